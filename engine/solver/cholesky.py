"""Multifrontal Cholesky factorisation: one dense front for each node of the dissection tree."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dgemm, dsyrk, dtrsm
from scipy.linalg.lapack import dpotrf
from scipy.sparse import csr_matrix

from .structure import Structure, Tick, no_tick
from .threads import one_blas_thread

COLLAPSE = 1e-14  # a pivot below this share of its diagonal is rounding error


@dataclass(frozen=True)
class Factor:
    structure: Structure
    panels: list[tuple[np.ndarray, np.ndarray]]  # of each front: the triangle, and the rows of its boundary
    collapsed: np.ndarray  # unknowns whose pivot vanished; each was pinned so that the rest could go on
    least_pivot: float  # as a share of its diagonal

    def solve(self, right: np.ndarray, tick: Tick = no_tick) -> np.ndarray:
        """For one right-hand side, or several as columns."""
        if not right.size:
            return np.zeros(right.shape)
        x = np.array(right[self.structure.order], float, order="C").reshape(len(right), -1)
        pairs = list(zip(self.structure.fronts, self.panels))
        # Rows of a C array are columns of its transpose, which BLAS takes without a copy.
        with one_blas_thread():
            for index, (front, (triangle, below)) in enumerate(pairs, 1):
                if index % 2048 == 0:
                    tick(0.0)
                own = x[front.first : front.last].T
                if own.any():
                    own[:] = dtrsm(1.0, triangle, own, 1, 1, 1)
                    if below.size:
                        x[front.boundary] -= dgemm(1.0, own, below, trans_b=1).T
            for index, (front, (triangle, below)) in enumerate(reversed(pairs), 1):
                if index % 2048 == 0:
                    tick(0.5)
                own = x[front.first : front.last].T
                if below.size:
                    own -= dgemm(1.0, x[front.boundary].T, below)
                own[:] = dtrsm(1.0, triangle, own, 1, 1, 0)
        return x[self.structure.rank].reshape(right.shape)


def factorise(
    structure: Structure, matrix: csr_matrix, scale: np.ndarray | None = None, tick: Tick = no_tick
) -> Factor:
    """`matrix` is symmetric and within the analysed pattern. Pivots are judged against `scale`, or its diagonal."""
    upper = structure.upper(matrix)
    scale = (matrix.diagonal() if scale is None else scale)[structure.order]
    scale = np.where(scale > 0, scale, 1.0)
    floor = np.sqrt(COLLAPSE * scale)
    slot = np.empty(len(scale), np.intp)
    updates: dict[int, np.ndarray] = {}
    panels, collapsed = [], []
    with one_blas_thread():
        for index, front in enumerate(structure.fronts):
            own, rest = front.last - front.first, front.boundary.size
            if index % 64 == 0 or rest > 500:
                tick(index / len(structure.fronts))
            flat = np.zeros((own + rest) * own)
            span, places = structure.places(front, upper, slot)
            flat[places] = upper.data[span]
            panel, corner = flat.reshape(own, -1).T, np.zeros((rest, rest), order="F")
            for child in front.children:
                update = updates.pop(child)
                for in_panel, there, here in structure.fronts[child].blocks:
                    (panel if in_panel else corner)[there] += update[here]
            while True:
                triangle, failed = dpotrf(panel[:own], 1)
                sound = triangle.diagonal() > floor[front.first : front.last]
                if not failed and sound.all():
                    break
                if failed:
                    sound[failed - 1] = False
                bad = int(np.argmin(sound))
                if not np.isfinite(panel[:own]).all():
                    raise FloatingPointError("the matrix is not finite")
                panel[bad, bad] += scale[front.first + bad]
                collapsed.append(front.first + bad)
            below = np.zeros((0, own))
            if rest:
                below = dtrsm(1.0, triangle, panel[own:], 1, 1, 1)
                updates[index] = dsyrk(-1.0, below, 1.0, corner, 0, 1, 1)
            panels.append((triangle, below))
    pivots = np.concatenate([np.zeros(0)] + [triangle.diagonal() for triangle, _ in panels]) ** 2
    return Factor(structure, panels, structure.order[collapsed], float((pivots / scale).min(initial=1.0)))
