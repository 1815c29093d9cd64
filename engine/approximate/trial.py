"""The last resort for a small cluster that no construction places: least squares from many starts.

Random starts find a good fit, but often miss a second that is just as good. That one, or a better, is sought among
the variations of the best.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count, islice

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.csgraph import shortest_path

from ..adjustment.equations import initial_state
from ..errors import listing
from ..log import Log
from ..network.kinds import is_kind
from ..network.model import Network
from ..ties import first_smallest
from .cluster import Cluster, Fit, fit_from, linearised, make_cluster
from .loci import clearly_better
from .variations import largest_linkage, variations

MOST_STATIONS = 40
_FITTING = 100.0  # a mean misfit in sds: above it there is a gross error, and no mirror image to speak of
_SOUND = 3.0  # a mean misfit in sds that no other fit can clearly beat
_SURE_LINKAGE = 3  # stations: a larger linkage of angles has branches that its motion does not reach
_SAME_COST = 1e-3  # exact fits differ by where the steps stopped, and the first of them is taken


def try_cluster(network: Network, xyz: np.ndarray, missing: np.ndarray, log: Log) -> list[np.ndarray]:
    """Coordinates with the `missing` ones filled in: the best fit, and a second if it fits as well.

    Where the observations do not determine them, the one result is just a place that fits.
    """
    cluster = make_cluster(network, xyz, missing)
    if not is_determined(cluster):
        return [_best(list(islice(random_fits(cluster, log), 2))).xyz]
    fits = list(islice(random_fits(cluster, log), 16 + 4 * int(missing.any(axis=1).sum())))
    fits += [fit_from(cluster, guess) for guess in _stretched_out(cluster)]
    best, rivals = _best_and_rivals(cluster, fits, log)
    if rivals:
        return [best.xyz, _best(rivals).xyz]
    if best.cost < _FITTING and (unchecked := largest_linkage(cluster, best)).size > _SURE_LINKAGE:
        log.warn(
            f"The places of {listing(network.names(unchecked))} were found by trial, and rest on observations that "
            "nothing checks. Other places may fit as well: compare them with your sketch, or give rough positions."
        )
    return [best.xyz]


def _best_and_rivals(cluster: Cluster, fits: list[Fit], log: Log) -> tuple[Fit, list[Fit]]:
    """Of these fits and of the variations of whichever is the best so far."""
    guesses: Iterator[np.ndarray] = iter(())
    varied = np.inf  # the cost of the fit that the guesses come from
    while True:
        best = _best(fits)
        rivals = [fit for fit in fits if best.cost < _FITTING and _is_rival(cluster, best, fit)]
        if rivals and best.cost < _SOUND:
            return best, rivals
        if best.cost < 0.9 * varied - _SAME_COST:
            guesses, varied = variations(cluster, best, log), best.cost
        if (guess := next(guesses, None)) is None:
            return best, rivals
        log.tick()
        fits = [*fits, fit_from(cluster, guess)]


def is_determined(cluster: Cluster) -> bool:
    """Whether the observations fix the sought stations, at least to a few places."""
    state = initial_state(cluster.equations, _guess(cluster, np.random.default_rng(0), cluster.spread))
    return bool(np.linalg.matrix_rank(linearised(cluster, state)[1], 1e-9) == cluster.unknowns.count)


def random_fits(cluster: Cluster, log: Log) -> Iterator[Fit]:
    """Without end, the minimum that each random start leads to. They are the same on every run."""
    random = np.random.default_rng(0)
    for attempt in count():
        log.tick()
        yield fit_from(cluster, _guess(cluster, random, cluster.spread * 0.5 ** (attempt % 3)))


def _stretched_out(cluster: Cluster) -> Iterator[np.ndarray]:
    """A figure without folds and its mirror image, laid onto the known stations. Random starts tangle a trilateration.

    It is Torgerson's (1952) classical scaling of the shortest paths between the members.
    """
    xyz, o = _guess(cluster, np.random.default_rng(0), 0.0), cluster.equations.network.observations
    measured = is_kind(o.kind, "distance", "slope") & (o.value > 0)
    sought = cluster.missing[cluster.members, 0]
    known = np.flatnonzero(~np.isnan(xyz[:, 0]) & ~sought)
    if known.size < 2 or sought.sum() < 2 or not measured.any():
        return
    place = xyz[:, 1] + 1j * xyz[:, 0]
    length = cluster.joined() * np.median(o.value[measured])
    length[o.at[measured], o.to[measured]] = length[o.to[measured], o.at[measured]] = o.value[measured]
    length[np.ix_(known, known)] = np.abs(place[known, None] - place[known])
    squares = np.minimum(shortest_path(length), 10 * cluster.spread) ** 2
    squares -= squares.mean(axis=0)
    values, vectors = eigh(-0.5 * (squares - squares.mean(axis=1, keepdims=True)))
    figure = vectors[:, -2:] * np.sqrt(np.abs(values[-2:])) @ np.array([1, 1j])
    for version in (figure, figure.conj()):
        factor, shift = np.linalg.lstsq(np.vander(version[known], 2), place[known], rcond=None)[0]
        laid, guess = version[sought] * factor + shift, xyz.copy()
        guess[sought, :2] = np.column_stack([laid.imag, laid.real])
        yield guess


def _best(fits: list[Fit]) -> Fit:
    return fits[first_smallest([fit.cost for fit in fits], absolute=_SAME_COST)]


def _is_rival(cluster: Cluster, best: Fit, other: Fit) -> bool:
    rows = cluster.equations.rows.size
    return not clearly_better(rows * best.cost, rows * other.cost) and cluster.differ(best, other)


def _guess(cluster: Cluster, random: np.random.Generator, spread: float) -> np.ndarray:
    start = cluster.xyz[cluster.members]
    return np.where(cluster.missing[cluster.members], cluster.centre + random.normal(0, spread, start.shape), start)
