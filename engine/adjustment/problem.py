"""What stays the same through the iterations of an adjustment, and its linearisation at the values of one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable

import numpy as np
from scipy.sparse import csr_matrix

from ..errors import InputError
from ..geodesy.reduction import earth_at
from ..log import Log
from ..network.graph import undetermined
from ..network.kinds import KINDS, USES_HEIGHT
from ..network.model import Network
from ..network.sights import sight_lengths
from ..network.units import ARCSECOND, MM
from ..network.weights import standard_deviations
from ..solver.structure import Structure
from .datum import Piece, find_datum, loose_pieces
from .equations import (
    Curvature,
    Equations,
    curvature_of,
    geocentric_axes,
    initial_state,
    linearise,
    make_equations,
)
from .normals import Normals, form_normals, order_unknowns
from .settings import Settings
from .solution import Solution
from .unknowns import State, Unknowns, find_unknowns
from .weighting import Weighting, make_weighting

# Given the iteration and each row's residual over its standard deviation: factors on those, and whether they are final.
Reweighting = Callable[[int, np.ndarray], tuple[np.ndarray, bool]]
_COINCIDENT = 1e-6  # metres


@dataclass(frozen=True)
class Problem:
    """A network, ready for its iterations."""

    network: Network
    settings: Settings
    unknowns: Unknowns
    equations: Equations
    loose: list[Piece]  # the parts that may have a datum defect
    held: np.ndarray  # the constrained observations, as places in `equations.rows`
    reference: np.ndarray  # (stations, 3): the coordinates from which the datum counts its shifts


@dataclass(frozen=True)
class Linearisation:
    """The equations at one set of values, in the order of `equations.rows`."""

    curvature: Curvature | None
    weighting: Weighting
    residual: np.ndarray  # computed minus observed
    design: csr_matrix  # not whitened
    normals: Normals


def make_problem(
    network: Network, settings: Settings, start: np.ndarray | State | Solution, reference: np.ndarray | None, log: Log
) -> tuple[Problem, State, Structure | None]:
    """Returns the problem, the first values of its unknowns, and the ordering of `start` if that can be used again.

    `start` is approximate coordinates (stations, 3), the values of all unknowns, or a solution of the same rows.
    """
    o = network.observations
    unknowns = find_unknowns(network)
    equations = make_equations(network, np.flatnonzero(o.enabled), log.part(0, 0))
    structure = None
    if isinstance(start, Solution):
        state, reference = start.state, start.reference
        if unknowns.same_as(start.unknowns) and not (o.enabled & ~start.network.observations.enabled).any():
            structure = start.covariance.factor.structure
        else:
            state = initial_state(equations, state.xyz)
    else:
        state = start if isinstance(start, State) else initial_state(equations, start)
    given = network.stations.xyz
    state = replace(state, xyz=np.where(unknowns.coordinate >= 0, state.xyz, given))
    for axis, what in ((0, "position"), (2, "height")):
        lacking = np.flatnonzero(unknowns.involved[:, axis] & np.isnan(state.xyz[:, axis]))
        if lacking.size:
            raise undetermined(network, lacking, what)
    _refuse_coincident(network, state.xyz, equations.rows)
    if reference is None:
        reference = np.where(np.isnan(given), state.xyz, given)
    log.tick()
    loose = loose_pieces(network, unknowns, state.xyz)
    held = np.flatnonzero(o.held[equations.rows])
    problem = Problem(
        network=network,
        settings=settings,
        unknowns=unknowns,
        equations=equations,
        loose=loose,
        held=held,
        reference=reference,
    )
    return problem, state, structure


def _refuse_coincident(network: Network, xyz: np.ndarray, rows: np.ndarray) -> None:
    o = network.observations
    rows = rows[np.array([kind.angular or kind.length for kind in KINDS])[o.kind[rows]]]
    rows = rows[sight_lengths(network, xyz, rows) < _COINCIDENT]
    rise = xyz[o.to[rows], 2] + o.ht[rows] - xyz[o.at[rows], 2] - o.hi[rows]
    rows = rows[
        ~(USES_HEIGHT[o.kind[rows]] & (np.abs(rise) > _COINCIDENT))
    ]  # a plumb sight has a slope and a zenith angle
    if rows.size:
        i = rows[0]
        other = o.to[i] if np.allclose(xyz[o.to[i], :2], xyz[o.at[i], :2], rtol=0, atol=_COINCIDENT) else o.back[i]
        a, b = network.names([o.at[i], other])
        raise InputError(
            f"The stations '{a}' and '{b}' coincide, so the {network.describe(i)} has no direction. Correct their "
            "coordinates, empty those of a free station, or use one name for both.",
            [a, b],
            [o.row[i]],
        )


def curvature_at(problem: Problem, state: State) -> Curvature | None:
    """Returns the Earth's curvature and the grid as the equations see them at `state`, or None on a plane."""
    earth = earth_at(problem.network, state.xyz, problem.settings.reduction)
    return curvature_of(problem.equations, earth, state.xyz)


def linearised(
    problem: Problem,
    state: State,
    curvature: Curvature | None,
    log: Log,
    structure: Structure | None = None,
    previous: Linearisation | None = None,
    reweighting: Callable[[np.ndarray], tuple[np.ndarray, bool]] | None = None,
) -> tuple[Linearisation, bool]:
    """Returns the factorised equations at `state`, and whether their weights are final.

    `structure` spares the ordering. The factor of `previous` is used again if nothing has changed, and else released.
    """
    network, unknowns, equations = problem.network, problem.unknowns, problem.equations
    log.tick()
    computed, design = linearise(equations, unknowns, state, curvature)
    residual = equations.residuals(computed)
    sd = _standard_deviations(problem, state, log.quiet())
    final = True
    if reweighting:
        factor, final = reweighting(residual / sd)
        factor[problem.held] = 1.0
        sd = sd * factor
    if previous is None:
        weighting = make_weighting(network, equations.rows, sd)
    elif np.array_equal(design.data, previous.design.data) and np.allclose(
        sd, previous.weighting.sd, rtol=1e-6, atol=0
    ):
        return replace(previous, curvature=curvature, residual=residual), final  # a linear network
    else:
        weighting = replace(previous.weighting, sd=sd)
        previous.normals.cofactors.factor.panels.clear()  # or two factors would be in memory at once
    flat = curvature is None and all(batch.rise is None for batch in equations.batches)

    def flat_design() -> csr_matrix:
        if flat:
            return design
        axes = geocentric_axes(equations, problem.settings.reduction)
        return linearise(equations, unknowns, state, axes, raised=False)[1]

    datum = find_datum(network, unknowns, problem.loose, state, flat_design, log)
    stage = log.stages(order=1 if structure is None else 0, factorise=1)
    if structure is None:
        structure = order_unknowns(design, weighting, unknowns, state.xyz, problem.held.size, stage["order"])
    normals = form_normals(
        network,
        unknowns,
        structure,
        design=weighting.whiten_rows(design),
        held=problem.held,
        datum=datum,
        xyz=state.xyz,
        curved=not flat,
        log=stage["factorise"],
    )
    return Linearisation(curvature, weighting, residual, design, normals), final


def _standard_deviations(problem: Problem, state: State, log: Log) -> np.ndarray:
    """Of the rows in use. A held row gets the median of the others, since it is made exact in another way."""
    equations, held = problem.equations, problem.held
    sd = standard_deviations(problem.network, state.xyz, problem.settings.instrument, log)[equations.rows]
    if held.size:
        sd[held] = np.nan
        for angular, usual in ((True, ARCSECOND), (False, MM)):
            others = sd[(equations.angular == angular) & ~np.isnan(sd)]
            sd[held[equations.angular[held] == angular]] = np.median(others) if others.size else usual
    return sd
