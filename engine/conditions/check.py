"""From a network to its tested conditions, with the adjustment by correlates where the network is small."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, vstack

from ..adjustment.control import prepare
from ..adjustment.estimator import estimate, evaluate
from ..adjustment.settings import Settings
from ..adjustment.solution import Solution
from ..adjustment.unknowns import find_unknowns
from ..approximate.placeholders import without_shared_positions
from ..determinacy.plumb import with_plumb_lines
from ..errors import ConvergenceError, InputError, NetworkError, counted
from ..geodesy.reduction import describe_reduction
from ..log import Log
from ..network.model import Network, Role
from ..network.weights import standard_deviations
from ..quality.mistakes import other_reading
from ..solver.threads import one_blas_thread
from .autodiff import AutoDiff
from .classes import CLASSES, SurveyClass, with_class_sds
from .condition import NEGLIGIBLE, NO_NODE, Condition, ConditionKind, Unit
from .condition_set import ConditionSet
from .correlates import Correlates, solve_correlates
from .finder import find_conditions
from .independent import independent_set
from .loops import legs
from .paired_links import Link
from .positions import Positions, at_mean_height, find_positions
from .propagation import covariance_root, observation_shares, small_units, tolerances, usable_conditions, variances
from .reductions import reductions_at
from .result import Check, Step

TOLERANCE_FACTOR = 2.5
MOST_OBSERVATIONS = 1500  # for general conditions and correlates, whose matrices are dense
_WRONG_UNIT_SIGMA0 = 30.0  # above it, the observations are tried in other units
_GROSS_SIGMA0 = 100.0  # above it, the adjusted stations have moved too far to reduce by
# The share of the work at the start and the end of each stage.
_PROGRESS = {
    "positions": (0.0, 0.15),
    "adjustment": (0.15, 0.25),
    "other units": (0.25, 0.25),
    "search": (0.25, 0.8),
    "gradients": (0.8, 0.85),
    "chains": (0.85, 0.9),
    "correlates": (0.9, 1.0),
}


class _Evaluated(NamedTuple):
    """Conditions with their misclosures and gradients at the observed values."""

    conditions: list[Condition]
    misclosures: np.ndarray
    gradients: csr_matrix


def check_misclosures(
    network: Network, settings: Settings, log: Log, factor: float = TOLERANCE_FACTOR, grade: SurveyClass = CLASSES[0]
) -> Check:
    """Returns the conditions of a network, each tested against `factor` times its standard deviation.

    `grade` is the survey class. The network may have gross errors, and need not be fit to adjust.
    """
    if not 0 < factor < math.inf:
        raise InputError(f"The tolerance factor is {factor:g}. Give a number above zero; 2 to 3 is usual.")
    stage = {name: log.part(*shares) for name, shares in _PROGRESS.items()}
    with one_blas_thread():
        given = with_class_sds(without_shared_positions(network, log), grade)
        given = with_plumb_lines(given, settings.instrument, log)
        network, problem = _with_datum(given, settings, log)
        positions = find_positions(network, settings.reduction, stage["positions"])
        positions = replace(positions, problem=problem or positions.problem)
        solution, positions = _parametric_adjustment(network, settings, positions, stage["adjustment"])
        if solution and solution.sigma0 > _WRONG_UNIT_SIGMA0:
            converged = solution if solution.iterations else None
            advice = other_reading(given, network, settings, converged, stage["other units"])
            if advice:
                log.warn(advice)

        o = network.observations
        sd = np.where(o.enabled & ~o.held, standard_deviations(network, positions.xyz, settings.instrument, log), 0.0)
        reductions = reductions_at(network, positions.xyz, settings.reduction)
        condition_set = ConditionSet(network, positions, reductions, sd, grade, stage["search"])
        chains = find_conditions(condition_set)

        autodiff = condition_set.autodiff
        root = covariance_root(network, sd)
        named, gradients = usable_conditions(condition_set, stage["gradients"])
        found = _Evaluated(named, autodiff.real_values([condition.node for condition in named]), gradients)
        steps = _evaluate_chains(autodiff, chains, root, stage["chains"])
        correlates = None
        if solution and solution.dof:  # last, since it leaves the formulas at the corrected observations
            found, correlates = _with_general_conditions(network, autodiff, found, solution, root, stage["correlates"])
    condition_sd = np.sqrt(variances(found.gradients, root) + [condition.control for condition in found.conditions])
    return Check(
        network=network,
        xyz=np.where(positions.located[:, None], positions.xyz, np.nan),
        factor=factor,
        grade=grade,
        reduction=describe_reduction(network, positions.xyz, settings.reduction, reductions.earth, log),
        conditions=found.conditions,
        value=found.misclosures,
        sd=condition_sd,
        tolerance=tolerances(found.conditions, condition_sd, factor, grade),
        shares=observation_shares(found.gradients, sd),
        chains=steps,
        dof=solution.dof if solution else None,
        problem=positions.problem,
        surplus=int(o.enabled.sum()) - find_unknowns(network).count,
        correlates=correlates,
    )


def _with_datum(network: Network, settings: Settings, log: Log) -> tuple[Network, str]:
    """Returns the network with its control prepared, and why it cannot be adjusted, if the control shows that."""
    try:
        return prepare(network, settings.free, log), ""
    except NetworkError as error:
        # Parts that nothing joins can each be checked on their own, on a free datum.
        stations = network.stations
        not_control = np.isin(stations.roles, (Role.FREE, Role.DATUM))
        roles = np.where(not_control, Role.DATUM, stations.roles).astype(np.int8)
        # Only stations with coordinates stay datum stations, so the others have zeros for the moment.
        xyz = np.where(not_control, np.nan_to_num(stations.xyz), stations.xyz)
        prepared = prepare(network.with_stations(xyz=xyz, role=roles[:, 0], role_h=roles[:, 2]), settings.free, log)
        return prepared.with_stations(xyz=stations.xyz), str(error)


def _parametric_adjustment(
    network: Network, settings: Settings, positions: Positions, log: Log
) -> tuple[Solution | None, Positions]:
    """Returns the solution that general conditions come from, if there can be one, and the best positions."""
    problem = positions.problem
    if not problem:
        count = int(network.observations.enabled.sum())
        if count > MOST_OBSERVATIONS:
            log.info(
                f"With {counted(count, 'observation')}, over {MOST_OBSERVATIONS:,}, the network is too large for "
                "general closures and the adjustment by correlates. Only named closures, such as triangles and loops, "
                "are checked."
            )
            return None, positions
        try:
            return _adjust_or_linearise(network, settings, positions, log)
        except (NetworkError, InputError) as error:
            problem = str(error)
    log.warn(
        "Only named closures, such as triangles and loops, are checked, because the network cannot be adjusted yet as "
        f"a whole. {problem}"
    )
    return None, replace(positions, xyz=at_mean_height(network, positions.xyz, settings.reduction), problem=problem)


def _adjust_or_linearise(
    network: Network, settings: Settings, positions: Positions, log: Log
) -> tuple[Solution, Positions]:
    try:
        solution = estimate(network, settings, positions.xyz, log.quiet())
    except ConvergenceError as error:
        log.warn(f"General closures are computed at the approximate coordinates, so they are not exact. {error}")
        return evaluate(network, settings, positions.xyz, log.quiet()), positions
    return solution, positions if solution.sigma0 > _GROSS_SIGMA0 else replace(positions, xyz=solution.xyz)


def _evaluate_chains(autodiff: AutoDiff, chains: list[list[Link]], root: csr_matrix, log: Log) -> list[list[Step]]:
    """Returns the paired-link chains with a value and a standard deviation in place of each node."""
    quantities = (
        node for chain in chains for link in chain for node in (link.omega, link.t, link.bearing, link.length)
    )
    nodes = [node for node in quantities if node is not None]
    if not nodes:
        return []
    values = autodiff.real_values(nodes).tolist()
    sds = np.sqrt(variances(autodiff.gradients(nodes, log), root)).tolist()
    value_and_sd: dict[int | None, tuple[float, float]] = dict(zip(nodes, zip(values, sds)))
    value_and_sd[None] = math.nan, math.nan

    def step(link: Link) -> Step:
        return Step(
            start=link.start,
            end=link.end,
            forward=link.forward,
            least_angle=link.least_angle,
            omega=value_and_sd[link.omega],
            t=value_and_sd[link.t],
            bearing=value_and_sd[link.bearing],
            length=value_and_sd[link.length],
        )

    return [[step(link) for link in chain] for chain in chains]


def _with_general_conditions(
    network: Network, autodiff: AutoDiff, named: _Evaluated, solution: Solution, root: csr_matrix, log: Log
) -> tuple[_Evaluated, Correlates | None]:
    """Returns the conditions with general ones up to the degrees of freedom, and the adjustment by correlates."""
    nodes = [condition.node for condition in named.conditions]
    # Conditions that follow from each other are exactly dependent only where all of them are met.
    autodiff.evaluate_at(network.observations.value + np.nan_to_num(solution.residual))
    gradients = autodiff.gradients(nodes, log)
    is_equation = np.array([condition.equation for condition in named.conditions], bool)
    is_finite = np.isfinite(abs(gradients) @ np.ones(gradients.shape[1]))
    has_variance = variances(gradients, root) > (NEGLIGIBLE * small_units(named.conditions)) ** 2
    candidates = np.flatnonzero(is_equation & is_finite & has_variance)
    independent = independent_set(solution, gradients[candidates], root, log)

    chosen = candidates[independent.named].tolist()
    conditions = named.conditions + [_general_condition(network, row) for row in independent.general_rows.tolist()]
    indices = [*chosen, *range(len(named.conditions), len(conditions))]
    correlates = None
    if solution.iterations and len(indices) == solution.dof:
        correlates = solve_correlates(autodiff, [nodes[k] for k in chosen], indices, independent, root, solution, log)
    if correlates is None:
        log.warn("The adjustment by correlates does not converge. Correct the gross errors first.")
    completed = _Evaluated(
        conditions=conditions,
        misclosures=np.append(named.misclosures, independent.general_misclosures),
        gradients=vstack([named.gradients, csr_matrix(independent.general_coefficients)], format="csr"),
    )
    return completed, correlates


def _general_condition(network: Network, row: int) -> Condition:
    o = network.observations
    stations = [int(station) for station in (o.back[row], o.at[row], o.to[row]) if station >= 0]
    return Condition(
        kind=ConditionKind.GENERAL,
        unit=Unit.ANGLE if o.angular[row] else Unit.LENGTH,
        node=NO_NODE,
        stations=stations,
        lines=legs(stations),
        detail=f"{network.describe(row)}, minus its value from other observations",
    )
