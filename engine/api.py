"""One import for a script: read, adjust, report, save.

    from trigpoint.engine import api

    network, settings = api.read("stations.csv", "observations.csv", crs="EPSG:25832", blunders="remove")
    result = api.adjust(network, settings)
    print(api.points(result)[0]["east"], api.summary(result)["VERDICT"])
    api.save(result, "results")

What goes into these functions and what comes out of them is in the user's units, as in the dialog and its layers. The
attributes of a `Network`, `Result` or `Solution` are in metres and radians. A failure is a `TrigpointError`.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Union

from .adjustment.settings import Settings
from .adjustment.solution import Solution
from .adjustment.storage import load_solution, save_solution, solution_bytes
from .configuration import Values, chosen_fields, reading_from, settings_from, units_from
from .errors import InputError, TrigpointError, listing
from .files import same_file, write_together
from .formats.survey import as_tables
from .formats.tables.delimited import read_table
from .importing import import_survey, settings_in_words, survey_settings
from .log import Log
from .network.model import Network
from .network.table import Table
from .network.units import Units
from .outputs.adjustment import ellipse_scale as chosen_scale
from .outputs.adjustment import ellipses_sheet, points_sheet, relative_sheet, residuals_sheet
from .outputs.adjustment import summary_values as summary
from .outputs.csv_file import csv_text, with_polygons
from .parameters import adjustment as declared
from .parameters import survey_import
from .parameters.declaration import Parameter
from .pipeline import Result, adjust, preanalyse
from .reading.network import Reading, read_network
from .reading.row_filter import rows_where
from .report.adjustment import adjustment_report

__all__ = [
    "Log",
    "Network",
    "Result",
    "Settings",
    "Solution",
    "TrigpointError",
    "adjust",
    "load_solution",
    "points",
    "preanalyse",
    "read",
    "report",
    "residuals",
    "save",
    "save_solution",
    "summary",
]

FilePath = Union[str, "os.PathLike[str]"]
_KEYWORDS = {
    parameter.name.lower(): parameter
    for parameter in (*declared.ALL, *survey_import.OWN)
    if parameter is not declared.ELLIPSE_SCALE
}


def read(
    *files: FilePath, correlations: FilePath | None = None, design: bool = False, log: Log | None = None, **options: Any
) -> tuple[Network, Settings]:
    """Returns the network in a station table and observation tables, or in one survey file, and its settings.

    `options` are the parameters of Adjust network and Import survey file in lower case, such as `sd_direction=1.5`. A
    choice takes its number or the command's word. What they leave open, a survey file may settle. In a `design` the
    observations need no values.
    """
    log = log or Log()
    if not files:
        raise InputError("No file was given. Give a station table and observation tables, or one survey file.")
    values = _checked(options)
    pairs = read_table(correlations, log) if correlations else None
    network, settings = (_read_survey if len(files) == 1 else _read_tables)(files, pairs, values, design, log)
    inputs = [*files, correlations, values.get(survey_import.STATION_TABLE.name)]
    return replace(network, paths=tuple(os.path.abspath(path) for path in inputs if path)), settings


def _read_tables(
    files: Sequence[FilePath], pairs: Table | None, values: Values, design: bool, log: Log
) -> tuple[Network, Settings]:
    _warn_of_unused(survey_import.OWN, values, "a survey file, but tables were given", log)
    stations, first, *more = (read_table(path, log) for path in files)
    stations = replace(stations, overrides=chosen_fields(values, "STATIONS"))
    first = replace(first, overrides=chosen_fields(values, "OBSERVATIONS"))
    units = units_from(values)
    network = read_network(stations, [first, *more], pairs, _reading(values, units, stations, design), log)
    return network, settings_from(values, units)


def _checked(options: dict[str, Any]) -> Values:
    unknown = [name for name in options if name not in _KEYWORDS]
    if unknown:
        raise InputError(f"There is no option {listing(unknown)}. The options are: {', '.join(_KEYWORDS)}.")
    return {name.upper(): _KEYWORDS[name].checked(value, name) for name, value in options.items() if value is not None}


def _read_survey(
    files: Sequence[FilePath], pairs: Table | None, values: Values, design: bool, log: Log
) -> tuple[Network, Settings]:
    """As Import survey file and then Adjust network with the import's values. Lengths are metres from then on."""
    _warn_of_unused(declared.FIELDS, values, "tables, but one survey file was given", log)
    survey = import_survey(files[0], values, log)
    from_file = {name: value for name, value in survey_settings(survey).items() if name not in values}
    if from_file:
        log.info(f"Settings that follow from the file: {settings_in_words(from_file)}.")
    values = {**from_file, **values, "CRS": survey.crs}
    stations, observations, own_pairs = as_tables(Path(files[0]).name, survey)
    reading = _reading(values, Units(), stations, design)
    network = read_network(stations, [observations], pairs or own_pairs, reading, log)
    units = Units(angle=units_from(values).angle)
    return replace(network, units=units), settings_from(values, units)


def _reading(values: Values, units: Units, stations: Table, design: bool) -> Reading:
    condition = values.get(declared.FIXED_WHERE.name)
    fixed = rows_where(stations, condition) if condition and len(stations) else None
    return replace(reading_from(values, units), design=design, fixed=fixed)


def _warn_of_unused(parameters: Iterable[Parameter], values: Values, reason: str, log: Log) -> None:
    unused = [parameter.label for parameter in parameters if parameter.name in values]
    if unused:
        log.warn(f"These options are not used: {listing(unused, separator='; ')}. They are for {reason}.")


def points(result: Result) -> list[dict[str, Any]]:
    """Returns a row for each station, with the fields and units of the output POINTS. None is NULL."""
    return points_sheet(result).rows()


def residuals(result: Result) -> list[dict[str, Any]]:
    """Returns a row for each observation, with the fields and units of the output RESIDUALS. None is NULL."""
    return residuals_sheet(result).rows()


def report(result: Result, log: Log | None = None, ellipse_scale: float = 0) -> str:
    """Returns the report as one HTML page. It shows the warnings of `log`, so pass the one that read and adjusted."""
    return adjustment_report(result, _magnification(result, ellipse_scale), log or Log())


def save(
    result: Result,
    folder: FilePath,
    log: Log | None = None,
    ellipse_scale: float = 0,
    ellipses: bool = False,
    relative_ellipses: bool = False,
) -> list[Path]:
    """Writes points.csv, residuals.csv, report.html and solution.npz, all or none, and returns their paths.

    On request it adds ellipses.csv and relative_ellipses.csv, with the polygons as WKT.
    """
    scale = _magnification(result, ellipse_scale)
    contents: dict[str, bytes | str] = {
        "points.csv": csv_text(points_sheet(result)),
        "residuals.csv": csv_text(residuals_sheet(result)),
        "report.html": report(result, log, scale),
        "solution.npz": solution_bytes(result.solution),
    }
    if ellipses:
        contents["ellipses.csv"] = csv_text(with_polygons(ellipses_sheet(result, scale)))
    if relative_ellipses:
        contents["relative_ellipses.csv"] = csv_text(with_polygons(relative_sheet(result, scale)))
    files = {Path(folder) / name: content for name, content in contents.items()}
    for path in files:
        if any(same_file(path, given) for given in result.solution.network.paths):
            raise InputError(f"The output would overwrite the input '{path}'. Choose another folder.")
    write_together(files)
    return list(files)


def _magnification(result: Result, asked: float) -> float:
    return chosen_scale(result, declared.ELLIPSE_SCALE.checked(asked, "ellipse_scale"))
