"""What a design cannot show, in words."""

from collections.abc import Iterator, Sequence

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.product_span import Factors
from mcdist.fitting.designs.aliases import Aliases, Monomial
from mcdist.fitting.designs.coverage import Coverage, stated_ranks
from mcdist.util.arrays import Array
from mcdist.util.display import listed

_FEW = 5  # levels. With more, the error estimate alone speaks for the degrees that are hidden.
_MOST = 3  # notes of one kind


def notes(
    basis: Basis, x: Array, coverage: Coverage, aliases: Aliases, ties: Sequence[tuple[int, ...]]
) -> list[str]:
    """`x` holds each point once."""
    names, factors = basis.names, Factors(basis.factors or ())
    gridded = gridded_axes(factors, x, aliases)
    coarse = {i: k for i, k in gridded.items() if k <= _FEW or i in coverage.skewed}
    fixed = {i for i, k in coarse.items() if k == 1}
    found = [
        *_outside(names, factors, x, coverage),
        *_levels(names, coarse),
        *_unreached(names, factors, x, coverage, fixed, basis.choices),
    ]
    has_pattern = gridded or ties or any(len(term) <= 2 for term in aliases.hidden)
    if coverage.clusters is not None and not has_pattern:
        count = coverage.clusters.max() + 1
        where = "one tight cluster" if count == 1 else f"{count:,} tight clusters"
        return [*found, f"The {len(x):,} runs lie in {where}, and show little elsewhere."]
    found += [
        *_together(names, basis.joint, x, coverage, aliases, ties),
        *_interactions(names, factors, x, aliases),
    ]
    told = {*coarse, *coverage.unreached, *np.flatnonzero(coverage.outside.any(axis=0))}
    if skewed := [axis for axis in coverage.skewed if axis not in told]:
        skew, first = coverage.skewed[skewed[0]], names[skewed[0]]
        found.append(
            f"The runs do not follow the law of {listed([names[axis] for axis in skewed])}: "
            f"{skew.runs:.0%} of them have {first} at or below {skew.value:.4g}, where the law has "
            f"{skew.law:.0%}. The figures are for the stated law."
        )
    if not found and (coverage.holes or coverage.clusters is not None):
        found.append("The runs leave a large part of the inputs' range empty.")
    return found


def gridded_axes(factors: Factors, x: Array, aliases: Aliases) -> dict[int, int]:
    """The continuous inputs that keep to a few levels, with their number."""
    found = {}
    for axis, levels in enumerate(aliases.levels.tolist()):
        values = np.unique(x[:, axis])
        even = len(values) > 2 and np.allclose(values - values[0], values[-1] - values[::-1])
        repeats = levels <= 0.7 * len(x) or (even and len(x) < _FEW)
        if repeats and levels <= 32 and len(x) > 1 and not factors[axis].discrete:
            found[axis] = levels
    return found


def _capped(sentences: Iterator[str]) -> list[str]:
    found = list(sentences)
    more = [f"Further such findings: {len(found) - _MOST:,}."] * (len(found) > _MOST)
    return found[:_MOST] + more


def _outside(names: Sequence[str], factors: Factors, x: Array, coverage: Coverage) -> Iterator[str]:
    axes = np.flatnonzero(coverage.outside.any(axis=0)).tolist()
    if len(axes):
        ranges = ["{} [{:g}, {:g}]".format(names[i], *factors[i].support) for i in axes]
        yield (
            f"{coverage.outside.any(axis=1).sum():,} of {len(coverage.outside):,} runs lie outside "
            f"the stated range of {listed(ranges)}. They help the fit, and its figures are for the "
            "stated range."
        )
    for axis, factor in enumerate(factors):
        low, high = factor.quantile(np.array([0.001, 0.999]))
        if not factor.discrete and np.mean((x[:, axis] < low) | (x[:, axis] > high)) > 0.8:
            yield (
                f"Check the units of {names[axis]}: the runs have it from {x[:, axis].min():.4g} "
                f"to {x[:, axis].max():.4g}, and its law from {low:.4g} to {high:.4g}."
            )


def _levels(names: Sequence[str], coarse: dict[int, int]) -> Iterator[str]:
    for count in sorted(set(coarse.values())):
        which = [names[axis] for axis, levels in coarse.items() if levels == count]
        one = len(which) == 1
        if count == 1:
            yield (
                f"{listed(which)} never {'varies' if one else 'vary'}, so the runs cannot show "
                f"{'its' if one else 'their'} effect, and a Sobol' index of 0 says nothing."
            )
        else:
            what = "any curvature" if count == 2 else f"terms of degree {count} or more"
            yield (
                f"{listed(which)} {'takes' if one else 'take'} only {count} values, so the runs "
                f"cannot show {what} in {'it' if one else 'them'}."
            )


def _unreached(
    names: Sequence[str],
    factors: Factors,
    x: Array,
    coverage: Coverage,
    fixed: set[int],
    choices: dict[str, tuple[str, ...]],
) -> Iterator[str]:
    gaps = sorted(coverage.unreached.items(), key=lambda item: -item[1])
    yield from _capped(
        f"{mass:.0%} of the law of {names[axis]} is on values that no run has, so the runs cannot "
        "show what those do."
        for axis, mass in gaps
        if factors[axis].discrete and names[axis] not in choices
    )
    for axis in (axis for axis, _ in gaps if names[axis] in choices):
        missing = [name for i, name in enumerate(choices[names[axis]]) if i not in x[:, axis]]
        yield (
            f"No run has {names[axis]} = {listed(missing)}, so the surrogate is a guess there, in "
            f"{coverage.unreached[axis]:.0%} of all cases."
        )
    short = [
        f"{names[axis]} only from {x[:, axis].min():.4g} to {x[:, axis].max():.4g} "
        f"({1 - mass:.0%} of its law)"
        for axis, mass in gaps
        if axis not in fixed and not factors[axis].discrete
    ]
    if short:
        yield f"The runs cover {listed(short, 4)}. Beyond that, the surrogate is a guess."


def _together(
    names: Sequence[str],
    factors: Factors,
    x: Array,
    coverage: Coverage,
    aliases: Aliases,
    ties: Sequence[tuple[int, ...]],
) -> Iterator[str]:
    groups = [
        sorted({*term, *(axis for j in like for axis in aliases.simple[j])})
        for term, like in aliases.hidden.items()
        if len(term) == 1 and aliases.levels[term[0]] > 1 and _telling(aliases, like)
    ]
    groups = [group for group in groups if not _by_chance(tuple(group), factors, x)]
    stated = stated_ranks(factors)
    if not groups and len(coverage.dependent) > 2 and not (factors.copula and coverage.correlated):
        groups = [list(coverage.dependent)]
    found = _capped(
        f"In the runs, one of {listed([names[i] for i in group])} follows from the "
        f"other{'s' * (len(group) > 2)}, so their effects cannot be told apart."
        for group in groups
    )
    strongest = sorted(coverage.correlated.items(), key=lambda item: -abs(item[1]))
    found += _capped(
        f"In the runs, {names[i]} and {names[j]} have rank correlation {value:.2f}, where the "
        f"stated inputs have {stated[i, j]:.2f}."
        if stated[i, j]
        else f"In the runs, {names[i]} and {names[j]} move together, with correlation {value:.2f}."
        for (i, j), value in strongest
        if not any(i in group and j in group for group in groups)
    )
    found += _capped(
        f"In the runs, {listed([names[i] for i in tie])} depend on each other, though not along a "
        "line. Many of their combinations are never run, and there the surrogate is a guess."
        for tie in ties
        if all(len({*tie} & {*told}) < 2 for told in (*groups, *coverage.correlated))
    )
    yield from found
    if found:
        which = "the stated correlations" if factors.copula else "independent inputs"
        yield f"The figures are for {which}, and so differ from those of the runs."


def _telling(aliases: Aliases, like: Array) -> bool:
    """Where the runs are about as few as the terms, any term looks like a sum of the others."""
    return 2 * len(like) <= aliases.points + 1


def _interactions(
    names: Sequence[str], factors: Factors, x: Array, aliases: Aliases
) -> Iterator[str]:
    """The first term that is mistaken for others, and how many more there are."""
    terms = [
        (term, like)
        for term, like in aliases.hidden.items()
        if 1 < len(term) <= _FEW - 1
        and all(term.count(axis) < aliases.levels[axis] for axis in term)
        and not _by_chance(term, factors, x)
        and (_telling(aliases, like) or aliases.levels[list(term)].max() <= 0.7 * aliases.points)
    ]
    if terms:
        term, like = terms[0]
        others = [aliases.simple[j] for j in like if aliases.simple[j]]
        more = f" (and likewise for {len(terms) - 1:,} more terms)" if len(terms) > 1 else ""
        if len(term) == len(set(term)) == 2 and set(others) <= {term[:1], term[1:]}:
            which = listed([names[axis] for axis in sorted(set(term))])
            yield f"The runs never vary {which} together, so their interaction is unknown{more}."
        else:
            rivals = listed([_spelt(other, names) for other in others]) or "a constant"
            yield (
                f"The runs cannot tell {_spelt(term, names)} from {rivals}{more}. The fit keeps "
                "the simplest."
            )


def _by_chance(term: Monomial, factors: Factors, x: Array) -> bool:
    """Random runs too miss combinations of discrete values. A plan has each value as often."""
    counts = [np.unique(x[:, axis], return_counts=True)[1] for axis in set(term)]
    if not any(factors[axis].discrete for axis in term):
        return False
    if len(x) >= 8 and all(np.ptp(count) == 0 and count[0] > 1 for count in counts):
        return False
    return bool(len(term) > 2 or len(x) * np.prod([1 - c.max() / len(x) for c in counts]) < 20)


def _spelt(term: Monomial, names: Sequence[str]) -> str:
    powers = {axis: term.count(axis) for axis in term}
    return "·".join(names[axis] + f"^{k}" * (k > 1) for axis, k in powers.items())
