"""Measurements as people state them, and their likelihood."""

from pathlib import Path

import numpy as np
import pandas
import pytest
import xarray
from scipy import stats

from mcdist.analysis.inference.measurements import Measurements
from mcdist.analysis.inference.placing import placed
from mcdist.api.measured import read_measured
from mcdist.goals.calibration.residuals import on_repeats, on_residuals
from mcdist.util.outputs import Axis, Output

OUTPUTS = Output("tip"), Output("T", 4, "time", (0, 1, 2, 4)), Output("f1")
Y = np.random.default_rng(0).normal(size=(5, 6))


def observed(measured, noise=None):
    stated = read_measured(measured, noise, ["tip", "T", "f1"], {"T": "time"})
    return placed(Measurements.described(stated.describe()), OUTPUTS)


def misfits(found):
    return found.misfit(Y[:, found.columns])


@pytest.mark.parametrize(
    "measured",
    [
        {"tip": [1, 2], "T": {3: 0.5, 0.25: 0.7}},
        {"tip": [1, 2], "T": [0.5, 0.7], "time": [3, 0.25]},
        {"tip": [1, 2], "T": xarray.DataArray([0.5, 0.7], {"time": [3, 0.25]})},
        pandas.DataFrame({"tip": [1, 2], "T": [0.5, 0.7], "time": [3, 0.25], "by": ["A", "B"]}),
        pandas.DataFrame({"tip": [1, 2], "T": [0.5, 0.7], "time": [3, 0.25]}).set_index("time"),
        "Tests\n\nid;Time [s];t (K);TIP;by\n1;3;0,5;1;A\n2;0,25;0,7;;B\n3;;;2;B\n",
    ],
)
def test_every_form_gives_the_chi_square_of_repeats_and_of_a_curve_at_its_own_places(measured):
    if isinstance(measured, str):
        Path("m.csv").write_text(measured)
        measured = "m.csv"
    curve = np.array([np.interp([3, 0.25], [0, 1, 2, 4], row[1:5]) for row in Y])
    truth = np.sum(((Y[:, :1] - [1, 2]) / 0.1) ** 2 + ((curve - [0.5, 0.7]) / 0.3) ** 2, axis=1)
    np.testing.assert_allclose(misfits(observed(measured, {"tip": 0.1, "T": 0.3})), truth)


def test_an_array_may_have_repeats_gaps_and_a_noise_for_each_value():
    measured, noise = np.arange(12.0).reshape(2, 6), np.linspace(1, 2, 12).reshape(2, 6)
    measured[0, 1] = measured[:, 3] = np.nan
    for levels in (noise, noise[0], 2.0):
        truth = np.nansum(((Y[:, None] - measured) / levels) ** 2, axis=(1, 2))
        np.testing.assert_allclose(misfits(observed(measured, levels)), truth)


def test_a_field_is_measured_in_its_own_shape():
    field, measured = Output("u", 6, grid=(Axis("x", 2), Axis("y", 3))), np.arange(12.0)
    found = placed(Measurements.read(measured.reshape(2, 2, 3), np.full((2, 3), 2.0)), [field])
    truth = np.sum(((Y[:, None] - measured.reshape(2, 6)) / 2) ** 2, axis=(1, 2))
    np.testing.assert_allclose(misfits(found), truth)
    assert found.labels[3] == "u at x 2, y 1"


def test_unknown_noise_is_integrated_out_under_jeffreys_prior():
    values, levels = np.array([0.3, 0.9, 0.5]), np.geomspace(1e-3, 1e4, 4000)[:, None, None]
    likelihoods = stats.norm.pdf(values, Y[:, :1], levels).prod(axis=2).sum(axis=0)
    assert np.ptp(misfits(observed({"tip": values})) + 2 * np.log(likelihoods)) < 1e-6


@pytest.mark.parametrize(
    ("measured", "noise", "message"),
    [
        ({"tipp": 1}, 1, "Did you mean 'tip'"),
        ({"tip2": 1}, 1, "Unknown output 'tip2'"),
        ({"tip": 1}, {"f2": 1}, "Unknown output 'f2'"),
        ({"tip": 1}, 0, "must be above 0"),
        ({"tip": 1}, None, "tip was measured once"),
        ({"tip": np.nan}, 1, "holds no number"),
        ({"tip": np.inf}, 1, "must be finite"),
        ({"tip": 1, "time": 2}, 1, "no curve along it"),
        ({"T": {5: 1}}, 1, "from 0 to 4"),
        ({"T": [1, 2], "time": [1, np.nan]}, 1, "2 of T has no place"),
        ({"T1": 1, "T2": 2}, {"T1": 1}, "only some"),
        ([1, 2, 3], 1, "gives 6 numbers"),
        (np.ones(6), [1, 2], "noise has shape"),
    ],
)
def test_bad_measurements_are_refused_with_their_cause(measured, noise, message):
    with pytest.raises(ValueError, match=message):
        observed(measured, noise)


def notes_of_a_line(values, noise, rng):
    """The draws are those of the exact posterior of a line, under a flat prior."""
    values = np.atleast_2d(values)
    found = placed(Measurements.read(values, noise), [Output("y", values.shape[1])])
    design = np.linalg.qr(np.vander(np.arange(values.shape[1]), 2))[0]
    centre = values.mean(axis=0) @ design
    if noise is None:
        noise = np.sqrt(
            np.sum((values - design @ centre) ** 2) / rng.chisquare(values.size - 2, (500, 1))
        )
    draws = centre + noise / np.sqrt(len(values)) * rng.standard_normal((500, 2))
    return " ".join([*on_residuals(found, draws @ design.T), *on_repeats(found, 2)])


@pytest.mark.parametrize("noise", [1.0, None])
def test_residuals_name_an_outlier_and_a_wrong_model_and_seldom_alarm_falsely(noise):
    rng = np.random.default_rng(0)
    assert sum(bool(notes_of_a_line(rng.normal(size=12), noise, rng)) for _ in range(150)) <= 2
    values = rng.normal(size=20)
    assert "with the rest: y8 is" in notes_of_a_line(values + 9 * (np.arange(20) == 7), noise, rng)
    wavy = values + 5 * np.sin(np.arange(20) / 2)
    assert "cannot match the measurements of y" in notes_of_a_line(wavy, noise, rng)


def test_repeats_that_belie_their_noise_are_named():
    rng = np.random.default_rng(0)
    assert "repeated ones scatter" in notes_of_a_line(rng.normal(size=(4, 6)), 0.2, rng)
    assert "all the same" in notes_of_a_line(np.tile(rng.normal(size=6), (4, 1)), 2.0, rng)
    uneven = rng.normal(size=(5, 4)) * [1, 1, 100, 1]
    assert "repeats of y3 scatter more" in notes_of_a_line(uneven, None, rng)
    assert not notes_of_a_line(uneven / [1, 1, 100, 1], None, rng)
    assert "cannot be inferred" in " ".join(on_repeats(observed({"T1": 1, "T2": 2}), 2))
