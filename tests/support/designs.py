"""Designs for tests: generated ones with unit precision, and any drawn one solved by the dense oracle."""

import math

import numpy as np

from support import oracle
from trigpoint.engine.design.generator import generate
from trigpoint.engine.design.profile import Quantity, profile_of
from trigpoint.engine.design.schemes import Specification
from trigpoint.engine.log import Log
from trigpoint.engine.network.kinds import CODE
from trigpoint.engine.network.model import Network, Role, make_observations, make_stations
from trigpoint.engine.network.units import ARCSECOND, MM
from trigpoint.engine.network.weights import Instrument

ALONG, ACROSS, POSITION, BEARING, LENGTH = Quantity


def design(scheme, count, side=1000.0, seconds=1.0, millimetres=1.0, angles=False, **choices):
    """Returns a generated design. `seconds` is for one row: an independent angle with `angles`, else a direction."""
    instrument = Instrument(seconds * ARCSECOND / math.sqrt(2 if angles else 1), distance=millimetres * MM, ppm=0)
    choices = {"instrument": instrument, "independent_angles": angles, **choices}
    return generate(Specification(scheme, count, side, **choices))


def profile(*arguments, **choices):
    """Returns the profile of the design that `design` makes of these arguments."""
    return profile_of(design(*arguments, **choices), Log())


def factors(result):
    """Returns the variance factors of each quantity of a profile, for observations of one second."""
    size = {BEARING: ARCSECOND, LENGTH: ARCSECOND}
    return {q: (sds / size.get(q, ARCSECOND * result.design.spec.side)) ** 2 for q, sds in result.errors.items()}


def by_oracle(points, fixed, rows, errors=0.0):
    """Returns the oracle's solution of a design, with `of` added: the (3, 3) covariance of each station by name.

    `points` gives east, north and height by name, in metres. A row is (type, from, to, sd), in metres and radians, or
    for an angle (type, from, to, sd, back). The observed values are the true ones plus `errors`.
    """
    names = list(points)
    xyz = np.array(list(points.values()), float)
    at, to, back = np.array([[names.index(row[i]) if i < len(row) else -1 for i in (1, 2, 4)] for row in rows]).T
    true = [oracle.reading(row[0], *xyz[[a, b, c]]).real for row, a, b, c in zip(rows, at, to, back)]
    observations = make_observations(
        [CODE[row[0]] for row in rows], at, to, back=back, value=np.add(true, errors), sd=[row[3] for row in rows]
    )
    stations = make_stations(names, xyz, role=[Role.FIXED if name in fixed else Role.FREE for name in names])
    solved = oracle.solve(Network(stations, observations), xyz)
    solved.of = {name: solved.covariance[3 * i : 3 * i + 3, 3 * i : 3 * i + 3] for i, name in enumerate(names)}
    return solved


def major_mm(covariance):
    """Returns the major semi-axis in mm, of a covariance in m² that starts with east and north."""
    return 1000 * math.sqrt(np.linalg.eigvalsh(covariance[:2, :2])[1])


def point_error_mm(covariance):
    """Returns the point error in mm, of a covariance in m² that starts with east and north."""
    return 1000 * math.sqrt(covariance[0, 0] + covariance[1, 1])
