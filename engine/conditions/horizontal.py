"""The lines of the horizontal network, with what is measured or known of the bearing and the length of each."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

from .autodiff import Op, Terms, scaled
from .condition import ConditionKind, Unit
from .condition_set import ConditionSet, Measurement
from .loops import CycleSpace, Pair, legs, pair
from .polar import EAST, NORTH, to_polar
from .station_angles import StationAngles, find_station_angles
from .transfer import Connection, Known, Transfer
from .vectors import Vectors

_MOST_VECTORS = 8  # in the route that gives a sighted line its bearing and length; this bounds the search


class HorizontalNetwork:
    """Numbered lines on the grid. Each runs from its lower-numbered station, and its length is kept as a logarithm.

    Making it adds the conditions at each station and on each single line. `distances` are reduced to the grid.
    """

    def __init__(
        self, conditions: ConditionSet, distances: dict[Pair, list[Measurement]], vectors: Sequence[Vectors]
    ) -> None:
        self.conditions = conditions
        self.autodiff = conditions.autodiff
        self.ends: list[Pair] = []  # by line
        self.control_lines: set[int] = set()  # between two control stations
        self.vector_lines: set[int] = set()  # between two other stations that vectors join
        self.bearings = Transfer(self.autodiff)
        self.lengths = Transfer(self.autodiff)
        self.station_angles: dict[Pair, StationAngles] = {}  # by station and target
        self._numbers: dict[Pair, int] = {}  # by ends
        self._closed_loops = CycleSpace()
        self._vectors = vectors

        stations = find_station_angles(conditions)
        for angles in stations:
            self._add_angles(angles)
        self._add_distances(distances)
        self._add_azimuths()
        self._observed_count = len(self.ends)  # later lines are computed sides of figures
        self._reference_target: dict[StationAngles, int] = {}  # the first with a known bearing
        for angles in stations:
            targets = [target for target in angles.targets if self.line(angles.at, target) in self.bearings.known]
            if targets:
                self._reference_target[angles] = targets[0]

    def line(self, a: int, b: int) -> int:
        """Returns the number of the line between two stations, and adds the line if it is new."""
        ends = (a, b) if a < b else (b, a)
        if ends not in self._numbers:
            self._numbers[ends] = len(self.ends)
            self.ends.append(ends)
            self._take_from_control_or_vectors(self._numbers[ends])
        return self._numbers[ends]

    def line_name(self, line: int) -> str:
        """Returns the names of a line's stations, joined by a dash."""
        return self.conditions.line_name(*self.ends[line])

    def is_observed(self, a: int, b: int) -> bool:
        """Returns whether a distance, an azimuth or a ray of an angle lies on the line between two stations."""
        return self._numbers.get(pair(a, b), math.inf) < self._observed_count

    def claim(self, route: Sequence[int]) -> bool:
        """Returns whether a loop, or a route between control, is independent of those claimed before, and records it.

        Each figure claims its outline, so that no loop gives its conditions twice.
        """
        lines = [self.line(a, b) for a, b in legs(route)]
        return self._closed_loops.add(line for line in lines if line not in self.control_lines)

    def measured_angle(self, at: int, back: int, to: int) -> Terms:
        """Returns the clockwise angle at a station in radians. Empty unless the station's own observations give it."""
        angles = self.station_angles.get((at, back))
        return angles.angle(back, to) if angles and angles is self.station_angles.get((at, to)) else []

    def direct_bearing(self, at: int, to: int) -> Terms:
        """Returns a bearing in radians that is known, or one measured angle away from a known one. Otherwise empty."""
        known = self.bearings.known.get(self.line(at, to))
        if known:
            return self.directed([(known.node, 1)], at, to)
        for station, target in ((at, to), (to, at)):
            angles = self.station_angles.get((station, target))
            if angles in self._reference_target:
                reference = self._reference_target[angles]
                bearing = self.direct_bearing(station, reference) + angles.angle(reference, target)
                return bearing if station == at else self._reversed(bearing)
        return []

    def directed(self, bearing: Terms, a: int, b: int) -> Terms:
        """Returns the bearing from a to b for that of their line, or the line's for that from a to b."""
        return bearing if a < b else self._reversed(bearing)

    def log_length(self, a: int, b: int) -> int | None:
        """Returns the node of ln(length) between two stations. None unless it is measured or known."""
        known = self.lengths.known.get(self._numbers.get(pair(a, b), -1))
        return known.node if known else None

    def compare_lengths(
        self,
        kind: ConditionKind,
        log_first: int,
        log_second: int,
        stations: Sequence[int],
        detail: str,
        *,
        fixed_bases: int,
        lines: Sequence[Pair] | None = None,
    ) -> None:
        """Adds W = first − second, in metres, for two values of one length that are given by their logarithms.

        They rest on `fixed_bases` lengths between fixed stations. If the survey class gives those a standard deviation
        of 1:N, each adds (second / N)² to the variance.
        """
        first = self.autodiff.apply(Op.EXP, log_first)
        second = self.autodiff.apply(Op.EXP, log_second)
        length = self.autodiff.value(second)
        ratio = self.conditions.survey_class.control_base
        control = fixed_bases * (length / ratio) ** 2 if ratio else 0.0
        misclosure: Terms = [(first, 1), (second, -1)]
        self.conditions.add(
            kind, Unit.LENGTH, misclosure, stations, detail, lines=lines, length=length, control=control
        )

    def _reversed(self, bearing: Terms) -> Terms:
        return [*bearing, (self.autodiff.one, math.pi)]

    def _add_angles(self, angles: StationAngles) -> None:
        target_of = {self.line(angles.at, target): target for target in angles.targets}
        self.station_angles.update({(angles.at, target): angles for target in angles.targets})

        def difference(first: int, second: int) -> Terms:
            back, to = target_of[first], target_of[second]
            angle = angles.angle(back, to)
            both_run_in_or_both_out = (back < angles.at) == (to < angles.at)
            return angle if both_run_in_or_both_out else self._reversed(angle)

        self.bearings.connect(list(target_of), Connection(difference, angles.at))

    def _add_distances(self, distances: dict[Pair, list[Measurement]]) -> None:
        """The mean distance becomes the line's length. If it has one already, W = measured − known."""
        for ends, repeats in distances.items():
            length = self.autodiff.value(repeats[0].node)
            mean = self.conditions.compare_and_average(repeats, Unit.LENGTH, list(ends), "distance", length=length)
            measured = self.autodiff.apply(Op.LOG, mean.node)
            known = self.lengths.known.setdefault(self.line(*ends), Known(measured))
            if known.node != measured:
                detail = "measured minus known"
                self.compare_lengths(
                    ConditionKind.SIDE, measured, known.node, ends, detail, fixed_bases=int(known.fixed)
                )

    def _add_azimuths(self) -> None:
        """The mean azimuth becomes the line's bearing. If it has one already, W = observed − known."""
        conditions = self.conditions
        azimuths = defaultdict(list)
        for row in conditions.rows("azimuth", "true_azimuth"):
            reverse = row.at > row.to
            node = conditions.reduced(row.number, plus=math.pi if reverse else 0.0)
            azimuths[pair(row.at, row.to)].append(Measurement(node, row.variance, reverse))
        for ends, repeats in azimuths.items():
            observed = conditions.compare_and_average(repeats, Unit.ANGLE, ends, "azimuth").node
            known = self.bearings.known.setdefault(self.line(*ends), Known(observed))
            if known.node != observed:
                misclosure: Terms = [(observed, 1), (known.node, -1)]
                control = conditions.survey_class.control_bearing**2 if known.fixed else 0.0
                conditions.add(
                    ConditionKind.BEARING, Unit.ANGLE, misclosure, ends, "observed minus known", control=control
                )

    def _take_from_control_or_vectors(self, line: int) -> None:
        """Makes a new line's length and bearing known, if its ends are control or joined by vectors."""
        a, b = self.ends[line]
        control = self.conditions.control_points
        if a in control and b in control:
            vector: Terms = [(control[b], 1), (control[a], -1)]
            self.control_lines.add(line)
        else:
            vector = self._by_vectors(a, b)
            if not vector:
                return
            self.vector_lines.add(line)
        polar = to_polar(self.autodiff, vector)
        fixed = self.conditions.fixed.issuperset((a, b))
        self.lengths.known[line] = Known(polar.log_length, fixed)
        self.bearings.known[line] = Known(polar.bearing, fixed)

    def _by_vectors(self, a: int, b: int) -> Terms:
        """Returns the complex vector from a to b as a sum of observed vectors. Empty if no short route joins them."""
        for vectors in self._vectors:
            route = vectors.graph.route(a, b, _MOST_VECTORS)
            if route:
                east, north = vectors.on_grid(route)[:2]
                return scaled(east, EAST) + scaled(north, NORTH)
        return []
