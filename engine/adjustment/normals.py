"""The normal equations of one iteration: factorised, checked, and bound by held observations and the datum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_matrix, vstack

from ..errors import NetworkError, TrigpointError, listing
from ..log import Log
from ..network.graph import undetermined
from ..network.model import Network
from ..solver.cholesky import Factor, factorise
from ..solver.dense import product
from ..solver.memory import installed_memory
from ..solver.pivots import pivot_rows
from ..solver.sparse import from_entries
from ..solver.structure import Structure, analyse
from .cofactors import Cofactors, pattern_of
from .datum import Datum
from .unknowns import EXTRAS, Unknowns
from .weighting import Weighting

_SUSPICIOUS_PIVOT = 1e-7


@dataclass(frozen=True)
class Normals:
    """Held rows are in the matrix with an ordinary weight, and then met exactly through their Schur complement."""

    design: csr_matrix  # whitened
    held: np.ndarray
    covariance: Cofactors
    bound: np.ndarray  # (unknowns, independent held rows): what they take from the covariance, as a square root
    mixing: np.ndarray  # (held rows, independent ones)
    motions: np.ndarray
    conditions: np.ndarray  # scaled so that conditions' · motions is the identity
    inaccuracy: float  # relative error of the variance in the weakest direction

    def step(self, misfit: np.ndarray, shifted: np.ndarray, log: Log) -> tuple[np.ndarray, np.ndarray]:
        """The correction for whitened residuals and the shifts so far, and the pull of each held row."""
        step = self.covariance.factor.solve(self.design.T @ -misfit, log.tick)
        unmet = product(self.design[self.held] @ step + misfit[self.held], self.mixing)
        step -= product(self.bound, unmet)
        return step - product(self.motions, product(step + shifted, self.conditions)), product(self.mixing, unmet)


def order_unknowns(
    design: csr_matrix, weighting: Weighting, unknowns: Unknowns, xyz: np.ndarray, held: int, log: Log
) -> Structure:
    """The symbolic step, for a pattern that also holds each station's block and each correlated block."""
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
    needed = structure.memory + 60 * design.nnz + 32 * held * (unknowns.count + held)
    available = installed_memory()
    if available and needed > available:
        raise TrigpointError(
            f"This network of {unknowns.count:,} unknowns needs about {needed / 2**30:.1f} GB of memory, and the "
            f"machine has {available / 2**30:.1f} GB. Adjust it in parts, or on a larger machine."
            + (f" Each of its {held:,} held observations costs a column: give them a small sd." if held > 100 else "")
        )
    return structure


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
    """`design` is whitened; `held` lists its rows that are met exactly."""
    columns = design.T.tocsr()
    log.tick(0.05)
    normal = columns @ design
    del columns
    log.tick(0.15)
    scale = pivot_scales(normal, unknowns)
    pins = _pins(datum, unknowns, normal)
    springs = from_entries(scale[pins], pins, pins, normal.shape)
    if pins.size:
        normal = normal + springs
    factor = factorise(structure, normal, scale, log.part(0.15, 0.9).tick)
    loose, inaccuracy = _weakness(factor, design, springs, scale)
    if loose is not None:
        raise _loose_error(network, unknowns, loose, datum.null_space)

    pulled = factor.solve(design[held].toarray().T)
    size, basis = eigh(design[held] @ pulled) if held.size else (np.zeros(0), np.zeros((0, 0)))
    mixing = basis[:, size > 1e-10] / np.sqrt(size[size > 1e-10])
    bound = product(pulled, mixing)
    # On the curved Earth the flat motions are free only to first order; the springs show the true ones.
    motions = factor.solve(springs @ datum.null_space) if curved else datum.null_space
    conditions = product(datum.inner_constraints, np.linalg.inv(product(motions.T, datum.inner_constraints)))
    # The S-transformation (Baarda 1973): Q - G K' - K G' + G (B' K) G', with K = Q B.
    carried = factor.solve(conditions) - product(bound, product(bound.T, conditions))
    carried -= product(motions, product(conditions.T, carried)) / 2
    left, right = np.hstack([bound, motions, carried]), -np.hstack([bound, carried, motions])
    covariance = Cofactors(normal, factor, left, right, unknowns.node, _positions(unknowns, xyz))
    return Normals(design, held, covariance, bound, mixing, motions, conditions, inaccuracy)


def pivot_scales(normal: csr_matrix, unknowns: Unknowns) -> np.ndarray:
    """What each pivot is judged against: its diagonal, or for a station that of its best-determined axis.

    With each axis for itself, the test would depend on where north is.
    """
    scale, index = normal.diagonal(), unknowns.coordinate
    scale[index[index >= 0]] = np.repeat(unknowns.moves(scale).max(axis=1), (index >= 0).sum(axis=1))
    scale[scale <= 0] = 1.0
    return scale


def _pins(datum: Datum, unknowns: Unknowns, normal: csr_matrix) -> np.ndarray:
    """As many coordinates as the defect, far apart and well observed. Springs on them make the matrix definite."""
    if not datum.defect:
        return np.zeros(0, int)
    count = unknowns.coordinate.max() + 1
    links = np.clip(np.diff(normal.indptr)[:count], 1, 16)
    return np.array(pivot_rows(datum.null_space[:count] * links[:, None], datum.defect))


def _weakness(
    factor: Factor, design: csr_matrix, springs: csr_matrix, scale: np.ndarray
) -> tuple[np.ndarray | None, float]:
    """A motion that no observation resists, if there is one; and how far the factor errs in its weakest direction.

    Rounding can leave a pivot that should vanish as large as the true pivot of a long traverse. The design matrix
    tells them apart, because its condition number is the square root of the normal matrix's.
    """
    if factor.least_pivot > _SUSPICIOUS_PIVOT and not factor.collapsed.size:
        return None, 0.0
    force = np.random.default_rng(0).uniform(0.5, 1.5, scale.size) * np.sqrt(scale)
    if factor.collapsed.size:
        return factor.solve(force * np.isin(np.arange(scale.size), factor.collapsed)), 1.0
    force = factor.solve(force) * scale
    motion = factor.solve(force)
    resisted = np.sum((design @ motion) ** 2) + motion @ (springs @ motion)
    inaccuracy = abs(resisted / (motion @ force) - 1)
    return motion if inaccuracy > 0.5 else None, inaccuracy


def _loose_error(network: Network, unknowns: Unknowns, motion: np.ndarray, free: np.ndarray) -> NetworkError:
    if free.size:
        # Take out the datum motion that leaves most stations at rest, in case a spring sits on the loose part.
        count = unknowns.coordinate.max() + 1
        root, floor = np.ones(count), 1e-9 * np.abs(motion).max()
        for _ in range(30):
            motion = motion - free @ np.linalg.lstsq(free[:count] * root[:, None], motion[:count] * root, rcond=None)[0]
            root = (np.abs(motion[:count]) + floor) ** -0.75
    moves = np.abs(unknowns.moves(motion))
    extra = np.abs(np.append(motion, 0.0)[unknowns.extra])
    if extra.max(initial=0.0) > 1e-3 * moves.max():
        groups, columns = np.nonzero(extra > 1e-9 * extra.max())
        names = [f"{str(EXTRAS[c].name).lower()} of group '{network.groups[g]}'" for g, c in zip(groups, columns)]
        return NetworkError(f"The observations do not determine the {listing(names)}. Do not ask for these unknowns.")
    moving = moves > 1e-4 * moves.max()
    in_plan = moving[:, :2].any(axis=1)
    if in_plan.any():
        return undetermined(network, np.flatnonzero(in_plan))
    return undetermined(network, np.flatnonzero(moving[:, 2]), "height")
