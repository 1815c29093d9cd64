"""The precision of the line between any two stations, observed or not, from the full covariance.

The coordinate difference b − a has the covariance C = C_aa + C_bb − C_ab − C_ba. For a line of bearing α, by formula 1
of Shekhovtsov and Shultsy (1986):

    along²  = var_east sin²α + var_north cos²α + cov_en sin 2α        sd_length  = along
    across² = var_east cos²α + var_north sin²α − cov_en sin 2α        sd_bearing = across / length

Two common approximations are given beside it: cov_en = 0, and C = C_aa + C_bb, as if the stations were independent.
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
from ..network.plane import as_points, bearing_of
from ..network.table import Table
from ..reading.cells import Cells
from ..reading.ends import read_ends
from ..solver.sparse import from_entries

# A variance of a line below this share of its stations' variances is rounding: the line is constrained.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Lines:
    """One entry a line, in metres and radians on the grid, scaled by the variance factor. NaN is not determined."""

    a: np.ndarray  # the index of the station at the start
    b: np.ndarray  # and at the end
    length: np.ndarray  # horizontal
    bearing: np.ndarray  # from 0 to 2 pi
    dh: np.ndarray  # the height of b minus that of a
    sd: np.ndarray  # (lines, 2): along the line and across it
    sd_dh: np.ndarray
    no_xy: np.ndarray  # as `sd`, but without the correlation between east and north
    independent: np.ndarray  # as `sd`, but without the correlation between the two stations

    @property
    def sd_length(self) -> np.ndarray:
        """The standard deviation of the length, in metres."""
        return self.sd[:, 0]

    @property
    def sd_bearing(self) -> np.ndarray:
        """The standard deviation of the bearing, in radians."""
        return self.sd[:, 1] / self.length

    @property
    def mutual(self) -> np.ndarray:
        """The point error of one end relative to the other, sqrt(along² + across²), in metres."""
        return np.hypot(*self.sd.T)

    @property
    def ratio(self) -> np.ndarray:
        """The N of the relative precision 1 : N, which is length / sd_length. NaN for a line without error."""
        return self.length / np.where(self.sd_length > 0, self.sd_length, np.nan)


def along_and_across(covariance: np.ndarray, bearing: np.ndarray) -> np.ndarray:
    """Returns the standard deviations (n, 2) along these bearings and across them, from covariances (n, 2, 2)."""
    var_east, var_north = covariance[:, 0, 0], covariance[:, 1, 1]
    sin_squared, cos_squared = np.sin(bearing) ** 2, np.cos(bearing) ** 2
    mixed = covariance[:, 0, 1] * np.sin(2 * bearing)
    along = var_east * sin_squared + var_north * cos_squared + mixed
    across = var_east * cos_squared + var_north * sin_squared - mixed
    return np.sqrt(np.maximum(np.column_stack([along, across]), 0.0))


def observed_lines(solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Returns the two station indices of each line that has an observation in use and a result at both ends."""
    network = solution.network
    without_result = ~solution.determined.any(axis=1)
    return observed_pairs(network, network.observations.enabled & ~reaching(network, without_result))


def line_precision(solution: Solution, a: np.ndarray, b: np.ndarray, log: Log) -> Lines:
    """Returns the lines from the stations with the indices `a` to those with `b`, and their precision at one sigma."""
    # A fixed station counts as exact even if it was not observed. One that is neither fixed nor adjusted has no result.
    fixed = (solution.network.stations.roles == Role.FIXED) & ~np.isnan(solution.xyz)
    xyz = np.where((solution.unknowns.coordinate >= 0) | fixed, solution.xyz, np.nan)
    vector = xyz[b] - xyz[a]
    length = np.hypot(vector[:, 0], vector[:, 1])
    length[length < ties.SAME_PLACE] = np.nan
    bearing = np.where(np.isnan(length), np.nan, np.nan_to_num(bearing_of(as_points(vector))) % math.tau)
    bearing[length * (math.tau - bearing) < ties.SAME_PLACE] = 0.0  # due north but for rounding

    points = np.nan_to_num(solution.point_covariances()) * solution.variance_factor
    if_independent = (points[a] + points[b])[:, :2, :2]
    covariance, var_dh = _difference_covariances(solution, a, b, log)
    sd = along_and_across(covariance, bearing)
    sd[sd**2 < _ROUNDING * np.einsum("nii->n", if_independent)[:, None]] = 0.0
    return Lines(
        a=a,
        b=b,
        length=length,
        bearing=bearing,
        dh=vector[:, 2],
        sd=sd,
        sd_dh=np.where(np.isnan(vector[:, 2]), np.nan, np.sqrt(var_dh)),
        no_xy=along_and_across(covariance * np.eye(2), bearing),
        independent=along_and_across(if_independent, bearing),
    )


def _difference_covariances(
    solution: Solution, a: np.ndarray, b: np.ndarray, log: Log
) -> tuple[np.ndarray, np.ndarray]:
    """The horizontal covariances (lines, 2, 2) and the height variances of b minus a, in m².

    The solution gives variances of linear functions. Four for each line suffice: dE, dN, dE + dN and dH, since
    cov(dE, dN) = (var(dE + dN) − var(dE) − var(dN)) / 2.
    """
    functions = np.array([(1, 0, 0), (0, 1, 0), (1, 1, 0), (0, 0, 1)], float)
    function, axis = np.nonzero(functions)
    # Each term of a function has two derivatives: −1 at station a, and +1 at station b.
    rows = np.tile((function[:, None] * a.size + np.arange(a.size)).ravel(), 2)
    columns = np.concatenate([(3 * end + axis[:, None]).ravel() for end in (a, b)])
    signs = np.repeat([-1.0, 1.0], rows.size // 2)
    gradients = from_entries(signs, rows, columns, (4 * a.size, solution.xyz.size))
    var_east, var_north, var_sum, var_dh = solution.variances(gradients, log).reshape(4, -1) * solution.variance_factor
    cov_en = (var_sum - var_east - var_north) / 2
    return np.stack([var_east, cov_en, cov_en, var_north], axis=1).reshape(-1, 2, 2), var_dh


def read_lines(table: Table, solution: Solution, snap: float, log: Log) -> tuple[np.ndarray, np.ndarray]:
    """Returns the station indices at the start and the end of each row of a line layer.

    An end is found by its name. Without one, it snaps within `snap` metres to the adjusted positions, or else to the
    given ones.
    """
    if not len(table):
        raise InputError(f"The line layer '{table.name}' is empty. Add lines, or omit it to get the observed lines.")
    cells = Cells(table, match_fields(table, LINE_FIELDS, log))
    network = solution.network
    end_count = np.full(len(table), 2)
    adjusted_stations = network.with_stations(xyz=solution.xyz).stations
    try:
        ends = read_ends(cells, end_count, adjusted_stations, network.frame, snap, log)
    except InputError as first_error:
        try:
            ends = read_ends(cells, end_count, network.stations, network.frame, snap, log)
        except InputError:
            raise first_error from None
    index = network.stations.index()
    a, b = (np.array([index.get(name, -1) for name in ends[:, end].tolist()]) for end in (0, 1))
    for stations, meaning in ((a, "from"), (b, "to")):
        cells.refuse(stations < 0, meaning, "is not a station of the solution. Correct the name")
    cells.refuse(a == b, "to", "is the station that the line starts at. Correct one end")
    return a, b


def warn_of_undetermined(lines: Lines, network: Network, log: Log) -> None:
    """Names in the log the lines that have neither a length nor a height difference."""
    empty = np.flatnonzero(np.isnan(lines.length) & np.isnan(lines.dh))
    if empty.size:
        names = [f"{network.stations.name[lines.a[i]]} to {network.stations.name[lines.b[i]]}" for i in empty]
        log.warn(f"No length or height difference is determined for {listing(names)}: their fields are empty.")
