"""Generated designs with unit precision, for the tests of the published formulas."""

import math

from trigpoint.engine.design.generator import generate
from trigpoint.engine.design.profile import Quantity, profile_of
from trigpoint.engine.design.schemes import Specification
from trigpoint.engine.log import Log
from trigpoint.engine.network.units import ARCSECOND, MM
from trigpoint.engine.network.weights import Instrument

ALONG, ACROSS, POSITION, BEARING, LENGTH = Quantity


def design(scheme, count, side=1000.0, seconds=1.0, millimetres=1.0, angles=False, **choices):
    """`seconds` is the sd of one row: an independent angle with `angles`, else a direction."""
    instrument = Instrument(seconds * ARCSECOND / math.sqrt(2 if angles else 1), distance=millimetres * MM, ppm=0)
    choices = {"instrument": instrument, "independent_angles": angles, **choices}
    return generate(Specification(scheme, count, side, **choices))


def profile(*arguments, **choices):
    return profile_of(design(*arguments, **choices), Log())


def factors(result):
    """The variance factors of each quantity, for observations of one second."""
    size = {BEARING: ARCSECOND, LENGTH: ARCSECOND}
    return {q: (sds / size.get(q, ARCSECOND * result.design.spec.side)) ** 2 for q, sds in result.errors.items()}
