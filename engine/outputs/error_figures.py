"""The layer of error figures: ellipses, pedal curves or circles of standards, with what can be read from them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..adjustment.solution import Solution
from ..errors import InputError
from ..geodesy.frames import to_layer
from ..network.units import MM
from ..precision.ellipses import point_ellipses, relative_ellipses, round_scale
from ..precision.error_figures import Figure, figure_outlines, standards_of
from .sheet import Sheet


def figure_sheets(
    solution: Solution, figure: Figure, scale: float, outer: bool, of_lines: bool
) -> tuple[Sheet, Sheet, float]:
    """The figures at one sigma, the lines from each pole to its circle's centre, and the magnification."""
    network, names = solution.network, solution.network.stations.name
    centres, ellipses, labels = solution.xyz[:, :2], point_ellipses(solution), {"name": names}
    if of_lines:
        a, b, ellipses = relative_ellipses(solution)
        centres = (centres[a] + centres[b]) / 2
        labels = {"name": names[a] + "–" + names[b], "from": names[a], "to": names[b]}
    rows = np.flatnonzero(ellipses.major > 0)
    if not rows.size:
        raise InputError("No station of this solution has an error in plan, so there is no figure to draw.")
    centres, ellipses = centres[rows], ellipses.take(rows)
    scale = scale or round_scale(solution.xyz, ellipses.major)
    standards, angle = standards_of(ellipses, outer), network.units.angle_size
    poles = to_layer(network.frame, np.stack([centres, centres + scale * standards.centre], axis=1))
    columns: dict[str, Any] = {
        **{field: values[rows] for field, values in labels.items()},
        "figure": [("ellipse", "pedal curve", "outer circle" if outer else "inner circle")[figure]] * rows.size,
        "major": ellipses.major / MM,
        "minor": ellipses.minor / MM,
        "bearing": ellipses.bearing / angle,
        "scale": np.full(rows.size, float(scale)),
        "radius": standards.radius / MM,
        "eccentric": standards.eccentricity / MM,
        "pole_east": poles[:, 0, 0],
        "pole_north": poles[:, 0, 1],
        "eq_angle": standards.angle / angle,
        "eq_brg_1": standards.bearings[:, 0] % math.pi / angle,
        "eq_brg_2": standards.bearings[:, 1] % math.pi / angle,
        "eq_sd": standards.lateral / MM,
        "eq_l": standards.mean / MM,
        "compress": standards.compression,
        "radial": standards.point_error / MM,
        "radial_m9": standards.radial / MM,
        "corr_en": standards.correlation,
    }
    rings = to_layer(network.frame, figure_outlines(centres, ellipses, figure, scale, outer))
    circles = slice(None if figure == Figure.CIRCLE else 0)
    brief = {field: columns[field][circles] for field in (*labels, "radius", "eccentric", "scale")}
    return Sheet(columns, rings), Sheet(brief, poles[circles]), scale
