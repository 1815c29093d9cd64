"""Writes a survey as the XML input of GNU Gama's gama-local.

x is north, y is east and angles are clockwise gon: with axes and angles of one hand, Gama changes no sign.
"""

from __future__ import annotations

import html
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby

from ...errors import InputError, listing
from ...log import Log
from ..degrees import CIRCLE, DEGREES_PER_GON, is_face_2, zenith_in_face_1
from ..survey import ObservationRow, StationRow, Survey
from .clusters import make_clusters
from .rows import POSITION, Describe, XmlCluster, height_role, is_angular, stations_of, type_and_stations
from .schema import TYPES
from .usage import NEEDS_HEIGHT, NEEDS_POSITION, ends
from .values import SECONDS_PER_CC

_TAGS = {kind: tag for tag, kind in TYPES.items()}
_NOT_IN_XML = re.compile("[\x00-\x08\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NEAR_SOUTH = 1  # degrees: an orientation this close to south can lie on either side of it for different targets
_STATUS = {"free": "adj", "weighted": "adj", "datum": "adj", "fixed": "fix"}


def write_gama(survey: Survey, log: Log, remark: str = "", describe: Describe = type_and_stations) -> str:
    """Returns the text of the file, to be saved as UTF-8. `remark` goes into its description.

    The rows must have values and standard deviations, and be reduced to a plane.
    """
    clusters = make_clusters(survey, describe, log)
    if not clusters:
        raise InputError("No observation is left to write to the Gama file. Enable some.")
    stations = {station.name: station for station in survey.stations}
    for name in (end for cluster in clusters for row in cluster.rows for end in ends(row)):
        if name not in stations:
            stations[name] = StationRow(name)
    ids = _ids(stations, log)
    clusters = _turn_southward_sets(clusters, stations, log)
    # Observed coordinates overwrite a point's own in Gama, so the points are declared after them.
    observed = [cluster for cluster in clusters if cluster.element == "coordinates"]
    others = [cluster for cluster in clusters if cluster.element != "coordinates"]
    sigma = "apriori" if survey.settings.get("VARIANCE") else "aposteriori"
    confidence = survey.settings.get("CONFIDENCE", 95) / 100
    description = f"Written by Trigpoint. x is north and y is east, in metres. {remark}".strip()
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<gama-local xmlns="http://www.gnu.org/software/gama/gama-local">',
        '<network axes-xy="ne" angles="left-handed">',
        f"<description>{html.escape(_NOT_IN_XML.sub('_', description))}</description>",
        f'<parameters sigma-apr="10" sigma-act="{sigma}" conf-pr="{confidence:.10g}" tol-abs="1e11" cov-band="0"/>',
        "<points-observations>",
        *(line for cluster in observed for line in _cluster_lines(cluster, ids)),
        *_points(list(stations.values()), clusters, ids, log),
        *(line for cluster in others for line in _cluster_lines(cluster, ids)),
        "</points-observations>",
        "</network>",
        "</gama-local>",
    ]
    return "\n".join(lines) + "\n"


def _ids(names: Iterable[str], log: Log) -> dict[str, str]:
    """Returns each name's id. Gama merges runs of blanks and XML has no control characters, yet ids must differ."""
    ids = {name: " ".join(_NOT_IN_XML.sub("_", name).split()) for name in names}
    changed = [name for name, tidy in ids.items() if tidy != name or not name]
    taken = set(ids) | {""}
    for name in changed:
        while ids[name] in taken:
            ids[name] += "_"
        taken.add(ids[name])
    if changed:
        log.warn(f"Names that Gama cannot keep were changed: {listing([f'{n!r} to {ids[n]!r}' for n in changed])}.")
    return {name: html.escape(tidy) for name, tidy in ids.items()}


def _turn_southward_sets(
    clusters: Sequence[XmlCluster], stations: Mapping[str, StationRow], log: Log
) -> list[XmlCluster]:
    """Gama starts from the median of a set's orientations within ±200 gon, which fails where they straddle south."""

    def southward(row: ObservationRow) -> bool:
        a, b = stations[row.at], stations[row.to]
        if a.east is None or a.north is None or b.east is None or b.north is None:
            return False
        orientation = math.degrees(math.atan2(b.east - a.east, b.north - a.north)) - (row.value or 0.0)
        return abs(orientation % 360 - 180) < _NEAR_SOUTH

    written, turned = [], []
    for cluster in clusters:
        at = next((row.at for row in cluster.rows if row.type == "direction" and southward(row)), None)
        if at is not None:
            turned.append(at)
            rows = [r._replace(value=(r.value or 0.0) + 180) if r.type == "direction" else r for r in cluster.rows]
            cluster = cluster._replace(rows=rows)
        written.append(cluster)
    if turned:
        log.info(
            "Gama can fail on a direction set whose zero points south, so 200 gon were added to the readings at "
            f"{listing(turned)}. That changes only their orientations."
        )
    return written


def _points(
    stations: Sequence[StationRow], clusters: Sequence[XmlCluster], ids: Mapping[str, str], log: Log
) -> Iterator[str]:
    """Yields a `point` element for each station, fixed or adjusted in the coordinates that the clusters use."""
    placed = {station.name for station in stations if station.east is not None and station.north is not None}
    levelled = {station.name for station in stations if station.height is not None}
    # A station that only zenith angles touch keeps its given position, and Gama does so for one without a status.
    needed = stations_of(clusters, NEEDS_POSITION) | (stations_of(clusters, frozenset(["zenith"])) - placed)
    in_height = stations_of(clusters, NEEDS_HEIGHT)
    roles = {station.name: station.role or "free" for station in stations if station.name in needed}
    roles_h = {station.name: height_role(station) or "free" for station in stations if station.name in in_height}
    if not stations_of(clusters, frozenset(POSITION[:2])):
        _constrain(roles, placed, "position", log)
    if not stations_of(clusters, frozenset(POSITION[2:])):
        _constrain(roles_h, levelled, "height", log)
    for station in stations:
        name = station.name
        role = roles.get(name) or ("fixed" if station.role == "fixed" and name in in_height and name in placed else "")
        status = {"fix": "", "adj": ""}
        for axes, its_role in (("xy", role), ("z", roles_h.get(name))):
            if its_role:
                status[_STATUS[its_role]] += axes.upper() if its_role == "datum" else axes
        position = f' x="{_number(station.north)}" y="{_number(station.east)}"' if name in placed else ""
        height = f' z="{_number(station.height)}"' if name in levelled else ""
        statuses = "".join(f' {attribute}="{axes}"' for attribute, axes in status.items() if axes)
        yield f'<point id="{ids[name]}"{position}{height}{statuses}/>'


def _constrain(roles: dict[str, str], given: set[str], dimension: str, log: Log) -> None:
    """Gama refuses a network without a datum, where Trigpoint takes every station that has coordinates."""
    if set(roles.values()) != {"free"}:
        return
    datum = given.intersection(roles)
    roles.update(dict.fromkeys(datum or roles, "datum"))
    if datum:
        log.info(f"There is no control in {dimension}, so every station with coordinates is a datum point for Gama.")
    else:
        log.warn(f"No station has a {dimension}, and Gama needs approximate coordinates. Add some for it.")


def _cluster_lines(cluster: XmlCluster, ids: Mapping[str, str]) -> Iterator[str]:
    element, rows = cluster.element, cluster.rows
    matrix = bool(cluster.rho) or element in ("vectors", "coordinates")
    station = next((row.at for row in rows if row.type == "direction"), rows[0].at)
    yield f'<obs from="{ids[station]}">' if element == "obs" else f"<{element}>"
    if element == "vectors":
        for whole in zip(rows[::3], rows[1::3], rows[2::3]):
            values = " ".join(f'd{axis}="{_number(row.value)}"' for axis, row in zip("xyz", whole))
            yield f'  <vec from="{ids[whole[0].at]}" to="{ids[whole[0].to]}" {values}/>'
    elif element == "coordinates":
        for components in _positions(rows):
            values = " ".join(f'{"xyz"[POSITION.index(row.type)]}="{_number(row.value)}"' for row in components)
            yield f'  <point id="{ids[components[0].at]}" {values}/>'
    else:
        for row in rows:
            sd = "" if matrix else f' stdev="{abs(_signed_sd(row)):.10g}"'
            yield f"  <{_observation(row, station if element == 'obs' else '', ids)}{sd}/>"
    if matrix:
        sds = [_signed_sd(row) for row in rows]
        band = max((j - i for i, j in cluster.rho), default=0)
        yield f'  <cov-mat dim="{len(rows)}" band="{band}">'
        for i, sd_i in enumerate(sds):
            columns = range(i, min(i + band + 1, len(rows)))
            entries = (sd_i * sds[j] * (1.0 if i == j else cluster.rho.get((i, j), 0.0)) for j in columns)
            yield "    " + " ".join(f"{entry + 0.0:.14g}" for entry in entries)
        yield "  </cov-mat>"
    yield f"</{element}>"


def _positions(rows: Sequence[ObservationRow]) -> Iterator[list[ObservationRow]]:
    """Yields the rows of each `point` element: north and east, height, or all three."""
    for _, of_station in groupby(rows, lambda row: row.at):
        point: list[ObservationRow] = []
        for row in of_station:
            if point and POSITION.index(row.type) <= POSITION.index(point[-1].type):
                yield point
                point = []
            point.append(row)
        yield point


def _observation(row: ObservationRow, station: str, ids: Mapping[str, str]) -> str:
    value = row.value or 0.0
    if is_angular(row):
        value = (zenith_in_face_1(value) if _is_face_2_zenith(row) else value % CIRCLE) / DEGREES_PER_GON
    if row.type in ("distance", "slope", "zenith"):
        value = max(value, 1e-9)  # Gama refuses 0, which a plumb line has
    text = _TAGS.get(row.type, "dh") + ("" if row.at == station else f' from="{ids[row.at]}"')
    text += f' bs="{ids[row.back]}" fs="{ids[row.to]}"' if row.type == "angle" else f' to="{ids[row.to]}"'
    text += f' val="{_number(value, 10 if is_angular(row) else 9)}"'
    if row.type in ("slope", "zenith"):
        heights = (("from_dh", row.hi), ("to_dh", row.ht))
        text += "".join(f' {attribute}="{_number(height)}"' for attribute, height in heights if height)
    return text


def _is_face_2_zenith(row: ObservationRow) -> bool:
    """Gama adjusts zenith angles of face 2 wrongly, so they are written in face 1."""
    return row.type == "zenith" and is_face_2(row.value)


def _signed_sd(row: ObservationRow) -> float:
    """Returns cc or millimetres; negative where turning to face 1 changes the sign of the row's covariances."""
    sd = (row.sd or 0.0) / (SECONDS_PER_CC if is_angular(row) else 1.0)
    return -sd if _is_face_2_zenith(row) else sd


def _number(value: float | None, decimals: int = 8) -> str:
    return f"{value or 0.0:.{decimals}f}".rstrip("0").rstrip(".")
