"""Standard deviations from the instrument, for observations that come without one.

With c the centring error at each end and D the length of the line, the variances are:

    direction, azimuth     σ_direction² + 2 (c / D)²
    angle                  2 σ_direction² + c² (D_back² + D_fore² + D_between²) / (D_back D_fore)²
    zenith angle           σ_zenith²
    distance, vector       (σ_distance + ppm · D)² + 2 c²
    height difference      σ_levelling² · km
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, counted, listing
from ..log import Log
from ..parameters import adjustment as declared
from .kinds import KINDS, USES_HEIGHT
from .model import Network, Observations, take
from .units import ARCSECOND, MM

RULES = np.array([kind.weight for kind in KINDS])


@dataclass(frozen=True)
class Instrument:
    """Standard deviations in radians and metres. `centring` is that of setting up over one mark, in each axis."""

    direction: float = declared.SD_DIRECTION.default * ARCSECOND
    zenith: float = declared.SD_ZENITH.default * ARCSECOND
    distance: float = declared.SD_DISTANCE.default * MM
    ppm: float = float(declared.PPM.default)
    centring: float = declared.CENTRING.default * MM
    levelling: float = declared.SD_LEVELLING.default * MM  # for one kilometre


def standard_deviations(network: Network, xyz: np.ndarray, instrument: Instrument, log: Log) -> np.ndarray:
    """Returns each observation's in metres or radians: its own, else the instrument's for the lengths at `xyz`."""
    sd = network.observations.sd.copy()
    empty = np.isnan(sd)
    for rule in sorted(set(RULES)):
        rows = np.flatnonzero(empty & np.isin(RULES, rule)[network.observations.kind])
        if rows.size:
            sd[rows] = _from_rule(rule, take(network.observations, rows), xyz, instrument, log)
    bad = np.flatnonzero(~(sd > 0) & network.observations.enabled & ~network.observations.held)
    if bad.size:
        raise InputError(
            f"No standard deviation for {listing([network.describe(i) for i in bad[:50]], 3, '; ')}. Fill the field "
            "sd, or give the instrument one above zero for this type. Observed coordinates always need their own.",
            rows=network.observations.row[bad],
        )
    return sd


def _from_rule(rule: str, o: Observations, xyz: np.ndarray, instrument: Instrument, log: Log) -> np.ndarray | float:
    sight = xyz[o.to] - xyz[o.at]
    horizontal = np.maximum(np.hypot(sight[:, 0], sight[:, 1]), MM)
    centring = instrument.centring
    if rule == "direction":
        return np.sqrt(instrument.direction**2 + 2 * (centring / horizontal) ** 2)
    if rule == "angle":
        # Two pointings, two targets, and the instrument, whose error counts by the distance between the targets.
        back = np.maximum(np.hypot(*(xyz[o.back] - xyz[o.at])[:, :2].T), MM)
        across = np.hypot(*(xyz[o.back] - xyz[o.to])[:, :2].T)
        spread = (horizontal**2 + back**2 + across**2) / (horizontal * back) ** 2
        return np.sqrt(2 * instrument.direction**2 + centring**2 * spread)
    if rule == "zenith":
        return instrument.zenith
    if rule == "levelling":
        return instrument.levelling * np.sqrt(_levelled_length(o, horizontal, log) / 1000)
    if rule == "none":
        return np.nan
    length = np.sqrt(np.nansum(sight**2, axis=1))
    if rule == "distance":
        length = np.where(np.isnan(o.value), np.where(USES_HEIGHT[o.kind], length, horizontal), o.value)
    # Makers state a + b·D as a plain sum; centring is independent of both.
    return np.sqrt((instrument.distance + instrument.ppm * 1e-6 * length) ** 2 + 2 * centring**2)


def _levelled_length(o: Observations, horizontal: np.ndarray, log: Log) -> np.ndarray:
    missing = np.isnan(o.length)
    mapped = horizontal > MM
    counts = missing & o.enabled & ~o.held
    if (counts & mapped).any():
        count = counted(int((counts & mapped).sum()), "height difference")
        log.info(f"No standard deviation or length for {count}: weighted by the distance between the stations.")
    if (counts & ~mapped).any():
        count = counted(int((counts & ~mapped).sum()), "height difference")
        log.warn(
            f"No standard deviation, length or position for {count}: weighted as 1 km each. Fill the field length."
        )
    return np.where(missing, np.where(mapped, horizontal, 1000.0), o.length)
