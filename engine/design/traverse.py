"""Drawn traverses judged by least squares, beside the rules of Trevogo (1987)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import ties
from ..errors import InputError, NetworkError, listing
from ..geodesy.frames import to_engine
from ..log import Log
from ..network.kinds import CODE
from ..network.model import Network, Role, join, make_observations, make_stations
from ..network.units import MM, Units
from . import traverse_formulas as formulas
from .ground import frame_at, ground_stretch
from .profile import precision_of

COINCIDENT = 1 * MM
UNEQUAL_SIDES = 1.5  # longest over shortest


@dataclass(frozen=True)
class TraverseSds:
    """Radians and metres."""

    angle: float
    distance: float
    azimuth: float  # of each side of a gyro traverse
    ppm: float = 0.0

    def of_sides(self, vertices: np.ndarray) -> np.ndarray:
        return self.distance + self.ppm * 1e-6 * np.abs(np.diff(vertices))


@dataclass(frozen=True)
class Errors:
    """Metres, one sigma. NaN is not determined."""

    end: float = math.nan  # of the far end when it is free: the expected linear misclosure
    along: float = math.nan  # its parts, by the closing line
    across: float = math.nan
    weakest: float = math.nan  # the largest point error with both ends fixed
    vertex: int | None = None  # where that is, counted from 0


@dataclass(frozen=True)
class Traverse:
    label: str
    vertices: np.ndarray  # complex: east + i · north of the first one
    rigorous: Errors
    substitute: Errors  # the straight traverse with the same ends and as many equal sides
    gyro: Errors
    q: float = math.nan  # of the substitute, and so NaN for a closed loop
    q_formula: float = math.nan
    q_short: float = math.nan
    straightness: formulas.Straightness | None = None

    @property
    def sides(self) -> np.ndarray:
        return np.abs(np.diff(self.vertices))

    @property
    def closing(self) -> float:
        return float(abs(self.vertices[-1] - self.vertices[0]))

    @property
    def straight(self) -> bool:
        return self.straightness is not None and not self.straightness.failures


def analyse_lines(
    lines: Sequence[np.ndarray], labels: Sequence[str], crs: str, sds: TraverseSds, units: Units, log: Log
) -> list[Traverse | None]:
    """For the (n, 2) vertices of each line in `crs`. None for a line without length."""
    if not (sds.angle > 0 and sds.azimuth > 0 and sds.distance + sds.ppm > 0):
        raise InputError("The sds of an angle, of an azimuth and of a distance must be above zero. Give them.")
    results: list[Traverse | None] = []
    repeated = []
    for number, (vertices, label) in enumerate(zip(_on_the_ground(lines, labels, crs, units, log), labels)):
        distinct = _distinct(vertices)
        if 1 < distinct.size < vertices.size:
            repeated.append(label)
        part = log.part(number / len(lines), (number + 1) / len(lines))
        results.append(analyse_traverse(distinct, sds, part, label) if distinct.size > 1 else None)
    found = [traverse for traverse in results if traverse]
    fewest, most = formulas.SHORT_FORM_SIDES
    cases = {
        "No length, and so no results": [label for label, result in zip(labels, results) if not result],
        "Repeated vertices are taken once": repeated,
        "A single side has no weakest point. If these are the legs of one traverse, merge them into one line": [
            t.label for t in found if t.sides.size == 1
        ],
        "Closed loops have no Q and no straight substitute": [t.label for t in found if not t.straightness],
        f"The short form of Q holds for {fewest} to {most} sides, and is outside its range": [
            t.label for t in found if t.straightness and not fewest <= t.sides.size <= most
        ],
        "The sides are far from equal, so the straight-traverse formulas may not hold even for a straight line": [
            t.label for t in found if t.straightness and ties.exceeds(t.sides.max(), UNEQUAL_SIDES * t.sides.min())
        ],
    }
    for text, concerned in cases.items():
        if concerned:
            log.warn(f"{text}: {listing(concerned)}.")
    return results


def analyse_traverse(vertices: np.ndarray, sds: TraverseSds, log: Log, label: str = "") -> Traverse:
    n, closing = vertices.size - 1, abs(vertices[-1] - vertices[0])
    try:
        rigorous, gyro = (_errors(vertices, sds, by_gyro, log) for by_gyro in (False, True))
        if closing < n * COINCIDENT:
            return Traverse(label, vertices, rigorous, Errors(), gyro)
        line = np.linspace(0, closing, n + 1).astype(complex)
        substitute = _errors(line, sds, False, log)
    except NetworkError:
        raise InputError(
            f"The traverse {label} has too many sides ({n:,}), or too unequal ones, to be computed. Every vertex is a "
            "station: simplify the line, or split it at its control points."
        ) from None
    q, sd_side = substitute.across / substitute.along, float(sds.of_sides(line)[0])
    approximate = formulas.approximate_q(n, closing, sds.angle, sd_side), formulas.short_q(closing, sds.angle, sd_side)
    return Traverse(label, vertices, rigorous, substitute, gyro, q, *approximate, formulas.straightness(vertices, q))


def _on_the_ground(
    lines: Sequence[np.ndarray], labels: Sequence[str], crs: str, units: Units, log: Log
) -> list[np.ndarray]:
    """Each line in metres from its first vertex."""
    shapes = [np.zeros(0, complex)] * len(lines)
    drawn = [i for i, line in enumerate(lines) if len(line)]
    if not drawn:
        return shapes
    frame = frame_at(crs, np.array([lines[i][0] for i in drawn]), [labels[i] for i in drawn], units, log)
    for i in drawn:
        log.tick()
        # Lines in longitude and latitude may lie too far apart to share a projection.
        own = frame_at(crs, lines[i], [labels[i]] * len(lines[i]), units, log.quiet()) if frame.geographic else frame
        plan = to_engine(own, lines[i])
        stretch = ground_stretch(own, plan.mean(axis=0, keepdims=True), log)[0]
        shapes[i] = (plan - plan[0]) @ stretch.T @ np.array([1, 1j])
    return shapes


def _distinct(vertices: np.ndarray) -> np.ndarray:
    return vertices[np.abs(np.diff(vertices, prepend=np.inf)) >= COINCIDENT - ties.SAME_PLACE]


def _errors(vertices: np.ndarray, sds: TraverseSds, by_gyro: bool, log: Log) -> Errors:
    """The two adjustments: with the far end free, and with it fixed."""
    n, closing = vertices.size - 1, vertices[-1] - vertices[0]
    end = _covariances(vertices, sds, by_gyro, [0], log)[-1]
    parts = [math.nan, math.nan]
    if abs(closing) >= n * COINCIDENT:
        axes = np.array([[closing.real, closing.imag], [-closing.imag, closing.real]]) / abs(closing)
        parts = np.sqrt(np.diag(axes @ end @ axes.T)).tolist()
    if n == 1:
        return Errors(math.sqrt(np.trace(end)), parts[0], parts[1])
    errors = np.sqrt(np.trace(_covariances(vertices, sds, by_gyro, [0, n], log), axis1=1, axis2=2))
    vertex = ties.first_largest(errors)
    return Errors(math.sqrt(np.trace(end)), parts[0], parts[1], float(errors[vertex]), vertex)


def _covariances(vertices: np.ndarray, sds: TraverseSds, by_gyro: bool, fixed: list[int], log: Log) -> np.ndarray:
    i = np.arange(vertices.size)
    parts = [make_observations(CODE["distance"], i[:-1], i[1:], sd=sds.of_sides(vertices))]
    if by_gyro:
        parts.append(make_observations(CODE["azimuth"], i[:-1], i[1:], sd=sds.azimuth))
    else:
        parts.append(make_observations(CODE["angle"], i[1:-1], i[2:], back=i[:-2], sd=sds.angle))
        # A connecting angle to an errorless bearing is an azimuth with the sd of that angle.
        parts.append(make_observations(CODE["azimuth"], i[[0, -1]], i[[1, -2]], sd=sds.angle))
    role = np.where(np.isin(i, fixed), Role.FIXED, Role.FREE)
    stations = make_stations(i.astype(str), np.column_stack([vertices.real, vertices.imag]), role=role)
    return precision_of(Network(stations, join(*parts)), log.part(0, 0)).point_covariances()[:, :2, :2]
