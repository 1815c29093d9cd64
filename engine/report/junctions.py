"""The report of junction weights."""

from __future__ import annotations

import numpy as np

from .. import ties
from ..design.junction_formulas import level_sums
from ..design.junctions import OPTIMISTIC, JunctionResult
from ..log import Log
from ..network.units import MM
from ..outputs.junctions import headline, sd_in_mm
from ..outputs.junctions import junctions_sheet as junctions_sheet  # released here
from . import html
from .html import Html, number

_MOST_JUNCTIONS = 12  # whose level sums are shown
_MOST_LEVELS = 40


def junctions_report(result: JunctionResult, log: Log) -> str:
    """Returns the report as an HTML page."""
    weakest_first = ties.ascending(result.rigorous).tolist()
    method = (
        "A junction is the first level, its neighbours the second, and so on. For each level, the table gives the "
        "weight of its lines to control, and that of its lines to the next level and within itself. From the last "
        "level inwards, the weight of a level is the first sum, plus the second in series with the weight of the next."
    )
    if len(weakest_first) > _MOST_JUNCTIONS:
        method += f" The {_MOST_JUNCTIONS} weakest junctions are shown."
    sums = [_level_sums_table(result, junction) for junction in weakest_first[:_MOST_JUNCTIONS]]
    return html.page(
        "Junction weights",
        html.verdict(None, headline(result), OPTIMISTIC),
        html.warnings_section(log),
        html.section("Weights, weakest first", *_weights_table(result, weakest_first)),
        html.section("Errors of the estimates", _optimism_table(result)),
        html.section("Level sums (Kotov 1969)", html.note(method), *sums),
        html.log_section(log),
    )


def _estimates(result: JunctionResult) -> dict[str, np.ndarray]:
    return {
        "Kotov": result.kotov,
        "Kotov, tighter": result.tighter,
        "Kozlov": result.kozlov,
        "Successive": result.successive,
    }


def _decimals(result: JunctionResult) -> int:
    """Enough for three digits of the smallest weight in 1/mm²."""
    return int(np.clip(2 - np.floor(np.log10(result.rigorous.min() * MM**2) + ties.NEAR), 0, 9))


def _weights_table(result: JunctionResult, order: list[int]) -> list[Html]:
    names = result.network.names(result.stations)
    decimals = _decimals(result)
    weights = {"Rigorous": result.rigorous, **_estimates(result)}
    sds = {"Std. dev. (mm)": sd_in_mm(result.rigorous), "Std. dev. by Kotov (mm)": sd_in_mm(result.kotov)}
    rows = (
        (
            names[i],
            *(number(weight[i] * MM**2, decimals) for weight in weights.values()),
            *(number(sd[i], 2) for sd in sds.values()),
        )
        for i in order
    )
    return [
        html.table(["Junction", *weights, *sds], rows),
        html.note(
            "Weights are in 1/mm². The tighter estimate leaves out the lines within a level; it is not Kotov's own."
        ),
    ]


def _optimism_table(result: JunctionResult) -> Html:
    rows = []
    for title, weight in _estimates(result).items():
        too_small_by = 100 * (1 - np.sqrt(result.rigorous / weight))
        rows.append((title, number(float(np.median(too_small_by))), number(too_small_by.max())))
    return html.table(["Estimate", "Std. dev. too small by: median (%)", "largest (%)"], rows)


def _level_sums_table(result: JunctionResult, junction: int) -> Html:
    decimals = _decimals(result)

    def shown(weight: float) -> str:
        return number(weight * MM**2, decimals)

    name = result.network.stations.name[result.stations[junction]]
    sums = level_sums(result.graph, junction)
    rows = ((level, shown(a), shown(b)) for level, (a, b) in enumerate(zip(sums.to_control, sums.lines), 1))
    check = (
        f"Control sum: {shown(sums.to_control.sum())} + {shown(sums.lines.sum())} = {shown(sums.control_sum)}. "
        f"All the lines in this part of the network weigh {shown(result.total[junction])}."
    )
    return html.tag(
        "div",
        html.tag("h3", f"Junction {name}: {shown(result.kotov[junction])}"),
        html.table(["Level", "Lines to control", "Other lines"], rows, most=_MOST_LEVELS),
        html.note(check),
    )
