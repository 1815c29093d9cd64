"""What a run tells its user, and how it learns of cancellation."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Callable, NamedTuple

from .errors import Cancelled


class Note(NamedTuple):
    """One message to the user."""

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
        """Notes something that the user may want to know."""
        self.add(Note(text, False))

    def warn(self, text: str) -> None:
        """Notes something that the user should check."""
        self.add(Note(text, True))

    def add(self, note: Note) -> None:
        """Keeps and echoes a note, unless it was made before."""
        # A network that is adjusted again and again would say the same things each time.
        if note not in self.notes:
            self.notes.append(note)
            if self.echo:
                self.echo(note)

    @property
    def warnings(self) -> list[str]:
        """Returns the texts of the warnings so far."""
        return [note.text for note in self.notes if note.warning]

    def tick(self, fraction: float = 0.0) -> None:
        """Reports the fraction done of this log's stage. Raises `Cancelled` if the user has stopped the run."""
        if self.progress and self.progress(self._overall(fraction)):
            raise Cancelled

    def part(self, start: float, end: float) -> Log:
        """Returns the same log, for a stage that runs from one fraction of the work to another."""
        return replace(self, start=self._overall(start), end=self._overall(end))

    def stages(self, **shares: float) -> dict[str, Log]:
        """Returns a log for each stage, by its name. They follow each other, and take work in these proportions."""
        total = sum(shares.values())
        ends = [0.0, *accumulate(shares.values())]
        return {name: self.part(start / total, end / total) for name, start, end in zip(shares, ends, ends[1:])}

    def round(self, number: int, chance_of_more: float) -> Log:
        """Returns the log for one of an unknown number of rounds, from 0. Each takes a share of what is left."""
        return self.part(1 - chance_of_more**number, 1 - chance_of_more ** (number + 1))

    def quiet(self) -> Log:
        """Returns a log for a trial computation: it can be cancelled, but its notes stay with it."""
        return replace(self, echo=None, notes=[])

    def take_over(self, trial: Log) -> None:
        """Tells the notes of a quiet log, whose trial has become the result."""
        for note in trial.notes:
            self.add(note)

    def _overall(self, fraction: float) -> float:
        return self.start + fraction * (self.end - self.start)
