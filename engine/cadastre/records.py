"""The boundary layer: each line as it is drawn, and as its plan records it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .. import ties
from ..errors import InputError, counted, listing
from ..geodesy.frames import make_frame, to_engine
from ..log import Log
from ..network.fields import match_fields
from ..network.model import Frame, make_stations
from ..network.table import Table
from ..network.units import LengthUnit, Units, wrap
from ..reading.cells import Cells
from .accuracy import Accuracy, dimension_sds
from .plane import as_points, bearing_of, cross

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


@dataclass(frozen=True)
class Records:
    """One row a line. A line that is turned runs from its last vertex to its first. NaN is not recorded."""

    table: Table
    frame: Frame
    index: np.ndarray  # into the table
    paths: list[np.ndarray]  # as drawn, in the sense of the bearing
    ends: np.ndarray  # (lines, 2)
    bulge: np.ndarray  # the area between path and chord, positive on the right
    curved: np.ndarray
    turned: np.ndarray
    bearing: np.ndarray
    distance: np.ndarray  # of an arc, its chord
    sd_bearing: np.ndarray
    sd_distance: np.ndarray
    plan: np.ndarray  # index into `plans`
    plans: list[str]
    parcel: np.ndarray
    names: np.ndarray  # (lines, 2), as in the fields from and to

    def __len__(self) -> int:
        return self.index.size

    @property
    def rows(self) -> np.ndarray:
        return np.asarray(self.table.rows)[self.index]

    def where(self, lines: np.ndarray) -> str:
        return _where(self.table, self.index[lines])


def read_records(table: Table, crs: str, units: Units, accuracy: Accuracy, tolerance: float, log: Log) -> Records:
    if not crs and units.length != LengthUnit.METRES:
        raise InputError(f"'{table.name}' has no CRS, so its coordinates count as metres. Give it a CRS in its unit.")
    lines = table.lines or ()
    usable = np.array([len(line) > 1 and tuple(line[0]) != tuple(line[-1]) for line in lines], bool)
    if not usable.any():
        raise InputError(f"'{table.name}' has no line from one corner to another. Draw one line for each boundary.")
    if not usable.all():
        log.warn(f"Left out, having no geometry or ending where it starts: {_where(table, np.flatnonzero(~usable))}.")
    cells = Cells(table, match_fields(table, BOUNDARY_FIELDS, log))
    bearing = cells.angles("bearing", units, usable)
    cells.refuse(np.abs(bearing) > math.tau + 1e-9, "bearing", "is more than a circle. Correct it, or the angle unit")
    distance, is_arc = _chords(cells, usable, units, log)
    # Files write 0 for what a line does not have, and that must not become due north.
    blank = (bearing == 0) & (cells.numbers("distance", usable) == 0) & np.isnan(distance)
    if blank.any():
        log.info(f"A bearing of 0 beside a distance of 0 is not used either: {_where(table, np.flatnonzero(blank))}.")
        bearing[blank] = np.nan
    if np.isnan(bearing).all() and np.isnan(distance).all():
        raise InputError(
            f"'{table.name}' has no bearing and no distance. Its fields are "
            f"{listing(list(table.columns), 30) or 'none'}. Fill them in, or choose them under the advanced parameters."
        )
    for meaning, values in (("bearing", bearing), ("distance", distance)):
        unread = [column for column in table.columns if column not in cells.fields.values()]
        if meaning not in cells and np.isnan(values).all() and unread:
            log.warn(
                f"'{table.name}' has no field {meaning}, so no {meaning} is used. If one of its other fields holds "
                f"them ({listing(unread)}), choose it under the advanced parameters."
            )
    sd_bearing, sd_distance = dimension_sds(cells, distance, accuracy, units, log)

    index = np.flatnonzero(usable)
    xy = np.array([vertex[:2] for i in index.tolist() for vertex in lines[i]], float)
    line = np.repeat(np.arange(index.size), [len(lines[i]) for i in index.tolist()])
    starts = np.searchsorted(line, np.arange(index.size + 1))
    frame = make_frame(crs, make_stations([f"row {table.rows[i]}" for i in index], xy[starts[:-1]]), units, log)
    points = as_points(to_engine(frame, xy))
    ends = np.column_stack([points[starts[:-1]], points[starts[1:] - 1]])
    chord, local, inner = ends[:, 1] - ends[:, 0], points - ends[line, 0], line[1:] == line[:-1]
    bulge = np.bincount(line[1:], cross(local[:-1], local[1:]), index.size) / 2
    drawn = np.bincount(line[1:], np.abs(np.diff(points)) * inner, index.size)
    bent = np.maximum.reduceat(np.abs(cross(chord[line], local)), starts[:-1]) > max(tolerance, 1e-3) * np.abs(chord)

    bearing, distance, is_arc = bearing[index], distance[index], is_arc[index]
    excess = drawn - np.abs(chord)
    winding = ~is_arc & (excess > np.maximum(0.02 * drawn, 0.5)) & (np.abs(distance - drawn) < excess / 2)
    if winding.any():
        log.warn(
            f"The distance is not used where it follows a bent line and not its chord: {_where(table, index[winding])}."
            " Give an arc its radius and arc length; split other lines at their corners."
        )
        distance[winding] = np.nan
    plans, plan = np.unique([name or NO_PLAN for name in cells.names("plan")[index]], return_inverse=True)
    turned, astray = _senses(bearing, chord, plan, plans.size)
    paths = [points[a:b][:: -1 if back else 1] for a, b, back in zip(starts, starts[1:], turned.tolist())]
    records = Records(
        table=table,
        frame=frame,
        index=index,
        paths=paths,
        ends=np.where(turned[:, None], ends[:, ::-1], ends),
        bulge=np.where(turned, -bulge, bulge),
        curved=bent | is_arc,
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
    _compare_with_map(records, astray, log)
    return records


def _chords(cells: Cells, usable: np.ndarray, units: Units, log: Log) -> tuple[np.ndarray, np.ndarray]:
    """The straight distance between each line's ends, and which lines are arcs."""
    distance, chord, radius, arc = (
        cells.numbers(meaning, usable) * units.length_size for meaning in ("distance", "chord", "radius", "arc")
    )
    for meaning, values in (("distance", distance), ("chord", chord)):
        cells.refuse(values < 0, meaning, "is below zero. Correct it, or leave it empty")
    if (distance == 0).any():
        log.info(f"A distance of 0 is taken as not recorded: {_where(cells.table, np.flatnonzero(distance == 0))}.")
    # The sign of a radius tells the side of the centre, and files write 0 for what a line does not have.
    distance, chord, radius, arc, delta = (
        np.where(values == 0, np.nan, np.abs(values))
        for values in (distance, chord, radius, arc, cells.angles("delta", units, usable))
    )
    cells.refuse(delta >= math.tau, "delta", "is a full circle or more. Correct it")
    cells.refuse(arc >= math.tau * radius, "arc", "is longer than the circle of its radius. Correct one of them")
    radius = np.where(np.isnan(radius), arc / delta, radius)
    delta = np.where(np.isnan(arc), delta, arc / radius)
    from_arc = 2 * radius * np.sin(delta / 2)
    # Some plans repeat the arc's length as the distance.
    distance[np.abs(distance - radius * delta) < np.abs(distance - from_arc)] = np.nan
    distance[(distance == arc) & np.isnan(radius)] = np.nan
    for other in (distance, from_arc):
        chord = np.where(np.isnan(chord), other, chord)
    lacking = np.isnan(chord) & ~np.isnan(arc)
    if lacking.any():
        log.warn(f"An arc length without a radius gives no chord: {_where(cells.table, np.flatnonzero(lacking))}.")
    is_arc = ~np.isnan(radius) | ~np.isnan(arc)
    if is_arc.any():
        log.info(f"Observed by their chords: {counted(int(is_arc.sum()), 'arc')}.")
    return chord, is_arc


def _senses(bearing: np.ndarray, chord: np.ndarray, plan: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Which lines are drawn against their bearing, and by what angle each still differs from the rest of its plan."""
    difference = np.nan_to_num(bearing - bearing_of(chord))
    # Doubled angles do not care which way a line is drawn.
    pull = ~np.isnan(bearing) * np.abs(chord) * np.exp(2j * difference)
    swing = np.arctan2(np.bincount(plan, pull.imag, count), np.bincount(plan, pull.real, count)) / 2
    swing[swing < ties.NEAR - math.pi / 2] += math.pi  # a quarter turn could be taken either way
    difference = wrap(difference - swing[plan]) * ~np.isnan(bearing)
    turned = np.abs(difference) > math.pi / 2 + ties.NEAR
    return turned, np.where(turned, math.pi - np.abs(difference), np.abs(difference))


def _compare_with_map(records: Records, astray: np.ndarray, log: Log) -> None:
    length = np.abs(records.ends[:, 1] - records.ends[:, 0])
    if records.turned.any():
        log.info(f"Drawn against their bearing, and turned: {counted(int(records.turned.sum()), 'line')}.")
    ratio = (records.distance / length)[~np.isnan(records.distance)]
    if ratio.size and abs(np.median(ratio) - 1) > 0.1:
        log.warn(f"The distances are {np.median(ratio):.3f} times those on the map. Check the length unit and the CRS.")
    far = np.maximum(0.15 * length, 2.0) + ties.SAME_PLACE
    for what, odd in (("bearing", astray * length > far), ("distance", np.abs(records.distance - length) > far)):
        if odd.any():
            log.warn(f"The {what} is far from that on the map: {records.where(odd)}. Check it against the plan.")


def _where(table: Table, index: np.ndarray) -> str:
    return f"'{table.name}', row{'s' * (len(index) > 1)} {listing(np.asarray(table.rows)[index].tolist())}"
