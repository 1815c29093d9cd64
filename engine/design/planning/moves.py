"""The purchases that a plan could make or give up next, each with an estimate of its worth."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ... import ties
from ...solver.dense import stacked_inverse, stacked_product
from .limits import NEGLIGIBLE
from .ranking import EQUAL_WORTH
from .updates import Running

_LARGEST_BUNDLE = 48  # rows


@dataclass(frozen=True)
class Market:
    """Items are the smallest things that can be bought: one observation, or several that come together."""

    item: np.ndarray  # of each row of the linear model; -1 for the base design
    rows: np.ndarray  # of one item after another
    start: np.ndarray  # where each item's rows begin
    size: np.ndarray
    cost: np.ndarray
    station: np.ndarray  # where the instrument stands for it; -1 if it needs no set-up
    orientation: np.ndarray  # of its direction set, or -1
    setup: np.ndarray  # the cost of occupying each station, and a last entry of zero; nothing where the base does

    def rows_of(self, items: np.ndarray) -> np.ndarray:
        if len(items) == 1:
            return self.rows[self.start[items[0]] :][: self.size[items[0]]]
        size = self.size[items]
        return self.rows[np.repeat(self.start[items] - np.cumsum(size) + size, size) + np.arange(size.sum())]

    def held(self, used: np.ndarray) -> np.ndarray:
        """The items of a plan that uses these rows."""
        held = np.zeros(self.cost.size + 1, bool)
        held[self.item[used]] = True
        return held[:-1]

    def occupancy(self, held: np.ndarray) -> np.ndarray:
        return np.bincount(self.station[held] % self.setup.size, minlength=self.setup.size)

    def total(self, held: np.ndarray) -> float:
        return float(self.cost[held].sum() + self.setup[self.occupancy(held) > 0].sum())

    def price(self, items: np.ndarray, sign: int, occupancy: np.ndarray) -> float:
        """What these items of one station cost, or save, with the set-up that they begin or end."""
        station = self.station[items[0]]
        whole = occupancy[station] == (0 if sign > 0 else len(items))
        return float(self.cost[items].sum() + whole * self.setup[station])


Moves = tuple[list[np.ndarray], np.ndarray]  # the items of each move, and its change in the penalty per unit of cost


def list_moves(market: Market, running: Running, vectors: np.ndarray, sign: int, open_: np.ndarray) -> Moves:
    """Of the items `open_`: each alone, and those that only pay together as bundles. `vectors` is the sensitivity."""
    held = market.held(running.used)
    occupancy = market.occupancy(held)
    items = np.flatnonzero(open_ & (held != (sign > 0)))
    begins = occupancy[market.station[items]] == (0 if sign > 0 else 1)
    moves = list(items[:, None])
    worth = [
        _worth(market, running, vectors, sign, moves)
        / (market.cost[items] + begins * market.setup[market.station[items]])
    ]
    if sign > 0:
        oriented = np.zeros(running.linear.count + 1, bool)
        oriented[running.linear.orientation[running.used]] = oriented[-1] = True
        dear = begins & (market.setup[market.station[items]] > 0.01 * market.cost[items])
        groups = _grouped(items[dear | ~oriented[market.orientation[items]]], market.station)
        bundles, value = _best_bundles(market, running, vectors, groups, occupancy)
    else:
        # A set's last two directions go together, and a set-up is only saved with all its sights.
        bundles = [
            g for g in _grouped(items, market.station) if market.setup[market.station[g[0]]] > 0.01 * market.cost[g[0]]
        ]
        bundles += [g for g in _grouped(items, market.orientation) if g.size <= 3]
        prices = np.array([market.price(bundle, sign, occupancy) for bundle in bundles])
        value = _worth(market, running, vectors, sign, bundles) / prices
    return moves + bundles, np.concatenate([*worth, value])


def _grouped(items: np.ndarray, label: np.ndarray) -> list[np.ndarray]:
    items = items[label[items] >= 0]
    items = items[np.argsort(label[items], kind="stable")]
    edges = [0, *(np.flatnonzero(np.diff(label[items])) + 1).tolist(), items.size]
    return [items[a:b] for a, b in zip(edges, edges[1:]) if b - a > 1]


def _batches(market: Market, moves: list[np.ndarray]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Moves of about one size, as their places in the list and their rows (moves, k), padded with -1."""
    if not moves:
        return
    items, counts = np.concatenate(moves), np.fromiter(map(len, moves), int, len(moves))
    sizes = np.add.reduceat(market.size[items], np.cumsum(counts) - counts)
    flat, starts = np.append(market.rows_of(items), -1), np.cumsum(sizes) - sizes
    grade = np.ceil(np.log(sizes) / np.log(1.5)) if len(moves) > 60 else sizes > 1
    for level in np.unique(grade):
        places = np.flatnonzero(grade == level)
        column = np.arange(sizes[places].max())
        yield places, flat[np.where(column < sizes[places, None], starts[places, None] + column, -1)]


def _worth(market: Market, running: Running, vectors: np.ndarray, sign: int, moves: list[np.ndarray]) -> np.ndarray:
    """tr(Y' (I ± A Q A')⁻¹ Y). The small ridge makes it huge, not undefined, for rows that cannot be spared."""
    worth = np.zeros(len(moves))
    for places, rows in _batches(market, moves):
        rest, y = sign * running.gram(rows) + (1 + 1e-7) * np.eye(rows.shape[1]), vectors[rows]
        if rows.shape[1] == 1:
            worth[places] = np.einsum("gik,gik->g", y, y) / np.maximum(rest[:, 0, 0], 1e-7)
        else:
            outer = stacked_product(y, y.transpose(0, 2, 1))
            worth[places] = np.abs(np.einsum("gij,gij->g", stacked_inverse(rest), outer))
    return np.maximum(worth, NEGLIGIBLE)


def _best_bundles(
    market: Market, running: Running, vectors: np.ndarray, groups: list[np.ndarray], occupancy: np.ndarray
) -> Moves:
    """For each new set-up or set, the sights that give most for their cost together with it.

    Sights are ranked by what the whole set-up would lose without them; one factorisation then prices every head of
    that list.
    """
    for place, group in enumerate(groups):
        if market.size[group].sum() > _LARGEST_BUNDLE:
            size = market.size[group]
            alone = np.add.reduceat((vectors[market.rows_of(group)] ** 2).sum(axis=1), np.cumsum(size) - size)
            group = group[ties.descending(np.maximum(alone, NEGLIGIBLE) / market.cost[group], EQUAL_WORTH)]
            groups[place] = group[: max(2, int(np.searchsorted(np.cumsum(market.size[group]), _LARGEST_BUNDLE)))]
    bundles, value = [], []
    for _, rows in _batches(market, groups):
        real, which = rows >= 0, np.arange(len(rows))[:, None]
        item = np.where(real, market.item[rows], -1)
        total, y = running.gram(rows) + np.eye(rows.shape[1]), vectors[rows]
        outer, inverse = stacked_product(y, y.transpose(0, 2, 1)), stacked_inverse(total)
        missed = np.einsum("gij,gij->gi", stacked_product(inverse, outer), inverse) / np.einsum("gii->gi", inverse)
        loss = np.maximum(np.bincount(item[real], missed[real], market.cost.size), NEGLIGIBLE) / market.cost
        order = np.lexsort((item, ties.ranks(np.where(real, -loss[item], np.inf), EQUAL_WORTH)), axis=1)
        item = item[which, order]
        pick = which[:, :, None], order[:, :, None], order[:, None, :]
        whitener = stacked_inverse(np.linalg.cholesky(total[pick]))
        gain = np.cumsum(np.einsum("gij,gij->gi", stacked_product(whitener, outer[pick]), whitener), axis=1)
        last = (np.diff(item, axis=1, append=-1) != 0) & (item >= 0)
        station = market.station[item[:, 0]]
        price = (
            np.cumsum(last * market.cost[item], axis=1) + ((occupancy[station] == 0) * market.setup[station])[:, None]
        )
        ratio = np.where(last & (item != item[:, :1]) & (gain > NEGLIGIBLE), gain / np.maximum(price, 1e-300), 0.0)
        for g, end in enumerate(ties.first_largest_in_rows(ratio, EQUAL_WORTH).tolist()):
            if ratio[g, end] > 0:
                bundles.append(item[g, : end + 1][last[g, : end + 1]])
                value.append(ratio[g, end])
    return bundles, np.array(value)
