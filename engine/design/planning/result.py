"""A finished observation plan, and the reasons why it misses its goal."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ... import ties
from ...adjustment.control import control_rows
from ...adjustment.solution import Solution
from ...errors import counted, listing
from ...network.units import MM
from ...pipeline import Result
from ..weakest import station_errors
from .demands import NEARLY, Goal
from .limits import MET

_NAMED_ROWS = 3  # in one message


@dataclass(frozen=True)
class ObservationPlan:
    """The chosen observations with their pre-analysis. Rows and stations are indices into the network of `result`."""

    result: Result  # the pre-analysis of the base design with the chosen rows
    everything: Solution  # and with every candidate
    goal: Goal
    base: np.ndarray  # the rows of the base design that are in use
    rows: np.ndarray  # the chosen ones, in the order of their steps
    step: np.ndarray  # of each, from 1
    cost: np.ndarray  # of each, without set-ups
    setups: np.ndarray  # the stations that the plan occupies and the base design does not
    setup_cost: float  # of each of those
    course: np.ndarray  # the precision before the first step and after each, from `steps.largest_errors`
    offered: int  # the number of candidates
    undetermined: np.ndarray  # stations that no plan determines
    imprecise: np.ndarray  # stations that miss the target
    unchecked: np.ndarray  # rows that miss the least redundancy number

    @property
    def met(self) -> bool:
        """Returns whether every station and every row meets the goal."""
        return not (self.undetermined.size or self.imprecise.size or self.unchecked.size)

    @property
    def total(self) -> float:
        """Returns the cost of the chosen rows and the new set-ups."""
        return float(self.cost.sum() + self.setups.size * self.setup_cost)

    @property
    def max_major(self) -> float:
        """Returns the largest major semi-axis in metres. NaN if there is none, or a station is undetermined."""
        return np.nan if self.undetermined.size else self.result.max_major

    @property
    def max_height(self) -> float:
        """Returns the largest standard deviation of a height in metres. NaN likewise."""
        height = station_errors(self.result.solution).height
        return np.nan if self.undetermined.size or np.isnan(height).all() else float(np.nanmax(height))


def error_over_target(solution: Solution, goal: Goal) -> np.ndarray:
    """Returns each station's error divided by its target: the larger of position and height, or 0 if none applies."""
    errors = station_errors(solution)
    horizontal = errors.point if goal.point_error else errors.major
    return np.nan_to_num(np.fmax(horizontal / goal.target, errors.height / (goal.height or np.inf)))


def reasons_not_met(plan: ObservationPlan) -> list[str]:
    """Returns a message for each way in which the plan misses its goal, with what would help."""
    network = plan.result.solution.network
    reasons = []
    if plan.undetermined.size:
        reasons.append(
            "The target cannot be met: even all the candidates do not determine "
            f"{listing(network.names(plan.undetermined))}. The plan is for the other stations. Add candidates to "
            "these stations, or increase the range."
        )
    if plan.imprecise.size:
        reasons.append(_why_imprecise(plan))
    if plan.unchecked.size:
        named = "; ".join(network.describe(i) for i in plan.unchecked[:_NAMED_ROWS])
        if plan.unchecked.size > _NAMED_ROWS:
            named += " and others"
        reasons.append(
            f"A redundancy number of {plan.goal.redundancy:g} cannot be reached for "
            f"{counted(plan.unchecked.size, 'observation')} that the plan needs: {named}. Add candidates there, or "
            "lower the minimum redundancy number."
        )
    return reasons


def _why_imprecise(plan: ObservationPlan) -> str:
    network, goal = plan.result.solution.network, plan.goal
    best_ratio = error_over_target(plan.everything, goal)
    stations = plan.imprecise[ties.descending(best_ratio[plan.imprecise])]
    weakest = stations[0]
    errors = station_errors(plan.everything)
    horizontal = (errors.point if goal.point_error else errors.major)[weakest]
    if horizontal / goal.target * MET >= best_ratio[weakest]:
        best = f"{horizontal / MM:.2f} mm"
    else:
        best = f"{errors.height[weakest] / MM:.2f} mm in height"
    if control_rows(network).any():
        remedy = "a more precise instrument and more precise weighted control"
    else:
        remedy = f"an instrument {math.ceil(100 * best_ratio[weakest] / MET) / 100:g} times as precise"
    return (
        f"The target cannot be met at {listing(network.names(stations))}. With every candidate, "
        f"'{network.stations.name[weakest]}' has {best}. The plan brings each of these stations within "
        f"{100 * (NEARLY - 1):.0f} % of its best precision. Add candidates or control, or use {remedy}."
    )
