"""Independent rows of a matrix, chosen the same way on every processor."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from .. import ties
from .dense import product
from .structure import Tick, no_tick

_EQUAL_PIVOTS = 1e-4  # wider than `ties.NEAR`, since what is left of a row's length comes from many subtractions


def pivot_rows(matrix: np.ndarray, rank: int, tick: Tick = no_tick) -> list[int]:
    """`rank` independent rows, each the farthest from the span of those before it, and the first of equally far ones.

    This is the choice of QR with column pivoting. LAPACK's own leaves ties to rounding.
    """
    sparse, basis = csr_matrix(matrix), np.zeros((rank, matrix.shape[1]))
    remaining = np.einsum("ij,ij->i", matrix, matrix)  # the squared distance of each row from the span
    pivots: list[int] = []
    while len(pivots) < rank:
        tick(len(pivots) / rank)
        row, span = ties.first_largest(remaining, _EQUAL_PIVOTS), basis[: len(pivots)]
        columns = np.flatnonzero(matrix[row])
        new = matrix[row] - product(product(span[:, columns], matrix[row, columns]), span)
        new -= product(product(span, new), span)
        square = float(product(new, new))
        if square < remaining[row] / 2:  # the running figure was mostly rounding, as that of a heavy dependent row is
            remaining[row] = square
            continue
        basis[len(pivots)] = new / np.sqrt(square or 1.0)
        remaining -= (sparse @ basis[len(pivots)]) ** 2
        remaining[row] = -np.inf
        pivots.append(row)
    return pivots
