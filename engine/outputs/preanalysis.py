"""What a pre-analysis adds to the outputs of an adjustment: the weakest elements, the target, unoccupied stations."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..adjustment.solution import Solution
from ..design.fieldwork import occupied
from ..design.unoccupied import OccupationComparison
from ..design.weakest import InstrumentNeed, Weakest, index_of_largest
from ..geodesy.frames import to_layer
from ..network.units import MM, Units
from .sheet import Sheet

_ERROR_PREFIXES = ("maj", "pt", "h")  # of the fields for the major semi-axis, the point error and the height


def weakest_values(solution: Solution, weakest: Weakest) -> dict[str, Any]:
    """Returns the output values that name the weakest station, side and bearing; None where there is none.

    The weakest station of a levelling network is that in height.
    """
    network = solution.network
    errors, lines = weakest.errors, weakest.lines
    values: dict[str, Any] = dict.fromkeys(
        ("WEAKEST_STATION", "WEAKEST_SIDE", "WEAKEST_RATIO", "WEAKEST_BEARING", "MAX_SD_BEARING")
    )
    if (station := index_of_largest(errors.height if np.isnan(errors.major).all() else errors.major)) is not None:
        values["WEAKEST_STATION"] = network.stations.name[station]
    if (line := weakest.side()) is not None:
        values["WEAKEST_SIDE"] = _line_name(solution, weakest, line)
        values["WEAKEST_RATIO"] = float(lines.ratio[line])
    if (line := weakest.bearing()) is not None:
        values["WEAKEST_BEARING"] = _line_name(solution, weakest, line)
        values["MAX_SD_BEARING"] = float(lines.sd_bearing[line] / network.units.small_angle_size)
    return values


def weakest_facts(solution: Solution, weakest: Weakest) -> list[tuple[str, str]]:
    """Returns a label and a description of the weakest station, height, side and bearing, where there is one."""
    name, units = solution.network.stations.name, solution.network.units
    errors, lines = weakest.errors, weakest.lines
    facts = []
    if (i := index_of_largest(errors.major)) is not None:
        sizes = f"major semi-axis {errors.major[i] / MM:.1f} mm, point error {errors.point[i] / MM:.1f} mm"
        facts.append(("Weakest station", f"{name[i]}: {sizes}"))
    if (i := index_of_largest(errors.height)) is not None:
        facts.append(("Weakest height", f"{name[i]}: {errors.height[i] / MM:.1f} mm"))
    for observed, which in ((True, ""), (False, " between neighbours, not observed")):
        if (i := weakest.side(observed)) is not None:
            to_three_digits = float(f"{lines.ratio[i]:.3g}")
            length = f"{lines.length[i] / units.length_size:,.1f} {units.length_symbol}"
            sizes = f"1 : {to_three_digits:,.0f}, which is {lines.sd_length[i] / MM:.1f} mm in {length}"
            facts.append((f"Weakest side{which}", f"{_line_name(solution, weakest, i)}: {sizes}"))
        if (i := weakest.bearing(observed)) is not None:
            size = small_angle_text(lines.sd_bearing[i], units)
            facts.append((f"Weakest bearing{which}", f"{_line_name(solution, weakest, i)}: {size}"))
    return facts


def small_angle_text(radians: float, units: Units) -> str:
    """Returns an angle in arc seconds or milligon, with two decimals and its symbol."""
    return f"{radians / units.small_angle_size:.2f} {units.small_angle_symbol}".replace(" ″", "″")


def _line_name(solution: Solution, weakest: Weakest, line: int) -> str:
    return "-".join(solution.network.names([weakest.lines.a[line], weakest.lines.b[line]]))


def need_values(need: InstrumentNeed | None) -> dict[str, Any]:
    """Returns the output values that concern the target; None without one."""
    if need is None:
        return {"TARGET_MET": None, "SD_FACTOR": None}
    return {"TARGET_MET": need.met, "SD_FACTOR": need.factor if math.isfinite(need.factor) else None}


def need_sentences(need: InstrumentNeed) -> list[str]:
    """Returns whether the target is met, and how precise the observations must be for it, in two sentences."""
    what = "standard deviation of a height" if need.in_height else "major semi-axis"
    verdict = f"The target of {need.target / MM:g} mm is {'met' if need.met else 'not met'}"
    if math.isnan(need.factor):
        advice = "No instrument can meet it: the weighted control alone is less precise than that."
    elif math.isinf(need.factor):
        advice = "The result hardly depends on the instrument."
    elif need.met:
        advice = f"The standard deviation of every observation may be up to {need.factor:.3g} times its planned value."
    else:
        advice = (
            f"To meet it, reduce the standard deviation of every observation to {need.factor:.3g} times its planned "
            "value, or add observations."
        )
    return [f"{verdict}: the largest {what} is {need.reached / MM:.2f} mm.", advice]


def comparison_sheet(comparison: OccupationComparison | None) -> Sheet:
    """Returns each station's errors in the full and the reduced network, in mm, and their ratios.

    Without a comparison the sheet has the same fields and no rows.
    """
    if comparison is None:
        numbers = {f"{prefix}_{part}": np.zeros(0) for prefix in _ERROR_PREFIXES for part in ("full", "red", "ratio")}
        return Sheet({"name": np.zeros(0, object), "occupied": np.zeros(0, bool), **numbers}, np.zeros((0, 2)))
    full, reduced = comparison.full, comparison.reduced
    solution = full.result.solution
    columns = {"name": solution.network.stations.name, "occupied": occupied(reduced.result.solution.network)}
    for prefix, in_full, in_reduced, ratio in zip(_ERROR_PREFIXES, full.errors, reduced.errors, comparison.ratios):
        columns[f"{prefix}_full"] = in_full / MM
        columns[f"{prefix}_red"] = in_reduced / MM
        columns[f"{prefix}_ratio"] = ratio
    rows = np.flatnonzero(solution.unknowns.involved.any(axis=1))
    points = to_layer(solution.network.frame, solution.xyz[rows, :2])
    return Sheet({field: values[rows] for field, values in columns.items()}, points)


def comparison_values(comparison: OccupationComparison | None) -> dict[str, float | None]:
    """Returns the largest ratio of a major semi-axis or a height error, and the two costs if any rate was given."""
    values: dict[str, float | None] = dict.fromkeys(("SD_RATIO", "COST_FULL", "COST_REDUCED"))
    if comparison is None:
        return values
    ratios = comparison.ratios
    values["SD_RATIO"] = float(np.nan_to_num([ratios.major, ratios.height]).max()) or None
    if comparison.full.cost > 0:
        values["COST_FULL"] = comparison.full.cost
        values["COST_REDUCED"] = comparison.reduced.cost
    return values
