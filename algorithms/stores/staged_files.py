"""A layer that replaces a whole file: with the side files of its format, or in place if it is a database in use."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

from ...engine.files import StagedFile, in_use, same_file, unwritable
from ...engine.log import Log
from .sqlite import JOURNALS, NewTable, Transaction

_BLOCK = 65_536  # bytes: more than is left in a file's last block of the disk
_SHAPEFILE = ".shp .shx .dbf .prj .qpj .cpg .qix .sbn .sbx .fbn .fbx .ain .aih .ixs .mxs .idm .ind"
# What describes or indexes the data, and would mislead beside new data. A style or metadata is the user's, and stays.
_SIDE_FILES = {
    ".shp": _SHAPEFILE,
    ".dbf": _SHAPEFILE,
    ".csv": ".csvt .prj",
    ".gml": ".xsd .gfs",
    ".tab": ".dat .map .id .ind",
    ".mif": ".mid",
}


class StagedLayerFile(StagedFile):
    """The new file of a layer, until it replaces the old one and its side files."""

    def outdated(self) -> list[str]:
        """Returns the side files of the old layer."""
        stem, suffix = self.target.stem, self.target.suffix.lower()
        endings = set(_SIDE_FILES.get(suffix, "").split())
        alike = [path for path in self.target.parent.iterdir() if path.stem.lower() == stem.lower()]
        beside = [path for path in alike if same_file(path, path.with_name(stem + path.suffix))]
        # Some endings serve several formats, and may belong to another layer of the same name.
        for other in {path.suffix.lower() for path in beside} & {".shp", ".tab"}:
            if other not in (suffix, *endings):
                endings -= set(_SIDE_FILES[other].split())
        return [path.name for path in beside if path.suffix.lower() in endings]

    def apply(self) -> None:
        """Moves the layer's files into place, unless the disk has run full and may have cut them short."""
        try:
            for path in self.folder.iterdir():
                if path.is_file():
                    _try_to_grow(path)
        except OSError as error:
            raise unwritable(self.target, error) from None
        super().apply()


def _try_to_grow(path: Path) -> None:
    """Several of GDAL's drivers say nothing when a write fails. A file that can grow no further shows it."""
    size = path.stat().st_size
    with open(path, "ab") as file:
        file.write(bytes(_BLOCK))
    os.truncate(path, size)


class StagedCopy(StagedLayerFile):
    """For one layer of a file that holds several and is no database, such as a sheet of a workbook."""

    def __init__(self, target: str) -> None:
        super().__init__(target)
        try:
            if self.target.is_dir():
                shutil.copytree(self.target, self.path)
            elif self.target.exists():
                shutil.copyfile(self.target, self.path)
        except OSError as error:
            self.discard()
            raise (in_use(target) if isinstance(error, PermissionError) else unwritable(target, error)) from None


class StagedDatabase(StagedFile):
    """A whole GeoPackage or SQLite file. One that is open is refilled, since its users would keep the old file.

    They would also keep its journal, which SQLite finds by name and would play into the new file.
    """

    def __init__(self, target: str, is_open: bool, log: Log) -> None:
        super().__init__(target)
        self._is_open, self._log = is_open, log
        self._transaction = Transaction(self.target, self.target)

    def outdated(self) -> list[str]:
        """Returns the journals that lie beside the file."""
        return [self.target.name + ending for ending in JOURNALS if Path(f"{self.target}{ending}").exists()]

    def apply(self) -> None:
        """Moves the new file into place, or copies its layer into the old one. Raises if that is locked."""
        is_open = self._is_open or bool(self.outdated())
        if self.path.exists() and self.target.is_file() and self._transaction.open():
            self._transaction.begin()
            if is_open:
                self._transaction.drop(None)
                self._transaction.copy(self.path, NewTable(), self._log)
                return
            self._transaction.close()
        super().apply()

    def confirm(self) -> None:
        """Commits the copy, if there was one."""
        self._transaction.commit()

    def revert(self) -> None:
        """Leaves the old file as it was."""
        self._transaction.close()
        super().revert()
