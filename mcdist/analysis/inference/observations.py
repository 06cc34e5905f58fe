"""Measurements beside the model's outputs, and their likelihood under independent normal noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcdist.util.arrays import Array

# Of the measurements' size. Data without any noise would give a posterior without any width.
_LEAST_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class Observations:
    """Each reading is of a *site*: an output, or a place on a curve between two of its entries.

    Repeated readings share a site. The methods take y (k, c), the values of `columns` alone. A
    noise level that is not known has Jeffreys's prior, and is integrated out.
    """

    names: tuple[str, ...]  # of the outputs that were measured
    # For each site:
    labels: tuple[str, ...]
    groups: Array  # the index among `names`
    places: Array  # on its curve, or NaN
    neighbours: Array  # (s, 2): the model's columns on either side
    shares: Array  # of the second
    # For each reading:
    sites: Array
    values: Array
    noise: Array  # NaN where it is inferred

    @cached_property
    def columns(self) -> Array:
        """Those of the model that the measurements bear on."""
        return np.unique(self.neighbours)

    @cached_property
    def is_inferred(self) -> Array:
        """For each of `names`, whether its noise is."""
        return self.by_group(np.isnan(self.noise)) > 0

    @cached_property
    def counts(self) -> Array:
        """The readings of each of `names`."""
        return self.by_group(np.ones(len(self.values)))

    def by_group(self, of_readings: Array) -> Array:
        return np.bincount(self.groups[self.sites], of_readings, len(self.names))

    @cached_property
    def _precisions(self) -> Array:
        """Of each reading. An unknown noise is counted in units of its output's size."""
        return (
            np.where(np.isnan(self.noise), self._sizes[self.groups[self.sites]], self.noise) ** -2
        )

    @cached_property
    def _sizes(self) -> Array:
        sizes = np.zeros(len(self.names))
        np.maximum.at(sizes, self.groups[self.sites], abs(self.values))
        return np.where(sizes > 0, sizes, 1)

    @cached_property
    def site_precisions(self) -> Array:
        return np.bincount(self.sites, self._precisions)

    @cached_property
    def means(self) -> Array:
        """Of each site's readings."""
        return np.asarray(
            np.bincount(self.sites, self._precisions * self.values) / self.site_precisions
        )

    @cached_property
    def scatter(self) -> Array:
        """The part of each output's sum of squares that lies among repeated readings."""
        return self.by_group(self._precisions * (self.values - self.means[self.sites]) ** 2)

    @cached_property
    def _sides(self) -> Array:
        return np.searchsorted(self.columns, self.neighbours)

    def at_sites(self, y: Array) -> Array:
        if not self.shares.any():  # the sites are then in the order of their columns
            return y
        left, right = y[:, self._sides[:, 0]], y[:, self._sides[:, 1]]
        return np.asarray(left + self.shares * (right - left))

    @cached_property
    def _summing(self) -> Array:
        return np.asarray(np.eye(len(self.names))[self.groups] * self.site_precisions[:, None])

    def _site_squares(self, y: Array) -> Array:
        gaps = self.at_sites(y) - self.means
        return np.asarray(np.square(gaps, out=gaps) @ self._summing)

    @cached_property
    def _least_squares(self) -> Array:
        return np.asarray(self.scatter + self.is_inferred * self.counts * _LEAST_NOISE**2)

    def squares(self, y: Array) -> Array:
        """The weighted sum of squares of each output, (k, names). With known noise it is χ²."""
        return np.asarray(self._site_squares(y) + self._least_squares)

    @np.errstate(all="ignore")
    def misfit(self, y: Array) -> Array:
        """−2 times the log likelihood, up to a constant."""
        return self.misfit_of(self._site_squares(y))

    @np.errstate(all="ignore")
    def misfit_of(self, site_squares: Array) -> Array:
        """The same from each output's sum of squares about its sites' means."""
        squares = site_squares + self._least_squares
        terms = np.where(self.is_inferred, self.counts * np.log(squares), squares)
        return np.asarray(np.fmin(terms.sum(axis=1), 1e200))

    def _factors(self, y: Array) -> Array:
        """On the assumed noise of each output, by the residuals at these values."""
        return np.where(self.is_inferred, np.sqrt(self.squares(y).mean(axis=0) / self.counts), 1)

    def site_noise(self, y: Array) -> Array:
        """The standard deviation of each site's mean, if the model's values are like these."""
        return np.asarray(self._factors(y)[self.groups] / np.sqrt(self.site_precisions))

    def reading_noise(self, y: Array) -> Array:
        """Likewise for each reading."""
        return np.asarray(self._factors(y)[self.groups[self.sites]] / np.sqrt(self._precisions))

    def column_noise(self, y: Array) -> Array:
        """For each of `columns`, the least `site_noise` of those that it bears on."""
        noise = np.full(len(self.columns), np.inf)
        np.minimum.at(noise, self._sides, self.site_noise(y)[:, None])
        return noise

    def noise_draws(self, y: Array, rng: np.random.Generator) -> Array:
        """A draw of each inferred noise level, given each row of values."""
        levels = self.squares(y) / rng.chisquare(self.counts, (len(y), len(self.names)))
        return np.asarray((self._sizes * np.sqrt(levels))[:, self.is_inferred])
