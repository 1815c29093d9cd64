"""The queue of the planner's moves, in which those of nearly equal worth keep the order of the list."""

from __future__ import annotations

import heapq
from bisect import bisect_left

import numpy as np

from ... import ties

# Moves whose worth differs by less than this share are as good as each other. It is wider than `ties.NEAR`, because
# a worth is the small difference of two penalties, each from a long run of rank-one updates.
EQUAL_WORTH = 1e-4


class MoveQueue:
    """The places of moves in their list, by rising key. A key that nearly equals an earlier one takes its value."""

    def __init__(self, keys: np.ndarray) -> None:
        rank = ties.ranks(keys, EQUAL_WORTH)
        levels = keys[np.unique(rank, return_index=True)[1]]
        self._levels: list[float] = levels.tolist()  # the distinct keys so far, sorted
        self._heap = sorted(zip(levels[rank].tolist(), range(keys.size)))

    def __len__(self) -> int:
        return len(self._heap)

    def pop(self) -> int:
        """Returns the place of the move with the least key, which leaves the queue."""
        return heapq.heappop(self._heap)[1]

    def push(self, key: float, place: int) -> None:
        """Puts a move back with a new key."""
        at = bisect_left(self._levels, key)
        equal = [level for level in self._levels[max(at - 1, 0) : at + 1] if _nearly_equal(level, key)]
        if not equal:
            self._levels.insert(at, key)
        heapq.heappush(self._heap, (equal[0] if equal else key, place))

    def has_better(self, key: float, slack: float) -> bool:
        """Returns whether `slack` times the least key in the queue is clearly below this one."""
        if not self._heap:
            return False
        least = slack * self._heap[0][0]
        return least < key and not _nearly_equal(least, key)


def _nearly_equal(a: float, b: float) -> bool:
    return abs(a - b) <= EQUAL_WORTH * max(abs(a), abs(b))
