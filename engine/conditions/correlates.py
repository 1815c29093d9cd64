"""The adjustment by correlates (Litnarovich 2003, chapter III). Dense, and so for small networks.

The corrections v of the observations l must meet r independent conditions f(l + v) = 0. With B their gradients at the
corrections so far, v₀, and C the covariance of the observations:

    conditions    B v + W = 0,  where W = f(l + v₀) − B v₀
    correlates    k = −(B C B')⁻¹ W
    corrections   v = C B' k
    sigma0        √(−W' k / r), which is √(v' C⁻¹ v / r)

Forming B C B' would square the condition number. So with C = R R', and the QR factorisation R' B' = Q T:

    y = −T'⁻¹ W          v = R Q y          k = T⁻¹ y          −W' k = y' y
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.sparse import csr_matrix

from ..adjustment.solution import Solution
from ..log import Log
from ..solver.dense import product
from .autodiff import AutoDiff
from .independent import IndependentSet

_MOST_PASSES = 12
_CONVERGED = 1e-5  # the largest change of a correction, in standard deviations of its observation


@dataclass(frozen=True)
class Correlates:
    """The adjustment by correlates, beside the parametric one. Metres, radians and plain ratios."""

    conditions: list[int]  # the independent ones, as indices into `Check.conditions`
    coefficients: np.ndarray  # B: (conditions, observations), at the corrected observations
    misclosures: np.ndarray  # W for those coefficients
    k: np.ndarray  # the correlates
    corrections: np.ndarray  # v of every observation
    parametric: np.ndarray  # the residuals of the parametric adjustment, which v should equal
    sigma0: float
    parametric_sigma0: float
    passes: int  # linearisations


def solve_correlates(
    autodiff: AutoDiff,
    nodes: list[int],
    indices: list[int],
    independent: IndependentSet,
    root: csr_matrix,
    solution: Solution,
    log: Log,
) -> Correlates | None:
    """Returns the adjustment, iterated from the observed values. None if it does not converge.

    `nodes` are those of the named conditions in the set, and `indices` become `Correlates.conditions`. `root` is R.
    """
    observed = solution.network.observations.value
    sd = np.sqrt(np.asarray(root.multiply(root).sum(axis=1)).ravel())
    corrections = np.zeros(observed.size)
    for passes in range(1, _MOST_PASSES + 1):
        autodiff.evaluate_at(observed + corrections)
        named = autodiff.gradients(nodes, log)
        coefficients = np.vstack([named.toarray(), independent.general_coefficients])
        misclosures = np.append(autodiff.real_values(nodes) - named @ corrections, independent.general_misclosures)
        if not (np.isfinite(coefficients).all() and np.isfinite(misclosures).all()):
            return None
        orthogonal, triangle = qr(root.T @ coefficients.T, mode="economic")
        y = solve_triangular(triangle, -misclosures, trans="T")
        previous = corrections
        corrections = root @ product(orthogonal, y)
        if (np.abs(corrections - previous) <= _CONVERGED * sd).all():
            return Correlates(
                conditions=indices,
                coefficients=coefficients,
                misclosures=misclosures,
                k=solve_triangular(triangle, y),
                corrections=corrections,
                parametric=solution.residual,
                sigma0=float(np.sqrt(y @ y / y.size)),
                parametric_sigma0=solution.sigma0,
                passes=passes,
            )
    return None
