"""The report of Check misclosures."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from .. import ties
from ..conditions.classes import CLASSES
from ..conditions.correlates import Correlates
from ..conditions.loops import Pair, pair
from ..conditions.paired_links import MOST_LINKS
from ..conditions.result import Check, Step
from ..errors import counted, listing
from ..log import Log
from ..network.graph import observed_pairs
from ..network.model import Network, Role
from ..network.units import DEGREE, MM
from ..outputs.misclosures import misclosures_columns as misclosures_columns  # released here
from ..outputs.misclosures import misclosures_lines as misclosures_lines  # released here
from ..outputs.misclosures import verdict_of as verdict_of  # released here
from . import html
from .html import Html, number
from .plot import GREEN, LINE, RED, Strokes, network_plot

# The most that are listed.
_MOST_FAILURES = 200
_MOST_CLOSURES = 1500
_MOST_SUSPECTS = 12
_MOST_UNCHECKED = 8
_MOST_CHAINS = 20
_MOST_TERMS = 16  # of one condition equation
_MOST_STATIONS = 14  # of one closure

_AGREEMENT = 0.001  # ″, mgon or mm: corrections that differ by less count as equal
_GROSS_SIGMA0 = 10  # above it, gross errors are the likelier reason why they differ
_LEAST_COEFFICIENT = 5e-4  # a smaller one would be printed as 0.000
# The advice of Litnarovich (2003) for paired links.
_LEAST_ANGLE = 30 * DEGREE
_MOST_OMEGA = 15 * DEGREE


def misclosures_report(check: Check, log: Log) -> str:
    """Returns the report as one HTML page."""
    good, sentences = verdict_of(check)
    return html.page(
        "Misclosures",
        html.verdict(good, *sentences),
        _plot(check),
        html.warnings_section(log),
        html.section("Beyond tolerance", _closure_table(check, check.failed, _MOST_FAILURES)),
        _suspects(check),
        html.section("Summary", _table_by_kind(check), _facts(check)),
        _all_closures(check),
        _chains(check),
        _correlates(check, check.correlates) if check.correlates else "",
        html.log_section(log),
    )


def _plot(check: Check) -> Html:
    network = check.network
    xy = check.xyz[:, :2]
    observed = set(map(pair, *(ends.tolist() for ends in observed_pairs(network, network.observations.enabled))))
    passing: set[Pair] = set()
    failing: set[Pair] = set()
    for condition, passed in zip(check.conditions, check.passed.tolist()):
        (passing if passed else failing).update(pair(*line) for line in condition.lines)

    def segments(lines: set[Pair]) -> np.ndarray:
        return xy[np.array(sorted(lines), int).reshape(-1, 2)]

    strokes = [
        Strokes(segments(observed - passing - failing), LINE, "other observed line", width=0.8),
        Strokes(segments(passing - failing), GREEN, "within tolerance", width=1.0),
        Strokes(segments(failing), RED, "beyond tolerance", width=2.2),
    ]
    control = np.isin(network.stations.roles, (Role.FIXED, Role.WEIGHTED)).any(axis=1)
    return network_plot(xy, network.stations.name, control, strokes)


def _closure_table(check: Check, chosen: np.ndarray, most: int) -> Html:
    ratios = check.ratios
    rows = []
    for k in chosen[: most + 1].tolist():  # one more, so that the table says that it is cut
        condition = check.conditions[k]
        size, symbol = check.unit(condition.unit)
        rows.append(
            [
                k + 1,
                condition.kind.label,
                check.stations(k, _MOST_STATIONS),
                condition.detail,
                number(check.value[k] / size, 2, signed=True),
                number(check.sd[k] / size, 2),
                number(check.tolerance[k] / size, 2),
                symbol,
                _ratio(ratios[k]),
            ]
        )
    headers = ["No.", "Kind", "Stations", "Detail", "Misclosure", "Std. dev.", "Tolerance", "Unit", "Ratio"]
    return html.table(headers, rows, ~check.passed[chosen], most)


def _ratio(ratio: float) -> str:
    """Returns 1:N to three significant digits. Empty for NaN."""
    if math.isnan(ratio):
        return ""
    rounded = float(f"{ratio:.3g}")
    return f"1:{rounded:,.0f}"


def _all_closures(check: Check) -> Html:
    count = len(check.conditions)
    if count > _MOST_CLOSURES:
        return html.section("All closures", f"There are {count:,}. They are in the misclosures layer.")
    return html.section("All closures", _closure_table(check, np.arange(count), _MOST_CLOSURES))


def _suspects(check: Check) -> Html:
    rows = [[check.network.describe(row), *counts] for row, *counts in check.suspects()[:_MOST_SUSPECTS]]
    if not rows:
        return Html("")
    advice = html.note(
        "A single blunder is usually in every failed closure, and in none that passes. A wrong control coordinate "
        "fails only the closures that end on control. Adjust network tests each observation rigorously."
    )
    table = html.table(["Observation", "In failed closures", "In passed closures"], rows)
    return html.section("Where to look first", table, advice)


def _table_by_kind(check: Check) -> Html:
    by_kind = defaultdict(list)
    for k, condition in enumerate(check.conditions):
        by_kind[condition.kind].append(k)
    passed = check.passed
    rows, has_failures = [], []
    for kind, members in by_kind.items():
        failures = np.sum(~passed[members])
        worst = np.max(np.abs(check.value[members]) / check.tolerance[members])
        with_sd = [k for k in members if check.sd[k] > 0 and check.conditions[k].equation]
        rms = math.sqrt(np.mean((check.value[with_sd] / check.sd[with_sd]) ** 2)) if with_sd else None
        rows.append([kind.label, f"{len(members):,}", f"{failures:,}", number(worst, 2), number(rms, 2)])
        has_failures.append(failures > 0)
    headers = ["Kind", "Closures", "Failed", "Largest misclosure / tolerance", "RMS of misclosure / std. dev."]
    return html.table(headers, rows, has_failures)


def _facts(check: Check) -> Html:
    units = check.network.units
    angle_sd, triangles = check.ferrero()
    ferrero = f"{angle_sd / units.small_angle_size:.2f}{units.small_angle_symbol} from {counted(triangles, 'triangle')}"
    unchecked = check.unchecked
    named = [check.network.describe(row) for row in unchecked[:_MOST_UNCHECKED]]
    if unchecked.size > _MOST_UNCHECKED:
        named.append(f"and {unchecked.size - _MOST_UNCHECKED:,} more")
    return html.facts(
        [
            ("Tolerance", f"{check.factor:g} times the propagated standard deviation"),
            ("Class", _class_values(check)),
            ("Reduction", check.reduction),
            ("Angle std. dev. (Ferrero)", ferrero if triangles else ""),
            ("Not checked", "; ".join(named)),
        ]
    )


def _class_values(check: Check) -> str:
    survey_class, amount = check.grade, check.network.units.amount
    values = [
        (survey_class.angle, f"angles {amount(survey_class.angle, angular=True)}"),
        (survey_class.distance, f"distances {amount(survey_class.distance, angular=False)} + {survey_class.ppm:g} ppm"),
        (survey_class.control_bearing, f"fixed bearings {amount(survey_class.control_bearing, angular=True)}"),
        (survey_class.control_base, f"fixed bases 1:{survey_class.control_base:,.0f}"),
        (survey_class.control_position, f"fixed coordinates {amount(survey_class.control_position, angular=False)}"),
        (survey_class.least_ratio, f"closure to 1:{survey_class.least_ratio:,.0f}"),
    ]
    text = ", ".join(words for value, words in values if value)
    return text if survey_class.name == CLASSES[0].name else f"{survey_class.name}: {text}"


def _chains(check: Check) -> Html:
    if not check.chains:
        return Html("")
    units = check.network.units
    angle_sd = f"Std. dev., {units.small_angle_symbol}"
    headers = ["From rung", "To rung", "Method", f"ω, {units.angle_symbol}", angle_sd, "t"]
    headers += [f"Bearing, {units.angle_symbol}", angle_sd, f"Length, {units.length_symbol}", "Std. dev., mm", "Weak"]
    tables = [
        html.table(headers, [_step_row(check.network, step) for step in chain]) for chain in check.chains[:_MOST_CHAINS]
    ]
    text = (
        "Each quadrilateral turns the cross side (rung) by ω. The ratio t is the length of the rung between the "
        "targets, divided by that of the occupied rung. Bearings and lengths are those of the new rung on the grid, "
        "carried from the first rung and not adjusted. A figure is weak with an angle under 30° or ω over 15°."
    )
    if len(check.chains) > _MOST_CHAINS or any(len(chain) == MOST_LINKS for chain in check.chains):
        text += f" At most {_MOST_CHAINS} chains and {MOST_LINKS} quadrilaterals of each are listed; all are checked."
    return html.section("Paired links: transfer of bearing and side", *tables, html.note(text))


def _step_row(network: Network, step: Step) -> list[str]:
    units = network.units
    omega, omega_sd = step.omega
    bearing, bearing_sd = step.bearing
    length, length_sd = step.length
    weaknesses = []
    if step.least_angle < _LEAST_ANGLE - ties.NEAR:
        weaknesses.append(f"an angle of {math.degrees(step.least_angle):.0f}°")
    if abs(omega) > _MOST_OMEGA + ties.NEAR:
        weaknesses.append("sharp turn")
    return [
        ">".join(network.names(list(step.start))),
        ">".join(network.names(list(step.end))),
        "intersection" if step.forward else "Hansen",
        number(omega / units.angle_size, 5, signed=True),
        number(omega_sd / units.small_angle_size, 2),
        number(step.t[0], 7),
        number(bearing % math.tau / units.angle_size, 5),
        number(bearing_sd / units.small_angle_size, 2),
        number(length / units.length_size, 3),
        number(length_sd / MM, 1),
        ", ".join(weaknesses),
    ]


def _correlates(check: Check, solved: Correlates) -> Html:
    return html.section(
        "Adjustment by correlates",
        f"{counted(len(solved.conditions), 'independent condition equation')} B v + W = 0, solved by "
        f"k = −(B C Bᵀ)⁻¹ W and v = C Bᵀ k. Sigma0 is {solved.sigma0:.3f}, and {solved.parametric_sigma0:.3f} in the "
        f"parametric adjustment. {_agreement(check.network, solved)}",
        _equation_table(check, solved),
        html.note(
            "W is in the unit of its closure. B is taken at the corrected observations, so the last digits of W may "
            "differ from the misclosure. General closures come from the parametric model, so they are not an "
            "independent check of it."
        ),
        _correction_table(check.network, solved),
    )


def _agreement(network: Network, solved: Correlates) -> str:
    """Returns how closely the corrections equal the residuals of the parametric adjustment."""
    o, units = network.observations, network.units
    differences = (solved.corrections - solved.parametric) / units.small_size(o.angular)
    largest = float(np.abs(differences[o.enabled]).max())
    symbols = ((units.small_angle_symbol, True), ("mm", False))
    unit = " or ".join(symbol for symbol, angular in symbols if angular in o.angular[o.enabled])
    if largest < _AGREEMENT:
        return (
            f"The corrections equal the parametric ones to {_AGREEMENT} ({unit}); "
            f"the largest difference is {largest:.6f}."
        )
    if solved.parametric_sigma0 > _GROSS_SIGMA0:
        cause = "Correct the gross errors first."
    else:
        cause = "The two methods linearise differently, which matters with the Earth's curvature and in weak figures."
    return f"The corrections differ from the parametric ones by up to {largest:.4f} ({unit}). {cause}"


def _equation_table(check: Check, solved: Correlates) -> Html:
    o = check.network.observations
    correction_size = check.network.units.small_size(o.angular)
    rows = []
    for index, coefficients, w, k in zip(solved.conditions, solved.coefficients, solved.misclosures, solved.k):
        condition = check.conditions[index]
        size = check.unit(condition.unit)[0]
        terms = _terms(coefficients * correction_size / size, o.label)
        rows.append([index + 1, condition.kind.label, terms, number(w / size, 3, signed=True), f"{k * size:+.4g}"])
    return html.table(["No.", "Kind", "B v, with each correction named by its field obs", "W", "k"], rows)


def _terms(coefficients: np.ndarray, labels: np.ndarray) -> str:
    terms = [
        f"{'−' if coefficients[row] < 0 else '+'}{abs(coefficients[row]):.3f}\u00a0v({labels[row]})"
        for row in np.flatnonzero(np.abs(coefficients) >= _LEAST_COEFFICIENT)
    ]
    return listing(terms, _MOST_TERMS, " ")


def _correction_table(network: Network, solved: Correlates) -> Html:
    o = network.observations
    angular = o.angular
    size = network.units.small_size(angular)
    by_correlates, by_parameters = solved.corrections / size, solved.parametric / size
    rows = (
        [
            o.label[row],
            network.describe(row),
            network.units.small_angle_symbol if angular[row] else "mm",
            number(by_correlates[row], 3, signed=True),
            number(by_parameters[row], 3, signed=True),
            number(by_correlates[row] - by_parameters[row], 4, signed=True),
        ]
        for row in np.flatnonzero(o.enabled).tolist()
    )
    return html.table(["obs", "Observation", "Unit", "By correlates", "By parameters", "Difference"], rows)
