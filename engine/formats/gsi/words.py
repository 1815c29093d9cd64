"""The words of a Leica GSI line: an index, flags that end in a unit, a sign, and 8 or 16 characters."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...network.values import unpack_degrees
from ..builder import SurveyBuilder
from ..degrees import DEGREES_PER_MIL

# The indices of the words that are read.
POINT = 11
STATION_NAME = 16
DIRECTION = 21
ZENITH = 22
SLOPE = 31
HORIZONTAL_DISTANCE = 32
HEIGHT_DIFFERENCE = 33
CODE = 41
CODE_INFO_1 = 42
CODE_INFO_2 = 43
REMARK = 71
TARGET_COORDINATES = TARGET_EAST, TARGET_NORTH, TARGET_ELEVATION = 81, 82, 83
STATION_COORDINATES = STATION_EAST, STATION_NORTH, STATION_ELEVATION = 84, 85, 86
TARGET_HEIGHT = 87
INSTRUMENT_HEIGHT = 88
SINGLE_STAFF_READING = 330  # a level's, outside any line of levels
BACKSIGHTS = (331, 335)  # the first and the second
FORESIGHTS = (332, 336)
INTERMEDIATE_SIGHTS = (333, 334)
STAFF_READINGS = (*BACKSIGHTS, *FORESIGHTS, *INTERMEDIATE_SIGHTS)

_WORDS = {width: re.compile(rf"(\d\d[\w.]{{4}})([+-])(.{{{width}}}\S*)\s*", re.ASCII) for width in (8, 16)}
_START = re.compile(r"\*?\d\d[\w.]{4}[+-].{8}")
_WIDE_WORD = 23  # characters of a GSI-16 word
# The size of the last digit, by the last flag.
_METRES = {"0": 1e-3, "6": 1e-4, "8": 1e-5}
_FEET = {"1": 1e-3, "7": 1e-4}
_DEGREES = {"2": 0.9e-5, "3": 1e-5, "5": DEGREES_PER_MIL * 1e-4}  # gon, degrees, mils
_PACKED_DEGREES = "4"  # DDDMMSSs


class Word(NamedTuple):
    """What follows a word's index. The last of the three `flags` is the unit, and the one before it the input mode."""

    flags: str
    sign: str
    data: str


def is_gsi(head: str) -> bool:
    """Returns whether at least half of the first lines start with a GSI word."""
    lines = [line for line in map(str.strip, head.split("\n")[:60]) if line]
    return 2 * sum(1 for line in lines if _START.match(line)) >= max(len(lines), 1)


class Block:
    """The words of one line, by their index."""

    def __init__(self, builder: SurveyBuilder, text: str) -> None:
        self.builder = builder
        self.line = builder.line
        self.words: dict[int, Word] = {}
        self.width = 16 if text.startswith("*") or len(text.split()[0]) >= _WIDE_WORD else 8
        text = text.lstrip("*")
        place = 0
        while place < len(text):
            found = _WORDS[self.width].match(text, place)
            if not found:
                raise builder.error(
                    f"'{text[place : place + 24]}' is not a whole GSI-{self.width} word. "
                    "The file is incomplete or damaged: correct or remove the line."
                )
            start, sign, data = found.groups()
            # In words 11 and 41 a line counter follows the index.
            index = int(start[:3] if start[2].isdigit() and start[:2] not in ("11", "41") else start[:2])
            if index in self.words and index in (POINT, DIRECTION, ZENITH, SLOPE):
                raise builder.error(f"word {index} occurs twice. Two lines have run together: split them.")
            self.words[index] = Word(start[3:], sign, data)
            place = found.end()

    def has(self, *indices: int) -> bool:
        """Returns whether the line has any of these words."""
        return not self.words.keys().isdisjoint(indices)

    def text(self, index: int) -> str:
        """Returns a word's characters without the leading zeros, or '' if the line lacks it."""
        data = self.words[index].data.strip() if index in self.words else ""
        return data.lstrip("0").strip() or data[:1]

    def in_feet(self, index: int) -> bool:
        """Returns whether the unit of a word that the line has is the foot."""
        return self.words[index].flags[-1] in _FEET

    def length(self, index: int) -> float | None:
        """Returns a word's value in metres, or None if it is missing or blanked with dashes."""
        count = self._count(index)
        if count is None:
            return None
        unit = self._unit(index, "length", *_METRES, *_FEET)
        return count * _METRES[unit] if unit in _METRES else count * _FEET[unit] * self.builder.foot()

    def angle(self, index: int) -> float | None:
        """Returns a word's value in decimal degrees, or None if it is missing or blanked with dashes."""
        count = self._count(index)
        if count is None:
            return None
        unit = self._unit(index, "angle", _PACKED_DEGREES, *_DEGREES)
        if unit in _DEGREES:
            return count * _DEGREES[unit]
        return self.builder.parsed(lambda text: unpack_degrees(float(text)), f"{count / 1e5:.5f}", "angle")

    def _count(self, index: int) -> float | None:
        """Returns a word's digits as a whole number with its sign."""
        word = self.words.get(index)
        if word is None or word.data.endswith("--"):
            return None
        self.builder.line = self.line  # the reader may be looking ahead
        if not (word.data.isascii() and word.data.isdigit() and len(word.data) == self.width):
            raise self.builder.error(
                f"word {index} holds '{word.data[:24]}', not {self.width} digits. Correct it, or export the file again."
            )
        return float(word.sign + word.data)

    def _unit(self, index: int, what: str, *known: str) -> str:
        unit = self.words[index].flags[-1]
        if unit not in known:
            raise self.builder.error(
                f"word {index} has '{unit}' as its sixth character, which is no unit of {what}. Export the file again."
            )
        return unit
