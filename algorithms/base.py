"""What all algorithms share. An algorithm's file name is its id, and its folder is its group in the toolbox."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException, QgsProcessingOutputDefinition
from qgis.PyQt.QtGui import QIcon

from ..engine.errors import Cancelled, TrigpointError
from ..engine.library_faults import library_fault
from .libraries import advice
from .parameters import Parameter, tr
from .run import Run, is_table_file, start_run
from .stores.open_layers import refresh
from .stores.places import Place

GROUPS = {
    "adjust": "Adjust",
    "check": "Check",
    "design": "Design",
    "precision": "Precision",
    "cadastre": "Cadastre",
    "data": "Data",
}
ICONS = Path(__file__).resolve().parent / "icons"


class Algorithm(QgsProcessingAlgorithm):
    """A subclass gives its texts, `declare` and `execute`. The other methods answer QGIS from those."""

    TITLE = ""
    HELP = ""  # paragraphs of plain text, separated by empty lines; the first is a one-sentence summary
    EXAMPLE = ""
    TAGS = ""  # comma-separated
    _replaced: Sequence[Place] = ()

    def declare(self) -> Sequence[Parameter | QgsProcessingOutputDefinition]:
        """The parameters in the order of the dialog, and the output values."""
        raise NotImplementedError

    def execute(self, run: Run) -> dict[str, Any]:
        """Reads, calls the engine, then writes. Returns the output values; what `run` wrote is added to them."""
        raise NotImplementedError

    def name(self) -> str:
        return type(self).__module__.rpartition(".")[2]

    def groupId(self) -> str:
        return type(self).__module__.split(".")[-2]

    def group(self) -> str:
        return tr(GROUPS[self.groupId()])

    def displayName(self) -> str:
        return tr(self.TITLE)

    def paragraphs(self) -> list[str]:
        """Returns the help and the example, translated, a line each."""
        parts = self.HELP.strip().split("\n\n")
        if self.EXAMPLE:
            parts.append(f"Example: {self.EXAMPLE}")
        return [tr(" ".join(part.split())) for part in parts]

    def shortDescription(self) -> str:
        return self.paragraphs()[0]

    def shortHelpString(self) -> str:
        return "\n".join(self.paragraphs())

    def tags(self) -> list[str]:
        return [tag.strip() for tag in tr(f"survey, {self.TAGS}").split(",") if tag.strip()]

    def svgIconPath(self) -> str:
        return str(ICONS / f"{self.groupId()}.svg")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, config: Any = None) -> None:
        for item in self.declare():
            (self.addOutput if isinstance(item, QgsProcessingOutputDefinition) else self.addParameter)(item)

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        """A table that QGIS cannot open, such as one in UTF-16, is still read."""
        for definition in self.parameterDefinitions():
            value = parameters.get(definition.name())
            files = value if isinstance(value, list) else [value]
            own = definition.type() in ("source", "multilayer") and files and all(map(is_table_file, files))
            if not own and not definition.checkValueIsAcceptable(value, context):
                if definition.type() == "source" and value:
                    return False, self.invalidSourceError(parameters, definition.name())
                problem = f"cannot be '{value}'" if value not in (None, "") else "needs a value"
                return False, f"{definition.name()} ({definition.description()}) {problem}."
        return True, ""

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        """Returns the output values and where the outputs are; nothing if the run was cancelled."""
        run = start_run(self, parameters, context, feedback)
        with suppress(Cancelled), as_processing_errors():
            with run.outputs:
                values = self.execute(run)
                run.log.tick(1.0)
            self._replaced = run.outputs.staging.places
            return {**run.outputs.written, **values}
        return {}

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        """Runs on the thread that owns the project. Returns nothing, which leaves the results as they are."""
        refresh(self._replaced, context)
        return {}


@contextmanager
def as_processing_errors() -> Iterator[None]:
    """Turns every failure that the user can correct into Processing's exception. A bug keeps its traceback."""
    try:
        yield
    except Exception as error:
        fault = library_fault(error)
        if fault:
            raise QgsProcessingException(advice(fault)) from None
        if isinstance(error, TrigpointError):
            raise QgsProcessingException(str(error)) from None
        if isinstance(error, MemoryError):
            raise QgsProcessingException(tr("The machine ran out of memory. Adjust the network in parts.")) from None
        raise
