"""Tables of one PostGIS database. Each is written under a passing name, and all are renamed in one transaction."""

from __future__ import annotations

import re
import uuid
from contextlib import suppress
from typing import NamedTuple

from qgis.core import QgsDataSourceUri, QgsException, QgsProviderConnectionException, QgsProviderRegistry

from ...engine.errors import listing
from ...engine.files import in_use, unwritable

_REFUSALS = (QgsProviderConnectionException, QgsException)  # QGIS 3.22 raises the second for the first
_LOCKED = "trigpoint_locked"  # the server's own words for it depend on its language
# The key and its sequence were named after the passing name. They keep it where the proper one is taken.
_SWAP = """
IF to_regclass({passing_text}) IS NOT NULL THEN
    DROP TABLE IF EXISTS {schema}.{table};
    ALTER TABLE {schema}.{passing} RENAME TO {table};
    FOR part IN SELECT oid, relname FROM pg_class WHERE strpos(relname, {passing_name}) > 0 LOOP
        BEGIN
            EXECUTE format('ALTER TABLE %s RENAME TO %I', part.oid::regclass,
                replace(part.relname, {passing_name}, {table_name}));
        EXCEPTION WHEN duplicate_table OR duplicate_object THEN NULL;
        END;
    END LOOP;
END IF;
"""
_BLOCK = """
DECLARE part record;
BEGIN
    SET LOCAL lock_timeout = '5s';
    {swaps}
    {ending}
EXCEPTION
    WHEN SQLSTATE 'TP000' THEN NULL;
    WHEN lock_not_available THEN RAISE EXCEPTION '{locked}';
END
"""


class _Table(NamedTuple):
    schema: str
    name: str
    passing: str


class StagedPostgis:
    """The new tables of one database, until they replace the old ones."""

    def __init__(self, uri: str) -> None:
        self._uri = uri
        self._tables: list[_Table] = []

    def add(self, uri: str) -> str:
        """Returns the destination to write to in place of the table at `uri`."""
        parts = QgsDataSourceUri(uri)
        table = _Table(parts.schema() or "public", parts.table(), f"trigpoint_{uuid.uuid4().hex[:12]}")
        self._tables.append(table)
        parts.setDataSource(table.schema, table.passing, parts.geometryColumn(), "", parts.keyColumn())
        return f"postgres://{parts.uri(False)}"

    def apply(self) -> None:
        """Tries the change and takes it back, to meet a lock, a view or a lack of rights while all can be undone.

        QGIS lends a connection for one statement at a time, so no transaction can be left open.
        """
        self._swap("RAISE SQLSTATE 'TP000';")

    def confirm(self) -> None:
        """Drops the old tables and gives the new ones their names."""
        self._swap("")
        self._tables.clear()

    def revert(self) -> None:
        """Does nothing: `apply` leaves no trace."""

    def discard(self) -> None:
        """Drops the tables that never got their names."""
        for table in self._tables:
            with suppress(*_REFUSALS):
                self._execute(f"DROP TABLE IF EXISTS {_name(table.schema)}.{_name(table.passing)}")

    def _swap(self, ending: str) -> None:
        swaps = [
            _SWAP.format(
                schema=_name(table.schema),
                table=_name(table.name),
                passing=_name(table.passing),
                table_name=_text(table.name),
                passing_name=_text(table.passing),
                passing_text=_text(f"{_name(table.schema)}.{_name(table.passing)}"),
            )
            for table in self._tables
        ]
        block = _BLOCK.format(swaps="".join(swaps), ending=ending, locked=_LOCKED)
        try:
            self._execute(f"DO {_text(block)}")
        except _REFUSALS as error:
            names = listing([f"{table.schema}.{table.name}" for table in self._tables])
            # QGIS quotes the whole statement, and then the server's answer in brackets.
            answer = str(error).rpartition(_text(block))[2].split("[", 1)[-1]
            reason = " ".join(re.split("HINT:|CONTEXT:", answer)[0].split()).removeprefix("ERROR: ").rstrip("] ")
            raise (in_use(names) if _LOCKED in reason else unwritable(names, reason)) from None

    def _execute(self, sql: str) -> None:
        QgsProviderRegistry.instance().providerMetadata("postgres").createConnection(self._uri, {}).executeSql(sql)


def _name(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def _text(value: str) -> str:
    return "E'" + value.replace("\\", "\\\\").replace("'", "''") + "'"
