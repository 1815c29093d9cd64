"""What a plan must reach, and smooth penalties for how far it is from that.

Each limit gives a ratio, which is at most 1 when the limit is met:

    of a variance             ratio = variance / its limit
    of a redundancy number    ratio = max(2 - r / the least r, 0)

Adding observations lowers the shortfall. Removing them raises the barrier, which grows steeply near the limits, so that
the margins of all stations are used up evenly:

    shortfall = Σ weight max(ratio - AIM, 0)            barrier = Σ ratio² / (POLE - ratio)
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .linear import LinearModel
from .updates import ADD, Precision, SequentialCovariance

MET = 1 + 1e-7  # the largest ratio that meets a limit: round inputs give exactly 1, where rounding must not decide
NEGLIGIBLE = 1e-9  # a change in a penalty, or a slope of it, that may be only rounding
_AIM = 0.9  # an addition gains nothing by taking a ratio below this
_POLE = 1.02  # just beyond the limit, so that the barrier is finite there
_USUAL_GAIN = 0.6  # the share of a ratio that a good addition is assumed to take away
_PROJECTED_SIZE = 64  # with more limits than this, the sensitivity is a random projection


@dataclass(frozen=True)
class Limits:
    """The largest variances and the least redundancy numbers that a plan may have."""

    horizontal: np.ndarray  # m², of each station whose position is unknown
    other: np.ndarray  # of each height and extra unknown; infinite for no limit
    redundancy: np.ndarray | None  # of each row; zero for no limit
    point_error: bool  # `horizontal` limits the sum of both squared semi-axes, not the major one

    def scaled(self, factor: float) -> Limits:
        """Returns these limits with every variance multiplied by `factor`."""
        return replace(self, horizontal=self.horizontal * factor, other=self.other * factor)


def horizontal_variances(precision: Precision, point_error: bool) -> tuple[np.ndarray, np.ndarray]:
    """Returns the squared major and minor semi-axes in m², (stations,) each; or the squared point errors, and zeros.

    The squared semi-axes are (east + north) / 2 ± sqrt(((east - north) / 2)² + cov_en²), from the variances.
    """
    stations = precision.cov_en.size
    east, north = precision.variance[:stations], precision.variance[stations : 2 * stations]
    if point_error:
        return east + north, np.zeros(stations)
    mean = (east + north) / 2
    half_difference = (east - north) / 2
    radius = np.sqrt(half_difference * half_difference + precision.cov_en * precision.cov_en)
    return mean + radius, mean - radius


def limited_rows(limits: Limits, used: np.ndarray) -> np.ndarray:
    """Returns the indices of the rows in the mask `used` that have a least redundancy number."""
    return np.zeros(0, int) if limits.redundancy is None else np.flatnonzero(used & (limits.redundancy > 0))


def limit_ratios(limits: Limits, precision: Precision, rows: np.ndarray) -> np.ndarray:
    """Returns the ratios of the major axes, the minor axes, the other unknowns, and the redundancy of `rows`."""
    major, minor = horizontal_variances(precision, limits.point_error)
    parts = [major / limits.horizontal, minor / limits.horizontal, precision.variance[2 * major.size :] / limits.other]
    if limits.redundancy is not None and precision.leverage is not None:
        parts.append(np.maximum(2 - (1 - precision.leverage[rows]) / limits.redundancy[rows], 0.0))
    return np.concatenate(parts)


def current_ratios(limits: Limits, plan: SequentialCovariance) -> np.ndarray:
    """Returns the ratios of all the limits that apply to a plan, in the order of `limit_ratios`."""
    return limit_ratios(limits, plan.precision, limited_rows(limits, plan.used))


def worst_variance_ratio(limits: Limits, precision: Precision) -> float:
    """Returns the largest ratio of a variance to its limit."""
    return float(limit_ratios(limits, precision, np.zeros(0, int)).max(initial=0.0))


def shortfall(ratios: np.ndarray, weights: np.ndarray) -> float:
    """Returns the penalty that additions lower. `weights` are of the variances; the other ratios have weight 1."""
    excess = np.maximum(ratios - _AIM, 0.0)
    return float(excess[: weights.size] @ weights + excess[weights.size :].sum())


def shortfall_weights(variance_ratios: np.ndarray) -> np.ndarray:
    """Returns 1 / max(ratio, 1). So gains count as shares of the variance, and no weak station outweighs all others."""
    return 1 / np.maximum(variance_ratios, 1.0)


def barrier(ratios: np.ndarray) -> float:
    """Returns the penalty that removals raise, for ratios that meet their limits."""
    return float((ratios * ratios / (_POLE - ratios)).sum())


def sensitivity(limits: Limits, plan: SequentialCovariance, sign: int, rng: np.random.Generator) -> np.ndarray:
    """Returns a vector y for each row a, (rows + 1, k), from which its effect on a penalty is estimated.

    The penalty is the shortfall for the sign `ADD`, and the barrier for `REMOVE`. Each limit is on the variance g Q g'
    of a linear function g: the position along an axis of the ellipse, a height, or a row. Adding or removing a changes
    that by (a Q g')² / (1 ± a Q a'). So, to first order, the penalty changes by

        |y|² / (1 ± a Q a')      where y has the entry  sqrt(slope / limit) a Q g'  for each limit

    and the slope is the penalty's derivative by the ratio. With more than `_PROJECTED_SIZE` entries, y is a random
    projection of them, which keeps |y|² to about a fifth. The last row is zero, for the padding -1.
    """
    model, precision = plan.model, plan.precision
    stations = model.horizontal.size
    rows = limited_rows(limits, plan.used)
    slope = _slopes(limit_ratios(limits, precision, rows), sign, model.first_orientation)
    if limits.point_error:  # it takes both axes alike
        slope[stations : 2 * stations] = slope[:stations]
    inverse_limits = [1 / limits.horizontal, 1 / limits.horizontal, 1 / limits.other]
    if limits.redundancy is not None:
        inverse_limits.append(1 / limits.redundancy[rows])
    scale = np.sqrt(np.where(slope > NEGLIGIBLE, slope, 0.0) * np.concatenate(inverse_limits))

    east, north = precision.variance[:stations], precision.variance[stations : 2 * stations]
    major_angle = np.arctan2(2 * precision.cov_en, east - north)[:, None] / 2  # anticlockwise from east
    functions = _in_unknowns(model, _combinations(scale, major_angle, rng), major_angle, rows)
    vectors = model.design @ plan.times(functions)
    return np.vstack([vectors, np.zeros(vectors.shape[1])])


def _slopes(ratios: np.ndarray, sign: int, variances: int) -> np.ndarray:
    """Returns the penalty's derivative by each ratio. The first `variances` ratios are those of variances."""
    if sign != ADD:
        return (_POLE / (_POLE - np.clip(ratios, 0.0, 1.0))) ** 2 - 1
    # Near the aim, only a part of a usual gain still lowers the shortfall.
    slope = np.clip((ratios - _AIM) / (_USUAL_GAIN * np.maximum(ratios, _AIM)), 0.0, 1.0)
    slope[:variances] *= shortfall_weights(ratios[:variances])
    return slope


def _combinations(scale: np.ndarray, major_angle: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Returns a matrix M (limits, k) with M M' = diag(scale²): exactly, or for many limits on average."""
    stations = len(major_angle)
    active = np.flatnonzero(scale)
    matrix = np.zeros((scale.size, max(1, min(active.size, _PROJECTED_SIZE))))
    if active.size <= _PROJECTED_SIZE:
        matrix[active, np.arange(active.size)] = scale[active]
        return matrix
    # Entries of ±1 / sqrt(k). They are drawn for east and north, since rounding decides where a circle's axes point.
    drawn = np.union1d(active, active[active < stations] + stations)
    matrix[drawn] = (rng.integers(0, 2, (drawn.size, _PROJECTED_SIZE)) - 0.5) * (2 / np.sqrt(_PROJECTED_SIZE))
    matrix[: 2 * stations] = _rotated(matrix[: 2 * stations], -major_angle)
    return matrix * scale[:, None]


def _in_unknowns(model: LinearModel, combinations: np.ndarray, major_angle: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Returns combinations (limits, k) of the limited functions g as coefficients of the unknowns, (unknowns, k)."""
    axes, variances = 2 * model.horizontal.size, model.first_orientation
    functions = np.zeros((model.count, combinations.shape[1]))
    functions[:axes] = _rotated(combinations[:axes], major_angle)
    functions[axes:variances] = combinations[axes:variances]
    if rows.size:
        functions += model.design[rows].T @ combinations[variances:]
    return functions


def _rotated(pairs: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Returns each station's pair turned anticlockwise. The rows are all first components, then all second ones."""
    first, second = pairs[: len(angle)], pairs[len(angle) :]
    cos, sin = np.cos(angle), np.sin(angle)
    return np.vstack([cos * first - sin * second, sin * first + cos * second])
