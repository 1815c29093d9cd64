"""The set to which conditions are added as they are found, with what every search needs to know of the network."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..adjustment.unknowns import find_unknowns
from ..log import Log
from ..network.kinds import is_kind
from ..network.model import Network
from ..network.plane import as_points
from .autodiff import AutoDiff, Op, Terms
from .classes import SurveyClass
from .condition import Condition, ConditionKind, Unit
from .loops import Pair, legs
from .polar import EAST, NORTH
from .positions import Positions
from .reductions import Reductions

_CONDITIONS_A_TICK = 1024  # between looks at whether the user has cancelled
_LEAST_VARIANCE = 1e-40  # stands for zero, so that a fixed or held value takes all the weight of a mean


class Measurement(NamedTuple):
    """One determination of a quantity, or the mean of several."""

    node: int
    variance: float  # only weights a mean; standard deviations are propagated from the observations
    reverse: bool = False  # it was measured the other way. The node is in the common sense all the same


class Row(NamedTuple):
    """One observation, with the columns of `Observations` as plain numbers."""

    number: int  # its index, which is also its node
    at: int
    to: int
    back: int
    set: int
    hi: float
    ht: float
    variance: float


class ConditionSet:
    """The conditions found so far, in `entries`, and their formulas, in `autodiff`.

    `sd` is the standard deviation of each observation in metres or radians, and zero for a held one.
    """

    def __init__(
        self,
        network: Network,
        positions: Positions,
        reductions: Reductions,
        sd: np.ndarray,
        survey_class: SurveyClass,
        log: Log,
    ) -> None:
        self.network = network
        self.positions = positions
        self.reductions = reductions
        self.sd = sd
        self.survey_class = survey_class
        self.log = log
        self.autodiff = AutoDiff(network.observations.value)
        self.entries: list[Condition] = []
        self.names: list[str] = network.stations.name.tolist()
        self.approximate: list[complex] = as_points(positions.xyz).tolist()

        unknowns = find_unknowns(network)
        is_fixed = unknowns.involved & (unknowns.coordinate < 0) & ~np.isnan(network.stations.xyz)
        self.fixed = set(np.flatnonzero(is_fixed[:, 0]).tolist())  # in position
        # By station, the nodes of the coordinates that are fixed, weighted or observed.
        self.control_east = self._control_coordinates("east", 0, is_fixed)
        self.control_north = self._control_coordinates("north", 1, is_fixed)
        self.control_heights = self._control_coordinates("height", 2, is_fixed)
        self.control_points = {
            station: self.autodiff.node([(east, EAST), (self.control_north[station], NORTH)])
            for station, east in self.control_east.items()
            if station in self.control_north
        }

    def rows(self, *kinds: str) -> Iterator[Row]:
        """Returns the enabled observations of these types."""
        o = self.network.observations
        rows = np.flatnonzero(o.enabled & is_kind(o.kind, *kinds))
        columns = (o.at, o.to, o.back, o.set, o.hi, o.ht, self.sd**2)
        return map(Row._make, zip(rows.tolist(), *(column[rows].tolist() for column in columns)))

    def reduced(self, row: int, sign: float = 1.0, plus: float = 0.0) -> int:
        """Returns the node of sign · (an angle or a height difference, reduced to the grid) + plus."""
        constant = sign * float(self.reductions.shift[row]) + plus
        return self.autodiff.node([(row, sign), (self.autodiff.one, constant)] if constant else [(row, sign)])

    def add(
        self,
        kind: ConditionKind,
        unit: Unit,
        misclosure: Terms,
        stations: Sequence[int],
        detail: str,
        *,
        lines: Sequence[Pair] | None = None,
        length: float = math.nan,
        linear: float | None = None,
        control: float = 0.0,
        equation: bool = True,
    ) -> None:
        """Adds a condition whose misclosure is the real part of a sum. An angle is taken from -π to π.

        The arguments are those of `Condition`. By default it is drawn along `stations`, and `linear` is its own size.
        """
        node = self.autodiff.node(misclosure, Op.WRAP if unit == Unit.ANGLE else Op.REAL)
        if lines is None:
            lines = legs(stations)
        if linear is None:
            linear = abs(self.autodiff.value(node))
        self.entries.append(
            Condition(
                kind,
                unit,
                node,
                stations,
                lines,
                detail,
                length=length,
                linear=linear,
                control=control,
                equation=equation,
            )
        )
        if len(self.entries) % _CONDITIONS_A_TICK == 0:
            self.log.tick()

    def compare_and_average(
        self,
        repeats: Sequence[Measurement],
        unit: Unit,
        stations: Sequence[int],
        detail: str,
        *,
        length: float = math.nan,
        reverse_kind: ConditionKind = ConditionKind.FORWARD_BACK,
    ) -> Measurement:
        """Returns the mean of measurements of one quantity, and adds W = first − other for each after the first.

        The condition is a repeat, or of `reverse_kind` where the two were measured opposite ways.
        """
        first = repeats[0]
        for other in repeats[1:]:
            kind = ConditionKind.REPEAT if other.reverse == first.reverse else reverse_kind
            self.add(kind, unit, [(first.node, 1), (other.node, -1)], stations, detail, length=length)
        return self.average(repeats, unit)

    def average(self, repeats: Sequence[Measurement], unit: Unit) -> Measurement:
        """Returns the weighted mean Σ p·x / Σ p, with p = 1 / variance, and its variance 1 / Σ p.

        Angles are first brought within half a turn of the first one.
        """
        first = repeats[0]
        if len(repeats) == 1:
            return first
        autodiff = self.autodiff
        weights = [1 / max(repeat.variance, _LEAST_VARIANCE) for repeat in repeats]
        total = sum(weights)
        mean: Terms = [(repeat.node, weight / total) for repeat, weight in zip(repeats, weights)]
        if unit == Unit.ANGLE:
            turns = [round((autodiff.value(first.node) - autodiff.value(other.node)) / math.tau) for other in repeats]
            mean.append((autodiff.one, math.tau * sum(turn * weight for turn, weight in zip(turns, weights)) / total))
        return Measurement(autodiff.node(mean), 1 / total, first.reverse)

    def line_name(self, a: int, b: int) -> str:
        """Returns the names of two stations, joined by a dash."""
        return f"{self.names[a]}–{self.names[b]}"

    def control_variance(self, *stations: int) -> float:
        """Returns the variance in m² that the survey class allows for one coordinate, summed over fixed stations."""
        return self.survey_class.control_position**2 * len(self.fixed.intersection(stations))

    def _control_coordinates(self, kind: str, axis: int, is_fixed: np.ndarray) -> dict[int, int]:
        """Returns by station the node of a fixed or observed coordinate. Weighted control is among the observations."""
        given = self.network.stations.xyz[:, axis]
        values = {
            station: [Measurement(self.autodiff.constant(float(given[station])), variance=0.0)]
            for station in np.flatnonzero(is_fixed[:, axis]).tolist()
        }
        for row in self.rows(kind):
            values.setdefault(row.at, []).append(Measurement(row.number, row.variance))
        return {
            station: self.compare_and_average(values[station], Unit.LENGTH, [station], kind).node
            for station in sorted(values)
        }
