"""A model that comes with the plugin. It checks all its outputs first, and replaces the earlier ones at its end."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingFeedback, QgsProcessingModelAlgorithm

from ..algorithms.base import as_processing_errors
from ..algorithms.layers.preselection import preselect
from ..algorithms.layers.sinks import redirected
from ..algorithms.layers.styles import style_on_loading
from ..algorithms.libraries import advice
from ..algorithms.run import feedback_log
from ..algorithms.stores.claims import Claim, output_claim
from ..algorithms.stores.model_claims import check_model
from ..algorithms.stores.open_layers import refresh
from ..algorithms.stores.places import Place, appends, is_temporary, layer_place, sink_place, text_of
from ..algorithms.stores.running_model import RunningModel
from ..algorithms.stores.staging import Slot, Staging
from ..engine.errors import Cancelled
from .stand_in import StandIn


class ShippedModel(QgsProcessingModelAlgorithm):
    """A model that comes with the plugin. Like an algorithm, it replaces its outputs only when it has succeeded."""

    _replaced: Sequence[Place] = ()

    def groupId(self) -> str:
        """Returns the id of its group. A model file has only the name, which would make a second group."""
        return self.group().lower()

    def createInstance(self) -> ShippedModel:
        """Returns a copy whose dialog opens with the layers that fit."""
        model = ShippedModel()
        model.loadVariant(self.toVariant())
        model.setSourceFilePath(self.sourceFilePath())
        for parameter in model.parameterDefinitions():
            if parameter.name() in ("STATIONS", "OBSERVATIONS"):
                preselect(parameter)
        return model

    def shortHelpString(self) -> str:
        """Returns the model's help, or what to do if one of its steps lacks a library."""
        return html.escape(self._library_advice(), quote=False) or super().shortHelpString()

    def _library_advice(self) -> str:
        steps = [step.algorithm() for step in self.childAlgorithms().values()]
        return next((advice(step.FAULT) for step in steps if isinstance(step, StandIn)), "")

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        """Returns the model's results; nothing if it was cancelled. Its steps write beside the earlier outputs."""
        if self._library_advice():
            raise QgsProcessingException(self._library_advice())
        log = feedback_log(feedback or QgsProcessingFeedback())
        with suppress(Cancelled), as_processing_errors(), Staging(context, log, for_steps=True) as staging:
            check_model(self, parameters, context)
            outer, claims = RunningModel(self, context), self._claims(parameters, context)
            outer.check(claims)
            slots = self._slots(parameters, context, staging)
            staged = {name: redirected(parameters[name], slot.destination, context) for name, slot in slots.items()}
            loading = set(context.layersToLoadOnCompletion())
            try:
                try:
                    results = super().processAlgorithm({**parameters, **staged}, context, feedback)
                finally:
                    _close_staged_layers(context, slots.values())
                log.tick(1.0)
                staging.commit()
            except BaseException:
                _keep_loading(context, loading)
                raise
            outer.record(claims)
            self._replaced = staging.places
            final = {results[name]: slot.final(results[name]) for name, slot in slots.items() if results.get(name)}
            _load_from(context, final)
            return _renamed(results, final)
        return {}

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        """Runs on the thread that owns the project. Returns nothing, which leaves the results as they are."""
        refresh(self._replaced, context)
        return {}

    def _claims(self, parameters: Mapping[str, Any], context: Any) -> list[Claim]:
        values = [(output, parameters.get(output.name())) for output in self.destinationParameterDefinitions()]
        claims = [
            output_claim(output, value, context, f"the output {output.name()}")
            for output, value in values
            if not appends(value)
        ]
        return [claim for claim in claims if claim]

    def _slots(self, parameters: Mapping[str, Any], context: Any, staging: Staging) -> dict[str, Slot]:
        slots = {}
        for output in self.destinationParameterDefinitions():
            value = parameters.get(output.name())
            destination = text_of(value, context)
            if destination and not is_temporary(destination) and not appends(value):
                slot = staging.layer(destination) if output.type() == "sink" else _file_slot(staging, destination)
                if slot:
                    slots[output.name()] = slot
        return slots


def _file_slot(staging: Staging, path: str) -> Slot:
    return Slot(str(staging.file(path).path), lambda _: path)


def _close_staged_layers(context: Any, slots: Iterable[Slot]) -> None:
    """QGIS opens each step's layers for the next. A file that is open could not be moved."""
    store = context.temporaryLayerStore()
    staged = [place for place in (sink_place(slot.destination) for slot in slots) if place]
    for key, layer in store.mapLayers().items():
        where = layer_place(layer)
        if where and any(map(where.overlaps, staged)):
            store.removeMapLayer(key)


def _keep_loading(context: Any, keys: set[str]) -> None:
    loading = context.layersToLoadOnCompletion()
    context.setLayersToLoadOnCompletion({key: details for key, details in loading.items() if key in keys})


def _load_from(context: Any, final: Mapping[str, str]) -> None:
    """Lists the layers for loading under their final names."""
    for staged in final.keys() & context.layersToLoadOnCompletion().keys():
        details = context.layerToLoadOnCompletionDetails(staged)
        styler = details.postProcessor()
        details.setPostProcessor(None)  # QGIS deletes it with its key, so the new key needs one of its own
        context.addLayerToLoadOnCompletion(final[staged], details)
        if styler is not None:
            style_on_loading(context, final[staged], styler.style, styler.title)
    _keep_loading(context, context.layersToLoadOnCompletion().keys() - final.keys())


def _renamed(value: Any, final: Mapping[str, str]) -> Any:
    """The results, with those of the steps among them, naming the final places."""
    if isinstance(value, dict):
        return {key: _renamed(item, final) for key, item in value.items()}
    return final.get(value, value) if isinstance(value, str) else value
