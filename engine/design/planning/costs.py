"""The items that a plan can choose, and what they cost. An item is one candidate, or several that come together.

The cost of a plan is the sum of the costs of its items, plus one set-up cost for each station that they occupy.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...network.graph import components
from ...network.kinds import is_kind
from ...network.model import Network
from ..fieldwork import needs_setup, occupied
from .candidates import Purchase
from .linear import LinearModel
from .updates import ADD

# Nothing is quite free, so that of two plans with one cost, that with fewer observations and set-ups wins. A new set-up
# costs a token more, which is this share of the cheapest item that has a cost. An item costs at least ten tokens.
_TOKEN_SHARE = 1e-5
_LEAST_TOKENS = 10
NOTABLE_SETUP = 0.01  # a set-up that costs less than this share of an item plays no part in choosing moves


@dataclass(frozen=True)
class CandidateCosts:
    """The items, with their rows of the linear model and their costs. A mask of items is called `chosen`."""

    item: np.ndarray  # of each row; -1 for the base design
    rows: np.ndarray  # of one item after another
    start: np.ndarray  # of each item: where it begins in `rows`
    size: np.ndarray  # its number of rows
    cost: np.ndarray
    station: np.ndarray  # where the instrument stands for it; -1 if it needs no set-up
    orientation: np.ndarray  # the unknown of its direction set, or -1
    setup_cost: np.ndarray  # of each station, zero where the base design occupies it; and a last zero, for -1

    def rows_of(self, items: np.ndarray) -> np.ndarray:
        """Returns the rows of these items, one item after another."""
        if len(items) == 1:
            return self.rows[self.start[items[0]] :][: self.size[items[0]]]
        size = self.size[items]
        return self.rows[np.repeat(self.start[items] - np.cumsum(size) + size, size) + np.arange(size.sum())]

    def chosen(self, used: np.ndarray) -> np.ndarray:
        """Returns the mask of the items in a plan, from the mask of its rows."""
        chosen = np.zeros(self.cost.size + 1, bool)
        chosen[self.item[used]] = True
        return chosen[:-1]

    def used(self, chosen: np.ndarray) -> np.ndarray:
        """Returns the mask of the rows in a plan, with the base design, from the mask of its items."""
        return np.append(chosen, True)[self.item]

    def mask_of(self, moves: list[np.ndarray]) -> np.ndarray:
        """Returns the mask of the items that are in any of these arrays."""
        chosen = np.zeros(self.cost.size, bool)
        chosen[np.concatenate([np.zeros(0, int), *moves])] = True
        return chosen

    def occupancy(self, chosen: np.ndarray) -> np.ndarray:
        """Returns the number of chosen items at each station, and last of those that need no set-up."""
        return np.bincount(self.station[chosen] % self.setup_cost.size, minlength=self.setup_cost.size)

    def total(self, chosen: np.ndarray) -> float:
        """Returns the cost of these items and their set-ups."""
        return float(self.cost[chosen].sum() + self.setup_cost[self.occupancy(chosen) > 0].sum())

    def of_move(self, items: np.ndarray, sign: int, occupancy: np.ndarray) -> float:
        """Returns what adding these items of one station costs, or removing them saves.

        That includes the set-up, if they are the first items of the station or the last.
        """
        station = self.station[items[0]]
        cost = self.cost[items].sum()
        if occupancy[station] == (0 if sign == ADD else len(items)):
            cost += self.setup_cost[station]
        return float(cost)


def candidate_costs(
    network: Network, model: LinearModel, offered: np.ndarray, cost: np.ndarray, setup_cost: float, purchase: Purchase
) -> CandidateCosts:
    """Returns the items of the observations in the mask `offered`. `cost` is that of each observation."""
    o = network.observations
    model_rows = np.flatnonzero(offered[model.rows])
    observations = model.rows[model_rows]
    label = _item_labels(network, observations, purchase)
    size = np.bincount(label)
    item = np.full(model.rows.size, -1)
    item[model_rows] = label

    station = np.full(size.size, -1)
    np.maximum.at(station, label, np.where(needs_setup(o.kind[observations]), o.at[observations], -1))
    orientation = np.full(size.size, -1)
    np.maximum.at(orientation, label, model.orientation[model_rows])

    item_cost = np.bincount(label, cost[observations])
    token = _TOKEN_SHARE * (item_cost[item_cost > 0].min() if (item_cost > 0).any() else 1.0)
    station_cost = np.where(occupied(network.without(offered)), 0.0, setup_cost + token)
    return CandidateCosts(
        item=item,
        rows=model_rows[np.argsort(label, kind="stable")],
        start=np.cumsum(size) - size,
        size=size,
        cost=np.maximum(item_cost, _LEAST_TOKENS * token),
        station=station,
        orientation=orientation,
        setup_cost=np.append(station_cost, 0.0),
    )


def _item_labels(network: Network, rows: np.ndarray, purchase: Purchase) -> np.ndarray:
    """Returns a number from 0 for each of these observations, shared by those that are chosen together."""
    o = network.observations
    kind, at, to = o.kind[rows], o.at[rows], o.to[rows]
    # The second vector or shot along a line is another item than the first.
    seen: dict[tuple[int, int, int], int] = {}
    repetition = np.zeros(rows.size, int)
    for i, line in enumerate(zip(kind.tolist(), at.tolist(), to.tolist())):
        repetition[i] = seen[line] = seen.get(line, -1) + 1

    # Each rule is a mask of observations, and the columns in which those of one item agree.
    rules = [
        (o.source[rows] >= 0, [o.source[rows], o.row[rows]]),  # one row of a wide layer
        (is_kind(kind, "de", "dn", "du", "dx", "dy", "dz"), [at, to, repetition]),  # a vector
        (is_kind(kind, "east", "north"), [at, repetition]),  # an observed position
    ]
    if purchase == Purchase.SIGHT:
        rules.append((needs_setup(kind), [at, to, o.back[rows], repetition]))
    elif purchase == Purchase.SETUP:
        rules.append((needs_setup(kind), [at]))

    place = np.full(len(o), -1)
    place[rows] = np.arange(rows.size)
    a, b = place[network.correlations.a], place[network.correlations.b]
    correlated = (a >= 0) & (b >= 0)
    links = [(a[correlated], b[correlated])]
    for applies, columns in rules:
        members = np.flatnonzero(applies)
        members = members[np.lexsort([column[members] for column in columns])]
        same = np.all([np.diff(column[members]) == 0 for column in columns], axis=0)
        links.append((members[:-1][same], members[1:][same]))
    first, second = (np.concatenate(ends) for ends in zip(*links))
    return components(first, second, rows.size) if rows.size else np.zeros(0, int)
