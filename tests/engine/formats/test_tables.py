"""Tables as people save them give the network of the clean table."""

import numpy as np
import pytest
from pytest import approx

from support.cases import CASES, DESIGNS, case_files
from support.field_files import GSI, read, station, values
from support.variants import OBSERVATIONS, STATIONS, VARIANTS
from trigpoint.engine.command import main
from trigpoint.engine.errors import InputError
from trigpoint.engine.formats.options import ImportOptions
from trigpoint.engine.formats.survey import as_tables
from trigpoint.engine.formats.tables import survey_from_tables, with_station_table
from trigpoint.engine.formats.tables.delimited import read_table
from trigpoint.engine.log import Log
from trigpoint.engine.reading.network import Reading, read_network


def table(folder, content, name="t.csv", log=None):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(folder / name, log or Log())


def network(folder, write):
    return read_network(table(folder, write(STATIONS), "s.csv"), [table(folder, write(OBSERVATIONS), "o.csv")])


def assert_same(one, other):
    assert list(one.stations.name) == list(other.stations.name)
    for part, names in (("stations", "xyz role role_h"), ("observations", "kind at to back value sd set enabled")):
        for name in names.split():
            np.testing.assert_allclose(*(getattr(getattr(n, part), name) for n in (one, other)), rtol=1e-13)


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants(tmp_path, variant):
    assert_same(network(tmp_path, VARIANTS[variant]), network(tmp_path, VARIANTS["clean"]))


@pytest.mark.parametrize("variant", ["unicode text", "continental", "typography"])
def test_variants_through_the_command(tmp_path, capsys, variant):
    def points(write):
        network(tmp_path, write)
        assert main(["adjust", str(tmp_path / "s.csv"), str(tmp_path / "o.csv")]) == 0
        return capsys.readouterr().out

    assert points(VARIANTS[variant]) == points(VARIANTS["clean"]) != ""


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", ["Mühle", "Château"]),
        ("cp1250", ["Řepčín", "Věž"]),
        ("cp1250", ["Łódź", "Wieża"]),
        ("cp1251", ["Ровно", "Пункт 1"]),
        ("cp1253", ["Σημείο", "Βάση"]),
        ("cp932", ["基準点", "さくら"]),
        ("gbk", ["控制点", "北山"]),
        ("cp949", ["기준점", "남산"]),
    ],
)
def test_code_pages(tmp_path, page, names):
    log, text = Log(), "name;east;north\n" + "".join(f"{name};1;2\n" for name in names)
    assert list(table(tmp_path, text.encode(page), log=log).columns["name"]) == names
    assert page in log.warnings[0]


@pytest.mark.parametrize(
    ("back", "read_as"),
    [
        (["1.0", "", "7.0"], ["1", "", "7"]),
        (["1.0", "", "1.1"], None),
        (["8.0", "", "9.0"], None),
        (["1E+00", "", "A"], ["1", "", "A"]),
    ],
)
def test_a_column_of_names_that_was_saved_as_numbers(tmp_path, back, read_as):
    text = "from,to,back\n" + "".join(f"{ends},{name}\n" for ends, name in zip(("2,3", "1,2", "3,2"), back))
    assert list(table(tmp_path, text).columns["back"]) == (read_as or back)


def test_one_stray_byte_does_not_spoil_a_utf8_file(tmp_path):
    data = "name,east\nMühle,1\nRévész,2\n".encode() + "Café,3\n".encode("cp1252")
    assert list(table(tmp_path, data).columns["name"]) == ["Mühle", "Révész", "Café"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,east,north\nA,1,2\nB,1,5,2,5", "line 3: has 5 cells.*decimal commas"),
        ('name,east,north\nA,1,2\n"B,1,2', "line 3: a quotation mark"),
        ("name,east,EAST\nA,1,2", "more than one column"),
        ("A,1,2\nB,3,4", "no header"),
        ("name;east;north\nA;1.234,5;2,5\nB;3,5;1.234", "line 3: the point in north '1.234'"),
        ('name,east,north\nA,"1,234.5",2\nB,3,"1,234"', "line 3: the comma in north '1,234'"),
        ("name east north role\nA 1 2 fixed\nB free", "line 3: has 2 cells"),
        ("name,east" + ",c" * 1001 + "\nA,1\nB,2", "more than 1,000 columns"),
    ],
)
def test_what_is_ambiguous_or_damaged_names_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        table(tmp_path, text)


@pytest.mark.parametrize("case", CASES)
def test_an_imported_case_is_the_same_network(case):
    tables = [read_table(path, Log()) for path in case_files(case)]
    reading = Reading(design=case in DESIGNS)
    stations, observations, _ = as_tables(case, survey_from_tables(tables[::-1], Log(), ImportOptions()))
    assert_same(
        read_network(stations, [observations], None, reading), read_network(tables[0], tables[1:], None, reading)
    )


def test_a_wide_table_becomes_long_in_metres_and_degrees(tmp_path):
    text = "Station;Target;Hz;sd_direction;Dist;hi\nA;B;50;1;100;5\nA;C;100;;;\n"
    survey, _ = read(tmp_path, "a.csv", text, angle_unit=1, length_unit=1)
    assert [(row.type, row.to, row.value, row.sd, row.hi) for row in survey.observations] == [
        ("direction", "B", 45, 3.24, 1.524),
        ("distance", "B", 30.48, None, 1.524),
        ("direction", "C", 90, None, None),
    ]


def test_correlations_follow_their_rows(tmp_path):
    tables = [table(tmp_path, text) for text in ("from,to,de,dn\nA,B,1,2", "obs_a,obs_b,rho\n1:de,1:dn,0.5")]
    survey = survey_from_tables(tables, Log(), ImportOptions())
    assert survey.correlations == [(*(row.obs for row in survey.observations), 0.5)]


@pytest.mark.parametrize("text", ["id,x,y,z,desc\n7,10,20,5,pin", "7,10,20,5,pin\n"])
def test_an_open_coordinate_order_must_be_set(tmp_path, text):
    with pytest.raises(InputError, match="Set the coordinate order"):
        read(tmp_path, "a.txt", text)
    for east_first, plan in ((True, (10, 20)), (False, (20, 10))):
        (point,) = read(tmp_path, "a.txt", text, east_first=east_first)[0].stations
        assert (point.name, point.plan, point.height, point.code) == ("7", plan, 5, "pin")


def test_a_table_keeps_the_coordinates_of_its_crs(tmp_path):
    text = "name,east,north,height\nA,1000000,200000,10"
    assert read(tmp_path, "a.csv", text, length_unit=1)[0].stations[0][1:4] == approx((304800, 60960, 3.048))
    assert read(tmp_path, "a.csv", text, length_unit=1, crs="EPSG:2263")[0].stations[0][1:4] == (1e6, 2e5, 3.048)


def test_a_table_of_something_else_lists_its_columns(tmp_path):
    with pytest.raises(InputError, match="neither a station table.*Punkt, Rechts, Hoch"):
        read(tmp_path, "a.csv", "Punkt;Rechts;Hoch\nA;1;2")


def test_a_station_table_supplies_control(tmp_path):
    book, _ = read(tmp_path, "a.gsi", GSI)
    for east, kept in ((1000.1, (1000.1, 2000)), (501000, (501000, 2000))):
        control, _ = read(tmp_path, "c.csv", f"name,east,north,role\nA,{east},2000,fixed\nZ,1,1,fixed")
        joined = with_station_table(book, control, "c.csv", Log())
        assert station(joined, "A")[1:6] == (*kept, 50, "fixed", "free")
        assert [row.name for row in joined.stations] == ["A", "B", "C", "Z"]
        assert values(joined, "slope") == values(book, "slope")


def test_positions_in_another_system_than_the_control_are_dropped(tmp_path):
    local, _ = read(tmp_path, "a.csv", "name,east,north\nA,0,0\nB,0,100")
    control, _ = read(tmp_path, "c.csv", "name,east,north,role\nA,5000,5000,fixed")
    assert station(with_station_table(local, control, "c.csv", Log()), "B").east is None


def test_names_saved_as_numbers_meet_their_control(tmp_path):
    shots, _ = read(tmp_path, "a.csv", "from,to,distance\n1.0,B,10")
    control, _ = read(tmp_path, "c.csv", "name,east,north,role\n1,5,5,fixed")
    joined = with_station_table(shots, control, "c.csv", Log())
    assert ([(row.name, row.role) for row in joined.stations], joined.observations[0].at) == (
        [("1", "fixed"), ("B", "free")],
        "1",
    )


def test_observations_without_a_station_table_are_not_told_of_new_names(tmp_path):
    _, log = read(tmp_path, "a.csv", "from,to,distance\nAlpha,Beta,10\nAlpha,beta,10\nBeta,Gamma,5")
    assert "Format of" in log
    assert "Gamma" not in log and "beta" not in log


def test_an_observed_position_stays_in_the_unit_of_its_crs(tmp_path):
    rows = ["type,from,value,sd", "east,P,984100.5,5"]
    assert read(tmp_path, "a.csv", rows, crs="EPSG:2263")[0].observations[0].value == 984100.5
