"""What the toolbox shows in place of an algorithm whose library is missing or cannot load."""

from __future__ import annotations

import html
import importlib.util
import re
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException

from ..algorithms.base import Algorithm
from ..algorithms.libraries import advice
from ..engine.library_faults import LibraryFault


class StandIn(Algorithm):
    """Keeps the algorithm's id, so that scripts and models that use it meet the advice too."""

    FAULT: LibraryFault

    def declare(self) -> list[Any]:
        """Returns no parameters: they are declared in the file that cannot be imported."""
        return []

    def execute(self, run: Any) -> dict[str, Any]:
        """Never returns: it raises the advice."""
        raise QgsProcessingException(advice(self.FAULT))


def stand_in(module: str, fault: LibraryFault) -> type[Algorithm]:
    """Returns the class that stands in for the algorithm of this module."""

    class Unavailable(StandIn):
        __module__ = module
        FAULT = fault
        TITLE = f"{_title(module)} (needs {fault.library})"
        HELP = html.escape(advice(fault), quote=False)

    return Unavailable


def _title(module: str) -> str:
    spec = importlib.util.find_spec(module)
    source = Path(spec.origin).read_text(encoding="utf-8") if spec and spec.origin else ""
    found = re.search(r'^    TITLE = "(.+)"$', source, re.MULTILINE)
    return found[1] if found else module.rpartition(".")[2]
