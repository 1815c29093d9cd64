"""Motions of the unknowns that change no observation, for a sparse design matrix of any rank.

A random vector x is projected on the null space of the design matrix A, by making |A x| least with conjugate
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
from ..solver.cholesky import factorise

_MOTIONS = 2  # one would do, but for the chance that it leaves a loose station nearly at rest
_DAMPING = 1e-12  # eps: a hundred times the rounding in a pivot
_ROUNDING = 3e-15  # of |A x| over the size of x
_MOST_STEPS = 80
AT_REST = 1e-7  # a coordinate that moves less in these motions, which start at about 1, is determined


def null_motions(design: csr_matrix, unknowns: Unknowns, xyz: np.ndarray, log: Log) -> np.ndarray:
    """(unknowns, motions): random vectors of the null space. The design's rows must be scaled to metres."""
    unweighted = Weighting(np.ones(design.shape[0]), None, None)
    structure = order_unknowns(design, unweighted, unknowns, xyz, 0, log.part(0, 0.3))
    transposed = design.T.tocsr()
    normal = transposed @ design
    scale = pivot_scales(normal, unknowns)
    factor = factorise(structure, (normal + diags(_DAMPING * scale)).tocsr(), scale, log.part(0.3, 0.7).tick)

    root = np.sqrt(scale)
    motions = np.random.default_rng(0).normal(size=(_MOTIONS, unknowns.count)) / root
    for motion in motions:
        direction, last_product = np.zeros(unknowns.count), np.inf
        for _ in range(_MOST_STEPS):
            log.tick(0.7)
            change = design @ motion
            if np.linalg.norm(change) <= _ROUNDING * np.fmax(np.linalg.norm(motion * root), 1.0):
                break
            gradient = transposed @ change
            descent = factor.solve(gradient)
            product = gradient @ descent
            direction = descent + product / last_product * direction
            along = design @ direction
            motion -= (along @ change) / (along @ along) * direction
            last_product = product
    return motions.T
