"""Reliability problems, each with a probability that was computed without mcdist."""

from functools import cache

import numpy as np
import uqtestfuns
from scipy import special, stats

# From uqtestfuns: each of its reliability problems, with each of its models of the inputs.
PUBLISHED = {
    f"{name} {key}" if len(keys) > 1 else name: (name, key)
    for name in uqtestfuns.list_functions(tag="reliability", tabulate=False)
    for keys in [uqtestfuns.list_inputs(name, tabulate=False)]
    for key in keys
}


def _law(marginal):
    p = [float(value) for value in marginal.parameters]
    match marginal.distribution:
        case "normal":
            return stats.norm(*p)
        case "lognormal":
            return stats.lognorm(p[1], scale=np.exp(p[0]))
        case "uniform":
            return stats.uniform(p[0], p[1] - p[0])
        case "gumbel":
            return stats.gumbel_r(*p)
    raise ValueError(marginal.distribution)


def _truss(x):
    """The midspan deflection of a plane truss with 23 bars, by virtual work, against 0.12 m."""
    chords = x[:, 4:] @ [36, 100, 140, 140, 100, 36] / (x[:, 0] * x[:, 1])
    diagonals = x[:, 4:] @ [2, 6, 10, 10, 6, 2] * 2**0.5 / (x[:, 2] * x[:, 3])
    return 0.12 - chords - diagonals


def _lognormal(mean, std):
    sigma = np.sqrt(np.log1p((std / mean) ** 2))
    return stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2))


_NORMAL = stats.norm()
_LOAD = stats.gumbel_r(5e4 - 0.45 * 7.5e3, 7.5e3 * 0.7797)
# Of other kinds: many inputs, several regions, a mode that the bulk does not show, and a corner.
FURTHER = {
    "truss": (
        [
            *map(_lognormal, [2.1e11, 2e-3, 2.1e11, 1e-3], [2.1e10, 2e-4, 2.1e10, 1e-4]),
            *[_LOAD] * 6,
        ],
        _truss,
    ),
    "forty": ([_lognormal(1, 0.2)] * 40, lambda x: 40 + 0.6 * 40**0.5 - x.sum(axis=1)),
    "parabola": ([_NORMAL] * 2, lambda x: 5 - x[:, 1] - 0.5 * (x[:, 0] - 0.1) ** 2),
    "two modes": (
        [_NORMAL] * 4,
        lambda x: np.minimum(4 - x[:, 0] + 0.1 * x[:, 2] ** 2, 3 * (3.8 + x[:, 1] + 0.2 * x[:, 3])),
    ),
    "both fail": (
        [_NORMAL] * 5,
        lambda x: np.maximum(
            3 - x[:, 0] - x[:, 1] - 0.3 * x[:, 4], 3.5 - x[:, 1] - x[:, 2] - x[:, 3]
        ),
    ),
    "corner": (
        [stats.uniform()] * 4,
        lambda x: 0.62 - np.prod(x, axis=1) ** 0.8 + 0.1 * np.cos(x[:, 0]),
    ),
    "ripples": (
        [_NORMAL] * 2,
        lambda x: 4.5 - x[:, 0] + np.sin(2.5 * x[:, 1]) - 0.1 * x[:, 1] ** 2,
    ),
    "ratio": (
        [stats.weibull_min(8, scale=10), _lognormal(2, 0.5), stats.gumbel_r(1, 0.12)],
        lambda x: x[:, 0] / (x[:, 1] * x[:, 2]) - 1,
    ),
}


@cache
def problem(name):
    """The inputs' laws, and a function that is negative where the system fails."""
    if name in FURTHER:
        return FURTHER[name]
    kind, key = PUBLISHED[name]
    model = getattr(uqtestfuns, kind)(input_id=key)
    return [_law(m) for m in model.prob_input.marginals], lambda x: np.ravel(model(x))


def at_scores(laws, z):
    columns = zip(laws, np.clip(z, -7.5, 7.5).T, strict=True)
    return np.column_stack(
        [np.where(c < 0, law.ppf(special.ndtr(c)), law.isf(special.ndtr(-c))) for law, c in columns]
    )


def reference(name):
    """The probability and its standard error, from two million values of the function itself.

    Half of the points are from a wide normal law, and half from one around the failures, which
    the cross-entropy method finds.
    """
    laws, f = problem(name)
    d, rng = len(laws), np.random.default_rng(0)
    wide, centre, sums = 1 + 2 / np.sqrt(d), np.zeros(d), []
    for step in range(16):
        z = special.ndtri(
            stats.qmc.Sobol(d, rng=rng).random(2**18 if step >= 8 else 2**14) + 2**-31
        )
        z[: len(z) // 2] *= wide
        z[len(z) // 2 :] += centre
        parts = stats.norm(0, wide).logpdf(z).sum(axis=1), _NORMAL.logpdf(z - centre).sum(axis=1)
        weights = 2 * np.exp(_NORMAL.logpdf(z).sum(axis=1) - np.logaddexp(*parts))
        with np.errstate(all="ignore"):
            values = np.nan_to_num(f(at_scores(laws, z)), nan=1)
        if step < 8:
            lowest = values <= max(0, np.quantile(values, 0.1))
            centre = np.average(z[lowest], axis=0, weights=weights[lowest])
        else:
            sums.append(np.mean(weights * (values <= 0)))
    return float(np.mean(sums)), float(stats.sem(sums))
