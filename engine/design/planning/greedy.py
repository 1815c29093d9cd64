"""Adding the items with the greatest gain for their cost, and removing those that are not needed.

The work goes in rounds. A round estimates the worth of all moves once, and then makes several of the best. Each is
worked out exactly before it is made, and goes back into the queue if it turns out worse than the next one's estimate.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Callable

import numpy as np

from ...log import Log
from .costs import CandidateCosts
from .limits import (
    MET,
    NEGLIGIBLE,
    Limits,
    barrier,
    current_ratios,
    limit_ratios,
    limited_rows,
    sensitivity,
    shortfall,
    shortfall_weights,
)
from .linear import LinearModel
from .moves import list_moves
from .ranking import MoveQueue
from .updates import ADD, REMOVE, UNUSED_WEIGHT, SequentialCovariance, Update

_START_WEIGHTS = (3e-2, 2e-3, 1e-4)  # an undetermined station has about the reciprocal as the ratio to its limit
_LEAST_GAIN = 1e-8  # an addition that lowers the shortfall by less does nothing
_GOOD_ENOUGH = 1.5  # in a round of several moves, one is made if it is within this factor of the best estimate
# The larger the network, the more a round's estimates cost, and the more moves are made from them.
_SIZE_PER_ADDITION = 100
_MANY_MISSED, _MISSED_PER_ADDITION = 24, 6  # where more limits than the first are missed, a round adds still more
_ITEMS_PER_REMOVAL = 8
_LEAST_REQUEUED, _SIZE_PER_REQUEUED = 20, 30  # with more moves put back, a round's estimates are out of date


@dataclass(frozen=True)
class PlanningProblem:
    """A planning problem, and the seeded random numbers of its search."""

    model: LinearModel
    costs: CandidateCosts
    limits: Limits
    allowed: np.ndarray  # a mask of items; with all of them the limits are met
    best_ratio: float  # the largest ratio of a variance to its limit with all of them
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    @property
    def size(self) -> int:
        """Returns the number of unknowns and items, to which the work of a round's estimates is proportional."""
        return self.model.count + self.costs.cost.size

    def plan_of(self, chosen: np.ndarray, unused_weight: float = UNUSED_WEIGHT) -> SequentialCovariance:
        """Returns the plan of the base design and the items of this mask, with a newly computed covariance matrix."""
        with_leverage = self.limits.redundancy is not None
        return SequentialCovariance(self.model, self.costs.used(chosen), with_leverage, unused_weight)

    def is_met(self, plan: SequentialCovariance) -> bool:
        """Returns whether the plan meets every limit."""
        return bool(current_ratios(self.limits, plan).max(initial=0.0) <= MET)


def add_from_base(search: PlanningProblem, allowed: np.ndarray, log: Log) -> list[np.ndarray]:
    """Returns the moves, in order, that take the base design to the limits with items of the mask `allowed`.

    While the plan is undetermined, every candidate that is not in it counts with a small share of its weight. That
    gives each undetermined station a large but finite ellipse of the right shape. The share shrinks in stages.
    """
    moves: list[np.ndarray] = []
    stages = len(_START_WEIGHTS)
    for stage, weight in enumerate(_START_WEIGHTS):
        plan = search.plan_of(search.costs.mask_of(moves), weight * search.best_ratio)
        moves += add_until_met(search, plan, allowed, log.part(stage / stages, (stage + 1) / stages))
    return moves


def add_until_met(
    search: PlanningProblem, plan: SequentialCovariance, allowed: np.ndarray, log: Log
) -> list[np.ndarray]:
    """Returns the moves that it made, in order, adding items of the mask `allowed` until the plan meets the limits."""
    moves: list[np.ndarray] = []
    most_missed = 0
    while True:
        missed = int((current_ratios(search.limits, plan) > MET).sum())
        if not missed:
            return moves
        most_missed = max(most_missed, missed)
        log.tick(1 - missed / most_missed)
        most = 1 + search.size // _SIZE_PER_ADDITION
        if missed > _MANY_MISSED:
            most += missed // _MISSED_PER_ADDITION
        made = _make_round(search, plan, ADD, allowed, most, needed=set())
        if not made:
            # No single move helps, as when two rows must check each other. All do, and the surplus is removed later.
            rest = list(np.flatnonzero(allowed & ~search.costs.chosen(plan.used))[:, None])
            for items in rest:
                plan.commit(plan.trial(search.costs.rows_of(items), ADD))
            return moves + rest
        moves += made


def remove_needless(search: PlanningProblem, plan: SequentialCovariance, allowed: np.ndarray, log: Log) -> None:
    """Removes items of the mask `allowed` while the limits stay met, first those that do least for their cost."""

    def count_removable() -> int:
        return int((search.costs.chosen(plan.used) & allowed).sum())

    while True:
        needed: set[bytes] = set()
        before = count = count_removable()
        while count and _make_round(search, plan, REMOVE, allowed, 1 + count // _ITEMS_PER_REMOVAL, needed):
            count = count_removable()
            log.tick(1 - count / before)
        # A row that was needed stays so, unless it only served to check one that has been removed since.
        if search.limits.redundancy is None or count == before:
            return


def _make_round(
    search: PlanningProblem, plan: SequentialCovariance, sign: int, allowed: np.ndarray, most: int, needed: set[bytes]
) -> list[np.ndarray]:
    """Returns the moves that it made from one list of estimates, which are at most `most`.

    `needed` collects the removals that would break a limit, as the bytes of their items. They are not tried again.
    """
    costs, limits = search.costs, search.limits
    moves = list_moves(costs, plan, sensitivity(limits, plan, sign, search.rng), sign, allowed)
    queue = MoveQueue(-sign * moves.worth)  # the key is the rise of the penalty per unit of cost
    slack = 1.0 if most == 1 else _GOOD_ENOUGH**-sign  # the keys of additions are negative
    chosen = costs.chosen(plan.used)
    occupancy = costs.occupancy(chosen)
    rows = limited_rows(limits, plan.used)
    ratios = limit_ratios(limits, plan.precision, rows)
    penalty = _penalty(sign, ratios[: search.model.first_orientation])
    present_penalty = penalty(ratios)

    made: list[np.ndarray] = []
    requeued_after: dict[int, int] = {}  # by move: how many had been made when it last got its exact key
    requeued = 0
    most_requeued = _LEAST_REQUEUED + search.size // _SIZE_PER_REQUEUED
    while queue and len(made) < most:
        if made and requeued > most_requeued + len(made):
            break
        place = queue.pop()
        items = moves.items[place]
        overlaps_a_made_move = (chosen[items] == (sign == ADD)).any()
        if overlaps_a_made_move or items.tobytes() in needed:
            continue
        update = plan.trial(costs.rows_of(items), sign)
        ratios = _ratios_after(search, update, rows)
        if sign == REMOVE and (update.undetermined is not None or ratios.max() > MET):
            needed.add(items.tobytes())
            continue
        rise = penalty(ratios) - present_penalty
        if sign == ADD and rise > -_LEAST_GAIN:
            continue
        key = (rise if abs(rise) > NEGLIGIBLE else NEGLIGIBLE) / costs.of_move(items, sign, occupancy)
        if queue.has_better(key, slack) and requeued_after.get(place) != len(made):
            requeued_after[place] = len(made)
            requeued += 1
            queue.push(key, place)
            continue

        plan.commit(update)
        made.append(items)
        chosen[items] = sign == ADD
        occupancy[costs.station[items[0]]] += sign * items.size
        if limits.redundancy is not None:
            rows = limited_rows(limits, plan.used)
            ratios = limit_ratios(limits, plan.precision, rows)
        present_penalty = penalty(ratios)
        if sign == ADD and ratios.max() <= MET:
            break
    return made


def _penalty(sign: int, variance_ratios: np.ndarray) -> Callable[[np.ndarray], float]:
    """Returns the penalty of a round as a function of the ratios. Its weights stay as they are at the round's start."""
    return partial(shortfall, weights=shortfall_weights(variance_ratios)) if sign == ADD else barrier


def _ratios_after(search: PlanningProblem, update: Update, rows: np.ndarray) -> np.ndarray:
    """Returns the ratios after an update, with the redundancy of `rows`. A row that it removes has the ratio 0."""
    ratios = limit_ratios(search.limits, update.precision, rows)
    if update.sign == REMOVE and rows.size:
        removed = np.zeros(search.model.rows.size, bool)
        removed[update.rows] = True
        ratios[-rows.size :][removed[rows]] = 0.0
    return ratios
