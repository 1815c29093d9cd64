"""Extending a local system step by step, the best-checked step first.

Dictionaries whose values are None serve as sets that keep their order, which decides ties.
"""

from __future__ import annotations

from cmath import phase
from collections import deque
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from itertools import islice

from ..log import Log
from .choices import Confidence, tie_key
from .line_index import LineIndex
from .local_systems import LocalSystem, Proposal, transform_onto
from .loci import Arc, Circle, Locus, Ray, locate

Task = int  # a station to locate; or if negative, ~number of a part to transform
_MANY_STATIONS = 1000  # if so many complete the system at once, orienting their bundles would be wasted time
_MOST_ORIENTING_LINES = 15
_SAME_ORIENTATION = 0.01  # radians: lines that differ by more have a gross error
_STEPS_PER_TICK = 500


@dataclass(frozen=True)
class Parts:
    """Finished local systems, numbered from 0, that a construction may transform onto its own."""

    systems: list[LocalSystem] = field(default_factory=list)
    at: dict[int, list[int]] = field(default_factory=dict)  # by station: the numbers of the systems that have it

    def add(self, system: LocalSystem) -> Task:
        """Returns the task of transforming this system, after giving it the next number."""
        number = len(self.systems)
        self.systems.append(system)
        for station in system.position:
            self.at.setdefault(station, []).append(number)
        return ~number

    def tasks_at(self, station: int) -> list[Task]:
        """Returns the tasks of transforming the systems that have this station."""
        return [~number for number in self.at.get(station, ())]


@dataclass(frozen=True)
class Construction:
    """A local system that is being extended, with all that it may be extended from."""

    system: LocalSystem
    index: LineIndex
    parts: Parts
    wanted: Container[int]  # the stations that may be located singly
    final_size: int  # the construction ends when the system has so many stations
    log: Log
    hints: dict[int, complex] = field(default_factory=dict)
    used_parts: dict[int, None] = field(default_factory=dict)

    def tick(self) -> None:
        """Reports the share of the stations that have a position."""
        self.log.tick(len(self.system.position) / self.final_size)

    def advance(self, tasks: Iterable[Task], most_steps: int) -> list[Task]:
        """Returns the ambiguous tasks that remain after doing these tasks and all that follow from them.

        A checked solution is used at once. Any other waits until nothing better is left, as a check may still come.
        """
        queue = deque(dict.fromkeys(tasks))
        queued = set(queue)
        waiting: list[dict[Task, None]] = [{} for _ in Confidence]
        steps_left = most_steps
        while steps_left > 0 and len(self.system.position) < self.final_size:
            has_waited = not queue
            if queue:
                task = queue.popleft()
                queued.remove(task)
            elif next_best := waiting[Confidence.UNCHECKED] or waiting[Confidence.DOUBTFUL]:
                task = next(iter(next_best))
            else:
                break
            for group in waiting:
                group.pop(task, None)
            proposal = self.propose(task)
            if proposal is None:
                continue
            confidence, options = proposal
            # The transformation of a part does not wait for a check.
            at_once = confidence == Confidence.CHECKED or (task < 0 and confidence == Confidence.UNCHECKED)
            if confidence == Confidence.AMBIGUOUS or not (at_once or has_waited):
                waiting[confidence][task] = None
                continue
            following = [new for new in self.add(options[0], task) if new not in queued]
            queue.extendleft(new for new in following if new < 0)
            queue.extend(new for new in following if new >= 0)
            queued.update(following)
            steps_left -= 1
            if steps_left % _STEPS_PER_TICK == 0:
                self.tick()
        return list(waiting[Confidence.AMBIGUOUS])

    def propose(self, task: Task) -> Proposal | None:
        """Returns the solution of a task, without using it. None if the task is done, or cannot be done yet."""
        if task < 0:
            return None if ~task in self.used_parts else transform_onto(self.parts.systems[~task], self.system)
        if task in self.system.position or task not in self.wanted:
            return None
        loci = self.loci(task)
        located = locate(loci) if len(loci) > 1 else None
        if located is None:
            return None
        confidence, positions = located
        return Proposal(confidence, [LocalSystem({task: position}) for position in positions])

    def options(self, task: Task) -> list[LocalSystem]:
        """Returns the solutions that a task has now: none, one or two."""
        proposal = self.propose(task)
        return proposal.options if proposal else []

    def loci(self, station: int) -> list[Locus]:
        """Returns the lines of position that the system's stations give this one."""
        system = self.system
        loci: list[Locus] = []
        unoriented: dict[int, list[tuple[complex, complex]]] = {}  # by bundle: the targets, and the directions to them
        for other, length, sd, bundle, direction in self.index.at(station):
            origin = system.position.get(other)
            if origin is None:
                continue
            if bundle in system.orientation:
                loci.append(Ray(origin, -direction * system.orientation[bundle]))
            elif bundle >= 0 and not system.may_be_mirrored:
                unoriented.setdefault(bundle, []).append((origin, direction))
            if length and system.scale:
                loci.append(Circle(origin, length * system.scale, sd * system.scale))
        for targets in unoriented.values():
            if len(targets) > 3:  # close the round, so that every target is in two angles
                targets.append(targets[0])
            for (first, backsight), (second, foresight) in zip(targets, targets[1:]):
                loci.append(Arc(first, second, foresight / backsight))
        return loci

    def add(self, addition: LocalSystem, task: Task = 0) -> list[Task]:
        """Returns the tasks that may have a solution once the system has taken the stations that it lacks.

        `addition` is in the system's coordinates, and `task` is the one that it solves. Parts come first in the list.
        """
        system = self.system
        new_stations = [station for station in addition.position if station not in system.position]
        for station in new_stations:
            system.position[station] = addition.position[station]
        if task < 0:
            self.used_parts[~task] = None
        system.scale = system.scale or addition.scale
        if len(system.position) >= self.final_size and len(new_stations) > _MANY_STATIONS:
            return []
        oriented_before = len(system.orientation)
        if not system.may_be_mirrored:
            for bundle, rotation in addition.orientation.items():
                system.orientation.setdefault(bundle, rotation)
        tasks: list[Task] = []
        for station in new_stations:
            tasks += self._follow_lines(station)
            tasks += self.parts.tasks_at(station)
        for bundle in newest_keys(system.orientation, oriented_before)[::-1]:
            tasks += self._tasks_along(bundle)
        return sorted(dict.fromkeys(tasks), key=lambda task: task >= 0)

    def _follow_lines(self, station: int) -> list[Task]:
        """Returns the stations to try after a new one. Its lines within the system may give scale and orientations."""
        system = self.system
        position = system.position
        tasks: list[Task] = []
        for other, length, _, bundle, _ in self.index.at(station):
            if other not in position:
                tasks.append(other)
                continue
            if length and not system.scale:
                system.scale = abs(position[other] - position[station]) / length
                tasks += [sight[0] for known in position for sight in self.index.at(known)]
            unoriented = bundle >= 0 and bundle not in system.orientation
            if unoriented and not system.may_be_mirrored and position[other] != position[station]:
                system.orientation[bundle] = self._orientation_of(bundle)
        return tasks

    def _tasks_along(self, bundle: int) -> list[Task]:
        """Returns the tasks at the far ends of a bundle's lines that leave the system."""
        position = self.system.position
        tasks: list[Task] = []
        for a, b, _ in self.index.of_bundle(bundle):
            if (a in position) != (b in position):
                far_end = b if a in position else a
                tasks += [far_end, *self.parts.tasks_at(far_end)]
        return tasks

    def _orientation_of(self, bundle: int) -> complex:
        """Returns the rotation, of modulus one, from a bundle's directions to the system.

        Each of its lines within the system gives one. Those that agree with the most central are averaged, with the
        square of the length as the weight.
        """
        position = self.system.position
        within = (line for line in self.index.of_bundle(bundle) if line[0] in position and line[1] in position)
        # The modulus of each is the length of its line.
        rotations = [(position[b] - position[a]) / way for a, b, way in islice(within, _MOST_ORIENTING_LINES)]
        rotations = sorted((one for one in rotations if one), key=lambda one: -tie_key(abs(one)))

        def disagreement(one: complex) -> float:
            return tie_key(sum(min(abs(phase(one / other)), _SAME_ORIENTATION) for other in rotations))

        central = min(rotations, key=disagreement)
        total = sum(one * abs(one) for one in rotations if abs(phase(one / central)) < _SAME_ORIENTATION)
        return total / abs(total)


def newest_keys(entries: dict[int, complex], earlier_size: int) -> list[int]:
    """Returns the keys that a dictionary has gained since it had this size, the last first."""
    return list(islice(reversed(entries), len(entries) - earlier_size))
