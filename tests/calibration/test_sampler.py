"""The sampler, on posteriors that are known in closed form or by quadrature."""

import numpy as np
import pytest

from mcdist.analysis.inference import tempering
from mcdist.analysis.inference.tempering import CONVERGED, sample, tempered

RNG = np.random.default_rng


def sampled(residuals, d):
    chains = sample(lambda w: np.sum(residuals(w) ** 2, axis=1), residuals, d, RNG(0))
    return np.concatenate(chains.points), chains.r_hat


def test_tempering_gives_a_normal_posterior_and_its_evidence():
    last = tempered(lambda w: np.sum(((w - 1) / 0.01) ** 2, axis=1), 3, 2000, 6, RNG(0))[-1]
    np.testing.assert_allclose(last.points.mean(axis=0), 1, atol=0.0015)
    np.testing.assert_allclose(last.points.std(axis=0), 0.01, rtol=0.1)
    assert last.log_evidence == pytest.approx(3 * (np.log(0.01) - 0.5), abs=0.4)


def test_modes_of_unlike_widths_get_their_shares():
    def residuals(w):
        slope = np.where(w[:, :1] > 0, 1e3, 3e2)
        return np.hstack([slope * (abs(w[:, :1]) - 1), 100 * w[:, 1:]])

    w, r_hat = sampled(residuals, 2)
    assert np.mean(w[:, 0] > 0) == pytest.approx(3 / 13, abs=0.03)
    assert r_hat < CONVERGED


def test_a_thin_bent_ridge_is_followed_to_its_tips():
    a = np.linspace(-4, 4, 2001)
    weights = np.exp(-(a**2 + (a**2 - 0.75) ** 2) / 2)
    w, _ = sampled(lambda w: (w[:, 1:] - w[:, :1] ** 2 + 0.75) / 1e-4, 2)
    for power in (2, 6):
        truth = np.average(a**power, weights=weights)
        error = np.sqrt(np.average((a**power - truth) ** 2, weights=weights) / len(w))
        assert np.mean(w[:, 0] ** power) == pytest.approx(truth, abs=5 * error)


def test_chains_that_cannot_mix_disagree(monkeypatch):
    monkeypatch.setattr(tempering, "DRAWS", 25)
    assert sampled(lambda w: 1e3 * np.sin(40 * w), 3)[1] > CONVERGED
