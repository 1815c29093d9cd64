"""Every reader gives each observation its set-up, shot, file and line."""

import pytest

from support.corpus import corpus, corpus_files
from support.field_files import RW5, SDR, assert_numbered, gsi, gsi_shot, gsi_staff, read, sdr, values
from support.occupations import JOBS, POLAR, gsi_station, shots_of
from support.xml_samples import network_of, sample
from trigpoint.engine.formats.detect import read_survey
from trigpoint.engine.formats.options import ImportOptions
from trigpoint.engine.log import Log


def shots(survey):
    return shots_of((row.setup, row.shot, row.line, row.at, row.to, row.type) for row in survey.observations)


def assert_the_network_keeps_the_numbers(survey):
    o = network_of(survey).observations
    assert o.setup.tolist() == [row.setup or 0 for row in survey.observations]
    assert o.shot.tolist() == [row.shot or 0 for row in survey.observations]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("key", JOBS)
def test_each_format(tmp_path, key, end):
    name, lines, expected = JOBS[key]
    survey, _ = read(tmp_path, name, end.join(lines) + end)
    assert shots(survey) == sorted(expected)
    assert_numbered(survey, name)
    assert_the_network_keeps_the_numbers(survey)


def test_without_averaging_each_pointing_is_a_shot(tmp_path):
    name, lines, _ = JOBS["gsi"]
    assert shots(read(tmp_path, name, lines[:5], mean_faces=False)[0]) == [
        (1, 1, 2, "A", "B", "direction zenith"),
        (1, 2, 3, "A", "C", POLAR),
        (1, 3, 4, "A", "C", POLAR),
        (1, 4, 5, "A", "B", POLAR),
    ]


@pytest.mark.parametrize(("mean_faces", "numbers"), [(True, [1, 2]), (False, [1, 2, 3, 4])])
def test_rounds_on_a_moved_circle_are_one_setup(tmp_path, mean_faces, numbers):
    readings = [("B", 0), ("C", 50), ("B", 60), ("C", 110)]
    lines = [*SDR[:3], *(sdr("09F1", "A", to, 100, 90, circle) for to, circle in readings)]
    survey, _ = read(tmp_path, "a.sdr", lines, mean_faces=mean_faces)
    assert values(survey, "direction", "shot") == numbers
    assert {row.setup for row in survey.observations} == {1}


def test_a_station_record_that_follows_at_once_is_another_setup(tmp_path):
    lines = [gsi_station("A"), gsi_shot("B", 0, 100, 100)] * 2
    assert values(read(tmp_path, "a.gsi", lines)[0], "slope", "setup") == [1, 2]


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("a.rw5", [*RW5[:5], "LS,HI1.6", RW5[5]]),
        ("a.dat", ["DB A", "DM B 0-00-00 100 90-00-00 1.5/1.3", "DM C 90-00-00 50 90-00-00 1.6/1.3", "DE"]),
        ("a.dat", ["DB A", "DM B 0-00-00 100 90-00-00 1.5/1.3", "DM C 90-00-00 50 90-00-00", "DE"]),
    ],
)
def test_another_instrument_height_is_another_setup_even_within_a_direction_set(tmp_path, name, lines):
    survey, _ = read(tmp_path, name, lines)
    assert values(survey, "direction", "set") == ["1", "1"]
    assert values(survey, "direction", "setup") == values(survey, "slope", "setup") == [1, 2]


STORED = ("81..00", 1000), ("82..00", 2000)
RESECTIONS = {
    "a.gsi": [
        gsi_station("B"),
        gsi_shot("C", 0, 100, 10, *STORED),
        gsi_shot("B", 0, 100, 100),
        gsi(("110001", "A"), ("84..40", 0), ("85..40", 0), ("88..10", 1500)),
        gsi_shot("D", 0, 100, 5, *STORED),
    ],
    "a.sdr": [SDR[0], sdr("09F1", "B", "C", 10, 90, 0), SDR[3], SDR[1], sdr("09F1", "A", "D", 5, 90, 0)],
    "a.rw5": [
        RW5[0],
        RW5[2],
        "SS,OPB,FPC,AR0,ZE90,SD10,--",
        "RS,PNB,CR0,ZE90,SD100",
        RW5[1],
        "SS,OPA,FPD,AR0,ZE90,SD5,--",
    ],
}


@pytest.mark.parametrize("name", RESECTIONS)
def test_a_resection_and_the_shots_after_its_station_record_are_one_setup(tmp_path, name):
    survey, _ = read(tmp_path, name, RESECTIONS[name])
    directions = [(row.at, row.to, row.set, row.setup) for row in survey.observations if row.type == "direction"]
    assert directions == [("B", "C", "1", 1), ("A", "B", "2", 2), ("A", "D", "3", 2)]


def test_a_level_setup_whose_readings_disagree_has_two_shots(tmp_path):
    lines = [gsi_staff("A", 331, 1.5), gsi_staff("B", 332, 1.1), gsi_staff("B", 336, 1.11), gsi_staff("A", 335, 1.5)]
    survey, log = read(tmp_path, "a.gsi", lines)
    assert shots(survey) == [(1, 1, 2, "A", "B", "dh"), (1, 2, 3, "A", "B", "dh")]
    assert "'a.gsi', lines 1, 2, 3, 4: the two height differences of the set-up differ by 10.0 mm" in log


def test_a_new_backsight_between_intermediate_sights_starts_a_setup(tmp_path):
    first = [gsi_staff("A", 331, 1.5), gsi_staff("X", 333, 1.1), gsi_staff("Y", 333, 1.2)]
    survey, _ = read(tmp_path, "a.gsi", [*first, gsi_staff("A", 331, 1.7), gsi_staff("Z", 333, 1.0)])
    assert values(survey, "dh", "setup") == [1, 1, 2]


def test_a_keyed_in_sdr_record_has_a_setup_of_its_own(tmp_path):
    survey, _ = read(tmp_path, "a.sdr", [*SDR[:4], sdr("11KI", "A", "D", 10, 20, None), SDR[4]])
    assert shots(survey) == [
        (1, 1, 4, "A", "B", POLAR),
        (1, 3, 6, "A", "C", POLAR),
        (2, 2, 5, "A", "D", "azimuth distance"),
    ]


def test_starnet_vectors_sets_and_coordinates(tmp_path):
    vectors = ["G1 A-B 1 2 3", "G1 A-C 4 5 6", "G1 A-B 1 2 3 1.5/1.5"]
    survey, _ = read(tmp_path, "a.dat", [*vectors, *["DB A", "DN B 0-00-00", "DE"] * 2, "C A 1 2 ! *"])
    *sighted, coordinate = survey.observations
    assert shots_of((row.setup, row.shot, row.line, row.to, row.type) for row in sighted) == [
        (1, 1, 1, "B", "dx dy dz"),
        (1, 2, 2, "C", "dx dy dz"),
        (2, 3, 3, "B", "dx dy dz"),
        (3, 4, 5, "B", "direction"),
        (4, 5, 8, "B", "direction"),
    ]
    assert (coordinate.setup, coordinate.shot, coordinate.file, coordinate.line) == (None, None, "a.dat", 10)


def test_jobxml_vectors_share_the_setup_of_their_base_record(tmp_path):
    deltas = "<ECEFDeltas><DeltaX>1</DeltaX><DeltaY>2</DeltaY><DeltaZ>3</DeltaZ></ECEFDeltas>"
    bases = [f'<ReferenceRecord ID="{number}"><PointName>A</PointName></ReferenceRecord>' for number in (1, 2)]
    vectors = [
        f"<PointRecord><Name>{to}</Name>{deltas}<ReferenceRecordID>{base}</ReferenceRecordID></PointRecord>"
        for base, to in ((1, "B"), (1, "B"), (2, "C"))
    ]
    survey, _ = read(tmp_path, "a.jxl", ["<JOBFile><FieldBook>", *bases, *vectors, "</FieldBook></JOBFile>"])
    assert shots(survey) == [
        (1, 1, 4, "A", "B", "dx dy dz"),
        (1, 2, 5, "A", "B", "dx dy dz"),
        (2, 3, 6, "A", "C", "dx dy dz"),
    ]


def test_a_gama_cluster_with_observations_from_three_stations_is_three_setups(tmp_path):
    survey, _ = read(tmp_path, "a.gkf", sample("network.gkf"))
    assert [(row.line, row.setup, row.shot) for row in survey.observations[:8]] == [
        (12, 1, 1),
        (13, 1, 2),
        (14, 1, 3),
        (15, 1, 2),
        (16, 1, 3),
        (17, 1, 3),
        (18, 2, 4),
        (19, 3, 5),
    ]
    assert_numbered(survey, "a.gkf")


@pytest.mark.parametrize(
    ("name", "lines", "message"),
    [
        ("a.sdr", [*SDR, sdr("08KI", "A", 2001, 1000, 50)], "more than 0.5 m apart: A (lines 2, 8)"),
        ("a.sdr", [SDR[0], SDR[3]], "'a.sdr', line 2: no station record gives the instrument height at 'A'"),
        ("a.rw5", [*RW5, *["SS,OPA,FPD,AR1,CE1,HD5,--"] * 2], "'a.rw5', line 9: CE values"),
        ("a.dat", ["D 1-2 10", *["SS 1-2-3 10-00-00 5"] * 2], "disabled: 1 (line 3)"),
    ],
)
def test_a_message_about_a_record_names_its_line(tmp_path, name, lines, message):
    assert read(tmp_path, name, lines)[1].count(message) == 1


# Two dialects that are refused, and a file of coordinates only.
WITHOUT_ROWS = ("level_peg_test_a1_b1.gsi", "ruide.sdr", "focus6.sdr")
READABLE = [
    name
    for folder in ("field", "instruments", "gama")
    for suffix in ("gsi", "sdr", "rw5", "jxl", "xml", "gkf", "dat")
    for name in corpus_files(f"{folder}/*/*.{suffix}")
    if "*" not in name and not name.endswith(WITHOUT_ROWS)
]


@pytest.mark.parametrize("name", READABLE or ["field/*/*"])
def test_public_files(name):
    path = corpus(name)
    for mean_faces in [True] if path.suffix in (".gkf", ".dat") else [True, False]:
        survey = read_survey(path, Log(), ImportOptions(mean_faces=mean_faces))
        assert survey.observations
        assert_numbered(survey, path.name)
        numbers = {row.shot for row in survey.observations} - {None}
        assert numbers == set(range(1, len(numbers) + 1))
