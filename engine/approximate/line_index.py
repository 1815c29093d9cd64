"""The lines at each station and of each bundle, in the plain Python numbers that a construction works with."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .lines import MeasuredLines

# A line as seen from one end: the other station, the length, its standard deviation, the bundle and the direction.
Sight = tuple[int, float, float, int, complex]


class LineIndex:
    """Finds lines by station and by bundle. A station's list is made when it is first asked for."""

    def __init__(self, lines: MeasuredLines, station_count: int) -> None:
        self.lines = lines
        ends = np.append(lines.a, lines.b)
        order = np.argsort(ends, kind="stable")
        line = order % max(lines.a.size, 1)
        other_end = np.append(lines.b, lines.a)[order]
        direction = np.append(lines.direction, -lines.direction)[order]
        self._sight_columns = (other_end, lines.length[line], lines.sd[line], lines.bundle[line], direction)
        self._first_sight = np.append(0, np.cumsum(np.bincount(ends, minlength=station_count))).tolist()
        self._sights: dict[int, list[Sight]] = {}
        self._by_bundle = np.argsort(lines.bundle, kind="stable")
        self._sorted_bundles = lines.bundle[self._by_bundle]

    def at(self, station: int) -> list[Sight]:
        """Returns the lines of a station, each pointing away from it."""
        if station not in self._sights:
            own = slice(self._first_sight[station], self._first_sight[station + 1])
            self._sights[station] = list(zip(*(column[own].tolist() for column in self._sight_columns)))
        return self._sights[station]

    def of_bundle(self, bundle: int) -> Iterable[tuple[int, int, complex]]:
        """Returns for each line of a bundle its two stations, and the direction from the first to the second."""
        first, end = np.searchsorted(self._sorted_bundles, [bundle, bundle + 1])
        own = self._by_bundle[first:end]
        return zip(self.lines.a[own].tolist(), self.lines.b[own].tolist(), self.lines.direction[own].tolist())
