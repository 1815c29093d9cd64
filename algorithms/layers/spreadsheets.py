"""XLSX, ODS and XLS workbooks, read cell by cell: GDAL's own guess at headers and types loses titles and names."""

from __future__ import annotations

import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from osgeo import gdal

from ...engine.errors import InputError, listing
from ...engine.formats.tables.grid import HEADER_SEARCH, MAX_COLUMNS, header_score
from ...engine.formats.tables.sheet import sheet_from_rows
from ...engine.formats.text import MAX_BYTES, read_bytes
from ...engine.log import Log
from ...engine.network.table import Table

_DRIVERS = {".xlsx": "XLSX", ".xlsm": "XLSX", ".ods": "ODS", ".xls": "XLS"}
_NOISY = re.compile(r"-?(?=[\d.]{17})\d+\.\d+(?:[eE]-\d+)?")


def is_spreadsheet(path: str | os.PathLike[str]) -> bool:
    """Returns whether the file's extension is that of a workbook."""
    return Path(path).suffix.lower() in _DRIVERS


def read_sheets(path: str | os.PathLike[str], log: Log, only: str = "") -> list[Table]:
    """Returns a table for each sheet that has a header, or just for the sheet `only`. Cells are text."""
    file = Path(path)
    sheets = _cells(file, only, log)
    tables: list[Table] = []
    for name, rows in sheets.items():
        if len(sheets) == 1 or any(header_score(row) > 1 for row in rows[:HEADER_SEARCH]):
            tables.append(sheet_from_rows(file.name, name, rows, log))
        elif any(map(any, rows)):
            log.warn(f"'{file.name}': skipped the sheet '{name}', in which no row names the columns.")
    if not tables:
        raise InputError(
            f"'{file.name}' has no sheet with a header. Add one, such as name, east, north or type, from, to, value."
        )
    return tables


def _cells(file: Path, only: str, log: Log) -> dict[str, list[list[str]]]:
    """Returns the rows of each sheet by its name, from row 1 and with the empty ones."""
    _check_size(file)
    driver = _DRIVERS.get(file.suffix.lower(), "XLSX")
    with _as_text(driver):
        try:
            workbook = gdal.OpenEx(str(file), gdal.OF_VECTOR | gdal.OF_READONLY, [driver])
            layers = [workbook.GetLayer(index) for index in range(workbook.GetLayerCount())] if workbook else []
            gdal.ErrorReset()
            sheets = {layer.GetName(): _rows(layer, log) for layer in layers if only in ("", layer.GetName())}
            damaged = workbook is None or gdal.GetLastErrorType() >= gdal.CE_Failure
        except RuntimeError:
            damaged = True
        if damaged:
            raise InputError(
                f"'{file.name}' cannot be read as an {driver} workbook: it is damaged, protected by a password or of "
                "another kind. Save it again, or save its sheets as CSV."
            )
    if only and not sheets:
        names = listing([layer.GetName() for layer in layers])
        raise InputError(f"'{file.name}' has no sheet '{only}'. Choose one of: {names}.")
    return sheets


def _rows(layer: Any, log: Log) -> list[list[str]]:
    columns = range(min(layer.GetLayerDefn().GetFieldCount(), MAX_COLUMNS + 1))
    rows = []
    for feature in layer:
        rows.append([_as_typed(feature.GetFieldAsString(column)) for column in columns])
        if len(rows) % 4096 == 0:
            log.tick()
    return rows


def _as_typed(cell: str) -> str:
    """Returns a cell without the digits that binary storage adds: Excel stores the name 1.1 as 1.1000000000000001."""
    return f"{float(cell):.15g}" if len(cell) > 16 and _NOISY.fullmatch(cell) else cell


def _check_size(file: Path) -> None:
    read_bytes(file)
    try:
        with zipfile.ZipFile(file) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return  # an XLS file is no archive, and GDAL finds the damage in the others
    if size > MAX_BYTES:
        raise InputError(
            f"'{file.name}' unpacks to {size / 2**20:,.0f} MB, and the limit is {MAX_BYTES // 2**20} MB. "
            "Save its sheets as CSV."
        )


@contextmanager
def _as_text(driver: str) -> Iterator[None]:
    """The options are set for this thread alone, as QGIS may be opening workbooks on another."""
    wanted = {f"OGR_{driver}_HEADERS": "DISABLE", f"OGR_{driver}_FIELD_TYPES": "STRING"}
    before = {key: gdal.GetThreadLocalConfigOption(key, None) for key in wanted}
    for key, value in wanted.items():
        gdal.SetThreadLocalConfigOption(key, value)
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        yield
    finally:
        gdal.PopErrorHandler()
        for key, value in before.items():
            gdal.SetThreadLocalConfigOption(key, value)
