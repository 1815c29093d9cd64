"""A finished plan as a series of steps, and the precision of the network after each."""

from __future__ import annotations

import numpy as np

from ... import ties
from ...log import Log
from ...network.model import Network, Role
from ...network.plane import as_points
from .greedy import PlanningProblem, add_from_base
from .limits import horizontal_variances
from .updates import REMOVE, UNUSED_WEIGHT, SequentialCovariance

_MOST_RANKED = 400  # items: the steps of a larger plan are its set-ups
_MOST_CONTROL = 200  # stations from which distances are taken, which bounds the memory
_UNUSED_WEIGHT = UNUSED_WEIGHT * 1e-5  # these values are reported, so rows outside the plan must count even less


def ordered_steps(search: PlanningProblem, chosen: np.ndarray, network: Network, log: Log) -> list[np.ndarray]:
    """Returns the items of each step: the greatest gain for the cost first, or in a large plan a set-up at a time."""
    if chosen.sum() > _MOST_RANKED:
        return _outwards_from_control(search, np.flatnonzero(chosen), network)
    steps = add_from_base(search, chosen, log) if chosen.sum() > 1 else []
    rest = np.flatnonzero(chosen & ~search.costs.mask_of(steps))
    return steps + list(rest[:, None])


def largest_errors(search: PlanningProblem, steps: list[np.ndarray], log: Log) -> np.ndarray:
    """Returns the largest major semi-axis and standard deviation of a height in metres, (steps + 1, 2).

    Row 0 is for the base design, and row i after step i. A value is NaN while any position, or height, is undetermined.
    """
    model, costs = search.model, search.costs
    plan = SequentialCovariance(
        model, costs.used(costs.mask_of(steps)), with_leverage=False, unused_weight=_UNUSED_WEIGHT
    )
    positions = slice(0, 2 * model.horizontal.size)
    heights = slice(positions.stop, positions.stop + model.height.size)
    undetermined = np.zeros(model.first_orientation, bool)
    variances = np.full((len(steps) + 1, 2), np.nan)
    # Backwards from the finished plan, so that nothing has to be assumed about undetermined stations.
    for step in range(len(steps), -1, -1):
        log.tick(1)
        has_positions = model.horizontal.size > 0 and not undetermined[positions].any()
        has_heights = model.height.size > 0 and not undetermined[heights].any()
        if has_positions:
            variances[step, 0] = horizontal_variances(plan.precision, point_error=False)[0].max()
        if has_heights:
            variances[step, 1] = plan.precision.variance[heights].max()
        if step == 0 or not (has_positions or has_heights):
            break
        update = plan.trial(costs.rows_of(steps[step - 1]), REMOVE)
        plan.commit(update)
        if update.undetermined is not None:
            undetermined |= update.undetermined
    return np.sqrt(np.maximum(variances, 0.0))


def _outwards_from_control(search: PlanningProblem, items: np.ndarray, network: Network) -> list[np.ndarray]:
    """Returns the items grouped by the station that they start from, first the station that is nearest to control."""
    costs, stations = search.costs, network.stations
    at = network.observations.at[search.model.rows[costs.rows[costs.start[items]]]]
    points = np.nan_to_num(as_points(stations.xyz))
    control = np.flatnonzero((stations.roles != Role.FREE).any(axis=1))[:_MOST_CONTROL]
    distance = np.abs(points[at, None] - points[control if control.size else [0]]).min(axis=1)
    order = np.lexsort((at, ties.ranks(distance, 0.0, ties.SAME_PLACE)))
    return np.split(items[order], np.flatnonzero(np.diff(at[order])) + 1)
