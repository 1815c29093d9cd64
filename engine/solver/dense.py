"""Dense products through SciPy's BLAS.

The NumPy of QGIS for Windows has had no BLAS since April 2026 (QGIS issue 67100), so its `@` runs as plain loops.
SciPy brings its own. Large factorisations belong in `scipy.linalg` for the same reason.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import dgemm, dgemv
from scipy.linalg.lapack import dgesv

_SMALL = 16  # rows: below this, a call for each matrix of a stack costs more than NumPy's plain loops


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Returns `left @ right` for real arrays of one or two dimensions, as float64. A matrix comes back in C order.

    Arrays of float64 in C or Fortran order, and so their transposes, are not copied.
    """
    if not (1 <= left.ndim <= 2 and 1 <= right.ndim <= 2) or left.shape[-1] != right.shape[0]:
        raise ValueError(f"arrays of the shapes {left.shape} and {right.shape} have no product")
    if left.dtype.kind == "c" or right.dtype.kind == "c":
        raise TypeError("the arrays must be real")
    if not left.size or not right.size:
        return np.zeros(left.shape[:-1] + right.shape[1:])
    if left.ndim == 1 and right.ndim == 1:
        return _times_vector(left[None, :], right)[0]
    if right.ndim == 1:
        return _times_vector(left, right)
    if left.ndim == 1:
        return _times_vector(right.T, left)
    # BLAS writes Fortran order, so (A B)' = B' A' is A B in C order.
    first, transpose_first = _for_blas(right.T)
    second, transpose_second = _for_blas(left.T)
    return dgemm(1.0, first, second, trans_a=transpose_first, trans_b=transpose_second).T


def stacked_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Returns `left @ right` (n, i, k) for two stacks of n matrices, (n, i, j) and (n, j, k)."""
    if left.shape[1] < _SMALL or not len(left):
        return left @ right
    return np.array([product(first, second) for first, second in zip(left, right)])


def stacked_inverse(matrices: np.ndarray) -> np.ndarray:
    """Returns the inverse of each matrix of a stack (n, k, k). A singular one raises `LinAlgError`."""
    if matrices.shape[1] < _SMALL:
        return np.linalg.inv(matrices)
    inverses = np.empty(matrices.shape)
    identity = np.eye(matrices.shape[1])
    for inverse, matrix in zip(inverses, matrices):
        _, _, inverse[:], failed = dgesv(matrix, identity)
        if failed:
            raise np.linalg.LinAlgError("Singular matrix")
    return inverses


def _times_vector(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    stored, transpose = _for_blas(matrix)
    return dgemv(1.0, stored, vector, trans=transpose)


def _for_blas(matrix: np.ndarray) -> tuple[np.ndarray, bool]:
    """Returns the matrix or its transpose, whichever is nearer to Fortran order, and whether it is the transpose."""
    if matrix.flags.f_contiguous:
        return matrix, False
    if matrix.flags.c_contiguous or abs(matrix.strides[1]) < abs(matrix.strides[0]):
        return matrix.T, True
    return matrix, False
