"""Sokkia SDR33 and SDR20, after Sokkia's 'Interfacing with the SDR Electronic Field Book' (1999)."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Callable

from ..log import Log
from ..network.units import US_FOOT
from .degrees import CIRCLE, DEGREES_PER_GON, DEGREES_PER_MIL, direction_in_face_1
from .options import ImportOptions
from .survey import Survey
from .text import decode
from .total_station import TotalStationBuilder

_HEADER = re.compile(r"^[\x02 ]*00[A-Z]{2}SDR", re.MULTILINE)
_RECORD = re.compile(r"\d\d[A-Z0-9 ]{2}|\d\d$")
_CHECKSUM = re.compile(rb"\x02([^\x02\x03]*)\x03(\d{5})")
_DEGREES = {"1": 1.0, "2": DEGREES_PER_GON, "3": DEGREES_PER_MIL}
_NO_MEASUREMENTS = {"05": "weather records", "13": "notes"}
_LOOK_AHEAD = 200  # lines that are searched for the station record of a resection


def is_sdr(head: str) -> bool:
    """Returns whether the file starts with the header record of an SDR file."""
    return bool(_HEADER.search(head[:4096]))


def read_sdr(data: bytes, name: str, log: Log, options: ImportOptions) -> Survey:
    """Returns the shots and stored points of an SDR file, with faces and rounds as read."""
    builder = TotalStationBuilder(name, log, options)
    text = decode(data, name, log, options.encoding)
    for body, stated in _CHECKSUM.findall(data):
        if int(stated) not in (0, sum(body.translate(None, b"\r\n")) % 65536):
            builder.warn("the checksum does not match. Unless the file was edited, transfer it again.")
    if "\x02" in text and "\x03" not in text:
        builder.warn("the end-of-transmission record is missing, so the file may be incomplete. Check its last line.")
    _Reader(builder, text.replace("\x02", "").split("\n")).read()
    return builder.survey()


class _Reader:
    def __init__(self, builder: TotalStationBuilder, lines: Sequence[str]) -> None:
        self.builder = builder
        self.lines = lines
        self.record = ""
        self.name_width = self.number_width = 0  # until the header is read
        self.degree = self.metre = 1.0  # the sizes of the units
        self.sense = 1.0  # -1 where the circle counts anticlockwise
        self.east_first = False
        self.from_horizon = False  # vertical angles are elevations
        self.orientation = 0.0  # azimuth minus circle reading
        self.bad_shots = 0  # shots still to come of a set that is marked bad
        self.resected = False  # the record of the present station is still to come
        self.raw: set[tuple[str, str]] = set()  # the station and target of each raw shot in the file
        self.reduced: set[tuple[str, str]] = set()  # and of each corrected or reduced record of the set-up

    def read(self) -> None:
        builder = self.builder
        handlers: dict[str, Callable[[], object]] = {
            "00": self._header,
            "01": self._instrument,
            "02": self._station,
            "03": self._target,
            "04": self._collimation,
            "06": self._scale,
            "07": self._backsight,
            "08": self._point,
            "09": self._shot,
            "10": self._job,
            "11": self._reduced,
            "12": self._set,
        }
        for number, line in enumerate(self.lines, 1):
            builder.go_to(number, len(self.lines))
            self.record = line.lstrip()
            kind = self.record[:2]
            if not self.record.strip() or self.record.startswith("\x03"):
                continue
            if not self.name_width and not _HEADER.match(self.record):
                builder.skip("lines before the header record", warning=kind in handlers)
            elif kind == "DD":
                builder.skip("deleted records")
            elif not _RECORD.match(self.record):
                raise builder.error(f"'{self.record[:20]}' is not an SDR record. Correct or remove the line.")
            elif kind in handlers:
                handlers[kind]()
            else:
                builder.skip(
                    _NO_MEASUREMENTS.get(kind, f"records of type {kind}"), warning=kind not in _NO_MEASUREMENTS
                )

    def _fields(self, names: int, numbers: Sequence[str]) -> tuple[list[str], list[float | None], str]:
        """Returns the names, the numbers in metres and degrees, and the closing text. Fields are told by column."""
        start = 4 + names * self.name_width
        found = [self.record[place : place + self.name_width].strip() for place in range(4, start, self.name_width)]
        values = []
        for what in numbers:
            size = self.degree if what.endswith("angle") else 1.0 if what == "scale factor" else self.metre
            values.append(self.builder.number(self.record[start : start + self.number_width], what, size))
            start += self.number_width
        if self.builder.line == len(self.lines) and len(self.record) < start and self.record[-1] != " ":
            self.builder.warn_at_line("the last record ends inside its values. Check that the file is complete.")
        return found, values, self.record[start:].strip()

    def _header(self) -> None:
        """The last six digits give the units of angle, length, pressure and temperature, the order and the sense."""
        builder = self.builder
        flags = self.record.rstrip()[-6:]  # other makers shift the columns before these
        if not flags.isdigit() or flags[0] not in _DEGREES or flags[1] not in "123":
            raise builder.error(
                f"the header ends in '{flags}', not in the six digits that give the units. Export the job as SDR33."
            )
        self.name_width, self.number_width = (4, 10) if self.record[4:8] == "SDR2" else (16, 16)
        self.degree = _DEGREES[flags[0]]
        # US survey feet are flagged by a note that follows the header.
        us_feet = any(line.lstrip().startswith("13DU3") for line in self.lines[builder.line : builder.line + 5])
        self.metre = 1.0 if flags[1] == "1" else US_FOOT if us_feet else builder.foot()
        self.sense = -1.0 if flags[5] == "2" else 1.0
        if self.sense < 0:
            builder.warn_at_line(
                "the header says that angles turn left, so circle readings were reversed. Check one of them."
            )
        # The manual has north first always; instruments follow the prompt order.
        self.east_first = flags[4] == "2" if builder.options.east_first is None else builder.options.east_first
        source = "as the header says" if builder.options.east_first is None else "as asked"
        builder.info(f"coordinates were read with {'east' if self.east_first else 'north'} first, {source}.")

    def _not_applied(self, what: str) -> None:
        self.builder.warn_at_line(f"{what} was not applied: shots are as recorded. Check whether they include it.")

    def _job(self) -> None:
        if self.record[22:23] == "2":
            self._not_applied("the job's atmospheric correction")

    def _instrument(self) -> None:
        self.from_horizon = self.record[50:51] == "2"
        for place, what in enumerate(("EDM offset", "reflector offset", "prism constant")):
            start = 51 + place * self.number_width
            text = self.record[start : start + self.number_width].strip()
            if text.strip("-+0. "):
                self._not_applied(f"the {what} of {text}")

    def _collimation(self) -> None:
        if any(self._fields(0, ("vertical angle", "horizontal angle"))[1]):
            self._not_applied("the collimation correction")

    def _scale(self) -> None:
        (scale,) = self._fields(0, ("scale factor",))[1]
        if scale not in (None, 1.0):
            self.builder.info_at_line(f"the scale factor {scale} was not applied: the adjustment reduces to the grid.")

    def _target(self) -> None:
        (self.builder.ht,) = self._fields(0, ("target height",))[1]

    def _point(self, *more: str) -> tuple[str, list[float | None]]:
        (name,), (first, second, height, *rest), code = self._fields(1, ("coordinate", "coordinate", "height", *more))
        east, north = (first, second) if self.east_first else (second, first)
        self.builder.store_point(name, east, north, height, code)
        return name, rest

    def _station(self) -> None:
        name, (hi,) = self._point("instrument height")
        self._set_up(name, hi, same_occupation=self.resected and name == self.builder.at)

    def _set_up(self, name: str, hi: float | None, same_occupation: bool = False) -> None:
        self.builder.set_up(name, hi, same_occupation)
        self.orientation = 0.0
        self.bad_shots = 0
        self.resected = False
        self.reduced = set()

    def _occupy(self, name: str) -> None:
        """A resection's shots come before the record of their station, which holds the instrument height."""
        builder = self.builder
        if name == builder.at:
            return
        ahead = self.lines[builder.line : builder.line + _LOOK_AHEAD]
        station = next((line for line in ahead if line.startswith("02")), "")
        start = 4 + self.name_width + 3 * self.number_width
        if station[4 : 4 + self.name_width].strip() == name:
            self._set_up(
                name, builder.number(station[start : start + self.number_width], "instrument height", self.metre)
            )
            self.resected = True
        else:
            self._set_up(name, None)
            builder.warn_at_line(
                f"no station record gives the instrument height at '{name}'. Enter it for a 3D adjustment."
            )

    def _backsight(self) -> None:
        (at, to), (azimuth, circle), _ = self._fields(2, ("azimuth angle", "horizontal angle"))
        self._occupy(at)
        if circle is None:
            self.builder.skip("backsights without a circle reading")
        else:
            self.builder.backsight(to, self.sense * circle)
            self.orientation = (azimuth or 0.0) - self.sense * circle

    def _set(self) -> None:
        start = 4 + self.name_width
        self._occupy(self.record[4:start].strip())
        count = self.builder.number(self.record[start : start + 3], "count of shots") or 0
        self.bad_shots = int(count) if self.record[start + 6 : start + 7] == "2" else 0
        if self.bad_shots:
            self.builder.warn_at_line("the set is marked bad, so its shots are disabled.", once=False)

    def _shot(self) -> None:
        builder, derivation = self.builder, self.record[2:4]
        (at, to), (slope, zenith, circle), code = self._fields(2, ("distance", "vertical angle", "horizontal angle"))
        self._occupy(at)
        if derivation == "MC":  # corrected
            if self._is_new(at, to):
                builder.add_shot(to, self._circle(circle), zenith, slope, mark_to_mark=True)
        else:
            if zenith is not None and self.from_horizon:
                zenith = (90 - zenith) % CIRCLE
            if circle is not None:
                circle *= self.sense
                if derivation == "F2" and zenith is None:  # without a zenith angle, no row could show the face
                    circle = direction_in_face_1(circle, face_2=True)
            builder.add_shot(to, circle, zenith, slope, enabled=self.bad_shots <= 0)
            self.bad_shots -= 1
            self.raw.add((at, to))
        builder.store_point(to, code=code)

    def _reduced(self) -> None:
        builder, derivation = self.builder, self.record[2:4]
        (at, to), (azimuth, distance, dh), _ = self._fields(2, ("azimuth angle", "distance", "height difference"))
        if derivation == "IN":  # computed from coordinates
            builder.skip("inverses between stored points")
        elif derivation == "KI" and at and to and at != to:  # keyed in, and so from no set-up in the file
            values = {"azimuth": azimuth, "distance": distance or None, "dh": dh}
            shot = builder.new_shot(at, to)
            builder.rows += [
                shot._replace(type=kind, value=value) for kind, value in values.items() if value is not None
            ]
        else:
            self._occupy(at)
            if self._is_new(at, to):
                builder.add_shot(to, self._circle(azimuth), distance=distance, dh=dh)

    def _is_new(self, at: str, to: str) -> bool:
        """Returns whether a corrected or reduced record is needed: it repeats a raw shot, if the file has that."""
        if (at, to) in self.raw or (at, to) in self.reduced:
            self.builder.skip("corrected or reduced records that repeat shots")
            return False
        self.reduced.add((at, to))
        self.builder.warn_at_line(
            "corrected or reduced records are used in place of missing raw shots. They run from mark to mark, "
            "and may include the job's scale and curvature corrections: do not apply those twice."
        )
        return True

    def _circle(self, azimuth: float | None) -> float | None:
        """Returns the circle reading in degrees: an azimuth from an oriented circle is only a direction."""
        return None if azimuth is None else (azimuth - self.orientation) % CIRCLE
