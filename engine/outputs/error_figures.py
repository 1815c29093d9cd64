"""The layer of error figures: ellipses, pedal curves or circles of standards, with what can be read from them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..adjustment.solution import Solution
from ..errors import InputError
from ..geodesy.frames import to_layer
from ..network.units import MM
from ..precision.ellipses import Ellipses, point_ellipses, relative_ellipses, round_scale
from ..precision.error_figures import ErrorFigure, circles_of_standards, figure_outlines
from .sheet import Sheet


def figure_sheets(
    solution: Solution, figure: ErrorFigure, scale: float, outer: bool, of_lines: bool
) -> tuple[Sheet, Sheet, float]:
    """Returns the figures at one sigma, the lines from each pole to its circle's centre, and the magnification.

    A `scale` of 0 chooses a round magnification. The second sheet has rows only where the figures are circles.
    """
    labels, poles, ellipses = _ellipses_to_draw(solution, of_lines)
    frame, angle_size = solution.network.frame, solution.network.units.angle_size
    scale = scale or round_scale(solution.xyz, ellipses.major)
    circles = circles_of_standards(ellipses, outer)
    pole_to_centre = to_layer(frame, np.stack([poles, poles + scale * circles.centre], axis=1))
    figure_name = ("ellipse", "pedal curve", "outer circle" if outer else "inner circle")[figure]
    columns: dict[str, Any] = {
        **labels,
        "figure": [figure_name] * len(poles),
        "major": ellipses.major / MM,
        "minor": ellipses.minor / MM,
        "bearing": ellipses.bearing / angle_size,
        "scale": np.full(len(poles), float(scale)),
        "radius": circles.radius / MM,
        "eccentric": circles.eccentricity / MM,
        "pole_east": pole_to_centre[:, 0, 0],
        "pole_north": pole_to_centre[:, 0, 1],
        "eq_angle": circles.intersection_angle / angle_size,
        "eq_brg_1": circles.line_bearings[:, 0] % math.pi / angle_size,
        "eq_brg_2": circles.line_bearings[:, 1] % math.pi / angle_size,
        "eq_sd": circles.line_sd / MM,
        "eq_l": circles.rms_semi_axis / MM,
        "compress": circles.compression,
        "radial": circles.point_error / MM,
        "radial_m9": circles.radial_error / MM,
        "corr_en": circles.correlation,
    }
    rings = to_layer(frame, figure_outlines(poles, ellipses, figure, scale, outer))
    circle_count = len(poles) if figure == ErrorFigure.CIRCLE else 0
    pole_columns = {field: columns[field][:circle_count] for field in (*labels, "radius", "eccentric", "scale")}
    return Sheet(columns, rings), Sheet(pole_columns, pole_to_centre[:circle_count]), scale


def _ellipses_to_draw(solution: Solution, of_lines: bool) -> tuple[dict[str, np.ndarray], np.ndarray, Ellipses]:
    """The naming fields, places (n, 2) and ellipses of the stations, or of the observed lines, that have an error."""
    names, xy = solution.network.stations.name, solution.xyz[:, :2]
    if of_lines:
        a, b, ellipses = relative_ellipses(solution)
        places = (xy[a] + xy[b]) / 2
        labels = {"name": names[a] + "–" + names[b], "from": names[a], "to": names[b]}
    else:
        ellipses = point_ellipses(solution)
        places = xy
        labels = {"name": names}
    rows = np.flatnonzero(ellipses.major > 0)
    if not rows.size:
        raise InputError(
            "No station of this solution has an adjusted position, so there is no figure to draw. Choose the solution "
            "of a horizontal or 3D network."
        )
    return {field: values[rows] for field, values in labels.items()}, places[rows], ellipses.take(rows)
