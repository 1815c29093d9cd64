"""Reads the XML input of GNU Gama's gama-local (Čepek), in one pass and without building a tree."""

from __future__ import annotations

import math
from typing import Callable

from ...errors import InputError
from ...log import Log
from ...network.values import LARGEST_NUMBER
from ..places import line_error
from ..survey import CorrelationRow, ObservationRow, Survey, completed
from ..xml_tree import stream
from .schema import ANGLE_DEFAULTS, CLUSTERS, STATUSES, TYPES, check_element
from .usage import Point, disable_unused, station_rows
from .values import AXES, UP, angle, covariances, distance_rule, keyword, number, optional

Attributes = dict[str, str]


def read_gama(data: bytes, name: str, log: Log) -> Survey:
    """Returns the network in true east, north and up, with clockwise angles. Rows that Gama would not use are disabled.

    An <obs> cluster is one set-up, unless its rows differ in station or instrument height.
    """
    reader = _Reader(name)
    stream(data, name, reader.start, reader.end, reader.text, log)
    if not reader.rows and not reader.points:
        raise InputError(f"'{name}' holds no points and no observations. Put them in <points-observations>.")
    disable_unused(reader.rows, reader.points, name, log)
    if reader.curved and any(row.type == "zenith" and row.enabled for row in reader.rows):
        log.warn(
            f"'{name}' gives a latitude or an ellipsoid, for which GNU Gama corrects zenith angles by 32″ a kilometre "
            "from the network's centre. The rows are not corrected: adjust them with the reduction 'local plane' "
            "and a refraction coefficient of 0 to allow for the Earth's curvature."
        )
    survey = Survey(station_rows(reader.points, name, log), reader.rows, reader.correlations, settings=reader.settings)
    # Gama lists a cluster's values in any order. Each <obs> has a set of its own, so the rule for tables pairs them.
    return completed(survey, name)


class _Reader:
    def __init__(self, name: str) -> None:
        self.name = name
        self.points: dict[str, Point] = {}
        self.rows: list[ObservationRow] = []
        self.correlations: list[CorrelationRow] = []
        self.settings = {"VARIANCE": 0, "CONFIDENCE": 95.0, "REDUCTION": 1}
        self.curved = False  # the file gives a latitude or an ellipsoid
        self._path = [""]
        self._line = 1
        self._ids: dict[str, str] = {}  # as written -> tidied; it also lets the rows share their strings
        self._axes = (AXES["n"], AXES["e"], UP)
        self._sense = 1.0  # -1 where angles count anticlockwise
        self._sigma = 10.0  # sigma-apr, which is also the millimetres of a kilometre of levelling
        self._defaults: dict[str, float] = {}
        self._distance_rule = (0.0, 0.0, 1.0)
        self._sets = 0
        self._matrix: tuple[Attributes, list[str]] = ({}, [])
        self._open_cluster({})
        self._handlers: dict[str, Callable[[Attributes], None]] = {
            "network": self._network,
            "parameters": self._parameters,
            "points-observations": self._default_sds,
            "point": self._point,
            "dh": self._height_difference,
            "vec": self._vector,
            "cov-mat": self._open_matrix,
            **dict.fromkeys(CLUSTERS, self._open_cluster),
            **dict.fromkeys(TYPES, self._observation),
        }

    def start(self, tag: str, attributes: Attributes, line: int) -> None:
        self._line = line
        parent = self._path[-1]
        self._path.append(tag)
        try:
            check_element(tag, attributes, parent)
            if tag in self._handlers:
                self._handlers[tag](attributes)
        except ValueError as problem:
            raise line_error(self.name, line, f"<{tag}> {problem}.") from None

    def text(self, text: str) -> None:
        if self._path[-1] == "cov-mat":
            self._matrix[1].append(text)
        elif not text.isspace() and self._path[-1] != "description":
            problem = f"the text '{text.strip()[:40]}' follows, outside any element. Correct it, or make it a comment."
            raise line_error(self.name, self._line, problem)

    def end(self, tag: str) -> None:
        self._path.pop()
        if tag == "cov-mat":
            try:
                self._apply_matrix()
            except ValueError as error:
                raise line_error(self.name, self._line, f"<cov-mat> {error}.") from None
        elif tag in CLUSTERS:
            remedy = {"obs": "stdev, or a default", "height-differences": "stdev or dist"}.get(tag, "a cov-mat")
            for row in self.rows[self._first :]:
                if not 0 < (row.sd or 0) < LARGEST_NUMBER:
                    problem = f"the {row.type} has no usable standard deviation. Give it {remedy}."
                    raise line_error(self.name, row.line or 0, problem)

    def _network(self, attributes: Attributes) -> None:
        if self.points or self.rows:
            raise ValueError("is the second in the file. Give each network a file of its own")
        axes = keyword(attributes, "axes-xy", ("ne", "sw", "es", "wn", "en", "nw", "se", "ws"))
        self._axes = (AXES[axes[0]], AXES[axes[1]], UP)
        self._sense = 1.0 if keyword(attributes, "angles", ("left-handed", "right-handed")) == "left-handed" else -1.0

    def _parameters(self, attributes: Attributes) -> None:
        sigma, confidence = optional(attributes, "sigma-apr"), optional(attributes, "conf-pr")
        if sigma is not None:
            if sigma <= 0:
                raise ValueError(f"has sigma-apr {sigma:g}. Write a number above 0")
            self._sigma = sigma
        if confidence is not None:
            if not 0 < confidence < 1:
                raise ValueError(f"has conf-pr {confidence:g}. Write a number between 0 and 1, such as 0.95")
            self.settings["CONFIDENCE"] = round(100 * confidence, 10)
        if "sigma-act" in attributes:
            self.settings["VARIANCE"] = int(keyword(attributes, "sigma-act", ("aposteriori", "apriori")) == "apriori")
        self.curved |= "latitude" in attributes or "ellipsoid" in attributes

    def _default_sds(self, attributes: Attributes) -> None:
        self._defaults = {kind: optional(attributes, attribute) or 0.0 for kind, attribute in ANGLE_DEFAULTS.items()}
        self._distance_rule = distance_rule(attributes.get("distance-stdev", ""))

    def _open_cluster(self, attributes: Attributes) -> None:
        self._first = len(self.rows)
        self._factors: list[float] = []  # from each row's error as the file counts it to ours, with its sign
        self._station = attributes.get("from", "")
        self._instrument_height = optional(attributes, "from_dh")
        self._extern = attributes.get("extern", "")
        self._set = ""
        if self._path[-1] == "obs":
            self._sets += 1
            self._set = str(self._sets)

    def _id(self, written: str | None, attribute: str) -> str:
        name = self._ids.get(written or "")
        if name is None:
            if not written or written.isspace():
                raise ValueError(f"has no '{attribute}'. Name the point")
            name = self._ids[written] = " ".join(written.split())
        return name

    def _point(self, attributes: Attributes) -> None:
        name = self._id(attributes.get("id"), "id")
        point = self.points.setdefault(name, Point(line=self._line))
        given = [optional(attributes, axis) for axis in "xyz"]
        if (given[0] is None) != (given[1] is None):
            raise ValueError(f"'{name}' has only one of x and y. Give both or neither")
        for axis, value in zip(self._axes, given):
            if value is not None:
                setattr(point, axis.coordinate, axis.sign * value + 0.0)
                if self._path[-2] == "coordinates":
                    self._add(attributes, axis.coordinate, name, "", axis.sign * value, factor=axis.sign)
        adjusted, fixed = keyword(attributes, "adj", STATUSES), keyword(attributes, "fix", STATUSES).lower()
        point.role = _role("x", adjusted, fixed) or point.role
        point.role_h = _role("z", adjusted, fixed) or point.role_h

    def _observation(self, attributes: Attributes) -> None:
        kind, get = TYPES[self._path[-1]], attributes.get
        written = get("from") or self._station
        at = self._ids.get(written) or self._id(written, "from")
        if kind == "angle":
            back, to = self._id(get("bs") or get("to"), "bs"), self._id(get("fs") or get("rs"), "fs")
        else:
            back, to = "", self._ids.get(get("to", "")) or self._id(get("to"), "to")
        sd = optional(attributes, "stdev")
        factor = 1.0
        hi = ht = None
        if kind in ANGLE_DEFAULTS:
            value, factor = angle(get("val", ""))
            sd = (self._defaults[kind] if sd is None else sd) * factor
        else:
            value = number(get("val", ""), "val")
        if kind in ("direction", "angle", "azimuth"):
            value = self._sense * value % 360
            factor *= self._sense
        elif value < 1e-12:
            raise ValueError(f"has val '{get('val')}'. Write a value above 0")
        elif kind != "distance":
            hi, ht = optional(attributes, "from_dh"), optional(attributes, "to_dh")
            hi = self._instrument_height if hi is None else hi
        if sd is None:
            a, b, c = self._distance_rule
            sd = a + b * (value / 1000) ** c
        self._add(attributes, kind, at, to, value, sd=abs(sd), factor=factor, back=back, hi=hi, ht=ht)

    def _height_difference(self, attributes: Attributes) -> None:
        at, to = self._id(attributes.get("from") or self._station, "from"), self._id(attributes.get("to"), "to")
        sd, km = optional(attributes, "stdev"), optional(attributes, "dist")
        if km is not None and km < 0:
            raise ValueError(f"has dist {km:g}. Write the levelled length in kilometres")
        sd = self._sigma * math.sqrt(km or 0) if sd is None else abs(sd)
        value = number(attributes.get("val", ""), "val")
        self._add(attributes, "dh", at, to, value, sd=sd, length=km * 1000 if km else None)

    def _vector(self, attributes: Attributes) -> None:
        at, to = self._id(attributes.get("from"), "from"), self._id(attributes.get("to"), "to")
        for axis, attribute in zip(self._axes, ("dx", "dy", "dz")):
            value = axis.sign * number(attributes.get(attribute, ""), attribute)
            self._add(attributes, axis.component, at, to, value, factor=axis.sign)

    def _add(
        self,
        attributes: Attributes,
        kind: str,
        at: str,
        to: str,
        value: float,
        sd: float | None = None,
        factor: float = 1.0,
        back: str = "",
        hi: float | None = None,
        ht: float | None = None,
        length: float | None = None,
    ) -> None:
        if at in (to, back):
            raise ValueError(f"goes from '{at}' to itself. Correct the names")
        rows = self.rows
        if len(self._factors) != len(rows) - self._first:
            raise ValueError("follows the cov-mat of its cluster. Put the cov-mat last")
        extern = attributes.get("extern") or self._extern
        label = f"{len(rows) + 1} ({extern})" if extern else str(len(rows) + 1)
        self._factors.append(factor)
        rows.append(
            ObservationRow(kind, at, to, back, value, sd, self._set, hi, ht, length, obs=label, line=self._line)
        )

    def _open_matrix(self, attributes: Attributes) -> None:
        if not self._factors:
            raise ValueError("has no observations of its own before it. Give a cluster one cov-mat, and put it last")
        self._matrix = (attributes, [])

    def _apply_matrix(self) -> None:
        rows, factors = self.rows[self._first :], self._factors
        sds, pairs = covariances(self._matrix[0], "".join(self._matrix[1]), len(rows))
        self.rows[self._first :] = [row._replace(sd=sd * abs(factor)) for row, sd, factor in zip(rows, sds, factors)]
        self.correlations += [
            CorrelationRow(rows[i].obs, rows[j].obs, rho if factors[i] * factors[j] > 0 else -rho)
            for i, j, rho in pairs
        ]
        self._factors = []


def _role(axis: str, adjusted: str, fixed: str) -> str:
    """Returns the role that `adj` and `fix` give an axis, or ''. A capital in `adj` marks a datum point."""
    if axis in fixed:
        return "fixed"
    if axis in adjusted:
        return "free"
    return "datum" if axis.upper() in adjusted else ""
