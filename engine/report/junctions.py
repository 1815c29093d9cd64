"""The layer and the report of junction weights."""

from __future__ import annotations

import numpy as np

from .. import ties
from ..design.junction_formulas import level_sums
from ..design.junctions import OPTIMISTIC, JunctionWeights
from ..errors import counted
from ..geodesy.frames import to_layer
from ..log import Log
from ..network.units import MM
from ..outputs.sheet import Sheet
from . import html
from .html import Html, number

_ESTIMATES = {"kotov": "Kotov", "tighter": "Kotov, tighter", "kozlov": "Kozlov", "successive": "Successive"}
_MOST_WORKED, _MOST_LEVELS = 12, 40


def junctions_sheet(result: JunctionWeights) -> Sheet:
    """Weights in 1/mm² and sds in mm. Stations that no control reaches come last, with empty fields."""
    stations = np.append(result.stations, result.unconnected)
    weights = {name: getattr(result, name) * MM**2 for name in ("rigorous", "kotov", "kozlov", "successive", "tighter")}
    values = {
        **weights,
        "sd": weights["rigorous"] ** -0.5,
        "sd_kotov": weights["kotov"] ** -0.5,
        "control": result.control_sum * MM**2,
        "total": result.total * MM**2,
    }
    columns = {
        "name": result.network.stations.name[stations],
        **{name: np.append(column, np.full(result.unconnected.size, np.nan)) for name, column in values.items()},
        "levels": [*result.levels.tolist(), *[None] * result.unconnected.size],
    }
    return Sheet(columns, to_layer(result.network.frame, result.network.stations.xyz[stations, :2]))


def headline(result: JunctionWeights) -> str:
    weakest = ties.first_smallest(result.rigorous)
    return (
        f"The weakest of {counted(result.stations.size, 'junction')} is "
        f"{result.network.stations.name[result.stations[weakest]]}, with an sd of "
        f"{number(result.rigorous[weakest] ** -0.5 / MM, 2)} mm; Kotov's estimate gives "
        f"{number(result.kotov[weakest] ** -0.5 / MM, 2)} mm."
    )


def junctions_report(result: JunctionWeights, log: Log) -> str:
    order = ties.ascending(result.rigorous)
    worked = [_worked(result, junction) for junction in order[:_MOST_WORKED].tolist()]
    method = html.note(
        "A junction is the first level, its neighbours the second, and so on. Ties are a level's lines to control; "
        "lines are those to the next level and those within it. From the last level inwards, each weight is the ties "
        "plus the lines in series with the weight beyond."
        + f" The {_MOST_WORKED} weakest junctions are shown."
        * (order.size > _MOST_WORKED)
    )
    return html.page(
        "Junction weights",
        html.verdict(None, headline(result), OPTIMISTIC),
        html.warnings_section(log),
        html.section("Weights, weakest first", *_weights(result, order)),
        html.section("How optimistic", _optimism(result)),
        html.section("Level sums (Kotov 1969)", method, *worked),
        html.log_section(log),
    )


def _weight(weight: float, decimals: int) -> str:
    return number(weight * MM**2, decimals)


def _decimals(result: JunctionWeights) -> int:
    """Enough for three digits of the least weight."""
    return int(np.clip(2 - np.floor(np.log10(result.rigorous.min() * MM**2) + ties.NEAR), 0, 9))


def _weights(result: JunctionWeights, order: np.ndarray) -> list[Html]:
    names, decimals = result.network.names(result.stations), _decimals(result)
    weights = [result.rigorous, *(getattr(result, name) for name in _ESTIMATES)]
    rows = (
        (names[i], *(_weight(w[i], decimals) for w in weights), *(number(w[i] ** -0.5 / MM, 2) for w in weights[:2]))
        for i in order.tolist()
    )
    return [
        html.table(["Junction", "Rigorous", *_ESTIMATES.values(), "sd (mm)", "sd by Kotov (mm)"], rows),
        html.note(
            "Weights are in 1/mm². The tighter estimate leaves out the lines within a level; it is not Kotov's own."
        ),
    ]


def _optimism(result: JunctionWeights) -> Html:
    rows = []
    for name, title in _ESTIMATES.items():
        shortfall = 100 * (1 - np.sqrt(result.rigorous / getattr(result, name)))
        rows.append((title, number(float(np.median(shortfall))), number(shortfall.max())))
    return html.table(["Estimate", "sd too small by, median (%)", "at most (%)"], rows)


def _worked(result: JunctionWeights, junction: int) -> Html:
    sums, decimals = level_sums(result.graph, junction), _decimals(result)
    rows = ((k, _weight(a, decimals), _weight(b, decimals)) for k, (a, b) in enumerate(zip(sums.ties, sums.lines), 1))
    ties, lines, control, total, kotov = (
        _weight(weight, decimals)
        for weight in (
            sums.ties.sum(),
            sums.lines.sum(),
            sums.control_sum,
            result.total[junction],
            result.kotov[junction],
        )
    )
    return html.tag(
        "div",
        html.tag("h3", f"Junction {result.network.stations.name[result.stations[junction]]}: {kotov}"),
        html.table(["Level", "Ties", "Lines"], rows, most=_MOST_LEVELS),
        html.note(f"Control sum: {ties} + {lines} = {control}. All the lines of its part weigh {total}."),
    )
