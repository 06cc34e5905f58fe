"""A Gaussian process for the quantity that limits are set on, which is best near those limits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcdist.analysis.limits import Limit
from mcdist.bases.normal import NormalMap
from mcdist.fitting.gp import training
from mcdist.goals.failure.modes import Mode, are_leads, modes_of, suspects
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.features import Features
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

MOST_RUNS = 400  # of more, half are those nearest to a limit
_SURPRISE = 4.0  # standard deviations of a process


class LimitState(NamedTuple):
    process: GaussianProcess
    points: Array  # of the runs that it is conditioned on


def limit_states(
    limits: Sequence[Limit], features: Features, runs: Dataset, normal: NormalMap
) -> tuple[LimitState | None, list[Mode]]:
    """For limits on one quantity: a process, and the further modes whose runs it leaves out."""
    runs = runs[~np.isnan(limits[0].quantity(runs.values))]
    scores = np.nan_to_num(normal.back(runs.points))
    margins = [limit.margin(runs.values) for limit in limits]
    suspected = np.any([suspects(scores, own) for own in margins], axis=0)
    if suspected.any() and (bulk := _process(limits, features, runs[~suspected])):
        predicted, std = bulk.process(runs.points)[:, 0], bulk.process.std(runs.points)[:, 0]
        modes = []
        for limit, own in zip(limits, margins, strict=True):
            most = limit.sign * (predicted - limit.threshold) + _SURPRISE * std
            strays = suspected & (own > most)
            modes += modes_of(scores, own, strays, leads=strays & are_leads(own, most))
        if modes:
            return bulk, modes
    return _process(limits, features, runs), []


def _process(limits: Sequence[Limit], features: Features, runs: Dataset) -> LimitState | None:
    """None if the runs do not show it vary."""
    nearness = np.sum([limit.nearness(runs.values) for limit in limits], axis=0)
    data = runs.with_values(limits[0].quantity(runs.values)[:, None]).with_weights(nearness)
    data = data.complete().merged()
    nearest, rest = np.split(np.argsort(-data.weights, kind="stable"), [MOST_RUNS // 2])
    others = np.random.default_rng(0).permutation(rest)[: MOST_RUNS // 2]
    data = data[np.sort(np.append(nearest, others))]
    if len(data) < 4 or not np.ptp(data.values):
        return None
    is_positive = data.values.min() > 0 and min(limit.threshold for limit in limits) > 0
    is_power = is_positive and training.prefers_power(features(data.points), data.values)
    schedules = training.schedules(len(features), len(data))
    tried = [schedule._replace(ranks=schedule.ranks[:3]) for schedule in schedules]
    warp = OutputWarp.of(data.values, bool(is_power))
    return LimitState(training.best_process(features, data, warp, tried)[0], data.points)
