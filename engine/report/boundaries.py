"""Boundaries turned into observations: the output layers, and the report on misclosures, control and plans."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..cadastre.boundaries import Boundaries, as_survey
from ..cadastre.closures import Closure, worst_first
from ..cadastre.plane import as_xy
from ..errors import counted, listing
from ..formats.survey import as_tables
from ..geodesy.frames import to_layer
from ..log import Log
from ..network.model import Role
from ..network.units import ARCSECOND, MM
from ..outputs.sheet import Sheet
from . import html
from .html import Html, number
from .plot import AMBER, LINE, RED, Strokes, network_plot

_STATION_FIELDS = ("name", "role", "height", "role_h", "sd_east", "sd_north", "sd_height")
_OBSERVATION_FIELDS = ("obs", "type", "from", "to", "back", "value", "sd", "group", "unknowns", "enabled")


def network_sheets(result: Boundaries) -> tuple[Sheet, Sheet]:
    """The stations and the observations."""
    network = result.network
    survey, o = as_survey(network), network.observations
    stations, observations = (table.columns for table in as_tables("", survey)[:2])
    places = np.vstack([to_layer(network.frame, network.stations.xyz[:, :2]), [np.nan, np.nan]])
    return (
        Sheet({name: stations[name] for name in _STATION_FIELDS}, places[:-1]),
        Sheet(
            {name: observations[name] for name in _OBSERVATION_FIELDS}, places[np.column_stack([o.back, o.at, o.to])]
        ),
    )


def misclosure_columns(result: Boundaries) -> tuple[dict[str, Any], list[np.ndarray]]:
    """With each parcel's outline, in the coordinates of the layer."""
    closures, frame = result.closures, result.network.frame
    perimeter, misclosure, sd, ratio = (
        np.array([getattr(closure, name) for closure in closures], float)
        for name in ("perimeter", "misclosure", "sd", "ratio")
    )
    columns = {
        "parcel": list(map(result.title, closures)),
        "plan": [listing(closure.plans, 5) for closure in closures],
        "perimeter": perimeter,
        "misclosure": misclosure / MM,
        "sd": sd / MM,
        "tolerance": result.settings.tolerance_factor * sd / MM,
        "ratio": np.round(ratio),
        "passed": list(map(result.passed, closures)),
        "note": [closure.note or None for closure in closures],
    }
    outlines = [np.zeros(0), *(closure.outline for closure in closures)]
    ends = np.cumsum([outline.size for outline in outlines])
    return columns, np.split(to_layer(frame, as_xy(np.concatenate(outlines))), ends)[1:-1]


def boundaries_report(result: Boundaries, log: Log) -> str:
    return html.page(
        "Boundary observations",
        _verdict(result),
        _plot(result),
        html.warnings_section(log),
        _misclosures(result),
        _control(result),
        _plans(result),
        html.log_section(log),
    )


def _verdict(result: Boundaries) -> Html:
    tested, failed = sum(result.passed(closure) is not None for closure in result.closures), len(result.failed)
    untested = len(result.closures) - tested
    if failed:
        headline = f"The misclosure is beyond its tolerance in {failed:,} of {counted(tested, 'parcel')}."
    elif tested:
        headline = f"Every misclosure is within its tolerance, in {counted(tested, 'parcel')}."
    else:
        headline = "The dimensions close no parcel."
    return html.verdict(
        not failed if tested else None,
        headline,
        f"Not tested: {counted(untested, 'parcel')}." if untested else "",
        f"{counted(len(result.records), 'line')} of {counted(len(result.records.plans), 'plan')} meet at "
        f"{counted(len(result.corners), 'corner')}, with {int(_is_control(result).sum()):,} on control and "
        f"{int(result.loose.sum()):,} held by the map.",
    )


def _is_control(result: Boundaries) -> np.ndarray:
    return (result.network.stations.role[: len(result.corners)] != Role.FREE) & ~result.loose


def _plot(result: Boundaries) -> Html:
    def segments(paths: list[np.ndarray]) -> np.ndarray:
        return as_xy(np.vstack([np.zeros((0, 2)), *(np.column_stack([path[:-1], path[1:]]) for path in paths)]))

    records = result.records
    lacking = np.flatnonzero(np.isnan(records.bearing) | np.isnan(records.distance))
    strokes = [
        Strokes(segments(records.paths), LINE, "boundary"),
        Strokes(segments([records.paths[i] for i in lacking]), AMBER, "lacks a dimension", 1.6),
        Strokes(segments([closure.outline for closure in result.failed]), RED, "does not close", 2.0),
    ]
    return network_plot(as_xy(result.corners.place), result.network.stations.name, _is_control(result), strokes)


def _misclosures(result: Boundaries) -> Html:
    factor = result.settings.tolerance_factor

    def row(closure: Closure) -> list[str]:
        ratio = f"1:{closure.ratio:.0f}" if math.isfinite(closure.ratio) else "–"
        sizes = number(closure.perimeter, 2), number(closure.misclosure / MM, 0), number(factor * closure.sd / MM, 0)
        return [result.title(closure), ", ".join(closure.plans), *sizes, ratio, closure.note]

    worst = worst_first(result.closures)
    headers = ["Parcel", "Plan", "Perimeter, m", "Misclosure, mm", "Tolerance, mm", "Ratio", "Note"]
    explanation = (
        f"The worst against its tolerance comes first. The tolerance is {factor:g} times the sd that the weights give. "
        "Any area that the lines enclose counts as a parcel, a street too; without a name it is called by its corners."
    )
    table = html.table(headers, map(row, worst), (result.passed(closure) is False for closure in worst))
    return html.section("Misclosures", table, table and html.note(explanation))


def _control(result: Boundaries) -> Html:
    stations, corners = result.network.stations, np.flatnonzero(_is_control(result))
    off = stations.xyz[corners, :2] - as_xy(result.corners.place[corners])
    rows = (
        [stations.name[i], Role(stations.role[i]).name.lower(), *(number(size, 3, True) for size in shift)]
        for i, shift in zip(corners, off.tolist())
    )
    return html.section("Control", html.table(["Point", "Role", "East of the map, m", "North of the map, m"], rows))


def _plans(result: Boundaries) -> Html:
    records, settings = result.records, result.settings
    count = np.bincount(records.plan)
    turned, bearing, distance = (
        np.bincount(records.plan, values) for values in (records.turned, records.sd_bearing, records.sd_distance)
    )
    rows = (
        [plan, count[i], int(turned[i]), number(bearing[i] / count[i] / ARCSECOND), number(distance[i] / count[i] / MM)]
        for i, plan in enumerate(records.plans)
    )
    own = " and ".join(["bearing swing"] * settings.swing + ["scale"] * settings.scale)
    return html.section(
        "Plans",
        html.table(["Plan", "Lines", "Turned", "Mean sd of a bearing, ″", "Mean sd of a distance, mm"], rows),
        html.note(f"The adjustment finds each plan's own {own}." if own else "Bearings are taken as grid bearings."),
    )
