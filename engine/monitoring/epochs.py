"""Two epochs compared: has anything moved, which stations are stable, and how far did the others move?

A station has moved if its displacement d and the covariance C of d, both in the datum of the stable stations, give a
statistic d' C⁻¹ d above χ²(rank) a priori, or rank · F(rank, dof) a posteriori.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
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
from .common_datum import common_null_space, covariance_times, displacements_in_datum, fit_epochs, orthonormal_basis
from .congruence import Congruence, SignificanceLevels, quadratic_forms, weigh_differences
from .pairing import Axes, Pair, pair_epochs
from .stable_stations import Search, find_stable
from .variance_factors import VarianceFactors, compare_variance_factors

MOST_COORDINATES = 9000  # in the congruence test, whose time grows with their cube
_BYTES_PER_ENTRY = 64  # the search keeps up to four dense matrices of 8-byte entries, and may take half of the memory
_ASSUMED_MEMORY = 2**32  # bytes, where the system does not say
_COLUMNS_AT_ONCE = 256
_ZERO_VARIANCE = 1e-7  # of a station's total variance: a direction with less is fixed by the datum, and is not tested

# The variance that is added at the stations of constrained observations is the smaller of these two.
_ADDED_VARIANCE = (0.02 * MM) ** 2
_ADDED_SHARE_OF_MEAN_VARIANCE = 1e-4

# The part of the progress for each search. A second or third is seldom needed.
_SEARCHES = ((0.15, 0.75), (0.75, 0.9), (0.9, 0.95))


@dataclass(frozen=True)
class Options:
    """The settings of a comparison."""

    confidence: float = 0.95
    a_priori: bool = False  # the variance factors are taken as 1
    free: bool = False  # fixed and weighted stations are tested like the others
    axes: Axes = Axes.ALL
    reference: Sequence[str] = ()  # names, with * as a wildcard, among which the stable stations are sought
    each_alone: bool = False  # the confidence holds for each station, not for all together


@dataclass(frozen=True)
class Comparison:
    """The arrays have one row a common station, in metres. Covariances and statistics include the variance factors."""

    pair: Pair
    options: Options
    variances: VarianceFactors
    limits: SignificanceLevels
    defect: int  # the datum defect of the differences, which the stable stations remove
    test: Congruence | None  # of the examined stations; None if they are just enough for the datum
    stable_test: Congruence | None
    examined: np.ndarray  # True for the stations of the congruence test, among which the stable ones were sought
    stable: np.ndarray
    local: np.ndarray  # what a station adds to the congruence statistic of the stable ones
    displacement: np.ndarray  # (n, 3): after minus before; NaN where not compared
    covariances: np.ndarray  # (n, 3, 3)
    statistic: np.ndarray  # of each displacement; NaN where there is nothing to test
    critical: np.ndarray

    @property
    def moved(self) -> np.ndarray:
        """True for each station whose displacement is significant."""
        return self.statistic > self.critical

    @property
    def adrift(self) -> bool:
        """Whether the datum is arbitrary: no stable group was found, and no fixed stations take its place."""
        return bool(self.defect and not self.stable.any())

    @property
    def doubtful(self) -> np.ndarray:
        """True for each station that does not fit the stable ones, though its displacement is not significant."""
        return self.examined & ~self.stable & ~self.moved


def compare_epochs(
    before: Solution, after: Solution, options: Options | None = None, log: Log | None = None
) -> Comparison:
    """Returns the congruence test, the stable stations, and the displacement of each common station with its test."""
    options = options or Options()
    log = log or Log()
    pairing, first_fit, finishing = log.part(0, 0.1), log.part(0.1, 0.15), log.part(0.95, 1)
    with one_blas_thread():
        pair = pair_epochs(before, after, options.axes, options.free, pairing)
        variances = compare_variance_factors(
            pair.before.solution, pair.after.solution, options.a_priori, options.confidence, log
        )
        testable = pair.tested.any(axis=1)
        if not testable.any():
            raise InputError("Every common station is fixed in both epochs. Choose the free datum to test them.")
        limits = SignificanceLevels(
            level=1 - options.confidence,
            single=single_level(options.confidence, int(testable.sum())),
            dof=variances.dof,
        )
        examined = _sample_within_memory(pair, _reference_stations(pair, options.reference, log), log)
        pair, _ = fit_epochs(pair, examined, first_fit)
        for progress in _SEARCHES:
            searching = log.part(*progress)
            null_space = common_null_space(pair, searching)
            search = _search(pair, variances, null_space, examined, limits, searching)
            if search.initial_test is None and not options.reference:
                raise _too_few(pair.names[testable].tolist(), "common stations")
            datum_stations = search.stable if search.stable.any() else examined
            # Large movements rotate the first fit so far that the search is worth repeating in the better one.
            pair, readjusted = fit_epochs(pair, datum_stations, searching.part(1, 1))
            if not readjusted:
                break
        displacement, covariances = displacements_in_datum(
            pair, variances.factors, common_null_space(pair, finishing), datum_stations
        )
    negligible = _ZERO_VARIANCE * np.einsum("nii->n", covariances)[:, None]
    statistic, rank = quadratic_forms(covariances, displacement, negligible)
    if options.each_alone:
        limits = replace(limits, single=limits.level)
    compared = pair.compared
    comparison = Comparison(
        pair=pair,
        options=options,
        variances=variances,
        limits=limits,
        defect=null_space.shape[1],
        test=search.initial_test,
        stable_test=search.stable_test,
        examined=examined,
        stable=search.stable,
        local=search.share,
        displacement=np.where(compared, displacement, np.nan),
        covariances=np.where(compared[:, :, None] & compared[:, None, :], covariances, np.nan),
        statistic=np.where(rank > 0, statistic, np.nan),
        critical=limits.station[rank],
    )
    _warn_of_weak_datum(comparison, null_space, log)
    return comparison


def _reference_stations(pair: Pair, patterns: Sequence[str], log: Log) -> np.ndarray:
    """The mask of the testable stations that match a pattern. Without patterns, of all testable stations."""
    testable = pair.tested.any(axis=1)
    names = pair.names.tolist()
    chosen = np.full(len(names), not patterns)
    for pattern in patterns:
        found = np.array([name == pattern or ("*" in pattern and fnmatchcase(name, pattern)) for name in names])
        if not found.any():
            raise InputError(f"The reference station '{pattern}' is not in both epochs. They share {listing(names)}.")
        chosen |= found
    if not (chosen & testable).any():
        log.info("The reference stations are all fixed, so the congruence test uses the other stations.")
        return testable
    return chosen & testable


def _sample_within_memory(pair: Pair, chosen: np.ndarray, log: Log) -> np.ndarray:
    """The mask `chosen`, or a seeded random sample of it if the congruence test would be too large."""
    most_coordinates = min(MOST_COORDINATES, math.isqrt((installed_memory() or _ASSUMED_MEMORY) // _BYTES_PER_ENTRY))
    if pair.tested[chosen].sum() <= most_coordinates:
        return chosen
    stations = np.flatnonzero(chosen)
    count = most_coordinates // int(pair.tested.sum(axis=1).max())
    log.warn(
        f"{stations.size:,} stations are too many for one congruence test. It and the search for stable stations use "
        f"a random sample of {count:,}; every station still gets its displacement and its test. To choose the sample "
        "yourself, name the reference stations."
    )
    return np.isin(np.arange(chosen.size), np.random.default_rng(0).choice(stations, count, replace=False))


def _search(
    pair: Pair,
    variances: VarianceFactors,
    null_space: np.ndarray,
    examined: np.ndarray,
    limits: SignificanceLevels,
    log: Log,
) -> Search:
    """The search among the `examined` stations. Its arrays have an entry for every common station."""
    covariance_stage, search_stage = log.part(0, 0.4), log.part(0.7, 1)  # the inversion lies between them
    rows = np.flatnonzero(examined[pair.station_of_tested])
    station = pair.station_of_tested[rows]
    defect = null_space.shape[1]
    if orthonormal_basis(null_space[rows]).shape[1] < defect:
        raise _too_few(pair.names[examined].tolist(), "reference stations")
    share = np.full(examined.size, np.nan)
    if rows.size == defect:
        return Search(initial_test=None, stable=examined.copy(), stable_test=None, share=share)

    covariance = _dense_covariance(pair, variances, rows, covariance_stage)
    # What both epochs constrain has no variance at all. A very small one keeps the matrix regular.
    small_variance = min(_ADDED_VARIANCE, _ADDED_SHARE_OF_MEAN_VARIANCE * covariance.diagonal().mean() or math.inf)
    differences = weigh_differences(
        station=np.cumsum(examined)[station] - 1,
        value=pair.difference[pair.tested][rows],
        covariance=covariance,
        added_variance=_has_constrained_observation(pair)[station] * small_variance,
        null_space=null_space[rows],
    )
    found = find_stable(differences, limits, search_stage)
    stable = np.zeros(examined.size, bool)
    stable[examined] = found.stable
    share[examined] = found.share
    return replace(found, stable=stable, share=share)


def _dense_covariance(pair: Pair, variances: VarianceFactors, rows: np.ndarray, log: Log) -> np.ndarray:
    """The covariance of the differences, in m², for these indices among the tested coordinates."""
    tested_count = int(pair.tested.sum())
    covariance = np.empty((rows.size, rows.size))
    for start in range(0, rows.size, _COLUMNS_AT_ONCE):
        log.tick(start / rows.size)
        batch = slice(start, start + _COLUMNS_AT_ONCE)
        unit_vectors = np.zeros((tested_count, rows[batch].size))
        unit_vectors[rows[batch], np.arange(rows[batch].size)] = 1.0
        covariance[batch] = covariance_times(pair, variances.factors, unit_vectors)[rows].T
    log.tick(1.0)
    return covariance


def _has_constrained_observation(pair: Pair) -> np.ndarray:
    """True for each common station that a held observation reaches in either epoch."""
    reached = np.zeros(len(pair.compared), bool)
    for epoch in pair.epochs:
        o = epoch.solution.network.observations
        reached |= touched(epoch.solution.network, o.enabled & o.held)[epoch.stations]
    return reached


def _too_few(names: list[str], what: str) -> NetworkError:
    return NetworkError(
        f"Too few {what} to bring the epochs into one datum and compare them: {listing(names)}. Free networks need at "
        "least two in common, or three without distances. Add stations, or adjust both epochs on the same control.",
        names,
    )


def _warn_of_weak_datum(comparison: Comparison, null_space: np.ndarray, log: Log) -> None:
    stable, examined, pair = comparison.stable, comparison.examined, comparison.pair
    if comparison.adrift:
        log.warn(
            "No group of stations kept its shape, so it is not known which of them moved. The displacements are the "
            "smallest that explain the change. Connect the network to more stations on stable ground."
        )
    elif comparison.test is None:
        log.warn("The reference stations are just enough for the datum, so nothing checks that they are stable.")
    elif orthonormal_basis(null_space[stable[pair.station_of_tested]]).shape[1] < comparison.defect:
        log.warn("A part of the network has too few stable stations, so its displacements are only relative.")
    elif comparison.defect and 2 * stable.sum() <= examined.sum():
        log.warn(
            f"Only {int(stable.sum()):,} of {int(examined.sum()):,} stations are stable, and it is possible that they "
            f"moved together: {listing(pair.names[stable].tolist())}. Check that they are on stable ground, or name "
            "the reference stations."
        )
