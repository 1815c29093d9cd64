"""What a whole model reads and writes, found from its steps and its parameter values before it runs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingModelChildParameterSource

from .claims import Claim, output_claim, refuse_clash
from .places import appends, input_places
from .sqlite import table_names

_READ = ("source", "vector", "raster", "mesh", "layer", "multilayer", "file")
# Asked for, because QGIS 3.36 moved this enum.
_STATIC = QgsProcessingModelChildParameterSource.fromStaticValue(0).source()


@dataclass(frozen=True)
class _Use:
    claim: Claim
    narrow: Claim
    step: str  # empty for an input of the model


def _use(claim: Claim, step: str = "") -> _Use:
    return _Use(claim, narrowed(claim), step)


def model_inputs(model: Any, values: Mapping[str, Any], context: Any) -> list[Claim]:
    """Returns the claims of the layers and files that the model was given."""
    return [
        Claim(place, f"the model's input {definition.name()}", writes=False)
        for definition in model.parameterDefinitions()
        if definition.type() in _READ
        for place in input_places(values.get(definition.name()) or definition.defaultValue(), context)
    ]


def check_model(model: Any, values: Mapping[str, Any], context: Any) -> None:
    """Raises if an output of any step would overwrite an input of the model, or what another step reads or writes."""
    uses = [_use(claim) for claim in model_inputs(model, values, context)]
    for step in model.childAlgorithms().values():
        if step.isActive() and step.algorithm():
            uses += [_use(claim, step.childId()) for claim in _step_claims(model, step, values, context)]
    for first, second in combinations(uses, 2):
        if not (_hands_on(model, first, second) or _hands_on(model, second, first) or _exclusive(model, first, second)):
            refuse_clash(first.narrow, second.narrow)


def narrowed(claim: Claim) -> Claim:
    """Returns, for reading a database by its path alone, the claim of the one table that this opens."""
    place = claim.place
    names = [] if claim.writes or place.table or place.on_server else table_names(place.store)
    return replace(claim, place=replace(place, table=names[0])) if names else claim


def _step_claims(model: Any, step: Any, values: Mapping[str, Any], context: Any) -> Iterator[Claim]:
    ours = step.algorithmId().startswith("trigpoint:")
    for definition in step.algorithm().parameterDefinitions():
        name = definition.name()
        fixed = [part.staticValue() for part in step.parameterSources().get(name, []) if part.source() == _STATIC]
        where = f"{name} of the step '{step.description() or step.childId()}'"
        if definition.type() in _READ:
            for place in input_places(fixed, context):
                yield Claim(place, f"the input {where}", writes=False)
        # Other algorithms' files may be added to, as by Package layers. A sink is always replaced.
        elif definition.type() == "sink" or (ours and definition.isDestination()):
            exposed = _exposed_as(model, step, name)
            value = values.get(exposed) if exposed else next(iter(fixed), None)
            claim = output_claim(definition, value, context, f"the output {exposed or where}")
            if claim and not appends(value):
                yield claim


def _exposed_as(model: Any, step: Any, output: str) -> str:
    """The model's parameter for a step's output. From QGIS 3.26 a model may name it after its label alone."""
    for label, exposed in step.modelOutputs().items():
        if exposed.childOutputName() == output:
            for definition in model.destinationParameterDefinitions():
                about = definition.metadata()
                origin = about.get("_modelChildId"), about.get("_modelChildOutputName")
                if definition.name() == f"{step.childId()}:{label}" or origin == (step.childId(), exposed.name()):
                    return definition.name()
    return ""


def _hands_on(model: Any, writer: _Use, reader: _Use) -> bool:
    """Whether a step reads, by its path, just what an earlier step wrote."""
    if not writer.claim.writes or reader.claim.writes or not reader.step:
        return False
    written = writer.claim.place.table or Path(writer.claim.place.store).stem
    return reader.claim.place.table.lower() in ("", written.lower()) and writer.step in model.dependsOnChildAlgorithms(
        reader.step
    )


def _exclusive(model: Any, first: _Use, second: _Use) -> bool:
    """Whether two outputs lie on different branches of a condition, and so are alternatives."""
    if not (first.claim.writes and second.claim.writes):
        return False
    ones, others = _branches(model, first.step), _branches(model, second.step)
    return any(one[0] == other[0] for one in ones - others for other in others - ones)


def _branches(model: Any, step: str) -> set[tuple[str, str]]:
    steps = model.childAlgorithms()
    return {
        (dependency.childId, dependency.conditionalBranch)
        for name in {step, *model.dependsOnChildAlgorithms(step)} & steps.keys()
        for dependency in steps[name].dependencies()
        if dependency.conditionalBranch
    }
