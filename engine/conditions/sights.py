"""Slope distances and zenith angles, resolved into grid lengths and height differences."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Callable

from .book import Book, Kind, Reading, Row, Unit
from .heights import Heights
from .loops import Pair, pair
from .tape import Op

_STEEPEST = math.sin(math.radians(1))  # a sight nearer the plumb line has no useful length in plan


@dataclass(frozen=True)
class Sight:
    """All that was measured from one instrument height to one target height."""

    row: Row
    slope: Reading | None
    zenith: Reading | None


def find_sights(book: Book) -> list[Sight]:
    rows: dict[tuple[int, int, float, float], tuple[list[Row], list[Row]]] = defaultdict(lambda: ([], []))
    for side, kind in enumerate(("slope", "zenith")):
        for row in book.rows(kind):
            rows[row.at, row.to, row.hi, row.ht][side].append(row)
    sights = []
    bare: dict[tuple[int, int, float, float], int] = {}
    for (at, to, hi, ht), (slopes, zeniths) in rows.items():
        slope, zenith = (
            book.settle([Reading(r.number, r.variance) for r in some], unit, [at, to], what) if some else None
            for some, unit, what in ((slopes, Unit.LENGTH, "slope distance"), (zeniths, Unit.ANGLE, "zenith angle"))
        )
        if slope and not zenith:
            # With the same two heights it is the same line in space, whether or not its rise is known.
            if (to, at, ht, hi) in bare:
                terms = [(bare[to, at, ht, hi], 1 + 0j), (slope.node, -1)]
                book.enter(
                    Kind.FORWARD_BACK, Unit.LENGTH, terms, [to, at], "slope distance", None, book.value(slope.node)
                )
                continue
            bare[at, to, hi, ht] = slope.node
        sights.append(Sight((slopes + zeniths)[0], slope, zenith))
    return sights


def plan_length(book: Book, sight: Sight, heights: Heights) -> Reading | None:
    """On the grid, from the slope distance and the zenith angle, or else a known height difference."""
    tape, row, slope = book.tape, sight.row, sight.slope
    if slope is None:
        return None
    length, log_slope = book.value(slope.node), tape.of(Op.LOG, slope.node)
    if sight.zenith:
        zenith, tilt = sight.zenith.node, sight.zenith.variance
    else:
        rise = heights.rise(row.at, row.to)
        if not rise:
            return None
        rise.append((tape.one, row.ht - row.hi))
        rise.append((tape.one, -book.reductions.bend[row.number] * (length**2 - tape.total(rise).real ** 2)))
        if not abs(tape.total(rise)) < length:
            return None
        # Raised by a whole length, so that a level sight has a logarithm too.
        cosine = tape.node([(tape.node([*rise, (slope.node, 1)], Op.LOG), 1), (log_slope, -1)], Op.EXP)
        zenith, tilt = tape.node([(cosine, 1), (tape.one, -1)], Op.ARCCOS), 0.0
    sine = abs(math.sin(book.value(zenith)))
    if not sine > _STEEPEST:
        return None
    factor = math.log(book.reductions.factor[row.number])
    node = tape.node([(log_slope, 1), (tape.of(Op.LOG_SINE, zenith), 1), (tape.one, factor)], Op.EXP)
    return Reading(node, slope.variance * sine**2 + tilt * length**2 * (1 - sine**2), row.at > row.to)


def trigonometric_rises(
    book: Book, sights: list[Sight], log_length: Callable[[int, int], int | None]
) -> dict[Pair, list[Reading]]:
    """Mark to mark. Without a slope distance, `log_length` gives the line's length on the grid."""
    tape, rises = book.tape, defaultdict(list)
    for sight in sights:
        row, zenith = sight.row, sight.zenith
        if zenith is None:
            continue
        sine, cosine = math.sin(book.value(zenith.node)), math.cos(book.value(zenith.node))
        if sight.slope:
            length = book.value(sight.slope.node)
            logarithm, factor = tape.of(Op.LOG, sight.slope.node), 1.0
            variance = sight.slope.variance * cosine**2 + zenith.variance * (length * sine) ** 2
        else:
            on_grid = log_length(row.at, row.to)
            if on_grid is None or sine < _STEEPEST:
                continue
            logarithm = tape.node([(on_grid, 1), (tape.of(Op.LOG_SINE, zenith.node), -1)])
            factor = 1 / float(book.reductions.factor[row.number])
            length = math.exp(book.value(logarithm))
            variance = zenith.variance * (length / sine) ** 2
        up = tape.of(Op.REAL, tape.node([(logarithm, 1), (zenith.node, 1j)], Op.EXP))
        rest = float(book.reductions.bend[row.number]) * (factor * length * sine) ** 2 + row.hi - row.ht
        sign = 1 if row.at < row.to else -1
        node = tape.node([(up, sign * factor), (tape.one, sign * rest)])
        rises[pair(row.at, row.to)].append(Reading(node, variance, sign < 0))
    return rises
