"""The settings of a STAR*NET project, as the top of its listing (.lst) prints them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ...errors import InputError
from ...geodesy.reduction import Mode
from ...log import Log
from ...network.units import FOOT, US_FOOT
from ..text import decode, head, read_bytes

SECONDS_PER_MILLIGON = 3.24
LENGTHS = {  # in metres
    **dict.fromkeys(("M", "METER", "METERS", "METRES"), 1.0),
    **dict.fromkeys(("FEETUS", "USFEET"), US_FOOT),
    **dict.fromkeys(("FEETINT", "INTFEET"), FOOT),
    **dict.fromkeys(("CM", "CENTIMETERS"), 0.01),
    **dict.fromkeys(("MM", "MILLIMETERS"), 0.001),
}
_SIZES = {  # in millimetres or arc seconds
    **{unit: 1000 * size for unit, size in LENGTHS.items()},
    "SECONDS": 1.0,
    "MILLIGONS": SECONDS_PER_MILLIGON,
    "": 1.0,
}
_PER = {"": 1.0, "KM": 1.0, "MILE": 1.609344, "TURN": 1.0}  # kilometres; levelling errors grow with their root
_AMOUNT = re.compile(r"(\d{1,9}(?:\.\d*)?) *([A-Z]*)(?: */ *([A-Z]+))?")
_NUMBER = re.compile(r"-?\d{1,9}(?:\.\d*)?")
_START = "Project Option Settings"
_END = re.compile(r"Summary of (?:Unadjusted|Inconsistent)")
_NOT_APPLIED = (
    "Vertical Deflection",
    "GPS Vector Standard Error Factors",
    "GPS Vector Centering",
    "GPS Vector Transformations",
    "Geoid Height Model",
    "Reduce to a Common Elevation",
)


@dataclass(frozen=True)
class Project:
    """A listing's options, in capitals, and its instruments; the default one is named ''. Empty without a listing."""

    options: Mapping[str, str] = field(default_factory=dict)
    instruments: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # mm, arc seconds, ppm, mm per √km

    def text(self, start: str) -> str:
        """Returns the value of the first option whose name starts so, or ''."""
        return next((value for key, value in self.options.items() if key.startswith(start.upper())), "")

    def number(self, *starts: str) -> float | None:
        """Returns the number that begins the first of these options that is there, or None."""
        found = _NUMBER.match(next(filter(None, map(self.text, starts)), ""))
        return float(found[0]) if found else None

    @property
    def crs(self) -> str:
        """Returns the EPSG code of the project's grid, or ''. Only STAR*NET's names for NAD83 UTM zones are known."""
        zone = re.fullmatch(r"UTM83-(0?[1-9]|1\d|2[0-3])", self.text("Coordinate System"))
        return f"EPSG:{26900 + int(zone[1])}" if zone else ""

    def settings(self, in_3d: bool, metre: float) -> dict[str, float]:
        """Returns the adjustment's parameters that match the project's. `metre` is the size of its length unit."""
        settings: dict[str, float] = {}
        if self.text("Coordinate System") == "LOCAL":
            settings["REDUCTION"] = int(Mode.CURVATURE if in_3d else Mode.NONE)
        elif not in_3d and (height := self.number("Average Project Elevation", "Default Project Elevation")):
            settings["MEAN_HEIGHT"] = height * metre
        if geoid := self.number("Geoid Height"):
            settings["GEOID_SEPARATION"] = geoid * metre
        refraction = self.number("Default Coefficient of Refraction")
        if in_3d and refraction is not None:
            settings["REFRACTION"] = 2 * refraction  # STAR*NET's is the ratio to the angle at the Earth's centre
        return settings


def is_listing(start: str) -> bool:
    """Returns whether a file that starts so is a STAR*NET listing."""
    return _START in start and "STAR*NET" in start


def listing_beside(path: Path) -> str:
    """Returns the path of the listing with the same name as this data file, or ''."""
    for listing in (path.with_suffix(suffix) for suffix in (".lst", ".LST")):
        if listing != path and listing.is_file() and listing.stat().st_size and is_listing(head(read_bytes(listing))):
            return str(listing)
    return ""


def read_project(path: str, log: Log) -> Project:
    """Returns the settings in the listing at `path`, and warns of those that are not applied."""
    name = Path(path).name
    text = decode(read_bytes(path), name, log.quiet())
    if not is_listing(text):
        raise InputError(f"'{name}' is not a STAR*NET listing with its '{_START}'. Choose the project's .lst file.")
    options: dict[str, str] = {}
    instruments: dict[str, dict[str, float]] = {}
    instrument = None
    for line in _END.split(text.partition(_START)[2][:200_000])[0].upper().split("\n"):
        key, _, value = (part.strip() for part in line.partition(":"))
        if key.startswith(("PROJECT DEFAULT INSTRUMENT", "PROJECT LIBRARY INSTRUMENT", "COMPANY LIBRARY INSTRUMENT")):
            instrument = instruments.setdefault(key.partition("INSTRUMENT")[2].strip(), {})
        elif instrument is None and value:
            options[key] = value
        elif instrument is not None and (found := _AMOUNT.fullmatch(value)):
            amount, unit, per = found.groups("")
            if unit in _SIZES and per in _PER:
                instrument[f"{key} TURN" if per == "TURN" else key] = float(amount) * _SIZES[unit] / _PER[per] ** 0.5
    project = Project(options, instruments)
    log.info(f"Units, coordinate order and default standard deviations were taken from the listing '{name}'.")
    for setting in _NOT_APPLIED:
        if project.text(setting) not in ("", "NONE"):
            log.warn(f"'{name}': '{setting}' ({project.text(setting)}) is not applied, so results may differ.")
    return project
