"""Public JobXML and LandXML files, against the coordinates and areas that their own programs computed."""

import numpy as np
import pytest
from pytest import approx
from shapely.geometry import Polygon

from support.corpus import corpus, corpus_files
from support.xml_samples import network_of, settings_of, solve
from trigpoint.engine.formats.detect import read_survey
from trigpoint.engine.formats.xml_tree import read_tree
from trigpoint.engine.log import Log


def read(file):
    return read_survey(corpus(file), Log())


def adjusted(survey):
    """The solution, and how far it moves each station from the file's own coordinates."""
    solution = solve(network_of(survey), settings_of(survey))
    return solution, np.abs(solution.xyz - solution.network.stations.xyz)


@pytest.mark.parametrize("file", corpus_files("field/*xml/*") + corpus_files("field/*/*.gkf"))
def test_every_file_imports_as_a_network(file):
    survey = read(file)
    assert len(network_of(survey).observations) == len(survey.observations) > 0


def test_rtk_vectors_give_the_controller_s_positions_and_heights():
    survey = read("field/jobxml/kierzkowo_rtk.jxl")
    assert len(survey.observations) == 3 * 309
    solution, shifts = adjusted(survey)
    assert np.nanmax(shifts[:, :2]) < 1e-5
    # The job's elevations rest on a geoid model, so the heights are compared above the ellipsoid.
    points = read_tree(corpus("field/jobxml/kierzkowo_rtk.jxl").read_bytes(), "job").find("Reductions").children
    heights = {point.text_of("Name"): point.text_of("WGS84", "Height") for point in points}
    rovers = np.unique(solution.network.observations.to)
    expected = [float(heights[name]) for name in solution.network.names(rovers)]
    assert solution.xyz[rovers, 2] + survey.settings["GEOID_SEPARATION"] == approx(expected, abs=1e-4)


def test_rounds_give_the_controller_s_coordinates():
    shifts = adjusted(read("field/jobxml/traverse_trimmed.jxl"))[1]
    assert shifts[:, :2].max() < 0.0003
    assert shifts[:, 2].max() < 0.002  # the controller allowed for curvature, which is 1.6 mm on the longest sight


def test_a_raw_landxml_shot_reaches_its_target_point():
    survey = read("field/landxml/tops_sample.xml")
    place = {row.name: np.array(row[1:4]) for row in survey.stations}
    direction, zenith, slope = survey.observations[:3]
    bearing, angle = np.radians([direction.value, zenith.value])
    north, east, up = place[slope.to] - place[slope.at]  # against the schema, this file's writer puts east first
    assert north + 1j * east == approx(slope.value * np.sin(angle) * np.exp(1j * bearing), abs=0.002)
    assert up == approx(slope.value * np.cos(angle) + slope.hi - slope.ht, abs=0.002)


def test_the_nsw_plan_s_parcels_have_their_recorded_areas():
    survey = read("field/landxml/nsw_DP1178630.xml")
    areas = {row.name: (Polygon(row.rings[0]).area, row.recorded) for row in survey.parcels if row.recorded}
    assert (len(survey.parcels), len(areas)) == (14, 4)
    for drawn, recorded in areas.values():
        assert drawn == approx(recorded, abs=0.15)  # the grid's scale alone takes 0.11 m² off the largest


def test_the_nsw_plan_adjusts_onto_its_four_marks():
    survey = read("field/landxml/nsw_DP1178630.xml")
    solution, shifts = adjusted(survey)
    assert (survey.crs, len(survey.observations)) == ("EPSG:28356", 46)
    assert solution.dof == 46 - 2 * (22 - 4) - 1
    assert 0.5 < solution.sigma0 < 1.5
    assert shifts[:, :2].max() < 0.01
    index = solution.network.stations.index()
    lot = Polygon(solution.xyz[[index[name] for name in ("324", "321", "322", "323", "325")], :2])
    assert lot.area / 0.999908**2 == approx(401.19, abs=0.2)  # the plan states this scale factor and this area
