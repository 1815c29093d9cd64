"""The grammar of a STAR*NET data line, and the inline options that change how later lines are read."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..network.units import FOOT, US_FOOT, AngleUnit, Units
from ..network.values import parse_angle
from .fieldbook import Book

MARKS = ("!", "*", "&")  # fixed, free, default
WRITTEN_ANGLE = re.compile(r"[+-]?\d+-\d+(?:-[\d.]+)?|[NS]\d[\d.-]*[EW]", re.IGNORECASE)

_LINE = re.compile(r"([^#']*)(?:'([^#]*))?")
_TOKEN = re.compile(r"[!*&]|[^\s!*&]+")
_KNOWN = re.compile(
    r"(?:[CP]H?\s+\S+(?:\s+[-+\d.]+){2}|EH?\s+\S+\s+[-+\d.]+|(?:A|M|SS)\s+\S+-\S+-\S|(?:[DVBL]|DV|BM|G1)\s+\S+-\S"
    r"|(?:D[BNM]|T[BE]|G[23])\s+\S|T\s+\S+\s+\S+-|DE\s*$|G0|\.[A-Z23][A-Z])",
    re.IGNORECASE,
)
_LENGTHS = {
    **dict.fromkeys(("M", "METER", "METERS", "METRES"), 1.0),
    **dict.fromkeys(("FEETUS", "USFEET"), US_FOOT),
    **dict.fromkeys(("FEETINT", "INTFEET"), FOOT),
    **dict.fromkeys(("CM", "CENTIMETERS"), 0.01),
    **dict.fromkeys(("MM", "MILLIMETERS"), 0.001),
}
_LISTING_ONLY = ("ELLIPSE", "RELATIVE", "PTOLERANCE", "COPYINPUT", "LISTING", "ECHO")
_CHANGE_VALUES = ("MULTIPLIER", "SCALE", "PRISM")


class Line(NamedTuple):
    number: int
    code: str
    tokens: Sequence[str]
    heights: str  # HI/HT
    description: str


def is_starnet(head: str) -> bool:
    lines = [text for line in head.split("\n")[:2000] if (text := line.partition("#")[0].strip())]
    return sum(1 for line in lines if _KNOWN.match(line)) > 0.6 * len(lines)


def split_lines(text: str) -> Iterator[Line]:
    """Without comments and the stretches between .DATA OFF and .DATA ON, whose lines get the code '#'."""
    held, reading = "", True
    for number, line in enumerate([*text.split("\n"), ""], 1):
        found = _LINE.match(line)
        data, description = found.groups("") if found else ("", "")
        data, held = held + data.rstrip(), ""
        if data.endswith("\\"):
            held = data[:-1] + " "
            continue
        tokens = _TOKEN.findall(data.replace(", ", " "))
        if tokens and tokens[0].upper() == ".DATA":
            reading = "OFF" not in data.upper()
        elif tokens:
            heights = tokens.pop() if len(tokens) > 2 and "/" in tokens[-1] and tokens[0][0] != "." else ""
            yield Line(number, tokens[0].upper() if reading else "#", tokens[1:], heights, description.strip())


def _is(word: str, full: str, least: int = 3) -> bool:
    return len(word) >= least and full.startswith(word)


def looks_3d(lines: Sequence[Line]) -> bool:
    """By the first line that shows it; failing that, by whether the coordinates have heights."""
    for line in lines:
        if line.code in ("V", "DV") or line.heights:
            return True
        values = line.tokens[1:]
        if line.code in ("M", "BM", "DM", "T", "SS") and len(values) >= 2 and values[1] not in MARKS:
            if len(values) == 2 or values[2] in MARKS:
                return False
            return len(values) in (3, 6) or bool(WRITTEN_ANGLE.fullmatch(values[2]))
    return any(line.code == "G1" or (line.code in ("C", "CH") and len(line.tokens) in (4, 7)) for line in lines)


class Settings:
    """What the project file would say, until an inline option says it. The first use of an assumption is logged."""

    def __init__(self, book: Book, in_3d: bool) -> None:
        options = book.options
        self.book = book
        self.in_3d = in_3d if options.dimension is None else options.dimension == 3
        self.east_first = bool(options.east_first)
        self.metre = 1.0 if options.length_unit is None else Units(length=options.length_unit).length_size
        self.angle_unit = AngleUnit.PACKED if options.angle_unit is None else options.angle_unit
        self.at_first, self.delta, self.separator, self.instrument = True, False, "-", ""
        self.gps_weight, self.gps_factors = "", (1.0, 1.0)
        assumptions = {
            "dimension": (
                options.dimension,
                f"the data were taken as {'3D' if in_3d else '2D'}, as their lines suggest",
            ),
            "order": (options.east_first, "coordinates were taken as north, then east"),
            "length": (options.length_unit, "lengths were taken as metres"),
            "angle": (options.angle_unit, "angles written as one number were taken as DDD.MMSS"),
        }
        self._open = {key: text for key, (chosen, text) in assumptions.items() if chosen is None}

    def assume(self, key: str) -> None:
        if key in self._open:
            self.book.warn(f"{self._open.pop(key)}. STAR*NET keeps this in the project file: set it if it differs.")

    def length(self, text: str, what: str) -> float:
        self.assume("length")
        return self.book.number(text, what, self.metre) or 0.0

    def angle(self, text: str, what: str) -> float:
        """Degrees in [0, 360). A negative angle turns counter-clockwise."""
        if not WRITTEN_ANGLE.fullmatch(text):
            self.book.number(text, what)
            self.assume("angle")
        angle = math.degrees(self.book.parsed(lambda cell: parse_angle(cell, self.angle_unit), text, what))
        if abs(angle) > 360:
            raise self.book.error(f"the {what} '{text}' is more than a full circle. Correct it, or the angle unit.")
        return angle % 360

    def sd(self, text: str, angular: bool) -> float | None:
        """In arc seconds or millimetres. None for a mark."""
        if text in MARKS:
            return None
        seconds = 3.24 if self.angle_unit == AngleUnit.GON else 1.0
        sd = self.book.number(text, "standard error", seconds if angular else self.metre * 1000)
        if sd is None or sd <= 0:
            raise self.book.error(f"the standard error '{text}' is not positive. Write ! to fix the value.")
        return sd

    def apply(self, line: Line) -> None:
        option, words = line.code[1:], [token.upper() for token in line.tokens]
        if option in ("2D", "3D"):
            self.in_3d = option == "3D"
            self._open.pop("dimension", "")
        elif _is(option, "ORDER"):
            for word in words:
                self._order(word)
        elif _is(option, "UNITS"):
            for word in words:
                self._unit(word)
        elif _is(option, "DELTA"):
            self.delta = "OFF" not in words
        elif _is(option, "INSTRUMENT"):
            self.instrument = "" if words in ([], ["OFF"]) else line.tokens[0]
        elif _is(option, "SEPARATOR"):
            self.separator = line.tokens[0] if line.tokens else "-"
        elif option == "GPS" and len(words) > 1 and _is(words[0], "WEIGHT"):
            self.gps_weight = words[1]
        elif option == "GPS" and words and _is(words[0], "FACTOR"):
            self._factors([word for word in words[1:] if word[0] != "V" and word != "OFF"])
        elif any(_is(option, full) for full in _LISTING_ONLY):
            self.book.skip("options for the listing")
        elif any(_is(option, full) for full in _CHANGE_VALUES):
            neutral = 0.0 if option[0] == "P" else 1.0
            if words and words[0] != "OFF" and self.book.number(words[0], f"{line.code} value") != neutral:
                raise self.book.error(
                    f"{line.code} changes the values that follow, and is not supported. "
                    "Apply it to the values, or to the adjustment's settings, and remove the line."
                )
        else:
            self.book.skip(
                f"{' '.join([line.code, *words[: option == 'GPS']])} options, which have no effect here", True
            )

    def _order(self, word: str) -> None:
        if word in ("NE", "EN", "XY", "YX"):
            self.east_first = word in ("EN", "XY")
            self._open.pop("order", "")
        elif _is(word, "ATFROMTO", 1) or _is(word, "FROMATTO", 1):
            self.at_first = word[0] == "A"
        else:
            raise self.book.error(f"the order '{word}' is not known. Write NE, EN, ATFROMTO or FROMATTO.")

    def _unit(self, word: str) -> None:
        if word == "DMS" or _is(word, "GONS") or _is(word, "GRADS"):
            self.angle_unit = AngleUnit.PACKED if word == "DMS" else AngleUnit.GON
            self._open.pop("angle", "")
        elif word in _LENGTHS or word in ("FEET", "FT"):
            self.metre = _LENGTHS.get(word) or self.book.foot()
            self._open.pop("length", "")
        else:
            raise self.book.error(f"the unit '{word}' is not known. Write METERS, FEETUS, FEETINT, DMS or GONS.")

    def _factors(self, words: Sequence[str]) -> None:
        factors = [self.book.number(word, "factor") or 0.0 for word in words] or [1.0]
        if min(factors) <= 0 or len(factors) > 2:
            raise self.book.error("a factor must be positive. Write it as .GPS FACTOR 2 or .GPS FACTOR 2 VERT 3.")
        self.gps_factors = (factors[0], factors[-1])
