"""Field control from end to end: the conditions, their sds and tolerances, and the adjustment by correlates."""

from __future__ import annotations

import math
from dataclasses import replace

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
from .book import Book, Condition, Kind, Unit
from .classes import CLASSES, SurveyClass, with_class_sds
from .correlates import Correlates, complete, solve_correlates
from .finder import find_conditions
from .loops import legs
from .paired import Link
from .places import Places, at_mean_height, find_places
from .propagation import SIZES, covariance_root, taking_part, usable_conditions, variances
from .reductions import reductions_at
from .result import Check, Step

TOLERANCE_FACTOR = 2.5
MOST_OBSERVATIONS = 1500  # for general conditions and correlates
_ROUNDING = 0.01  # of those sizes: what a condition among fixed and held values may miss by
_WRONG_UNIT = 30.0  # a sigma0 at which the data are tried in other units
_GROSS = 100.0  # a sigma0 that has moved the adjusted stations too far to reduce by


def check_misclosures(
    network: Network, settings: Settings, log: Log, factor: float = TOLERANCE_FACTOR, grade: SurveyClass = CLASSES[0]
) -> Check:
    if not 0 < factor < math.inf:
        raise InputError(f"The tolerance factor is {factor:g}. Give a number above zero; 2 to 3 is usual.")
    with one_blas_thread():
        given = with_class_sds(without_shared_positions(network, log), grade)
        given = with_plumb_lines(given, settings.instrument, log)
        network, problem = _prepared(given, settings, log)
        places = find_places(network, settings.reduction, log.part(0, 0.15))
        places = replace(places, problem=problem or places.problem)
        solution, places = _adjusted(network, settings, places, log.part(0.15, 0.25))
        if solution and solution.sigma0 > _WRONG_UNIT:
            advice = other_reading(given, network, settings, solution if solution.iterations else None, log.part(0, 0))
            if advice:
                log.warn(advice)
        o = network.observations
        sd = np.where(o.enabled & ~o.held, standard_deviations(network, places.xyz, settings.instrument, log), 0.0)
        book = Book(
            network, places, reductions_at(network, places.xyz, settings.reduction), sd, grade, log.part(0.25, 0.8)
        )
        chains = find_conditions(book)
        root = covariance_root(network, sd)
        conditions, gradients = usable_conditions(book, log.part(0.8, 0.85))
        values, steps = book.tape.real([c.node for c in conditions]), _steps(book, chains, root, log.part(0.85, 0.9))
        correlates = None
        if solution and solution.dof:
            conditions, gradients, values, correlates = _completed(
                book, solution, conditions, gradients, values, root, log.part(0.9, 1)
            )
    spread = np.sqrt(variances(gradients, root) + [c.control for c in conditions])
    unknowns = find_unknowns(network).count
    return Check(
        network,
        np.where(places.placed[:, None], places.xyz, np.nan),
        factor,
        grade,
        describe_reduction(network, places.xyz, settings.reduction, book.reductions.earth, log),
        conditions,
        values,
        spread,
        _tolerances(conditions, spread, factor, grade),
        taking_part(gradients, sd),
        steps,
        solution.dof if solution else None,
        places.problem,
        int(o.enabled.sum()) - unknowns,
        correlates,
    )


def _prepared(network: Network, settings: Settings, log: Log) -> tuple[Network, str]:
    try:
        return prepare(network, settings.free, log), ""
    except NetworkError as error:
        # Parts that nothing joins can each be checked on their own.
        stations = network.stations
        loose = np.isin(stations.roles, (Role.FREE, Role.DATUM))
        roles = np.where(loose, Role.DATUM, stations.roles).astype(np.int8)
        # Only stations with coordinates stay datum stations, so the others borrow some.
        xyz = np.where(loose, np.nan_to_num(stations.xyz), stations.xyz)
        prepared = prepare(network.with_stations(xyz=xyz, role=roles[:, 0], role_h=roles[:, 2]), settings.free, log)
        return prepared.with_stations(xyz=stations.xyz), str(error)


def _adjusted(network: Network, settings: Settings, places: Places, log: Log) -> tuple[Solution | None, Places]:
    """The parametric model that general conditions come from, where there can be one."""
    count, problem = int(network.observations.enabled.sum()), places.problem
    if not problem and count > MOST_OBSERVATIONS:
        log.info(
            f"With {counted(count, 'observation')}, over {MOST_OBSERVATIONS:,}, the network is too large to list: only "
            "named conditions are checked, without general conditions or the adjustment by correlates."
        )
        return None, places
    try:
        if not problem:
            try:
                solution = estimate(network, settings, places.xyz, log.quiet())
                return solution, places if solution.sigma0 > _GROSS else replace(places, xyz=solution.xyz)
            except ConvergenceError as error:
                log.warn(f"General conditions are formed at the starting coordinates, and are only rough. {error}")
                return evaluate(network, settings, places.xyz, log.quiet()), places
    except (NetworkError, InputError) as error:
        problem = str(error)
    log.warn(f"Only named conditions are checked, because the network cannot be adjusted yet as a whole. {problem}")
    return None, Places(at_mean_height(network, places.xyz, settings.reduction), places.placed, problem)


def _steps(book: Book, chains: list[list[Link]], root: csr_matrix, log: Log) -> list[list[Step]]:
    def quantities(link: Link) -> list[int | None]:
        return [link.omega, link.t, link.bearing, link.length]

    nodes = [node for chain in chains for link in chain for node in quantities(link) if node is not None]
    if not nodes:
        return []
    sds = np.sqrt(variances(book.tape.gradients(nodes, log), root))
    found: dict[int | None, tuple[float, float]] = dict(zip(nodes, zip(book.tape.real(nodes).tolist(), sds.tolist())))
    found[None] = math.nan, math.nan
    return [
        [
            Step(link.start, link.end, link.forward, link.least_angle, *map(found.__getitem__, quantities(link)))
            for link in chain
        ]
        for chain in chains
    ]


def _completed(
    book: Book,
    solution: Solution,
    conditions: list[Condition],
    gradients: csr_matrix,
    values: np.ndarray,
    root: csr_matrix,
    log: Log,
) -> tuple[list[Condition], csr_matrix, np.ndarray, Correlates | None]:
    """With general conditions up to the degrees of freedom, and the adjustment by that set."""
    network, tape, o = book.network, book.tape, book.network.observations
    # Conditions that follow from each other are exactly dependent only where all of them are met.
    tape.replay(o.value + np.nan_to_num(solution.residual))
    nodes = [condition.node for condition in conditions]
    there = tape.gradients(nodes, log)
    sound = np.isfinite(abs(there) @ np.ones(len(o))) & np.array([c.equation for c in conditions], bool)
    sound &= variances(there, root) > (1e-6 * np.array([SIZES[c.unit] for c in conditions])) ** 2
    usable = np.flatnonzero(sound)
    general = complete(solution, there[usable], root, log)
    chosen = usable[general.chosen].tolist()
    added = []
    for row in general.rows.tolist():
        stations = [int(s) for s in (o.back[row], o.at[row], o.to[row]) if s >= 0]
        detail = f"{network.describe(row)}, less its value from other observations"
        unit = Unit.ANGLE if o.angular[row] else Unit.LENGTH
        added.append(Condition(Kind.GENERAL, unit, -1, stations, legs(stations), detail))
    places, correlates = chosen + list(range(len(conditions), len(conditions) + len(added))), None
    if solution.iterations and len(places) == solution.dof:
        correlates = solve_correlates(tape, [nodes[k] for k in chosen], places, general, root, solution, log)
    if correlates is None:
        log.warn("The adjustment by correlates does not settle. Mend the gross errors first.")
    gradients = vstack([gradients, csr_matrix(general.coefficients)], format="csr")
    return conditions + added, gradients, np.append(values, general.misclosures), correlates


def _tolerances(conditions: list[Condition], sd: np.ndarray, factor: float, grade: SurveyClass) -> np.ndarray:
    tolerance = factor * sd
    for k, condition in enumerate(conditions):
        if sd[k] < 1e-6 * SIZES[condition.unit]:
            tolerance[k] = _ROUNDING * SIZES[condition.unit]
        if grade.least_ratio and condition.kind in (Kind.SIDE, Kind.BASE, Kind.LINEAR):
            limit = condition.length / grade.least_ratio
            tolerance[k] = limit if condition.kind == Kind.LINEAR else min(tolerance[k], limit)
    return tolerance
