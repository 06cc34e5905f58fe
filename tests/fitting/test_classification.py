"""A classifier's probabilities, against the sets that gave its labels."""

import numpy as np
import pytest

from mcdist.fitting.gp.classification import classify

SETS = {
    "half-space": (6, lambda s: s @ np.array([1, 0.5, 0.3, 0.3, 0.1, 0]) > 1.2),
    "disc": (3, lambda s: s[:, 0] ** 2 + s[:, 1] ** 2 < 1.5),
}


@pytest.mark.parametrize("count", [128, pytest.param(600, marks=pytest.mark.costly)])
@pytest.mark.parametrize("name", SETS)
def test_it_errs_seldom_and_as_often_as_it_expects(name, count):
    (d, inside), rng = SETS[name], np.random.default_rng(0)
    s, fresh = rng.normal(size=(count, d)), rng.normal(size=(4000, d))
    p = classify(None, s, inside(s)).classifier(fresh)
    brier_score = np.mean((p - inside(fresh)) ** 2)
    assert brier_score < 4 / count
    assert 0.5 < np.mean(p * (1 - p)) / brier_score < 2
