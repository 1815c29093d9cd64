"""Seeded planning problems, and an exhaustive search that shares no code with the planner."""

import itertools

import numpy as np
from scipy.spatial import cKDTree

from support.cases import case_files
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.design.fieldwork import with_positions
from trigpoint.engine.design.planning.candidates import Candidates, from_table
from trigpoint.engine.formats.tables.delimited import read_table
from trigpoint.engine.log import Log
from trigpoint.engine.network.kinds import CODE
from trigpoint.engine.network.model import Network, Role, make_observations, make_stations
from trigpoint.engine.network.table import Table
from trigpoint.engine.network.units import ARCSECOND, MM
from trigpoint.engine.reading.network import Reading, read_network


def problem(xy, fixed, rows, base=0, cost=1.0):
    """Rows are (type, from, to, sd in mm or seconds); the first `base` of them are the base design."""
    role = np.where(np.isin(np.arange(len(xy)), fixed), Role.FIXED, Role.FREE)
    kind, at, to, sd = zip(*rows)
    sd = np.array(sd) * [ARCSECOND if name in ("direction", "azimuth", "zenith") else MM for name in kind]
    observations = make_observations([CODE[name] for name in kind], at, to, sd=sd)
    network = Network(make_stations([f"P{i}" for i in range(len(xy))], xy, role=role), observations)
    offered = np.arange(len(rows)) >= base
    return Candidates(network, offered, offered * cost, np.full(len(rows), "", object))


def small_problem(seed, count=14):
    """Five or six stations; by turns distances alone or with directions, and with a base design or without."""
    rng = np.random.default_rng(seed)
    n = 5 + seed % 2
    xy = rng.uniform(0, 1000, (n, 2))
    rows = [("distance", a, b, rng.uniform(2, 6)) for a, b in itertools.combinations(range(n), 2) if b > 1]
    if seed % 4 > 1:
        rows += [("direction", a, b, 1.5) for a in rng.choice(n, 3, replace=False) for b in range(n) if a != b]
    base = 0 if seed % 3 else 5
    return problem(xy, [0, 1], [rows[i] for i in rng.permutation(len(rows))[: count + base]], base)


def large_problem(stations, count, types=("direction", "distance"), seed=1):
    """A jittered grid of 300 m, fixed at its corners, with the shortest sights as candidates."""
    rng = np.random.default_rng(seed)
    side = int(np.ceil(np.sqrt(stations)))
    xy = 300.0 * (np.column_stack(np.divmod(np.arange(stations), side)) + rng.uniform(-0.3, 0.3, (stations, 2)))
    pairs = cKDTree(xy).query_pairs(1200, output_type="ndarray")
    pairs = pairs[np.argsort(np.hypot(*(xy[pairs[:, 0]] - xy[pairs[:, 1]]).T))]
    rows = [
        (name, *ends, 2.0)
        for a, b in pairs.tolist()
        for name in types
        for ends in ([(a, b), (b, a)] if name == "direction" else [(a, b)])
    ]
    return problem(xy, [0, side - 1, stations - side, stations - 1], rows[:count])


def dense_design(candidates):
    """The whitened design matrix: two columns for each free station, then an orientation for every station."""
    stations, o = candidates.network.stations, candidates.network.observations
    n = len(stations)
    matrix = np.zeros((len(o), 3 * n))
    for i, (a, b) in enumerate(zip(o.at, o.to)):
        east, north = stations.xyz[b, :2] - stations.xyz[a, :2]
        length = np.hypot(east, north)
        direction = o.kind[i] == CODE["direction"]
        gradient = np.array([north, -east]) / length**2 if direction else np.array([east, north]) / length
        matrix[i, 2 * b : 2 * b + 2], matrix[i, 2 * a : 2 * a + 2] = gradient, -gradient
        matrix[i, 2 * n + a] = -1e-3 * direction
    keep = np.append(np.repeat(stations.role != Role.FIXED, 2), np.ones(n, bool))
    return matrix[:, keep] / o.sd[:, None], int(keep[: 2 * n].sum())


def dense_quality(candidates, used):
    """For each choice of rows (choices, rows): the largest major semi-axis and the least redundancy number."""
    design, count = dense_design(candidates)
    normal = np.einsum("kr,rij->kij", used * 1.0, design[:, :, None] * design[:, None, :], optimize=True)
    covariance = np.linalg.inv(normal + 1e-5 * np.eye(design.shape[1]))  # a loose station gets 300 m
    east, north = np.arange(0, count, 2), np.arange(1, count, 2)
    a, b, c = covariance[:, east, east], covariance[:, north, north], covariance[:, east, north]
    major = np.sqrt(((a + b) / 2 + np.hypot((a - b) / 2, c)).max(axis=1))
    return major, np.where(used, 1 - np.einsum("kri,ri->kr", design @ covariance, design), 1.0).min(axis=1)


def every_plan(candidates):
    """All choices of candidates, each with the base design."""
    offered = np.flatnonzero(candidates.offered)
    used = np.tile(~candidates.offered, (2**offered.size, 1))
    used[:, offered] = np.arange(2**offered.size)[:, None] >> np.arange(offered.size) & 1
    return used


ROVNO_ANGLES = {"A2": "DCA", "B3": "DAE", "A7": "IHA", "B8": "IAB"}  # at, to, back
ROVNO_CANDIDATES = [
    *({"obs": k, "type": "angle", "from": v[0], "to": v[1], "back": v[2], "sd": 0.7} for k, v in ROVNO_ANGLES.items()),
    *(
        {"obs": line, "type": "distance", "from": line[0], "to": line[1], "back": None, "sd": 4.0}
        for line in ("AC", "AE", "AF", "AG", "AH", "BC", "EF", "FG", "GH")
    ),
]


def rovno_problem():
    """The network of Litnarovich (2003) with D and I unoccupied, and the angles and sides that could be added."""
    stations, base = (read_table(path, Log()) for path in case_files("rovno_noncontinuous"))
    columns = {field: [row[field] for row in ROVNO_CANDIDATES] for field in ROVNO_CANDIDATES[0]}
    tables = [base, Table("candidates", columns, range(1, len(ROVNO_CANDIDATES) + 1))]
    network = with_positions(read_network(stations, tables, None, Reading(design=True)), Settings(), Log())
    return from_table(network, tables, True, Log())
