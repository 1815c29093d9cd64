"""The report on boundary lines: the misclosures of their parcels, the control and the survey plans."""

from __future__ import annotations

import math

import numpy as np

from ..cadastre.boundaries import Boundaries
from ..cadastre.closures import Closure, worst_first
from ..errors import counted
from ..log import Log
from ..network.model import Role
from ..network.plane import as_xy
from ..network.units import ARCSECOND, MM
from ..outputs.boundaries import misclosure_columns as misclosure_columns  # released here
from ..outputs.boundaries import network_sheets as network_sheets  # released here
from . import html
from .html import Html, number
from .plot import AMBER, LINE, RED, Strokes, network_plot


def boundaries_report(result: Boundaries, log: Log) -> str:
    """Returns the whole report as one HTML page."""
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
    tested = sum(result.passed(closure) is not None for closure in result.closures)
    untested = len(result.closures) - tested
    failed = len(result.failed)
    if failed:
        headline = f"The misclosure exceeds its tolerance in {failed:,} of {counted(tested, 'parcel')}."
    elif tested:
        headline = f"Every misclosure is within its tolerance, in {counted(tested, 'parcel')}."
    else:
        headline = "No parcel has the dimensions that a misclosure needs."
    return html.verdict(
        not failed if tested else None,
        headline,
        f"Not tested: {counted(untested, 'parcel')}." if untested else "",
        f"{counted(len(result.records), 'line')} of {counted(len(result.records.plans), 'plan')} meet at "
        f"{counted(len(result.corners), 'corner')}, with {int(_is_control(result).sum()):,} on control and "
        f"{int(result.loose.sum()):,} kept at the map position.",
    )


def _is_control(result: Boundaries) -> np.ndarray:
    return (result.network.stations.role[: len(result.corners)] != Role.FREE) & ~result.loose


def _plot(result: Boundaries) -> Html:
    def segments(paths: list[np.ndarray]) -> np.ndarray:
        return as_xy(np.vstack([np.zeros((0, 2)), *(np.column_stack([path[:-1], path[1:]]) for path in paths)]))

    records = result.records
    incomplete = np.flatnonzero(np.isnan(records.bearing) | np.isnan(records.distance))
    strokes = [
        Strokes(segments(records.paths), LINE, "boundary"),
        Strokes(segments([records.paths[i] for i in incomplete]), AMBER, "lacks a dimension", 1.6),
        Strokes(segments([closure.outline for closure in result.failed]), RED, "does not close", 2.0),
    ]
    return network_plot(as_xy(result.corners.place), result.network.stations.name, _is_control(result), strokes)


def _misclosures(result: Boundaries) -> Html:
    factor = result.settings.tolerance_factor

    def row(closure: Closure) -> list[str]:
        return [
            result.title(closure),
            ", ".join(closure.plans),
            number(closure.perimeter, 2),
            number(closure.misclosure / MM, 0),
            number(factor * closure.sd / MM, 0),
            f"1:{closure.ratio:.0f}" if math.isfinite(closure.ratio) else "–",
            closure.note,
        ]

    if not result.closures:
        return Html("")
    worst = worst_first(result.closures)
    headers = ["Parcel", "Plan", "Perimeter, m", "Misclosure, mm", "Tolerance, mm", "Ratio", "Note"]
    return html.section(
        "Misclosures",
        html.table(headers, map(row, worst), (result.passed(closure) is False for closure in worst)),
        html.note(
            f"The largest misclosure, relative to its tolerance, comes first. The tolerance is {factor:g} times the a "
            "priori standard deviation. Any area that the lines enclose counts as a parcel, even a street. One without "
            "a name is listed by its corners."
        ),
    )


def _control(result: Boundaries) -> Html:
    stations = result.network.stations
    control = np.flatnonzero(_is_control(result))
    shifts = stations.xyz[control, :2] - as_xy(result.corners.place[control])
    rows = (
        [stations.name[i], Role(stations.role[i]).name.lower(), *(number(size, 3, signed=True) for size in shift)]
        for i, shift in zip(control, shifts.tolist())
    )
    headers = ["Point", "Role", "Control minus map, east, m", "Control minus map, north, m"]
    return html.section("Control", html.table(headers, rows))


def _plans(result: Boundaries) -> Html:
    records, settings = result.records, result.settings
    count = np.bincount(records.plan)
    reversed_count = np.bincount(records.plan, records.turned).astype(int)
    sd_bearing = np.bincount(records.plan, records.sd_bearing) / count / ARCSECOND
    sd_distance = np.bincount(records.plan, records.sd_distance) / count / MM
    rows = zip(
        records.plans, count.tolist(), reversed_count.tolist(), map(number, sd_bearing), map(number, sd_distance)
    )
    headers = ["Plan", "Lines", "Reversed", "Mean std. dev. of a bearing, ″", "Mean std. dev. of a distance, mm"]
    notes = [
        "The adjustment estimates a bearing swing for each plan."
        if settings.swing
        else "Bearings are taken as grid bearings."
    ]
    if settings.scale:
        notes.append("The adjustment estimates a scale for each plan.")
    return html.section("Survey plans", html.table(headers, rows), html.note(" ".join(notes)))
