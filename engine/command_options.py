"""The flags of the `trigpoint` command."""

from __future__ import annotations

import argparse

from . import __version__

# The parameters of trigpoint:adjustnetwork: a default and its help, or the names of an enum's options.
NUMBERS = {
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
CHOICES = {
    "ANGLE_UNIT": ("degrees", "gon", "packed"),
    "LENGTH_UNIT": ("metres", "feet", "us-feet"),
    "DATUM": ("role", "free"),
    "REDUCTION": ("automatic", "none", "curvature"),
    "VARIANCE": ("aposteriori", "apriori"),
    "BLUNDERS": ("flag", "remove", "robust"),
    "UNDETERMINED": ("leave-out", "refuse"),
}
FILES = ("points.csv", "residuals.csv", "report.html", "solution.npz")


def make_parser() -> argparse.ArgumentParser:
    """Returns the parser of the command line."""
    parser = argparse.ArgumentParser(prog="trigpoint", description="Least-squares adjustment of survey networks.")
    parser.add_argument("--version", action="version", version=__version__)
    command = parser.add_subparsers(dest="command", required=True).add_parser(
        "adjust", help="adjust a network", description="Prints the adjusted points as CSV, or writes all results."
    )
    command.add_argument(
        "files", nargs="+", metavar="FILE", help="a station table and then observation tables; or one survey file"
    )
    command.add_argument("-o", "--output", metavar="FOLDER", help=f"write {', '.join(FILES)} there")
    command.add_argument("-q", "--quiet", action="store_true", help="show only warnings and the verdict")
    command.add_argument("--correlations", metavar="FILE", help="a table with obs_a, obs_b and rho")
    command.add_argument("--crs", default="", help="of the stations, such as EPSG:25832")
    for name, options in CHOICES.items():
        command.add_argument(flag(name), dest=name, choices=options, help=f"default: {options[0]}")
    for name, (default, unit) in NUMBERS.items():
        text = unit if default is None else f"{unit} (default: {default:g})"
        command.add_argument(flag(name), dest=name, type=float, metavar="NUMBER", help=text)
    command.add_argument("--estimate-variances", action="store_true", help="variance components by group")
    return parser


def flag(name: str) -> str:
    """Returns the flag of a parameter: --sd-direction for SD_DIRECTION."""
    return "--" + name.lower().replace("_", "-")
