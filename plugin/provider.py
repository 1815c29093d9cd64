"""The Processing provider. It lists every file of the algorithm folders, and every shipped model."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingModelAlgorithm, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .. import algorithms
from ..algorithms.base import GROUPS, ICONS, Algorithm
from ..algorithms.layers.preselection import preselect
from ..algorithms.libraries import LIBRARIES, advice
from ..engine import __version__

MODELS = Path(__file__).resolve().parent / "models"


class TrigpointProvider(QgsProcessingProvider):
    ID = "trigpoint"

    def id(self) -> str:
        return self.ID

    def name(self) -> str:
        return "Trigpoint"

    def versionInfo(self) -> str:
        return __version__

    def svgIconPath(self) -> str:
        return str(ICONS / "trigpoint.svg")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def loadAlgorithms(self) -> None:
        for kind in _algorithm_classes():
            self.addAlgorithm(kind())
        for path in sorted(MODELS.glob("*.model3")):
            model = _ShippedModel()
            if model.fromFile(str(path)):
                self.addAlgorithm(model)


class _ShippedModel(QgsProcessingModelAlgorithm):
    def groupId(self) -> str:
        """A model file has only the group's name, which would make a second group in the toolbox."""
        return self.group().lower()

    def createInstance(self) -> _ShippedModel:
        model = _ShippedModel()
        model.loadVariant(self.toVariant())
        model.setSourceFilePath(self.sourceFilePath())
        for parameter in model.parameterDefinitions():
            if parameter.name() in ("STATIONS", "OBSERVATIONS"):
                preselect(parameter)
        return model


def _algorithm_classes() -> Iterator[type[Algorithm]]:
    for group in GROUPS:
        for entry in pkgutil.iter_modules([str(Path(algorithms.__file__).parent / group)]):
            name = f"{algorithms.__name__}.{group}.{entry.name}"
            try:
                members = vars(importlib.import_module(name)).values()
            except ImportError as error:
                if (error.name or "").partition(".")[0] not in LIBRARIES:
                    raise
                yield _stand_in(name, error)
            else:
                yield from (
                    m for m in members if isinstance(m, type) and issubclass(m, Algorithm) and m.__module__ == name
                )


def _stand_in(module: str, error: ImportError) -> type[Algorithm]:
    """Keeps the algorithm's id in the toolbox, to say what is missing."""

    class Unavailable(Algorithm):
        __module__ = module
        TITLE = f"{module.rpartition('.')[2]} (needs {LIBRARIES[(error.name or '').partition('.')[0]]})"
        HELP = advice(error)

        def declare(self) -> list[Any]:
            return []

        def execute(self, run: Any) -> dict[str, Any]:
            raise error

    return Unavailable
