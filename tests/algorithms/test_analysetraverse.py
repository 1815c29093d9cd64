import numpy as np
import pytest
from qgis.core import QgsProcessingException

from support.cases import method_values
from support.processing import make_layer, run
from trigpoint.engine.network.units import US_FOOT

GROUPS = method_values("traverse-shape")["rigorous"]["groups"]


def drawn(row, origin, unit):
    vertices = origin + np.append(0, np.cumsum(row["side_m"] * np.exp(1j * np.radians(row["bearings_deg"])))) / unit
    return {"name": row["shape"], "wkt": f"LINESTRING({','.join(f'{z.real} {z.imag}' for z in vertices)})"}


@pytest.mark.parametrize(
    ("name", "crs", "origin", "unit"), [("I", "EPSG:32633", 5e5 + 5e6j, 1), ("II", "EPSG:2263", 1e6 + 2e5j, US_FOOT)]
)
def test_trevogos_table(name, crs, origin, unit):
    group = GROUPS[name]
    lines = make_layer([drawn(row, origin, unit) for row in group["rows"]], "LineString", crs)
    result = run("analysetraverse", TRAVERSES=lines, SD_ANGLE=group["m_beta_arcsec"], SD_DISTANCE=1000 * group["m_s_m"])
    assert result.layer("OUTPUT").crs().authid() == crs
    for found, row in zip(result.rows("OUTPUT"), group["rows"]):
        assert (found["name"], found["straight"], found["weak_at"]) == (
            row["shape"],
            row["row"] == 1,
            row["weak_vertex"],
        )
        assert found["q"] == pytest.approx(row["straight_substitute"]["Q"], abs=1e-6)
        for prefix, wanted in (("m", row), ("sub", row["straight_substitute"]), ("gyro", row["gyro"])):
            errors = (found[f"{prefix}_end"] / 10, found[f"{prefix}_weak"] / 10)
            assert errors == pytest.approx((wanted["M_cm"], wanted["m_weak_cm"]), abs=1e-6)
        assert f">{found['m_weak']:.1f}</td>" in result.text("REPORT")
    assert "1 of 7 traverses can be taken as straight" in result.log


def test_gon_and_a_gyro_of_its_own():
    lines = make_layer([{"wkt": "LINESTRING(0 0,500 0,1000 0,1500 0,2000 0)"}], "LineString")
    (found,) = run("analysetraverse", TRAVERSES=lines, ANGLE_UNIT=1, SD_AZIMUTH=5 / 3.24, SD_DISTANCE=10).rows("OUTPUT")
    assert found["gyro_end"] == pytest.approx(31.42628, abs=1e-5)
    assert found["ang_limit"] == pytest.approx(np.arctan(found["q"] / 7) * 200 / np.pi)


def test_every_row_comes_out_with_its_own_fields(tmp_path):
    rows = [
        {"name": "<b>loop", "Q": "old", "wkt": "MULTILINESTRING((0 0,100 0,100 100,0 0))"},
        {"name": None, "wkt": "MULTILINESTRING((0 0,100 0),(100 0,200 0))"},
        {"name": "undrawn"},
    ]
    result = run("analysetraverse", TRAVERSES=make_layer(rows, "MultiLineString"), OUTPUT=tmp_path / "out.gpkg")
    loop, joined, undrawn = result.rows("OUTPUT")
    assert (loop["q"], loop["sub_end"], loop["straight"], loop["m_weak"] > 0) == (None, None, False, True)
    assert (joined["sides"], joined["straight"]) == (2, True)
    assert (undrawn["name"], undrawn["m_end"], undrawn["straight"]) == ("undrawn", None, None)
    assert "outside its range: row 2" in result.log and "replace in the output: Q" in result.log
    assert "<b>" not in result.text("REPORT")


@pytest.mark.parametrize(
    ("rows", "parameters", "words"),
    [
        ([], {}, "has no lines"),
        ([{"wkt": "MULTILINESTRING((0 0,0 0))"}], {}, "has a length"),
        ([{"wkt": "MULTILINESTRING((0 0,9 0),(20 0,30 0))"}], {}, "row 1: the line has parts"),
        ([{"wkt": "MULTILINESTRING((0 0,9 0))"}], {"SD_ANGLE": 0}, "above zero"),
    ],
)
def test_bad_input_gets_a_clear_error(rows, parameters, words):
    with pytest.raises(QgsProcessingException, match=words):
        run("analysetraverse", TRAVERSES=make_layer(rows, "MultiLineString"), **parameters)


def test_arcs_and_single_legs_are_pointed_out():
    shapes = {"arc": "COMPOUNDCURVE(CIRCULARSTRING(0 0,50 50,100 0))", "leg": "COMPOUNDCURVE((0 0,100 0))"}
    lines = make_layer([{"name": name, "wkt": wkt} for name, wkt in shapes.items()], "CompoundCurve")
    log = run("analysetraverse", TRAVERSES=lines).log
    assert "at its middle vertex: arc." in log and "merge them into one line: leg." in log
