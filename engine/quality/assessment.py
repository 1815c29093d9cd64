"""The last stage of an adjustment: its tests, precision and reliability, and the status of each station."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..adjustment.solution import Solution
from ..errors import listing
from ..geodesy.reduction import describe_reduction
from ..log import Log
from ..precision.ellipses import Ellipses, ellipses_of
from .control import ControlTest, check_control
from .diagnosis import Diagnosis
from .findings import warn_of_findings
from .reliability import Reliability, reliability_of
from .robust import at_own_weight
from .significance import GlobalTest, global_test
from .snooping import Suspect, rank_suspects
from .status import station_statuses
from .variances import Component

_MOST_COMPONENTS = 30  # in the log
_SUSPICIOUS_FACTOR = 10.0  # on a group's standard deviations: no instrument is that much worse than its owner thinks


@dataclass(frozen=True)
class Result:
    """All that is reported of an adjustment or a design, in metres and radians."""

    solution: Solution
    reliability: Reliability  # `outlier` also marks what was rejected or down-weighted
    covariances: np.ndarray  # (stations, 3, 3), scaled by the variance factor in use
    ellipses: Ellipses
    test: GlobalTest | None
    reduction: str  # what was applied, in words
    suspects: tuple[Suspect, ...] = ()
    control: ControlTest | None = None
    removed: tuple[int, ...] = ()  # the rejected observations
    weight: np.ndarray = field(default_factory=lambda: np.ones(0))  # of each row, as a share of its own
    components: tuple[Component, ...] = ()
    status: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int8))  # the Status of each station

    @property
    def open_outliers(self) -> np.ndarray:
        """Returns True for each row that fails its test and is still in the solution at its full weight."""
        return self.reliability.outlier & self.solution.network.observations.enabled & (self.weight == 1)

    @property
    def max_major(self) -> float:
        """Returns the largest semi-major axis of a standard ellipse in metres, or NaN if no position is adjusted."""
        major = self.ellipses.major[self.solution.adjusted[:, 0]]
        return float(major.max()) if major.size else np.nan


def assess(diagnosis: Diagnosis, log: Log) -> Result:
    """Returns the statistics and precision of the diagnosed solution, and tells the user what they show."""
    solution = diagnosis.solution
    stage = log.stages(reliability=8, suspects=1, control=1, status=0)
    reliability = reliability_of(solution, stage["reliability"])
    covariances = solution.point_covariances() * solution.variance_factor
    reduction = describe_reduction(
        solution.network, solution.state.xyz, solution.settings.reduction, solution.earth, log
    )
    result = Result(
        solution=solution,
        reliability=_with_treated_rows(reliability, diagnosis),
        covariances=covariances,
        ellipses=ellipses_of(covariances),
        test=global_test(solution),
        reduction=reduction,
        # Beside a gross error the linear tests point at its neighbours.
        suspects=diagnosis.gross_errors or rank_suspects(solution, reliability, stage["suspects"]),
        control=check_control(solution, stage["control"]),
        removed=diagnosis.rejected,
        weight=diagnosis.sd_factor**-2.0,
        components=diagnosis.components,
    )
    still_in = result.open_outliers
    suspects = [suspect for suspect in result.suspects if still_in[suspect.row]]
    status = station_statuses(solution, result.reliability, suspects, stage["status"])
    _tell(result, log)
    return replace(result, status=status)


def _with_treated_rows(reliability: Reliability, diagnosis: Diagnosis) -> Reliability:
    """Rejected and down-weighted rows and gross errors are outliers, whatever the final solution's tests say."""
    if (diagnosis.sd_factor > 1).any():
        reliability = at_own_weight(reliability, diagnosis.own_sd, diagnosis.sd_factor)
    outlier = reliability.outlier.copy()
    outlier[[*diagnosis.rejected, *(suspect.row for suspect in diagnosis.gross_errors)]] = True
    return replace(reliability, outlier=outlier)


def _tell(result: Result, log: Log) -> None:
    log.info(f"Reduction: {result.reduction}")
    network = result.solution.network
    for rows, what in ((result.removed, "Rejected"), (np.flatnonzero(result.weight < 1).tolist(), "Down-weighted")):
        if rows:
            log.warn(f"{what} as blunders: {listing([network.describe(i) for i in rows], 10, '; ')}.")
    estimated = [component for component in result.components if component.factor > 0]
    for component in estimated[:_MOST_COMPONENTS]:
        text = (
            f"The group '{component.group}' needs {component.factor:.2f} times its standard deviations. "
            f"That suggests {component.suggestion}."
        )
        if component.factor > _SUSPICIOUS_FACTOR:
            log.warn(f"{text} So large a factor points to blunders or wrong control.")
        else:
            log.info(text)
    warn_of_findings(result.solution, result.reliability, result.ellipses, result.suspects, result.control, log)
