"""The records that a reader passes over, so that none goes without a word."""

from __future__ import annotations

from ..errors import listing
from ..log import Log


class Skipped:
    """Counts skipped records by kind. A kind is a plural noun phrase: 'notes', 'deleted points'."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.lines: dict[str, list[int | None]] = {}
        self._serious: set[str] = set()

    def add(self, kind: str, line: int | None = None, warning: bool = False) -> None:
        """`warning` marks a kind that holds measurements, or that changes their meaning."""
        self.lines.setdefault(kind, []).append(line)
        if warning:
            self._serious.add(kind)

    def __len__(self) -> int:
        return sum(len(lines) for lines in self.lines.values())

    def summary(self) -> str:
        """Every kind in one phrase, for the error about a file that yields nothing."""
        return listing([self._describe(kind) for kind in self.lines], separator="; ")

    def report(self, log: Log) -> None:
        for kind in self.lines:
            say = log.warn if kind in self._serious else log.info
            say(f"'{self.name}': skipped {self._describe(kind)}.")

    def _describe(self, kind: str) -> str:
        known = [line for line in self.lines[kind] if line is not None]
        where = f" (line{'' if len(known) == 1 else 's'} {listing(known, 8)})" if known else ""
        return f"{kind}: {len(self.lines[kind]):,}{where}"
