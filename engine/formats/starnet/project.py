"""The settings of a STAR*NET project, as the top of its listing (.lst) prints them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ...errors import InputError
from ...log import Log
from ...network.units import FOOT, US_FOOT
from ..text import decode, head, read_bytes

LENGTHS = {
    **dict.fromkeys(("M", "METER", "METERS", "METRES"), 1.0),
    **dict.fromkeys(("FEETUS", "USFEET"), US_FOOT),
    **dict.fromkeys(("FEETINT", "INTFEET"), FOOT),
    **dict.fromkeys(("CM", "CENTIMETERS"), 0.01),
    **dict.fromkeys(("MM", "MILLIMETERS"), 0.001),
}
_SIZES = {**{unit: 1000 * size for unit, size in LENGTHS.items()}, "SECONDS": 1.0, "MILLIGONS": 3.24, "": 1.0}
_PER = {"": 1.0, "KM": 1.0, "MILE": 1.609344, "TURN": 1.0}
_AMOUNT = re.compile(r"(\d{1,9}(?:\.\d*)?) *([A-Z]*)(?: */ *([A-Z]+))?")
_NUMBER = re.compile(r"-?\d{1,9}(?:\.\d*)?")
_START, _END = "Project Option Settings", re.compile(r"Summary of (?:Unadjusted|Inconsistent)")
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
    """Empty where there is no listing. Options are in capitals. The default instrument is named ''."""

    options: Mapping[str, str] = field(default_factory=dict)
    instruments: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # mm, arc seconds, ppm, mm per √km

    def text(self, start: str) -> str:
        return next((value for key, value in self.options.items() if key.startswith(start.upper())), "")

    def number(self, *starts: str) -> float | None:
        found = _NUMBER.match(next(filter(None, map(self.text, starts)), ""))
        return float(found[0]) if found else None

    @property
    def crs(self) -> str:
        """STAR*NET's names are its own. Only those of the NAD83 UTM zones are known here."""
        zone = re.fullmatch(r"UTM83-(0?[1-9]|1\d|2[0-3])", self.text("Coordinate System"))
        return f"EPSG:{26900 + int(zone[1])}" if zone else ""

    def settings(self, in_3d: bool, metre: float) -> dict[str, float]:
        """The adjustment's parameters that correspond to the project's."""
        settings: dict[str, float] = {}
        if self.text("Coordinate System") == "LOCAL":
            settings["REDUCTION"] = 2 if in_3d else 1
        elif not in_3d and (height := self.number("Average Project Elevation", "Default Project Elevation")):
            settings["MEAN_HEIGHT"] = height * metre
        if geoid := self.number("Geoid Height"):
            settings["GEOID_SEPARATION"] = geoid * metre
        refraction = self.number("Default Coefficient of Refraction")
        if in_3d and refraction is not None:
            settings["REFRACTION"] = 2 * refraction  # STAR*NET's is the ratio to the angle at the Earth's centre
        return settings


def is_listing(start: str) -> bool:
    return _START in start and "STAR*NET" in start


def listing_beside(path: Path) -> str:
    """STAR*NET names a project's first data file and its listing alike."""
    for listing in (path.with_suffix(suffix) for suffix in (".lst", ".LST")):
        if listing != path and listing.is_file() and listing.stat().st_size and is_listing(head(read_bytes(listing))):
            return str(listing)
    return ""


def read_project(path: str, log: Log) -> Project:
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
    log.info(f"Units, coordinate order and default standard errors were taken from the listing '{name}'.")
    for setting in _NOT_APPLIED:
        if project.text(setting) not in ("", "NONE"):
            log.warn(f"'{name}': '{setting}' ({project.text(setting)}) is not applied, so results may differ.")
    return project
