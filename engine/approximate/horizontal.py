"""Positions for a whole network: constructed from the control, and where that stops, in new local systems."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..log import Log
from ..network.graph import components
from .construction import Construction, Parts, Task
from .line_index import LineIndex
from .lines import NORTH, PLUMB_LENGTH, MeasuredLines
from .local_systems import LocalSystem, common_stations, mirrored, polar_systems, transformed
from .look_ahead import construct

LOCAL_ORIGIN = 1000 + 1000j  # metres: the first station of a network without any coordinates
_ASSUMED_LENGTH = 1000.0  # metres: the first line of a system, if it has no length
_MOST_RETRIED = 20  # ambiguous tasks that are tried again after each new local system


@dataclass(frozen=True)
class FoundPositions:
    """What the construction has found, in metres."""

    position: dict[int, complex]  # by station
    ambiguities: list[list[LocalSystem]]  # pairs of solutions that fit equally well; neither is in `position`


def construct_positions(
    lines: MeasuredLines,
    station_count: int,
    wanted: set[int],
    known: dict[int, complex],
    hints: dict[int, complex],
    log: Log,
    models: Sequence[LocalSystem] = (),
    north_first: bool = False,
) -> FoundPositions:
    """Returns the positions of as many `wanted` stations as follow from the `known` ones and the lines.

    `models` are local systems from relative orientation. Where control does not orient the network, its largest local
    system is put down first, and all is turned to north at the end. If north is never met on the way, it starts again
    with `north_first`, from a system that has an azimuth.
    """
    main = Construction(
        system=LocalSystem({}, orientation={NORTH: 1 + 0j}, scale=1.0),
        index=LineIndex(lines, station_count),
        parts=Parts(),
        wanted=wanted,
        final_size=len(wanted),
        log=log,
        hints=hints,
    )
    for system in polar_systems(lines, station_count):
        main.parts.add(system)
    for model in models:
        local = replace(main, system=LocalSystem({}), hints={}, used_parts={})
        construct(local, local.add(model))
        main.parts.add(local.system)

    position = main.system.position
    ambiguous = construct(main, main.add(LocalSystem(known)))
    tried: set[tuple[int, bool]] = set()
    pivot = None  # where the first system was put down without knowing north
    while len(position) < len(wanted):
        # Three remedies, each only if those before it add no station.
        size_before = len(position)
        ambiguous = _through_local_systems(main, ambiguous, tried)
        if len(position) == size_before:
            ambiguous = construct(main, main.add(LocalSystem(hints)) + ambiguous)
        if len(position) == size_before:
            for options in _on_arbitrary_datum(main, station_count, north_first):
                if len(options) > 1:
                    return FoundPositions(position, [options])
                is_first = len(position) < 2
                if is_first and NORTH not in options[0].orientation and _has_azimuths(lines) and not north_first:
                    pivot = next(iter(position.values()), LOCAL_ORIGIN)
                    del main.system.orientation[NORTH]
                ambiguous = construct(main, main.add(options[0]) + ambiguous)
        if len(position) == size_before:
            break

    ambiguities = [options for task in ambiguous if len(options := main.options(task)) > 1]
    if pivot is None:
        return FoundPositions(position, ambiguities)
    if NORTH not in main.system.orientation:
        return construct_positions(lines, station_count, wanted, known, hints, log, models, north_first=True)
    return _turned_to_north(main.system, ambiguities, pivot)


def _has_azimuths(lines: MeasuredLines) -> bool:
    """Returns whether the lines tell where north is. Plumb lines are in its bundle too, but cannot."""
    lengths = lines.length[lines.bundle == NORTH]
    return bool(lengths.size) and not (lengths == PLUMB_LENGTH).any()


def _turned_to_north(system: LocalSystem, ambiguities: list[list[LocalSystem]], pivot: complex) -> FoundPositions:
    """Returns everything turned about the pivot, so that the azimuths hold."""
    factor = 1 / system.orientation[NORTH]
    shift = pivot - pivot * factor
    turned = [[transformed(option, factor, shift) for option in options] for options in ambiguities]
    return FoundPositions(transformed(system, factor, shift).position, turned)


def _open_lines(main: Construction) -> np.ndarray:
    """Returns the lines with an end still to be placed: first those with bearing and length, then with a bearing."""
    lines = main.index.lines
    placed = list(main.system.position)
    open_lines = np.flatnonzero(~(np.isin(lines.a, placed) & np.isin(lines.b, placed)))
    merit = 2 * (lines.bundle[open_lines] >= 0) + (lines.length[open_lines] > 0)
    return open_lines[np.argsort(-merit, kind="stable")]


def _through_local_systems(main: Construction, ambiguous: list[Task], tried: set[tuple[int, bool]]) -> list[Task]:
    """Returns the tasks that are ambiguous after constructing a system from each open line, and transforming it.

    This solves the Hansen problem, a traverse without orientation and a chain between distant control. Systems with
    bearings come first, then those of lengths alone. `tried` remembers each line and which of the two it began.
    """
    lines, placed = main.index.lines, main.system.position
    open_lines = _open_lines(main)
    ends = set(lines.a[open_lines].tolist() + lines.b[open_lines].tolist())
    for lengths_only, suitable in ((False, lines.bundle >= 0), (True, lines.length > 0)):
        systems_at: dict[int, set[int]] = {}  # by station: the first lines of the new systems that have it
        for line in open_lines[suitable[open_lines]].tolist():
            if (line, lengths_only) in tried:
                continue
            tried.add((line, lengths_only))
            a, b = int(lines.a[line]), int(lines.b[line])
            if (a in placed and b in placed) or systems_at.get(a, set()) & systems_at.get(b, set()):
                continue
            local = replace(
                main,
                system=LocalSystem({}, may_be_mirrored=lengths_only),
                wanted=ends,
                final_size=2 * main.final_size,  # never reached
                hints={},
                used_parts=dict(main.used_parts),
            )
            construct(local, local.add(_system_of_line(lines, line)))
            if len(local.system.position) > 2:
                for station in local.system.position:
                    systems_at.setdefault(station, set()).add(line)
                tasks = [main.parts.add(local.system), *ambiguous[:_MOST_RETRIED]]
                ambiguous = construct(main, tasks) + ambiguous[_MOST_RETRIED:]
    return ambiguous


def _system_of_line(lines: MeasuredLines, line: int) -> LocalSystem:
    """Returns the two ends of a line, the first at the origin."""
    length = float(lines.length[line])
    far_end = complex(lines.direction[line]) * (length or _ASSUMED_LENGTH)
    return LocalSystem({int(lines.a[line]): 0j, int(lines.b[line]): far_end}, scale=1.0 if length else 0.0)


def _on_arbitrary_datum(main: Construction, station_count: int, north_first: bool) -> list[list[LocalSystem]]:
    """Returns the largest local system of each piece that nothing ties, put down anyhow; with its mirror image if open.

    Such a piece has no line to a placed station, or lines to the only one. In a free network this choice is the datum.
    Elsewhere the estimator will say what the piece lacks.
    """
    lines, position = main.index.lines, main.system.position
    open_lines = _open_lines(main)
    placed = np.isin(np.arange(station_count), list(position))
    a, b = lines.a[open_lines], lines.b[open_lines]
    inner = ~placed[a] & ~placed[b]
    piece_of_line = components(a[inner], b[inner], station_count)[np.where(placed[a], b, a)]
    found = []
    for piece in np.unique(piece_of_line):
        own_lines = open_lines[piece_of_line == piece]
        ends = np.unique(np.append(lines.a[own_lines], lines.b[own_lines]))
        hinges = ends[placed[ends]].tolist()
        if hinges and len(position) > 1:
            continue
        numbers = {number for end in (hinges or ends.tolist()) for number in main.parts.at.get(end, ())}
        first_line = next(line for line in own_lines if not hinges or hinges[0] in (lines.a[line], lines.b[line]))
        system = max(
            (main.parts.systems[number] for number in sorted(numbers - set(main.used_parts))),
            key=lambda one: (not one.may_be_mirrored, north_first and NORTH in one.orientation, len(one.position)),
            default=_system_of_line(lines, first_line),
        )
        versions = [system, mirrored(system)] if system.may_be_mirrored else [system]
        found.append([_put_down(version, main.system) for version in versions])
        if not position:  # the first piece takes the local origin
            break
    return found


def _put_down(system: LocalSystem, base: LocalSystem) -> LocalSystem:
    """Returns the system in metres and turned to north where possible, on a station of `base` or the origin."""
    factor = 1 / (system.orientation.get(NORTH, 1 + 0j) * (system.scale or 1.0))
    anchor = next(iter(common_stations(system, base) or system.position))
    return transformed(system, factor, base.position.get(anchor, LOCAL_ORIGIN) - system.position[anchor] * factor)
