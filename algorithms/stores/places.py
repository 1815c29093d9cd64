"""Where a layer or a file lies, from any of the ways in which QGIS spells it."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsMapLayer,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsVectorFileWriter,
)
from qgis.PyQt.QtCore import QUrl

from ...engine.files import same_file

TEMPORARY = "TEMPORARY_OUTPUT"
_PROVIDER = re.compile(r"(\w{3,}):(?://)?")  # a drive has one letter
# Files that are written along with another, and may be an input: a table as .dbf, or a survey file as .dat.
_PART_OF = {".shp": ".shp", ".dbf": ".shp", ".shx": ".shp", ".tab": ".tab", ".dat": ".tab"}
_LOOPBACK = ("", "localhost", "127.0.0.1", "::1")


@dataclass(frozen=True)
class Place:
    """A file, or a table in a file or a database."""

    store: str  # a file, or a database on a server
    table: str = ""  # empty for the whole file
    on_server: bool = False

    def shares_store(self, other: Place) -> bool:
        """Returns whether both lie in one file or database."""
        if self.on_server or other.on_server:
            return self.store == other.store
        return same_file(self.store, other.store) or same_file(_main_file(self.store), _main_file(other.store))

    def overlaps(self, other: Place) -> bool:
        """Returns whether replacing one of the two would destroy the other, or a part of it."""
        same_table = self.table == other.table if self.on_server else self.table.lower() == other.table.lower()
        return (same_table or not self.table or not other.table) and self.shares_store(other)

    def __str__(self) -> str:
        if self.on_server:
            return self.table  # never the connection, which may hold a password
        return f"{self.store}|layername={self.table}" if self.table else self.store


def _main_file(path: str) -> str:
    stem, suffix = os.path.splitext(os.path.realpath(path))
    return stem + _PART_OF.get(suffix.lower(), suffix)


def split_provider(source: str) -> tuple[str, str]:
    """Returns the provider that a source or a destination starts with, which may be empty, and the rest."""
    found = _PROVIDER.match(source)
    if found is None:
        return "", source
    return found[1].replace("postgis", "postgres"), source[found.end() :]


def is_temporary(destination: str) -> bool:
    """Returns whether QGIS chooses the place itself, so that nothing can be there yet."""
    return destination == TEMPORARY or destination.startswith("memory:")


def place_of(source: str) -> Place | None:
    """Returns where a layer's source or a file's path leads, or None for what is neither in a file nor in a table."""
    provider, rest = split_provider(source)
    if not source or is_temporary(source) or "\0" in source:
        return None
    if provider == "file":
        return Place(QUrl.fromEncoded(source.encode()).toLocalFile())
    if provider == "delimitedtext":
        return place_of(rest)
    if re.search(r"(^|\s)(dbname|service|table)=", rest.partition("|")[0]):
        return _in_database(provider, QgsDataSourceUri(rest))
    if provider not in ("", "ogr"):
        return None
    path, _, options = rest.partition("|")
    table = re.search(r"(?:^|\|)layername=([^|]*)", options)
    return Place(path, table[1] if table else "")


def _in_database(provider: str, uri: QgsDataSourceUri) -> Place:
    if provider in ("ogr", "spatialite") or (not provider and os.path.isfile(uri.database())):
        return Place(uri.database(), uri.table())
    host = "" if uri.host().lower() in _LOOPBACK else uri.host().lower()
    server = f"{uri.service()} {host} {uri.port() or 5432} {uri.database()}"
    return Place(server, f"{uri.schema() or 'public'}.{uri.table()}", on_server=True)


def sink_place(destination: str) -> Place | None:
    """Returns where QGIS would write a layer. It makes a GeoPackage of a name whose ending it does not know."""
    place = place_of(destination)
    if place is None or place.table or QgsVectorFileWriter.driverForExtension(Path(place.store).suffix):
        return place
    return Place(f"{place.store}.gpkg")


def layer_place(layer: QgsMapLayer) -> Place | None:
    """Returns where an open layer lies."""
    return None if layer.providerType() in ("memory", "virtual") else place_of(layer.source())


def input_places(value: Any, context: Any) -> list[Place]:
    """Returns where the value of an input parameter leads: a layer, its id, name or source, a path, or a list."""
    if isinstance(value, list):
        return [place for item in value for place in input_places(item, context)]
    if not isinstance(value, QgsMapLayer):
        text = text_of(value, context)
        value = (QgsProcessingUtils.mapLayerFromString(text, context, False) if text else None) or text
    place = layer_place(value) if isinstance(value, QgsMapLayer) else place_of(value)
    return [place] if place else []


def text_of(value: Any, context: Any) -> str:
    """Returns the text in a parameter's value, however it is wrapped, or an empty one."""
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        value = value.sink
    elif isinstance(value, QgsProcessingFeatureSourceDefinition):
        value = value.source
    if isinstance(value, QgsProperty):
        value = value.valueAsString(context.expressionContext(), "")[0]
    return value if isinstance(value, str) else ""


def appends(value: Any) -> bool:
    """Returns whether an output's value asks to add features to a layer, not to replace it."""
    return isinstance(value, QgsProcessingOutputLayerDefinition) and value.useRemapping()
