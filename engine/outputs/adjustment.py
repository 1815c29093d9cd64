"""The output layers and values of an adjustment or a pre-analysis."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..geodesy.frames import to_layer
from ..log import Log
from ..network.kinds import KINDS
from ..network.model import Network, Role, Use
from ..network.units import MM
from ..pipeline import Result
from ..precision.ellipses import Ellipses, confidence_factor, outlines, relative_ellipses, round_scale
from ..quality.status import Status, station_statuses
from .sheet import Sheet
from .verdict import outcome_of

_ZERO_ANGLE = 1e-10  # radians: a reading of zero that is adjusted by less stays 0, and does not become 360° by rounding
_STATUSES = np.array([status.name.lower() for status in Status], object)
_ROLES = np.array([role.name.lower() for role in Role], object)


def listed_stations(result: Result) -> np.ndarray:
    """Returns the indices of the stations in POINTS: all but the names that only disabled observations give."""
    solution = result.solution
    stations = solution.network.stations
    return np.flatnonzero((stations.row >= 0) | (solution.unknowns.involved | stations.undetermined).any(axis=1))


def listed_observations(network: Network) -> np.ndarray:
    """Returns the indices of the observations in RESIDUALS: all but the stand-ins."""
    return np.flatnonzero(network.observations.use != Use.STAND_IN)


def points_sheet(result: Result) -> Sheet:
    """Returns the output POINTS. Standard deviations, semi-axes and shifts are in mm."""
    solution, rows = result.solution, listed_stations(result)
    network, stations, units = solution.network, solution.network.stations, solution.network.units
    xyz, covariances, ellipses = solution.xyz[rows], result.covariances[rows], result.ellipses
    place = np.column_stack([to_layer(network.frame, xyz[:, :2]), xyz[:, 2] / units.length_size])
    # A station that does not move keeps the digits that it came with.
    place[:, :2] = np.round(place[:, :2], 13 if network.frame.geographic else 8)
    sd = np.sqrt(np.maximum(np.einsum("nii->ni", covariances), 0.0)) / MM
    shift = np.where(solution.unknowns.involved[rows] & (not solution.is_design), xyz - stations.xyz[rows], np.nan) / MM
    # Left empty where it can be, so that making a station fixed in the output fixes its height too.
    same_role = np.isnan(xyz[:, 2]) | (stations.role == stations.role_h)[rows]
    status = result.status if result.status.size else station_statuses(solution, result.reliability, (), Log())
    columns = {
        "name": stations.name[rows],
        "role": _ROLES[stations.role[rows]],
        **dict(zip(("east", "north", "height"), place.T)),
        **dict(zip(("sd_east", "sd_north", "sd_height"), sd.T)),
        "cov_en": covariances[:, 0, 1] / MM**2,
        "major": ellipses.major[rows] / MM,
        "minor": ellipses.minor[rows] / MM,
        "bearing": ellipses.bearing[rows] / units.angle_size,
        **dict(zip(("shift_e", "shift_n", "shift_h"), shift.T)),
        "role_h": np.where(same_role, None, _ROLES[stations.role_h[rows]]),  # type: ignore[call-overload]
        "adj_status": _STATUSES[status[rows]],
    }
    placed = ~np.isnan(place[:, 0])
    return Sheet(columns, place if placed.any() and not np.isnan(place[placed, 2]).any() else place[:, :2])


def ellipse_scale(result: Result, asked: float) -> float:
    """Returns the magnification: the one asked for, or for 0 a round one."""
    return asked or round_scale(
        result.solution.xyz, np.nan_to_num(result.ellipses.major) * confidence_factor(result.solution)
    )


def ellipses_sheet(result: Result, scale: float) -> Sheet:
    """Returns the output ELLIPSES: confidence ellipses, drawn `scale` times their size."""
    solution = result.solution
    names = {"name": solution.network.stations.name}
    return figures_sheet(solution.network, names, solution.xyz, result.ellipses, confidence_factor(solution), scale)


def relative_sheet(result: Result, scale: float) -> Sheet:
    """Returns the output RELATIVE_ELLIPSES, drawn at the middle of each observed line."""
    solution, names = result.solution, result.solution.network.stations.name
    a, b, ellipses = relative_ellipses(solution)
    middle = (solution.xyz[a] + solution.xyz[b]) / 2
    labels = {"name": names[a] + "–" + names[b], "from": names[a], "to": names[b]}
    return figures_sheet(solution.network, labels, middle, ellipses, confidence_factor(solution), scale)


def figures_sheet(
    network: Network, labels: Mapping[str, np.ndarray], centres: np.ndarray, ellipses: Ellipses, k: float, scale: float
) -> Sheet:
    """Returns those ellipses that have a size, with one-sigma semi-axes in mm, and drawn k · scale times as large."""
    rows = np.flatnonzero(ellipses.major > 0)
    drawn = ellipses.take(rows)
    columns = {
        **{field: values[rows] for field, values in labels.items()},
        "major": drawn.major / MM,
        "minor": drawn.minor / MM,
        "bearing": drawn.bearing / network.units.angle_size,
        "k": np.full(rows.size, k),
        "scale": np.full(rows.size, float(scale)),
    }
    corners = 72 if rows.size < 10_000 else 36
    return Sheet(columns, to_layer(network.frame, outlines(centres[rows], drawn, k * scale, corners)))


def observation_lines(network: Network, xyz: np.ndarray) -> np.ndarray:
    """Returns (observations, 3, 2) layer coordinates of back, from and to. All NaN where a line cannot be drawn."""
    o = network.observations
    place = np.vstack([to_layer(network.frame, xyz[:, :2]), [np.nan, np.nan]])
    lines = place[np.column_stack([o.back, o.at, o.to])]
    lines[np.isnan(lines[:, 1:, 0]).any(axis=1) | (np.isnan(lines[:, 0, 0]) & (o.back >= 0))] = np.nan
    return lines


def residuals_sheet(result: Result) -> Sheet:
    """Returns the output RESIDUALS. Values are in the user's units, and all else in mm, arc seconds or milligon."""
    solution, reliability = result.solution, result.reliability
    network, o = solution.network, solution.network.observations
    size, small = network.value_sizes(), network.units.small_size(o.angular)
    names = np.append(network.stations.name, None)  # type: ignore[arg-type]
    adjusted = o.value + solution.residual
    # Keep the adjusted value in the turn of the observed one, but never below zero for a positive reading.
    below_zero = o.angular & (o.value >= 0) & (adjusted < 0)
    adjusted[below_zero] = np.where(adjusted[below_zero] < -_ZERO_ANGLE, adjusted[below_zero] + math.tau, 0.0)
    columns = {
        "obs": o.label,
        "type": np.array([kind.name for kind in KINDS], object)[o.kind],
        "from": names[o.at],
        "to": names[o.to],
        "back": names[o.back],
        "value": o.value / size,
        "adjusted": adjusted / size,
        "residual": solution.residual / small,
        "sd": solution.sd / small,
        "sd_adj": reliability.sd_adjusted * solution.variance_factor**0.5 / small,
        "redundancy": reliability.redundancy,
        "w": reliability.w,
        "mdb": reliability.mdb / small,
        "effect": reliability.effect / MM,
        "outlier": reliability.outlier,
        "used": used_rows(network),
        "tau": reliability.w / (solution.sigma0 or np.nan),
        "blunder": np.where(o.enabled, reliability.blunder, -solution.residual) / small,
        "weight": np.where(used_rows(network), result.weight, 0.0),
        "reduction": solution.reduction / small,
        "group": np.array(network.groups, object)[o.group],
        "setup": np.where(o.setup > 0, o.setup, np.nan),
        "shot": np.where(o.shot > 0, o.shot, np.nan),
        "file": np.array([*network.files, None], object)[o.file],
        "line": np.where(o.line > 0, o.line, np.nan),
    }
    lines, rows = observation_lines(network, solution.xyz), listed_observations(network)
    types = dict.fromkeys(("setup", "shot", "line"), int)
    if rows.size == len(o):
        return Sheet(columns, lines, types)
    return Sheet({field: values[rows] for field, values in columns.items()}, lines[rows], types)


def used_rows(network: Network) -> np.ndarray:
    """Returns True for each observation that is in the solution, itself or through the row derived from it."""
    o = network.observations
    return o.enabled | ((o.successor >= 0) & o.enabled[o.successor])


def summary_values(result: Result) -> dict[str, Any]:
    """Returns the output values of Adjust network by name, with None for one that is not determined."""
    solution = result.solution
    return {
        "SIGMA0": None if math.isnan(solution.sigma0) else solution.sigma0,
        "DOF": int(solution.dof),
        "DEFECT": int(solution.defect),
        "TEST_PASSED": bool(result.test.passed) if result.test else None,
        "OUTLIER_COUNT": int(result.reliability.outlier.sum()),
        "MAX_MAJOR": None if math.isnan(result.max_major) else result.max_major / MM,
        "VERDICT": outcome_of(result).value,
    }
