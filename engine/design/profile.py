"""The rigorous errors of a generated design, step by step along it."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

import numpy as np

from ..adjustment.control import prepare
from ..adjustment.estimator import evaluate
from ..adjustment.settings import Settings
from ..adjustment.solution import Solution
from ..log import Log
from ..network.model import Network
from ..precision.lines import line_precision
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
    first, second = design.layout.rungs.T
    points = solution.point_covariances()[first]
    along, across = (np.sqrt(np.maximum(points[:, axis, axis], 0.0)) for axis in (0, 1))
    rungs = line_precision(solution, first, second, log.part(0.6, 1))
    errors = (along, across, np.hypot(along, across), rungs.sd_bearing, rungs.sd_length / rungs.length)
    return Profile(design, solution, dict(zip(Quantity, errors)))
