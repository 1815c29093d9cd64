"""Export to gama-local XML, then import, gives the same adjustment."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from support.cases import ADJUSTMENTS, load_case
from support.corpus import corpus, corpus_files
from support.xml_samples import awkward_surveys, ground_survey, network_of, said, sample, settings_of, solve, with_rows
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.errors import InputError, NetworkError, TrigpointError
from trigpoint.engine.export import export_gama
from trigpoint.engine.formats.gama.reader import read_gama
from trigpoint.engine.formats.landxml.reader import read_landxml
from trigpoint.engine.formats.survey import CorrelationRow, ObservationRow, StationRow, Survey
from trigpoint.engine.geodesy.reduction import Mode, Reduction
from trigpoint.engine.log import Log
from trigpoint.engine.network.weights import Instrument

USUAL = Settings()


def exported(network, settings=USUAL, log=None):
    return read_gama(export_gama(network, settings, log or Log()).encode(), "exported", Log())


def both_solutions(network, settings=USUAL, log=None):
    survey = exported(network, settings, log)
    return solve(network, settings), solve(network_of(survey), settings_of(survey))


def assert_same(before, after, metres=1e-6, share=1e-4):
    index = after.network.stations.index()
    order = [index[name] for name in before.network.stations.name]
    adjusted = before.unknowns.coordinate >= 0
    assert (after.dof, after.defect) == (before.dof, before.defect)
    assert after.pvv == approx(before.pvv, rel=share, abs=1e-6)
    assert after.xyz[order][adjusted] == approx(before.xyz[adjusted], abs=metres, rel=0)
    first, second = (np.sqrt(np.abs(np.einsum("nii->ni", s.point_covariances()))) for s in (before, after))
    assert second[order][adjusted] == approx(first[adjusted], rel=share, abs=metres)


def square(*edits):
    return read_gama(sample("network.gkf", *edits), "f", Log())


@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize("name", ADJUSTMENTS)
def test_worked_cases(name, free):
    network = load_case(name)
    held = network.observations.held.any()  # a held value becomes one with a very small sd
    assert_same(*both_solutions(network, Settings(free=free)), *((1e-5, 1e-3) if held else ()))


@pytest.mark.parametrize("file", corpus_files("gama/*/*.gkf"))
def test_gama_corpus(file):
    survey = read_gama(corpus(file).read_bytes(), file, Log())
    network, settings, log = network_of(survey), settings_of(survey), Log()
    try:
        before = solve(network, settings)
    except TrigpointError as error:
        again = exported(network, settings, log)
        assert str(error) in said(log)
        assert len(again.observations) == sum(row.enabled for row in survey.observations)
        return
    again = exported(network, settings)
    assert_same(before, solve(network_of(again), settings_of(again)))


@pytest.mark.parametrize("name", awkward_surveys())
def test_what_gama_has_no_plain_form_for(name):
    before, after = both_solutions(network_of(awkward_surveys()[name]))
    # A held value keeps an sd of 0.005 mm, and an azimuth with a distance is linear in a vector only near it.
    assert_same(before, after, metres=1e-5, share=1e-3)


def test_half_a_position_is_filled_up_without_weight():
    log = Log()
    survey = with_rows(square(), lambda row: row._replace(enabled=row.type != "north"))
    before, after = both_solutions(network_of(survey), log=log)
    assert after.xyz[after.network.stations.index()["D"]] == approx(before.xyz[3], abs=1e-6, rel=0)
    assert after.dof == before.dof + 1
    assert "north D. Gama will count 1 more" in said(log)


def test_every_kind_on_a_plane():
    assert_same(*both_solutions(network_of(square())))


@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:4326", "+proj=lcc +lat_1=47 +lon_0=15 +datum=WGS84 +units=us-ft"])
def test_ground_observations_and_vectors_are_reduced_to_the_grid(crs):
    log = Log()
    before, after = both_solutions(network_of(ground_survey(crs)), Settings(reduction=Reduction(refraction=0)), log)
    assert 0.5 < before.sigma0 < 1.5
    assert_same(before, after, metres=1e-5, share=1e-3)
    assert ("is in metres" in said(log)) == (crs != "EPSG:32633")


def test_curvature_on_a_local_plane_is_taken_off_the_zenith_angles():
    settings = Settings(reduction=Reduction(Mode.CURVATURE, refraction=0))
    zenith = next(row for row in exported(network_of(square()), settings).observations if row.type == "zenith")
    assert zenith.value == approx(90.0009 - np.degrees(50 / 6_371_000), abs=1e-7)


def test_a_geocentric_vector_must_be_whole():
    survey = with_rows(ground_survey("EPSG:32633"), lambda row: row._replace(enabled=row.obs != "01dz"))
    with pytest.raises(InputError, match="lack a component: dx A to B"):
        exported(network_of(survey))


def test_a_swing_is_applied_and_reported():
    log = Log()
    before, after = both_solutions(network_of(read_landxml(sample("plan.xml"), "f", Log())), log=log)
    assert after.xyz[:, :2] == approx(before.xyz[:, :2], abs=1e-6, rel=0)
    assert (after.dof, after.pvv) == (before.dof + 1, approx(before.pvv, rel=1e-4))
    assert "applied to: plan bearings" in said(log)


def test_empty_sds_come_from_the_instrument():
    survey = with_rows(square(), lambda row: row._replace(sd=None) if row.type in ("direction", "distance") else row)
    settings = Settings(Instrument(direction=np.radians(2 / 3600), distance=0.001, ppm=10))
    sds = {row.type: row.sd for row in exported(network_of(survey), settings).observations}
    assert (sds["direction"], sds["distance"]) == approx((2, 2.41423))


def test_disabled_rows_are_left_out_and_counted():
    log = Log()
    network = network_of(with_rows(square(), lambda row: row._replace(enabled=row.type != "angle")))
    assert_same(*both_solutions(network, log=log))
    assert "1 disabled observation left out" in said(log)


def test_names_stay_text_and_stay_apart():
    names = {"A": '<&">', "B": "x  y", "Věž": "x y", "D": "Пункт\x01"}
    survey = with_rows(
        square(), lambda row: row._replace(at=names[row.at], to=names.get(row.to, ""), back=names.get(row.back, ""))
    )
    survey = replace(survey, stations=[row._replace(name=names[row.name]) for row in survey.stations])
    assert {row.name for row in exported(network_of(survey)).stations} == {'<&">', "x y_", "x y", "Пункт_"}


def test_second_face_zeniths_are_written_on_the_first_face():
    survey = exported(network_of(square('val="100.0010"', 'val="299.9990"')))
    assert [row.value for row in survey.observations if row.type == "zenith"] == approx([90.0009])


def loose_survey():
    stations = [StationRow("A", 500_000, 5_400_000, role="fixed"), StationRow("B", 500_100, 5_400_000, role="fixed")]
    return Survey(stations, [ObservationRow("direction", "A", to, value=v) for to, v in (("B", 0), ("C", 40))])


def test_a_network_that_cannot_be_adjusted_is_exported_as_given():
    log = Log()
    survey = exported(network_of(loose_survey()), log=log)
    assert [(row.to, row.value, row.sd) for row in survey.observations] == [approx(("B", 0, 3)), approx(("C", 40, 3))]
    assert "cannot be adjusted" in log.warnings[-1]


def test_but_not_where_it_needs_a_reduction():
    network = network_of(replace(loose_survey(), crs="EPSG:32633"))
    with pytest.raises(NetworkError, match="set the reduction to none"):
        exported(network)
    assert len(exported(network, Settings(reduction=Reduction(Mode.NONE))).observations) == 2


def test_correlations_that_gama_cannot_express_are_refused():
    survey = square()
    with pytest.raises(InputError, match="cannot take the correlations"):
        exported(network_of(replace(survey, correlations=[CorrelationRow("4", "9", 0.5)])))


def test_a_message_names_the_file_and_line_of_an_observation():
    log = Log()
    exported(network_of(with_rows(square(), lambda row: row._replace(held=row.type == "distance"))), log=log)
    assert any("cannot hold" in text and "distance A to Věž" in text and "line 15" in text for text in log.warnings)
