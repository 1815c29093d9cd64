"""The report of analysed traverses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..design.traverse import Traverse, TraverseSds
from ..design.traverse_formulas import SHORT_FORM_SIDES
from ..log import Log
from ..network.plane import as_xy
from ..network.units import MM, Units
from ..outputs.traverses import FIELDS as FIELDS  # released here
from ..outputs.traverses import headline, traverse_fields
from . import html
from .html import Html, number
from .plot import BLUE, LINE, Strokes, network_plot

_MOST_MAPS = 8
_Rows = Sequence[tuple[Traverse, dict[str, Any]]]  # each traverse with its output fields


def traverses_report(traverses: Sequence[Traverse], sds: TraverseSds, units: Units, log: Log) -> str:
    """Returns the report as an HTML page."""
    rows = [(traverse, traverse_fields(traverse, units)) for traverse in traverses]
    basis = (
        f"The standard deviations are {units.amount(sds.angle, True)} for angles and {sds.distance / MM:g} mm + "
        f"{sds.ppm:g} ppm for distances. The control points and bearings are error-free. All errors are rigorous point "
        "errors, one sigma."
    )
    return html.page(
        "Traverse analysis",
        html.verdict(None, headline(traverses), basis),
        html.warnings_section(log),
        html.section("Errors", *_errors_table(rows, units)),
        html.section("Straightness", *_straightness_table(rows, units)),
        html.section("As gyro traverses", *_gyro_table(rows, units.amount(sds.azimuth, True))),
        *(html.section(traverse.label, _map(traverse)) for traverse in traverses[:_MOST_MAPS]),
        html.note(f"Only the first {_MOST_MAPS} traverses are drawn.") if len(traverses) > _MOST_MAPS else "",
    )


def _errors_table(rows: _Rows, units: Units) -> list[Html]:
    headers = {
        "perimeter": f"Length ({units.length_symbol})",
        "closing": f"Closing line ({units.length_symbol})",
        "m_end": "End (mm)",
        "m_weak": "Weakest (mm)",
        "sub_end": "Substitute: end (mm)",
        "sub_weak": "Substitute: weakest (mm)",
    }
    cells = (
        (traverse.label, fields["sides"], *(number(fields[name]) for name in headers), fields["weak_at"])
        for traverse, fields in rows
    )
    return [
        html.table(["Traverse", "Sides", *headers.values(), "Weakest vertex"], cells),
        html.note(
            "End is the error of the far end before it is fixed: the misclosure to expect. Weakest is the largest "
            "error once both ends are fixed; vertices count from 0. The substitute is the straight traverse with the "
            "same ends and the same number of sides, all equal."
        ),
    ]


def _straightness_table(rows: _Rows, units: Units) -> list[Html]:
    fewest, most = SHORT_FORM_SIDES
    headers = {
        "off_rms": f"Offset ({units.length_symbol}): rms",
        "off_max": "largest",
        "off_limit": "limit",
        "ang_rms": f"Angle ({units.angle_symbol}): rms",
        "ang_max": "largest",
        "ang_limit": "limit",
    }
    cells = []
    for traverse, fields in rows:
        if not traverse.straightness:
            continue
        q, q_formula, q_short = (number(fields[name], 2) for name in ("q", "q_formula", "q_short"))
        if not fewest <= fields["sides"] <= most:
            q_short += "*"
        failures = traverse.straightness.failures
        verdict = f"Bent: {', '.join(failures)}" if failures else "Straight"
        cells.append((traverse.label, q, q_formula, q_short, *(number(fields[name]) for name in headers), verdict))
    if not cells:
        return []
    return [
        html.table(["Traverse", "Q", "by formula", "short form", *headers.values(), "Verdict"], cells),
        html.note(
            "After Trevogo (1987). Q is the transverse error divided by the longitudinal error at the end of the "
            "substitute. Offsets are those of the vertices from the line through their centroid, and angles those of "
            "the sides from the closing line. The limit is on the root mean square (rms). The largest value may be "
            "three times the limit, but no angle may exceed a right angle. Straight only means that the formulas of a "
            "straight traverse may be used: a bent traverse can be more precise. "
            f"* marks the short form outside its range of {fewest} to {most} sides."
        ),
    ]


def _gyro_table(rows: _Rows, sd_azimuth: str) -> list[Html]:
    cells = (
        (traverse.label, number(fields["gyro_end"]), number(fields["gyro_weak"]), number(fields["gyro_end"] / 2))
        for traverse, fields in rows
    )
    return [
        html.table(["Traverse", "End (mm)", "Weakest (mm)", "Half the end (mm)"], cells),
        html.note(
            f"With an azimuth on every side in place of the angles, each with a standard deviation of {sd_azimuth}. "
            "In a gyro traverse the error of the weakest point is at most half that of the end. This rule does not "
            "apply to a traverse with angles."
        ),
    ]


def _map(traverse: Traverse) -> Html:
    xy = as_xy(traverse.vertices)
    numbers = np.arange(len(xy))
    is_end = np.isin(numbers, numbers[[0, -1]])
    strokes = [Strokes(xy[None, [0, -1]], LINE, "closing line"), Strokes(xy[None], BLUE, "traverse", width=1.6)]
    return network_plot(xy, numbers.astype(str), is_end, strokes)
