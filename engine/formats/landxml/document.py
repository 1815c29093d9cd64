"""A LandXML file's units, points and set-ups, to which its observations and parcels refer."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

from ...log import Log
from ...network.units import FOOT, US_FOOT
from ...network.values import unpack_degrees
from ..degrees import DEGREES_PER_GON, LARGEST_READING
from ..places import line_error
from ..skipped import Skipped
from ..survey import StationRow
from ..xml_tree import Element
from ..xml_values import grid_crs, xml_number

_PACKED = "decimal dd.mm.ss"
_DEGREES = {"radians": 180 / math.pi, "grads": DEGREES_PER_GON, "decimal degrees": 1.0, _PACKED: 1.0}
_METRES = {
    "millimeter": 0.001,
    "centimeter": 0.01,
    "meter": 1.0,
    "kilometer": 1000.0,
    "inch": FOOT / 12,
    "foot": FOOT,
    "ussurveyfoot": US_FOOT,
    "mile": 5280 * FOOT,
}
_SQUARE_METRES = {"squaremillimeter": 1e-6, "squarecentimeter": 1e-4, "squaremeter": 1.0, "hectare": 1e4}
_SQUARE_FEET = {"squareinch": 1 / 144, "squarefoot": 1.0, "acre": 43560.0, "squaremiles": 5280.0**2}


class Document:
    """A parsed file. `metres` is the size of its length unit, and `points` holds its stations by name."""

    def __init__(self, name: str, root: Element) -> None:
        self.name = name
        self.root = root
        self.skipped = Skipped(name)
        units = root.find("Units", "Metric") or root.find("Units", "Imperial")
        if not units:
            raise line_error(name, root.line, "the file states no <Units>, so no value can be read. Export it again.")
        self._units = units
        self.metres = _METRES[self._unit("linearUnit", _METRES, "")]
        # Writers that measure in feet often leave the schema's default, metres, in elevationUnit.
        self.heights_claim_metres = units.get("elevationUnit").lower() == "meter" and self.metres != 1
        self.points: dict[str, StationRow] = {}
        self.marked_control: list[str] = []
        # These take the drawing to its control. Points are east + i·north, as in `network.plane`.
        self.shift = 0j
        self.rotation = 1 + 0j
        for point in root.descendants("CgPoint"):
            self._declare(point)
        self.setups = {setup.get("id"): setup for setup in root.descendants("InstrumentSetup") if setup.get("id")}

    def number(self, element: Element, attribute: str) -> float | None:
        """Returns the number in an attribute, or None."""
        return xml_number(element.get(attribute), attribute, self.name, element.line)

    def length(self, element: Element, attribute: str) -> float | None:
        """Returns the length in an attribute in metres, or None."""
        value = self.number(element, attribute)
        return None if value is None else value * self.metres

    def area(self, element: Element) -> float | None:
        """Returns a parcel's recorded area in square metres, or None."""
        value = self.number(element, "area")
        foot = US_FOOT if self.metres == US_FOOT else FOOT
        sizes = {**_SQUARE_METRES, **{unit: size * foot**2 for unit, size in _SQUARE_FEET.items()}}
        return value * sizes[self._unit("areaUnit", sizes, "")] if value else None

    def angle(self, element: Element, attribute: str) -> float | None:
        """Returns the angle in an attribute in decimal degrees, or None. Azimuths have a unit of their own."""
        value = self.number(element, attribute)
        if value is None:
            return None
        setting = "directionUnit" if "azimuth" in attribute.lower() else "angularUnit"
        unit = self._unit(setting, _DEGREES, "radians")
        try:
            degrees = unpack_degrees(value) if unit == _PACKED else value * _DEGREES[unit]
        except ValueError as error:
            raise line_error(self.name, element.line, f"{attribute} '{value}' {error}.") from None
        if abs(degrees) > LARGEST_READING:
            problem = (
                f"{attribute} '{value}' is more than a full circle in {unit}. Correct it, or {setting} in <Units>."
            )
            raise line_error(self.name, element.line, problem)
        return degrees

    def coordinates(self, element: Element) -> list[float]:
        """Returns the numbers of an element's text in metres. North comes before east."""
        values = (xml_number(word, "the coordinate", self.name, element.line) for word in element.text.split())
        return [math.nan if value is None else value * self.metres for value in values]

    def located(self, element: Element, name: str) -> StationRow:
        """Returns a free station at the position that the element's text gives, if any."""
        values = self.coordinates(element)
        if len(values) not in (0, 2, 3):
            problem = f"<{element.tag}> holds {len(values)} numbers. Write north, east and, if known, the height."
            raise line_error(self.name, element.line, problem)
        north, east, height = (None if math.isnan(value) else value for value in (values + [math.nan] * 3)[:3])
        if north is None or east is None:
            north = east = None
        return StationRow(name, east, north, height, "free", "" if height is None else "free", code=element.get("code"))

    def placed(self, east: float, north: float) -> complex:
        """Returns a position of the drawing as east + i·north in the frame of the control."""
        return self.shift + complex(east, north) * self.rotation

    def point_name(self, element: Element | None, default: str = "") -> str:
        """Returns the name of the point that an element refers to, and keeps any position that it declares."""
        name = default if element is None else element.get("pntRef") or element.get("name") or default
        if element and name and self.points.get(name, StationRow(name)).east is None and element.text:
            self.points[name] = self.located(element, name)
        return name

    def setup(self, element: Element, identifier: str) -> Element:
        """Returns the InstrumentSetup with this id. `element` refers to it, and is named if it is missing."""
        if identifier not in self.setups:
            problem = f"<{element.tag}> refers to the set-up '{identifier[:40]}', which the file lacks. Correct the id."
            raise line_error(self.name, element.line, problem)
        return self.setups[identifier]

    def station(self, element: Element, identifier: str) -> str:
        """Returns the name of the point under a set-up."""
        setup = self.setup(element, identifier)
        point, name = setup.find("InstrumentPoint"), setup.get("stationName") or identifier
        return self.point_name(point, name)

    def target(self, element: Element, tag: str = "TargetPoint") -> str:
        """Returns the name of the point that an observation goes to, or ''."""
        if element.get("targetSetupID"):
            return self.station(element, element.get("targetSetupID"))
        point = element.find(tag)
        return self.point_name(point, point.get("desc") if point else "")

    def crs(self, log: Log) -> str:
        """Returns the CRS that the file names or implies, or ''."""
        system = self.root.find("CoordinateSystem") or Element("CoordinateSystem", {}, 0)
        named = f"EPSG:{system.get('epsgCode')}" if system.get("epsgCode").isdecimal() else system.get("ogcWktCode")
        if named:
            return grid_crs(named, self.name, log)
        # Australian plans name the Map Grid of Australia in words, and may yet hold local coordinates.
        words = " ".join(system.get(attribute) for attribute in ("datum", "horizontalDatum", "name")).upper()
        zones = re.findall(r"ZONE\W?(\d\d)", words) + [p.get("zoneNumber") for p in self.root.descendants("CgPoints")]
        zone = next((int(zone) for zone in zones if re.fullmatch("49|5[0-8]", zone)), 0)
        placed = [(p.east, p.north) for p in self.points.values() if p.east is not None and p.north is not None]
        if "MGA" in words and zone and placed and all(1e5 < e < 9e5 and 3e6 < n < 1e7 for e, n in placed):
            datum, code = ("GDA2020", 7800 + zone) if "2020" in words else ("GDA94", 28300 + zone)
            log.info(f"'{self.name}': the CRS is taken to be {datum} / MGA zone {zone} (EPSG:{code}).")
            return f"EPSG:{code}"
        if words.strip():
            log.info(f"'{self.name}': no CRS follows from '{' '.join(words.split())}', so the stations have none.")
        return ""

    def _unit(self, setting: str, known: Mapping[str, float], default: str) -> str:
        unit = self._units.get(setting, default)
        if unit.lower() not in known:
            problem = f"{setting} '{unit[:40]}' is not known. Write one of: {', '.join(known)}."
            raise line_error(self.name, self._units.line, problem)
        return unit.lower()

    def _declare(self, element: Element) -> None:
        name = element.get("name")
        if not name or element.get("pntRef"):
            self.skipped.add("points without a name or position of their own", element.line)
            return
        point = self.located(element, name)
        if self.points.setdefault(name, point)[1:4] != point[1:4]:
            self.skipped.add("further positions of a point that already has one", element.line, warning=True)
        elif element.get("pntSurv").lower() == "control" or element.get("role") == "control point":
            self.marked_control.append(name)
