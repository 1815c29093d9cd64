"""The fields and the report of analysed traverses."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import ties
from ..design.traverse import Traverse, TraverseSds
from ..design.traverse_formulas import SHORT_FORM_SIDES
from ..errors import counted
from ..log import Log
from ..network.units import MM, Units
from . import html
from .html import Html, number
from .plot import BLUE, LINE, Strokes, network_plot

FIELDS: dict[str, type] = {
    "q": float,
    "straight": bool,
    **dict.fromkeys(("m_end", "m_weak", "sub_end", "sub_weak"), float),
    **dict.fromkeys(("weak_at", "sides"), int),
    **dict.fromkeys(("perimeter", "closing", "m_along", "m_across", "gyro_end", "gyro_weak"), float),
    **dict.fromkeys(
        ("q_formula", "q_short", "off_rms", "off_max", "off_limit", "ang_rms", "ang_max", "ang_limit"), float
    ),
}
_MOST_PLOTS = 8


def traverse_fields(traverse: Traverse | None, units: Units) -> dict[str, Any]:
    """In the user's units. NaN and None are NULL."""
    if traverse is None:
        return dict.fromkeys(FIELDS)
    own, limits = traverse.rigorous, traverse.straightness
    errors = {
        "m_end": own.end,
        "m_weak": own.weakest,
        "m_along": own.along,
        "m_across": own.across,
        "sub_end": traverse.substitute.end,
        "sub_weak": traverse.substitute.weakest,
        "gyro_end": traverse.gyro.end,
        "gyro_weak": traverse.gyro.weakest,
    }
    lengths = {"perimeter": float(traverse.sides.sum()), "closing": traverse.closing}
    angles = {}
    if limits:
        lengths.update(off_rms=limits.offset_rms, off_max=limits.offset_max, off_limit=limits.offset_limit)
        angles = {"ang_rms": limits.turn_rms, "ang_max": limits.turn_max, "ang_limit": limits.turn_limit}
    values = {
        "q": traverse.q,
        "q_formula": traverse.q_formula,
        "q_short": traverse.q_short,
        "straight": traverse.straight,
        "weak_at": own.vertex,
        "sides": traverse.sides.size,
        **{name: error / MM for name, error in errors.items()},
        **{name: length / units.length_size for name, length in lengths.items()},
        **{name: angle / units.angle_size for name, angle in angles.items()},
    }
    return {name: values.get(name, math.nan) for name in FIELDS}


def headline(traverses: Sequence[Traverse]) -> str:
    straight = sum(traverse.straight for traverse in traverses)
    text = f"{straight:,} of {counted(len(traverses), 'traverse')} can be taken as straight."
    if len(traverses) == 1:
        text = f"The traverse {'can' if straight else 'cannot'} be taken as straight."
    judged = [traverse for traverse in traverses if traverse.rigorous.vertex is not None]
    if not judged:
        return text
    worst = judged[ties.first_largest([traverse.rigorous.weakest for traverse in judged])]
    return (
        f"{text} The weakest point is vertex {worst.rigorous.vertex} of '{worst.label}', "
        f"with an error of {number(worst.rigorous.weakest / MM)} mm."
    )


def traverses_report(traverses: Sequence[Traverse], sds: TraverseSds, units: Units, log: Log) -> str:
    rows = [(traverse, traverse_fields(traverse, units)) for traverse in traverses]
    basis = (
        f"Angles of {units.amount(sds.angle, True)} and distances of {sds.distance / MM:g} mm + {sds.ppm:g} ppm, "
        "between errorless points and bearings. All errors are rigorous point errors, one sigma."
    )
    return html.page(
        "Traverse analysis",
        html.verdict(None, headline(traverses), basis),
        html.warnings_section(log),
        html.section("Errors", *_errors(rows, units)),
        html.section("Straightness", *_straightness(rows, units)),
        html.section("As gyro traverses", *_gyro(rows, units.amount(sds.azimuth, True))),
        *(html.section(traverse.label, _plan(traverse)) for traverse in traverses[:_MOST_PLOTS]),
        html.note(f"Only the first {_MOST_PLOTS} traverses are drawn.") if len(traverses) > _MOST_PLOTS else "",
    )


_Rows = Sequence[tuple[Traverse, dict[str, Any]]]


def _errors(rows: _Rows, units: Units) -> list[Html]:
    unit = units.length_symbol
    headers = ["Traverse", "Sides", f"Length ({unit})", f"Closing line ({unit})", "End (mm)", "Weakest (mm)"]
    headers += ["Substitute: end (mm)", "Substitute: weakest (mm)", "Weakest vertex"]
    names = ("perimeter", "closing", "m_end", "m_weak", "sub_end", "sub_weak")
    cells = ((t.label, f["sides"], *(number(f[name]) for name in names), f["weak_at"]) for t, f in rows)
    return [
        html.table(headers, cells),
        html.note(
            "End is the error of the far end before it is fixed: the misclosure to expect. Weakest is the largest "
            "error once both ends are fixed; vertices count from 0. The substitute is the straight traverse with the "
            "same ends and as many equal sides."
        ),
    ]


def _straightness(rows: _Rows, units: Units) -> list[Html]:
    headers = ["Traverse", "Q", "by formula", "short form"]
    for what, unit in (("Offset", units.length_symbol), ("Angle", units.angle_symbol)):
        headers += [f"{what} ({unit}): rms", "largest", "limit"]
    cells = []
    for traverse, fields in rows:
        if traverse.straightness:
            outside = not SHORT_FORM_SIDES[0] <= fields["sides"] <= SHORT_FORM_SIDES[1]
            forms = [
                number(fields["q"], 2),
                number(fields["q_formula"], 2),
                number(fields["q_short"], 2) + "*" * outside,
            ]
            limits = [number(fields[f"{what}_{part}"]) for what in ("off", "ang") for part in ("rms", "max", "limit")]
            failures = traverse.straightness.failures
            cells.append((traverse.label, *forms, *limits, f"Bent: {', '.join(failures)}" if failures else "Straight"))
    explanation = html.note(
        "After Trevogo (1987). Q is the transverse over the longitudinal error at the substitute's end. Offsets are "
        "those of the vertices from the line through their centroid, and angles those of the sides from the closing "
        "line. The limit is on the rms; the largest may be three times as much, but no angle more than a right one. "
        "Straight only means that the formulas of a straight traverse may be used: a bent one can be the better. "
        "* marks the short form outside its range of {} to {} sides.".format(*SHORT_FORM_SIDES)
    )
    return [html.table([*headers, "Verdict"], cells), explanation] if cells else []


def _gyro(rows: _Rows, sd: str) -> list[Html]:
    cells = ((t.label, number(f["gyro_end"]), number(f["gyro_weak"]), number(f["gyro_end"] / 2)) for t, f in rows)
    return [
        html.table(["Traverse", "End (mm)", "Weakest (mm)", "Half the end (mm)"], cells),
        html.note(
            f"With an azimuth of {sd} on every side in place of the angles. Half the end error is a safe estimate of "
            "the weakest point here; it does not carry over to a traverse with angles."
        ),
    ]


def _plan(traverse: Traverse) -> Html:
    plan = np.column_stack([traverse.vertices.real, traverse.vertices.imag])
    index = np.arange(len(plan))
    strokes = [Strokes(plan[None, [0, -1]], LINE, "closing line"), Strokes(plan[None], BLUE, "traverse", 1.6)]
    return network_plot(plan, index.astype(str), np.isin(index, index[[0, -1]]), strokes)
