"""The records that a reader skips, so that the log can name them all."""

from __future__ import annotations

from ..errors import listing
from ..log import Log
from .places import line_numbers


class Skipped:
    """Counts skipped records by kind. A kind is a plural noun phrase: 'notes', 'deleted points'."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.lines: dict[str, list[int | None]] = {}
        self._serious: set[str] = set()

    def add(self, kind: str, line: int | None = None, warning: bool = False) -> None:
        """Counts one record. `warning` marks a kind that holds measurements, or that changes their meaning."""
        self.lines.setdefault(kind, []).append(line)
        if warning:
            self._serious.add(kind)

    def __len__(self) -> int:
        return sum(len(lines) for lines in self.lines.values())

    def summary(self) -> str:
        """Returns every kind in one phrase, for the error about a file that yields nothing."""
        return listing([self._describe(kind) for kind in self.lines], separator="; ")

    def report(self, log: Log) -> None:
        """Logs one message for each kind, with its count and its lines."""
        for kind in self.lines:
            say = log.warn if kind in self._serious else log.info
            say(f"'{self.name}': skipped {self._describe(kind)}.")

    def _describe(self, kind: str) -> str:
        count, where = len(self.lines[kind]), line_numbers(self.lines[kind])
        return f"{kind}: {count:,} ({where})" if where else f"{kind}: {count:,}"
