"""Corners that lie on a straight boundary, as angles between their neighbours."""

from __future__ import annotations

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .. import ties
from ..network.units import ARCSECOND, wrap
from .corners import Corners
from .plane import Contacts, cross, find_contacts, nearest_contacts
from .records import Records

_SAME_BEARING = 0.5 * ARCSECOND
_DRAWN_STRAIGHT = 0.002  # metres: so straight only on purpose, since a map cannot show a slight bend
_SAME_LINE = math.radians(10)


class Angles(NamedTuple):
    """Each is 180°."""

    at: np.ndarray
    back: np.ndarray
    to: np.ndarray
    sd: np.ndarray


def corners_on_lines(records: Records, corners: Corners, tolerance: float) -> Contacts:
    """Corners on the inside of a straight line, as where a side boundary meets a long rear one."""
    straight = np.flatnonzero(~records.curved)
    a, b = corners.place[corners.ends[straight]].T
    contacts = nearest_contacts(find_contacts(corners.place, a, b, max(tolerance, 1e-6)), len(corners))
    return contacts._replace(segment=straight[contacts.segment])


def straight_conditions(records: Records, corners: Corners, contacts: Contacts, sd: float) -> Angles:
    """For corners on a line, and between two lines that run on in one direction. `sd` is across the line."""
    ends, place = corners.ends, corners.place
    triples = [np.column_stack([contacts.point, ends[contacts.segment]])]
    meeting: list[list[int]] = [[] for _ in range(len(corners))]
    for end in np.flatnonzero(np.repeat(~records.curved, 2)).tolist():
        meeting[ends.flat[end]].append(end)
    i, j = np.array([pair for here in meeting for pair in combinations(here, 2)], int).reshape(-1, 2).T
    at, back, to = ends.flat[i], ends.flat[i ^ 1], ends.flat[j ^ 1]
    u, v = place[back] - place[at], place[to] - place[at]
    bend = np.abs(wrap(2 * (records.bearing[i // 2] - records.bearing[j // 2]))) / 2
    by_record = (bend <= _SAME_BEARING * (1 + ties.SAME_TEST)) & (records.plan[i // 2] == records.plan[j // 2])
    # Where both lines have a bearing, only the record can tell a straight line from a slight bend.
    by_map = np.isnan(bend) & (np.abs(cross(u, v)) <= (_DRAWN_STRAIGHT + ties.SAME_PLACE) * np.abs(u - v))
    triples.append(np.column_stack([at, back, to])[((u * v.conj()).real < 0) & (by_record | by_map)])
    at, back, to = _once_a_direction(np.vstack(triples), place).T
    return Angles(at, back, to, sd / np.abs(place[back] - place[at]) + sd / np.abs(place[to] - place[at]))


def _once_a_direction(triples: np.ndarray, place: np.ndarray) -> np.ndarray:
    """A corner is held once in each line through it, however many records say so; the longest line counts."""
    span = place[triples[:, 2]] - place[triples[:, 1]]
    held: dict[int, list[complex]] = {}
    kept = []
    for row in ties.descending(np.abs(span), 0.0, ties.SAME_PLACE).tolist():
        direction, others = complex(span[row] / abs(span[row])), held.setdefault(triples[row, 0], [])
        if all(abs((direction / other).imag) > _SAME_LINE for other in others):
            others.append(direction)
            kept.append(row)
    return triples[sorted(kept)]
