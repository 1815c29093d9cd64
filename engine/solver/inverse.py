"""The selected inverse: the entries of Q = N⁻¹ that lie on the pattern of N.

Takahashi's recurrence (Takahashi, Fagan and Chin 1973) runs through the fronts from the root down. With a front's own
unknowns (1), its boundary (2), and its part of the Cholesky factor, L11 and L21:

    multipliers   M = L21 L11⁻¹
    side          Q21 = -Q22 M
    square        Q11 = (L11 L11')⁻¹ - M' Q21

The corner Q22 is known by then, because a front's boundary lies within its parent's front. So the inverse costs about
as much as the factorisation.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dgemm, dsymm, dtrmm
from scipy.linalg.lapack import dlauum, dtrtri
from scipy.sparse import csr_matrix

from .cholesky import Factor
from .structure import RIGHT_SIDE, Front, Tick, no_tick, tick_is_due
from .threads import one_blas_thread


@dataclass(frozen=True)
class SelectedInverse:
    """The entries of a symmetric inverse on the analysed pattern."""

    rank: np.ndarray  # the place of each unknown in the elimination order
    upper: csr_matrix  # the upper triangle, in elimination order

    def entries(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Returns Q[i, j] for two index arrays of one shape, in that shape. A pair outside the pattern gives zero."""
        if not i.size:
            return np.zeros(i.shape)
        rows, columns = self.rank[i.ravel()], self.rank[j.ravel()]
        return np.asarray(self.upper[np.minimum(rows, columns), np.maximum(rows, columns)]).reshape(i.shape)


def selected_inverse(factor: Factor, tick: Tick = no_tick) -> SelectedInverse:
    """Returns the entries of the inverse of the factorised matrix on the pattern that was analysed."""
    structure = factor.structure
    pattern = structure.pattern
    data = np.empty(pattern.nnz)
    slot = np.empty(len(structure.order), np.intp)
    corners: dict[int, np.ndarray] = {}  # Q22 of the fronts whose parent is done
    with one_blas_thread():
        for index in reversed(range(len(structure.fronts))):
            front = structure.fronts[index]
            if tick_is_due(index, front):
                tick(1 - index / len(structure.fronts))
            corner = corners.pop(index) if front.boundary.size else np.zeros((0, 0))
            panel = _inverse_panel(*factor.panels[index], corner)
            entries, places = structure.places(front, pattern, slot)
            data[entries] = panel.ravel(order="F")[places]
            for child in front.children:
                corners[child] = _corner_of(structure.fronts[child], panel, corner)
    return SelectedInverse(structure.rank, csr_matrix((data, pattern.indices, pattern.indptr), pattern.shape))


def _inverse_panel(triangle: np.ndarray, below: np.ndarray, corner: np.ndarray) -> np.ndarray:
    """Returns Q11 above Q21, in Fortran order, from L11, L21 and Q22. Of Q11 only the lower triangle is valid."""
    own = len(triangle)
    panel = np.empty((own + len(below), own), order="F")
    inverse_triangle = dtrtri(triangle, lower=True)[0]
    square = dlauum(inverse_triangle, lower=True)[0]  # L11'⁻¹ L11⁻¹
    if below.size:
        multipliers = dtrmm(1.0, inverse_triangle, below, side=RIGHT_SIDE, lower=True)
        side = dsymm(-1.0, corner, multipliers, lower=True)
        square = dgemm(-1.0, multipliers, side, beta=1.0, c=square, trans_a=True, overwrite_c=True)
        panel[own:] = side
    panel[:own] = square
    return panel


def _corner_of(child: Front, panel: np.ndarray, corner: np.ndarray) -> np.ndarray:
    """Returns the lower triangle of a child's Q22, from its parent's panel and corner. The rest is not set."""
    gathered = np.empty((child.boundary.size, child.boundary.size), order="F")
    for is_in_panel, in_parent, in_child in child.blocks:
        gathered[in_child] = (panel if is_in_panel else corner)[in_parent]
    return gathered
