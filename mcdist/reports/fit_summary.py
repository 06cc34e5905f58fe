"""The figures of a fit, for the terminal and the page alike."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcdist import analysis
from mcdist.approximation import Approximation
from mcdist.base.arrays import Array
from mcdist.spaces.product_span import ProductSpan
from mcdist.spaces.span import Expansion

LEVELS = np.array([0.05, 0.5, 0.95])
_DETAILED = 4  # outputs that are shown one by one
_INPUTS = 20


@dataclass(frozen=True)
class FitSummary:
    fit: Approximation

    @cached_property
    def g(self) -> Expansion:
        """Of a complex fit, the real part."""
        g = self.fit._surrogate.expansion
        return (
            replace(g, coefficients=g.coefficients.real.copy())
            if isinstance(g.span, ProductSpan)
            else g
        )

    @property
    def title(self) -> str:
        part = " (real part)" if np.iscomplexobj(self.fit.coefficients) else ""
        return self.fit._summary()[0] + part

    @property
    def facts(self) -> str:
        rows = self.fit._summary()[1]
        seed = f"; seed {rows['seed']}" if "seed" in rows else ""
        return f"{rows['terms']} terms; evaluations: {rows['evaluations']}{seed}"

    @cached_property
    def deviations(self) -> Array:
        return np.sqrt(analysis.variance(self.g))

    @cached_property
    def quantiles(self) -> Array:
        """Of the first outputs and the detailed ones. The rest would take long, and are NaN."""
        wanted = np.union1d(np.arange(min(len(self.deviations), 256)), self.detailed)
        result = np.full((len(LEVELS), len(self.deviations)), np.nan)
        if not np.iscomplexobj(self.g.coefficients):
            part = replace(self.g, coefficients=self.g.coefficients[:, wanted])
            result[:, wanted] = analysis.quantiles(part, self.fit.space, LEVELS)
        return result

    @cached_property
    def indices(self) -> dict[str, Array]:
        return analysis.sobol_indices(self.g, pairs=False) if self.fit.space._factors else {}

    @property
    def detailed(self) -> list[int]:
        """All of a few outputs, or of many the one that varies most."""
        count = len(self.deviations)
        return list(range(count)) if count <= _DETAILED else [int(np.argmax(self.deviations))]

    def ranked(self, output: int) -> list[int]:
        """The inputs that matter most, first. None, if the output is constant."""
        if not self.indices or not self.deviations[output]:
            return []
        return [
            int(i)
            for i in np.argsort(-self.indices["total_order"][:, output], kind="stable")[:_INPUTS]
        ]

    def main_effect(self, output: int, axis: int, levels: Array) -> tuple[Array, Array]:
        """An input at these quantiles, and the mean of the output when it is fixed there."""
        span = self.g.span
        assert isinstance(span, ProductSpan)
        x = span.factors.quantile(np.tile(levels[:, None], (1, span.d)))
        own = span.terms.along(axis) == span.terms.degrees.sum(axis=1)
        part = ProductSpan(span.factors, span.terms[own])
        return x[:, axis], part.evaluate(self.g.coefficients[own][:, [output]], x)[:, 0]

    def outputs_table(self) -> list[list[str]]:
        surrogate = self.fit._surrogate
        rows = [
            [
                "output",
                "mean",
                "std",
                "5%",
                "median",
                "95%",
                "error estimate",
                "median left-out miss",
            ]
        ]
        left_out = np.full(len(self.deviations), np.nan)
        if surrogate.validation is not None:
            values, predictions = surrogate.validation
            left_out = np.median(abs(values - predictions), axis=0)
        means = self.g.mean
        for j, label in enumerate(self.fit._output_labels):
            figures = [f"{v:.6g}" for v in (means[j], self.deviations[j])]
            figures += [f"{v:.4g}" for v in self.quantiles[:, j]]
            figures += [f"{v:.2g}" for v in (surrogate.error[j], left_out[j])]
            rows.append([label, *(text.replace("nan", "-") for text in figures)])
        return rows

    def inputs_table(self, output: int) -> list[list[str]]:
        rows = [
            ["input", "first order", "total order", "mean at its 5%", "at its median", "at its 95%"]
        ]
        for axis in self.ranked(output):
            shares = [
                f"{self.indices[key][axis, output]:.4f}" for key in ("first_order", "total_order")
            ]
            effects = [f"{value:.5g}" for value in self.main_effect(output, axis, LEVELS)[1]]
            rows.append([self.fit.space._names[axis], *shares, *effects])
        return rows

    def inputs_note(self, output: int) -> str:
        label, hidden = self.fit._output_labels[output], self.fit.space.d - len(self.ranked(output))
        if not self.indices:
            return "This space has no independent inputs, so there are no Sobol' indices."
        if not self.deviations[output]:
            return f"{label} is constant, so it has no Sobol' indices."
        chosen = ", the output that varies most" if len(self.deviations) > _DETAILED else ""
        more = f" ({hidden:,} lesser inputs are left out)" if hidden else ""
        return f"Sobol' indices and main effects for {label}{chosen}{more}"
