"""The one estimator: least squares by observation equations (the Gauss-Markov model), or a single pass for a design.

With l the observations, P their weights and f(x) the equations, it makes v'Pv least, where v = f(x) − l. Each
Gauss-Newton iteration takes the design matrix A = ∂f/∂x at the present values, and corrects them by

    Δx = −(A'PA)⁻¹ A'Pv

A step that would raise v'Pv is halved. `normals` adds constrained observations and the datum.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import ConvergenceError, NetworkError, listing
from ..geodesy.reduction import EARTH_RADIUS
from ..log import Log
from ..network.model import Network
from ..network.sights import sight_lengths
from ..network.units import MM
from ..solver.threads import one_blas_thread
from ..ties import descending
from .equations import (
    compute,
    linearise,
)
from .problem import Linearisation, Problem, Reweighting, curvature_at, linearised, make_problem
from .residuals import solution_at
from .settings import Settings
from .solution import Solution
from .unknowns import State

MOST_ITERATIONS = 60
SETTLED = 1e-7  # metres still to go
_SMALL_STEP = 0.1 * MM  # below this the equations are linear, and the rate of convergence can be trusted
_NO_GAIN = 1e-13  # a share of v'Pv that is rounding: a very weak network may keep moving by it
_HALVINGS = 12
_DEAR_FACTOR = 2000  # unknowns from which a factorisation is worth sparing
_MOST_SPARED = 5  # steps with one old factor


class _Step(NamedTuple):
    state: State  # after the step, which may have been shortened
    shifts: np.ndarray  # (stations, 3) of the full step
    gain: float  # the share of v'Pv that the full step is to remove

    @property
    def size(self) -> float:
        return _largest(self.shifts)


def estimate(
    network: Network,
    settings: Settings,
    start: np.ndarray | Solution,
    log: Log,
    reweighting: Reweighting | None = None,
    most_iterations: int = MOST_ITERATIONS,
) -> Solution:
    """Returns the adjustment of a prepared network, from approximate coordinates or a solution of the same rows.

    Raises a NetworkError if the observations do not determine it, and a ConvergenceError if it does not settle.
    """
    with one_blas_thread():
        problem, state, structure = make_problem(network, settings, start, None, log)
        # Moving a station by d changes the reductions by about d times this.
        sensitivity = (
            np.fmax.reduce(sight_lengths(network, state.xyz, problem.equations.rows), initial=0.0) / EARTH_RADIUS
        )
        curvature = curvature_at(problem, state)
        reduced_at = state.xyz
        last: Linearisation | None = None
        previous_size = 0.0
        for iteration in range(most_iterations):
            part = log.round(iteration, chance_of_more=0.6)
            if _largest(state.xyz - reduced_at) * sensitivity > SETTLED:
                curvature = curvature_at(problem, state)
                reduced_at = state.xyz
            weights = partial(reweighting, iteration) if reweighting else None
            try:
                last, weights_final = linearised(problem, state, curvature, part, structure, last, weights)
            except NetworkError as error:
                if iteration == 0:
                    raise
                raise _not_converging(error.stations, "they moved to where the observations no longer cross") from None
            structure = last.normals.cofactors.factor.structure
            step = _step(problem, state, last)
            state = step.state
            if weights_final and _has_converged(step, previous_size):
                return solution_at(problem, state, last, iteration + 1, log)
            previous_size = step.size
            if not reweighting and problem.unknowns.count > _DEAR_FACTOR:
                state = _with_the_old_factor(problem, state, last, step.size, part.part(1, 1))
    sizes = np.abs(step.shifts).max(axis=1)
    moving = descending(sizes)[: int((sizes >= 0.1 * step.size).sum())]
    amount = network.units.amount(step.size, False)
    raise _not_converging(network.names(moving), f"after {most_iterations} iterations they still move by {amount}")


def evaluate(
    network: Network, settings: Settings, start: np.ndarray | State, log: Log, reference: np.ndarray | None = None
) -> Solution:
    """Returns the solution at given values, which stay as they are: for a design, or a solution that was stored."""
    with one_blas_thread():
        problem, state, _ = make_problem(network, settings, start, reference, log)
        only, _ = linearised(problem, state, curvature_at(problem, state), log)
        return solution_at(problem, state, only, 0, log)


def _has_converged(step: _Step, previous_size: float) -> bool:
    """Convergence is at least linear, so what is left to go is at most this step times its ratio to the last."""
    left = step.size
    if step.size < min(_SMALL_STEP, previous_size):
        left *= step.size / previous_size
    return left < SETTLED or (step.size < MM and step.gain < _NO_GAIN)


def _step(problem: Problem, state: State, last: Linearisation, tries: int = _HALVINGS) -> _Step:
    """The Gauss-Newton step, halved until it does not raise v'Pv."""
    unknowns, equations = problem.unknowns, problem.equations
    index = unknowns.coordinate
    shifts_so_far = np.zeros(unknowns.count)
    shifts_so_far[index[index >= 0]] = (state.xyz - problem.reference)[index >= 0]
    residuals = last.weighting.whiten(last.residual)
    correction, multipliers = last.normals.step(residuals, shifts_so_far, equations.log)
    shifts = unknowns.moves(correction)

    def merit(white: np.ndarray) -> float:
        # v'Pv with an exact penalty: missing a held value costs twice what meeting it costs the others.
        return float(white @ white + 4 * np.abs(multipliers) @ np.abs(white[problem.held]))

    before = merit(residuals)
    gain = float(np.sum((last.normals.design @ correction) ** 2)) / max(before, 1.0)
    if _largest(shifts) <= _SMALL_STEP:
        return _Step(unknowns.advance(state, correction), shifts, gain)
    # A rise that is small beside the noise is the datum moving along its tangent, and is no reason to hold back.
    only_the_datum = last.normals.defect > 0 and gain < 1e-3
    for share in 0.5 ** np.arange(tries):
        trial = unknowns.advance(state, share * correction)
        after = merit(last.weighting.whiten(equations.residuals(compute(equations, trial, last.curvature))))
        if after <= before * (1 + 1e-9) + 1e-6 or only_the_datum:
            return _Step(trial, shifts, gain)
    return _Step(unknowns.advance(state, correction / 2**_HALVINGS), shifts, gain)


def _with_the_old_factor(problem: Problem, state: State, last: Linearisation, size: float, log: Log) -> State:
    """More steps while they shrink fast. Each costs a fifth of an iteration, and a full iteration always follows."""
    for _ in range(_MOST_SPARED):
        log.tick()
        computed, design = linearise(problem.equations, problem.unknowns, state, last.curvature)
        normals = replace(last.normals, design=last.weighting.whiten_rows(design))
        with_old_factor = replace(last, residual=problem.equations.residuals(computed), normals=normals)
        step = _step(problem, state, with_old_factor, tries=1)
        if step.size > size / 3:
            break
        state = step.state
        if step.size**2 < 10 * SETTLED * size:
            break
        size = step.size
    return state


def _largest(shifts: np.ndarray) -> float:
    return float(np.fmax.reduce(np.abs(shifts), axis=None, initial=0.0))


def _not_converging(names: list[str] | tuple[str, ...], how: str) -> ConvergenceError:
    return ConvergenceError(
        f"The adjustment does not converge at {listing(names)}: {how}. Look for a gross error in the observations of "
        "these stations, for lines that cross at a very small angle, and for wrong approximate coordinates.",
        names,
    )
