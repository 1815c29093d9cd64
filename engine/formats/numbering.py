"""The numbers of set-ups and shots, as `network.setups` defines them, for a reader that knows them from its file."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from .survey import ObservationRow


class Numbering:
    """Gives out the numbers of one file's set-ups and shots, from 1."""

    def __init__(self) -> None:
        self._setups = 0
        self._shots = 0
        self._latest: dict[Hashable, tuple[int, float | None]] = {}  # of each occupation: its set-up and its height

    def next_shot(self, occupation: Hashable, hi: float | None = None) -> tuple[int, int]:
        """Returns the number of the set-up and that of a new shot from it.

        `occupation` is any key that the shots of one stay at a station share; `object()` makes a new one. They are one
        set-up until the instrument height `hi` changes. None is for a shot that neither states nor uses that height.
        """
        setup, height = self._latest.get(occupation, (0, None))
        if not setup or (hi is not None and height is not None and hi != height):
            self._setups += 1
            setup = self._setups
        self._latest[occupation] = (setup, height if hi is None else hi)
        self._shots += 1
        return setup, self._shots


def without_gaps(rows: Sequence[ObservationRow]) -> Sequence[ObservationRow]:
    """Returns the rows with set-ups and shots numbered 1, 2, 3 as they first appear.

    Averaging, and leaving out records that add nothing, leave some numbers unused.
    """
    setups = _consecutive([row.setup for row in rows])
    shots = _consecutive([row.shot for row in rows])
    if all(old == new for numbers in (setups, shots) for old, new in numbers.items()):
        return rows
    # These are the last two fields, and `_replace` would take three times as long.
    return [ObservationRow._make((*row[:-2], setups[row.setup], shots[row.shot])) for row in rows]


def _consecutive(numbers: Sequence[int | None]) -> dict[int | None, int | None]:
    """Returns the new number for each old one. None stays None."""
    used = dict.fromkeys(filter(None, numbers))
    return {None: None, **{old: new for new, old in enumerate(used, 1)}}
