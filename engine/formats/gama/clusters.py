"""Sorts observations into the clusters of gama-local XML, each of which has at most one covariance matrix."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence

from ...errors import InputError, counted, listing
from ...log import Log
from ..survey import ObservationRow, StationRow, Survey
from .fillers import filler, limit_fillers
from .rows import POSITION, VECTOR, Describe, XmlCluster, height_role, is_angular
from .usage import lone_directions

# Gama has no constraints, so a held observation gets a standard deviation far below that of any measured one.
HELD_SD_MM = 0.005
HELD_SD_SECONDS = 0.002
_ELEMENTS = {
    **dict.fromkeys(("direction", "angle", "azimuth", "distance", "slope", "zenith"), "obs"),
    **dict.fromkeys(VECTOR, "vectors"),
    **dict.fromkeys(POSITION, "coordinates"),
    "dh": "height-differences",
}


def make_clusters(survey: Survey, describe: Describe, log: Log) -> list[XmlCluster]:
    """Returns the enabled observations and the weighted stations, sorted into clusters."""
    rows = _writable_rows(survey, describe, log)
    pairs = _correlated_pairs(survey, rows)
    wholes = _wholes(rows)
    cluster_of = _cluster_keys(rows, pairs, wholes)
    members: dict[Hashable, list[int]] = defaultdict(list)
    links: dict[Hashable, dict[tuple[int, int], float]] = defaultdict(dict)
    for i, key in cluster_of.items():
        members[key].append(i)
    for (i, j), rho in pairs.items():
        links[cluster_of[i]][i, j] = rho
    stations = {station.name: station for station in survey.stations}
    clusters = [_cluster(rows, group, links[key], wholes, stations, describe) for key, group in members.items()]
    return limit_fillers(clusters, log)


def _cluster_keys(
    rows: Sequence[ObservationRow], pairs: Mapping[tuple[int, int], float], wholes: Mapping[int, Mapping[str, int]]
) -> dict[int, Hashable]:
    """Returns a key for each enabled row, which those of one cluster share (by union-find).

    Correlated rows go together, and so do the components of a vector or position, and the directions of a set.
    The other rows go with their station, or into one cluster of levelling.
    """
    parent: dict[Hashable, Hashable] = {}

    def root(key: Hashable) -> Hashable:
        while parent.setdefault(key, key) != key:
            parent[key] = parent[parent[key]]
            key = parent[key]
        return key

    correlated = {i for pair in pairs for i in pair}
    for i, j in pairs:
        parent[root(j)] = root(i)
    used = [i for i, row in enumerate(rows) if row.enabled]
    for i in used:
        row = rows[i]
        if i in wholes:
            parent[root(i)] = root(("whole", min(wholes[i].values())))
        elif row.type == "direction" or i not in correlated:
            parent[root(i)] = root("levelling" if row.type == "dh" else (row.at, row.set))
    return {i: root(i) for i in used}


def _writable_rows(survey: Survey, describe: Describe, log: Log) -> list[ObservationRow]:
    """Returns the survey's rows in their order, followed by the coordinates of its weighted stations."""
    rows = list(survey.observations)
    left_out = sum(not row.enabled for row in rows)
    if left_out:
        log.info(f"{counted(left_out, 'disabled observation')} left out of the Gama file.")
    lone = lone_directions(rows)
    if lone:
        # A single reading only finds its own orientation, but repeated ones add degrees of freedom.
        say = log.warn if len(lone) > len({(rows[i].at, rows[i].set) for i in lone}) else log.info
        places = listing(list(dict.fromkeys(rows[i].at for i in lone)))
        say(f"{counted(len(lone), 'direction')} left out, as Gama uses no set with a single target: at {places}.")
    for i in lone:
        rows[i] = rows[i]._replace(enabled=False)
    held = [describe(row) for row in rows if row.enabled and row.held]
    if held:
        log.warn(
            f"Gama cannot hold an observation, so these have a standard deviation of {HELD_SD_MM} mm or "
            f"{HELD_SD_SECONDS}″: {listing(held, separator='; ')}."
        )
    extras = sorted({row.group or row.type for row in rows if row.enabled and row.unknowns})
    if extras:
        log.warn(
            f"Gama has no unknown scale, constant or swing, so its result will differ. Groups that have one: "
            f"{listing(extras)}."
        )
    for station in survey.stations:
        for kind, role in zip(POSITION, (station.role, station.role, height_role(station))):
            if role == "weighted":
                value, sd = getattr(station, kind), getattr(station, f"sd_{kind}")
                rows.append(ObservationRow(kind, station.name, value=value, sd=sd))
    return [_checked(row, describe) for row in rows]


def _checked(row: ObservationRow, describe: Describe) -> ObservationRow:
    """Returns the row as Gama can take it: du from mark to mark, and a held one with its small standard deviation."""
    if row.type == "du" and row.value is not None and (row.hi or row.ht):
        row = row._replace(value=row.value + (row.hi or 0.0) - (row.ht or 0.0), hi=None, ht=None)
    if not row.enabled:
        return row
    if row.type not in _ELEMENTS:
        raise InputError(f"Gama has no observation like the {describe(row)}. Reduce it to the plane, or disable it.")
    if row.held:
        row = row._replace(sd=HELD_SD_SECONDS if is_angular(row) else HELD_SD_MM)
    if row.value is None or not math.isfinite(row.value) or not 0 < (row.sd or 0) < math.inf:
        raise InputError(
            f"Gama needs a value and a standard deviation above 0 for the {describe(row)}. Give them, or disable it."
        )
    return row


def _correlated_pairs(survey: Survey, rows: Sequence[ObservationRow]) -> dict[tuple[int, int], float]:
    index = {row.obs or str(i + 1): i for i, row in enumerate(survey.observations)}
    pairs = {}
    for a, b, rho in survey.correlations:
        if a == b or a not in index or b not in index:
            raise InputError(f"The correlation of '{a}' with '{b}' does not name two observations. Correct it.")
        i, j = sorted((index[a], index[b]))
        if rho and all(rows[k].enabled and not rows[k].held for k in (i, j)):
            pairs[i, j] = rho
    return pairs


def _wholes(rows: Sequence[ObservationRow]) -> dict[int, dict[str, int]]:
    """Returns, for each component, the rows of its vector or position by type. Repeated ones are paired in order."""
    seen: Counter[tuple[str, str, str]] = Counter()
    found: dict[Hashable, dict[str, int]] = defaultdict(dict)
    wholes = {}
    for i, row in enumerate(rows):
        if row.type in VECTOR or row.type in POSITION:
            seen[row.at, row.to, row.type] += 1
            wholes[i] = found[row.at, row.to, seen[row.at, row.to, row.type]]
            wholes[i][row.type] = i
    return wholes


def _cluster(
    rows: Sequence[ObservationRow],
    members: list[int],
    pairs: Mapping[tuple[int, int], float],
    wholes: Mapping[int, Mapping[str, int]],
    stations: Mapping[str, StationRow],
    describe: Describe,
) -> XmlCluster:
    """Returns the cluster of the rows `members`, with each vector or position complete and in Gama's order."""
    kinds = {rows[i].type for i in members}
    elements = {"height-differences"} if kinds <= {"dh", "du"} else {_ELEMENTS[kind] for kind in kinds}
    sets = {(rows[i].at, rows[i].set) for i in members if rows[i].type == "direction"}
    if len(elements) > 1 or len(sets) > 1:
        raise InputError(
            "Gama correlates angles and distances (with one direction set at most), levelling, vectors and "
            "coordinates only among themselves, so it cannot take the correlations of: "
            f"{listing([describe(rows[i]) for i in sorted({k for pair in pairs for k in pair})], 6, '; ')}. "
            "Remove the correlations that cross those groups."
        )
    element = elements.pop()
    written: list[ObservationRow] = []
    place: dict[int, int] = {}
    for i in members:
        if i in place:
            continue
        whole = {rows[i].type: i}
        needed = [rows[i].type]
        if element in ("vectors", "coordinates"):
            whole = dict(wholes[i])
            given = {kind for kind, k in whole.items() if rows[k].enabled}
            horizontal = POSITION[:2] if given - {"height"} else ()
            needed = list(VECTOR) if element == "vectors" else [*horizontal, *(given & {"height"})]
        for kind in needed:
            if kind in whole and rows[whole[kind]].enabled:
                place[whole[kind]] = len(written)
                written.append(rows[whole[kind]])
            else:
                value = rows[whole[kind]].value if kind in whole else None
                written.append(filler(kind, rows[i], value, stations))
    rho = {(min(place[i], place[j]), max(place[i], place[j])): value for (i, j), value in pairs.items()}
    return XmlCluster(element, written, rho)
