"""The sections of an adjustment's report that say what is wrong, and how the groups behave."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ..errors import counted, listing
from ..network.graph import reaching
from ..network.model import Use
from ..network.units import MM
from ..pipeline import Result
from ..quality.variances import group_misfits
from . import html
from .html import Html, number


def left_out_section(result: Result) -> Html:
    """Returns the section on each station with an undetermined coordinate, and the observations left out with it."""
    network, o = result.solution.network, result.solution.network.observations
    undetermined = network.stations.undetermined
    unused, serving = defaultdict(list), set()
    for i in np.flatnonzero(reaching(network, undetermined.any(axis=1)) & (o.use != Use.STAND_IN)).tolist():
        for end in (o.at[i], o.to[i], o.back[i]):
            if o.use[i] == Use.LEFT_OUT:
                unused[end].append(i)
            elif o.enabled[i]:
                serving.add(end)
    what = {(True, True): "position and height", (True, False): "position", (False, True): "height"}
    rows = (
        (
            network.stations.name[station],
            what[undetermined[station, 0], undetermined[station, 2]],
            listing([network.describe(i) for i in unused[station]], 3, "; "),
            "yes" if station in serving else "",
        )
        for station in np.flatnonzero(undetermined.any(axis=1)).tolist()
    )
    table = html.table(("Station", "Not determined", "Observations not used", "Others are still used"), rows)
    remark = html.note("These coordinates are empty in the outputs. The warnings give the causes.")
    return html.section("Left out", table and remark, table)


def suspects_section(result: Result) -> Html:
    """Returns the section on the likeliest blunders that are still in the solution."""
    network, reliability = result.solution.network, result.reliability
    suspects = [suspect for suspect in result.suspects if result.weight[suspect.row] == 1]
    rows = [
        (
            network.describe(suspect.row),
            number(reliability.w[suspect.row], 2, True),
            network.units.amount(suspect.blunder, network.observations.angular[suspect.row]),
            number(suspect.sigma0_without, 2),
            listing([network.describe(i) for i in suspect.twins], 5, "; "),
        )
        for suspect in suspects
    ]
    headers = ("Observation", "w", "Too large by", "Sigma0 without it", "Cannot be told apart from")
    table = html.table(headers, rows, [reliability.outlier[suspect.row] for suspect in suspects])
    remark = "Each size holds if that observation alone is wrong. One blunder makes its neighbours look bad too."
    return html.section("Suspects", table and html.note(remark), table)


def removed_section(result: Result) -> Html:
    """Returns the section on the rejected and down-weighted observations."""
    network, o = result.solution.network, result.solution.network.observations
    errors = np.where(o.enabled, result.reliability.blunder, -result.solution.residual)
    rows = (
        (
            network.describe(i),
            "–" if np.isnan(errors[i]) else network.units.amount(errors[i], o.angular[i]),
            f"weight ×{result.weight[i]:.2g}" if o.enabled[i] else "rejected",
        )
        for i in [*result.removed, *np.flatnonzero(result.weight < 1)]
    )
    return html.section("Rejected", html.table(("Observation", "Too large by", "Treatment"), rows, most=500))


def control_section(result: Result) -> Html:
    """Returns the section on the test of the fixed stations."""
    test, names = result.control, result.solution.network.stations.name
    if test is None:
        return Html("")
    sentence = (
        f"The fixed stations add {counted(test.constraints, 'constraint')} to the free network"
        + ("" if np.isnan(test.sigma0_free) else f", whose sigma0 is {test.sigma0_free:.3f}")
        + f". They {'agree' if test.passed else 'disagree'} with the observations: {test.statistic:.2f} against a "
        f"limit of {test.critical:.2f}." + ("" if test.complete else " Only those with the largest misfit were tested.")
    )
    if not test.passed and result.solution.sigma0 <= 1:
        sentence += " Sigma0 is below 1 even so: the misfit is small, and does not count in the verdict."
    adjusted = result.solution.unknowns.involved.any(axis=0)
    rows = [
        (
            names[one.station],
            *(number(shift / MM, 1, True) if shown else "" for shift, shown in zip(one.shift, adjusted)),
            *(number(value, 2) for value in (one.statistic, one.critical, one.sigma0_without)),
        )
        for one in test.stations[:30]
    ]
    headers = ("Released alone", "Shift E, mm", "Shift N, mm", "Shift H, mm", "Statistic", "Limit", "Sigma0 then")
    return html.section("Control", sentence, html.table(headers, rows, [one.failed for one in test.stations]))


def groups_section(result: Result) -> Html:
    """Returns the section on the variance components, or else on each group's sigma0."""
    solution = result.solution
    if result.components:
        rows = [
            (one.group, one.count, number(one.redundancy), number(one.factor, 2), number(100 * one.uncertainty, 0))
            + (one.suggestion,)
            for one in result.components
        ]
        headers = ("Group", "Observations", "Redundancy", "Factor on std. dev.", "± %", "This suggests")
        return html.section("Variance components", html.table(headers, rows, most=300))
    if solution.is_design or not solution.dof:
        return Html("")
    groups = zip(solution.network.groups, *group_misfits(solution, result.reliability.redundancy))
    cells = [
        (name, count, number(share), number((max(misfit, 0) / share) ** 0.5 if share > 0.05 else None, 2))
        for name, count, share, misfit in groups
        if count
    ]
    table = html.table(("Group", "Observations", "Redundancy", "Sigma0"), cells, most=300)
    return html.section("Groups", table if len(cells) > 1 else "")


def extras_section(result: Result) -> Html:
    """Returns the section on the groups' scales, additive constants and swings."""
    solution, units = result.solution, result.solution.network.units
    group, which = np.nonzero(solution.unknowns.extra >= 0)
    index = solution.unknowns.extra[group, which]
    sds = np.sqrt(np.maximum(solution.covariance.entries(index, index), 0.0) * solution.variance_factor)
    looks = (
        ("scale, ppm", 1e-6),
        ("additive constant, mm", MM),
        (f"swing, {units.small_angle_symbol}", units.small_angle_size),
    )
    values = np.full(group.size, np.nan) if solution.is_design else solution.state.extra[group, which]
    rows = (
        (solution.network.groups[g], looks[k][0], number(value / looks[k][1], 1, True), number(sd / looks[k][1]))
        for g, k, value, sd in zip(group, which, values, sds)
    )
    table = html.table(("Group", "Unknown", "Value", "Std. dev."), rows, most=500)
    remark = html.note("By these amounts the observations read too large.")
    return html.section("Unknowns of the groups", table and remark, table)
