"""The parcels of a LandXML file, as rings through their corners."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

from ..errors import listing
from ..log import Log
from .landxml_document import Document
from .survey import ParcelRow
from .xml_tree import Element, line_error

Ring = list[complex]  # east + i north
_SAME_CORNER = 0.001  # metres


def read_parcels(document: Document, log: Log) -> list[ParcelRow]:
    """An arc becomes its chord, so that every vertex is a corner of the plan."""
    parcels, curved = [], []
    for parcel in document.root.descendants("Parcel"):
        geometry = parcel.find("CoordGeom")
        if geometry is None:
            if not parcel.get("pclRef"):
                document.skipped.add("parcels without a boundary of their own", parcel.line)
            continue
        elements = [element for element in geometry.children if element.tag != "Feature"]
        sides = [_side(document, element) for element in elements]
        rings = sorted(_rings(sides), key=lambda ring: -abs(_area(ring)))
        if not rings:
            document.skipped.add("parcels whose boundary does not close", parcel.line)
            continue
        name = parcel.get("name") or f"line {parcel.line}"
        parts: list[list[Ring]] = []
        for ring in rings:
            outer = next((part for part in parts if all(_inside(corner, part[0]) for corner in ring)), None)
            if outer:
                outer.append(ring)
            else:
                parts.append([ring])
        recorded = document.area(parcel)
        if len(parts) > 1 and recorded:
            document.skipped.add("recorded areas of parcels in several parts", parcel.line)
            recorded = None
        for part in parts:
            outline = [[(corner.real, corner.imag) for corner in ring] for ring in part]
            parcels.append(ParcelRow(name, outline, recorded, parcel.get("state")))
        arcs = [_segment(document, e, side) for e, side in zip(elements, sides) if e.tag in ("Curve", "Spiral")]
        if arcs:
            curved.append(f"{name} ({sum(arcs):.2f} m²)")
    if curved:
        log.warn(
            f"'{document.name}': arcs are drawn as chords, so the areas of these parcels differ from the plan's by "
            f"what lies between the two: {listing(curved)}."
        )
    return parcels


def _side(document: Document, element: Element) -> Ring:
    """The vertices of one side, or none if it cannot be drawn."""
    ends = [_corner(document, element.find(tag)) for tag in ("Start", "End")]
    between: Ring = []
    for tag, step in (("PntList2D", 2), ("PntList3D", 3)):
        points = element.find(tag)
        values = document.coordinates(points) if points else []
        between += [document.placed(east, north) for north, east in zip(values[::step], values[1::step])]
    if ends[0] is None or ends[1] is None or any(map(cmath.isnan, between)):
        return []
    return [ends[0], *(p for p in between if not _same(p, ends[0]) and not _same(p, ends[1])), ends[1]]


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
    """The closed rings that the sides make in their order, each side in either sense. None, if any is left open."""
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


def _same(a: complex, b: complex) -> bool:
    return abs(a - b) <= _SAME_CORNER


def _area(ring: Ring) -> float:
    return sum(((a - ring[0]).conjugate() * (b - ring[0])).imag for a, b in zip(ring, ring[1:])) / 2


def _inside(point: complex, ring: Ring) -> bool:
    """By the turn that the ring makes as seen from the point."""
    return abs(sum(cmath.phase((b - point) * (a - point).conjugate()) for a, b in zip(ring, ring[1:]))) > math.pi


def _segment(document: Document, curve: Element, side: Ring) -> float:
    """The area between an arc and its chord."""
    centre, chord = _corner(document, curve.find("Center")), abs(side[-1] - side[0])
    if centre is None:
        radius = max(abs(document.length(curve, "radius") or 0.0), chord / 2)
        angle = 2 * math.asin(chord / 2 / radius) if radius else 0.0
    else:
        radius, turn = abs(side[0] - centre), cmath.phase((side[-1] - centre) * (side[0] - centre).conjugate())
        angle = (-turn if curve.get("rot") == "cw" else turn) % math.tau
    return radius**2 * (angle - math.sin(angle)) / 2
