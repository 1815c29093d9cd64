"""Jobs that once ended without a result, and real files with something loose."""

import math

import numpy as np
import pytest

from support.corpus import corpus
from support.faults import FAULTS, REAL_FILES, SURVEYS, TABLES, TRIANGLE, assert_points, stored_answer, truth_of
from support.peers import assert_agrees, load_peer, points_of
from trigpoint.engine.adjustment.settings import Blunders, Settings
from trigpoint.engine.command import main
from trigpoint.engine.errors import NetworkError
from trigpoint.engine.formats.detect import read_survey
from trigpoint.engine.formats.survey import as_tables
from trigpoint.engine.formats.tables.delimited import read_table
from trigpoint.engine.log import Log
from trigpoint.engine.network.model import Role
from trigpoint.engine.outputs.adjustment import summary_values
from trigpoint.engine.pipeline import adjust
from trigpoint.engine.reading.network import Reading, read_network


def from_tables(fault, crs=""):
    stations, observations = (
        read_table(FAULTS / fault / f"{name}.csv", Log()) for name in ("stations", "observations")
    )
    return read_network(stations, [observations], None, Reading(crs=crs))


def from_survey(path):
    stations, observations, correlations = as_tables(path.name, read_survey(path, Log()))
    return read_network(stations, [observations], correlations)


@pytest.mark.parametrize("fault", TABLES)
def test_tables(fault):
    crs, left_out, tolerance = TABLES[fault]
    result = adjust(from_tables(fault, crs))
    assert_points(points_of(result), truth_of(fault), left_out, tolerance)
    assert summary_values(result)["VERDICT"] == ("qualified" if left_out else "passed")


@pytest.mark.parametrize("name", SURVEYS)
def test_field_files(name):
    result = adjust(from_survey(FAULTS / "loose-point-in-sdr" / name))
    assert_points(points_of(result), TRIANGLE, SURVEYS[name], 0.001)
    assert summary_values(result)["VERDICT"] == "qualified"


@pytest.mark.parametrize("relative", REAL_FILES)
def test_real_files(relative):
    truth, tolerance = stored_answer(relative)
    points = points_of(adjust(from_survey(corpus(relative))))
    assert set(truth) <= set(points)
    # Some files store no answer. All the same, every other station must get a position.
    assert [name for name, row in points.items() if np.isnan(row["east"])] == REAL_FILES[relative]
    assert_points(points, truth, REAL_FILES[relative], tolerance)


def test_a_spire_without_a_distance_still_orients_its_setup():
    """The file's backsight record has the azimuth 202.31844673° at the reading 201.27666667°."""
    points = points_of(adjust(from_survey(corpus("field/sdr/set1030_cp1251.sdr"))))
    east, north = (points["0004"][axis] - points["STLEV"][axis] for axis in ("east", "north"))
    assert math.degrees(math.atan2(east, north)) % 360 == pytest.approx(212.36416667 + 1.04178006, abs=1e-5)
    assert (points["STLEV"]["east"], points["STLEV"]["north"]) == pytest.approx((6594.363, 15102.106), abs=1e-6)


def test_theodolites_from_their_control_alone():
    network, settings = load_peer("comp3d_theodolites1")
    stations = network.stations
    result = adjust(network.with_stations(xyz=np.where(stations.roles == Role.FREE, np.nan, stations.xyz)), settings)
    assert_agrees("comp3d_theodolites1", points_of(result), result.solution.dof, result.solution.sigma0)


def test_a_vector_without_a_component_is_refused_by_name():
    with pytest.raises(NetworkError, match="position of 1 station: P"):
        adjust(from_tables("crash-partial-vectors", "EPSG:25832").without([4, 5]))


@pytest.mark.parametrize("blunders", Blunders)
def test_a_height_difference_and_a_vector_s_height_are_rivals(blunders):
    log = Log()
    result = adjust(from_tables("vector-and-wrong-dh", "EPSG:25832"), Settings(blunders=blunders), log)
    assert summary_values(result)["VERDICT"] == "failed"
    assert points_of(result)["B"]["adj_status"] == "doubtful"
    said = " ".join(log.warnings)
    assert "dh A to B ('observations.csv', line 5), off by 10.000 m" in said
    assert "the height of the vector A to B ('observations.csv', line 2), off by -10.000 m" in said


def test_parts_of_a_vector_and_a_height_difference_determine_a_station():
    network = from_tables("vector-and-wrong-dh", "EPSG:25832")
    value = network.observations.value.copy()
    value[3] = 10.0
    solution = adjust(network.with_observations(value=value).without([0])).solution
    assert solution.xyz[1] == pytest.approx([501000, 5500000, 110], abs=0.01)


def test_the_command_leaves_out_or_refuses(capsys):
    files = [str(FAULTS / "one-sight-target" / name) for name in ("stations.csv", "observations.csv")]
    assert main(["adjust", *files]) == 0
    assert capsys.readouterr().out.splitlines()[-1] == "TOWER,free" + "," * 15 + "undetermined"
    assert main(["adjust", *files, "--undetermined", "refuse"]) == 1
    assert "do not determine the position of 1 station: TOWER" in capsys.readouterr().err
