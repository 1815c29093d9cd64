"""The report of an adjustment or a pre-analysis."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..adjustment.settings import Blunders
from ..adjustment.solution import Solution
from ..errors import counted
from ..log import Log
from ..network.graph import observed_pairs
from ..network.kinds import KINDS
from ..network.model import Role, Use
from ..network.units import MM, AngleUnit
from ..network.weights import RULES
from ..outputs.adjustment import listed_observations, listed_stations, points_sheet, residuals_sheet, used_rows
from ..outputs.verdict import Outcome, outcome_of, precision_basis, verdict_of
from ..pipeline import Result
from ..precision.ellipses import confidence_factor, outlines
from ..quality.significance import POWER
from ..ties import SAME_TEST, descending, ranks
from . import html
from .findings import (
    control_section,
    extras_section,
    groups_section,
    left_out_section,
    removed_section,
    suspects_section,
)
from .html import Html, number
from .plot import AMBER, BLUE, LINE, RED, Strokes, network_plot

# Up to the first number all rows are listed, and beyond it only the second number of them.
_ALL_STATIONS, _WEAKEST = 2000, 500
_ALL_RESIDUALS, _WORST = 300, 100
_PRECISE = 2.0  # mm: a network whose standard deviations are all below this gets one more decimal


def adjustment_report(result: Result, scale: float, log: Log, title: str = "", extra: Sequence[Html] = ()) -> str:
    """Returns the HTML page. `scale` magnifies the ellipses, and `extra` sections follow the plot and the warnings."""
    good, sentences = verdict_of(result)
    return html.page(
        title or ("Network pre-analysis" if result.solution.is_design else "Network adjustment"),
        html.verdict(good, *sentences, qualified=outcome_of(result) == Outcome.QUALIFIED),
        result_plot(result, scale),
        html.warnings_section(log),
        *extra,
        left_out_section(result),
        suspects_section(result),
        removed_section(result),
        settings_section(result),
        _coordinates(result),
        extras_section(result),
        control_section(result),
        groups_section(result),
        _residuals(result),
        html.log_section(log),
    )


def is_control(solution: Solution) -> np.ndarray:
    """Returns True for each station that is drawn as control: a fixed or weighted one."""
    stations = solution.network.stations
    role = np.where(solution.unknowns.involved[:, 0], stations.role, stations.role_h)
    return np.isin(np.where(solution.unknowns.involved.any(axis=1), role, stations.role), (Role.FIXED, Role.WEIGHTED))


def result_plot(result: Result, scale: float) -> Html:
    """Returns the plot of the network, with its confidence ellipses magnified by `scale`."""
    solution, network, ellipses = result.solution, result.solution.network, result.ellipses
    positions = solution.xyz[:, :2]
    used, outlier = network.observations.enabled, result.reliability.outlier
    lines, suspect, removed = (
        positions[np.column_stack(observed_pairs(network, rows))] for rows in (used, outlier & used, outlier & ~used)
    )
    rows = np.flatnonzero(ellipses.major > 0)
    rows = rows[:: 1 + rows.size // 4000]
    drawn = ellipses.take(rows)
    rings = outlines(positions[rows], drawn, confidence_factor(solution) * scale)
    label = f"{100 * solution.settings.confidence:g} % ellipse ×{scale:,.10g}"
    strokes = [
        Strokes(lines, LINE, "planned" if solution.is_design else "observed"),
        Strokes(removed, AMBER, "rejected", 2.0),
        Strokes(suspect, RED, "suspect", 2.0),
        Strokes(rings, BLUE, label, 1, True),
    ]
    bar = (scale, MM, "mm") if rows.size else None
    return network_plot(positions, network.stations.name, is_control(solution), strokes, bar)


def settings_section(result: Result) -> Html:
    """Returns the section on what was read, and how it was weighted, reduced and tested."""
    solution, test = result.solution, result.reliability.test
    network, settings, o = solution.network, solution.settings, solution.network.observations
    units, instrument = network.units, settings.instrument
    reached, real = solution.determined, o.use != Use.STAND_IN
    roles = [
        f"{what}: " + ", ".join(f"{n:,} {Role(role).name.lower()}" for role, n in enumerate(np.bincount(own)) if n)
        for what, own in (
            ("position", network.stations.role[reached[:, 0]]),
            ("height", network.stations.role_h[reached[:, 2]]),
        )
        if own.size
    ]
    kinds = ", ".join(f"{n:,} {kind.name}" for kind, n in zip(KINDS, np.bincount(o.kind[o.enabled & real])) if n)
    aside = [
        f"{int(rows.sum()):,} {what}"
        for rows, what in ((o.held & o.enabled, "held"), (~used_rows(network) & real, "not used"))
        if rows.any()
    ]
    rules = set(RULES[np.unique(o.kind[used_rows(network) & ~o.held & np.isnan(o.sd)])])
    instrument_sds = (
        ({"direction", "angle"}, f"direction {units.amount(instrument.direction, True)}"),
        ({"zenith"}, f"zenith {units.amount(instrument.zenith, True)}"),
        ({"distance", "vector"}, f"distance {instrument.distance / MM:g} mm + {instrument.ppm:g} ppm"),
        ({"direction", "angle", "distance", "vector"}, f"centring {instrument.centring / MM:g} mm"),
        ({"levelling"}, f"levelling {instrument.levelling / MM:g} mm per √km"),
    )
    weights = ", ".join(text for uses, text in instrument_sds if uses & rules)
    source = "as estimated" if result.components else "as given"
    treatment = {Blunders.FLAG: "flagged", Blunders.REMOVE: "rejected one at a time", Blunders.ROBUST: "down-weighted"}
    datum = f"a defect of {solution.defect}, removed by inner constraints on the datum stations"
    effect = "any station" if result.reliability.effect_everywhere else "the observation's own stations"
    pairs = [
        ("Read from", ", ".join(dict.fromkeys([*network.sources, *network.files]))),
        ("Stations", "; ".join(roles)),
        ("Observations", "; ".join([kinds, *aside])),
        ("Unknowns", f"{solution.unknowns.count:,}, leaving {counted(solution.dof, 'degree')} of freedom"),
        ("Datum", datum if solution.defect else "from the control"),
        ("CRS", network.frame.name or "none"),
        ("Reduction", result.reduction),
        ("Standard deviations", f"as given; where empty, {weights}" if rules else source),
        ("Precision", precision_basis(solution).removeprefix("Precision is ")),
        (
            "Outliers",
            solution.dof
            and f"{test.name} at {100 * test.level:.2g} % for each observation, critical value {test.critical:.2f}"
            + ("" if solution.is_design else f"; outliers are {treatment[settings.blunders]}"),
        ),
        (
            "Reliability",
            solution.dof
            and f"the minimal detectable blunder (MDB) is that which the w test finds with {100 * POWER:g} % power "
            f"(δ₀ = {test.detectable:.2f}); its effect is the largest shift of {effect}",
        ),
        ("Iterations", solution.iterations),
    ]
    return html.section("Settings", html.facts(pairs))


def _coordinates(result: Result) -> Html:
    network, columns = result.solution.network, dict(points_sheet(result).columns)
    rows, remark = np.arange(len(listed_stations(result))), ""
    if rows.size > _ALL_STATIONS:
        remark = html.note(f"The {_WEAKEST} weakest of {rows.size:,} stations. The layer of points has them all.")
        rows = descending(np.fmax(columns["major"], columns["sd_height"]))[:_WEAKEST]
    digits = 10 if network.frame.geographic else 4
    layout = {
        "east": ("Longitude" if network.frame.geographic else "East", digits),
        "north": ("Latitude" if network.frame.geographic else "North", digits),
        "height": ("Height", 4),
        "sd_east": ("Std. dev. E", 1),
        "sd_north": ("Std. dev. N", 1),
        "sd_height": ("Std. dev. H", 1),
        "major": ("Major", 1),
        "minor": ("Minor", 1),
        "bearing": (f"Bearing, {network.units.angle_symbol}", 1),
    }
    shown = {field: look for field, look in layout.items() if not np.isnan(columns[field]).all()}
    levelling = not result.solution.determined[:, 0].any()
    if levelling:  # the positions only place the marks on the map, and would pass for adjusted ones
        shown = {field: look for field, look in shown.items() if field not in ("east", "north")}
    if np.fmax.reduce(np.fmax(columns["major"], columns["sd_height"]), initial=0.0) < _PRECISE:
        shown = {
            field: (header, places if field == "bearing" else places + 1) for field, (header, places) in shown.items()
        }
    roles = [
        role if height in (None, role) else height if np.isnan(sd) else f"{role}, height {height}"
        for role, height, sd in zip(*(np.asarray(columns[field])[rows] for field in ("role", "role_h", "sd_east")))
    ]
    cells = [
        [number(value, decimals) for value in np.asarray(columns[field])[rows].tolist()]
        for field, (_, decimals) in shown.items()
    ]
    names, statuses = (np.asarray(columns[field])[rows] for field in ("name", "adj_status"))
    headers = ["Station", "Role", "Status", *(header for header, _ in shown.values())]
    table = html.table(headers, zip(names, roles, statuses, *cells))
    title = "Heights" if levelling else "Coordinates"
    sizes = "Standard deviations" if levelling else "Standard deviations and the ellipses' semi-axes"
    return html.section(title, html.note(f"{sizes} are one sigma, in millimetres."), table, remark)


def _residuals(result: Result) -> Html:
    solution, units = result.solution, result.solution.network.units
    angular = solution.network.observations.angular[listed_observations(solution.network)]
    columns, design = residuals_sheet(result).columns, solution.is_design
    badness = -np.nan_to_num(columns["redundancy"], nan=2) if design else np.nan_to_num(np.abs(columns["w"]))
    rows = np.lexsort((-ranks(badness, absolute=SAME_TEST), ~np.asarray(columns["outlier"])))
    rows = rows if rows.size <= _ALL_RESIDUALS else rows[:_WORST]
    part = {field: np.asarray(values)[rows].tolist() for field, values in columns.items()}
    layout = {"sd": ("Std. dev.", 1), "redundancy": ("r", 2), "mdb": ("MDB", 1), "effect": ("Effect", 1)}
    if not design:
        layout = {"value": ("Value", 4), "residual": ("Residual", 1), **layout, "w": ("w", 2)}
    cells = [
        [number(v, decimals, field in ("residual", "w")) for v in part[field]]
        for field, (_, decimals) in layout.items()
    ]
    for i in np.flatnonzero(angular[rows] & (not design)):
        value = part["value"][i]
        cells[0][i] = number(value, 5) if units.angle == AngleUnit.GON else html.degrees_minutes_seconds(value)
    targets = [f"{back} → {to}" if back else to for back, to in zip(part["back"], part["to"])]
    kinds = [kind + ("" if used else " (not used)") for kind, used in zip(part["type"], part["used"])]
    headers = ["Obs", "Type", "From", "To", *(header for header, _ in layout.values()), "File and line"]
    origins = [
        f"{file or ''}:{line:.0f}".lstrip(":") if line > 0 else file for file, line in zip(part["file"], part["line"])
    ]
    order = "The least checked first" if design else "The worst first"
    remark = (
        f"{order}{'' if rows.size == angular.size else f': {rows.size} of {angular.size:,}'}. Values are in "
        f"{units.length_symbol} or {units.angle_symbol}; residuals, standard deviations and MDB in mm or "
        f"{units.small_angle_symbol}; effects in mm. r is the redundancy number, and MDB the minimal detectable "
        "blunder."
    )
    if not design:
        remark += " A residual is adjusted minus observed, and w is the residual divided by its standard deviation."
    table = html.table(headers, zip(part["obs"], kinds, part["from"], targets, *cells, origins), part["outlier"])
    return html.section("Observations" if design else "Residuals", html.note(remark), table)
