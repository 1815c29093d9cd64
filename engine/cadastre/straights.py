"""Corners that lie on a straight boundary, as angles between their neighbours."""

from __future__ import annotations

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..network.units import ARCSECOND, wrap
from .corners import Corners
from .plane import Contacts, bearing_of, cross, find_contacts, nearest_contacts, pair_keys
from .records import Records

_SAME_BEARING = 0.5 * ARCSECOND
_FLAT = math.radians(10)


class Angles(NamedTuple):
    at: np.ndarray
    back: np.ndarray
    to: np.ndarray
    value: np.ndarray
    sd: np.ndarray


def corners_on_lines(records: Records, corners: Corners, tolerance: float) -> Contacts:
    """Corners on the inside of a straight line, as where a side boundary meets a long rear one."""
    straight = np.flatnonzero(~records.curved)
    a, b = corners.place[corners.ends[straight]].T
    contacts = nearest_contacts(find_contacts(corners.place, a, b, max(tolerance, 1e-6)), len(corners))
    return contacts._replace(segment=straight[contacts.segment])


def straight_conditions(records: Records, corners: Corners, contacts: Contacts, tolerance: float, sd: float) -> Angles:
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
    by_record = (bend <= _SAME_BEARING) & (records.plan[i // 2] == records.plan[j // 2])
    # Where both lines have a bearing, only the record can tell a straight line from a slight bend.
    by_map = np.isnan(bend) & (np.abs(cross(u, v)) <= tolerance * np.abs(u - v))
    triples.append(np.column_stack([at, back, to])[((u * v.conj()).real < 0) & (by_record | by_map)])
    at, back, to = _once_a_direction(np.vstack(triples), place).T
    return Angles(at, back, to, np.full(at.size, math.pi), _angular(sd, place, at, back, to))


def _once_a_direction(triples: np.ndarray, place: np.ndarray) -> np.ndarray:
    """A corner is held once in each line through it, however many records say so; the longest line counts."""
    span = place[triples[:, 2]] - place[triples[:, 1]]
    held: dict[int, list[complex]] = {}
    kept = []
    for row in np.argsort(-np.abs(span), kind="stable").tolist():
        direction, others = complex(span[row] / abs(span[row])), held.setdefault(triples[row, 0], [])
        if all(abs((direction / other).imag) > _FLAT for other in others):
            others.append(direction)
            kept.append(row)
    return triples[sorted(kept)]


def flat_corners(records: Records, corners: Corners, held: np.ndarray) -> Angles:
    """The map's own angle, at corners that have only two distances, nearly in line.

    These leave the corner free to move across by about √(sd × length), and an iteration never settles there. An sd
    of a quarter of that is stiffer than the pull of two distances that are several sds too short.
    """
    count, place = len(corners), corners.place
    measured = np.flatnonzero(~np.isnan(records.distance))
    a, b = corners.ends[measured].T
    measured = measured[np.unique(pair_keys(a, b, count), return_index=True)[1]]
    at, other = corners.ends[measured].ravel(), corners.ends[measured, ::-1].ravel()
    bare = np.bincount(at, minlength=count) == 2
    bare[corners.ends[~np.isnan(records.bearing)]] = False
    bare[held] = False
    rows = np.flatnonzero(bare[at])
    rows = rows[np.argsort(at[rows], kind="stable")].reshape(-1, 2)
    sd = np.hypot(*records.sd_distance[measured][rows // 2].T)
    at, (back, to) = at[rows[:, 0]], other[rows].T
    angle = (bearing_of(place[to] - place[at]) - bearing_of(place[back] - place[at])) % math.tau
    per_metre = _angular(1.0, place, at, back, to)
    flat = np.abs(angle - math.pi) < _FLAT
    return Angles(*(column[flat] for column in (at, back, to, angle, np.sqrt(2 * sd * per_metre) / 4)))


def _angular(offset: float, place: np.ndarray, at: np.ndarray, back: np.ndarray, to: np.ndarray) -> np.ndarray:
    return offset * (1 / np.abs(place[back] - place[at]) + 1 / np.abs(place[to] - place[at]))
