"""The outcome of field control. Metres, radians and plain ratios, with the user's units on request."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from .. import ties
from ..network.model import Network
from ..network.units import MM
from .book import SUM_OF_ANGLES, Condition, Kind, Unit
from .classes import SurveyClass
from .correlates import Correlates
from .loops import Pair
from .propagation import PPM

_CLEAR = 0.15  # an observation with this share in a condition that passes has been checked by it


class Step(NamedTuple):
    """One quadrilateral of a paired-link chain. Each quantity is a value and its sd, NaN if it is not known."""

    start: Pair  # rungs, from the right-hand point to the left
    end: Pair
    forward: bool  # by intersection from the start; otherwise by Hansen's problem
    least_angle: float
    omega: tuple[float, float]
    t: tuple[float, float]
    bearing: tuple[float, float]  # of the end
    length: tuple[float, float]


@dataclass(frozen=True)
class Check:
    network: Network
    xyz: np.ndarray  # for drawing; NaN where a station could not be placed
    factor: float
    grade: SurveyClass
    reduction: str
    conditions: list[Condition]
    value: np.ndarray  # computed from the observations, less required
    sd: np.ndarray
    tolerance: np.ndarray
    shares: csr_matrix  # (conditions, observations): each observation's part in each sd
    chains: list[list[Step]]
    dof: int | None  # None where the network was not adjusted
    problem: str  # why it cannot be adjusted yet, if that is so
    surplus: int  # observations less unknowns
    correlates: Correlates | None

    @property
    def passed(self) -> np.ndarray:
        """Of each condition: it is within its tolerance, or exactly on it, as round figures often are."""
        return np.abs(self.value) <= self.tolerance * (1 + ties.SAME_TEST)

    @property
    def failed(self) -> np.ndarray:
        """The conditions beyond tolerance, worst first."""
        failed = np.flatnonzero(~self.passed)
        return failed[ties.descending(np.abs(self.value[failed]) / self.tolerance[failed], absolute=ties.SAME_TEST)]

    @property
    def ratios(self) -> np.ndarray:
        """N of 1:N; NaN where a condition has no length, or closes exactly."""
        length, linear = (np.array([getattr(c, name) for c in self.conditions], float) for name in ("length", "linear"))
        return length / np.where(linear > ties.SAME_PLACE, linear, np.nan)

    @property
    def unchecked(self) -> np.ndarray:
        """The observations in use that are in no condition."""
        o = self.network.observations
        return np.flatnonzero(o.enabled & ~o.held & (self.shares.getnnz(axis=0) == 0))

    def unit(self, unit: Unit) -> tuple[float, str]:
        """The size and the symbol of the user's unit."""
        if unit == Unit.ANGLE:
            return self.network.units.small_angle_size, self.network.units.small_angle_symbol
        return (MM, "mm") if unit == Unit.LENGTH else (PPM, "ppm")

    def unit_sizes(self) -> np.ndarray:
        sizes = {unit: self.unit(unit)[0] for unit in Unit}
        return np.array([sizes[condition.unit] for condition in self.conditions], float)

    def stations(self, k: int, most: float = math.inf) -> str:
        names = self.network.names(list(self.conditions[k].stations))
        return ", ".join(names if len(names) <= most else [*names[: int(most) - 4], "…", *names[-3:]])

    def describe(self, k: int) -> str:
        condition = self.conditions[k]
        size, symbol = self.unit(condition.unit)
        symbol = f" {symbol}" if symbol.isalpha() else symbol
        figures = f"{self.value[k] / size:+.1f}{symbol} against {self.tolerance[k] / size:.1f}{symbol}"
        return f"{condition.kind.value} {self.stations(k, 8)} ({figures})"

    def ferrero(self) -> tuple[float, int]:
        """The sd of one angle from the triangle sums, √(ΣW² / 3n), and their number n."""
        sums = self.value[[c.kind == Kind.TRIANGLE and c.detail == SUM_OF_ANGLES for c in self.conditions]]
        return math.sqrt(np.mean(sums**2) / 3) if sums.size else math.nan, sums.size

    def suspects(self) -> list[tuple[int, int, int]]:
        """The observations of the failed conditions, likeliest first, each with its failures and its clear passes."""
        passes = (self.shares[self.passed] >= _CLEAR).getnnz(axis=0)
        failures = self.shares[~self.passed].getnnz(axis=0)
        rows = np.flatnonzero(failures)
        rows = rows[np.lexsort((-failures[rows], (2 * passes - failures)[rows]))]
        return list(zip(rows.tolist(), failures[rows].tolist(), passes[rows].tolist()))
