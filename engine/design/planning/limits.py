"""What a plan must reach, and a smooth measure of how far it is from that.

Every demand is a strain, which is at most 1 when the demand is met: a variance over its limit, or two less a
redundancy number over the least one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .linear import Linear
from .updates import Figures, Running

MET = 1 + 1e-7  # round inputs put strains at exactly 1, where rounding must not decide
NEGLIGIBLE = 1e-9  # a change in the penalty, or a slope of it, that may be only rounding
_AIM = 0.9  # a purchase earns nothing for taking a strain below this
_WALL = 1.02
_SKETCH = 64


@dataclass(frozen=True)
class Limits:
    plan: np.ndarray  # the largest variance of each station that is unknown in plan
    other: np.ndarray  # of each height and extra unknown; infinite for none
    redundancy: np.ndarray | None  # the least of each row; zero for none
    point_error: bool  # the plan variance is the sum of both axes, not the major one


def plan_variances(figures: Figures, point_error: bool) -> tuple[np.ndarray, np.ndarray]:
    """Along the major and the minor axis; or the point error's, and nothing."""
    s = figures.cov_en.size
    east, north = figures.variance[:s], figures.variance[s : 2 * s]
    if point_error:
        return east + north, np.zeros(s)
    mean, half = (east + north) / 2, (east - north) / 2
    radius = np.sqrt(half * half + figures.cov_en * figures.cov_en)
    return mean + radius, mean - radius


def watched_rows(limits: Limits, used: np.ndarray) -> np.ndarray:
    return np.zeros(0, int) if limits.redundancy is None else np.flatnonzero(used & (limits.redundancy > 0))


def strains(limits: Limits, figures: Figures, watched: np.ndarray) -> np.ndarray:
    """Of the major axes, the minor axes, the other unknowns and the watched rows, in that order."""
    major, minor = plan_variances(figures, limits.point_error)
    parts = [major / limits.plan, minor / limits.plan, figures.variance[2 * major.size :] / limits.other]
    if limits.redundancy is not None and figures.leverage is not None:
        parts.append(np.maximum(2 - (1 - figures.leverage[watched]) / limits.redundancy[watched], 0.0))
    return np.concatenate(parts)


def current_strains(limits: Limits, running: Running) -> np.ndarray:
    return strains(limits, running.figures, watched_rows(limits, running.used))


def shortfall(strain: np.ndarray, urgency: np.ndarray) -> float:
    """The penalty that purchases lower. `urgency` weighs the first strains, those of the unknowns."""
    excess = np.maximum(strain - _AIM, 0.0)
    return float(excess[: urgency.size] @ urgency + excess[urgency.size :].sum())


def urgency_of(strain: np.ndarray) -> np.ndarray:
    """Gains count as a share of the present variance, or one loose station would outweigh all the others."""
    return 1 / np.maximum(strain, 1.0)


def barrier(strain: np.ndarray) -> float:
    """The penalty that dropping raises. It grows steeply near the limits, so that slack is used up evenly."""
    return float((strain * strain / (_WALL - strain)).sum())


def sensitivity(limits: Limits, running: Running, sign: int, rng: np.random.Generator) -> np.ndarray:
    """(rows + 1, k) vectors y, such that a rank update by a row changes the penalty by |y|² / (1 ± a Q a').

    That is an estimate, for ranking: of the shortfall for sign 1, and of the barrier for -1. With more demands than
    `_SKETCH` the vectors are a random projection, which keeps their squared lengths to about a fifth.
    """
    linear, figures = running.linear, running.figures
    watched = watched_rows(limits, running.used)
    strain = strains(limits, figures, watched)
    if sign > 0:
        # A demand that is nearly met has little left to give.
        slope = np.clip((strain - _AIM) / (0.6 * np.maximum(strain, _AIM)), 0.0, 1.0)
        slope[: linear.placed] *= urgency_of(strain[: linear.placed])
    else:
        slope = (_WALL / (_WALL - np.clip(strain, 0.0, 1.0))) ** 2 - 1
    s = linear.plan.size
    if limits.point_error:
        slope[s : 2 * s] = slope[:s]
    rate = [1 / limits.plan, 1 / limits.plan, 1 / limits.other]
    if limits.redundancy is not None:
        rate.append(1 / limits.redundancy[watched])
    size = np.sqrt(np.where(slope > NEGLIGIBLE, slope, 0.0) * np.concatenate(rate))
    turn = np.arctan2(2 * figures.cov_en, figures.variance[:s] - figures.variance[s : 2 * s])[:, None] / 2
    live = np.flatnonzero(size)
    mix = np.zeros((size.size, max(1, min(live.size, _SKETCH))))
    if live.size <= _SKETCH:
        mix[live, np.arange(live.size)] = size[live]
    else:
        # The signs are drawn for east and north, since rounding decides which way the axes of a circle point.
        drawn = np.union1d(live, live[live < s] + s)
        mix[drawn] = (rng.integers(0, 2, (drawn.size, _SKETCH)) - 0.5) * (2 / np.sqrt(_SKETCH))
        mix[: 2 * s] = _turned(mix[: 2 * s], -turn)
        mix *= size[:, None]
    vectors = linear.design @ running.times(_as_unknowns(linear, turn, watched, mix))
    return np.vstack([vectors, np.zeros(vectors.shape[1])])


def _turned(pairs: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """The first components of all stations and then the second ones, each pair turned anticlockwise by its angle."""
    first, second = pairs[: len(turn)], pairs[len(turn) :]
    cos, sin = np.cos(turn), np.sin(turn)
    return np.vstack([cos * first - sin * second, sin * first + cos * second])


def _as_unknowns(linear: Linear, turn: np.ndarray, watched: np.ndarray, mix: np.ndarray) -> np.ndarray:
    """Combinations of the demands' own functions (along the axes, of a height, of a row) as vectors of unknowns."""
    s = linear.plan.size
    vectors = np.zeros((linear.count, mix.shape[1]))
    vectors[: 2 * s] = _turned(mix[: 2 * s], turn)
    vectors[2 * s : linear.placed] = mix[2 * s : linear.placed]
    if watched.size:
        vectors += linear.design[watched].T @ mix[linear.placed :]
    return vectors
