"""The normal equations of one iteration, with constrained observations and the datum.

A and v are the design matrix and the residuals, whitened so that their weights are one. N = A'A is factorised as it is
or, in a free network, with pseudo-observations on a minimal set of coordinates. The rest are terms of low rank.

The held rows H of A are in N with an ordinary weight, and are then met exactly by Lagrange multipliers k. With
T T' = (H N⁻¹ H')⁻¹ and the constraint root R = N⁻¹ H' T:

    x₀ = −N⁻¹ A' v        u = T' (H x₀ + v_held)        x = x₀ − R u        k = T u        Qx = N⁻¹ − R R'

Last, the S-transformation takes x and Qx from the minimal constraints to the inner constraints of the datum stations.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_matrix, vstack

from ..errors import TrigpointError
from ..log import Log
from ..network.model import Network
from ..solver.cholesky import Factor, factorise
from ..solver.dense import product
from ..solver.memory import installed_memory
from ..solver.pivots import pivot_rows
from ..solver.sparse import from_entries
from ..solver.structure import Structure, analyse
from .cofactors import Cofactors, pattern_of
from .datum import Datum
from .rank_defect import find_null_vector, pivot_scales, undetermined_error
from .s_transformation import STransformation, s_transformation
from .unknowns import Unknowns
from .weighting import Weighting

_DEPENDENT = 1e-10  # an eigenvalue of H N⁻¹ H', which lie from 0 to 1, below which a constraint repeats others


@dataclass(frozen=True)
class Normals:
    """The factorised normal equations."""

    design: csr_matrix  # A, whitened
    held: np.ndarray  # the rows H in it
    cofactors: Cofactors  # Qx
    constraint_root: np.ndarray  # R: (unknowns, independent constraints)
    multiplier_root: np.ndarray  # T: (held rows, independent constraints)
    to_datum: STransformation
    inaccuracy: float  # relative error of the variance in the weakest direction

    @property
    def defect(self) -> int:
        """Returns the datum defect."""
        return self.to_datum.null_space.shape[1]

    def step(self, residuals: np.ndarray, shifts: np.ndarray, log: Log) -> tuple[np.ndarray, np.ndarray]:
        """Returns the correction x to the unknowns, in metres and radians, and the multipliers k of the held rows.

        `residuals` are whitened. `shifts` are the corrections so far, since the datum is that of their total.
        """
        step = self.cofactors.factor.solve(self.design.T @ -residuals, log.tick)
        unmet = product(self.design[self.held] @ step + residuals[self.held], self.multiplier_root)
        step -= product(self.constraint_root, unmet)
        return step - self.to_datum.datum_part(step + shifts), product(self.multiplier_root, unmet)


def order_unknowns(
    design: csr_matrix, weighting: Weighting, unknowns: Unknowns, xyz: np.ndarray, held: int, log: Log
) -> Structure:
    """Returns the symbolic factorisation, whose pattern also holds each station's block and each correlated block.

    Raises an error if the factor would not fit in memory. `held` is the number of constrained observations.
    """
    rows = pattern_of(design)
    if weighting.block is not None:
        rows = _blocks_by_rows(weighting.block) @ rows
    station, axis = np.nonzero(unknowns.coordinate >= 0)
    shape = len(xyz), unknowns.count
    own = from_entries(np.ones(station.size, bool), station, unknowns.coordinate[station, axis], shape)
    rows = vstack([rows, own], format="csr")
    log.tick()
    columns = rows.T.tocsr()
    log.tick()
    pattern = columns @ rows
    del rows, columns
    log.tick()
    structure = analyse(pattern, unknowns.node, _positions(unknowns, xyz), log.tick)
    _refuse_if_too_large(structure, design, held)
    return structure


def _refuse_if_too_large(structure: Structure, design: csr_matrix, held: int) -> None:
    """Beside the factor there are about five copies of the design matrix, and four dense columns for each held row."""
    count = design.shape[1]
    needed = structure.memory + 60 * design.nnz + 32 * held * (count + held)
    available = installed_memory()
    if available and needed > available:
        advice = f" Its {held:,} held observations need much of that: give them a small standard deviation instead."
        raise TrigpointError(
            f"This network of {count:,} unknowns needs about {needed / 2**30:.1f} GB of memory, and the "
            f"machine has {available / 2**30:.1f} GB. Adjust it in parts, or on a larger machine."
            + (advice if held > 100 else "")
        )


def _blocks_by_rows(block: np.ndarray) -> csr_matrix:
    return from_entries(np.ones(block.size, bool), block, np.arange(block.size), (block.max() + 1, block.size))


def _positions(unknowns: Unknowns, xyz: np.ndarray) -> np.ndarray:
    return np.vstack([xyz[:, :2], np.full((len(unknowns.extra), 2), np.nan)])


def form_normals(
    network: Network,
    unknowns: Unknowns,
    structure: Structure,
    design: csr_matrix,
    held: np.ndarray,
    datum: Datum,
    xyz: np.ndarray,
    curved: bool,
    log: Log,
) -> Normals:
    """Returns the normal equations of a whitened design matrix, whose rows `held` are to be met exactly.

    Raises a NetworkError that names the stations if there is a rank defect beyond that of the datum.
    """
    stage = log.stages(multiply=3, factorise=15, constrain=2)
    normal = _normal_matrix(design, stage["multiply"])
    scale = pivot_scales(normal, unknowns)
    minimal = _minimal_constraints(datum, unknowns, normal)
    pseudo_weights = from_entries(scale[minimal], minimal, minimal, normal.shape)
    if minimal.size:
        normal = normal + pseudo_weights
    factor = factorise(structure, normal, scale, stage["factorise"].tick)
    null_vector, inaccuracy = find_null_vector(factor, design, pseudo_weights, scale)
    if null_vector is not None:
        raise undetermined_error(network, unknowns, null_vector, datum.null_space)

    constraint_root, multiplier_root = _constraint_roots(factor, design[held])
    # On the curved Earth the flat null space holds only to first order. The pseudo-observations lead to the true one.
    null_space = factor.solve(pseudo_weights @ datum.null_space) if curved else datum.null_space
    to_datum = s_transformation(null_space, datum.inner_constraints)
    left, right = _low_rank_terms(factor, constraint_root, to_datum)
    cofactors = Cofactors(
        normal=normal, factor=factor, left=left, right=right, node=unknowns.node, position=_positions(unknowns, xyz)
    )
    return Normals(
        design=design,
        held=held,
        cofactors=cofactors,
        constraint_root=constraint_root,
        multiplier_root=multiplier_root,
        to_datum=to_datum,
        inaccuracy=inaccuracy,
    )


def _normal_matrix(design: csr_matrix, log: Log) -> csr_matrix:
    transposed = design.T.tocsr()
    log.tick(0.3)
    normal = transposed @ design
    log.tick(1.0)
    return normal


def _constraint_roots(factor: Factor, constraints: csr_matrix) -> tuple[np.ndarray, np.ndarray]:
    """R and T. A constraint that follows from the others or from the fixed stations gets no column."""
    solved = factor.solve(constraints.toarray().T)
    if not constraints.shape[0]:
        return solved, np.zeros((0, 0))
    eigenvalues, eigenvectors = eigh(constraints @ solved)
    independent = eigenvalues > _DEPENDENT
    multiplier_root = eigenvectors[:, independent] / np.sqrt(eigenvalues[independent])
    return product(solved, multiplier_root), multiplier_root


def _low_rank_terms(factor: Factor, root: np.ndarray, to_datum: STransformation) -> tuple[np.ndarray, np.ndarray]:
    """Two matrices whose product left · right' is −R R' − G K' − K G'."""
    inner = to_datum.constraints
    term = to_datum.cofactor_term(factor.solve(inner) - product(root, product(root.T, inner)))
    return np.hstack([root, to_datum.null_space, term]), -np.hstack([root, term, to_datum.null_space])


def _minimal_constraints(datum: Datum, unknowns: Unknowns, normal: csr_matrix) -> np.ndarray:
    """As many coordinates as the defect, far apart and well observed. Observing them makes N regular."""
    if not datum.defect:
        return np.zeros(0, int)
    count = unknowns.coordinate.max() + 1
    links = np.clip(np.diff(normal.indptr)[:count], 1, 16)
    return np.array(pivot_rows(datum.null_space[:count] * links[:, None], datum.defect))
