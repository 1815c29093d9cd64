"""A network as frozen columns: metres, radians, east-north-up. NaN is a value that is not known."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from enum import IntEnum, IntFlag
from typing import Any, TypeVar

import numpy as np

from .kinds import ANGULAR, KINDS, is_kind
from .table import imported_from
from .units import Units

Columns = TypeVar("Columns", "Stations", "Observations", "Correlations")


class Role(IntEnum):
    """What a station's given coordinates do. Free ones are approximate, and datum ones enter the inner constraints."""

    FREE = 0
    FIXED = 1
    WEIGHTED = 2
    DATUM = 3


class Extra(IntFlag):
    """Unknowns that a group of observations may share."""

    SCALE = 1
    CONSTANT = 2
    SWING = 4


class Use(IntEnum):
    """What the adjustment has made of a row, where it could not take the row as it stands."""

    AS_GIVEN = 0
    LEFT_OUT = 1  # disabled, because it only reaches what is not determined
    REPLACED = 2  # disabled, and serves through a derived row
    DERIVED = 3  # computed from replaced rows, such as a height difference from a zenith angle and a slope distance
    STAND_IN = 4  # an arbitrary value for an undetermined coordinate that other rows need; never shown


# The columns of Observations that scripts need not give, with their default and type.
_LATER_COLUMNS: dict[str, tuple[Any, Any]] = {
    "line": (0, np.int32),
    "use": (Use.AS_GIVEN, np.int8),
    "successor": (-1, np.int32),
    "file": (-1, np.int32),
    "setup": (0, np.int32),
    "shot": (0, np.int32),
}


def _omitted() -> Any:
    """The default of a column that scripts need not give."""
    return None


def _fill_omitted(columns: Any, shape: tuple[int, ...], defaults: dict[str, tuple[Any, Any]]) -> None:
    for name, (value, dtype) in defaults.items():
        if getattr(columns, name) is None:
            object.__setattr__(columns, name, np.full(shape, value, dtype))


@dataclass(frozen=True)
class Stations:
    """One row a station. `role` is that of its position, and `role_h` that of its height."""

    name: np.ndarray  # objects (str)
    xyz: np.ndarray  # (n, 3)
    role: np.ndarray
    role_h: np.ndarray
    sd: np.ndarray  # (n, 3), of weighted stations
    row: np.ndarray  # index into the station table; -1 for a name that only observations give
    undetermined: np.ndarray = field(default_factory=_omitted)  # (n, 3): reached, but left out of the results

    def __post_init__(self) -> None:
        _fill_omitted(self, self.xyz.shape, {"undetermined": (False, bool)})

    def __len__(self) -> int:
        return len(self.name)

    @property
    def roles(self) -> np.ndarray:
        """Returns (n, 3): the role of each coordinate."""
        return np.column_stack([self.role, self.role, self.role_h])

    def index(self) -> dict[str, int]:
        """Returns each station's row by its name."""
        return {name: i for i, name in enumerate(self.name.tolist())}


@dataclass(frozen=True)
class Observations:
    """One row an observed value."""

    kind: np.ndarray  # index into KINDS
    at: np.ndarray  # station indices; -1 where the type has no such end
    to: np.ndarray
    back: np.ndarray
    value: np.ndarray  # NaN in a design
    sd: np.ndarray  # NaN: from the instrument
    set: np.ndarray  # directions with one number share an orientation; -1 for other types
    hi: np.ndarray  # instrument height
    ht: np.ndarray  # target height
    length: np.ndarray  # levelled
    held: np.ndarray  # constrained: the adjustment meets the value exactly
    enabled: np.ndarray
    label: np.ndarray  # objects (str)
    group: np.ndarray  # index into Network.groups
    extras: np.ndarray  # Extra bits
    source: np.ndarray  # index into Network.sources; -1 for rows that the program made
    row: np.ndarray  # the row number in that source
    line: np.ndarray = field(default_factory=_omitted)  # in `file`, as an editor shows it; 0 where it is not known
    use: np.ndarray = field(default_factory=_omitted)  # Use
    successor: np.ndarray = field(default_factory=_omitted)  # of a replaced row: the derived one's index; else -1
    file: np.ndarray = field(default_factory=_omitted)  # index into Network.files; -1 for a row typed into a layer
    setup: np.ndarray = field(default_factory=_omitted)  # numbers from 1, see `setups`; 0 for a row that has none
    shot: np.ndarray = field(default_factory=_omitted)

    def __post_init__(self) -> None:
        _fill_omitted(self, self.kind.shape, _LATER_COLUMNS)

    def __len__(self) -> int:
        return len(self.kind)

    @property
    def angular(self) -> np.ndarray:
        """Returns True for each row whose value is an angle."""
        return ANGULAR[self.kind]


@dataclass(frozen=True)
class Correlations:
    """The correlation coefficients between pairs of observations."""

    a: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # observation indices, each pair once
    b: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    rho: np.ndarray = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True)
class Frame:
    """How the engine's coordinates relate to those of the layers. `geodesy.frames` makes and applies it."""

    crs: str = ""  # WKT of the layers; empty without a CRS
    grid: str = ""  # the projection that the engine works in; empty on a plane that has no place on the Earth
    name: str = ""
    geographic: bool = False  # the layers hold longitude and latitude, and `grid` is a local projection
    axes: tuple[float, float, float, float] = (1.0, 0.0, 0.0, 1.0)  # grid (x, y) to metres (east, north), by rows

    @property
    def unit(self) -> float:
        """Returns the size of the grid's unit in metres."""
        return max(abs(self.axes[0]), abs(self.axes[1]))

    @property
    def is_east_north(self) -> bool:
        """Returns whether the layers' x and y are the engine's, but for the unit."""
        return not self.geographic and min(self.axes[0], self.axes[3]) > 0


@dataclass(frozen=True)
class Network:
    """Stations and observations, with what is needed to show them in the user's terms."""

    stations: Stations
    observations: Observations
    correlations: Correlations = field(default_factory=Correlations)
    groups: tuple[str, ...] = tuple(kind.name for kind in KINDS)
    sources: tuple[str, ...] = ()  # the names of the observation layers or tables
    units: Units = Units()  # the user's, for messages and outputs
    frame: Frame = Frame()
    implied_datum: tuple[bool, bool] = (False, False)  # in position and height: there is no control for it
    files: tuple[str, ...] = ()  # the names of the survey files and table files that the observations came from
    paths: tuple[str, ...] = ()  # what `api.read` has read, and `api.save` must not overwrite; never stored

    def with_stations(self, **columns: np.ndarray) -> Network:
        """Returns a copy with these columns of the stations replaced."""
        return replace(self, stations=replace(self.stations, **columns))

    def with_observations(self, **columns: np.ndarray) -> Network:
        """Returns a copy with these columns of the observations replaced."""
        return replace(self, observations=replace(self.observations, **columns))

    def without(self, rows: Any) -> Network:
        """Returns a copy with these observations disabled."""
        enabled = self.observations.enabled.copy()
        enabled[rows] = False
        return self.with_observations(enabled=enabled)

    def value_sizes(self) -> np.ndarray:
        """Returns the user's unit of each value, in metres or radians. That of east and north is the CRS's, or NaN."""
        o = self.observations
        grid_unit = self.frame.unit if self.frame.is_east_north else np.nan
        return np.where(is_kind(o.kind, "east", "north"), grid_unit, self.units.value_size(o.angular))

    def names(self, stations: Any) -> list[str]:
        """Returns the names of these stations, which are indices or a mask."""
        return list(self.stations.name[stations])

    def describe(self, i: int) -> str:
        """Returns an observation in words, with the place where the user finds it."""
        o, name = self.observations, self.stations.name
        kind = KINDS[o.kind[i]]
        if kind.ends == 1:
            text = f"{kind.name} of {name[o.at[i]]}"
        elif kind.ends == 2:
            text = f"{kind.name} {name[o.at[i]]} to {name[o.to[i]]}"
        else:
            text = f"{kind.name} at {name[o.at[i]]} from {name[o.back[i]]} to {name[o.to[i]]}"
        if o.use[i] == Use.DERIVED:
            text = f"derived {text}"
        if o.source[i] < 0:
            return text
        label = "" if o.label[i].split(":")[0] == str(o.row[i]) else f", obs {o.label[i]}"
        return f"{text} ({self.place(i)}{label})"

    def place(self, i: int) -> str:
        """Returns where the user finds an observation: its file and line, its row in a layer, or both.

        Empty for a row that the program made.
        """
        o = self.observations
        if o.source[i] < 0:
            return ""
        source, file = self.sources[o.source[i]], self.files[o.file[i]] if o.file[i] >= 0 else ""
        if file == source and o.line[i]:
            return f"'{file}', line {o.line[i]}"
        return f"'{source}', row {o.row[i]}{imported_from(file, [o.line[i]] if o.line[i] else [])}"


def make_stations(name: Any, xyz: Any, **columns: Any) -> Stations:
    """Returns stations from the columns given, free unless stated. `xyz` may have two columns."""
    n = len(name)
    given = np.asarray(xyz, float).reshape(n, -1) if n else np.zeros((0, 3))
    full = np.full((n, 3), np.nan)
    full[:, : given.shape[1]] = given
    role = _column(columns.get("role", Role.FREE), n, np.int8)
    role_h = columns.get("role_h", np.where(np.isnan(full[:, 2]), Role.FREE, role))
    return Stations(
        name=_column(name, n, object),
        xyz=full,
        role=role,
        role_h=_column(role_h, n, np.int8),
        sd=np.array(np.broadcast_to(columns.get("sd", np.nan), (n, 3)), float),
        row=_column(columns.get("row", np.arange(n)), n, np.int32),
        undetermined=np.array(np.broadcast_to(columns.get("undetermined", False), (n, 3)), bool),
    )


def make_observations(kind: Any, at: Any, to: Any, **columns: Any) -> Observations:
    """Returns observations from the columns given; scalars are repeated. By default a station has one direction set."""
    n = len(at)
    kind = _column(kind, n, np.int8)
    oriented = np.array([entry.oriented for entry in KINDS])[kind]
    if "label" not in columns:
        columns["label"] = [str(i) for i in range(1, n + 1)]
    defaults: dict[str, tuple[Any, Any]] = {
        "back": (-1, np.int32),
        "value": (np.nan, float),
        "sd": (np.nan, float),
        "set": (np.where(oriented, at, -1), np.int32),
        "hi": (0.0, float),
        "ht": (0.0, float),
        "length": (np.nan, float),
        "held": (False, bool),
        "enabled": (True, bool),
        "label": ("", object),
        "group": (kind, np.int32),
        "extras": (0, np.int8),
        "source": (-1, np.int16),
        "row": (np.arange(1, n + 1), np.int64),
        **_LATER_COLUMNS,
    }
    made = {name: _column(columns.pop(name, default), n, dtype) for name, (default, dtype) in defaults.items()}
    return Observations(kind=kind, at=_column(at, n, np.int32), to=_column(to, n, np.int32), **made, **columns)


def take(columns: Columns, rows: Any) -> Columns:
    """Returns these rows of stations, observations or correlations."""
    return type(columns)(**{f.name: getattr(columns, f.name)[rows] for f in fields(columns)})


def join(*parts: Columns) -> Columns:
    """Returns the rows of all parts, one after another. Indices in them are not renumbered."""
    return type(parts[0])(**{f.name: np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(parts[0])})


def _column(values: Any, n: int, dtype: Any) -> np.ndarray:
    column = np.empty(n, dtype)
    column[:] = values
    return column
