"""Figures: stations whose positions are known relative to each other, and how one is laid onto another."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from .lines import Lines
from .loci import Rank, rough
from .potentials import Edges, potentials


@dataclass
class Figure:
    place: dict[int, complex]
    turn: dict[int, complex] = field(default_factory=dict)  # of each bundle whose orientation is known
    scale: float = 0.0  # of a metre; 0 while no length is known
    handed: bool = True  # False: built from lengths alone, so it may be a mirror image


def rigid_figures(lines: Lines, count: int) -> list[Figure]:
    """What polar shots, traverses and vectors join: lines of one bundle that also have a length."""
    polar = np.flatnonzero((lines.length > 0) & (lines.bundle >= 0))
    if not polar.size:
        return []
    bundle, length = lines.bundle[polar].astype(np.int64), lines.length[polar]
    keys, node = np.unique(np.append(lines.a[polar], lines.b[polar]) + np.tile(bundle, 2) * count, return_inverse=True)
    edges = Edges(node[: polar.size], node[polar.size :], length * lines.direction[polar], 0.05 + 0.005 * length)
    label, place = potentials(edges, keys.size)
    order = np.argsort(label, kind="stable")
    bundles, stations = (part.tolist() for part in np.divmod(keys[order], count))
    places, ends = place[order].tolist(), np.cumsum(np.bincount(label)).tolist()
    return [
        Figure(dict(zip(stations[first:last], places[first:last])), {bundles[first]: 1 + 0j}, 1.0)
        for first, last in zip([0, *ends], ends)
    ]


def shared_stations(figure: Figure, other: Figure) -> list[int]:
    small, large = sorted((figure.place, other.place), key=len)
    return [station for station in small if station in large]


def moved(figure: Figure, factor: complex, shift: complex) -> Figure:
    return Figure(
        {station: place * factor + shift for station, place in figure.place.items()},
        {bundle: turn * factor / abs(factor) for bundle, turn in figure.turn.items()},
        figure.scale * abs(factor),
    )


def mirrored(figure: Figure) -> Figure:
    return Figure({station: place.conjugate() for station, place in figure.place.items()}, {}, figure.scale)


def lay_onto(figure: Figure, base: Figure) -> tuple[Rank, list[Figure]] | None:
    """The figure in the coordinates of `base`, by a similarity; both ways up where either may be a mirror image."""
    shared = shared_stations(figure, base)
    if not shared:
        return None
    shared = shared[:: 1 + len(shared) // 40]
    either = not (figure.handed and base.handed)
    fits = [fit for version in [figure] + [mirrored(figure)] * either if (fit := _fit(version, base, shared, either))]
    if len(fits) == 2:
        fits.sort(key=lambda fit: rough(fit[1]))
        first, second = (fit[2].place for fit in fits)
        apart = any(abs(first[s] - second[s]) > 1e-4 for s in first if s not in base.place)
        if apart and fits[1][1] < 4 * fits[0][1] + 0.05:
            return Rank.FORK, [fit[2] for fit in fits]
    return (fits[0][0], [fits[0][2]]) if fits else None


def _fit(figure: Figure, base: Figure, shared: list[int], either: bool) -> tuple[Rank, float, Figure] | None:
    """The similarity that most shared stations agree with, so that one wrong station does not spoil it."""
    pairs = [(figure.place[station], base.place[station]) for station in shared]
    scale = base.scale / figure.scale if base.scale and figure.scale else 0.0
    turn = None if either else next((base.turn[b] / t for b, t in figure.turn.items() if b in base.turn), None)
    options = [(scale * turn, here, there) for here, there in pairs[:3]] if scale and turn else []
    oriented = len(options)
    for here, there in pairs[:6]:
        for far, farther in sorted(pairs, key=lambda pair: -rough(abs(pair[0] - here)))[:2]:
            if abs(far - here) > 1e-6 and abs(farther - there) > 1e-6:
                options.append(((farther - there) / (far - here), here, there))
    if not options:
        return None
    span = max(abs(there - pairs[0][1]) for _, there in pairs) or 1.0

    def misfits(option: tuple[complex, complex, complex]) -> list[float]:
        factor, here, there = option
        stretch = abs(abs(factor) / scale - 1) if scale else 0.0
        return [abs((own - here) * factor + there - theirs) / span for own, theirs in pairs] + [stretch]

    def cost(option: tuple[complex, complex, complex]) -> float:
        return sum(math.log1p(misfit / 0.002) for misfit in misfits(option))

    # The known orientation wins a near tie: two stations close together would turn the figure badly.
    index = min(range(len(options)), key=lambda i: rough(cost(options[i]) - 0.5 * (i < oriented)))
    factor, here, there = options[index]
    errors = misfits(options[index])
    agreeing = [pair for pair, error in zip(pairs, errors) if error < 0.01]
    here, there = (sum(side) / len(agreeing) for side in zip(*agreeing))
    if index >= oriented:
        factor = sum((theirs - there) * (own - here).conjugate() for own, theirs in agreeing)
        factor /= sum(abs(own - here) ** 2 for own, _ in agreeing)
        if scale and errors[-1] < 0.01:
            factor *= scale / abs(factor)
    extent = max(abs(place - here) for place in islice(figure.place.values(), 200)) * abs(factor)
    doubtful = max(errors) > 0.01 or (index >= oriented and span < 0.02 * extent)
    rank = Rank.DOUBTFUL if doubtful else Rank.CHECKED if len(pairs) > 1 and scale else Rank.SOUND
    return rank, cost(options[index]), moved(figure, factor, there - here * factor)
