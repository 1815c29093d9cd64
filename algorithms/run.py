"""One run of an algorithm: its parameter values, its log and its outputs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingFeedback

from ..engine.log import Log, Note
from .layers.outputs import Outputs

TABLE_FILES = (".csv", ".tsv", ".txt")


@dataclass(frozen=True)
class Run:
    algorithm: QgsProcessingAlgorithm
    parameters: dict[str, Any]
    context: QgsProcessingContext
    feedback: QgsProcessingFeedback
    log: Log
    outputs: Outputs

    def given(self, name: str) -> bool:
        value = self.parameters.get(name)
        return not (value is None or value in ("", []) or (hasattr(value, "isNull") and value.isNull()))

    def tell(self, good: bool | None, sentences: Sequence[str]) -> None:
        """A verdict, as a warning if it is bad. It stays out of the log, since the report opens with it."""
        (self.feedback.pushWarning if good is False else self.feedback.pushInfo)(" ".join(sentences))

    def number(self, name: str) -> float:
        return self.algorithm.parameterAsDouble(self.parameters, name, self.context)

    def optional_number(self, name: str) -> float | None:
        return self.number(name) if self.given(name) else None

    def integer(self, name: str) -> int:
        return self.algorithm.parameterAsInt(self.parameters, name, self.context)

    def choice(self, name: str) -> int:
        return self.algorithm.parameterAsEnum(self.parameters, name, self.context)

    def flag(self, name: str) -> bool:
        return self.algorithm.parameterAsBoolean(self.parameters, name, self.context)

    def text(self, name: str) -> str:
        """Of a string, field, expression or file parameter."""
        return self.algorithm.parameterAsString(self.parameters, name, self.context).strip()

    def crs(self, name: str) -> QgsCoordinateReferenceSystem:
        return self.algorithm.parameterAsCrs(self.parameters, name, self.context)


def start_run(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Any
) -> Run:
    feedback = feedback or QgsProcessingFeedback()

    def progress(fraction: float) -> bool:
        if 100 * fraction > feedback.progress():
            feedback.setProgress(100 * fraction)
        return feedback.isCanceled()

    def echo(note: Note) -> None:
        (feedback.pushWarning if note.warning else feedback.pushInfo)(note.text)

    log = Log(progress, echo)
    return Run(algorithm, parameters, context, feedback, log, Outputs(algorithm, parameters, context, log))


def is_table_file(value: Any) -> bool:
    try:
        return isinstance(value, str) and Path(value).suffix.lower() in TABLE_FILES and Path(value).is_file()
    except OSError:
        return False
