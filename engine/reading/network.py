"""Station, observation and correlation tables joined into one Network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

import numpy as np

from ..errors import InputError, counted, listing
from ..geodesy.frames import make_frame, to_engine
from ..log import Log
from ..network.fields import CORRELATION_FIELDS, match_fields
from ..network.kinds import CODE, KINDS, USES_HEIGHT
from ..network.model import Correlations, Extra, Frame, Network, Role, Stations, join, make_observations, make_stations
from ..network.names import warn_of_stray_names, whole_number_twins
from ..network.setups import with_setups_and_shots
from ..network.table import Table
from ..network.units import Units
from .cells import Cells
from .ends import SNAP_TOLERANCE
from .observations import read_observations
from .stations import has_flat_z, read_stations


@dataclass(frozen=True)
class Reading:
    """How the tables are to be read."""

    units: Units = Units()
    crs: str = ""  # anything that PROJ takes
    snap: float = SNAP_TOLERANCE  # metres
    design: bool = False  # values are not needed
    fixed: np.ndarray | None = None  # station rows to fix
    extras: Mapping[Extra, Sequence[str]] = field(default_factory=dict)  # group names, with * as a wildcard
    list_new_names: bool = True  # tell of the stations that only observations name


def read_network(
    stations: Table,
    observations: Sequence[Table],
    correlations: Table | None = None,
    reading: Reading | None = None,
    log: Log | None = None,
) -> Network:
    """Returns the network in these tables, in metres and radians. A cell that cannot be read raises InputError."""
    reading, log = reading or Reading(), log or Log()
    given = read_stations(stations, reading.units, log, reading.fixed, reading.design)
    frame = make_frame(reading.crs, given, reading.units, log)
    network = link_network(place_stations(given, frame), frame, observations, correlations, reading, log)
    return _without_flat_z(network, stations, log) if has_flat_z(stations) else network


def _without_flat_z(network: Network, table: Table, log: Log) -> Network:
    """Drawings store Z = 0 for want of a height. Only control in a network of heights may mean it."""
    stations, o = network.stations, network.observations
    meant = (stations.role_h != Role.FREE) & USES_HEIGHT[o.kind[o.enabled]].any()
    if meant.any():
        log.warn(
            f"Every Z in '{table.name}' is 0, so the control lies at height 0. If it does not, add a height field."
        )
    else:
        log.info(f"Every Z in '{table.name}' is 0, so its stations are taken to have no height.")
    xyz = np.column_stack([stations.xyz[:, :2], np.where(meant, stations.xyz[:, 2], np.nan)])
    return network.with_stations(xyz=xyz, role_h=np.where(meant, stations.role_h, Role.FREE).astype(np.int8))


def place_stations(stations: Stations, frame: Frame) -> Stations:
    """Returns the stations with their layer coordinates turned into metres east and north."""
    return replace(stations, xyz=np.column_stack([to_engine(frame, stations.xyz[:, :2]), stations.xyz[:, 2]]))


def link_network(
    stations: Stations, frame: Frame, tables: Sequence[Table], correlations: Table | None, reading: Reading, log: Log
) -> Network:
    """Returns the network of these observation tables, for stations that are in metres east and north already."""
    if not tables:
        return Network(stations, make_observations(0, [], []), units=reading.units, frame=frame)
    stage = log.stages(cells=6, stations=1, numbers=2, checks=1)
    columns = _read_tables(tables, stations, frame, reading, stage["cells"])
    stage["stations"].tick()
    stations, ends = _with_new_stations(stations, columns.pop("ends"), log)
    at, to, back = ends.T

    stage["numbers"].tick()
    kind, source = columns.pop("kind"), columns["source"]
    type_names = np.array(list(CODE), object)[kind]
    groups, columns["group"] = _numbered(np.where(columns["group"] == "", type_names, columns["group"]))
    files, columns["file"] = _numbered(columns["file"])
    set_name = _numbered(columns["set"])[1]
    columns["set"] = _direction_sets(kind, set_name, source, at)
    columns["label"] = _labels(columns["label"], columns["row"], source, columns.pop("wide"), type_names, tables)
    for extra, patterns in reading.extras.items():
        columns["extras"][np.isin(columns["group"], _matching(groups, patterns, extra))] |= int(extra)
    stage["numbers"].tick(0.5)
    network = Network(
        stations=stations,
        observations=with_setups_and_shots(make_observations(kind, at, to, back=back, **columns), set_name),
        groups=tuple(groups),
        sources=tuple(table.name for table in tables),
        units=reading.units,
        frame=frame,
        files=tuple(files),
    )

    stage["checks"].tick()
    disabled = int((~network.observations.enabled).sum())
    if disabled:
        log.info(f"Not used, because enabled is no: {counted(disabled, 'observation')}.")
    if reading.list_new_names:
        warn_of_stray_names(network, log)
    if correlations is None or not len(correlations):
        return network
    return replace(network, correlations=_read_correlations(correlations, network, log))


def _read_tables(
    tables: Sequence[Table], stations: Stations, frame: Frame, reading: Reading, log: Log
) -> dict[str, np.ndarray]:
    """The columns of all tables one after another, and `source`, which says from which each row is."""
    parts = []
    for source, table in enumerate(tables):
        share = log.part(source / len(tables), (source + 1) / len(tables))
        share.tick()
        if any(
            table.name == other.name and table.columns == other.columns and table.rows == other.rows
            for other in tables[:source]
        ):
            raise InputError(f"The observations of '{table.name}' are given twice. Choose the layer only once.")
        part = read_observations(table, stations, frame, reading.units, reading.snap, reading.design, share)
        parts.append({**part, "source": np.full(len(part["kind"]), source)})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _with_new_stations(stations: Stations, ends: np.ndarray, log: Log) -> tuple[Stations, np.ndarray]:
    """The stations with a free one for each new name, and the names `ends` as indices into them; -1 for ''."""
    index = {"": -1, **stations.index()}
    named = ends.ravel().tolist()
    new = [name for name in dict.fromkeys(named) if name not in index]
    twins = whole_number_twins(new, list(index), log)
    new = [name for name in new if name not in twins]
    index.update(zip(new, range(len(stations), len(stations) + len(new))))
    index.update({name: index[twin] for name, twin in twins.items()})
    indices = np.fromiter(map(index.__getitem__, named), np.int32, len(named)).reshape(ends.shape)
    return join(stations, make_stations(new, np.full((len(new), 3), np.nan), row=-1)), indices


def _direction_sets(kind: np.ndarray, set_name: np.ndarray, source: np.ndarray, at: np.ndarray) -> np.ndarray:
    """A number for each set that shares an orientation, and -1 for rows that are no directions.

    Two layers are two field books: the same set name in both is no reason to share an orientation.
    """
    oriented = np.array([entry.oriented for entry in KINDS])[kind]
    keys = (set_name * (source.max() + 1) + source) * (at.max() + 1) + at
    sets = np.full(len(kind), -1)
    sets[oriented] = np.unique(keys[oriented], return_inverse=True)[1]
    return sets


def _numbered(names: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The distinct names in order of first appearance, and each row's place among them; -1 for an empty one."""
    cells = names.tolist()
    distinct = [name for name in dict.fromkeys(cells) if name]
    index = {"": -1, **{name: i for i, name in enumerate(distinct)}}
    return distinct, np.fromiter(map(index.__getitem__, cells), np.int64, len(cells))


def _labels(
    given: np.ndarray, row: np.ndarray, source: np.ndarray, wide: np.ndarray, types: np.ndarray, tables: Sequence[Table]
) -> np.ndarray:
    labels, empty = given.copy(), given == ""
    labels[empty] = list(map(str, row[empty].tolist()))
    later = empty & (source > 0)
    labels[later] = [f"{layer + 1}/{label}" for layer, label in zip(source[later].tolist(), labels[later])]
    labels[wide] += ":" + types[wide]
    if len(set(labels.tolist())) < len(labels):
        seen: dict[str, int] = {}
        for i, label in enumerate(labels.tolist()):
            j = seen.setdefault(label, i)
            if j != i:
                first, second = (tables[source[k]].place(list(tables[source[k]].rows).index(row[k])) for k in (j, i))
                raise InputError(
                    f"The label obs '{label}' stands in {first}, and in {second}. Make the labels unique, or leave "
                    "them all empty.",
                    rows=[row[j], row[i]],
                )
    return labels


def _matching(groups: Sequence[str], patterns: Sequence[str], extra: Extra) -> list[int]:
    chosen = []
    for pattern in patterns:
        found = [i for i, group in enumerate(groups) if group == pattern or fnmatchcase(group, pattern)]
        if not found:
            raise InputError(
                f"There is no group '{pattern}' to give an unknown {str(extra.name).lower()}. "
                f"The groups are {listing(groups)}."
            )
        chosen += found
    return chosen


def _read_correlations(table: Table, network: Network, log: Log) -> Correlations:
    cells = Cells(table, match_fields(table, CORRELATION_FIELDS, log))
    lacking = [meaning for meaning in CORRELATION_FIELDS if meaning not in cells]
    if lacking:
        raise InputError(f"'{table.name}' has no field {listing(lacking)}. It needs obs_a, obs_b and rho.")
    index = {label: i for i, label in enumerate(network.observations.label.tolist())}
    a, b = (np.array([index.get(label, -1) for label in cells.names(end)]) for end in ("obs_a", "obs_b"))
    for rows, meaning in ((a, "obs_a"), (b, "obs_b")):
        cells.refuse(rows < 0, meaning, "is the label of no observation. Use a value of the field obs")
    cells.refuse(a == b, "obs_a", "is paired with itself. Delete the row")
    rho = cells.numbers("rho")
    cells.refuse(~(np.abs(rho) < 1), "rho", "must lie between -1 and 1. Give a correlation, not a covariance")
    a, b = np.minimum(a, b), np.maximum(a, b)
    _, first, same = np.unique(a.astype(np.int64) * len(index) + b, return_index=True, return_inverse=True)
    cells.refuse(rho != rho[first][same], "rho", "differs from an earlier row for the same pair. Delete one")
    return Correlations(a[first], b[first], rho[first])
