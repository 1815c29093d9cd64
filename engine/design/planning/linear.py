"""The base design and all its candidates as one linear model, in the form that rank updates need."""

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
class Linear:
    """Rows are whitened. The unknowns are eastings, northings, heights, extras and orientations, in that order."""

    rows: np.ndarray  # the observation in each row
    design: csr_matrix
    index: np.ndarray  # (rows + 1, width): the same, padded with zeros; the last row is empty, and -1 selects it
    partial: np.ndarray
    sides: tuple[csr_matrix, csr_matrix] | None  # of correlated rows: the redundancy number is 1 - left·Q·right
    exact: np.ndarray  # (unknowns, k): held observations and datum conditions
    orientation: np.ndarray  # the unknown of each row's set, or -1
    plan: np.ndarray  # the stations that are unknown in plan
    height: np.ndarray
    placed: int  # the number of unknowns that are no orientations

    @property
    def count(self) -> int:
        return self.design.shape[1]


def linear_model(solution: Solution, log: Log) -> Linear:
    """From the pre-analysis of the network with every candidate in it, whose datum the plan must share."""
    network, unknowns = solution.network, solution.unknowns
    if unknowns.count > MOST_UNKNOWNS:
        raise TrigpointError(
            f"With all its candidates this network has {unknowns.count:,} unknowns, and the planner takes "
            f"{MOST_UNKNOWNS:,}. Plan it in parts: first the frame, then each district with the frame as control."
        )
    parts = [*unknowns.coordinate.T, unknowns.extra.ravel(), unknowns.orientation]
    order = np.concatenate([part[part >= 0] for part in parts])
    place = np.append(np.argsort(order), -1)
    weighting = solution.weighting
    design = weighting.whiten_rows(solution.design)[:, order].tocsr()
    sides = None
    if weighting.decorrelation is not None:
        scaled = scale_rows(solution.design, 1 / weighting.sd)[:, order].tocsr()
        sides = scaled, (weighting.decorrelation.T @ design).tocsr()

    o = network.observations
    exact = design[np.flatnonzero(o.held[solution.rows])].toarray().T
    if solution.defect:
        flat = linearise(make_equations(network, solution.rows), unknowns, solution.state, None, raised=False)[1]
        loose = loose_pieces(network, unknowns, solution.xyz)
        conditions = find_datum(network, unknowns, loose, solution.state, lambda: flat, log.quiet()).inner_constraints
        usual = np.median(np.sqrt(normal_diagonal(design)[: unknowns.coordinate.max() + 1]))
        exact = np.hstack([exact, qr(conditions[order], mode="economic")[0] * usual])

    widths = np.diff(design.indptr)
    filled = np.arange(max(widths.max(), 1)) < np.append(widths, 0)[:, None]
    index, partial = np.zeros(filled.shape, np.intp), np.zeros(filled.shape)
    index[filled], partial[filled] = design.indices, design.data
    return Linear(
        solution.rows,
        design,
        index,
        partial,
        sides,
        exact,
        place[np.append(unknowns.orientation, -1)[o.set[solution.rows]]],
        np.flatnonzero(unknowns.coordinate[:, 0] >= 0),
        np.flatnonzero(unknowns.coordinate[:, 2] >= 0),
        unknowns.count - int((unknowns.orientation >= 0).sum()),
    )


def normal_diagonal(design: csr_matrix) -> np.ndarray:
    return np.bincount(design.indices, design.data**2, design.shape[1])


def normal_matrix(linear: Linear, weight: np.ndarray) -> np.ndarray:
    normal = (linear.design.T @ (diags(weight) @ linear.design)).toarray(order="F")
    if linear.exact.size:
        normal += product(linear.exact, linear.exact.T).T
    return normal
