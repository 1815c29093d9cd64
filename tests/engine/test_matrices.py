import tracemalloc

import numpy as np
import pytest
from scipy.linalg import qr

from support.nudges import nudged, wheel
from trigpoint.engine.solver.dense import product, stacked_inverse, stacked_product
from trigpoint.engine.solver.pivots import pivot_rows
from trigpoint.engine.solver.sparse import from_entries

LAYOUTS = {
    "C": np.ascontiguousarray,
    "Fortran": np.asfortranarray,
    "strided": lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    "reversed": lambda array: array[::-1].copy()[::-1],
    "integer": lambda array: array.astype(int),
}


@pytest.mark.parametrize("kind", [float, complex, bool])
def test_repeated_places_are_summed_and_rows_are_sorted(kind):
    rows, columns = np.array([[1, 0, 1, 1, 1], [2, 1, 0, 2, 1]], np.int64)
    matrix = from_entries(np.array([1, 2, 3, 4, 0], kind), rows, columns, (3, 4))
    assert (matrix.shape, matrix.dtype) == ((3, 4), kind)
    assert (matrix.indptr.tolist(), matrix.indices.tolist()) == ([0, 1, 4, 4], [1, 0, 1, 2])
    assert matrix.data.tolist() == np.array([2, 3, 0, 5], kind).tolist()
    assert matrix.indices.dtype == matrix.indptr.dtype == np.int32


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (2, 3)])
def test_no_entries_give_an_empty_matrix(shape):
    matrix = from_entries([], [], [], shape)
    assert (matrix.shape, matrix.nnz) == (shape, 0)


@pytest.mark.parametrize("first", LAYOUTS)
@pytest.mark.parametrize("second", LAYOUTS)
def test_the_product_is_numpys_for_every_shape_and_layout(first, second):
    rng = np.random.default_rng(0)
    for inner in (0, 1, 4):
        for rows in ((), (0,), (1,), (3,)):
            for columns in ((), (0,), (1,), (5,)):
                left = LAYOUTS[first](1.0 * rng.integers(-9, 9, (*rows, inner)))
                right = LAYOUTS[second](1.0 * rng.integers(-9, 9, (inner, *columns)))
                result = product(left, right)
                assert result.shape == rows + columns and result.flags.c_contiguous
                np.testing.assert_array_equal(result, left @ right)


@pytest.mark.parametrize("order", "CF")
def test_the_product_copies_no_operand(order):
    large, thin = np.ones((500, 400), order=order), np.ones((400, 2))
    tracemalloc.start()
    for left, right in ((large, thin), (thin.T, large.T), (large, thin[:, 0]), (thin[:, 0], large.T)):
        product(left, right)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < large.nbytes / 10


@pytest.mark.parametrize("count", [0, 3])
@pytest.mark.parametrize("size", [2, 20])
def test_stacks_of_small_and_of_large_matrices(count, size):
    matrices = np.random.default_rng(0).uniform(size=(count, size, size)) + size * np.eye(size)
    thin = matrices[:, :2].transpose(0, 2, 1)
    np.testing.assert_allclose(stacked_product(matrices, thin), matrices @ thin, rtol=1e-12)
    np.testing.assert_allclose(stacked_inverse(matrices), np.linalg.inv(matrices), atol=1e-14)
    with pytest.raises(np.linalg.LinAlgError):
        stacked_inverse(np.zeros((1, size, size)))


def test_without_ties_the_pivots_are_those_of_lapack():
    matrix = np.random.default_rng(0).normal(size=(60, 20)) * np.logspace(0, -5, 20)
    assert pivot_rows(matrix, 20) == qr(matrix.T, mode="r", pivoting=True)[1][:20].tolist()


def test_a_heavy_row_that_repeats_another_is_no_pivot():
    heavy = 1e3 * np.random.default_rng(0).normal(size=(5, 6))
    matrix = np.vstack([heavy, heavy / 3 + heavy[::-1] / 7, 1e-7 * np.eye(6)[:1]])
    assert pivot_rows(matrix, 6)[-1] == 10


def test_of_equal_pivots_the_first_is_taken():
    for seed in range(5):
        assert pivot_rows(nudged(wheel(8, 1.0), seed), 2) == [0, 2]


def test_arrays_without_a_real_product_are_refused():
    with pytest.raises(ValueError, match="no product"):
        product(np.ones((2, 3)), np.ones(4))
    with pytest.raises(TypeError, match="real"):
        product(np.ones((2, 2)), np.ones(2, complex))
