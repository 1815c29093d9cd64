import numpy as np
import pytest
from scipy.spatial import cKDTree

from support.nudges import nudged, wheel
from trigpoint.engine import ties


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("size", [1e-12, 1.0, 1.0000005, 1e9])
def test_rounding_changes_no_choice(seed, size):
    exact = size * np.array([2.0, 3.0, -1.0, 3.0, 2.0, -1.0, 3.0])
    values = exact * (1 + 1e-10 * np.random.default_rng(seed).normal(size=exact.size))
    assert ties.first_largest(values) == 1
    assert ties.first_smallest(values) == 2
    assert ties.ascending(values).tolist() == [2, 5, 0, 4, 1, 3, 6]
    assert ties.descending(values).tolist() == [1, 3, 6, 0, 4, 2, 5]
    assert ties.ranks(values).tolist() == [1, 2, 0, 2, 1, 0, 2]
    assert ties.first_largest_in_rows([values, -values]).tolist() == [1, 2]
    assert not ties.exceeds(values, exact).any()


def test_a_real_difference_decides():
    values = [1.0, 1.00001, 0.99999]
    assert (ties.first_largest(values), ties.first_smallest(values)) == (1, 2)
    assert ties.ascending(values).tolist() == [2, 0, 1]
    assert ties.exceeds(values, 1.0).tolist() == [False, True, False]


def test_zeros_need_an_absolute_tolerance():
    values = [1e-16, -3e-16, 2e-16]
    assert ties.descending(values).tolist() == [2, 0, 1]
    assert ties.descending(values, absolute=1e-12).tolist() == [0, 1, 2]
    assert ties.first_largest(values, absolute=1e-12) == 0


def test_nans_come_last_and_infinities_are_values():
    values = [np.nan, np.inf, 1.0, -np.inf, np.inf, np.nan, -np.inf]
    assert ties.ascending(values).tolist() == [3, 6, 2, 1, 4, 0, 5]
    assert ties.descending(values).tolist() == [1, 4, 2, 3, 6, 0, 5]
    assert (ties.first_largest(values), ties.first_smallest(values)) == (1, 3)
    assert ties.first_largest([np.nan, np.nan]) == 0
    assert ties.ascending([np.nan, np.nan]).tolist() == [0, 1]
    assert ties.ascending([]).size == 0


@pytest.mark.parametrize("seed", range(3))
def test_of_equally_near_points_the_first_are_taken(seed):
    points = nudged(wheel(12), seed)
    distance, index = ties.nearest(cKDTree(points), points[[12, 3]], 3)
    assert index.tolist() == [[12, 0, 1], [3, 2, 4]]
    assert distance[0] == pytest.approx([0, 100, 100])
    assert ties.nearest(cKDTree(points[:1]), points[:2], 1)[1].tolist() == [[0], [0]]


def test_a_dense_range_of_values_is_still_sorted_and_ties_beside_it_still_hold():
    dense = np.random.default_rng(0).uniform(1.0, 1.01, 200_000)
    values = np.append(dense, [5.000002, 5.0, 5.000001])
    order = ties.ascending(values)
    assert (np.maximum.accumulate(values[order]) - values[order]).max() <= 101 * ties.NEAR
    assert (order[-3:] - dense.size).tolist() == [0, 1, 2]
