"""The `trigpoint` command: an adjustment without QGIS."""

from __future__ import annotations

import argparse
import gc
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from . import __version__
from .adjustment.settings import Blunders, Settings
from .adjustment.storage import solution_bytes
from .errors import InputError, TrigpointError
from .files import same_file, write_atomically
from .formats.delimited import read_table
from .formats.detect import read_survey
from .formats.options import ImportOptions
from .formats.survey import as_tables
from .geodesy.reduction import Mode, Reduction
from .log import Log, Note
from .network.model import Network
from .network.units import MM, AngleUnit, LengthUnit, Units
from .network.weights import Instrument
from .pipeline import Result, adjust
from .reading.network import Reading, read_network
from .report import sheets
from .report.adjustment import adjustment_report
from .report.csv_file import csv_text
from .report.verdict import precision_basis, verdict_of

# The parameters of trigpoint:adjustnetwork: a default and its help, or the names of an enum's options.
_NUMBERS = {
    "SD_DIRECTION": (3.0, "arc seconds, or milligon with gon"),
    "SD_ZENITH": (5.0, "arc seconds, or milligon with gon"),
    "SD_DISTANCE": (2.0, "mm"),
    "PPM": (2.0, "mm per km"),
    "CENTRING": (0.0, "mm"),
    "SD_LEVELLING": (1.0, "mm for 1 km"),
    "MEAN_HEIGHT": (None, "of stations without a height"),
    "GEOID_SEPARATION": (0.0, "geoid above ellipsoid"),
    "REFRACTION": (0.13, "coefficient"),
    "CONFIDENCE": (95.0, "per cent"),
}
_CHOICES = {
    "ANGLE_UNIT": ("degrees", "gon", "packed"),
    "LENGTH_UNIT": ("metres", "feet", "us-feet"),
    "DATUM": ("role", "free"),
    "REDUCTION": ("automatic", "none", "curvature"),
    "VARIANCE": ("aposteriori", "apriori"),
    "BLUNDERS": ("flag", "remove", "robust"),
}
_FILES = ("points.csv", "residuals.csv", "report.html", "solution.npz")


def main(arguments: Sequence[str] | None = None) -> int:
    """0 when the network was adjusted, whether or not it passes; 1 when it could not be."""
    options = _parser().parse_args(arguments)

    def echo(note: Note) -> None:
        if note.warning or not options.quiet:
            print(f"Warning: {note.text}" if note.warning else note.text, file=sys.stderr)

    # On Windows a pipe takes the system's code page, which would turn some stations' names into question marks.
    for stream, encoding in ((sys.stdout, "utf-8"), (sys.stderr, None)):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=encoding, errors="replace")
    log = Log(echo=echo)
    try:
        network, values = _read(options, log)
        result = adjust(network, _settings(values, network.units, options.estimate_variances), log)
        _write(result, options, log)
    except TrigpointError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    print(*verdict_of(result)[1], precision_basis(result.solution), sep="\n", file=sys.stderr)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="trigpoint", description="Least-squares adjustment of survey networks.")
    parser.add_argument("--version", action="version", version=__version__)
    command = parser.add_subparsers(dest="command", required=True).add_parser(
        "adjust", help="adjust a network", description="Prints the adjusted points as CSV, or writes all results."
    )
    command.add_argument(
        "files", nargs="+", metavar="FILE", help="a station table and then observation tables; or one survey file"
    )
    command.add_argument("-o", "--output", metavar="FOLDER", help=f"write {', '.join(_FILES)} there")
    command.add_argument("-q", "--quiet", action="store_true", help="show only warnings and the verdict")
    command.add_argument("--correlations", metavar="FILE", help="a table with obs_a, obs_b and rho")
    command.add_argument("--crs", default="", help="of the stations, such as EPSG:25832")
    for name, options in _CHOICES.items():
        command.add_argument(_flag(name), dest=name, choices=options, help=f"default: {options[0]}")
    for name, (default, unit) in _NUMBERS.items():
        text = unit if default is None else f"{unit} (default: {default:g})"
        command.add_argument(_flag(name), dest=name, type=float, metavar="NUMBER", help=text)
    command.add_argument("--estimate-variances", action="store_true", help="variance components by group")
    return parser


def _flag(name: str) -> str:
    return "--" + name.lower().replace("_", "-")


def _read(options: argparse.Namespace, log: Log) -> tuple[Network, dict[str, float]]:
    """The network, and the parameter values: the user's, else those that a survey file asks for."""
    asked = {name: value for name in [*_CHOICES, *_NUMBERS] if (value := getattr(options, name)) is not None}
    values = {name: _CHOICES[name].index(value) if name in _CHOICES else value for name, value in asked.items()}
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
    number: dict[str, float] = {name: values.get(name, default or 0.0) for name, (default, _) in _NUMBERS.items()}
    if not 1 <= number["CONFIDENCE"] < 100:
        raise InputError(f"The confidence {number['CONFIDENCE']:g} is no percentage below 100. Give one such as 95.")
    for name, value in number.items():
        signed = name in ("MEAN_HEIGHT", "GEOID_SEPARATION", "REFRACTION")
        if not -40_000 * signed <= value <= 40_000:
            raise InputError(f"{_flag(name)} cannot be {value:g}. Give a number: {_NUMBERS[name][1]}.")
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
    return Settings(instrument, reduction, free, a_priori, number["CONFIDENCE"] / 100, blunders, estimate_variances)


def _write(result: Result, options: argparse.Namespace, log: Log) -> None:
    points = csv_text(sheets.points_sheet(result))
    if not options.output:
        sys.stdout.write(points)
        return
    paths = [Path(options.output) / name for name in _FILES]
    inputs = [path for path in [*options.files, options.correlations] if path]
    for path in paths:
        if any(same_file(path, given) for given in inputs):
            raise InputError(f"The output would overwrite the input '{path}'. Choose another folder.")
    contents = (
        points,
        csv_text(sheets.residuals_sheet(result)),
        adjustment_report(result, sheets.ellipse_scale(result, 0), log),
        solution_bytes(result.solution),
    )
    for path, content in zip(paths, contents):
        write_atomically(path, content)  # type: ignore[arg-type]
    log.info(f"Written to '{options.output}': {', '.join(_FILES)}.")


def start() -> int:
    """As a process of its own. It makes no cycles worth collecting, and looking for them takes a tenth of its time."""
    gc.disable()
    return main()


if __name__ == "__main__":
    sys.exit(start())
