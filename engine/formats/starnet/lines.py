"""The grammar of a STAR*NET data line, and the inline options that change how later lines are read."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...network.units import AngleUnit
from ...network.values import parse_angle
from ..fieldbook import Book
from .project import LENGTHS, Project

MARKS = ("!", "*", "&")  # fixed, free, default
WRITTEN_ANGLE = re.compile(r"[+-]?\d+-\d+(?:-[\d.]+)?|[NS]\d[\d.-]*[EW]", re.IGNORECASE)

_LINE = re.compile(r"([^#']*)(?:'([^#]*))?")
_TOKEN = re.compile(r"[!*&]|[^\s!*&]+")
_KNOWN = re.compile(
    r"(?:[CP]H?\s+\S+(?:\s+[-+\d.]+){2}|EH?\s+\S+\s+[-+\d.]+|(?:A|M|SS)\s+[^\s-]+-[^\s-]+-\S|(?:[DVBL]|DV|BM|G1)\s+\S+-\S"
    r"|(?:D[BNM]|T[BE]|G[23])\s+\S|T\s+\S+\s+\S+-|(?:DE|TB)\s*$|G0|\.[A-Z23][A-Z])",
    re.IGNORECASE,
)
_LISTING_ONLY = ("ELLIPSE", "RELATIVE", "PTOLERANCE", "COPYINPUT", "LISTING", "ECHO")
_CHANGE_VALUES = ("MULTIPLIER", "PRISM")
_UNSUPPORTED = {
    "INCLUDE": "Paste the lines of that file in its place",
    "ALIAS": "Give each station one name throughout, and remove the line",
}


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
    """How lines are read at present. The first use of an assumption is logged."""

    def __init__(self, book: Book, in_3d: bool, project: Project) -> None:
        options, says = book.options, project.text
        self.book = book
        self.in_3d, self.east_first, self.metre, self.angle_unit = in_3d, False, 1.0, AngleUnit.PACKED
        self.at_first, self.delta, self.separator, self.instrument = True, False, "-", ""
        self.gps_weight, self.gps_factors, self.bearings = "", (1.0, 1.0), False
        self.crs = options.crs or project.crs
        self.scale = project.number("Apply Average Scale Factor") or 1.0
        self.turns = "DIFFERENTIAL LEVELS TURN" in project.instruments.get("", {})
        self.positive_west = {"POSITIVE WEST": True, "NEGATIVE WEST": False}.get(says("Longitude Sign"))
        self._open = {
            "dimension": f"the data were taken as {3 if in_3d else 2}D, as their lines suggest. Set the dimension",
            "order": "coordinates were taken as north, then east. Set the coordinate order",
            "length": "lengths were taken as metres. Set the length unit",
            "angle": "angles written as one number were taken as DDD.MMSS. Set the angle unit",
            "stations": "the stations of an angle were taken as at-from-to. Add the line .ORDER FROMATTO",
            "vertical": "3D data were taken as slope distances and zenith angles. Add the line .DELTA ON",
            "levels": "the second value of an L line was taken as a length, not as turns. Give the listing",
        }
        # The listing, then the user; inline options come last.
        self._dimension(says("Type of Adjustment"))
        for word in re.findall(r"\w+", says("Project Units")):
            self._unit(word)
        for stated in filter(None, (says("Input/Output Coordinate Order"), says("Angle Data Station Order"))):
            self._order({"NORTH-EAST": "NE", "EAST-NORTH": "EN"}.get(stated, stated.replace("-", "")))
        if says("Distance/Vertical"):
            self._delta("ZENITH" not in says("Distance/Vertical"))
        if project.instruments:
            del self._open["levels"]
        self._dimension(f"{options.dimension}D")
        if options.east_first is not None:
            self._order("EN" if options.east_first else "NE")
        if options.length_unit is not None:
            self._unit(("METERS", "FEETINT", "FEETUS")[options.length_unit])
        if options.angle_unit is not None:
            self.angle_unit = options.angle_unit
            self._open.pop("angle", "")

    def assume(self, key: str) -> None:
        if key in self._open:
            self.book.warn(f"{self._open.pop(key)} if STAR*NET's project says otherwise.")

    def scaled(self, length: float, kind: str) -> float:
        if self.scale != 1 and kind == "slope":
            raise self.book.error(
                f"the scale factor {self.scale} cannot be applied to slope distances. Remove it, and give the "
                "stations their CRS, which brings distances to the grid."
            )
        if self.scale != 1:
            self.book.info(f"distances were multiplied by the scale factor {self.scale}. Do not reduce them again.")
        return length * self.scale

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
        remedy = next((text for full, text in _UNSUPPORTED.items() if _is(option, full)), "")
        if remedy:
            raise self.book.error(f"{line.code} is not supported. {remedy}.")
        if option in ("2D", "3D"):
            self._dimension(option)
        elif _is(option, "3REDUCE", 2):
            self._dimension("2D" if "OFF" in words else "3D")
            self.book.warn(".3REDUCE lines were kept as 3D observations, so heights are adjusted too.")
        elif _is(option, "MAPMODE"):
            self.bearings = "OFF" not in words
            if any(_is(word, "ANGLECALC") for word in words):
                raise self.book.error("ANGLECALC is not supported. Remove the word, or enter the angles themselves.")
        elif _is(option, "LWEIGHT") and words:
            self.turns = words[0].startswith("T")
            self._open.pop("levels", "")
        elif _is(option, "LONGITUDE") and words:
            self.positive_west = words[0].startswith("P")
        elif _is(option, "SCALE"):
            self.scale = (self.book.number(words[0], "scale factor") or 0.0) if words and words != ["OFF"] else 1.0
            if not 0.9 < self.scale < 1.1:
                raise self.book.error(f"the scale factor {self.scale:g} is far from 1. Correct it.")
        elif _is(option, "ORDER"):
            for word in words:
                self._order(word)
        elif _is(option, "UNITS"):
            for word in words:
                self._unit(word)
        elif _is(option, "DELTA"):
            self._delta("OFF" not in words)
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

    def _dimension(self, word: str) -> None:
        if word in ("2D", "3D"):
            self.in_3d = word == "3D"
            self._open.pop("dimension", "")

    def _delta(self, on: bool) -> None:
        self.delta = on
        self._open.pop("vertical", "")

    def _order(self, word: str) -> None:
        if word in ("NE", "EN", "XY", "YX"):
            self.east_first = word in ("EN", "XY")
            self._open.pop("order", "")
        elif _is(word, "ATFROMTO", 1) or _is(word, "FROMATTO", 1):
            self.at_first = word[0] == "A"
            self._open.pop("stations", "")
        else:
            raise self.book.error(f"the order '{word}' is not known. Write NE, EN, ATFROMTO or FROMATTO.")

    def _unit(self, word: str) -> None:
        if word == "DMS" or _is(word, "GONS") or _is(word, "GRADS"):
            self.angle_unit = AngleUnit.PACKED if word == "DMS" else AngleUnit.GON
            self._open.pop("angle", "")
        elif word in LENGTHS or word in ("FEET", "FT"):
            self.metre = LENGTHS.get(word) or self.book.foot()
            self._open.pop("length", "")
        else:
            raise self.book.error(f"the unit '{word}' is not known. Write METERS, FEETUS, FEETINT, DMS or GONS.")

    def _factors(self, words: Sequence[str]) -> None:
        factors = [self.book.number(word, "factor") or 0.0 for word in words] or [1.0]
        if min(factors) <= 0 or len(factors) > 2:
            raise self.book.error("a factor must be positive. Write it as .GPS FACTOR 2 or .GPS FACTOR 2 VERT 3.")
        self.gps_factors = (factors[0], factors[-1])
