"""The geometry of each scheme, and what is observed in it.

Positions are east + i·north in metres, with the start at the origin and the axis of the scheme pointing east.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, field

import numpy as np

from .schemes import CENTRALS, PAIRED, TRAVERSES, TRILATERATIONS, Scheme, Specification

_TURN_60 = cmath.rect(1, math.pi / 3)  # multiplying by it turns a vector 60° anticlockwise
_BEND_DEGREES = {Scheme.STRAIGHT: 0, Scheme.BEND_60: 60, Scheme.BEND_90: 90, Scheme.BEND_120: 120}


@dataclass(frozen=True)
class Layout:
    """The stations and the observed angles and distances of a scheme. Stations are indices into `place`.

    Rung k is the side by which the precision after k figures is judged: the cross side of a chain, the radial of a
    central system, or the k-th side of a traverse. Position errors are given for its first station.
    """

    names: list[str]
    place: np.ndarray  # complex positions
    rungs: np.ndarray  # (figures + 1, 2), from rung 0 at the start; a central system has one for each figure
    start: list[int]  # fixed; where that is one station, the bearing of rung 0 is held too
    end: list[int]  # fixed when the end control has points
    closing: int  # the rung that takes the end bearing and base
    angles: np.ndarray = field(default_factory=lambda: np.zeros((0, 3), int))  # the station and its two targets
    distances: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), int))


def lay_out(spec: Specification) -> Layout:
    """Returns the layout of the specified scheme."""
    if spec.scheme in CENTRALS:
        return _central_system(spec)
    if spec.scheme in PAIRED:
        return _paired_link_chain(spec)
    if spec.scheme in TRILATERATIONS:
        return _trilateration_chain(spec)
    if spec.scheme in TRAVERSES:
        return _traverse(spec)
    if spec.scheme == Scheme.BLOCKS:
        return _blocks(spec)
    if spec.scheme == Scheme.GRID:
        return _grid(spec)
    return _triangle_chain(spec)


def directions_of(angles: np.ndarray) -> np.ndarray:
    """Returns the station and the target (n, 2) of each direction that these angles need, sorted by station."""
    return np.unique(np.vstack([angles[:, [0, 1]], angles[:, [0, 2]]]), axis=0)


def traverse_headings(scheme: Scheme, count: int) -> np.ndarray:
    """Returns the heading of each of `count` sides, in degrees anticlockwise from a common axis.

    These are the seven shapes of Trevogo (1987), reconstructed from his table and extended to any number of sides.
    """
    from_middle = np.arange(count) - (count - 1) / 2
    sides_per_leg = (count + 2) // 4  # of each outer leg of the U and the S
    in_outer_leg = np.abs(from_middle) > count / 2 - sides_per_leg
    if scheme == Scheme.U_SHAPE:
        return -90 * np.sign(from_middle) * in_outer_leg
    if scheme == Scheme.S_SHAPE:
        return np.where(in_outer_leg, 45.0, -45.0)
    if scheme == Scheme.ARC:
        return -180 * from_middle / count
    return -_BEND_DEGREES[scheme] / 2 * np.sign(from_middle)


def _distances_along(angles: np.ndarray, measured: bool) -> np.ndarray:
    """The ends (n, 2) of each arm of these angles, once even if it is observed from both ends; or none."""
    if not measured:
        return np.zeros((0, 2), int)
    directions = directions_of(angles)
    _, first_of_line = np.unique(np.sort(directions, axis=1), axis=0, return_index=True)
    return directions[np.sort(first_of_line)]


def _chain_names(count: int) -> list[str]:
    """A and B at the start, C and D at the end, numbers between."""
    return ["A", "B", *map(str, range(1, count - 3)), "C", "D"]


def _corner_angles(polygons: np.ndarray) -> np.ndarray:
    """The station and its two neighbours (n, 3) at every corner of these polygons."""
    return np.stack([polygons, np.roll(polygons, 1, axis=1), np.roll(polygons, -1, axis=1)], axis=-1).reshape(-1, 3)


def _chain(names: list[str], place: np.ndarray, rungs: np.ndarray, angles: np.ndarray, with_distances: bool) -> Layout:
    """A layout whose control is its first and its last rung."""
    return Layout(
        names=names,
        place=place,
        rungs=rungs,
        start=list(rungs[0]),
        end=list(rungs[-1]),
        closing=len(rungs) - 1,
        angles=angles,
        distances=_distances_along(angles, with_distances),
    )


def _triangle_chain(spec: Specification) -> Layout:
    """Equilateral triangles. The stations are numbered along the zigzag, and the even ones lie on the axis."""
    index = np.arange(spec.count + 2)
    place = spec.side * (index // 2 + index % 2 * _TURN_60)
    angles = _corner_angles(np.column_stack([index[:-2], index[1:-1], index[2:]]))
    linear_angular = spec.scheme == Scheme.LINEAR_ANGULAR
    if spec.reduced:
        at_an_end = (index == 0) | (index == index[-1])
        occupied = index % 3 == 1 if linear_angular else (index % 3 > 0) | at_an_end
        angles = angles[occupied[angles[:, 0]]]
    rungs = np.column_stack([index[1:], index[:-1]])
    return _chain(_chain_names(index.size), place, rungs, angles, with_distances=linear_angular or spec.add_distances)


def _central_system(spec: Specification) -> Layout:
    """Station 0 is the centre, and the rim is numbered clockwise from the axis."""
    rim = np.arange(1, spec.count + 1)
    centre = np.zeros_like(rim)
    angles = _corner_angles(np.column_stack([centre, rim, np.roll(rim, -1)]))
    if spec.reduced:
        angles = angles[(angles[:, 0] == 0) | (angles[:, 0] % 3 > 0)]
    opposite_rung = spec.count // 2
    return Layout(
        names=["A", "B", *map(str, rim[:-1])],
        place=np.append(0, spec.side * np.exp(-1j * math.tau * (rim - 1) / spec.count)),
        rungs=np.column_stack([rim, centre]),
        start=[0, 1],
        end=[opposite_rung + 1],
        closing=opposite_rung,
        angles=angles,
        distances=_distances_along(angles, spec.add_distances),
    )


def _quadrilaterals(spec: Specification, across: complex) -> tuple[np.ndarray, np.ndarray]:
    """The positions and the rungs (right, left) of a row of quadrilaterals.

    The right-hand stations lie on the axis, and `across` is the unit vector from each to its left-hand partner.
    """
    right = spec.side * np.arange(spec.count + 1)
    place = np.column_stack([right + across * spec.breadth, right]).ravel()
    return place, np.arange(place.size).reshape(-1, 2)[:, ::-1]


def _paired_link_chain(spec: Specification) -> Layout:
    """The odd rungs are occupied (Litnarovich 2003). Each of their stations measures two angles in each figure."""
    place, rungs = _quadrilaterals(spec, _TURN_60 if spec.scheme == Scheme.RHOMBI else 1j)
    angles = []
    for k in range(spec.count):
        for own, other in ((k, k + 1), (k + 1, k)):
            if own % 2 == 0 and not spec.occupy_all:
                continue
            for side in (0, 1):
                at, partner = rungs[own, side], rungs[own, 1 - side]
                along, diagonal = rungs[other, side], rungs[other, 1 - side]
                # In a paired link both angles count from the rung; in a braced quadrilateral they lie side by side.
                angles.append((at, partner, diagonal))
                angles.append((at, diagonal if spec.occupy_all else partner, along))
    return _chain(_chain_names(place.size), place, rungs, np.array(angles), with_distances=spec.add_distances)


def _blocks(spec: Specification) -> Layout:
    """A free station in the middle of each rectangle observes its four corners."""
    corners, rungs = _quadrilaterals(spec, 1j)
    blocks = np.column_stack([rungs[:-1], rungs[1:, ::-1]])
    centres = corners.size + np.arange(spec.count)
    # Three angles a block: the fourth would only close the horizon.
    angles = np.column_stack([np.repeat(centres, 3), blocks[:, :-1].ravel(), blocks[:, 1:].ravel()])
    names = _chain_names(corners.size) + [f"S{k}" for k in range(1, spec.count + 1)]
    return _chain(names, np.append(corners, corners[blocks].mean(axis=1)), rungs, angles, with_distances=True)


def _grid(spec: Specification) -> Layout:
    """Rectangular cells. A rung joins the first and the last station of a column."""
    index = np.arange((spec.count + 1) * ((spec.rows or spec.count) + 1)).reshape(spec.count + 1, -1)
    column, row = np.divmod(index.ravel(), index.shape[1])
    cells = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=-1).reshape(-1, 4)
    names = [f"R{r}C{c}" for r, c in zip(row.tolist(), column.tolist())]
    place = spec.side * column + 1j * spec.breadth * row
    return _chain(names, place, index[:, [0, -1]], _corner_angles(cells), with_distances=True)


def _trilateration_chain(spec: Specification) -> Layout:
    """The chains of Kostetskaya (1977). The lines of stations are E, C, P and D from left to right; P is the axis.

    The node (a, b) of the triangular lattice lies a sides along the axis, and then b sides at 60° to it.
    """
    n = spec.count
    nodes = {f"P{i}": (i, 0) for i in range(n + 1)}
    nodes.update({f"C{i}": (i, 1) for i in range(n + 1)})
    if spec.scheme == Scheme.TRIPLE_TRILATERATION:
        nodes.update({f"E{i}": (i - 1, 2) for i in range(1, n + 1)})
        nodes.update({f"D{i}": (i + 1, -1) for i in range(n)})
    station_at = {node: station for station, node in enumerate(nodes.values())}
    distances = [
        (station, station_at[neighbour])
        for (a, b), station in station_at.items()
        for neighbour in ((a + 1, b), (a, b + 1), (a - 1, b + 1))
        if neighbour in station_at
    ]
    return Layout(
        names=list(nodes),
        place=spec.side * np.array([a + b * _TURN_60 for a, b in station_at]),
        rungs=np.arange(2 * n + 2).reshape(2, -1).T,  # from each P to its C
        start=[0],
        end=[n],
        closing=n,
        distances=np.array(distances),
    )


def _traverse(spec: Specification) -> Layout:
    """Station 0 is the backsight. A fixed end with a known bearing gets a foresight."""
    n = spec.count
    sides = spec.side * np.exp(1j * np.radians(traverse_headings(spec.scheme, n)))
    sides *= abs(sides.sum()) / sides.sum()  # turns the closing line onto the axis
    place = np.concatenate([[-spec.side, 0], np.cumsum(sides)])
    names = ["RA", "A", *map(str, range(1, n)), "B"]
    end = [n + 1]
    if spec.end.point and spec.end.bearing:
        place = np.append(place, place[-1] + spec.side)
        names.append("RB")
        end.append(n + 2)
    index = np.arange(place.size)
    rungs = np.column_stack([index[1 : n + 2], index[: n + 1]])
    return Layout(
        names=names,
        place=place,
        rungs=rungs,
        start=[0, 1],
        end=end,
        closing=n,
        angles=np.column_stack([index[1:-1], index[:-2], index[2:]]),
        distances=rungs[1:, ::-1],
    )
