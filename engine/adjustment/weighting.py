"""The weight matrix P, and whitening: observations scaled to unit variance and freed of their correlations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, eigvalsh, solve_triangular
from scipy.sparse import csr_matrix, diags

from ..errors import InputError, listing
from ..network.graph import components
from ..network.model import Network
from ..solver.sparse import from_entries

_LARGE_BLOCK = 32  # rows: from here SciPy's LAPACK, block by block, beats a NumPy that may have none


@dataclass(frozen=True)
class Weighting:
    """P = (D S⁻¹)' (D S⁻¹). S has the standard deviations, and D the correlations' inverse Cholesky factor."""

    sd: np.ndarray
    decorrelation: csr_matrix | None
    block: np.ndarray | None  # a label shared by rows that are correlated

    def whiten(self, values: np.ndarray) -> np.ndarray:
        """Returns D S⁻¹ times a vector of metres and radians, which has no unit."""
        scaled = values / self.sd
        return scaled if self.decorrelation is None else self.decorrelation @ scaled

    def whiten_rows(self, matrix: csr_matrix) -> csr_matrix:
        """Returns D S⁻¹ times a matrix."""
        scaled = scale_rows(matrix, 1 / self.sd)
        return scaled if self.decorrelation is None else self.decorrelation @ scaled

    def weigh(self, values: np.ndarray) -> np.ndarray:
        """Returns P times a vector."""
        white = self.whiten(values)
        return (white if self.decorrelation is None else self.decorrelation.T @ white) / self.sd

    def matrix(self) -> csr_matrix:
        """Returns P, as a sparse matrix."""
        root = self.whiten_rows(diags(np.ones(self.sd.size), format="csr"))
        return (root.T @ root).tocsr()


def scale_rows(matrix: csr_matrix, factor: np.ndarray) -> csr_matrix:
    """Returns the matrix with each row multiplied by its factor. Stored zeros stay."""
    data = matrix.data * np.repeat(factor, np.diff(matrix.indptr))
    return csr_matrix((data, matrix.indices, matrix.indptr), matrix.shape)


def make_weighting(network: Network, rows: np.ndarray, sd: np.ndarray) -> Weighting:
    """Returns the weighting of these rows, given their standard deviations. Other rows' correlations do not count."""
    o, pairs = network.observations, network.correlations
    if not pairs.rho.size:
        return Weighting(sd, None, None)
    place = np.full(len(o), -1)
    place[rows] = np.arange(rows.size)
    place[o.held] = -1
    live = (place[pairs.a] >= 0) & (place[pairs.b] >= 0) & (pairs.rho != 0)
    if not live.any():
        return Weighting(sd, None, None)
    a, b, rho = place[pairs.a[live]], place[pairs.b[live]], pairs.rho[live]
    block = components(a, b, rows.size)
    sizes = np.bincount(block)
    order = np.argsort(block, kind="stable")
    entries = []
    for size in np.unique(sizes):
        members = order[sizes[block[order]] == size].reshape(-1, size)
        place[members.ravel()] = np.arange(members.size)
        own = sizes[block[a]] == size
        (which, i), j = np.divmod(place[a[own]], size), place[b[own]] % size
        matrices = np.tile(np.eye(size), (len(members), 1, 1))
        matrices[which, i, j] = matrices[which, j, i] = rho[own]
        impossible = _least_eigenvalues(matrices) < 1e-12
        if impossible.any():
            bad = rows[members[np.argmax(impossible)]]
            raise InputError(
                "These observations have correlations that cannot all hold at once (their matrix is not positive "
                f"definite): {listing([network.describe(i) for i in bad[:50]], 4, '; ')}. Check their signs and sizes.",
                rows=o.row[bad],
            )
        i, j = np.tril_indices(size)
        inverse = _inverse_roots(matrices)
        entries.append((inverse[:, i, j].ravel(), members[:, i].ravel(), members[:, j].ravel()))
    data, i, j = (np.concatenate(part) for part in zip(*entries))
    return Weighting(sd, from_entries(data, i, j, (rows.size, rows.size)), block)


def _least_eigenvalues(matrices: np.ndarray) -> np.ndarray:
    if matrices.shape[1] < _LARGE_BLOCK:
        return np.linalg.eigvalsh(matrices)[:, 0]
    return np.array([eigvalsh(matrix)[0] for matrix in matrices])


def _inverse_roots(matrices: np.ndarray) -> np.ndarray:
    """The inverse of each matrix's lower Cholesky factor."""
    if matrices.shape[1] < _LARGE_BLOCK:
        return np.linalg.inv(np.linalg.cholesky(matrices))
    identity = np.eye(matrices.shape[1])
    return np.array([solve_triangular(cholesky(matrix, lower=True), identity, lower=True) for matrix in matrices])
