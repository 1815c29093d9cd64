"""The staff readings of a Leica digital level, turned into height differences.

    dh = mean of the backsights − mean of the foresights        length = the sum of the two sight lengths

The foresight and each intermediate sight are a shot each, from the backsight's point, and all are one set-up.
"""

from __future__ import annotations

from statistics import fmean
from typing import NamedTuple

from ...network.units import MM
from ..builder import SurveyBuilder
from ..places import file_place
from .words import BACKSIGHTS, FORESIGHTS, HORIZONTAL_DISTANCE, INTERMEDIATE_SIGHTS, POINT, STAFF_READINGS, Block

_GROSS_GAP = 0.003  # metres between the two height differences of a set-up that was read twice


class _StaffReading(NamedTuple):
    point: str
    staff: float  # metres
    distance: float | None
    line: int


class Levelling:
    """A set-up ends when a kind of reading comes again, so BF, BFFB, BBFF and their alternating forms all serve."""

    def __init__(self, builder: SurveyBuilder) -> None:
        self.builder = builder
        self._readings: dict[int, _StaffReading] = {}  # of the present set-up, by word
        self._occupation = object()

    def add(self, block: Block) -> None:
        """Takes a line that holds a staff reading."""
        word = next(word for word in STAFF_READINGS if block.has(word))
        staff = block.length(word)
        if staff is None or not block.text(POINT):
            self.builder.skip("staff readings without a value or a point name", warning=True)
            return
        reading = _StaffReading(block.text(POINT), staff, block.length(HORIZONTAL_DISTANCE), block.line)
        back = self._read(BACKSIGHTS)
        if word in INTERMEDIATE_SIGHTS:
            if back and back[0].point != reading.point:
                self._add_shot(back, [reading])
            else:
                self.builder.skip("intermediate sights without a backsight on another point", warning=True)
            return
        if word in self._readings:
            if back and self._read(FORESIGHTS):
                self.end_setup()
            else:
                self.builder.skipped.add("staff readings that were taken again", self._readings[word].line, True)
                if word in BACKSIGHTS:  # the level may have moved since the intermediate sights so far
                    self._occupation = object()
        self._readings[word] = reading

    def end_setup(self) -> None:
        """Adds the height difference to the foresight, and starts the next set-up."""
        back, fore = self._read(BACKSIGHTS), self._read(FORESIGHTS)
        if back and fore:
            self._add_foresight(back, fore)
        else:
            for reading in back + fore:
                self.builder.skipped.add("staff readings of unfinished set-ups", reading.line, warning=True)
        self._readings = {}
        self._occupation = object()

    def _read(self, words: tuple[int, int]) -> list[_StaffReading]:
        return [self._readings[word] for word in words if word in self._readings]

    def _add_foresight(self, back: list[_StaffReading], fore: list[_StaffReading]) -> None:
        builder, lines = self.builder, sorted(reading.line for reading in back + fore)
        if back[0].point == fore[0].point or back[0].point != back[-1].point or fore[0].point != fore[-1].point:
            builder.line = lines[-1]
            raise builder.error(
                f"the set-up has backsights on {' and '.join(reading.point for reading in back)} and foresights on "
                f"{' and '.join(reading.point for reading in fore)}. Give each staff position one name of its own."
            )
        gap = abs(back[0].staff - fore[0].staff - back[-1].staff + fore[-1].staff)
        if gap > _GROSS_GAP:
            builder.log.warn(
                f"{file_place(builder.name, lines)}: the two height differences of the set-up differ by "
                f"{gap / MM:.1f} mm, so both were kept. Disable the wrong one."
            )
            self._add_shot(back[:1], fore[:1])
            self._add_shot(back[-1:], fore[-1:])
        else:
            self._add_shot(back, fore)

    def _add_shot(self, back: list[_StaffReading], fore: list[_StaffReading]) -> None:
        dh = fmean(reading.staff for reading in back) - fmean(reading.staff for reading in fore)
        distances = [[reading.distance for reading in side if reading.distance] for side in (back, fore)]
        length = sum(map(fmean, distances)) if all(distances) else None
        shot = self.builder.new_shot(back[0].point, fore[0].point, (self._occupation, back[0].point))
        self.builder.rows.append(shot._replace(type="dh", value=dh, length=length, line=fore[0].line))
