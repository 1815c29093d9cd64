"""Networks that strain the arithmetic or the machine stay accurate, warn, or are refused."""

import numpy as np
import pytest

from support.simulate import build, mesh, noisy
from trigpoint.engine.adjustment import estimator, normals
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.errors import Cancelled, TrigpointError
from trigpoint.engine.log import Log
from trigpoint.engine.network.units import ARCSECOND, MM
from trigpoint.engine.pipeline import adjust
from trigpoint.engine.report import adjustment
from trigpoint.engine.report.adjustment import adjustment_report


@pytest.mark.parametrize("count", [200, 2000])
def test_a_long_open_traverse_against_the_closed_formulas(count):
    points = {str(i): (60.0 * i, 80.0 * i) for i in range(-1, count + 1)}
    legs = [(str(i), str(i + 1), str(i - 1)) for i in range(count)]
    network, truth = build(
        points, [("angle", *leg) for leg in legs] + [("distance", *leg[:2]) for leg in legs], ["-1", "0"]
    )
    result = adjust(network)
    steps = np.arange(1, count + 1)
    across = 100 * 2 * ARCSECOND * np.sqrt(steps * (steps + 1) * (2 * steps + 1) / 6)
    along = 2 * MM * np.sqrt(steps)
    assert np.abs(result.solution.xyz - truth)[:, :2].max() < 1e-5
    assert result.ellipses.major[2:] == pytest.approx(np.maximum(across, along), rel=0.01)
    assert result.ellipses.minor[2:] == pytest.approx(np.minimum(across, along), rel=0.01)


def levelling_line(orders):
    """Returns a line whose standard deviations span so many orders of magnitude, and its true coordinates."""
    count, random = 300, np.random.default_rng(1)
    points = {str(i): (i, 0, random.uniform(0, 99)) for i in range(count + 1)}
    network, truth = build(points, [("dh", str(i), str(i + 1)) for i in range(count)], ["0"])
    return network.with_observations(sd=1e-6 * 10 ** random.uniform(0, orders, count)), truth


def test_standard_deviations_that_span_four_orders_of_magnitude_stay_accurate():
    """A levelling line's variances simply add."""
    network, truth = levelling_line(4)
    result = adjust(network)
    assert result.solution.xyz[:, 2] == pytest.approx(truth[:, 2], abs=1e-6)
    assert result.covariances[1:, 2, 2] == pytest.approx(np.cumsum(network.observations.sd**2), rel=1e-4, abs=0)


def test_standard_deviations_that_span_nearly_seven_orders_of_magnitude_get_a_warning():
    """The heights stay right. What rounding does to their variances is chance, so the line is tried 16 times."""
    network, truth = levelling_line(6.8)
    warned = 0
    for attempt in range(16):
        sd, log = network.observations.sd * (1 + 1e-9 * np.random.default_rng(attempt).normal(size=300)), Log()
        result = adjust(network.with_observations(sd=sd), log=log)
        assert result.solution.xyz[:, 2] == pytest.approx(truth[:, 2], abs=1e-6)
        if "rounding" in " ".join(log.warnings):
            warned += 1
        else:
            assert result.covariances[1:, 2, 2] ** 0.5 == pytest.approx(np.cumsum(sd**2) ** 0.5, rel=0.05, abs=0)
    assert warned


@pytest.mark.parametrize("orders", [10, 12])
def test_standard_deviations_that_span_more_are_refused(orders):
    with pytest.raises(TrigpointError, match="range too widely"):
        adjust(levelling_line(orders)[0])


def test_unequal_weights_in_a_plane_network_against_an_orthogonal_solution():
    network, _ = mesh(36, ("direction", "distance"), 1)
    o = network.observations
    network = network.with_observations(sd=o.sd * 10 ** np.random.default_rng(1).uniform(-2, 2, len(o)))
    result = adjust(noisy(network, 1), Settings(a_priori=True))
    solution = result.solution
    q, r = np.linalg.qr(solution.weighting.whiten_rows(solution.design).toarray())
    index = solution.unknowns.coordinate[:, 0]
    variances = (np.linalg.inv(r) ** 2).sum(axis=1)
    assert result.covariances[index >= 0, 0, 0] == pytest.approx(variances[index[index >= 0]], rel=1e-6)
    assert result.reliability.redundancy[solution.rows] == pytest.approx(1 - (q * q).sum(axis=1), abs=2e-6)


def test_steps_with_the_old_factor_end_where_full_ones_do(monkeypatch):
    network = noisy(mesh(100, ("direction", "slope", "zenith"), 2, spatial=True)[0], 2)
    plain = adjust(network)
    monkeypatch.setattr(estimator, "_DEAR_FACTOR", 0)
    spared = adjust(network)
    assert spared.solution.xyz == pytest.approx(plain.solution.xyz, abs=1e-6)
    assert spared.ellipses.major == pytest.approx(plain.ellipses.major, rel=1e-5)


def test_a_job_too_large_for_the_memory_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setattr(normals, "installed_memory", lambda: 1000)
    with pytest.raises(TrigpointError, match=r"unknowns needs about [\d.]+ GB"):
        adjust(mesh(16, ("direction", "distance"), 1)[0])


def test_progress_moves_and_cancel_stops_at_any_point():
    network, seen = noisy(mesh(100, ("direction", "distance"), 1)[0], 1), []
    adjust(network, log=Log(seen.append))
    assert len(set(seen)) > 10 and min(seen) >= 0 and 0.9 < max(seen) <= 1
    for stop in range(1, len(seen), 5):
        calls = []
        with pytest.raises(Cancelled):
            adjust(network, log=Log(lambda _, calls=calls, stop=stop: calls.append(0) or len(calls) >= stop))
        assert len(calls) == stop


def test_a_large_report_lists_the_worst(monkeypatch):
    monkeypatch.setattr(adjustment, "_ALL_STATIONS", 50)
    monkeypatch.setattr(adjustment, "_WEAKEST", 1)
    result = adjust(noisy(mesh(100, ("direction", "distance"), 1)[0], 1))
    coordinates, _, residuals = (
        adjustment_report(result, 1, Log()).partition("<h2>Coordinates")[2].partition("<h2>Residuals")
    )
    assert f"<tr><td>P{np.argmax(result.ellipses.major)}</td>" in coordinates.partition("</table>")[0]
    assert residuals.partition("<tbody>\n<tr><td>")[2].startswith(f"{np.argmax(np.abs(result.reliability.w)) + 1}<")
    assert residuals.count("<tr") == 101
