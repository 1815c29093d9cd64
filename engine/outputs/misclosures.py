"""The columns and the lines of the misclosures layer, and the verdict on the closures in words."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..conditions.condition import ConditionKind, Unit
from ..conditions.result import Check
from ..errors import counted
from ..geodesy.frames import to_layer


def misclosures_columns(check: Check) -> dict[str, Any]:
    """Returns the layer's fields, with a row for each condition.

    `value`, `sd` and `tolerance` are in the row's `unit`: ″ or mgon, mm or ppm. `length` is in the user's unit.
    """
    conditions = check.conditions
    size = check.unit_sizes()
    symbols = {unit: check.unit(unit)[1] for unit in Unit}
    return {
        "kind": [condition.kind.value for condition in conditions],
        "stations": [check.stations(k) for k in range(len(conditions))],
        "value": check.value / size,
        "unit": [symbols[condition.unit] for condition in conditions],
        "sd": check.sd / size,
        "tolerance": check.tolerance / size,
        "passed": check.passed,
        "number": np.arange(1, len(conditions) + 1),
        "detail": [condition.detail for condition in conditions],
        "length": np.array([condition.length for condition in conditions], float) / check.network.units.length_size,
        "ratio": np.round(check.ratios),
    }


def misclosures_lines(check: Check) -> Iterator[list[list[list[float]]]]:
    """Yields the polylines of each condition in the layers' coordinates, without sides whose end has no position."""
    points = to_layer(check.network.frame, check.xyz[:, :2]).tolist()
    located = (~np.isnan(check.xyz[:, 0])).tolist()
    for condition in check.conditions:
        polylines: list[list[int]] = []
        for a, b in condition.lines:
            if located[a] and located[b]:
                if polylines and polylines[-1][-1] == a:
                    polylines[-1].append(b)
                else:
                    polylines.append([a, b])
        yield [[points[station] for station in polyline] for polyline in polylines]


def verdict_of(check: Check) -> tuple[bool | None, list[str]]:
    """Returns True for good, False for bad or None for undecided, and the sentences that say why."""
    count = len(check.conditions)
    if not count:
        return None, ["Nothing is checked: no closure could be formed.", _coverage(check)]
    remarks = [_coverage(check)]
    if check.unchecked.size:
        remarks.append(f"Not checked by any closure: {counted(check.unchecked.size, 'observation')}.")
    failed = check.failed
    if not failed.size:
        subject = "The only closure is" if count == 1 else f"All {count:,} closures are"
        return None if check.problem else True, [f"{subject} within tolerance.", *remarks]
    headline = f"{failed.size:,} of {counted(count, 'closure')} {'fails' if failed.size == 1 else 'fail'}."
    return False, [headline, f"The worst: {check.describe(failed[0])}.", _chance_failures(check), *remarks]


def _chance_failures(check: Check) -> str:
    """Returns how many closures fail without a blunder. For normal errors their share is erfc(factor / √2)."""
    share = math.erfc(check.factor / math.sqrt(2))
    expected = share * len(check.conditions)
    text = f"At {check.factor:g} standard deviations, {100 * share:.2g} % of closures without a blunder fail by chance"
    return f"{text}: about {expected:,.0f} here." if expected >= 0.5 else f"{text}."


def _coverage(check: Check) -> str:
    """Returns how much of the network's redundancy the closures test."""
    if check.dof is None and not check.problem:
        return (
            "The network is too large for general closures and correlates, so only named closures are checked. "
            f"It has {check.surplus:,} more observations than unknowns."
        )
    if check.dof is None:
        return "The network cannot be adjusted yet as a whole, so only named closures are checked. See the warnings."
    if not check.dof:
        return "The network has no redundancy."
    general = sum(condition.kind == ConditionKind.GENERAL for condition in check.conditions)
    text = f"The closures cover the network's {counted(check.dof, 'degree')} of freedom"
    return f"{text}, {general:,} by general closures." if general else f"{text}."
