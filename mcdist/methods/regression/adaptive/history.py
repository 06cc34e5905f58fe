"""The runs of all rounds so far, with any that were given, and what is learnt from them."""

from dataclasses import replace

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.product_span import ProductSpan, sobol_points
from mcdist.bases.terms import Terms
from mcdist.methods.regression.adaptive.learner import Learner
from mcdist.parallel.run import Run
from mcdist.surrogates.surrogate import Surrogate
from mcdist.util.arrays import Array

_JUDGES = 12  # the fewest drawn runs that can judge a fit by themselves


class History:
    """`earlier` has given points and values. Those within the measure count as drawn from it."""

    def __init__(self, basis: Basis, earlier: tuple[Array, Array] | None) -> None:
        self._space, self._learner, self._learnt = basis, Learner(basis), False
        self._factors = basis.joint
        self._rounds: list[tuple[ProductSpan, int]] = []
        self._drawn: tuple[Array, Array] | None = None  # failed runs too, with NaN
        self._earlier = self._usable = earlier
        self._regular, self._blind = True, False
        if earlier is not None:
            from mcdist.methods.regression.given.fitting import judge_design

            x, y = earlier
            rows = ~(self._factors.outside(x).any(axis=1) | np.isnan(y).any(axis=1))
            self._usable = x[rows], y[rows]
            regular, self._blind = judge_design(basis, x)
            self._regular = regular and bool(rows.all())
            if self._regular:
                self._learner.learn_all(x, np.ones(len(x)), y)
                self._learnt = True

    def propose(self, run: Run, start: int, end: int, running: list[Array]) -> dict[str, Array]:
        """Points from the terms' density, driven by the next rows of one Sobol' sequence."""
        space, factors = self._space, self._factors
        terms = self.important() or space.terms(space.at_most(min(1 + space.d, 1 + end // 2)))
        reach = np.array([factor.sampled_degree for factor in factors])
        terms = terms[np.all(terms.degrees <= reach[terms.axes], axis=1)]
        u = sobol_points(len(factors), end - start, run.rng(f"scrambling{run.earlier_key}"), start)
        rng = run.rng(f"terms from {start}")
        choices = ((rng.permutation(len(u)) + rng.random()) * len(terms) / len(u)).astype(int)
        points = ProductSpan(factors, terms).place(u, choices, rng)
        return {"points": points, "axes": terms.axes, "degrees": terms.degrees}

    def add(self, proposal: dict[str, Array], x: Array, y: Array) -> None:
        if self._earlier is not None and self._earlier[1].shape[1] != y.shape[1]:
            raise ValueError(
                f"The given runs have {self._earlier[1].shape[1]} outputs, and the model gives "
                f"{y.shape[1]}. Give runs with the model's outputs. A checkpoint keeps its runs."
            )
        if count := int(np.sum(~np.isnan(y[:, 0]))):
            terms = Terms(proposal["axes"], proposal["degrees"])
            self._rounds.append((ProductSpan(self._factors, terms), count))
        self._drawn = _joined(self._drawn, (x, y))

    def _good(self) -> tuple[Array, Array]:
        assert self._drawn is not None
        x, y = self._drawn
        good = ~np.isnan(y[:, 0])
        return self._drawn if good.all() else (x[good], y[good])

    def _density(self, x: Array) -> Array:
        """All drawn points together come from the mixture of the rounds' densities."""
        return np.asarray(np.sum([size * span.density(x) for span, size in self._rounds], axis=0))

    def learn(self, used: int, last: bool) -> None:
        if self._rounds:
            x, y = _joined(self._usable, self._good())
            given = 0 if self._usable is None else len(self._usable[0])
            self._learner.learn(x, 1 / (self._density(x) + given), y, _passes(used, last))
            self._learnt = True

    def important(self) -> Terms | None:
        """The terms that the next points should pin down."""
        return self._learner.important() if self._learnt else None

    def surrogate(self) -> Surrogate:
        if self._regular:
            return replace(self._learner.surrogate(), drawn=self._drawn)
        from mcdist.methods.regression.given.fitting import fit_given

        assert self._earlier is not None
        new, weights = self._good(), None
        if self._blind and len(new[0]) >= max(_JUDGES, self._space.d):
            weights = np.append(np.zeros(len(self._earlier[0])), 1 / self._density(new[0]))
        found = fit_given(self._space, *_joined(self._earlier, new), weights)
        return replace(found, drawn=self._drawn)


def _passes(used: int, last: bool) -> int:
    """How often the terms are chosen anew in a round. Few points need more, and can afford it."""
    return (8 if used <= 256 else 4 if used <= 4096 else 2) + 2 * last


def _joined(first: tuple[Array, Array] | None, second: tuple[Array, Array]) -> tuple[Array, Array]:
    if first is None:
        return second
    return np.vstack([first[0], second[0]]), np.vstack([first[1], second[1]])
