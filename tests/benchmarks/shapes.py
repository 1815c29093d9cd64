"""Seeded networks of any size, in the shapes that surveys have. Each returns the network and the truth."""

import numpy as np
from scipy.spatial import Delaunay

from trigpoint.engine.network.kinds import CODE, KINDS
from trigpoint.engine.network.model import Correlations, Network, Role, make_observations, make_stations
from trigpoint.engine.network.units import ARCSECOND, DEGREE, MM


def _network(truth, a, b, kinds, fixed, rough, seed, sets=None):
    """Each type along each line from a to b. Free stations are shown within `rough` metres, or not at all for None."""
    random = np.random.default_rng(seed)
    d = np.nan_to_num(truth[b] - truth[a])
    level = np.hypot(d[:, 0], d[:, 1])
    sets = a if sets is None else sets
    exact = {
        "direction": lambda: (np.arctan2(d[:, 0], d[:, 1]) - random.uniform(0, 6, sets.max() + 1)[sets]) % (2 * np.pi),
        "distance": lambda: level,
        "slope": lambda: np.hypot(level, d[:, 2]),
        "zenith": lambda: np.arctan2(level, d[:, 2]),
        **{name: lambda axis=axis: d[:, axis] for name, axis in (("de", 0), ("dn", 1), ("du", 2), ("dh", 2))},
    }
    kind = np.tile([CODE[name] for name in kinds], a.size)
    sd = np.where(np.array([k.angular for k in KINDS])[kind], 2 * ARCSECOND, 2 * MM)
    value = np.column_stack([exact[name]() for name in kinds]).ravel() + random.normal(0, sd)
    at, to, sets = (np.repeat(column, len(kinds)) for column in (a, b, sets))
    sets = np.where(kind == CODE["direction"], sets, -1)
    rows = make_observations(kind, at, to, value=value, sd=sd, set=sets, source=0, label="")
    shown = truth + random.normal(0, rough, truth.shape) if rough else np.full(truth.shape, np.nan)
    shown[fixed] = truth[fixed]
    role = np.where(np.isin(np.arange(len(truth)), fixed), Role.FIXED, Role.FREE)
    stations = make_stations([f"P{i}" for i in range(len(truth))], shown, role=role)
    return Network(stations, rows, sources=("benchmark",)), truth


def _lattice(columns, rows, seed):
    """Stations 100 m apart, and the lines to six neighbours, each once."""
    index = np.arange(columns * rows).reshape(rows, columns)
    plan = np.column_stack([index.ravel() % columns, index.ravel() // columns]) * 100.0
    plan += np.random.default_rng(seed).uniform(-15, 15, plan.shape)
    pairs = ((index[:, :-1], index[:, 1:]), (index[:-1], index[1:]), (index[:-1, :-1], index[1:, 1:]))
    a, b = (np.concatenate([pair[end].ravel() for pair in pairs]) for end in (0, 1))
    return np.column_stack([plan + 10_000, np.full(len(plan), np.nan)]), a, b, index[[0, 0, -1, -1], [0, -1, 0, -1]]


def _both_ways(a, b):
    a, b = np.append(a, b), np.append(b, a)
    order = np.argsort(a, kind="stable")
    return a[order], b[order]


def grid(count, rough=0.05, seed=1):
    """Directions and distances to six neighbours: three unknowns and twelve observations a station."""
    side = round(count**0.5)
    truth, a, b, corners = _lattice(side, side, seed)
    return _network(truth, *_both_ways(a, b), ("direction", "distance"), corners, rough, seed)


def corridor(count, rough=0.05, seed=1):
    """Four stations wide, with control every 10 km."""
    truth, a, b, corners = _lattice(4, count // 4, seed)
    fixed = np.union1d(corners, np.arange(0, len(truth), 400))
    return _network(truth, *_both_ways(a, b), ("direction", "distance"), fixed, rough, seed)


def towns(count, rough=0.05, seed=1):
    """Dense clusters of about 250 stations, with long sights between them."""
    random = np.random.default_rng(seed)
    centres = random.uniform(0, 400 * count**0.5, (max(3, count // 250), 2))
    plan = centres[np.arange(count) % len(centres)] + random.normal(0, 400, (count, 2))
    triangles = Delaunay(plan).simplices
    lines = np.unique(np.sort(np.vstack([triangles[:, :2], triangles[:, 1:], triangles[:, ::2]])), axis=0)
    truth = np.column_stack([plan + 10_000, np.full(count, np.nan)])
    return _network(truth, *_both_ways(*lines.T), ("direction", "distance"), np.arange(len(centres)), rough, seed)


def levelling(count, rough=None, seed=1):
    """Loops of height differences, with no plan coordinates and the benchmarks in no order."""
    side, random = round(count**0.5), np.random.default_rng(seed)
    _, a, b, corners = _lattice(side, side, seed)
    number = random.permutation(side * side)
    truth = np.column_stack([np.full((side * side, 2), np.nan), random.uniform(0, 50, side * side)])
    return _network(truth, number[a], number[b], ("dh",), number[corners], rough, seed)


def hubs(count, rough=0.05, seed=1):
    """Correlated GNSS vectors from two of four reference stations to every other station."""
    random = np.random.default_rng(seed)
    truth = random.uniform(0, 1, (count, 3)) * (20_000, 20_000, 200)
    rovers = np.arange(4, count)
    a = np.concatenate([[0, 1, 2, 3], rovers % 4, (rovers + 1) % 4])
    network, _ = _network(
        truth, a, np.concatenate([[1, 2, 3, 0], rovers, rovers]), ("de", "dn", "du"), [0], rough, seed
    )
    east = np.arange(0, 3 * a.size, 3)
    pairs = Correlations(np.append(east, east + 1), np.append(east + 1, east + 2), np.full(2 * east.size, 0.2))
    return Network(network.stations, network.observations, pairs, sources=network.sources), truth


def detail(count, rough=None, seed=1):
    """A 3D frame of set-ups, each with 24 side shots."""
    side, random = round((count / 25) ** 0.5), np.random.default_rng(seed)
    frame, a, b, corners = _lattice(side, side, seed)
    parent = np.arange(count - len(frame)) % len(frame)
    angle, reach = random.uniform(0, 7, parent.size), random.uniform(5, 60, parent.size)
    shots = frame[parent] + np.column_stack([np.sin(angle), np.cos(angle), angle]) * reach[:, None]
    truth = np.vstack([frame, shots])
    truth[:, 2] = random.uniform(0, 5, count)
    a, b = _both_ways(a, b)
    a, b = np.append(a, parent), np.append(b, np.arange(len(frame), count))
    return _network(truth, a, b, ("direction", "slope", "zenith"), corners, rough, seed)


SHAPES = {shape.__name__: shape for shape in (grid, corridor, towns, levelling, hubs, detail)}


def write_tables(network, folder):
    """stations.csv, observations.csv and correlations.csv."""
    s, o, pairs = network.stations, network.observations, network.correlations
    lines = [
        f"{name},{e:.4f},{n:.4f},{h:.4f},{Role(role).name.lower()}"
        for name, (e, n, h), role in zip(s.name, s.xyz.tolist(), s.role)
    ]
    (folder / "stations.csv").write_text("\n".join(["name,east,north,height,role", *lines]).replace("nan", ""))
    value, sd = o.value / np.where(o.angular, DEGREE, 1.0), o.sd / np.where(o.angular, ARCSECOND, MM)
    rows = zip(o.kind.tolist(), s.name[o.at], s.name[o.to], value.tolist(), sd.tolist())
    lines = [f"{KINDS[kind].name},{a},{b},{v:.7f},{d:.1f}" for kind, a, b, v, d in rows]
    (folder / "observations.csv").write_text("\n".join(["type,from,to,value,sd", *lines]))
    lines = [f"{a + 1},{b + 1},{rho}" for a, b, rho in zip(pairs.a, pairs.b, pairs.rho)]
    (folder / "correlations.csv").write_text("\n".join(["obs_a,obs_b,rho", *lines]))
