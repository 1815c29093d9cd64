"""Two epochs compared: has anything moved, which stations are stable, and how far did the others go?"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from ..adjustment.solution import Solution
from ..errors import InputError, NetworkError, listing
from ..log import Log
from ..network.graph import touched
from ..network.units import MM
from ..quality.significance import single_level
from ..solver.memory import installed_memory
from ..solver.threads import one_blas_thread
from .congruence import Congruence, Limits, Search, block_tests, find_stable, weigh_differences
from .pairing import Axes, Pair, pair_epochs
from .transformation import aligned, basis_of, covariance_times, open_motions, s_transformed
from .variances import Variances, compare_variances

MOST_COORDINATES = 9000  # in the congruence test, whose time grows with their cube


@dataclass(frozen=True)
class Options:
    confidence: float = 0.95
    a_priori: bool = False
    free: bool = False  # fixed and weighted stations are tested like the others
    axes: Axes = Axes.ALL
    reference: Sequence[str] = ()  # names, with * as a wildcard, among which the stable stations are sought
    each_alone: bool = False  # the confidence holds for each station, not for all together


@dataclass(frozen=True)
class Comparison:
    """One row a common station, in metres. Covariances and statistics hold the variance factors already."""

    pair: Pair
    options: Options
    variances: Variances
    limits: Limits
    defect: int  # motions that the stable stations settle
    test: Congruence | None  # of the examined stations
    stable_test: Congruence | None
    examined: np.ndarray
    stable: np.ndarray
    local: np.ndarray  # what a station adds to the statistic of the stable ones
    displacement: np.ndarray  # (n, 3), NaN where not compared
    covariances: np.ndarray  # (n, 3, 3)
    statistic: np.ndarray  # NaN where there is nothing to test
    critical: np.ndarray

    @property
    def moved(self) -> np.ndarray:
        return self.statistic > self.critical

    @property
    def adrift(self) -> bool:
        """No stable group was found, and no control stands in for one."""
        return bool(self.defect and not self.stable.any())

    @property
    def doubtful(self) -> np.ndarray:
        """Does not fit the stable stations, though its displacement alone is not significant."""
        return self.examined & ~self.stable & ~self.moved


def compare_epochs(
    before: Solution, after: Solution, options: Options | None = None, log: Log | None = None
) -> Comparison:
    options, log = options or Options(), log or Log()
    with one_blas_thread():
        pair = pair_epochs(before, after, options.axes, options.free, log.part(0, 0.1))
        first, second = (epoch.solution for epoch in pair.epochs)
        variances = compare_variances(first, second, options.a_priori, options.confidence, log)
        testable = pair.tested.any(axis=1)
        if not testable.any():
            raise InputError("Every common station is fixed in both epochs. Choose the free datum to test them.")
        level = 1 - options.confidence
        limits = Limits(level, single_level(options.confidence, int(testable.sum())), variances.dof)
        examined = _within_memory(pair, _chosen(pair, options.reference, log), log)
        pair, _ = aligned(pair, examined, log.part(0.1, 0.15))
        for turn in range(3):
            part = log.part(0.95 - 0.8 * 0.25**turn, 0.95 - 0.8 * 0.25 ** (turn + 1))
            motions = open_motions(pair, part)
            search = _search(pair, variances, motions, examined, limits, part)
            if search.whole is None and not options.reference:
                raise _too_few(pair.names[testable].tolist(), "common stations")
            stable, local = np.zeros(examined.size, bool), np.full(examined.size, np.nan)
            stable[examined], local[examined] = search.stable, search.local
            datum = stable if stable.any() else examined
            # Large movements turn the first fit so far that the search is worth repeating in the better one.
            pair, turned = aligned(pair, datum, part.part(1, 1))
            if not turned:
                break
        displacement, covariances = s_transformed(pair, variances.factors, open_motions(pair, part), datum)
    least = 1e-7 * np.einsum("nii->n", covariances)[:, None]
    statistic, rank = block_tests(covariances, displacement, least)
    if options.each_alone:
        limits = Limits(level, level, variances.dof)
    compared = pair.compared
    comparison = Comparison(
        pair,
        options,
        variances,
        limits,
        motions.shape[1],
        search.whole,
        search.test,
        examined,
        stable,
        local,
        np.where(compared, displacement, np.nan),
        np.where(compared[:, :, None] & compared[:, None, :], covariances, np.nan),
        np.where(rank > 0, statistic, np.nan),
        limits.station[rank],
    )
    _warn_of_weak_datum(comparison, motions, log)
    return comparison


def _chosen(pair: Pair, patterns: Sequence[str], log: Log) -> np.ndarray:
    testable, names = pair.tested.any(axis=1), pair.names.tolist()
    chosen = np.full(len(names), not patterns)
    for pattern in patterns:
        found = np.array([name == pattern or ("*" in pattern and fnmatchcase(name, pattern)) for name in names])
        if not found.any():
            raise InputError(f"The reference station '{pattern}' is not in both epochs. They share {listing(names)}.")
        chosen |= found
    if not (chosen & testable).any():
        log.info("The reference stations are all fixed, so the congruence test takes in the other stations.")
        return testable
    return chosen & testable


def _within_memory(pair: Pair, chosen: np.ndarray, log: Log) -> np.ndarray:
    # The search holds up to four dense matrices, and may take half of the memory.
    most = min(MOST_COORDINATES, math.isqrt((installed_memory() or 2**32) // 64))
    stations, count = np.flatnonzero(chosen), most // int(pair.tested.sum(axis=1).max())
    if pair.tested[chosen].sum() <= most:
        return chosen
    log.warn(
        f"{stations.size:,} stations are too many for one congruence test. It and the search for stable stations use "
        f"a random sample of {count:,}; every station still gets its displacement and its test. To choose the sample "
        "yourself, name the reference stations."
    )
    return np.isin(np.arange(chosen.size), np.random.default_rng(0).choice(stations, count, replace=False))


def _search(
    pair: Pair, variances: Variances, motions: np.ndarray, examined: np.ndarray, limits: Limits, log: Log
) -> Search:
    station = np.nonzero(pair.tested)[0]
    rows = np.flatnonzero(examined[station])
    if basis_of(motions[rows]).shape[1] < motions.shape[1]:
        raise _too_few(pair.names[examined].tolist(), "reference stations")
    covariance = np.empty((rows.size, rows.size))
    for start in range(0, rows.size, 256):
        log.tick(0.4 * start / rows.size)
        some = rows[start : start + 256]
        units = np.zeros((station.size, some.size))
        units[some, np.arange(some.size)] = 1.0
        covariance[start : start + 256] = covariance_times(pair, variances.factors, units)[rows].T
    held = np.zeros(examined.size, bool)
    for epoch in pair.epochs:
        o = epoch.solution.network.observations
        held |= touched(epoch.solution.network, o.enabled & o.held)[epoch.stations]
    # What both epochs hold exactly has no variance at all; a trace of one keeps the matrix regular.
    floor = held[station[rows]] * min((0.02 * MM) ** 2, 1e-4 * covariance.diagonal().mean() or 1.0)
    if rows.size == motions.shape[1]:
        return Search(None, np.ones(int(examined.sum()), bool), None, np.full(int(examined.sum()), np.nan))
    log.tick(0.4)
    number, value = np.cumsum(examined)[station[rows]] - 1, pair.difference[pair.tested][rows]
    return find_stable(weigh_differences(number, value, covariance, floor, motions[rows]), limits, log.part(0.7, 1))


def _too_few(names: list[str], what: str) -> NetworkError:
    return NetworkError(
        f"Too few {what} to lay the epochs on each other and compare them: {listing(names)}. Free networks need at "
        "least two in common, or three without distances. Add stations, or adjust both epochs on the same control.",
        names,
    )


def _warn_of_weak_datum(comparison: Comparison, motions: np.ndarray, log: Log) -> None:
    stable, examined, pair = comparison.stable, comparison.examined, comparison.pair
    if comparison.adrift:
        log.warn(
            "No group of stations kept its shape, so nothing says which of them moved. The displacements are the "
            "least that explain the change. Tie the network to more stations on firm ground."
        )
    elif comparison.test is None:
        log.warn("The reference stations are just enough for the datum, so nothing checks that they are stable.")
    elif basis_of(motions[stable[np.nonzero(pair.tested)[0]]]).shape[1] < comparison.defect:
        log.warn("A part of the network has too few stable stations, so its displacements are only relative.")
    elif comparison.defect and 2 * stable.sum() <= examined.sum():
        log.warn(
            f"Only {int(stable.sum()):,} of {int(examined.sum()):,} stations are stable, and they might as well have "
            f"moved together: {listing(pair.names[stable].tolist())}. Check that they stand on firm ground, or name "
            "the reference stations."
        )
