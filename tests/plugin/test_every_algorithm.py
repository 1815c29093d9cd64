"""What a user may expect of any algorithm. Dialogs and batch mode are in test_desktop.py."""

import math
from pathlib import Path

import pytest
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
    QgsProject,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source

from support.interface import output_fields
from support.jobs import algorithms, jobs, outcome
from support.processing import Feedback, Outcome, run
from trigpoint.algorithms.base import GROUPS

MODELS = [name for name, algorithm in algorithms().items() if isinstance(algorithm, QgsProcessingModelAlgorithm)]
OWN = [name for name in algorithms() if name not in MODELS]


def destinations(name):
    return {parameter.name(): parameter.type() for parameter in algorithms()[name].destinationParameterDefinitions()}


def contents(result, output, kind):
    """A layer's attributes, or whether a file has anything in it."""
    if kind == "sink":
        return [list({**row, "geometry": None}.values()) for row in result.rows(output)]
    return Path(result[output]).stat().st_size > 0


def alike(found, expected):
    """To within rounding, which differs from run to run."""
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(alike, found, expected))
    return math.isclose(found, expected, abs_tol=1e-9) if isinstance(expected, float) else found == expected


def test_every_algorithm_has_a_job():
    assert jobs().keys() == algorithms().keys()


@pytest.mark.parametrize("name", algorithms())
def test_it_explains_itself(name):
    algorithm = algorithms()[name]
    assert algorithm.displayName() and algorithm.shortDescription() and algorithm.group() == GROUPS[algorithm.groupId()]
    assert [p.name() for p in algorithm.parameterDefinitions() if not (p.help() and p.description())] == []
    if name in OWN:
        assert Path(algorithm.svgIconPath()).read_text().startswith("<svg")
        assert len(algorithm.tags()) >= 3 and "\nExample: " in algorithm.shortHelpString()


@pytest.mark.parametrize("name", OWN)
def test_temporary_outputs_are_all_made_and_fit_a_shapefile(name):
    result = outcome(name)
    assert result.values.keys() == {output.name() for output in algorithms()[name].outputDefinitions()}
    empty = [output for output, kind in destinations(name).items() if not contents(result, output, kind)]
    assert empty == {"importsurvey": ["CORRELATIONS", "PARCELS"]}.get(name, [])
    assert [f.name() for fields in output_fields(name).values() for f in fields if len(f.name()) > 10] == []


@pytest.mark.parametrize("name", OWN)
def test_any_output_may_be_skipped(name):
    full, outputs = outcome(name), destinations(name)
    for skipped in [*([output] for output in outputs), list(outputs)]:
        result = run(name, **jobs()[name], **dict.fromkeys(skipped))
        assert result.values.keys() == full.values.keys() - set(skipped)
        for key in result.values:
            if key in outputs:
                assert alike(contents(result, key, outputs[key]), contents(full, key, outputs[key])), (skipped, key)
            else:
                assert alike(result[key], full[key]), (skipped, key)


def test_a_shipped_model_opens_with_the_layers_that_fit():
    made = run("createlayers", SAMPLE=1)
    layers = {name: made.layer(name).clone() for name in ("STATIONS", "OBSERVATIONS")}
    QgsProject.instance().addMapLayers(list(layers.values()))
    expected = {name: layer.id() for name, layer in layers.items()}
    model = algorithms()["Check and adjust"].create()
    QgsProject.instance().removeMapLayers(list(expected.values()))
    assert {name: model.parameterDefinition(name).defaultValueForGui() for name in expected} == expected


def add_child(model, label, algorithm, sources, outputs):
    child = QgsProcessingModelChildAlgorithm(algorithm)
    child.setChildId(label)
    for parameter, source in sources.items():
        child.addParameterSources(parameter, [source])
    exposed = {output: QgsProcessingModelOutput(output) for output in outputs}
    for output, definition in exposed.items():
        definition.setChildId(label)
        definition.setChildOutputName(output)
    child.setModelOutputs(exposed)
    model.addChildAlgorithm(child)


@pytest.mark.parametrize("name", OWN)
def test_it_works_inside_a_model(name):
    """Each layer goes on to another algorithm, and each file is an output of the model."""
    model, outputs = QgsProcessingModelAlgorithm("test"), destinations(name)
    inputs = {parameter: Source.fromStaticValue(value) for parameter, value in jobs()[name].items()}
    add_child(model, "own", f"trigpoint:{name}", inputs, [output for output in outputs if outputs[output] != "sink"])
    for sink in (output for output in outputs if outputs[output] == "sink"):
        add_child(model, sink, "native:dropgeometries", {"INPUT": Source.fromChildOutput("own", sink)}, ["OUTPUT"])
    model.updateDestinationParameters()
    context, feedback = QgsProcessingContext(), Feedback()
    context.setProject(QgsProject.instance())
    values, fine = model.run({p.name(): "TEMPORARY_OUTPUT" for p in model.parameterDefinitions()}, context, feedback)
    assert fine, feedback.errors
    for output, kind in outputs.items():
        child, key = (output, "OUTPUT") if kind == "sink" else ("own", output)
        result = Outcome(values["CHILD_RESULTS"][child], context, feedback)
        assert alike(contents(result, key, kind), contents(outcome(name), output, kind)), output
