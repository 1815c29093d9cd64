"""A survey's metres, east and north, in_layer into the coordinates that layers in its CRS hold."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..geodesy.frames import make_frame, to_layer
from ..geodesy.proj_thread import crs_facts, from_geographic
from ..log import Log
from ..network.model import Frame, make_stations
from ..network.units import Units
from .survey import Survey


def on_grid(survey: Survey, crs: str, name: str, log: Log) -> Survey:
    """Returns the survey with east and north in the unit and axes of `crs`, if there is one.

    Nothing is reprojected. Heights and lengths stay in metres.
    """
    if not crs:
        return survey
    frame = _frame(crs, name)
    if frame.axes == Frame().axes:
        return replace(survey, crs=crs)
    log.info(f"Coordinates are written in the unit and axes of {frame.name}. Lengths and heights are metres.")

    def in_layer(east: float, north: float) -> tuple[float, float]:
        x, y = to_layer(frame, np.array([east, north])).tolist()
        return x, y

    stations = []
    for row in survey.stations:
        if row.east is not None and row.north is not None:
            x, y = in_layer(row.east, row.north)
            row = row._replace(east=x, north=y)
        stations.append(row)
    rows = [
        row._replace(value=row.value / frame.unit) if row.type in ("east", "north") and row.value else row
        for row in survey.observations
    ]
    parcels = [
        row._replace(rings=[[in_layer(*corner) for corner in ring] for ring in row.rings]) for row in survey.parcels
    ]
    return replace(survey, stations=stations, observations=rows, parcels=parcels, crs=crs)


def _frame(crs: str, name: str) -> Frame:
    """Returns the frame of the CRS. Axes that do not count east and north are told at the centre of its area."""
    facts = crs_facts(crs)
    if facts.kind not in ("projected", "local"):
        raise InputError(
            f"'{name}' holds grid coordinates, and the CRS {facts.name} is {facts.kind}. "
            "Choose the projected CRS of the survey, or none for a local grid."
        )
    if facts.area is None or set(facts.directions) == {"east", "north"}:
        return Frame(name=facts.name, axes=(facts.unit, 0.0, 0.0, facts.unit))
    west, south, east, north = facts.area
    centre = from_geographic(crs, np.radians([[west + (east - west) % 360 / 2, (south + north) / 2]]))
    return make_frame(crs, make_stations([""], centre), Units(), Log())
