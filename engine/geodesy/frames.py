"""Between the coordinates of the layers and the engine's own: metres, east and north."""

from __future__ import annotations

import math

import numpy as np

from ..errors import InputError, listing
from ..log import Log
from ..network.model import Frame, Role, Stations
from ..network.units import LengthUnit, Units
from .proj_thread import CrsFacts, crs_facts, from_geographic, to_geographic

_AREA_MARGIN = 0.5  # degrees: surveys often run a little past the edge of a zone


def make_frame(crs: str, stations: Stations, units: Units, log: Log) -> Frame:
    """Returns the frame for stations that are given in the coordinates of `crs`, which may be ''."""
    if not crs:
        if units.length != LengthUnit.METRES:
            log.info(f"The stations have no CRS, so their coordinates are read in {units.length_symbol} too.")
        return Frame(axes=(units.length_size, 0.0, 0.0, units.length_size))
    facts = crs_facts(crs)
    if facts.kind == "geocentric":
        raise InputError(
            f"The CRS {facts.name} is geocentric. Reproject the stations to a projected or geographic CRS."
        )
    placed = np.flatnonzero(~np.isnan(stations.xyz[:, 0]))
    unit = 1.0 if facts.kind == "geographic" else facts.unit
    if facts.kind == "local" or not placed.size:
        if facts.kind != "local":
            log.info(f"No station has a position, so the CRS {facts.name} is not used.")
        return Frame(crs if facts.kind == "local" else "", "", facts.name, axes=(unit, 0.0, 0.0, unit))
    lonlat = to_geographic(crs, stations.xyz[placed, :2])
    beyond = ~(np.abs(lonlat[:, 1]) <= math.pi / 2) | (np.abs(lonlat[:, 0]) > 2 * math.tau)
    if beyond.any():
        names, (x, y) = list(stations.name[placed[beyond]]), stations.xyz[placed[beyond][0], :2]
        raise InputError(
            f"The coordinates of {listing(names)}, such as ({x:.10g}, {y:.10g}), are no place on Earth in the CRS "
            f"{facts.name}. Give the station layer its right CRS, or none for a local grid.",
            names,
        )
    _warn_outside_area(facts, lonlat, stations.name[placed], log)
    placeholder = ~stations.xyz[placed, :2].any(axis=1) & (stations.role[placed] == Role.FREE)  # at 0, 0
    if not placeholder.all():
        lonlat = lonlat[~placeholder]
    # The mean direction, which is right across the antimeridian too.
    centre = np.array([np.angle(np.exp(1j * lonlat[:, 0]).sum()), lonlat[:, 1].mean()])
    if facts.kind == "projected":
        frame = Frame(crs, facts.wkt, facts.name, axes=_axes(facts, centre))
        if not frame.is_east_north:
            log.warn(
                f"The axes of {facts.name} do not point east and north. The fields east and north hold the layer's x "
                "and y as they are. Standard deviations, shifts and bearings refer to grid east and north."
            )
        return frame
    lon, lat = np.degrees(centre).round(4)
    log.info(
        f"{facts.name} is geographic: the network is adjusted in a transverse Mercator projection centred on "
        f"{lat:.4f}, {lon:.4f} (latitude, longitude), and written back. Grid north is true north at that centre."
    )
    grid = f"+proj=tmerc +lat_0={lat} +lon_0={lon} +k=1 +a={facts.semi_major!r} +b={facts.semi_minor!r} +type=crs"
    return Frame(crs, grid, facts.name, geographic=True)


def to_engine(frame: Frame, xy: np.ndarray) -> np.ndarray:
    """Returns metres east and north for (n, 2) layer coordinates."""
    if frame.geographic:
        return from_geographic(frame.grid, to_geographic(frame.crs, xy))
    return xy @ np.reshape(frame.axes, (2, 2)).T


def to_layer(frame: Frame, plan: np.ndarray) -> np.ndarray:
    """Returns layer coordinates for (..., 2) metres east and north."""
    if frame.geographic:
        return from_geographic(frame.crs, to_geographic(frame.grid, plan.reshape(-1, 2))).reshape(plan.shape)
    return _to_grid(frame, plan)


def lonlat_of(frame: Frame, positions: np.ndarray) -> np.ndarray:
    """Returns longitude from Greenwich and latitude in radians, for (n, 2) metres east and north."""
    return to_geographic(frame.grid, _to_grid(frame, positions))


def _to_grid(frame: Frame, positions: np.ndarray) -> np.ndarray:
    # The axes are a signed permutation times the unit, so the inverse is the transpose over the unit squared.
    return positions @ (np.reshape(frame.axes, (2, 2)) / frame.unit) / frame.unit


def _axes(facts: CrsFacts, centre: np.ndarray) -> tuple[float, float, float, float]:
    unit = facts.unit
    polar = len(set(facts.directions)) == 1
    if polar or set(facts.directions) == {"east", "north"}:
        return (unit, 0.0, 0.0, unit)
    # An axis points south or west. Which of them a layer holds first is PROJ's choice, so it is measured.
    here, east, north = from_geographic(facts.wkt, centre + [[0, 0], [1e-6, 0], [0, 1e-6]])
    axes = np.zeros((2, 2))
    first = int(np.argmax(np.abs(east - here)))
    axes[0, first] = math.copysign(unit, (east - here)[first])
    axes[1, 1 - first] = math.copysign(unit, (north - here)[1 - first])
    return tuple(axes.ravel().tolist())


def _warn_outside_area(facts: CrsFacts, lonlat: np.ndarray, names: np.ndarray, log: Log) -> None:
    if facts.area is None:
        return
    west, south, east, north = facts.area
    lon, lat = np.degrees(lonlat).T
    width = (east - west) % 360 or 360
    outside = ((lon - west + _AREA_MARGIN) % 360 > width + 2 * _AREA_MARGIN) | (
        np.abs(lat - (north + south) / 2) > (north - south) / 2 + _AREA_MARGIN
    )
    if outside.any():
        log.warn(
            f"{listing(list(names[outside]), 5)}: outside the area of use of {facts.name}, near latitude "
            f"{lat[outside][0]:.2f}, longitude {lon[outside][0]:.2f}. Check the CRS and the order of east and north; "
            "for a local grid set the reduction to none."
        )
