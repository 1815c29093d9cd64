"""Slope distances and zenith angles, resolved into grid lengths and height differences.

With s the slope distance, z the zenith angle, hi and ht the heights of instrument and target, and the factor and the
curvature of `Reductions`:

    length on the grid = factor · s · sin z
    height difference  = s · cos z + curvature · (s · sin z)² + hi − ht
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Callable

from .autodiff import Op, Terms
from .condition import ConditionKind, Unit
from .condition_set import ConditionSet, Measurement, Row
from .heights import Heights
from .loops import Pair, pair

_LEAST_SINE = math.sin(math.radians(1))  # of a zenith angle: nearer the plumb line the horizontal length is useless
_Ends = tuple[int, int, float, float]  # from, to, hi and ht


@dataclass(frozen=True)
class MeanShot:
    """The means of all shots from one station and instrument height to one target and target height."""

    row: Row  # the first of their observations
    slope: Measurement | None
    zenith: Measurement | None


def find_mean_shots(conditions: ConditionSet) -> list[MeanShot]:
    """Returns the mean shots, and adds the conditions among their repeats.

    Two slope distances without zenith angles, in opposite directions between the same two heights, are one line in
    space. They give W = forward − back, and only the first is returned.
    """
    rows: dict[_Ends, dict[str, list[Row]]] = defaultdict(lambda: {"slope": [], "zenith": []})
    for kind in ("slope", "zenith"):
        for row in conditions.rows(kind):
            rows[row.at, row.to, row.hi, row.ht][kind].append(row)
    shots = []
    without_zenith: dict[_Ends, int] = {}
    for (at, to, hi, ht), own in rows.items():
        slope = _average(conditions, own["slope"], Unit.LENGTH, "slope distance")
        zenith = _average(conditions, own["zenith"], Unit.ANGLE, "zenith angle")
        if slope and not zenith:
            if (to, at, ht, hi) in without_zenith:
                misclosure: Terms = [(without_zenith[to, at, ht, hi], 1), (slope.node, -1)]
                length = conditions.autodiff.value(slope.node)
                conditions.add(
                    ConditionKind.FORWARD_BACK, Unit.LENGTH, misclosure, [to, at], "slope distance", length=length
                )
                continue
            without_zenith[at, to, hi, ht] = slope.node
        shots.append(MeanShot((own["slope"] or own["zenith"])[0], slope, zenith))
    return shots


def grid_length(conditions: ConditionSet, shot: MeanShot, heights: Heights) -> Measurement | None:
    """Returns a shot's horizontal length on the grid in metres. None if it gives none.

    Without a zenith angle, a known height difference serves.
    """
    autodiff, row, slope = conditions.autodiff, shot.row, shot.slope
    if slope is None:
        return None
    log_slope = autodiff.apply(Op.LOG, slope.node)
    zenith = shot.zenith or _zenith_from_heights(conditions, row, slope.node, log_slope, heights)
    if zenith is None:
        return None
    sine = abs(math.sin(autodiff.value(zenith.node)))
    if not sine > _LEAST_SINE:
        return None
    log_factor = math.log(conditions.reductions.factor[row.number])
    log_length: Terms = [(log_slope, 1), (autodiff.apply(Op.LOG_SINE, zenith.node), 1), (autodiff.one, log_factor)]
    variance = slope.variance * sine**2 + zenith.variance * autodiff.value(slope.node) ** 2 * (1 - sine**2)
    return Measurement(autodiff.node(log_length, Op.EXP), variance, reverse=row.at > row.to)


def trigonometric_differences(
    conditions: ConditionSet, shots: list[MeanShot], log_length: Callable[[int, int], int | None]
) -> dict[Pair, list[Measurement]]:
    """Returns by line the height differences in metres, from mark to mark and from the lower-numbered station.

    Without a slope distance, s = (length on the grid) / (factor · sin z). `log_length` gives that length's logarithm.
    """
    autodiff = conditions.autodiff
    differences = defaultdict(list)
    for shot in shots:
        row, zenith = shot.row, shot.zenith
        if zenith is None:
            continue
        sine, cosine = math.sin(autodiff.value(zenith.node)), math.cos(autodiff.value(zenith.node))
        if shot.slope:
            slope = autodiff.value(shot.slope.node)
            log_slope = autodiff.apply(Op.LOG, shot.slope.node)
            to_ground = 1.0
            variance = shot.slope.variance * cosine**2 + zenith.variance * (slope * sine) ** 2
        else:
            on_grid = log_length(row.at, row.to)
            if on_grid is None or sine < _LEAST_SINE:
                continue
            log_slope = autodiff.node([(on_grid, 1), (autodiff.apply(Op.LOG_SINE, zenith.node), -1)])
            slope = math.exp(autodiff.value(log_slope))
            to_ground = 1 / float(conditions.reductions.factor[row.number])
            variance = zenith.variance * (slope / sine) ** 2
        # s · cos z is the real part of exp(ln s + i·z), which needs no logarithm of a cosine that may be zero.
        vertical = autodiff.apply(Op.REAL, autodiff.node([(log_slope, 1), (zenith.node, 1j)], Op.EXP))
        constant = (
            float(conditions.reductions.curvature[row.number]) * (to_ground * slope * sine) ** 2 + row.hi - row.ht
        )
        sign = 1 if row.at < row.to else -1
        node = autodiff.node([(vertical, sign * to_ground), (autodiff.one, sign * constant)])
        differences[pair(row.at, row.to)].append(Measurement(node, variance, reverse=sign < 0))
    return differences


def _average(conditions: ConditionSet, rows: list[Row], unit: Unit, detail: str) -> Measurement | None:
    if not rows:
        return None
    repeats = [Measurement(row.number, row.variance) for row in rows]
    return conditions.compare_and_average(repeats, unit, [rows[0].at, rows[0].to], detail)


def _zenith_from_heights(
    conditions: ConditionSet, row: Row, slope: int, log_slope: int, heights: Heights
) -> Measurement | None:
    """Returns z by cos z = (h − curvature · (s² − h²)) / s, with h = height difference + ht − hi. None if unknown."""
    autodiff = conditions.autodiff
    vertical = heights.difference(row.at, row.to)
    if not vertical:
        return None
    length = autodiff.value(slope)
    vertical.append((autodiff.one, row.ht - row.hi))
    horizontal_squared = length**2 - autodiff.total(vertical).real ** 2
    vertical.append((autodiff.one, -conditions.reductions.curvature[row.number] * horizontal_squared))
    if not abs(autodiff.total(vertical)) < length:
        return None
    # The quotient is taken with s added to its numerator, so that a level sight has a logarithm too.
    cosine_plus_one = autodiff.node([(autodiff.node([*vertical, (slope, 1)], Op.LOG), 1), (log_slope, -1)], Op.EXP)
    return Measurement(autodiff.node([(cosine_plus_one, 1), (autodiff.one, -1)], Op.ARCCOS), variance=0.0)
