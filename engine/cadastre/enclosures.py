"""The areas that the boundary lines enclose, each as a ring of sides. They are the faces of a planar graph."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .corners import Corners
from .point_sets import pair_keys
from .records import Records
from .segments import Contacts, cross, split_at

_SMALLEST_AREA = 1e-4  # square metres; the ring round the outside runs clockwise, and has a negative area


class DirectedLine(NamedTuple):
    """A boundary line as a ring passes along it."""

    line: int  # index into the records
    sense: int  # 1 in the direction of its bearing, -1 against it


class Sides(NamedTuple):
    """The pieces of boundary between neighbouring corners, each once in either direction.

    Sides 2k and 2k + 1 are the same piece, so side ^ 1 is the reverse of a side.
    """

    start: list[int]  # of each side: its first corner
    paths: list[np.ndarray]  # of each side: its vertices on the map
    area: np.ndarray  # of each side: its term in the shoelace formula, in square metres
    lines: list[list[DirectedLine]]  # of each side: the lines that are drawn along it
    piece_count: list[int]  # of each line: into how many pieces the corners on it cut it


def find_sides(records: Records, corners: Corners, contacts: Contacts) -> Sides:
    """Returns the sides that the lines make when they are cut at the corners that lie on them (`contacts`)."""
    place = corners.place
    a, b, line = split_at(corners.ends[:, 0], corners.ends[:, 1], contacts)
    sense = np.where(a < b, 1, -1)  # side 2k runs from the lower corner number to the higher
    bulge = np.where(records.curved[line], records.bulge[line], 0.0) * sense
    # Two lines between the same corners are one side, unless they bulge apart: by a mean offset of 5 mm or more.
    bulge_sign = np.sign(np.round(bulge / np.abs(place[a] - place[b]), 2)).astype(int)
    keys = 3 * pair_keys(a, b, len(corners)) + bulge_sign
    _, first, distinct_piece = np.unique(keys, return_index=True, return_inverse=True)
    low, high = np.minimum(a, b)[first], np.maximum(a, b)[first]

    paths = []
    for piece, path in zip(first.tolist(), np.column_stack([place[low], place[high]])):
        if bulge_sign[piece]:
            between = records.paths[line[piece]][:: sense[piece]][1:-1]
            path = np.concatenate([path[:1], between, path[1:]])
        paths += [path, path[::-1]]
    lines: list[list[DirectedLine]] = [[] for _ in paths]
    for k, its_line, its_sense in zip(distinct_piece.tolist(), line.tolist(), sense.tolist()):
        lines[2 * k].append(DirectedLine(its_line, its_sense))
        lines[2 * k + 1].append(DirectedLine(its_line, -its_sense))
    area = cross(place[low] - place[0], place[high] - place[0]) / 2 + bulge[first]
    return Sides(
        start=np.column_stack([low, high]).ravel().tolist(),
        paths=paths,
        area=np.column_stack([area, -area]).ravel(),
        lines=lines,
        piece_count=np.bincount(line).tolist(),
    )


def enclosures(sides: Sides) -> Iterator[list[int]]:
    """Yields the sides round each enclosed area, anticlockwise."""
    following = _leftmost_turns(sides)
    seen = [False] * len(following)
    for side in range(len(following)):
        walk = []
        while not seen[side]:
            seen[side] = True
            walk.append(side)
            side = following[side]
        for ring in _rings_of(walk):
            if sides.area[ring].sum() > _SMALLEST_AREA:
                yield ring


def _leftmost_turns(sides: Sides) -> list[int]:
    """Returns, for each side, the one that follows it when a walker always turns as far left as possible."""
    start = np.array(sides.start)
    order = np.lexsort((np.angle([path[1] - path[0] for path in sides.paths]), start))  # anticlockwise at each corner
    corner = start[order]
    next_clockwise = np.arange(order.size) - 1
    is_first = np.searchsorted(corner, corner) == np.arange(order.size)
    next_clockwise[is_first] = np.searchsorted(corner, corner[is_first], "right") - 1
    following = np.empty(order.size, int)
    following[order ^ 1] = order[next_clockwise]
    return following.tolist()


def _rings_of(walk: list[int]) -> Iterator[list[int]]:
    """Yields the rings of a closed walk, some of which may be empty.

    A line that juts into a parcel is walked out and back, and bounds nothing. What it leads to is a separate ring.
    """
    walked = set(walk)
    ways_back = set()
    open_rings: list[list[int]] = [[]]
    for side in walk:
        if side ^ 1 not in walked:
            open_rings[-1].append(side)
        elif side in ways_back:
            yield open_rings.pop()
        else:
            ways_back.add(side ^ 1)
            open_rings.append([])
    yield open_rings[0]
