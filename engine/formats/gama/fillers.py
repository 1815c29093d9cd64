"""Gama takes only whole vectors and positions. A missing component is filled in with almost no weight."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ...errors import InputError, listing
from ...log import Log
from ...network.units import ARCSECOND, MM
from ..survey import ObservationRow, StationRow
from .rows import POSITION, VECTOR, XmlCluster, stations_of, type_and_stations
from .usage import NEEDS_HEIGHT, NEEDS_POSITION, ends

FILLER_SD_MM = 1e5
_LINEAR = 1000  # a vector that is this many standard deviations long is linear enough in its azimuth and length


def filler(kind: str, row: ObservationRow, value: float | None, stations: Mapping[str, StationRow]) -> ObservationRow:
    """Returns the missing component `kind` of a row's vector or position: from the coordinates, or else `value`."""
    coordinate = POSITION[VECTOR.index(kind)] if kind in VECTOR else kind
    known = [getattr(stations.get(end, StationRow(end)), coordinate) for end in ends(row)]
    if None not in known:
        value = known[-1] - sum(known[:-1])
    return ObservationRow(kind, row.at, row.to, value=value, sd=FILLER_SD_MM, enabled=False)


def limit_fillers(clusters: list[XmlCluster], log: Log) -> list[XmlCluster]:
    """Returns the clusters without the fillers that Gama would count, where that can be done, and warns of the rest.

    Gama drops a filler whose coordinate is not in use.
    """
    in_position, in_height = stations_of(clusters, NEEDS_POSITION), stations_of(clusters, NEEDS_HEIGHT)

    def counting(cluster: XmlCluster) -> list[ObservationRow]:
        fillers = (row for row in cluster.rows if not row.enabled)
        return [row for row in fillers if (in_height if row.type == "du" else in_position).issuperset(ends(row))]

    clusters = [_as_polar(cluster) if counting(cluster) else cluster for cluster in clusters]
    fillers = [row for cluster in clusters for row in counting(cluster)]
    unknown = [type_and_stations(row) for row in fillers if row.value is None]
    if unknown:
        raise InputError(
            f"Gama takes only whole vectors and positions, and nothing gives the {listing(unknown)}. "
            "Add those components, or give their stations approximate coordinates."
        )
    if fillers:
        log.warn(
            f"Gama takes only whole vectors and positions, so these were added with a standard deviation of "
            f"{FILLER_SD_MM * MM:g} m: {listing([type_and_stations(row) for row in fillers])}. "
            f"Gama will count {len(fillers)} more degrees of freedom, and find a smaller sigma0."
        )
    return clusters


def _as_polar(cluster: XmlCluster) -> XmlCluster:
    """Returns a long vector without du as an azimuth and a distance, with the covariance J C J'. Others stay."""
    if [(row.type, row.enabled) for row in cluster.rows] != [("dn", True), ("de", True), ("du", False)]:
        return cluster
    north, east = (row.value or 0.0 for row in cluster.rows[:2])
    sd = np.array([row.sd for row in cluster.rows[:2]])
    length = math.hypot(north, east)
    rho = cluster.rho.get((0, 1), 0.0)
    if length < _LINEAR * sd.max() * MM:
        return cluster
    # Rows: seconds of azimuth and millimetres of distance, for one standard deviation of north and of east.
    seconds_per_mm = MM / length / ARCSECOND
    jacobian = np.array([[-east * seconds_per_mm, north * seconds_per_mm], [north, east]]) / length * sd
    covariance = jacobian @ np.array([[1, rho], [rho, 1]]) @ jacobian.T
    across, along = np.sqrt(covariance.diagonal()).tolist()
    rows = [
        cluster.rows[0]._replace(type="azimuth", value=math.degrees(math.atan2(east, north)), sd=across),
        cluster.rows[0]._replace(type="distance", value=length, sd=along),
    ]
    return XmlCluster("obs", rows, {(0, 1): float(covariance[0, 1]) / across / along})
