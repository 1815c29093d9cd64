"""Adjusting what can be adjusted: the network is solved, and whatever proves loose is left out and named.

A sound network pays only for a quick look. The search for loose coordinates runs when that look or a failure calls
for it. What it cannot see, because it depends on the values, the failure itself names: a mirror image, or sights that
hardly cross.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..adjustment.control import prepare
from ..adjustment.settings import Settings, Undetermined
from ..adjustment.solution import Solution
from ..approximate.placeholders import without_shared_positions
from ..errors import AmbiguityError, TrigpointError, UndeterminedError
from ..log import Log, Note
from ..network.graph import involved
from ..network.kinds import USES_POSITION
from ..network.model import Network, Role, Use
from .leaving import leave_out_heights, leave_out_positions
from .loose import find_loose, may_be_loose, with_idle_origins
from .messages import tell_what_is_left_out
from .plumb import with_plumb_lines

_MOST_GUESSES = 3  # failures to converge that are put down to the stations they name; each costs a blunder search
_BENT = 10.0  # a sigma0 above this shows that those stations were not the cause


@dataclass(frozen=True)
class DeterminedPart:
    """A network without what is known so far to be undetermined."""

    whole: Network
    network: Network
    causes: tuple[TrigpointError, ...] = ()  # failures whose own stations were left out
    notes: list[Note] = field(default_factory=list)  # of its adjustment

    def held_back(self, log: Log) -> Log:
        """Returns a log whose notes wait here, since the user is only told those of the last part that is tried."""
        return replace(log.quiet(), notes=self.notes)


def leave_out_undetermined(given: Network, settings: Settings, log: Log) -> DeterminedPart:
    """Returns the part of the network that its geometry determines; the whole, if that is too little or not wanted."""
    whole = with_plumb_lines(without_shared_positions(given, log), settings.instrument, log)
    if settings.undetermined == Undetermined.LEAVE_OUT and may_be_loose(whole):
        smaller = _without_loose(whole, settings, log)
        if _is_worth_solving(smaller, settings):
            return DeterminedPart(whole, _with_given_positions(smaller, whole))
    return DeterminedPart(whole, whole)


def leave_out_more(part: DeterminedPart, failure: TrigpointError, settings: Settings, log: Log) -> DeterminedPart:
    """Returns the part to try after this one has failed. Where there is none, it raises the first failure."""
    causes = list(part.causes)
    if settings.undetermined == Undetermined.LEAVE_OUT:
        remainder = _after_failure(part.network, failure, causes, settings, log)
        if remainder is not None:
            return DeterminedPart(part.whole, _with_given_positions(remainder, part.whole), tuple(causes))
    _tell(part, settings, log)
    raise next(iter(_guesses(causes)), failure) from None


def accept_part(part: DeterminedPart, solution: Solution, log: Log) -> None:
    """Tells the user what was left out. If that was a guess, and the rest still misfit, it raises the failure."""
    guesses = _guesses(part.causes)
    if guesses and solution.sigma0 > _BENT:
        raise guesses[0]
    _tell(part, solution.settings, log)


def _tell(part: DeterminedPart, settings: Settings, log: Log) -> None:
    if settings.undetermined == Undetermined.LEAVE_OUT:
        tell_what_is_left_out(part.whole, part.network, part.causes, settings, log)
    log.take_over(part.held_back(log))


def _after_failure(
    network: Network, failure: TrigpointError, causes: list[TrigpointError], settings: Settings, log: Log
) -> Network | None:
    """The network to try next, or None. A failure whose own stations are left out is added to `causes`."""
    if failure.rows or not failure.stations:  # it is about values or settings
        return None
    smaller = _without_loose(network, settings, log)
    if smaller is not network:
        return smaller if _is_worth_solving(smaller, settings) else None
    if len(_guesses([*causes, failure])) > _MOST_GUESSES:
        return None
    named = np.zeros((len(network.stations), 3), bool)
    in_height = isinstance(failure, UndeterminedError) and failure.in_height
    named[np.isin(network.stations.name, failure.stations), slice(2, 3) if in_height else slice(0, 2)] = True
    smaller = _without_loose(network, settings, log, named)
    if smaller is network or not _is_worth_solving(smaller, settings):
        return None
    # The message has a remedy, and that serves better than a result without most of its stations.
    kept = _adjustable(smaller, settings).any(axis=1)
    if kept.sum() < (_adjustable(network, settings).any(axis=1) & ~kept).sum() and _guesses([failure]):
        return None
    causes.append(failure)
    return smaller


def _guesses(causes: Sequence[TrigpointError]) -> list[TrigpointError]:
    """Those that may have another cause than the stations they name."""
    return [cause for cause in causes if not isinstance(cause, AmbiguityError)]


def _without_loose(network: Network, settings: Settings, log: Log, named: np.ndarray | None = None) -> Network:
    """The same object if nothing is loose. Leaving one thing out can loosen another, so it goes on until all holds."""
    while network.observations.enabled.any():
        prepared = prepare(network, settings.free, log.quiet(), refuse=False)
        if named is None:
            loose = find_loose(prepared, settings.reduction, log)
        else:
            loose, named = named & _adjustable(network, settings), None
        loose = with_idle_origins(prepared, loose)
        if loose[:, 0].any():
            smaller = leave_out_positions(network, prepared, loose, settings, log)
        elif loose.any():
            smaller = leave_out_heights(network, loose[:, 2], settings)
        else:
            break
        if np.array_equal(smaller.observations.enabled, network.observations.enabled):
            break
        network = smaller
    return network


def _adjustable(network: Network, settings: Settings) -> np.ndarray:
    """(stations, 3): the coordinates that would come out as results."""
    control = np.isin(network.stations.roles, (Role.FIXED, Role.WEIGHTED)) & ~np.isnan(network.stations.xyz)
    return involved(network) & ~network.stations.undetermined & (~control | settings.free)


def _is_worth_solving(network: Network, settings: Settings) -> bool:
    """Whether a coordinate is left to adjust, or else at least the larger part of a survey among the control."""
    o = network.observations
    used = o.enabled & (o.use != Use.STAND_IN)
    return bool(_adjustable(network, settings).any() or used.sum() > (o.use == Use.LEFT_OUT).sum())


def _is_levelling(network: Network) -> bool:
    """Whether all horizontal rows have become height differences, so that no position was ever in question."""
    o = network.observations
    in_plan = USES_POSITION[o.kind] & (o.enabled | (o.use == Use.LEFT_OUT))
    return bool(network.stations.undetermined[:, 0].any() and not in_plan.any())


def _with_given_positions(network: Network, whole: Network) -> Network:
    """If only levelling is left, the given positions are put back: they just place the marks on the map."""
    if not _is_levelling(network):
        return network
    stations, given = network.stations, whole.stations
    return network.with_stations(
        xyz=np.column_stack([given.xyz[:, :2], stations.xyz[:, 2]]),
        role=given.role,
        undetermined=stations.undetermined & (False, False, True),
    )
