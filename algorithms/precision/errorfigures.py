"""Ellipses, pedal curves and circles of standards."""

from __future__ import annotations

from typing import Any

from ...engine.outputs.error_figures import figure_sheets
from ...engine.precision.error_figures import Figure
from .. import parameters as p
from ..base import Algorithm
from ..layers.design_styles import figures_style, poles_style
from ..layers.features import LINES, POLYGONS, crs_of
from ..results import read_solution
from ..run import Run

_NAMES = ("Standard ellipses", "Pedal curves", "Circles of standards")


class ErrorFigures(Algorithm):
    TITLE = "Error figures"
    HELP = """
        Draws each station's precision as an ellipse, a pedal curve or a circle of standards, at one sigma.

        The pedal curve reaches from the station as far as the sd in that direction, which the ellipse does only along
        its axes.

        The circle of standards has the station as its pole. Draw its diameter on twice the bearing of a side: from the
        pole, the forward end is as far as the sd along that side, and the other end as far as the sd across it.

        Every figure carries the circle's radius and eccentricity, the equivalent intersection, the compression and the
        radial error (Shekhovtsov and Shultsy 1986).
    """
    EXAMPLE = "a solution, with the figure Pedal curve. A narrow waist shows the direction that is known best."
    TAGS = "precision, error ellipse, pedal curve, circle of standards, radial error, covariance"

    def declare(self) -> list[Any]:
        return [
            p.solution("SOLUTION", "Solution", "The .npz file of an adjustment, a pre-analysis or a plan."),
            p.choice(
                "FIGURE",
                "Figure",
                "All three show the same covariance.",
                ["Ellipse", "Pedal curve", "Circle of standards"],
            ),
            p.number(
                "ELLIPSE_SCALE",
                "Magnification (0: automatic)",
                "0 picks a round one that shows on the map; 1 is true size.",
                0,
                0,
            ),
            *p.advanced(
                p.choice(
                    "FORM",
                    "Form of the circle",
                    "The radius is the half-sum of the semi-axes in the inner form, and their half-difference in the "
                    "outer one. Both give the same readings.",
                    ["Inner: the pole is inside", "Outer: the pole is outside"],
                ),
                p.flag(
                    "RELATIVE",
                    "Of observed lines",
                    "Draws the precision of one end of each line against the other, at the middle of the line.",
                ),
            ),
            p.sink("OUTPUT", "Error figures", "Magnified polygons. Their sizes are in mm, at one sigma.", p.POLYGON),
            p.sink("POLES", "Poles", "Only for circles: a line from each pole to the centre of its circle.", p.LINE),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        log, figure = run.log, Figure(run.choice("FIGURE"))
        solution = read_solution(run, "SOLUTION", log.part(0, 0.5))
        figures, poles, scale = figure_sheets(
            solution, figure, run.number("ELLIPSE_SCALE"), run.choice("FORM") == 1, run.flag("RELATIVE")
        )
        basis = "a posteriori" if solution.a_posteriori else "a priori"
        log.info(f"The figures are one sigma, {basis}, and magnified {scale:,.10g} times.")
        crs, title = crs_of(solution.network.frame.crs), f"{_NAMES[figure]} ×{scale:.10g}"
        write = run.outputs.layer
        write("OUTPUT", figures.columns, figures.geometry, POLYGONS, crs, figures_style, title, log=log.part(0.6, 0.9))
        write("POLES", poles.columns, poles.geometry, LINES, crs, poles_style, log=log.part(0.9, 1))
        if figure != Figure.CIRCLE:
            run.outputs.keep_out_of_project("POLES")
        return {}
