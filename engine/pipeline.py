"""A whole adjustment or pre-analysis, stage by stage:

    read → leave out what is undetermined → approximate coordinates → estimate → diagnose → assess → outputs

Reading is in `formats` and `reading`, and the outputs are in `outputs` and `report`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .adjustment.control import prepare
from .adjustment.estimator import estimate, evaluate
from .adjustment.settings import Blunders, Settings
from .adjustment.solution import Solution
from .approximate.mirrors import start_with_disabled_rows
from .approximate.start import approximate_coordinates
from .determinacy.stage import accept_part, leave_out_more, leave_out_undetermined
from .errors import ConvergenceError, InputError, NetworkError, counted, listing
from .log import Log
from .network.graph import involved
from .network.model import Network
from .quality.assessment import Result, assess
from .quality.diagnosis import Diagnosis, diagnose
from .quality.rescue import FirstAdjustment, resolve_gross_errors
from .solver.threads import one_blas_thread


def adjust(network: Network, settings: Settings | None = None, log: Log | None = None) -> Result:
    """Returns the adjusted network with its tests and precision. Raises a TrigpointError if nothing can be adjusted."""
    settings, log = settings or Settings(), log or Log()
    adjusts_again = settings.blunders != Blunders.FLAG or settings.estimate_variances
    stage = log.stages(
        leave_out=1, approximate=3, estimate=10, gross_errors=1, diagnose=20 if adjusts_again else 0, assess=6
    )
    with one_blas_thread():
        part = leave_out_undetermined(network, settings, stage["leave_out"])
        while True:
            try:
                first = _approximate(part.network, settings, part.held_back(stage["approximate"]))
                first = _estimate(first, settings, part.held_back(stage["estimate"]))
                solution, gross_errors = resolve_gross_errors(first, settings, part.held_back(stage["gross_errors"]))
                break
            except (NetworkError, ConvergenceError) as failure:  # only the values show some stations to be undetermined
                part = leave_out_more(part, failure, settings, stage["leave_out"])
        accept_part(part, solution, log)
        diagnosis = diagnose(part.network, solution, gross_errors, stage["diagnose"])
        return assess(diagnosis, stage["assess"])


def first_solution(network: Network, settings: Settings, log: Log) -> Solution:
    """Returns the adjustment of the whole network as it is, with nothing left out and no statistics."""
    stage = log.stages(approximate=3, estimate=10, gross_errors=1)
    first = _estimate(_approximate(network, settings, stage["approximate"]), settings, stage["estimate"])
    return resolve_gross_errors(first, settings, stage["gross_errors"])[0]


def _approximate(given: Network, settings: Settings, log: Log) -> FirstAdjustment:
    """A failure here or in `_estimate` is passed on, since a gross error may be its cause."""
    first = FirstAdjustment(given=given, network=prepare(given, settings.free, log))
    try:
        return replace(first, approximate=start_with_disabled_rows(first.network, log, settings.reduction))
    except (NetworkError, ConvergenceError) as failure:
        return replace(first, failure=failure)


def _estimate(first: FirstAdjustment, settings: Settings, log: Log) -> FirstAdjustment:
    if first.approximate is None:
        return first
    try:
        return replace(first, solution=estimate(first.network, settings, first.approximate, log))
    except (NetworkError, ConvergenceError) as failure:
        return replace(first, failure=failure)


def preanalyse(network: Network, settings: Settings | None = None, log: Log | None = None) -> Result:
    """Returns the a priori precision and reliability of a design. Observed values only place stations not drawn."""
    settings, log = settings or Settings(), log or Log()
    stage = log.stages(approximate=1, evaluate=2, assess=2)
    network = prepare(network, settings.free, log)
    xyz = _design_coordinates(network, settings, stage["approximate"])
    design = network.with_observations(value=np.full(len(network.observations), np.nan))
    solution = evaluate(design, replace(settings, a_priori=True), xyz, stage["evaluate"])
    with one_blas_thread():
        return assess(Diagnosis.nothing_found(solution), stage["assess"])


def _design_coordinates(network: Network, settings: Settings, log: Log) -> np.ndarray:
    o = network.observations
    xyz = network.stations.xyz
    needed = involved(network)
    if (needed & np.isnan(xyz)).any() and not np.isnan(o.value[o.enabled]).any():
        xyz = approximate_coordinates(network, log, settings.reduction)
    undrawn = np.flatnonzero(needed[:, 0] & np.isnan(xyz[:, 0]))
    if undrawn.size:
        names = network.names(undrawn)
        raise InputError(f"A design needs a position for every station. Draw {listing(names)}.", names)
    no_height = needed[:, 2] & np.isnan(xyz[:, 2])
    if no_height.any():
        xyz = xyz.copy()
        xyz[no_height, 2] = np.nanmean(xyz[:, 2]) if not np.isnan(xyz[:, 2]).all() else 0.0
        count = counted(int(no_height.sum()), "station")
        log.info(f"Without a height, and so taken at the mean of the others: {count}.")
    return xyz
