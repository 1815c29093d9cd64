"""Symmetric networks, and the same a nanometre off: no choice between equals may depend on the difference."""

import itertools
from dataclasses import replace

import numpy as np

from support.plans import problem

NANOMETRE = 1e-9


def nudged(values, seed, size=NANOMETRE):
    return values + np.random.default_rng(seed).uniform(-size, size, np.shape(values))


def nudged_network(network, seed):
    """Coordinates and lengths move by up to a nanometre, and angles by as much at 100 m."""
    o = network.observations
    value = o.value + nudged(np.zeros(len(o)), seed + 1000) * np.where(o.angular, 0.01, 1.0)
    return network.with_stations(xyz=nudged(network.stations.xyz, seed)).with_observations(value=value)


def nudged_candidates(candidates, seed):
    return replace(candidates, network=nudged_network(candidates.network, seed))


def square_grid(side, spacing=100.0):
    return spacing * np.column_stack(np.divmod(np.arange(side * side), side))


def wheel(spokes, radius=100.0):
    """The hub comes last."""
    turn = 2 * np.pi * np.arange(spokes) / spokes
    return np.vstack([radius * np.column_stack([np.sin(turn), np.cos(turn)]), [0.0, 0.0]])


def sights_within(xy, reach, types):
    """(type, from, to): directions both ways, and the others one way."""
    near = [(a, b) for a, b in itertools.permutations(range(len(xy)), 2) if np.hypot(*(xy[a] - xy[b])[:2]) < reach]
    return [(name, a, b) for a, b in near for name in types if a < b or name == "direction"]


def symmetric_problem(xy, fixed, reach, types):
    return problem(xy, fixed, [(*sight, 2.0) for sight in sights_within(xy, reach, types)])
