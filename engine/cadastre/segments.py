"""Straight segments in the plane: the points that lie on them, and those that cross.

Points are east + i·north, in metres. Segment k runs from `a[k]` to `b[k]`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import ties
from .point_sets import tree_of

_CHUNK = 100_000  # pieces of segments that are searched at a time, to limit the memory
_MAX_OFFSET_RATIO = 0.1 + ties.NEAR  # a point lies on a segment only if it is ten times farther from both ends
_ROUNDED_COORDINATES = 1e-3  # metres: files often hold millimetres, so smaller offsets do not tell segments apart


class Contacts(NamedTuple):
    """Points that lie on segments, sorted by segment and along it."""

    segment: np.ndarray  # index
    point: np.ndarray  # index
    along: np.ndarray  # 0 at the segment's start, 1 at its end
    offset: np.ndarray  # metres from the segment, without sign

    def only(self, which: np.ndarray) -> Contacts:
        """Returns the contacts that a mask or an array of indices selects."""
        return Contacts(*(column[which] for column in self))


def cross(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Returns the cross product of complex vectors: twice their triangle's area, positive if v points left of u."""
    return u.real * v.imag - u.imag * v.real


def find_contacts(points: np.ndarray, a: np.ndarray, b: np.ndarray, tolerance: float) -> Contacts:
    """Returns the points that lie within `tolerance` metres of a segment, between its ends."""
    tolerance += ties.SAME_PLACE
    segment, point = _candidates(points, a, b, tolerance)
    length = np.abs(b - a)[segment]
    local = (points[point] - a[segment]) / (b - a)[segment]
    along = local.real
    offset = np.abs(local.imag) * length
    from_end = np.minimum(along, 1 - along) * length
    on = np.flatnonzero((offset <= tolerance) & (from_end > ties.SAME_PLACE) & (offset <= _MAX_OFFSET_RATIO * from_end))
    return Contacts(segment, point, along, offset).only(on[np.lexsort((along[on], segment[on]))])


def nearest_contacts(contacts: Contacts, point_count: int) -> Contacts:
    """Returns the contacts whose offset is at most about twice the smallest of their point.

    A point on one side of a narrow strip does not lie on its other side too.
    """
    smallest = np.full(point_count, np.inf)
    np.minimum.at(smallest, contacts.point, contacts.offset)
    return contacts.only(contacts.offset <= 2 * smallest[contacts.point] + _ROUNDED_COORDINATES + ties.SAME_PLACE)


def split_at(a: np.ndarray, b: np.ndarray, contacts: Contacts) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the start, the end and the segment of each piece, when the segments are cut at their contacts.

    Here `a`, `b` and the pieces' ends are indices of points.
    """
    start = np.insert(a, contacts.segment + 1, contacts.point)
    end = np.insert(b, contacts.segment, contacts.point)
    return start, end, np.insert(np.arange(a.size), contacts.segment, contacts.segment)


def crossing(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Returns whether each segment crosses another. Segments that only touch do not cross."""
    crosses = np.zeros(a.size, bool)
    if a.size:
        segment, middle, longest = _pieces(a, b)
        for piece, other in _near_pairs(middle, middle, longest):
            i, j = segment[piece], segment[other]
            crosses[i[_separates(a[i], b[i], a[j], b[j]) & _separates(a[j], b[j], a[i], b[i])]] = True
    return crosses


def _separates(a: np.ndarray, b: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Returns whether two points lie on opposite sides of the line through a and b, and neither on it."""
    one, other = cross(b - a, first - a), cross(b - a, second - a)
    return (one * other < 0) & (np.minimum(np.abs(one), np.abs(other)) > ties.SAME_PLACE * np.abs(b - a))


def _candidates(points: np.ndarray, a: np.ndarray, b: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Returns the indices of segment and point for each point that is near a segment, and on its infinite line."""
    keys = [np.zeros(0, np.int64)]
    if a.size and points.size:
        segment, middle, longest = _pieces(a, b)
        radius = 0.501 * longest + tolerance  # half a piece, and a little for rounding
        for piece, point in _near_pairs(middle, points, radius):
            i = segment[piece]
            close = np.abs(cross(b[i] - a[i], points[point] - a[i])) <= tolerance * np.abs(b[i] - a[i])
            keys.append(i[close].astype(np.int64) * points.size + point[close])
    return np.divmod(np.unique(np.concatenate(keys)), max(points.size, 1))


def _pieces(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Returns the segment and the middle of each piece, and the limit of their length, for a search by k-d tree.

    The limit is the median length, but never so short that there are more than nine pieces to a segment on average.
    """
    length = np.abs(b - a)
    longest = max(float(np.median(length)), float(length.mean()) / 8, ties.SAME_PLACE)
    count = np.ceil(length / longest).astype(int)
    segment = np.repeat(np.arange(a.size), count)
    along = (np.arange(segment.size) - (np.cumsum(count) - count)[segment] + 0.5) / count[segment]
    return segment, a[segment] + along * (b - a)[segment], longest


def _near_pairs(first: np.ndarray, second: np.ndarray, radius: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields, a chunk at a time, the indices into `first` and `second` of the points within `radius` of each other."""
    tree = tree_of(second)
    for start in range(0, first.size, _CHUNK):
        near = tree_of(first[start : start + _CHUNK]).sparse_distance_matrix(tree, radius, output_type="ndarray")
        yield start + near["i"], near["j"]
