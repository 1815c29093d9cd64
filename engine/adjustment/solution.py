"""An adjusted network, or a design: values, residuals, and the answers that its covariance gives."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ..geodesy.reduction import Earth
from ..log import Log
from ..network.model import Network, Role
from ..solver.sparse import from_entries
from .cofactors import Cofactors
from .settings import Settings
from .unknowns import State, Unknowns
from .weighting import Weighting


@dataclass(frozen=True)
class Solution:
    """Metres and radians. Covariances are a priori: multiply them by `variance_factor` for the user."""

    network: Network  # as adjusted: `enabled` marks the rows that were used; station coordinates are the given ones
    settings: Settings
    unknowns: Unknowns
    state: State
    reference: np.ndarray  # (stations, 3): the datum stations' shifts are counted from here
    sd: np.ndarray  # of every observation, as weighted
    residual: np.ndarray  # adjusted minus observed, also of unused rows; NaN in a design
    reduction: np.ndarray  # grid minus ground
    rows: np.ndarray  # the observation in each row of `design` and `weighting`
    design: csr_matrix
    weighting: Weighting
    covariance: Cofactors  # the cofactor matrix of the unknowns
    pvv: float  # v'Pv; NaN in a design
    dof: int
    defect: int  # of the datum
    iterations: int
    earth: Earth | None = None  # None on a plane

    @cached_property
    def xyz(self) -> np.ndarray:
        """Returns (stations, 3) metres east, north and up: adjusted, or else as given.

        NaN where undetermined. To adjust again from here, take `state.xyz`, which also has those on stand-ins.
        """
        undetermined = self.network.stations.undetermined
        return np.where(undetermined, np.nan, self.state.xyz) if undetermined.any() else self.state.xyz

    @property
    def determined(self) -> np.ndarray:
        """Returns (stations, 3): True for the coordinates that take part and have a result, fixed ones included."""
        return self.unknowns.involved & ~self.network.stations.undetermined

    @property
    def adjusted(self) -> np.ndarray:
        """Returns (stations, 3): True for the determined coordinates that are unknowns."""
        return (self.unknowns.coordinate >= 0) & ~self.network.stations.undetermined

    @property
    def misfit(self) -> np.ndarray:
        """Returns the residuals in the order of `rows`, in metres or radians. A held row's counts as zero."""
        return np.where(self.network.observations.held[self.rows], 0.0, self.residual[self.rows])

    @property
    def is_design(self) -> bool:
        """Returns whether it is a pre-analysis, which has no observed values."""
        return math.isnan(self.pvv)

    @property
    def sigma0(self) -> float:
        """Returns sqrt(v'Pv / dof), or NaN without redundancy or values.

        That is the a posteriori standard deviation of unit weight, divided by the a priori one.
        """
        return math.sqrt(self.pvv / self.dof) if self.dof else math.nan

    @property
    def a_posteriori(self) -> bool:
        """Returns whether the precision is scaled by sigma0: where that is asked for, and there is a sigma0."""
        return not self.settings.a_priori and not math.isnan(self.sigma0)

    @property
    def variance_factor(self) -> float:
        """Returns the factor from a priori covariances to those that are reported: sigma0² or 1."""
        return self.sigma0**2 if self.a_posteriori else 1.0

    def point_covariances(self) -> np.ndarray:
        """Returns (stations, 3, 3) a priori, in m²: zero for a fixed coordinate, NaN for one that is not determined."""
        index = self.unknowns.coordinate
        blocks = self.covariance.entries(*np.broadcast_arrays(index[:, :, None], index[:, None, :]))
        reached = self.determined & ((index >= 0) | (self.network.stations.roles == Role.FIXED))
        return np.where(reached[:, :, None] & reached[:, None, :], blocks, np.nan)

    def line_covariances(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Returns (lines, 2, 2) a priori, in m², of the difference in position: Qaa + Qbb − Qab − Qba.

        The stations a and b of each line must share a horizontal observation.
        """
        first, second = self.unknowns.coordinate[a, :2], self.unknowns.coordinate[b, :2]
        cross = self.covariance.entries(*np.broadcast_arrays(first[:, :, None], second[:, None, :]))
        points = self.point_covariances()[:, :2, :2]
        return points[a] + points[b] - cross - cross.transpose(0, 2, 1)

    def variances(self, gradients: csr_matrix, log: Log | None = None) -> np.ndarray:
        """Returns the a priori variances of linear functions of the coordinates.

        Each row of `gradients` is one function, with its derivatives in the columns 3 · station + axis.
        """
        index = self.unknowns.coordinate.ravel()
        columns = np.flatnonzero(index >= 0)
        choose = from_entries(np.ones(columns.size), columns, index[columns], (index.size, self.unknowns.count))
        return self.covariance.of_any(csr_matrix(gradients) @ choose, log)

    def joint_covariance(self, stations: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """Returns the dense a priori covariance matrix of the coordinates (stations[k], axes[k]), in m²."""
        index = self.unknowns.coordinate[stations, axes]
        real = np.flatnonzero(index >= 0)
        joint = np.zeros((index.size, index.size))
        for some in np.array_split(real, 1 + real.size // 256):
            units = np.zeros((self.unknowns.count, some.size))
            units[index[some], np.arange(some.size)] = 1.0
            joint[np.ix_(real, some)] = self.covariance.times(units)[index[real]]
        return (joint + joint.T) / 2
