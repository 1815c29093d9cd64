"""The stations at the ends of each row: by name, or by snapping a line's vertices."""

from __future__ import annotations

import numpy as np

from ..errors import InputError, counted
from ..geodesy.frames import to_engine
from ..log import Log
from ..network.model import Frame, Stations
from ..network.table import Table
from ..parameters import adjustment as declared
from .cells import Cells

SNAP_TOLERANCE: float = declared.SNAP_TOLERANCE.default  # metres


def read_ends(
    cells: Cells, count: np.ndarray, stations: Stations, frame: Frame, tolerance: float, log: Log
) -> np.ndarray:
    """Returns (rows, 3) names: from, to and back. `count` is how many each row needs, and `tolerance` is in metres."""
    table = cells.table
    ends = np.column_stack([cells.names("from"), cells.names("to"), cells.names("back")])
    needed = np.arange(3) < count[:, None]
    missing = needed & (ends == "")
    if table.lines is not None and missing.any():
        _snap(table, ends, missing, count, stations, frame, tolerance, log)
    for end, meaning in enumerate(("from", "to", "back")):
        empty = needed[:, end] & (ends[:, end] == "")
        if empty.any() and meaning not in cells and table.lines is None:
            raise InputError(
                f"{table.place(int(np.argmax(empty)))} needs a station, but there is no field {meaning} and no line "
                "geometry. Add the field, or choose it under the advanced parameters."
            )
        cells.refuse(empty, meaning, "is empty. Name the station, or draw the line from station to station")
    return ends


def _snap(
    table: Table,
    ends: np.ndarray,
    missing: np.ndarray,
    count: np.ndarray,
    stations: Stations,
    frame: Frame,
    tolerance: float,
    log: Log,
) -> None:
    lines = table.lines or ()
    wanted, vertices = [], []
    for row in np.flatnonzero(missing.any(axis=1)).tolist():
        line = lines[row]
        if len(line) < 2:
            continue
        if count[row] == 3 and len(line) != 3:
            raise table.error(
                row, f"an angle needs a line of three vertices (back, from, to), not {len(line)}. Or name all three."
            )
        order = (1, 2, 0) if count[row] == 3 else (0, -1)
        for end in np.flatnonzero(missing[row]).tolist():
            wanted.append((row, end))
            vertices.append(line[order[end]])
        if count[row] == 2 and len(line) == 3:
            wanted.append((row, -1))
            vertices.append(line[1])
    if not wanted:
        return
    from scipy.spatial import cKDTree  # slow to import, and most jobs name their stations

    placed = np.flatnonzero(~np.isnan(stations.xyz[:, 0]))
    if not placed.size:
        raise table.error(wanted[0][0], "no station has a position for the line to snap to. Fill in from and to.")
    points = np.nan_to_num(to_engine(frame, np.array(vertices, float)), nan=1e15)
    distance, nearest = cKDTree(stations.xyz[placed, :2]).query(points, k=2)
    for (row, end), vertex, (near, second), found in zip(wanted, vertices, distance.tolist(), nearest.tolist()):
        name = stations.name[placed[found[0]]]
        if end < 0:
            if near <= tolerance:
                raise table.error(
                    row, f"the line passes through '{name}' like an angle, but is not one. Fill in from and to."
                )
        elif near > tolerance:
            raise table.error(
                row,
                f"the line end at ({vertex[0]:.10g}, {vertex[1]:.10g}) snaps to no station: the nearest, '{name}', is "
                f"{near:.3f} m away. Move the end, name the station, or raise the snap tolerance of {tolerance:g} m.",
            )
        elif second <= min(tolerance, 2 * near + 1e-6):
            other = stations.name[placed[found[1]]]
            raise table.error(row, f"a line end is as near to '{name}' as to '{other}'. Fill in from and to.")
        else:
            ends[row, end] = name
    log.info(f"'{table.name}': {counted(len({row for row, _ in wanted}), 'line')} snapped to stations.")
