"""A network that was read from tables, as the rows of a Survey."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...log import Log
from ...network.fields import OBSERVATION_FIELDS, match_fields
from ...network.kinds import KINDS, is_kind
from ...network.model import Extra, Network, Role, Stations
from ...network.table import Table
from ...network.units import MM, Units
from ...reading.cells import Cells
from ..survey import ObservationRow, StationRow
from .sheet import Worksheet


def _known(values: np.ndarray) -> list[float | None]:
    """Returns floats, with None for NaN. Fifteen digits undo the rounding on the way through radians and metres."""
    return [None if math.isnan(value) else float(f"{value:.15g}") for value in values.tolist()]


def station_rows(stations: Stations, codes: Sequence[str], size: float) -> list[StationRow]:
    """Returns the stations, with east and north multiplied by `size` and standard deviations in millimetres."""
    places = map(_known, (stations.xyz * (size, size, 1.0)).T)
    roles = ([Role(role).name.lower() for role in column.tolist()] for column in (stations.role, stations.role_h))
    rows = map(StationRow._make, zip(stations.name, *places, *roles, *map(_known, stations.sd.T / MM), codes))
    return [row._replace(role_h="") if row.height is None else row for row in rows]


def observation_rows(
    network: Network, tables: Sequence[Table], labelled: bool, size: float, log: Log
) -> list[ObservationRow]:
    """Returns the observations in metres and degrees; observed east and north are multiplied by `size`.

    Labels stay empty unless a table has some, or `labelled` asks for them.
    """
    o, metric = network.observations, Units()
    sets, is_filled = _as_written(network, tables, log)
    names = np.append(network.stations.name, "")
    types = np.array([kind.name for kind in KINDS], object)[o.kind]
    groups = np.array(network.groups, object)[o.group]
    extras = {bits: " ".join(str(e.name).lower() for e in Extra if e & bits) for bits in set(o.extras.tolist())}
    coordinate = is_kind(o.kind, "east", "north")
    value = np.where(coordinate, o.value / network.frame.unit * size, o.value / metric.value_size(o.angular))
    # A row that came from no file is named by its table and its row there.
    files = np.array([*network.files, *network.sources], object)
    columns = {
        "type": types,
        "at": names[o.at],
        "to": names[o.to],
        "back": names[o.back],
        "value": _known(value),
        "sd": _known(o.sd / metric.small_size(o.angular)),
        "set": sets,
        "hi": _known(np.where(is_filled["hi"], o.hi, np.nan)),
        "ht": _known(np.where(is_filled["ht"], o.ht, np.nan)),
        "length": _known(o.length),
        "held": o.held.tolist(),
        "enabled": o.enabled.tolist(),
        "obs": np.where(labelled or is_filled["obs"].any(), o.label, ""),
        "group": np.where(groups == types, "", groups),
        "unknowns": [extras[bits] for bits in o.extras.tolist()],
        "line": np.where(o.line > 0, o.line, o.row).tolist(),
        "file": files[np.where(o.file >= 0, o.file, len(network.files) + o.source)],
        "setup": [number or None for number in o.setup.tolist()],
        "shot": [number or None for number in o.shot.tolist()],
    }
    return list(map(ObservationRow._make, zip(*(columns[field] for field in ObservationRow._fields))))


def _as_written(network: Network, tables: Sequence[Table], log: Log) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Returns what a network does not keep: each row's set name, and whether its hi, ht and obs were filled in."""
    o = network.observations
    sets = np.full(len(o), "", object)
    is_filled = {meaning: np.zeros(len(o), bool) for meaning in ("hi", "ht", "obs")}
    for source, table in enumerate(tables):
        cells = Cells(table, match_fields(table, OBSERVATION_FIELDS, log.quiet()))
        own = o.source == source
        index = np.searchsorted(table.rows, o.row[own])
        sets[own] = cells.names("set")[index]
        if source:  # the same name in two tables is two sets
            sets[own] = f"{table.title if isinstance(table, Worksheet) else table.name} " + sets[own]
        for meaning, filled in is_filled.items():
            filled[own] = (cells.names(meaning) != "")[index]
    return sets, is_filled
