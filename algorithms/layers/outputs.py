"""A run's layers and files. They replace the earlier ones at its end, and not at all if it fails or is cancelled."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any, Callable

from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsField, QgsFields

from ...engine.log import Log
from ..stores.claims import Claim, output_claim, refuse_clash
from ..stores.places import appends, is_temporary, place_of, sink_place, text_of
from ..stores.running_model import RunningModel
from ..stores.sqlite import MOST_INDEXED, NO_INDEX
from ..stores.staging import Staging
from .features import NO_GEOMETRY, POINTS, POINTS_Z, cells, column_type, geometries, make_field
from .sinks import BATCH, Contents, load_on_completion, redirected, write_sink
from .styles import Style, style_on_loading


@dataclass(frozen=True)
class _LastWrite:
    """A layer that nothing can be written beside, such as one to append to. It waits until all else has succeeded."""

    apply: Callable[[], None]

    def confirm(self) -> None:
        """Does nothing, like `revert` and `discard`: the write is final."""

    revert = discard = confirm


class Outputs:
    """Use it in a `with` block around the run. `written` says, by output, where each layer or file is after it."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, log: Log) -> None:
        self.algorithm, self.parameters, self.context, self.log = algorithm, parameters, context, log
        self.written: dict[str, str] = {}
        self.staging = Staging(context, log)
        self._model = RunningModel(algorithm, context)
        self._claims: list[Claim] = []
        self._last: list[Any] = []
        self._afterwards: list[Callable[[], None]] = []
        self._looks: dict[str, tuple[Style | None, str]] = {}  # of the layers that may be loaded

    def __enter__(self) -> Outputs:
        replacing = []
        for definition in self.algorithm.parameterDefinitions():
            name, value = definition.name(), self.parameters.get(definition.name())
            if definition.type() == "file":
                self.protect(self._text(name), f"the input {name}")
            elif definition.isDestination():
                claim = output_claim(definition, value, self.context, f"the output {name}")
                if claim:
                    self._claim(claim)
                if claim and not appends(value):
                    replacing.append(claim)
        self._model.check(replacing)
        return self

    def __exit__(self, failure: Any, *_: Any) -> None:
        committed = False
        try:
            with self.staging:
                if failure is None:
                    self.staging.commit(*self._last)
                    committed = True
        finally:
            for where in () if committed else self.written.values():
                self.context.temporaryLayerStore().removeMapLayer(where)
        if committed:
            self._hand_over()

    def _hand_over(self) -> None:
        self._model.record(self._claims)
        for name, (style, title) in self._looks.items():
            definition, where = self.algorithm.parameterDefinition(name), self.written[name]
            load_on_completion(definition, self.parameters[name], where, self.context)
            style_on_loading(self.context, where, style, title)
        for finish in self._afterwards:
            finish()

    def protect(self, source: str, what: str) -> None:
        """Refuses an output at the place of this input. `what` names the input in the message."""
        place = place_of(source)
        if place:
            self._claim(Claim(place, what, writes=False))

    def _claim(self, claim: Claim) -> None:
        for other in self._claims:
            refuse_clash(other, claim)
        self._claims.append(claim)

    def wanted(self, name: str) -> bool:
        """Returns whether the output has a destination."""
        return bool(self._text(name))

    def keep_out_of_project(self, name: str) -> None:
        """For an output that is empty because it does not apply. It is still written, since a model may pass it on."""
        self._looks.pop(name, None)

    def afterwards(self, finish: Callable[[], None]) -> None:
        """Has `finish` called once every output is in its place. It may warn, but must not fail."""
        self._afterwards.append(finish)

    def _text(self, name: str) -> str:
        return text_of(self.parameters.get(name), self.context)

    def file(self, name: str, make: Callable[[], bytes | str]) -> None:
        """Writes a report or another plain file. `make` is called only if the output is wanted."""
        if self.wanted(name):
            self.written[name] = self.algorithm.parameterAsFileOutput(self.parameters, name, self.context)
            self.staging.file(self.written[name]).write(make())

    def layer(
        self,
        name: str,
        columns: Mapping[str, Any],
        coordinates: Any,
        kind: Any,
        crs: QgsCoordinateReferenceSystem,
        style: Style | None = None,
        title: str = "",
        types: Mapping[str, type | QgsField] | None = None,
        log: Log | None = None,
    ) -> None:
        """Columns of equal length, with coordinates as `features.geometries` takes them, or None for a table.

        `types` gives fields whose cells do not show their type. `title` names the layer in the project.
        """
        if not self.wanted(name):
            return
        fields, types = QgsFields(), types or {}
        for field, column in columns.items():
            given = types.get(field) or column_type(column)
            fields.append(given if isinstance(given, QgsField) else make_field(field, given))
        count = len(next(iter(columns.values())))
        if kind == POINTS and coordinates is not None and coordinates.shape[1] == 3:
            kind = POINTS_Z

        def features() -> Iterable[QgsFeature]:
            for start in range(0, count, BATCH):
                span = slice(start, start + BATCH)
                shapes = repeat(None) if coordinates is None else geometries(coordinates[span], kind)
                values = [cells(column[span], types.get(field) is int) for field, column in columns.items()]
                for row, shape in zip(zip(*values), shapes):
                    feature = QgsFeature(fields)
                    feature.setAttributes(list(row))
                    if shape is not None:
                        feature.setGeometry(shape)
                    yield feature

        self.features(
            name, fields, NO_GEOMETRY if coordinates is None else kind, crs, features(), count, style, title, log
        )

    def features(
        self,
        name: str,
        fields: QgsFields,
        kind: Any,
        crs: QgsCoordinateReferenceSystem,
        features: Iterable[QgsFeature],
        count: int,
        style: Style | None = None,
        title: str = "",
        log: Log | None = None,
    ) -> None:
        """For features that carry the attributes or geometry of an input. A field `fid` must be fit to be a key."""
        if not self.wanted(name):
            return
        log, value, destination = log or self.log.part(1, 1), self.parameters[name], self._text(name)
        log.tick()
        contents, place = Contents(fields, kind, crs, features, count), sink_place(destination)
        self._looks[name] = style, title
        options: Sequence[str] = ()
        if count > MOST_INDEXED and place and place.store.lower().endswith(".gpkg"):
            options = [NO_INDEX]
            log.info(f"{name} is large, and so is written without a spatial index. Add one to draw it faster.")

        def write(target: Any, contents: Contents, log: Log, options: Sequence[str]) -> None:
            self.written[name] = write_sink(self.algorithm, name, target, self.context, contents, log, options)

        if is_temporary(destination):
            write(value, contents, log, options)
        elif not appends(value) and (slot := self.staging.layer(destination)):
            write(redirected(value, slot.destination, self.context), contents, log, slot.layer_options or options)
            self.written[name] = slot.final(self.written[name])
        else:
            held = replace(contents, features=list(features))
            self._last.append(_LastWrite(lambda: write(value, held, Log(), options)))
