"""The precision of the line between any two stations, observed or not, from the full covariance.

Beside it stands what two common shortcuts would give: dropping the correlation between east and north
(Shekhovtsov and Shultsy 1986), and taking the two stations as independent of each other.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .. import ties
from ..adjustment.solution import Solution
from ..errors import InputError, listing
from ..log import Log
from ..network.fields import LINE_FIELDS, match_fields
from ..network.graph import observed_pairs, reaching
from ..network.model import Network, Role
from ..network.table import Table
from ..network.units import MM
from ..reading.cells import Cells
from ..reading.ends import read_ends
from ..solver.sparse import from_entries


@dataclass(frozen=True)
class Lines:
    """Metres and radians on the grid, scaled as the solution's precision is. NaN is not determined."""

    a: np.ndarray
    b: np.ndarray
    length: np.ndarray
    bearing: np.ndarray
    dh: np.ndarray
    sd: np.ndarray  # (lines, 2): along the line and across it
    sd_dh: np.ndarray
    no_xy: np.ndarray  # the same without the correlation between east and north
    independent: np.ndarray  # and without that between the stations

    @property
    def sd_length(self) -> np.ndarray:
        return self.sd[:, 0]

    @property
    def sd_bearing(self) -> np.ndarray:
        return self.sd[:, 1] / self.length

    @property
    def mutual(self) -> np.ndarray:
        """The error of one end's position relative to the other's."""
        return np.hypot(*self.sd.T)

    @property
    def ratio(self) -> np.ndarray:
        """The N of a relative precision 1 : N. A line without error has none."""
        return self.length / np.where(self.sd_length > 0, self.sd_length, np.nan)


def along_and_across(covariance: np.ndarray, bearing: np.ndarray) -> np.ndarray:
    """(n, 2) sds on these bearings and square to them, from east-north covariances (n, 2, 2)."""
    east, north, both = covariance[:, 0, 0], covariance[:, 1, 1], covariance[:, 0, 1] * np.sin(2 * bearing)
    sin, cos = np.sin(bearing) ** 2, np.cos(bearing) ** 2
    return np.sqrt(np.maximum(np.column_stack([east * sin + north * cos + both, east * cos + north * sin - both]), 0.0))


def observed_lines(solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """The two stations of each line that has an observation in the solution and a result at both ends."""
    network = solution.network
    return observed_pairs(network, network.observations.enabled & ~reaching(network, ~solution.determined.any(axis=1)))


def line_precision(solution: Solution, a: np.ndarray, b: np.ndarray, log: Log) -> Lines:
    stations = solution.network.stations
    # A fixed station is without error whether it was sighted or not; one that is neither fixed nor adjusted has none.
    known = (solution.unknowns.coordinate >= 0) | ((stations.roles == Role.FIXED) & ~np.isnan(solution.xyz))
    xyz = np.where(known, solution.xyz, np.nan)
    vector = xyz[b] - xyz[a]
    length = np.hypot(vector[:, 0], vector[:, 1])
    length[length < ties.SAME_PLACE] = np.nan
    bearing = np.where(np.isnan(length), np.nan, np.nan_to_num(np.arctan2(vector[:, 0], vector[:, 1])) % math.tau)
    bearing[length * (math.tau - bearing) < ties.SAME_PLACE] = 0.0  # due north but for rounding

    points = np.nan_to_num(solution.point_covariances()) * solution.variance_factor
    apart = points[a] + points[b]
    covariance, height = _difference_covariances(solution, a, b, log)
    sd = along_and_across(covariance, bearing)
    # What is held has no error, whatever rounding leaves.
    sd[sd**2 < 1e-11 * (apart[:, 0, 0] + apart[:, 1, 1])[:, None]] = 0.0
    return Lines(
        a,
        b,
        length,
        bearing,
        vector[:, 2],
        sd,
        np.where(np.isnan(vector[:, 2]), np.nan, np.sqrt(height)),
        along_and_across(covariance * np.eye(2), bearing),
        along_and_across(apart[:, :2, :2], bearing),
    )


def _difference_covariances(
    solution: Solution, a: np.ndarray, b: np.ndarray, log: Log
) -> tuple[np.ndarray, np.ndarray]:
    """Of b less a: the covariances (lines, 2, 2) in plan, and the variances in height."""
    functions = np.array([(1, 0, 0), (0, 1, 0), (1, 1, 0), (0, 0, 1)], float)
    which, axis = np.nonzero(functions)
    rows = np.tile((which[:, None] * a.size + np.arange(a.size)).ravel(), 2)
    columns = np.concatenate([(3 * end + axis[:, None]).ravel() for end in (a, b)])
    signs = np.repeat([-1.0, 1.0], rows.size // 2)
    gradients = from_entries(signs, rows, columns, (4 * a.size, solution.xyz.size))
    east, north, both, height = solution.variances(gradients, log).reshape(4, -1) * solution.variance_factor
    cross = (both - east - north) / 2
    return np.stack([east, cross, cross, north], axis=1).reshape(-1, 2, 2), height


def read_lines(table: Table, solution: Solution, snap: float, log: Log) -> tuple[np.ndarray, np.ndarray]:
    """The stations at the ends of each row: by name, or snapped to their adjusted positions, else to the given ones."""
    if not len(table):
        raise InputError(f"The line layer '{table.name}' is empty. Add lines, or leave it out for the observed ones.")
    cells = Cells(table, match_fields(table, LINE_FIELDS, log))
    network, count = solution.network, np.full(len(table), 2)
    try:
        ends = read_ends(cells, count, network.with_stations(xyz=solution.xyz).stations, network.frame, snap, log)
    except InputError as adjusted:
        try:
            ends = read_ends(cells, count, network.stations, network.frame, snap, log)
        except InputError:
            raise adjusted from None
    index = network.stations.index()
    a, b = (np.array([index.get(name, -1) for name in ends[:, end].tolist()]) for end in (0, 1))
    for stations, meaning in ((a, "from"), (b, "to")):
        cells.refuse(stations < 0, meaning, "is no station of the solution. Correct the name")
    cells.refuse(a == b, "to", "is the station that the line starts at. Correct one end")
    return a, b


def warn_of_undetermined(lines: Lines, network: Network, log: Log) -> None:
    empty = np.flatnonzero(np.isnan(lines.length) & np.isnan(lines.dh))
    if empty.size:
        names = [f"{network.stations.name[lines.a[i]]} to {network.stations.name[lines.b[i]]}" for i in empty]
        log.warn(f"No length or height difference is determined for {listing(names)}: their fields are empty.")


def line_columns(lines: Lines, network: Network) -> dict[str, np.ndarray]:
    """As the fields of a layer, in the user's units."""
    units, name = network.units, network.stations.name
    turn = lines.length * units.small_angle_size
    return {
        "from": name[lines.a],
        "to": name[lines.b],
        "length": lines.length / units.length_size,
        "bearing": lines.bearing / units.angle_size,
        "sd_length": lines.sd_length / MM,
        "sd_bearing": lines.sd[:, 1] / turn,
        "sd_across": lines.sd[:, 1] / MM,
        "ratio": lines.ratio,
        "mutual": lines.mutual / MM,
        "dh": lines.dh / units.length_size,
        "sd_dh": lines.sd_dh / MM,
        "len_no_xy": lines.no_xy[:, 0] / MM,
        "brg_no_xy": lines.no_xy[:, 1] / turn,
        "len_indep": lines.independent[:, 0] / MM,
        "brg_indep": lines.independent[:, 1] / turn,
    }
