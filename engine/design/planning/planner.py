"""Observing no more than is needed (Litnarovich 2003), made automatic.

The search works on rank-one updates. The precision of the finished plan, and the verdict, come from its pre-analysis.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...adjustment.control import control_rows
from ...adjustment.settings import Settings
from ...adjustment.solution import Solution
from ...errors import InputError, NetworkError
from ...log import Log
from ...network.graph import involved
from ...network.kinds import USES_HEIGHT
from ...network.model import Network, Role
from ...pipeline import Result, preanalyse
from ...solver.threads import one_blas_thread
from ..fieldwork import occupied, with_positions
from .candidates import Candidates, Purchase
from .costs import candidate_costs
from .demands import Goal, attainable_limits
from .greedy import PlanningProblem
from .limits import MET
from .linear import linear_model
from .result import ObservationPlan, error_over_target, reasons_not_met
from .search import cheapest_plan, tightened
from .steps import largest_errors, ordered_steps

_MARGINS = (1e-6, 1e-4, 1e-2)  # shares of the variance limits, for each new try after the pre-analysis finds a miss
_SAME_REDUNDANCY = 1e-6  # a redundancy number that is short by less has reached the least one
# The part of the progress that each stage takes.
_PLACING = (0.0, 0.02)
_ALL_CANDIDATES = (0.02, 0.05)
_SEARCHING = (0.1, 0.85)
_VERIFYING = (0.85, 0.9)
_ORDERING = (0.9, 0.95)
_STEP_ERRORS = (0.95, 1.0)


def plan_observations(
    candidates: Candidates,
    settings: Settings,
    goal: Goal,
    log: Log,
    setup_cost: float = 0.0,
    purchase: Purchase = Purchase.OBSERVATION,
) -> ObservationPlan:
    """Returns the cheapest plan found that meets the goal, or else one that comes near it, with a warning.

    `setup_cost` is paid once for each station that the plan occupies and the base design does not.
    """
    if not goal.target > 0 or not (goal.height is None or goal.height > 0):
        raise InputError("The target must be above zero. Give the largest acceptable standard deviation, in mm.")
    placed = with_positions(candidates.network, settings, log.part(*_PLACING))
    everything, undetermined = _with_every_candidate(placed, settings, log.part(*_ALL_CANDIDATES))
    network = everything.network
    o = network.observations
    added_rows = (0, len(o) - candidates.offered.size)  # the pre-analysis appends rows, as for weighted control
    offered = np.pad(candidates.offered, added_rows).astype(bool) & o.enabled
    cost = np.pad(candidates.cost, added_rows).astype(float)
    to_check = ~o.held & ~control_rows(network)

    with one_blas_thread():
        model = linear_model(everything, log)
        if not model.first_orientation:
            raise InputError("Every station is fixed, so there is nothing to plan. Make the new stations free.")
        if not model.horizontal.size and goal.height is None:
            goal = replace(goal, height=goal.target)
        costs = candidate_costs(network, model, offered, cost, setup_cost, purchase)
        search = PlanningProblem(model, costs, *attainable_limits(model, costs, goal, to_check[model.rows], log))
        chosen = cheapest_plan(search, log.part(*_SEARCHING))
        chosen, result = _verified(search, chosen, everything, settings, goal, log.part(*_VERIFYING))
        steps = ordered_steps(search, chosen, network, log.part(*_ORDERING))
        errors_by_step = largest_errors(search, steps, log.part(*_STEP_ERRORS))

    rows_by_step = [np.sort(model.rows[costs.rows_of(items)]) for items in steps]
    rows = np.concatenate([np.zeros(0, int), *rows_by_step])
    solution = result.solution
    to_check &= solution.network.observations.enabled & (goal.redundancy > 0)
    plan = ObservationPlan(
        result=result,
        everything=everything,
        goal=goal,
        base=np.flatnonzero(o.enabled & ~offered & ~control_rows(network)),
        rows=rows,
        step=np.repeat(np.arange(len(steps)) + 1, [step.size for step in rows_by_step]).astype(int),
        cost=cost[rows],
        setups=np.flatnonzero(occupied(solution.network) & ~occupied(network.without(offered))),
        setup_cost=setup_cost,
        course=errors_by_step,
        offered=int(offered.sum()),
        undetermined=undetermined,
        imprecise=np.flatnonzero(error_over_target(solution, goal) > MET),
        unchecked=np.flatnonzero(to_check & (result.reliability.redundancy < goal.redundancy - _SAME_REDUNDANCY)),
    )
    for reason in reasons_not_met(plan):
        log.warn(reason)
    return plan


def _verified(
    search: PlanningProblem, chosen: np.ndarray, everything: Solution, settings: Settings, goal: Goal, log: Log
) -> tuple[np.ndarray, Result]:
    """Returns the mask of the chosen items and their pre-analysis, after improving a plan that narrowly fails it.

    In the search the unused rows keep a little weight, so its variances can be slightly too small.
    """
    can_meet_target = error_over_target(everything, goal) ** 2 <= MET
    for margin in (*_MARGINS, None):
        unused = search.model.rows[~search.costs.used(chosen)]
        trial_log = log.quiet()
        result = preanalyse(everything.network.without(unused), settings, trial_log)
        worst = error_over_target(result.solution, goal)[can_meet_target].max(initial=0.0)
        if worst <= MET or margin is None:
            break
        chosen = tightened(search, chosen, (1 - margin) / worst**2, log.part(1, 1))
    log.take_over(trial_log)
    return chosen, result


def _with_every_candidate(network: Network, settings: Settings, log: Log) -> tuple[Solution, np.ndarray]:
    """Returns the pre-analysis of all that can be determined, and the indices of the new stations that cannot."""
    if not network.observations.enabled.any():
        raise InputError("There is no base design, and no candidate is left. Add candidates, or increase the range.")
    observed = involved(network)
    first_error = None
    while True:
        try:
            solution = preanalyse(network, settings, log.quiet()).solution
            break
        except NetworkError as error:
            first_error = first_error or error
            rows = _rows_to_leave_out(network, error)
            network = network.without(rows)
            adjustable = involved(network) & ((network.stations.roles != Role.FIXED) | settings.free)
            if not rows.any() or not adjustable.any():
                raise NetworkError(
                    f"The target cannot be met, even with every candidate. {first_error}",
                    first_error.stations,
                    first_error.rows,
                ) from None
    determined = solution.unknowns.involved
    is_new = np.isin(network.stations.roles, (Role.FREE, Role.DATUM))
    left_out = (observed & ~determined & is_new).any(axis=1)
    main_axis = 0 if observed[:, 0].any() else 2  # east, or in a levelling network the height
    never_observed = ~determined.any(axis=1) & is_new[:, main_axis]
    return solution, np.flatnonzero(left_out | never_observed)


def _rows_to_leave_out(network: Network, error: NetworkError) -> np.ndarray:
    """Returns a mask of the rows at the stations that the error names: those that use heights, or else all.

    If only the heights are undetermined, the horizontal observations can stay.
    """
    o, index = network.observations, network.stations.index()
    stations = [index[name] for name in error.stations]
    rows = o.enabled & (np.isin(o.at, stations) | np.isin(o.to, stations) | np.isin(o.back, stations))
    height_rows = rows & USES_HEIGHT[o.kind]
    return height_rows if height_rows.any() else rows
