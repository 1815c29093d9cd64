"""Plan positions for a whole network: grown from the control, with local figures laid on where that stalls."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..log import Log
from ..network.graph import components
from .growth import Growth, Sights, Task, add, alternatives, grow
from .lines import NORTH, PLUMB_LENGTH, Lines
from .patches import Figure, mirrored, moved, rigid_figures, shared_stations

LOCAL_ORIGIN = 1000 + 1000j


@dataclass(frozen=True)
class Placing:
    place: dict[int, complex]
    forks: list[list[Figure]]  # alternatives that fit equally well


def place_stations(
    lines: Lines,
    count: int,
    wanted: set[int],
    known: dict[int, complex],
    hints: dict[int, complex],
    log: Log,
    seeds: Sequence[Figure] = (),
    north_first: bool = False,
) -> Placing:
    """As many of the `wanted` stations as can be constructed. `seeds` are figures that were found in another way.

    Where control does not orient the network, its largest figure is put down first, and all is turned to north at the
    end. If north is never met on the way, it starts again from a figure that has an azimuth.
    """
    parts: list[Figure] = []
    parts_at: dict[int, list[int]] = {}
    for figure in rigid_figures(lines, count):
        _register(figure, parts, parts_at)
    world = Growth(Figure({}, {NORTH: 1 + 0j}, 1.0), Sights(lines, count), parts, parts_at, wanted, len(wanted), log)
    for seed in seeds:
        local = replace(world, figure=Figure({}), laid={})
        grow(local, add(local, seed))
        _register(local.figure, parts, parts_at)
    world = replace(world, hints=hints)
    place = world.figure.place
    forks = grow(world, add(world, Figure(known)))
    explored: set[tuple[int, bool]] = set()
    pivot = None  # where the first figure was put down without knowing north
    while len(place) < len(wanted):
        before = len(place)
        forks = _through_local_figures(world, parts_at, forks, explored)
        if len(place) == before:
            forks = grow(world, add(world, Figure(dict(hints))) + forks)
        if len(place) == before:
            for options in _untied(world, count, north_first):
                if len(options) > 1:
                    return Placing(place, [options])
                if len(place) < 2 and NORTH not in options[0].turn and _has_azimuths(lines) and not north_first:
                    pivot = next(iter(place.values()), LOCAL_ORIGIN)
                    del world.figure.turn[NORTH]
                forks = grow(world, add(world, options[0]) + forks)
        if len(place) == before:
            break
    open_forks = [options for fork in forks if len(options := alternatives(world, fork)) > 1]
    if pivot is None:
        return Placing(place, open_forks)
    if NORTH not in world.figure.turn:
        return place_stations(lines, count, wanted, known, hints, log, seeds, north_first=True)
    return _turned_to_north(world.figure, open_forks, pivot)


def _has_azimuths(lines: Lines) -> bool:
    """Plumb lines count as bearings from north too, but cannot tell where that is."""
    lengths = lines.length[lines.bundle == NORTH]
    return bool(lengths.size) and not (lengths == PLUMB_LENGTH).any()


def _turned_to_north(figure: Figure, forks: list[list[Figure]], pivot: complex) -> Placing:
    factor = 1 / figure.turn[NORTH]
    turned = [[moved(option, factor, pivot - pivot * factor) for option in options] for options in forks]
    return Placing(moved(figure, factor, pivot - pivot * factor).place, turned)


def _register(figure: Figure, parts: list[Figure], parts_at: dict[int, list[int]]) -> None:
    for station in figure.place:
        parts_at.setdefault(station, []).append(len(parts))
    parts.append(figure)


def _open_lines(world: Growth) -> np.ndarray:
    """Those with an end still to be placed: with length and bearing first, then with a bearing."""
    lines, placed = world.sights.lines, list(world.figure.place)
    rows = np.flatnonzero(~(np.isin(lines.a, placed) & np.isin(lines.b, placed)))
    return rows[np.argsort(-2 * (lines.bundle[rows] >= 0) - (lines.length[rows] > 0), kind="stable")]


def _through_local_figures(
    world: Growth, parts_at: dict[int, list[int]], forks: list[Task], explored: set[tuple[int, bool]]
) -> list[Task]:
    """The Hansen problem, a traverse without orientation, a chain between distant control."""
    lines, place, rows = world.sights.lines, world.figure.place, _open_lines(world)
    near = set(lines.a[rows].tolist() + lines.b[rows].tolist())
    grown: dict[tuple[int, bool], set[int]] = {}
    for handed in (True, False):
        for row in rows[lines.bundle[rows] >= 0 if handed else lines.length[rows] > 0].tolist():
            a, b = int(lines.a[row]), int(lines.b[row])
            together = grown.get((a, handed), set()) & grown.get((b, handed), set())
            if (a in place and b in place) or (row, handed) in explored or together:
                explored.add((row, handed))
                continue
            explored.add((row, handed))
            figure = Figure({}, handed=handed)
            local = replace(world, figure=figure, wanted=near, hints={}, laid=dict(world.laid), total=2 * world.total)
            grow(local, add(local, _seed(lines, row)))
            if len(figure.place) > 2:
                for station in figure.place:
                    grown.setdefault((station, handed), set()).add(row)
                _register(figure, world.parts, parts_at)
                forks = grow(world, [~(len(world.parts) - 1), *forks[:20]]) + forks[20:]
    return forks


def _seed(lines: Lines, row: int) -> Figure:
    length = float(lines.length[row])
    far = complex(lines.direction[row]) * (length or 1000.0)
    return Figure({int(lines.a[row]): 0j, int(lines.b[row]): far}, scale=float(length > 0))


def _untied(world: Growth, count: int, north_first: bool) -> list[list[Figure]]:
    """For each part that hangs on one station or none, its largest figure, put down anyhow.

    In a free network that is the datum. Elsewhere the estimator will say what the part lacks.
    """
    lines, place, rows = world.sights.lines, world.figure.place, _open_lines(world)
    placed = np.isin(np.arange(count), list(place))
    a, b = lines.a[rows], lines.b[rows]
    inner = ~placed[a] & ~placed[b]
    label = components(a[inner], b[inner], count)
    cluster = label[np.where(placed[a], b, a)]
    found = []
    for which in np.unique(cluster):
        own = rows[cluster == which]
        ends = np.unique(np.append(lines.a[own], lines.b[own]))
        hinges = ends[placed[ends]].tolist()
        if len(hinges) > 1 or (hinges and len(place) > 1):
            continue
        parts = {part for end in (hinges or ends.tolist()) for part in world.parts_at.get(end, ())}
        figures = [world.parts[part] for part in sorted(parts - set(world.laid))]
        row = next(row for row in own if not hinges or hinges[0] in (lines.a[row], lines.b[row]))
        figure = max(
            figures, key=lambda f: (f.handed, north_first and NORTH in f.turn, len(f.place)), default=_seed(lines, row)
        )
        options = []
        for version in [figure] + [mirrored(figure)] * (not figure.handed):
            factor = 1 / (version.turn.get(NORTH, 1 + 0j) * (version.scale or 1.0))
            anchor = next(iter(shared_stations(version, world.figure) or version.place))
            options.append(moved(version, factor, place.get(anchor, LOCAL_ORIGIN) - version.place[anchor] * factor))
        found.append(options)
        if not place:
            break
    return found
