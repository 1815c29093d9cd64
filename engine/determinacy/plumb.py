"""Vertical sights, as down a shaft or up through a floor.

At the zenith and the nadir a zenith angle has no derivative and a direction no meaning. What such a sight says is that
the target lies on the instrument's plumb line. With s the slope distance, z the zenith angle, sd_z its standard
deviation and c that of the centring:

    de = dn = 0, each with sd² = (s sd_z)² + (s sin z)² / 2 + 2 c²        du = s cos z
"""

from __future__ import annotations

import numpy as np

from ..errors import counted
from ..log import Log
from ..network.graph import line_keys
from ..network.kinds import GIVES_BEARING, is_kind
from ..network.model import Network
from ..network.units import DEGREE, MM
from ..network.weights import Instrument
from .derived import sds_of, with_derived, with_replaced
from .messages import rows_in_words

GROUP = "plumb"
_PLUMB = 0.05 * DEGREE  # from the vertical, for a sight without a direction: 50 mm in 60 m
_PLUMB_SDS = 5.0  # standard deviations of the zenith angle: so near the vertical, a direction tells nothing of the side
_STEEP = 1 * DEGREE  # from the vertical: here a direction is far worse than the instrument's standard deviation says
_UNKNOWN_DEPTH = 100.0  # metres, for the weight where nothing gives the length of the sight
_CONTRADICTION = 0.1  # metres: a line with a horizontal distance above this is no plumb line
_LEAST_SD = 0.01 * MM


def with_plumb_lines(network: Network, instrument: Instrument, log: Log) -> Network:
    """Returns the network with each vertical sight replaced by the vector that it measures.

    Directions on sights that are steep, but not vertical, get a larger standard deviation.
    """
    o = network.observations
    zeniths = np.flatnonzero(o.enabled & is_kind(o.kind, "zenith"))
    tilt = np.abs(np.sin(o.value[zeniths]))  # from the vertical
    if not (tilt < _STEEP).any():
        return network
    line, back_line = line_keys(network, o.at, o.to), line_keys(network, o.at, o.back)
    angles = o.enabled & GIVES_BEARING[o.kind] & o.angular
    distances = o.enabled & is_kind(o.kind, "distance")
    has_angle = np.isin(line[zeniths], np.append(line[angles], back_line[angles]))
    limit = np.where(has_angle, np.minimum(_PLUMB_SDS * sds_of(network, zeniths, instrument), _PLUMB), _PLUMB)
    contradicted = np.append(line[zeniths[tilt > _PLUMB]], line[distances & (o.value > _CONTRADICTION)])
    plumb_lines = np.setdiff1d(line[zeniths[tilt <= limit]], contradicted)

    steep = (tilt < _STEEP) & (tilt > limit) & ~np.isin(line[zeniths], plumb_lines)
    network = _with_steep_directions(network, line, zeniths[steep], instrument)
    if not plumb_lines.size:
        return network

    plumb = o.enabled & np.isin(line, plumb_lines)
    plumb_zeniths = np.flatnonzero(plumb & is_kind(o.kind, "zenith"))
    plumb_slopes = np.flatnonzero(plumb & is_kind(o.kind, "slope"))
    meaningless = np.flatnonzero((angles & (plumb | np.isin(back_line, plumb_lines))) | (distances & plumb))
    _tell(network, line, plumb_zeniths, meaningless.size, log)
    network = with_replaced(network, meaningless, successors=-1, log=log)
    network = _with_offsets(network, line, plumb_zeniths, instrument, log)
    return _with_rises(network, line, plumb_zeniths, plumb_slopes, instrument, log)


def _tell(network: Network, line: np.ndarray, zeniths: np.ndarray, unused_count: int, log: Log) -> None:
    first_of_line = zeniths[np.sort(np.unique(line[zeniths], return_index=True)[1])]
    sights = rows_in_words(network, first_of_line, most=5)
    text = f"Taken as plumb lines, so that the target lies straight above or below the instrument: {sights}."
    if unused_count:
        log.warn(
            f"{text} They have no bearing, which leaves {counted(unused_count, 'horizontal observation')} unused. If a "
            "zenith angle of 0 stands for one that was not measured, delete it."
        )
    else:
        log.info(text)


def _with_steep_directions(network: Network, line: np.ndarray, zeniths: np.ndarray, instrument: Instrument) -> Network:
    """Returns the network in which directions on these sights, unless they have their own, have sd / sin z."""
    o = network.observations
    sine = dict(zip(line[zeniths].tolist(), np.abs(np.sin(o.value[zeniths])).tolist()))
    rows = np.flatnonzero(is_kind(o.kind, "direction") & np.isnan(o.sd) & np.isin(line, line[zeniths]))
    sd = o.sd.copy()
    sd[rows] = [instrument.direction / sine[key] for key in line[rows].tolist()]
    return network.with_observations(sd=sd)


def _with_offsets(network: Network, line: np.ndarray, zeniths: np.ndarray, instrument: Instrument, log: Log) -> Network:
    """Returns the network with de = 0 and dn = 0 in place of each of these zenith angles."""
    o, heights = network.observations, network.stations.xyz[:, 2]
    measured = np.flatnonzero(o.enabled & is_kind(o.kind, "slope", "dh") & np.isin(line, line[zeniths]))
    lengths = dict(zip(line[measured].tolist(), np.abs(o.value[measured]).tolist()))
    from_heights = np.nan_to_num(np.abs(heights[o.to[zeniths]] - heights[o.at[zeniths]]))
    depth = np.array([lengths.get(key, rise) or _UNKNOWN_DEPTH for key, rise in zip(line[zeniths], from_heights)])
    centring = np.where(np.isnan(o.sd[zeniths]), instrument.centring, 0.0)
    angular_variance = sds_of(network, zeniths, instrument) ** 2 + np.sin(o.value[zeniths]) ** 2 / 2
    sd = np.maximum(np.sqrt(depth**2 * angular_variance + 2 * centring**2), _LEAST_SD)
    network = with_replaced(network, zeniths, len(o) + np.arange(zeniths.size), log)
    for kind in ("de", "dn"):
        network = with_derived(network, kind, GROUP, zeniths, value=0.0, sd=sd, held=o.held[zeniths])
    return network


def _with_rises(
    network: Network, line: np.ndarray, zeniths: np.ndarray, slopes: np.ndarray, instrument: Instrument, log: Log
) -> Network:
    """Returns the network with du = s cos z in place of each of these slope distances."""
    o = network.observations
    # Of each line, the cosine as seen from its lower-numbered station.
    upward = dict(zip(line[zeniths].tolist(), np.cos(o.value[zeniths]) * np.sign(o.to[zeniths] - o.at[zeniths])))
    cosine = np.array([upward[key] for key in line[slopes].tolist()]) * np.sign(o.to[slopes] - o.at[slopes])
    return with_derived(
        with_replaced(network, slopes, len(o) + np.arange(slopes.size), log),
        "du",
        GROUP,
        slopes,
        value=o.value[slopes] * cosine,
        sd=sds_of(network, slopes, instrument),
        hi=o.hi[slopes],
        ht=o.ht[slopes],
        held=o.held[slopes],
    )
