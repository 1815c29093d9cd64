"""What a misclosure is held to: a multiple of its sd, and the figures of a survey class."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..network.kinds import IS_LENGTH, is_kind
from ..network.model import Network
from ..network.units import ARCSECOND, MM


@dataclass(frozen=True)
class SurveyClass:
    """Radians and metres. Zero is a figure that the class does not set."""

    name: str = "None: the observations' own sds"
    angle: float = 0.0  # replaces the sd of every horizontal angle, and over √2 that of every direction
    distance: float = 0.0  # with `ppm`, replaces the sd of every distance
    ppm: float = 0.0
    control_bearing: float = 0.0  # sd of a bearing between fixed stations
    control_base: float = 0.0  # N: a length between fixed stations has an sd of 1:N
    control_position: float = 0.0  # sd of a fixed east or north
    least_ratio: float = 0.0  # N: carried sides and coordinates must also close to 1:N


# Litnarovich (2003), chapters II, III and V. The order is that of the CLASS parameter: append only.
CLASSES = (
    SurveyClass(),
    SurveyClass("First-class traverse", 0.4 * ARCSECOND),
    SurveyClass("Triangulation, class 1", 0.7 * ARCSECOND),
    SurveyClass("Triangulation, class 2", 1.0 * ARCSECOND),
    SurveyClass(
        "Triangulation, class 3",
        1.5 * ARCSECOND,
        control_bearing=1.1 * ARCSECOND,
        control_base=300_000,
        control_position=50 * MM,
    ),
    SurveyClass("Triangulation, class 4", 2.0 * ARCSECOND),
    SurveyClass("First rank", 5 * ARCSECOND, least_ratio=20_000),
    SurveyClass("Second rank", 10 * ARCSECOND, least_ratio=10_000),
    SurveyClass("Micro-triangulation", 30 * ARCSECOND, least_ratio=2_000),
    SurveyClass("City network", 0.7 * ARCSECOND, 1 * MM, 1.0, control_base=1_000_000, control_position=5 * MM),
)


def with_class_sds(network: Network, grade: SurveyClass) -> Network:
    o = network.observations
    sd = o.sd.copy()
    if grade.angle:
        sd[is_kind(o.kind, "angle")] = grade.angle
        sd[is_kind(o.kind, "direction")] = grade.angle / math.sqrt(2)
    if grade.distance:
        sd = np.where(IS_LENGTH[o.kind], grade.distance + grade.ppm * 1e-6 * o.value, sd)
    return network.with_observations(sd=sd)
