"""The stage after the first adjustment: warnings of likely mistakes, and the chosen treatment of blunders."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..adjustment.estimator import estimate
from ..adjustment.settings import Blunders
from ..adjustment.solution import Solution
from ..log import Log
from ..network.model import Network
from .control import check_reduction
from .findings import warn_of_blamed_control
from .mistakes import warn_of_small_sds
from .removal import without_blunders
from .robust import reweigh
from .snooping import Suspect
from .variances import Component, estimate_variances

_MOST_ROUNDS = 3  # of variance components and rejection in turn, since each changes what the other finds


@dataclass(frozen=True)
class Diagnosis:
    """The final solution, and what was done to the observations to reach it."""

    solution: Solution
    own_sd: np.ndarray  # of each observation before robust weighting, in metres or radians
    sd_factor: np.ndarray  # by which robust weighting has enlarged it
    rejected: tuple[int, ...] = ()
    gross_errors: tuple[Suspect, ...] = ()  # those that are still in the solution
    components: tuple[Component, ...] = ()

    @staticmethod
    def nothing_found(solution: Solution) -> Diagnosis:
        """Returns the diagnosis that leaves a solution as it is."""
        return Diagnosis(solution, own_sd=solution.sd, sd_factor=np.ones(len(solution.sd)))


def diagnose(network: Network, first: Solution, gross_errors: tuple[Suspect, ...], log: Log) -> Diagnosis:
    """Returns the solution after the treatment of blunders and variance components that its settings ask for.

    `first` is the first adjustment of `network`. Beside a gross error no linear test holds, so nothing is treated then.
    """
    warn_of_small_sds(network, first, log)
    check_reduction(first, log)
    asked = first.settings.blunders != Blunders.FLAG or first.settings.estimate_variances
    diagnosis = _treated(first, log) if asked and first.dof and not gross_errors else Diagnosis.nothing_found(first)
    unused = np.flatnonzero(~diagnosis.solution.network.observations.enabled)
    rejected = np.setdiff1d(unused, np.flatnonzero(~network.observations.enabled))
    return replace(diagnosis, rejected=tuple(rejected.tolist()), gross_errors=gross_errors)


def _treated(first: Solution, log: Log) -> Diagnosis:
    settings, enabled = first.settings, first.network.observations.enabled
    robust = settings.blunders == Blunders.ROBUST
    stage = log.stages(reject=1, reweigh=2 if robust else 0)
    solution, components = _scaled_and_cleaned(first, stage["reject"])
    diagnosis = Diagnosis.nothing_found(solution)
    if robust and solution.dof:
        if solution.rows.size < first.rows.size:  # they were out only so as not to inflate their groups
            everything = solution.network.with_observations(enabled=enabled)
            solution = estimate(everything, settings, solution, stage["reweigh"].part(0, 0))
        solution, sd_factor = reweigh(solution, stage["reweigh"])
        diagnosis = replace(diagnosis, solution=solution, sd_factor=sd_factor)
    weakened = (diagnosis.sd_factor > 1) | (enabled & ~solution.network.observations.enabled)
    warn_of_blamed_control(first, weakened, log)
    return replace(diagnosis, components=components)


def _scaled_and_cleaned(first: Solution, log: Log) -> tuple[Solution, tuple[Component, ...]]:
    """With variance components if they are asked for, and without the blunders that would inflate them."""
    settings, solution = first.settings, first
    rejecting = settings.blunders == Blunders.REMOVE or (
        settings.blunders == Blunders.ROBUST and settings.estimate_variances
    )
    components: tuple[Component, ...] = ()
    for number in range(_MOST_ROUNDS):
        stage = log.part(number / _MOST_ROUNDS, (number + 1) / _MOST_ROUNDS).stages(variances=1, blunders=1)
        used_before = solution.rows.size
        if settings.estimate_variances:
            solution, components = estimate_variances(solution, first.network, first.sd, stage["variances"])
        if rejecting:
            solution = without_blunders(solution, stage["blunders"])
        if not settings.estimate_variances or solution.rows.size == used_before:
            break
    return solution, components
