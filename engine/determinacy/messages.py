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
    """Warns of all that `network` lacks against `whole`. `causes` are the failures that named some of it."""
    o, undetermined = network.observations, network.stations.undetermined
    # Each station is named once, under the first reason that applies to it.
    positions = undetermined[:, 0].copy()
    heights = undetermined[:, 2] & ~undetermined[:, 0]
    for cause in causes:
        in_height = isinstance(cause, UndeterminedError) and cause.in_height
        named = (heights if in_height else positions) & np.isin(network.stations.name, cause.stations)
        if named.any():
            log.warn(f"{'Heights left out' if in_height else 'Left out'}: {_names(network, named)}. {cause}")
        positions &= ~named
        heights &= ~named
    _warn_of_positions(whole, network, positions, log)
    if heights.any():
        log.warn(
            f"Heights left out, because nothing ties them to a known height: {_names(network, heights)}. Level to "
            "them, or fix the height of one."
        )
    _warn_of_assumed_heights(network, settings, log)
    derived = o.enabled & (o.use == Use.DERIVED) & is_kind(o.kind, "dh")
    if derived.any():
        count = counted(int(derived.sum()), "height difference")
        log.info(f"Zenith angles and distances on lines without a position give {count} by trigonometric levelling.")
    unused = np.flatnonzero(o.use == Use.LEFT_OUT)
    if unused.size:
        log.warn(f"Not used, because they need coordinates that are left out: {rows_in_words(network, unused)}.")


def rows_in_words(network: Network, rows: np.ndarray, most: int = 3) -> str:
    """Returns the first few of these observations, each with its file and line, and a count of the rest."""
    shown = "; ".join(network.describe(i) for i in rows[:most])
    return shown if rows.size <= most else f"{shown}; and {rows.size - most:,} more"


def _warn_of_positions(whole: Network, network: Network, positions: np.ndarray, log: Log) -> None:
    """Names these stations in three groups: marks, detached islands and the others."""
    o = network.observations
    marks = positions & touched(network, o.enabled & (o.use == Use.STAND_IN)) & involved(network)[:, 0]
    piece = pieces(whole, whole.observations.enabled & USES_POSITION[whole.observations.kind])
    determined = involved(whole)[:, 0] & ~network.stations.undetermined[:, 0]
    island = positions & ~marks & ~np.isin(piece, piece[determined]) & determined.any()
    others = positions & ~marks & ~island
    if marks.any():
        log.warn(
            f"Left out, because there is a bearing but no distance: the position of {_names(network, marks)}. The "
            "sights are still used for orientation. To get the position, measure a distance or sight it from a second "
            "station."
        )
    if island.any():
        log.warn(
            f"Left out, as a detached island: {_names(network, island)}. Nothing ties them to the rest of the network "
            "or to horizontal control. Observe between the parts, give this part control of its own, or look for a "
            "misspelt name."
        )
    if others.any():
        log.warn(
            f"Left out, because the observations do not determine the position: {_names(network, others)}. "
            + why_loose(whole, np.flatnonzero(others), "position")
        )


def _warn_of_assumed_heights(network: Network, settings: Settings, log: Log) -> None:
    o = network.observations
    heights = o.value[o.enabled & (o.use == Use.STAND_IN) & is_kind(o.kind, "height")] / network.units.length_size
    if heights.size and network.frame.grid and curved_spaces(network, settings.reduction) - {Space.TRUE}:
        log.warn(
            "Distances between stations whose heights are left out are reduced as if at a height of "
            f"{listing([f'{height:.0f}' for height in heights], 5)} {network.units.length_symbol}. An error of 100 m "
            "in that height changes a distance by 16 mm per km. Set the mean height."
        )


def _names(network: Network, stations: np.ndarray) -> str:
    return listing(network.names(stations), _MOST_NAMES)
