"""The Network parameters of the interface, declared and read once."""

from __future__ import annotations

from dataclasses import dataclass

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingParameterExpression,
    QgsProcessingParameterMultipleLayers,
)

from ..engine.adjustment.settings import Settings
from ..engine.geodesy.reduction import Mode, Reduction
from ..engine.network.model import Extra, Network
from ..engine.network.table import Table
from ..engine.network.units import MM, AngleUnit, LengthUnit, Units
from ..engine.network.weights import Instrument
from ..engine.reading.ends import SNAP_TOLERANCE
from ..engine.reading.network import Reading, read_network
from . import parameters as p
from .layers.features import wkt_of
from .layers.preselection import preselect
from .layers.sources import Source, matching, read_source, read_sources, require_source
from .run import Run

STATION_OVERRIDES = {meaning: f"{meaning.upper()}_FIELD" for meaning in ("name", "east", "north", "height", "role")}
OBSERVATION_OVERRIDES = {
    meaning: f"{meaning.upper()}_FIELD" for meaning in ("type", "from", "to", "back", "value", "sd", "set")
}
_SMALL = "arc seconds, or milligon with gon"


@dataclass(frozen=True)
class NetworkInput:
    network: Network
    settings: Settings
    stations: Source | None  # for the stations' other attributes
    reading: Reading  # for more tables of the same kind


def network_parameters(observations_optional: bool = False) -> list[p.Parameter]:
    fixed = QgsProcessingParameterExpression(
        "FIXED_WHERE", p.tr("More fixed stations, by expression"), None, "STATIONS", True
    )
    stations = p.source(
        "STATIONS",
        "Stations",
        "Points or a table, with the fields name and role (fixed, weighted, datum or free), and perhaps height. "
        "Free stations need no position, and may be left out.",
    )
    observations = p.source(
        "OBSERVATIONS",
        "Observations",
        "Lines or a table with the fields type, from, to, value and sd; or one row a sighting, with fields such as "
        "direction, zenith and slope.",
        optional=observations_optional,
    )
    return [
        preselect(stations),
        observations if observations_optional else preselect(observations),
        *unit_parameters(),
        p.number("SD_DIRECTION", "Direction sd (″ or mgon)", f"For rows without an sd, in {_SMALL}.", 3, 0),
        p.number("SD_DISTANCE", "Distance sd (mm)", "For rows without an sd: the constant part, in mm.", 2, 0),
        p.number("PPM", "Distance sd (ppm)", "The part that grows with the distance, in mm per km.", 2, 0),
        p.number("SD_LEVELLING", "Levelling sd (mm per √km)", "For rows without an sd, in mm for 1 km.", 1, 0),
        *p.advanced(
            p.number("SD_ZENITH", "Zenith angle sd (″ or mgon)", f"For rows without an sd, in {_SMALL}.", 5, 0),
            p.number("CENTRING", "Centring sd (mm)", "At each end of a sight, in mm, for rows without an sd.", 0, 0),
            *more_observation_parameters(),
            p.with_help(fixed, "An expression that picks more fixed stations, such as \"code\" = 'TP'."),
            p.crs("CRS", "CRS of the stations", "For stations that come without one."),
            p.choice(
                "DATUM",
                "Datum",
                "A free network shows the observations alone: control only places it, with the least shifts.",
                ["By role", "Free: fixed and weighted stations become datum stations"],
            ),
            p.choice(
                "REDUCTION",
                "Reduction",
                "Automatic takes the observations as measured on the ground, and reduces them to the grid where the "
                "stations have a CRS. Choose none for grid distances, or for a local grid drawn in some CRS.",
                ["Automatic", "None", "Local plane with curvature and refraction"],
            ),
            p.number(
                "MEAN_HEIGHT",
                "Mean height (m or ft)",
                "In the length unit, for reducing distances at stations without a height. Empty: the others' mean.",
                None,
                -12_000,
                40_000,
            ),
            p.number(
                "GEOID_SEPARATION",
                "Geoid separation (m or ft)",
                "Geoid above ellipsoid, in the length unit.",
                0,
                -1000,
                1000,
            ),
            p.number("REFRACTION", "Refraction coefficient", "For zenith angles; it has no unit.", 0.13, -20, 20),
            *(
                p.text(
                    f"{extra.name}_GROUPS",
                    f"Groups with an unknown {what}",
                    f"Group names, parted by commas, that each get an unknown {what}. * stands for any text.",
                )
                for extra, what in zip(Extra, ("distance scale", "additive constant", "azimuth swing"))
            ),
            *field_parameters(),
        ),
    ]


def unit_parameters() -> list[p.Parameter]:
    return [
        p.choice(
            "ANGLE_UNIT",
            "Angle unit",
            "Degrees may be decimal or written as 100-00-08.5, 100°00'08.5\" or N60-29-49W.",
            ["Degrees", "Gon", "Packed DDD.MMSS"],
        ),
        *p.advanced(
            p.choice(
                "LENGTH_UNIT",
                "Length unit",
                "Of observed lengths and of heights. Coordinates are in the unit of their CRS, or in this one without.",
                ["Metres", "Feet", "US survey feet"],
            )
        ),
    ]


def more_observation_parameters() -> list[p.Parameter]:
    more = QgsProcessingParameterMultipleLayers("MORE_OBSERVATIONS", p.tr("More observations"), p.TABLE, None, True)
    return [
        p.with_help(more, "Further layers of observations. Their fields are found by name."),
        p.source("CORRELATIONS", "Correlations", "A table with the fields obs_a, obs_b and rho.", optional=True),
        p.number(
            "SNAP_TOLERANCE",
            "Snap tolerance (m)",
            "Where from or to is empty, a line's end is the station within so many metres.",
            SNAP_TOLERANCE,
            0,
        ),
    ]


def field_parameters() -> list[p.Parameter]:
    return [
        p.field(name, f"{label} field: {meaning}", "Only needed where the field is not found by its name.", layer)
        for layer, label, overrides in (
            ("STATIONS", "Station", STATION_OVERRIDES),
            ("OBSERVATIONS", "Observation", OBSERVATION_OVERRIDES),
        )
        for meaning, name in overrides.items()
    ]


def read_units(run: Run) -> Units:
    return Units(AngleUnit(run.choice("ANGLE_UNIT")), LengthUnit(run.choice("LENGTH_UNIT")))


def read_observation_tables(run: Run, crs: QgsCoordinateReferenceSystem) -> tuple[list[Table], Table | None]:
    """The observations, and the correlations."""
    first = read_source(run, "OBSERVATIONS", crs, OBSERVATION_OVERRIDES, log=run.log.part(0.02, 0.1))
    sources = [first] * (first is not None) + read_sources(run, "MORE_OBSERVATIONS", crs)
    correlations = read_source(run, "CORRELATIONS")
    return [source.table for source in sources if source], correlations.table if correlations else None


def read_network_input(run: Run, design: bool = False) -> NetworkInput:
    """It takes the first 15 % of the progress bar. In a design, values are not needed."""
    units = read_units(run)
    keep = run.given("FIXED_WHERE")
    stations = require_source(run, "STATIONS", None, STATION_OVERRIDES, keep, run.log.part(0, 0.02))
    crs = stations.crs if stations.crs.isValid() else run.crs("CRS")
    if run.crs("CRS").isValid() and run.crs("CRS") != crs:
        run.log.warn(
            f"The stations have the CRS {crs.authid() or crs.description()}, so the parameter CRS is not used."
        )
    patterns = {extra: [name.strip() for name in run.text(f"{extra.name}_GROUPS").split(",")] for extra in Extra}
    reading = Reading(
        units,
        wkt_of(crs),
        run.number("SNAP_TOLERANCE"),
        design,
        matching(run, "FIXED_WHERE", stations) if len(stations.table) else None,
        {extra: list(filter(None, names)) for extra, names in patterns.items() if any(names)},
    )
    tables, correlations = read_observation_tables(run, crs)
    network = read_network(stations.table, tables, correlations, reading, run.log.part(0.1, 0.15))
    height = run.optional_number("MEAN_HEIGHT")
    reduction = Reduction(
        Mode(run.choice("REDUCTION")),
        None if height is None else height * units.length_size,
        run.number("GEOID_SEPARATION") * units.length_size,
        run.number("REFRACTION"),
    )
    instrument = Instrument(
        run.number("SD_DIRECTION") * units.small_angle_size,
        run.number("SD_ZENITH") * units.small_angle_size,
        run.number("SD_DISTANCE") * MM,
        run.number("PPM"),
        run.number("CENTRING") * MM,
        run.number("SD_LEVELLING") * MM,
    )
    return NetworkInput(network, Settings(instrument, reduction, run.choice("DATUM") == 1), stations, reading)
