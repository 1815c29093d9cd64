"""Multifrontal Cholesky factorisation, N = L L' (the method of Duff and Reid 1983).

Each node of the dissection tree has a dense front F. Its rows and columns are the front's own unknowns (1), and its
boundary (2): the later unknowns that they are connected with. Children come before their parent:

    assemble    F = the entries of N in the own columns + the update matrices U of the children
    triangle    L11 L11' = F11
    below       L21 = F21 L11'⁻¹
    update      U = F22 - L21 L21'         (the Schur complement, which goes to the parent)

The panel of a front is its own columns, F11 above F21, and its corner is F22. Only lower triangles are read.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dgemm, dsyrk, dtrsm
from scipy.linalg.lapack import dpotrf
from scipy.sparse import csr_matrix

from .structure import RIGHT_SIDE, Structure, Tick, no_tick, tick_is_due
from .threads import one_blas_thread

COLLAPSE = 1e-14  # a pivot below this share of its diagonal is rounding error
_FRONTS_PER_TICK = 2048  # in a substitution, where a front takes microseconds


@dataclass(frozen=True)
class Factor:
    """The Cholesky factor L of a symmetric matrix N, front by front."""

    structure: Structure
    panels: list[tuple[np.ndarray, np.ndarray]]  # L11 and L21 of each front
    collapsed: np.ndarray  # unknowns whose pivot vanished; their diagonal was raised so that the rest could go on
    least_pivot: float  # the smallest L[i, i]², as a share of its diagonal

    def solve(self, right: np.ndarray, tick: Tick = no_tick) -> np.ndarray:
        """Returns x with N x = `right`, in the shape of `right`: (unknowns,), or (unknowns, k) for k systems."""
        if not right.size:
            return np.zeros(right.shape)
        x = np.array(right[self.structure.order], float, order="C").reshape(len(right), -1)
        # Both substitutions work on x', since rows of a C array are columns of its transpose, and BLAS takes those
        # without a copy.
        with one_blas_thread():
            self._substitute_forward(x, tick)
            self._substitute_back(x, tick)
        return x[self.structure.rank].reshape(right.shape)

    def _substitute_forward(self, x: np.ndarray, tick: Tick) -> None:
        """Replaces x by L⁻¹ x. In each front from the first: x1 = L11⁻¹ x1, then x2 -= L21 x1."""
        for count, (front, (triangle, below)) in enumerate(zip(self.structure.fronts, self.panels), 1):
            if count % _FRONTS_PER_TICK == 0:
                tick(0.0)
            own = x[front.first : front.last].T
            if own.any():
                own[:] = dtrsm(1.0, triangle, own, side=RIGHT_SIDE, lower=True, trans_a=True)
                if below.size:
                    x[front.boundary] -= dgemm(1.0, own, below, trans_b=True).T

    def _substitute_back(self, x: np.ndarray, tick: Tick) -> None:
        """Replaces x by L'⁻¹ x. In each front from the last: x1 = L11'⁻¹ (x1 - L21' x2)."""
        for count, (front, (triangle, below)) in enumerate(zip(self.structure.fronts[::-1], self.panels[::-1]), 1):
            if count % _FRONTS_PER_TICK == 0:
                tick(0.5)  # the second of the two substitutions
            own = x[front.first : front.last].T
            if below.size:
                own -= dgemm(1.0, x[front.boundary].T, below)
            own[:] = dtrsm(1.0, triangle, own, side=RIGHT_SIDE, lower=True)


def factorise(
    structure: Structure, matrix: csr_matrix, scale: np.ndarray | None = None, tick: Tick = no_tick
) -> Factor:
    """Returns the Cholesky factor of a symmetric matrix whose entries lie within the analysed pattern.

    A pivot has collapsed if it is at most `COLLAPSE` times its entry of `scale` (unknowns,), which by default is the
    diagonal. That entry is then added to the diagonal, and the unknown is listed in `Factor.collapsed`.
    """
    upper = structure.upper(matrix)
    scale = (matrix.diagonal() if scale is None else scale)[structure.order]
    scale = np.where(scale > 0, scale, 1.0)
    least_root = np.sqrt(COLLAPSE * scale)
    slot = np.empty(len(scale), np.intp)
    updates: dict[int, np.ndarray] = {}
    panels = []
    collapsed = []
    with one_blas_thread():
        for index, front in enumerate(structure.fronts):
            if tick_is_due(index, front):
                tick(index / len(structure.fronts))
            panel, corner = _assemble(structure, index, upper, updates, slot)
            own, unknowns = panel.shape[1], slice(front.first, front.last)
            triangle, raised = _dense_cholesky(panel[:own], scale[unknowns], least_root[unknowns])
            for place in raised:
                collapsed.append(front.first + place)
            if front.boundary.size:
                below = dtrsm(1.0, triangle, panel[own:], side=RIGHT_SIDE, lower=True, trans_a=True)
                updates[index] = dsyrk(-1.0, below, beta=1.0, c=corner, lower=True, overwrite_c=True)
            else:
                below = np.zeros((0, own))
            panels.append((triangle, below))
    pivots = np.concatenate([np.zeros(0)] + [triangle.diagonal() for triangle, _ in panels]) ** 2
    return Factor(
        structure=structure,
        panels=panels,
        collapsed=structure.order[collapsed],
        least_pivot=float((pivots / scale).min(initial=1.0)),
    )


def _assemble(
    structure: Structure, index: int, upper: csr_matrix, updates: dict[int, np.ndarray], slot: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the panel and the corner of a front, in Fortran order. Its children's matrices leave `updates`."""
    front = structure.fronts[index]
    own, boundary = front.last - front.first, front.boundary.size
    flat_panel = np.zeros((own + boundary) * own)
    entries, places = structure.places(front, upper, slot)
    flat_panel[places] = upper.data[entries]
    panel = flat_panel.reshape(own, -1).T
    corner = np.zeros((boundary, boundary), order="F")
    for child in front.children:
        update = updates.pop(child)
        for is_in_panel, in_parent, in_child in structure.fronts[child].blocks:
            (panel if is_in_panel else corner)[in_parent] += update[in_child]
    return panel, corner


def _dense_cholesky(square: np.ndarray, scale: np.ndarray, least_root: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Returns the lower Cholesky factor, and the places at which `scale` had to be added to the diagonal of `square`.

    Those are the places at which the factor's diagonal would not be above `least_root`.
    """
    raised: list[int] = []
    while True:
        triangle, failed_at = dpotrf(square, lower=True)  # counted from 1; 0 if no pivot is negative or zero
        sound = triangle.diagonal() > least_root
        if not failed_at and sound.all():
            return triangle, raised
        if not np.isfinite(square).all():
            raise FloatingPointError("the matrix is not finite")
        if failed_at:
            sound[failed_at - 1] = False
        first_unsound = int(np.argmin(sound))
        square[first_unsound, first_unsound] += scale[first_unsound]
        raised.append(first_unsound)
