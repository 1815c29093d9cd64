"""What was left out and why, for the log."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..adjustment.settings import Settings
from ..errors import TrigpointError, UndeterminedError, counted, listing
from ..geodesy.reduction import curved_spaces
from ..log import Log
from ..network.graph import involved, pieces, touched, why_loose
from ..network.kinds import USES_POSITION, Space, is_kind
from ..network.model import Network, Use

_MOST_NAMES = 200


def tell_what_is_left_out(
    whole: Network, network: Network, causes: Sequence[TrigpointError], settings: Settings, log: Log
) -> None:
    """Names all that `network` lacks against `whole`. `causes` are the failures that named some of it."""
    o, undetermined = network.observations, network.stations.undetermined
    unplaced, floating = undetermined[:, 0].copy(), undetermined[:, 2] & ~undetermined[:, 0]
    for cause in causes:
        in_height = isinstance(cause, UndeterminedError) and cause.in_height
        named = (floating if in_height else unplaced) & np.isin(network.stations.name, cause.stations)
        if named.any():
            log.warn(f"{'Heights left' if in_height else 'Left'} out: {_names(network, named)}. {cause}")
        unplaced &= ~named
        floating &= ~named
    marks = touched(network, o.enabled & (o.use == Use.STAND_IN)) & unplaced & involved(network)[:, 0]
    if marks.any():
        log.warn(
            f"Left out, having a bearing but no distance: the position of {_names(network, marks)}. The sights still "
            "serve for orientation. If the position is wanted, measure a distance or sight it from a second station."
        )
        unplaced &= ~marks
    piece = pieces(whole, whole.observations.enabled & USES_POSITION[whole.observations.kind])
    rest = involved(whole)[:, 0] & ~undetermined[:, 0]
    island = unplaced & ~np.isin(piece, piece[rest]) & rest.any()
    if island.any():
        log.warn(
            f"Left out, as a detached island: {_names(network, island)}. Nothing ties them to the rest of the network "
            "or to control in plan. Observe between the parts, give this part control of its own, or look for a "
            "misspelt name."
        )
    if (unplaced & ~island).any():
        log.warn(
            f"Left out, because the observations do not determine the position: {_names(network, unplaced & ~island)}. "
            + why_loose(whole, np.flatnonzero(unplaced & ~island), "position")
        )
    if floating.any():
        log.warn(
            f"Heights left out, because nothing ties them to a known height: {_names(network, floating)}. Level to "
            "them, or fix the height of one."
        )
    _warn_of_assumed_heights(network, settings, log)
    derived = o.enabled & (o.use == Use.DERIVED) & is_kind(o.kind, "dh")
    if derived.any():
        count = counted(int(derived.sum()), "height difference")
        log.info(f"Zenith angles and distances on lines without a position give {count} by trigonometric levelling.")
    unused = np.flatnonzero(o.use == Use.LEFT_OUT)
    if unused.size:
        first = "; ".join(network.describe(i) for i in unused[:3])
        more = f"; and {unused.size - 3:,} more" if unused.size > 3 else ""
        log.warn(f"Not used, for want of these coordinates: {first}{more}.")


def _warn_of_assumed_heights(network: Network, settings: Settings, log: Log) -> None:
    o = network.observations
    heights = o.value[o.enabled & (o.use == Use.STAND_IN) & is_kind(o.kind, "height")] / network.units.length_size
    if heights.size and network.frame.grid and curved_spaces(network, settings.reduction) - {Space.TRUE}:
        log.warn(
            "Distances between stations whose heights are left out are reduced as if at a height of "
            f"{listing([f'{height:.0f}' for height in heights], 5)} {network.units.length_symbol}. Every 100 m of "
            "error there is 16 mm per km: set the mean height."
        )


def _names(network: Network, stations: np.ndarray) -> str:
    return listing(network.names(stations), _MOST_NAMES)
