"""Readings of the telescope's second face, turned to the first."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import counted
from ..log import Log
from .kinds import is_kind
from .model import Network, Observations
from .units import wrap


def is_second_face(zenith: Any, circle: float = math.tau) -> Any:
    """Returns whether a zenith angle, or each of an array, was read in face 2. `circle` is a full one in its unit."""
    return zenith % circle > circle / 2


def first_face_zenith(zenith: Any, circle: float = math.tau) -> Any:
    """Returns a zenith angle of either face as face 1 reads it, from 0 to half a circle: z₁ = 360° − z₂."""
    return np.minimum(zenith % circle, circle - zenith % circle)


def other_face_direction(direction: Any, circle: float = math.tau) -> Any:
    """Returns a horizontal reading as the other face gives it, from 0 to a full circle: r₁ = r₂ ± 180°."""
    return (direction + circle / 2) % circle


def in_first_face(network: Network, log: Log) -> Network:
    """Returns the network with face 2 zenith angles, and the directions read with them, reduced to face 1."""
    o, pairs = network.observations, network.correlations
    zeniths = is_kind(o.kind, "zenith")
    zeniths[zeniths] = is_second_face(np.nan_to_num(o.value[zeniths]))
    if not zeniths.any():
        return network
    directions = _second_face_directions(o, zeniths)
    value = o.value.copy()
    value[zeniths] = first_face_zenith(o.value[zeniths])
    value[directions] = other_face_direction(np.nan_to_num(o.value[directions]))
    counts = [
        counted(int(rows.sum()), name)
        for rows, name in ((zeniths, "zenith angle"), (directions, "direction"))
        if rows.any()
    ]
    log.info(f"Read in the second face, and turned to the first: {' and '.join(counts)}.")
    rho = np.where(zeniths[pairs.a] != zeniths[pairs.b], -pairs.rho, pairs.rho)
    return replace(network.with_observations(value=value), correlations=replace(pairs, rho=rho))


def _second_face_directions(o: Observations, zeniths: np.ndarray) -> np.ndarray:
    """The nth direction of a line goes with its nth zenith angle. A set must show that its faces differ by 180°."""
    faces: dict[tuple[int, int], list[bool]] = {}
    for i in np.flatnonzero(is_kind(o.kind, "zenith"))[::-1].tolist():
        faces.setdefault((o.at[i], o.to[i]), []).append(bool(zeniths[i]))
    second = np.zeros(len(o), bool)
    readings: dict[tuple[int, int], dict[bool, float]] = {}
    for i in np.flatnonzero(o.set >= 0).tolist():
        if faces.get((o.at[i], o.to[i])):
            second[i] = faces[o.at[i], o.to[i]].pop()
            readings.setdefault((o.set[i], o.to[i]), {})[bool(second[i])] = o.value[i]
    votes = np.zeros(o.set.max() + 2)
    for (which, _), both in readings.items():
        if len(both) == 2:
            votes[which] += 1 if abs(wrap(np.array(both[True] - both[False]))) > math.pi / 2 else -1
    return second & (votes[o.set] > 0)
