"""Where to write each output for now, so that the earlier ones stay until all the new ones are complete."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, TypeVar

from qgis.core import QgsDataSourceUri

from ...engine.errors import InputError
from ...engine.files import Change, StagedFile, apply_together
from ...engine.log import Log
from .open_layers import layers_in
from .places import Place, sink_place, split_provider
from .postgis import StagedPostgis
from .sqlite import NO_INDEX, NewTable, is_sqlite
from .staged_files import StagedCopy, StagedDatabase, StagedLayerFile
from .staged_tables import StagedTables

Staged = TypeVar("Staged", bound=Change)


@dataclass(frozen=True)
class Slot:
    """`final` turns what QGIS calls a layer written to `destination` into what it is called once it is in place."""

    destination: str
    final: Callable[[str], str]
    layer_options: tuple[str, ...] = ()  # GDAL's


class Staging:
    """Use it in a `with` block: whatever was not committed in it is removed at its end."""

    def __init__(self, context: Any, log: Log, for_steps: bool = False) -> None:
        """`for_steps` says that the steps of a model will write the layers, and can be given no layer options."""
        self._context, self._log, self._for_steps = context, log, for_steps
        self._changes: list[Change] = []
        self._shared: list[tuple[Place, Any]] = []
        self.places: list[Place] = []  # of the layers that it replaces

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, *_: Any) -> None:
        for change in reversed(self._changes):
            change.discard()

    def file(self, path: str) -> StagedFile:
        """Returns the stand-in for a report or another plain file."""
        return self._add(StagedFile(path))

    def layer(self, destination: str) -> Slot | None:
        """Returns where to write a layer, or None if its store cannot hold a second one beside it."""
        (provider, uri), place = split_provider(destination), sink_place(destination)
        if place is None or place.store.startswith("/vsi") or provider not in ("", "ogr", "spatialite", "postgres"):
            return None
        opened = layers_in(place, self._context)
        for layer, where in opened:
            if layer.isEditable() and layer.isModified() and where.overlaps(place):
                raise InputError(
                    f"The output would replace '{layer.name()}', which has unsaved edits. Save or discard them."
                )
        self.places.append(place)
        if provider == "postgres":
            return Slot(self._one_for(place, lambda: StagedPostgis(uri)).add(uri), lambda _: destination)
        if place.on_server:
            return None
        if not place.table:
            if is_sqlite(place.store):
                return _beside(self._add(StagedDatabase(place.store, bool(opened), self._log)), place)
            return _beside(self._add(StagedLayerFile(place.store)), place)
        if provider == "spatialite":
            parts = QgsDataSourceUri(uri)
            table = NewTable(place.table, key=parts.keyColumn() or "pk", geometry=parts.geometryColumn() or "geom")
            return self._table(place, table, destination)
        if is_sqlite(place.store):
            return self._table(place, NewTable(place.table), str(place))
        return _beside(self._one_for(place, lambda: StagedCopy(place.store)), place)

    def commit(self, *last: Change) -> None:
        """Puts everything in place, or raises and leaves all as it was. `last` are changes that cannot be undone."""
        # A server's commit may yet fail, so it goes before those of the files, whose locks are held by then.
        order = sorted(self._changes, key=lambda change: not isinstance(change, StagedPostgis))
        apply_together([*order, *last])

    def _table(self, place: Place, table: NewTable, final: str) -> Slot:
        tables = self._one_for(place, lambda: StagedTables(place.store, self._log))
        if place.store.lower().endswith(".gpkg"):
            return Slot(str(tables.add(table, ".gpkg")), lambda _: final, (NO_INDEX,))
        if self._for_steps:
            return Slot(_table_of(tables.add(table, ".sqlite"), "staged"), lambda _: final)
        # Not an SQLite file, which QGIS 3.22 writes without its CRS. Outside a GeoPackage, fid is a field like any.
        return Slot(str(tables.add(table, ".gpkg")), lambda _: final, (NO_INDEX, "FID=trigpoint_key"))

    def _add(self, change: Staged) -> Staged:
        self._changes.append(change)
        return change

    def _one_for(self, place: Place, make: Callable[[], Staged]) -> Staged:
        """The outputs that go to one store share their change."""
        for other, change in self._shared:
            if place.shares_store(other):
                return change
        self._shared.append((place, self._add(make())))
        return self._shared[-1][1]


def _beside(file: StagedFile, place: Place) -> Slot:
    def final(where: str) -> str:
        # The writer may change the file's ending, or add a layer's name.
        return place.store[: -len(file.target.name)] + where.partition(file.folder.name)[2][1:]

    return Slot(_table_of(file.path, place.table) if place.table else str(file.path), final)


def _table_of(path: Path, table: str) -> str:
    uri = QgsDataSourceUri()
    uri.setDatabase(str(path))
    uri.setDataSource("", table, "geom")
    return f"ogr:{uri.uri()}"
