"""The report of a generated design."""

from __future__ import annotations

import math

import numpy as np

from ..design.chain_formulas import base_spacing
from ..design.fieldwork import occupied
from ..design.generator import KNOWN_GROUP, Design, turned_to
from ..design.profile import Quantity
from ..design.rules import Rule
from ..design.schemes import CENTRALS, END_TITLES, TITLES, TRAVERSES, WITH_WIDTH, Scheme, Specification
from ..design.study import QUANTITY_NAMES, Study
from ..errors import counted, listing
from ..log import Log
from ..network.graph import observed_pairs
from ..network.model import Role
from ..network.plane import as_points, as_xy
from ..network.units import MM, Units
from ..outputs.generated import headline
from ..outputs.generated import observations_sheet as observations_sheet  # released here
from ..outputs.generated import stations_sheet as stations_sheet  # released here
from ..precision.ellipses import outlines, point_ellipses, round_scale
from . import html
from .html import Html, number, number_range
from .plot import AMBER, BLUE, GREEN, LINE, Series, Strokes, line_chart, network_plot

_MOST_LABELS = 40  # a larger network has names only on its fixed stations and its weakest one
_ELLIPSE_CORNERS = 36
_RELATIVE_PRECISIONS = (10_000, 20_000, 50_000, 100_000)  # the N of 1 : N, for which the spacing of bases is given
_PPM = 1e-6


def generated_report(study: Study, bearing: float, units: Units, log: Log) -> str:
    """Returns the report as an HTML page. `bearing` is that of the design's axis, in radians."""
    design = study.profile.design
    basis = "All errors are one sigma and a priori. They are computed on a plane, with error-free control."
    return html.page(
        TITLES[design.spec.scheme],
        html.verdict(None, headline(study), basis),
        html.warnings_section(log),
        html.section("Design", _facts(design, bearing, units), _map(study, bearing)),
        html.section("Comparison of variants", _variants_table(study) if len(study.variants) > 1 else ""),
        html.section("Longitudinal error", _chart(study, Quantity.ALONG)),
        html.section("Transverse error", _chart(study, Quantity.ACROSS)),
        html.section("Closed formulas", *_rules_table(study), _base_spacing_advice(design)),
        html.section("Standard deviations, station by station", *_rungs_table(study, units)),
    )


def _facts(design: Design, bearing: float, units: Units) -> Html:
    spec, network = design.spec, design.network
    instrument, o = spec.instrument, network.observations
    size = f"{spec.count:,}, side {_length(spec.side, units)}"
    if spec.scheme in WITH_WIDTH:
        size += f", width {_length(spec.breadth, units)}"
    facts = [
        ("Sides" if spec.scheme in TRAVERSES else "Figures", size),
        ("Bearing of the axis", _with_symbol(f"{bearing % math.tau / units.angle_size:.4f}", units.angle_symbol)),
        ("Fixed stations", listing(network.names(network.stations.role == Role.FIXED))),
        ("End control", END_TITLES[spec.end]),
    ]
    if design.layout.angles.size:
        facts.append(("Angles", _angular_precision(spec, units)))
    if design.layout.distances.size:
        facts.append(("Distances", f"{instrument.distance / MM:g} mm + {instrument.ppm:g} ppm"))
    if instrument.centring:
        facts.append(("Centring", f"{instrument.centring / MM:g} mm"))
    for label, rungs, sd, angular in (
        ("Extra azimuths", design.azimuths, spec.sd_azimuth, True),
        ("Extra sides", design.sides, spec.sd_side, False),
    ):
        if rungs:
            names = listing([_rung_name(design, k) for k in rungs], 8)
            facts.append((label, f"{names}; {units.amount(sd, angular) if sd else 'held'}"))
    if (o.angular & ~o.held).any():  # a distance may be measured from either end
        facts.append(("Not occupied", listing(network.names(~occupied(network)), 30)))
    return html.facts(facts)


def _length(metres: float, units: Units) -> str:
    return f"{metres / units.length_size:,.6g} {units.length_symbol}"


def _with_symbol(value: str, symbol: str) -> str:
    """A space comes before gon and mgon, but not before ° and ″."""
    return f"{value} {symbol}" if symbol.isalpha() else f"{value}{symbol}"


def _angular_precision(spec: Specification, units: Units) -> str:
    def small_angle(radians: float) -> str:
        return _with_symbol(f"{radians / units.small_angle_size:.4g}", units.small_angle_symbol)

    direction = spec.instrument.direction
    if spec.independent_angles:
        return (
            f"{small_angle(direction)} per direction, as independent angles of {small_angle(math.sqrt(2) * direction)}"
        )
    return f"{small_angle(direction)} per direction, in one set at each station"


def _rung_name(design: Design, k: int) -> str:
    return "\N{NON-BREAKING HYPHEN}".join(design.network.names(design.layout.rungs[k, ::-1]))


def _map(study: Study, bearing: float) -> Html:
    def on_map(xy: np.ndarray) -> np.ndarray:
        return as_xy(turned_to(as_points(xy), bearing))

    solution = study.profile.solution
    network = solution.network
    xy = on_map(solution.xyz)
    ellipses = point_ellipses(solution)
    scale = round_scale(solution.xyz, ellipses.major)
    rings = outlines(solution.xyz, ellipses, scale, _ELLIPSE_CORNERS)[ellipses.major > 0]
    known = network.observations.group == KNOWN_GROUP
    strokes = [
        Strokes(xy[np.column_stack(observed_pairs(network, ~known))], LINE, "observed line"),
        Strokes(xy[np.column_stack(observed_pairs(network, known))], GREEN, "known azimuth or side", width=2.0),
        Strokes(on_map(rings), BLUE, "ellipse, one sigma", filled=True),
    ]
    names = network.stations.name
    fixed = network.stations.role == Role.FIXED
    labelled = fixed | (names == study.variants[0].weakest) | (names.size <= _MOST_LABELS)
    return network_plot(xy, np.where(labelled, names, ""), fixed, strokes, (scale, MM, "mm"))


def _variants_table(study: Study) -> Html:
    headers = [
        "",
        "Set\N{NON-BREAKING HYPHEN}ups",
        "Observations",
        "Degrees of freedom",
        "Smallest redundancy number",
        "Largest major semi-axis (mm)",
    ]
    rows = [
        (v.title, v.set_ups, v.observations, v.dof, number(v.least_redundancy, 2), number(v.max_major / MM))
        for v in study.variants
    ]
    return html.table(headers, rows)


def _chart(study: Study, quantity: Quantity) -> Html:
    rigorous = study.profile.errors[quantity] / MM
    rungs = np.arange(rigorous.size)
    series = [Series("rigorous", rungs, rigorous)]
    for rule in study.rules:
        has_value = ~np.isnan(rule.values)
        if rule.quantity != quantity or not has_value.any():
            continue
        label = f"formula ({rule.source})"
        if (rule.outside == has_value).all():
            label += ", outside its range"
        elif rule.outside.any():
            label += ", partly outside its range"
        series.append(Series(label, rungs[has_value], rule.values[has_value] / MM, AMBER, bool(has_value.sum() > 1)))
    scheme = study.profile.design.spec.scheme
    counted_in = "Sides" if scheme in TRAVERSES else "Triangles" if scheme in CENTRALS else "Figures"
    return line_chart(series, f"{counted_in} from the start", f"Std. dev. {quantity.value} the axis (mm)")


def _rules_table(study: Study) -> list[Html]:
    if not study.rules:
        return [html.tag("p", "No published formula is valid for this scheme with this control.")]
    rows = []
    for rule in study.rules:
        validity = f"Not valid here: {'; '.join(rule.unmet)}" if rule.unmet else rule.scope.capitalize()
        ratios = number_range(rule.ratios(study.profile), 3)
        rows.append((QUANTITY_NAMES[rule.quantity].capitalize(), rule.source, validity, ratios))
    return [
        html.table(["Quantity", "Source", "Validity", "Formula ÷ rigorous"], rows),
        html.note(
            "Below 1 a formula is optimistic. It is shown for comparison: judge the design by the rigorous values."
        ),
    ]


def _base_spacing_advice(design: Design) -> str:
    spec = design.spec
    if spec.scheme != Scheme.SQUARES or not spec.independent_angles or not spec.reduced or spec.add_distances:
        return ""
    angle_rows = slice(len(design.layout.angles))
    sd_angle = float(np.nanmax(design.network.observations.sd[angle_rows]))
    spacings = {n: math.floor(base_spacing(1 / n, sd_angle)) for n in _RELATIVE_PRECISIONS}
    options = [f"1:{n:,} with one every {counted(squares, 'square')}" for n, squares in spacings.items() if squares]
    return f"Error-free extra sides keep every cross side within {'; '.join(options)}." if options else ""


def _rungs_table(study: Study, units: Units) -> list[Html]:
    design = study.profile.design
    rungs = range(len(design.layout.rungs))
    rules = {rule.quantity: rule for rule in study.rules}
    columns = [("No.", [str(k) for k in rungs]), ("Station", design.network.names(design.layout.rungs[:, 0]))]
    for quantity, header, unit in (
        (Quantity.ALONG, "Along (mm)", MM),
        (Quantity.ACROSS, "Across (mm)", MM),
        (Quantity.POSITION, "Point (mm)", MM),
        (Quantity.BEARING, f"Bearing ({units.small_angle_symbol})", units.small_angle_size),
        (Quantity.LENGTH, "Length (ppm)", _PPM),
    ):
        if quantity == Quantity.BEARING:
            columns.append(("Side", [_rung_name(design, k) for k in rungs]))
        columns.append((header, [number(value / unit, 2) for value in study.profile.errors[quantity]]))
        if quantity in rules:
            columns.append(("formula", _formula_cells(rules[quantity], unit)))
    headers, cells = zip(*columns)
    parts = [html.table(headers, zip(*cells))]
    if any(rule.outside.any() for rule in study.rules):
        parts.append(html.note("* Outside the formula's range."))
    return parts


def _formula_cells(rule: Rule, unit: float) -> list[str]:
    cells = ["" if math.isnan(value) else number(value / unit, 2) for value in rule.values]
    return [f"{cell}*" if outside else cell for cell, outside in zip(cells, rule.outside.tolist())]
