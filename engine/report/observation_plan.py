"""The layers and the report of an observation plan."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..design.fieldwork import needs_setup, observation_columns, occupied
from ..design.planning.candidates import Candidates
from ..design.planning.planner import Plan, shortfalls
from ..design.weakest import Weakest, station_errors
from ..errors import counted
from ..geodesy.frames import to_layer
from ..log import Log
from ..network.graph import observed_pairs
from ..network.kinds import KINDS
from ..network.units import MM
from ..outputs.adjustment import observation_lines
from ..outputs.sheet import Sheet
from . import html
from .adjustment import is_control, settings_section
from .html import Html, number
from .plot import AMBER, BLUE, GREEN, LINE, RED, Series, Strokes, line_chart, network_plot
from .preanalysis import weakest_section

_LISTED = 300
_UNCHECKED = 0.005  # shows as 0.00


def plan_sheet(plan: Plan, candidates: Candidates, with_base: bool = False) -> Sheet:
    """The chosen rows as an observation layer. The base design may go before them, as step 0."""
    solution, count = plan.result.solution, candidates.offered.size
    base = plan.base if with_base else plan.base[:0]
    rows, step = np.append(base, plan.rows), np.append(np.zeros(base.size, int), plan.step)
    columns = observation_columns(candidates.network, rows, solution.sd[:count], candidates.set_name)
    columns["value"] = np.where(step > 0, np.nan, columns["value"])
    worst = plan.course[step] / MM
    columns = {
        "step": step,
        **columns,
        "cost": np.append(np.full(base.size, np.nan), plan.cost),
        "max_major": worst[:, 0],
        "max_sd_h": worst[:, 1],
        "redundancy": plan.result.reliability.redundancy[rows],
    }
    return Sheet(columns, observation_lines(solution.network, solution.xyz)[rows])


def setups_sheet(plan: Plan) -> Sheet:
    """The stations that the plan observes from, in the order in which it comes to them."""
    solution = plan.result.solution
    o = solution.network.observations
    sights = needs_setup(o.kind[plan.rows])
    stations, first, count = np.unique(o.at[plan.rows[sights]], return_index=True, return_counts=True)
    order = np.argsort(first)
    stations, count = stations[order], count[order]
    new = np.isin(stations, plan.setups)
    cost = np.bincount(o.at[plan.rows[sights]], plan.cost[sights], len(solution.xyz))[stations]
    columns = {
        "name": solution.network.stations.name[stations],
        "step": plan.step[sights][first[order]],
        "new": new,
        "count": count,
        "cost": cost + new * plan.setup_cost,
    }
    return Sheet(columns, to_layer(solution.network.frame, solution.xyz[stations, :2]))


def plan_values(plan: Plan) -> dict[str, Any]:
    least = _least_redundancy(plan)
    figures = {"MAX_MAJOR": plan.max_major / MM, "MAX_SD_HEIGHT": plan.max_height / MM, "LEAST_REDUNDANCY": least}
    return {
        "TARGET_MET": plan.met,
        **{name: None if np.isnan(value) else float(value) for name, value in figures.items()},
        "COST": plan.total,
        "OBSERVATION_COUNT": int(plan.rows.size),
        "SETUP_COUNT": int(plan.setups.size),
    }


def plan_sentences(plan: Plan) -> list[str]:
    """The first is the headline."""
    errors, goal = station_errors(plan.result.solution), plan.goal
    bought = f"{plan.rows.size:,} of {counted(plan.offered, 'candidate')}"
    if plan.met and not plan.rows.size:
        sentences = ["The base design meets the target: nothing needs to be added."]
    elif plan.met:
        sentences = [f"The target is met with {bought} and {counted(plan.setups.size, 'new set-up')}."]
    else:
        sentences = ["The target cannot be met with these candidates.", f"The plan takes {bought}."]
    plan_errors = ("point error", errors.point) if goal.point_error else ("major semi-axis", errors.major)
    for (what, sizes), target in ((plan_errors, goal.target), (("height sd", errors.height), goal.height)):
        if not np.isnan(sizes).all():
            against = f", against a target of {target / MM:g} mm" if target else ""
            among = " of the stations that are determined" * bool(plan.undetermined.size)
            sentences.append(f"The largest {what}{among} is {np.nanmax(sizes) / MM:.2f} mm{against}.")
    if plan.met and _least_redundancy(plan) < _UNCHECKED:
        sentences.append("Some observations are checked by no other. To avoid that, ask for a least redundancy number.")
    return sentences


def plan_report(plan: Plan, weakest: Weakest, log: Log) -> str:
    solution, reasons = plan.result.solution, shortfalls(plan)
    return html.page(
        "Observation plan",
        html.verdict(plan.met, *plan_sentences(plan), *reasons),
        _plot(plan),
        html.section("Warnings", html.bullets([text for text in log.warnings if text not in reasons])),
        _summary(plan),
        weakest_section(solution, weakest),
        _steps(plan),
        settings_section(plan.result),
        html.log_section(log),
    )


def _least_redundancy(plan: Plan) -> float:
    rows = np.append(plan.base, plan.rows)
    rows = rows[~plan.result.solution.network.observations.held[rows]]
    return float(plan.result.reliability.redundancy[rows].min()) if rows.size else np.nan


def _plot(plan: Plan) -> Html:
    solution, network = plan.result.solution, plan.result.solution.network
    place = solution.xyz[:, :2]
    base, chosen = (place[np.column_stack(observed_pairs(network, rows))] for rows in (plan.base, plan.rows))
    size = np.ptp(place[~np.isnan(place[:, 0])], axis=0).max() if not np.isnan(place).all() else 0.0
    turn = np.linspace(0, 2 * np.pi, 21)
    ring = min(0.018, 0.2 / np.sqrt(len(place))) * size * np.column_stack([np.sin(turn), np.cos(turn)])
    strokes = [
        Strokes(base, LINE, "base design"),
        Strokes(chosen, BLUE, "to observe", 1.8 if len(chosen) < 200 else 0.8),
        Strokes(place[plan.setups, None] + ring, AMBER, "new set-up", 1.2, True),
        Strokes(place[np.union1d(plan.undetermined, plan.imprecise), None] + 1.4 * ring, RED, "misses", 1.2, True),
    ]
    return network_plot(place, network.stations.name, is_control(solution), strokes)


def _summary(plan: Plan) -> Html:
    solution, everything = plan.result.solution, station_errors(plan.everything)
    kinds = np.bincount(solution.network.observations.kind[plan.rows])
    best = [
        f"{what} {np.nanmax(sizes) / MM:.2f} mm"
        for what, sizes in (("major semi-axis", everything.major), ("height sd", everything.height))
        if not np.isnan(sizes).all()
    ]
    asked = f", where {plan.goal.redundancy:g} is asked for" if plan.goal.redundancy else ""
    pairs = [
        ("To observe", ", ".join(f"{count:,} {kind.name}" for kind, count in zip(KINDS, kinds) if count) or "nothing"),
        ("Set-ups", f"{plan.setups.size:,} new, {int(occupied(solution.network).sum()):,} in all"),
        ("Cost", f"{plan.total:,.10g}, of which set-ups {plan.setups.size * plan.setup_cost:,.10g}"),
        ("Least redundancy number", number(_least_redundancy(plan), 2) + asked),
        ("With every candidate", "largest " + ", ".join(best)),
    ]
    return html.section("The plan", html.facts(pairs))


def _steps(plan: Plan) -> Html:
    if not plan.rows.size:
        return Html("")
    solution, goal, worst = plan.result.solution, plan.goal, plan.course / MM
    network, o, steps = solution.network, solution.network.observations, np.arange(len(worst))
    series = []
    for column, (label, colour, target) in enumerate(
        (("major semi-axis", BLUE, None if goal.point_error else goal.target), ("height sd", GREEN, goal.height))
    ):
        if not np.isnan(worst[-1, column]):
            # The first determined steps may be a hundred times worse than the last, and would flatten the rest.
            shown = worst[:, column] <= 6 * worst[-1, column]
            series.append(Series(f"largest {label}", steps[shown], worst[shown, column], colour))
            ends = [max(steps[shown][0] - 1, 0), steps[-1]]
            series += [Series("its target", ends, [target / MM] * 2, colour, True)] if target else []
    name, rows = np.append(network.stations.name, ""), plan.rows[:_LISTED]
    cells = [
        (
            step,
            o.label[i],
            KINDS[o.kind[i]].name,
            name[o.at[i]],
            f"{name[o.back[i]]} → {name[o.to[i]]}" if o.back[i] >= 0 else name[o.to[i]],
            f"{cost:.4g}",
            number(plan.result.reliability.redundancy[i], 2),
            *(number(value, 2) for value, last in zip(worst[step], worst[-1]) if not np.isnan(last)),
        )
        for i, step, cost in zip(rows.tolist(), plan.step.tolist(), plan.cost.tolist())
    ]
    after = [header for header, last in zip(("Largest major", "Largest sd H"), worst[-1]) if not np.isnan(last)]
    remark = (
        "The largest errors, in mm, are those after each step; a dash is a network that is not yet determined. r is "
        "the redundancy number in the finished plan."
    ) + f" The layer has all {plan.rows.size:,} rows." * (plan.rows.size > _LISTED)
    return html.section(
        "Step by step",
        line_chart(series, "step", "one sigma, mm"),
        html.note(remark),
        html.table(["Step", "Obs", "Type", "From", "To", "Cost", "r", *after], cells),
    )
