"""Import and adjustment against the answers of gama-local 2.33, on its public test files."""

import json

import numpy as np
import pytest

from support import oracle
from support.corpus import corpus, corpus_files
from trigpoint.engine.adjustment.settings import Blunders, Settings
from trigpoint.engine.errors import TrigpointError
from trigpoint.engine.formats.detect import read_survey
from trigpoint.engine.formats.survey import as_tables
from trigpoint.engine.log import Log
from trigpoint.engine.pipeline import adjust
from trigpoint.engine.reading.network import read_network


def adjusted(relative, log=None, **settings):
    survey = read_survey(corpus(relative), log or Log())
    stations, observations, correlations = as_tables("file", survey)
    settings = {"a_priori": bool(survey.settings.get("VARIANCE")), **settings}
    return adjust(read_network(stations, [observations], correlations), Settings(**settings), log)


def answer(relative):
    return json.loads(corpus(relative).with_suffix(".expected.json").read_text(encoding="utf-8"))


def differences(result, points):
    """The largest in a coordinate (m), and in an sd or semi-axis (as a share of it, or of 0.05 mm)."""
    index, worst = result.solution.network.stations.index(), [0.0, 0.0]
    for name, point in points.items():
        s = index[name]
        sizes = {"major_mm": result.ellipses.major[s], "minor_mm": result.ellipses.minor[s]}
        for axis, key in enumerate(("east", "north", "height")):
            sizes[f"sd_{key}_mm"] = abs(result.covariances[s, axis, axis]) ** 0.5
            if key in point:
                worst[0] = np.maximum(worst[0], abs(result.solution.xyz[s, axis] - point[key]))
        for key in set(sizes) & set(point):
            worst[1] = np.maximum(worst[1], abs(1000 * sizes[key] - point[key]) / max(point[key], 0.05))
    return worst


def is_comparable(expected):
    flaws = ("unreliable", "removed_observations", "removed_points", "linearization_warning")
    return expected["status"] == "ok" and expected["dof"] > 0 and not any(map(expected.get, flaws))


def assert_matches(result, expected):
    metres, share = differences(result, expected["points"])
    assert result.solution.dof == expected["dof"]
    assert result.solution.sigma0 == pytest.approx(
        expected["sigma0_aposteriori"] / expected["sigma0_apriori"], rel=1e-3, abs=1e-3
    )
    assert metres < 1e-4 and share < 0.01


def without_redundancy(relative):
    """Gama scales by a sigma0 of zero there, so only the coordinates compare."""
    result = adjusted(relative)
    assert result.solution.dof == 0
    assert differences(result, answer(relative)["points"])[0] < 1e-4


def as_its_first_face_copy(relative):
    assert_matches(adjusted(relative), answer(relative.replace(".gkf", "-face1.gkf")))


def as_gama(relative):
    assert_matches(adjusted(relative), answer(relative))


def naming(*phrases):
    def check(relative):
        log = Log()
        try:
            adjusted(relative, log)
        except TrigpointError as error:
            log.warn(str(error))
        assert all(phrase in " ".join(log.warnings) for phrase in phrases), log.warnings

    return check


def as_gama_without(*rows):
    """Gama drops what misses its approximate coordinates by a metre. Trigpoint names it, and without it they agree."""

    def check(relative):
        assert set(rows) <= set(np.flatnonzero(adjusted(relative).reliability.outlier) + 1)
        assert set(rows) <= {row + 1 for row in adjusted(relative, blunders=Blunders.REMOVE).removed}
        survey = read_survey(corpus(relative), Log())
        stations, observations, correlations = as_tables("file", survey)
        network = read_network(stations, [observations], correlations).without([row - 1 for row in rows])
        assert_matches(adjust(network, Settings(a_priori=bool(survey.settings.get("VARIANCE")))), answer(relative))

    return check


def as_published(relative):
    metres, share = differences(adjusted(relative), answer(relative)["published"]["points"])
    assert metres < 1e-4 and share < 0.01


def as_the_oracle(relative):
    """Where Gama stops short or fails."""
    solution = adjusted(relative).solution
    dense = oracle.solve(solution.network, solution.xyz)
    assert solution.dof == dense.dof
    assert np.abs(solution.xyz - dense.xyz)[solution.unknowns.involved].max() < 1e-5


def as_gama_where_it_has_a_datum(relative):
    """Gama misses the defect of one part, and gives it sds of kilometres. Trigpoint leaves out just that part."""
    solution, points = adjusted(relative).solution, answer(relative)["points"]
    heights = dict(zip(solution.network.stations.name, solution.xyz[:, 2]))
    for name, point in points.items():
        right = point["height"] if point.get("sd_height_mm", 0) < 1e6 else np.nan
        assert heights[name] == pytest.approx(right, abs=1e-4, nan_ok=True)


OTHERS = {
    "2019-prager": as_the_oracle,
    "kokes-traverse-01": as_gama,
    "tst-tetrahedron-1": as_gama_without(33),
    "tst-tetrahedron-2": as_gama_without(33),
    "minimal": without_redundancy,
    "triangle-1": without_redundancy,
    "triangle-2": without_redundancy,
    "geodesist-hansen": without_redundancy,
    "zoltan-test_3d_dms": naming("A gross error", "zenith 04-1057/1 to 04-1057"),
    "zoltan-test_3d_gon": naming("A gross error", "zenith 04-1057/1 to 04-1057"),
    "BlankenbachWillert3D_Distance_fix": as_gama_without(1),
    "BlankenbachWillert3D_Distance_fix_blunders_kept": as_published,
    "Ghilani21_1_DistanceAngle_fix": as_gama_without(5, 31),
    "fire-levelling": as_gama_where_it_has_a_datum,
    "fire-levelling-fix-then-adj": naming("Heights left out", "RDIO"),
    "geodesist-20210212-3d": as_its_first_face_copy,
    "geodesist-3st-3d": as_its_first_face_copy,
    "geodesist-GRO": as_its_first_face_copy,
    "geodesist-3st-2d": naming("A gross error", "distance ST1 to M5", "direction ST1 to M5"),
    "geodesist-traverse-no-connection": as_the_oracle,
    "gizela-pol2008j-3d": naming("local origin", "A gross error", "zenith 502 to 1012"),
}


@pytest.mark.parametrize("relative", corpus_files("gama/*/*.gkf"))
def test_file(relative):
    (as_gama if is_comparable(answer(relative)) else OTHERS[corpus(relative).stem])(relative)


def test_planted_blunders_are_named_first():
    ghilani = adjusted("gama/krumm/Ghilani21_1_DistanceAngle_fix_blunders_kept.gkf")
    named = [ghilani.solution.network.describe(suspect.row).partition(" (")[0] for suspect in ghilani.suspects]
    assert named == ["distance 3 to 4", "angle at 103 from 102 to 1"]
    blankenbach = adjusted("gama/krumm/BlankenbachWillert3D_Distance_fix_blunders_kept.gkf")
    assert blankenbach.solution.network.describe(blankenbach.suspects[0].row).startswith("slope MS to 51")
