"""The staff readings of a Leica digital level, turned into one height difference for each set-up."""

from __future__ import annotations

from statistics import fmean
from typing import NamedTuple

from ..fieldbook import Book
from ..survey import ObservationRow
from .words import Block

_BACK, _FORE, _ASIDE = (331, 335), (332, 336), (333, 334)
READINGS = (*_BACK, *_FORE, *_ASIDE)
_GROSS = 0.003  # metres between the two height differences of a double-read set-up


class _Reading(NamedTuple):
    name: str
    staff: float
    distance: float | None
    line: int


class Levelling:
    """A set-up ends when a kind of reading comes again, so BF, BFFB, BBFF and their alternating forms all serve."""

    def __init__(self, book: Book) -> None:
        self.book = book
        self.readings: dict[int, _Reading] = {}

    def add(self, block: Block) -> None:
        index = next(index for index in READINGS if block.has(index))
        staff = block.length(index)
        if staff is None or not block.text(11):
            self.book.skip("staff readings without a value or a point name", True)
            return
        reading = _Reading(block.text(11), staff, block.length(32), block.line)
        if index in _ASIDE:
            if self._side(_BACK) and self._side(_BACK)[0].name != reading.name:
                self._write(self._side(_BACK), [reading])
            else:
                self.book.skip("intermediate sights without a backsight on another point", True)
            return
        if index in self.readings:
            if self._side(_BACK) and self._side(_FORE):
                self.close()
            else:
                self.book.skipped.add("staff readings that were taken again", self.readings[index].line, True)
        self.readings[index] = reading

    def close(self) -> None:
        back, fore = self._side(_BACK), self._side(_FORE)
        self.readings = {}
        if not back or not fore:
            for reading in back + fore:
                self.book.skipped.add("staff readings of unfinished set-ups", reading.line, True)
            return
        if back[0].name == fore[0].name or back[0].name != back[-1].name or fore[0].name != fore[-1].name:
            self.book.line = max(reading.line for reading in back + fore)
            raise self.book.error(
                f"the set-up has backsights on {' and '.join(reading.name for reading in back)} and foresights on "
                f"{' and '.join(reading.name for reading in fore)}. Give each staff position one name of its own."
            )
        gap = abs(back[0].staff - fore[0].staff - back[-1].staff + fore[-1].staff)
        if gap > _GROSS:
            self.book.warn(
                f"the two readings of the set-up at line {back[0].line} differ by {gap * 1000:.1f} mm, "
                "so both were kept. Disable the wrong one."
            )
            self._write(back[:1], fore[:1])
            self._write(back[-1:], fore[-1:])
        else:
            self._write(back, fore)

    def _side(self, indexes: tuple[int, int]) -> list[_Reading]:
        return [self.readings[index] for index in indexes if index in self.readings]

    def _write(self, back: list[_Reading], fore: list[_Reading]) -> None:
        rise = fmean(reading.staff for reading in back) - fmean(reading.staff for reading in fore)
        sights = [[reading.distance for reading in side if reading.distance] for side in (back, fore)]
        length = sum(map(fmean, sights)) if all(sights) else None
        self.book.rows.append(
            ObservationRow("dh", back[0].name, fore[0].name, value=rise, length=length, line=fore[0].line)
        )
