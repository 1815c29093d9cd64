"""The weakest station, side and bearing of a design, and the instrument that a target precision needs."""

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
from ..precision.line_precision import Lines, line_precision

_NEIGHBOURS = 3  # of each station, to which unobserved lines are examined
_LARGEST_FACTOR = 300.0  # an instrument is sought between this many times better and this many times worse
_FACTOR_TOLERANCE = 1e-6  # relative; far finer than any instrument is specified


class StationErrors(NamedTuple):
    """One sigma of each station, in metres. NaN where its position, or its height, is not an unknown."""

    major: np.ndarray  # the major semi-axis
    point: np.ndarray  # the point error, √(σ²east + σ²north)
    height: np.ndarray


@dataclass(frozen=True)
class Weakest:
    """The precision of the stations and lines among which the weakest are sought."""

    errors: StationErrors
    lines: Lines  # the observed lines, then unobserved ones between neighbours
    observed: np.ndarray  # whether each of the lines is observed

    def side(self, observed: bool = True) -> int | None:
        """Returns the index of the observed, or unobserved, line whose length has the largest relative error."""
        return index_of_largest(np.where(self.observed == observed, self.lines.sd_length / self.lines.length, 0.0))

    def bearing(self, observed: bool = True) -> int | None:
        """Returns the index of the observed, or unobserved, line whose bearing is the least precise."""
        return index_of_largest(np.where(self.observed == observed, self.lines.sd_bearing, 0.0))


@dataclass(frozen=True)
class InstrumentNeed:
    """How precise the observations must be for a design to meet a target. Lengths are in metres."""

    target: float
    reached: float  # by the design as it is
    in_height: bool  # the network has no unknown position, so the target is for heights
    # The factor on every observation's standard deviation that just meets the target.
    # NaN if no factor does, and infinite if every factor does.
    factor: float

    @property
    def met(self) -> bool:
        """Returns whether the design meets the target as it is."""
        return self.reached <= self.target * (1 + ties.NEAR)


def index_of_largest(values: np.ndarray) -> int | None:
    """Returns the index of the largest value, or None if none is above zero. Of nearly equal values the first wins."""
    values = np.nan_to_num(values)
    return ties.first_largest(values) if values.max(initial=0.0) > 0 else None


def station_errors(solution: Solution) -> StationErrors:
    """Returns the major semi-axis, point error and height standard deviation of every station, in metres."""
    covariances = solution.point_covariances() * solution.variance_factor
    ellipses = ellipses_of(covariances)
    unknown = solution.unknowns.coordinate >= 0
    return StationErrors(
        major=np.where(unknown[:, 0], ellipses.major, np.nan),
        point=np.where(unknown[:, 1], np.hypot(ellipses.major, ellipses.minor), np.nan),
        height=np.where(unknown[:, 2], np.sqrt(np.maximum(covariances[:, 2, 2], 0.0)), np.nan),
    )


def find_weakest(solution: Solution, log: Log) -> Weakest:
    """Returns the precision of all stations, all observed lines, and the unobserved lines between neighbours.

    The last are included because the line between two stations that nobody occupies may be the weakest of all.
    """
    o = solution.network.observations
    a, b = observed_pairs(solution.network, o.enabled & USES_POSITION[o.kind])
    near_a, near_b = _unobserved_neighbours(solution, a, b)
    lines = line_precision(solution, np.append(a, near_a), np.append(b, near_b), log)
    return Weakest(station_errors(solution), lines, observed=np.arange(lines.a.size) < a.size)


def instrument_needed(solution: Solution, target: float, log: Log) -> InstrumentNeed:
    """Returns the factor on the observations' standard deviations at which the weakest station just meets `target`.

    The target is in metres, for the major semi-axis; or for the height, in a network without unknown positions.
    With error-free control the errors are proportional to the factor, so it is target / reached. Weighted control
    keeps its own standard deviations: then the factor is found by Brent's method, and there may be none.
    """
    in_height = not (solution.unknowns.coordinate[:, 0] >= 0).any()
    reached = _largest_error(solution, in_height)
    if not reached:
        factor = math.inf
    elif not control_rows(solution.network).any():
        factor = target / reached
    else:
        factor = _factor_with_weighted_control(solution, target, reached, in_height, log)
    return InstrumentNeed(target=target, reached=reached, in_height=in_height, factor=factor)


def _unobserved_neighbours(solution: Solution, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the lines from each station to its nearest neighbours, each once, without the lines `a` to `b`."""
    count = len(solution.xyz)

    def line_numbers(one_end: np.ndarray, other_end: np.ndarray) -> np.ndarray:
        return np.minimum(one_end, other_end).astype(np.int64) * count + np.maximum(one_end, other_end)

    stations = np.flatnonzero(solution.unknowns.involved[:, 0])
    numbers = np.zeros(0, np.int64)
    if stations.size > 2:
        xy = solution.xyz[stations, :2]
        _, nearest = ties.nearest(cKDTree(xy), xy, min(_NEIGHBOURS + 1, stations.size))  # each finds itself too
        own, neighbours = stations[:, None], stations[nearest]
        numbers = np.setdiff1d(line_numbers(own, neighbours)[neighbours != own], line_numbers(a, b))
    return numbers // count, numbers % count


def _largest_error(solution: Solution, in_height: bool) -> float:
    errors = station_errors(solution)
    return float(np.nan_to_num(errors.height if in_height else errors.major).max())


def _factor_with_weighted_control(
    solution: Solution, target: float, reached: float, in_height: bool, log: Log
) -> float:
    """The root is sought in logarithms, in which the error is nearly linear in the factor."""
    network = solution.network
    unscaled = control_rows(network) | network.observations.held

    def log_error_over_target(log_factor: float) -> float:
        sd = np.where(unscaled, network.observations.sd, solution.sd * math.exp(log_factor))
        scaled = evaluate(network.with_observations(sd=sd), solution.settings, solution.state, log.quiet())
        return math.log(_largest_error(scaled, in_height) / target)

    if reached == target:
        return 1.0
    if reached < target:
        limit = math.log(_LARGEST_FACTOR)
        if log_error_over_target(limit) < 0:
            return math.inf
    else:
        limit = -math.log(_LARGEST_FACTOR)
        if log_error_over_target(limit) > 0:
            return math.nan
    return math.exp(brentq(log_error_over_target, 0.0, limit, xtol=_FACTOR_TOLERANCE))
