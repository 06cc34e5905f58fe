"""What a distribution of SciPy's can tell quickly, and its newer classes in the older's words."""

from types import SimpleNamespace
from typing import Any, Literal

import numpy as np
from scipy import stats


def has_formula(distribution: Any, method: Literal["cdf", "ppf"]) -> bool:
    """Otherwise SciPy integrates, sums or seeks a root at each point: slowly, and past modes."""
    if isinstance(distribution, SimpleNamespace):
        return method in distribution.formulas
    family = getattr(distribution, "dist", distribution)
    base = stats.rv_discrete if isinstance(family, stats.rv_discrete) else stats.rv_continuous
    # These are the methods that SciPy's manual tells a subclass to write. Nothing public shows it.
    return getattr(type(family), f"_{method}") is not getattr(base, f"_{method}")


def is_newer(distribution: object) -> bool:
    """SciPy exports no base class of `Normal`, `Mixture` and their like."""
    methods = ("pdf", "cdf", "ccdf", "icdf", "iccdf", "support")
    return not isinstance(distribution, type) and all(hasattr(distribution, m) for m in methods)


def from_newer(newer: Any) -> SimpleNamespace:
    """With the methods of a frozen distribution."""
    found = SimpleNamespace(cdf=newer.cdf, sf=newer.ccdf, ppf=newer.icdf, isf=newer.iccdf)
    found.support, found.formulas = newer.support, set()
    median = newer.median()
    if np.isinf(newer.pdf(median)) and not np.any(newer.pdf(median + np.array([-0.5, 0.5]))):
        found.pmf, found.formulas = newer.pmf, {"cdf"}
        return found
    found.pdf = newer.pdf
    try:
        newer.icdf(0.3, method="formula")
        found.formulas = {"ppf"}
    except NotImplementedError:
        pass
    return found
