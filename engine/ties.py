"""Choices between numbers that only rounding tells apart.

A symmetric network has stations that are equally weak and observations that are equally useful. Their computed
figures differ in the last digits, and differently on each processor. Here such figures count as equal, and the first
in the input wins. Rounding them to a grid would not do: two equal figures can lie on either side of a grid line.

Two numbers are nearly equal if they differ by at most `relative` times the larger magnitude, plus `absolute`. Give
`absolute` for figures that can be zero but for rounding, such as residuals.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# Far above the rounding error of an inverse or the effect of a nanometre, and far below what a report prints.
NEAR = 1e-6
SAME_PLACE = 1e-6  # metres: the absolute tolerance of coordinates, and of lengths and misclosures that may be zero
SAME_TEST = 1e-4  # the absolute tolerance of a residual or a test statistic over its limit
_LONGEST_RUN = 100  # tolerances: a run of close neighbours that spans more is a dense range of values, not a tie


def exceeds(value: ArrayLike, limit: ArrayLike, relative: float = NEAR, absolute: float = 0.0) -> np.ndarray:
    """Returns whether each value is above its limit and not nearly equal to it. False where either is NaN."""
    value, limit = np.asarray(value, float), np.asarray(limit, float)
    return value > limit + _tolerance(value, limit, relative, absolute)


def first_largest(values: ArrayLike, relative: float = NEAR, absolute: float = 0.0) -> int:
    """Returns the index of the first value that nearly equals the largest. NaNs are skipped; 0 if all are NaN."""
    return int(first_largest_in_rows(np.ravel(values), relative, absolute))


def first_smallest(values: ArrayLike, relative: float = NEAR, absolute: float = 0.0) -> int:
    """Returns the index of the first value that nearly equals the smallest. NaNs are skipped; 0 if all are NaN."""
    return first_largest(-np.asarray(values, float), relative, absolute)


def first_largest_in_rows(values: ArrayLike, relative: float = NEAR, absolute: float = 0.0) -> np.ndarray:
    """Returns the index that `first_largest` gives for each row, that is along the last axis."""
    values = np.asarray(values, float)
    largest = np.fmax.reduce(values, axis=-1, keepdims=True)
    return np.argmax(values >= largest - _tolerance(largest, largest, relative, absolute), axis=-1)


def ascending(values: ArrayLike, relative: float = NEAR, absolute: float = 0.0) -> np.ndarray:
    """Returns the indices that sort the values from the smallest. Near ties keep their order; NaNs come last."""
    return np.argsort(ranks(values, relative, absolute), kind="stable")


def descending(values: ArrayLike, relative: float = NEAR, absolute: float = 0.0) -> np.ndarray:
    """Returns the indices that sort the values from the largest. Near ties keep their order; NaNs come last."""
    return ascending(-np.asarray(values, float), relative, absolute)


def ranks(values: ArrayLike, relative: float = NEAR, absolute: float = 0.0) -> np.ndarray:
    """Returns the rank of each value, from 0. Nearly equal values share one, and NaNs share the last.

    They stand in for the values as a key of `np.lexsort` or `sorted`. The sorted values are split wherever two
    neighbours are not nearly equal, so the edges lie in the data's own gaps. Where values lie so densely that a run
    spans more than `_LONGEST_RUN` tolerances, it is split again with a tenth of the tolerance.
    """
    values = np.asarray(values, float)
    order = np.argsort(values, axis=None)
    numbers = values.ravel()[order[: np.count_nonzero(~np.isnan(values))]]
    rank = np.zeros(values.size, np.intp)
    if numbers.size:
        run = _runs(numbers, relative, absolute)
        rank[order[: run.size]] = run
        rank[order[run.size :]] = run[-1] + 1
    return rank.reshape(values.shape)


def nearest(tree: Any, points: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the distances and indices (points, count) of the nearest points of a `cKDTree` that has so many.

    Of those that are equally far, to within `SAME_PLACE`, the lower index comes first.
    """
    distances, indices = np.zeros((len(points), count)), np.zeros((len(points), count), np.intp)
    rows, asked = np.arange(len(points)), count + 1
    while rows.size:
        asked = min(asked, tree.n)
        distance, index = tree.query(points[rows], list(range(1, asked + 1)))
        rank = np.cumsum(np.diff(distance, axis=1, prepend=0.0) > SAME_PLACE, axis=1)
        order = np.argsort(rank.astype(np.int64) * tree.n + index, axis=1)[:, :count]
        distances[rows] = np.take_along_axis(distance, order, axis=1)
        indices[rows] = np.take_along_axis(index, order, axis=1)
        # Where the tie for the last place reaches the end of the list, it may go on beyond.
        rows = rows[(rank[:, -1] == rank[:, count - 1]) & (asked < tree.n)]
        asked *= 2
    return distances, indices


def _runs(numbers: np.ndarray, relative: float, absolute: float) -> np.ndarray:
    """The run of each of these sorted numbers, counted from 0."""
    opens = np.ones(numbers.size, bool)
    opens[1:] = exceeds(numbers[1:], numbers[:-1], relative, absolute)
    while True:
        run = np.cumsum(opens) - 1
        if run[-1] + _LONGEST_RUN >= numbers.size:  # no run has enough members to be too long
            return run
        closes = np.append(opens[1:], True)
        too_long = exceeds(numbers[closes], numbers[opens], _LONGEST_RUN * relative, _LONGEST_RUN * absolute)
        if not too_long.any():
            return run
        # The other runs are settled: the members of each count as one value from here on.
        numbers = np.where(too_long[run], numbers, numbers[opens][run])
        relative /= 10
        absolute /= 10
        opens[1:] |= exceeds(numbers[1:], numbers[:-1], relative, absolute)


def _tolerance(a: np.ndarray, b: np.ndarray, relative: float, absolute: float) -> np.ndarray:
    size = np.maximum(np.abs(a), np.abs(b))
    return relative * np.where(size < np.inf, size, 0.0) + absolute
