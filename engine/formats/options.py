"""What a survey file may leave open. Where the file itself says, the file wins."""

from __future__ import annotations

from dataclasses import dataclass

from ..network.units import AngleUnit, LengthUnit


@dataclass(frozen=True)
class ImportOptions:
    """None leaves the choice to the reader, which says in the log what it assumed."""

    east_first: bool | None = None  # the order of coordinates
    us_foot: bool | None = None  # the kind of foot, where a file only says 'feet'
    length_unit: LengthUnit | None = None
    angle_unit: AngleUnit | None = None
    dimension: int | None = None  # 2 or 3
    encoding: str = ""
    mean_faces: bool = True
    crs: str = ""  # unlike the others, this overrides the file
    listing: str | None = None  # the path of STAR*NET's listing; None looks beside the data file, '' uses none
