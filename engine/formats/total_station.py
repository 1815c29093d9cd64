"""What the readers of total station files share: set-ups, direction sets, shots and stored points."""

from __future__ import annotations

import math
from collections import Counter

from ..errors import listing
from ..log import Log
from .builder import SurveyBuilder
from .degrees import CIRCLE, direction_in_face_1, is_face_2, wrapped
from .options import ImportOptions
from .places import line_numbers
from .survey import ObservationRow, StationRow, Survey

_SAME_CIRCLE = 0.01  # degrees: a backsight reading this close to the last means that the circle was not set again
_SAME_POINT = 0.5  # metres between two stored positions of one name
# Stored coordinates that miss a measured distance by more than this are not just rough, but belong elsewhere.
_MISFIT_METRES = 1.0
_MISFIT_SHARE = 0.02


class TotalStationBuilder(SurveyBuilder):
    """Collects a total station's records, in metres and degrees.

    `at` is the occupied station, `hi` the instrument height and `ht` the target height. A set-up may hold several
    direction sets: a new one starts wherever the circle was set again.
    """

    def __init__(self, name: str, log: Log, options: ImportOptions) -> None:
        super().__init__(name, log, options)
        self.at = ""
        self.hi: float | None = None
        self.ht: float | None = None
        self._occupation = object()
        self._set_count = 0
        self._set = ""  # empty until the set has a shot
        self._readings: dict[str, float] = {}  # the set's last reading to each target, in face 1
        self._circle_settings: set[int] = set()  # rows that hold a backsight's circle setting, not a measurement
        self._stored_on: dict[str, int] = {}  # the line of each name's position
        self._moved: dict[str, list[int]] = {}  # names with positions that are far apart, and their lines

    def set_up(self, name: str, hi: float | None, same_occupation: bool = False) -> None:
        """Starts a set-up and its first direction set.

        `same_occupation` is for the record of a free station, which follows the shots that were taken from it.
        """
        if not name:
            raise self.error("the station has no name. Give it one.")
        if not same_occupation:
            self._occupation = object()
        self.at = name
        self.hi = hi
        self.new_set()

    def new_set(self) -> None:
        """Starts another direction set in the same set-up."""
        self._set = ""
        self._readings = {}

    def backsight(self, name: str, circle: float) -> None:
        """Notes the circle reading on a backsight. It starts a new set, unless the set has that reading already."""
        if name in self._readings and abs(wrapped(circle - self._readings[name])) < _SAME_CIRCLE:
            return
        self.new_set()
        if name and name != self.at:
            self._circle_settings.add(len(self.rows))
            self.add_shot(name, circle)

    def add_shot(
        self,
        to: str,
        direction: float | None = None,
        zenith: float | None = None,
        slope: float | None = None,
        distance: float | None = None,
        dh: float | None = None,
        azimuth: float | None = None,
        enabled: bool = True,
        mark_to_mark: bool = False,
    ) -> None:
        """Adds a row for each value of one pointing. A distance of zero is no distance.

        `dh` always runs from mark to mark. With `mark_to_mark`, so do `zenith` and `slope`: they get no heights.
        """
        self._check_shot(to, (direction, zenith), (slope, distance))
        values = {
            "direction": None if direction is None else direction % CIRCLE,
            "zenith": None if zenith is None else zenith % CIRCLE,
            "slope": slope or None,
            "distance": distance or None,
            "dh": dh,
        }
        readings = {kind: value for kind, value in values.items() if value is not None}
        if to == self.at or (not readings and azimuth is None):
            self.skip("shots from a station to itself" if to == self.at else "shots without values", warning=True)
            return
        hi, ht = (None, None) if mark_to_mark else (self.hi, self.ht)
        uses_heights = not mark_to_mark and ("zenith" in readings or "slope" in readings)
        setup, shot = self.numbering.next_shot(self._occupation, (hi or 0.0) if uses_heights else hi)
        if azimuth is not None:
            self.rows.append(
                ObservationRow(
                    "azimuth", self.at, to, value=azimuth, line=self.line, file=self.name, setup=setup, shot=shot
                )
            )
        if readings and not self._set:
            self._set_count += 1
            self._set = str(self._set_count)
        if direction is not None:
            self._readings[to] = direction_in_face_1(direction, is_face_2(zenith))
        self.rows += [
            ObservationRow(
                kind,
                self.at,
                to,
                value=value,
                set=self._set,
                hi=hi,
                ht=ht,
                enabled=enabled,
                line=self.line,
                file=self.name,
                setup=setup,
                shot=shot,
            )
            for kind, value in readings.items()
        ]

    def _check_shot(self, to: str, angles: tuple[float | None, ...], distances: tuple[float | None, ...]) -> None:
        if not to or not self.at:
            raise self.error(f"the shot has no {'target' if self.at else 'station'} name. Give it one.")
        if any(distance and distance < 0 for distance in distances):
            raise self.error(f"the distance to '{to}' is negative. Correct it, or export the file again.")
        if any(angle and abs(angle) > CIRCLE for angle in angles):
            raise self.error(f"an angle to '{to}' is more than a full circle. Correct it, or the angle unit.")

    def store_point(
        self,
        name: str,
        east: float | None = None,
        north: float | None = None,
        height: float | None = None,
        code: str = "",
        keep_earlier: bool = False,
    ) -> None:
        """Notes a point's coordinates and code. Coordinates replace earlier ones, unless `keep_earlier` is set."""
        if not name:
            self.skip("points without a name", warning=True)
            return
        old = self.stations.get(name, StationRow(name))
        if math.dist(old.plan, StationRow(name, east, north).plan) > _SAME_POINT:
            self._moved.setdefault(name, [self._stored_on[name]]).append(self.line)
        if east is None or north is None or (keep_earlier and old.east is not None):
            east, north = old.east, old.north
        else:
            self._stored_on[name] = self.line
        if height is None or (keep_earlier and old.height is not None):
            height = old.height
        self.stations[name] = StationRow(name, east, north, height, code=old.code or code)

    def survey(self) -> Survey:
        """Returns what was read, without the circle settings that add nothing and without dummy coordinates."""
        self._drop_spare_circle_settings()
        self._drop_dummy_coordinates()
        if self._moved:
            names = [f"{name} ({line_numbers(lines)})" for name, lines in self._moved.items()]
            self.warn(
                f"these names are stored at positions more than {_SAME_POINT} m apart: {listing(names)}. "
                "Each was taken as one point. If a name is used for two points, rename one of them."
            )
        if any(station.east is not None or station.height is not None for station in self.stations.values()):
            self.info("stored coordinates are taken as approximate. Set the role of the control stations to fixed.")
        return super().survey()

    def _drop_spare_circle_settings(self) -> None:
        """A circle setting counts as a direction only in a set that has others, and none to the backsight."""
        settings = self._circle_settings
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

    def _drop_dummy_coordinates(self) -> None:
        """Crews key in dummy coordinates to get started, and the adjustment could fail from those.

        A point has them if at least half of its measured distances do not fit the stored coordinates.
        """
        fits = self._fit_of_distances()
        dummies: dict[str, None] = {}
        for end in (0, 1):  # a dummy is more often the station than its targets
            votes = Counter((ends[end], fit) for ends, fit in fits.items() if not any(name in dummies for name in ends))
            for (name, fit), count in votes.items():
                if not fit and count >= votes[name, True]:
                    dummies[name] = None
        for name in dummies:
            self.stations[name] = StationRow(name, code=self.stations[name].code)
        if dummies:
            names = [f"{name} (line {self._stored_on[name]})" for name in dummies]
            self.warn(
                f"the stored coordinates of {listing(names)} do not fit the measured distances, and were left out. "
                "Check the other stored coordinates, and the names."
            )

    def _fit_of_distances(self) -> dict[tuple[str, str], bool]:
        """Returns, by station and target, whether the last distance between them fits their stored positions."""
        fits = {}
        for before, row in zip([None, *self.rows], self.rows):
            horizontal = row.value if row.type == "distance" else None
            if row.type == "slope" and before and before.type == "zenith" and before.shot == row.shot:
                horizontal = (row.value or 0) * abs(math.sin(math.radians(before.value or 0)))
            if horizontal and row.at in self.stations and row.to in self.stations:
                stored = math.dist(self.stations[row.at].plan, self.stations[row.to].plan)
                if not math.isnan(stored):
                    fits[row.at, row.to] = abs(stored - horizontal) < _MISFIT_METRES + _MISFIT_SHARE * horizontal
        return fits
