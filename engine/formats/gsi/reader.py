"""Leica GSI-8 and GSI-16, from total stations and digital levels.

The format has no station record of its own, so a set-up is known by any of the signs that crews and instruments leave.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...errors import listing
from ...log import Log
from ...network.units import MM
from ..options import ImportOptions
from ..survey import Survey
from ..text import decode
from ..total_station import TotalStationBuilder
from . import words as w
from .levels import Levelling
from .words import Block

_STATION_CODES = frozenset(["2", "20", "21", "ST", "STN", "STATION"])
_STATION_WORDS = (w.STATION_EAST, w.STATION_NORTH, w.INSTRUMENT_HEIGHT)
_PADDING = "\x02\x03 \t"  # with the marks for the start and the end of a transmission
_COMPUTED = "4"  # the input mode of coordinates that the instrument computed
_SAME_HEIGHT = 1e-3  # metres between two instrument heights of one set-up
# Two shots give the instrument's position this closely. The second part allows for its scale factor and curvature.
_SAME_POSITION_METRES = 0.03
_SAME_POSITION_SHARE = 1e-3
_LOOK_AHEAD = 8  # lines that are searched for a shot to another target

_Position = tuple[float, float, float]  # east, north and height in metres; NaN where unknown


def read_gsi(data: bytes, name: str, log: Log, options: ImportOptions) -> Survey:
    """Returns the shots, height differences and stored points of a GSI file, with faces and rounds as read."""
    builder = TotalStationBuilder(name, log, options)
    lines = decode(data, name, log, options.encoding).split("\n")
    blocks = []
    for number, line in enumerate(lines, 1):
        builder.go_to(number, len(lines))
        if line.strip(_PADDING):
            blocks.append(Block(builder, line.strip(_PADDING)))
    _Reader(builder, blocks).read()
    return builder.survey()


def _is_shot(block: Block) -> bool:
    """Returns whether the line holds a total station's measurement. A station's line may hold a direction too."""
    if block.has(*w.STAFF_READINGS, w.SINGLE_STAFF_READING):
        return False
    return block.has(w.ZENITH, w.SLOPE) or (
        block.has(w.DIRECTION, w.HORIZONTAL_DISTANCE) and not block.has(w.STATION_EAST, w.STATION_NORTH)
    )


def _is_free_station(block: Block) -> bool:
    return not _is_shot(block) and block.has(w.STATION_EAST) and block.words[w.STATION_EAST].flags[1] == _COMPUTED


def _station_name(block: Block) -> str:
    return block.text(w.STATION_NAME) or block.text(w.POINT)


def _instrument_position(block: Block) -> _Position | None:
    """Returns where the instrument took its axis to be: the target's stored coordinates minus the measured vector."""
    if not block.has(w.TARGET_EAST):
        return None
    direction, zenith, slope = block.angle(w.DIRECTION), block.angle(w.ZENITH), block.length(w.SLOPE)
    east, north, height, ht = (block.length(word) for word in (*w.TARGET_COORDINATES, w.TARGET_HEIGHT))
    if direction is None or zenith is None or not slope or east is None or north is None:
        return None
    horizontal = slope * math.sin(math.radians(zenith))
    rise = slope * math.cos(math.radians(zenith))
    return (
        east - horizontal * math.sin(math.radians(direction)),
        north - horizontal * math.cos(math.radians(direction)),
        math.nan if height is None or ht is None else height + ht - rise,
    )


def _are_apart(one: _Position, other: _Position, sight_length: float) -> bool:
    limit = _SAME_POSITION_METRES + _SAME_POSITION_SHARE * sight_length
    return math.dist(one[:2], other[:2]) > limit or abs(one[2] - other[2]) > limit


class _Reader:
    def __init__(self, builder: TotalStationBuilder, blocks: Sequence[Block]) -> None:
        self.builder = builder
        self.blocks = blocks
        self.levelling = Levelling(builder)
        self.position: _Position | None = None  # of the instrument's axis, once two shots agree on it
        self.sight_length = 0.0  # of the shot that gave that position
        self.station_words: tuple[object, ...] = ()  # the station's name and position, as the last shot gave them
        self.unnamed: list[str] = []
        self.had_coordinates = False  # the last shot gave its target's
        self.resected = False  # the set-up holds the shots of a free station whose record is still to come
        self.in_feet = next((block.in_feet(w.SLOPE) for block in blocks if block.has(w.SLOPE)), False)

    def read(self) -> None:
        builder = self.builder
        for index, block in enumerate(self.blocks):
            builder.go_to(block.line, self.blocks[-1].line)
            if block.has(*w.STAFF_READINGS):
                self.levelling.add(block)
            elif _is_shot(block):
                self._shot(index, block)
            elif block.has(w.CODE):
                self._code(block)
            elif block.has(*_STATION_WORDS) and block.has(w.POINT, w.STATION_NAME):
                self._station(block)
            elif block.has(*w.TARGET_COORDINATES) and block.has(w.POINT):
                self._point(block)
            elif block.has(*_STATION_WORDS):
                self._set_up_unnamed(block.length(w.INSTRUMENT_HEIGHT))
                self._store_station(block)
            elif block.has(w.TARGET_HEIGHT):
                builder.ht = block.length(w.TARGET_HEIGHT)
            else:
                builder.skip("lines with neither a shot nor coordinates", warning=block.has(w.SINGLE_STAFF_READING))
        self.levelling.end_setup()
        if self.unnamed:
            builder.warn(
                f"set-ups without a station record were named after their line numbers: {listing(self.unnamed)}. "
                "Rename them if they are on known points, and check that no other set-up lacks its record."
            )

    def _set_up(self, name: str, hi: float | None, same_occupation: bool = False) -> None:
        self.builder.set_up(name, hi, same_occupation)
        self.position = None
        self.had_coordinates = False
        self.resected = False

    def _set_up_unnamed(self, hi: float | None) -> None:
        self.unnamed.append(f"STN@{self.builder.line}")
        self._set_up(self.unnamed[-1], hi)

    def _store_station(self, block: Block) -> None:
        east, north, height = map(block.length, w.STATION_COORDINATES)
        self.builder.store_point(self.builder.at, east, north, height)

    def _point(self, block: Block) -> None:
        east, north, height = map(block.length, w.TARGET_COORDINATES)
        self.builder.store_point(
            block.text(w.POINT), east, north, height, block.text(w.REMARK), keep_earlier=not block.has(w.TARGET_EAST)
        )

    def _station(self, block: Block) -> None:
        builder, name = self.builder, _station_name(block)
        if _is_free_station(block) and builder.rows and builder.rows[-1].at != name and not self.resected:
            builder.warn_at_line(
                f"'{name}' is a free station. If the shots that determined it come before this line, they were "
                f"assigned to '{builder.rows[-1].at}': move the station's line above them.",
                once=False,
            )
        self._set_up(name, block.length(w.INSTRUMENT_HEIGHT), same_occupation=self.resected and name == builder.at)
        self._store_station(block)
        if block.has(w.TARGET_HEIGHT):
            builder.ht = block.length(w.TARGET_HEIGHT)

    def _code(self, block: Block) -> None:
        builder, code = self.builder, block.text(w.CODE)
        if code.startswith("?"):  # a level starts a new line
            self.levelling.end_setup()
        elif code.upper() in _STATION_CODES and block.has(w.CODE_INFO_1):
            height = block.text(w.CODE_INFO_2).strip("-")
            size = (1.0 if "." in height else MM) * (builder.foot() if self.in_feet else 1.0)
            hi = builder.number(height, "instrument height", size)
            self._set_up(block.text(w.CODE_INFO_1), -hi if hi and block.words[w.CODE_INFO_2].sign == "-" else hi)
            builder.info_at_line(
                f"code blocks '{code}' were read as set-ups: word 42 the station, word 43 the instrument height."
            )
        else:
            # One of these may be a crew's own way to mark a set-up or a target height.
            builder.skip(f"code blocks '{code}'", warning=block.has(w.CODE_INFO_1))

    def _shot(self, index: int, block: Block) -> None:
        builder, to = self.builder, block.text(w.POINT)
        self._follow_station_words(block)
        if self.had_coordinates and not block.has(w.TARGET_EAST):
            self._follow_resection(index)
        self._follow_coordinates(index, block)
        builder.line = block.line
        if not builder.at:
            self._set_up_unnamed(block.length(w.INSTRUMENT_HEIGHT))
        self.had_coordinates = block.has(w.TARGET_EAST)
        if block.has(w.TARGET_HEIGHT):
            builder.ht = block.length(w.TARGET_HEIGHT)
        zenith, slope = block.angle(w.ZENITH), block.length(w.SLOPE)
        # The instrument computes words 32 and 33 from the slope and the zenith angle, which must not count twice.
        derived = bool(slope) and zenith is not None
        distance = None if derived else block.length(w.HORIZONTAL_DISTANCE)
        dh = block.length(w.HEIGHT_DIFFERENCE) if distance and zenith is None else None
        builder.add_shot(to, block.angle(w.DIRECTION), zenith, None if distance else slope, distance, dh)
        code = block.text(w.REMARK).strip("-")
        east, north, height = (block.length(word) if slope or distance else None for word in w.TARGET_COORDINATES)
        builder.store_point(to, east, north, height, "" if code == "0" else code, keep_earlier=True)

    def _follow_station_words(self, block: Block) -> None:
        """Some recording masks repeat the station's name, position or height with every shot."""
        builder, hi = self.builder, block.length(w.INSTRUMENT_HEIGHT)
        name, east, north = block.text(w.STATION_NAME), block.length(w.STATION_EAST), block.length(w.STATION_NORTH)
        gives_station = block.has(w.STATION_NAME, w.STATION_EAST)
        if gives_station and (name, east, north) != self.station_words:
            self.station_words = (name, east, north)
            if not name and block.has(w.STATION_EAST):
                here = [row.name for row in builder.stations.values() if (row.east, row.north) == (east, north)]
                name = builder.at if builder.at in here else next(iter(here), "")
            if not name:
                self._set_up_unnamed(hi)
            elif name != builder.at:
                self._set_up(name, hi)
            self._store_station(block)
        elif hi is not None and builder.hi is not None and abs(hi - builder.hi) > _SAME_HEIGHT:
            if gives_station:
                self._set_up(builder.at, hi)
            else:
                self._set_up_unnamed(hi)
        if hi is not None:
            builder.hi = hi

    def _follow_resection(self, index: int) -> None:
        """A free station's shots come before its record, and have no coordinates because it has none yet."""
        for later in range(index, len(self.blocks)):
            block = self.blocks[later]
            if _is_free_station(block):
                self._set_up(_station_name(block), block.length(w.INSTRUMENT_HEIGHT))
                self.resected = True
                self.builder.info(
                    f"the shots from line {self.blocks[index].line} on have no coordinates and end with the free "
                    f"station '{self.builder.at}' (line {block.line}), so they were assigned to it."
                )
            if not _is_shot(block) or block.has(w.TARGET_EAST):
                return

    def _follow_coordinates(self, index: int, block: Block) -> None:
        """The targets' coordinates show a move that no record mentions, if the shot to the next target confirms it."""
        builder = self.builder
        position, length = _instrument_position(block), block.length(w.SLOPE) or 0.0
        if position is None:
            return
        if self.position and not _are_apart(position, self.position, max(length, self.sight_length)):
            return
        ahead = self.blocks[index + 1 : index + 1 + _LOOK_AHEAD]
        other = next((later for later in ahead if later.text(w.POINT) != block.text(w.POINT)), None)
        confirmed = _instrument_position(other) if other else None
        if not other or not confirmed or _are_apart(position, confirmed, max(length, other.length(w.SLOPE) or 0.0)):
            return
        builder.line = block.line
        if self.position or not builder.at:
            self._set_up_unnamed(block.length(w.INSTRUMENT_HEIGHT))
        self.position = position
        self.sight_length = length
        east, north, axis_height = position
        height = None if math.isnan(axis_height) else axis_height - (builder.hi or 0.0)
        builder.store_point(builder.at, east, north, height, keep_earlier=True)
