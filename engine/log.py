"""What a run tells its user, and how it learns of cancellation."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Callable, NamedTuple

from .errors import Cancelled


class Note(NamedTuple):
    text: str
    warning: bool


@dataclass(frozen=True)
class Log:
    """`progress` receives the fraction done and returns True to cancel; `echo` sees each note as it is made."""

    progress: Callable[[float], bool] | None = None
    echo: Callable[[Note], None] | None = None
    notes: list[Note] = field(default_factory=list)
    start: float = 0.0
    end: float = 1.0

    def info(self, text: str) -> None:
        self.add(Note(text, False))

    def warn(self, text: str) -> None:
        self.add(Note(text, True))

    def add(self, note: Note) -> None:
        # A network that is adjusted again and again would say the same things each time.
        if note not in self.notes:
            self.notes.append(note)
            if self.echo:
                self.echo(note)

    @property
    def warnings(self) -> list[str]:
        return [note.text for note in self.notes if note.warning]

    def tick(self, fraction: float = 0.0) -> None:
        if self.progress and self.progress(self._overall(fraction)):
            raise Cancelled

    def part(self, start: float, end: float) -> Log:
        """The same log, for a stage that takes this share of the work."""
        return replace(self, start=self._overall(start), end=self._overall(end))

    def quiet(self) -> Log:
        """For a trial computation: it can be cancelled, but its notes stay with it."""
        return replace(self, echo=None, notes=[])

    def take_over(self, trial: Log) -> None:
        """Tells the notes of a quiet log, whose trial has become the result."""
        for note in trial.notes:
            self.add(note)

    def _overall(self, fraction: float) -> float:
        return self.start + fraction * (self.end - self.start)
