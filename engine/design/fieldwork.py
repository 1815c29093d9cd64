"""A design as work in the field: its set-ups, its direction sets, and its rows as a layer would hold them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..adjustment.control import prepare
from ..adjustment.settings import Settings
from ..adjustment.unknowns import extra_names
from ..approximate.start import approximate_coordinates, known_coordinates
from ..errors import AmbiguityError, InputError, NetworkError, listing
from ..log import Log
from ..network.fields import OBSERVATION_FIELDS, match_fields
from ..network.graph import involved
from ..network.kinds import KINDS, is_kind
from ..network.model import Network
from ..network.table import Table
from ..reading.cells import Cells


def needs_setup(kinds: np.ndarray) -> np.ndarray:
    """The types that are measured with an instrument over the `from` station, along a line of sight."""
    return is_kind(kinds, "direction", "angle", "azimuth", "true_azimuth", "distance", "slope", "zenith")


def occupied(network: Network) -> np.ndarray:
    """The stations that have a set-up. A held row is a condition, and nobody observes it."""
    o = network.observations
    return np.bincount(o.at[o.enabled & ~o.held & needs_setup(o.kind)], minlength=len(network.stations)) > 0


def with_positions(network: Network, settings: Settings, log: Log) -> Network:
    """Stations that were not drawn, placed by the rows that have values: a survey that is to be strengthened."""
    o, xyz = network.observations, network.stations.xyz
    observed = network.without(np.isnan(o.value))
    if not (involved(observed) & np.isnan(xyz)).any():
        return network
    # Roles follow from what was drawn: a station with no position is no control in plan, and no datum station.
    settled = prepare(network, settings.free, log)
    # Values that do not place a station are no fault here: the pre-analysis asks for what is still missing.
    try:
        found = approximate_coordinates(prepare(observed, settings.free, log.quiet()), log, settings.reduction)
    except AmbiguityError:
        raise
    except NetworkError:
        found = known_coordinates(observed, log, settings.reduction)
    stations = replace(settled.stations, xyz=np.where(np.isnan(xyz), found, xyz))
    return replace(network, stations=stations, implied_datum=settled.implied_datum)


def stations_named(network: Network, text: str, what: str) -> np.ndarray:
    """The stations in a list that is parted by commas, semicolons or lines, or else by blanks."""
    index, found = network.stations.index(), []
    for part in [text.strip()] if text.strip() in index else text.replace(";", ",").replace("\n", ",").split(","):
        found += [part.strip()] if part.strip() in index else part.split()
    unknown = [name for name in found if name not in index]
    if unknown:
        raise InputError(f"The {what} include {listing(unknown)}, but no station has such a name. Correct the list.")
    return np.unique(np.array([index[name] for name in found], int))


def set_names(network: Network, tables: Sequence[Table]) -> np.ndarray:
    """What each observation has in its `set` field. `tables` are those that the network was read from."""
    o = network.observations
    names = np.full(len(o), "", object)
    for source, table in enumerate(tables):
        cells = Cells(table, match_fields(table, OBSERVATION_FIELDS, Log()))
        by_row = dict(zip(table.rows, cells.names("set").tolist()))
        rows = np.flatnonzero(o.source == source)
        names[rows] = [by_row[row] for row in o.row[rows].tolist()]
    return names


def distinct_set_names(network: Network, names: np.ndarray) -> np.ndarray:
    """The same names, numbered where two sets of one station have the same, so that one layer can hold them all."""
    o = network.observations
    rows = np.flatnonzero(o.set >= 0)
    taken = set(zip(o.at[rows].tolist(), names[rows].tolist()))
    given: set[tuple[int, str]] = set()
    renamed = {}
    for i in rows[np.sort(np.unique(o.set[rows], return_index=True)[1])].tolist():
        at, name, number = int(o.at[i]), names[i], 1
        while (at, name) in (given if number == 1 else taken):
            number += 1
            name = f"{names[i]}#{number}"
        given.add((at, name))
        taken.add((at, name))
        renamed[int(o.set[i])] = name
    result = names.copy()
    result[rows] = [renamed[number] for number in o.set[rows].tolist()]
    return result


def observation_columns(network: Network, rows: np.ndarray, sd: np.ndarray, sets: np.ndarray) -> dict[str, np.ndarray]:
    """These rows as the fields of an observation layer, in the user's units. `sd` and `sets` are of all rows."""
    o, units = network.observations, network.units
    name = np.array([*network.stations.name, None], object)
    raised = np.array([kind.raised for kind in KINDS])[o.kind[rows]]
    extras = [names or None for names in extra_names()]
    sets = distinct_set_names(network, sets)[rows]
    return {
        "obs": o.label[rows],
        "type": np.array([kind.name for kind in KINDS], object)[o.kind[rows]],
        "from": name[o.at[rows]],
        "to": name[o.to[rows]],
        "back": name[o.back[rows]],
        "value": (o.value / network.value_sizes())[rows],
        "sd": np.where(o.held, np.nan, sd / units.small_size(o.angular))[rows],
        "set": np.array([text or None for text in sets], object),
        "hi": np.where(raised, o.hi[rows] / units.length_size, np.nan),
        "ht": np.where(raised, o.ht[rows] / units.length_size, np.nan),
        "length": o.length[rows],
        "held": o.held[rows],
        "group": np.array(network.groups, object)[o.group[rows]],
        "unknowns": np.array(extras, object)[o.extras[rows]],
    }
