"""From what the user asks for to limits that the candidates can meet."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...log import Log
from .limits import MET, Limits, plan_variances, strains
from .linear import Linear
from .moves import Market
from .updates import Running

NEARLY = 1.05  # a station that cannot meet the target is brought to this multiple of the best sd that it can have
_LOOSEST = 1e4  # no variance limit is more than this multiple of the weakest station's with every candidate


@dataclass(frozen=True)
class Goal:
    target: float  # metres, one sigma
    height: float | None = None  # without it heights need only be determined; in a levelling network it is `target`
    redundancy: float = 0.0  # the least redundancy number
    point_error: bool = False  # `target` is for the root of the sum of both squared semi-axes


def attainable_limits(
    linear: Linear, market: Market, goal: Goal, checked: np.ndarray, log: Log
) -> tuple[Limits, np.ndarray, float]:
    """Limits, the items that a plan may use, and the largest strain on a station when it uses them all.

    All those items together meet the limits, so the search always ends. `checked` marks the rows to which the least
    redundancy number applies.
    """
    running = Running(linear, np.ones(linear.rows.size, bool), goal.redundancy > 0)
    plan = plan_variances(running.figures, goal.point_error)[0]
    other = running.figures.variance[2 * plan.size :]
    heights, extras = other[: linear.height.size], other[linear.height.size :]
    # An unknown scale or constant has to be determined only if the base design brings it in.
    in_base = np.isin(np.arange(linear.placed - extras.size, linear.placed), linear.design[market.item < 0].indices)
    others = np.append(_limit(heights, goal.height), np.where(in_base, _LOOSEST * extras, np.inf))
    limits = Limits(_limit(plan, goal.target), others, None, goal.point_error)
    if running.figures.leverage is not None:
        least = np.where(checked, goal.redundancy, 0.0)
        _drop_unchecked(running, market, limits, least, log)
        actual = 1 - running.figures.leverage
        limits = replace(limits, redundancy=np.where(actual * MET >= least, least, 0.9 * actual * (actual > 1e-3)))
    ease = strains(limits, running.figures, np.zeros(0, int)).max(initial=0.0)
    return limits, market.held(running.used), max(float(ease), 1 / _LOOSEST)


def _limit(best: np.ndarray, target: float | None) -> np.ndarray:
    loosest = _LOOSEST * max(best.max(initial=0.0), 1e-12)
    wanted = loosest if target is None else min(target**2, loosest)
    return np.where(best <= wanted * MET, wanted, NEARLY**2 * best)


def _drop_unchecked(running: Running, market: Market, limits: Limits, least: np.ndarray, log: Log) -> None:
    """A row that all the others together cannot check enough is checked in no plan. It goes, unless it is needed."""
    tried = np.zeros(market.cost.size + 1, bool)
    tried[-1] = True
    while running.figures.leverage is not None:
        weak = np.unique(market.item[(1 - running.figures.leverage) * MET < least])
        weak = weak[~tried[weak]]
        if not weak.size:
            return
        tried[weak] = True
        for item in weak[:, None]:
            log.tick()
            change = running.trial(market.rows_of(item), -1)
            if change.loosened is None and strains(limits, change.figures, np.zeros(0, int)).max(initial=0.0) <= MET:
                running.commit(change)
