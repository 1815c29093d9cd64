"""The choices that shape an adjustment. A solution keeps them."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from ..geodesy.reduction import Reduction
from ..network.weights import Instrument
from ..parameters import adjustment as declared


class Blunders(IntEnum):
    """What becomes of observations that fail their test."""

    FLAG = 0
    REMOVE = 1
    ROBUST = 2


class Undetermined(IntEnum):
    """What becomes of coordinates that the observations do not determine."""

    LEAVE_OUT = 0
    REFUSE = 1


@dataclass(frozen=True)
class Settings:
    """The instrument, the reduction, the datum and the tests of an adjustment. Metres and radians."""

    instrument: Instrument = Instrument()
    reduction: Reduction = Reduction()
    free: bool = False  # fixed and weighted stations become datum stations
    a_priori: bool = False  # precision is not scaled by sigma0
    confidence: float = declared.CONFIDENCE.default / 100
    blunders: Blunders = Blunders.FLAG
    estimate_variances: bool = False
    undetermined: Undetermined = Undetermined.LEAVE_OUT
