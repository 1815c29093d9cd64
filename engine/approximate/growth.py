"""Growing a figure station by station, the best-checked first, and looking ahead where two places fit."""

from __future__ import annotations

from cmath import phase
from collections import deque
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..log import Log
from .lines import Lines
from .loci import SD_BEARING, Circle, Locus, Rank, Ray, View, clearly_better, gap, locate, rough
from .patches import Figure, lay_onto

Sight = tuple[int, float, float, int, complex]  # the other station, length, its sd, bundle, direction
Task = int  # a station, or ~index of a figure
_LOOK = 12  # steps taken to see what a choice leads to
_DEPTHS = (0, 2, 5, 9)
_HOPELESS = 1e4
_ORDINARY = 100.0  # sds: the misfit that a rightly placed station may bring, through weak intersections before it


class Outlook(NamedTuple):
    """What a choice at a fork leads to."""

    cost: float  # the sum of the misfits, in sds
    stations: int  # how many were placed on the way


class Sights:
    """The lines at each station and of each bundle, made into lists only when they are asked for."""

    def __init__(self, lines: Lines, count: int) -> None:
        self.lines = lines
        ends = np.append(lines.a, lines.b)
        order = np.argsort(ends, kind="stable")
        self._starts = np.append(0, np.cumsum(np.bincount(ends, minlength=count))).tolist()
        line = order % max(lines.a.size, 1)
        direction = np.append(lines.direction, -lines.direction)[order]
        other = np.append(lines.b, lines.a)[order]
        self._columns = (other, lines.length[line], lines.sd[line], lines.bundle[line], direction)
        self._by_bundle = np.argsort(lines.bundle, kind="stable")
        self._bundles = lines.bundle[self._by_bundle]
        self._made: dict[int, list[Sight]] = {}

    def at(self, station: int) -> list[Sight]:
        if station not in self._made:
            span = slice(self._starts[station], self._starts[station + 1])
            self._made[station] = list(zip(*(column[span].tolist() for column in self._columns)))
        return self._made[station]

    def of_bundle(self, bundle: int) -> Iterable[tuple[int, int, complex]]:
        first, last = np.searchsorted(self._bundles, [bundle, bundle + 1])
        rows, lines = self._by_bundle[first:last], self.lines
        return zip(lines.a[rows].tolist(), lines.b[rows].tolist(), lines.direction[rows].tolist())


@dataclass(frozen=True)
class Growth:
    figure: Figure
    sights: Sights
    parts: list[Figure]  # ready figures that may be laid on
    parts_at: Mapping[int, list[int]]
    wanted: Container[int]
    total: int  # growth ends when the figure has so many stations
    log: Log
    hints: Mapping[int, complex] = field(default_factory=dict)  # the user's rough positions
    laid: dict[int, None] = field(default_factory=dict)


def grow(growth: Growth, tasks: Iterable[Task]) -> list[Task]:
    """As far as it goes. Returns the forks that nothing decides."""
    forks: dict[Task, None] = {}
    while True:
        forks.update(dict.fromkeys(_advance(growth, tasks, growth.total)))
        tasks = []
        for depth in _DEPTHS:
            for task in list(forks)[: 200 if depth < 3 else 4]:
                growth.log.tick(len(growth.figure.place) / growth.total)
                found = _propose(growth, task)
                choice = found and (found[1][0] if found[0] != Rank.FORK else _decide(growth, task, found[1], depth))
                if choice or not found:
                    del forks[task]
                if choice:
                    tasks = add(growth, choice, task) + [task]
                    break
            if tasks:
                break
        if not tasks:
            return list(forks)


def alternatives(growth: Growth, fork: Task) -> list[Figure]:
    found = _propose(growth, fork)
    return found[1] if found else []


def add(growth: Growth, addition: Figure, task: Task = 0) -> list[Task]:
    """Puts stations into the figure, where it does not have them. Returns what may now be found."""
    figure, sights = growth.figure, growth.sights
    place, turn = figure.place, figure.turn
    fresh = [station for station in addition.place if station not in place]
    for station in fresh:
        place[station] = addition.place[station]
    if task < 0:
        growth.laid[~task] = None
    figure.scale = figure.scale or addition.scale
    if len(place) >= growth.total and len(fresh) > 1000:
        return []
    turned = [bundle for bundle in addition.turn if bundle not in turn] if figure.handed else []
    turn.update({bundle: addition.turn[bundle] for bundle in turned})
    tasks: dict[Task, None] = {}
    for station in fresh:
        for other, length, _, bundle, _ in sights.at(station):
            if other not in place:
                tasks[other] = None
                continue
            if length and not figure.scale:
                figure.scale = abs(place[other] - place[station]) / length
                tasks.update(dict.fromkeys(sight[0] for known in place for sight in sights.at(known)))
            if bundle >= 0 and bundle not in turn and figure.handed and place[other] != place[station]:
                turn[bundle] = _orientation(growth, bundle)
                turned.append(bundle)
        tasks.update(dict.fromkeys(~part for part in growth.parts_at.get(station, ())))
    for bundle in turned:
        for a, b, _ in sights.of_bundle(bundle):
            if (a in place) != (b in place):
                end = b if a in place else a
                tasks.update(dict.fromkeys([end, *(~part for part in growth.parts_at.get(end, ()))]))
    return sorted(tasks, key=lambda task: task >= 0)


def _orientation(growth: Growth, bundle: int) -> complex:
    """The vote that is nearest to the others, long lines counting most."""
    place = growth.figure.place
    lines = growth.sights.of_bundle(bundle)
    votes = list(islice(((place[b] - place[a]) / way for a, b, way in lines if a in place and b in place), 15))
    votes = sorted((vote for vote in votes if vote), key=lambda vote: -rough(abs(vote)))
    best = min(votes, key=lambda vote: rough(sum(min(abs(phase(vote / other)), 0.01) for other in votes)))
    total = sum(vote * abs(vote) for vote in votes if abs(phase(vote / best)) < 0.01)
    return total / abs(total)


def _advance(growth: Growth, tasks: Iterable[Task], steps: int) -> list[Task]:
    """Takes every step that has one outcome. Returns the forks that it met."""
    queue, waiting = deque(dict.fromkeys(tasks)), ({}, {}, {}, {})  # type: ignore[var-annotated]
    queued = set(queue)
    while steps > 0 and len(growth.figure.place) < growth.total:
        overdue = not queue
        if overdue:
            ready = waiting[Rank.SOUND] or waiting[Rank.DOUBTFUL]
            if not ready:
                break
            task = next(iter(ready))
        else:
            task = queue.popleft()
            queued.remove(task)
        for rank in waiting:
            rank.pop(task, None)
        found = _propose(growth, task)
        if not found:
            continue
        if found[0] == Rank.FORK or not (overdue or found[0] == Rank.CHECKED or (task < 0 and found[0] == Rank.SOUND)):
            waiting[found[0]][task] = None
            continue
        fresh = [new for new in add(growth, found[1][0], task) if new not in queued]
        queue.extendleft(new for new in fresh if new < 0)
        queue.extend(new for new in fresh if new >= 0)
        queued.update(fresh)
        steps -= 1
        if steps % 500 == 0:
            growth.log.tick(len(growth.figure.place) / growth.total)
    return list(waiting[Rank.FORK])


def _propose(growth: Growth, task: Task) -> tuple[Rank, list[Figure]] | None:
    figure = growth.figure
    if task < 0:
        return None if ~task in growth.laid else lay_onto(growth.parts[~task], figure)
    if task in figure.place or task not in growth.wanted:
        return None
    loci = _loci(growth, task)
    found = locate(loci) if len(loci) > 1 else None
    return (found[0], [Figure({task: place}) for place in found[1]]) if found else None


def _loci(growth: Growth, station: int) -> list[Locus]:
    """The lines of position that the stations of the figure give it."""
    figure = growth.figure
    loci: list[Locus] = []
    seen: dict[int, list[tuple[complex, complex]]] = {}
    for other, length, sd, bundle, direction in growth.sights.at(station):
        origin = figure.place.get(other)
        if origin is None:
            continue
        if bundle in figure.turn:
            loci.append(Ray(origin, -direction * figure.turn[bundle]))
        elif bundle >= 0 and figure.handed:
            seen.setdefault(bundle, []).append((origin, direction))
        if length and figure.scale:
            loci.append(Circle(origin, length * figure.scale, sd * figure.scale))
    for targets in seen.values():
        pairs = zip(targets, targets[1:] + targets[:1] * (len(targets) > 3))
        loci += [View(first, second, way / back) for (first, back), (second, way) in pairs]
    return loci


def _decide(growth: Growth, task: Task, options: list[Figure], depth: int) -> Figure | None:
    figure = growth.figure
    if not figure.handed and len(figure.place) == 2:
        return options[0]  # either will do for a figure that is laid on both ways up
    hinted = [station for station in options[0].place if station in growth.hints and station not in figure.place]
    if hinted:
        first, second = (sum(abs(option.place[s] - growth.hints[s]) for s in hinted) for option in options)
        if min(first, second) < 0.7 * max(first, second):
            return options[second < first]
    outlooks = [_outlook(growth, task, option, depth, []) for option in options]
    best, other = sorted(outlooks)
    # A choice that leads nowhere gathers no misfit, which is no merit.
    spared = _ORDINARY * max(other.stations - best.stations, 0)
    return options[outlooks.index(best)] if clearly_better(best.cost + spared, other.cost) else None


def _outlook(growth: Growth, task: Task, option: Figure, depth: int, forks: list[Task]) -> Outlook:
    """The least misfit that follows from this choice, through so many further forks. The figure is left as it was."""
    figure = growth.figure
    marks, scale = [(part, len(part)) for part in (figure.place, figure.turn, growth.laid)], figure.scale
    quiet = replace(growth, log=Log())
    forks = list(dict.fromkeys(forks + _advance(quiet, add(growth, option, task), _LOOK)))
    fresh = list(islice(reversed(figure.place), len(figure.place) - marks[0][1]))
    cost, ahead = _misfit(growth, fresh) + _gaps(growth, fresh), Outlook(0.0, 0)
    while depth and forks and cost < _HOPELESS:
        fork = forks.pop(0)
        options = alternatives(growth, fork)
        if options:
            ahead = min(_outlook(growth, fork, choice, depth - 1, forks) for choice in options)
            break
    for part, size in marks:
        while len(part) > size:
            part.popitem()
    figure.scale = scale
    return Outlook(cost + ahead.cost, len(fresh) + ahead.stations)


def _misfit(growth: Growth, stations: list[int]) -> float:
    figure, cost = growth.figure, 0.0
    for station in stations:
        here, shortest = figure.place[station], np.inf
        for other, length, sd, bundle, direction in growth.sights.at(station):
            if other in figure.place:
                sight = figure.place[other] - here
                shortest = min(shortest, abs(sight))
                if length and figure.scale:
                    cost += abs(abs(sight) / figure.scale - length) / sd
                if bundle in figure.turn:
                    cost += abs(phase(sight / (direction * figure.turn[bundle]))) / SD_BEARING
        if station in growth.hints:
            cost += 1000 * max(0.0, abs(here - growth.hints[station]) / (shortest or 1.0) - 0.3)
    return cost


def _gaps(growth: Growth, fresh: list[int]) -> float:
    """In sds, by how much the loci fail to meet at the stations that lie just beyond the `fresh` ones."""
    beyond = {sight[0] for one in fresh for sight in growth.sights.at(one) if sight[0] not in growth.figure.place}
    return sum(gap(_loci(growth, station)) for station in sorted(beyond))
