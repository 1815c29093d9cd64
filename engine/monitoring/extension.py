"""A saved solution extended by more observations: the joint adjustment, and the test of each added one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..adjustment.estimator import evaluate
from ..adjustment.settings import Blunders, Settings
from ..adjustment.solution import Solution
from ..determinacy.derived import observed_rows
from ..errors import ConvergenceError, NetworkError, counted, listing
from ..log import Log
from ..network.graph import involved
from ..network.model import Network, Role, Use
from ..pipeline import Result, adjust, preanalyse
from ..quality.significance import global_test
from ..solver.threads import one_blas_thread
from .recurrence import Predictions, predict

_GROSS_W = 50.0  # a standardised residual this large has moved stations too far for linear predictions
_MOST_NAMED = 5  # failed observations that get a warning of their own


@dataclass(frozen=True)
class Extension:
    """A solution before and after observations were added, with their tests."""

    old: Solution
    result: Result  # of the old and the new observations together
    predictions: Predictions
    same_datum: bool  # False: the precision before and after refers to different datums


def extend(old: Solution, network: Network, settings: Settings | None = None, log: Log | None = None) -> Extension:
    """Returns the adjustment of `network`, which comes from `merge`, with the test of each row that `old` lacks.

    Everything is adjusted at once, so no linearisation of the old solution stays in the result. `settings.instrument`
    applies to the new rows only.
    """
    log = log or Log()
    adjusting, restoring, predicting = log.part(0, 0.6), log.part(0.6, 0.7), log.part(0.7, 1)
    settings = settings or replace(old.settings, blunders=Blunders.FLAG)
    settings = replace(settings, estimate_variances=False)
    old_sd = old.sd[observed_rows(old.network)]
    old_count = old_sd.size
    if settings.instrument != old.settings.instrument:
        sd = network.observations.sd.copy()
        sd[:old_count] = np.where(old_sd > 0, old_sd, sd[:old_count])
        network = network.with_observations(sd=sd)
    _tell_of_old_weights(old, settings, log)
    result = (preanalyse if old.is_design else adjust)(network, settings, adjusting)
    with one_blas_thread():
        joint = _solution_for_predictions(network, result, restoring)
        same_datum = _same_datum(old, joint)
        watched = np.zeros(joint.xyz.shape, bool)
        if same_datum:
            watched[: len(old.xyz)] = old.adjusted
        if watched[:, 0].any():  # the point error is horizontal, unless only heights are adjusted
            watched[:, 2] = False
        predictions = predict(joint, _added_rows(joint.network, old_count), watched, predicting)
    _warn_of_failures(result.solution.network, predictions, log)
    return Extension(old, result, predictions, same_datum)


def _added_rows(network: Network, old_count: int) -> np.ndarray:
    """The indices of the rows in use after the old ones, without stand-ins and rows derived from old ones."""
    o = network.observations
    derived = np.flatnonzero(o.use == Use.DERIVED)
    added = o.enabled & (np.arange(len(o)) >= old_count) & (o.use != Use.STAND_IN)
    added[derived] &= o.source[derived] > o.source[:old_count].max()
    return np.flatnonzero(added)


def _tell_of_old_weights(old: Solution, settings: Settings, log: Log) -> None:
    test = global_test(old)
    if test and not test.passed:
        log.warn(
            f"The saved solution failed its chi-square test, with sigma0 {old.sigma0:.2f}. Its predictions are less "
            "precise than their standard deviations say, so good new observations may fail."
        )
    if old.settings.estimate_variances:
        log.warn(
            "The old observations keep the standard deviations that their variance components gave them. The new ones "
            "are not scaled: give them standard deviations, or the instrument values that the old report suggests."
        )
    if old.settings.blunders == Blunders.ROBUST:
        log.info("Old observations that were down-weighted keep their enlarged standard deviations.")
    if old.settings.a_priori and not settings.a_priori and not old.is_design:
        log.warn(
            "The saved solution's standard deviations were a priori, and these are a posteriori. To compare them, "
            "choose a priori."
        )


def _solution_for_predictions(network: Network, result: Result, log: Log) -> Solution:
    """All rows at their own weights, rejected ones too, linearised at coordinates that no gross error has distorted."""
    solution, quiet = result.solution, log.quiet()
    if solution.settings.blunders == Blunders.FLAG:
        if not (np.abs(result.reliability.w) > _GROSS_W).any():
            return solution
        try:
            undistorted = adjust(network, replace(solution.settings, blunders=Blunders.REMOVE), quiet).solution
        except (NetworkError, ConvergenceError):
            return solution
        all_rows = solution.network
    elif solution.is_design:
        return solution
    else:
        undistorted = solution
        all_rows = _with_rejected_rows(result)
    if np.isnan(undistorted.state.xyz[involved(all_rows)]).any():  # a station was lost with its rejected rows
        return solution
    return evaluate(all_rows, solution.settings, undistorted.state, quiet, undistorted.reference)


def _with_rejected_rows(result: Result) -> Network:
    """The network as it was solved, with the removed rows enabled and the down-weighted ones at their own weights."""
    solved = result.solution.network
    enabled = solved.observations.enabled.copy()
    enabled[list(result.removed)] = True
    return solved.with_observations(enabled=enabled, sd=solved.observations.sd * np.sqrt(result.weight))


def _same_datum(old: Solution, joint: Solution) -> bool:
    """Whether the defect is unchanged and, in a free network, so is the number of coordinates that define the datum."""
    old_count, joint_count = (((s.network.stations.roles == Role.DATUM) & s.determined).sum() for s in (old, joint))
    return old.defect == joint.defect and (not old.defect or old_count == joint_count)


def _warn_of_failures(network: Network, predictions: Predictions, log: Log) -> None:
    failed = np.flatnonzero(predictions.failed)
    for k in failed[:_MOST_NAMED].tolist():
        row = int(predictions.rows[k])
        angular = network.observations.angular[row]
        misclosure = network.units.amount(abs(predictions.misclosure[k]), angular)
        tolerance = network.units.amount(predictions.critical * predictions.sd[k], angular)
        message = (
            f"The new {network.describe(row)} differs from its prediction by {misclosure}. "
            f"The tolerance is {tolerance}."
        )
        unchecked = listing([network.describe(other) for other in predictions.rivals.get(row, [])], 4, "; ")
        if unchecked:
            message += f" The prediction depends on new observations that nothing had checked: {unchecked}."
        log.warn(message)
    if failed.size > _MOST_NAMED:
        log.warn(
            f"{counted(failed.size - _MOST_NAMED, 'more new observation')} failed the test. Check the units, and "
            "whether a station has moved."
        )
