"""Public instrument files, and STAR*NET's own results."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from support.corpus import corpus
from support.field_files import station, values
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.formats.detect import read_survey
from trigpoint.engine.formats.options import ImportOptions
from trigpoint.engine.formats.survey import as_tables
from trigpoint.engine.geodesy.reduction import Mode, Reduction
from trigpoint.engine.importing import adjustment_settings, computed_places, given_places
from trigpoint.engine.log import Log
from trigpoint.engine.pipeline import adjust, preanalyse
from trigpoint.engine.reading.network import Reading, read_network

NEW_BRUNSWICK = "EPSG:2953"


def load(name, **options):
    return read_survey(corpus(f"field/{name}"), Log(), ImportOptions(**options))


def solve(survey, design=False):
    """With the settings that the import asks for."""
    wanted = adjustment_settings(survey, Log())
    stations, observations, correlations = as_tables("corpus", survey)
    network = read_network(stations, [observations], correlations, Reading(crs=survey.crs, design=design))
    settings = Settings(reduction=Reduction(Mode(wanted["REDUCTION"]), refraction=wanted["REFRACTION"]))
    return (preanalyse if design else adjust)(network, settings, Log()).solution


@pytest.mark.parametrize(
    ("name", "record", "kind", "undrawn"),
    [
        ("gsi/network_gsi16.gsi", r" 21\.", "direction", []),
        ("gsi/ertola_gsi8.gsi", r" 21\.", "direction", ["132"]),
        ("gsi/rilievo_gsi8.gsi", r" 21\.", "direction", ["100", "101"]),
        ("sdr/three_stations.sdr", "^09", "direction", []),
        ("sdr/set1030_cp1251.sdr", "^09", "direction", []),
        ("rw5/trav_19leg.rw5", "^(?:SS|TR|[BF][DR]),", "slope", []),
        ("starnet/levelling.dat", "^L ", "dh", None),
        ("starnet/gnss.dat", "^G1 ", "dx", []),
        ("starnet/underground_2d.dat", r"^[MD]\s", "distance", []),
        ("starnet/combined_3d.dat", r"^(?:DM|SS)\s", "zenith", []),
        ("starnet/preanalysis.dat", r"^DM\s", "zenith", []),
    ],
)
def test_every_shot_arrives(name, record, kind, undrawn):
    lines = corpus(f"field/{name}").read_text("latin-1").splitlines()
    expected = [n for n, line in enumerate(lines, 1) if re.search(record, line) and ",SD0.000" not in line]
    survey = load(name, mean_faces=False)
    assert [line for line in values(survey, kind, "line") if not lines[line - 1].startswith("07")] == expected
    places = {**given_places(survey), **computed_places(survey, name, Log())}
    assert undrawn is None or [row.name for row in survey.stations if row.name not in places] == undrawn


def test_the_level_agrees_with_its_own_result():
    (row,) = load("gsi/dna_level_bffb.gsi").observations
    assert (row.at, row.to, row.value, row.length) == ("G", "1", approx(0.10905, abs=1e-5), approx(46.06469, abs=1e-5))


def test_computed_positions_agree_with_those_that_the_total_station_stored():
    survey = load("gsi/ertola_gsi8.gsi")
    rows = [row for row in survey.observations if row.at == "STN@1"]
    places = computed_places(
        replace(survey, stations=[station(survey, "STN@1")._replace(east=None, north=None)], observations=rows),
        "",
        Log(),
    )
    once = [name for name in places if name != "STN@1" and station(survey, name).east is not None]
    gaps = [
        math.dist(places[name], places["STN@1"]) - math.dist(station(survey, name).plan, station(survey, "STN@1").plan)
        for name in once
    ]
    assert len(gaps) > 300 and max(map(abs, gaps)) < 0.003


def test_the_sdr_file_holds_the_shots_of_its_gama_copy():
    def shots(survey):
        columns = [values(survey, "slope", end) for end in ("at", "to")] + [
            values(survey, k) for k in ("slope", "zenith", "direction")
        ]
        return [
            (at, to, slope, min(zenith, 360 - zenith), (direction + 180 * (zenith > 180)) % 360)
            for at, to, slope, zenith, direction in zip(*columns)
        ]

    ours, theirs = (
        shots(load("sdr/three_stations.sdr", mean_faces=False)),
        shots(load("sdr/three_stations.gkf")),
    )
    assert (len(ours), len(theirs)) == (65, 61)
    for shot in theirs:  # whose angles are rounded to whole seconds
        ours.remove(next(o for o in ours if o[:3] == shot[:3] and o[3:] == approx(shot[3:], abs=0.51 / 3600)))
    assert len(ours) == 4


@pytest.mark.parametrize("name", ["gsi/network_gsi16.gsi", "rw5/trav_19leg.rw5"])
def test_a_raw_book_adjusts_as_it_is_imported(name):
    solution = solve(load(name))
    assert solution.dof > 50 and solution.defect == 4
    assert 0.5 < solution.sigma0 < 2  # with the default instrument


def listed(name, heading):
    """A listing's block of stations and numbers."""
    text = corpus(f"field/starnet/{name}.lst").read_text().replace("\t", "")
    block = text.partition(heading)[2].partition("\nStation")[2].partition("\n")[2].partition("\n\n")[0]
    return {words[0]: [float(word) for word in words[1:4]] for words in map(str.split, block.splitlines())}


def largest_gap(solution, name):
    levelling = name == "levelling"
    axes, index = [2] if levelling else [1, 0, 2], solution.network.stations.index()
    theirs = listed(name, "Adjusted Elevations" if levelling else "Adjusted Coordinates")
    return len(theirs), max(
        abs(solution.xyz[index[key], axis] - value) for key, row in theirs.items() for axis, value in zip(axes, row)
    )


def sd_ratios(solution, name, axes):
    sds, index = np.sqrt(np.einsum("nii->ni", solution.point_covariances())), solution.network.stations.index()
    theirs = listed(name, "Station Coordinate Standard Deviations")
    return np.array(
        [sds[index[key], axis] / value for key, row in theirs.items() for axis, value in zip(axes, row) if value]
    )


@pytest.mark.parametrize(
    ("name", "crs", "dof", "squares", "stations"),
    [
        ("levelling", "", 49, 40.156, 12),
        ("underground_2d", "", 134, 149.176, 16),
        ("gnss", NEW_BRUNSWICK, 27, 40.545, 7),
        ("combined_3d", NEW_BRUNSWICK, 1302, 1250.713, 43),
    ],
)
def test_starnet_adjustments(name, crs, dof, squares, stations):
    solution = solve(load(f"starnet/{name}.dat", crs=crs))
    assert (solution.dof, solution.pvv) == (dof, approx(squares, rel=0.01))
    assert largest_gap(solution, name) == (stations, approx(0, abs=0.0002))


def test_starnet_pre_analysis():
    ratios = sd_ratios(solve(load("starnet/preanalysis.dat"), design=True), "preanalysis", (0, 1, 2))
    assert ratios.size > 120 and ratios == approx(1, abs=0.002)


def test_the_gnss_listing_was_run_with_larger_factors_on_two_vectors(tmp_path):
    """Its correlations for V28 and V29 are those of a horizontal factor of 1.2, where the data file has 1."""
    text = corpus("field/starnet/gnss.dat").read_text()
    (tmp_path / "gnss.dat").write_text(re.sub(r"FACTOR 1 (VERT 1\nG0 'V2[89])", r"FACTOR 1.2 \1", text))
    options = ImportOptions(crs=NEW_BRUNSWICK, listing=str(corpus("field/starnet/gnss.lst")))
    solution = solve(read_survey(tmp_path / "gnss.dat", Log(), options))
    assert solution.pvv == approx(40.545, rel=0.001)
    assert largest_gap(solution, "gnss")[1] < 0.00006
    assert sd_ratios(solution, "gnss", (1, 0, 2)) == approx(1, abs=0.002)


def test_the_underground_listing_works_out_centring_from_the_rough_coordinates():
    survey = load("starnet/underground_2d.dat")
    place = given_places(survey)

    def rough(row):
        arms = math.dist(place[row.at], place[row.to]) * math.dist(place[row.at], place[row.back])
        return row._replace(sd=math.hypot(0.5, 206264.8 * 0.0005 * math.dist(place[row.to], place[row.back]) / arms))

    rows = [rough(row) if row.type == "angle" and row.sd != 4 else row for row in survey.observations]
    assert solve(replace(survey, observations=rows)).pvv == approx(149.176, abs=0.002)
