"""Simulated surveys of one site, as the rows that a user would type."""

import math

import numpy as np
from scipy.spatial import cKDTree

from support import oracle
from trigpoint.engine.adjustment.estimator import estimate
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.log import Log
from trigpoint.engine.network.kinds import CODE
from trigpoint.engine.network.model import Network, Role, make_observations, make_stations
from trigpoint.engine.network.table import Table
from trigpoint.engine.pipeline import adjust
from trigpoint.engine.reading.network import Reading, read_network

PLAN, LEVELLING, SPATIAL = ("direction", "distance"), ("dh",), ("direction", "slope", "zenith")
SD = {"direction": 2.0, "zenith": 2.0, "distance": 1.0, "slope": 1.0, "dh": 0.5}  # arc seconds or mm
FOOT = 0.3048
GON_AND_FEET = {"ANGLE_UNIT": 1, "LENGTH_UNIT": 1}


def site(columns=4, rows=3):
    """True coordinates: a rough grid with 100 m between its stations, which are named P0, P1..."""
    east, north = np.meshgrid(np.arange(columns), np.arange(rows))
    grid = np.column_stack([1000 + 100.0 * east.ravel(), 2000 + 100.0 * north.ravel(), np.full(east.size, 50.0)])
    return grid + np.random.default_rng(1).uniform(-1, 1, grid.shape) * (20, 20, 8)


def displaced(xyz, **millimetres):
    """The coordinates with the named stations shifted by (east, north, up) in mm."""
    xyz = xyz.copy()
    for name, shift in millimetres.items():
        xyz[int(name[1:])] += np.array(shift) / 1000
    return xyz


def station_rows(xyz, fixed=(), **roles):
    """A station table, in which stations are free unless they are named with a role."""
    roles = {**dict.fromkeys(fixed, "fixed"), **roles}
    sds = {"sd_east": 3.0, "sd_north": 3.0, "sd_height": 2.0}
    return [
        {"name": f"P{i}", "east": e, "north": n, "height": h, "role": roles.get(f"P{i}", "free"), **sds}
        for i, (e, n, h) in enumerate(xyz.tolist())
    ]


def observation_rows(xyz, kinds, seed, noise=1.0, neighbours=5):
    """From every station to its nearest ones."""
    generator, rows = np.random.default_rng(seed), []
    for at, near in enumerate(cKDTree(xyz[:, :2]).query(xyz[:, :2], min(neighbours + 1, len(xyz)))[1].tolist()):
        zero = generator.uniform(0, 360)
        for to in sorted(near[1:]):
            east, north, up = (xyz[to] - xyz[at]).tolist()
            level = math.hypot(east, north)
            true = {
                "direction": (math.degrees(math.atan2(east, north)) - zero) % 360,
                "zenith": math.degrees(math.atan2(level, up)),
                "distance": level,
                "slope": math.hypot(level, up),
                "dh": up,
            }
            for kind in kinds:
                error = noise * SD[kind] * generator.normal() / (3600 if kind in ("direction", "zenith") else 1000)
                rows.append(
                    {"type": kind, "from": f"P{at}", "to": f"P{to}", "value": true[kind] + error, "sd": SD[kind]}
                )
    return [{**row, "set": seed} for row in rows]


def in_gon_and_feet(rows):
    """The same observations with values in gon and feet, and standard deviations in mgon and mm."""
    return [
        {**row, "value": row["value"] / 0.9, "sd": row["sd"] / 3.24}
        if row["type"] in oracle.ANGLES
        else {**row, "value": row["value"] / FOOT}
        for row in rows
    ]


def dense_solution(xyz, rows, fixed=(), datum=()):
    """The oracle's adjustment of rows in degrees and metres, without the engine's reader. Roles are by station index.

    Its `covariance` is a priori and in m², with the row 3 · station + axis for each coordinate.
    """
    role = np.full(len(xyz), Role.FREE)
    role[list(fixed)] = Role.FIXED
    role[list(datum)] = Role.DATUM
    angular = np.array([row["type"] in oracle.ANGLES for row in rows])
    at, to, back = ([int(row[end][1:]) if end in row else -1 for row in rows] for end in ("from", "to", "back"))
    observations = make_observations(
        [CODE[row["type"]] for row in rows],
        at,
        to,
        back=back,
        value=[row["value"] for row in rows] * np.where(angular, math.pi / 180, 1.0),
        sd=[row["sd"] for row in rows] * np.where(angular, math.pi / 648_000, 0.001),
    )
    stations = make_stations([f"P{i}" for i in range(len(xyz))], xyz, role=role)
    return oracle.solve(Network(stations, observations), xyz)


def ellipse_by_eigenvectors(covariance):
    """The major and minor semi-axis in mm, and the bearing in gon, of a covariance in m² of east and north."""
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    return 1000 * variances[1] ** 0.5, 1000 * variances[0] ** 0.5, math.degrees(math.atan2(*axes[:, 1])) % 180 / 0.9


def table_of(rows, name="table"):
    fields = dict.fromkeys(field for row in rows for field in row)
    return Table(name, {field: [row.get(field) for row in rows] for field in fields}, range(1, len(rows) + 1))


def solve(stations, *books, settings=None, correlations=None, **reading):
    """The engine's adjustment of a station table and one or more observation tables."""
    tables = [table_of(rows, f"book {i}") for i, rows in enumerate(books, 1)]
    network = read_network(table_of(stations), tables, correlations and table_of(correlations), Reading(**reading))
    return adjust(network, settings or Settings()).solution


def resurvey(exact, generator):
    """The solution of error-free observations, observed again with errors of their own sds."""
    network = exact.network
    values = network.observations.value + exact.sd * generator.normal(size=exact.sd.size)
    return estimate(network.with_observations(value=values), exact.settings, exact, Log())
