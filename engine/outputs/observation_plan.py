"""The layers, the output values and the verdict of an observation plan."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..design.fieldwork import needs_setup
from ..design.planning.candidates import Candidates
from ..design.planning.result import ObservationPlan
from ..design.weakest import station_errors
from ..errors import counted
from ..geodesy.frames import to_layer
from ..network.units import MM
from .adjustment import observation_lines
from .observation_layer import observation_columns
from .sheet import Sheet

_UNCHECKED = 0.005  # a smaller redundancy number shows as 0.00


def plan_sheet(plan: ObservationPlan, candidates: Candidates, with_base: bool = False) -> Sheet:
    """Returns the chosen rows as an observation layer, with the largest errors after each step in mm.

    With `with_base`, the base design comes before them, as step 0.
    """
    solution = plan.result.solution
    base = plan.base if with_base else plan.base[:0]
    rows = np.append(base, plan.rows)
    step = np.append(np.zeros(base.size, int), plan.step)
    sd = solution.sd[: candidates.offered.size]  # without the rows that the pre-analysis appends
    observations = observation_columns(candidates.network, rows, sd, candidates.set_name)
    observations["value"] = np.where(step > 0, np.nan, observations["value"])
    max_major, max_sd_height = plan.course[step].T / MM
    columns = {
        "step": step,
        **observations,
        "cost": np.append(np.full(base.size, np.nan), plan.cost),
        "max_major": max_major,
        "max_sd_h": max_sd_height,
        "redundancy": plan.result.reliability.redundancy[rows],
    }
    return Sheet(columns, observation_lines(solution.network, solution.xyz)[rows])


def setups_sheet(plan: ObservationPlan) -> Sheet:
    """Returns the stations that the plan observes from, in the order of their first steps, with their costs."""
    solution = plan.result.solution
    o = solution.network.observations
    from_setup = needs_setup(o.kind[plan.rows])
    at = o.at[plan.rows[from_setup]]
    stations, first, count = np.unique(at, return_index=True, return_counts=True)
    order = np.argsort(first)
    stations = stations[order]
    is_new = np.isin(stations, plan.setups)
    observation_cost = np.bincount(at, plan.cost[from_setup], len(solution.xyz))[stations]
    columns = {
        "name": solution.network.stations.name[stations],
        "step": plan.step[from_setup][first[order]],
        "new": is_new,
        "count": count[order],
        "cost": observation_cost + np.where(is_new, plan.setup_cost, 0.0),
    }
    return Sheet(columns, to_layer(solution.network.frame, solution.xyz[stations, :2]))


def plan_values(plan: ObservationPlan) -> dict[str, Any]:
    """Returns the algorithm's output values by name. Errors are in mm, and None where there is none."""
    optional = {
        "MAX_MAJOR": plan.max_major / MM,
        "MAX_SD_HEIGHT": plan.max_height / MM,
        "LEAST_REDUNDANCY": least_redundancy(plan),
    }
    return {
        "TARGET_MET": plan.met,
        **{name: None if np.isnan(value) else float(value) for name, value in optional.items()},
        "COST": plan.total,
        "OBSERVATION_COUNT": int(plan.rows.size),
        "SETUP_COUNT": int(plan.setups.size),
    }


def plan_sentences(plan: ObservationPlan) -> list[str]:
    """Returns the verdict as sentences, of which the first is the headline."""
    chosen = f"{plan.rows.size:,} of {counted(plan.offered, 'candidate')}"
    if plan.met and not plan.rows.size:
        sentences = ["The base design meets the target: nothing needs to be added."]
    elif plan.met:
        sentences = [f"The target is met with {chosen} and {counted(plan.setups.size, 'new set-up')}."]
    else:
        sentences = ["The target cannot be met with these candidates.", f"The plan uses {chosen}."]

    errors, goal = station_errors(plan.result.solution), plan.goal
    horizontal = ("point error", errors.point) if goal.point_error else ("major semi-axis", errors.major)
    among = "Among the determined stations, the" if plan.undetermined.size else "The"
    for what, sizes, target in (
        (*horizontal, goal.target),
        ("standard deviation in height", errors.height, goal.height),
    ):
        if not np.isnan(sizes).all():
            against = f", against a target of {target / MM:g} mm" if target else ""
            sentences.append(f"{among} largest {what} is {np.nanmax(sizes) / MM:.2f} mm{against}.")
    if plan.met and least_redundancy(plan) < _UNCHECKED:
        sentences.append(
            "Some observations are not checked by any other. To avoid that, set a minimum redundancy number."
        )
    return sentences


def least_redundancy(plan: ObservationPlan) -> float:
    """Returns the smallest redundancy number in the base design and the plan, of rows that are not constrained."""
    rows = np.append(plan.base, plan.rows)
    rows = rows[~plan.result.solution.network.observations.held[rows]]
    return float(plan.result.reliability.redundancy[rows].min()) if rows.size else np.nan
