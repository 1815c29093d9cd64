"""Tables of one GeoPackage or SpatiaLite file. Each is written beside it, and all are copied in at the end."""

from __future__ import annotations

from pathlib import Path

from ...engine.files import StagedFile, unwritable
from ...engine.log import Log
from .sqlite import NewTable, Transaction


class StagedTables(StagedFile):
    """The database's other tables are never touched, and programs that have it open see the change as one step."""

    def __init__(self, target: str, log: Log) -> None:
        super().__init__(target)
        self._scratch = StagedFile(target)
        self._log = log
        self._tables: dict[Path, NewTable] = {}
        self._transaction = Transaction(self.target, self.target)

    def add(self, table: NewTable, suffix: str) -> Path:
        """Returns the file to write the table to."""
        path = self._scratch.folder / f"table{len(self._tables)}{suffix}"
        self._tables[path] = table
        return path

    def apply(self) -> None:
        """Replaces the tables in a transaction that stays open. A database that is not there yet is moved in whole."""
        written = {path: table for path, table in self._tables.items() if path.exists()}
        if not written:
            return
        is_new = not self.target.exists() or (self.target.is_file() and not self.target.stat().st_size)
        if is_new:
            self._transaction = Transaction(self.path, self.target)
            self._transaction.create()
        elif not self._transaction.open():
            raise unwritable(self.target, "it is damaged, write-protected or no database")
        self._transaction.begin()
        for path, table in written.items():
            self._transaction.drop(table.name)
            self._transaction.copy(path, table, self._log)
        if is_new:
            self._transaction.commit()
            super().apply()

    def confirm(self) -> None:
        """Commits the transaction."""
        self._transaction.commit()

    def revert(self) -> None:
        """Leaves the database as it was."""
        self._transaction.close()
        super().revert()

    def discard(self) -> None:
        """Removes the files beside the database."""
        self._scratch.discard()
        super().discard()
