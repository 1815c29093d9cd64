"""Sorts observations into the groups of gama-local XML, each of which has at most one covariance matrix."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError, counted, listing
from ...log import Log
from ...network.kinds import ANGULAR, CODE
from ...network.units import ARCSECOND, MM
from ..survey import ObservationRow, StationRow, Survey
from .usage import NEEDS_HEIGHT, NEEDS_PLAN, ends, lone_directions

VECTOR = ("dn", "de", "du")  # Gama's x, y and z
POSITION = ("north", "east", "height")
HELD_SD_MM, HELD_SD_SECONDS = 0.005, 0.002
FILLER_SD_MM = 1e5
_ELEMENTS = {
    **dict.fromkeys(("direction", "angle", "azimuth", "distance", "slope", "zenith"), "obs"),
    **dict.fromkeys(VECTOR, "vectors"),
    **dict.fromkeys(POSITION, "coordinates"),
    "dh": "height-differences",
}


class Cluster(NamedTuple):
    element: str
    rows: list[ObservationRow]  # in the order of the file; a component that only fills a gap is disabled
    rho: dict[tuple[int, int], float]  # by position in `rows`, the smaller first


def make_clusters(survey: Survey, log: Log) -> list[Cluster]:
    rows = _writable_rows(survey, log)
    pairs = _correlated_pairs(survey, rows)
    wholes = _wholes(rows)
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
    members: dict[Hashable, list[int]] = defaultdict(list)
    links: dict[Hashable, dict[tuple[int, int], float]] = defaultdict(dict)
    for i in used:
        members[root(i)].append(i)
    for (i, j), rho in pairs.items():
        links[root(i)][i, j] = rho
    stations = {station.name: station for station in survey.stations}
    clusters = [_cluster(rows, group, links[key], wholes, stations) for key, group in members.items()]
    return _limit_fillers(clusters, log)


def stations_of(clusters: Sequence[Cluster], kinds: frozenset[str]) -> set[str]:
    return {
        end for cluster in clusters for row in cluster.rows if row.enabled and row.type in kinds for end in ends(row)
    }


def is_angular(row: ObservationRow) -> bool:
    return bool(ANGULAR[CODE[row.type]])


def _describe(row: ObservationRow) -> str:
    return f"{row.type} {' to '.join(ends(row)[:2])}" + (f" (obs {row.obs})" if row.obs else "")


def _writable_rows(survey: Survey, log: Log) -> list[ObservationRow]:
    """The survey's rows in their order, followed by the coordinates of its weighted stations."""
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
    held = [_describe(row) for row in rows if row.enabled and row.held]
    if held:
        log.warn(
            f"Gama cannot hold an observation, so these have an sd of {HELD_SD_MM} mm or {HELD_SD_SECONDS}″: "
            f"{listing(held)}."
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
    return [_checked(row) for row in rows]


def height_role(station: StationRow) -> str:
    return station.role_h or ("free" if station.height is None else station.role)


def _checked(row: ObservationRow) -> ObservationRow:
    if row.type == "du" and row.value is not None and (row.hi or row.ht):
        row = row._replace(value=row.value + (row.hi or 0.0) - (row.ht or 0.0), hi=None, ht=None)
    if not row.enabled:
        return row
    if row.type not in _ELEMENTS:
        raise InputError(f"Gama has no observation like the {_describe(row)}. Reduce it to the plane, or disable it.")
    if row.held:
        row = row._replace(sd=HELD_SD_SECONDS if is_angular(row) else HELD_SD_MM)
    if row.value is None or not math.isfinite(row.value) or not 0 < (row.sd or 0) < math.inf:
        raise InputError(f"The {_describe(row)} needs a value and an sd above 0 for Gama. Give them, or disable it.")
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
    """For each component, the rows of its vector or position by type. Repeated ones are paired in their order."""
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
) -> Cluster:
    kinds = {rows[i].type for i in members}
    elements = {"height-differences"} if kinds <= {"dh", "du"} else {_ELEMENTS[kind] for kind in kinds}
    sets = {(rows[i].at, rows[i].set) for i in members if rows[i].type == "direction"}
    if len(elements) > 1 or len(sets) > 1:
        raise InputError(
            "Gama correlates sightings (with one direction set at most), levelling, vectors and coordinates only "
            f"among themselves, so it cannot take the correlations of: "
            f"{listing([_describe(rows[i]) for i in sorted({k for pair in pairs for k in pair})], 6)}. "
            "Remove the correlations that cross those groups."
        )
    element = elements.pop()
    written: list[ObservationRow] = []
    place: dict[int, int] = {}
    for i in members:
        if i in place:
            continue
        whole, needed = {rows[i].type: i}, [rows[i].type]
        if element in ("vectors", "coordinates"):
            whole = dict(wholes[i])
            given = {kind for kind, k in whole.items() if rows[k].enabled}
            plan = POSITION[:2] if given - {"height"} else ()
            needed = list(VECTOR) if element == "vectors" else [*plan, *(given & {"height"})]
        for kind in needed:
            if kind in whole and rows[whole[kind]].enabled:
                place[whole[kind]] = len(written)
                written.append(rows[whole[kind]])
            else:
                value = rows[whole[kind]].value if kind in whole else None
                written.append(_filler(kind, rows[i], value, stations))
    rho = {(min(place[i], place[j]), max(place[i], place[j])): value for (i, j), value in pairs.items()}
    return Cluster(element, written, rho)


def _filler(kind: str, row: ObservationRow, value: float | None, stations: Mapping[str, StationRow]) -> ObservationRow:
    """Gama wants every component. A missing one gets no weight to speak of, and the likeliest value."""
    coordinate = POSITION[VECTOR.index(kind)] if kind in VECTOR else kind
    known = [getattr(stations.get(end, StationRow(end)), coordinate) for end in ends(row)]
    if None not in known:
        value = known[-1] - sum(known[:-1])
    return ObservationRow(kind, row.at, row.to, value=value, sd=FILLER_SD_MM, enabled=False)


def _limit_fillers(clusters: list[Cluster], log: Log) -> list[Cluster]:
    """Gama drops a filler whose coordinate is not in use. One that it would count is avoided, or else reported."""
    in_plan, in_height = stations_of(clusters, NEEDS_PLAN), stations_of(clusters, NEEDS_HEIGHT)

    def counting(cluster: Cluster) -> list[ObservationRow]:
        fillers = (row for row in cluster.rows if not row.enabled)
        return [row for row in fillers if (in_height if row.type == "du" else in_plan).issuperset(ends(row))]

    clusters = [_as_polar(cluster) if counting(cluster) else cluster for cluster in clusters]
    fillers = [row for cluster in clusters for row in counting(cluster)]
    unknown = [_describe(row) for row in fillers if row.value is None]
    if unknown:
        raise InputError(
            f"Gama takes only whole vectors and positions, and nothing gives the {listing(unknown)}. "
            "Add those components, or give their stations approximate coordinates."
        )
    if fillers:
        log.warn(
            f"Gama takes only whole vectors and positions, so these were added with an sd of {FILLER_SD_MM * MM:g} m: "
            f"{listing([_describe(row) for row in fillers])}. Gama will count {len(fillers)} more degrees of freedom, "
            "and find a smaller sigma0."
        )
    return clusters


def _as_polar(cluster: Cluster) -> Cluster:
    """A vector without du says the same as an azimuth and a distance, if it is long beside its sds."""
    if [(row.type, row.enabled) for row in cluster.rows] != [("dn", True), ("de", True), ("du", False)]:
        return cluster
    north, east = (row.value or 0.0 for row in cluster.rows[:2])
    sd = np.array([row.sd for row in cluster.rows[:2]])
    length, rho = math.hypot(north, east), cluster.rho.get((0, 1), 0.0)
    if length < 1000 * sd.max() * MM:
        return cluster
    # Rows: seconds of azimuth and millimetres of distance, for one sd of north and of east.
    turn = MM / length / ARCSECOND
    jacobian = np.array([[-east * turn, north * turn], [north, east]]) / length * sd
    covariance = jacobian @ np.array([[1, rho], [rho, 1]]) @ jacobian.T
    across, along = np.sqrt(covariance.diagonal()).tolist()
    rows = [
        cluster.rows[0]._replace(type="azimuth", value=math.degrees(math.atan2(east, north)), sd=across),
        cluster.rows[0]._replace(type="distance", value=length, sd=along),
    ]
    return Cluster("obs", rows, {(0, 1): float(covariance[0, 1]) / across / along})
