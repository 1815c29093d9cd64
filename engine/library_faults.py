"""Telling a library that is missing or cannot load from a bug. It goes by where the exception arose, not by its type.

A broken library raises anything: an ImportError that names an inner module or none, an OSError for a DLL, a
ValueError or an AttributeError when it was built for another NumPy.
"""

from __future__ import annotations

import dis
import sys
from dataclasses import dataclass
from types import TracebackType

from .errors import TrigpointError

LIBRARIES = {"numpy": "NumPy", "scipy": "SciPy", "pyproj": "pyproj", "shapely": "Shapely"}


@dataclass(frozen=True)
class LibraryFault:
    """A library that is missing or cannot load."""

    module: str  # a key of LIBRARIES
    missing: bool  # otherwise it is installed, and fails to load
    message: str  # the loader's own

    @property
    def library(self) -> str:
        """Returns the name that its makers give it."""
        return LIBRARIES[self.module]

    def sentence(self) -> str:
        """Returns what is wrong, without the remedy, which depends on the front end."""
        state = "is missing" if self.missing else f"is installed but cannot be loaded ({self.message})"
        return f"This needs the Python library {self.library}, which {state}."


def library_fault(error: BaseException) -> LibraryFault | None:
    """Returns the fault if the exception arose in loading one of the libraries, and None for any other."""
    if isinstance(error, TrigpointError):  # a reader may have taken the library's ValueError for one in its file
        return library_fault(error.__context__) if error.__context__ else None
    module = _failed_library(error) or _hollow_library(error)
    if module is None or isinstance(error, MemoryError):
        return None
    missing = isinstance(error, ModuleNotFoundError) and _is_absent(module, error)
    return LibraryFault(module, missing, " ".join(f"{type(error).__name__}: {error}".split()))


def _failed_library(error: BaseException) -> str | None:
    """The innermost that was being loaded: SciPy is not to blame if the NumPy that it imports fails."""
    found, step = None, error.__traceback__
    while step is not None:
        owner = _package(step.tb_frame.f_globals.get("__name__"))
        imported = _package(_being_imported(step))
        if imported in LIBRARIES:
            found = imported
        elif owner in LIBRARIES and (step.tb_frame.f_code.co_name == "<module>" or isinstance(error, ImportError)):
            found = owner
        step = step.tb_next
    return found


def _being_imported(step: TracebackType) -> str | None:
    """The module, if the frame stopped at loading one by its full name. Taking a name out of it is no loading."""
    previous = None
    level = None
    for instruction in dis.get_instructions(step.tb_frame.f_code):
        if instruction.offset == step.tb_lasti:
            # The two instructions before give the number of leading dots, and the names to take.
            return instruction.argval if instruction.opname == "IMPORT_NAME" and level == 0 else None
        if instruction.opname != "EXTENDED_ARG":
            level, previous = previous, instruction.argval
    return None


def _hollow_library(error: BaseException) -> str | None:
    """What is left of a removed library may be an empty folder, which imports well and has nothing in it."""
    if isinstance(error, (ImportError, AttributeError)):
        for name in LIBRARIES:
            if sys.modules.get(name) and not hasattr(sys.modules[name], "__version__") and f"'{name}" in str(error):
                return name
    return None


def _is_absent(module: str, error: ModuleNotFoundError) -> bool:
    # None in sys.modules hides a library, and Python then names the part of it that was asked for.
    return error.name == module or sys.modules.get(module, module) is None


def _package(module: object) -> str:
    return str(module).partition(".")[0]
