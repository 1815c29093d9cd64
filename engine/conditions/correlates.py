"""The condition adjustment: an independent set of conditions, completed with general ones, and solved by correlates.

With B v + W = 0 and the observations' covariance C:  k = -(B C B')⁻¹ W,  v = C B' k  (Litnarovich 2003, chapter III).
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
from .tape import Tape

# The share of a condition that must be new, beside those taken before it. Nearly dependent ones wait for a later round.
_CLEARLY_NEW, _NEW = 0.2, 0.005
_MOST_PASSES = 12


@dataclass(frozen=True)
class Completion:
    chosen: list[int]  # the independent ones among the named conditions
    rows: np.ndarray  # the observation that each general condition checks against others
    coefficients: np.ndarray  # (general conditions, observations)
    misclosures: np.ndarray


@dataclass(frozen=True)
class Correlates:
    conditions: list[int]  # places in the check's list
    coefficients: np.ndarray  # (conditions, observations), at the corrected observations
    misclosures: np.ndarray  # W for those coefficients
    k: np.ndarray
    corrections: np.ndarray  # of every observation
    parametric: np.ndarray
    sigma0: float
    parametric_sigma0: float
    passes: int


def complete(solution: Solution, named: csr_matrix, root: csr_matrix, log: Log) -> Completion:
    """`named` holds the gradients at the adjusted observations, and `root` is a square root of the covariance."""
    general, rows = _general_conditions(solution, log)
    basis = np.zeros((solution.dof, root.shape[1]))
    candidates = (named @ root).tocsr(), csr_matrix(general) @ root
    count, chosen = 0, ([], [])  # type: tuple[int, tuple[list[int], list[int]]]
    for which, least in ((0, _CLEARLY_NEW), (0, _NEW), (1, _CLEARLY_NEW), (1, _NEW), (1, 1e-7)):
        matrix = candidates[which]
        for index in np.setdiff1d(np.arange(matrix.shape[0]), chosen[which]).tolist():
            if count == solution.dof:
                break
            log.tick()
            span = slice(matrix.indptr[index], matrix.indptr[index + 1])
            columns, size = matrix.indices[span], np.linalg.norm(matrix.data[span])
            if not size > 0:
                continue
            shares = product(basis[:count, columns], matrix.data[span]) / size
            if 1 - shares @ shares > least**2 * (1 + ties.NEAR):
                new = -product(shares, basis[:count])
                new[columns] += matrix.data[span] / size
                new -= product(product(basis[:count], new), basis[:count])
                basis[count], count = new / np.linalg.norm(new), count + 1
                chosen[which].append(index)
    taken = sorted(chosen[1])
    return Completion(
        sorted(chosen[0]), rows[taken], general[taken], -product(general[taken], np.nan_to_num(solution.residual))
    )


def _general_conditions(solution: Solution, log: Log) -> tuple[np.ndarray, np.ndarray]:
    """Each observation that the others determine, less its value from a set that just determines the network."""
    rows, o = solution.rows, solution.network.observations
    design = solution.design.toarray()
    size = np.linalg.norm(design, axis=0)
    design /= np.where(size > 0, size, 1.0)
    # Rows of one length make the pivoting a matter of geometry; held rows go first, as they have no error to check.
    length = np.linalg.norm(design, axis=1)
    scale = np.where(o.held[rows], 1e3, 1.0) / np.where(length > 0, length, 1.0)
    rank = solution.unknowns.count - solution.defect
    log.tick()
    order, shares = np.arange(rows.size), np.zeros((0, rows.size))
    if rank:
        design *= scale[:, None]
        pivots = pivot_rows(design, rank, lambda _: log.tick())
        order = np.append(pivots, np.setdiff1d(order, pivots))
        (triangle,) = qr(design[order].T, mode="r")
        shares = solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
    shares[np.abs(shares) < 1e-11] = 0.0
    needed, spare = order[:rank], order[rank:]
    general = np.zeros((spare.size, len(o)))
    general[:, rows[needed]] = -shares.T * scale[needed] / scale[spare, None]
    general[np.arange(spare.size), rows[spare]] = 1.0
    shortest = np.argsort(np.count_nonzero(np.abs(shares) > ties.NEAR, axis=0), kind="stable")
    return general[shortest], rows[spare][shortest]


def solve_correlates(
    tape: Tape, nodes: list[int], places: list[int], general: Completion, root: csr_matrix, solution: Solution, log: Log
) -> Correlates | None:
    """From the observed values, linearised anew until the corrections settle. None if they do not."""
    observed = solution.network.observations.value
    size = np.sqrt(np.asarray(root.multiply(root).sum(axis=1)).ravel())
    corrections = np.zeros(observed.size)
    for passes in range(1, _MOST_PASSES + 1):
        tape.replay(observed + corrections)
        named = tape.gradients(nodes, log)
        coefficients = np.vstack([named.toarray(), general.coefficients])
        misclosures = np.append(tape.real(nodes) - named @ corrections, general.misclosures)
        if not (np.isfinite(coefficients).all() and np.isfinite(misclosures).all()):
            return None
        # The QR form of B C B' k = -W, which does not square the condition number.
        orthogonal, triangle = qr(root.T @ coefficients.T, mode="economic")
        white = solve_triangular(triangle, -misclosures, trans="T")
        before, corrections = corrections, root @ product(orthogonal, white)
        if (np.abs(corrections - before) <= 1e-5 * size).all():
            sigma0, k = float(np.sqrt(white @ white / white.size)), solve_triangular(triangle, white)
            return Correlates(
                places, coefficients, misclosures, k, corrections, solution.residual, sigma0, solution.sigma0, passes
            )
    return None
