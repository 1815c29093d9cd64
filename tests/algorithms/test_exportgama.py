import pytest
from pytest import approx
from qgis.core import QgsProcessingException

from support.cases import case_files
from support.processing import make_layer, run
from trigpoint.engine.formats.gama.reader import read_gama
from trigpoint.engine.log import Log


def layers(*more):
    """Věž is sighted from two stations on the central meridian of a UTM zone, where the scale is 0.9996."""
    stations = [
        {"name": "A", "role": "fixed", "wkt": "POINT (500000 5400000)"},
        {"name": "B", "role": "fixed", "wkt": "POINT (500000 5400999.6)"},
    ]
    observations = [
        {"type": "angle", "from": "A", "back": "B", "to": "Věž", "value": 100.0},
        {"type": "distance", "from": "A", "to": "Věž", "value": 1000.0},
        {"type": "distance", "from": "B", "to": "Věž", "value": 1414.21},
        *more,
    ]
    given = {"STATIONS": make_layer(stations, "Point", "EPSG:32633"), "OBSERVATIONS": make_layer(observations)}
    return {**given, "ANGLE_UNIT": 1, "MEAN_HEIGHT": 0}


def written(outcome):
    return read_gama(outcome.text("OUTPUT").encode(), "exported", Log()).observations


@pytest.mark.parametrize(("reduction", "distance"), [(0, 999.6), (1, 1000)])
def test_units_instrument_and_reduction_reach_the_file(reduction, distance):
    rows = written(run("exportgama", **layers(), REDUCTION=reduction, SD_DIRECTION=1, SD_DISTANCE=4, PPM=0))
    assert (rows[0].to, rows[0].value, rows[0].sd) == ("Věž", approx(90, abs=1e-5), approx(3.24 * 2**0.5))
    assert (rows[1].value, rows[1].sd) == approx((distance, 4 * distance / 1000), abs=1e-4)


def test_export_then_import_gives_the_same_adjustment():
    given = dict(zip(("STATIONS", "OBSERVATIONS"), case_files("rovno_trilateration")))
    imported = run("importsurvey", INPUT=run("exportgama", **given)["OUTPUT"])
    before = run("adjustnetwork", **given)
    after = run("adjustnetwork", **{name: imported.layer(name) for name in given})
    assert (after["DOF"], after["SIGMA0"]) == (before["DOF"], approx(before["SIGMA0"], rel=1e-6))
    fields = ("east", "north", "sd_east", "sd_north")
    first, second = ({n: [r[f] for f in fields] for n, r in o.by("POINTS").items()} for o in (before, after))
    assert second == {name: approx(values, abs=1e-5, rel=0) for name, values in first.items()}


def test_a_failure_names_its_cause_and_leaves_no_file(tmp_path):
    loose = layers({"type": "distance", "from": "A", "to": "Lost", "value": 50.0})
    with pytest.raises(QgsProcessingException, match="cannot be reduced for Gama.*Lost"):
        run("exportgama", **loose, OUTPUT=tmp_path / "out.gkf")
    assert not list(tmp_path.iterdir())
    assert len(written(run("exportgama", **loose, REDUCTION=1))) == 4
