"""Control from a table of stations, joined to a survey from another file."""

from __future__ import annotations

import math
from dataclasses import replace

from ...errors import InputError, listing
from ...log import Log
from ..survey import StationRow, Survey

_SAME_SYSTEM = 1  # metres between a station's two positions


def with_station_table(survey: Survey, table: Survey, name: str, log: Log) -> Survey:
    """Returns the survey with the stations of the table `name` in place of its own. Both are in one CRS."""
    known = {row.name: row for row in table.stations if (row.east, row.height) != (None, None)}
    if not known:
        raise InputError(f"The station table '{name}' holds no coordinates. Choose one with name, east and north.")
    survey = _spelt_like(survey, {row.name for row in table.stations}, name, log)
    shared = [row for row in survey.stations if row.name in known]
    if not shared:
        log.warn(f"No name in '{name}' occurs in the survey. Check the spelling of {listing(list(known), 5)}.")
    # A field book is often kept in a local system, and the adjustment could fail from its positions.
    moved = [row.name for row in shared if math.dist(row.plan, known[row.name].plan) > _SAME_SYSTEM]
    if moved:
        log.warn(
            f"'{name}' puts {listing(moved)} more than {_SAME_SYSTEM} m from where the survey file does, so the "
            "file's positions of free stations were left out."
        )
    stations = []
    for row in survey.stations:
        new = known.pop(row.name, None)
        if moved and row.role == "free":
            row = row._replace(east=None, north=None)
        stations.append(_merged(new, row) if new else row)
    log.info(f"Coordinates and roles taken from '{name}': {listing([row.name for row in shared]) or 'none'}.")
    return replace(survey, stations=stations + list(known.values()))


def _merged(new: StationRow, old: StationRow) -> StationRow:
    """Returns the table's station, with the survey's position, height or code where it gives none."""
    if new.east is None:
        new = new._replace(east=old.east, north=old.north, role=old.role, role_h=new.role_h or new.role)
        new = new._replace(sd_east=old.sd_east, sd_north=old.sd_north)
    elif new.height is None and old.height is not None:
        new = new._replace(height=old.height, role_h=old.role_h or old.role, sd_height=old.sd_height)
    return new._replace(code=new.code or old.code)


def _spelt_like(survey: Survey, names: set[str], table: str, log: Log) -> Survey:
    """Returns the survey with names such as 1.0 written 1, where the table has them so."""
    own = {row.name for row in survey.stations}
    unused = {name for name in names - own if name.isdigit()}
    spelling = {f"{name}.0": name for name in sorted(unused) if f"{name}.0" in own and f"{name}.0" not in names}
    if not spelling:
        return survey
    log.warn(f"The names {listing(list(spelling))} were read without their .0, as '{table}' has them.")

    def spelt(name: str) -> str:
        return spelling.get(name, name)

    rows = [row._replace(at=spelt(row.at), to=spelt(row.to), back=spelt(row.back)) for row in survey.observations]
    return replace(survey, stations=[row._replace(name=spelt(row.name)) for row in survey.stations], observations=rows)
