"""Survey classes: standard deviations and closure ratios that replace, or add to, those of the observations."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..network.kinds import IS_LENGTH, is_kind
from ..network.model import Network
from ..network.units import ARCSECOND, MM
from .condition import PPM


@dataclass(frozen=True)
class SurveyClass:
    """The values of one class, in radians and metres. Zero is a value that the class does not set."""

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
    SurveyClass("First-class traverse", angle=0.4 * ARCSECOND),
    SurveyClass("Triangulation, class 1", angle=0.7 * ARCSECOND),
    SurveyClass("Triangulation, class 2", angle=1.0 * ARCSECOND),
    SurveyClass(
        "Triangulation, class 3",
        angle=1.5 * ARCSECOND,
        control_bearing=1.1 * ARCSECOND,
        control_base=300_000,
        control_position=50 * MM,
    ),
    SurveyClass("Triangulation, class 4", angle=2.0 * ARCSECOND),
    SurveyClass("First rank", angle=5 * ARCSECOND, least_ratio=20_000),
    SurveyClass("Second rank", angle=10 * ARCSECOND, least_ratio=10_000),
    SurveyClass("Micro-triangulation", angle=30 * ARCSECOND, least_ratio=2_000),
    SurveyClass(
        "City network", angle=0.7 * ARCSECOND, distance=1 * MM, ppm=1.0, control_base=1_000_000, control_position=5 * MM
    ),
)


def with_class_sds(network: Network, survey_class: SurveyClass) -> Network:
    """Returns the network with the class's standard deviations, which replace those of the rows.

    An angle has `angle`, a direction has `angle` / √2, and a distance s has `distance` + `ppm` · s.
    """
    o = network.observations
    sd = o.sd.copy()
    if survey_class.angle:
        sd[is_kind(o.kind, "angle")] = survey_class.angle
        sd[is_kind(o.kind, "direction")] = survey_class.angle / math.sqrt(2)
    if survey_class.distance:
        sd = np.where(IS_LENGTH[o.kind], survey_class.distance + survey_class.ppm * PPM * o.value, sd)
    return network.with_observations(sd=sd)
