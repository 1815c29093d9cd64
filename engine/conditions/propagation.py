"""From the formula of each condition to its gradient, its standard deviation and its tolerance.

With b the gradient of a misclosure by the observations, and C = R R' their covariance:

    variance = b C b' = |b R|²          sd = √(variance + the survey class's allowance for control)
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import splu

from ..adjustment.unknowns import EXTRAS, shared_extras
from ..adjustment.weighting import make_weighting
from ..errors import counted, listing
from ..log import Log
from ..network.model import Extra, Network
from ..network.units import ARCSECOND, MM
from ..solver.sparse import from_entries
from .classes import SurveyClass
from .condition import NEGLIGIBLE, SMALL_UNIT, Condition, ConditionKind
from .condition_set import ConditionSet

_COLUMNS_AT_ONCE = 32  # of the inverse of a Cholesky factor; this bounds the memory
_ZERO_ENTRY = 1e-14  # in that inverse, whose entries are at most 1
_ERRORLESS_TOLERANCE = 0.01  # of a small unit: the rounding that a condition among fixed and held values may show
_LEAST_SHARE = 1e-3  # of an observation in a standard deviation: a smaller one is left over from rounding
# An unknown scale, constant or swing drops out of a condition if its terms cancel to this share of their sizes.
_CANCELLED_SHARE = 0.01
_CANCELLED_ROUNDING = 1e-9


def covariance_root(network: Network, sd: np.ndarray) -> csr_matrix:
    """Returns R (observations, enabled ones), with R R' their covariance. Rows that are held or disabled are zero.

    R = S L, where S has the standard deviations on its diagonal, and L is the Cholesky factor of the correlations.
    """
    rows = np.flatnonzero(network.observations.enabled)
    sds = from_entries(sd[rows], rows, np.arange(rows.size), (sd.size, rows.size))
    weighting = make_weighting(network, rows, sd[rows])
    if weighting.decorrelation is None or weighting.block is None:
        return sds
    return sds @ _inverse_by_blocks(weighting.decorrelation, weighting.block)


def variances(gradients: csr_matrix, root: csr_matrix) -> np.ndarray:
    """Returns |b R|² for each row b of the gradients."""
    return _row_squares(gradients @ root)


def small_units(conditions: list[Condition]) -> np.ndarray:
    """Returns 1″, 1 mm or 1 ppm for each condition, in radians, metres or as a ratio."""
    return np.array([SMALL_UNIT[condition.unit] for condition in conditions], float)


def usable_conditions(conditions: ConditionSet, log: Log) -> tuple[list[Condition], csr_matrix]:
    """Returns the conditions that can be tested, in the order of their kinds, and their gradients.

    Left out are those of degenerate figures, those that hold whatever was observed, and those that depend on an
    unknown scale, constant or swing.
    """
    network, autodiff = conditions.network, conditions.autodiff
    rank = {kind: k for k, kind in enumerate(ConditionKind)}
    rank[ConditionKind.EAST] = rank[ConditionKind.NORTH]  # the two of one closure stay together
    listed = sorted(conditions.entries, key=lambda condition: rank[condition.kind])
    nodes = [condition.node for condition in listed]
    gradients = autodiff.gradients(nodes, log)
    # The most that errors of 1″ or 1 mm in the observations can change each misclosure, in its small unit.
    sensitivity = abs(gradients) @ np.where(network.observations.angular, ARCSECOND, MM) / small_units(listed)
    defined = np.isfinite(sensitivity) & np.isfinite(autodiff.real_values(nodes))
    if not defined.all():
        stations = sorted({station for k in np.flatnonzero(~defined) for station in listed[k].stations})
        log.warn(
            f"Not checked, because a figure is degenerate: {counted(int((~defined).sum()), 'closure')} among "
            f"{listing(network.names(stations))}. Look for stations that coincide, or for a gross error."
        )
    usable = np.flatnonzero(defined & (np.nan_to_num(sensitivity) > NEGLIGIBLE))
    dependent = _depend_on_extras(network, gradients[usable])
    if dependent.any():
        count = counted(int(dependent.sum()), "named closure")
        log.info(f"Left out, because they depend on an unknown scale, constant or swing: {count}.")
    usable = usable[~dependent]
    return [listed[k] for k in usable], gradients[usable]


def tolerances(conditions: list[Condition], sd: np.ndarray, factor: float, survey_class: SurveyClass) -> np.ndarray:
    """Returns factor · sd for each condition, in radians, metres or as a ratio. Without an sd it is 0.01″ or 0.01 mm.

    If the class sets a ratio 1:N, a linear misclosure has length / N, and a side or a base has at most that.
    """
    unit = small_units(conditions)
    tolerance = np.where(sd < NEGLIGIBLE * unit, _ERRORLESS_TOLERANCE * unit, factor * sd)
    if survey_class.least_ratio:
        for k, condition in enumerate(conditions):
            limit = condition.length / survey_class.least_ratio
            if condition.kind == ConditionKind.LINEAR:
                tolerance[k] = limit
            elif condition.kind in (ConditionKind.SIDE, ConditionKind.BASE):
                tolerance[k] = min(tolerance[k], limit)
    return tolerance


def observation_shares(gradients: csr_matrix, sd: np.ndarray) -> csr_matrix:
    """Returns |b · sd| / √Σ (b · sd)², the share of each observation in each condition: (conditions, observations)."""
    parts = abs(gradients @ diags(sd)).tocsr()
    size = np.sqrt(_row_squares(parts))
    shares = (diags(1 / np.where(size > 0, size, 1.0)) @ parts).tocsr()
    shares.data[shares.data < _LEAST_SHARE] = 0.0
    shares.eliminate_zeros()
    return shares


def _row_squares(matrix: csr_matrix) -> np.ndarray:
    return np.asarray(matrix.power(2).sum(axis=1)).ravel()


def _inverse_by_blocks(matrix: csr_matrix, block: np.ndarray) -> csr_matrix:
    """Returns the inverse of a block diagonal matrix. One right-hand side gives one column of every block."""
    order = np.argsort(block, kind="stable")
    block_start = np.searchsorted(block[order], block)
    place_in_block = np.argsort(order) - block_start
    largest_block = place_in_block.max() + 1
    factor = splu(matrix.tocsc())
    entries = []
    for start in range(0, largest_block, _COLUMNS_AT_ONCE):
        places = np.arange(start, min(start + _COLUMNS_AT_ONCE, largest_block))
        solved = factor.solve((place_in_block[:, None] == places).astype(float))
        rows, columns = np.nonzero(np.abs(solved) > _ZERO_ENTRY)
        entries.append((solved[rows, columns], rows, order[block_start[rows] + places[columns]]))
    data, rows, columns = (np.concatenate(part) for part in zip(*entries))
    return from_entries(data, rows, columns, (block.size, block.size))


def _depend_on_extras(network: Network, gradients: csr_matrix) -> np.ndarray:
    """Returns for each condition whether it changes with the unknown scale, constant or swing of some group."""
    o = network.observations
    bits = shared_extras(network)
    if not bits.any():
        return np.zeros(gradients.shape[0], bool)
    rows, extra = np.nonzero(bits[:, None] & np.array(EXTRAS, np.int8))
    derivatives = np.where(extra == EXTRAS.index(Extra.SCALE), o.value[rows], 1.0)
    columns = o.group[rows] * len(EXTRAS) + extra
    by_extra = from_entries(derivatives, rows, columns, (len(o), len(network.groups) * len(EXTRAS)))
    uncancelled = abs(gradients @ by_extra) - _CANCELLED_SHARE * abs(gradients) @ abs(by_extra)
    return uncancelled.max(axis=1).toarray().ravel() > _CANCELLED_ROUNDING
