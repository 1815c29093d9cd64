"""The layers that boundary lines give: corners, observations and misclosures."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..cadastre.boundaries import Boundaries
from ..errors import listing
from ..formats.survey import ObservationRow, StationRow, Survey, as_tables
from ..geodesy.frames import to_layer
from ..network.kinds import KINDS, is_kind
from ..network.model import Extra, Network, Role
from ..network.plane import as_xy
from ..network.units import MM
from .sheet import Sheet

_STATION_FIELDS = ("name", "role", "height", "role_h", "sd_east", "sd_north", "sd_height")
_OBSERVATION_FIELDS = ("obs", "type", "from", "to", "back", "value", "sd", "group", "unknowns", "enabled")
_ORIGIN_FIELDS = ("file", "line")
_UNKNOWNS = {0: "", Extra.SWING: "swing", Extra.SCALE: "scale"}


def network_sheets(result: Boundaries) -> tuple[Sheet, Sheet]:
    """Returns the station layer and the observation layer, in the units of `as_survey`."""
    network = result.network
    o = network.observations
    stations, observations, _ = as_tables("", as_survey(network))
    xy = to_layer(network.frame, network.stations.xyz[:, :2])
    xy_or_nan = np.vstack([xy, [np.nan, np.nan]])  # an end that an observation lacks has the index -1
    return (
        Sheet(
            columns={name: stations.columns[name] for name in _STATION_FIELDS},
            geometry=xy,
            types=dict.fromkeys(("height", "sd_east", "sd_north", "sd_height"), float),
        ),
        Sheet(
            columns={name: observations.columns[name] for name in (*_OBSERVATION_FIELDS, *_ORIGIN_FIELDS)},
            geometry=xy_or_nan[np.column_stack([o.back, o.at, o.to])],
            types={"line": int},
        ),
    )


def as_survey(network: Network) -> Survey:
    """Returns the rows of a boundary network: coordinates of the CRS, metres and degrees, mm and arc seconds."""
    return Survey(_station_rows(network), _observation_rows(network))


def misclosure_columns(result: Boundaries) -> tuple[dict[str, Any], list[np.ndarray]]:
    """Returns the columns of the misclosure layer, and each parcel's outline (vertices, 2) in the layer's coordinates.

    The perimeter is in metres. The misclosure, its standard deviation and its tolerance are in millimetres.
    """
    closures = result.closures
    perimeter, misclosure, sd, ratio = (
        np.array([getattr(closure, name) for closure in closures], float)
        for name in ("perimeter", "misclosure", "sd", "ratio")
    )
    columns = {
        "parcel": list(map(result.title, closures)),
        "plan": [listing(closure.plans, 5) for closure in closures],
        "perimeter": perimeter,
        "misclosure": misclosure / MM,
        "sd": sd / MM,
        "tolerance": result.settings.tolerance_factor * sd / MM,
        "ratio": np.round(ratio),
        "passed": list(map(result.passed, closures)),
        "note": [closure.note or None for closure in closures],
    }
    if not closures:
        return columns, []
    vertices = to_layer(result.network.frame, as_xy(np.concatenate([closure.outline for closure in closures])))
    return columns, np.split(vertices, np.cumsum([closure.outline.size for closure in closures])[:-1])


def _station_rows(network: Network) -> list[StationRow]:
    s = network.stations
    role_names = np.array([role.name.lower() for role in Role], object)
    east, north = to_layer(network.frame, s.xyz[:, :2]).T
    height = s.xyz[:, 2]
    sd_east, sd_north, sd_height = s.sd.T / MM
    columns: dict[str, Any] = {
        "name": s.name,
        "east": _cells(east),
        "north": _cells(north),
        "height": _cells(height),
        "role": role_names[s.role],
        "role_h": np.where(np.isnan(height), "", role_names[s.role_h]),
        "sd_east": _cells(sd_east),
        "sd_north": _cells(sd_north),
        "sd_height": _cells(sd_height),
    }
    return [StationRow(**dict(zip(columns, row))) for row in zip(*columns.values())]


def _observation_rows(network: Network) -> list[ObservationRow]:
    o = network.observations
    name = np.append(network.stations.name, "")
    # The map's rows hold the layer's own x and y, whichever way its axes point.
    unit = np.where(is_kind(o.kind, "east", "north"), network.frame.unit, network.value_sizes())
    columns: dict[str, Any] = {
        "type": [KINDS[kind].name for kind in o.kind.tolist()],
        "at": name[o.at],
        "to": name[o.to],
        "back": name[o.back],
        "value": (o.value / unit).tolist(),
        "sd": (o.sd / network.units.small_size(o.angular)).tolist(),
        "enabled": o.enabled.tolist(),
        "obs": o.label,
        "group": [network.groups[group] for group in o.group.tolist()],
        "unknowns": [_UNKNOWNS[extras] for extras in o.extras.tolist()],
        # The boundary layer and the line's row in it, so that messages of the adjustment lead back to the feature.
        "file": np.array([*network.sources, ""], object)[o.source],
        "line": [row if source >= 0 else None for source, row in zip(o.source.tolist(), o.row.tolist())],
    }
    return [ObservationRow(**dict(zip(columns, row))) for row in zip(*columns.values())]


def _cells(values: np.ndarray) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]
