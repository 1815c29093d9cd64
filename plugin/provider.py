"""The Processing provider. It lists every file of the algorithm folders, and every shipped model."""

from __future__ import annotations

import importlib
import pkgutil
from pathlib import Path

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .. import algorithms
from ..algorithms.base import GROUPS, ICONS, Algorithm
from ..engine import __version__
from ..engine.library_faults import LibraryFault, library_fault
from .shipped_model import ShippedModel
from .stand_in import stand_in

MODELS = Path(__file__).resolve().parent / "models"


class TrigpointProvider(QgsProcessingProvider):
    """The group Trigpoint in the Processing toolbox."""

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
        faults: dict[str, LibraryFault] = {}
        for group in GROUPS:
            for entry in pkgutil.iter_modules([str(Path(algorithms.__file__).parent / group)]):
                for kind in _algorithm_classes(f"{algorithms.__name__}.{group}.{entry.name}", faults):
                    self.addAlgorithm(kind())
        for path in sorted(MODELS.glob("*.model3")):
            model = ShippedModel()
            if model.fromFile(str(path)):
                self.addAlgorithm(model)


def _algorithm_classes(module: str, faults: dict[str, LibraryFault]) -> list[type[Algorithm]]:
    """`faults` keeps the first of each library: a second try meets what the first left, and says something else."""
    try:
        members = vars(importlib.import_module(module)).values()
    except Exception as error:
        fault = library_fault(error)
        if fault is None:
            raise
        return [stand_in(module, faults.setdefault(fault.module, fault))]
    return [m for m in members if isinstance(m, type) and issubclass(m, Algorithm) and m.__module__ == module]
