"""What a step can learn of the model that runs it, so as not to overwrite what the other steps read or wrote.

QGIS gives a step no handle on its model. It does leave scopes in the expression context: the model's id and path, a
function for its parameter values, and variables for its input layers and the layers of earlier steps.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsExpression,
    QgsExpressionContext,
    QgsExpressionContextScope,
    QgsProcessingModelAlgorithm,
)

from ...engine.errors import InputError, listing
from .claims import Claim, refuse_clash, table_remedy
from .model_claims import check_model, model_inputs, narrowed
from .places import Place, input_places
from .sqlite import table_names

_STEP_SCOPE = "algorithm_inputs"


class RunningModel:
    """The models around one step, the innermost first. There are none if the algorithm runs by itself."""

    def __init__(self, algorithm: Any, context: Any) -> None:
        self._context = context
        self._scopes = QgsExpressionContext(context.expressionContext())
        self._levels: list[tuple[int, int]] = []  # the indices of a model's own scope, and of its step's
        steps = [i for i in range(self._scopes.scopeCount()) if self._scopes.scope(i).name() == _STEP_SCOPE]
        running = algorithm.id()
        # A context keeps the scopes of models that have ended. Those name another algorithm as their step.
        while steps and self._algorithm_before(steps[-1])[1] == running:
            step = steps.pop()
            model, running = self._algorithm_before(self._algorithm_before(step)[0])
            self._levels.append((model, step))
        self._context_is_new = not steps
        self._ledger = f"trigpoint claims {len(steps)}"

    def _algorithm_before(self, end: int) -> tuple[int, str]:
        for index in reversed(range(end)):
            if self._scopes.scope(index).hasVariable("algorithm_id"):
                return index, self._scopes.scope(index).variable("algorithm_id")
        return 0, ""

    def check(self, outputs: Sequence[Claim]) -> None:
        """Raises if one of the step's outputs, or one that the model plans, would destroy what the model uses."""
        if not self._levels:
            return
        known, all_found = [], True
        for start, step in self._levels:
            model = self._definition(start, step)
            if model is None:
                all_found = False
            else:
                values = self._values(model, step)
                check_model(model, values, self._context)
                known += model_inputs(model, values, self._context)
        if not outputs:
            return
        known = [narrowed(claim) for claim in (*known, *self._recorded(), *self._open_layers())]
        for output in outputs:
            for other in known:
                refuse_clash(other, output)
            if not all_found:
                _refuse_shared_file(output)

    def record(self, claims: Sequence[Claim]) -> None:
        """Leaves a finished step's claims for the later ones, on the one object that they share."""
        if self._levels:
            store = self._context.temporaryLayerStore()
            entries = [json.dumps([claim.writes, claim.what, *astuple(claim.place)]) for claim in claims]
            store.setProperty(self._ledger, [*(store.property(self._ledger) or []), *entries])

    def _recorded(self) -> Iterator[Claim]:
        for entry in self._context.temporaryLayerStore().property(self._ledger) or []:
            writes, what, *place = json.loads(entry)
            yield Claim(Place(*place), f"{what} of an earlier step", writes)

    def _open_layers(self) -> Iterator[Claim]:
        layers = {}
        for scope in (self._scopes.scope(step) for _, step in self._levels):
            # A layer's variable may hold just its path. Its extent beside it tells it from any other text.
            layers.update({n: scope.variable(n) for n in scope.variableNames() if scope.hasVariable(f"{n}_minx")})
        for name, layer in layers.items():
            for place in input_places(layer, self._context):
                yield Claim(place, f"the model's layer {name}", writes=False)
        if self._context_is_new:  # then it holds only what this model has opened
            for place in input_places(list(self._context.temporaryLayerStore().mapLayers().values()), self._context):
                yield Claim(place, "a layer that an earlier step read or wrote", writes=False)

    def _definition(self, start: int, step: int) -> Any:
        """The model as it was saved, in a file or in the project. None where QGIS does not say which it is."""
        scopes = [self._scopes.scope(index) for index in range(start, step)]
        path = next((scope.variable("model_path") for scope in scopes if scope.hasVariable("model_path")), None)
        identifier = scopes[0].variable("algorithm_id") or ""
        model = QgsApplication.processingRegistry().algorithmById(identifier)
        if isinstance(model, QgsProcessingModelAlgorithm):
            return model
        # qgis_process does not tell a model which file it came from, but has the file on its command line.
        for file in [path] if path else QgsApplication.arguments():
            model = QgsProcessingModelAlgorithm()
            if file.lower().endswith(".model3") and model.fromFile(file) and identifier.endswith(model.name()):
                return model
        return None

    def _values(self, model: Any, step: int) -> dict[str, Any]:
        """The step's algorithm scope answers with the parameters of the model, not with the step's own."""
        scope = QgsExpressionContextScope(self._scopes.scope(self._algorithm_before(step)[0]))
        asked = QgsExpressionContext()
        asked.appendScope(scope)
        names = [definition.name() for definition in model.parameterDefinitions()]
        return {name: QgsExpression(f"parameter({QgsExpression.quotedString(name)})").evaluate(asked) for name in names}


def _refuse_shared_file(output: Claim) -> None:
    """Where later steps cannot be seen, any of a file's several layers may be one that they need."""
    names = [] if output.place.table else table_names(output.place.store)
    if len(names) > 1:
        raise InputError(
            f"'{output.place}' is {output.what}, and holds layers that the model may need: {listing(names)}. "
            f"Give the output a place of its own: {table_remedy(output.place.store)}."
        )
