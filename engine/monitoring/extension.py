"""A saved solution extended by more observations: their tests, the joint result, and what it gained."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..adjustment.estimator import evaluate
from ..adjustment.settings import Blunders, Settings
from ..adjustment.solution import Solution
from ..determinacy.derived import observed_rows
from ..errors import ConvergenceError, NetworkError, listing
from ..log import Log
from ..network.graph import involved
from ..network.model import Network, Role, Use
from ..pipeline import Result, adjust, preanalyse
from ..quality.significance import global_test
from ..solver.threads import one_blas_thread
from .recurrence import Predictions, predict

_BENT = 50.0  # a standardised residual this large has moved stations too far for linear predictions


@dataclass(frozen=True)
class Extension:
    old: Solution
    result: Result
    predictions: Predictions
    same_datum: bool  # False: the precision before and after is not relative to the same thing


def extend(old: Solution, network: Network, settings: Settings | None = None, log: Log | None = None) -> Extension:
    """`network` comes from `merge`. `settings.instrument` weighs the new rows only.

    The result is that of adjusting everything at once, so no linearisation of the old solution stays in it.
    """
    settings, log = settings or replace(old.settings, blunders=Blunders.FLAG), log or Log()
    settings, old_sd = replace(settings, estimate_variances=False), old.sd[observed_rows(old.network)]
    count = old_sd.size
    if settings.instrument != old.settings.instrument:
        sd = network.observations.sd.copy()
        sd[:count] = np.where(old_sd > 0, old_sd, sd[:count])
        network = network.with_observations(sd=sd)
    _tell_of_old_weights(old, log)
    if old.settings.a_priori and not settings.a_priori and not old.is_design:
        log.warn(
            "The saved solution's sds were a priori, and these are a posteriori. To compare them, choose a priori."
        )
    result = (preanalyse if old.is_design else adjust)(network, settings, log.part(0, 0.6))
    with one_blas_thread():
        joint = _with_every_row(network, result, log.part(0.6, 0.7))
        same_datum = _same_datum(old, joint)
        watched = np.zeros(joint.xyz.shape, bool)
        watched[: len(old.xyz)] = old.adjusted & same_datum
        # The point error is that in plan, where there is a plan.
        watched[:, 2] &= not watched[:, 0].any()
        predictions = predict(joint, _added_rows(joint.network, count), watched, log.part(0.7, 1))
    _warn_of_failures(result.solution.network, predictions, log)
    return Extension(old, result, predictions, same_datum)


def _added_rows(network: Network, count: int) -> np.ndarray:
    """Those in use after the first `count`, but for stand-ins and rows derived from the old ones."""
    o = network.observations
    derived = np.flatnonzero(o.use == Use.DERIVED)
    added = o.enabled & (np.arange(len(o)) >= count) & (o.use != Use.STAND_IN)
    added[derived] &= o.source[derived] > o.source[:count].max()
    return np.flatnonzero(added)


def _tell_of_old_weights(old: Solution, log: Log) -> None:
    test = global_test(old)
    if test and not test.passed:
        log.warn(
            f"The saved solution fails its global test, with sigma0 {old.sigma0:.2f}. Its predictions are worse than "
            "their sds say, so good new observations may fail."
        )
    if old.settings.estimate_variances:
        log.warn(
            "The old observations keep the sds that their variance components gave them. The new ones are not scaled: "
            "give them sds, or the instrument values that the old report suggests."
        )
    if old.settings.blunders == Blunders.ROBUST:
        log.info("Old observations that were down-weighted stay so, with their enlarged sds.")


def _with_every_row(network: Network, result: Result, log: Log) -> Solution:
    """All added rows at their own weights, at coordinates that no blunder has bent."""
    solution, quiet = result.solution, log.quiet()
    if solution.settings.blunders == Blunders.FLAG:
        if not (np.abs(result.reliability.w) > _BENT).any():
            return solution
        try:
            cleaned = adjust(network, replace(solution.settings, blunders=Blunders.REMOVE), quiet).solution
        except (NetworkError, ConvergenceError):
            return solution
        whole = solution.network
    elif solution.is_design:
        return solution
    else:
        cleaned, whole = solution, _with_rejected_rows(result)
    if np.isnan(cleaned.state.xyz[involved(whole)]).any():  # a station was lost with its rejected rows
        return solution
    return evaluate(whole, solution.settings, cleaned.state, quiet, cleaned.reference)


def _with_rejected_rows(result: Result) -> Network:
    """The network as it was solved, with the removed rows in again and the down-weighted ones at their own sds."""
    solved = result.solution.network
    enabled, sd = solved.observations.enabled.copy(), solved.observations.sd * np.sqrt(result.weight)
    enabled[list(result.removed)] = True
    return solved.with_observations(enabled=enabled, sd=sd)


def _same_datum(old: Solution, joint: Solution) -> bool:
    roles = [(s.network.stations.roles == Role.DATUM) & s.determined for s in (old, joint)]
    return old.defect == joint.defect and (not old.defect or roles[0].sum() == roles[1].sum())


def _warn_of_failures(network: Network, predictions: Predictions, log: Log) -> None:
    o, failed = network.observations, np.flatnonzero(predictions.failed)
    for k in failed[:5].tolist():
        row = int(predictions.rows[k])
        miss, limit = (
            network.units.amount(size, o.angular[row])
            for size in (abs(predictions.misclosure[k]), predictions.critical * predictions.sd[k])
        )
        rivals = listing([network.describe(other) for other in predictions.rivals.get(row, [])], 4, "; ")
        log.warn(
            f"The new {network.describe(row)} misses its prediction by {miss}, where {limit} is allowed."
            + f" The prediction rests on new observations that nothing had checked: {rivals}." * bool(rivals)
        )
    if failed.size > 5:
        log.warn(f"{failed.size - 5:,} more miss their predictions. Check the units, and whether a station has moved.")
