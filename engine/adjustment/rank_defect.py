"""Whether the factorised normal matrix is singular, and which stations or unknowns are then not determined."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ..errors import NetworkError, listing
from ..network.graph import undetermined
from ..network.model import Network
from ..solver.cholesky import Factor
from .unknowns import EXTRAS, Unknowns

_SUSPICIOUS_PIVOT = 1e-7  # of its scale: rounding can leave a pivot that should vanish as large as this
_SINGULAR = 0.5  # a relative error of a variance that no regular matrix would show
_MOVING = 1e-4  # of the largest shift in a null vector: less is rounding


def pivot_scales(normal: csr_matrix, unknowns: Unknowns) -> np.ndarray:
    """Returns what each pivot is judged against: its diagonal, or for a station that of its best-determined axis.

    With each axis for itself, the test would depend on where north is.
    """
    scale, index = normal.diagonal(), unknowns.coordinate
    scale[index[index >= 0]] = np.repeat(unknowns.moves(scale).max(axis=1), (index >= 0).sum(axis=1))
    scale[scale <= 0] = 1.0
    return scale


def find_null_vector(
    factor: Factor, design: csr_matrix, pseudo_weights: csr_matrix, scale: np.ndarray
) -> tuple[np.ndarray | None, float]:
    """Returns a vector x with A x = 0, or None; and the relative error of the variance in the weakest direction.

    Two steps of inverse iteration, x = N⁻¹ b, find that direction. Its x'N x is then taken twice: as x'b from the
    factor, and as |A x|² from the whitened design matrix, whose condition number is the square root of N's. The two
    agree for a long traverse, and differ for a pivot that only rounding has kept from zero.
    """
    if factor.least_pivot > _SUSPICIOUS_PIVOT and not factor.collapsed.size:
        return None, 0.0
    right_side = np.random.default_rng(0).uniform(0.5, 1.5, scale.size) * np.sqrt(scale)
    if factor.collapsed.size:
        return factor.solve(right_side * np.isin(np.arange(scale.size), factor.collapsed)), 1.0
    right_side = factor.solve(right_side) * scale
    weakest = factor.solve(right_side)
    from_design = np.sum((design @ weakest) ** 2) + weakest @ (pseudo_weights @ weakest)
    inaccuracy = abs(from_design / (weakest @ right_side) - 1)
    return weakest if inaccuracy > _SINGULAR else None, inaccuracy


def undetermined_error(
    network: Network, unknowns: Unknowns, null_vector: np.ndarray, datum_null_space: np.ndarray
) -> NetworkError:
    """Returns the error that names the stations, or else the groups' unknowns, that a null vector changes."""
    if datum_null_space.size:
        null_vector = _without_datum_part(null_vector, datum_null_space, unknowns.coordinate.max() + 1)
    shifts = np.abs(unknowns.moves(null_vector))
    extra = np.abs(np.append(null_vector, 0.0)[unknowns.extra])
    if extra.max(initial=0.0) > 1e-3 * shifts.max():
        groups, columns = np.nonzero(extra > 1e-9 * extra.max())
        names = [f"{str(EXTRAS[c].name).lower()} of group '{network.groups[g]}'" for g, c in zip(groups, columns)]
        return NetworkError(f"The observations do not determine the {listing(names)}. Do not ask for these unknowns.")
    moving = shifts > _MOVING * shifts.max()
    horizontally = moving[:, :2].any(axis=1)
    if horizontally.any():
        return undetermined(network, np.flatnonzero(horizontally))
    return undetermined(network, np.flatnonzero(moving[:, 2]), "height")


def _without_datum_part(vector: np.ndarray, null_space: np.ndarray, coordinates: int) -> np.ndarray:
    """In the datum that leaves most stations at rest, in case a minimal constraint sits on the undetermined part.

    Iteratively reweighted least squares makes the sum of sqrt(|shift|) least, which favours exact zeros.
    """
    root_weight = np.ones(coordinates)
    floor = 1e-9 * np.abs(vector).max()
    for _ in range(30):
        weighted = null_space[:coordinates] * root_weight[:, None]
        vector = vector - null_space @ np.linalg.lstsq(weighted, vector[:coordinates] * root_weight, rcond=None)[0]
        root_weight = (np.abs(vector[:coordinates]) + floor) ** -0.75
    return vector
