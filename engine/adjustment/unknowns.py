"""The unknowns of a network, and their values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..network.graph import involved, sighted_for_height
from ..network.kinds import KINDS
from ..network.model import Extra, Network, Role

EXTRAS = (Extra.SCALE, Extra.CONSTANT, Extra.SWING)
_ALLOWED = np.array([kind.length * (Extra.SCALE | Extra.CONSTANT) + kind.swings * Extra.SWING for kind in KINDS])


@dataclass(frozen=True)
class State:
    """The values of all unknowns, in metres and radians. `equations` says how they enter."""

    xyz: np.ndarray  # (stations, 3)
    orientation: np.ndarray  # (sets,)
    extra: np.ndarray  # (groups, 3), in the order of EXTRAS


@dataclass(frozen=True)
class Unknowns:
    """Each array has the shape of its part of State, and holds the unknown's index or -1."""

    coordinate: np.ndarray
    orientation: np.ndarray
    extra: np.ndarray
    involved: np.ndarray  # (stations, 3): coordinates that the observations depend on, unknown or not
    node: np.ndarray  # of each unknown: its station, or for an extra a number past the stations

    @property
    def count(self) -> int:
        """Returns the number of unknowns."""
        return self.node.size

    def moves(self, step: np.ndarray) -> np.ndarray:
        """Returns (stations, 3): the shifts of the stations in a vector of unknowns, and 0 for other coordinates."""
        return np.append(step, 0.0)[self.coordinate]

    def advance(self, state: State, step: np.ndarray) -> State:
        """Returns the state with a vector of corrections added."""
        padded = np.append(step, 0.0)
        return State(
            state.xyz + padded[self.coordinate],
            state.orientation + padded[self.orientation],
            state.extra + padded[self.extra],
        )

    def same_as(self, other: Unknowns) -> bool:
        """Returns whether both have the same unknowns in the same order."""
        parts = ("coordinate", "orientation", "extra")
        return all(np.array_equal(getattr(self, part), getattr(other, part)) for part in parts)


def plain_state(network: Network, xyz: np.ndarray) -> State:
    """Returns these coordinates, with every orientation and extra unknown at zero."""
    o = network.observations
    return State(xyz, np.zeros(o.set.max(initial=-1) + 1), np.zeros((len(network.groups), len(EXTRAS))))


def extra_names() -> list[str]:
    """Returns the text of the field `unknowns`, for each combination of Extra bits."""
    return [" ".join(str(extra.name).lower() for extra in EXTRAS if bits & extra) for bits in range(sum(EXTRAS) + 1)]


def shared_extras(network: Network) -> np.ndarray:
    """Returns the Extra bits of each observation that its type can have."""
    return network.observations.extras & _ALLOWED[network.observations.kind].astype(np.int8)


def find_unknowns(network: Network) -> Unknowns:
    """Returns the unknowns of the enabled observations: coordinates, then orientations, then the groups' extras."""
    stations, o = network.stations, network.observations
    reached = involved(network)
    adjusted = reached & (stations.roles != Role.FIXED)
    adjusted[sighted_for_height(network), :2] = False
    oriented = o.enabled & (o.set >= 0)
    station_of_set = np.full(o.set.max(initial=-1) + 1, -1)
    station_of_set[o.set[oriented]] = o.at[oriented]
    shared = np.zeros((len(network.groups), len(EXTRAS)), bool)
    bits = shared_extras(network)
    for column, extra in enumerate(EXTRAS):
        shared[o.group[o.enabled & (bits & int(extra) > 0)], column] = True

    indices, count = [], 0
    for mask in (adjusted, station_of_set >= 0, shared):
        indices.append(np.where(mask, count + np.cumsum(mask).reshape(mask.shape) - 1, -1).astype(np.int32))
        count += int(mask.sum())
    nodes = [np.nonzero(adjusted)[0], station_of_set[station_of_set >= 0], len(stations) + np.nonzero(shared)[0]]
    return Unknowns(indices[0], indices[1], indices[2], reached, np.concatenate(nodes))
