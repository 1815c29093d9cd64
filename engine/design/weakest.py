"""The weakest station, side and bearing of a design, and the instrument that a target needs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import cKDTree

from .. import ties
from ..adjustment.control import control_rows
from ..adjustment.estimator import evaluate
from ..adjustment.solution import Solution
from ..log import Log
from ..network.graph import observed_pairs
from ..network.kinds import USES_POSITION
from ..precision.ellipses import ellipses_of
from ..precision.lines import Lines, line_precision

_NEIGHBOURS = 3
_RANGE = 300.0  # the search for an instrument goes this far each way


class StationErrors(NamedTuple):
    """One sigma, in metres. NaN for a station that is not unknown in plan, or in height."""

    major: np.ndarray
    point: np.ndarray  # the root of the sum of the variances in east and north
    height: np.ndarray


@dataclass(frozen=True)
class Weakest:
    errors: StationErrors
    lines: Lines  # the observed sides, then unobserved ones between neighbours
    observed: np.ndarray

    def side(self, observed: bool = True) -> int | None:
        """The line whose length has the largest relative error."""
        return largest(np.where(self.observed == observed, self.lines.sd_length / self.lines.length, 0.0))

    def bearing(self, observed: bool = True) -> int | None:
        return largest(np.where(self.observed == observed, self.lines.sd_bearing, 0.0))


@dataclass(frozen=True)
class Need:
    target: float
    reached: float  # by the design as it is
    in_height: bool  # the network has no unknown in plan, so the target is for heights
    factor: float  # on the sd of every observation, to just meet the target; NaN if none does, infinite if any does

    @property
    def met(self) -> bool:
        return self.reached <= self.target * (1 + ties.NEAR)


def largest(values: np.ndarray) -> int | None:
    """The place of the largest value above zero. Of values that only rounding parts, the first."""
    values = np.nan_to_num(values)
    return ties.first_largest(values) if values.max(initial=0.0) > 0 else None


def station_errors(solution: Solution) -> StationErrors:
    blocks = solution.point_covariances() * solution.variance_factor
    ellipses, unknown = ellipses_of(blocks), solution.unknowns.coordinate >= 0
    sizes = ellipses.major, np.hypot(ellipses.major, ellipses.minor), np.sqrt(np.maximum(blocks[:, 2, 2], 0.0))
    return StationErrors(*np.where(unknown.T, sizes, np.nan))


def find_weakest(solution: Solution, log: Log) -> Weakest:
    o, count = solution.network.observations, len(solution.xyz)
    a, b = observed_pairs(solution.network, o.enabled & USES_POSITION[o.kind])
    # The side between two targets that nobody occupies may be the weakest of all.
    placed = np.flatnonzero(solution.unknowns.involved[:, 0])
    keys = np.zeros(0, np.int64)
    if placed.size > 2:
        plan = solution.xyz[placed, :2]
        near = placed[ties.nearest(cKDTree(plan), plan, min(_NEIGHBOURS + 1, placed.size))[1]]
        keys = np.minimum(placed[:, None], near).astype(np.int64) * count + np.maximum(placed[:, None], near)
        keys = np.setdiff1d(keys[near != placed[:, None]], np.minimum(a, b) * count + np.maximum(a, b))
    lines = line_precision(solution, np.append(a, keys // count), np.append(b, keys % count), log)
    return Weakest(station_errors(solution), lines, np.arange(lines.a.size) < a.size)


def instrument_needed(solution: Solution, target: float, log: Log) -> Need:
    """`target` is for the largest major semi-axis. Weighted control keeps its sds, so it may set a floor."""
    in_height = not (solution.unknowns.coordinate[:, 0] >= 0).any()
    network, control = solution.network, control_rows(solution.network) | solution.network.observations.held

    def worst(design: Solution) -> float:
        errors = station_errors(design)
        return float(np.nan_to_num(errors.height if in_height else errors.major).max())

    def miss(exponent: float) -> float:
        sd = np.where(control, network.observations.sd, solution.sd * math.exp(exponent))
        scaled = evaluate(network.with_observations(sd=sd), solution.settings, solution.state, log.quiet())
        return math.log(worst(scaled) / target)

    reached = worst(solution)
    if not reached:
        return Need(target, reached, in_height, math.inf)
    if not control_rows(network).any():
        return Need(target, reached, in_height, target / reached)
    end = math.log(_RANGE) * (1 if reached < target else -1)
    if miss(end) * end < 0:
        return Need(target, reached, in_height, math.inf if end > 0 else math.nan)
    return Need(target, reached, in_height, math.exp(brentq(miss, 0.0, end, xtol=1e-6)) if reached != target else 1.0)
