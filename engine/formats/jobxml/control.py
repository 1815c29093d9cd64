"""The stations of a JobXML file, their roles, and its coordinate system."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...errors import listing
from ...log import Log
from ..places import file_place
from ..survey import ObservationRow, StationRow
from ..xml_tree import Element
from ..xml_values import grid_crs, xml_number

_KEYED_IN = ("Coordinates", "KeyedIn", "FromBase")
_DATUM_SHIFT = [f"{part}{axis}" for part in ("Translation", "Rotation") for axis in "XYZ"]


class Job:
    """The parts of a JobXML file: its field book, the points that the controller computed, and its system."""

    def __init__(self, name: str, root: Element) -> None:
        self.name = name
        field_book = root.find("FieldBook")
        reductions = root.find("Reductions")
        self.records = field_book.children if field_book else []
        self.reduced = {point.text_of("Name"): point for point in (reductions.children if reductions else [])}
        self.system = root.find("Environment", "CoordinateSystem") or Element("CoordinateSystem", {}, 0)
        self.points: dict[str, list[Element]] = {}  # the records of each name that are not deleted
        for record in self.records:
            if record.tag == "PointRecord" and record.text_of("Deleted") not in ("true", "1"):
                self.points.setdefault(record.text_of("Name"), []).append(record)

    def number(self, record: Element | None, *path: str) -> float | None:
        """Returns the number at this path below a record, or None if either is missing."""
        found = record.find(*path) if record else None
        return xml_number(found.text, found.tag, self.name, found.line) if found else None

    def position(self, record: Element | None) -> tuple[float | None, float | None, float | None]:
        """Returns east, north and height in metres: as entered, or else as the controller computed them."""
        grid = record and (record.find("Grid") or record.find("ComputedGrid"))
        east, north, height = (self.number(grid, axis) for axis in ("East", "North", "Elevation"))
        if east is None or north is None:
            return None, None, height
        orientation = self.system.text_of("Projection", "GridOrientation")
        return -east if "West" in orientation else east, -north if "South" in orientation else north, height

    def geodetic(self, station: str, part: str) -> float | None:
        """Returns a station's WGS 84 'Latitude' or 'Longitude' in degrees or 'Height' in metres, or None."""
        values = (self.number(record, "WGS84", part) for record in self.points.get(station, []))
        return next((value for value in values if value is not None), None)

    def vertical(self, station: str) -> np.ndarray | None:
        """Returns the ellipsoid's unit normal (3,) at a station on the geocentric axes, or None."""
        latitude, longitude = self.geodetic(station, "Latitude"), self.geodetic(station, "Longitude")
        if latitude is None or longitude is None:
            return None
        phi, lam = math.radians(latitude), math.radians(longitude)
        return np.array([math.cos(phi) * math.cos(lam), math.cos(phi) * math.sin(lam), math.sin(phi)])


def read_control(
    job: Job, rows: Sequence[ObservationRow], backsights: Sequence[str], log: Log
) -> tuple[list[StationRow], str, dict[str, float]]:
    """Returns the stations with their roles, the CRS, and the settings for the adjustment.

    Jobs also hold design points and checks, so entered coordinates are control only if they are classed so, or if
    the surveyor set up on them or oriented by them.
    """
    relied_on = {row.at for row in rows} | set(backsights)
    observed = dict.fromkeys(end for row in rows for end in (row.at, row.to))
    names = dict.fromkeys(name for name in (*job.points, *job.reduced, *observed) if name)
    stations = {name: _station(job, name, name in relied_on, log) for name in names}
    stations = {name: s for name, s in stations.items() if name in observed or (s.east, s.height) != (None, None)}
    fixed = [name for name in observed if stations[name].role == "fixed"]
    if fixed:
        log.info(f"'{job.name}': fixed, as known points of the job: {listing(fixed)}. Check their roles.")
    elif rows:
        log.info(f"'{job.name}' has no entered control among its observed points, so every station is free.")
    bases = list(dict.fromkeys(row.at for row in rows if row.type == "dx"))
    placed = [name for name in (*backsights, *observed) if name not in fixed and stations[name].east is not None]
    if len(fixed) == 1 and placed and not bases:
        stations[placed[0]] = stations[placed[0]]._replace(role="datum")
        log.info(f"'{job.name}': {placed[0]} is a datum station, so that the network keeps the job's orientation.")
    return list(stations.values()), _crs(job, log), _geoid(job, [stations[name] for name in bases], log)


def _station(job: Job, name: str, relied_on: bool, log: Log) -> StationRow:
    """Returns a station, fixed at its known coordinates if it has any. `relied_on`: occupied, or a backsight."""
    records = job.points.get(name, [])
    known = [record for record in records if record.text_of("Classification") == "Control"]
    if relied_on and not known:
        known = [r for r in records if r.text_of("Method") in _KEYED_IN and r.text_of("Classification") != "Check"]
    given = [position for position in map(job.position, known) if position != (None, None, None)]
    if len(set(given)) > 1:
        place = file_place(job.name, [record.line for record in known])
        log.warn(f"{place}: {name} has different known coordinates. The first are used.")
    every = [job.reduced[name], *records] if name in job.reduced else records
    candidates = [*given[:1], *map(job.position, every)]
    east, north = next((position[:2] for position in candidates if position[0] is not None), (None, None))
    height = next((position[2] for position in candidates if position[2] is not None), None)
    role, role_h = ("fixed" if given and given[0][axis] is not None else "free" for axis in (0, 2))
    code = next(filter(None, (record.text_of("Code") for record in every)), "")
    return StationRow(name, east, north, height, role, "" if height is None else role_h, code=code)


def _geoid(job: Job, bases: Sequence[StationRow], log: Log) -> dict[str, float]:
    """Returns the setting GEOID_SEPARATION: a base's ellipsoidal height minus its elevation, in metres.

    Vectors give differences of ellipsoidal height, while the job's elevations may come from a geoid model.
    """
    if bases and job.system.text_of("VerticalAdjustment", "Type") not in ("", "NoAdjustment"):
        log.warn(
            f"'{job.name}': the job's geoid model or height calibration is not applied. Heights adjusted from its "
            "vectors differ from the job's elevations by the change of the geoid from the base."
        )
    for base in bases:
        ellipsoidal = job.geodetic(base.name, "Height")
        if ellipsoidal is not None and base.height is not None:
            return {"GEOID_SEPARATION": round(ellipsoidal - base.height, 4)}
    return {}


def _crs(job: Job, log: Log) -> str:
    """Returns the job's CRS, from its EPSG code or its transverse Mercator projection, or '' with the reason logged."""
    system, name = job.system, job.name
    kind, code = system.text_of("Projection", "Type"), system.text_of("ProjectedCoordinateReferenceSystemEPSG")
    if system.text_of("Projection", "GridOrientation") not in ("", "IncreasingNorthEast"):
        log.warn(f"'{name}' counts coordinates south or west. They were negated to east and north, without a CRS.")
        return ""
    if kind in ("", "NoProjection", "ScaleOnly") and not code:
        scale = job.number(system, "Projection", "Scale")
        if scale not in (None, 1):
            log.warn(f"'{name}': the job's scale factor, {scale}, is not applied. Set the stations' CRS to reduce.")
        return ""
    calibrated = system.text_of("HorizontalAdjustment", "Type") not in ("", "NoAdjustment")
    if calibrated or system.text_of("LocalSite", "Type") not in ("", "Grid"):
        log.warn(f"'{name}' is in a calibrated or ground system of its own, so its stations come without a CRS.")
        return ""
    terms = [("lat_0", "CentralLatitude"), ("lon_0", "CentralLongitude"), ("k", "Scale")]
    terms += [("x_0", "FalseEasting"), ("y_0", "FalseNorthing")]
    values = {term: job.number(system, "Projection", element) for term, element in terms}
    values.update(a=job.number(system, "Ellipsoid", "EarthRadius"), f=job.number(system, "Ellipsoid", "Flattening"))
    crs = grid_crs(f"EPSG:{code}", name, log) if code.isdigit() else ""
    if crs:
        return crs
    if kind != "TransverseMercator" or None in values.values() or system.text_of("Projection", "ShiftGridFileName"):
        title = f"{system.text_of('SystemName')} {system.text_of('ZoneName')}".strip() or kind
        log.warn(f"'{name}' is in the system '{title}', which could not be made a CRS. Set the stations' CRS yourself.")
        return ""
    shifted = "Grid" in system.text_of("Datum", "Type") or any(job.number(system, "Datum", t) for t in _DATUM_SHIFT)
    log.info(
        f"'{name}': the CRS is built from the job's transverse Mercator projection"
        + (", without its datum shift. Set the proper CRS to overlay other layers." if shifted else ".")
    )
    projection = " ".join(f"+{term}={value:.15g}" for term, value in values.items())
    return grid_crs(f"+proj=tmerc {projection}{'' if shifted else ' +towgs84=0,0,0'} +units=m +no_defs", name, log)
