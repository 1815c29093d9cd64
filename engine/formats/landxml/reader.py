"""Reads LandXML 1.2: raw total station observations, and cadastral plans with their parcels."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import median

from ...errors import InputError, counted, listing
from ...log import Log
from ..survey import ObservationRow, StationRow, Survey
from ..xml_tree import Element, line_error, read_tree
from ..xml_values import refuse_bad_reading
from .document import Document
from .parcels import read_parcels
from .survey_plan import PLAN_LINES, plan_line, tie_to_control

ROOT = "LandXML"
_LOWEST_LAND = -450.0  # metres
_NOT_READ = {
    "GPSVector": "GNSS vectors",
    "GPSPosition": "GNSS positions",
    "OffsetVals": "offsets of sightings",
    "LaserSetup": "laser set-ups",
    "TestObservation": "test observations",
}
_NO_MEASUREMENTS = {
    "Surface": "surfaces",
    "Alignment": "alignments",
    "PlanFeature": "plan features",
    "PipeNetwork": "pipe networks",
    "Monument": "descriptions of monuments",
}


def read_landxml(data: bytes, name: str, log: Log) -> Survey:
    root = read_tree(data, name, log.part(0, 0.6))
    if root.tag != ROOT:
        raise line_error(name, root.line, f"<{root.tag}> is not the root of a LandXML file. Choose another format.")
    document = Document(name, root)
    skipped = document.skipped
    for element in root.descendants(*_NOT_READ, *_NO_MEASUREMENTS):
        skipped.add({**_NOT_READ, **_NO_MEASUREMENTS}[element.tag], element.line, warning=element.tag in _NOT_READ)
    raw, plan = _observations(document, log.part(0.6, 0.8))
    rows = raw + plan
    for end in (end for row in rows for end in (row.at, row.to)):
        document.points.setdefault(end, StationRow(end))
    if plan and not raw:
        _drop_false_heights(document, log)
    if raw or not plan:  # in a plan, even the control marks' CgPoints are only there to draw by
        _fix_marked_control(document, log)
    rows = tie_to_control(document, rows, log)
    crs, parcels = document.crs(log), read_parcels(document, log.part(0.8, 1))
    stations, settings = list(document.points.values()), {}
    if plan:
        observed = {end for row in rows for end in (row.at, row.to)}
        stations = [station for station in stations if station.name in observed or station.role == "fixed"]
        if len(stations) < len(document.points):
            left_out = counted(len(document.points) - len(stations), "point")
            log.info(f"'{name}': left out {left_out} that no observation reaches.")
        heights = [point.height for point in document.points.values() if point.height is not None]
        if heights and all(station.height is None for station in stations):
            settings["MEAN_HEIGHT"] = round(median(heights), 1)
    if not stations and not parcels:
        found = f" It has only {skipped.summary()}." if len(skipped) else ""
        raise InputError(f"'{name}' holds no points, observations or parcels.{found} Export the survey with them.")
    if document.odd_heights:
        log.warn(f"'{name}' states elevations in metres and lengths in another unit. Heights are read as lengths.")
    skipped.report(log)
    return Survey(stations, rows, parcels=parcels, crs=crs, settings=settings)


def _walk(parent: Element, setup: str = "") -> Iterator[tuple[Element, str]]:
    """Each observation with the id of its set-up, which it may inherit from the element around it."""
    for element in parent.children:
        own = element.get("id") if element.tag == "InstrumentSetup" else element.get("setupID", setup)
        if element.tag in ("RawObservation", "Backsight", *PLAN_LINES):
            yield element, own
        elif element.children:
            yield from _walk(element, own)


def _observations(document: Document, log: Log) -> tuple[list[ObservationRow], list[ObservationRow]]:
    raw: list[ObservationRow] = []
    plan: list[ObservationRow] = []
    backsights: dict[str, list[ObservationRow]] = {}
    labels = {identifier: str(number) for number, identifier in enumerate(document.setups, 1)}
    for element, setup in _walk(document.root):
        log.tick()
        if element.get("status") == "deleted":
            document.skipped.add("deleted observations", element.line)
            continue
        at = document.station(element, setup)
        to = document.target(element, "BacksightPoint" if element.tag == "Backsight" else "TargetPoint")
        row = ObservationRow("direction", at, to, set=labels[setup], line=element.line)
        if not to or to == at:
            kind = "backsights" if element.tag == "Backsight" else "observations"
            document.skipped.add(f"{kind} without a named target", element.line, warning=True)
        elif element.tag == "Backsight":
            backsights.setdefault(row.set, []).append(row._replace(value=document.angle(element, "circle")))
        else:
            is_raw = element.tag == "RawObservation"
            rows = _sighting(document, element, setup, row) if is_raw else plan_line(document, element, at, to)
            (raw if is_raw else plan).extend(rows)
            if not rows:
                document.skipped.add("observations without a usable value", element.line, warning=True)
    measured = {(row.at, row.to) for row in raw}
    for line in dict.fromkeys(row.line for row in plan if (row.at, row.to) in measured):
        document.skipped.add("reduced observations that repeat raw ones", line)
    plan = [row for row in plan if (row.at, row.to) not in measured]
    sighted = {(row.set, row.to) for row in raw if row.type == "direction"}
    sets = {label for label, _ in sighted}
    circles = []
    for row in (row for rows in backsights.values() for row in rows):
        # A backsight's circle is a reading of its own only where no sighting repeats it.
        if row.value is not None and row.set in sets and (row.set, row.to) not in sighted:
            circles.append(row)
        else:
            document.skipped.add("backsight records that add no reading", row.line)
    if sighted:
        log.info(f"'{document.name}': horizAngle is read as a clockwise circle reading, and distances as corrected.")
    return sorted(circles + raw, key=lambda row: row.line or 0), plan


def _sighting(document: Document, element: Element, setup: str, row: ObservationRow) -> list[ObservationRow]:
    direction, zenith = document.angle(element, "horizAngle"), document.angle(element, "zenithAngle")
    slope, level = (document.length(element, kind) or None for kind in ("slopeDistance", "horizDistance"))
    refuse_bad_reading((), slope or level, document.name, element.line)
    if direction is not None and zenith is None and element.get("directFace") in ("false", "0"):
        direction = (direction + 180) % 360  # without a zenith angle, no row could show the face
    hi = document.length(document.setup(element, setup), "instrumentHeight")
    raised = row._replace(hi=hi, ht=document.length(element, "targetHeight"))
    # An azimuth beside a circle reading, or a horizontal distance beside a slope, is derived from it.
    rows = [
        row._replace(value=direction),
        row._replace(type="azimuth", value=document.angle(element, "azimuth") if direction is None else None),
        raised._replace(type="zenith", value=zenith),
        raised._replace(type="slope", value=slope),
        row._replace(type="distance", value=None if slope else level),
    ]
    return [each for each in rows if each.value is not None]


def _drop_false_heights(document: Document, log: Log) -> None:
    """Drawings put 0 or a large negative number where they have no height, and that would scale the distances."""
    false = [p for p in document.points.values() if p.height is not None and (not p.height or p.height < _LOWEST_LAND)]
    for point in false:
        document.points[point.name] = point._replace(height=None, role_h="")
    if false:
        log.info(
            f"'{document.name}': heights of exactly 0, or below {_LOWEST_LAND:g} m, are read as not known: "
            f"{listing([point.name for point in false])}."
        )


def _fix_marked_control(document: Document, log: Log) -> None:
    marks = [name for name in dict.fromkeys(document.marked_control) if document.points[name].east is not None]
    for name in marks:
        point = document.points[name]
        document.points[name] = point._replace(role="fixed", role_h="" if point.height is None else "fixed")
    if marks:
        log.info(f"'{document.name}': held fixed, as the file marks them as control: {listing(marks)}.")
