"""A design observed with random errors, many times over: the errors that arise, against those predicted."""

from __future__ import annotations

import math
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

FEWEST_RUNS = 30  # for a verdict
_CHANCE = 3.5  # standard errors by which the scatter may differ from the prediction


@dataclass(frozen=True)
class Simulation:
    design: Result
    seed: int
    observed: np.ndarray  # the values of the first run; NaN for rows that are not used
    moments: np.ndarray  # (stations, 3, 3): mean products of the errors, about the true positions
    farthest: np.ndarray  # (stations, 2): the largest error in plan and in height
    inside: np.ndarray  # the share of runs in which each station fell within its confidence ellipse
    # One entry for each run that could be adjusted:
    scatter: np.ndarray  # the mean of squared error over predicted variance, of all coordinates
    largest: np.ndarray  # the largest error of a coordinate
    sigma0: np.ndarray
    passed: np.ndarray
    failed: int  # runs whose adjustment did not converge

    @property
    def ratio(self) -> float:
        """Empirical over predicted sd, pooled."""
        return math.sqrt(self.scatter.mean()) if self.scatter.size else math.nan

    @property
    def agrees(self) -> bool | None:
        """Whether the errors are those predicted, as far as so many runs can tell. None with too few."""
        if self.scatter.size + self.failed < FEWEST_RUNS or math.isnan(self.ratio):
            return False if self.failed else None
        # The mean is nearly chi-square, whose cube root is nearly normal (Wilson and Hilferty 1931).
        spread = float(self.scatter.std()) / self.ratio**2 / math.sqrt(self.scatter.size) / 3
        return not self.failed and abs(self.ratio ** (2 / 3) - 1 + spread**2) <= _CHANCE * spread


def simulate(network: Network, settings: Settings, seed: int, runs: int, log: Log) -> Simulation:
    """The drawn positions are the truth. Each run is adjusted in full, so a failure of the linear theory shows."""
    design = preanalyse(network, settings, log.part(0, 0.05))
    rng = np.random.default_rng(seed)
    truth = design.solution
    turned = rng.uniform(0, math.tau, truth.state.orientation.size)
    truth = replace(truth, state=replace(truth.state, orientation=turned))
    o, rows = truth.network.observations, truth.rows
    exact, sd = true_values(truth), np.where(o.held, np.nan, truth.sd)
    mixing = None if truth.weighting.decorrelation is None else splu(truth.weighting.decorrelation.tocsc())
    circular = o.angular & ~is_kind(o.kind, "zenith")
    # Each run stands on the drawn positions, whatever heights the pre-analysis had to assume.
    placed = truth.network.with_stations(xyz=truth.xyz).with_observations(sd=sd)
    truth = replace(truth, reference=truth.xyz)
    if control_rows(placed).any():
        log.info("Weighted control is drawn afresh in every run. The simulated observations do not carry its errors.")

    variance = np.einsum("nii->ni", design.covariances)
    counts = np.nan_to_num(variance) > 1e-12 * np.nan_to_num(variance).max()
    weight = np.linalg.pinv(np.nan_to_num(design.covariances[:, :2, :2]), 1e-10, hermitian=True)
    count = len(variance)
    moments, farthest, inside = np.zeros((count, 3, 3)), np.zeros((count, 2)), np.zeros(count)
    records, first = [], exact
    for run in range(runs):
        part = log.part(0.05 + 0.95 * run / runs, 0.05 + 0.95 * (run + 1) / runs)
        part.tick()
        noise, values = rng.standard_normal(rows.size), exact.copy()
        values[rows] += np.nan_to_num(sd[rows]) * (noise if mixing is None else mixing.solve(noise))
        values[circular] %= math.tau
        if not run:
            first = values
            _refuse_negative_lengths(placed, values)
        try:
            solution = estimate(placed.with_observations(value=values), truth.settings, truth, part.quiet())
        except (ConvergenceError, NetworkError):
            continue
        error = np.nan_to_num(solution.xyz - truth.xyz)
        moments += error[:, :, None] * error[:, None, :]
        farthest = np.maximum(farthest, np.column_stack([np.hypot(error[:, 0], error[:, 1]), np.abs(error[:, 2])]))
        inside += np.einsum("ni,nij,nj->n", error[:, :2], weight, error[:, :2]) <= confidence_factor(truth) ** 2
        test = global_test(solution)
        scatter = np.mean(error[counts] ** 2 / variance[counts]) if counts.any() else math.nan
        records.append((scatter, np.abs(error).max(), solution.sigma0, test.passed if test else math.nan))
    if len(records) < runs:
        log.warn(
            f"The adjustment did not converge in {runs - len(records):,} of {runs:,} runs, which are left out of the "
            "figures. The design is too weak for its sds: add observations that cross well."
        )
    done = len(records) or math.nan
    scatters, largest, sigma0, passed = np.array(records, float).reshape(-1, 4).T
    known = np.where(truth.unknowns.coordinate >= 0, 1.0, np.nan)
    return Simulation(
        design,
        seed,
        first,
        moments / done * known[:, :, None] * known[:, None, :],
        farthest * known[:, 1:] if records else np.full_like(farthest, np.nan),
        inside / done * known[:, 0],
        scatters,
        largest,
        sigma0,
        passed,
        runs - len(records),
    )


def true_values(design: Solution) -> np.ndarray:
    """What a faultless instrument on the ground would read; NaN for rows that are not used."""
    equations = make_equations(design.network, design.rows)
    values = np.full(len(design.sd), np.nan)
    values[equations.rows] = compute(equations, design.state, curvature_of(equations, design.earth, design.xyz))
    return values


def _refuse_negative_lengths(network: Network, values: np.ndarray) -> None:
    bad = np.flatnonzero(IS_LENGTH[network.observations.kind] & (values <= 0))
    if bad.size:
        raise InputError(
            f"The sd of the {network.describe(bad[0])} is as large as its length. Check both, and the units."
        )
