"""Closures in the user's units, for tests."""

from typing import NamedTuple

import numpy as np

from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.conditions.check import check_misclosures
from trigpoint.engine.geodesy.reduction import Reduction
from trigpoint.engine.log import Log

HIGH_UP = Settings(reduction=Reduction(mean_height=1500.0))  # where `fieldwork` lies when it has a CRS


class Row(NamedTuple):
    kind: str
    stations: str
    value: float
    sd: float
    tolerance: float
    passed: bool
    ratio: float


def check(network, settings=HIGH_UP, log=None, **choices):
    return check_misclosures(network, settings, log or Log(), **choices)


def listed(found):
    figures = np.array([found.value, found.sd, found.tolerance]) / found.unit_sizes()
    columns = enumerate(zip(found.conditions, figures.T, found.passed, found.ratios))
    return [Row(c.kind.value, found.stations(k), *numbers, passed, ratio) for k, (c, numbers, passed, ratio) in columns]


def only(found, kind, stations=None):
    (row,) = (row for row in listed(found) if row.kind == kind and stations in (None, row.stations))
    return row


def kinds(found):
    return sorted(row.kind for row in listed(found))


def spoilt(network, row, error):
    """With this error, in metres or radians, in one observation."""
    value = network.observations.value.copy()
    value[row] += error
    return network.with_observations(value=value)
