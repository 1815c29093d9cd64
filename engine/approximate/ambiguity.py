"""The error that tells the user of two solutions that fit equally well."""

from __future__ import annotations

from collections.abc import Container, Sequence

import numpy as np

from ..errors import AmbiguityError, listing
from ..geodesy.frames import to_layer
from ..network.model import Network
from ..network.plane import as_xy
from ..ties import descending
from .local_systems import LocalSystem

_MOVES = 0.01  # a station is named if its two solutions differ by this share of the largest difference


def ambiguity_of_construction(
    network: Network, ambiguities: list[list[LocalSystem]], placed: Container[int]
) -> AmbiguityError:
    """Returns the error for these pairs of solutions, with the positions of the first. `placed` are not in doubt."""
    stations, *others = (_differing_stations(first, second, placed) for first, second in ambiguities)
    positions = as_xy(np.array([option.position[stations[0]] for option in ambiguities[0]]))
    return _error(network, stations, positions, others=[station for group in others for station in group])


def ambiguity_of_trial(network: Network, first: np.ndarray, second: np.ndarray) -> AmbiguityError:
    """Returns the error for two sets of coordinates (stations, 3), naming first the station that differs most."""
    difference = np.nan_to_num(np.abs(first - second))
    apart = difference.max(axis=1)
    least = _MOVES * apart.max()
    stations = descending(apart, relative=0.01)[: int((apart > least).sum())].tolist()
    coordinates = np.array([first[stations[0]], second[stations[0]]])
    return _error(network, stations, coordinates, in_height=bool(difference[:, :2].max() < least))


def _differing_stations(first: LocalSystem, second: LocalSystem, placed: Container[int]) -> list[int]:
    stations = [station for station in first.position if station not in placed]
    apart = [abs(first.position[station] - second.position[station]) for station in stations]
    least = _MOVES * max(apart, default=0.0)
    return [station for station, distance in zip(stations, apart) if distance >= least]


def _error(
    network: Network,
    stations: Sequence[int],
    solutions: np.ndarray,
    others: Sequence[int] = (),
    in_height: bool = False,
) -> AmbiguityError:
    """Returns the error. `solutions` are the two of the first station, and the `others` have two of their own."""
    names = network.names(np.array(stations))
    other_names = [name for name in dict.fromkeys(network.names(np.array(others, int))) if name not in names]
    first, second = (_in_layer_units(network, coordinates) for coordinates in solutions)
    text = f"A mirror image fits the observations equally well: '{names[0]}' may lie near {first} or near {second}."
    if len(names) > 1:
        text += f" This also affects {listing(names[1:])}."
    text += f" Enter approximate coordinates for '{names[0]}' in the station layer, or add an observation that decides."
    if other_names:
        text += f" There are also two solutions for {listing(other_names)}."
    return AmbiguityError(text, [*names, *other_names], in_height=in_height)


def _in_layer_units(network: Network, coordinates: np.ndarray) -> str:
    """Returns east, north and any height as the station layer would have them, in brackets."""
    digits = 6 if network.frame.geographic else 1
    position = [f"{value:.{digits}f}" for value in to_layer(network.frame, coordinates[None, :2])[0]]
    height = [f"{value / network.units.length_size:.1f}" for value in coordinates[2:] if not np.isnan(value)]
    return f"({', '.join(position + height)})"
