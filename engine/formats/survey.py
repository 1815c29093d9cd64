"""What every reader of a survey file returns: the rows of the station, observation and correlation layers.

Values are metres and decimal degrees; sds are millimetres and arc seconds. None is an empty cell.
Where a survey has a CRS, `detect.read_survey` goes on to put its plan coordinates in the unit of that CRS.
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
        """NaN where the station has no position."""
        return (math.nan, math.nan) if self.east is None or self.north is None else (self.east, self.north)


class ObservationRow(NamedTuple):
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
    file: str = ""  # its name
    setup: int | None = None  # numbers from 1, as `network.setups` defines them
    shot: int | None = None


class CorrelationRow(NamedTuple):
    obs_a: str
    obs_b: str
    rho: float


class ParcelRow(NamedTuple):
    name: str
    rings: Sequence[Sequence[tuple[float, float]]]  # closed, (east, north); the first is the outline
    recorded: float | None = None  # area, square metres
    state: str = ""


@dataclass(frozen=True)
class Survey:
    stations: Sequence[StationRow]
    observations: Sequence[ObservationRow]
    correlations: Sequence[CorrelationRow] = ()
    parcels: Sequence[ParcelRow] = ()
    crs: str = ""  # where the file names one
    settings: Mapping[str, float] = field(default_factory=dict)  # adjustnetwork parameters that the file asks for


def completed(survey: Survey, name: str) -> Survey:
    """Returns the survey with `file`, `setup` and `shot` in every row. What its reader left empty is derived."""
    rows = survey.observations
    if not rows:
        return survey
    column = dict(zip(ObservationRow._fields, zip(*rows)))
    at, to = np.unique([column["at"], column["to"]], return_inverse=True)[1].reshape(2, -1)
    numbers = {key: [cell or 0 for cell in column[key]] for key in ("hi", "ht", "setup", "shot")}
    set_name = np.where(np.array(column["set"]) == "", -1, np.unique(column["set"], return_inverse=True)[1])
    o = with_setups_and_shots(make_observations([CODE[kind] for kind in column["type"]], at, to, **numbers), set_name)
    return replace(
        survey,
        observations=[
            row._replace(file=row.file or name, setup=setup or None, shot=shot or None)
            for row, setup, shot in zip(rows, o.setup.tolist(), o.shot.tolist())
        ],
    )


def as_table(name: str, rows: Sequence[Any], kind: Any) -> Table:
    """Rows of one of the kinds above, with the field names of the layers."""
    names = ["from" if column == "at" else column for column in kind._fields]
    cells = zip(*rows) if rows else [()] * len(names)
    return Table(name, dict(zip(names, cells)), range(1, len(rows) + 1))


def as_tables(name: str, survey: Survey) -> tuple[Table, Table, Table]:
    """The stations, observations and correlations. Messages give an observation by its line in the file `name`."""
    observations = as_table(f"{name} observations", survey.observations, ObservationRow)
    lines = observations.columns["line"]
    if all(lines):
        observations = replace(observations, name=name, file_lines=lines)
    return (
        as_table(f"{name} stations", survey.stations, StationRow),
        observations,
        as_table(f"{name} correlations", survey.correlations, CorrelationRow),
    )
