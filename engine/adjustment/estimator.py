"""The one estimator: damped Gauss-Newton from given starting values, or a single pass for a design."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np
from scipy.sparse import csr_matrix

from ..errors import ConvergenceError, InputError, NetworkError, listing
from ..geodesy.reduction import EARTH_RADIUS, earth_at
from ..log import Log
from ..network.graph import reaching, undetermined
from ..network.kinds import GIVES_BEARING, KINDS, USES_HEIGHT, USES_POSITION, Space, in_space
from ..network.model import Network, Use
from ..network.plane import as_points
from ..network.units import ARCSECOND, MM, wrap
from ..network.weights import standard_deviations
from ..solver.structure import Structure
from ..solver.threads import one_blas_thread
from ..ties import descending
from .datum import Piece, find_datum, loose_pieces
from .equations import (
    Curvature,
    Equations,
    compute,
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

MOST_ITERATIONS = 60
SETTLED = 1e-7  # metres still to go
_DEAR_FACTOR = 2000  # unknowns from which a factorisation is worth sparing

# Given the iteration and each row's residual over its sd: the factors on the sds, and whether they are final.
Reweighting = Callable[[int, np.ndarray], tuple[np.ndarray, bool]]


@dataclass(frozen=True)
class _Problem:
    network: Network
    settings: Settings
    unknowns: Unknowns
    equations: Equations
    loose: list[Piece]
    held: np.ndarray  # places in `equations.rows`
    reference: np.ndarray


@dataclass(frozen=True)
class _Pass:
    """One linearisation."""

    curvature: Curvature | None
    weighting: Weighting
    residual: np.ndarray
    design: csr_matrix
    normals: Normals


def estimate(
    network: Network,
    settings: Settings,
    start: np.ndarray | Solution,
    log: Log,
    reweighting: Reweighting | None = None,
    most_iterations: int = MOST_ITERATIONS,
) -> Solution:
    """Adjusts a prepared network from coordinates, or from a solution of the same stations and rows."""
    with one_blas_thread():
        problem, state, structure = _set_up(network, settings, start, None, log)
        curvature, refreshed, last_move, last = None, None, math.inf, None
        reach = np.fmax.reduce(sight_lengths(network, state.xyz, problem.equations.rows), initial=0.0) / EARTH_RADIUS
        for iteration in range(most_iterations):
            part = log.part(1 - 0.6**iteration, 1 - 0.6 ** (iteration + 1))
            if refreshed is None or _farthest(state.xyz - refreshed) * reach > SETTLED:
                curvature, refreshed = _curvature(problem, state), state.xyz
            try:
                last, final = _linearised(problem, state, curvature, structure, last, reweighting, iteration, part)
            except NetworkError as error:
                if iteration == 0:
                    raise
                raise _not_converging(error.stations, "they moved to where the observations no longer cross") from None
            structure = last.normals.covariance.factor.structure
            state, moves, gain = _advance(problem, state, last)
            move = _farthest(moves)
            # Convergence is at least linear, so what is left is at most this move times the last ratio.
            left = move * min(1.0, move / last_move) if iteration and move < 1e-4 else move
            if final and (left < SETTLED or (move < MM and gain < 1e-13)):
                return _finish(problem, state, last, iteration + 1, log)
            last_move = max(move, 1e-300)
            if not reweighting and problem.unknowns.count > _DEAR_FACTOR:
                state = _with_the_old_factor(problem, state, last, move, part.part(1, 1))
    sizes = np.abs(moves).max(axis=1)
    moving = descending(sizes)[: int((sizes >= 0.1 * move).sum())]
    amount = network.units.amount(move, False)
    raise _not_converging(network.names(moving), f"after {most_iterations} iterations they still move by {amount}")


def evaluate(
    network: Network, settings: Settings, start: np.ndarray | State, log: Log, reference: np.ndarray | None = None
) -> Solution:
    """The precision at given values, which stay as they are: for a design, or a solution that was stored."""
    with one_blas_thread():
        problem, state, _ = _set_up(network, settings, start, reference, log)
        last, _ = _linearised(problem, state, _curvature(problem, state), None, None, None, 0, log)
        return _finish(problem, state, last, 0, log)


def sight_lengths(network: Network, xyz: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """In plan, of the shorter arm for an angle. NaN where an end has no position or the type no target."""
    o = network.observations
    place = np.append(as_points(xyz), np.nan)
    origin = place[o.at[rows]]
    return np.fmin(np.abs(place[o.to[rows]] - origin), np.abs(place[o.back[rows]] - origin))


def longest_sights(network: Network, xyz: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Of each station, among these rows."""
    lengths, longest = np.nan_to_num(sight_lengths(network, xyz, rows)), np.zeros(len(xyz) + 1)
    for end in (network.observations.at, network.observations.to, network.observations.back):
        np.maximum.at(longest, end[rows], lengths)
    return longest[:-1]


def _set_up(
    network: Network, settings: Settings, start: np.ndarray | State | Solution, reference: np.ndarray | None, log: Log
) -> tuple[_Problem, State, Structure | None]:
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
    return _Problem(network, settings, unknowns, equations, loose, held, reference), state, structure


def _refuse_coincident(network: Network, xyz: np.ndarray, rows: np.ndarray) -> None:
    o = network.observations
    rows = rows[np.array([kind.angular or kind.length for kind in KINDS])[o.kind[rows]]]
    rows = rows[sight_lengths(network, xyz, rows) < 1e-6]
    rise = xyz[o.to[rows], 2] + o.ht[rows] - xyz[o.at[rows], 2] - o.hi[rows]
    rows = rows[~(USES_HEIGHT[o.kind[rows]] & (np.abs(rise) > 1e-6))]  # a plumb sight has a slope and a zenith angle
    if rows.size:
        i = rows[0]
        other = o.to[i] if np.allclose(xyz[o.to[i], :2], xyz[o.at[i], :2], rtol=0, atol=1e-6) else o.back[i]
        a, b = network.names([o.at[i], other])
        raise InputError(
            f"The stations '{a}' and '{b}' coincide, so the {network.describe(i)} has no direction. Correct their "
            "coordinates, empty those of a free station, or use one name for both.",
            [a, b],
            [o.row[i]],
        )


def _curvature(problem: _Problem, state: State) -> Curvature | None:
    earth = earth_at(problem.network, state.xyz, problem.settings.reduction)
    return curvature_of(problem.equations, earth, state.xyz)


def _linearised(
    problem: _Problem,
    state: State,
    curvature: Curvature | None,
    structure: Structure | None,
    previous: _Pass | None,
    reweighting: Reweighting | None,
    iteration: int,
    log: Log,
) -> tuple[_Pass, bool]:
    network, unknowns, equations = problem.network, problem.unknowns, problem.equations
    log.tick()
    computed, design = linearise(equations, unknowns, state, curvature)
    residual = equations.residuals(computed)
    sd, final = _sds(problem, state, log.quiet()), True
    if reweighting:
        factor, final = reweighting(iteration, residual / sd)
        factor[problem.held] = 1.0
        sd = sd * factor
    if previous is None:
        weighting = make_weighting(network, equations.rows, sd)
    elif np.array_equal(design.data, previous.design.data) and np.allclose(sd, previous.weighting.sd, 1e-6, 0):
        return replace(previous, curvature=curvature, residual=residual), final  # a linear network
    else:
        weighting = replace(previous.weighting, sd=sd)
        previous.normals.covariance.factor.panels.clear()  # or two factors would be in memory at once
    flat = curvature is None and all(batch.rise is None for batch in equations.batches)

    def flat_design() -> csr_matrix:
        if flat:
            return design
        axes = geocentric_axes(equations, problem.settings.reduction)
        return linearise(equations, unknowns, state, axes, raised=False)[1]

    datum = find_datum(network, unknowns, problem.loose, state, flat_design, log)
    if structure is None:
        structure = order_unknowns(design, weighting, unknowns, state.xyz, problem.held.size, log.part(0.1, 0.5))
        log = log.part(0.5, 1)
    white = weighting.whiten_rows(design)
    normals = form_normals(network, unknowns, structure, white, problem.held, datum, state.xyz, not flat, log)
    return _Pass(curvature, weighting, residual, design, normals), final


def _sds(problem: _Problem, state: State, log: Log) -> np.ndarray:
    """Of the rows in use. A held row gets an ordinary sd, since it is made exact in another way."""
    equations = problem.equations
    sd = standard_deviations(problem.network, state.xyz, problem.settings.instrument, log)[equations.rows]
    sd[problem.held] = np.nan
    for angular, usual in ((True, ARCSECOND), (False, MM)) if problem.held.size else ():
        peers = sd[(equations.angular == angular) & ~np.isnan(sd)]
        sd[problem.held[equations.angular[problem.held] == angular]] = np.median(peers) if peers.size else usual
    return sd


def _advance(problem: _Problem, state: State, last: _Pass, tries: int = 12) -> tuple[State, np.ndarray, float]:
    """The next state, the full step of each station, and the share of the misfit that the step is to remove."""
    unknowns, equations = problem.unknowns, problem.equations
    index = unknowns.coordinate
    shifted = np.zeros(unknowns.count)
    shifted[index[index >= 0]] = (state.xyz - problem.reference)[index >= 0]
    misfit = last.weighting.whiten(last.residual)
    step, pull = last.normals.step(misfit, shifted, equations.log)
    moves = unknowns.moves(step)

    def merit(white: np.ndarray) -> float:
        # An exact penalty: meeting a held value is worth what it costs the others.
        return float(white @ white + 4 * np.abs(pull) @ np.abs(white[problem.held]))

    before = merit(misfit)
    gain = float(np.sum((last.normals.design @ step) ** 2)) / max(before, 1.0)
    for share in 0.5 ** np.arange(tries if _farthest(moves) > 0.1 * MM else 0):
        trial = unknowns.advance(state, share * step)
        after = merit(last.weighting.whiten(equations.residuals(compute(equations, trial, last.curvature))))
        # A rise that is small beside the noise is the datum moving along its tangent, and is no reason to hold back.
        if after <= before * (1 + 1e-9) + 1e-6 or (share == 1 and last.normals.motions.size and gain < 1e-3):
            return trial, moves, gain
    small = _farthest(moves) <= 0.1 * MM
    return unknowns.advance(state, step if small else step / 2**12), moves, gain


def _with_the_old_factor(problem: _Problem, state: State, last: _Pass, move: float, log: Log) -> State:
    """More steps while they shrink fast. They cost a fifth of a pass each, and a full pass always has the last word."""
    for _ in range(5):
        log.tick()
        computed, design = linearise(problem.equations, problem.unknowns, state, last.curvature)
        normals = replace(last.normals, design=last.weighting.whiten_rows(design))
        stale = replace(last, residual=problem.equations.residuals(computed), normals=normals)
        trial, moves, _ = _advance(problem, state, stale, 1)
        previous, move = move, _farthest(moves)
        if move > previous / 3:
            break
        state = trial
        if move * move < 10 * SETTLED * previous:
            break
    return state


def _farthest(moves: np.ndarray) -> float:
    return float(np.fmax.reduce(np.abs(moves), axis=None, initial=0.0))


def _not_converging(names: list[str] | tuple[str, ...], how: str) -> ConvergenceError:
    return ConvergenceError(
        f"The adjustment does not converge at {listing(names)}: {how}. Look for a gross error in the observations of "
        "these stations, for sights that hardly cross, and for starting coordinates far from the truth.",
        names,
    )


def _finish(problem: _Problem, state: State, last: _Pass, iterations: int, log: Log) -> Solution:
    network, unknowns, normals = problem.network, problem.unknowns, last.normals
    o, rows = network.observations, problem.equations.rows
    idle = make_equations(network, _computable_unused_rows(network, unknowns, state))
    earth = last.curvature.earth if last.curvature else None
    residual, reduction = np.full(len(o), np.nan), np.full(len(o), np.nan)
    for equations, curvature in ((problem.equations, last.curvature), (idle, curvature_of(idle, earth, state.xyz))):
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
    defect = normals.motions.shape[1]
    dof = rows.size - problem.held.size + normals.bound.shape[1] - unknowns.count + defect
    if normals.inaccuracy > 0.02:
        log.warn(
            f"The network is so weak, or its weights so unequal, that rounding may change the largest sds by "
            f"{50 * normals.inaccuracy:.0f} %. The coordinates are not affected. Add control or cross ties."
        )
    return Solution(
        network,
        problem.settings,
        unknowns,
        state,
        problem.reference,
        sd,
        residual,
        reduction,
        rows,
        last.design,
        last.weighting,
        normals.covariance,
        float(white @ white),
        dof,
        defect,
        iterations,
        earth,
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
        f"{network.describe(i)} misses by {network.units.amount(residual[i], turn)}"
        for i, turn in zip(rows[miss > 0.01], angular[miss > 0.01])
    ]
    text = f"Held observations contradict each other or the fixed stations: {listing(unmet, 4, '; ')}. Release one."
    if (miss > 1).any():
        raise NetworkError(text, rows=network.observations.row[rows[miss > 1]])
    if unmet:
        log.warn(text)
