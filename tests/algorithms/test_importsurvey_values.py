"""The numbers that Import survey file writes, against values worked out here."""

import pytest
from pytest import approx
from qgis.core import QgsProcessingException

from support.field_files import LISTING
from support.occupations import CONTROL, JOBS, shots_of
from support.processing import run
from support.workbooks import workbook
from support.xml_samples import sample

NOT_NEEDED = dict.fromkeys(("ELLIPSES", "RELATIVE_ELLIPSES", "REPORT", "SOLUTION"))
US_FOOT = 1200 / 3937


def imported(folder, name, content, **parameters):
    (folder / name).write_bytes(content if isinstance(content, bytes) else "\n".join([*content, ""]).encode())
    return run("importsurvey", INPUT=folder / name, **parameters)


def residuals(result):
    layers = {name: result.layer(name) for name in ("STATIONS", "OBSERVATIONS")}
    return run("adjustnetwork", **layers, **NOT_NEEDED).rows("RESIDUALS")


def fields(rows, names):
    return [tuple(row[name] for name in names.split()) for row in rows]


@pytest.mark.parametrize("key", JOBS)
def test_setup_shot_file_and_line_reach_the_residuals(tmp_path, key):
    name, lines, expected = JOBS[key]
    (tmp_path / "control.csv").write_text(CONTROL)
    result = imported(tmp_path, name, lines, STATION_TABLE=tmp_path / "control.csv")
    for rows in (result.rows("OBSERVATIONS"), residuals(result)):
        assert shots_of(fields(rows, "setup shot line from to type")) == sorted(expected)
        assert {row["file"] for row in rows} == {name}


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_rows_of_a_workbook_name_their_file_sheet_and_row(tmp_path, suffix):
    sheets = {  # each gets a title in row 1
        "Control": CONTROL,
        "Day 1": "from,to,direction,distance\nA,B,0,100\n\nA,C,90,50",
        "Day 2": "\nfrom,to,set,direction,distance\nA,B,x,0,100\nA,C,x,90,50.002",
    }
    result = run("importsurvey", INPUT=workbook(tmp_path / f"job.{suffix}", sheets))
    for rows in (result.rows("OBSERVATIONS"), residuals(result)):
        assert shots_of(fields(rows, "setup shot file line type")) == [
            (1, 1, f"job.{suffix} [Day 1]", 3, "direction distance"),
            (1, 2, f"job.{suffix} [Day 1]", 5, "direction distance"),
            (2, 3, f"job.{suffix} [Day 2]", 4, "direction distance"),
            (2, 4, f"job.{suffix} [Day 2]", 5, "direction distance"),
        ]
    assert result.rows("OBSERVATIONS")[-1]["set"] == "Day 2 x"


def test_an_error_in_a_workbook_names_its_file_sheet_and_row(tmp_path):
    path = workbook(tmp_path / "job.xlsx", {"Day 1": "from,to,distance\nA,B,10\n\nA,C,ten"})
    with pytest.raises(QgsProcessingException, match=r"'job.xlsx \[Day 1\]', line 5: distance 'ten'"):
        run("importsurvey", INPUT=path)


def test_every_number_of_tables_in_gon_and_feet(tmp_path):
    control = tmp_path / "control.csv"
    control.write_text("name,east,north,height,role,sd_east,sd_north,sd_height\nA,3937,7874,39.37,weighted,2,3,4\n")
    lines = [
        "type,from,to,value,sd,hi,ht",
        "azimuth,A,B,100,0.5,,",
        "slope,A,B,393.7,6,3.937,7.874",
        "zenith,A,B,100,1,3.937,7.874",
    ]
    result = imported(tmp_path, "a.csv", lines, STATION_TABLE=control, ANGLE_UNIT=1, LENGTH_UNIT=2)
    (station,) = fields(result.rows("STATIONS")[:1], "east north height sd_east sd_north sd_height")
    assert station == approx((1200, 2400, 12, 2, 3, 4))
    assert fields(result.rows("OBSERVATIONS"), "value sd hi ht") == [
        approx((90, 0.5 * 3.24, None, None)),  # a milligon is 3.24″
        approx((120, 6, 1.2, 2.4)),
        approx((90, 3.24, 1.2, 2.4)),
    ]
    point = result.by("COMPUTED")["B"]["geometry"].asPoint()
    assert (point.x(), point.y()) == approx((1320, 2400), abs=0.001)


def test_a_starnet_project_in_feet_gives_lengths_correlations_and_settings(tmp_path):
    settings = "Average Project Elevation : 3937\nGeoid Height : -39.37\nType of Adjustment : 2D"
    listing = LISTING.replace("Meters; DMS", "FeetUS; DMS").replace("Type of Adjustment : 3D", settings)
    (tmp_path / "a.lst").write_text(listing.replace("LOCAL", "UTM83-19"))
    lines = ["L A-B 1 820", ".GPS WEIGHT COVARIANCE", "G1 A-B 1 2 3", "G2 4e-6 9e-6 16e-6", "G3 3e-6 -2e-6 1.2e-6"]
    result = imported(tmp_path, "a.dat", lines)
    level, *vector = result.rows("OBSERVATIONS")
    assert (level["value"], level["length"]) == approx((US_FOOT, 820 * US_FOOT))
    assert level["sd"] == approx(2 * (820 * US_FOOT / 1000) ** 0.5)  # 2 mm for a kilometre
    assert fields(vector, "value sd") == [approx((1, 2)), approx((2, 3)), approx((3, 4))]
    assert [row["rho"] for row in result.rows("CORRELATIONS")] == approx([3 / 6, -2 / 8, 1.2 / 12])
    assert (result["MEAN_HEIGHT"], result["GEOID_SEPARATION"]) == approx((1200, -12))


def test_the_settings_of_a_gama_file(tmp_path):
    result = imported(tmp_path, "a.gkf", sample("network.gkf"))
    assert [result[name] for name in ("REDUCTION", "VARIANCE", "CONFIDENCE")] == [1, 1, 99]


def test_a_parcel_in_feet_gets_square_metres(tmp_path):
    units = '<Metric linearUnit="meter" areaUnit="squareMeter"', '<Imperial linearUnit="foot" areaUnit="squareFoot"'
    (parcel,) = imported(tmp_path, "a.xml", sample("plan.xml", *units)).rows("PARCELS")
    assert parcel["recorded"] == approx(1479.56 * 0.3048**2)
    # A rectangle of 40 by 30, and the segment on a chord of 40 in a circle of radius 25: 625 asin 0.8 − 300.
    assert parcel["geometry"].area() == approx((1200 + 279.5595) * 0.3048**2, abs=0.01)  # arcs are drawn to 1 mm
