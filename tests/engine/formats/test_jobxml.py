import numpy as np
import pytest
from pytest import approx

from support.xml_samples import said, sample
from trigpoint.engine.errors import InputError
from trigpoint.engine.formats.jobxml.reader import read_jobxml
from trigpoint.engine.log import Log

SYSTEM = "<Projection><Type>ScaleOnly</Type><Scale>1</Scale></Projection>"
VECTOR = """
<PointRecord><Name>Base</Name><Method>FromBase</Method>
  <WGS84><Latitude>0</Latitude><Longitude>90</Longitude><Height>130</Height></WGS84>
  <ComputedGrid><North>0</North><East>0</East><Elevation>100</Elevation></ComputedGrid></PointRecord>
<AntennaRecord ID="a"><ReducedHeight>0.1</ReducedHeight></AntennaRecord>
<AntennaRecord ID="b"><ReducedHeight>2.1</ReducedHeight></AntennaRecord>
<ReferenceRecord ID="r"><PointName>Base</PointName><AntennaID>a</AntennaID></ReferenceRecord>
<PointRecord><Name>R</Name><ECEFDeltas><DeltaX>1</DeltaX><DeltaY>2</DeltaY><DeltaZ>3</DeltaZ></ECEFDeltas>
  <ReferenceRecordID>r</ReferenceRecordID><AntennaID>b</AntennaID>{}</PointRecord></FieldBook>"""


def read(*edits, log=None):
    return read_jobxml(sample("job.jxl", *edits), "f", log or Log())


def test_shots_with_ppm_and_prism_constant():
    log = Log()
    rows = read(log=log).observations
    assert [(row.type, row.at, row.to, row.value) for row in rows] == [
        ("direction", "Věž", "B", 0.001),
        ("zenith", "Věž", "B", 90),
        ("slope", "Věž", "B", approx(100.0, abs=1e-6)),
        ("direction", "Věž", "C", 270.002),
        ("zenith", "Věž", "C", 270.5),
        ("slope", "Věž", "C", approx(199.977, abs=1e-6)),
    ]
    assert {(row.hi, row.ht) for row in rows if row.type != "direction"} == {(1.6, 1.8)}
    assert "deleted points: 1 (line 24)" in said(log)
    assert "means of other shots: 1 (line 26)" in said(log)
    assert not log.warnings


WEATHER = ("<Face>Face2</Face></Circle>", "</Circle><Pressure>960</Pressure><Temperature>26.84</Temperature>")


@pytest.mark.parametrize(
    ("edits", "ppm"),
    [
        ((">true</ApplyPPM", ">false</ApplyPPM"), 0),
        (WEATHER, 275 - 80 * 960 / 300),
        ((*WEATHER, "<PPM>35", "<PPM>10"), 10),
    ],
)
def test_which_ppm_applies(edits, ppm):
    assert read(*edits).observations[-1].value == approx(199.97 + 200e-6 * ppm, abs=1e-7)


def test_entered_points_are_control_only_if_classed_so_or_relied_on():
    stations = {row.name: (row.east, row.north, row.role, row.role_h) for row in read().stations}
    assert stations == {
        "Věž": (3000, 5000, "fixed", "fixed"),
        "B": (3000, 5100, "fixed", ""),
        "C": (3200.2, 5000.2, "free", ""),
    }


def test_a_single_known_point_gets_a_datum_station_to_orient_it():
    survey = read("<Method>Coordinates</Method><Classification>Control</Classification>", "<Method>Resection</Method>")
    assert [row.role for row in survey.stations] == ["fixed", "datum", "free"]


def test_a_circle_that_was_set_anew_starts_a_set():
    turned = '<BackBearingRecord ID="t"><OrientationCorrection>45</OrientationCorrection></BackBearingRecord>'
    survey = read(
        "Face2</Face></Circle>\n  <StationID>7</StationID><BackBearingID>8",
        "Face2</Face></Circle><StationID>7</StationID><BackBearingID>t",
        *("<TargetRecord", turned + "<TargetRecord"),
    )
    assert [row.set for row in survey.observations if row.type == "direction"] == ["1", "2"]


def test_face_2_without_a_zenith_angle_is_turned():
    assert read("<VerticalCircle>270.5</VerticalCircle>", "").observations[3].value == approx(90.002)


def test_a_vector_with_its_covariance():
    terms = {"xx": 16, "xy": 6, "xz": 0, "yy": 9, "yz": -3, "zz": 25}
    matrix = "".join(f"<VCV{axes}>{value}e-6</VCV{axes}>" for axes, value in terms.items())
    survey = read("</FieldBook>", VECTOR.format(f"<QualityControl2>{matrix}</QualityControl2>"))
    assert [(*row[:3], row.value, row.sd, row.hi, row.ht) for row in survey.observations[-3:]] == [
        approx((kind, "Base", "R", value, sd, 0.1, 2.1))
        for kind, value, sd in zip(("dx", "dy", "dz"), (1, 2, 3), (4, 3, 5))
    ]
    assert [tuple(row) for row in survey.correlations] == [approx(("v1x", "v1y", 0.5)), approx(("v1y", "v1z", -0.2))]
    assert survey.settings == {"GEOID_SEPARATION": 30}


def test_a_vector_s_precisions_are_turned_to_the_geocentric_axes():
    precision = "<Precision><Horizontal>0.01</Horizontal><Vertical>0.02</Vertical></Precision>"
    rows = read("</FieldBook>", VECTOR.format(precision)).observations[-3:]
    assert [row.sd for row in rows] == approx([10 / np.sqrt(2), 20, 10 / np.sqrt(2)])  # at 90° east, y is up


@pytest.mark.parametrize(
    ("system", "crs", "message"),
    [
        ("<ProjectedCoordinateReferenceSystemEPSG>25833</ProjectedCoordinateReferenceSystemEPSG>", "EPSG:25833", ""),
        (SYSTEM.replace(">1<", ">0.9996<"), "", "scale factor, 0.9996, is not applied"),
        ("<Projection><Type>Krovak</Type></Projection>", "", "could not be made a CRS"),
        (
            "<Projection><Type>TransverseMercator</Type></Projection>"
            "<HorizontalAdjustment><Type>PlaneAdjustment</Type></HorizontalAdjustment>",
            "",
            "calibrated",
        ),
    ],
)
def test_coordinate_systems(system, crs, message):
    log = Log()
    assert read(SYSTEM, system, log=log).crs == crs
    assert message in said(log)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "<TargetHeight>1.8</TargetHeight>",
            "<TargetHeight/>",
            "lines 18, 21: an instrument, target or antenna height is missing",
        ),
        ("DirectReading", "DistanceOffset", r"method DistanceOffset: 2 (lines 18, 21)"),
    ],
)
def test_warnings(old, new, message):
    log = Log()
    read(old, new, log=log)
    assert any(message in text for text in log.warnings)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<TargetID>9", "<TargetID>99", "line 18: TargetID '99' leads to no TargetRecord"),
        ("100.0265", "100,0265", "line 19: EDMDistance '100,0265'"),
        ("100.0265", "-100", "line 19: the distance -100 m is negative"),
        ("270.002", "390", "line 22: an angle is more than a full circle"),
        ("FieldBook", "Other", "holds no observations and no coordinates"),
    ],
)
def test_refusals(old, new, message):
    with pytest.raises(InputError, match=message):
        read(old, new)
