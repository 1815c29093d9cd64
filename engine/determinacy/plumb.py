"""Vertical sights, as down a shaft or up through a floor.

At the zenith and the nadir a zenith angle has no derivative and a direction no meaning. What such a sight says is that
the target lies on the instrument's plumb line. With s the slope distance, z the zenith angle and c the centring:

    de = dn = 0      sd² = (s sd_z)² + (s sin z)² / 2 + 2 c²      du = s cos z
"""

from __future__ import annotations

import numpy as np

from ..errors import counted, listing
from ..log import Log
from ..network.graph import line_keys
from ..network.kinds import GIVES_BEARING, is_kind
from ..network.model import Network
from ..network.units import DEGREE, MM
from ..network.weights import Instrument
from .derived import sds_of, with_derived, with_replaced

GROUP = "plumb"
_PLUMB = 0.05 * DEGREE  # from the vertical, for a sight without a direction: 50 mm in 60 m
_AIMLESS = 5.0  # sds of the zenith angle: so near the vertical, a direction tells nothing of the side
_STEEP = 1 * DEGREE  # from the vertical: here a direction is far worse than the instrument's sd says
_UNKNOWN_DEPTH = 100.0  # metres, for the weight where nothing gives the length of the sight
_CONTRADICTION = 0.1  # metres: a line with a horizontal distance above this is no plumb line


def with_plumb_lines(network: Network, instrument: Instrument, log: Log) -> Network:
    """The network with each vertical sight replaced by the vector that it measures."""
    o = network.observations
    zeniths = np.flatnonzero(o.enabled & is_kind(o.kind, "zenith"))
    lean = np.abs(np.sin(o.value[zeniths]))
    if not (lean < _STEEP).any():
        return network
    fore, back = line_keys(network, o.at, o.to), line_keys(network, o.at, o.back)
    bearings = o.enabled & GIVES_BEARING[o.kind] & o.angular
    aimed = np.isin(fore[zeniths], np.append(fore[bearings], back[bearings]))
    limit = np.where(aimed, np.minimum(_AIMLESS * sds_of(network, zeniths, instrument), _PLUMB), _PLUMB)
    apart = o.enabled & is_kind(o.kind, "distance") & (o.value > _CONTRADICTION)
    lines = np.setdiff1d(fore[zeniths[lean <= limit]], np.append(fore[zeniths[lean > _PLUMB]], fore[apart]))
    steep = (lean < _STEEP) & (lean > limit) & ~np.isin(fore[zeniths], lines)
    network = _with_steep_directions(network, fore, zeniths[steep], instrument)
    if not lines.size:
        return network

    plumb = o.enabled & np.isin(fore, lines)
    zeniths = np.flatnonzero(plumb & is_kind(o.kind, "zenith"))
    slopes = np.flatnonzero(plumb & is_kind(o.kind, "slope"))
    idle = np.flatnonzero((bearings & (plumb | np.isin(back, lines))) | (plumb & is_kind(o.kind, "distance")))
    sights = listing([network.describe(i) for i in zeniths[np.sort(np.unique(fore[zeniths], True)[1])]], 5, "; ")
    text = f"Taken as plumb lines, so that the target lies straight above or below the instrument: {sights}."
    if idle.size:
        log.warn(
            f"{text} They have no bearing, which leaves {counted(idle.size, 'horizontal observation')} unused. If a "
            "zenith angle of 0 stands for one that was not measured, delete it."
        )
    else:
        log.info(text)
    network = _with_offsets(with_replaced(network, idle, -1, log), fore, zeniths, instrument, log)
    return _with_rises(network, fore, zeniths, slopes, instrument, log)


def _with_steep_directions(network: Network, line: np.ndarray, zeniths: np.ndarray, instrument: Instrument) -> Network:
    """A pointing error e on a sight with the zenith angle z is e / sin z on the horizontal circle."""
    o = network.observations
    lean = dict(zip(line[zeniths].tolist(), np.abs(np.sin(o.value[zeniths])).tolist()))
    rows = np.flatnonzero(is_kind(o.kind, "direction") & np.isnan(o.sd) & np.isin(line, line[zeniths]))
    sd = o.sd.copy()
    sd[rows] = [instrument.direction / lean[key] for key in line[rows].tolist()]
    return network.with_observations(sd=sd)


def _with_offsets(network: Network, line: np.ndarray, zeniths: np.ndarray, instrument: Instrument, log: Log) -> Network:
    o, heights = network.observations, network.stations.xyz[:, 2]
    measured = np.flatnonzero(o.enabled & is_kind(o.kind, "slope", "dh") & np.isin(line, line[zeniths]))
    lengths = dict(zip(line[measured].tolist(), np.abs(o.value[measured]).tolist()))
    given = np.nan_to_num(np.abs(heights[o.to[zeniths]] - heights[o.at[zeniths]]))
    depth = np.array([lengths.get(key, gap) or _UNKNOWN_DEPTH for key, gap in zip(line[zeniths].tolist(), given)])
    centring = np.where(np.isnan(o.sd[zeniths]), instrument.centring, 0.0)
    angular = sds_of(network, zeniths, instrument) ** 2 + np.sin(o.value[zeniths]) ** 2 / 2
    sd = np.maximum(np.sqrt(depth**2 * angular + 2 * centring**2), 0.01 * MM)
    network = with_replaced(network, zeniths, len(o) + np.arange(zeniths.size), log)
    for kind in ("de", "dn"):
        network = with_derived(network, kind, GROUP, zeniths, value=0.0, sd=sd, held=o.held[zeniths])
    return network


def _with_rises(
    network: Network, line: np.ndarray, zeniths: np.ndarray, slopes: np.ndarray, instrument: Instrument, log: Log
) -> Network:
    o = network.observations
    # Of each line, the cosine as seen from its lower-numbered station.
    upward = dict(zip(line[zeniths].tolist(), np.cos(o.value[zeniths]) * np.sign(o.to[zeniths] - o.at[zeniths])))
    cosine = np.array([upward[key] for key in line[slopes].tolist()]) * np.sign(o.to[slopes] - o.at[slopes])
    columns = {
        "sd": sds_of(network, slopes, instrument),
        "hi": o.hi[slopes],
        "ht": o.ht[slopes],
        "held": o.held[slopes],
    }
    network = with_replaced(network, slopes, len(o) + np.arange(slopes.size), log)
    return with_derived(network, "du", GROUP, slopes, value=o.value[slopes] * cosine, **columns)
