"""TDS and Carlson RW5 raw data: comma-separated records whose fields start with a tag."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from ..errors import listing
from ..log import Log
from ..network.units import AngleUnit, LengthUnit, Units
from ..network.values import parse_angle
from .fieldbook import FieldBook
from .options import ImportOptions
from .survey import ObservationRow, Survey
from .text import decode

_SIGN = re.compile(r"^(?:(?:--)?JB,NM|(?:--)?MO,AD|(?:OC|BK|SS|TR|BD|FD),OP|(?:SP|GPS),PN|LS,H[IR])", re.MULTILINE)
_RECORD = re.compile(r"[A-Z][A-Z0-9]{1,3}(?:,|$)")
_SIGHTINGS = frozenset(["SS", "TR", "OB", "BD", "BR", "FD", "FR", "RB", "RF"])
_POINTS = frozenset(["SP", "AP", "GS", "GR"])
_LENGTH_UNITS = {"0": LengthUnit.FEET, "1": LengthUnit.METRES, "2": LengthUnit.US_FEET}
_ANGLE_UNITS = {"0": AngleUnit.PACKED, "1": AngleUnit.GON}
_HARMLESS = frozenset(["JB", "AT", "FC", "DE", "CF", "SD", "OE", "CS", "ES", "EQ"])
_DESCRIBED = {
    "OF": "offset readings (OF)",
    "RD": "repeated angles (RD)",
    "MD": "repeated distances (MD)",
    "SK": "stake-out sightings (SK)",
    "GPS": "GNSS latitudes and longitudes (GPS)",
    "BL": "GNSS vectors (BL)",
}


def is_rw5(head: str) -> bool:
    lines = [line for line in map(str.strip, head.split("\n")[:300]) if line]
    fitting = sum(1 for line in lines if line.startswith("--") or _RECORD.match(line))
    return bool(_SIGN.search("\n".join(lines))) and fitting > 0.6 * len(lines)


def read_rw5(data: bytes, name: str, log: Log, options: ImportOptions) -> Survey:
    book = FieldBook(name, log, options)
    lines = [line.strip() for line in decode(data, name, log, options.encoding).split("\n")]
    _Reader(book).read(lines)
    return book.survey()


class _Reader:
    def __init__(self, book: FieldBook) -> None:
        self.book = book
        self.fields: dict[str, str] = {}
        self.note = ""
        self.metre, self.angle_unit, self.zero = 1.0, AngleUnit.PACKED, 0.0
        self.circle = 0.0  # on the backsight
        self.azimuth: float | None = None  # of the backsight
        self.resection: list[tuple[int, dict[str, str], float | None]] = []  # line, fields, target height
        self.deleted: dict[str, int] = {}
        self.garbled: list[int] = []
        self.arriving = False  # nothing has been sighted since the last OC record
        self.back = ""  # the backsight since that record

    def read(self, lines: Sequence[str]) -> None:
        book = self.book
        self._first_units(lines)
        handlers = {
            "MO": self._mode,
            "OC": self._occupy,
            "LS": self._heights,
            "BK": self._backsight,
            "RS": lambda: self.resection.append((book.line, self.fields, book.ht)),
            "DP": lambda: self.deleted.update({self.fields.get("PN", ""): book.line}),
            **dict.fromkeys(_POINTS, lambda: self._point("PN")),
        }
        for number, line in enumerate(lines, 1):
            book.go_to(number, len(lines))
            if line.startswith("--"):
                book.skip("notes")
            elif line:
                kind = self._split(line)
                if kind in _SIGHTINGS:
                    self._sighting(kind)
                    if number == len(lines) and ",--" not in line:
                        book.warn(f"line {number} has no end. Check that the file is not cut short inside a value.")
                elif kind in handlers:
                    handlers[kind]()
                else:
                    book.skip(_DESCRIBED.get(kind, f"{kind} records"), kind not in _HARMLESS)
        for number, _, _ in self.resection:
            book.skipped.add("resection sightings that no station follows", number, True)
        self._disable_deleted()
        if self.garbled:
            book.warn(
                f"sightings with a negative zenith angle are disabled (lines: {listing(self.garbled)}). "
                "Their values may have slipped into the wrong fields: mend them from the notes."
            )

    def _split(self, line: str) -> str:
        if not _RECORD.match(line):
            raise self.book.error(f"'{line[:20]}' is not an RW5 record. Mend the line, or start it with -- as a note.")
        record, _, self.note = line.partition(",--")
        kind, *fields = (field.strip() for field in record.split(","))
        self.fields = {field[:2].strip(): field[2:].strip() for field in fields}
        stray = next((field for field in fields if field[:1].isdigit()), "")
        if stray and (kind in _SIGHTINGS or kind in _POINTS or kind in ("OC", "LS", "BK", "RS")):
            raise self.book.error(f"the field '{stray[:20]}' has no tag. If a decimal comma split it off, use a point.")
        return kind

    def _first_units(self, lines: Sequence[str]) -> None:
        """The first MO record serves from the top. One that is commented out is still better than a guess."""
        book, options = self.book, self.book.options
        live = next((index for index, line in enumerate(lines) if line.startswith("MO,")), None)
        noted = next((index for index, line in enumerate(lines) if line.startswith("--MO,")), None)
        index = noted if live is None else live
        if index is not None:
            book.line = index + 1
            self._split(lines[index].lstrip("-"))
            self._mode()
        if live is not None:
            return
        source = "assumed" if noted is None else f"taken from the commented MO record on line {noted + 1}"
        if options.length_unit is not None:
            self.metre = Units(length=options.length_unit).length_size
        if options.angle_unit is not None:
            self.angle_unit = AngleUnit.GON if options.angle_unit == AngleUnit.GON else AngleUnit.PACKED
        length = next(units for units in (Units(length=unit) for unit in LengthUnit) if units.length_size == self.metre)
        say = book.info if options.length_unit is not None and options.angle_unit is not None else book.warn
        say(
            f"no MO record sets the units. Lengths were read in {length.length_symbol} "
            f"({source if options.length_unit is None else 'as asked'}) and angles in "
            f"{'gon' if self.angle_unit == AngleUnit.GON else 'DDD.MMSS'} "
            f"({source if options.angle_unit is None else 'as asked'})."
        )

    def _mode(self) -> None:
        book, length, angle = self.book, self.fields.get("UN", ""), self.fields.get("AU", "0")
        if length not in _LENGTH_UNITS or angle not in _ANGLE_UNITS:
            raise book.error(f"the units 'UN{length}' and 'AU{angle}' are not known. UN is 0, 1 or 2, and AU 0 or 1.")
        self.metre = book.foot() if length == "0" else Units(length=_LENGTH_UNITS[length]).length_size
        self.angle_unit = _ANGLE_UNITS[angle]
        self.zero = 180.0 if self.fields.get("AD") == "1" else 0.0
        if book.number(self.fields.get("SF", ""), "scale factor") not in (None, 1.0):
            book.info(f"the scale factor {self.fields['SF']} was not applied: the adjustment reduces to the grid.")
        if book.number(self.fields.get("EO", ""), "EDM offset"):
            book.warn(f"the EDM offset of {self.fields['EO']} inches was not applied. Check the distances.")

    def _length(self, tag: str) -> float | None:
        return self.book.number(self.fields.get(tag, ""), f"{tag} value", self.metre)

    def _angle(self, tag: str) -> float | None:
        text = self.fields.get(tag, "")
        angle = self.book.parsed(lambda cell: parse_angle(cell, self.angle_unit), text, f"{tag} angle")
        return None if math.isnan(angle) else math.degrees(angle)

    def _point(self, tag: str) -> None:
        self.book.store(self.fields.get(tag, ""), self._length("E"), self._length("N"), self._length("EL"), self.note)

    def _heights(self) -> None:
        book = self.book
        if "HI" in self.fields:
            before, book.hi = book.hi, self._length("HI")
            if self.arriving and before not in (None, book.hi):  # the same station, set up again
                book.new_set()
                book.backsight(self.back, self.circle)
        if "HR" in self.fields:
            book.ht = self._length("HR")

    def _stand(self, name: str) -> None:
        """OC and BK are written again and again within one set-up, so only another name is another station."""
        if name != self.book.at or not name:
            self.book.set_up(name, self.book.hi)
            self.circle, self.azimuth = 0.0, None

    def _occupy(self) -> None:
        book = self.book
        self._stand(self.fields.get("OP") or self.fields.get("PN", ""))
        self._point("OP" if "OP" in self.fields else "PN")
        if self.resection:
            ht = book.ht
            book.new_set()
            for shot in self.resection:
                book.line, self.fields, book.ht = shot
                self._book(self.fields.get("PN", ""), self._angle("CR"))
            book.new_set()
            book.ht, self.resection = ht, []
        self.arriving, self.back = True, ""

    def _backsight(self) -> None:
        self._stand(self.fields.get("OP") or self.book.at)
        self.circle, self.azimuth = self._angle("BC") or 0.0, self._angle("BS")
        self.back = self.fields.get("BP", "")
        if not self.back:
            self.book.skip("backsights that name no point", True)
        self.book.backsight(self.back, self.circle)

    def _sighting(self, kind: str) -> None:
        book = self.book
        self._stand(self.fields.get("OP") or book.at)
        self._heights()
        to = self.fields.get("FP") or self.fields.get("BP", "")
        direction = self._angle("AR")
        for tag, start, sense in (("AL", 0, -1), ("DR", 180, 1), ("DL", 180, -1)):
            angle = self._angle(tag)
            if angle is not None:
                direction = (self.circle + start + sense * angle) % 360
        azimuth = self._angle("AZ")
        if self.fields.get("BR"):
            azimuth = (self._angle("BR") or 0.0) - self.zero  # a quadrant bearing names its own zero
        if azimuth is not None and direction is None:
            if self.azimuth is not None:  # read off a circle that was oriented on the backsight
                direction = (azimuth - self.azimuth + self.circle) % 360
            elif to and to != book.at:
                value = (azimuth + self.zero) % 360
                book.rows.append(ObservationRow("azimuth", book.at, to, value=value, line=book.line))
        self._book(to, direction, reverse=kind in ("BR", "FR"))
        book.store(to, None, None, None, self.note)

    def _book(self, to: str, direction: float | None, reverse: bool = False) -> None:
        book = self.book
        zenith, elevation, slope, rise = self._angle("ZE"), self._angle("VA"), self._length("SD"), self._length("CE")
        if zenith is None and elevation is not None:
            zenith = (90 - elevation) % 360
        if slope == 0 and zenith is not None and abs(zenith - 90) < 1e-9:
            book.skip("zeniths of exactly 90° that fill in angle-only sightings")
            zenith = None
        if reverse and zenith is None and direction is not None:
            direction = (direction + 180) % 360
        if rise is not None and zenith is None:
            book.warn("CE was read as the rise from the instrument to the prism, so HI and HR apply. Check one.")
            rise += (book.hi or 0.0) - (book.ht or 0.0)
        else:
            rise = None
        sound = zenith is None or zenith >= 0
        if not sound:
            self.garbled.append(book.line)
        book.sight(to, direction, zenith, slope, None if slope else self._length("HD"), rise, enabled=sound)
        self.arriving = False

    def _disable_deleted(self) -> None:
        rows = self.book.rows
        for index, row in enumerate(rows):
            if (row.line or 0) < self.deleted.get(row.to, 0):
                rows[index] = row._replace(enabled=False)
                self.book.warn(f"'{row.to}' is deleted on line {self.deleted[row.to]}: earlier sightings are disabled.")
