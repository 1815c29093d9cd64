"""GeoPackage and SpatiaLite files, through GDAL alone. A second SQLite in the process would break the first's locks."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from osgeo import gdal, ogr

from ...engine.errors import InputError
from ...engine.files import in_use, unwritable
from ...engine.log import Log
from .gdal_errors import gdal_failures

DRIVERS = {".gpkg": "GPKG", ".sqlite": "SQLite", ".db": "SQLite", ".sqlite3": "SQLite", ".spatialite": "SQLite"}
JOURNALS = ("-wal", "-shm", "-journal")
NO_INDEX = "SPATIAL_INDEX=NO"
MOST_INDEXED = 100_000  # features: GDAL builds an index on closing the table, and cannot be cancelled meanwhile
_LOCKED = re.compile(r"database (table |schema )?is locked|readonly database")
_TICK = 2000  # features
_OWN_TABLES = ("layer_styles", "qgis_projects")


class NewTable(NamedTuple):
    """A table to make. The names of its key and its geometry apply to SpatiaLite: a GeoPackage has its usual ones."""

    name: str = ""  # empty for that of the layer that is copied
    key: str = "ogc_fid"
    geometry: str = "GEOMETRY"


def is_sqlite(path: str | Path) -> bool:
    """Returns whether the name is that of a GeoPackage or another SQLite file."""
    return Path(path).suffix.lower() in DRIVERS


def table_names(path: str) -> list[str]:
    """Returns the layers of an SQLite file in QGIS's order, and none for any other file or one that does not open."""
    if is_sqlite(path) and os.path.isfile(path):
        with suppress(InputError), _reported(path):
            store = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_READONLY)
            return [name for name in _names(store) if name not in _OWN_TABLES] if store else []
    return []


class Transaction:
    """One change of a database that nobody else can read or write meanwhile, so that no lock can stop its commit."""

    def __init__(self, path: Path, shown: Path) -> None:
        """`shown` is the path for messages."""
        self._path, self._shown = path, shown
        self._store: Any = None
        self._source: Any = None
        self._begun = False

    def open(self) -> bool:
        """Returns whether the file is a database that GDAL can change. Raises if another program has locked it."""
        with _reported(self._shown, only_locks=True):
            self._store = gdal.OpenEx(str(self._path), gdal.OF_VECTOR | gdal.OF_UPDATE, ["GPKG", "SQLite"])
        return self._store is not None

    def create(self) -> None:
        """Makes the file, with no tables."""
        driver = DRIVERS.get(self._path.suffix.lower(), "SQLite")
        options = ["SPATIALITE=YES"] if driver == "SQLite" else []
        with _reported(self._shown):
            self._store = gdal.GetDriverByName(driver).Create(str(self._path), 0, 0, 0, gdal.GDT_Unknown, options)

    def begin(self) -> None:
        """Takes the lock, after waiting a few seconds for it if need be."""
        with _reported(self._shown):
            self._store.StartTransaction()
            self._begun = True
            # GDAL must know of the transaction, but its own kind waits for readers only at the commit.
            self._store.ExecuteSQL("END")
            self._store.ExecuteSQL("BEGIN EXCLUSIVE")

    def drop(self, table: str | None) -> None:
        """Deletes the table if it is there. None deletes all."""
        with _reported(self._shown):
            for index, name in reversed(list(enumerate(_names(self._store)))):
                if table is None or name.lower() == table.lower():
                    self._store.DeleteLayer(index)

    def copy(self, source: Path, table: NewTable, log: Log) -> None:
        """Adds the one layer of `source` as a new table. It can be cancelled."""
        with _reported(self._shown):
            self._source = gdal.OpenEx(str(source), gdal.OF_VECTOR | gdal.OF_READONLY)
            if self._source is None:
                raise RuntimeError("the new layer cannot be read back")
            given = self._source.GetLayer(0)
            made = self._table_like(given, table)
            # GDAL's own ways of copying a layer commit as they go.
            definition, fields = made.GetLayerDefn(), list(range(given.GetLayerDefn().GetFieldCount()))
            for count, feature in enumerate(given):
                if count % _TICK == 0:
                    log.tick(1.0)
                row = ogr.Feature(definition)
                row.SetFromWithMap(feature, True, fields)
                row.SetFID(feature.GetFID())
                geometry = row.GetGeometryRef()
                if geometry is not None and geometry.IsEmpty():
                    row.SetGeometry(None)  # QGIS wrote it for none, and of a type that SpatiaLite may refuse
                if made.CreateFeature(row) != ogr.OGRERR_NONE:
                    raise RuntimeError("a feature cannot be added")
            self._store.FlushCache()  # builds the index

    def _table_like(self, given: Any, table: NewTable) -> Any:
        if self._store.GetDriver().ShortName == "SQLite":
            key, taken = table.key, {field.GetName().lower() for field in given.schema}
            while key.lower() in taken:
                key += "_1"
            options = ["LAUNDER=NO", f"FID={key}", f"GEOMETRY_NAME={table.geometry}"]
        else:
            options = [NO_INDEX] if given.GetFeatureCount() > MOST_INDEXED else []
        name = table.name or given.GetName()
        made = self._store.CreateLayer(name, given.GetSpatialRef(), given.GetGeomType(), options)
        if made is None or any(made.CreateField(field) != ogr.OGRERR_NONE for field in given.schema):
            raise RuntimeError("the table cannot be made")
        return made

    def commit(self) -> None:
        """Makes the change final, and closes the file."""
        with _reported(self._shown):
            if self._begun:
                self._store.CommitTransaction()
        self._begun = False
        self.close()

    def close(self) -> None:
        """Closes the file, leaving it as it was unless the change was committed."""
        with suppress(InputError), _reported(self._shown):
            if self._begun:
                try:
                    self._store.RollbackTransaction()
                finally:
                    # On closing, GDAL would store the new tables' counts and extents under the old ones' names.
                    self._store.ExecuteSQL("PRAGMA query_only = ON")
        with suppress(InputError), _reported(self._shown):
            self._store = self._source = None
        self._begun = False


def _names(store: Any) -> list[str]:
    return [store.GetLayer(index).GetName() for index in range(store.GetLayerCount())]


@contextmanager
def _reported(path: str | Path, only_locks: bool = False) -> Iterator[None]:
    """Makes an InputError of GDAL's failures."""
    with gdal_failures() as failures:
        yield
    if any(_LOCKED.search(text) for text in failures):
        raise in_use(path)
    if failures and not only_locks:
        raise unwritable(path, failures[0][-300:])
