"""The standard network schemes, and the choices that make one of them a design."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from ..errors import InputError
from ..network.weights import Instrument

MOST_FIGURES = 1000
MOST_CELLS = 250_000
_SHORTEST_SIDE = 0.1  # metres; beyond these limits the unit is probably wrong
_LONGEST_SIDE = 100_000
_RECTANGLE_ELONGATION = 1.5  # length over width, unless a width is given


class Scheme(IntEnum):
    """The standard schemes, in the order of the parameter SCHEME: append only."""

    TRIANGULATION = 0
    TRIANGULATION_REDUCED = 1
    CENTRAL = 2
    CENTRAL_REDUCED = 3
    SQUARES = 4
    RECTANGLES = 5
    RHOMBI = 6
    LINEAR_ANGULAR = 7
    BLOCKS = 8
    SINGLE_TRILATERATION = 9
    TRIPLE_TRILATERATION = 10
    STRAIGHT = 11
    BEND_60 = 12
    BEND_90 = 13
    BEND_120 = 14
    U_SHAPE = 15
    ARC = 16
    S_SHAPE = 17
    GRID = 18


TITLES = {
    Scheme.TRIANGULATION: "Triangulation chain",
    Scheme.TRIANGULATION_REDUCED: "Triangulation chain, every third station unoccupied",
    Scheme.CENTRAL: "Central system",
    Scheme.CENTRAL_REDUCED: "Central system, every third rim station unoccupied",
    Scheme.SQUARES: "Paired-link chain of squares",
    Scheme.RECTANGLES: "Paired-link chain of rectangles",
    Scheme.RHOMBI: "Paired-link chain of rhombi",
    Scheme.LINEAR_ANGULAR: "Linear-angular chain",
    Scheme.BLOCKS: "Block tacheometry",
    Scheme.SINGLE_TRILATERATION: "Single trilateration chain",
    Scheme.TRIPLE_TRILATERATION: "Triple trilateration chain",
    Scheme.STRAIGHT: "Traverse, straight",
    Scheme.BEND_60: "Traverse with a bend of 60°",
    Scheme.BEND_90: "Traverse with a bend of 90°",
    Scheme.BEND_120: "Traverse with a bend of 120°",
    Scheme.U_SHAPE: "Traverse, U-shaped",
    Scheme.ARC: "Traverse on a semicircle",
    Scheme.S_SHAPE: "Traverse, S-shaped",
    Scheme.GRID: "Grid",
}

TRIANGULATIONS = (Scheme.TRIANGULATION, Scheme.TRIANGULATION_REDUCED)
CENTRALS = (Scheme.CENTRAL, Scheme.CENTRAL_REDUCED)
PAIRED = (Scheme.SQUARES, Scheme.RECTANGLES, Scheme.RHOMBI)
TRILATERATIONS = (Scheme.SINGLE_TRILATERATION, Scheme.TRIPLE_TRILATERATION)
TRAVERSES = tuple(Scheme(code) for code in range(Scheme.STRAIGHT, Scheme.S_SHAPE + 1))
ANGLES_ONLY = (*TRIANGULATIONS, *CENTRALS, *PAIRED)
WITH_UNOCCUPIED = (Scheme.TRIANGULATION_REDUCED, Scheme.CENTRAL_REDUCED, *PAIRED, Scheme.LINEAR_ANGULAR)
WITH_WIDTH = (Scheme.RECTANGLES, Scheme.BLOCKS, Scheme.GRID)


class EndControl(IntEnum):
    """What is known at the far end. The start always has the minimal constraints."""

    NONE = 0
    BEARINGS = 1
    POINTS = 2
    BOTH = 3
    BEARINGS_AND_BASES = 4

    @property
    def bearing(self) -> bool:
        """Returns whether the bearing at the far end is known."""
        return self not in (EndControl.NONE, EndControl.POINTS)

    @property
    def point(self) -> bool:
        """Returns whether the far end is fixed."""
        return self in (EndControl.POINTS, EndControl.BOTH)


END_TITLES = ("None", "Bearings", "Points", "Bearings and points", "Bearings and bases")


@dataclass(frozen=True)
class Specification:
    """The choices that define a generated design, in metres and radians."""

    scheme: Scheme
    count: int  # figures along the chain, triangles round a centre, or sides of a traverse
    side: float
    width: float | None = None  # across rectangles, blocks and grid cells
    rows: int | None = None  # of a grid; None makes it square
    end: EndControl = EndControl.NONE
    independent_angles: bool = False  # else one set of directions a station
    occupy_all: bool = False
    add_distances: bool = False  # along every observed line of a scheme that has angles only
    azimuth_spacing: int = 0  # figures between extra azimuths; 0 for none
    side_spacing: int = 0  # the same for extra measured sides
    sd_azimuth: float = 0.0  # of the extra azimuths; 0 makes them held, that is exact
    sd_side: float = 0.0  # the same for the extra sides
    instrument: Instrument = Instrument()

    @property
    def breadth(self) -> float:
        """Returns the length of a cross side in metres: the `width`, or its default."""
        if self.scheme not in WITH_WIDTH:
            return self.side
        return self.width or self.side / (_RECTANGLE_ELONGATION if self.scheme == Scheme.RECTANGLES else 1.0)

    @property
    def reduced(self) -> bool:
        """Returns whether some stations are left unoccupied."""
        return self.scheme in WITH_UNOCCUPIED and not self.occupy_all

    def check(self) -> None:
        """Raises an InputError if the number of figures or a length is outside its limits."""
        fewest = 3 if self.scheme in (*CENTRALS, Scheme.U_SHAPE, Scheme.S_SHAPE) else 2
        if not fewest <= self.count <= MOST_FIGURES:
            raise InputError(
                f"'{TITLES[self.scheme]}' needs {fewest} to {MOST_FIGURES} figures, not {self.count}. "
                "Change the number of figures."
            )
        if not all(_SHORTEST_SIDE <= length <= _LONGEST_SIDE for length in (self.side, self.breadth)):
            raise InputError("The side and the width must lie between 0.1 m and 100 km. Change them, or their unit.")
        if self.scheme == Scheme.GRID and not 0 < self.count * (self.rows or self.count) <= MOST_CELLS:
            raise InputError(f"A grid may have 1 to {MOST_CELLS:,} cells. Change the number of figures or of rows.")

    def ignored(self) -> list[str]:
        """Returns, in words, the choices that were made but do not apply to this scheme."""
        unused = {
            "the width": self.width and self.scheme not in WITH_WIDTH,
            "the number of rows": self.rows and self.scheme != Scheme.GRID,
            "occupying every station": self.occupy_all and self.scheme not in WITH_UNOCCUPIED,
            "adding distances": self.add_distances and self.scheme not in ANGLES_ONLY,
            "independent angles": self.independent_angles and self.scheme in TRILATERATIONS,
        }
        return [choice for choice, is_unused in unused.items() if is_unused]
