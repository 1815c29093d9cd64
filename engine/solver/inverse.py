"""The selected inverse: the entries of the inverse that lie on the matrix's own pattern.

Takahashi's recurrence (Takahashi, Fagan and Chin 1973) runs from the root down. The inverse on a front's boundary
is part of its parent's, and gives the front's own columns for about the cost of factorising it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dgemm, dsymm, dtrmm
from scipy.linalg.lapack import dlauum, dtrtri
from scipy.sparse import csr_matrix

from .cholesky import Factor
from .structure import Tick, no_tick
from .threads import one_blas_thread


@dataclass(frozen=True)
class SelectedInverse:
    rank: np.ndarray
    upper: csr_matrix  # in elimination order

    def entries(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """For pairs of unknowns that are on the pattern; others give zero."""
        if not i.size:
            return np.zeros(i.shape)
        a, b = self.rank[i.ravel()], self.rank[j.ravel()]
        return np.asarray(self.upper[np.minimum(a, b), np.maximum(a, b)]).reshape(i.shape)


def selected_inverse(factor: Factor, tick: Tick = no_tick) -> SelectedInverse:
    structure = factor.structure
    pattern = structure.pattern
    data = np.empty(pattern.nnz)
    slot = np.empty(len(structure.order), np.intp)
    corners: dict[int, np.ndarray] = {}
    with one_blas_thread():
        for index in reversed(range(len(structure.fronts))):
            front, (triangle, below) = structure.fronts[index], factor.panels[index]
            own, rest = front.last - front.first, front.boundary.size
            if index % 64 == 0 or rest > 500:
                tick(1 - index / len(structure.fronts))
            flat = np.empty((own + rest) * own)
            panel = flat.reshape(own, -1).T
            inverse = dtrtri(triangle, 1)[0]
            square = dlauum(inverse, 1)[0]
            if rest:
                corner = corners.pop(index)
                ratio = dtrmm(1.0, inverse, below, 1, 1)
                panel[own:] = side = dsymm(-1.0, corner, ratio, lower=1)
                square = dgemm(-1.0, ratio, side, 1.0, square, 1, 0, 1)
            panel[:own] = square
            span, places = structure.places(front, pattern, slot)
            data[span] = flat[places]
            for child in front.children:
                size = structure.fronts[child].boundary.size
                corners[child] = part = np.empty((size, size), order="F")  # only its lower triangle is ever read
                for in_panel, there, here in structure.fronts[child].blocks:
                    part[here] = (panel if in_panel else corner)[there]
    return SelectedInverse(structure.rank, csr_matrix((data, pattern.indices, pattern.indptr), pattern.shape))
