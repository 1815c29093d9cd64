"""Drawings in any CRS as shapes on the ground. A design is judged on a plane, so small scale errors do not matter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geodesy.ellipsoid import ground_at
from ..geodesy.frames import make_frame
from ..log import Log
from ..network.model import Frame, make_stations
from ..network.units import Units

TOLERATED_DISTORTION = 0.01


def frame_at(crs: str, points: np.ndarray, names: Sequence[str], units: Units, log: Log) -> Frame:
    """The frame for these (n, 2) points of `crs`, which messages call by `names`."""
    own = log.quiet()
    frame = make_frame(crs, make_stations(names, points), units, own)
    for warning in own.warnings:
        log.warn(warning)
    return frame


def ground_stretch(frame: Frame, plan: np.ndarray, log: Log) -> np.ndarray:
    """(n, 2, 2) grid steps to ground steps at these places: the identity, unless the grid is as far off as Mercator."""
    stretch = np.tile(np.eye(2), (len(plan), 1, 1))
    if frame.grid and len(plan):
        true = ground_at(frame, plan).stretch
        distorted = np.abs(true - stretch).max(axis=(1, 2)) > TOLERATED_DISTORTION
        if distorted.any():
            stretch[distorted] = true[distorted]
            log.warn(
                f"{frame.name} distorts lengths here by more than {100 * TOLERATED_DISTORTION:g} %, so lengths and "
                "errors are those on the ground, not on the map. A local projected CRS suits a survey better."
            )
    return stretch
