"""The rigorous errors of a generated design, step by step along it."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

import numpy as np
from scipy.sparse import csr_matrix

from ..adjustment.control import prepare
from ..adjustment.estimator import evaluate
from ..adjustment.settings import Settings
from ..adjustment.solution import Solution
from ..log import Log
from ..network.model import Network
from .generator import Design


class Quantity(Enum):
    ALONG = "along"  # metres, of the rung's first station
    ACROSS = "across"
    POSITION = "position"  # the root of the sum of their squares
    BEARING = "bearing"  # radians, of the rung
    LENGTH = "length"  # of the rung, as a share of it


@dataclass(frozen=True)
class Profile:
    design: Design
    solution: Solution
    errors: dict[Quantity, np.ndarray]  # a priori sds, one a rung


def precision_of(network: Network, log: Log) -> Solution:
    """The estimator's pass over a design that lies on a plane and has all its sds."""
    return evaluate(prepare(network, False, log.quiet()), Settings(a_priori=True), network.stations.xyz, log)


def profile_of(design: Design, log: Log) -> Profile:
    solution = precision_of(design.network, log.part(0, 0.6))
    rungs, place = design.layout.rungs, design.layout.place
    points = solution.point_covariances()[rungs[:, 0]]
    along, across = (np.sqrt(np.maximum(points[:, axis, axis], 0.0)) for axis in (0, 1))

    # A rung need not be observed, so its errors are those of a function of both ends.
    vector = place[rungs[:, 1]] - place[rungs[:, 0]]
    by_far_end = np.append(vector, 1j * vector) / np.tile(np.abs(vector) ** 2, 2)
    partials = np.column_stack([by_far_end.real, by_far_end.imag])
    columns = (3 * np.tile(rungs, (2, 1))[:, :, None] + np.arange(2)).ravel()
    rows = np.repeat(np.arange(by_far_end.size), 4)
    gradients = csr_matrix((np.hstack([-partials, partials]).ravel(), (rows, columns)), (len(partials), 3 * place.size))
    length, bearing = np.sqrt(solution.variances(gradients, log.part(0.6, 1))).reshape(2, -1)

    # What is held has no error, whatever rounding leaves.
    o = design.network.observations
    for errors, of_kind in ((bearing, o.angular), (length, ~o.angular)):
        held = set(zip(o.at[o.held & of_kind].tolist(), o.to[o.held & of_kind].tolist()))
        errors[[tuple(rung) in held for rung in rungs.tolist()]] = 0.0
    return Profile(design, solution, dict(zip(Quantity, (along, across, np.hypot(along, across), bearing, length))))
