"""Running a construction to its end. Where a task has two solutions, both are followed, and the misfits decide."""

from __future__ import annotations

import math
from cmath import phase
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from ..log import Log
from .choices import SD_BEARING, Confidence, clearly_better
from .construction import Construction, Task, newest_keys
from .local_systems import LocalSystem
from .loci import least_misfit

# Each search: through how many further ambiguities it looks, and for how many tasks. Each one doubles the work.
_SEARCHES = ((0, 200), (2, 200), (5, 4), (9, 4))
_STEPS_AHEAD = 12  # after each choice
_HOPELESS_COST = 1e4  # standard deviations: such a choice is not followed further
_ORDINARY_COST = 100.0  # the misfit that a rightly placed station may bring, through weak intersections before it
_NEARER_TO_HINT = 0.7  # a solution is taken if its distance from the hints is below this share of the other's
_HINT_TOLERANCE = 0.3  # as a share of the station's shortest sight
_HINT_COST = 1000.0  # standard deviations, for missing a hint by one such sight more


class _Outcome(NamedTuple):
    """What a choice leads to."""

    cost: float  # the sum of the misfits, in standard deviations
    stations: int  # how many were placed on the way


def construct(construction: Construction, tasks: Iterable[Task]) -> list[Task]:
    """Returns the ambiguous tasks that nothing decides, after extending the system as far as it goes from `tasks`."""
    ambiguous: dict[Task, None] = {}
    while True:
        ambiguous.update(dict.fromkeys(construction.advance(tasks, construction.final_size)))
        decided = _next_decision(construction, ambiguous)
        if decided is None:
            return list(ambiguous)
        task, choice = decided
        tasks = [*construction.add(choice, task), task]


def _next_decision(construction: Construction, ambiguous: dict[Task, None]) -> tuple[Task, LocalSystem] | None:
    """Returns the first task that can be decided, and its solution. It and the finished ones leave `ambiguous`."""
    for depth, most_tasks in _SEARCHES:
        for task in list(ambiguous)[:most_tasks]:
            construction.tick()
            proposal = construction.propose(task)
            if proposal is None:
                del ambiguous[task]
                continue
            choice: LocalSystem | None = proposal.options[0]
            if proposal.confidence == Confidence.AMBIGUOUS:
                choice = _better_option(construction, task, proposal.options, depth)
            if choice is not None:
                del ambiguous[task]
                return task, choice
    return None


def _better_option(
    construction: Construction, task: Task, options: list[LocalSystem], depth: int
) -> LocalSystem | None:
    """Returns the one of two solutions that the hints or the following steps clearly prefer, or None."""
    system, hints = construction.system, construction.hints
    if system.may_be_mirrored and len(system.position) == 2:
        return options[0]  # either will do, since the system's mirror image is tried too
    hinted = [station for station in options[0].position if station in hints and station not in system.position]
    if hinted:
        first, second = (sum(abs(one.position[station] - hints[station]) for station in hinted) for one in options)
        if min(first, second) < _NEARER_TO_HINT * max(first, second):
            return options[0] if first < second else options[1]
    outcomes = [_outcome(construction, task, option, depth, []) for option in options]
    best, other = sorted(outcomes)
    # A choice that leads nowhere gathers no misfit, which is no merit.
    spared = _ORDINARY_COST * max(other.stations - best.stations, 0)
    return options[outcomes.index(best)] if clearly_better(best.cost + spared, other.cost) else None


def _outcome(
    construction: Construction, task: Task, option: LocalSystem, depth: int, ambiguous: list[Task]
) -> _Outcome:
    """Returns the best that follows from a choice, through `depth` more of the `ambiguous` tasks and of new ones."""
    size_before = len(construction.system.position)
    with _undone_afterwards(construction):
        quiet = replace(construction, log=Log())
        ambiguous = list(dict.fromkeys(ambiguous + quiet.advance(construction.add(option, task), _STEPS_AHEAD)))
        new_stations = newest_keys(construction.system.position, size_before)
        cost = _misfit_at(construction, new_stations) + _misfit_beyond(construction, new_stations)
        ahead = _Outcome(0.0, 0)
        while depth and ambiguous and cost < _HOPELESS_COST:
            next_task = ambiguous.pop(0)
            options = construction.options(next_task)
            if options:
                ahead = min(_outcome(construction, next_task, choice, depth - 1, ambiguous) for choice in options)
                break
    return _Outcome(cost + ahead.cost, len(new_stations) + ahead.stations)


@contextmanager
def _undone_afterwards(construction: Construction) -> Iterator[None]:
    """Takes back the steps that are made within it. Steps only append entries, so nothing has to be copied."""
    system = construction.system
    sizes = [(entries, len(entries)) for entries in (system.position, system.orientation, construction.used_parts)]
    scale = system.scale
    yield
    for entries, size in sizes:
        while len(entries) > size:
            entries.popitem()
    system.scale = scale


def _misfit_at(construction: Construction, stations: list[int]) -> float:
    """Returns the sum of the misfits of these stations' lines within the system and hints, in standard deviations."""
    system = construction.system
    cost = 0.0
    for station in stations:
        here = system.position[station]
        shortest = math.inf
        for other, length, sd, bundle, direction in construction.index.at(station):
            if other in system.position:
                sight = system.position[other] - here
                shortest = min(shortest, abs(sight))
                if length and system.scale:
                    cost += abs(abs(sight) / system.scale - length) / sd
                if bundle in system.orientation:
                    cost += abs(phase(sight / (direction * system.orientation[bundle]))) / SD_BEARING
        if station in construction.hints:
            miss = abs(here - construction.hints[station]) / (shortest or 1.0)
            cost += _HINT_COST * max(0.0, miss - _HINT_TOLERANCE)
    return cost


def _misfit_beyond(construction: Construction, stations: list[int]) -> float:
    """Returns by how many standard deviations the loci fail to meet at these stations' unplaced neighbours."""
    neighbours = {sight[0] for station in stations for sight in construction.index.at(station)}
    outside = sorted(station for station in neighbours if station not in construction.system.position)
    return sum(least_misfit(construction.loci(station)) for station in outside)
