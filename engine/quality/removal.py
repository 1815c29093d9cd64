"""Removing blunders, but not the good observations that a wrong fixed station or held value makes look bad."""

from __future__ import annotations

from itertools import count

import numpy as np

from ..adjustment.estimator import estimate
from ..adjustment.solution import Solution
from ..errors import listing
from ..log import Log
from ..network.model import Network
from ..ties import first_largest
from .control import check_control
from .reliability import Reliability, reliability_of
from .snooping import Snooped, snoop


def without_blunders(solution: Solution, log: Log) -> Solution:
    """Returns the solution after data snooping has rejected what it can."""
    for turn in count():
        part = log.round(turn, chance_of_more=0.5)
        found = next_blunders(solution, reliability_of(solution, part.part(0, 0.3), False), part.part(0.3, 0.6))
        if not found.remove:
            break
        solution = estimate(solution.network.without(found.remove), solution.settings, solution, part.part(0.6, 1))
    warn_of_undecided(solution.network, found, log)
    return solution


def next_blunders(solution: Solution, reliability: Reliability, log: Log, scale: float | None = None) -> Snooped:
    """Returns what `snoop` finds; or nothing, if a fixed station or a held value explains the misfit better."""
    found = snoop(solution, reliability, log, scale)
    if not found.remove:
        return found
    network, squares = solution.network, np.nan_to_num(reliability.w) ** 2
    held, worst = np.where(network.observations.held, squares, 0.0), squares[found.remove].max()
    culprit = ""
    if held.max() > 0.99 * worst:
        culprit = f"the held {network.describe(first_largest(held))}"
    elif control := check_control(solution, log.part(1, 1)):
        station = control.stations[first_largest([test.drop for test in control.stations])]
        if station.failed and station.drop > 1.3 * worst + 8:
            culprit = f"the fixed station '{network.stations.name[station.station]}'"
    if not culprit:
        for row, rivals in list(found.rivals.items())[:10]:
            others = listing([network.describe(i) for i in rivals], 3, "; ")
            log.warn(f"The {network.describe(row)} is rejected, but cannot be told apart from {others}.")
        return found
    log.warn(f"No more observations are rejected, because {culprit} is the likelier cause. Correct or release it.")
    return Snooped([], [])


def warn_of_undecided(network: Network, found: Snooped, log: Log) -> None:
    """Warns of each group of rows of which one is wrong, where the network cannot tell which."""
    for rows in found.undecided:
        log.warn(
            "One of these is wrong, but the network cannot tell which, so none was rejected: "
            f"{listing([network.describe(i) for i in rows], 6, '; ')}. Observe them again."
        )
