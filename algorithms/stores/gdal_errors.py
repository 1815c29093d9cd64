"""GDAL's failures, which it raises or only logs, as other plugins may have set it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from osgeo import gdal, ogr

# Said of a table that is there, and is read well, if its name is not ASCII and SQLite can change its case.
_FALSE_ALARM = "Cannot find table "


@contextmanager
def gdal_failures() -> Iterator[list[str]]:
    """Yields a list that holds the message of each failure on this thread once the block has ended."""
    failures: list[str] = []

    def note(level: int, _: int, text: str) -> None:
        if level >= gdal.CE_Failure and not text.startswith(_FALSE_ALARM):
            failures.append(text)

    gdal.PushErrorHandler(note)
    try:
        with ExitStack() as quiet:
            for module in (gdal, ogr):
                if hasattr(module, "ExceptionMgr"):  # from GDAL 3.7, and for this thread alone
                    quiet.enter_context(module.ExceptionMgr(useExceptions=False))
            yield failures
    except RuntimeError as error:
        failures.append(str(error))
    finally:
        gdal.PopErrorHandler()
