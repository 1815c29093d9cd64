"""The search for a cheap plan. It is a heuristic, and does not prove that no plan is cheaper.

1. Add items to the base design until the limits are met, and remove those that later ones have made needless.
2. In a small network, also start from all items and remove what is needless. Keep the cheaper plan.
3. Exchange: add or remove items at random, and optimise the plan again. Keep the new plan if it costs no more.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ... import ties
from ...log import Log
from .costs import NOTABLE_SETUP
from .greedy import PlanningProblem, add_from_base, add_until_met, remove_needless
from .limits import sensitivity, worst_variance_ratio
from .moves import list_moves
from .updates import ADD, REMOVE, SequentialCovariance

_MOST_EXCHANGES = 48
_EFFORT = 9_000  # exchanges times the size of the search; redundancy numbers double the work of each
_SAME_COST = 1e-10  # a share of the total: above the rounding of a sum, and below the token cost of a set-up
_COST_SCATTER = 0.7  # the standard deviation of the logarithm of a random factor on the costs
_LOOSENING = (1.2, 2.0)  # the range of the random factor by which an exchange loosens the limits
_ADDED, _FIRST_PLAN, _SECOND_PLAN = 0.35, 0.5, 0.6  # the progress at these points; the exchanges take the rest


def cheapest_plan(search: PlanningProblem, log: Log) -> np.ndarray:
    """Returns the mask of the items in the cheapest plan found."""
    best = search.plan_of(search.costs.mask_of(add_from_base(search, search.allowed, log.part(0, _ADDED))))
    add_until_met(search, best, search.allowed, log.part(_ADDED, _ADDED))
    remove_needless(search, best, search.allowed, log.part(_ADDED, _FIRST_PLAN))

    work = search.size if search.limits.redundancy is None else 2 * search.size
    exchanges = min(_MOST_EXCHANGES, _EFFORT // work)
    if exchanges > 1:
        thinned = search.plan_of(search.allowed)
        remove_needless(search, thinned, search.allowed, log.part(_FIRST_PLAN, _SECOND_PLAN))
        best = _better(search, best, thinned)

    log = log.part(_SECOND_PLAN, 1)
    latest = best
    for turn in range(exchanges):
        trial = latest.copy()
        _exchange(search, trial, turn, log.part(turn / exchanges, (turn + 1) / exchanges))
        # From another plan of the same cost, the next exchange may find a cheaper one.
        if search.is_met(trial) and not _costs_more(search, trial, latest):
            latest = trial
            best = _better(search, best, trial)
    return search.costs.chosen(best.used)


def tightened(search: PlanningProblem, chosen: np.ndarray, factor: float, log: Log) -> np.ndarray:
    """Returns the mask of items `chosen`, changed so as to meet variance limits that are `factor` times as large."""
    search = replace(search, limits=search.limits.scaled(factor))
    plan = search.plan_of(chosen)
    add_until_met(search, plan, search.allowed, log)
    if search.is_met(plan):
        remove_needless(search, plan, search.allowed, log)
    return search.costs.chosen(plan.used)


def _exchange(search: PlanningProblem, plan: SequentialCovariance, turn: int, log: Log) -> None:
    """Changes the plan at random and optimises it again.

    Each choice of method here and below repeats with its own period of turns, so that they meet in many combinations.
    """
    # In three turns of five the costs are changed at random, which leads to plans that the true costs never would.
    scatter = _COST_SCATTER if turn % 5 > 1 else 0.0
    random_costs = search.costs.cost * search.rng.lognormal(0.0, scatter, search.costs.cost.size)
    search = replace(search, costs=replace(search.costs, cost=random_costs))
    first, second, third = (log.part(stage / 3, (stage + 1) / 3) for stage in range(3))
    if turn % 3 == 1:
        remove_needless(_loosened(search, keep_redundancy=turn % 2 == 1), plan, search.allowed, first)
        add_until_met(search, plan, search.allowed, second)
    else:
        earlier_items = search.costs.chosen(plan.used)
        _add_at_random(search, plan, turn)
        add_until_met(search, plan, search.allowed, first)  # the new rows may need checks of their own
        if turn % 4:  # mostly the earlier items go first, so that the new ones can take their place
            remove_needless(search, plan, earlier_items, second)
    remove_needless(search, plan, search.allowed, third)


def _loosened(search: PlanningProblem, keep_redundancy: bool) -> PlanningProblem:
    """Returns the search with its limits loosened by a random factor. Those on redundancy may be lifted altogether."""
    factor = search.rng.uniform(*_LOOSENING)
    limits = search.limits.scaled(factor)
    if limits.redundancy is not None:
        least = limits.redundancy / factor if keep_redundancy else np.zeros_like(limits.redundancy)
        limits = replace(limits, redundancy=least)
    return replace(search, limits=limits)


def _add_at_random(search: PlanningProblem, plan: SequentialCovariance, turn: int) -> None:
    """Makes additions that the limits do not need: the best ones, after each worth has been changed at random."""
    costs, rng = search.costs, search.rng
    chosen = costs.chosen(plan.used)
    allowed = search.allowed
    if turn % 2 == 0 and costs.setup_cost.max() > NOTABLE_SETUP * costs.cost.mean():
        needs_no_new_setup = (costs.occupancy(chosen) > 0) | (costs.setup_cost == 0)
        allowed = allowed & needs_no_new_setup[costs.station]
    # The barrier counts every station, so its sensitivity also ranks additions where no limit is missed.
    moves = list_moves(costs, plan, sensitivity(search.limits, plan, REMOVE, rng), ADD, allowed)
    scatter = 0.5 + turn % 7 / 3  # from a ranking that is nearly true to one that is nearly random
    random_worth = moves.worth * rng.lognormal(0.0, scatter, moves.worth.size)
    # As many moves as a quarter of the plan's items in the first turn, and later up to about a third.
    count = rng.integers(1, 4 + chosen.sum() // 3) if turn else 1 + chosen.sum() // 4
    for place in ties.descending(random_worth)[:count]:
        items = moves.items[place][~chosen[moves.items[place]]]
        if items.size:
            plan.commit(plan.trial(costs.rows_of(items), ADD))
            chosen[items] = True


def _costs_more(search: PlanningProblem, first: SequentialCovariance, second: SequentialCovariance) -> bool:
    first_cost, second_cost = (search.costs.total(search.costs.chosen(plan.used)) for plan in (first, second))
    return bool(ties.exceeds(first_cost, second_cost, _SAME_COST))


def _better(search: PlanningProblem, first: SequentialCovariance, second: SequentialCovariance) -> SequentialCovariance:
    """Returns the cheaper plan; at one cost, that whose weakest station is better; and of equal ones the first."""
    if _costs_more(search, first, second):
        return second
    if _costs_more(search, second, first):
        return first
    first_ratio, second_ratio = (worst_variance_ratio(search.limits, plan.precision) for plan in (first, second))
    return second if ties.exceeds(first_ratio, second_ratio) else first
