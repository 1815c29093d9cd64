"""What `trigpoint adjust` does: it reads the files, adjusts the network and writes the results."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from .adjustment.settings import Blunders, Settings, Undetermined
from .adjustment.storage import solution_bytes
from .command_options import CHOICES, FILES, NUMBERS, flag
from .errors import InputError
from .files import same_file, write_together
from .formats.detect import read_survey
from .formats.options import ImportOptions
from .formats.survey import as_tables
from .formats.tables.delimited import read_table
from .geodesy.reduction import Mode, Reduction
from .log import Log
from .network.model import Network
from .network.units import MM, AngleUnit, LengthUnit, Units
from .network.weights import Instrument
from .outputs import adjustment as sheets
from .outputs.csv_file import csv_text
from .outputs.verdict import precision_basis, verdict_of
from .pipeline import Result, adjust
from .reading.network import Reading, read_network
from .report.adjustment import adjustment_report

_LARGEST = 40_000  # more than any height in feet, and than any sensible standard deviation


def adjust_files(options: argparse.Namespace, log: Log) -> list[str]:
    """Returns the sentences of the verdict, once the results are written."""
    network, values = _read(options, log)
    result = adjust(network, _settings(values, network.units, options.estimate_variances), log)
    verdict = [*verdict_of(result)[1], precision_basis(result.solution)]
    _write(result, options, log)
    return verdict


def _read(options: argparse.Namespace, log: Log) -> tuple[Network, dict[str, float]]:
    """The network, and the parameter values: the user's, else those that a survey file asks for."""
    asked = {name: value for name in [*CHOICES, *NUMBERS] if (value := getattr(options, name)) is not None}
    values = {name: CHOICES[name].index(value) if name in CHOICES else value for name, value in asked.items()}
    units = Units(AngleUnit(values.get("ANGLE_UNIT", 0)), LengthUnit(values.get("LENGTH_UNIT", 0)))
    correlations = read_table(options.correlations, log) if options.correlations else None
    if len(options.files) > 1:
        stations, *tables = (read_table(path, log) for path in options.files)
        return read_network(stations, tables, correlations, Reading(units, options.crs), log), values
    stated = {"angle_unit": units.angle, "length_unit": units.length}
    chosen: dict[str, Any] = {name: unit for name, unit in stated.items() if name.upper() in asked}
    survey = read_survey(options.files[0], log, ImportOptions(crs=options.crs, **chosen))
    stations, observations, own = as_tables(Path(options.files[0]).name, survey)
    network = read_network(stations, [observations], correlations or own, Reading(crs=survey.crs), log)
    return replace(network, units=Units(units.angle)), {**survey.settings, **values}


def _settings(values: Mapping[str, float], units: Units, estimate_variances: bool) -> Settings:
    number: dict[str, float] = {name: values.get(name, default or 0.0) for name, (default, _) in NUMBERS.items()}
    if not 1 <= number["CONFIDENCE"] < 100:
        raise InputError(f"The confidence {number['CONFIDENCE']:g} is no percentage below 100. Give one such as 95.")
    for name, value in number.items():
        signed = name in ("MEAN_HEIGHT", "GEOID_SEPARATION", "REFRACTION")
        least = -_LARGEST if signed else 0
        if not least <= value <= _LARGEST:
            raise InputError(f"{flag(name)} cannot be {value:g}. Give a number: {NUMBERS[name][1]}.")
    angle, length = units.small_angle_size, units.length_size
    instrument = Instrument(
        number["SD_DIRECTION"] * angle,
        number["SD_ZENITH"] * angle,
        number["SD_DISTANCE"] * MM,
        number["PPM"],
        number["CENTRING"] * MM,
        number["SD_LEVELLING"] * MM,
    )
    height = number["MEAN_HEIGHT"] * length if "MEAN_HEIGHT" in values else None
    mode, blunders = Mode(int(values.get("REDUCTION", 0))), Blunders(int(values.get("BLUNDERS", 0)))
    reduction = Reduction(mode, height, number["GEOID_SEPARATION"] * length, number["REFRACTION"])
    free, a_priori = bool(values.get("DATUM")), bool(values.get("VARIANCE"))
    confidence, undetermined = number["CONFIDENCE"] / 100, Undetermined(int(values.get("UNDETERMINED", 0)))
    return Settings(instrument, reduction, free, a_priori, confidence, blunders, estimate_variances, undetermined)


def _write(result: Result, options: argparse.Namespace, log: Log) -> None:
    points = csv_text(sheets.points_sheet(result))
    if not options.output:
        _print(points)
        return
    paths = [Path(options.output) / name for name in FILES]
    inputs = [path for path in [*options.files, options.correlations] if path]
    for path in paths:
        if any(same_file(path, given) for given in inputs):
            raise InputError(f"The output would overwrite the input '{path}'. Choose another folder.")
    contents: tuple[bytes | str, ...] = (
        points,
        csv_text(sheets.residuals_sheet(result)),
        adjustment_report(result, sheets.ellipse_scale(result, 0), log),
        solution_bytes(result.solution),
    )
    write_together(dict(zip(paths, contents)))
    log.info(f"Written to '{options.output}': {', '.join(FILES)}.")


def _print(points: str) -> None:
    try:
        sys.stdout.write(points)
        sys.stdout.flush()
    except OSError as error:
        # Python flushes once more as it ends, and would report the same failure in its own words.
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        raise InputError(f"The points cannot be printed: {error.strerror}. Write them to a folder with -o.") from None
