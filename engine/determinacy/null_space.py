"""Random vectors of the null space of a sparse design matrix: changes of the unknowns that change no observation.

A random vector x is projected on the null space of the design matrix A, by minimising |A x| with conjugate
gradients. The preconditioner is the Cholesky factor of N + eps D, where N = A'A and D is about its diagonal. A few
steps do, however many dimensions the null space has. The residuals come from A itself, whose condition number is the
root of N's: that tells a rank defect from the weak bending of a long traverse.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix, diags

from ..adjustment.normals import order_unknowns
from ..adjustment.rank_defect import pivot_scales
from ..adjustment.unknowns import Unknowns
from ..adjustment.weighting import Weighting
from ..log import Log
from ..solver.cholesky import Factor, factorise

_VECTORS = 2  # one would do, but for the chance that it leaves a loose station nearly at rest
_DAMPING = 1e-12  # eps: a hundred times the rounding in a pivot
_ROUNDING = 3e-15  # of |A x| over the size of x
_MOST_STEPS = 80
AT_REST = 1e-7  # a coordinate that moves less in these vectors, which start at about 1, is determined
_ORDERED, _FACTORISED = 0.3, 0.7  # the share of the time that has passed at these stages


def null_vectors(design: csr_matrix, unknowns: Unknowns, xyz: np.ndarray, log: Log) -> np.ndarray:
    """Returns random vectors (unknowns, vectors) of the null space, which are about zero if the rank is full.

    The design's rows must be scaled to metres. `xyz` (stations, 3) only orders the unknowns.
    """
    unweighted = Weighting(sd=np.ones(design.shape[0]), decorrelation=None, block=None)
    structure = order_unknowns(design, unweighted, unknowns, xyz, 0, log.part(0, _ORDERED))
    transposed = design.T.tocsr()
    normal = transposed @ design
    diagonal = pivot_scales(normal, unknowns)
    damped = (normal + diags(_DAMPING * diagonal)).tocsr()
    factor = factorise(structure, damped, diagonal, log.part(_ORDERED, _FACTORISED).tick)

    column_norm = np.sqrt(diagonal)
    starts = np.random.default_rng(0).normal(size=(_VECTORS, unknowns.count)) / column_norm
    return np.column_stack([_projected(x, design, transposed, factor, column_norm, log) for x in starts])


def _projected(
    x: np.ndarray, design: csr_matrix, transposed: csr_matrix, factor: Factor, column_norm: np.ndarray, log: Log
) -> np.ndarray:
    """Returns the part of x that lies in the null space, by preconditioned conjugate gradients."""
    direction = np.zeros(x.size)
    last_product = np.inf
    for _ in range(_MOST_STEPS):
        log.tick(_FACTORISED)
        residual = design @ x
        if np.linalg.norm(residual) <= _ROUNDING * np.fmax(np.linalg.norm(x * column_norm), 1.0):
            break
        gradient = transposed @ residual
        preconditioned = factor.solve(gradient)
        product = gradient @ preconditioned
        direction = preconditioned + product / last_product * direction
        change = design @ direction
        x = x - (change @ residual) / (change @ change) * direction
        last_product = product
    return x
