"""One run of an algorithm: its parameter values, its log and its outputs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingFeedback

from ..engine.log import Log, Note
from ..engine.parameters import declaration
from .layers.features import wkt_of
from .layers.outputs import Outputs

TABLE_FILES = (".csv", ".tsv", ".txt")


@dataclass(frozen=True)
class Run:
    """What an algorithm's `execute` works with."""

    algorithm: QgsProcessingAlgorithm
    parameters: dict[str, Any]
    context: QgsProcessingContext
    feedback: QgsProcessingFeedback
    log: Log
    outputs: Outputs

    def given(self, name: str) -> bool:
        """Returns whether the parameter has a value."""
        value = self.parameters.get(name)
        return not (value is None or value in ("", []) or (hasattr(value, "isNull") and value.isNull()))

    def tell(self, good: bool | None, sentences: Sequence[str]) -> None:
        """Shows a verdict, as a warning if it is bad. It stays out of the log, since the report opens with it."""
        (self.feedback.pushWarning if good is False else self.feedback.pushInfo)(" ".join(sentences))

    def values(self, declarations: Iterable[declaration.Parameter]) -> dict[str, Any]:
        """Returns by name the checked values of those of the engine's parameters that the algorithm has been given."""
        readers: dict[type, Callable[[str], Any]] = {
            declaration.Number: self.number,
            declaration.Choice: self.choice,
            declaration.Flag: self.flag,
            declaration.Crs: lambda name: wkt_of(self.crs(name)),
        }
        return {
            one.name: one.checked(readers.get(type(one), self.text)(one.name))
            for one in declarations
            if self.algorithm.parameterDefinition(one.name) and self.given(one.name)
        }

    def number(self, name: str) -> float:
        """Returns the parameter's value, or its default."""
        return self.algorithm.parameterAsDouble(self.parameters, name, self.context)

    def optional_number(self, name: str) -> float | None:
        """Returns the parameter's value, or None if it was left empty."""
        return self.number(name) if self.given(name) else None

    def integer(self, name: str) -> int:
        """Returns the parameter's value as a whole number."""
        return self.algorithm.parameterAsInt(self.parameters, name, self.context)

    def choice(self, name: str) -> int:
        """Returns the number of the chosen option, from 0."""
        return self.algorithm.parameterAsEnum(self.parameters, name, self.context)

    def flag(self, name: str) -> bool:
        """Returns whether the box is ticked."""
        return self.algorithm.parameterAsBoolean(self.parameters, name, self.context)

    def text(self, name: str) -> str:
        """Returns the text of a string, field, expression or file parameter, without blanks around it."""
        return self.algorithm.parameterAsString(self.parameters, name, self.context).strip()

    def crs(self, name: str) -> QgsCoordinateReferenceSystem:
        """Returns the chosen CRS, which is invalid if there is none."""
        return self.algorithm.parameterAsCrs(self.parameters, name, self.context)


def start_run(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Any
) -> Run:
    """Returns the run of an algorithm with these parameter values. `feedback` may be None."""
    feedback = feedback or QgsProcessingFeedback()
    log = feedback_log(feedback)
    return Run(algorithm, parameters, context, feedback, log, Outputs(algorithm, parameters, context, log))


def feedback_log(feedback: QgsProcessingFeedback) -> Log:
    """Returns a log that reports to the feedback, and learns of cancellation from it."""

    def progress(fraction: float) -> bool:
        if 100 * fraction > feedback.progress():
            feedback.setProgress(100 * fraction)
        return feedback.isCanceled()

    def echo(note: Note) -> None:
        (feedback.pushWarning if note.warning else feedback.pushInfo)(note.text)

    return Log(progress, echo)


def is_table_file(value: Any) -> bool:
    """Returns whether the value is the path of a delimited text file that exists."""
    try:
        return isinstance(value, str) and Path(value).suffix.lower() in TABLE_FILES and Path(value).is_file()
    except OSError:
        return False
