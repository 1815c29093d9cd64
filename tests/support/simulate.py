"""Networks with a known truth. Their values come from the oracle's equations, not the engine's."""

from dataclasses import replace

import numpy as np
from scipy.spatial import Delaunay

from support.oracle import ANGLES, reading
from trigpoint.engine.network.kinds import CODE
from trigpoint.engine.network.model import Network, Role, make_observations, make_stations
from trigpoint.engine.network.units import ARCSECOND, MM


def build(points, sights, fixed=(), given=(), seed=None):
    """`points` maps names to true coordinates; a sight is (type, from, to) or ('angle', from, to, back).

    Only fixed and `given` stations show their coordinates. Without a seed the values are errorless.
    """
    names = list(points)
    truth = np.array([(*point, 0.0)[:3] for point in points.values()], float)
    ends = np.array([[names.index(name) for name in sight[1:]] + [-1] * (4 - len(sight)) for sight in sights])
    kinds = [sight[0] for sight in sights]
    raised = np.isin(kinds, ("slope", "zenith"))
    hi, ht = raised * (1.4 + 0.01 * (ends[:, 0] % 20)), raised * (1.3 + 0.02 * (ends[:, 1] % 20))
    value = np.array([reading(k, *truth[e], a, b).real for k, e, a, b in zip(kinds, ends, hi, ht)])
    angular = np.isin(kinds, ANGLES)
    value = np.where(np.array(kinds) == "direction", value - 0.7 * (1 + ends[:, 0]), value)
    value = np.where(angular, value % (2 * np.pi), value)
    shown = np.where(np.isin(names, [*fixed, *given])[:, None], truth, np.nan)
    shown[[len(point) < 3 for point in points.values()], 2] = np.nan
    stations = make_stations(names, shown, role=np.where(np.isin(names, list(fixed)), Role.FIXED, Role.FREE))
    sd = np.where(angular, 2 * ARCSECOND, 2 * MM)
    codes = [CODE[kind] for kind in kinds]
    rows = make_observations(codes, ends[:, 0], ends[:, 1], back=ends[:, 2], value=value, sd=sd, hi=hi, ht=ht, source=0)
    network = Network(stations, rows, sources=("sights",))
    return (network if seed is None else noisy(network, seed)), truth


def sights_of(text):
    """For `build`, from 'direction,distance:AB,AP dh:PQ', with stations named by one letter."""
    parts = [part.split(":") for part in text.split()]
    return [(kind, *ends) for kinds, lines in parts for ends in lines.split(",") for kind in kinds.split(",")]


def noisy(network, seed, factor=1.0):
    o, pairs = network.observations, network.correlations
    noise = np.random.default_rng(seed).normal(size=len(o))
    if pairs.rho.size:
        correlation = np.eye(len(o))
        correlation[pairs.a, pairs.b] = correlation[pairs.b, pairs.a] = pairs.rho
        noise = np.linalg.cholesky(correlation) @ noise
    return network.with_observations(value=o.value + noise * o.sd * factor * ~o.held)


def mesh(count, kinds, seed, fixed=3, spatial=False, both_ways=True):
    """Stations about 200 m apart, with these types observed along the sides of well-shaped triangles. Errorless."""
    random = np.random.default_rng(seed)
    side = int(np.ceil(count**0.5))
    plan = np.array([(i % side + 0.5 * (i // side % 2), 0.87 * (i // side)) for i in range(count)]) * 200
    triangles = Delaunay(plan).simplices
    lines = {(int(min(t[i], t[i - 1])), int(max(t[i], t[i - 1]))) for t in triangles for i in range(3)}
    lines = sorted((a, b) for a, b in lines if np.hypot(*(plan[a] - plan[b])) < 360)
    xyz = np.column_stack([plan + random.uniform(-35, 35, plan.shape) + (5e5, 4e6), random.uniform(80, 130, count)])
    points = {f"P{i}": tuple(xyz[i, : 3 if spatial else 2]) for i in range(count)}
    sights = []
    for a, b in lines + [(b, a) for a, b in lines if both_ways]:
        sights += [(kind, f"P{a}", f"P{b}") for kind in kinds if kind != "angle"]
    for t in triangles if "angle" in kinds else ():
        if all((min(t[i], t[i - 1]), max(t[i], t[i - 1])) in lines for i in range(3)):
            sights += [("angle", f"P{t[i]}", f"P{t[i - 1]}", f"P{t[i - 2]}") for i in range(3)]
    corners = [0, count - 1, side - 1, count - side, count // 2]
    return build(points, sights, [f"P{i}" for i in corners[:fixed]])


def thinned(seed, kinds, least, most):
    """A mesh that keeps a share of its rows, between `least` and `most`."""
    random = np.random.default_rng(seed)
    count, share = int(random.choice([9, 12, 12, 16])), random.uniform(least, most)
    network, truth = mesh(count, kinds, seed % 50, spatial="zenith" in kinds)
    return noisy(network.without(random.random(len(network.observations)) > share), seed), truth


def with_rough_positions(network, truth, error=0.05, role=None, seed=0):
    xyz = network.stations.xyz
    rough = truth + np.random.default_rng(seed).normal(0, error, truth.shape)
    rough[:, 2] = np.where(truth[:, 2].any(), rough[:, 2], np.nan)
    network = network.with_stations(xyz=np.where(np.isnan(xyz), rough, xyz))
    if role is None:
        return network
    roles = np.array(np.broadcast_to(role, len(truth)), np.int8)
    return replace(network, stations=replace(network.stations, role=roles, role_h=roles.copy()))


def with_error(network, row, size):
    value = network.observations.value.copy()
    value[row] += size
    return network.with_observations(value=value)
