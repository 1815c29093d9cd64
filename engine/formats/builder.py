"""What the readers of text formats share: the rows read so far, and messages that name the line being read."""

from __future__ import annotations

import re
from typing import Callable

from ..errors import InputError
from ..log import Log, Note
from ..network.units import FOOT, US_FOOT, LengthUnit
from ..network.values import LARGEST_NUMBER
from .numbering import Numbering
from .options import ImportOptions
from .places import file_place, line_error
from .skipped import Skipped
from .survey import CorrelationRow, ObservationRow, StationRow, Survey

_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,2})?", re.ASCII)
_LINES_PER_TICK = 4096  # between two looks at the cancel button


class SurveyBuilder:
    """Collects the rows of the file `name`. `line` is the line being read."""

    def __init__(self, name: str, log: Log, options: ImportOptions) -> None:
        self.name = name
        self.log = log
        self.options = options
        self.line = 0
        self.skipped = Skipped(name)
        self.numbering = Numbering()
        self.stations: dict[str, StationRow] = {}
        self.rows: list[ObservationRow] = []
        self.correlations: list[CorrelationRow] = []
        self._said: set[str] = set()

    def go_to(self, line: int, total: int) -> None:
        """Moves on to a line of a file of `total` lines, and reports the progress."""
        self.line = line
        if line % _LINES_PER_TICK == 0:
            self.log.tick(line / total)

    def new_shot(self, at: str, to: str, occupation: object = None, hi: float | None = None) -> ObservationRow:
        """Returns the row that a new shot's observations are made from: no type yet, but file, line, set-up and shot.

        `occupation` and `hi` are as in `Numbering.next_shot`. Without an occupation the shot has a set-up of its own.
        """
        setup, shot = self.numbering.next_shot(object() if occupation is None else occupation, hi)
        return ObservationRow("", at, to, line=self.line, file=self.name, setup=setup, shot=shot)

    def error(self, problem: str) -> InputError:
        """Returns the error for a problem on the current line."""
        return line_error(self.name, self.line, problem)

    def skip(self, kind: str, warning: bool = False) -> None:
        """Counts the current line as a skipped record. See `Skipped.add`."""
        self.skipped.add(kind, self.line, warning)

    def info(self, text: str) -> None:
        """Logs a note about the file as a whole."""
        self.log.info(f"'{self.name}': {text}")

    def warn(self, text: str) -> None:
        """Logs a warning about the file as a whole."""
        self.log.warn(f"'{self.name}': {text}")

    def info_at_line(self, text: str) -> None:
        """Logs a note about the current line, unless an earlier line gave the same."""
        self._say_at_line(text, warning=False)

    def warn_at_line(self, text: str, once: bool = True) -> None:
        """Logs a warning about the current line. With `once`, only if no earlier line gave the same."""
        if not once:
            self._said.discard(text)
        self._say_at_line(text, warning=True)

    def _say_at_line(self, text: str, warning: bool) -> None:
        if text not in self._said:
            self._said.add(text)
            self.log.add(Note(f"{file_place(self.name, [self.line])}: {text}", warning))

    def number(self, text: str, what: str, size: float = 1.0) -> float | None:
        """Returns the number in a field times the `size` of its unit, or None if it is blank. `what` names it."""
        text = text.strip()
        if not text:
            return None
        if not _NUMBER.fullmatch(text) or abs(float(text)) > LARGEST_NUMBER:
            raise self.error(f"the {what} '{text[:40]}' is not a number. Correct it, or export the file again.")
        return float(text) * size

    def parsed(self, parse: Callable[[str], float], text: str, what: str) -> float:
        """Returns the result of a parser from `network.values`. If it refuses the text, the error names the line."""
        try:
            return parse(text)
        except ValueError as error:
            raise self.error(f"the {what} '{text[:40]}' {error}.") from error

    def foot(self) -> float:
        """Returns the length of a foot in metres, for a file that does not say which foot it means."""
        us_foot = self.options.us_foot
        if us_foot is None and self.options.length_unit in (LengthUnit.FEET, LengthUnit.US_FEET):
            us_foot = self.options.length_unit == LengthUnit.US_FEET
        if us_foot is None:
            self.warn(
                "the kind of foot is not stated, so the international foot was assumed. "
                "If the file is in US survey feet, set the kind of foot."
            )
        else:
            self.info(f"feet were read as {'US survey' if us_foot else 'international'} feet, as asked.")
        return US_FOOT if us_foot else FOOT

    def survey(self) -> Survey:
        """Returns what was read, with a station for every name that an observation uses. Logs what was skipped."""
        if not self.rows and not self.stations:
            passed = f" Skipped: {self.skipped.summary()}." if len(self.skipped) else ""
            raise InputError(
                f"'{self.name}' holds no observations and no coordinates.{passed} Export the job with its measurements."
            )
        self.skipped.report(self.log)
        stations = dict(self.stations)
        for row in self.rows:
            for name in (row.at, row.back, row.to):
                if name and name not in stations:
                    stations[name] = StationRow(name)
        return Survey(list(stations.values()), self.rows, self.correlations)
