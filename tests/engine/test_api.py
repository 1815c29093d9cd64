"""One import for a script."""

import shutil
from pathlib import Path

import pytest
from pytest import approx

from support.cases import case_files, expected
from trigpoint.engine import api
from trigpoint.engine.configuration import settings_from
from trigpoint.engine.formats.detect import FORMATS
from trigpoint.engine.network.units import Units
from trigpoint.engine.parameters import survey_import

FIELD_BOOK = Path(__file__).resolve().parents[2] / "plugin" / "samples" / "fieldbook"


def test_read_adjust_report_and_save(tmp_path):
    result = api.adjust(*api.read(*case_files("rovno_triangulation"), variance="apriori"))
    right = expected("rovno_triangulation")["rigorous"]
    points = {row["name"]: row for row in api.points(result)}
    assert right["points"]
    for name, point in right["points"].items():
        assert (points[name]["east"], points[name]["height"]) == (approx(point["east"], abs=2e-4), None)
        assert points[name]["sd_north"] == approx(point["sd_north_mm"], rel=0.01)
    assert api.summary(result)["DOF"] == right["dof"]
    assert repr(api.residuals(result)[0]["line"]) == "2"
    assert "Precision</th><td>a priori" in api.report(result)
    paths = api.save(result, tmp_path / "out")
    assert sorted(paths) == sorted((tmp_path / "out").iterdir()) and len(paths) == 4
    assert api.load_solution(paths[-1], api.Log()).sigma0 == approx(right["sigma0"], abs=1e-3)


def test_a_design_needs_no_values():
    result = api.preanalyse(*api.read(*case_files("design_chain_linear_angular"), design=True))
    assert api.summary(result)["DOF"] == expected("design_chain_linear_angular")["rigorous"]["dof"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sd_directions": 1}, "no option sd_directions"),
        ({"confidence": 100}, "confidence cannot be 100.*from 1 to 99.999"),
        ({"ppm": "two"}, "ppm cannot be two"),
        ({"centring": 1e300}, "centring cannot be"),
        ({"blunders": "reject"}, "Choose one of: flag, remove, robust"),
        ({"blunders": 3}, "blunders cannot be 3"),
        ({"estimate_variances": "no"}, "Give True or False"),
    ],
)
def test_a_wrong_option_is_refused(options, words):
    with pytest.raises(api.TrigpointError, match=words):
        api.read(*case_files("rovno_triangulation"), **options)


def test_options_that_do_not_apply_are_named():
    log = api.Log()
    api.read(*case_files("rovno_triangulation"), encoding="cp1250", log=log)
    api.read(FIELD_BOOK / "job.gsi", name_field="id", log=log)
    assert [text.split(".")[0] for text in log.warnings if "not used" in text] == [
        "These options are not used: Encoding",
        "These options are not used: Station field: name",
    ]


def test_the_station_table_is_never_overwritten(tmp_path):
    control = shutil.copy(FIELD_BOOK / "control.csv", tmp_path / "points.csv")
    result = api.adjust(*api.read(FIELD_BOOK / "job.gsi", station_table=control, crs="EPSG:25832"))
    with pytest.raises(api.TrigpointError, match="would overwrite the input"):
        api.save(result, tmp_path)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [(FIELD_BOOK / "control.csv").read_bytes()]


def test_the_engines_defaults_are_the_declared_ones():
    assert settings_from({}, Units()) == api.Settings()


def test_the_formats_are_declared_in_the_order_of_their_readers():
    assert list(survey_import.FORMAT.options[1:]) == [(entry.key, entry.label) for entry in FORMATS]
