"""What the readers of instrument files share: set-ups, sightings and stored points, gathered into a Survey."""

from __future__ import annotations

import math
import re
from collections import Counter
from typing import Callable

from ..errors import InputError, listing
from ..log import Log
from ..network.units import FOOT, US_FOOT, LengthUnit
from .options import ImportOptions
from .skipped import Skipped
from .survey import CorrelationRow, ObservationRow, StationRow, Survey

_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,2})?", re.ASCII)
_SAME_CIRCLE = 0.01  # degrees: a backsight reading this close to the last means that the circle was not set anew


def turn(degrees: float) -> float:
    """An angle brought into [-180, 180)."""
    return (degrees + 180) % 360 - 180


class Book:
    """The rows read so far, and the line being read, which every message names."""

    def __init__(self, name: str, log: Log, options: ImportOptions) -> None:
        self.name, self.log, self.options = name, log, options
        self.line = 0
        self.skipped = Skipped(name)
        self.stations: dict[str, StationRow] = {}
        self.rows: list[ObservationRow] = []
        self.correlations: list[CorrelationRow] = []

    def go_to(self, line: int, total: int) -> None:
        self.line = line
        if line % 4096 == 0:
            self.log.tick(line / total)

    def error(self, problem: str) -> InputError:
        return InputError(f"'{self.name}', line {self.line}: {problem}")

    def skip(self, kind: str, warning: bool = False) -> None:
        self.skipped.add(kind, self.line, warning)

    def info(self, text: str) -> None:
        self.log.info(f"'{self.name}': {text}")

    def warn(self, text: str) -> None:
        self.log.warn(f"'{self.name}': {text}")

    def number(self, text: str, what: str, size: float = 1.0) -> float | None:
        """None for a blank field."""
        text = text.strip()
        if not text:
            return None
        if not _NUMBER.fullmatch(text) or abs(float(text)) > 1e12:
            raise self.error(f"the {what} '{text[:40]}' is not a number. Correct it, or export the file again.")
        return float(text) * size

    def parsed(self, parse: Callable[[str], float], text: str, what: str) -> float:
        """The result of one of the parsers in `network.values`, whose refusal gets the line."""
        try:
            return parse(text)
        except ValueError as error:
            raise self.error(f"the {what} '{text[:40]}' {error}.") from error

    def foot(self) -> float:
        """In metres, for a file that only says 'feet'."""
        us_foot = self.options.us_foot
        if us_foot is None and self.options.length_unit in (LengthUnit.FEET, LengthUnit.US_FEET):
            us_foot = self.options.length_unit == LengthUnit.US_FEET
        if us_foot is None:
            self.warn("the kind of foot is not stated, so the international foot was assumed. Set it if it is not.")
        else:
            self.info(f"feet were read as {'US survey' if us_foot else 'international'} feet, as asked.")
        return US_FOOT if us_foot else FOOT

    def survey(self) -> Survey:
        """Every station that a row names gets a row of its own."""
        if not self.rows and not self.stations:
            passed = f" Skipped: {self.skipped.summary()}." if len(self.skipped) else ""
            raise InputError(
                f"'{self.name}' holds no observations and no coordinates.{passed} Export the job with its measurements."
            )
        self.skipped.report(self.log)
        stations = dict(self.stations)
        for row in self.rows:
            for name in (row.at, row.back, row.to):
                if name and name not in stations:
                    stations[name] = StationRow(name)
        return Survey(list(stations.values()), self.rows, self.correlations)


class FieldBook(Book):
    """A total station's book. Lengths are metres and angles degrees."""

    def __init__(self, name: str, log: Log, options: ImportOptions) -> None:
        super().__init__(name, log, options)
        self.at = ""
        self.hi: float | None = None
        self.ht: float | None = None
        self._sets = 0
        self._label = ""
        self._readings: dict[str, float] = {}  # the set's last face 1 reading to each target
        self._backsights: list[int] = []  # rows that hold a circle setting, not a measurement
        self._moved: dict[str, None] = {}

    def set_up(self, name: str, hi: float | None) -> None:
        if not name:
            raise self.error("the station has no name. Give it one.")
        self.at, self.hi = name, hi
        self.new_set()

    def new_set(self) -> None:
        self._label, self._readings = "", {}

    def backsight(self, name: str, circle: float) -> None:
        """The circle was set or read on a backsight. Unless the set has that reading already, a new set starts."""
        if name in self._readings and abs(turn(circle - self._readings[name])) < _SAME_CIRCLE:
            return
        self.new_set()
        if name and name != self.at:
            self._backsights.append(len(self.rows))
            self.sight(name, circle)

    def sight(
        self,
        to: str,
        direction: float | None = None,
        zenith: float | None = None,
        slope: float | None = None,
        distance: float | None = None,
        dh: float | None = None,
        enabled: bool = True,
        raised: bool = True,
    ) -> None:
        """A zero distance is none. `dh` runs from mark to mark, as do zenith and slope unless they are `raised`."""
        if not to or not self.at:
            raise self.error(f"the sighting has no {'target' if self.at else 'station'} name. Give it one.")
        if (slope or 0) < 0 or (distance or 0) < 0:
            raise self.error(f"the distance to '{to}' is negative. Correct it, or export the file again.")
        if any(abs(angle or 0) > 360 for angle in (direction, zenith)):
            raise self.error(f"an angle to '{to}' is more than a full circle. Correct it, or the angle unit.")
        values = {
            "direction": None if direction is None else direction % 360,
            "zenith": None if zenith is None else zenith % 360,
            "slope": slope or None,
            "distance": distance or None,
            "dh": dh,
        }
        if to == self.at or all(value is None for value in values.values()):
            self.skip("sightings from a station to itself" if to == self.at else "sightings without values", True)
            return
        if not self._label:
            self._sets += 1
            self._label = str(self._sets)
        if direction is not None:
            self._readings[to] = direction - (180 if (values["zenith"] or 0) > 180 else 0)
        hi, ht = (self.hi, self.ht) if raised else (None, None)
        self.rows += [
            ObservationRow(kind, self.at, to, "", value, None, self._label, hi, ht, enabled=enabled, line=self.line)
            for kind, value in values.items()
            if value is not None
        ]

    def store(
        self,
        name: str,
        east: float | None,
        north: float | None,
        height: float | None,
        code: str = "",
        keep: bool = False,
    ) -> None:
        """A later position replaces an earlier one, unless that is to be kept."""
        if not name:
            self.skip("points without a name", True)
            return
        old = self.stations.get(name, StationRow(name))
        if math.dist(old.plan, StationRow(name, east, north).plan) > 0.5:
            self._moved[name] = None
        if east is None or north is None or (keep and old.east is not None):
            east, north = old.east, old.north
        if height is None or (keep and old.height is not None):
            height = old.height
        self.stations[name] = StationRow(name, east, north, height, code=old.code or code)

    def survey(self) -> Survey:
        self._drop_spare_backsights()
        self._drop_false_positions()
        if self._moved:
            self.warn(
                f"these names are stored at positions more than 0.5 m apart: {listing(list(self._moved))}. "
                "Each was taken as one point: rename any that stands for two."
            )
        if any(station.east is not None or station.height is not None for station in self.stations.values()):
            self.info("stored coordinates are starting values. Set the role of the control stations to fixed.")
        return super().survey()

    def _drop_spare_backsights(self) -> None:
        """A circle setting counts as a direction only in a set that has others, and none to the backsight."""
        settings = set(self._backsights)
        measured = {
            (row.set, row.to)
            for index, row in enumerate(self.rows)
            if row.type == "direction" and index not in settings
        }
        sets = {label for label, _ in measured}
        self.rows = [
            row
            for index, row in enumerate(self.rows)
            if index not in settings or (row.set in sets and (row.set, row.to) not in measured)
        ]

    def _drop_false_positions(self) -> None:
        """Crews key in dummy coordinates to get started, and those would lead the adjustment astray."""
        fits = {}
        for before, row in zip([None, *self.rows], self.rows):
            length = row.value if row.type == "distance" else None
            if row.type == "slope" and before and before.type == "zenith" and before.line == row.line:
                length = (row.value or 0) * abs(math.sin(math.radians(before.value or 0)))
            apart = math.dist(*(self.stations.get(name, StationRow(name)).plan for name in (row.at, row.to)))
            if length and not math.isnan(apart):
                fits[row.at, row.to] = abs(apart - length) < 1 + 0.02 * length
        false: dict[str, None] = {}
        for end in (0, 1):  # a dummy is more often the station than its targets
            votes = Counter((pair[end], fit) for pair, fit in fits.items() if not any(name in false for name in pair))
            false.update({name: None for (name, fit), count in votes.items() if not fit and count >= votes[name, True]})
        for name in false:
            self.stations[name] = StationRow(name, code=self.stations[name].code)
        if false:
            self.warn(
                f"the stored coordinates of {listing(list(false))} are far from fitting the measured distances, and "
                "were left out. Check the other stored coordinates, and the names."
            )
