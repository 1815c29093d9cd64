"""The report and the layer of field control."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import ties
from ..conditions.book import Kind, Unit
from ..conditions.classes import CLASSES
from ..conditions.correlates import Correlates
from ..conditions.paired import MOST_LINKS
from ..conditions.result import Check, Step
from ..errors import counted, listing
from ..geodesy.frames import to_layer
from ..log import Log
from ..network.graph import observed_pairs
from ..network.model import Role
from ..network.units import DEGREE, MM
from . import html
from .html import Html, number
from .plot import GREEN, LINE, RED, Strokes, network_plot

AGREEMENT = 0.001  # in the units of the corrections
_MOST_FAILURES, _MOST_CONDITIONS, _MOST_SUSPECTS, _MOST_CHAINS = 200, 1500, 12, 20
_MOST_TERMS, _MOST_STATIONS = 16, 14
_LEAST_ANGLE, _MOST_OMEGA = 30 * DEGREE, 15 * DEGREE  # Litnarovich's advice for paired links


def misclosures_report(check: Check, log: Log) -> str:
    failed, (good, sentences) = check.failed, verdict_of(check)
    return html.page(
        "Misclosures",
        html.verdict(good, *sentences),
        _plot(check),
        html.warnings_section(log),
        html.section("Beyond tolerance", _conditions(check, failed, _MOST_FAILURES)),
        _suspects(check),
        _summary(check),
        _all_conditions(check),
        _chains(check),
        _correlates(check, check.correlates) if check.correlates else "",
        html.log_section(log),
    )


def verdict_of(check: Check) -> tuple[bool | None, list[str]]:
    """Good, bad or undecided, and the sentences that say why."""
    count, failed, unchecked = len(check.conditions), check.failed, check.unchecked
    if not count:
        return None, ["Nothing is checked: no condition could be formed.", _coverage(check)]
    rest = [_coverage(check)]
    if unchecked.size:
        rest.append(f"In no condition, and so unchecked: {counted(unchecked.size, 'observation')}.")
    if not failed.size:
        headline = "The only condition is met." if count == 1 else f"All {count:,} conditions are met."
        return None if check.problem else True, [headline, *rest]
    headline = f"{failed.size:,} of {counted(count, 'condition')} {'fails' if failed.size == 1 else 'fail'}."
    chance = math.erfc(check.factor / math.sqrt(2))
    luck = f"At {check.factor:g} sd, {100 * chance:.2g} % of sound conditions fail by chance"
    luck += f": about {count * chance:,.0f} of these." if count * chance >= 0.5 else "."
    return False, [headline, f"The worst: {check.describe(failed[0])}.", luck, *rest]


def misclosures_columns(check: Check) -> dict[str, Any]:
    """The output layer's fields, in the user's units."""
    conditions, size = check.conditions, check.unit_sizes()
    symbols = {unit: check.unit(unit)[1] for unit in Unit}
    return {
        "kind": [condition.kind.value for condition in conditions],
        "stations": [check.stations(k) for k in range(len(conditions))],
        "value": check.value / size,
        "unit": [symbols[condition.unit] for condition in conditions],
        "sd": check.sd / size,
        "tolerance": check.tolerance / size,
        "passed": check.passed,
        "number": np.arange(1, len(conditions) + 1),
        "detail": [condition.detail for condition in conditions],
        "length": np.array([condition.length for condition in conditions], float) / check.network.units.length_size,
        "ratio": np.round(check.ratios),
    }


def misclosures_lines(check: Check) -> Iterator[list[list[list[float]]]]:
    """The polylines of each condition in the layers' coordinates, less the sides that have an end without a place."""
    places = to_layer(check.network.frame, check.xyz[:, :2]).tolist()
    placed = (~np.isnan(check.xyz[:, 0])).tolist()
    for condition in check.conditions:
        runs: list[list[int]] = []
        for a, b in condition.lines:
            if placed[a] and placed[b]:
                if runs and runs[-1][-1] == a:
                    runs[-1].append(b)
                else:
                    runs.append([a, b])
        yield [[places[station] for station in run] for run in runs]


def _coverage(check: Check) -> str:
    if check.dof is None and not check.problem:
        return (
            f"The network is too large to list, so these are the named conditions alone, without general ones or "
            f"correlates. It has {check.surplus:,} more observations than unknowns."
        )
    if check.dof is None:
        return "The network cannot be adjusted yet as a whole, so only named conditions were sought: see the warnings."
    if not check.dof:
        return "The network has no redundancy."
    general = sum(condition.kind == Kind.GENERAL for condition in check.conditions)
    degrees = f"{check.dof:,} degree{'s' * (check.dof > 1)} of freedom"
    return f"The conditions cover the network's {degrees}" + (
        f", {general:,} by general conditions." if general else "."
    )


def _plot(check: Check) -> Html:
    plan, network = check.xyz[:, :2], check.network
    observed = zip(*(ends.tolist() for ends in observed_pairs(network, network.observations.enabled)))
    lines: list[set[tuple[int, ...]]] = [set(), set()]
    for condition, passed in zip(check.conditions, check.passed.tolist()):
        lines[passed].update(tuple(sorted(line)) for line in condition.lines)
    looks = (
        ({tuple(sorted(line)) for line in observed} - lines[0] - lines[1], LINE, "other sight", 0.8),
        (lines[1] - lines[0], GREEN, "within tolerance", 1.0),
        (lines[0], RED, "beyond tolerance", 2.2),
    )
    strokes = [
        Strokes(plan[np.array(sorted(some), int).reshape(-1, 2)], colour, label, width)
        for some, colour, label, width in looks
    ]
    control = np.isin(network.stations.roles, (Role.FIXED, Role.WEIGHTED)).any(axis=1)
    return network_plot(plan, network.stations.name, control, strokes)


def _conditions(check: Check, chosen: np.ndarray, most: int) -> Html:
    ratios, rows = check.ratios, []
    for k in chosen[: most + 1].tolist():
        condition = check.conditions[k]
        size, symbol = check.unit(condition.unit)
        figures = [
            number(column[k] / size, 2, column is check.value) for column in (check.value, check.sd, check.tolerance)
        ]
        ratio = "" if math.isnan(ratios[k]) else Html(f"1:{float(f'{ratios[k]:.3g}'):,.0f}")
        stations = check.stations(k, _MOST_STATIONS)
        rows.append([k + 1, condition.kind.value, stations, condition.detail, *figures, symbol, ratio])
    headers = ["No.", "Kind", "Stations", "What", "Misclosure", "sd", "Tolerance", "Unit", "Ratio"]
    return html.table(headers, rows, ~check.passed[chosen], most)


def _all_conditions(check: Check) -> Html:
    count = len(check.conditions)
    if count > _MOST_CONDITIONS:
        return html.section("All conditions", f"There are {count:,}: they are in the misclosures layer.")
    return html.section("All conditions", _conditions(check, np.arange(count), _MOST_CONDITIONS))


def _suspects(check: Check) -> Html:
    rows = [[check.network.describe(row), *counts] for row, *counts in check.suspects()[:_MOST_SUSPECTS]]
    advice = html.note(
        "A single blunder is in every condition that it spoils and in none that passes. A wrong control coordinate "
        "fails the conditions that end on control, and no others. Adjust network tests each observation rigorously."
    )
    table = html.table(["Observation", "In failed conditions", "In passed ones"], rows)
    return html.section("Where to look first", table, advice) if rows else Html("")


def _summary(check: Check) -> Html:
    places = defaultdict(list)
    for k, condition in enumerate(check.conditions):
        places[condition.kind].append(k)
    passed, rows = check.passed, []
    for kind, some in places.items():
        judged = [k for k in some if check.sd[k] > 0 and check.conditions[k].equation]
        spread = math.sqrt(np.mean((check.value[judged] / check.sd[judged]) ** 2)) if judged else None
        worst = np.max(np.abs(check.value[some]) / check.tolerance[some])
        rows.append([kind.value, f"{len(some):,}", f"{np.sum(~passed[some]):,}", number(worst, 2), number(spread, 2)])
    headers = ["Kind", "Conditions", "Failed", "Largest misclosure / tolerance", "RMS of misclosure / sd"]
    units, (ferrero, triangles) = check.network.units, check.ferrero()
    angle = f"{ferrero / units.small_angle_size:.2f}{units.small_angle_symbol} from {counted(triangles, 'triangle')}"
    unchecked = check.unchecked
    idle = "; ".join(check.network.describe(i) for i in unchecked[:8]) + f"; and {unchecked.size - 8:,} more" * (
        unchecked.size > 8
    )
    facts = [
        ("Tolerance", f"{check.factor:g} times the propagated sd"),
        ("Class", _class_figures(check)),
        ("Reduction", check.reduction),
        ("Angle sd (Ferrero)", angle if triangles else ""),
        ("Unchecked", idle),
    ]
    return html.section("Summary", html.table(headers, rows, [row[2] != "0" for row in rows]), html.facts(facts))


def _class_figures(check: Check) -> str:
    grade, amount = check.grade, check.network.units.amount
    figures = [
        (grade.angle, f"angles {amount(grade.angle, True)}"),
        (grade.distance, f"distances {amount(grade.distance, False)} + {grade.ppm:g} ppm"),
        (grade.control_bearing, f"fixed bearings {amount(grade.control_bearing, True)}"),
        (grade.control_base, f"fixed bases 1:{grade.control_base:,.0f}"),
        (grade.control_position, f"fixed coordinates {amount(grade.control_position, False)}"),
        (grade.least_ratio, f"closure to 1:{grade.least_ratio:,.0f}"),
    ]
    text = ", ".join(words for given, words in figures if given)
    return text if grade.name == CLASSES[0].name else f"{grade.name}: {text}"


def _chains(check: Check) -> Html:
    units = check.network.units
    small, symbol = units.small_angle_size, units.small_angle_symbol

    def row(step: Step) -> list[str]:
        remarks = [f"an angle of {math.degrees(step.least_angle):.0f}°"] * (step.least_angle < _LEAST_ANGLE - ties.NEAR)
        remarks += ["sharp turn"] * (abs(step.omega[0]) > _MOST_OMEGA + ties.NEAR)
        return [
            *(">".join(check.network.names(list(rung))) for rung in (step.start, step.end)),
            "intersection" if step.forward else "Hansen",
            number(step.omega[0] / units.angle_size, 5, True),
            number(step.omega[1] / small, 2),
            number(step.t[0], 7),
            number(step.bearing[0] % math.tau / units.angle_size, 5),
            number(step.bearing[1] / small, 2),
            number(step.length[0] / units.length_size, 3),
            number(step.length[1] / MM, 1),
            ", ".join(remarks),
        ]

    headers = ["From rung", "To rung", "By", f"ω, {units.angle_symbol}", f"sd, {symbol}", "t"]
    headers += [f"Bearing, {units.angle_symbol}", f"sd, {symbol}", f"Length, {units.length_symbol}", "sd, mm", "Weak"]
    tables = [html.table(headers, map(row, chain)) for chain in check.chains[:_MOST_CHAINS]]
    text = (
        "A quadrilateral turns the rung by ω; t is its targets' rung over its occupied one. Bearings and lengths are "
        "those of the new rung on the grid, carried from the first, unadjusted. A figure is weak with an angle under "
        "30° or ω over 15°."
    )
    if len(check.chains) > _MOST_CHAINS or any(len(chain) == MOST_LINKS for chain in check.chains):
        text += f" At most {_MOST_CHAINS} chains and {MOST_LINKS} quadrilaterals of each are listed; all are checked."
    return html.section("Paired links: transfer of bearing and side", *tables, html.note(text)) if tables else Html("")


def _correlates(check: Check, solved: Correlates) -> Html:
    network, o = check.network, check.network.observations
    size, rows = network.units.small_size(o.angular), np.flatnonzero(o.enabled)
    small = network.units.small_angle_symbol
    ours, theirs = solved.corrections / size, solved.parametric / size
    largest = float(np.abs(ours - theirs)[rows].max())
    both = " or ".join(name for name, angular in ((small, True), ("mm", False)) if angular in o.angular[rows])
    cause = "The two methods linearise differently, which shows with the Earth's curvature and in weak figures."
    cause = "Mend the gross errors first." if solved.parametric_sigma0 > 10 else cause
    outcome = (
        f"The corrections equal the parametric ones to {AGREEMENT} ({both}); the largest difference is {largest:.6f}."
        if largest < AGREEMENT
        else f"The corrections differ from the parametric ones by up to {largest:.4f} ({both}). {cause}"
    )
    equations = []
    for k, coefficients, w, correlate in zip(solved.conditions, solved.coefficients, solved.misclosures, solved.k):
        condition = check.conditions[k]
        unit = check.unit(condition.unit)[0]
        terms = _terms(coefficients * size / unit, o.label)
        equations.append([k + 1, condition.kind.value, terms, number(w / unit, 3, True), f"{correlate * unit:+.4g}"])
    corrections = (
        [o.label[i], network.describe(i).split(" ('")[0], small if o.angular[i] else "mm"]
        + [number(ours[i], 3, True), number(theirs[i], 3, True), number(ours[i] - theirs[i], 4, True)]
        for i in rows.tolist()
    )
    return html.section(
        "Adjustment by correlates",
        f"{counted(len(solved.conditions), 'independent condition')} B v + W = 0, solved by k = −(B C Bᵀ)⁻¹ W and "
        f"v = C Bᵀ k. Sigma0 is {solved.sigma0:.3f}, against {solved.parametric_sigma0:.3f} by parameters. {outcome}",
        html.table(["No.", "Kind", "B v, with each correction named by its obs", "W", "k"], equations),
        html.note(
            "W is in the unit of its condition. B is taken at the corrected observations, so W may differ in the last "
            "places from the misclosure. General conditions come from the parametric model, and are no independent "
            "check of it."
        ),
        html.table(["obs", "Observation", "Unit", "By correlates", "By parameters", "Difference"], corrections),
    )


def _terms(coefficients: np.ndarray, labels: np.ndarray) -> str:
    rows = np.flatnonzero(np.abs(coefficients) >= 5e-4)
    terms = [f"{coefficients[i]:+.3f}\u00a0v({labels[i]})".replace("-", "−", int(coefficients[i] < 0)) for i in rows]
    return listing(terms, _MOST_TERMS, " ")
