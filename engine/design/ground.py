"""Drawings in any CRS as shapes on the ground. A design is judged on a plane, so small scale errors do not matter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geodesy.ellipsoid import ground_at
from ..geodesy.frames import make_frame
from ..log import Log
from ..network.model import Frame, make_stations
from ..network.units import Units

TOLERATED_DISTORTION = 0.01  # grids made for surveying stay far below this; Web Mercator mostly does not


def frame_at(crs: str, points: np.ndarray, names: Sequence[str], units: Units, log: Log) -> Frame:
    """Returns the frame for these (n, 2) points of `crs`, which messages call by `names`. Only warnings are logged."""
    quiet = log.quiet()
    frame = make_frame(crs, make_stations(names, points), units, quiet)
    for warning in quiet.warnings:
        log.warn(warning)
    return frame


def ground_stretch(frame: Frame, xy: np.ndarray, log: Log) -> np.ndarray:
    """Returns the matrices (n, 2, 2) that turn grid vectors into ground vectors at the engine's (n, 2) points `xy`.

    Each is the identity, unless the grid distorts lengths there by more than `TOLERATED_DISTORTION`.
    """
    stretch = np.tile(np.eye(2), (len(xy), 1, 1))
    if frame.grid and len(xy):
        exact = ground_at(frame, xy).stretch
        distorted = np.abs(exact - stretch).max(axis=(1, 2)) > TOLERATED_DISTORTION
        if distorted.any():
            stretch[distorted] = exact[distorted]
            log.warn(
                f"{frame.name} distorts lengths here by more than {100 * TOLERATED_DISTORTION:g} %, so lengths and "
                "errors are those on the ground, not on the map. A local projected CRS is better for a survey."
            )
    return stretch
