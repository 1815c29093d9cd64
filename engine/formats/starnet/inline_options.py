"""How STAR*NET lines are read: by the project's listing, the user's options, and the file's inline options."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from ...network.units import AngleUnit
from ...network.values import parse_angle
from ..builder import SurveyBuilder
from ..degrees import CIRCLE
from .lines import MARKS, WRITTEN_ANGLE, Line
from .project import LENGTHS, SECONDS_PER_MILLIGON, Project

_LISTING_ONLY = ("ELLIPSE", "RELATIVE", "PTOLERANCE", "COPYINPUT", "LISTING", "ECHO")
_CHANGE_VALUES = ("MULTIPLIER", "PRISM")
_UNSUPPORTED = {
    "INCLUDE": "Paste the lines of that file in its place",
    "ALIAS": "Give each station one name throughout, and remove the line",
}


def _abbreviates(word: str, full: str, least: int = 3) -> bool:
    return len(word) >= least and full.startswith(word)


class InlineOptions:
    """The options in force at the present line. The file wins over the user, and the user over the listing."""

    def __init__(self, builder: SurveyBuilder, in_3d: bool, project: Project) -> None:
        self.builder = builder
        self.in_3d = in_3d
        self.east_first = False
        self.metre = 1.0  # the size of the length unit
        self.angle_unit = AngleUnit.PACKED
        self.at_first = True  # an angle's stations are at-from-to, not from-at-to
        self.delta = False  # 3D data are horizontal distances and height differences
        self.separator = "-"
        self.instrument = ""
        self.gps_weight = ""  # what G2 and G3 lines hold
        self.gps_factors = (1.0, 1.0)  # on the horizontal and the vertical standard deviations
        self.map_mode = False  # traverse lines hold bearings, not angles
        self.crs = builder.options.crs or project.crs
        self.scale = project.number("Apply Average Scale Factor") or 1.0
        self.turns = "DIFFERENTIAL LEVELS TURN" in project.instruments.get("", {})  # L lines count turns, not length
        self.positive_west = {"POSITIVE WEST": True, "NEGATIVE WEST": False}.get(project.text("Longitude Sign"))
        # What nothing has stated so far, with the warning for its first use.
        self._assumed = {
            "dimension": f"the data were taken as {3 if in_3d else 2}D, as their lines suggest. Set the dimension",
            "order": "coordinates were taken as north, then east. Set the coordinate order",
            "length": "lengths were taken as metres. Set the length unit",
            "angle": "angles written as one number were taken as DDD.MMSS. Set the angle unit",
            "stations": "the stations of an angle were taken as at-from-to. Add the line .ORDER FROMATTO",
            "vertical": "3D data were taken as slope distances and zenith angles. Add the line .DELTA ON",
            "levels": "the second value of an L line was taken as a length, not as turns. Give the listing",
        }
        self._follow_listing(project)
        self._follow_user()

    def _follow_listing(self, project: Project) -> None:
        says = project.text
        self._dimension(says("Type of Adjustment"))
        for word in re.findall(r"\w+", says("Project Units")):
            self._unit(word)
        for stated in filter(None, (says("Input/Output Coordinate Order"), says("Angle Data Station Order"))):
            self._order({"NORTH-EAST": "NE", "EAST-NORTH": "EN"}.get(stated, stated.replace("-", "")))
        if says("Distance/Vertical"):
            self._delta("ZENITH" not in says("Distance/Vertical"))
        if project.instruments:
            del self._assumed["levels"]

    def _follow_user(self) -> None:
        options = self.builder.options
        self._dimension(f"{options.dimension}D")
        if options.east_first is not None:
            self._order("EN" if options.east_first else "NE")
        if options.length_unit is not None:
            self._unit(("METERS", "FEETINT", "FEETUS")[options.length_unit])
        if options.angle_unit is not None:
            self.angle_unit = options.angle_unit
            self._assumed.pop("angle", "")

    def assume(self, key: str) -> None:
        """Warns, once, that a line depends on a setting that nothing has stated."""
        if key in self._assumed:
            self.builder.warn(f"{self._assumed.pop(key)} if STAR*NET's project says otherwise.")

    def scaled(self, length: float, kind: str) -> float:
        """Returns a distance of the type `kind` times the scale factor. Slope distances cannot take one."""
        if self.scale != 1 and kind == "slope":
            raise self.builder.error(
                f"the scale factor {self.scale} cannot be applied to slope distances. Remove it, and give the "
                "stations their CRS, which brings distances to the grid."
            )
        if self.scale != 1:
            self.builder.info_at_line(
                f"distances were multiplied by {self.scale}, the scale factor. Do not reduce them again."
            )
        return length * self.scale

    def length(self, text: str, what: str) -> float:
        """Returns a length in metres. `what` names it for an error."""
        self.assume("length")
        return self.builder.number(text, what, self.metre) or 0.0

    def angle(self, text: str, what: str) -> float:
        """Returns an angle in degrees from 0 up to 360. A negative one turns anticlockwise."""
        if not WRITTEN_ANGLE.fullmatch(text):
            self.builder.number(text, what)
            self.assume("angle")
        angle = math.degrees(self.builder.parsed(lambda cell: parse_angle(cell, self.angle_unit), text, what))
        if abs(angle) > CIRCLE:
            raise self.builder.error(f"the {what} '{text}' is more than a full circle. Correct it, or the angle unit.")
        return angle % CIRCLE

    def sd(self, text: str, angular: bool) -> float | None:
        """Returns a standard deviation in arc seconds or millimetres, or None for a mark."""
        if text in MARKS:
            return None
        seconds = SECONDS_PER_MILLIGON if self.angle_unit == AngleUnit.GON else 1.0
        sd = self.builder.number(text, "standard error", seconds if angular else self.metre * 1000)
        if sd is None or sd <= 0:
            raise self.builder.error(f"the standard error '{text}' is not positive. Write ! to fix the value.")
        return sd

    def apply(self, line: Line) -> None:
        """Follows a line that starts with a point, such as .UNITS. Options may be abbreviated."""
        option, words = line.code[1:], [token.upper() for token in line.tokens]
        remedy = next((text for full, text in _UNSUPPORTED.items() if _abbreviates(option, full)), "")
        if remedy:
            raise self.builder.error(f"{line.code} is not supported. {remedy}.")
        if option in ("2D", "3D"):
            self._dimension(option)
        elif _abbreviates(option, "3REDUCE", 2):
            self._dimension("2D" if "OFF" in words else "3D")
            self.builder.warn_at_line(".3REDUCE lines were kept as 3D observations, so heights are adjusted too.")
        elif _abbreviates(option, "MAPMODE"):
            self.map_mode = "OFF" not in words
            if any(_abbreviates(word, "ANGLECALC") for word in words):
                raise self.builder.error("ANGLECALC is not supported. Remove the word, or enter the angles themselves.")
        elif _abbreviates(option, "LWEIGHT") and words:
            self.turns = words[0].startswith("T")
            self._assumed.pop("levels", "")
        elif _abbreviates(option, "LONGITUDE") and words:
            self.positive_west = words[0].startswith("P")
        elif _abbreviates(option, "SCALE"):
            self.scale = (self.builder.number(words[0], "scale factor") or 0.0) if words and words != ["OFF"] else 1.0
            if not 0.9 < self.scale < 1.1:
                raise self.builder.error(f"the scale factor {self.scale:g} is far from 1. Correct it.")
        elif _abbreviates(option, "ORDER"):
            for word in words:
                self._order(word)
        elif _abbreviates(option, "UNITS"):
            for word in words:
                self._unit(word)
        elif _abbreviates(option, "DELTA"):
            self._delta("OFF" not in words)
        elif _abbreviates(option, "INSTRUMENT"):
            self.instrument = "" if words in ([], ["OFF"]) else line.tokens[0]
        elif _abbreviates(option, "SEPARATOR"):
            self.separator = line.tokens[0] if line.tokens else "-"
        elif option == "GPS" and len(words) > 1 and _abbreviates(words[0], "WEIGHT"):
            self.gps_weight = words[1]
        elif option == "GPS" and words and _abbreviates(words[0], "FACTOR"):
            self._factors([word for word in words[1:] if word[0] != "V" and word != "OFF"])
        elif any(_abbreviates(option, full) for full in _LISTING_ONLY):
            self.builder.skip("options for the listing")
        elif any(_abbreviates(option, full) for full in _CHANGE_VALUES):
            neutral = 0.0 if option[0] == "P" else 1.0
            if words and words[0] != "OFF" and self.builder.number(words[0], f"{line.code} value") != neutral:
                raise self.builder.error(
                    f"{line.code} changes the values that follow, and is not supported. "
                    "Apply it to the values, or to the adjustment's settings, and remove the line."
                )
        else:
            name = f"{line.code} {words[0]}" if option == "GPS" and words else line.code
            self.builder.skip(f"{name} options, which have no effect here", warning=True)

    def _dimension(self, word: str) -> None:
        if word in ("2D", "3D"):
            self.in_3d = word == "3D"
            self._assumed.pop("dimension", "")

    def _delta(self, on: bool) -> None:
        self.delta = on
        self._assumed.pop("vertical", "")

    def _order(self, word: str) -> None:
        if word in ("NE", "EN", "XY", "YX"):
            self.east_first = word in ("EN", "XY")
            self._assumed.pop("order", "")
        elif _abbreviates(word, "ATFROMTO", 1) or _abbreviates(word, "FROMATTO", 1):
            self.at_first = word[0] == "A"
            self._assumed.pop("stations", "")
        else:
            raise self.builder.error(f"the order '{word}' is not known. Write NE, EN, ATFROMTO or FROMATTO.")

    def _unit(self, word: str) -> None:
        if word == "DMS" or _abbreviates(word, "GONS") or _abbreviates(word, "GRADS"):
            self.angle_unit = AngleUnit.PACKED if word == "DMS" else AngleUnit.GON
            self._assumed.pop("angle", "")
        elif word in LENGTHS or word in ("FEET", "FT"):
            self.metre = LENGTHS.get(word) or self.builder.foot()
            self._assumed.pop("length", "")
        else:
            raise self.builder.error(f"the unit '{word}' is not known. Write METERS, FEETUS, FEETINT, DMS or GONS.")

    def _factors(self, words: Sequence[str]) -> None:
        factors = [self.builder.number(word, "factor") or 0.0 for word in words] or [1.0]
        if min(factors) <= 0 or len(factors) > 2:
            raise self.builder.error("a factor must be positive. Write it as .GPS FACTOR 2 or .GPS FACTOR 2 VERT 3.")
        self.gps_factors = (factors[0], factors[-1])
