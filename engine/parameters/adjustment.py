"""The parameters of an adjustment, but for its layers and outputs."""

from __future__ import annotations

from .declaration import Choice, Crs, Expression, Field, Flag, Number, Option, Parameter

ANGLE_UNIT = Choice(
    "ANGLE_UNIT",
    "Angle unit",
    "Degrees may be decimal or written as 100-00-08.5, 100°00'08.5\" or N60-29-49W.",
    default=0,
    advanced=False,
    options=(Option("degrees", "Degrees"), Option("gon", "Gon"), Option("packed", "Packed DDD.MMSS")),
)
LENGTH_UNIT = Choice(
    "LENGTH_UNIT",
    "Length unit",
    "Of observed lengths and of heights. Coordinates are in the unit of their CRS, or in this unit if they have none.",
    default=0,
    options=(Option("metres", "Metres"), Option("feet", "Feet"), Option("us-feet", "US survey feet")),
)
UNITS = (ANGLE_UNIT, LENGTH_UNIT)

_IF_EMPTY = "for rows without a standard deviation"
SD_DIRECTION = Number(
    "SD_DIRECTION",
    "Direction std. dev. (″ or mgon)",
    f"In arc seconds, or milligon with gon, {_IF_EMPTY}.",
    default=3,
    advanced=False,
)
SD_DISTANCE = Number(
    "SD_DISTANCE", "Distance std. dev. (mm)", f"The constant part in mm, {_IF_EMPTY}.", default=2, advanced=False
)
PPM = Number(
    "PPM", "Distance std. dev. (ppm)", "The part that grows with the distance, in mm per km.", default=2, advanced=False
)
SD_LEVELLING = Number(
    "SD_LEVELLING", "Levelling std. dev. (mm per √km)", f"In mm for 1 km, {_IF_EMPTY}.", default=1, advanced=False
)
SD_ZENITH = Number(
    "SD_ZENITH", "Zenith angle std. dev. (″ or mgon)", f"In arc seconds, or milligon with gon, {_IF_EMPTY}.", default=5
)
CENTRING = Number(
    "CENTRING", "Centring std. dev. (mm)", f"Of the instrument and of each target, in mm, {_IF_EMPTY}.", default=0
)
INSTRUMENT = (SD_DIRECTION, SD_DISTANCE, PPM, SD_LEVELLING, SD_ZENITH, CENTRING)

SNAP_TOLERANCE = Number(
    "SNAP_TOLERANCE",
    "Snap tolerance (m)",
    "Where from or to is empty, the end of a line takes the station within this distance, in metres.",
    default=0.1,
)
FIXED_WHERE = Expression(
    "FIXED_WHERE",
    "More fixed stations, by expression",
    "An expression that picks more fixed stations, such as \"code\" = 'TP'.",
    layer="STATIONS",
)
CRS = Crs("CRS", "CRS of the stations", "For stations that come without one, such as EPSG:25832.")
DATUM = Choice(
    "DATUM",
    "Datum",
    "A free network shows the quality of the observations alone. The control only places it, by inner constraints.",
    default=0,
    options=(Option("role", "By role"), Option("free", "Free: fixed and weighted stations become datum stations")),
)

REDUCTION = Choice(
    "REDUCTION",
    "Reduction",
    "Automatic takes the observations as measured on the ground, and reduces them to the grid where the stations have "
    "a CRS. Choose none for grid distances, or for a local grid drawn in some CRS.",
    default=0,
    options=(
        Option("automatic", "Automatic"),
        Option("none", "None"),
        Option("curvature", "Local plane with curvature and refraction"),
    ),
)
MEAN_HEIGHT = Number(
    "MEAN_HEIGHT",
    "Mean height (m or ft)",
    "In the length unit, for reducing distances at stations without a height. Empty: the mean of the known heights.",
    least=-12_000,
    most=40_000,
)
GEOID_SEPARATION = Number(
    "GEOID_SEPARATION",
    "Geoid separation (m or ft)",
    "The height of the geoid above the ellipsoid, in the length unit.",
    default=0,
    least=-1000,
    most=1000,
)
REFRACTION = Number(
    "REFRACTION", "Refraction coefficient", "For zenith angles. It has no unit.", default=0.13, least=-20, most=20
)

# In the order of `network.model.Extra`.
GROUP_UNKNOWNS = tuple(
    Parameter(
        f"{name}_GROUPS",
        f"Groups with an unknown {what}",
        f"Comma-separated names of groups that each get an unknown {what}. * stands for any text.",
    )
    for name, what in (("SCALE", "distance scale"), ("CONSTANT", "additive constant"), ("SWING", "azimuth swing"))
)
FIELDS = tuple(
    Field(
        f"{meaning.upper()}_FIELD",
        f"{layer[:-1].capitalize()} field: {meaning}",
        "Only needed where the field is not found by its name.",
        layer=layer,
        meaning=meaning,
    )
    for layer, meanings in (
        ("STATIONS", ("name", "east", "north", "height", "role")),
        ("OBSERVATIONS", ("type", "from", "to", "back", "value", "sd", "set")),
    )
    for meaning in meanings
)
# What follows the layers in every dialog that reads a network.
NETWORK_OPTIONS = (
    FIXED_WHERE,
    CRS,
    DATUM,
    REDUCTION,
    MEAN_HEIGHT,
    GEOID_SEPARATION,
    REFRACTION,
    *GROUP_UNKNOWNS,
    *FIELDS,
)

BLUNDERS = Choice(
    "BLUNDERS",
    "Blunders",
    "What to do with observations that fail their test. One that the network needs is never rejected.",
    default=0,
    advanced=False,
    options=(Option("flag", "Flag"), Option("remove", "Remove one at a time"), Option("robust", "Robust reweighting")),
)
ESTIMATE_VARIANCES = Flag(
    "ESTIMATE_VARIANCES",
    "Estimate variance components",
    "Scales the standard deviations of each group until they agree with its residuals, and suggests instrument values.",
    default=False,
)
UNDETERMINED = Choice(
    "UNDETERMINED",
    "Undetermined stations",
    "What to do where the observations do not determine a position or a height. One that is left out is empty in the "
    "points, and the verdict is then not green.",
    default=0,
    options=(Option("leave-out", "Leave out and name"), Option("refuse", "Refuse the network")),
    optional=True,
)
VARIANCE = Choice(
    "VARIANCE",
    "Scale the precision",
    "A posteriori multiplies all standard deviations by sigma0, and uses Pope's τ test. A priori takes them as given, "
    "and uses Baarda's w test. Without redundancy it is always a priori.",
    default=0,
    options=(Option("aposteriori", "A posteriori"), Option("apriori", "A priori")),
)
CONFIDENCE = Number(
    "CONFIDENCE", "Confidence (%)", "Of the ellipses and the tests, in per cent.", default=95, least=1, most=99.999
)
ELLIPSE_SCALE = Number(
    "ELLIPSE_SCALE",
    "Magnification (0: automatic)",
    "Of the figures on the map. 0 picks a round number at which they can be seen; 1 is true size.",
    default=0,
)

ALL: tuple[Parameter, ...] = (
    *UNITS,
    *INSTRUMENT,
    SNAP_TOLERANCE,
    *NETWORK_OPTIONS,
    BLUNDERS,
    ESTIMATE_VARIANCES,
    UNDETERMINED,
    VARIANCE,
    CONFIDENCE,
    ELLIPSE_SCALE,
)
