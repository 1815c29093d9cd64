"""Sokkia SDR33 and SDR20, after Sokkia's 'Interfacing with the SDR Electronic Field Book' (1999)."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Callable

from ..log import Log
from ..network.units import US_FOOT
from .fieldbook import FieldBook
from .options import ImportOptions
from .survey import ObservationRow, Survey
from .text import decode

_HEADER = re.compile(r"^[\x02 ]*00[A-Z]{2}SDR", re.MULTILINE)
_RECORD = re.compile(r"\d\d[A-Z0-9 ]{2}|\d\d$")
_CHECKSUM = re.compile(rb"\x02([^\x02\x03]*)\x03(\d{5})")
_DEGREES = {"1": 1.0, "2": 0.9, "3": 360 / 6400}
_PASSED_OVER = {"05": "weather records", "13": "notes"}


def is_sdr(head: str) -> bool:
    return bool(_HEADER.search(head[:4096]))


def read_sdr(data: bytes, name: str, log: Log, options: ImportOptions) -> Survey:
    book = FieldBook(name, log, options)
    text = decode(data, name, log, options.encoding)
    for body, stated in _CHECKSUM.findall(data):
        if int(stated) not in (0, sum(body.translate(None, b"\r\n")) % 65536):
            book.warn("the checksum does not match. Unless the file was edited, transfer it again.")
    if "\x02" in text and "\x03" not in text:
        book.warn("the end-of-transmission record is missing, so the file may be cut short. Check its last line.")
    _Reader(book, text.replace("\x02", "").split("\n")).read()
    return book.survey()


class _Reader:
    def __init__(self, book: FieldBook, lines: Sequence[str]) -> None:
        self.book, self.lines = book, lines
        self.record = ""
        self.name_width = self.number_width = 0  # until the header is read
        self.degree = self.metre = self.sense = 1.0
        self.east_first = self.from_horizon = False
        self.orientation = 0.0  # azimuth less circle reading
        self.bad = 0  # sightings still to come of a set that is marked bad
        self.raw: set[tuple[str, str]] = set()
        self.reduced: set[tuple[str, str]] = set()

    def read(self) -> None:
        book = self.book
        handlers: dict[str, Callable[[], object]] = {
            "00": self._header,
            "01": self._instrument,
            "02": self._station,
            "03": self._target,
            "04": self._collimation,
            "06": self._scale,
            "07": self._backsight,
            "08": self._point,
            "09": self._sighting,
            "10": self._job,
            "11": self._reduced,
            "12": self._set,
        }
        for number, line in enumerate(self.lines, 1):
            book.go_to(number, len(self.lines))
            self.record = line.lstrip()
            kind = self.record[:2]
            if not self.record.strip() or self.record.startswith("\x03"):
                continue
            if not self.name_width and not _HEADER.match(self.record):
                book.skip("lines before the header record", kind in handlers)
            elif kind == "DD":
                book.skip("deleted records")
            elif not _RECORD.match(self.record):
                raise book.error(f"'{self.record[:20]}' is not an SDR record. Mend or remove the line.")
            elif kind in handlers:
                handlers[kind]()
            else:
                book.skip(_PASSED_OVER.get(kind, f"records of type {kind}"), kind not in _PASSED_OVER)

    def _fields(self, names: int, numbers: Sequence[str]) -> tuple[list[str], list[float | None], str]:
        """The names, the numbers and the closing text. Fields touch, so only their columns tell them apart."""
        start = 4 + names * self.name_width
        found = [self.record[place : place + self.name_width].strip() for place in range(4, start, self.name_width)]
        values = []
        for what in numbers:
            size = self.degree if what.endswith("angle") else 1.0 if what == "scale factor" else self.metre
            values.append(self.book.number(self.record[start : start + self.number_width], what, size))
            start += self.number_width
        if self.book.line == len(self.lines) and len(self.record) < start and self.record[-1] != " ":
            self.book.warn(f"line {self.book.line} ends inside its values. Check that the file is not cut short.")
        return found, values, self.record[start:].strip()

    def _header(self) -> None:
        book, flags = self.book, self.record.rstrip()[-6:]  # other makers shift the columns before these
        if not flags.isdigit() or flags[0] not in _DEGREES or flags[1] not in "123":
            raise book.error(
                f"the header ends in '{flags}', not in the six digits that give the units. Export the job as SDR33."
            )
        self.name_width, self.number_width = (4, 10) if self.record[4:8] == "SDR2" else (16, 16)
        self.degree = _DEGREES[flags[0]]
        # US survey feet are flagged by a note that follows the header.
        us_feet = any(line.lstrip().startswith("13DU3") for line in self.lines[book.line : book.line + 5])
        self.metre = 1.0 if flags[1] == "1" else US_FOOT if us_feet else book.foot()
        self.sense = -1.0 if flags[5] == "2" else 1.0
        if self.sense < 0:
            book.warn("the header says that angles turn left, so circle readings were reversed. Check one of them.")
        # The manual has north first always; instruments follow the prompt order.
        self.east_first = flags[4] == "2" if book.options.east_first is None else book.options.east_first
        source = "as the header says" if book.options.east_first is None else "as asked"
        book.info(f"coordinates were read with {'east' if self.east_first else 'north'} first, {source}.")

    def _not_applied(self, what: str) -> None:
        self.book.warn(f"{what} was not applied: sightings are as recorded. Check whether they include it.")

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
            self.book.info(f"the scale factor {scale} was not applied: the adjustment reduces distances to the grid.")

    def _target(self) -> None:
        (self.book.ht,) = self._fields(0, ("target height",))[1]

    def _point(self, *more: str) -> tuple[str, list[float | None]]:
        (name,), (first, second, height, *rest), code = self._fields(1, ("coordinate", "coordinate", "height", *more))
        east, north = (first, second) if self.east_first else (second, first)
        self.book.store(name, east, north, height, code)
        return name, rest

    def _station(self) -> None:
        name, (hi,) = self._point("instrument height")
        self._set_up(name, hi)

    def _set_up(self, name: str, hi: float | None) -> None:
        self.book.set_up(name, hi)
        self.orientation, self.bad, self.reduced = 0.0, 0, set()

    def _occupy(self, name: str) -> None:
        """A resection's sightings come before the record of their station, which holds the instrument height."""
        book = self.book
        if name == book.at:
            return
        ahead = self.lines[book.line : book.line + 200]
        station = next((line for line in ahead if line.startswith("02")), "")
        start = 4 + self.name_width + 3 * self.number_width
        if station[4 : 4 + self.name_width].strip() == name:
            self._set_up(name, book.number(station[start : start + self.number_width], "instrument height", self.metre))
        else:
            self._set_up(name, None)
            book.warn(f"no station record gives the instrument height at '{name}'. Fill it in before a 3D adjustment.")

    def _backsight(self) -> None:
        (at, to), (azimuth, circle), _ = self._fields(2, ("azimuth angle", "horizontal angle"))
        self._occupy(at)
        if circle is None:
            self.book.skip("backsights without a circle reading")
        else:
            self.book.backsight(to, self.sense * circle)
            self.orientation = (azimuth or 0.0) - self.sense * circle

    def _set(self) -> None:
        start = 4 + self.name_width
        self._occupy(self.record[4:start].strip())
        count = self.book.number(self.record[start : start + 3], "count of sightings") or 0
        self.bad = int(count) if self.record[start + 6 : start + 7] == "2" else 0
        if self.bad:
            self.book.warn(f"the set at line {self.book.line} is marked bad, so its sightings are disabled.")

    def _sighting(self) -> None:
        book, derivation = self.book, self.record[2:4]
        (at, to), (slope, zenith, circle), code = self._fields(2, ("distance", "vertical angle", "horizontal angle"))
        self._occupy(at)
        if derivation == "MC":
            if self._is_new(at, to):
                book.sight(to, self._circle(circle), zenith, slope, raised=False)
        else:
            if zenith is not None and self.from_horizon:
                zenith = (90 - zenith) % 360
            if circle is not None:
                # Without a zenith, nothing else would show the face.
                circle = self.sense * circle
                circle = (circle + 180) % 360 if derivation == "F2" and zenith is None else circle
            book.sight(to, circle, zenith, slope, enabled=self.bad <= 0)
            self.bad -= 1
            self.raw.add((at, to))
        book.store(to, None, None, None, code)

    def _reduced(self) -> None:
        book, derivation = self.book, self.record[2:4]
        (at, to), (azimuth, distance, dh), _ = self._fields(2, ("azimuth angle", "distance", "height difference"))
        if derivation == "IN":
            book.skip("inverses between stored points")
        elif derivation == "KI" and at and to and at != to:
            values = {"azimuth": azimuth, "distance": distance or None, "dh": dh}
            book.rows += [
                ObservationRow(kind, at, to, value=value, line=book.line)
                for kind, value in values.items()
                if value is not None
            ]
        else:
            self._occupy(at)
            if self._is_new(at, to):
                book.sight(to, self._circle(azimuth), distance=distance, dh=dh)

    def _is_new(self, at: str, to: str) -> bool:
        """Corrected and reduced records are other views of a raw sighting, wherever the file has that."""
        if (at, to) in self.raw or (at, to) in self.reduced:
            self.book.skip("corrected or reduced records that repeat sightings")
            return False
        self.reduced.add((at, to))
        self.book.warn(
            "corrected or reduced records stand in for missing raw sightings. They run from mark to mark, and may "
            "hold the job's scale and curvature corrections: do not apply those twice."
        )
        return True

    def _circle(self, azimuth: float | None) -> float | None:
        """An azimuth from an oriented circle is no more than a direction."""
        return None if azimuth is None else (azimuth - self.orientation) % 360
