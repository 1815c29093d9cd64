"""Every call into pyproj, made on one long-lived thread.

pyproj 3.7 keeps a context for each thread, and crashes the process when Qt's pool uses such a thread again
(pyproj issue 1509). So its objects are made, used and dropped here, and only arrays and text leave.
"""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Callable

import numpy as np

from ..errors import InputError

_THREAD = ThreadPoolExecutor(1, "trigpoint-proj")


@dataclass(frozen=True)
class CrsFacts:
    """What the engine needs to know of a CRS. The semi-axes are metres."""

    name: str
    wkt: str  # of the horizontal part
    kind: str  # "projected", "geographic", "geocentric" or "local"
    unit: float  # of the first axis, in metres or radians
    directions: tuple[str, ...]
    semi_major: float
    semi_minor: float
    area: tuple[float, float, float, float] | None  # west, south, east, north in degrees


def crs_facts(crs: str) -> CrsFacts:
    """Returns the facts of a CRS in any form that PROJ takes. Raises InputError if PROJ cannot use it."""
    return _on_thread(_facts, crs)


def to_geographic(crs: str, xy: np.ndarray) -> np.ndarray:
    """Returns longitude from Greenwich and latitude in radians on the CRS's own datum, or NaN, for layer (x, y)."""
    return _on_thread(_convert, crs, xy, False)


def from_geographic(crs: str, lonlat: np.ndarray) -> np.ndarray:
    """Returns layer (x, y) for longitude from Greenwich and latitude in radians. NaN where it fails."""
    return _on_thread(_convert, crs, lonlat, True)


def shut_down() -> None:
    """For unloading the plugin. A later call starts the thread again."""
    global _THREAD
    with suppress(RuntimeError):  # the interpreter is ending, and has stopped the thread itself
        _THREAD.submit(_objects.cache_clear).result()
    _THREAD.shutdown()
    _THREAD = ThreadPoolExecutor(1, "trigpoint-proj")


def _on_thread(function: Callable[..., Any], crs: str, *arguments: Any) -> Any:
    def guarded() -> tuple[Any, str]:
        from pyproj.exceptions import ProjError

        try:
            return function(crs, *arguments), ""
        except ProjError as error:
            # Only the text leaves: a traceback would carry pyproj's objects to the calling thread.
            return None, str(error)

    result, problem = _THREAD.submit(guarded).result()
    if problem:
        raise InputError(f"PROJ cannot use the CRS '{crs[:60]}': {problem[-200:]}. Choose another CRS.")
    return result


@lru_cache(maxsize=16)
def _objects(text: str) -> tuple[Any, Any]:
    from pyproj import CRS, Transformer

    crs = CRS.from_user_input(text.removeprefix("PROJ:"))  # as QGIS writes a PROJ string
    while crs.is_bound or crs.is_compound:
        crs = crs.source_crs if crs.is_bound else crs.sub_crs_list[0]
    return crs, Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True) if crs.is_projected else None


def _facts(text: str) -> CrsFacts:
    crs, _ = _objects(text)
    kinds = {"projected": crs.is_projected, "geographic": crs.is_geographic, "geocentric": crs.is_geocentric}
    ellipsoid = crs.ellipsoid
    return CrsFacts(
        name=crs.name,
        wkt=crs.to_wkt(),
        kind=next((kind for kind, holds in kinds.items() if holds), "local"),
        unit=crs.axis_info[0].unit_conversion_factor,
        directions=tuple(axis.direction.lower() for axis in crs.axis_info[:2]),
        semi_major=ellipsoid.semi_major_metre if ellipsoid else math.nan,
        semi_minor=ellipsoid.semi_minor_metre if ellipsoid else math.nan,
        area=tuple(crs.area_of_use.bounds) if crs.area_of_use else None,
    )


def _convert(text: str, points: np.ndarray, back: bool) -> np.ndarray:
    crs, transformer = _objects(text)
    # The geographic CRS may count in grads, and from Paris or Ferro.
    unit = crs.geodetic_crs.axis_info[0].unit_conversion_factor
    meridian = np.array([crs.prime_meridian.longitude * crs.prime_meridian.unit_conversion_factor, 0.0])
    known = np.isfinite(points).all(axis=1)
    moving = (points[known] - meridian) / unit if back else points[known]
    if transformer is not None and len(moving):
        x, y = moving.T.tolist() if len(moving) == 1 else moving.T
        moving = np.column_stack(transformer.transform(x, y, direction="INVERSE" if back else "FORWARD"))
    result = np.full(points.shape, np.nan)
    result[known] = moving if back else moving * unit + meridian
    result[~np.isfinite(result).all(axis=1)] = np.nan
    return result
