"""The rigorous standard deviations of a generated design, rung by rung along it."""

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
from ..precision.line_precision import line_precision
from .generator import Design

_SOLVED = 0.6  # of the progress; the covariances of the rungs take the rest


class Quantity(Enum):
    """What a standard deviation of the profile refers to."""

    ALONG = "along"  # the longitudinal error of the rung's first station, in metres
    ACROSS = "across"  # its transverse error
    POSITION = "position"  # its point error, √(along² + across²)
    BEARING = "bearing"  # of the rung, in radians
    LENGTH = "length"  # of the rung, divided by that length


@dataclass(frozen=True)
class Profile:
    """A generated design with its precision by least squares."""

    design: Design
    solution: Solution
    errors: dict[Quantity, np.ndarray]  # a priori standard deviations, one for each rung


def precision_of(network: Network, log: Log) -> Solution:
    """Returns the a priori solution of a design on a plane whose observations all have a standard deviation."""
    prepared = prepare(network, free=False, log=log.quiet())
    return evaluate(prepared, Settings(a_priori=True), network.stations.xyz, log)


def profile_of(design: Design, log: Log) -> Profile:
    """Returns the standard deviation of each `Quantity` at every rung."""
    solution = precision_of(design.network, log.part(0, _SOLVED))
    first, second = design.layout.rungs.T
    covariances = solution.point_covariances()[first]
    along = np.sqrt(np.maximum(covariances[:, 0, 0], 0.0))  # the axis points east
    across = np.sqrt(np.maximum(covariances[:, 1, 1], 0.0))
    rungs = line_precision(solution, first, second, log.part(_SOLVED, 1))
    errors = {
        Quantity.ALONG: along,
        Quantity.ACROSS: across,
        Quantity.POSITION: np.hypot(along, across),
        Quantity.BEARING: rungs.sd_bearing,
        Quantity.LENGTH: rungs.sd_length / rungs.length,
    }
    return Profile(design, solution, errors)
