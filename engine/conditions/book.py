"""The book in which conditions are entered as they are found, and what every finder needs to know of the network."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..adjustment.unknowns import find_unknowns
from ..log import Log
from ..network.kinds import is_kind
from ..network.model import Network
from .classes import SurveyClass
from .loops import Pair, legs
from .places import Places
from .reductions import Reductions
from .tape import Op, Tape, Terms

SUM_OF_ANGLES = "sum of the angles"


class Kind(Enum):
    """In the order in which conditions are listed. The values are those of the output's field `kind`."""

    REPEAT = "repeat"
    FORWARD_BACK = "forward-back"
    ROUNDS = "rounds"
    ANGLE_SUM = "angle sum"
    TRIANGLE = "triangle"
    POLYGON = "polygon"
    HORIZON = "horizon"
    POLE = "pole"
    DIAGONAL = "diagonal"
    SIDE = "side"
    BEARING = "bearing"
    BASE = "base"
    NORTH = "north"
    EAST = "east"
    LINEAR = "linear"
    LEVELLING = "levelling"
    HEIGHT = "height"
    VECTOR = "vector"
    GENERAL = "general"


class Unit(Enum):
    ANGLE = 0
    LENGTH = 1
    RATIO = 2


class Condition(NamedTuple):
    kind: Kind
    unit: Unit
    node: int  # on the tape; -1 for a general condition
    stations: Sequence[int]
    lines: Sequence[Pair]  # to draw
    detail: str
    length: float = math.nan  # of the side or the route
    linear: float = math.nan  # the misclosure that is set against `length`, for 1:N
    control: float = 0.0  # the variance that the class allows the fixed stations
    equation: bool = True  # False for a limit that the adjusted observations need not bring to zero


class Reading(NamedTuple):
    """One determination of something. Its variance only weights a mean."""

    node: int
    variance: float
    reverse: bool = False  # made the other way; the node is in the common sense all the same


class Row(NamedTuple):
    number: int
    at: int
    to: int
    back: int
    set: int
    hi: float
    ht: float
    variance: float


class Book:
    def __init__(
        self, network: Network, places: Places, reductions: Reductions, sd: np.ndarray, grade: SurveyClass, log: Log
    ) -> None:
        self.network, self.places, self.reductions, self.sd, self.grade = network, places, reductions, sd, grade
        self.log = log
        self.tape = Tape(network.observations.value)
        self.conditions: list[Condition] = []
        self.names: list[str] = network.stations.name.tolist()
        self.rough: list[complex] = [complex(north, east) for east, north in places.xyz[:, :2].tolist()]
        unknowns = find_unknowns(network)
        held = unknowns.involved & (unknowns.coordinate < 0) & ~np.isnan(network.stations.xyz)
        self.fixed = set(np.flatnonzero(held[:, 0]).tolist())
        self.east, self.north, self.heights = (self._control(axis, held[:, axis]) for axis in range(3))
        self.positions = {
            s: self.tape.node([(self.north[s], 1), (east, 1j)]) for s, east in self.east.items() if s in self.north
        }

    def rows(self, *kinds: str) -> Iterator[Row]:
        o = self.network.observations
        rows = np.flatnonzero(o.enabled & is_kind(o.kind, *kinds))
        columns = (o.at, o.to, o.back, o.set, o.hi, o.ht, self.sd**2)
        return map(Row._make, zip(rows.tolist(), *(column[rows].tolist() for column in columns)))

    def reduced(self, row: int, sign: float = 1.0, more: float = 0.0) -> int:
        """An angular observation or a height difference on the grid, times `sign`, plus `more`."""
        constant = sign * float(self.reductions.shift[row]) + more
        return self.tape.node([(row, sign), (self.tape.one, constant)] if constant else [(row, sign)])

    def value(self, node: int) -> float:
        return self.tape.values[node].real

    def enter(
        self,
        kind: Kind,
        unit: Unit,
        terms: Terms,
        stations: Sequence[int],
        detail: str,
        lines: Sequence[Pair] | None = None,
        length: float = math.nan,
        linear: float | None = None,
        control: float = 0.0,
        equation: bool = True,
    ) -> None:
        """A misclosure: the real part of `terms`. It is drawn along `stations` unless `lines` are given."""
        node = self.tape.node(terms, Op.WRAP if unit == Unit.ANGLE else Op.REAL)
        size = abs(self.value(node)) if linear is None else linear
        drawn = legs(stations) if lines is None else lines
        self.conditions.append(Condition(kind, unit, node, stations, drawn, detail, length, size, control, equation))
        if len(self.conditions) % 1024 == 0:
            self.log.tick()

    def settle(
        self,
        readings: Sequence[Reading],
        unit: Unit,
        stations: Sequence[int],
        what: str,
        length: float = math.nan,
        reverse: Kind = Kind.FORWARD_BACK,
    ) -> Reading:
        """Enters the first reading less each other one, and returns their mean."""
        first = readings[0]
        for other in readings[1:]:
            kind = Kind.REPEAT if other.reverse == first.reverse else reverse
            self.enter(kind, unit, [(first.node, 1), (other.node, -1)], stations, what, length=length)
        return self.mean(readings, unit)

    def mean(self, readings: Sequence[Reading], unit: Unit) -> Reading:
        first = readings[0]
        if len(readings) == 1:
            return first
        weights = [1 / max(reading.variance, 1e-40) for reading in readings]  # a held value takes all the weight
        total = sum(weights)
        terms: Terms = [(reading.node, weight / total) for reading, weight in zip(readings, weights)]
        if unit == Unit.ANGLE:
            turns = [round((self.value(first.node) - self.value(reading.node)) / math.tau) for reading in readings]
            terms.append((self.tape.one, math.tau * sum(t * w for t, w in zip(turns, weights)) / total))
        return Reading(self.tape.node(terms), 1 / total, first.reverse)

    def line_name(self, a: int, b: int) -> str:
        return f"{self.names[a]}–{self.names[b]}"

    def control_variance(self, *stations: int) -> float:
        return self.grade.control_position**2 * len(self.fixed.intersection(stations))

    def _control(self, axis: int, held: np.ndarray) -> dict[int, int]:
        """The stations whose coordinate is fixed or observed; weighted control is among the observations."""
        what, given = ("east", "north", "height")[axis], self.network.stations.xyz[:, axis]
        readings = {s: [Reading(self.tape.constant(float(given[s])), 0.0)] for s in np.flatnonzero(held).tolist()}
        for row in self.rows(what):
            readings.setdefault(row.at, []).append(Reading(row.number, row.variance))
        return {s: self.settle(readings[s], Unit.LENGTH, [s], what).node for s in sorted(readings)}
