"""What a pre-analysis adds to the main report: the weakest elements, the instrument needed, unoccupied stations."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .. import ties
from ..adjustment.solution import Solution
from ..design.fieldwork import measured_rows
from ..design.unoccupied import OccupationComparison, Variant
from ..design.weakest import InstrumentNeed, Weakest
from ..errors import listing
from ..network.kinds import KINDS
from ..network.units import MM
from ..outputs.preanalysis import comparison_sheet, need_sentences, small_angle_text, weakest_facts
from ..outputs.preanalysis import comparison_values as comparison_values  # released here
from ..outputs.preanalysis import weakest_values as weakest_values  # released here
from . import html
from .html import Html, number, number_range

_POORLY_CHECKED = 0.1  # an observation with a smaller redundancy number is hardly checked by the others
_MOST_STATIONS = 30
_COMPARISON_HEADERS = {
    "maj_full": "Major, full",
    "maj_red": "Major, reduced",
    "maj_ratio": "Major, ratio",
    "h_full": "Height std. dev., full",
    "h_red": "Height std. dev., reduced",
    "h_ratio": "Height std. dev., ratio",
}


def weakest_section(solution: Solution, weakest: Weakest) -> Html:
    """Returns the section on the weakest station, side and bearing; empty if nothing has an error."""
    facts = weakest_facts(solution, weakest)
    if not facts:
        return Html("")
    return html.section("The weakest stations and lines", html.note("One sigma, a priori."), html.facts(facts))


def need_section(solution: Solution, need: InstrumentNeed) -> Html:
    """Returns the section on the target: the standard deviations, and the instrument settings, that just meet it."""
    parts: list[str] = [html.verdict(need.met, *need_sentences(need))]
    if math.isfinite(need.factor):
        parts.append(_needed_precision_table(solution, need.factor))
        if settings := _instrument_settings(solution, need.factor):
            parts.append(f"As instrument settings: {', '.join(settings)}.")
    return html.section("The instrument that the target needs", *parts)


def _needed_precision_table(solution: Solution, factor: float) -> Html:
    network = solution.network
    o, units = network.observations, network.units
    measured = measured_rows(network)
    sd = solution.sd / units.small_size(o.angular)
    rows = []
    for code in np.unique(o.kind[measured]).tolist():
        kind = KINDS[code]
        symbol = units.small_angle_symbol if kind.angular else "mm"
        planned = sd[measured & (o.kind == code)]
        rows.append(
            (f"{kind.name}, {symbol}", f"{planned.size:,}", number_range(planned, 2), number_range(planned * factor, 2))
        )
    return html.table(["Type", "Count", "Planned std. dev.", "Std. dev. that just meets the target"], rows)


def _instrument_settings(solution: Solution, factor: float) -> list[str]:
    """The instrument's standard deviations times the factor, as far as rows without their own use them."""
    network, instrument = solution.network, solution.settings.instrument
    o, units = network.observations, network.units
    weight_rules = {KINDS[code].weight for code in np.unique(o.kind[measured_rows(network) & np.isnan(o.sd)])}
    settings = []
    if weight_rules & {"direction", "angle"}:
        settings.append(f"direction {small_angle_text(instrument.direction * factor, units)}")
    if "zenith" in weight_rules:
        settings.append(f"zenith angle {small_angle_text(instrument.zenith * factor, units)}")
    if weight_rules & {"distance", "vector"}:
        settings.append(f"distance {instrument.distance * factor / MM:.2f} mm + {instrument.ppm * factor:.2f} ppm")
    if instrument.centring and weight_rules - {"levelling", "zenith"}:
        settings.append(f"centring {instrument.centring * factor / MM:.2f} mm")
    if "levelling" in weight_rules:
        settings.append(f"levelling {instrument.levelling * factor / MM:.2f} mm per √km")
    return settings


def comparison_section(comparison: OccupationComparison) -> Html:
    """Returns the section that compares the reduced network with the full one."""
    unoccupied = comparison.full.result.solution.network.names(comparison.stations)
    rows = [
        (label, number(full, decimals), number(reduced, decimals), _change(full, reduced))
        for (label, full, decimals), (_, reduced, _) in zip(_summary(comparison.full), _summary(comparison.reduced))
        if not math.isnan(full)
    ]
    return html.section(
        "Stations left unoccupied",
        f"The reduced network has no set-up on {listing(unoccupied, 40)}. The rest of this report, and the layers, "
        "show the reduced network.",
        html.table(["", "Full", "Reduced", "Change"], rows),
        *_stations_table(comparison),
    )


def _stations_table(comparison: OccupationComparison) -> list[Html]:
    columns = comparison_sheet(comparison).columns
    ratio = np.nan_to_num(np.fmax(columns["maj_ratio"], columns["h_ratio"]))
    worst_first = ties.descending(ratio)[: min(_MOST_STATIONS, int((ratio > 0).sum()))]
    if not worst_first.size:
        return []
    headers = {field: header for field, header in _COMPARISON_HEADERS.items() if not np.isnan(columns[field]).all()}
    rows = [
        (columns["name"][i], "yes" if columns["occupied"][i] else "no", *(number(columns[f][i], 2) for f in headers))
        for i in worst_first
    ]
    return [
        html.note("The stations whose errors grow most. One sigma, in millimetres."),
        html.table(["Station", "Occupied", *headers.values()], rows),
    ]


def _summary(variant: Variant) -> list[tuple[str, float, int]]:
    """The label, the value and the number of decimals of each line of the comparison. NaN does not apply."""
    major, point, height = (errors / MM for errors in variant.errors)
    poorly_checked = int((variant.redundancy < _POORLY_CHECKED - ties.NEAR).sum())
    return [
        ("Set-ups", variant.setups, 0),
        ("New points to build", variant.built, 0),
        ("Observations", variant.observations, 0),
        ("Cost", variant.cost or math.nan, 2),
        ("Degrees of freedom", variant.result.solution.dof, 0),
        ("Smallest redundancy number", _of_known(np.min, variant.redundancy), 2),
        (f"Observations with a redundancy number below {_POORLY_CHECKED}", poorly_checked, 0),
        ("Largest major semi-axis (mm)", _of_known(np.max, major), 2),
        ("Largest point error (mm)", _of_known(np.max, point), 2),
        ("Root mean square std. dev. of east and north (mm)", math.sqrt(_of_known(np.mean, point**2 / 2)), 2),
        ("Largest height std. dev. (mm)", _of_known(np.max, height), 2),
    ]


def _of_known(statistic: Callable[[np.ndarray], float], values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(statistic(known)) if known.size else math.nan


def _change(before: float, after: float) -> str:
    return f"{number(100 * (after / before - 1), 1, signed=True)} %" if before and math.isfinite(after) else "–"
