"""Searching, numbering and grouping many points at once. A point is east + i·north, in metres."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from .. import ties
from ..network.plane import as_xy


def tree_of(points: np.ndarray) -> cKDTree:
    """Returns a k-d tree of the points, which is queried with (n, 2) arrays of east and north."""
    return cKDTree(as_xy(points), balanced_tree=False)


def distinct(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns each value once, in the order of first appearance, and the index among them of each given value.

    An order by coordinates would change with the rounding of points in a row.
    """
    _, first, index = np.unique(values, return_index=True, return_inverse=True)
    return values[np.sort(first)], np.argsort(np.argsort(first))[index]


def group_means(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Returns the mean of the complex values in each of `count` groups, and 0 for an empty group."""
    total = np.bincount(group, values.real, count) + 1j * np.bincount(group, values.imag, count)
    return total / np.maximum(np.bincount(group, minlength=count), 1)


def smallest_in_groups(group: np.ndarray, metres: np.ndarray) -> np.ndarray:
    """Returns, for each group in rising order, the index of its smallest length. Of equal ones, the first counts."""
    order = np.lexsort((ties.ranks(metres, 0.0, ties.SAME_PLACE), group))
    return order[np.unique(group[order], return_index=True)[1]]


def pair_keys(a: np.ndarray, b: np.ndarray, count: int) -> np.ndarray:
    """Returns one number for each pair of indices below `count`, whichever of the two comes first."""
    return np.minimum(a, b).astype(np.int64) * count + np.maximum(a, b)
