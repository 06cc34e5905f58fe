"""Of a limit on a large field, the entries at which it can be broken first."""

from dataclasses import replace

import numpy as np

from mcdist.analysis.limits import Limit
from mcdist.bases.basis import Basis
from mcdist.bases.normal import NormalMap
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array

_MOST = 2048  # entries that are all looked at, and points that pick among more
_WIDEST = 2.5  # times the spread of the inputs' normal scores
_VALUES = 2**23  # that are held at one time


def on_critical_entries(limit: Limit, basis: Basis, posterior: Posterior) -> Limit:
    """Those that come nearest to it in some run, or at one of many points, out into the tails.

    A search for rare events could not afford every entry of a field at each of its points.
    """
    if len(limit.columns) <= _MOST or not basis.factors:
        return limit
    columns, values = np.array(limit.columns), np.array(limit.values)

    def nearest(y: Array) -> Array:
        return np.asarray(np.nan_to_num(limit.sign * (y - values), nan=-np.inf).argmax(axis=1))

    z = np.random.default_rng(0).standard_normal((_MOST, basis.d))
    x = NormalMap(basis.joint)(z * np.linspace(1, _WIDEST, _MOST)[:, None])
    mean, parts = posterior.unbounded_mean.only(limit.columns), 1 + _MOST * len(columns) // _VALUES
    found = [nearest(mean(some)) for some in np.array_split(x, parts)]
    if posterior.cross_validation is not None:
        found.append(nearest(posterior.cross_validation.data.values[:, columns]))
    kept = np.union1d(np.concatenate(found), [0, len(columns) - 1])
    return replace(
        limit, columns=tuple(columns[kept].tolist()), values=tuple(values[kept].tolist())
    )
