"""The parcels of a LandXML file, as rings through their corners and along their arcs."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

from ...errors import listing
from ...log import Log
from ..places import line_error
from ..survey import ParcelRow
from ..xml_tree import Element
from .document import Document

Ring = list[complex]  # east + i·north
_SAME_CORNER = 0.001  # metres
_SAGITTA = 0.001  # metres between an arc and the steps that draw it
_OFF_ARC = 0.5  # metres by which an arc's ends may disagree on its radius
_MOST_STEPS = 720


def read_parcels(document: Document, log: Log) -> list[ParcelRow]:
    """Returns the parcels whose boundaries close, in metres. One in several parts gives a row for each."""
    parcels, curved, spirals = [], [], []
    for parcel in document.root.descendants("Parcel"):
        log.tick()
        geometry = parcel.find("CoordGeom")
        if geometry is None:
            if not parcel.get("pclRef"):
                document.skipped.add("parcels without a boundary of their own", parcel.line)
            continue
        parts = _parts(_rings([_side(document, side) for side in geometry.children if side.tag != "Feature"]))
        if not parts:
            # Survey plans draw their neighbours only in part.
            neighbour = parcel.get("state") == "adjoining"
            kind = "adjoining parcels" if neighbour else "parcels"
            document.skipped.add(f"{kind} whose boundary does not close", parcel.line, warning=not neighbour)
            continue
        name = parcel.get("name") or f"line {parcel.line}"
        recorded = document.area(parcel)
        if len(parts) > 1 and recorded:
            document.skipped.add("recorded areas of parcels in several parts", parcel.line)
            recorded = None
        for part in parts:
            outline = [[(corner.real, corner.imag) for corner in ring] for ring in part]
            parcels.append(ParcelRow(name, outline, recorded, parcel.get("state")))
        if geometry.find("Curve"):
            curved.append(name)
        if geometry.find("Spiral"):
            spirals.append(f"{name} (line {parcel.line})")
    if curved:
        log.info(
            f"'{document.name}': arcs are drawn to {_SAGITTA * 1000:g} mm through vertices that are not stations, "
            f"in the parcels {listing(curved)}."
        )
    if spirals:
        log.warn(f"'{document.name}': spirals are drawn as chords, which changes the areas of {listing(spirals)}.")
    return parcels


def _side(document: Document, element: Element) -> Ring:
    """Returns the vertices of one side, or none if it cannot be drawn."""
    start, end = (_corner(document, element.find(tag)) for tag in ("Start", "End"))
    if start is None or end is None:
        return []
    if element.tag == "Curve":
        return _arc(document, element, start, end)
    between: Ring = []
    for tag, step in (("PntList2D", 2), ("PntList3D", 3)):
        points = element.find(tag)
        values = document.coordinates(points) if points else []
        between += [document.placed(east, north) for north, east in zip(values[::step], values[1::step])]
    if any(map(cmath.isnan, between)):
        return []
    return [start, *(p for p in between if not _same(p, start) and not _same(p, end)), end]


def _arc(document: Document, curve: Element, start: complex, end: complex) -> Ring:
    """Returns the vertices along an arc, or none. A step of the angle a on the radius r has the sagitta r a² / 8."""
    sense = {"ccw": 1, "cw": -1}.get(curve.get("rot").lower())
    if sense is None:
        raise line_error(document.name, curve.line, "<Curve> does not say which way it turns. Write rot as cw or ccw.")
    centre = _corner(document, curve.find("Center"))
    if centre is None:
        radius = abs(document.length(curve, "radius") or 0.0)
        half = (end - start) / 2  # of the chord
        if _same(start, end) or radius < abs(half) - _OFF_ARC:
            return []
        # The centre lies on the side to which the curve turns, unless the arc is more than half a circle.
        side = -sense if (document.length(curve, "length") or 0.0) > math.pi * radius else sense
        centre = start + half + side * 1j * half * math.sqrt(max(radius**2 / abs(half) ** 2 - 1, 0.0))
    near, far = abs(start - centre), abs(end - centre)
    if min(near, far) <= _SAME_CORNER or abs(near - far) > _OFF_ARC:
        return []
    sweep = math.tau if _same(start, end) else sense * cmath.phase((end - centre) / (start - centre)) % math.tau
    count = min(math.ceil(sweep / math.sqrt(8 * _SAGITTA / max(near, far))), _MOST_STEPS)
    # Radius and angle change evenly, so a neighbour that runs the other way gets the same vertices.
    turns = (cmath.rect(1 + (far / near - 1) * k / count, sense * sweep * k / count) for k in range(1, count))
    return [start, *(centre + (start - centre) * turn for turn in turns), end]


def _corner(document: Document, element: Element | None) -> complex | None:
    if element is None:
        return None
    reference = element.get("pntRef")
    if reference and reference not in document.points and not element.text:
        problem = f"<{element.tag}> refers to the point '{reference[:40]}', which the file lacks. Add its CgPoint."
        raise line_error(document.name, element.line, problem)
    point = document.points.get(reference) or document.located(element, "")
    if point.east is None or point.north is None:
        return None
    return complex(point.east, point.north) if point.name else document.placed(point.east, point.north)


def _rings(sides: Sequence[Ring]) -> list[Ring]:
    """Returns the closed rings that the sides make in their order, each in either sense; none if any stays open."""
    rings: list[Ring] = []
    chain: Ring = []
    for side in sides:
        if not side:
            return []
        if chain and not any(_same(chain[-1], end) for end in (side[0], side[-1])):
            chain.reverse()
        if chain and not _same(chain[-1], side[0]):
            side = side[::-1]
            if not _same(chain[-1], side[0]):
                return []
        chain += side[1:] if chain else side
        if len(chain) > 3 and _same(chain[0], chain[-1]):
            rings.append([*chain[:-1], chain[0]])
            chain = []
    return [] if chain else rings


def _parts(rings: Sequence[Ring]) -> list[list[Ring]]:
    """Returns the rings by part: each outline, followed by its holes."""
    parts: list[list[Ring]] = []
    for ring in sorted(rings, key=lambda ring: -abs(_area(ring))):
        # A hole may touch its outline, and a part its neighbour, so one vertex does not tell.
        sample = ring[:-1][:: 1 + len(ring) // 8]
        outer = next((part for part in parts if 2 * sum(_inside(p, part[0]) for p in sample) > len(sample)), None)
        if outer:
            outer.append(ring)
        else:
            parts.append([ring])
    return parts


def _same(a: complex, b: complex) -> bool:
    return abs(a - b) <= _SAME_CORNER


def _area(ring: Ring) -> float:
    return sum(((a - ring[0]).conjugate() * (b - ring[0])).imag for a, b in zip(ring, ring[1:])) / 2


def _inside(point: complex, ring: Ring) -> bool:
    """Returns whether the ring winds around the point. A vertex of the ring is not inside it."""
    turn = sum(cmath.phase((b - point) * (a - point).conjugate()) for a, b in zip(ring, ring[1:]))
    return point not in ring and abs(turn) > math.pi
