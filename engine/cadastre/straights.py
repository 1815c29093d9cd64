"""Corners that lie on a straight boundary, kept there by an angle of 180° between their neighbours."""

from __future__ import annotations

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .. import ties
from ..network.units import ARCSECOND, wrap
from .corners import Corners
from .records import Records
from .segments import Contacts, cross, find_contacts, nearest_contacts

_SAME_BEARING = 0.5 * ARCSECOND  # plans record whole seconds
_DRAWN_STRAIGHT = 0.002  # metres: so straight only on purpose, since a map cannot show a slight bend
_SAME_LINE = math.radians(10)  # two lines through a corner are one if the sine of their angle is no larger


class StraightAngles(NamedTuple):
    """Angles of 180°, with the indices of their three corners."""

    at: np.ndarray
    back: np.ndarray
    to: np.ndarray
    sd: np.ndarray  # radians


def corners_on_lines(records: Records, corners: Corners, tolerance: float) -> Contacts:
    """Returns the corners that lie between the ends of a straight line, as where a side boundary meets a rear one."""
    straight = np.flatnonzero(~records.curved)
    a, b = corners.place[corners.ends[straight]].T
    contacts = nearest_contacts(find_contacts(corners.place, a, b, max(tolerance, ties.SAME_PLACE)), len(corners))
    return contacts._replace(segment=straight[contacts.segment])


def straight_angles(records: Records, corners: Corners, contacts: Contacts, sd_offset: float) -> StraightAngles:
    """Returns an angle for each corner that lies on a line, or between two lines that run on in one direction.

    `sd_offset` is the standard deviation of the corner across the line, in metres. That of the angle is

        sd = sd_offset / |back - at| + sd_offset / |to - at|
    """
    place = corners.place
    on_a_line = np.column_stack([contacts.point, corners.ends[contacts.segment]])
    triples = np.vstack([on_a_line, _between_collinear_lines(records, corners)])
    at, back, to = _one_for_each_direction(triples, place).T
    sd = sd_offset / np.abs(place[back] - place[at]) + sd_offset / np.abs(place[to] - place[at])
    return StraightAngles(at, back, to, sd)


def _between_collinear_lines(records: Records, corners: Corners) -> np.ndarray:
    """Returns (n, 3) corners: one where two straight lines meet in one direction, and the lines' other ends."""
    # Line k has the ends 2k and 2k + 1, so end ^ 1 is the other end and end // 2 the line.
    corner_of_end = corners.ends.ravel()
    ends_at: list[list[int]] = [[] for _ in range(len(corners))]
    for end in np.flatnonzero(np.repeat(~records.curved, 2)).tolist():
        ends_at[corner_of_end[end]].append(end)
    i, j = np.array([pair for ends in ends_at for pair in combinations(ends, 2)], int).reshape(-1, 2).T
    at, back, to = corner_of_end[np.array([i, i ^ 1, j ^ 1])]
    u = corners.place[back] - corners.place[at]
    v = corners.place[to] - corners.place[at]
    opposite = (u * v.conj()).real < 0

    bend = np.abs(wrap(2 * (records.bearing[i // 2] - records.bearing[j // 2]))) / 2  # whichever way each line runs
    by_record = (bend <= _SAME_BEARING * (1 + ties.SAME_TEST)) & (records.plan[i // 2] == records.plan[j // 2])
    # Where both lines have a bearing, only the record can tell a straight line from a slight bend.
    by_map = np.isnan(bend) & (np.abs(cross(u, v)) <= (_DRAWN_STRAIGHT + ties.SAME_PLACE) * np.abs(u - v))
    return np.column_stack([at, back, to])[opposite & (by_record | by_map)]


def _one_for_each_direction(triples: np.ndarray, place: np.ndarray) -> np.ndarray:
    """Returns one triple for each line through a corner, however many records give it. The longest counts."""
    vector = place[triples[:, 2]] - place[triples[:, 1]]
    directions_at: dict[int, list[complex]] = {}
    kept = []
    for row in ties.descending(np.abs(vector), 0.0, ties.SAME_PLACE).tolist():
        direction = complex(vector[row] / abs(vector[row]))
        others = directions_at.setdefault(triples[row, 0], [])
        if all(abs((direction / other).imag) > _SAME_LINE for other in others):
            others.append(direction)
            kept.append(row)
    return triples[sorted(kept)]
