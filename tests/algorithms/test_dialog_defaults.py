"""What a dialog opens with, and what a run leaves in the project."""

import pytest
from qgis.core import QgsApplication, QgsProject

from support.processing import run


@pytest.fixture
def project():
    yield QgsProject.instance()
    QgsProject.instance().clear()


def arrive(project, outcome, *names):
    layers = {name: outcome.layer(name).clone() for name in names}
    for layer in layers.values():
        project.addMapLayer(layer, False)
        project.layerTreeRoot().insertLayer(0, layer)
    return layers


def defaults(algorithm, name):
    """For the dialog, and for a script. A parameter must not outlive its algorithm."""
    made = QgsApplication.processingRegistry().createAlgorithmById(f"trigpoint:{algorithm}")
    return made.parameterDefinition(name).defaultValueForGui(), made.parameterDefinition(name).defaultValue()


def test_the_topmost_inputs_are_preselected_and_never_a_result(project):
    arrive(project, run("createlayers", SAMPLE=2), "STATIONS", "OBSERVATIONS")
    inputs = arrive(project, run("createlayers", SAMPLE=1), "STATIONS", "OBSERVATIONS")
    arrive(project, run("adjustnetwork", **inputs), "POINTS", "RESIDUALS", "ELLIPSES")
    for name, layer in inputs.items():
        assert defaults("adjustnetwork", name)[0] == layer.id()
        assert not defaults("adjustnetwork", name)[1]
    assert not defaults("planobservations", "OBSERVATIONS")[0]


@pytest.mark.parametrize(("sample", "arrives"), [(1, True), (2, False)])
def test_levelling_brings_no_empty_layer_of_ellipses(sample, arrives):
    made = run("createlayers", SAMPLE=sample)
    outcome = run("adjustnetwork", STATIONS=made.layer("STATIONS"), OBSERVATIONS=made.layer("OBSERVATIONS"))
    assert outcome.context.willLoadLayerOnCompletion(outcome["ELLIPSES"]) == arrives
    assert outcome.layer("ELLIPSES").isValid()
