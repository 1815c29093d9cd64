"""Small cadastres for the engine's tests."""

import math
import struct

import numpy as np

from trigpoint.engine.adjustment.control import prepare
from trigpoint.engine.adjustment.estimator import estimate
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.cadastre.parcel_areas import AreaSettings, parcel_areas
from trigpoint.engine.cadastre.shapes import read_shapes
from trigpoint.engine.formats.survey import as_tables
from trigpoint.engine.log import Log
from trigpoint.engine.network.kinds import CODE
from trigpoint.engine.network.model import Network, make_observations, make_stations
from trigpoint.engine.network.table import Table
from trigpoint.engine.outputs.boundaries import as_survey
from trigpoint.engine.reading.network import Reading, read_network


def line(a, b, **cells):
    """A boundary row that records exactly what is drawn, unless `cells` say otherwise."""
    east, north = np.subtract(b, a)
    recorded = {"bearing": math.degrees(math.atan2(east, north)) % 360, "distance": math.hypot(east, north)}
    return {"line": [a, b], **recorded, **cells}


def ring(*corners, **cells):
    return [line(a, b, **cells) for a, b in zip(corners, corners[1:] + corners[:1])]


def table(rows, name="lines"):
    fields = dict.fromkeys(field for row in rows for field in row if field != "line")
    lines = [row["line"] for row in rows] if "line" in rows[0] else None
    return Table(name, {f: [row.get(f) for row in rows] for f in fields}, range(1, len(rows) + 1), lines=lines)


def control(**points):
    return table([{"name": name, "east": e, "north": n} for name, (e, n) in points.items()], "control")


def solve(network, **settings):
    network = prepare(network, False, Log())
    return estimate(network, Settings(**settings), network.stations.xyz, Log())


def adjust_boundaries(boundaries, **settings):
    """Through the rows of the output layers, as the adjustment would get them."""
    stations, observations, _ = as_tables("made", as_survey(boundaries.network))
    return solve(read_network(stations, [observations], None, Reading(crs=boundaries.settings.crs)), **settings)


def moving(before, after, lines=(), sd=0.01):
    """A solution that takes each station from one place to the other, with independent errors."""
    n, after = len(before), np.array(after, float)
    a, b = np.array(lines, int).reshape(-1, 2).T
    observations = make_observations(
        [CODE["east"]] * n + [CODE["north"]] * n + [CODE["distance"]] * a.size,
        [*range(n), *range(n), *a],
        [-1] * 2 * n + [*b],
        value=[*after.T.ravel(), *np.hypot(*(after[b] - after[a]).T)],
        sd=[sd] * 2 * n + [1e3] * a.size,
    )
    return solve(Network(make_stations([f"S{i}" for i in range(n)], before), observations), a_priori=True)


def curve_polygon(*runs):
    """Well-known binary of one ring. A run of three points is an arc, any other a straight line."""
    parts = [
        struct.pack("<BII", 1, 8 if len(run) == 3 else 2, len(run)) + np.array(run, "<f8").tobytes() for run in runs
    ]
    return struct.pack("<BIIBII", 1, 10, 1, 1, 9, len(parts)) + b"".join(parts)


def areas(geometries, solution=None, crs="", columns=None, log=None, **settings):
    shapes = read_shapes([g if isinstance(g, bytes) else g.wkb for g in geometries], Log())
    parcels = Table("parcels", columns or {}, range(1, len(shapes) + 1))
    return parcel_areas(parcels, shapes, crs, solution, AreaSettings(**settings), log or Log())
