"""From the last iteration to the Solution: residuals, reductions, v'Pv and the degrees of freedom."""

from __future__ import annotations

import numpy as np

from ..errors import NetworkError, listing
from ..log import Log
from ..network.graph import reaching
from ..network.kinds import GIVES_BEARING, USES_HEIGHT, USES_POSITION, Space, in_space
from ..network.model import Network, Use
from ..network.units import ARCSECOND, MM, wrap
from ..network.weights import standard_deviations
from .equations import (
    compute,
    curvature_of,
    make_equations,
)
from .problem import Linearisation, Problem
from .solution import Solution
from .unknowns import State, Unknowns

_NOTICEABLE_ROUNDING = 0.02  # of a variance, which is 1 % of a standard deviation
# By how much a held observation may be missed, in millimetres or arc seconds.
_HELD_WARNING = 0.01
_HELD_ERROR = 1.0


def solution_at(problem: Problem, state: State, last: Linearisation, iterations: int, log: Log) -> Solution:
    """Returns the solution at the values `state`, with the precision of the last linearisation.

    The degrees of freedom are: weighted observations + independent constraints − unknowns + datum defect.
    """
    network, unknowns, normals = problem.network, problem.unknowns, last.normals
    o, rows = network.observations, problem.equations.rows
    unused = make_equations(network, _computable_unused_rows(network, unknowns, state))
    earth = last.curvature.earth if last.curvature else None
    residual, reduction = np.full(len(o), np.nan), np.full(len(o), np.nan)
    for equations, curvature in ((problem.equations, last.curvature), (unused, curvature_of(unused, earth, state.xyz))):
        computed = compute(equations, state, curvature)
        residual[equations.rows] = equations.residuals(computed)
        to_grid = compute(equations, state, None) - computed if curvature else np.zeros(computed.size)
        reduction[equations.rows] = np.where(equations.angular, wrap(to_grid), to_grid)
    reduction[in_space(o.kind, Space.GEOCENTRIC)] = np.nan
    _check_held(network, rows[problem.held], residual, log)

    sd = standard_deviations(network, state.xyz, problem.settings.instrument, log)
    sd[rows] = last.weighting.sd
    sd[o.held] = 0.0
    white = last.weighting.whiten(residual[rows])
    white[problem.held] *= 0.0
    independent_constraints = normals.constraint_root.shape[1]
    dof = rows.size - problem.held.size + independent_constraints - unknowns.count + normals.defect
    if normals.inaccuracy > _NOTICEABLE_ROUNDING:
        log.warn(
            "The network is so weak, or its weights so unequal, that rounding may change the largest standard "
            f"deviations by {50 * normals.inaccuracy:.0f} %. The coordinates are not affected. Add control or cross "
            "ties."
        )
    return Solution(
        network=network,
        settings=problem.settings,
        unknowns=unknowns,
        state=state,
        reference=problem.reference,
        sd=sd,
        residual=residual,
        reduction=reduction,
        rows=rows,
        design=last.design,
        weighting=last.weighting,
        covariance=normals.cofactors,
        pvv=float(white @ white),
        dof=dof,
        defect=normals.defect,
        iterations=iterations,
        earth=earth,
    )


def _computable_unused_rows(network: Network, unknowns: Unknowns, state: State) -> np.ndarray:
    """They get their residuals too, where their stations have the coordinates for it."""
    o, undetermined = network.observations, network.stations.undetermined
    known = np.vstack([~np.isnan(state.xyz), np.ones(3, bool)])
    usable = ~o.enabled & (np.append(unknowns.orientation, 0)[o.set] >= 0) & (o.at != o.to)
    usable &= np.isin(o.use, (Use.AS_GIVEN, Use.DERIVED))
    for end in (o.at, o.to, o.back):
        usable &= (known[end, 0] | ~USES_POSITION[o.kind]) & (known[end, 2] | ~USES_HEIGHT[o.kind])
    if undetermined.any():  # a stand-in leaves only bearings and height differences within its part meaningful
        usable &= ~(USES_POSITION[o.kind] & reaching(network, undetermined[:, 0])) | (GIVES_BEARING[o.kind] & o.angular)
        floating = np.append(undetermined[:, 2], False)
        usable &= ~USES_HEIGHT[o.kind] | (floating[o.at] == floating[o.to])
    if not network.frame.grid:
        usable &= ~in_space(o.kind, Space.GEOCENTRIC)
    return np.flatnonzero(usable)


def _check_held(network: Network, rows: np.ndarray, residual: np.ndarray, log: Log) -> None:
    angular = network.observations.angular[rows]
    miss = np.nan_to_num(np.abs(residual[rows])) / np.where(angular, ARCSECOND, MM)
    unmet = [
        f"{network.describe(i)} misses by {network.units.amount(residual[i], is_angle)}"
        for i, is_angle in zip(rows[miss > _HELD_WARNING], angular[miss > _HELD_WARNING])
    ]
    text = (
        f"Held observations contradict each other or the fixed stations: {listing(unmet, 4, '; ')}. "
        "Set held to no for one of them."
    )
    if (miss > _HELD_ERROR).any():
        raise NetworkError(text, rows=network.observations.row[rows[miss > _HELD_ERROR]])
    if unmet:
        log.warn(text)
