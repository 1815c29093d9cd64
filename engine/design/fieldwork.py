"""A design as work in the field: its set-ups, its measured rows, its approximate coordinates and its direction sets."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..adjustment.control import control_rows, prepare
from ..adjustment.settings import Settings
from ..approximate.start import approximate_coordinates, known_coordinates
from ..errors import AmbiguityError, InputError, NetworkError, listing
from ..log import Log
from ..network.fields import OBSERVATION_FIELDS, match_fields
from ..network.graph import involved
from ..network.kinds import is_kind
from ..network.model import Network
from ..network.table import Table
from ..reading.cells import Cells


def needs_setup(kinds: np.ndarray) -> np.ndarray:
    """Returns whether each of these types is measured with an instrument set up over the `from` station."""
    return is_kind(kinds, "direction", "angle", "azimuth", "true_azimuth", "distance", "slope", "zenith")


def occupied(network: Network) -> np.ndarray:
    """Returns whether each station has a set-up. A held row is a constraint, and nobody observes it."""
    o = network.observations
    return np.bincount(o.at[o.enabled & ~o.held & needs_setup(o.kind)], minlength=len(network.stations)) > 0


def measured_rows(network: Network) -> np.ndarray:
    """Returns whether each row is measured in the field: enabled, and neither held nor weighted control."""
    o = network.observations
    return o.enabled & ~o.held & ~control_rows(network)


def with_positions(network: Network, settings: Settings, log: Log) -> Network:
    """Returns the network with approximate coordinates for the stations that were not drawn.

    They are computed from the rows that have values, as in a survey that is to be strengthened.
    """
    xyz = network.stations.xyz
    observed = network.without(np.isnan(network.observations.value))
    if not (involved(observed) & np.isnan(xyz)).any():
        return network
    # Roles follow from what was drawn: a station without a position is neither horizontal control nor datum.
    prepared = prepare(network, settings.free, log)
    # It is no error here if the values do not give every position: the pre-analysis asks for what is missing.
    try:
        found = approximate_coordinates(prepare(observed, settings.free, log.quiet()), log, settings.reduction)
    except AmbiguityError:
        raise
    except NetworkError:
        found = known_coordinates(observed, log, settings.reduction)
    stations = replace(prepared.stations, xyz=np.where(np.isnan(xyz), found, xyz))
    return replace(network, stations=stations, implied_datum=prepared.implied_datum)


def stations_named(network: Network, text: str, what: str) -> np.ndarray:
    """Returns the sorted indices of the stations that a text lists. `what` names the list in an error message.

    Names are separated by commas, semicolons, line breaks or blanks, unless such a character is part of a name.
    """
    index = network.stations.index()
    parts = [text] if text.strip() in index else re.split("[,;\n]", text)
    names = []
    for part in map(str.strip, parts):
        names += [part] if part in index else part.split()
    unknown = [name for name in names if name not in index]
    if unknown:
        raise InputError(f"The {what} include {listing(unknown)}, but no station has such a name. Correct the list.")
    return np.unique(np.array([index[name] for name in names], int))


def set_names(network: Network, tables: Sequence[Table]) -> np.ndarray:
    """Returns the text in each observation's field `set`. `tables` are those that the network was read from."""
    o = network.observations
    names = np.full(len(o), "", object)
    for source, table in enumerate(tables):
        cells = Cells(table, match_fields(table, OBSERVATION_FIELDS, Log()))
        by_row = dict(zip(table.rows, cells.names("set").tolist()))
        rows = np.flatnonzero(o.source == source)
        names[rows] = [by_row[row] for row in o.row[rows].tolist()]
    return names


def distinct_set_names(network: Network, names: np.ndarray) -> np.ndarray:
    """Returns each observation's set name, changed so that one layer can hold all the sets.

    Where two sets of one station have the same name, the later one gets the first free suffix of #2, #3 and so on.
    """
    o = network.observations
    directions = np.flatnonzero(o.set >= 0)
    _, first_of_set = np.unique(o.set[directions], return_index=True)
    original = set(zip(o.at[directions].tolist(), names[directions].tolist()))
    assigned: set[tuple[int, str]] = set()
    name_of_set = {}
    for i in directions[np.sort(first_of_set)].tolist():
        at = int(o.at[i])
        name = names[i]
        suffix = 1
        while (at, name) in assigned or (suffix > 1 and (at, name) in original):
            suffix += 1
            name = f"{names[i]}#{suffix}"
        assigned.add((at, name))
        name_of_set[int(o.set[i])] = name
    distinct = names.copy()
    distinct[directions] = [name_of_set[number] for number in o.set[directions].tolist()]
    return distinct
