"""Drawn traverses judged by least squares, beside the formulas of Trevogo (1987)."""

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
from ..network.plane import as_points, as_xy
from ..network.units import MM, Units
from . import traverse_formulas as formulas
from .ground import frame_at, ground_stretch
from .profile import precision_of

COINCIDENT = 1 * MM  # a vertex that is nearer to the one before is the same station
UNEQUAL_SIDES = 1.5  # longest over shortest side, above which the formulas for equal sides get a warning


@dataclass(frozen=True)
class TraverseSds:
    """The standard deviations of a traverse's observations, in radians and metres."""

    angle: float
    distance: float
    azimuth: float  # of each side of a gyro traverse
    ppm: float = 0.0

    def of_sides(self, vertices: np.ndarray) -> np.ndarray:
        """Returns the standard deviation of each side between these complex vertices, in metres."""
        return self.distance + self.ppm * 1e-6 * np.abs(np.diff(vertices))


@dataclass(frozen=True)
class TraverseErrors:
    """Point errors √(σ²east + σ²north) in metres. NaN where the traverse has no such value."""

    end: float = math.nan  # of the far end when it is free: the expected linear misclosure
    along: float = math.nan  # its part along the closing line
    across: float = math.nan  # and its part across
    weakest: float = math.nan  # the largest with both ends fixed
    vertex: int | None = None  # where that is, counted from 0


@dataclass(frozen=True)
class Traverse:
    """The analysis of one traverse. A closed loop has no substitute, no Q and no straightness."""

    label: str
    vertices: np.ndarray  # east + i·north, in metres from the first one
    rigorous: TraverseErrors
    substitute: TraverseErrors  # of the straight traverse with the same ends and as many equal sides
    gyro: TraverseErrors  # with an azimuth on every side in place of the angles
    q: float = math.nan  # the substitute's transverse over its longitudinal error
    q_formula: float = math.nan  # the same by `approximate_q`
    q_short: float = math.nan  # and by `short_q`
    straightness: formulas.Straightness | None = None

    @property
    def sides(self) -> np.ndarray:
        """Returns the length of each side in metres."""
        return np.abs(np.diff(self.vertices))

    @property
    def closing(self) -> float:
        """Returns the length of the closing line, from the first vertex to the last, in metres."""
        return float(abs(self.vertices[-1] - self.vertices[0]))

    @property
    def straight(self) -> bool:
        """Returns whether the formulas of a straight traverse may be used."""
        return self.straightness is not None and not self.straightness.failures


def analyse_lines(
    lines: Sequence[np.ndarray], labels: Sequence[str], crs: str, sds: TraverseSds, units: Units, log: Log
) -> list[Traverse | None]:
    """Returns the analysis of each line, given as (n, 2) vertices in `crs`; None for a line without length."""
    if not (sds.angle > 0 and sds.azimuth > 0 and sds.distance + sds.ppm > 0):
        raise InputError(
            "The standard deviations of an angle, an azimuth and a distance must be above zero. Enter them."
        )
    results: list[Traverse | None] = []
    empty, repeated = [], []
    for number, (drawn, label) in enumerate(zip(_on_the_ground(lines, labels, crs, units, log), labels)):
        vertices = _distinct(drawn)
        if vertices.size < 2:
            empty.append(label)
            results.append(None)
            continue
        if vertices.size < drawn.size:
            repeated.append(label)
        stage = log.part(number / len(lines), (number + 1) / len(lines))
        results.append(analyse_traverse(vertices, sds, stage, label))
    _warn("These lines have no length, and so no results", empty, log)
    _warn("Repeated vertices are counted once", repeated, log)
    _warn_of_limits([traverse for traverse in results if traverse], log)
    return results


def analyse_traverse(vertices: np.ndarray, sds: TraverseSds, log: Log, label: str = "") -> Traverse:
    """Returns the analysis of one traverse through two or more distinct vertices, east + i·north in metres."""
    n = vertices.size - 1
    length = abs(vertices[-1] - vertices[0])
    try:
        rigorous = _errors(vertices, sds, log, by_gyro=False)
        gyro = _errors(vertices, sds, log, by_gyro=True)
        if _is_loop(vertices):
            return Traverse(label, vertices, rigorous=rigorous, substitute=TraverseErrors(), gyro=gyro)
        straight = np.linspace(0, length, n + 1).astype(complex)
        substitute = _errors(straight, sds, log, by_gyro=False)
    except NetworkError:
        raise InputError(
            f"The traverse {label} has too many sides ({n:,}), or too unequal ones, to be computed. Every vertex is a "
            "station: simplify the line, or split it at its control points."
        ) from None
    q = substitute.across / substitute.along
    sd_side = float(sds.of_sides(straight)[0])
    return Traverse(
        label,
        vertices,
        rigorous=rigorous,
        substitute=substitute,
        gyro=gyro,
        q=q,
        q_formula=formulas.approximate_q(n, length, sds.angle, sd_side),
        q_short=formulas.short_q(length, sds.angle, sd_side),
        straightness=formulas.straightness(vertices, q),
    )


def _warn(text: str, labels: list[str], log: Log) -> None:
    if labels:
        log.warn(f"{text}: {listing(labels)}.")


def _warn_of_limits(traverses: list[Traverse], log: Log) -> None:
    """Names the traverses for which a result is missing, or a formula is outside its range."""
    fewest, most = formulas.SHORT_FORM_SIDES
    not_loops = [t for t in traverses if t.straightness]
    _warn(
        "A single side has no weakest point. If these are the legs of one traverse, merge them into one line",
        [t.label for t in traverses if t.sides.size == 1],
        log,
    )
    _warn("Closed loops have no Q and no straight substitute", [t.label for t in traverses if not t.straightness], log)
    _warn(
        f"The short form of Q is valid for {fewest} to {most} sides. These traverses are outside its range",
        [t.label for t in not_loops if not fewest <= t.sides.size <= most],
        log,
    )
    _warn(
        "The sides are very unequal, so the formulas of a straight traverse may be inaccurate even for a straight line",
        [t.label for t in not_loops if ties.exceeds(t.sides.max(), UNEQUAL_SIDES * t.sides.min())],
        log,
    )


def _on_the_ground(
    lines: Sequence[np.ndarray], labels: Sequence[str], crs: str, units: Units, log: Log
) -> list[np.ndarray]:
    """Each line as east + i·north, in metres from its first vertex."""
    shapes = [np.zeros(0, complex) for _ in lines]
    drawn = [i for i, line in enumerate(lines) if len(line)]
    if not drawn:
        return shapes
    common = frame_at(crs, np.array([lines[i][0] for i in drawn]), [labels[i] for i in drawn], units, log)
    for i in drawn:
        log.tick()
        frame = common
        if common.geographic:  # lines in longitude and latitude may lie too far apart to share a projection
            frame = frame_at(crs, lines[i], [labels[i]] * len(lines[i]), units, log.quiet())
        xy = to_engine(frame, lines[i])
        grid_to_ground = ground_stretch(frame, xy.mean(axis=0, keepdims=True), log)[0]
        shapes[i] = as_points((xy - xy[0]) @ grid_to_ground.T)
    return shapes


def _distinct(vertices: np.ndarray) -> np.ndarray:
    return vertices[np.abs(np.diff(vertices, prepend=np.inf)) >= COINCIDENT - ties.SAME_PLACE]


def _is_loop(vertices: np.ndarray) -> bool:
    """Whether the ends are so close that the vertices of a straight traverse between them would coincide."""
    return abs(vertices[-1] - vertices[0]) < (vertices.size - 1) * COINCIDENT


def _errors(vertices: np.ndarray, sds: TraverseSds, log: Log, by_gyro: bool) -> TraverseErrors:
    """The errors from two adjustments: one with the far end free, and one with it fixed."""
    last = vertices.size - 1
    end = _covariances(vertices, sds, by_gyro, fixed=[0], log=log)[last]
    along = across = weakest = math.nan
    vertex = None
    if not _is_loop(vertices):
        closing = vertices[last] - vertices[0]
        axes = as_xy(np.array([closing, 1j * closing])) / abs(closing)
        along, across = np.sqrt(np.diag(axes @ end @ axes.T)).tolist()
    if last > 1:
        covariances = _covariances(vertices, sds, by_gyro, fixed=[0, last], log=log)
        point_errors = np.sqrt(np.trace(covariances, axis1=1, axis2=2))
        vertex = ties.first_largest(point_errors)
        weakest = float(point_errors[vertex])
    return TraverseErrors(end=math.sqrt(np.trace(end)), along=along, across=across, weakest=weakest, vertex=vertex)


def _covariances(vertices: np.ndarray, sds: TraverseSds, by_gyro: bool, fixed: list[int], log: Log) -> np.ndarray:
    """The covariance (vertices, 2, 2) of each vertex in m², with the vertices `fixed` as control."""
    i = np.arange(vertices.size)
    parts = [make_observations(CODE["distance"], i[:-1], i[1:], sd=sds.of_sides(vertices))]
    if by_gyro:
        parts.append(make_observations(CODE["azimuth"], i[:-1], i[1:], sd=sds.azimuth))
    else:
        parts.append(make_observations(CODE["angle"], i[1:-1], i[2:], back=i[:-2], sd=sds.angle))
        # A connecting angle to an error-free bearing is an azimuth that is as precise as that angle.
        parts.append(make_observations(CODE["azimuth"], i[[0, -1]], i[[1, -2]], sd=sds.angle))
    stations = make_stations(i.astype(str), as_xy(vertices), role=np.where(np.isin(i, fixed), Role.FIXED, Role.FREE))
    return precision_of(Network(stations, join(*parts)), log.part(0, 0)).point_covariances()[:, :2, :2]
