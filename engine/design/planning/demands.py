"""From what the user asks for to limits that the candidates can meet."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...log import Log
from .costs import CandidateCosts
from .limits import MET, Limits, horizontal_variances, worst_variance_ratio
from .linear import LinearModel
from .updates import REMOVE, SequentialCovariance

NEARLY = 1.05  # a station that cannot meet the target is brought to this multiple of its best standard deviation
_NEARLY_CHECKED = 0.9  # a row that cannot reach the least redundancy number is brought to this share of its best
_UNCHECKED = 1e-3  # unless its best is below this: then it has no limit
_LOOSEST = 1e4  # no variance limit is more than this multiple of the weakest station's with every candidate
_LEAST_VARIANCE = 1e-12  # m²: stands for the weakest station's, if constraints make that zero


@dataclass(frozen=True)
class Goal:
    """The precision and the reliability that the user asks for. Standard deviations are in metres."""

    target: float  # the largest major semi-axis of a standard ellipse
    height: float | None = None  # without it heights need only be determined; in a levelling network it is `target`
    redundancy: float = 0.0  # the least redundancy number
    point_error: bool = False  # `target` is for the root of the sum of both squared semi-axes


class Attainable(NamedTuple):
    """Limits, and items that together meet them. So a search among those items always ends."""

    limits: Limits
    allowed: np.ndarray  # the mask of those items
    best_ratio: float  # the largest ratio of a variance to its limit with all of them


def attainable_limits(
    model: LinearModel, costs: CandidateCosts, goal: Goal, to_check: np.ndarray, log: Log
) -> Attainable:
    """Returns the goal's limits, loosened wherever even all candidates together miss them.

    `to_check` is the mask of the model's rows to which the least redundancy number applies.
    """
    everything = SequentialCovariance(model, np.ones(model.rows.size, bool), with_leverage=goal.redundancy > 0)
    horizontal = horizontal_variances(everything.precision, goal.point_error)[0]
    heights, extras = np.split(everything.precision.variance[2 * horizontal.size :], [model.height.size])
    # An unknown scale or constant has to be determined only if the base design brings it in.
    extra_unknowns = np.arange(model.first_orientation - extras.size, model.first_orientation)
    in_base = np.isin(extra_unknowns, model.design[costs.item < 0].indices)
    limits = Limits(
        horizontal=_variance_limits(horizontal, goal.target),
        other=np.append(_variance_limits(heights, goal.height), np.where(in_base, _LOOSEST * extras, np.inf)),
        redundancy=None,
        point_error=goal.point_error,
    )
    if everything.precision.leverage is not None:
        least = np.where(to_check, goal.redundancy, 0.0)
        _remove_unchecked(everything, costs, limits, least, log)
        best = 1 - everything.precision.leverage
        nearly_best = np.where(best > _UNCHECKED, _NEARLY_CHECKED * best, 0.0)
        limits = replace(limits, redundancy=np.where(best * MET >= least, least, nearly_best))
    best_ratio = max(worst_variance_ratio(limits, everything.precision), 1 / _LOOSEST)
    return Attainable(limits, costs.chosen(everything.used), best_ratio)


def _variance_limits(best: np.ndarray, target: float | None) -> np.ndarray:
    """Returns a limit for each variance, from its best value and the target for its square root."""
    loosest = _LOOSEST * max(best.max(initial=0.0), _LEAST_VARIANCE)
    wanted = loosest if target is None else min(target**2, loosest)
    return np.where(best <= wanted * MET, wanted, NEARLY**2 * best)


def _remove_unchecked(
    plan: SequentialCovariance, costs: CandidateCosts, limits: Limits, least: np.ndarray, log: Log
) -> None:
    """Removes the items that miss their `least` redundancy numbers, unless the variance limits need them.

    A row that all the others together cannot check enough is not checked enough in any plan.
    """
    tried = np.zeros(costs.cost.size + 1, bool)
    tried[-1] = True  # the base design, which stays
    while plan.precision.leverage is not None:
        unchecked = np.unique(costs.item[(1 - plan.precision.leverage) * MET < least])
        unchecked = unchecked[~tried[unchecked]]
        if not unchecked.size:
            return
        tried[unchecked] = True
        for item in unchecked[:, None]:
            log.tick()
            update = plan.trial(costs.rows_of(item), REMOVE)
            if update.undetermined is None and worst_variance_ratio(limits, update.precision) <= MET:
                plan.commit(update)
