"""The layers and the report of a generated design."""

from __future__ import annotations

import cmath
import math

import numpy as np

from ..design.chain_formulas import base_spacing
from ..design.fieldwork import observation_columns, occupied
from ..design.generator import KNOWN_GROUP
from ..design.profile import Quantity
from ..design.rules import Rule
from ..design.schemes import CENTRALS, END_TITLES, OBLONG, TITLES, TRAVERSES, Scheme
from ..design.study import SUBJECTS, Study
from ..errors import counted, listing
from ..geodesy.frames import to_layer
from ..log import Log
from ..network.graph import observed_pairs
from ..network.model import Network, Role
from ..network.units import MM, Units
from ..outputs.adjustment import observation_lines
from ..outputs.sheet import Sheet
from ..precision.ellipses import outlines, point_ellipses, round_scale
from . import html
from .html import Html, number
from .plot import AMBER, BLUE, GREEN, LINE, Series, Strokes, line_chart, network_plot

# No labels: two generated layers may then serve together, as a base design and its candidates.
_OBSERVATION_FIELDS = ("type", "from", "to", "back", "value", "sd", "set", "held")
_MOST_LABELS = 40
_RATIOS = (10_000, 20_000, 50_000, 100_000)


def stations_sheet(network: Network) -> Sheet:
    """Without coordinate fields, which would go stale when a station is dragged to better ground."""
    stations = network.stations
    columns = {
        "name": stations.name,
        "role": np.where(stations.role == Role.FIXED, "fixed", "free").astype(object),
        "occupied": occupied(network),
    }
    return Sheet(columns, to_layer(network.frame, stations.xyz[:, :2]))


def observations_sheet(network: Network, with_sds: bool) -> Sheet:
    """Without `with_sds` the instrument's sds are left to the algorithm that reads the layer."""
    o = network.observations
    own = (o.group == KNOWN_GROUP) | with_sds
    sets = np.where(o.set >= 0, "1", "").astype(object)
    columns = observation_columns(network, np.arange(len(o)), np.where(own, o.sd, np.nan), sets)
    return Sheet(
        {name: columns[name] for name in _OBSERVATION_FIELDS}, observation_lines(network, network.stations.xyz)
    )


def headline(study: Study) -> str:
    own = study.variants[0]
    return (
        f"The weakest station is {own.weakest}, with a major semi-axis of {number(own.max_major / MM)} mm. "
        f"{counted(own.set_ups, 'set-up')} and {counted(own.observations, 'observation')} give "
        f"a redundancy of {own.dof:,}."
    )


def generated_report(study: Study, bearing: float, units: Units, log: Log) -> str:
    spec = study.profile.design.spec
    return html.page(
        TITLES[spec.scheme],
        html.verdict(None, headline(study), "All errors are one sigma, a priori, on a plane, with errorless control."),
        html.warnings_section(log),
        html.section("Design", _facts(study, bearing, units), _plan(study, bearing)),
        html.section("What the choices cost", _variants(study) if len(study.variants) > 1 else ""),
        html.section("Longitudinal error", _chart(study, Quantity.ALONG)),
        html.section("Transverse error", _chart(study, Quantity.ACROSS)),
        html.section("Closed formulas", *_rules(study), _base_spacing(study)),
        html.section("Station by station", *_steps(study, units)),
    )


def _facts(study: Study, bearing: float, units: Units) -> Html:
    design = study.profile.design
    spec, network, instrument = design.spec, design.network, design.spec.instrument
    o, small = network.observations, units.small_angle_size
    turn, second = (" " * symbol.isalpha() + symbol for symbol in (units.angle_symbol, units.small_angle_symbol))

    def length(metres: float) -> str:
        return f"{metres / units.length_size:,.6g} {units.length_symbol}"

    def extras(rungs: list[int], sd: str) -> str:
        return f"{listing([_rung(study, k) for k in rungs], 8)}; {sd}" if rungs else ""

    size = f"{spec.count:,}, side {length(spec.side)}" + f", width {length(spec.breadth)}" * (spec.scheme in OBLONG)
    angles = f"{instrument.direction / small:.4g}{second} a direction, " + (
        f"as independent angles of {math.sqrt(2) * instrument.direction / small:.4g}{second}"
        if spec.independent_angles
        else "in one set a station"
    )
    distances = f"{instrument.distance / MM:g} mm + {instrument.ppm:g} ppm"
    return html.facts(
        [
            ("Sides" if spec.scheme in TRAVERSES else "Figures", size),
            ("Bearing of the axis", f"{bearing % math.tau / units.angle_size:.4f}{turn}"),
            ("Fixed stations", listing(network.names(network.stations.role == Role.FIXED))),
            ("End control", END_TITLES[spec.end]),
            ("Angles", angles * bool(design.layout.angles.size)),
            ("Distances", distances * bool(design.layout.distances.size)),
            ("Centring", f"{instrument.centring / MM:g} mm" * bool(instrument.centring)),
            (
                "Extra azimuths",
                extras(design.azimuths, units.amount(spec.sd_azimuth, True) if spec.sd_azimuth else "held"),
            ),
            ("Extra sides", extras(design.sides, units.amount(spec.sd_side, False) if spec.sd_side else "held")),
            ("Not occupied", listing(network.names(~occupied(network)), 30) * bool((o.angular & ~o.held).any())),
        ]
    )


def _rung(study: Study, k: int) -> str:
    design = study.profile.design
    return "\u2011".join(design.network.names(design.layout.rungs[k, ::-1]))


def _plan(study: Study, bearing: float) -> Html:
    solution = study.profile.solution
    network, ellipses = solution.network, point_ellipses(solution)
    turn = cmath.rect(1, math.pi / 2 - bearing)
    to_map = np.array([[turn.real, turn.imag], [-turn.imag, turn.real]])
    plan, scale = solution.xyz[:, :2] @ to_map, round_scale(solution.xyz, ellipses.major)
    o = network.observations
    known = o.group == KNOWN_GROUP
    observed, given = (plan[np.column_stack(observed_pairs(network, rows))] for rows in (~known, known))
    figures = outlines(solution.xyz, ellipses, scale, 36)[ellipses.major > 0] @ to_map
    strokes = [
        Strokes(observed, LINE, "sight"),
        Strokes(given, GREEN, "known azimuth or side", 2.0),
        Strokes(figures, BLUE, "ellipse, one sigma", filled=True),
    ]
    names, fixed = network.stations.name, network.stations.role == Role.FIXED
    labelled = fixed | (names == study.variants[0].weakest) | (names.size <= _MOST_LABELS)
    return network_plot(plan, np.where(labelled, names, ""), fixed, strokes, (scale, MM, "mm"))


def _variants(study: Study) -> Html:
    headers = [
        "",
        "Set\u2011ups",
        "Observations",
        "Redundancy",
        "Least redundancy number",
        "Largest major semi-axis (mm)",
    ]
    rows = [
        (v.title, v.set_ups, v.observations, v.dof, number(v.least_redundancy, 2), number(v.max_major / MM))
        for v in study.variants
    ]
    return html.table(headers, rows)


def _chart(study: Study, quantity: Quantity) -> Html:
    rigorous, scheme = study.profile.errors[quantity] / MM, study.profile.design.spec.scheme
    steps = np.arange(rigorous.size)
    series = [Series("rigorous", steps, rigorous)]
    for rule in study.rules:
        given = ~np.isnan(rule.values)
        if rule.quantity == quantity and given.any():
            reach = "" if (rule.outside == given).all() else "partly "
            label = f"formula ({rule.source})" + f", {reach}outside its range" * bool(rule.outside.any())
            series.append(Series(label, steps[given], rule.values[given] / MM, AMBER, dashed=bool(given.sum() > 1)))
    unit = "Sides" if scheme in TRAVERSES else "Triangles" if scheme in CENTRALS else "Figures"
    return line_chart(series, f"{unit} from the start", f"sd {quantity.value} the axis (mm)")


def _rules(study: Study) -> list[Html]:
    if not study.rules:
        return [html.tag("p", "No published formula is sound for this scheme with this control.")]
    rows = []
    for rule in study.rules:
        ratios = rule.ratios(study.profile)
        ratios = ratios[~np.isnan(ratios)]
        span = dict.fromkeys(number(ratio, 3) for ratio in (ratios.min(), ratios.max())) if ratios.size else "–"
        holds = f"Not here: {'; '.join(rule.unmet)}" if rule.unmet else rule.scope.capitalize()
        rows.append((SUBJECTS[rule.quantity][4:].capitalize(), rule.source, holds, " to ".join(span)))
    return [
        html.table(["Of", "Source", "Holds", "Formula ÷ rigorous"], rows),
        html.note(
            "Below 1 a formula is optimistic. It is shown for comparison: judge the design by the rigorous values."
        ),
    ]


def _base_spacing(study: Study) -> str:
    spec = study.profile.design.spec
    if spec.scheme != Scheme.SQUARES or not spec.independent_angles or not spec.reduced or spec.add_distances:
        return ""
    sd = float(np.nanmax(study.profile.design.network.observations.sd[: len(study.profile.design.layout.angles)]))
    spacings = {ratio: math.floor(base_spacing(1 / ratio, sd)) for ratio in _RATIOS}
    reached = [f"1:{ratio:,} with one every {counted(count, 'square')}" for ratio, count in spacings.items() if count]
    return f"Errorless extra sides keep every cross side within {'; '.join(reached)}." if reached else ""


def _steps(study: Study, units: Units) -> list[Html]:
    profile, rules = study.profile, {rule.quantity: rule for rule in study.rules}
    design, steps = profile.design, range(len(profile.design.layout.rungs))
    titles = ("Along (mm)", "Across (mm)", "Point (mm)", f"Bearing ({units.small_angle_symbol})", "Length (ppm)")
    columns = [("No.", [str(k) for k in steps]), ("Station", design.network.names(design.layout.rungs[:, 0]))]
    for quantity, title, size in zip(Quantity, titles, (MM, MM, MM, units.small_angle_size, 1e-6)):
        if quantity == Quantity.BEARING:
            columns.append(("Side", [_rung(study, k) for k in steps]))
        columns.append((title, [number(value / size, 2) for value in profile.errors[quantity]]))
        if quantity in rules:
            columns.append(("formula", _formula_cells(rules[quantity], size)))
    marked = any(rule.outside.any() for rule in study.rules)
    headers, cells = zip(*columns)
    return [html.table(headers, zip(*cells)), html.note("* Outside the formula's range.") if marked else Html("")]


def _formula_cells(rule: Rule, size: float) -> list[str]:
    return [
        "" if math.isnan(v) else number(v / size, 2) + "*" * out for v, out in zip(rule.values, rule.outside.tolist())
    ]
