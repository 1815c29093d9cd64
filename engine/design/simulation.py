"""Monte Carlo simulation of a design: the errors of many simulated surveys, beside those that were predicted."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import splu

from ..adjustment.control import control_rows
from ..adjustment.equations import compute, curvature_of, make_equations
from ..adjustment.estimator import estimate
from ..adjustment.settings import Settings
from ..adjustment.solution import Solution
from ..errors import ConvergenceError, InputError, NetworkError
from ..log import Log
from ..network.kinds import IS_LENGTH, is_kind
from ..network.model import Network
from ..pipeline import Result, preanalyse
from ..precision.ellipses import confidence_factor
from ..quality.significance import global_test

FEWEST_RUNS = 30  # for a verdict: with fewer, the standard error of the mean is itself too uncertain
_STANDARD_ERRORS = 3.5  # by which the result may differ from the prediction; chance does so once in 2,000 times
_NO_VARIANCE = 1e-12  # a variance below this share of the largest is zero but for rounding
_FLAT_ELLIPSE = 1e-10  # the same for the square of a minor semi-axis, as a share of that of the major one
_PREANALYSED = 0.05  # of the progress; the runs take the rest


@dataclass(frozen=True)
class Simulation:
    """The true errors of the simulated surveys, adjusted minus true, in metres. NaN where there is no unknown."""

    design: Result  # the pre-analysis, which is the prediction
    seed: int
    observed: np.ndarray  # the values of the first run; NaN for rows that are not used
    # One entry for each station:
    moments: np.ndarray  # (stations, 3, 3): the mean of e e′ over the runs, where e is the station's error
    farthest: np.ndarray  # (stations, 2): the largest horizontal error and the largest height error
    inside: np.ndarray  # the share of runs in which the station fell within its confidence ellipse
    # One entry for each run that could be adjusted:
    scatter: np.ndarray  # the mean, over all coordinates, of the squared error divided by the predicted variance
    largest: np.ndarray  # the largest error of a coordinate
    sigma0: np.ndarray
    passed: np.ndarray  # 1 if the chi-square test passed, 0 if it failed, NaN without redundancy
    failed: int  # the number of runs whose adjustment did not converge

    @property
    def ratio(self) -> float:
        """Returns the empirical divided by the predicted standard deviation, pooled over all coordinates and runs."""
        return math.sqrt(self.scatter.mean()) if self.scatter.size else math.nan

    @property
    def agrees(self) -> bool | None:
        """Returns whether the errors are those predicted. False if any run failed; else None with too few runs.

        The mean of `scatter`, which is ratio², is nearly a scaled chi-square variable. Its cube root is then nearly
        normal, with the mean 1 − s² and the standard deviation s (Wilson and Hilferty 1931). Here s is a third of the
        relative standard error of that mean, estimated from the runs.
        """
        if self.failed:
            return False
        if self.scatter.size < FEWEST_RUNS or math.isnan(self.ratio):
            return None
        s = float(self.scatter.std()) / self.ratio**2 / math.sqrt(self.scatter.size) / 3
        return abs(self.ratio ** (2 / 3) - 1 + s**2) <= _STANDARD_ERRORS * s


def simulate(network: Network, settings: Settings, seed: int, runs: int, log: Log) -> Simulation:
    """Returns the errors of `runs` simulated surveys of a design, whose drawn positions are the truth.

    Each run is adjusted in full, so that it shows where the linear theory of the pre-analysis fails.
    """
    design = preanalyse(network, settings, log.part(0, _PREANALYSED))
    generator = np.random.default_rng(seed)
    truth = _with_random_orientations(design.solution, generator)
    exact = true_values(truth)
    # Each run has the true positions as its control and datum, including any heights that the pre-analysis assumed.
    sd = np.where(truth.network.observations.held, np.nan, truth.sd)
    network = truth.network.with_stations(xyz=truth.xyz).with_observations(sd=sd)
    truth = replace(truth, reference=truth.xyz)
    if control_rows(network).any():
        log.info(
            "Weighted control gets new random errors in every run. The simulated observations do not include them."
        )

    statistics = _ErrorStatistics(design)
    first_values = exact
    all_runs = log.part(_PREANALYSED, 1)
    for run, values in zip(range(runs), _random_surveys(truth, exact, sd, generator)):
        stage = all_runs.part(run / runs, (run + 1) / runs)
        stage.tick()
        if run == 0:
            first_values = values
            _refuse_negative_lengths(network, values)
        try:
            solution = estimate(network.with_observations(value=values), truth.settings, truth, stage.quiet())
        except (ConvergenceError, NetworkError):
            continue
        statistics.add(solution)

    simulation = statistics.result(seed, first_values, runs)
    if simulation.failed:
        log.warn(
            f"The adjustment did not converge in {simulation.failed:,} of {runs:,} runs, which are left out of the "
            "results. The geometry is too weak for these standard deviations: add observations that intersect well."
        )
    return simulation


def true_values(design: Solution) -> np.ndarray:
    """Returns what an error-free instrument on the ground would read, in metres and radians; NaN for unused rows."""
    equations = make_equations(design.network, design.rows)
    values = np.full(len(design.sd), np.nan)
    values[equations.rows] = compute(equations, design.state, curvature_of(equations, design.earth, design.xyz))
    return values


def _with_random_orientations(design: Solution, generator: np.random.Generator) -> Solution:
    orientation = generator.uniform(0, math.tau, design.state.orientation.size)
    return replace(design, state=replace(design.state, orientation=orientation))


def _random_surveys(
    truth: Solution, exact: np.ndarray, sd: np.ndarray, generator: np.random.Generator
) -> Iterator[np.ndarray]:
    """Observed values without end: exact + sd · D⁻¹ z, where z is standard normal and D decorrelates the rows."""
    o, rows = truth.network.observations, truth.rows
    decorrelation = truth.weighting.decorrelation
    factorised = None if decorrelation is None else splu(decorrelation.tocsc())
    horizontal_angles = o.angular & ~is_kind(o.kind, "zenith")
    while True:
        noise = generator.standard_normal(rows.size)
        if factorised is not None:
            noise = factorised.solve(noise)
        values = exact.copy()
        values[rows] += np.nan_to_num(sd[rows]) * noise
        values[horizontal_angles] %= math.tau
        yield values


def _refuse_negative_lengths(network: Network, values: np.ndarray) -> None:
    negative = np.flatnonzero(IS_LENGTH[network.observations.kind] & (values <= 0))
    if negative.size:
        raise InputError(
            f"The standard deviation of the {network.describe(negative[0])} is as large as its length. Check both, "
            "and the units."
        )


class _ErrorStatistics:
    """Collects the true errors of the adjusted runs, for the fields of `Simulation` with the same names."""

    def __init__(self, design: Result) -> None:
        self.design = design
        self.true_xyz = design.solution.xyz
        covariances = np.nan_to_num(design.covariances)
        self.variance = np.einsum("nii->ni", covariances)
        self.has_variance = self.variance > _NO_VARIANCE * self.variance.max()
        # A horizontal error e lies within its confidence ellipse if e′ C⁻¹ e ≤ k².
        self.inverse_covariance = np.linalg.pinv(covariances[:, :2, :2], _FLAT_ELLIPSE, hermitian=True)
        self.k_squared = confidence_factor(design.solution) ** 2

        stations = len(covariances)
        self.sum_of_products = np.zeros((stations, 3, 3))
        self.farthest = np.zeros((stations, 2))
        self.times_inside = np.zeros(stations)
        self.scatter: list[float] = []
        self.largest: list[float] = []
        self.sigma0: list[float] = []
        self.passed: list[float] = []

    def add(self, solution: Solution) -> None:
        """Counts one adjusted run."""
        error = np.nan_to_num(solution.xyz - self.true_xyz)
        horizontal = error[:, :2]
        self.sum_of_products += error[:, :, None] * error[:, None, :]
        self.farthest = np.maximum(self.farthest, np.column_stack([np.hypot(*horizontal.T), np.abs(error[:, 2])]))
        self.times_inside += (
            np.einsum("ni,nij,nj->n", horizontal, self.inverse_covariance, horizontal) <= self.k_squared
        )

        normalised = error[self.has_variance] ** 2 / self.variance[self.has_variance]
        self.scatter.append(np.mean(normalised) if normalised.size else math.nan)
        self.largest.append(np.abs(error).max())
        self.sigma0.append(solution.sigma0)
        test = global_test(solution)
        self.passed.append(test.passed if test else math.nan)

    def result(self, seed: int, observed: np.ndarray, runs: int) -> Simulation:
        """Returns the statistics after `runs` runs, of which those that were not added have failed."""
        adjusted = len(self.scatter)
        # A factor that is 1 for each coordinate that has results, and NaN for the others.
        mask = np.where((self.design.solution.unknowns.coordinate >= 0) & (adjusted > 0), 1.0, np.nan)
        return Simulation(
            design=self.design,
            seed=seed,
            observed=observed,
            moments=self.sum_of_products / max(adjusted, 1) * mask[:, :, None] * mask[:, None, :],
            farthest=self.farthest * mask[:, 1:],
            inside=self.times_inside / max(adjusted, 1) * mask[:, 0],
            scatter=np.array(self.scatter, float),
            largest=np.array(self.largest, float),
            sigma0=np.array(self.sigma0, float),
            passed=np.array(self.passed, float),
            failed=runs - adjusted,
        )
