"""The fields of analysed traverses, and their summary in words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from .. import ties
from ..design.traverse import Traverse
from ..errors import counted
from ..network.units import MM, Units

FIELDS: dict[str, type] = {
    "q": float,
    "straight": bool,
    "m_end": float,
    "m_weak": float,
    "sub_end": float,
    "sub_weak": float,
    "weak_at": int,
    "sides": int,
    "perimeter": float,
    "closing": float,
    "m_along": float,
    "m_across": float,
    "gyro_end": float,
    "gyro_weak": float,
    "q_formula": float,
    "q_short": float,
    "off_rms": float,
    "off_max": float,
    "off_limit": float,
    "ang_rms": float,
    "ang_max": float,
    "ang_limit": float,
}


def traverse_fields(traverse: Traverse | None, units: Units) -> dict[str, Any]:
    """Returns the value of each of `FIELDS`: errors in mm, lengths and angles in the user's units. NaN is NULL."""
    if traverse is None:
        return dict.fromkeys(FIELDS)
    values = {
        "q": traverse.q,
        "straight": traverse.straight,
        "m_end": traverse.rigorous.end / MM,
        "m_weak": traverse.rigorous.weakest / MM,
        "sub_end": traverse.substitute.end / MM,
        "sub_weak": traverse.substitute.weakest / MM,
        "weak_at": traverse.rigorous.vertex,
        "sides": traverse.sides.size,
        "perimeter": float(traverse.sides.sum()) / units.length_size,
        "closing": traverse.closing / units.length_size,
        "m_along": traverse.rigorous.along / MM,
        "m_across": traverse.rigorous.across / MM,
        "gyro_end": traverse.gyro.end / MM,
        "gyro_weak": traverse.gyro.weakest / MM,
        "q_formula": traverse.q_formula,
        "q_short": traverse.q_short,
    }
    if straightness := traverse.straightness:
        values.update(
            off_rms=straightness.offset_rms / units.length_size,
            off_max=straightness.offset_max / units.length_size,
            off_limit=straightness.offset_limit / units.length_size,
            ang_rms=straightness.angle_rms / units.angle_size,
            ang_max=straightness.angle_max / units.angle_size,
            ang_limit=straightness.angle_limit / units.angle_size,
        )
    return {field: values.get(field, math.nan) for field in FIELDS}


def headline(traverses: Sequence[Traverse]) -> str:
    """Returns, in words, how many traverses are straight and where the weakest point of all is."""
    straight = sum(traverse.straight for traverse in traverses)
    if len(traverses) == 1:
        text = f"The traverse {'can' if straight else 'cannot'} be taken as straight."
    else:
        text = f"{straight:,} of {counted(len(traverses), 'traverse')} can be taken as straight."
    with_weakest_point = [traverse for traverse in traverses if traverse.rigorous.vertex is not None]
    if not with_weakest_point:
        return text
    worst = with_weakest_point[ties.first_largest([traverse.rigorous.weakest for traverse in with_weakest_point])]
    return (
        f"{text} The weakest point is vertex {worst.rigorous.vertex} of '{worst.label}', "
        f"with a point error of {worst.rigorous.weakest / MM:.1f} mm."
    )
