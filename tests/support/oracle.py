"""A plain dense adjustment on a plane. It shares no code with the engine: scalar equations, complex-step derivatives,
a bordered system for held rows and the datum, and a full inverse."""

import cmath
import math
from types import SimpleNamespace

import numpy as np

from trigpoint.engine.network.kinds import KINDS
from trigpoint.engine.network.model import Extra, Role

ANGLES = ("direction", "angle", "azimuth", "true_azimuth", "zenith")
STEP = 1e-30


def _atan2(y, x):
    y, x = complex(y), complex(x)
    return complex(math.atan2(y.real, x.real), (x.real * y.imag - y.real * x.imag) / (x.real**2 + y.real**2))


def reading(kind, at, to, back, hi=0.0, ht=0.0):
    """What an errorless instrument shows. It takes complex coordinates too."""
    if kind in ("east", "north", "height"):
        return complex(at[("east", "north", "height").index(kind)])
    east, north, up = to[0] - at[0], to[1] - at[1], to[2] - at[2]
    if kind == "angle":
        return _atan2(east, north) - _atan2(back[0] - at[0], back[1] - at[1])
    if kind in ("direction", "azimuth", "true_azimuth"):
        return _atan2(east, north)
    if kind == "zenith":
        return _atan2(cmath.sqrt(east**2 + north**2), up + ht - hi)
    if kind in ("distance", "slope"):
        return cmath.sqrt(east**2 + north**2 + (kind == "slope") * (up + ht - hi) ** 2)
    return complex({"dh": up, "de": east, "dn": north, "du": up + ht - hi}[kind])


def solve(network, start):
    """For a network whose sds are all given and whose roles are settled. `start` is near the answer."""
    o, stations = network.observations, network.stations
    rows = np.flatnonzero(o.enabled)
    kinds = [KINDS[code].name for code in o.kind]
    values = {("xyz", s, a): float(np.nan_to_num(start[s, a])) for s in range(len(stations)) for a in range(3)}

    def keys_of(i):
        axes = (2,) if kinds[i] in ("dh", "du", "height") else (0, 1, 2) if kinds[i] in ("slope", "zenith") else (0, 1)
        keys = [("xyz", s, a) for s in (o.at[i], o.to[i], o.back[i]) if s >= 0 for a in axes]
        keys = [key for key in keys if stations.roles[key[1], key[2]] != Role.FIXED]
        keys += [("set", o.set[i])] * (kinds[i] == "direction")
        return keys + [(extra, o.group[i]) for extra in Extra if o.extras[i] & extra]

    def misfit(i, given):
        at, to, back = ([given.get(("xyz", s, a), 0.0) for a in range(3)] for s in (o.at[i], o.to[i], o.back[i]))
        scale, constant, swing = (given.get((e, o.group[i]), 0.0) if o.extras[i] & e else 0.0 for e in Extra)
        value = reading(kinds[i], at, to, back, o.hi[i], o.ht[i]) * (1 + scale) + constant + swing - o.value[i]
        value -= given.get(("set", o.set[i]), 0.0)
        return value - math.tau * round(value.real / math.tau) * (kinds[i] in ANGLES)

    index = {key: k for k, key in enumerate(dict.fromkeys(key for i in rows for key in keys_of(i)))}
    for i in rows:
        if kinds[i] == "direction" and ("set", o.set[i]) not in values:
            values["set", o.set[i]] = misfit(i, values).real
    held, loose = o.held[rows], ~o.held[rows]
    correlation = np.eye(len(o))
    pairs = network.correlations
    correlation[pairs.a, pairs.b] = correlation[pairs.b, pairs.a] = pairs.rho
    covariance = (correlation * np.outer(o.sd, o.sd))[np.ix_(rows[loose], rows[loose])]
    weights = np.linalg.inv(covariance)
    is_datum = np.array([key[0] == "xyz" and stations.roles[key[1], key[2]] == Role.DATUM for key in index])
    given = np.array([stations.xyz[key[1], key[2]] if datum else 0.0 for key, datum in zip(index, is_datum)])
    for _ in range(8):
        design = np.zeros((rows.size, len(index)))
        for r, i in enumerate(rows):
            for key in keys_of(i):
                saved = values.get(key, 0.0)
                values[key] = saved + STEP * 1j
                design[r, index[key]] = misfit(i, values).imag / STEP
                values[key] = saved
        residual = np.array([misfit(i, values).real for i in rows])
        a = design[loose]
        scaled = design / np.where(held, 1e-3, o.sd[rows])[:, None]
        size = np.linalg.norm(scaled, axis=0)
        size[size == 0] = 1.0
        _, singular, basis = np.linalg.svd(scaled / size)
        null = basis[(singular > 1e-9).sum() :] / size * is_datum
        border = np.vstack([design[held], null])
        current = np.array([values.get(key, 0.0) for key in index])
        closing = np.append(residual[held], null @ (current - given))
        norm = np.linalg.norm(border / size, axis=1)
        border, closing = border / size / norm[:, None], closing / norm
        corner = np.zeros((len(border), len(border)))
        inverse = np.linalg.inv(np.block([[(a / size).T @ weights @ (a / size), border.T], [border, corner]]))
        step = (inverse @ -np.append(a.T @ weights @ residual[loose] / size, closing))[: len(index)] / size
        values.update(zip(index, current + step))
        if np.abs(step).max() < 1e-9:
            break
    q = inverse[: len(index), : len(index)] / np.outer(size, size)
    place = np.array([[index.get(("xyz", s, axis), -1) for axis in range(3)] for s in range(len(stations))])
    qvv = covariance - a @ q @ a.T
    tested = np.diag(weights @ qvv @ weights)
    checked = tested > 1e-6 * np.diag(weights)
    sd_blunder = np.where(checked, np.abs(tested), np.nan) ** -0.5
    shifts = np.pad(q @ a.T @ weights, ((0, 1), (0, 0)))[place]
    return SimpleNamespace(
        xyz=np.array([[values["xyz", s, axis] for axis in range(3)] for s in range(len(stations))]),
        covariance=np.pad(q, (0, 1))[np.ix_(place.ravel(), place.ravel())],
        rows=rows[loose],
        residual=residual[loose],
        pvv=residual[loose] @ weights @ residual[loose],
        dof=rows.size - len(index) + len(null),
        defect=len(null),
        redundancy=np.diag(qvv @ weights),
        sd_adjusted=np.abs(np.diag(a @ q @ a.T)) ** 0.5,
        w=weights @ residual[loose] * sd_blunder,
        sd_blunder=sd_blunder,
        shift_by_unit_blunder=np.linalg.norm(shifts, axis=1).max(axis=0),
    )
