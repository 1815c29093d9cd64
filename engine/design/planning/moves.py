"""The moves that a plan could make next, each with an estimate of its worth.

A move adds or removes one item, or a bundle of items at one station. Bundles are needed because one direction of a new
set gives nothing, and one shot seldom pays for a set-up.

Let A be the rows of a move, Y their vectors from `limits.sensitivity`, and s = +1 to add or -1 to remove. The update of
`updates` for several rows at once is Q - s Q A' S⁻¹ A Q, so the penalty changes by about

    effect = trace(S⁻¹ Y Y')      with   S = I + s A Q A'

The worth of a move is its effect divided by its cost. The best addition has the largest, the best removal the smallest.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ... import ties
from ...solver.dense import stacked_inverse, stacked_product
from .costs import NOTABLE_SETUP, CandidateCosts
from .limits import NEGLIGIBLE
from .ranking import EQUAL_WORTH
from .updates import ADD, REMOVE, SequentialCovariance

_LARGEST_BUNDLE = 48  # rows: the work for a bundle grows with the cube of its size
_SMALL_SET = 3  # items: a direction set of at most so many may be removed as a whole
_RIDGE = 1e-7  # on the diagonal of S: a row that nothing checks then has a huge effect, not an undefined one
_FEW_MOVES = 60  # up to so many, more batches would cost more than the padding that they save
_BATCH_SPREAD = 1.5  # with more, the moves of one batch differ in size by at most this factor


class Moves(NamedTuple):
    """Possible additions or removals."""

    items: list[np.ndarray]  # of each move
    worth: np.ndarray  # its estimated effect on the penalty, per unit of cost; never negative


def list_moves(
    costs: CandidateCosts, plan: SequentialCovariance, sensitivity: np.ndarray, sign: int, allowed: np.ndarray
) -> Moves:
    """Returns the moves that `ADD` or `REMOVE` items of the mask `allowed`: each item alone, and then bundles."""
    chosen = costs.chosen(plan.used)
    occupancy = costs.occupancy(chosen)
    items = np.flatnonzero(allowed & (~chosen if sign == ADD else chosen))
    station = costs.station[items]
    # The first item of a station pays for its set-up, and the last one saves it.
    setup_cost = np.where(occupancy[station] == (0 if sign == ADD else 1), costs.setup_cost[station], 0.0)
    singles = list(items[:, None])
    worth = _effects(costs, plan, sensitivity, sign, singles) / (costs.cost[items] + setup_cost)
    if sign == ADD:
        begins_setup = setup_cost > NOTABLE_SETUP * costs.cost[items]
        begins_set = ~_oriented(plan)[costs.orientation[items]]
        groups = _grouped(items[begins_setup | begins_set], costs.station)
        bundles = _bundles_to_add(costs, plan, sensitivity, groups, occupancy)
    else:
        bundles = _bundles_to_remove(costs, plan, sensitivity, items, occupancy)
    return Moves(singles + bundles.items, np.concatenate([worth, bundles.worth]))


def _effects(
    costs: CandidateCosts, plan: SequentialCovariance, sensitivity: np.ndarray, sign: int, moves: list[np.ndarray]
) -> np.ndarray:
    """Returns trace(S⁻¹ Y Y') of each move."""
    effects = np.zeros(len(moves))
    for places, rows in _batches(costs, moves):
        s = sign * plan.row_covariances(rows) + (1 + _RIDGE) * np.eye(rows.shape[1])
        y = sensitivity[rows]
        if rows.shape[1] == 1:
            effects[places] = np.einsum("gik,gik->g", y, y) / np.maximum(s[:, 0, 0], _RIDGE)
        else:
            effects[places] = np.abs(np.einsum("gij,gij->g", stacked_inverse(s), _times_transpose(y)))
    return np.maximum(effects, NEGLIGIBLE)


def _bundles_to_remove(
    costs: CandidateCosts, plan: SequentialCovariance, sensitivity: np.ndarray, items: np.ndarray, occupancy: np.ndarray
) -> Moves:
    """Returns whole set-ups, whose cost is only saved with all their items, and small direction sets."""
    bundles = [
        group
        for group in _grouped(items, costs.station)
        if costs.setup_cost[costs.station[group[0]]] > NOTABLE_SETUP * costs.cost[group[0]]
    ]
    bundles += [group for group in _grouped(items, costs.orientation) if group.size <= _SMALL_SET]
    savings = np.array([costs.of_move(bundle, REMOVE, occupancy) for bundle in bundles])
    return Moves(bundles, _effects(costs, plan, sensitivity, REMOVE, bundles) / savings)


def _bundles_to_add(
    costs: CandidateCosts,
    plan: SequentialCovariance,
    sensitivity: np.ndarray,
    groups: list[np.ndarray],
    occupancy: np.ndarray,
) -> Moves:
    """Returns, from each group of items at one station, the two or more that together have the greatest worth.

    The items of a group are put in order of importance, and the bundle is the best leading part of that list. The
    groups of a batch are handled at once: arrays are (groups, k) or (groups, k, k), for k rows.
    """
    bundles = []
    worths = []
    for _, rows in _batches(costs, [_shortened(costs, sensitivity, group) for group in groups]):
        s = plan.row_covariances(rows) + np.eye(rows.shape[1])
        y_y = _times_transpose(sensitivity[rows])
        item = np.where(rows >= 0, costs.item[rows], -1)

        order = _by_importance(costs, item, s, y_y)
        group = np.arange(len(rows))[:, None]
        item = item[group, order]
        reordered = group[:, :, None], order[:, :, None], order[:, None, :]
        effect = _leading_effects(s[reordered], y_y[reordered])

        ends_item = (np.diff(item, axis=1, append=-1) != 0) & (item >= 0)
        station = costs.station[item[:, 0]]
        setup_cost = np.where(occupancy[station] == 0, costs.setup_cost[station], 0.0)
        cost = np.cumsum(np.where(ends_item, costs.cost[item], 0.0), axis=1) + setup_cost[:, None]
        beyond_first_item = item != item[:, :1]
        can_end_bundle = ends_item & beyond_first_item & (effect > NEGLIGIBLE)
        worth = np.divide(effect, cost, out=np.zeros(effect.shape), where=can_end_bundle)

        for i, end in enumerate(ties.first_largest_in_rows(worth, EQUAL_WORTH).tolist()):
            if worth[i, end] > 0:
                bundles.append(item[i, : end + 1][ends_item[i, : end + 1]])
                worths.append(worth[i, end])
    return Moves(bundles, np.array(worths))


def _shortened(costs: CandidateCosts, sensitivity: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Returns the group, or if it has too many rows, its items with the largest |Y|² for their cost: at least two."""
    size = costs.size[group]
    if size.sum() <= _LARGEST_BUNDLE:
        return group
    squares = np.add.reduceat((sensitivity[costs.rows_of(group)] ** 2).sum(axis=1), np.cumsum(size) - size)
    group = group[ties.descending(np.maximum(squares, NEGLIGIBLE) / costs.cost[group], EQUAL_WORTH)]
    fitting = int(np.searchsorted(np.cumsum(costs.size[group]), _LARGEST_BUNDLE))
    return group[: max(2, fitting)]


def _by_importance(costs: CandidateCosts, item: np.ndarray, s: np.ndarray, y_y: np.ndarray) -> np.ndarray:
    """Returns the order of each group's rows: first the item without which the group would lose most for its cost.

    Without row i the effect is smaller by (S⁻¹ Y Y' S⁻¹)[i, i] / S⁻¹[i, i]. An item's loss is taken as the sum for its
    rows, which stay together in the order. The padding comes last.
    """
    real = item >= 0
    inverse = stacked_inverse(s)
    row_loss = np.einsum("gij,gij->gi", stacked_product(inverse, y_y), inverse) / np.einsum("gii->gi", inverse)
    item_loss = np.maximum(np.bincount(item[real], row_loss[real], costs.cost.size), NEGLIGIBLE)
    importance = item_loss / costs.cost
    return np.lexsort((item, ties.ranks(np.where(real, -importance[item], np.inf), EQUAL_WORTH)), axis=1)


def _leading_effects(s: np.ndarray, y_y: np.ndarray) -> np.ndarray:
    """Returns the effect of adding the first 1, 2, ... k rows of each group, (groups, k).

    With S = L L', a leading block of S has the leading block of L as its factor. So one factorisation serves for all:
    the effects are the cumulative sums of the diagonal of L⁻¹ Y Y' L'⁻¹.
    """
    inverse_factor = stacked_inverse(np.linalg.cholesky(s))
    return np.cumsum(np.einsum("gij,gij->gi", stacked_product(inverse_factor, y_y), inverse_factor), axis=1)


def _times_transpose(y: np.ndarray) -> np.ndarray:
    return stacked_product(y, y.transpose(0, 2, 1))


def _oriented(plan: SequentialCovariance) -> np.ndarray:
    """Returns a mask of the orientation unknowns that have a direction in the plan, and a last True for -1."""
    oriented = np.zeros(plan.model.count + 1, bool)
    oriented[plan.model.orientation[plan.used]] = True
    oriented[-1] = True
    return oriented


def _grouped(items: np.ndarray, label: np.ndarray) -> list[np.ndarray]:
    """Returns the groups of two or more of these items that share a label other than -1."""
    items = items[label[items] >= 0]
    items = items[np.argsort(label[items], kind="stable")]
    edges = [0, *(np.flatnonzero(np.diff(label[items])) + 1).tolist(), items.size]
    return [items[start:end] for start, end in zip(edges, edges[1:]) if end - start > 1]


def _batches(costs: CandidateCosts, moves: list[np.ndarray]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields moves of about one size: their places in the list, and their rows (moves, k), padded with -1."""
    if not moves:
        return
    items = np.concatenate(moves)
    item_counts = np.fromiter(map(len, moves), int, len(moves))
    sizes = np.add.reduceat(costs.size[items], np.cumsum(item_counts) - item_counts)
    starts = np.cumsum(sizes) - sizes
    all_rows = np.append(costs.rows_of(items), -1)
    size_class = np.ceil(np.log(sizes) / np.log(_BATCH_SPREAD)) if len(moves) > _FEW_MOVES else sizes > 1
    for batch in np.unique(size_class):
        places = np.flatnonzero(size_class == batch)
        column = np.arange(sizes[places].max())
        yield places, all_rows[np.where(column < sizes[places, None], starts[places, None] + column, -1)]
