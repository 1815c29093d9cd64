"""Points, segments and arcs in the plane. A point is the complex number east + i·north, in metres."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from .. import ties

_CHUNK = 100_000
_GLANCING = 0.1 + ties.NEAR  # a point beside a segment lies on it only if it is ten times farther from both ends


class Contacts(NamedTuple):
    """Points that lie on segments, sorted by segment and along it."""

    segment: np.ndarray
    point: np.ndarray
    along: np.ndarray  # 0 to 1
    offset: np.ndarray

    def only(self, which: np.ndarray) -> Contacts:
        return Contacts(*(column[which] for column in self))


def as_points(xy: np.ndarray) -> np.ndarray:
    return xy[..., 0] + 1j * xy[..., 1]


def as_xy(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], axis=-1)


def distinct(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point once, in the order of first appearance, and the index among them of each given point.

    An order by coordinates would change with the rounding of points in a row.
    """
    _, first, which = np.unique(points, return_index=True, return_inverse=True)
    return points[np.sort(first)], np.argsort(np.argsort(first))[which]


def tree_of(points: np.ndarray) -> cKDTree:
    return cKDTree(as_xy(points), balanced_tree=False)


def bearing_of(vector: np.ndarray) -> np.ndarray:
    return np.arctan2(vector.real, vector.imag)


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a.real * b.imag - a.imag * b.real


def sums(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Of complex values."""
    return np.bincount(group, values.real, count) + 1j * np.bincount(group, values.imag, count)


def pair_keys(a: np.ndarray, b: np.ndarray, count: int) -> np.ndarray:
    """One number for each pair, whichever end comes first."""
    return np.minimum(a, b).astype(np.int64) * count + np.maximum(a, b)


def firsts(keys: np.ndarray, metres: np.ndarray) -> np.ndarray:
    """For each distinct key in rising order, the row with the fewest metres; of equal ones, the first."""
    order = np.lexsort((ties.ranks(metres, 0.0, ties.SAME_PLACE), keys))
    return order[np.unique(keys[order], return_index=True)[1]]


def find_contacts(points: np.ndarray, a: np.ndarray, b: np.ndarray, tolerance: float) -> Contacts:
    """The points within `tolerance` of the inside of each segment from a to b."""
    tolerance += ties.SAME_PLACE
    segment, point = _candidates(points, a, b, tolerance)
    length = np.abs(b - a)[segment]
    local = (points[point] - a[segment]) / (b - a)[segment]
    along, offset = local.real, np.abs(local.imag) * length
    inside = np.minimum(along, 1 - along) * length
    on = np.flatnonzero((offset <= tolerance) & (inside > 1e-6) & (offset <= _GLANCING * inside))
    return Contacts(segment, point, along, offset).only(on[np.lexsort((along[on], segment[on]))])


def nearest_contacts(contacts: Contacts, count: int) -> Contacts:
    """A point on one side of a narrow strip does not lie on its other side too."""
    least = np.full(count, np.inf)
    np.minimum.at(least, contacts.point, contacts.offset)
    return contacts.only(contacts.offset <= 2 * least[contacts.point] + 1e-3 + ties.SAME_PLACE)


def split_at(a: np.ndarray, b: np.ndarray, contacts: Contacts) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Segments between the points numbered a and b, cut at their contacts: the ends of each piece, and its segment."""
    start = np.insert(a, contacts.segment + 1, contacts.point)
    end = np.insert(b, contacts.segment, contacts.point)
    return start, end, np.insert(np.arange(a.size), contacts.segment, contacts.segment)


def crossing(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The segments that cross another."""
    found = np.zeros(a.size, bool)
    if a.size:
        segment, middle, step = _pieces(a, b)
        tree = tree_of(middle)
        for start in range(0, middle.size, _CHUNK):
            near = tree_of(middle[start : start + _CHUNK]).sparse_distance_matrix(tree, step, output_type="ndarray")
            i, j = segment[start + near["i"]], segment[near["j"]]
            found[i[_separates(a[i], b[i], a[j], b[j]) & _separates(a[j], b[j], a[i], b[i])]] = True
    return found


def _separates(a: np.ndarray, b: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Whether two points lie on opposite sides of the line through a and b, and neither on it but for rounding."""
    one, other = cross(b - a, first - a), cross(b - a, second - a)
    return (one * other < 0) & (np.minimum(np.abs(one), np.abs(other)) > ties.SAME_PLACE * np.abs(b - a))


def circles(a: np.ndarray, middle: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and anticlockwise sweep of each arc. A straight one has no sweep; a closed one goes right round."""
    u, v = middle - a, b - a
    turn, closed = cross(u, v), (v == 0) & (u != 0)
    bent = np.abs(turn) > 1e-9 * np.abs(v) ** 2
    centre = np.where(bent, 1j * (u * np.abs(v) ** 2 - v * np.abs(u) ** 2) / np.where(bent, 2 * turn, 1.0), u / 2)
    sweep = np.where(bent, 2 * np.angle((v - u) * np.conj(u)), 0.0)
    return a + centre, np.where(closed, math.tau, sweep)


def _pieces(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Segments cut short enough for a k-d tree: the segment and the middle of each piece, and the longest length."""
    length = np.abs(b - a)
    step = max(float(np.median(length)), float(length.mean()) / 8, 1e-6)
    count = np.ceil(length / step).astype(int)
    segment = np.repeat(np.arange(a.size), count)
    along = (np.arange(segment.size) - (np.cumsum(count) - count)[segment] + 0.5) / count[segment]
    return segment, a[segment] + along * (b - a)[segment], step


def _candidates(points: np.ndarray, a: np.ndarray, b: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    keys = [np.zeros(0, np.int64)]
    if a.size and points.size:
        segment, middle, step = _pieces(a, b)
        tree = tree_of(points)
        for start in range(0, middle.size, _CHUNK):
            some = tree_of(middle[start : start + _CHUNK])
            near = some.sparse_distance_matrix(tree, 0.501 * step + tolerance, output_type="ndarray")
            i, j = segment[start + near["i"]], near["j"]
            close = np.abs(cross(b[i] - a[i], points[j] - a[i])) <= tolerance * np.abs(b[i] - a[i])
            keys.append(i[close].astype(np.int64) * points.size + j[close])
    return np.divmod(np.unique(np.concatenate(keys)), max(points.size, 1))
