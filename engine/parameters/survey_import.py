"""The parameters of reading a survey file. One that is left empty is left to the file."""

from __future__ import annotations

from dataclasses import replace

from . import adjustment
from .declaration import Choice, File, Flag, Option, Parameter

TABLE_PATTERNS = "*.csv *.tsv *.txt *.xlsx *.ods *.xls"

# After the first, the words are the keys of `formats.detect.FORMATS`, in its order.
FORMAT = Choice(
    "FORMAT",
    "Format",
    "The format is detected from the content of the file.",
    default=0,
    advanced=False,
    options=(
        Option("detect", "Detect"),
        Option("gama", "gama-local XML"),
        Option("gsi", "Leica GSI"),
        Option("sdr", "Sokkia SDR"),
        Option("rw5", "RW5"),
        Option("jobxml", "JobXML"),
        Option("landxml", "LandXML"),
        Option("starnet", "STAR*NET"),
        Option("table", "Table"),
    ),
)
CRS = replace(
    adjustment.CRS,
    label="CRS of the coordinates",
    help="Nothing is reprojected. Empty: the CRS that the file names, or none for a local grid.",
    advanced=False,
)
STATION_TABLE = File(
    "STATION_TABLE",
    "Station table (control)",
    "Control in the same CRS, with name, east, north, height and role. It replaces the file's own.",
    advanced=False,
    patterns=TABLE_PATTERNS,
)
MEAN_FACES = Flag(
    "MEAN_FACES",
    "Average faces and rounds",
    "Gives one shot for each target of a set-up. Otherwise every shot is kept, and reduced to face 1.",
    default=True,
    advanced=False,
)
LENGTH_UNIT = replace(
    adjustment.LENGTH_UNIT,
    help="For a file that states none: a table, STAR*NET data, or RW5 without a mode record.",
    default=None,
)
ANGLE_UNIT = replace(
    adjustment.ANGLE_UNIT,
    help="Of angles written as one number, in a file that states no unit.",
    default=None,
    advanced=True,
)
COORDINATE_ORDER = Choice(
    "COORDINATE_ORDER",
    "Coordinate order",
    "For STAR*NET and SDR files, lists without a header, and columns x (the first) and y.",
    options=(Option("north-first", "North first"), Option("east-first", "East first")),
)
FOOT = Choice(
    "FOOT",
    "Kind of foot",
    "For a file that only says feet.",
    options=(Option("international", "International"), Option("us", "US survey")),
)
DIMENSION = Choice(
    "DIMENSION",
    "STAR*NET dimension",
    "Empty: it is taken from the listing, or from the data lines.",
    options=(Option("2d", "2D"), Option("3d", "3D")),
)
ENCODING = Parameter("ENCODING", "Encoding", "Such as cp1250, if the names in a text file are read wrongly.")
LISTING = File(
    "LISTING",
    "STAR*NET listing",
    "It gives the project's units and standard errors. Empty: the .lst file beside the data file.",
    patterns="*.lst",
)
USE_LISTING = Flag(
    "USE_LISTING", "Use the STAR*NET listing", "Without it, default standard deviations stay empty.", default=True
)

ALL: tuple[Parameter, ...] = (
    FORMAT,
    CRS,
    STATION_TABLE,
    MEAN_FACES,
    LENGTH_UNIT,
    ANGLE_UNIT,
    COORDINATE_ORDER,
    FOOT,
    DIMENSION,
    ENCODING,
    LISTING,
    USE_LISTING,
)
# Those that an adjustment does not have too.
OWN = tuple(parameter for parameter in ALL if parameter.name not in {other.name for other in adjustment.ALL})
