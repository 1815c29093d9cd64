"""The words of a Leica GSI line: an index, flags that end in a unit, a sign, and 8 or 16 characters."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...network.values import unpack_degrees
from ..fieldbook import Book

_WORDS = {width: re.compile(rf"(\d\d[\w.]{{4}})([+-])(.{{{width}}}\S*)\s*", re.ASCII) for width in (8, 16)}
_START = re.compile(r"\*?\d\d[\w.]{4}[+-].{8}")
_METRES = {"0": 1e-3, "6": 1e-4, "8": 1e-5}
_FEET = {"1": 1e-3, "7": 1e-4}
_DEGREES = {"2": 0.9e-5, "3": 1e-5, "5": 360 / 6400 * 1e-4}


class Word(NamedTuple):
    flags: str
    sign: str
    data: str


def is_gsi(head: str) -> bool:
    lines = [line for line in map(str.strip, head.split("\n")[:60]) if line]
    return 2 * sum(1 for line in lines if _START.match(line)) >= max(len(lines), 1)


class Block:
    """One line. Values come in metres and degrees, or as None where the word is missing or blanked with dashes."""

    def __init__(self, book: Book, text: str) -> None:
        self.book, self.line = book, book.line
        self.words: dict[int, Word] = {}
        self.width = 16 if text.startswith("*") or len(text.split()[0]) >= 23 else 8
        text, place = text.lstrip("*"), 0
        while place < len(text):
            found = _WORDS[self.width].match(text, place)
            if not found:
                raise book.error(
                    f"'{text[place : place + 24]}' is not a whole GSI-{self.width} word. "
                    "The file is cut short or damaged: mend or remove the line."
                )
            start, sign, data = found.groups()
            # In words 11 and 41 a line counter follows the index.
            index = int(start[:3] if start[2].isdigit() and start[:2] not in ("11", "41") else start[:2])
            if index in self.words and index in (11, 21, 22, 31):
                raise book.error(f"word {index} occurs twice. Two lines have run together: split them.")
            self.words[index] = Word(start[3:], sign, data)
            place = found.end()

    def has(self, *indexes: int) -> bool:
        return any(index in self.words for index in indexes)

    def text(self, index: int) -> str:
        data = self.words[index].data.strip() if index in self.words else ""
        return data.lstrip("0").strip() or data[:1]

    def in_feet(self, index: int) -> bool:
        return self.words[index].flags[-1] in _FEET

    def length(self, index: int) -> float | None:
        count = self._count(index)
        if count is None:
            return None
        unit = self._unit(index, "length", *_METRES, *_FEET)
        return count * _METRES[unit] if unit in _METRES else count * _FEET[unit] * self.book.foot()

    def angle(self, index: int) -> float | None:
        count = self._count(index)
        if count is None:
            return None
        unit = self._unit(index, "angle", "4", *_DEGREES)
        if unit in _DEGREES:
            return count * _DEGREES[unit]
        return self.book.parsed(lambda text: unpack_degrees(float(text)), f"{count / 1e5:.5f}", "angle")

    def _count(self, index: int) -> float | None:
        word = self.words.get(index)
        if word is None or word.data.endswith("--"):
            return None
        self.book.line = self.line
        if not (word.data.isascii() and word.data.isdigit() and len(word.data) == self.width):
            raise self.book.error(
                f"word {index} holds '{word.data[:24]}', not {self.width} digits. Correct it, or export the file again."
            )
        return float(word.sign + word.data)

    def _unit(self, index: int, what: str, *known: str) -> str:
        unit = self.words[index].flags[-1]
        if unit not in known:
            raise self.book.error(
                f"word {index} has '{unit}' as its sixth character, which is no unit of {what}. Export the file again."
            )
        return unit
