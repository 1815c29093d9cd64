"""The last resort for a small cluster that no construction reaches: least squares from many guesses.

Random guesses find a good fit, but often miss a second that is just as good. That one, or a better, is sought from the
best fit by `second_solutions`.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count, islice

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.csgraph import shortest_path

from ..adjustment.equations import initial_state
from ..errors import UndeterminedError, listing
from ..log import Log
from ..network.graph import undetermined
from ..network.kinds import USES_POSITION, is_kind
from ..network.model import Network
from ..network.names import occurrences
from ..network.plane import as_points, as_xy
from ..ties import first_smallest
from .ambiguity import ambiguity_of_trial
from .choices import clearly_better
from .cluster import Cluster, Fit, cluster_labels, fit_from, linearised, make_cluster
from .second_solutions import largest_linkage, second_guesses

MOST_STATIONS = 40  # in a cluster
_GUESSES, _GUESSES_PER_STATION = 16, 4
# The cost of a fit is its mean misfit in standard deviations.
_GROSS_COST = 100.0  # from here there is a gross error, and no mirror image to speak of
_GOOD_COST = 3.0  # no other fit can clearly beat this
_SAME_COST = 1e-3  # exact fits differ by where the steps stopped, and the first of them is taken
_IMPROVED = 0.9  # a fit that lowers the cost to this share is searched from in its turn
_SURE_LINKAGE = 3  # stations: a larger linkage of angles has branches that its motion does not reach


def completed_by_trial(network: Network, needed: np.ndarray, xyz: np.ndarray, log: Log) -> np.ndarray:
    """Returns `xyz` (stations, 3) with all `needed` coordinates, which are found cluster by cluster.

    Raises AmbiguityError where two solutions fit, and UndeterminedError where a cluster is too large or plainly
    undetermined.
    """
    missing = needed & np.isnan(xyz)
    sought = missing.any(axis=1)
    if not sought.any():
        return xyz
    horizontal = network.without(~USES_POSITION[network.observations.kind])
    observed_once = np.flatnonzero(missing[:, 0] & (occurrences(horizontal) < 2))
    if observed_once.size:
        raise undetermined(network, observed_once)
    label = cluster_labels(network, sought)
    for cluster in np.unique(label[sought]):
        own = sought & (label == cluster)
        if own.sum() > MOST_STATIONS:
            raise UndeterminedError(
                f"No approximate coordinates could be computed for {listing(network.names(own))}. Either the "
                "observations do not determine them, or they cannot be computed one after another. Enter approximate "
                "coordinates for some of them.",
                network.names(own),
            )
        xyz = _with_cluster(network, xyz, missing & own[:, None], log)
    return xyz


def _with_cluster(network: Network, xyz: np.ndarray, missing: np.ndarray, log: Log) -> np.ndarray:
    """Returns `xyz` with the best fit for the `missing` coordinates. If they are undetermined, it is one of many."""
    cluster = make_cluster(network, xyz, missing)
    if not is_determined(cluster):
        return _best(list(islice(random_fits(cluster, log), 2))).xyz
    fits = list(islice(random_fits(cluster, log), _GUESSES + _GUESSES_PER_STATION * int(missing.any(axis=1).sum())))
    fits += [fit_from(cluster, guess) for guess in _unfolded_guesses(cluster)]
    best, rivals = _best_and_rivals(cluster, fits, log)
    if rivals:
        raise ambiguity_of_trial(network, best.xyz, _best(rivals).xyz)
    if best.cost < _GROSS_COST and (unchecked := largest_linkage(cluster, best)).size > _SURE_LINKAGE:
        log.warn(
            f"The positions of {listing(network.names(unchecked))} were found by trial, and depend on observations "
            "that nothing checks. Other positions may fit as well. Compare the result with your sketch, or enter "
            "approximate coordinates."
        )
    return best.xyz


def _best_and_rivals(cluster: Cluster, fits: list[Fit], log: Log) -> tuple[Fit, list[Fit]]:
    """Returns the best fit and the different ones that are about as good, after searching on from the best so far."""
    guesses: Iterator[np.ndarray] = iter(())
    searched_cost = np.inf  # of the fit that the guesses come from
    while True:
        best = _best(fits)
        rivals = [fit for fit in fits if best.cost < _GROSS_COST and _is_rival(cluster, best, fit)]
        if rivals and best.cost < _GOOD_COST:
            return best, rivals
        if best.cost < _IMPROVED * searched_cost - _SAME_COST:
            guesses = second_guesses(cluster, best, log)
            searched_cost = best.cost
        if (guess := next(guesses, None)) is None:
            return best, rivals
        log.tick()
        fits = [*fits, fit_from(cluster, guess)]


def is_determined(cluster: Cluster) -> bool:
    """Returns whether the design matrix has full rank at random positions, so that the solutions are at most a few."""
    state = initial_state(cluster.equations, _random_guess(cluster, np.random.default_rng(0), cluster.size))
    return bool(np.linalg.matrix_rank(linearised(cluster, state)[1], tol=1e-9) == cluster.unknowns.count)


def random_fits(cluster: Cluster, log: Log) -> Iterator[Fit]:
    """Yields without end the minimum that each random guess leads to. They are the same on every run."""
    random = np.random.default_rng(0)
    for attempt in count():
        log.tick()
        scatter = cluster.size * 0.5 ** (attempt % 3)  # the whole size, a half and a quarter in turn
        yield fit_from(cluster, _random_guess(cluster, random, scatter))


def _unfolded_guesses(cluster: Cluster) -> Iterator[np.ndarray]:
    """Yields a shape without folds and its mirror image, each transformed onto the known stations.

    Random guesses tangle a trilateration. Here a line without a distance is given the median one, and stations without
    a line between them are as far apart as the shortest path.
    """
    o = cluster.equations.network.observations
    xyz = _random_guess(cluster, np.random.default_rng(0), scatter=0.0)
    measured = is_kind(o.kind, "distance", "slope") & (o.value > 0)
    sought = cluster.missing[cluster.members, 0]
    known = np.flatnonzero(~np.isnan(xyz[:, 0]) & ~sought)
    if known.size < 2 or sought.sum() < 2 or not measured.any():
        return
    position = as_points(xyz)
    length = cluster.adjacency() * np.median(o.value[measured])
    length[o.at[measured], o.to[measured]] = length[o.to[measured], o.at[measured]] = o.value[measured]
    length[np.ix_(known, known)] = np.abs(position[known, None] - position[known])
    shape = _classical_scaling(np.minimum(shortest_path(length), 10 * cluster.size))  # infinite without a path
    for version in (shape, -shape.conj()):
        design = np.column_stack([version[known], np.ones(known.size)])
        factor, shift = np.linalg.lstsq(design, position[known], rcond=None)[0]
        guess = xyz.copy()
        guess[sought, :2] = as_xy(version[sought] * factor + shift)
        yield guess


def _classical_scaling(distances: np.ndarray) -> np.ndarray:
    """Returns complex points (n,) that are about these distances (n, n) apart, after Torgerson (1952).

    With J the matrix that subtracts the mean, their two coordinates are the leading eigenvectors of
    −½ J distances² J, each times the root of its eigenvalue.
    """
    squares = distances**2
    squares -= squares.mean(axis=0)
    values, vectors = eigh(-0.5 * (squares - squares.mean(axis=1, keepdims=True)))
    leading = [-1, -2]
    return as_points(vectors[:, leading] * np.sqrt(np.abs(values[leading])))


def _best(fits: list[Fit]) -> Fit:
    return fits[first_smallest([fit.cost for fit in fits], absolute=_SAME_COST)]


def _is_rival(cluster: Cluster, best: Fit, other: Fit) -> bool:
    row_count = cluster.equations.rows.size
    return not clearly_better(row_count * best.cost, row_count * other.cost) and cluster.differ(best, other)


def _random_guess(cluster: Cluster, random: np.random.Generator, scatter: float) -> np.ndarray:
    """Returns coordinates (members, 3), with the missing ones scattered by so many metres about the centre."""
    xyz = cluster.xyz[cluster.members]
    return np.where(cluster.missing[cluster.members], cluster.centre + random.normal(0, scatter, xyz.shape), xyz)
