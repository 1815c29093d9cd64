"""What a faultless instrument reads between marks on the ellipsoid. It is independent of the engine."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from pyproj import Geod, Transformer

Mark = tuple[float, float, float]  # east and north in EPSG:25832, and the height above the ellipsoid
REFRACTION, RADIUS = 0.13, 6_382_000.0
_GEOGRAPHIC = Transformer.from_crs("EPSG:25832", "EPSG:4258", always_xy=True)
_GEOCENTRIC = Transformer.from_pipeline("+proj=cart +ellps=GRS80")


@dataclass(frozen=True)
class Sight:
    """Degrees and metres."""

    azimuth: float
    zenith: float
    slope: float
    distance: float  # level, at the mean height of the marks


def sight(station: Mark, target: Mark, hi: float = 0.0, ht: float = 0.0) -> Sight:
    here, there = _GEOGRAPHIC.transform(*station[:2]), _GEOGRAPHIC.transform(*target[:2])
    vector = np.subtract(_GEOCENTRIC.transform(*there, target[2] + ht), _GEOCENTRIC.transform(*here, station[2] + hi))
    lon, lat = map(math.radians, here)
    east = np.array([-math.sin(lon), math.cos(lon), 0])
    up = np.array([math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)])
    slope = float(np.linalg.norm(vector))
    return Sight(
        math.degrees(math.atan2(vector @ east, vector @ np.cross(up, east))) % 360,
        math.degrees(math.acos(vector @ up / slope) - REFRACTION * slope / (2 * RADIUS)),
        slope,
        Geod(ellps="GRS80").inv(*here, *there)[2] * (1 + (station[2] + target[2]) / (2 * RADIUS)),
    )
