"""Ellipses, pedal curves and circles of standards."""

from __future__ import annotations

from typing import Any

from ...engine.outputs.error_figures import figure_sheets
from ...engine.precision.error_figures import ErrorFigure
from .. import parameters as p
from ..base import Algorithm
from ..layers.design_styles import figures_style, poles_style
from ..layers.features import LINES, POLYGONS, crs_of
from ..results import read_solution
from ..run import Run

_LAYER_NAMES = ("Standard ellipses", "Pedal curves", "Circles of standards")


class ErrorFigures(Algorithm):
    """A solution in; a figure of each station's or line's covariance out."""

    TITLE = "Error figures"
    HELP = """
        Draws each station's precision as an ellipse, a pedal curve or a circle of standards, at one sigma.

        The pedal curve shows the standard deviation in every direction, as its distance from the station. The ellipse
        does that only along its axes.

        The circle of standards has the station as its pole. Draw its diameter on twice the bearing of a line. The
        distance from the pole to the forward end is the standard deviation along that line, and the distance to the
        other end is the standard deviation across it.

        Every figure has fields for the circle's radius and eccentricity, the equivalent intersection, the compression
        and the radial error (Shekhovtsov and Shultsy 1986).
    """
    EXAMPLE = "a solution, with the figure Pedal curve. The curve is narrowest in the most precise direction."
    TAGS = "precision, error ellipse, pedal curve, circle of standards, radial error, covariance"

    def declare(self) -> list[Any]:
        return [
            p.solution(
                "SOLUTION", "Solution", "The .npz file of an adjustment, a pre-analysis or an observation plan."
            ),
            p.choice(
                "FIGURE",
                "Figure",
                "All three show the same covariance.",
                ["Ellipse", "Pedal curve", "Circle of standards"],
            ),
            p.number(
                "ELLIPSE_SCALE",
                "Magnification (0: automatic)",
                "0 chooses a round number at which the figures are visible on the map. 1 is true size.",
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
                    "Draws the precision of one end of each line relative to the other, at the middle of the line.",
                ),
            ),
            p.sink("OUTPUT", "Error figures", "Magnified polygons. Their sizes are in mm, at one sigma.", p.POLYGON),
            p.sink("POLES", "Poles", "Only for circles: a line from each pole to the centre of its circle.", p.LINE),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        reading, writing_figures, writing_poles = run.log.part(0, 0.5), run.log.part(0.6, 0.9), run.log.part(0.9, 1)
        solution = read_solution(run, "SOLUTION", reading)
        figure = ErrorFigure(run.choice("FIGURE"))
        figures, poles, scale = figure_sheets(
            solution,
            figure,
            scale=run.number("ELLIPSE_SCALE"),
            outer=run.choice("FORM") == 1,
            of_lines=run.flag("RELATIVE"),
        )
        basis = "a posteriori" if solution.a_posteriori else "a priori"
        run.log.info(f"The figures are one sigma, {basis}, and magnified {scale:,.10g} times.")
        crs = crs_of(solution.network.frame.crs)
        title = f"{_LAYER_NAMES[figure]} ×{scale:.10g}"
        run.outputs.layer(
            "OUTPUT", figures.columns, figures.geometry, POLYGONS, crs, figures_style, title, log=writing_figures
        )
        run.outputs.layer("POLES", poles.columns, poles.geometry, LINES, crs, poles_style, log=writing_poles)
        if figure != ErrorFigure.CIRCLE:
            run.outputs.keep_out_of_project("POLES")
        return {}
