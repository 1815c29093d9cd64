"""The boundary layer: each line as it is drawn, and as its survey plan records it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import ties
from ..errors import InputError, counted
from ..geodesy.frames import make_frame, to_engine
from ..log import Log
from ..network.fields import match_fields
from ..network.model import Frame, make_stations
from ..network.plane import as_points, bearing_of
from ..network.table import Table
from ..network.units import MM, LengthUnit, Units, wrap
from ..reading.cells import Cells
from .accuracy import Accuracy, dimension_sds
from .dimensions import read_dimensions
from .segments import cross

NO_PLAN = "(no plan)"
BOUNDARY_FIELDS = {
    "bearing": ("direction", "azimuth", "brg", "chord_bearing", "rec_bearing"),
    "distance": ("dist", "rec_distance", "rec_dist"),
    "chord": ("chord_length", "chord_leng"),
    "radius": ("rad",),
    "arc": ("arc_length", "arclength", "arc_len"),
    "delta": ("central_angle",),
    "plan": ("plan_id", "plan_no", "plan_name", "record", "record_id", "survey"),
    "class": ("accuracy", "accuracy_class", "category"),
    "date": ("year", "survey_date", "survey_dat", "survey_year", "survey_yea", "plan_date", "plan_year", "surveyed"),
    "sd_bearing": ("sd_azimuth", "sd_direction"),
    "sd_distance": ("sd_distanc", "sd_dist"),
    "from": ("from_id", "from_point", "from_station"),
    "to": ("to_id", "to_point", "to_station"),
    "parcel": ("parcel_id", "lot"),
}
# A map tells a line's length from its chord's only if it is longer by this share, and by so many metres.
_WINDING_SHARE = 0.02
_WINDING_METRES = 0.5
# More than a poor map explains: a dimension that moves its line's end by this share of the length, and so many metres.
_FAR_SHARE = 0.15
_FAR_METRES = 2.0
_WRONG_SCALE = 0.1  # recorded distances that typically differ from the map by this share are in another unit


@dataclass(frozen=True)
class Records:
    """The usable boundary lines, one row each, in metres and radians. NaN is a dimension that is not recorded."""

    table: Table
    frame: Frame
    index: np.ndarray  # into the table
    paths: list[np.ndarray]  # the vertices on the map, in the direction of the bearing
    ends: np.ndarray  # (lines, 2): the first and the last of them
    bulge: np.ndarray  # the area between path and chord, positive where the path lies to the right
    curved: np.ndarray  # recorded as an arc, or drawn bent
    turned: np.ndarray  # drawn against its bearing, and so reversed
    bearing: np.ndarray
    distance: np.ndarray  # of an arc, its chord
    sd_bearing: np.ndarray
    sd_distance: np.ndarray
    plan: np.ndarray  # index into `plans`
    plans: list[str]  # the names of the survey plans
    parcel: np.ndarray  # names, or ''
    names: np.ndarray  # (lines, 2), as in the fields from and to

    def __len__(self) -> int:
        return self.index.size

    @property
    def rows(self) -> np.ndarray:
        """Returns each line's row number in its layer."""
        return np.asarray(self.table.rows)[self.index]

    def where(self, lines: np.ndarray) -> str:
        """Returns the words for where the user finds these lines, given as a mask or as indices."""
        return self.table.places(self.index[lines])


class _Drawing(NamedTuple):
    """The lines as they are drawn, in metres."""

    frame: Frame
    paths: list[np.ndarray]
    ends: np.ndarray
    length: np.ndarray  # along the path
    bulge: np.ndarray
    bent: np.ndarray  # whether a vertex lies beyond the snap tolerance from the chord

    @property
    def chord(self) -> np.ndarray:
        return self.ends[:, 1] - self.ends[:, 0]


def read_records(table: Table, crs: str, units: Units, accuracy: Accuracy, tolerance: float, log: Log) -> Records:
    """Returns the lines of a boundary table, whose geometry is in `crs`. `tolerance` is for snapping, in metres."""
    if not crs and units.length != LengthUnit.METRES:
        raise InputError(f"'{table.name}' has no CRS, so its coordinates count as metres. Give it a CRS in its unit.")
    usable = _usable_lines(table, log)
    cells = Cells(table, match_fields(table, BOUNDARY_FIELDS, log))
    recorded = read_dimensions(cells, usable, units, log)
    sd_bearing, sd_distance = dimension_sds(cells, recorded.distance, accuracy, units, log)

    index = np.flatnonzero(usable)
    bearing, distance, is_arc = (column[index] for column in recorded)
    drawing = _read_drawing(table, index, crs, units, tolerance, log)
    along_path = ~is_arc & _measured_along_path(distance, drawing)
    if along_path.any():
        log.warn(
            f"The distance is not used where it follows a bent line and not its chord: "
            f"{table.places(index[along_path])}. Give an arc its radius and arc length. Split other lines at their "
            "corners."
        )
        distance[along_path] = np.nan
    plans, plan = np.unique([name or NO_PLAN for name in cells.names("plan")[index]], return_inverse=True)
    turned, bearing_misfit = _directions(bearing, drawing.chord, plan, plans.size)
    records = Records(
        table=table,
        frame=drawing.frame,
        index=index,
        paths=[path[::-1] if backwards else path for path, backwards in zip(drawing.paths, turned.tolist())],
        ends=np.where(turned[:, None], drawing.ends[:, ::-1], drawing.ends),
        bulge=np.where(turned, -drawing.bulge, drawing.bulge),
        curved=drawing.bent | is_arc,
        turned=turned,
        bearing=bearing - math.tau * np.floor(bearing / math.tau),  # NumPy 1.20 warns of NaN % x
        distance=distance,
        sd_bearing=sd_bearing[index],
        sd_distance=sd_distance[index],
        plan=plan,
        plans=plans.tolist(),
        parcel=cells.names("parcel")[index],
        names=np.column_stack([cells.names("from"), cells.names("to")])[index],
    )
    _compare_with_map(records, bearing_misfit, log)
    return records


def _usable_lines(table: Table, log: Log) -> np.ndarray:
    """Returns whether each row is drawn from one place to another."""
    usable = np.array([len(line) > 1 and tuple(line[0]) != tuple(line[-1]) for line in table.lines or ()], bool)
    if not usable.any():
        raise InputError(f"'{table.name}' has no line from one corner to another. Draw one line for each boundary.")
    if not usable.all():
        log.warn(
            f"Left out, because the line has no geometry or ends where it starts: "
            f"{table.places(np.flatnonzero(~usable))}. Draw it from one corner to another."
        )
    return usable


def _read_drawing(table: Table, index: np.ndarray, crs: str, units: Units, tolerance: float, log: Log) -> _Drawing:
    all_lines = table.lines or ()
    lines = [all_lines[i] for i in index.tolist()]
    xy = np.array([vertex[:2] for vertices in lines for vertex in vertices], float)
    line = np.repeat(np.arange(index.size), list(map(len, lines)))  # of each vertex
    bounds = np.searchsorted(line, np.arange(index.size + 1))
    first, last = bounds[:-1], bounds[1:] - 1
    frame = make_frame(crs, make_stations([f"row {table.rows[i]}" for i in index], xy[first]), units, log)
    points = as_points(to_engine(frame, xy))
    chord = points[last] - points[first]
    from_start = points - points[first][line]
    same_line = line[1:] == line[:-1]
    offset_times_chord = np.maximum.reduceat(np.abs(cross(chord[line], from_start)), first)
    return _Drawing(
        frame=frame,
        paths=[points[start:end] for start, end in zip(bounds, bounds[1:])],
        ends=np.column_stack([points[first], points[last]]),
        length=np.bincount(line[1:], np.abs(np.diff(points)) * same_line, index.size),
        bulge=np.bincount(line[1:], cross(from_start[:-1], from_start[1:]), index.size) / 2,
        bent=offset_times_chord > max(tolerance, MM) * np.abs(chord),
    )


def _measured_along_path(distance: np.ndarray, drawing: _Drawing) -> np.ndarray:
    """Returns whether each line is clearly longer than its chord, and its recorded distance nearer to that length."""
    excess = drawing.length - np.abs(drawing.chord)
    winding = excess > np.maximum(_WINDING_SHARE * drawing.length, _WINDING_METRES)
    return winding & (np.abs(distance - drawing.length) < excess / 2)


def _directions(
    bearing: np.ndarray, chord: np.ndarray, plan: np.ndarray, plan_count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Returns which lines are drawn against their bearing, and the angle in radians by which each misfits the map.

    Both allow for the swing of each plan. With difference = recorded bearing - bearing on the map:

        swing = arg(sum(|chord| · exp(2i · difference))) / 2

    The doubled angle is the same whichever way a line is drawn.
    """
    recorded = ~np.isnan(bearing)
    difference = np.nan_to_num(bearing - bearing_of(chord))
    doubled = recorded * np.abs(chord) * np.exp(2j * difference)
    swing = np.arctan2(np.bincount(plan, doubled.imag, plan_count), np.bincount(plan, doubled.real, plan_count)) / 2
    swing[swing < ties.NEAR - math.pi / 2] += math.pi  # a quarter turn could be taken either way
    misfit = np.abs(wrap(difference - swing[plan])) * recorded
    turned = misfit > math.pi / 2 + ties.NEAR
    return turned, np.where(turned, math.pi - misfit, misfit)


def _compare_with_map(records: Records, bearing_misfit: np.ndarray, log: Log) -> None:
    """Warns of a wrong length unit, and of single dimensions that the map contradicts."""
    length = np.abs(records.ends[:, 1] - records.ends[:, 0])
    if records.turned.any():
        log.info(f"Drawn against their bearing, and reversed: {counted(int(records.turned.sum()), 'line')}.")
    ratio = (records.distance / length)[~np.isnan(records.distance)]
    if ratio.size and abs(np.median(ratio) - 1) > _WRONG_SCALE:
        log.warn(f"The distances are {np.median(ratio):.3f} times those on the map. Check the length unit and the CRS.")
    limit = np.maximum(_FAR_SHARE * length, _FAR_METRES) + ties.SAME_PLACE
    for dimension, metres in (("bearing", bearing_misfit * length), ("distance", np.abs(records.distance - length))):
        far = metres > limit
        if far.any():
            log.warn(f"The {dimension} is far from that on the map: {records.where(far)}. Check it against the plan.")
