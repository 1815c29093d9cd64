"""Leica GSI-8 and GSI-16, from total stations and digital levels.

The format has no station record of its own, so a set-up is known by any of the signs that crews and instruments leave.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...errors import listing
from ...log import Log
from ..fieldbook import FieldBook
from ..options import ImportOptions
from ..survey import Survey
from ..text import decode
from .levels import READINGS, Levelling
from .words import Block

_STATION_CODES = frozenset(["2", "20", "21", "ST", "STN", "STATION"])
_Place = tuple[float, float, float]  # east, north, height; NaN where unknown


def read_gsi(data: bytes, name: str, log: Log, options: ImportOptions) -> Survey:
    book = FieldBook(name, log, options)
    lines = decode(data, name, log, options.encoding).split("\n")
    blocks = []
    for number, line in enumerate(lines, 1):
        book.go_to(number, len(lines))
        if line.strip("\x02\x03 \t"):
            blocks.append(Block(book, line.strip("\x02\x03 \t")))
    _Reader(book, blocks).read()
    return book.survey()


def _is_sighting(block: Block) -> bool:
    return not block.has(*READINGS, 330) and (block.has(22, 31) or (block.has(21, 32) and not block.has(84, 85)))


def _is_free_station(block: Block) -> bool:
    """Input mode 4 marks coordinates that the instrument computed."""
    return not _is_sighting(block) and block.has(84) and block.words[84].flags[1] == "4"


def _axis(block: Block) -> _Place | None:
    """Where the instrument took itself to be, worked back from a sighting and the coordinates that it gave."""
    if not block.has(81):
        return None
    direction, zenith, slope = block.angle(21), block.angle(22), block.length(31)
    east, north, height, target = (block.length(index) for index in (81, 82, 83, 87))
    if direction is None or zenith is None or not slope or east is None or north is None:
        return None
    level, rise = slope * math.sin(math.radians(zenith)), slope * math.cos(math.radians(zenith))
    return (
        east - level * math.sin(math.radians(direction)),
        north - level * math.cos(math.radians(direction)),
        math.nan if height is None or target is None else height + target - rise,
    )


def _apart(one: _Place, other: _Place, reach: float) -> bool:
    # The instrument may apply a scale factor and the earth's curvature, which grow with the sight.
    slack = 0.03 + 1e-3 * reach
    return math.dist(one[:2], other[:2]) > slack or abs(one[2] - other[2]) > slack


class _Reader:
    def __init__(self, book: FieldBook, blocks: Sequence[Block]) -> None:
        self.book, self.blocks = book, blocks
        self.levelling = Levelling(book)
        self.axis: _Place | None = None  # of the set-up, once two sightings agree on it
        self.reach = 0.0
        self.stated: tuple[object, ...] = ()  # the station words that the last sighting carried
        self.unnamed: list[str] = []
        self.located = False  # the last sighting carried coordinates
        self.resected = False  # the set-up holds the sightings of a free station whose record is still to come
        self.feet = next((block.in_feet(31) for block in blocks if block.has(31)), False)

    def read(self) -> None:
        book = self.book
        for index, block in enumerate(self.blocks):
            book.go_to(block.line, self.blocks[-1].line)
            if block.has(*READINGS):
                self.levelling.add(block)
            elif _is_sighting(block):
                self._sighting(index, block)
            elif block.has(41):
                self._code(block)
            elif block.has(84, 85, 88) and block.has(11, 16):
                self._station(block)
            elif block.has(81, 82, 83) and block.has(11):
                place = (block.length(81), block.length(82), block.length(83))
                book.store(block.text(11), *place, block.text(71), keep=not block.has(81))
            elif block.has(87) and not block.has(84, 85, 88):
                book.ht = block.length(87)
            elif block.has(84, 85, 88):
                self._unnamed(block.length(88))
                book.store(book.at, block.length(84), block.length(85), block.length(86))
            else:
                book.skip("lines with neither a sighting nor coordinates", block.has(330))
        self.levelling.close()
        if self.unnamed:
            book.warn(
                f"set-ups that no station record names were called after their lines: {listing(self.unnamed)}. "
                "Rename them if they are on known points, and check that no other set-up lacks its record."
            )

    def _set_up(self, name: str, hi: float | None) -> None:
        self.book.set_up(name, hi)
        self.axis, self.located, self.resected = None, False, False

    def _unnamed(self, hi: float | None) -> None:
        self.unnamed.append(f"STN@{self.book.line}")
        self._set_up(self.unnamed[-1], hi)

    def _station(self, block: Block) -> None:
        book, name = self.book, block.text(16) or block.text(11)
        if _is_free_station(block) and book.rows and book.rows[-1].at != name and not self.resected:
            book.warn(
                f"'{name}' is a free station (line {block.line}). If the sightings that fixed it come before that "
                f"line, they were booked from '{book.rows[-1].at}': move the station's line above them."
            )
        self._set_up(name, block.length(88))
        book.store(name, block.length(84), block.length(85), block.length(86))
        if block.has(87):
            book.ht = block.length(87)

    def _code(self, block: Block) -> None:
        book, code = self.book, block.text(41)
        if code.startswith("?"):
            self.levelling.close()
        elif code.upper() in _STATION_CODES and block.has(42):
            height = block.text(43).strip("-")
            size = (1.0 if "." in height else 1e-3) * (book.foot() if self.feet else 1.0)
            hi = book.number(height, "instrument height", size)
            self._set_up(block.text(42), -hi if hi and block.words[43].sign == "-" else hi)
            book.info(f"code blocks '{code}' were read as set-ups: word 42 the station, word 43 the instrument height.")
        else:
            # One of these may be a crew's own way to mark a set-up or a target height.
            book.skip(f"code blocks '{code}'", block.has(42))

    def _sighting(self, index: int, block: Block) -> None:
        book = self.book
        self._follow_station_words(block)
        if self.located and not block.has(81):
            self._follow_resection(index)
        self._follow_coordinates(index, block)
        book.line = block.line
        if not book.at:
            self._unnamed(block.length(88))
        self.located = block.has(81)
        if block.has(87):
            book.ht = block.length(87)
        zenith, slope = block.angle(22), block.length(31)
        # Words 32 and 33 are worked out from the slope and the zenith, and would count them twice.
        derived = bool(slope) and zenith is not None
        distance = None if derived else block.length(32)
        dh = block.length(33) if distance and zenith is None else None
        book.sight(block.text(11), block.angle(21), zenith, None if distance else slope, distance, dh)
        code = block.text(71).strip("-")
        place = [block.length(word) if slope or distance else None for word in (81, 82, 83)]
        book.store(block.text(11), place[0], place[1], place[2], "" if code == "0" else code, keep=True)

    def _follow_station_words(self, block: Block) -> None:
        """Some recording masks repeat the station's name, position or height with every sighting."""
        book, hi = self.book, block.length(88)
        stated = (block.text(16), block.length(84), block.length(85))
        if block.has(16, 84) and stated != self.stated:
            self.stated = stated
            here = [row.name for row in book.stations.values() if block.has(84) and (row.east, row.north) == stated[1:]]
            name = stated[0] or (book.at if book.at in here else next(iter(here), ""))
            if not name:
                self._unnamed(hi)
            elif name != book.at:
                self._set_up(name, hi)
            book.store(book.at, stated[1], stated[2], block.length(86))
        elif hi is not None and book.hi is not None and abs(hi - book.hi) > 1e-3:
            if block.has(16, 84):
                self._set_up(book.at, hi)
            else:
                self._unnamed(hi)
        if hi is not None:
            book.hi = hi

    def _follow_resection(self, index: int) -> None:
        """A free station's sightings come before its record, and have no coordinates because it has none yet."""
        for later in range(index, len(self.blocks)):
            block = self.blocks[later]
            if _is_free_station(block):
                self._set_up(block.text(16) or block.text(11), block.length(88))
                self.resected = True
                self.book.info(
                    f"the sightings from line {self.blocks[index].line} on have no coordinates and end in the free "
                    f"station '{self.book.at}' (line {block.line}), so they were booked from it."
                )
            if not _is_sighting(block) or block.has(81):
                return

    def _follow_coordinates(self, index: int, block: Block) -> None:
        """The instrument's own coordinates show a move that no record mentions, if the next target bears it out."""
        axis, reach = _axis(block), block.length(31) or 0.0
        if axis is None or (self.axis and not _apart(axis, self.axis, max(reach, self.reach))):
            return
        following = (other for other in self.blocks[index + 1 : index + 9] if other.text(11) != block.text(11))
        witness = next(following, None)
        second = _axis(witness) if witness else None
        if not witness or not second or _apart(axis, second, max(reach, witness.length(31) or 0.0)):
            return
        self.book.line = block.line
        if self.axis or not self.book.at:
            self._unnamed(block.length(88))
        self.axis, self.reach = axis, reach
        height = None if math.isnan(axis[2]) else axis[2] - (self.book.hi or 0.0)
        self.book.store(self.book.at, axis[0], axis[1], height, keep=True)
