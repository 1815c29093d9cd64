"""No step of a model overwrites what the model reads or wrote, and a shipped model replaces all or nothing."""

from pathlib import Path

import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildDependency,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterFeatureSource,
    QgsProject,
    QgsVectorLayer,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source
from qgis.PyQt.QtCore import QEventLoop

from support.cases import case_files
from support.disk import snapshot
from support.jobs import SAMPLES
from support.parcel_sample import SAMPLE
from support.processing import Feedback, Outcome, run
from support.stores import cancelling, table, tables_in
from tools import ROOT
from tools.headless import Profile

PARCEL_MODEL = "Adjust a parcel map"
REFUSED = "a place of its own"
NETWORK = {name: str(SAMPLES / "levelling" / f"{name.lower()}.csv") for name in ("STATIONS", "OBSERVATIONS")}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "job").mkdir()
    yield tmp_path / "job"
    QgsProject.instance().clear()


def copy_layer(source, destination):
    return run("native:extractbyexpression", INPUT=source, EXPRESSION="true", OUTPUT=destination, FAIL_OUTPUT=None)


@pytest.fixture
def inputs(folder):
    """The parcel sample, in project.gpkg."""
    path = folder / "project.gpkg"
    return {name: copy_layer(given, table(path, name.lower()))["OUTPUT"] for name, given in SAMPLE.items()}


@pytest.mark.parametrize("spelling", ["project.gpkg", "project", "../job/project.gpkg", "parcels table"])
@pytest.mark.parametrize("output", ["parcels:Parcels", "corners:Corners"])
def test_the_parcel_model_refuses_before_it_writes(spelling, output, inputs, folder):
    before, feedback = snapshot(folder), Feedback()
    place = table(folder / "project.gpkg", "PARCELS") if spelling == "parcels table" else f"{folder}/{spelling}"
    report = {"boundaries:Misclosure report": folder / "misclosures.html"}
    with pytest.raises(QgsProcessingException, match=f"{output} and the model's input .*{REFUSED}"):
        run(PARCEL_MODEL, feedback, **inputs, **report, **{output: place})
    assert snapshot(folder) == before and feedback.progress() == 0


def test_layers_of_the_project_and_outputs_of_other_steps_are_guarded_too(inputs, folder):
    layers = {name: QgsProject.instance().addMapLayer(QgsVectorLayer(given, name)) for name, given in inputs.items()}
    for given in (layers, {name: layer.id() for name, layer in layers.items()}):
        with pytest.raises(QgsProcessingException, match=REFUSED):
            run(PARCEL_MODEL, **given, **{"parcels:Parcels": folder / "project.gpkg"})
    for clash in (
        {"corners:Corners": table(folder / "new.gpkg", "corners"), "parcels:Parcels": folder / "new.gpkg"},
        {"corners:Adjustment report": folder / "report.html", "parcels:Area report": folder / "report.html"},
    ):
        with pytest.raises(QgsProcessingException, match=REFUSED):
            run(PARCEL_MODEL, **inputs, **clash)
    assert [path.name for path in folder.iterdir()] == ["project.gpkg"]


def test_qgis_process_refuses_too(inputs, folder, tmp_path):
    profile = Profile(tmp_path / "profile")
    (profile.plugins / "trigpoint").symlink_to(ROOT)
    profile.enable("trigpoint")
    inputs["corners:Solution"] = tmp_path / "solution.npz"
    with pytest.raises(RuntimeError, match=REFUSED):
        profile.run(PARCEL_MODEL, {**inputs, "parcels:Parcels": folder / "project.gpkg"})
    profile.run(PARCEL_MODEL, {**inputs, "parcels:Parcels": table(folder / "project.gpkg", "adjusted")})
    model = saved(user_model(), folder)
    (last,) = (output.name() for output in model.parameterDefinitions() if output.description() == "end OUTPUT")
    values = f"ROADS={inputs['BOUNDARIES']}", f"{last}={folder / 'project.gpkg'}"
    assert REFUSED in profile.call("run", model.sourceFilePath(), "--", *values).stderr
    assert tables_in(folder / "project.gpkg") == ["adjusted", "boundaries", "control", "parcels"]


def parcel_outputs(folder, ending="gpkg"):
    corners = QgsProcessingOutputLayerDefinition(str(folder / "corners.shp"), QgsProject.instance())
    parcels = QgsProcessingOutputLayerDefinition(table(folder / f"project.{ending}", "adjusted"), QgsProject.instance())
    files = {"boundaries:Misclosure report": "a.html", "corners:Solution": "b.npz", "parcels:Area report": "c.html"}
    return {"corners:Corners": corners, "parcels:Parcels": parcels, **{k: str(folder / v) for k, v in files.items()}}


@pytest.mark.parametrize("ending", ["gpkg", "sqlite"])
def test_a_shipped_model_replaces_all_its_outputs_or_none(ending, inputs, folder):
    outputs = parcel_outputs(folder, ending)
    result = run(PARCEL_MODEL, **inputs, **outputs)
    assert ".new" not in repr([result[name] for name in outputs] + [result["CHILD_RESULTS"]])
    assert result["parcels:Parcels"] == f"{folder}/project.{ending}|layername=adjusted"
    assert result.context.layersToLoadOnCompletion().keys() == {result["parcels:Parcels"], result["corners:Corners"]}
    assert result.context.layerToLoadOnCompletionDetails(result["parcels:Parcels"]).name == "Parcels"
    parcels = result.layer("parcels:Parcels")
    assert (parcels.renderer().type(), parcels.crs().authid()) == ("RuleRenderer", "EPSG:25832")
    assert "fid" in parcels.fields().names()

    before = snapshot(folder)
    for at in (40, 60, 90):
        cancelled = run(PARCEL_MODEL, cancelling(at), **inputs, **outputs, MEAN_HEIGHT=900)
        assert not cancelled.values and not cancelled.context.layersToLoadOnCompletion()
    with pytest.raises(QgsProcessingException, match="no_such_field"):
        run(PARCEL_MODEL, **inputs, **outputs, MEAN_HEIGHT=900, RECORDED_FIELD="no_such_field")
    assert snapshot(folder) == before
    run(PARCEL_MODEL, **inputs, **outputs, MEAN_HEIGHT=900)
    after = snapshot(folder)
    assert after.keys() == before.keys() and after["b.npz"] != before["b.npz"]


def test_the_outputs_of_a_branch_that_is_not_taken_stay(folder):
    second = {"second:Second points": folder / "second.shp", "second:Second report": folder / "second.html"}
    passing = dict(zip(NETWORK, case_files("rovno_triangulation")))
    run("adjustnetwork", **NETWORK, POINTS=folder / "second.shp", REPORT=folder / "second.html")
    before = snapshot(folder)
    assert "second" not in run("Check and adjust", **passing, **second)["CHILD_RESULTS"]
    assert snapshot(folder) == before


def test_a_task_refreshes_the_layers_of_the_project(folder):
    """As the dialog runs it. QGIS 3.22 keeps models on the main thread, and later versions do not."""
    model = QgsApplication.processingRegistry().createAlgorithmById("trigpoint:Check and adjust")
    threaded = not model.flags() & model.Flag.FlagNoThreading
    algorithm = model if threaded else QgsApplication.processingRegistry().algorithmById("trigpoint:adjustnetwork")
    place = table(folder / "job.gpkg", "points")
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(run("createlayers", STATIONS=place)["STATIONS"]))
    context, feedback, loop = QgsProcessingContext(), Feedback(), QEventLoop()
    context.setProject(QgsProject.instance())
    parameters = {**NETWORK, "first:Points" if threaded else "POINTS": place}
    task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
    task.executed.connect(lambda *_: loop.quit())
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    assert (feedback.errors, len(layer)) == ([], 11) and "major" in layer.fields().names()


def add_step(model, label, algorithm, values, exposed=(), after=()):
    """`after` lists steps, each with a branch if it is a condition."""
    step = QgsProcessingModelChildAlgorithm(algorithm)
    step.setChildId(label)
    step.setDescription(label)
    for name, value in values.items():
        step.addParameterSources(name, [value if isinstance(value, Source) else Source.fromStaticValue(value)])
    outputs = {name: QgsProcessingModelOutput(f"{label} {name}", f"{label} {name}") for name in exposed}
    for name, output in outputs.items():
        output.setChildId(label)
        output.setChildOutputName(name)
    step.setModelOutputs({output.name(): output for output in outputs.values()})
    step.setDependencies([QgsProcessingModelChildDependency(*earlier.split()) for earlier in after])
    model.addChildAlgorithm(step)
    model.updateDestinationParameters()


def user_model():
    """Adjusts twice, and then passes its input ROADS to a step of QGIS's own."""
    model = QgsProcessingModelAlgorithm("mine")
    model.addModelParameter(QgsProcessingParameterFeatureSource("ROADS", "Roads"), QgsProcessingModelParameter("ROADS"))
    add_step(model, "one", "trigpoint:adjustnetwork", NETWORK, ["POINTS", "REPORT"])
    add_step(model, "two", "trigpoint:adjustnetwork", NETWORK, ["POINTS", "REPORT"], ["one"])
    add_step(model, "end", "native:centroids", {"INPUT": Source.fromModelParameter("ROADS")}, ["OUTPUT"], ["two"])
    return model


def saved(model, folder):
    assert model.toFile(str(folder.parent / "mine.model3"))
    loaded = QgsProcessingModelAlgorithm()
    assert loaded.fromFile(str(folder.parent / "mine.model3"))
    loaded.setSourceFilePath(str(folder.parent / "mine.model3"))
    return loaded


def run_model(model, context=None, **values):
    """An output is given by its step and name, as one_POINTS."""
    context, feedback = context or QgsProcessingContext(), Feedback()
    context.setProject(QgsProject.instance())
    names = {
        output.description().replace(" ", "_"): output.name() for output in model.destinationParameterDefinitions()
    }
    values = {**dict.fromkeys(names, "TEMPORARY_OUTPUT"), **values}
    given = {names.get(name, name): str(value) if isinstance(value, Path) else value for name, value in values.items()}
    results, fine = model.run(given, context, feedback)
    assert "Traceback" not in "".join(feedback.errors), feedback.errors
    if not fine:
        raise QgsProcessingException("\n".join(feedback.errors))
    return Outcome(results, context, feedback)


@pytest.fixture(params=["saved", "never saved"])
def keep(request, folder):
    return lambda model: saved(model, folder) if request.param == "saved" else model


@pytest.mark.parametrize("ending", ["gpkg", "shp"])
def test_a_step_spares_an_input_that_only_a_later_step_reads(keep, ending, folder):
    roads = copy_layer(SAMPLE["BOUNDARIES"], folder / f"roads.{ending}")["OUTPUT"]
    before = snapshot(folder)
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(roads, "Roads"))
    output = QgsProcessingOutputLayerDefinition(roads, QgsProject.instance())
    for given in (roads, layer, layer.id(), layer.name(), QgsProcessingFeatureSourceDefinition(layer.id(), True)):
        with pytest.raises(QgsProcessingException, match=REFUSED):
            run_model(keep(user_model()), ROADS=given, one_POINTS=output)
    assert snapshot(folder) == before


@pytest.mark.parametrize("output", ["POINTS", "REPORT"])
def test_a_step_spares_the_output_of_an_earlier_one(keep, output, folder):
    first = table(folder / "out.gpkg", "first") if output == "POINTS" else folder / "out.gpkg"
    with pytest.raises(QgsProcessingException, match=REFUSED):
        run_model(
            keep(user_model()),
            ROADS=SAMPLE["BOUNDARIES"],
            **{f"one_{output}": first, f"two_{output}": folder / "out.gpkg"},
        )


@pytest.mark.parametrize("order", [("roads", "adjust"), ("adjust", "roads")])
def test_a_step_spares_a_geopackage_that_another_step_names_itself(keep, order, inputs, folder):
    model, before = QgsProcessingModelAlgorithm("mine"), snapshot(folder)
    steps = {
        "roads": ("native:centroids", {"INPUT": inputs["BOUNDARIES"]}, ["OUTPUT"]),
        "adjust": ("trigpoint:adjustnetwork", {**NETWORK, "POINTS": str(folder / "project.gpkg")}, []),
    }
    add_step(model, order[0], *steps[order[0]])
    add_step(model, order[1], *steps[order[1]], after=order[:1])
    with pytest.raises(QgsProcessingException, match=REFUSED):
        run_model(keep(model))
    assert snapshot(folder) == before


def test_in_a_saved_model_the_outputs_of_qgis_own_steps_are_checked_too(inputs, folder):
    model, before = saved(user_model(), folder), snapshot(folder)
    with pytest.raises(QgsProcessingException, match=REFUSED):
        run_model(model, ROADS=inputs["BOUNDARIES"], one_POINTS=folder / "a.gpkg", end_OUTPUT=folder / "project.gpkg")
    assert snapshot(folder) == before


def test_a_model_inside_a_model_spares_the_outer_inputs(keep, folder):
    roads = copy_layer(SAMPLE["BOUNDARIES"], folder / "roads.gpkg")["OUTPUT"]
    model = QgsProcessingModelAlgorithm("outer")
    model.addModelParameter(QgsProcessingParameterFeatureSource("ROADS", "Roads"), QgsProcessingModelParameter("ROADS"))
    add_step(model, "inner", "trigpoint:Check and adjust", NETWORK, ["first:Points"])
    before = snapshot(folder)
    with pytest.raises(QgsProcessingException, match=REFUSED):
        run_model(keep(model), ROADS=roads, **{"inner_first:Points": roads})
    assert snapshot(folder) == before
    run_model(keep(model), ROADS=roads, **{"inner_first:Points": folder / "points.gpkg"})
    assert tables_in(folder / "points.gpkg") == ["points"]


def test_a_model_may_be_run_again_and_may_add_tables_beside_its_input(keep, folder):
    roads = copy_layer(SAMPLE["BOUNDARIES"], folder / "roads.gpkg")["OUTPUT"]
    outputs = {"one_POINTS": folder / "one.gpkg", "two_POINTS": table(roads, "two"), "one_REPORT": folder / "one.html"}
    model, context = keep(user_model()), QgsProcessingContext()
    for shared in (None, context, context, context):
        run_model(model, shared, ROADS=roads, **outputs)
    assert tables_in(roads) == ["roads", "two"]


def test_a_step_may_read_by_path_what_an_earlier_one_wrote(keep, folder):
    model, points = QgsProcessingModelAlgorithm("mine"), str(folder / "points.gpkg")
    add_step(model, "one", "trigpoint:adjustnetwork", {**NETWORK, "POINTS": points})
    add_step(model, "two", "trigpoint:adjustnetwork", {**NETWORK, "STATIONS": points}, ["POINTS"], ["one"])
    for _ in range(2):
        steps = run_model(keep(model))["CHILD_RESULTS"]
        assert steps["two"]["DOF"] == steps["one"]["DOF"]


def test_the_branches_of_a_condition_may_share_an_output(keep, folder):
    model = QgsProcessingModelAlgorithm("mine")
    add_step(model, "if", "native:condition", {})
    conditions = [{"name": "yes", "expression": "true"}, {"name": "no", "expression": "false"}]
    model.childAlgorithm("if").setConfiguration({"conditions": conditions})
    for branch in ("yes", "no"):
        add_step(model, branch, "trigpoint:adjustnetwork", NETWORK, ["POINTS"], [f"if {branch}"])
    run_model(keep(model), yes_POINTS=folder / "points.gpkg", no_POINTS=folder / "points.gpkg")
    assert tables_in(folder / "points.gpkg") == ["points"]
