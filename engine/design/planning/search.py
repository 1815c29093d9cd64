"""The search for a cheap plan: buy by gain per cost, drop what has become needless, and exchange."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ... import ties
from ...log import Log
from .limits import (
    MET,
    NEGLIGIBLE,
    Limits,
    barrier,
    current_strains,
    plan_variances,
    sensitivity,
    shortfall,
    strains,
    urgency_of,
    watched_rows,
)
from .linear import Linear
from .moves import Market, list_moves
from .ranking import MoveQueue
from .updates import TRACE, Running

_SHARES = (3e-2, 2e-3, 1e-4)
_EXCHANGES = 48  # the most, for a small network
_EFFORT = 9_000  # exchanges times the size of the network
_LEAST_GAIN = 1e-8  # a purchase that lowers the penalty by less does nothing
_SAME_COST = 1e-10  # a share of the total: above the rounding of a sum, and below the token cost of a set-up


@dataclass(frozen=True)
class Search:
    linear: Linear
    market: Market
    limits: Limits
    allowed: np.ndarray  # items; with all of them the limits are met
    ease: float  # the largest strain on a station with all of them
    log: Log
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    @property
    def size(self) -> int:
        """In proportion to the work of one list of estimates."""
        return self.linear.count + self.market.cost.size

    def start(self, held: np.ndarray, share: float = TRACE) -> Running:
        used = np.append(held, True)[self.market.item]
        return Running(self.linear, used, self.limits.redundancy is not None, share)

    def met(self, running: Running) -> bool:
        return bool(current_strains(self.limits, running).max(initial=0.0) <= MET)


def cheapest_plan(search: Search) -> np.ndarray:
    """The items of the best plan found."""
    market, log = search.market, search.log
    bought = buy_from_base(search, search.allowed, log.part(0, 0.35))
    best = search.start(_mask(search, bought))
    buy(search, best, search.allowed, log.part(0.35, 0.35))
    drop(search, best, search.allowed, log.part(0.35, 0.5))
    exchanges = min(_EXCHANGES, _EFFORT // (search.size * (1 if search.limits.redundancy is None else 2)))
    if exchanges > 1:
        # Thinning out everything often ends somewhere else than building up, and either may be cheaper.
        other = search.start(search.allowed)
        drop(search, other, search.allowed, log.part(0.5, 0.6))
        best = _better(search, best, other)
    latest = best
    for turn in range(exchanges):
        part = log.part(0.6 + 0.4 * turn / exchanges, 0.6 + 0.4 * (turn + 1) / exchanges)
        trial = latest.copy()
        # Prices that are off by chance lead to plans that the true ones never would.
        chance = search.rng.lognormal(0.0, 0.7 * (turn % 5 > 1), market.cost.size)
        varied = replace(search, market=replace(market, cost=market.cost * chance))
        if turn % 3 == 1:
            _underbuy(varied, trial, turn, part)
        else:
            _overbuy(varied, trial, turn, part)
        # A plan of the same cost is a step sideways, from which the next exchange may go further.
        if search.met(trial) and not _dearer(search, trial, latest):
            latest = trial
            best = _better(search, best, trial)
    return market.held(best.used)


def tightened(search: Search, held: np.ndarray, factor: float) -> np.ndarray:
    """The same plan, mended for variance limits that are `factor` times as large."""
    limits = replace(search.limits, plan=search.limits.plan * factor, other=search.limits.other * factor)
    search, running = replace(search, limits=limits), search.start(held)
    buy(search, running, search.allowed, search.log)
    if search.met(running):
        drop(search, running, search.allowed, search.log)
    return search.market.held(running.used)


def buy_from_base(search: Search, open_: np.ndarray, log: Log) -> list[np.ndarray]:
    """Buys until the limits are met, and lists the purchases.

    While the plan is undetermined, every candidate that is not in it counts with a small share of its weight. That
    gives each loose station a large but finite error of the right shape. The share shrinks until it does not matter.
    """
    purchases: list[np.ndarray] = []
    for stage, share in enumerate(_SHARES):
        running = search.start(_mask(search, purchases), share * search.ease)
        purchases += buy(search, running, open_, log.part(stage / len(_SHARES), (stage + 1) / len(_SHARES)))
    return purchases


def _mask(search: Search, purchases: list[np.ndarray]) -> np.ndarray:
    held = np.zeros(search.allowed.size, bool)
    held[np.concatenate([np.zeros(0, int), *purchases])] = True
    return held


def buy(search: Search, running: Running, open_: np.ndarray, log: Log) -> list[np.ndarray]:
    purchases: list[np.ndarray] = []
    first = 0
    while True:
        short = int((current_strains(search.limits, running) > MET).sum())
        first = max(first, short)
        if not short:
            return purchases
        log.tick(1 - short / first)
        made = _round(search, running, 1, open_, 1 + search.size // 100 + (short // 6 if short > 24 else 0))
        if not made:
            # No one purchase helps, as when two must check each other. All of them do, and the rest is dropped later.
            made = list(np.flatnonzero(open_ & ~search.market.held(running.used))[:, None])
            for items in made:
                running.commit(running.trial(search.market.rows_of(items), 1))
            return purchases + made
        purchases += made


def drop(search: Search, running: Running, open_: np.ndarray, log: Log) -> None:
    """Gives up the items that cost most for what they do, for as long as the limits are met."""
    market = search.market
    while True:
        needed: set[bytes] = set()
        before = count = int((market.held(running.used) & open_).sum())
        while count and _round(search, running, -1, open_, 1 + count // 8, needed):
            count = int((market.held(running.used) & open_).sum())
            log.tick(1 - count / before)
        # A row that was needed stays so, unless it only served to check one that has gone since.
        if search.limits.redundancy is None or count == before:
            return


def _round(
    search: Search, running: Running, sign: int, open_: np.ndarray, most: int, needed: set[bytes] | None = None
) -> list[np.ndarray]:
    """Makes up to `most` moves from one list of estimates. Each is worked out exactly before it is made.

    A move that turns out worse than the next one's estimate goes back into the queue. When that happens too often,
    the estimates are out of date and the round ends. Moves that break a limit are noted in `needed`.
    """
    market, limits = search.market, search.limits
    moves, worth = list_moves(market, running, sensitivity(limits, running, sign, search.rng), sign, open_)
    queue = MoveQueue(-sign * worth)
    held = market.held(running.used)
    occupancy, watched = market.occupancy(held), watched_rows(limits, running.used)
    standing = strains(limits, running.figures, watched)
    penalty = partial(shortfall, urgency=urgency_of(standing[: search.linear.placed])) if sign > 0 else barrier
    level, slack, put_back = penalty(standing), 1.0 if most == 1 else 1.5**-sign, 0
    made: list[np.ndarray] = []
    worked_out: dict[int, int] = {}
    while queue and len(made) < most and not (made and put_back > 20 + search.size // 30 + len(made)):
        place = queue.pop()
        items = moves[place]
        if (held[items] == (sign > 0)).any() or (needed is not None and items.tobytes() in needed):
            continue
        change = running.trial(market.rows_of(items), sign)
        after = strains(limits, change.figures, watched)
        if needed is not None:
            if watched.size:
                going = np.zeros(running.used.size, bool)
                going[change.rows] = True
                after[-watched.size :][going[watched]] = 0.0
            if change.loosened is not None or after.max() > MET:
                needed.add(items.tobytes())
                continue
        rise = penalty(after) - level
        if sign > 0 and rise > -_LEAST_GAIN:
            continue
        key = (rise if abs(rise) > NEGLIGIBLE else NEGLIGIBLE) / market.price(items, sign, occupancy)
        if queue.has_better(key, slack) and worked_out.get(place) != len(made):
            worked_out[place], put_back = len(made), put_back + 1
            queue.push(key, place)
            continue
        running.commit(change)
        held[items] = sign > 0
        occupancy[market.station[items[0]]] += sign * items.size
        made.append(items)
        if limits.redundancy is not None:
            watched = watched_rows(limits, running.used)
            after = strains(limits, running.figures, watched)
        level = penalty(after)
        if sign > 0 and after.max() <= MET:
            break
    return made


def _overbuy(search: Search, running: Running, turn: int, log: Log) -> None:
    """Buys some items beyond need, and then drops others in their place where it can."""
    market, rng = search.market, search.rng
    held = market.held(running.used)
    open_ = search.allowed
    if turn % 2 == 0 and market.setup.max() > 0.01 * market.cost.mean():
        open_ = open_ & ((market.occupancy(held) > 0) | (market.setup == 0))[market.station]
    # The estimates for dropping weigh every station, so they also rank purchases where no limit is broken.
    moves, worth = list_moves(market, running, sensitivity(search.limits, running, -1, rng), 1, open_)
    luck = worth * rng.lognormal(0.0, 0.5 + turn % 7 / 3, worth.size)
    count = rng.integers(1, 4 + held.sum() // 3) if turn else 1 + held.sum() // 4
    fresh = np.zeros(held.size, bool)
    for place in ties.descending(luck)[:count]:
        items = moves[place][~fresh[moves[place]]]
        if items.size:
            running.commit(running.trial(market.rows_of(items), 1))
            fresh[items] = True
    buy(search, running, search.allowed, log.part(0, 0.3))
    if turn % 4:
        drop(search, running, held, log.part(0.3, 0.6))
    drop(search, running, search.allowed, log.part(0.6, 1))


def _underbuy(search: Search, running: Running, turn: int, log: Log) -> None:
    """Drops items as if the limits were looser, and then buys what makes up for them best."""
    limits, looser = search.limits, search.rng.uniform(1.2, 2.0)
    redundancy = None if limits.redundancy is None else limits.redundancy / looser * (turn % 2)
    limits = replace(limits, plan=limits.plan * looser, other=limits.other * looser, redundancy=redundancy)
    drop(replace(search, limits=limits), running, search.allowed, log.part(0, 0.3))
    buy(search, running, search.allowed, log.part(0.3, 0.7))
    drop(search, running, search.allowed, log.part(0.7, 1))


def _dearer(search: Search, first: Running, second: Running) -> bool:
    costs = [search.market.total(search.market.held(running.used)) for running in (first, second)]
    return bool(ties.exceeds(costs[0], costs[1], _SAME_COST))


def _better(search: Search, first: Running, second: Running) -> Running:
    """The cheaper plan; at one cost, that with less strain on its weakest station; and of equal ones the first."""
    if _dearer(search, first, second):
        return second
    if _dearer(search, second, first):
        return first
    worst = [strains(search.limits, running.figures, np.zeros(0, int)).max(initial=0.0) for running in (first, second)]
    return second if ties.exceeds(worst[0], worst[1]) else first


def course(search: Search, purchases: list[np.ndarray]) -> np.ndarray:
    """(purchases + 1, 2): the largest major semi-axis and height sd before and after each; NaN while undetermined."""
    linear, held = search.linear, _mask(search, purchases)
    running = Running(linear, np.append(held, True)[search.market.item], False, TRACE * 1e-5)
    plan, height = (
        slice(0, 2 * linear.plan.size),
        slice(2 * linear.plan.size, 2 * linear.plan.size + linear.height.size),
    )
    loose = np.zeros(linear.placed, bool)
    worst = np.full((len(purchases) + 1, 2), np.nan)
    # Backwards from the finished plan, where nothing has to be assumed about loose stations.
    for step in range(len(purchases), -1, -1):
        search.log.tick(1)
        known = [part.stop > part.start and not loose[part].any() for part in (plan, height)]
        if known[0]:
            worst[step, 0] = plan_variances(running.figures, False)[0].max()
        if known[1]:
            worst[step, 1] = running.figures.variance[height].max()
        if not step or not any(known):
            break
        change = running.trial(search.market.rows_of(purchases[step - 1]), -1)
        running.commit(change)
        if change.loosened is not None:
            loose |= change.loosened
    return np.sqrt(np.maximum(worst, 0.0))
