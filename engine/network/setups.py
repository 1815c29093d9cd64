"""Set-ups and shots: which observations were made together, and so share their mistakes.

A set-up is one occupation of a station, with one instrument height. A shot is one pointing from it: a target, a
target height, and at most one value of each type. A GNSS vector is a shot, from a set-up of its own kind. A levelled
height difference is a set-up with one shot, unless it names a set. An observed coordinate has neither.

Both are numbered from 1 through the whole network, and 0 means none. A table may give the numbers. Where it does not,
rows are of one set-up if they agree in `from`, `set` and `hi`, and of one shot if they also agree in `to` and `ht`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .kinds import ENDS, KINDS, is_kind
from .model import Observations, take

_USES_HEIGHTS = np.array([kind.raised for kind in KINDS])
_IS_VECTOR = np.array([kind.weight == "vector" for kind in KINDS])


def with_setups_and_shots(observations: Observations, set_name: np.ndarray) -> Observations:
    """Returns the observations with every `setup` and `shot` numbered. Rows of different sources share none.

    `set_name` is a number for the name in each row's field `set`, and -1 where that is empty. Numbers that rows have
    already are kept where each stands for one set-up or shot, and no earlier source has used them.
    """
    setup, shot = np.zeros((2, len(observations)), np.int32)
    sighted = ENDS[observations.kind] > 1
    for source in np.unique(observations.source[sighted]):
        rows = np.flatnonzero(sighted & (observations.source == source))
        o = observations if rows.size == len(observations) else take(observations, rows)
        setups = _setups(o, set_name[rows])
        setup[rows] = numbered_after(_numbers(setups, o.setup), setup)
        shot[rows] = numbered_after(_numbers(_shots(o, setups), o.shot), shot)
    return replace(observations, setup=setup, shot=shot)


def numbered_after(numbers: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Returns the numbers, raised by the highest of the `earlier` ones if the two have any in common. 0 stays 0."""
    highest = earlier.max(initial=0)
    if not highest or not np.isin(numbers[numbers > 0], earlier).any():
        return numbers
    return np.where(numbers > 0, numbers + highest, 0).astype(numbers.dtype)


def _setups(o: Observations, set_name: np.ndarray) -> np.ndarray:
    """A label that the rows of each set-up share."""
    own_number = np.arange(1, len(o) + 1)
    levelled = is_kind(o.kind, "dh") & (set_name < 0) & (o.setup == 0)
    if levelled.any():  # unless it is part of a total station's shot
        levelled &= ~np.isin(o.shot, o.shot[~levelled & (o.shot > 0)])
    station = _labels(o.at, _IS_VECTOR[o.kind], o.setup, np.where(levelled, own_number, 0))
    derived = o.setup == 0
    direction_set = _labels(station, np.where(derived, _completed(set_name, set_name >= 0, o, station), 0))
    instrument_height = _completed(o.hi, _USES_HEIGHTS[o.kind] | (o.hi != 0), o, direction_set)
    return _labels(direction_set, np.where(derived, instrument_height, 0.0))


def _shots(o: Observations, setups: np.ndarray) -> np.ndarray:
    """A label that the rows of each shot share. The nth direction to a target goes with the nth distance to it."""
    derived = o.shot == 0
    if not derived.any():
        return _labels(setups, o.to, o.shot)
    target_height = _completed(o.ht, _USES_HEIGHTS[o.kind] | (o.ht != 0), o, setups)
    target = _labels(setups, o.to, o.shot, np.where(derived, target_height, 0.0))
    return _labels(target, np.where(derived, _repetitions(_labels(target, o.kind))[0], 0))


def _completed(values: np.ndarray, given: np.ndarray, o: Observations, group: np.ndarray) -> np.ndarray:
    """The values, where a row without one has that of the row in its group that it was most likely measured with.

    Tables often give the set only for directions, and the heights only for the types that use them. That row is the
    same repetition of the same line, if both types are repeated equally often; else a row of that line; else any.
    """
    if given.all() or not given.any():
        return values
    line = _labels(group, o.to)
    values, given = values.copy(), given.copy()
    for key in (_labels(line, *_repetitions(_labels(line, o.kind))), line, group):
        donor = _nearest_given(key, given)
        takes = ~given & (donor >= 0)
        values[takes] = values[donor[takes]]
        given |= takes
        if given.all():
            break
    return values


def _nearest_given(key: np.ndarray, given: np.ndarray) -> np.ndarray:
    """For each row, the last given row before it with the same key, else the first one after it, else -1."""
    order = np.argsort(key, kind="stable")
    position = np.arange(key.size)
    before = np.maximum.accumulate(np.where(given[order], position, 0))
    after = np.minimum.accumulate(np.where(given[order], position, key.size - 1)[::-1])[::-1]
    nearest = np.full(key.size, -1)
    for candidate in (order[after], order[before]):
        fits = given[candidate] & (key[candidate] == key[order])
        nearest[order[fits]] = candidate[fits]
    return nearest


def _repetitions(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, how many earlier rows have its label, and how many rows have it in all."""
    count = np.bincount(labels)
    earlier = np.zeros(labels.size, np.int64)
    if count.max() > 1:
        order = np.argsort(labels, kind="stable")
        earlier[order] = np.arange(labels.size) - (np.cumsum(count) - count)[labels[order]]
    return earlier, count[labels]


def _labels(*columns: np.ndarray) -> np.ndarray:
    """A small whole number for each row, shared by those that agree in every column."""
    key = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        if (column == column[0]).all():
            continue
        codes = np.unique(column, return_inverse=True)[1] if column.dtype.kind == "f" else column.astype(np.int64)
        codes = codes - codes.min()
        if (int(key.max()) + 1) * (int(codes.max()) + 1) >= 2**63:
            key = np.unique(key, return_inverse=True)[1].astype(np.int64)
        key = key * (codes.max() + 1) + codes
    return key if key.max() < 4 * key.size else np.unique(key, return_inverse=True)[1]


def _numbers(labels: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Numbers from 1 in order of first appearance. The `given` ones stay, unless two labels share one."""
    first_row = np.full(labels.max() + 1, labels.size)
    first_row[labels[::-1]] = np.arange(labels.size)[::-1]
    opens = np.zeros(labels.size, bool)
    opens[first_row[labels]] = True
    claimed = given[opens & (given > 0)]
    kept = given if np.unique(claimed).size == claimed.size else np.zeros_like(given)
    fresh = kept.max() + np.cumsum(opens & (kept == 0))
    return np.where(kept > 0, kept, fresh[first_row[labels]]).astype(np.int32)
