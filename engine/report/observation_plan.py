"""The HTML report of an observation plan."""

from __future__ import annotations

import numpy as np

from ..design.fieldwork import occupied
from ..design.planning.result import ObservationPlan, reasons_not_met
from ..design.weakest import Weakest, station_errors
from ..log import Log
from ..network.graph import observed_pairs
from ..network.kinds import KINDS
from ..network.plane import as_xy, unit_vector
from ..network.units import MM
from ..outputs.observation_plan import least_redundancy, plan_sentences
from . import html
from .adjustment import is_control, settings_section
from .html import Html, number
from .plot import AMBER, BLUE, GREEN, LINE, RED, Series, Strokes, line_chart, network_plot
from .preanalysis import weakest_section

_LISTED = 300  # rows of the table of steps
_MANY_LINES = 200  # from so many on, the chosen lines are drawn thinner
# The first determined steps may be a hundred times worse than the last, and would flatten the rest of the chart.
_CHARTED = 6  # times the last step's error


def plan_report(plan: ObservationPlan, weakest: Weakest, log: Log) -> str:
    """Returns the report as one HTML page."""
    solution, reasons = plan.result.solution, reasons_not_met(plan)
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


def _plot(plan: ObservationPlan) -> Html:
    solution, network = plan.result.solution, plan.result.solution.network
    xy = solution.xyz[:, :2]
    base, chosen = (xy[np.column_stack(observed_pairs(network, rows))] for rows in (plan.base, plan.rows))
    extent = np.ptp(xy[~np.isnan(xy[:, 0])], axis=0).max() if not np.isnan(xy).all() else 0.0
    radius = min(0.018, 0.2 / np.sqrt(len(xy))) * extent  # at most a fifth of the usual distance between stations
    ring = radius * as_xy(unit_vector(np.linspace(0, 2 * np.pi, 21)))
    missing = np.union1d(plan.undetermined, plan.imprecise)
    strokes = [
        Strokes(base, LINE, "base design"),
        Strokes(chosen, BLUE, "to observe", width=1.8 if len(chosen) < _MANY_LINES else 0.8),
        Strokes(xy[plan.setups, None] + ring, AMBER, "new set-up", width=1.2, filled=True),
        Strokes(xy[missing, None] + 1.4 * ring, RED, "misses the target", width=1.2, filled=True),
    ]
    return network_plot(xy, network.stations.name, is_control(solution), strokes)


def _summary(plan: ObservationPlan) -> Html:
    solution, everything = plan.result.solution, station_errors(plan.everything)
    kinds = np.bincount(solution.network.observations.kind[plan.rows])
    best = [
        f"{what} {np.nanmax(sizes) / MM:.2f} mm"
        for what, sizes in (("major semi-axis", everything.major), ("std. dev. in height", everything.height))
        if not np.isnan(sizes).all()
    ]
    asked = f", where {plan.goal.redundancy:g} is required" if plan.goal.redundancy else ""
    pairs = [
        ("To observe", ", ".join(f"{count:,} {kind.name}" for kind, count in zip(KINDS, kinds) if count) or "nothing"),
        ("Set-ups", f"{plan.setups.size:,} new, {int(occupied(solution.network).sum()):,} in all"),
        ("Cost", f"{plan.total:,.10g}, of which set-ups {plan.setups.size * plan.setup_cost:,.10g}"),
        ("Smallest redundancy number", number(least_redundancy(plan), 2) + asked),
        ("With every candidate", "largest " + ", ".join(best)),
    ]
    return html.section("The plan", html.facts(pairs))


def _steps(plan: ObservationPlan) -> Html:
    if not plan.rows.size:
        return Html("")
    remark = (
        "The largest errors, in mm, are those after each step. A dash means that the network is not yet determined. "
        "r is the redundancy number in the finished plan."
    )
    if plan.rows.size > _LISTED:
        remark += f" The layer has all {plan.rows.size:,} rows."
    return html.section("Step by step", _step_chart(plan), html.note(remark), _step_table(plan))


def _step_chart(plan: ObservationPlan) -> Html:
    major, height = plan.course.T / MM
    major_target = None if plan.goal.point_error else plan.goal.target
    series = []
    for label, errors, colour, target in (
        ("largest major semi-axis", major, BLUE, major_target),
        ("largest std. dev. in height", height, GREEN, plan.goal.height),
    ):
        if np.isnan(errors[-1]):
            continue
        steps = np.flatnonzero(errors <= _CHARTED * errors[-1])
        series.append(Series(label, steps, errors[steps], colour))
        if target:
            ends = [max(steps[0] - 1, 0), steps[-1]]
            series.append(Series("its target", ends, [target / MM] * 2, colour, dashed=True))
    return line_chart(series, "step", "std. dev., mm")


def _step_table(plan: ObservationPlan) -> Html:
    network = plan.result.solution.network
    o = network.observations
    name = np.append(network.stations.name, "")  # the last is for -1
    errors = plan.course / MM
    shown = np.flatnonzero(~np.isnan(errors[-1]))  # positions, heights or both
    cells = [
        (
            step,
            o.label[i],
            KINDS[o.kind[i]].name,
            name[o.at[i]],
            f"{name[o.back[i]]} → {name[o.to[i]]}" if o.back[i] >= 0 else name[o.to[i]],
            f"{cost:.4g}",
            number(plan.result.reliability.redundancy[i], 2),
            *(number(error, 2) for error in errors[step, shown]),
        )
        for i, step, cost in zip(plan.rows[:_LISTED].tolist(), plan.step.tolist(), plan.cost.tolist())
    ]
    error_headers = [("Largest major semi-axis", "Largest std. dev. H")[column] for column in shown]
    return html.table(["Step", "Obs", "Type", "From", "To", "Cost", "r", *error_headers], cells)
