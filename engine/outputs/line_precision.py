"""The output layer of Line precision."""

from __future__ import annotations

import numpy as np

from ..network.model import Network
from ..network.units import MM
from ..precision.line_precision import Lines


def line_columns(lines: Lines, network: Network) -> dict[str, np.ndarray]:
    """Returns the fields of the output layer: values in the user's units, their precision in mm and ″ or mgon."""
    units, name = network.units, network.stations.name
    small_angle_arc = lines.length * units.small_angle_size  # metres across the line for 1″ or 1 mgon
    return {
        "from": name[lines.a],
        "to": name[lines.b],
        "length": lines.length / units.length_size,
        "bearing": lines.bearing / units.angle_size,
        "sd_length": lines.sd_length / MM,
        "sd_bearing": lines.sd[:, 1] / small_angle_arc,
        "sd_across": lines.sd[:, 1] / MM,
        "ratio": lines.ratio,
        "mutual": lines.mutual / MM,
        "dh": lines.dh / units.length_size,
        "sd_dh": lines.sd_dh / MM,
        "len_no_xy": lines.no_xy[:, 0] / MM,
        "brg_no_xy": lines.no_xy[:, 1] / small_angle_arc,
        "len_indep": lines.independent[:, 0] / MM,
        "brg_indep": lines.independent[:, 1] / small_angle_arc,
    }
