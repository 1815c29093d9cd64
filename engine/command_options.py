"""The flags of the `trigpoint` command, made from the declarations that the dialogs use."""

from __future__ import annotations

import argparse
from typing import Any

from . import __version__
from .parameters import adjustment, survey_import
from .parameters.declaration import Choice, Crs, Expression, Field, File, Flag, Number, Parameter

PARAMETERS = (*adjustment.ALL, *survey_import.OWN)
_PLACEHOLDERS = {Number: "NUMBER", File: "FILE", Crs: "CRS", Field: "FIELD", Expression: "EXPRESSION"}


def make_parser() -> argparse.ArgumentParser:
    """Returns the parser of the command line. A parameter that is not given has the value None."""
    parser = argparse.ArgumentParser(prog="trigpoint", description="Least-squares adjustment of survey networks.")
    parser.add_argument("--version", action="version", version=__version__)
    command = parser.add_subparsers(dest="command", required=True).add_parser(
        "adjust", help="adjust a network", description="Prints the adjusted points as CSV, or writes all results."
    )
    command.add_argument(
        "files", nargs="+", metavar="FILE", help="a station table and then observation tables; or one survey file"
    )
    command.add_argument(
        "-o", "--output", metavar="FOLDER", help="write points.csv, residuals.csv, report.html and solution.npz there"
    )
    command.add_argument("--ellipses", action="store_true", help="with -o, also write ellipses.csv")
    command.add_argument("--relative-ellipses", action="store_true", help="with -o, also write relative_ellipses.csv")
    command.add_argument("-q", "--quiet", action="store_true", help="show only warnings and the verdict")
    command.add_argument("--correlations", metavar="FILE", help="a table with obs_a, obs_b and rho")
    for title, parameters in (("the adjustment", adjustment.ALL), ("a survey file", survey_import.OWN)):
        group = command.add_argument_group(f"options for {title}")
        for parameter in parameters:
            group.add_argument(flag(parameter), dest=parameter.name, default=None, **_details(parameter))
    return parser


def flag(parameter: Parameter) -> str:
    """Returns the flag of a parameter: --sd-direction for SD_DIRECTION, and --no-mean-faces for one that is on."""
    switches_off = isinstance(parameter, Flag) and parameter.default
    return ("--no-" if switches_off else "--") + parameter.name.lower().replace("_", "-")


def _details(parameter: Parameter) -> dict[str, Any]:
    help = f"{parameter.label}. {parameter.help}".replace("%", "%%")
    if isinstance(parameter, Flag):
        if parameter.default:
            return {"action": "store_false", "help": f"Switches off: {help}"}
        return {"action": "store_true", "help": help}
    details: dict[str, Any] = {"metavar": _PLACEHOLDERS.get(type(parameter), "TEXT")}
    default = parameter.default
    if isinstance(parameter, Number):
        details["type"] = float
    elif isinstance(parameter, Choice):
        details = {"choices": parameter.words}
        default = None if default is None else parameter.words[default]
    return {**details, "help": help if default is None else f"{help} Default: {default}."}
