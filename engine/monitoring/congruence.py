"""The congruence test (Pelzer 1971): have the stations kept their relative positions between two epochs?

d holds the coordinate differences, after minus before. Their covariance is C = f₁ Q₁ + f₂ Q₂, from each epoch's
cofactor matrix and variance factor. The columns of G span the null space: changes of datum, which are no displacement.

    W = R − R G (G' R G)⁻¹ G' R      with R = (C + c G G')⁻¹
    statistic = d' W d               rank = coordinates − datum defect

W is the pseudo-inverse of C in the datum of all the stations, whatever the datum of C and the constant c > 0. The test
passes if the statistic is at most χ²(rank) a priori, or rank · F(rank, dof) a posteriori.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from ..adjustment.s_transformation import STransformation
from ..errors import NetworkError
from ..quality.significance import quadratic_critical_value
from ..solver.dense import product
from .common_datum import orthonormal_basis


@dataclass(frozen=True)
class SignificanceLevels:
    """The significance levels of a comparison, and the critical values that follow from them."""

    level: float  # of the test of a group of stations
    single: float  # of the test of one station
    dof: int | None  # of the variance factor; None where it is known a priori

    def group(self, rank: int) -> float:
        """Returns the critical value of a congruence statistic of this rank."""
        return rank * quadratic_critical_value(rank, self.level, self.dof)

    @property
    def station(self) -> np.ndarray:
        """(4,): the critical value for one station, indexed by the number of its tested coordinates. NaN for none."""
        return np.array([np.nan, *(rank * quadratic_critical_value(rank, self.single, self.dof) for rank in (1, 2, 3))])


@dataclass(frozen=True)
class Congruence:
    """The congruence test of one group of stations."""

    statistic: float  # d' W d
    rank: int  # its degrees of freedom
    critical: float

    @property
    def passed(self) -> bool:
        """Whether the group has kept its shape, within the precision of the two epochs."""
        return self.statistic <= self.critical


@dataclass(frozen=True)
class Differences:
    """Coordinate differences with their weight matrix, one entry a coordinate, in metres."""

    station: np.ndarray  # numbered 0, 1, 2... in order
    value: np.ndarray  # d, in the datum of all these stations
    variance: np.ndarray  # of d, in that datum
    weights: np.ndarray  # W
    root_weight: np.ndarray  # sqrt(diag R), the scale by which rounding in W is judged
    added_variance: np.ndarray  # a small one, where constrained observations may leave none
    null_space: np.ndarray  # G (coordinates, datum defect), orthonormal

    @property
    def station_count(self) -> int:
        """The number of stations."""
        return int(self.station[-1]) + 1

    @property
    def defect(self) -> int:
        """The datum defect."""
        return self.null_space.shape[1]

    def defines_datum(self, stations: np.ndarray) -> bool:
        """Returns whether the stations of this mask are enough to remove the whole datum defect."""
        return orthonormal_basis(self.null_space[stations[self.station]]).shape[1] == self.defect


def weigh_differences(
    station: np.ndarray, value: np.ndarray, covariance: np.ndarray, added_variance: np.ndarray, null_space: np.ndarray
) -> Differences:
    """Returns the differences with their weight matrix W. `covariance` may be in any datum, and is overwritten."""
    null_space = orthonormal_basis(null_space)
    to_all_stations = STransformation(null_space=null_space, constraints=null_space)
    cofactor_term = to_all_stations.cofactor_term(product(covariance, null_space))
    variance = covariance.diagonal() - 2 * (null_space * cofactor_term).sum(axis=1) + added_variance

    mean_variance = covariance.diagonal().mean()  # as c, it keeps the matrix well conditioned
    covariance[np.diag_indices(value.size)] += added_variance
    weights = invert_in_place(update_in_place(covariance, null_space * mean_variance**0.5, sign=1.0))
    root_weight = np.sqrt(weights.diagonal())
    if null_space.size:
        weighted_null_space = product(weights, null_space)  # R G
        root = np.linalg.cholesky(null_space.T @ weighted_null_space)
        weights = update_in_place(weights, weighted_null_space @ np.linalg.inv(root).T, sign=-1.0)
    return Differences(
        station=station,
        value=value - to_all_stations.datum_part(value),
        variance=variance,
        weights=weights,
        root_weight=root_weight,
        added_variance=added_variance,
        null_space=null_space,
    )


def quadratic_forms(
    blocks: np.ndarray, vectors: np.ndarray, negligible: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns v' B⁺ v and the rank of B, for each symmetric block B of (n, 3, 3) and vector v of (n, 3).

    Eigenvalues up to `negligible` count as zero.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(blocks)
    counts = eigenvalues > negligible
    components = np.einsum("nij,ni->nj", eigenvectors, vectors)
    return (counts * components**2 / np.where(counts, eigenvalues, 1.0)).sum(axis=1), counts.sum(axis=1)


def update_in_place(matrix: np.ndarray, columns: np.ndarray, sign: float) -> np.ndarray:
    """Returns matrix + sign · columns · columns', in the memory of the matrix, which is symmetric."""
    if not columns.size:
        return matrix
    return blas.dgemm(alpha=sign, a=columns, b=columns, beta=1.0, c=matrix.T, trans_b=True, overwrite_c=True).T


def invert_in_place(matrix: np.ndarray) -> np.ndarray:
    """Returns the inverse of a positive definite matrix, in its own memory."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise NetworkError(
            "The covariance of the differences between the epochs cannot be inverted: some weights are extremely "
            "unequal. Look for standard deviations that are far too small, and mark those observations as held instead."
        )
    inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    for row in range(len(inverse) - 1):
        inverse[row, row + 1 :] = inverse[row + 1 :, row]
    return inverse.T
