"""The geometry and the sights of each scheme. A place is a complex number: metres along the axis + i · to its left."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, field

import numpy as np

from .schemes import CENTRALS, PAIRED, TRAVERSES, TRILATERATIONS, Scheme, Specification

_SIXTY = cmath.rect(1, math.pi / 3)
_BENDS = {Scheme.STRAIGHT: 0, Scheme.BEND_60: 60, Scheme.BEND_90: 90, Scheme.BEND_120: 120}


@dataclass(frozen=True)
class Layout:
    """Stations are indices into `place`.

    A rung is the side by which the accuracy after k figures is judged: a chain's cross side, a central system's
    radial, a traverse's last side. Its first station is the one whose position is followed.
    """

    names: list[str]
    place: np.ndarray
    rungs: np.ndarray  # (steps, 2), from step 0 at the start
    start: list[int]  # fixed; where that is one station, the bearing of rung 0 is held too
    end: list[int]  # fixed when the end control has points
    closing: int  # the rung that takes the end bearing and base
    angles: np.ndarray = field(default_factory=lambda: np.zeros((0, 3), int))  # at, and the two targets
    distances: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), int))


def lay_out(spec: Specification) -> Layout:
    if spec.scheme in CENTRALS:
        return _central(spec)
    if spec.scheme in PAIRED:
        return _paired(spec)
    if spec.scheme in TRILATERATIONS:
        return _trilateration(spec)
    if spec.scheme in TRAVERSES:
        return _traverse(spec)
    return {Scheme.BLOCKS: _blocks, Scheme.GRID: _grid}.get(spec.scheme, _triangles)(spec)


def sights_of(angles: np.ndarray) -> np.ndarray:
    """(sights, 2): station and target, each once, by station."""
    return np.unique(np.vstack([angles[:, :2], angles[:, ::2]]), axis=0)


def lines_of(angles: np.ndarray) -> np.ndarray:
    """The same, with a line that is sighted from both ends taken once."""
    sights = sights_of(angles)
    return sights[np.sort(np.unique(np.sort(sights, axis=1), axis=0, return_index=True)[1])]


def traverse_headings(scheme: Scheme, count: int) -> np.ndarray:
    """The seven shapes of Trevogo (1987), for any number of sides: degrees to the left of the first axis."""
    from_middle = np.arange(count) - (count - 1) / 2
    in_leg = np.abs(from_middle) > count / 2 - (count + 2) // 4
    if scheme == Scheme.U_SHAPE:
        return -90 * np.sign(from_middle) * in_leg
    if scheme == Scheme.S_SHAPE:
        return np.where(in_leg, 45.0, -45.0)
    if scheme == Scheme.ARC:
        return -180 * from_middle / count
    return -_BENDS[scheme] / 2 * np.sign(from_middle)


def _numbered(count: int) -> list[str]:
    """A and B at the start, C and D at the end, numbers between."""
    return ["A", "B", *map(str, range(1, count - 3)), "C", "D"]


def _corners(figures: np.ndarray) -> np.ndarray:
    """The angle at every corner of these polygons."""
    return np.stack([figures, np.roll(figures, 1, axis=1), np.roll(figures, -1, axis=1)], axis=-1).reshape(-1, 3)


def _chain(names: list[str], place: np.ndarray, rungs: np.ndarray, angles: np.ndarray, with_distances: bool) -> Layout:
    distances = lines_of(angles) if with_distances else np.zeros((0, 2), int)
    return Layout(names, place, rungs, list(rungs[0]), list(rungs[-1]), len(rungs) - 1, angles, distances)


def _triangles(spec: Specification) -> Layout:
    index = np.arange(spec.count + 2)
    place = spec.side * (index // 2 + index % 2 * _SIXTY)
    angles = _corners(np.column_stack([index[:-2], index[1:-1], index[2:]]))
    linear = spec.scheme == Scheme.LINEAR_ANGULAR
    if spec.reduced:
        occupied = index % 3 == 1 if linear else (index % 3 > 0) | (index == 0) | (index == index[-1])
        angles = angles[occupied[angles[:, 0]]]
    rungs = np.column_stack([index[1:], index[:-1]])
    return _chain(_numbered(index.size), place, rungs, angles, linear or spec.add_distances)


def _central(spec: Specification) -> Layout:
    rim = np.arange(1, spec.count + 1)
    centre = np.zeros_like(rim)
    place = np.append(0, spec.side * np.exp(-1j * math.tau * (rim - 1) / spec.count))
    angles = _corners(np.column_stack([centre, rim, np.roll(rim, -1)]))
    if spec.reduced:
        angles = angles[(angles[:, 0] == 0) | (angles[:, 0] % 3 > 0)]
    names, opposite = ["A", "B", *map(str, rim[:-1])], spec.count // 2
    distances = lines_of(angles) if spec.add_distances else np.zeros((0, 2), int)
    return Layout(names, place, np.column_stack([rim, centre]), [0, 1], [opposite + 1], opposite, angles, distances)


def _ladder(spec: Specification, across: complex) -> tuple[np.ndarray, np.ndarray]:
    """The places and the rungs (right, left) of a row of quadrilaterals. The right-hand stations lie on the axis."""
    along = spec.side * np.arange(spec.count + 1)
    place = np.column_stack([along + across * spec.breadth, along]).ravel()
    return place, np.arange(place.size).reshape(-1, 2)[:, ::-1]


def _paired(spec: Specification) -> Layout:
    place, rungs = _ladder(spec, _SIXTY if spec.scheme == Scheme.RHOMBI else 1j)
    angles = []
    for k in range(spec.count):
        for own, other in ((k, k + 1), (k + 1, k)):
            for side in (0, 1) if own % 2 or spec.occupy_all else ():
                at, partner = rungs[own, side], rungs[own, 1 - side]
                ahead, diagonal = rungs[other, side], rungs[other, 1 - side]
                # In a paired link both angles count from the rung; in a braced quadrilateral they lie side by side.
                angles += [(at, partner, diagonal), (at, diagonal if spec.occupy_all else partner, ahead)]
    return _chain(_numbered(place.size), place, rungs, np.array(angles), spec.add_distances)


def _blocks(spec: Specification) -> Layout:
    corners, rungs = _ladder(spec, 1j)
    rings = np.column_stack([rungs[:-1], rungs[1:, ::-1]])
    centres = corners.size + np.arange(spec.count)
    # Three angles a block: the fourth would only close the horizon.
    angles = np.column_stack([np.repeat(centres, 3), rings[:, :-1].ravel(), rings[:, 1:].ravel()])
    names = _numbered(corners.size) + [f"S{k}" for k in range(1, spec.count + 1)]
    return _chain(names, np.append(corners, corners[rings].mean(axis=1)), rungs, angles, True)


def _grid(spec: Specification) -> Layout:
    index = np.arange((spec.count + 1) * ((spec.rows or spec.count) + 1)).reshape(spec.count + 1, -1)
    column, row = np.divmod(index.ravel(), index.shape[1])
    cells = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=-1).reshape(-1, 4)
    names = [f"R{r}C{c}" for r, c in zip(row.tolist(), column.tolist())]
    return _chain(names, spec.side * column + 1j * spec.breadth * row, index[:, [0, -1]], _corners(cells), True)


def _trilateration(spec: Specification) -> Layout:
    """The lines P, C, E and D of Kostetskaya (1977), as steps on a lattice of equilateral triangles."""
    n = spec.count
    lines = {"P": (0, 0, range(n + 1)), "C": (0, 1, range(n + 1))}
    if spec.scheme == Scheme.TRIPLE_TRILATERATION:
        lines.update({"E": (-1, 2, range(1, n + 1)), "D": (1, -1, range(n))})
    steps = {f"{line}{i}": (i + shift, up) for line, (shift, up, numbers) in lines.items() for i in numbers}
    index = {step: i for i, step in enumerate(steps.values())}
    neighbours = ((i, (a + da, b + db)) for (a, b), i in index.items() for da, db in ((1, 0), (0, 1), (-1, 1)))
    distances = np.array([(i, index[step]) for i, step in neighbours if step in index])
    place = spec.side * np.array([a + b * _SIXTY for a, b in index])
    rungs = np.arange(2 * n + 2).reshape(2, -1).T
    return Layout(list(steps), place, rungs, [0], [n], n, distances=distances)


def _traverse(spec: Specification) -> Layout:
    """Station 0 is the backsight. A fixed end with a known bearing gets a foresight."""
    n = spec.count
    sides = spec.side * np.exp(1j * np.radians(traverse_headings(spec.scheme, n)))
    sides *= abs(sides.sum()) / sides.sum()  # the closing line goes on the axis
    place = np.concatenate([[-spec.side, 0], np.cumsum(sides)])
    names, end = ["RA", "A", *map(str, range(1, n)), "B"], [n + 1]
    if spec.end.point and spec.end.bearing:
        place, names, end = np.append(place, place[-1] + spec.side), [*names, "RB"], [n + 1, n + 2]
    index = np.arange(place.size)
    rungs = np.column_stack([index[1 : n + 2], index[: n + 1]])
    angles = np.column_stack([index[1:-1], index[:-2], index[2:]])
    return Layout(names, place, rungs, [0, 1], end, n, angles, rungs[1:, ::-1])
