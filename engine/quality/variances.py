"""Variance components by group, iterated after Förstner (1979).

Each round multiplies the standard deviations of group g by sqrt((v'Pv)_g / r_g), where r_g is the sum of its
redundancy numbers, and adjusts again. It ends when these factors are 1.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..adjustment.estimator import estimate
from ..adjustment.solution import Solution
from ..errors import listing
from ..log import Log
from ..network.model import Network, Use
from ..network.units import MM
from ..network.weights import RULES, Instrument
from .reliability import reliability_of

_LEAST_REDUNDANCY = 2.0  # with less, an sd is uncertain by more than half
_LEAST_FACTOR = 0.02
_ROUNDS = 60
_SETTLED = 5e-4  # the relative change of a factor that no report shows


@dataclass(frozen=True)
class Component:
    """The variance component of one group."""

    group: str
    count: int
    redundancy: float
    factor: float  # on the given sds; NaN where the group has too little redundancy
    suggestion: str

    @property
    def uncertainty(self) -> float:
        """Returns the least relative standard deviation that the factor can have, 1 / sqrt(2 r)."""
        return 1 / math.sqrt(2 * self.redundancy) if self.redundancy > 0 else math.nan


def group_misfits(solution: Solution, redundancy: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns for each group its number of rows in use, its share of the degrees of freedom, and its share of v'Pv."""
    o, rows, size = solution.network.observations, solution.rows, len(solution.network.groups)
    residual = solution.misfit
    parts = ((~o.held & (o.use != Use.STAND_IN))[rows], redundancy[rows], residual * solution.weighting.weigh(residual))
    count, share, misfit = (np.bincount(o.group[rows], part, size) for part in parts)
    return count.astype(int), share, misfit


def estimate_variances(
    solution: Solution, given: Network, given_sd: np.ndarray, log: Log
) -> tuple[Solution, tuple[Component, ...]]:
    """Returns the solution with each group's standard deviations scaled, and the components.

    `given` and `given_sd` are the network and its standard deviations before any group was scaled.
    """
    o = solution.network.observations
    factor = np.ones(len(given.groups))
    usable = o.enabled & ~o.held
    factor[o.group[usable]] = solution.sd[usable] / given_sd[usable]
    estimable, last = np.zeros(factor.size, bool), np.zeros(factor.size)
    for turn in range(_ROUNDS + 1):
        part = log.round(turn, chance_of_more=0.8)
        count, share, misfit = group_misfits(solution, reliability_of(solution, part.part(0, 0.5), False).redundancy)
        estimable = estimable if turn else share >= _LEAST_REDUNDANCY
        step = np.where(estimable, np.log(np.maximum(misfit, 1e-12) / np.maximum(share, 1e-12)) / 2, 0.0)
        step[(factor <= _LEAST_FACTOR) & (step < 0)] = 0.0
        if np.abs(step).max() < _SETTLED:
            break
        if turn == _ROUNDS:
            log.warn(f"The variance components did not settle in {_ROUNDS} rounds: the groups hardly check each other.")
            break
        # Steps that keep their sense and shrink slowly are lengthened.
        slow = (step * last > 0) & (np.abs(step) > 0.5 * np.abs(last))
        factor, last = np.maximum(factor * np.exp(np.where(slow, 2.0, 1.0) * step), _LEAST_FACTOR), step
        scaled = solution.network.with_observations(sd=np.where(o.held, np.nan, given_sd * factor[o.group]))
        solution = estimate(scaled, solution.settings, solution, part.part(0.5, 1))
    groups = np.array(given.groups, object)
    for mask, text in (
        (~estimable & (count > 0), "The redundancy is too small to estimate a variance, so the weights stay, for"),
        (factor <= _LEAST_FACTOR, "The variance tends to zero, so the precision is not to be trusted, for"),
    ):
        if mask.any():
            log.warn(f"{text} the groups {listing(groups[mask].tolist())}. Join groups, or add observations.")
    instrument = solution.settings.instrument
    return solution, tuple(
        Component(
            groups[g],
            int(count[g]),
            float(share[g]),
            float(factor[g]) if estimable[g] else math.nan,
            _suggestion(given, usable & (o.group == g), given_sd, factor[g], instrument) if estimable[g] else "",
        )
        for g in np.flatnonzero(count)
    )


def _suggestion(network: Network, rows: np.ndarray, sd: np.ndarray, factor: float, instrument: Instrument) -> str:
    o, units = network.observations, network.units
    rules = set(RULES[np.unique(o.kind[rows])]) if np.isnan(o.sd[rows]).all() else set()
    distance = f"SD_DISTANCE {instrument.distance * factor / MM:.2g} mm, PPM {instrument.ppm * factor:.2g}"
    direction = f"SD_DIRECTION {units.amount(instrument.direction * factor, True)}"
    texts = {
        "direction": direction,
        "angle": direction,
        "zenith": f"SD_ZENITH {units.amount(instrument.zenith * factor, True)}",
        "distance": distance,
        "vector": distance,
        "levelling": f"SD_LEVELLING {instrument.levelling * factor / MM:.2g} mm per √km",
    }
    if rules:
        parts = sorted({texts[rule] for rule in rules})
        if instrument.centring > 0 and rules - {"zenith", "levelling"}:
            parts.append(f"CENTRING {instrument.centring * factor / MM:.2g} mm")
        return ", ".join(parts)
    kinds = [(angular, rows & (o.angular == angular)) for angular in (True, False)]
    typical = [units.amount(float(np.median(sd[own])) * factor, angular) for angular, own in kinds if own.any()]
    return f"a typical standard deviation of {' and '.join(typical)}"
