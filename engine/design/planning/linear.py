"""The base design and all its candidates as one linear model, in the form that rank-one updates need."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr
from scipy.sparse import csr_matrix, diags

from ...adjustment.datum import find_datum, loose_pieces
from ...adjustment.equations import linearise, make_equations
from ...adjustment.solution import Solution
from ...adjustment.weighting import scale_rows
from ...errors import TrigpointError
from ...log import Log
from ...solver.dense import product

MOST_UNKNOWNS = 9_000  # the covariance is dense here, and three copies of it then take 2 GB


@dataclass(frozen=True)
class LinearModel:
    """A design matrix A with whitened rows, so that every weight is 1 and the normal matrix is A' A.

    The unknowns are all eastings, all northings, the heights, the extra unknowns of groups, and the orientations.
    """

    rows: np.ndarray  # the observation in each row
    design: csr_matrix
    # A again, as (rows + 1, width) arrays that are padded with zeros. The last row is empty, and -1 selects it.
    columns: np.ndarray
    coefficients: np.ndarray
    # With correlated observations, the redundancy number of row i is 1 - left[i] Q right[i]'. Else both would be A.
    left_and_right: tuple[csr_matrix, csr_matrix] | None
    constraints: np.ndarray  # C (unknowns, k), with C' x = 0: constrained observations, and inner constraints
    orientation: np.ndarray  # the unknown of each row's direction set, or -1
    horizontal: np.ndarray  # the stations whose position is unknown
    height: np.ndarray  # the stations whose height is unknown
    first_orientation: int  # the number of unknowns before the orientations

    @property
    def count(self) -> int:
        """Returns the number of unknowns."""
        return self.design.shape[1]


def linear_model(solution: Solution, log: Log) -> LinearModel:
    """Returns the model of a pre-analysis with every candidate in it. Each plan has the datum of that solution."""
    unknowns, weighting, o = solution.unknowns, solution.weighting, solution.network.observations
    if unknowns.count > MOST_UNKNOWNS:
        raise TrigpointError(
            f"With all its candidates this network has {unknowns.count:,} unknowns, but at most {MOST_UNKNOWNS:,} can "
            "be planned. Plan it in parts: first the main network, then each district with the main network as control."
        )
    parts = [*unknowns.coordinate.T, unknowns.extra.ravel(), unknowns.orientation]
    order = np.concatenate([part[part >= 0] for part in parts])  # the solution's unknown in each column
    column_of_unknown = np.append(np.argsort(order), -1)
    unknown_of_set = np.append(unknowns.orientation, -1)

    design = weighting.whiten_rows(solution.design)[:, order].tocsr()
    left_and_right = None
    if weighting.decorrelation is not None:
        left = scale_rows(solution.design, 1 / weighting.sd)[:, order].tocsr()
        left_and_right = left, (weighting.decorrelation.T @ design).tocsr()

    constraints = design[np.flatnonzero(o.held[solution.rows])].toarray().T
    if solution.defect:
        # Scaled like a usual column of A, they leave the normal matrix well conditioned.
        usual_length = np.median(np.sqrt(normal_diagonal(design)[: unknowns.coordinate.max() + 1]))
        orthonormal = qr(_inner_constraints(solution, log)[order], mode="economic")[0]
        constraints = np.hstack([constraints, orthonormal * usual_length])

    columns, coefficients = _padded_rows(design)
    return LinearModel(
        rows=solution.rows,
        design=design,
        columns=columns,
        coefficients=coefficients,
        left_and_right=left_and_right,
        constraints=constraints,
        orientation=column_of_unknown[unknown_of_set[o.set[solution.rows]]],
        horizontal=np.flatnonzero(unknowns.coordinate[:, 0] >= 0),
        height=np.flatnonzero(unknowns.coordinate[:, 2] >= 0),
        first_orientation=unknowns.count - int((unknowns.orientation >= 0).sum()),
    )


def normal_diagonal(design: csr_matrix) -> np.ndarray:
    """Returns the diagonal of A' A, (unknowns,)."""
    return np.bincount(design.indices, design.data**2, design.shape[1])


def normal_matrix(model: LinearModel, weight: np.ndarray) -> np.ndarray:
    """Returns A' diag(weight) A + C C', dense and in Fortran order. `weight` is (rows,)."""
    normal = (model.design.T @ (diags(weight) @ model.design)).toarray(order="F")
    if model.constraints.size:
        normal += product(model.constraints, model.constraints.T).T
    return normal


def _inner_constraints(solution: Solution, log: Log) -> np.ndarray:
    """Returns the inner constraints of the solution's datum, (unknowns, rank defect)."""
    network, unknowns = solution.network, solution.unknowns
    flat = linearise(make_equations(network, solution.rows), unknowns, solution.state, None, raised=False)[1]
    loose = loose_pieces(network, unknowns, solution.xyz)
    return find_datum(network, unknowns, loose, solution.state, lambda: flat, log.quiet()).inner_constraints


def _padded_rows(design: csr_matrix) -> tuple[np.ndarray, np.ndarray]:
    """Returns the columns and the values of each row's entries, (rows + 1, width), padded with zeros."""
    widths = np.diff(design.indptr)
    filled = np.arange(max(widths.max(), 1)) < np.append(widths, 0)[:, None]
    columns = np.zeros(filled.shape, np.intp)
    coefficients = np.zeros(filled.shape)
    columns[filled] = design.indices
    coefficients[filled] = design.data
    return columns, coefficients
