"""What every reader of a survey file returns: the rows of the station, observation and correlation layers.

Values are metres and decimal degrees; standard deviations are millimetres and arc seconds. None is an empty cell.
Where a survey has a CRS, `detect.read_survey` then puts its east and north in the unit of that CRS.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..network.kinds import CODE
from ..network.model import make_observations
from ..network.setups import with_setups_and_shots
from ..network.table import Table


class StationRow(NamedTuple):
    """A row of the station layer. `role` is that of the position, and `role_h` that of the height."""

    name: str
    east: float | None = None
    north: float | None = None
    height: float | None = None
    role: str = "free"
    role_h: str = ""
    sd_east: float | None = None
    sd_north: float | None = None
    sd_height: float | None = None
    code: str = ""

    @property
    def plan(self) -> tuple[float, float]:
        """Returns the horizontal position as east and north, which are NaN where the station has none."""
        return (math.nan, math.nan) if self.east is None or self.north is None else (self.east, self.north)


class ObservationRow(NamedTuple):
    """A row of the observation layer. `length` is that of a levelled line, and `obs` the label for correlations."""

    type: str
    at: str  # the layer's `from`
    to: str = ""
    back: str = ""
    value: float | None = None
    sd: float | None = None
    set: str = ""
    hi: float | None = None
    ht: float | None = None
    length: float | None = None
    held: bool = False
    enabled: bool = True
    obs: str = ""
    group: str = ""
    unknowns: str = ""  # any of "scale", "constant", "swing": extra unknowns that the row's group shares
    line: int | None = None  # in the file, as an editor shows it
    file: str = ""  # its name; for a workbook, with the sheet
    setup: int | None = None  # numbers from 1, as `network.setups` defines them
    shot: int | None = None


class CorrelationRow(NamedTuple):
    """The correlation coefficient of two observations, which are named by their labels `obs`."""

    obs_a: str
    obs_b: str
    rho: float


class ParcelRow(NamedTuple):
    """A parcel of a cadastral survey plan, or one part of a parcel that has several."""

    name: str
    rings: Sequence[Sequence[tuple[float, float]]]  # closed, (east, north); the first is the outline
    recorded: float | None = None  # area, square metres
    state: str = ""


@dataclass(frozen=True)
class Survey:
    """All that is read from one file."""

    stations: Sequence[StationRow]
    observations: Sequence[ObservationRow]
    correlations: Sequence[CorrelationRow] = ()
    parcels: Sequence[ParcelRow] = ()
    crs: str = ""  # where the file names one
    settings: Mapping[str, float] = field(default_factory=dict)  # adjustnetwork parameters that the file asks for


def completed(survey: Survey, name: str) -> Survey:
    """Returns the survey with `file`, `setup` and `shot` filled in, where its reader left them empty.

    The file is `name`. Set-ups and shots are derived as for a plain table.
    """
    rows = survey.observations
    if all(row.file and (row.shot and row.setup or not row.to) for row in rows):
        return survey
    column = dict(zip(ObservationRow._fields, zip(*rows)))
    at, to = _codes([*column["at"], *column["to"]]).reshape(2, -1)
    numbers = {key: [cell or 0 for cell in column[key]] for key in ("hi", "ht", "setup", "shot")}
    set_name = _codes(column["set"])
    o = with_setups_and_shots(make_observations([CODE[kind] for kind in column["type"]], at, to, **numbers), set_name)
    filled = {
        **column,
        "file": [file or name for file in column["file"]],
        "setup": [number or None for number in o.setup.tolist()],
        "shot": [number or None for number in o.shot.tolist()],
    }
    return replace(survey, observations=list(map(ObservationRow._make, zip(*filled.values()))))


def _codes(names: Sequence[str]) -> np.ndarray:
    """Returns a whole number for each name, and -1 for an empty one."""
    code = {name: number for number, name in enumerate(dict.fromkeys(["", *names]), -1)}
    return np.array([code[name] for name in names])


def as_table(name: str, rows: Sequence[Any], kind: Any) -> Table:
    """Returns rows of the class `kind` as a table with the field names of the layers."""
    names = ["from" if column == "at" else column for column in kind._fields]
    cells = zip(*rows) if rows else [()] * len(names)
    return Table(name, dict(zip(names, cells)), range(1, len(rows) + 1))


def as_tables(name: str, survey: Survey) -> tuple[Table, Table, Table]:
    """Returns the tables of stations, observations and correlations.

    Where every observation has its line, that table is called `name`, and messages give those lines.
    """
    observations = as_table(f"{name} observations", survey.observations, ObservationRow)
    lines = observations.columns["line"]
    if all(lines):
        observations = replace(observations, name=name, file_lines=lines)
    return (
        as_table(f"{name} stations", survey.stations, StationRow),
        observations,
        as_table(f"{name} correlations", survey.correlations, CorrelationRow),
    )
