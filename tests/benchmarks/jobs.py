"""One measurement a process, so that each has a peak memory of its own. It prints its figures as JSON."""

import json
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

sys.path[:0] = [str(Path(__file__).parents[1]), str(Path(__file__).parent)]
import conftest  # noqa: E402, F401  (makes the checkout importable)
from shapes import SHAPES, grid, write_tables  # noqa: E402

from trigpoint.engine.adjustment.control import prepare  # noqa: E402
from trigpoint.engine.adjustment.equations import initial_state, linearise, make_equations  # noqa: E402
from trigpoint.engine.adjustment.estimator import estimate  # noqa: E402
from trigpoint.engine.adjustment.settings import Blunders, Settings  # noqa: E402
from trigpoint.engine.adjustment.storage import solution_bytes  # noqa: E402
from trigpoint.engine.adjustment.unknowns import find_unknowns  # noqa: E402
from trigpoint.engine.adjustment.weighting import scale_rows  # noqa: E402
from trigpoint.engine.approximate.start import approximate_coordinates  # noqa: E402
from trigpoint.engine.formats.tables.delimited import read_table  # noqa: E402
from trigpoint.engine.log import Log  # noqa: E402
from trigpoint.engine.outputs.adjustment import points_sheet, residuals_sheet  # noqa: E402
from trigpoint.engine.outputs.csv_file import csv_text  # noqa: E402
from trigpoint.engine.pipeline import adjust  # noqa: E402
from trigpoint.engine.quality.assessment import assess  # noqa: E402
from trigpoint.engine.quality.diagnosis import Diagnosis  # noqa: E402
from trigpoint.engine.reading.network import read_network  # noqa: E402
from trigpoint.engine.report.adjustment import adjustment_report  # noqa: E402
from trigpoint.engine.solver.cholesky import factorise  # noqa: E402
from trigpoint.engine.solver.inverse import selected_inverse  # noqa: E402
from trigpoint.engine.solver.structure import analyse  # noqa: E402
from trigpoint.engine.solver.threads import one_blas_thread  # noqa: E402

FIGURES = {}


@contextmanager
def timed(name):
    start = time.perf_counter()
    yield
    FIGURES[name] = time.perf_counter() - start


def normal_matrix(count):
    network, truth = grid(count)
    network = prepare(network, False, Log())
    unknowns, equations = find_unknowns(network), make_equations(network, np.arange(len(network.observations)))
    design = linearise(equations, unknowns, initial_state(equations, truth), None)[1]
    white = scale_rows(design, 1 / network.observations.sd[equations.rows])
    return (white.T @ white).tocsr(), unknowns.node, truth[:, :2]


def solver(count):
    matrix, node, position = normal_matrix(count)
    with timed("order"):
        structure = analyse(matrix, node, position)
    with timed("factor"):
        factor = factorise(structure, matrix)
    with timed("inverse"):
        selected_inverse(factor)


def cholmod(count):
    """The faster of one BLAS thread and the default."""
    from sksparse.cholmod import cholesky

    matrix = normal_matrix(count)[0].tocsc()
    with timed("default"):
        cholesky(matrix)
    with one_blas_thread(), timed("one thread"):
        cholesky(matrix)
    FIGURES["seconds"] = min(FIGURES.values())


def splu(count):
    from scipy.sparse.linalg import splu

    matrix = normal_matrix(count)[0].tocsc()
    with timed("seconds"):
        splu(matrix)


def watched(network, settings=None, name="seconds"):
    """An adjustment, with the longest wait between two chances to cancel it."""
    ticks = [time.perf_counter()]
    with timed(name):
        result = adjust(network, settings, Log(lambda fraction: ticks.append(time.perf_counter())))
    FIGURES["longest wait"] = np.diff([*ticks, time.perf_counter()]).max()
    return result


def engine(count, shape="grid", start="rough"):
    network, truth = SHAPES[shape](count) if start == "rough" else SHAPES[shape](count, None)
    result = watched(network)
    solution = result.solution
    sample = np.random.default_rng(0).choice(np.flatnonzero(solution.unknowns.coordinate.ravel() >= 0), 6)
    station, axis = np.divmod(sample, 3)
    direct = solution.joint_covariance(station, axis).diagonal() * solution.variance_factor
    FIGURES.update(
        observations=len(network.observations),
        iterations=solution.iterations,
        sigma0=solution.sigma0,
        variance_error=np.abs(result.covariances[station, axis, axis] / direct - 1).max(),
        worst_error_in_sds=np.nanmax(
            np.abs(solution.xyz - truth) / np.fmax(np.einsum("nii->ni", result.covariances), 1e-12) ** 0.5
        ),
    )


def stages(count, shape):
    """From tables without approximate coordinates to every output of the command."""
    log = Log()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_tables(SHAPES[shape](count, None)[0], folder)
        with timed("Parse"):
            stations, observations = (read_table(folder / f"{name}.csv", log) for name in ("stations", "observations"))
            pairs = read_table(folder / "correlations.csv", log) if shape == "hubs" else None
    with timed("Check"):
        network = prepare(read_network(stations, [observations], pairs), False, log)
    with timed("Start"):
        start = approximate_coordinates(network, log)
    with timed("Iterate"):
        solution = estimate(network, Settings(), start, log)
    with timed("Invert"):
        solution.covariance.selected()
    with timed("Tests"):
        result = assess(Diagnosis.nothing_found(solution), log)
    with timed("Tables"):
        csv_text(points_sheet(result)), csv_text(residuals_sheet(result)), solution_bytes(solution)
    with timed("Report"):
        adjustment_report(result, 1000, log)


def blunders(count, planted=50):
    network, _ = grid(count)
    random, o = np.random.default_rng(2), network.observations
    rows, value = random.choice(len(o), planted, replace=False), o.value.copy()
    value[rows] += o.sd[rows] * random.uniform(12, 100, planted) * random.choice([-1, 1], planted)
    watched(network, name="plain")
    removed = watched(network.with_observations(value=value), Settings(blunders=Blunders.REMOVE)).removed
    FIGURES.update(found=len(set(rows) & set(removed)), others=len(set(removed) - set(rows)))


if __name__ == "__main__":
    globals()[sys.argv[1]](int(sys.argv[2]), *sys.argv[3:])
    print(json.dumps(FIGURES))
