"""As many independent conditions as the network has degrees of freedom: named ones first, and then general ones.

Dense, and so for small networks.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.sparse import csr_matrix

from .. import ties
from ..adjustment.solution import Solution
from ..log import Log
from ..solver.dense import product
from ..solver.pivots import pivot_rows

# The sine of the angle that a condition must make with all those taken before it. Nearly dependent ones would make the
# normal equations ill-conditioned, so they wait for a later round.
_CLEARLY_NEW = 0.2
_NEW = 0.005
_BARELY_NEW = 1e-7
_HELD_PRIORITY = 1e3  # held rows become pivots first, as they have no error to check
_ZERO_COEFFICIENT = 1e-11  # between rows of length one


@dataclass(frozen=True)
class IndependentSet:
    """The named conditions that were chosen, and the general conditions that complete them."""

    named: list[int]  # rows of the gradients that were offered
    general_rows: np.ndarray  # the observation that each general condition checks against others
    general_coefficients: np.ndarray  # B: (general conditions, observations)
    general_misclosures: np.ndarray  # W = −B v, with v the residuals of the parametric adjustment


def independent_set(solution: Solution, named: csr_matrix, root: csr_matrix, log: Log) -> IndependentSet:
    """Returns independent conditions, up to the degrees of freedom.

    `named` holds the gradients at the adjusted observations, and `root` is a square root of the covariance.
    """
    general, rows = _general_conditions(solution, log)
    basis = _OrthonormalBasis(solution.dof, root.shape[1])
    chosen_named = basis.extend((named @ root).tocsr(), (_CLEARLY_NEW, _NEW), log)
    chosen_general = basis.extend(csr_matrix(general) @ root, (_CLEARLY_NEW, _NEW, _BARELY_NEW), log)
    return IndependentSet(
        named=chosen_named,
        general_rows=rows[chosen_general],
        general_coefficients=general[chosen_general],
        general_misclosures=-product(general[chosen_general], np.nan_to_num(solution.residual)),
    )


class _OrthonormalBasis:
    """Orthonormal rows that span the conditions taken so far, by Gram-Schmidt with a second orthogonalisation."""

    def __init__(self, most_rows: int, columns: int) -> None:
        self._rows = np.zeros((most_rows, columns))
        self._count = 0

    def extend(self, candidates: csr_matrix, least_sines: tuple[float, ...], log: Log) -> list[int]:
        """Returns the rows that were taken, sorted. There is one round over the candidates for each least sine."""
        taken: list[int] = []
        for least_sine in least_sines:
            for row in np.setdiff1d(np.arange(candidates.shape[0]), taken).tolist():
                if self._count == len(self._rows):
                    break
                log.tick()
                own = slice(candidates.indptr[row], candidates.indptr[row + 1])
                if self._add(candidates.indices[own], candidates.data[own], least_sine):
                    taken.append(row)
        return sorted(taken)

    def _add(self, columns: np.ndarray, values: np.ndarray, least_sine: float) -> bool:
        """Returns whether a sparse row is new enough, and adds it if so."""
        size = np.linalg.norm(values)
        if not size > 0:
            return False
        basis = self._rows[: self._count]
        cosines = product(basis[:, columns], values) / size
        if not 1 - cosines @ cosines > least_sine**2 * (1 + ties.NEAR):
            return False
        new = -product(cosines, basis)
        new[columns] += values / size
        new -= product(product(basis, new), basis)
        self._rows[self._count] = new / np.linalg.norm(new)
        self._count += 1
        return True


def _general_conditions(solution: Solution, log: Log) -> tuple[np.ndarray, np.ndarray]:
    """Returns the coefficients (redundant observations, observations), shortest first, and those observations.

    The rows of the design matrix are split into A₁, which just determine the network, and the redundant A₂ = G A₁.
    Each redundant observation minus its value from the necessary ones is a condition: v₂ − G v₁ + W = 0.
    """
    rows, o = solution.rows, solution.network.observations
    design = solution.design.toarray()
    # With columns and then rows of one length, the choice of pivots is a matter of geometry and not of units.
    column_length = np.linalg.norm(design, axis=0)
    design /= np.where(column_length > 0, column_length, 1.0)
    row_length = np.linalg.norm(design, axis=1)
    scale = np.where(o.held[rows], _HELD_PRIORITY, 1.0) / np.where(row_length > 0, row_length, 1.0)
    rank = solution.unknowns.count - solution.defect
    log.tick()
    order = np.arange(rows.size)
    combinations = np.zeros((0, rows.size))  # G' of the scaled rows
    if rank:
        design *= scale[:, None]
        pivots = pivot_rows(design, rank, lambda _: log.tick())
        order = np.append(pivots, np.setdiff1d(order, pivots))
        (triangle,) = qr(design[order].T, mode="r")
        combinations = solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
    combinations[np.abs(combinations) < _ZERO_COEFFICIENT] = 0.0
    necessary, redundant = order[:rank], order[rank:]
    coefficients = np.zeros((redundant.size, len(o)))
    coefficients[:, rows[necessary]] = -combinations.T * scale[necessary] / scale[redundant, None]
    coefficients[np.arange(redundant.size), rows[redundant]] = 1.0
    shortest_first = np.argsort(np.count_nonzero(np.abs(combinations) > ties.NEAR, axis=0), kind="stable")
    return coefficients[shortest_first], rows[redundant][shortest_first]
