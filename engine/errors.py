"""The failures that the engine reports. Each message names what is at fault and the remedy."""

from __future__ import annotations

from collections.abc import Iterable, Sequence


class TrigpointError(Exception):
    """A failure that the user can correct. `stations` and `rows` hold what the message may only list in part."""

    def __init__(self, message: str, stations: Iterable[str] = (), rows: Iterable[int] = ()) -> None:
        super().__init__(message)
        self.stations = tuple(stations)
        self.rows = tuple(rows)


class InputError(TrigpointError):
    """A file, layer, row or setting cannot be read as it stands."""


class NetworkError(TrigpointError):
    """The observations and the control do not determine the stations."""


class UndeterminedError(NetworkError):
    """Its `stations` are not determined: in position, or with `in_height` in their heights alone."""

    def __init__(
        self, message: str, stations: Iterable[str] = (), rows: Iterable[int] = (), in_height: bool = False
    ) -> None:
        super().__init__(message, stations, rows)
        self.in_height = in_height


class AmbiguityError(UndeterminedError):
    """More than one set of positions fits the observations."""


class ConvergenceError(TrigpointError):
    """The iteration did not settle."""


class Cancelled(Exception):
    """The user stopped the run."""


def listing(items: Sequence[object], most: int = 12, separator: str = ", ") -> str:
    """Returns the first few items for a message, and a count of the rest."""
    shown = separator.join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def counted(count: int, noun: str) -> str:
    """Returns a text such as '1 station' or '2 stations'."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
