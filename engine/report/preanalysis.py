"""What a pre-analysis adds to the main report: the weakest places, the instrument needed, unoccupied stations."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import ties
from ..adjustment.control import control_rows
from ..adjustment.solution import Solution
from ..design.fieldwork import occupied
from ..design.unoccupied import Comparison, Variant
from ..design.weakest import Need, Weakest, largest
from ..errors import listing
from ..geodesy.frames import to_layer
from ..network.kinds import KINDS
from ..network.units import MM
from ..outputs.sheet import Sheet
from . import html
from .html import Html, number

_POOR = 0.1  # a redundancy number below this hardly checks an observation
_LISTED = 30
_SIZES = ("maj", "pt", "h")  # the major semi-axis, the point error and the height sd


def weakest_values(solution: Solution, weakest: Weakest) -> dict[str, Any]:
    """The output values. The weakest station of a levelling network is that in height."""
    name, errors, side, bearing = solution.network.stations.name, weakest.errors, weakest.side(), weakest.bearing()
    station = largest(errors.height if np.isnan(errors.major).all() else errors.major)
    size = solution.network.units.small_angle_size
    return {
        "WEAKEST_STATION": None if station is None else name[station],
        "WEAKEST_SIDE": None if side is None else _line_name(solution, weakest, side),
        "WEAKEST_RATIO": None if side is None else float(weakest.lines.ratio[side]),
        "WEAKEST_BEARING": None if bearing is None else _line_name(solution, weakest, bearing),
        "MAX_SD_BEARING": None if bearing is None else float(weakest.lines.sd_bearing[bearing] / size),
    }


def weakest_facts(solution: Solution, weakest: Weakest) -> list[tuple[str, str]]:
    name, units, errors, lines = solution.network.stations.name, solution.network.units, weakest.errors, weakest.lines
    pairs = []
    if (i := largest(errors.major)) is not None:
        sizes = f"major semi-axis {errors.major[i] / MM:.1f} mm, point error {errors.point[i] / MM:.1f} mm"
        pairs.append(("Weakest station", f"{name[i]}: {sizes}"))
    if (i := largest(errors.height)) is not None:
        pairs.append(("Weakest height", f"{name[i]}: {errors.height[i] / MM:.1f} mm"))
    for observed, which in ((True, ""), (False, " between neighbours, not observed")):
        if (i := weakest.side(observed)) is not None:
            length = f"{lines.length[i] / units.length_size:,.1f} {units.length_symbol}"
            sizes = f"1 : {float(f'{lines.ratio[i]:.3g}'):,.0f}, which is {lines.sd_length[i] / MM:.1f} mm in {length}"
            pairs.append((f"Weakest side{which}", f"{_line_name(solution, weakest, i)}: {sizes}"))
        if (i := weakest.bearing(observed)) is not None:
            sizes = f"{lines.sd_bearing[i] / units.small_angle_size:.2f} {units.small_angle_symbol}".replace(" ″", "″")
            pairs.append((f"Weakest bearing{which}", f"{_line_name(solution, weakest, i)}: {sizes}"))
    return pairs


def weakest_section(solution: Solution, weakest: Weakest) -> Html:
    pairs = weakest_facts(solution, weakest)
    return html.section("The weakest places", *[html.note("One sigma, a priori."), html.facts(pairs)] * bool(pairs))


def _line_name(solution: Solution, weakest: Weakest, i: int) -> str:
    return "-".join(solution.network.names([weakest.lines.a[i], weakest.lines.b[i]]))


def need_sentences(need: Need) -> list[str]:
    what = "height sd" if need.in_height else "major semi-axis"
    headline = f"The target of {need.target / MM:g} mm is {'met' if need.met else 'not met'}"
    if math.isnan(need.factor):
        advice = "No instrument can meet it: the weighted control alone is less precise than that."
    elif math.isinf(need.factor):
        advice = "It hardly depends on the instrument."
    elif need.met:
        advice = f"The sd of every observation may be {need.factor:.3g} times what it is."
    else:
        advice = f"The sd of every observation must be {need.factor:.3g} times what it is, or the design stronger."
    return [f"{headline}: the largest {what} is {need.reached / MM:.2f} mm.", advice]


def need_section(solution: Solution, need: Need) -> Html:
    network, o, instrument = solution.network, solution.network.observations, solution.settings.instrument
    units, made = network.units, o.enabled & ~o.held & ~control_rows(network)
    rows, settings = [], []
    for code in np.unique(o.kind[made]).tolist() if math.isfinite(need.factor) else ():
        kind, sd = KINDS[code], (solution.sd / units.small_size(o.angular))[made & (o.kind == code)]
        symbol = units.small_angle_symbol if kind.angular else "mm"
        rows.append((f"{kind.name}, {symbol}", f"{sd.size:,}", _span(sd), _span(sd * need.factor)))
    small, rules = (
        units.small_angle_size / need.factor if rows else 1,
        {KINDS[k].weight for k in o.kind[made & np.isnan(o.sd)]},
    )
    for applies, text in (
        ({"direction", "angle"}, f"direction {instrument.direction / small:.2f} {units.small_angle_symbol}"),
        ({"zenith"}, f"zenith angle {instrument.zenith / small:.2f} {units.small_angle_symbol}"),
        (
            {"distance", "vector"},
            f"distance {instrument.distance * need.factor / MM:.2f} mm + {instrument.ppm * need.factor:.2f} ppm",
        ),
        (
            rules - {"levelling", "zenith"} if instrument.centring else set(),
            f"centring {instrument.centring * need.factor / MM:.2f} mm",
        ),
        ({"levelling"}, f"levelling {instrument.levelling * need.factor / MM:.2f} mm per √km"),
    ):
        settings += [text.replace(" ″", "″")] * bool(rows and applies & rules)
    return html.section(
        "The instrument that the target needs",
        html.verdict(need.met, *need_sentences(need)),
        html.table(["Type", "Count", "Planned sd", "Sd that just meets the target"], rows),
        f"As instrument settings: {', '.join(settings)}." if settings else "",
    )


def _span(values: np.ndarray) -> str:
    return " to ".join(dict.fromkeys([number(values.min(), 2), number(values.max(), 2)]))


def comparison_sheet(comparison: Comparison | None) -> Sheet:
    """Without a comparison, the same fields and no rows."""
    if comparison is None:
        numbers = {f"{size}_{part}": np.zeros(0) for size in _SIZES for part in ("full", "red", "ratio")}
        return Sheet({"name": np.zeros(0, object), "occupied": np.zeros(0, bool), **numbers}, np.zeros((0, 2)))
    solution, ratios = comparison.full.result.solution, comparison.ratios
    rows = np.flatnonzero(solution.unknowns.involved.any(axis=1))
    columns = {"name": solution.network.stations.name, "occupied": occupied(comparison.reduced.result.solution.network)}
    for field, full, reduced, ratio in zip(_SIZES, comparison.full.errors, comparison.reduced.errors, ratios):
        columns.update({f"{field}_full": full / MM, f"{field}_red": reduced / MM, f"{field}_ratio": ratio})
    return Sheet({k: v[rows] for k, v in columns.items()}, to_layer(solution.network.frame, solution.xyz[rows, :2]))


def comparison_values(comparison: Comparison | None) -> dict[str, float | None]:
    if comparison is None:
        return {"SD_RATIO": None, "COST_FULL": None, "COST_REDUCED": None}
    ratios, priced = comparison.ratios, comparison.full.cost > 0
    return {
        "SD_RATIO": float(np.nan_to_num([ratios.major, ratios.height]).max()) or None,
        "COST_FULL": comparison.full.cost if priced else None,
        "COST_REDUCED": comparison.reduced.cost if priced else None,
    }


def comparison_section(comparison: Comparison) -> Html:
    full, reduced = _figures(comparison.full), _figures(comparison.reduced)
    rows = [
        (label, number(before, decimals), number(after, decimals), _change(before, after))
        for (label, before, decimals), (_, after, _) in zip(full, reduced)
        if not math.isnan(before)
    ]
    columns, network = comparison_sheet(comparison).columns, comparison.full.result.solution.network
    fields = [field for field in list(columns)[2:] if not np.isnan(columns[field]).all() and field[:2] != "pt"]
    worst = np.nan_to_num(np.fmax(columns["maj_ratio"], columns["h_ratio"]))
    order = ties.descending(worst)[: min(_LISTED, int((worst > 0).sum()))]
    titles = {"maj": "Major", "h": "Height sd", "full": "full", "red": "reduced", "ratio": "ratio"}
    headers = [", ".join(titles[word] for word in field.split("_")) for field in fields]
    stations = [
        (columns["name"][i], "yes" if columns["occupied"][i] else "no", *(number(columns[f][i], 2) for f in fields))
        for i in order
    ]
    return html.section(
        "Stations left unoccupied",
        f"The reduced network has no set-up on {listing(network.names(comparison.stations), 40)}. The rest of this "
        "report, and the layers, show the reduced network.",
        html.table(["", "Full", "Reduced", "Change"], rows),
        html.note("The stations that lose most. One sigma, in millimetres.") if stations else "",
        html.table(["Station", "Occupied", *headers], stations),
    )


def _figures(variant: Variant) -> list[tuple[str, float, int]]:
    def of(values: np.ndarray, measure: Any) -> float:
        known = values[~np.isnan(values)]
        return float(measure(known)) if known.size else math.nan

    major, point, height = (errors / MM for errors in variant.errors)
    return [
        ("Set-ups", variant.setups, 0),
        ("New points to build", variant.built, 0),
        ("Observations", variant.observations, 0),
        ("Cost", variant.cost or math.nan, 2),
        ("Degrees of freedom", variant.result.solution.dof, 0),
        ("Least redundancy number", of(variant.redundancy, np.min), 2),
        (
            f"Observations with a redundancy number below {_POOR}",
            float((variant.redundancy < _POOR - ties.NEAR).sum()),
            0,
        ),
        ("Largest major semi-axis, mm", of(major, np.max), 2),
        ("Largest point error, mm", of(point, np.max), 2),
        ("Root mean square coordinate sd, mm", math.sqrt(of(point**2 / 2, np.mean)), 2),
        ("Largest height sd, mm", of(height, np.max), 2),
    ]


def _change(before: float, after: float) -> str:
    return f"{number(100 * (after / before - 1), 1, True)} %" if before and math.isfinite(after) else "–"
