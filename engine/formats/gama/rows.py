"""What the parts of the Gama writer share: a cluster of observation rows, and questions about rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, NamedTuple

from ...network.kinds import ANGULAR, CODE
from ..survey import ObservationRow, StationRow
from .usage import ends

VECTOR = ("dn", "de", "du")  # Gama's x, y and z
POSITION = ("north", "east", "height")

Describe = Callable[[ObservationRow], str]  # an observation in words, for a message


class XmlCluster(NamedTuple):
    """The rows of one XML element, which has at most one covariance matrix."""

    element: str
    rows: list[ObservationRow]  # in the order of the file; a component that only fills a gap is disabled
    rho: dict[tuple[int, int], float]  # by position in `rows`, the smaller first


def stations_of(clusters: Sequence[XmlCluster], kinds: frozenset[str]) -> set[str]:
    """Returns the names of the stations that enabled rows of these types use."""
    return {
        end for cluster in clusters for row in cluster.rows if row.enabled and row.type in kinds for end in ends(row)
    }


def is_angular(row: ObservationRow) -> bool:
    """Returns whether the value is an angle."""
    return bool(ANGULAR[CODE[row.type]])


def height_role(station: StationRow) -> str:
    """Returns the role of a station's height. An empty one is that of the position, or free without a height."""
    return station.role_h or ("free" if station.height is None else station.role)


def type_and_stations(row: ObservationRow) -> str:
    """Returns words such as "distance A to B", for a row that has no place in a file or layer."""
    return f"{row.type} {' to '.join(ends(row)[:2])}"
