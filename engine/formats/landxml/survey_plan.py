"""The bearings, distances and control marks of a cadastral survey plan in LandXML."""

from __future__ import annotations

import cmath
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ...errors import listing
from ...log import Log
from ...network.graph import components
from ...network.units import ARCSECOND, MM
from ..places import line_error
from ..survey import ObservationRow, StationRow
from ..xml_tree import Element
from ..xml_values import refuse_bad_reading
from .document import Document

REDUCED_TAGS = ("ReducedObservation", "ReducedArcObservation")
BEARINGS = "plan bearings"
# Survey plans seldom state standard deviations. These suit a measured line that is rounded to 5 mm and 10″.
DISTANCE_MM = 5.0
DISTANCE_PPM = 50.0
BEARING_SECONDS = 10.0
ACROSS_MM = 3.0
# They are multiplied according to how the value was obtained.
_FACTORS = {"": 1.0, "measured": 1.0, "scaled": 30.0, "estimated": 30.0}
_NOT_MEASURED = 3.0  # adopted, deducted, computed and the like
_ROUGH_FIX = re.compile("scaled|hand|approx", re.IGNORECASE)
_SAME_FRAME = 1.0  # metres between a mark's drawn and published positions


def reduced_observation(document: Document, element: Element, shot: ObservationRow) -> list[ObservationRow]:
    """Returns the rows for the bearing and the distance d of a line, or of an arc's chord. They are made from `shot`.

    With f the factor for how each was obtained, their standard deviations are:

        bearing    f √(BEARING_SECONDS² + (ACROSS_MM / d)²)        distance    f (DISTANCE_MM + DISTANCE_PPM · d)
    """
    if element.tag == "ReducedArcObservation":
        bearing, distance = document.angle(element, "chordAzimuth"), _chord(document, element)
    else:
        bearing, distance = document.angle(element, "azimuth"), document.length(element, "horizDistance") or None
    refuse_bad_reading((), distance, document.name, element.line)
    of_bearing, of_distance = (
        _FACTORS.get(element.get(attribute, element.get("arcType")).lower(), _NOT_MEASURED)
        for attribute in ("azimuthType", "distanceType")
    )
    rows = []
    if bearing is not None:
        across = ACROSS_MM * MM / max(distance or _drawn_length(document, shot.at, shot.to), 0.01) / ARCSECOND
        sd = round(of_bearing * math.hypot(BEARING_SECONDS, across), 1)
        rows.append(shot._replace(type="azimuth", value=bearing % 360, sd=sd, group=BEARINGS))
    if distance:
        sd = round(of_distance * (DISTANCE_MM + DISTANCE_PPM * distance / 1000), 1)
        rows.append(shot._replace(type="distance", value=distance, sd=sd))
    if any(element.get(attribute) for attribute in ("vertDistance", "horizAngle", "slopeDistance", "zenithAngle")):
        document.skipped.add("angles, slopes and heights of reduced observations", element.line, warning=True)
    if any(attribute.endswith("Accuracy") for attribute in element.attributes):
        document.skipped.add("stated accuracies, whose unit and confidence the format leaves open", element.line)
    return rows


def _chord(document: Document, element: Element) -> float | None:
    """Returns the chord in metres of an arc of length l and radius r: 2 r sin(l / 2r)."""
    radius, length = document.length(element, "radius"), document.length(element, "length")
    if not radius or not length:
        return None
    if not 0 < length < math.tau * abs(radius):
        problem = f"an arc of {length:g} m does not fit a radius of {radius:g} m. Correct one of them."
        raise line_error(document.name, element.line, problem)
    return 2 * radius * math.sin(length / (2 * radius))


def _drawn_length(document: Document, at: str, to: str) -> float:
    a, b = (_position(document.points.get(end)) for end in (at, to))
    return math.inf if a is None or b is None else abs(b - a)


def _position(point: StationRow | None) -> complex | None:
    return None if point is None or point.east is None or point.north is None else complex(point.east, point.north)


def tie_to_control(document: Document, rows: Sequence[ObservationRow], log: Log) -> list[ObservationRow]:
    """Fixes the document's published marks, and returns the rows: with an unknown swing if the marks determine it."""
    name, points = document.name, document.points
    marks = _published_positions(document)
    _move_onto(document, marks, log)
    for mark, place in marks.items():
        points[mark] = points.get(mark, StationRow(mark))._replace(east=place.real, north=place.imag, role="fixed")
    for element in document.root.descendants("RedVerticalObservation"):
        mark, height = document.station(element, element.get("setupID")), document.length(element, "height")
        if height is not None:
            points[mark] = points.get(mark, StationRow(mark))._replace(height=height, role_h="fixed")
    if marks:
        log.info(f"'{name}': fixed at their published positions: {listing(list(marks))}.")
    if any(row.sd for row in rows):
        log.info(
            f"'{name}': the survey plan's distances are read as ground distances, and its bearings as clockwise from "
            f"north. Standard deviations are assumed: {DISTANCE_MM:g} mm + {DISTANCE_PPM:g} ppm, and "
            f"{BEARING_SECONDS:g}″ with {ACROSS_MM:g} mm across the line; {_NOT_MEASURED:g} times that where a value "
            f"is not measured, and {_FACTORS['scaled']:g} times where it is scaled."
        )
    if not marks or not rows:
        return list(rows)
    part = _parts(rows)
    marks_in_part = Counter(part[mark] for mark in marks if mark in part)
    loose = [station for station in part if part[station] not in marks_in_part and points[station].east is not None]
    for station in loose:
        points[station] = points[station]._replace(role="datum")
    if loose:
        log.warn(f"'{name}': no observation ties these to a mark, so they are datum stations: {listing(loose)}.")
    if not any(row.group == BEARINGS and marks_in_part[part[row.at]] > 1 for row in rows):
        return list(rows)
    log.info(f"'{name}': the bearings share an unknown rotation (swing), which the control marks determine.")
    return [row._replace(unknowns="swing") if row.group == BEARINGS else row for row in rows]


def _published_positions(document: Document) -> dict[str, complex]:
    """Returns the marks' positions as east + i·north. Australian plans put grid values in latitude and longitude."""
    marks = {}
    for element in document.root.descendants("RedHorizontalPosition"):
        north, east = document.number(element, "latitude"), document.number(element, "longitude")
        if north is None or east is None or (abs(north) <= 90 and abs(east) <= 360):
            document.skipped.add("control marks without grid coordinates", element.line, warning=True)
        elif "U" in (element.get("class"), element.get("order")) or _ROUGH_FIX.search(element.get("horizontalFix")):
            document.skipped.add("published positions that are rough or of unknown class", element.line, warning=True)
        else:
            marks[document.station(element, element.get("setupID"))] = complex(east, north) * document.metres
    return marks


def _move_onto(document: Document, marks: Mapping[str, complex], log: Log) -> None:
    """A survey plan may be drawn in a frame of its own. Then it is shifted and rotated onto its marks."""
    drawn = {mark: _position(document.points.get(mark)) for mark in marks}
    pairs = [(place, marks[mark]) for mark, place in drawn.items() if place is not None]
    if all(abs(a - b) <= _SAME_FRAME for a, b in pairs):
        return
    old, new = (sum(places) / len(pairs) for places in zip(*pairs))
    rotation = cmath.rect(1, cmath.phase(sum((b - new) * (a - old).conjugate() for a, b in pairs) or 1))
    misfit = max(abs(new + (a - old) * rotation - b) for a, b in pairs)
    if misfit > _SAME_FRAME:
        log.warn(f"'{document.name}': the marks as drawn miss their published positions by up to {misfit:.1f} m.")
        if any(abs(a - b) <= _SAME_FRAME for a, b in pairs):
            return  # the frame is right, and a mark is wrong
    document.shift = new - old * rotation
    document.rotation = rotation
    for name, point in document.points.items():
        place = _position(point)
        if place is not None:
            place = document.placed(place.real, place.imag)
            document.points[name] = point._replace(east=place.real, north=place.imag)
    log.info(
        f"'{document.name}': the drawing was moved {abs(new - old):.1f} m and rotated "
        f"{-math.degrees(cmath.phase(rotation)) + 0:.4f}° clockwise, onto its control marks."
    )


def _parts(rows: Sequence[ObservationRow]) -> dict[str, int]:
    """Returns the number of the connected part in which each observed station lies."""
    index = {name: i for i, name in enumerate(dict.fromkeys(end for row in rows for end in (row.at, row.to)))}
    at, to = np.array([(index[row.at], index[row.to]) for row in rows], int).reshape(-1, 2).T
    return dict(zip(index, components(at, to, len(index)).tolist()))
