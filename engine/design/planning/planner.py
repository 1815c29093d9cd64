"""Observing no more than is needed (Litnarovich 2003), made automatic.

The search works on rank updates. Every figure of the finished plan, and the verdict, come from its pre-analysis.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ... import ties
from ...adjustment.control import control_rows
from ...adjustment.settings import Settings
from ...adjustment.solution import Solution
from ...errors import InputError, NetworkError, counted, listing
from ...log import Log
from ...network.graph import involved
from ...network.kinds import USES_HEIGHT
from ...network.model import Network, Role
from ...network.units import MM
from ...pipeline import Result, preanalyse
from ...solver.threads import one_blas_thread
from ..fieldwork import needs_setup, occupied, with_positions
from ..weakest import station_errors
from .candidates import Candidates, Purchase, item_labels
from .demands import NEARLY, Goal, attainable_limits
from .limits import MET
from .linear import Linear, linear_model
from .moves import Market
from .search import Search, buy_from_base, cheapest_plan, course, tightened

_ROUNDING = 1 + 1e-7
_RANKED = 400  # the steps of a plan with more items are its set-ups, outwards from the control


@dataclass(frozen=True)
class Plan:
    result: Result  # the pre-analysis of the base design with the chosen rows
    everything: Solution  # and with every candidate
    goal: Goal
    base: np.ndarray  # the rows of the base design that are in use
    rows: np.ndarray  # the chosen ones, in the order of their steps
    step: np.ndarray  # of each, from 1
    cost: np.ndarray  # of each, without set-ups
    setups: np.ndarray  # the stations that are occupied only for the plan
    setup_cost: float
    course: np.ndarray  # (steps + 1, 2): the largest major semi-axis and height sd after each; NaN if undetermined
    offered: int
    undetermined: np.ndarray  # stations that no plan determines
    imprecise: np.ndarray  # stations that miss the target
    unchecked: np.ndarray  # rows that miss the least redundancy number

    @property
    def met(self) -> bool:
        return not (self.undetermined.size or self.imprecise.size or self.unchecked.size)

    @property
    def total(self) -> float:
        return float(self.cost.sum() + self.setups.size * self.setup_cost)

    @property
    def max_major(self) -> float:
        return np.nan if self.undetermined.size else self.result.max_major

    @property
    def max_height(self) -> float:
        height = station_errors(self.result.solution).height
        return np.nan if self.undetermined.size or np.isnan(height).all() else float(np.nanmax(height))


def plan_observations(
    candidates: Candidates,
    settings: Settings,
    goal: Goal,
    log: Log,
    setup_cost: float = 0.0,
    purchase: Purchase = Purchase.OBSERVATION,
) -> Plan:
    if not goal.target > 0 or not (goal.height is None or goal.height > 0):
        raise InputError("The target must be above zero. Give the largest one-sigma error that will do, in mm.")
    placed = with_positions(candidates.network, settings, log.part(0, 0.02))
    everything, undetermined = _with_every_candidate(placed, settings, log.part(0.02, 0.05))
    network = everything.network
    o = network.observations
    offered, cost = np.zeros(len(o), bool), np.zeros(len(o))
    offered[: candidates.offered.size], cost[: candidates.cost.size] = candidates.offered, candidates.cost
    offered &= o.enabled
    checked = ~o.held & ~control_rows(network)
    standing = occupied(network.without(offered))

    with one_blas_thread():
        linear = linear_model(everything, log)
        if not linear.placed:
            raise InputError("Every station is fixed, so there is nothing to plan. Make the new stations free.")
        if not linear.plan.size and goal.height is None:
            goal = replace(goal, height=goal.target)
        market = _market(network, linear, offered, cost, np.where(standing, 0.0, setup_cost), purchase)
        search = Search(linear, market, *attainable_limits(linear, market, goal, checked[linear.rows], log), log)
        held = cheapest_plan(replace(search, log=log.part(0.1, 0.85)))
        for margin in (1e-6, 1e-4, 1e-2, 0.0):
            unused = linear.rows[~np.append(held, True)[market.item]]
            trial = log.part(0.85, 0.9).quiet()
            result = preanalyse(network.without(unused), settings, trial)
            # The rank updates may be a hair too hopeful, and the pre-analysis has the last word.
            miss = excess(result.solution, goal)[excess(everything, goal) ** 2 <= MET].max(initial=0.0)
            if miss <= _ROUNDING or not margin:
                break
            held = tightened(replace(search, log=log.part(0.9, 0.9)), held, (1 - margin) / miss**2)
        for note in trial.notes:
            log.add(note)
        purchases = _in_order(replace(search, log=log.part(0.9, 0.95)), held, network)
        worst = course(replace(search, log=log.part(0.95, 1)), purchases)
    steps = [np.sort(linear.rows[market.rows_of(items)]) for items in purchases]
    rows = np.concatenate([np.zeros(0, int), *steps])

    solution = result.solution
    plan = Plan(
        result,
        everything,
        goal,
        np.flatnonzero(o.enabled & ~offered & ~control_rows(network)),
        rows,
        np.repeat(np.arange(len(steps)) + 1, [step.size for step in steps]).astype(int),
        cost[rows],
        np.flatnonzero(occupied(solution.network) & ~standing),
        setup_cost,
        worst,
        int(offered.sum()),
        undetermined,
        np.flatnonzero(excess(solution, goal) > _ROUNDING),
        np.flatnonzero(
            checked
            & solution.network.observations.enabled
            & (goal.redundancy > 0)
            & (result.reliability.redundancy < goal.redundancy - 1e-6)
        ),
    )
    for text in shortfalls(plan):
        log.warn(text)
    return plan


def excess(solution: Solution, goal: Goal) -> np.ndarray:
    """Each station's error over its target; zero where none applies."""
    errors = station_errors(solution)
    plan = errors.point if goal.point_error else errors.major
    return np.nan_to_num(np.fmax(plan / goal.target, errors.height / (goal.height or np.inf)))


def shortfalls(plan: Plan) -> list[str]:
    """Why the target is not met, and what would help."""
    network, texts = plan.result.solution.network, []
    if plan.undetermined.size:
        texts.append(
            "The target cannot be met: even all the candidates do not determine "
            f"{listing(network.names(plan.undetermined))}. The plan is for the other stations. Offer more sights to "
            "these, or a longer range."
        )
    if plan.imprecise.size:
        best = excess(plan.everything, plan.goal)
        worst = plan.imprecise[ties.descending(best[plan.imprecise])]
        errors, station = station_errors(plan.everything), worst[0]
        sd = (errors.point if plan.goal.point_error else errors.major)[station]
        in_plan = sd / plan.goal.target * _ROUNDING >= best[station]
        better = f"an instrument {math.ceil(100 * best[station] / _ROUNDING) / 100:g} times as precise"
        if control_rows(network).any():
            better = "a better instrument and better weighted control"
        texts.append(
            f"The target cannot be met at {listing(network.names(worst))}. With every candidate, "
            f"'{network.stations.name[station]}' has {(sd if in_plan else errors.height[station]) / MM:.2f} mm"
            f"{'' if in_plan else ' in height'}. The plan brings each of them within {100 * (NEARLY - 1):.0f} % of its "
            f"best. Offer more candidates, add control, or use {better}."
        )
    if plan.unchecked.size:
        texts.append(
            f"A redundancy number of {plan.goal.redundancy:g} cannot be reached for "
            f"{counted(plan.unchecked.size, 'observation')} that the plan needs: "
            f"{listing([network.describe(i) for i in plan.unchecked[:3]], 3, '; ')}"
            f"{' and others' if plan.unchecked.size > 3 else ''}. Offer more candidates there, or ask for less."
        )
    return texts


def _with_every_candidate(network: Network, settings: Settings, log: Log) -> tuple[Solution, np.ndarray]:
    """The pre-analysis of all that can be determined, and the stations that cannot."""
    if not network.observations.enabled.any():
        raise InputError("There is no base design, and no candidate is left. Offer more candidates, or a longer range.")
    wanted, index, first = involved(network), network.stations.index(), None
    while True:
        try:
            solution = preanalyse(network, settings, log.quiet()).solution
            break
        except NetworkError as error:
            first, o = first or error, network.observations
            loose = [index[name] for name in error.stations]
            rows = o.enabled & (np.isin(o.at, loose) | np.isin(o.to, loose) | np.isin(o.back, loose))
            # If only the heights are loose, the observations in plan can stay.
            network = network.without(rows & USES_HEIGHT[o.kind] if (rows & USES_HEIGHT[o.kind]).any() else rows)
            adjustable = involved(network) & ((network.stations.roles != Role.FIXED) | settings.free)
            if not rows.any() or not adjustable.any():
                raise NetworkError(
                    f"The target cannot be met, even with every candidate. {first}", first.stations, first.rows
                ) from None
    reached = solution.unknowns.involved
    new = np.isin(network.stations.roles, (Role.FREE, Role.DATUM))
    unreached = ~reached.any(axis=1) & new[:, 0 if wanted[:, 0].any() else 2]
    return solution, np.flatnonzero((wanted & ~reached & new).any(axis=1) | unreached)


def _market(
    network: Network, linear: Linear, offered: np.ndarray, cost: np.ndarray, setup: np.ndarray, purchase: Purchase
) -> Market:
    o = network.observations
    places = np.flatnonzero(offered[linear.rows])
    rows = linear.rows[places]
    label = item_labels(network, rows, purchase)
    size = np.bincount(label)
    item = np.full(linear.rows.size, -1)
    item[places] = label
    station, orientation = np.full(size.size, -1), np.full(size.size, -1)
    np.maximum.at(station, label, np.where(needs_setup(o.kind[rows]), o.at[rows], -1))
    np.maximum.at(orientation, label, linear.orientation[places])
    price = np.bincount(label, cost[rows])
    # Nothing is quite free, so that of two plans with one cost the one with fewer set-ups and observations wins.
    token = 1e-5 * (price[price > 0].min() if (price > 0).any() else 1.0)
    setup = np.append(setup + token * ~occupied(network.without(offered)), 0.0)
    members = places[np.argsort(label, kind="stable")]
    return Market(
        item, members, np.cumsum(size) - size, size, np.maximum(price, 10 * token), station, orientation, setup
    )


def _in_order(search: Search, held: np.ndarray, network: Network) -> list[np.ndarray]:
    """The plan as steps: the greatest gain per cost first, or for a large plan a set-up at a time."""
    market, purchases = search.market, []
    if 1 < held.sum() <= _RANKED:
        purchases = buy_from_base(search, held, search.log)
    rest = np.setdiff1d(np.flatnonzero(held), np.concatenate([np.zeros(0, int), *purchases]))
    if held.sum() <= _RANKED:
        return purchases + list(rest[:, None])
    o, stations = network.observations, network.stations
    at = o.at[search.linear.rows[market.rows[market.start[rest]]]]
    place = np.nan_to_num(stations.xyz[:, 0] + 1j * stations.xyz[:, 1])
    control = np.flatnonzero((stations.roles != Role.FREE).any(axis=1))[:200]
    away = np.abs(place[at, None] - place[control if control.size else [0]]).min(axis=1)
    order = np.lexsort((at, ties.ranks(away, 0.0, ties.SAME_PLACE)))
    return np.split(rest[order], np.flatnonzero(np.diff(at[order])) + 1)
