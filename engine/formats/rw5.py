"""TDS and Carlson RW5 raw data: comma-separated records whose fields start with a tag."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from ..log import Log
from ..network.units import AngleUnit, LengthUnit, Units
from ..network.values import parse_angle
from .degrees import CIRCLE, direction_in_face_1
from .options import ImportOptions
from .places import file_place
from .survey import Survey
from .text import decode
from .total_station import TotalStationBuilder

_SIGN = re.compile(r"^(?:(?:--)?JB,NM|(?:--)?MO,AD|(?:OC|BK|SS|TR|BD|FD),OP|(?:SP|GPS),PN|LS,H[IR])", re.MULTILINE)
_RECORD = re.compile(r"[A-Z][A-Z0-9]{1,3}(?:,|$)")
_SHOTS = frozenset(["SS", "TR", "OB", "BD", "BR", "FD", "FR", "RB", "RF"])
_POINTS = frozenset(["SP", "AP", "GS", "GR"])
_LENGTH_UNITS = {"0": LengthUnit.FEET, "1": LengthUnit.METRES, "2": LengthUnit.US_FEET}
_ANGLE_UNITS = {"0": AngleUnit.PACKED, "1": AngleUnit.GON}
# A tag, the angle from the backsight at which it counts zero, and its sense: angle left, deflection right and left.
_TURNED_ANGLES = (("AL", 0, -1), ("DR", 180, 1), ("DL", 180, -1))
_NO_MEASUREMENTS = frozenset(["JB", "AT", "FC", "DE", "CF", "SD", "OE", "CS", "ES", "EQ"])
_DESCRIBED = {
    "OF": "offset readings (OF)",
    "RD": "repeated angles (RD)",
    "MD": "repeated distances (MD)",
    "SK": "stake-out shots (SK)",
    "GPS": "GNSS latitudes and longitudes (GPS)",
    "BL": "GNSS vectors (BL)",
}


def is_rw5(head: str) -> bool:
    """Returns whether most of the first lines are RW5 records or notes, and one is a record that only RW5 has."""
    lines = [line for line in map(str.strip, head.split("\n")[:300]) if line]
    fitting = sum(1 for line in lines if line.startswith("--") or _RECORD.match(line))
    return bool(_SIGN.search("\n".join(lines))) and fitting > 0.6 * len(lines)


def read_rw5(data: bytes, name: str, log: Log, options: ImportOptions) -> Survey:
    """Returns the shots and stored points of an RW5 file, with faces and rounds as read."""
    builder = TotalStationBuilder(name, log, options)
    lines = [line.strip() for line in decode(data, name, log, options.encoding).split("\n")]
    _Reader(builder).read(lines)
    return builder.survey()


class _Reader:
    def __init__(self, builder: TotalStationBuilder) -> None:
        self.builder = builder
        self.fields: dict[str, str] = {}
        self.note = ""
        self.metre = 1.0  # the size of the length unit
        self.angle_unit = AngleUnit.PACKED
        self.azimuth_origin = 0.0  # degrees from north: 180 where azimuths count from south
        self.backsight_circle = 0.0
        self.backsight_azimuth: float | None = None
        self.resection: list[tuple[int, dict[str, str], float | None]] = []  # line, fields, target height
        self.deleted: dict[str, int] = {}  # the line on which each point is deleted
        self.negative_zeniths: list[int] = []  # lines
        self.before_first_shot = False  # since the last OC record
        self.backsight = ""  # its name, since that record

    def read(self, lines: Sequence[str]) -> None:
        builder = self.builder
        self._first_units(lines)
        handlers = {
            "MO": self._mode,
            "OC": self._occupy,
            "LS": self._heights,
            "BK": self._backsight,
            "RS": lambda: self.resection.append((builder.line, self.fields, builder.ht)),
            "DP": lambda: self.deleted.update({self.fields.get("PN", ""): builder.line}),
            **dict.fromkeys(_POINTS, lambda: self._point("PN")),
        }
        for number, line in enumerate(lines, 1):
            builder.go_to(number, len(lines))
            if line.startswith("--"):
                builder.skip("notes")
            elif line:
                kind = self._split(line)
                if kind in _SHOTS:
                    self._shot(kind)
                    if number == len(lines) and ",--" not in line:
                        builder.warn_at_line("the last record has no end. Check that the file is complete.")
                elif kind in handlers:
                    handlers[kind]()
                else:
                    builder.skip(_DESCRIBED.get(kind, f"{kind} records"), warning=kind not in _NO_MEASUREMENTS)
        for number, _, _ in self.resection:
            builder.skipped.add("resection shots that no station follows", number, warning=True)
        self._disable_deleted()
        if self.negative_zeniths:
            builder.log.warn(
                f"{file_place(builder.name, self.negative_zeniths)}: shots with a negative zenith angle are disabled. "
                "Their values may be in the wrong fields: correct them from the notes."
            )

    def _split(self, line: str) -> str:
        """Returns the record's type, and keeps its fields by tag and its note."""
        if not _RECORD.match(line):
            raise self.builder.error(
                f"'{line[:20]}' is not an RW5 record. Correct the line, or start it with -- as a note."
            )
        record, _, self.note = line.partition(",--")
        kind, *fields = (field.strip() for field in record.split(","))
        self.fields = {field[:2].strip(): field[2:].strip() for field in fields}
        stray = next((field for field in fields if field[:1].isdigit()), "")
        if stray and (kind in _SHOTS or kind in _POINTS or kind in ("OC", "LS", "BK", "RS")):
            raise self.builder.error(
                f"the field '{stray[:20]}' has no tag. If a decimal comma split it off, use a point."
            )
        return kind

    def _first_units(self, lines: Sequence[str]) -> None:
        """The first MO record serves from the top. One that is commented out is still better than a guess."""
        builder, options = self.builder, self.builder.options
        live = next((index for index, line in enumerate(lines) if line.startswith("MO,")), None)
        noted = next((index for index, line in enumerate(lines) if line.startswith("--MO,")), None)
        index = noted if live is None else live
        if index is not None:
            builder.line = index + 1
            self._split(lines[index].lstrip("-"))
            self._mode()
        if live is not None:
            return
        source = "assumed" if noted is None else f"taken from the commented MO record on line {noted + 1}"
        if options.length_unit is not None:
            self.metre = Units(length=options.length_unit).length_size
        if options.angle_unit is not None:
            self.angle_unit = AngleUnit.GON if options.angle_unit == AngleUnit.GON else AngleUnit.PACKED
        symbols = {Units(length=unit).length_size: Units(length=unit).length_symbol for unit in LengthUnit}
        say = builder.info if options.length_unit is not None and options.angle_unit is not None else builder.warn
        say(
            f"no MO record sets the units. Lengths were read in {symbols[self.metre]} "
            f"({source if options.length_unit is None else 'as asked'}) and angles in "
            f"{'gon' if self.angle_unit == AngleUnit.GON else 'DDD.MMSS'} "
            f"({source if options.angle_unit is None else 'as asked'})."
        )

    def _mode(self) -> None:
        builder = self.builder
        length, angle = self.fields.get("UN", ""), self.fields.get("AU", "0")
        if length not in _LENGTH_UNITS or angle not in _ANGLE_UNITS:
            raise builder.error(
                f"the units 'UN{length}' and 'AU{angle}' are not known. UN is 0, 1 or 2, and AU 0 or 1."
            )
        self.metre = builder.foot() if length == "0" else Units(length=_LENGTH_UNITS[length]).length_size
        self.angle_unit = _ANGLE_UNITS[angle]
        self.azimuth_origin = 180.0 if self.fields.get("AD") == "1" else 0.0
        if builder.number(self.fields.get("SF", ""), "scale factor") not in (None, 1.0):
            builder.info_at_line(
                f"the scale factor {self.fields['SF']} was not applied: the adjustment reduces to the grid."
            )
        if builder.number(self.fields.get("EO", ""), "EDM offset"):
            builder.warn_at_line(f"the EDM offset of {self.fields['EO']} inches was not applied. Check the distances.")

    def _length(self, tag: str) -> float | None:
        return self.builder.number(self.fields.get(tag, ""), f"{tag} value", self.metre)

    def _angle(self, tag: str) -> float | None:
        text = self.fields.get(tag, "")
        angle = self.builder.parsed(lambda cell: parse_angle(cell, self.angle_unit), text, f"{tag} angle")
        return None if math.isnan(angle) else math.degrees(angle)

    def _point(self, tag: str) -> None:
        self.builder.store_point(
            self.fields.get(tag, ""), self._length("E"), self._length("N"), self._length("EL"), self.note
        )

    def _heights(self) -> None:
        builder = self.builder
        if "HI" in self.fields:
            before = builder.hi
            builder.hi = self._length("HI")
            if self.before_first_shot and before not in (None, builder.hi):  # the same station, set up again
                builder.new_set()
                builder.backsight(self.backsight, self.backsight_circle)
        if "HR" in self.fields:
            builder.ht = self._length("HR")

    def _stay_or_move_to(self, name: str) -> None:
        """OC and BK are written again and again within one set-up, so only another name starts another."""
        if name != self.builder.at or not name:
            self.builder.set_up(name, self.builder.hi)
            self.backsight_circle = 0.0
            self.backsight_azimuth = None

    def _occupy(self) -> None:
        builder = self.builder
        self._stay_or_move_to(self.fields.get("OP") or self.fields.get("PN", ""))
        self._point("OP" if "OP" in self.fields else "PN")
        if self.resection:
            ht = builder.ht
            builder.new_set()
            for record in self.resection:
                builder.line, self.fields, builder.ht = record
                self._add_shot(self.fields.get("PN", ""), self._angle("CR"))
            builder.new_set()
            builder.ht = ht
            self.resection = []
        self.before_first_shot = True
        self.backsight = ""

    def _backsight(self) -> None:
        self._stay_or_move_to(self.fields.get("OP") or self.builder.at)
        self.backsight_circle = self._angle("BC") or 0.0
        self.backsight_azimuth = self._angle("BS")
        self.backsight = self.fields.get("BP", "")
        if not self.backsight:
            self.builder.skip("backsights that name no point", warning=True)
        self.builder.backsight(self.backsight, self.backsight_circle)

    def _shot(self, kind: str) -> None:
        builder = self.builder
        self._stay_or_move_to(self.fields.get("OP") or builder.at)
        self._heights()
        to = self.fields.get("FP") or self.fields.get("BP", "")
        direction, azimuth = self._direction_or_azimuth()
        self._add_shot(to, direction, azimuth, face_2=kind in ("BR", "FR"))
        builder.store_point(to, code=self.note)

    def _direction_or_azimuth(self) -> tuple[float | None, float | None]:
        """Returns the circle reading and the azimuth in degrees, of which at most one is given."""
        direction = self._angle("AR")
        for tag, start, sense in _TURNED_ANGLES:
            angle = self._angle(tag)
            if angle is not None:
                direction = (self.backsight_circle + start + sense * angle) % CIRCLE
        azimuth = self._angle("AZ")
        if self.fields.get("BR"):
            azimuth = (self._angle("BR") or 0.0) - self.azimuth_origin  # a quadrant bearing names its own origin
        if azimuth is None or direction is not None:
            return direction, None
        if self.backsight_azimuth is not None:  # read from a circle that was oriented on the backsight
            return (azimuth - self.backsight_azimuth + self.backsight_circle) % CIRCLE, None
        return None, (azimuth + self.azimuth_origin) % CIRCLE

    def _add_shot(self, to: str, direction: float | None, azimuth: float | None = None, face_2: bool = False) -> None:
        builder = self.builder
        zenith, elevation, slope, rise = self._angle("ZE"), self._angle("VA"), self._length("SD"), self._length("CE")
        if zenith is None and elevation is not None:
            zenith = (90 - elevation) % CIRCLE
        if slope == 0 and zenith is not None and abs(zenith - 90) < 1e-9:
            builder.skip("zenith angles of exactly 90° in shots without a distance")
            zenith = None
        if face_2 and zenith is None and direction is not None:
            direction = direction_in_face_1(direction, face_2)  # without a zenith angle, no row could show the face
        dh = None
        if rise is not None and zenith is None:
            builder.warn_at_line(
                "CE values were read as the height of the prism above the instrument, so HI and HR apply. Check one."
            )
            dh = rise + ((builder.hi or 0.0) - (builder.ht or 0.0))
        enabled = zenith is None or zenith >= 0
        if not enabled:
            self.negative_zeniths.append(builder.line)
        distance = None if slope else self._length("HD")
        builder.add_shot(to, direction, zenith, slope, distance, dh, azimuth, enabled=enabled)
        self.before_first_shot = False

    def _disable_deleted(self) -> None:
        builder = self.builder
        for index, row in enumerate(builder.rows):
            if (row.line or 0) < self.deleted.get(row.to, 0):
                builder.rows[index] = row._replace(enabled=False)
                builder.line = self.deleted[row.to]
                builder.warn_at_line(f"'{row.to}' is deleted, so the earlier shots to it are disabled.")
