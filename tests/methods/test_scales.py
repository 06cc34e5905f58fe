"""Outputs whose squares do not fit in a double. Powers of two scale without rounding."""

import numpy as np
import pytest
from support import cautioned

import mcdist
from mcdist.spaces import MixedTorus

SPACE = MixedTorus(2, 2)
SCALES = np.array([2.0**-565, 1.0, 2.0**565])  # about 1e-170 and 1e170


def bump(x):
    return np.exp(np.sin(2 * np.pi * x[:, :1])) * abs(x[:, 1:] - 0.4)


def assert_scaled(found, usual):
    assert np.all(np.any(usual, axis=0))
    np.testing.assert_allclose(found / SCALES, usual, rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize(
    ("method", "n"),
    [
        ("multilevel", 999),
        ("lattice", 9999),
        ("least-squares", 200),
        ("spline", 300),
        ("smolyak", 99),
    ],
)
@pytest.mark.parametrize("phase", [1, 1 + 2j], ids=["real", "complex"])
def test_each_outputs_error_estimate_is_as_at_any_other_scale(method, n, phase, serial):
    usual, found = (
        mcdist.approximate(lambda x, s=s: phase * bump(x) * s, SPACE, n, method=method, seed=0)
        for s in (np.ones(3), SCALES)
    )
    assert_scaled(found.coefficients, usual.coefficients)
    assert_scaled(found.error_estimate, usual.error_estimate)


@pytest.mark.parametrize(
    ("method", "n"), [("direct", 70_000), ("sobol", 500), ("frolov", 500), ("multilevel", 999)]
)
def test_each_outputs_standard_error_is_as_at_any_other_scale(method, n, serial):
    usual, found = (
        mcdist.integrate(lambda x, s=s: bump(x) * s, SPACE, n, method=method, seed=0)
        for s in (np.ones(3), SCALES)
    )
    assert_scaled(found.value, usual.value)
    assert_scaled(found.standard_error, usual.standard_error)


@pytest.mark.parametrize("method", ["least-squares", "spline", "lattice"])
def test_a_hole_in_the_points_is_bridged_as_at_any_other_scale(method, serial):
    def fit(scale):
        def f(x):
            return np.where(x[:, 0] > 0.9, np.nan, scale * np.sin(2 * np.pi * x[:, 1]) ** 9)

        n = 9999 if method == "lattice" else 300
        options = {"method": method, "seed": 0, "on_failure": "skip"}
        result, said = cautioned(mcdist.approximate, f, SPACE, n, **options)
        assert f"{result.failed:,} of" in said
        return result

    fits = [fit(scale) for scale in SCALES]
    assert_scaled(np.array([fit.error_estimate for fit in fits]), fits[1].error_estimate)
    assert_scaled(
        np.column_stack([fit.coefficients for fit in fits]), np.tile(fits[1].coefficients, (3, 1)).T
    )
