"""The precision of the length and bearing between any two stations."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.geodesy.frames import to_layer
from ...engine.outputs.line_precision import line_columns
from ...engine.precision.line_precision import line_precision, observed_lines, read_lines, warn_of_undetermined
from ...engine.reading.ends import SNAP_TOLERANCE
from .. import parameters as p
from ..base import Algorithm
from ..layers.design_styles import lines_style
from ..layers.features import LINES, crs_of
from ..layers.sources import read_source
from ..results import read_solution
from ..run import Run

_OVERRIDES = {"from": "FROM_FIELD", "to": "TO_FIELD"}


class LinePrecision(Algorithm):
    """A solution and optional lines in; each line's length, bearing and height difference with their precision out."""

    TITLE = "Line precision"
    HELP = """
        Gives the precision of the length and bearing between any two stations, whether it was observed or not.

        It uses the full covariance of an adjustment or a pre-analysis, at one sigma. Neighbours share most of their
        errors, so a line is often much more precise than the ellipses at its ends suggest.

        Four fields show the standard deviations that result if a correlation is ignored: len_no_xy and brg_no_xy ignore
        that between east and north, and len_indep and brg_indep that between the two stations.
    """
    EXAMPLE = "a solution, and a line drawn between two tunnel portals. sd_across is their relative lateral precision."
    TAGS = "precision, side, bearing, relative error, mutual position, correlation, covariance"

    def declare(self) -> list[Any]:
        return [
            p.solution(
                "SOLUTION", "Solution", "The .npz file of an adjustment, a pre-analysis or an observation plan."
            ),
            p.source(
                "LINES",
                "Lines",
                "Lines from station to station, or a table with the fields from and to. Empty: every observed line.",
                optional=True,
            ),
            *p.advanced(
                p.number(
                    "SNAP_TOLERANCE",
                    "Snap tolerance (m)",
                    "The end of a line without station names snaps to a station within this distance, in metres.",
                    SNAP_TOLERANCE,
                    0,
                ),
                *(
                    p.field(
                        name, f"Line field: {end}", "Only needed where the field is not found by its name.", "LINES"
                    )
                    for end, name in _OVERRIDES.items()
                ),
            ),
            p.sink(
                "OUTPUT",
                "Line precision",
                "Grid lengths and bearings, with standard deviations in mm and ″ or mgon.",
                p.LINE,
            ),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        reading, computing, writing = run.log.part(0, 0.4), run.log.part(0.4, 0.8), run.log.part(0.8, 1)
        solution = read_solution(run, "SOLUTION", reading)
        network = solution.network
        crs = crs_of(network.frame.crs)
        source = read_source(run, "LINES", crs, _OVERRIDES)
        if source:
            a, b = read_lines(source.table, solution, run.number("SNAP_TOLERANCE"), run.log)
        else:
            a, b = observed_lines(solution)
        lines = line_precision(solution, a, b, computing)
        warn_of_undetermined(lines, network, run.log)
        run.log.info(f"Standard deviations are {'a posteriori' if solution.a_posteriori else 'a priori'}.")
        ends = to_layer(network.frame, solution.xyz[:, :2])[np.column_stack([a, b])]
        run.outputs.layer("OUTPUT", line_columns(lines, network), ends, LINES, crs, lines_style, log=writing)
        return {}
