from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from support.cases import expected, load_case
from support.monitoring import (
    LEVELLING,
    PLAN,
    SPATIAL,
    displaced,
    observation_rows,
    resurvey,
    site,
    solve,
    station_rows,
    table_of,
)
from trigpoint.engine.adjustment.settings import Blunders, Settings
from trigpoint.engine.adjustment.storage import load_solution, save_solution
from trigpoint.engine.errors import InputError
from trigpoint.engine.log import Log
from trigpoint.engine.monitoring import recurrence
from trigpoint.engine.monitoring.extension import extend
from trigpoint.engine.monitoring.merging import merge
from trigpoint.engine.network.model import Extra, Use, take
from trigpoint.engine.network.units import ARCSECOND, MM
from trigpoint.engine.network.weights import Instrument
from trigpoint.engine.outputs.extension import predictions_sheet
from trigpoint.engine.pipeline import adjust, preanalyse
from trigpoint.engine.reading.network import Reading, read_network

SITE = site()
FIXED = station_rows(SITE, ("P0", "P3"))


def within(rows, count):
    """The rows among the first stations, and the others."""
    inside = [max(int(row["from"][1:]), int(row["to"][1:])) < count for row in rows]
    return [[row for row, flag in zip(rows, inside) if flag == side] for side in (True, False)]


def extended(old, rows, stations=None, correlations=None, **changes):
    log = Log()
    tables = stations and table_of(stations, "more"), [table_of(rows, "new")], correlations and table_of(correlations)
    network = merge(old, *tables, Reading(old.network.units), log)
    extension = extend(old, network, replace(old.settings, **{"blunders": Blunders.FLAG, **changes}), log)
    return extension, "\n".join(note.text for note in log.notes)


def assert_same(solution, batch):
    index = solution.network.stations.index()
    order = [index[name] for name in batch.network.stations.name]
    reached = batch.unknowns.involved
    assert (solution.dof, solution.defect) == (batch.dof, batch.defect)
    assert solution.pvv == pytest.approx(batch.pvv, rel=1e-6)
    np.testing.assert_allclose(solution.xyz[order][reached], batch.xyz[reached], rtol=0, atol=1e-7)
    np.testing.assert_allclose(solution.point_covariances()[order], batch.point_covariances(), rtol=1e-5, atol=1e-12)
    assert (solution.network.stations.roles[order] == batch.network.stations.roles)[reached].all()
    assert set(solution.network.observations.label) == set(batch.network.observations.label)


def test_rovno_gives_the_sequential_steps():
    network, wanted = load_case("rovno_triangulation"), expected("rovno_triangulation")["rigorous"]
    old = adjust(replace(network, observations=take(network.observations, slice(20)))).solution
    extension, steps = extend(old, network), wanted["sequential"]["steps"]
    found = extension.predictions
    assert old.pvv == pytest.approx(steps[0]["pvv"], abs=6e-5)
    assert found.misclosure / ARCSECOND == pytest.approx([step["w_sec"] for step in steps[1:]], abs=6e-4)
    assert (found.sd / ARCSECOND) ** 2 == pytest.approx([step["q_sec2"] for step in steps[1:]], abs=6e-5)
    assert found.pvv == pytest.approx([step["pvv"] for step in steps[1:]], abs=6e-5)
    assert found.worst / MM == pytest.approx([step["worst_point_error_mm"] for step in steps], abs=6e-3)
    assert network.names(found.worst_station) == [step["worst_point"] for step in steps]
    assert extension.result.solution.sigma0 == pytest.approx(wanted["sigma0"], abs=6e-4)


@pytest.mark.parametrize("datum", ["fixed", "weighted", "datum", "none", "set free"])
@pytest.mark.parametrize("kinds", [LEVELLING, PLAN, SPATIAL], ids="+".join)
def test_extended_twice_through_files_it_equals_the_batch(kinds, datum, tmp_path):
    role = {"none": "free", "set free": "fixed"}.get(datum, datum)
    stations = station_rows(displaced(SITE, P3=(2, -3, 1), P9=(4, 4, -2)), P0=role, P3=role, P9=role)[:11]
    settings = Settings(free=datum == "set free")
    first, rest = within(observation_rows(SITE, kinds, 3), 8)
    second, third = within(rest, 11)
    third += observation_rows(SITE, kinds, 4)[-15:]
    solution = solve(stations[:8], first, settings=settings)
    for book, more in ((second, stations[8:]), (third, None)):
        save_solution(solution, tmp_path / "saved.npz")
        old = load_solution(tmp_path / "saved.npz", Log())
        extension, _ = extended(old, book, more)
        solution, found = extension.result.solution, extension.predictions
        assert found.tested.sum() == solution.dof - old.dof
        if not found.failed.any():
            assert np.nansum((found.misclosure / found.sd) ** 2) == pytest.approx(solution.pvv - old.pvv, rel=1e-3)
    assert_same(solution, solve(stations, first, second, third, settings=settings))


def recurrent_by_the_book(old, joint, rows, critical):
    """The dense recurrence in mm and arc seconds, with a huge variance for what the old rows leave open."""
    sd, design = joint.weighting.sd, joint.design.toarray()
    design = (
        design / sd[:, None] * np.where(np.arange(design.shape[1]) <= joint.unknowns.coordinate.max(), MM, ARCSECOND)
    )
    misfit, place = joint.residual[joint.rows] / sd, np.argsort(joint.rows)
    earlier = place[: len(old.network.observations)]
    root = np.linalg.inv(np.linalg.qr(np.vstack([design[earlier], 1e-5 * np.eye(design.shape[1])]), mode="r"))
    covariance = (root @ root.T).astype(np.longdouble)
    x = -np.linalg.lstsq(design[earlier], misfit[earlier], rcond=1e-10)[0]
    found = []
    for i in place[rows]:
        w, z = misfit[i] + design[i] @ x, covariance @ design[i]
        q = 1 + design[i] @ z
        found.append((w * sd[i], q**0.5 * sd[i]) if q < 1e6 else (np.nan, np.nan))
        if abs(w) <= critical * q**0.5:
            x, covariance = x - z * w / q, covariance - np.outer(z, z) / q
    return np.array(found, float).T


@pytest.mark.parametrize("stations", [FIXED, station_rows(SITE)], ids=["fixed", "free"])
def test_predictions_equal_the_dense_recurrence_with_new_sets_stations_and_a_blunder(stations):
    first, second = within(observation_rows(SITE, SPATIAL, 5), 8)
    second += observation_rows(SITE, SPATIAL, 6)[:60]
    wrong = len(second) - 59
    second[wrong]["value"] += 0.012
    old = solve(stations[:8], first)
    extension, log = extended(old, second)
    found = extension.predictions
    assert found.rows.size > 96 and np.flatnonzero(found.failed).tolist() == [wrong]
    misclosure, sd = recurrent_by_the_book(old, extension.result.solution, found.rows, found.critical)
    np.testing.assert_allclose(found.sd, sd, rtol=1e-3)
    np.testing.assert_allclose(found.misclosure / found.sd, misclosure / sd, atol=2e-3)
    assert f"('new', row {wrong + 1}, obs 2/{wrong + 1}) differs from its prediction" in log


@pytest.mark.parametrize("blunders", list(Blunders))
def test_a_gross_error_fails_alone(blunders):
    old, book = solve(FIXED, observation_rows(SITE, PLAN, 1)), observation_rows(SITE, PLAN, 4)[:40]
    clean = extended(old, book[:14] + book[15:])[0]
    book[14]["value"] += 3
    extension, _ = extended(old, book, blunders=blunders)
    found = extension.predictions
    assert np.flatnonzero(found.failed).tolist() == [14]
    assert np.degrees(found.misclosure[14]) == pytest.approx(-3, abs=0.003)
    others = np.delete(found.misclosure / found.sd, 14)
    np.testing.assert_allclose(others, clean.predictions.misclosure / clean.predictions.sd, atol=0.02)
    bent = np.abs(extension.result.solution.xyz - clean.result.solution.xyz).max()
    assert bent > 0.01 if blunders == Blunders.FLAG else bent < 1e-3


def test_a_failure_names_the_unchecked_row_that_oriented_its_set():
    book = observation_rows(SITE, ("direction",), 2)[:5]
    book[0]["value"] += 0.01
    extension, log = extended(solve(FIXED, observation_rows(SITE, PLAN, 4)), book, blunders=Blunders.REMOVE)
    assert extension.predictions.tested.tolist() == [False, True, True, True, True]
    assert "nothing had checked: direction P0 to P1 ('new', row 1" in log
    assert extension.result.removed == (extension.predictions.rows[0],)


def test_removed_rows_groups_unknowns_and_correlations_carry_over():
    books = [observation_rows(SITE, PLAN, seed) for seed in (4, 2)]
    links = []
    for letter, book in zip("ab", books):
        for number, row in enumerate(book):
            row.update(obs=f"{letter}{number}", group="tape" if row["type"] == "distance" else f"round {letter}")
        links.append([{"obs_a": f"{letter}1", "obs_b": f"{letter}3", "rho": 0.6}])
    books[0][21]["value"] += 0.05
    books[1][9]["enabled"] = "no"
    extras = {Extra.SCALE: ["tape"]}
    old = solve(FIXED, books[0], settings=Settings(blunders=Blunders.REMOVE), correlations=links[0], extras=extras)
    extension, _ = extended(old, books[1], correlations=links[1])
    books[0][21]["enabled"] = "no"
    solution = extension.result.solution
    assert_same(solution, solve(FIXED, *books, correlations=links[0] + links[1], extras=extras))
    assert solution.network.groups == ("round a", "tape", "round b")
    assert extension.predictions.pvv[-1] == pytest.approx(solution.pvv)
    assert np.nansum((extension.predictions.misclosure / extension.predictions.sd) ** 2) == pytest.approx(
        solution.pvv - old.pvv, rel=1e-4
    )


def test_labels_that_are_taken_get_the_number_of_their_layer():
    books = [[{**row, "obs": f"L{i}"} for i, row in enumerate(observation_rows(SITE, LEVELLING, s))] for s in (1, 2)]
    extension, log = extended(solve(FIXED, books[0]), books[1])
    assert extension.result.solution.network.observations.label[[0, 60]].tolist() == ["L0", "2/L0"]
    assert "counts twice" not in log and "counts twice" in extended(extension.old, books[0])[1]


def test_another_instrument_weighs_the_new_rows_only():
    books = [[{**row, "sd": None} for row in observation_rows(SITE, PLAN, seed)] for seed in (1, 2)]
    old = solve(FIXED, books[0])
    solution = extended(old, books[1], instrument=Instrument(direction=7 * ARCSECOND))[0].result.solution
    assert solution.sd[:120] == pytest.approx(old.sd) and solution.sd[120] == pytest.approx(7 * ARCSECOND)


def test_stations_of_the_solution_do_not_change_but_may_get_a_height():
    flat = [{**row, "height": None} for row in FIXED]
    books = observation_rows(SITE, PLAN, 1), observation_rows(SITE, LEVELLING, 2)
    old = solve(flat, books[0])
    changed = station_rows(displaced(SITE, P0=(50, 0, 0)), ("P0", "P3", "P5"))
    changed[5]["role_h"] = "free"
    extension, log = extended(old, books[1], changed)
    assert "another position, role or standard deviation than the solution for P0, P5. The solution's are kept" in log
    assert_same(extension.result.solution, solve(FIXED, *books))
    for unchanged in (FIXED, station_rows(np.column_stack([old.xyz[:, :2], SITE[:, 2]]), ("P0", "P3"))):
        assert "are kept" not in extended(old, books[1], unchanged)[1]


def test_new_control_and_a_first_distance_take_up_the_defect():
    first, second = within(observation_rows(SITE, PLAN, 1), 10)
    first = [row for row in first if row["type"] == "direction"]
    stations = station_rows(SITE + 0.5 * (np.arange(12) < 10)[:, None], ("P10", "P11"))
    old = solve(stations[:10], first)
    extension, _ = extended(old, second, stations[10:])
    assert (old.defect, extension.same_datum) == (4, False) and np.isnan(extension.predictions.worst).all()
    assert extension.predictions.tested.sum() == extension.result.solution.dof - old.dof
    assert_same(extension.result.solution, solve(stations, first, second))


def test_a_named_datum_takes_no_new_station_and_an_implied_one_serves_beside_one_fixed_station():
    first, second = within(observation_rows(SITE, PLAN, 2), 11)
    roles, sketch = {f"P{i}": "datum" for i in range(11)}, displaced(SITE, P11=(900, 0, 0))
    stations = station_rows(sketch, **roles)
    extension, _ = extended(solve(stations[:11], first), second, stations[11:])
    assert_same(extension.result.solution, solve(stations, first, second))
    stations = station_rows(sketch, ["P11"], **roles)
    extension, _ = extended(solve(station_rows(SITE[:11]), first), second, stations[11:])
    assert_same(extension.result.solution, solve(stations, first, second))


def test_a_local_origin_stays_where_it_was():
    first, second = within(observation_rows(SITE, PLAN, 1, noise=0), 8)
    old = solve([{"name": "P5"}], first)
    assert extended(old, second[::-1])[0].result.solution.xyz[:8, :2] == pytest.approx(old.xyz[:, :2], abs=1e-6)


def test_a_held_row_is_met_and_not_predicted():
    books = observation_rows(SITE, LEVELLING, 1), observation_rows(SITE, LEVELLING, 2)[:6]
    books[1][2]["held"] = "yes"
    extension, _ = extended(solve(FIXED, books[0]), books[1])
    assert extension.predictions.tested.tolist() == [True, True, False, True, True, True]
    assert extension.predictions.pvv[-1] == pytest.approx(extension.result.solution.pvv)
    assert_same(extension.result.solution, solve(FIXED, *books))


def test_a_design_is_extended_without_values():
    rows = [{**row, "value": None} for row in observation_rows(SITE, PLAN, 1)]
    books = rows[::2], rows[1::2]
    old, batch = (
        preanalyse(read_network(table_of(FIXED), list(map(table_of, some)), None, Reading(design=True))).solution
        for some in (books[:1], books)
    )
    extension, _ = extended(old, books[1])
    errors = [np.sqrt(np.einsum("nii->n", s.point_covariances()[:, :2, :2]).max()) for s in (old, batch)]
    assert extension.predictions.worst[[0, -1]] == pytest.approx(errors) and not extension.predictions.tested.any()


def test_too_many_rows_are_tested_against_all_others(monkeypatch):
    monkeypatch.setattr(recurrence, "MOST_ROWS", 10)
    extension, log = extended(solve(FIXED, observation_rows(SITE, PLAN, 1)), observation_rows(SITE, PLAN, 2))
    found = extension.predictions
    assert "too many to test one after another" in log and not found.in_turn
    assert found.misclosure / found.sd == pytest.approx(extension.result.reliability.w[found.rows], abs=1e-5)


def test_predictions_name_their_own_rows_where_derived_ones_follow_a_stand_in():
    """The mark M needs a stand-in. Then the position of Q proves ambiguous, and its shots become height differences."""
    book = []
    for at in (0, 1):
        east, north, up = [1050.0, 1900.0, 70.0] - SITE[at]
        shot, level = {"from": f"P{at}", "to": "Q", "sd": 2}, np.hypot(east, north)
        book.append({**shot, "type": "slope", "value": np.hypot(level, up)})
        book.append({**shot, "type": "zenith", "value": np.degrees(np.arctan2(level, up))})
    for number, other in enumerate((1, 4)):
        bearing = np.degrees(np.arctan2(*(SITE[other] - SITE[0])[:2])) % 360
        for to, value in ((f"P{other}", bearing), ("M", 33.0)):
            book.append({"type": "direction", "from": "P0", "to": to, "value": value, "sd": 2, "set": number})
    extension, _ = extended(solve(FIXED, observation_rows(SITE, SPATIAL, 1)), book)
    assert extension.result.solution.network.observations.use[-3:].tolist() == [Use.STAND_IN, Use.DERIVED, Use.DERIVED]
    columns = predictions_sheet(extension).columns
    assert columns["obs"].tolist() == ["2/5", "2/6", "2/7", "2/8", "2/2:dh", "2/4:dh"]
    assert columns["value"][-2:] == pytest.approx(70 - SITE[:2, 2], abs=0.002)


def test_nothing_to_add_is_refused():
    book = observation_rows(SITE, LEVELLING, 1)
    with pytest.raises(InputError, match="no enabled observation in new"):
        extended(solve(FIXED, book), [{**book[0], "enabled": "no"}])


def test_clean_observations_fail_at_the_stated_rate():
    first, second = within(observation_rows(SITE, PLAN, 0, noise=0), 8)
    exact, generator, runs = solve(FIXED, first, second), np.random.default_rng(3), 120
    rows, watched = np.arange(len(first), len(first + second)), np.zeros((12, 3), bool)
    found = [recurrence.predict(resurvey(exact, generator), rows, watched, Log()) for _ in range(runs)]
    ratios = np.concatenate([(one.misclosure / one.sd)[one.tested] for one in found])
    assert stats.kstest(ratios, "norm").pvalue > 0.01
    low, high = stats.binom.interval(0.99, runs, 0.05)
    assert low <= sum(one.failed.any() for one in found) <= high
