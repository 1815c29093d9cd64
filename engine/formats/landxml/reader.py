"""Reads LandXML 1.2: raw total station observations, and cadastral survey plans with their parcels."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import median

from ...errors import InputError, counted, listing
from ...log import Log
from ..degrees import direction_in_face_1
from ..numbering import Numbering
from ..places import line_error
from ..survey import ObservationRow, StationRow, Survey
from ..xml_tree import Element, read_tree
from ..xml_values import refuse_bad_reading
from .document import Document
from .parcels import read_parcels
from .survey_plan import REDUCED_TAGS, reduced_observation, tie_to_control

ROOT = "LandXML"
_PARSED, _OBSERVED = 0.6, 0.8  # the progress after the XML, and after the observations
_LOWEST_LAND = -450.0  # metres
_NOT_READ = {
    "GPSVector": "GNSS vectors",
    "GPSPosition": "GNSS positions",
    "OffsetVals": "offsets of shots",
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
    """Returns the observations, stations, parcels and CRS of a LandXML file, with faces and rounds as read."""
    root = read_tree(data, name, log.part(0, _PARSED))
    if root.tag != ROOT:
        raise line_error(name, root.line, f"<{root.tag}> is not the root of a LandXML file. Choose another format.")
    document = Document(name, root)
    skipped = document.skipped
    for element in root.descendants(*_NOT_READ, *_NO_MEASUREMENTS):
        skipped.add({**_NOT_READ, **_NO_MEASUREMENTS}[element.tag], element.line, warning=element.tag in _NOT_READ)
    raw, reduced = _observations(document, log.part(_PARSED, _OBSERVED))
    rows = raw + reduced
    for end in (end for row in rows for end in (row.at, row.to)):
        document.points.setdefault(end, StationRow(end))
    if reduced and not raw:
        _drop_false_heights(document, log)
    if raw or not reduced:  # in a survey plan, even the control marks' CgPoints are only there to draw by
        _fix_marked_control(document, log)
    rows = tie_to_control(document, rows, log)
    crs = document.crs(log)
    parcels = read_parcels(document, log.part(_OBSERVED, 1))
    stations = list(document.points.values())
    settings = {}
    if reduced:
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
    if document.heights_claim_metres:
        log.warn(
            f"'{name}' states elevations in metres and lengths in another unit. Heights are read in that unit too."
        )
    skipped.report(log)
    return Survey(stations, rows, parcels=parcels, crs=crs, settings=settings)


def _walk(parent: Element, setup: str = "") -> Iterator[tuple[Element, str]]:
    """Yields each observation with the id of its set-up, which it may inherit from the element around it."""
    for element in parent.children:
        own = element.get("id") if element.tag == "InstrumentSetup" else element.get("setupID", setup)
        if element.tag in ("RawObservation", "Backsight", *REDUCED_TAGS):
            yield element, own
        elif element.children:
            yield from _walk(element, own)


def _observations(document: Document, log: Log) -> tuple[list[ObservationRow], list[ObservationRow]]:
    """Returns the raw observations and the reduced ones. Each InstrumentSetup is a set-up, and each element a shot."""
    raw: list[ObservationRow] = []
    reduced: list[ObservationRow] = []
    backsights: dict[str, list[ObservationRow]] = {}  # by set
    set_names = {identifier: str(number) for number, identifier in enumerate(document.setups, 1)}
    numbering = Numbering()
    for element, setup_id in _walk(document.root):
        log.tick()
        if element.get("status") == "deleted":
            document.skipped.add("deleted observations", element.line)
            continue
        is_backsight = element.tag == "Backsight"
        at = document.station(element, setup_id)
        to = document.target(element, "BacksightPoint" if is_backsight else "TargetPoint")
        if not to or to == at:
            kind = "backsights" if is_backsight else "observations"
            document.skipped.add(f"{kind} without a named target", element.line, warning=True)
            continue
        setup, number = numbering.next_shot((setup_id, at))
        shot = ObservationRow("direction", at, to, line=element.line, file=document.name, setup=setup, shot=number)
        set_name = set_names[setup_id]
        if is_backsight:
            circle = document.angle(element, "circle")
            backsights.setdefault(set_name, []).append(shot._replace(value=circle, set=set_name))
            continue
        if element.tag == "RawObservation":
            rows = _raw_observation(document, element, setup_id, shot._replace(set=set_name))
            raw += rows
        else:
            rows = reduced_observation(document, element, shot)
            reduced += rows
        if not rows:
            document.skipped.add("observations without a usable value", element.line, warning=True)
    reduced = _not_measured(document, reduced, raw)
    circles = _circle_readings(document, [row for rows in backsights.values() for row in rows], raw)
    if any(row.type == "direction" for row in raw):
        log.info(f"'{document.name}': horizAngle is read as a clockwise circle reading, and distances as corrected.")
    return sorted(circles + raw, key=lambda row: row.line or 0), reduced


def _not_measured(document: Document, reduced: list[ObservationRow], raw: list[ObservationRow]) -> list[ObservationRow]:
    """Returns the reduced observations of lines that have no raw ones."""
    measured = {(row.at, row.to) for row in raw}
    for line in dict.fromkeys(row.line for row in reduced if (row.at, row.to) in measured):
        document.skipped.add("reduced observations that repeat raw ones", line)
    return [row for row in reduced if (row.at, row.to) not in measured]


def _circle_readings(
    document: Document, backsights: list[ObservationRow], raw: list[ObservationRow]
) -> list[ObservationRow]:
    """Returns the backsights that count as directions: those in a set that has others, and none to their target."""
    measured = {(row.set, row.to) for row in raw if row.type == "direction"}
    sets = {name for name, _ in measured}
    readings = []
    for row in backsights:
        if row.value is not None and row.set in sets and (row.set, row.to) not in measured:
            readings.append(row)
        else:
            document.skipped.add("backsight records that add no reading", row.line)
    return readings


def _raw_observation(document: Document, element: Element, setup_id: str, shot: ObservationRow) -> list[ObservationRow]:
    """Returns a row for each measured value of a RawObservation, made from `shot`."""
    direction, zenith = document.angle(element, "horizAngle"), document.angle(element, "zenithAngle")
    slope, horizontal = (document.length(element, kind) or None for kind in ("slopeDistance", "horizDistance"))
    refuse_bad_reading((), slope or horizontal, document.name, element.line)
    if direction is not None and zenith is None and element.get("directFace") in ("false", "0"):
        direction = direction_in_face_1(direction, face_2=True)  # without a zenith angle, no row could show the face
    hi = document.length(document.setup(element, setup_id), "instrumentHeight")
    ht = document.length(element, "targetHeight")
    # An azimuth beside a circle reading, or a horizontal distance beside a slope, is derived from it.
    rows = [
        shot._replace(type="direction", value=direction),
        shot._replace(type="azimuth", value=document.angle(element, "azimuth") if direction is None else None),
        shot._replace(type="zenith", value=zenith, hi=hi, ht=ht),
        shot._replace(type="slope", value=slope, hi=hi, ht=ht),
        shot._replace(type="distance", value=None if slope else horizontal),
    ]
    return [row for row in rows if row.value is not None]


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
        log.info(f"'{document.name}': fixed, as the file marks them as control: {listing(marks)}.")
