"""Station names that look misspelt."""

from __future__ import annotations

import re
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np

from ..errors import listing
from ..log import Log
from .model import Network

_LOOK_ALIKE = str.maketrans("oilавсекмнорстх", "011abcekmh0pctx", " _-")
_NUMBER = re.compile(r"\d{1,15}\.\d{1,9}")
_MOST = 12


def occurrences(network: Network) -> np.ndarray:
    """Returns for each station the number of enabled observations that it takes part in."""
    o = network.observations
    ends = np.concatenate([o.at[o.enabled], o.to[o.enabled], o.back[o.enabled]])
    return np.bincount(ends[ends >= 0], minlength=len(network.stations))


def stray_name(network: Network, station: int) -> str:
    """Returns a sentence on a name that only observations give: where it first occurs, and what may have been meant."""
    o, names = network.observations, network.stations.name
    name = names[station]
    rows = np.flatnonzero(o.enabled & ((o.at == station) | (o.to == station) | (o.back == station)))
    # Names of another length cannot be near, and difflib is slow on a long list.
    others = [other for other in names.tolist() if other != name and abs(len(other) - len(name)) <= 2]
    alike = [other for other in others if _skeleton(other) == _skeleton(name)]
    near = alike or get_close_matches(name, others[:20000], 2, 0.5)
    guess = f" Did you mean {' or '.join(repr(other) for other in near[:2])}?" if near else ""
    often = "occurs only once, in" if len(rows) == 1 else "is not in the station layer; it first occurs in"
    return f"'{name}' {often} {network.describe(rows[0])}.{guess}"


def warn_of_stray_names(network: Network, log: Log) -> None:
    """Lists the names that only observations give, and warns of those that occur once or resemble another."""
    stations = network.stations
    count = occurrences(network)
    new = np.flatnonzero((stations.row < 0) & (count > 0))
    if not new.size:
        return
    log.info(f"New free stations, named only by observations: {listing(network.names(new))}.")
    skeletons: dict[str, int] = {}
    twin = np.array([skeletons.setdefault(_skeleton(name), i) for i, name in enumerate(stations.name.tolist())])
    short = np.array([len(name) == 1 for name in stations.name[new]])  # 1 and L are just two names
    doubtful = new[(count[new] == 1) | ((twin[new] != new) & ~short)]
    for station in doubtful[:_MOST]:
        log.warn(f"The name {stray_name(network, station)}")
    if doubtful.size > _MOST:
        log.warn(f"More names occur once or resemble another: {listing(network.names(doubtful[_MOST:]))}.")


def whole_number_twins(new: Sequence[str], listed: Sequence[str], log: Log) -> dict[str, str]:
    """Returns the name to read for each new one such as '7.0' beside a '7', from a numeric column saved as text.

    Empty where a name such as '7.1' shows that the decimals count.
    """
    pointed = {name: float(name) for name in [*listed, *new] if "." in name and _NUMBER.fullmatch(name)} if new else {}
    if not all(value.is_integer() for value in pointed.values()):
        return {}
    plain, fresh, twins = {*listed, *new}, set(new), {}
    for name, whole in ((name, str(int(value))) for name, value in pointed.items()):
        if whole in plain and (name in fresh or whole in fresh):
            twins.update({name: whole} if name in fresh else {whole: name})
    if twins:
        pairs = [f"'{name}' as '{twin}'" for name, twin in twins.items()]
        log.warn(f"Names that are the same whole number are read as one station: {listing(pairs, 5)}.")
    return {name: twins.get(twin, twin) for name, twin in twins.items()}


def _skeleton(name: str) -> str:
    """The name without what the eye overlooks: case, blanks, leading zeros, O for 0, Cyrillic for Latin."""
    return name.casefold().translate(_LOOK_ALIKE).lstrip("0")
