"""The tested conditions of a network. Metres, radians and plain ratios, with the user's units on request."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from .. import ties
from ..network.model import Network
from ..network.units import MM
from .classes import SurveyClass
from .condition import PPM, SUM_OF_ANGLES, Condition, ConditionKind, Unit
from .correlates import Correlates
from .loops import Pair

_CLEAR_SHARE = 0.15  # an observation with this share in a condition that passes has been checked by it
_PASS_WEIGHT = 2  # such a pass counts for an observation as much as two failures count against it
_STATIONS_IN_A_MESSAGE = 8
_LAST_STATIONS = 3  # that a shortened list keeps


class Step(NamedTuple):
    """One quadrilateral of a paired-link chain. Each quantity is a value and its sd, NaN if it is not known."""

    start: Pair  # rungs, from the right-hand point to the left, seen along the chain
    end: Pair
    forward: bool  # by intersection from the start; otherwise by Hansen's problem
    least_angle: float
    omega: tuple[float, float]  # the clockwise turn from the start to the end
    t: tuple[float, float]  # the length of the targets' rung divided by that of the occupied one
    bearing: tuple[float, float]  # of the end, carried from the chain's first rung
    length: tuple[float, float]


@dataclass(frozen=True)
class Check:
    """The result of `check_misclosures`. The arrays `value`, `sd` and `tolerance` have an entry for each condition."""

    network: Network
    xyz: np.ndarray  # (stations, 3), for drawing; NaN where no position was found
    factor: float  # the tolerance, in standard deviations
    grade: SurveyClass  # the survey class
    reduction: str  # in words
    conditions: list[Condition]
    value: np.ndarray  # the misclosure W: computed from the observations, minus required
    sd: np.ndarray
    tolerance: np.ndarray
    shares: csr_matrix  # (conditions, observations): each observation's part in each sd
    chains: list[list[Step]]
    dof: int | None  # None where the network was not adjusted
    problem: str  # why it cannot be adjusted yet, if that is so
    surplus: int  # observations minus unknowns
    correlates: Correlates | None

    @property
    def passed(self) -> np.ndarray:
        """Returns for each condition whether |W| is within its tolerance, or exactly on it, as round values can be."""
        return np.abs(self.value) <= self.tolerance * (1 + ties.SAME_TEST)

    @property
    def failed(self) -> np.ndarray:
        """Returns the indices of the conditions beyond tolerance, with the largest |W| / tolerance first."""
        failed = np.flatnonzero(~self.passed)
        return failed[ties.descending(np.abs(self.value[failed]) / self.tolerance[failed], absolute=ties.SAME_TEST)]

    @property
    def ratios(self) -> np.ndarray:
        """Returns N of 1:N for each condition: length / linear misclosure. NaN if it has none, or closes exactly."""
        length = np.array([condition.length for condition in self.conditions], float)
        linear = np.array([condition.linear for condition in self.conditions], float)
        return length / np.where(linear > ties.SAME_PLACE, linear, np.nan)

    @property
    def unchecked(self) -> np.ndarray:
        """Returns the indices of the observations that are enabled, not held, and in no condition."""
        o = self.network.observations
        return np.flatnonzero(o.enabled & ~o.held & (self.shares.getnnz(axis=0) == 0))

    def unit(self, unit: Unit) -> tuple[float, str]:
        """Returns the size, in radians, metres or as a ratio, and the symbol of the user's unit for a misclosure."""
        if unit == Unit.ANGLE:
            return self.network.units.small_angle_size, self.network.units.small_angle_symbol
        return (MM, "mm") if unit == Unit.LENGTH else (PPM, "ppm")

    def unit_sizes(self) -> np.ndarray:
        """Returns the size of the user's unit for each condition."""
        sizes = {unit: self.unit(unit)[0] for unit in Unit}
        return np.array([sizes[condition.unit] for condition in self.conditions], float)

    def stations(self, k: int, most: float = math.inf) -> str:
        """Returns the comma-separated stations of condition k. Of more than `most`, the middle is left out."""
        names = self.network.names(list(self.conditions[k].stations))
        if len(names) > most:
            names = [*names[: int(most) - _LAST_STATIONS - 1], "…", *names[-_LAST_STATIONS:]]
        return ", ".join(names)

    def describe(self, k: int) -> str:
        """Returns condition k in words, with its misclosure and its tolerance in the user's unit."""
        condition = self.conditions[k]
        size, symbol = self.unit(condition.unit)
        if symbol.isalpha():
            symbol = f" {symbol}"
        values = f"{self.value[k] / size:+.1f}{symbol}, tolerance {self.tolerance[k] / size:.1f}{symbol}"
        return f"{condition.kind.label} {self.stations(k, _STATIONS_IN_A_MESSAGE)} ({values})"

    def ferrero(self) -> tuple[float, int]:
        """Returns the standard deviation of one angle in radians, and the number n of triangles that it comes from.

        Ferrero's formula (as in Litnarovich 2003) is √(Σ W² / 3n), over the sums of three measured angles.
        """
        is_angle_sum = [one.kind == ConditionKind.TRIANGLE and one.detail == SUM_OF_ANGLES for one in self.conditions]
        misclosures = self.value[is_angle_sum]
        if not misclosures.size:
            return math.nan, 0
        return math.sqrt(np.mean(misclosures**2) / 3), misclosures.size

    def suspects(self) -> list[tuple[int, int, int]]:
        """Returns the observations of the failed conditions: the index of each, its failures and its clear passes.

        The likeliest blunder is first: that with the largest failures − 2 · passes, and then with the most failures.
        """
        passes = (self.shares[self.passed] >= _CLEAR_SHARE).getnnz(axis=0)
        failures = self.shares[~self.passed].getnnz(axis=0)
        suspicion = failures - _PASS_WEIGHT * passes
        rows = np.flatnonzero(failures)
        rows = rows[np.lexsort((-failures[rows], -suspicion[rows]))]
        return list(zip(rows.tolist(), failures[rows].tolist(), passes[rows].tolist()))
