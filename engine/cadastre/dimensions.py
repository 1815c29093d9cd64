"""The recorded bearing and distance of each boundary line, read from its fields. An arc gives those of its chord."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..errors import InputError, counted, listing
from ..log import Log
from ..network.units import Units
from ..reading.cells import Cells

_FULL_CIRCLE = math.tau + 1e-9  # radians; 400 gon may come out above 2 pi by rounding


class Dimensions(NamedTuple):
    """One value for each row of the boundary table. NaN where it is not recorded."""

    bearing: np.ndarray  # radians
    distance: np.ndarray  # metres, straight from end to end
    is_arc: np.ndarray


def read_dimensions(cells: Cells, usable: np.ndarray, units: Units, log: Log) -> Dimensions:
    """Returns the recorded dimensions. Only the `usable` rows are read."""
    table = cells.table
    bearing = cells.angles("bearing", units, usable)
    cells.refuse(np.abs(bearing) > _FULL_CIRCLE, "bearing", "is more than a circle. Correct it, or the angle unit")
    distance, is_arc = _chords(cells, usable, units, log)
    # Files write 0 for what a line does not have, and that must not become due north.
    blank = np.flatnonzero((bearing == 0) & (cells.numbers("distance", usable) == 0) & np.isnan(distance))
    if blank.size:
        log.info(f"A bearing of 0 with a distance of 0 is taken as not recorded: {table.places(blank)}.")
        bearing[blank] = np.nan

    if np.isnan(bearing).all() and np.isnan(distance).all():
        raise InputError(
            f"'{table.name}' has no bearing and no distance. Its fields are "
            f"{listing(list(table.columns), 30) or 'none'}. Fill them in, or choose them under the advanced parameters."
        )
    unread = [column for column in table.columns if column not in cells.fields.values()]
    for meaning, values in (("bearing", bearing), ("distance", distance)):
        if meaning not in cells and np.isnan(values).all() and unread:
            log.warn(
                f"'{table.name}' has no field {meaning}, so no {meaning} is used. If one of its other fields holds "
                f"them ({listing(unread)}), choose it under the advanced parameters."
            )
    return Dimensions(bearing, distance, is_arc)


def _chords(cells: Cells, usable: np.ndarray, units: Units, log: Log) -> tuple[np.ndarray, np.ndarray]:
    """Returns the straight distance between each line's ends in metres, and which lines are arcs.

    It is the field chord, else the field distance, else 2 · radius · sin(delta / 2) with delta = arc / radius.
    """
    table = cells.table
    distance, chord, radius, arc = (
        cells.numbers(meaning, usable) * units.length_size for meaning in ("distance", "chord", "radius", "arc")
    )
    for meaning, values in (("distance", distance), ("chord", chord)):
        cells.refuse(values < 0, meaning, "is below zero. Correct it, or leave it empty")
    if (distance == 0).any():
        log.info(f"A distance of 0 is taken as not recorded: {table.places(np.flatnonzero(distance == 0))}.")
    delta = cells.angles("delta", units, usable)
    distance, chord, radius, arc, delta = map(_magnitudes, (distance, chord, radius, arc, delta))
    cells.refuse(delta >= math.tau, "delta", "is a full circle or more. Correct it")
    cells.refuse(arc >= math.tau * radius, "arc", "is longer than the circle of its radius. Correct one of them")

    radius = np.where(np.isnan(radius), arc / delta, radius)
    delta = np.where(np.isnan(arc), delta, arc / radius)
    chord_of_arc = 2 * radius * np.sin(delta / 2)
    # Some plans repeat the arc's length as the distance.
    distance[np.abs(distance - radius * delta) < np.abs(distance - chord_of_arc)] = np.nan
    distance[(distance == arc) & np.isnan(radius)] = np.nan
    chord = np.where(np.isnan(chord), distance, chord)
    chord = np.where(np.isnan(chord), chord_of_arc, chord)

    no_chord = np.flatnonzero(np.isnan(chord) & ~np.isnan(arc))
    if no_chord.size:
        log.warn(f"An arc length without a radius gives no chord: {table.places(no_chord)}. Add the radius.")
    is_arc = ~np.isnan(radius) | ~np.isnan(arc)
    if is_arc.any():
        log.info(f"Used by the bearing and the length of the chord: {counted(int(is_arc.sum()), 'arc')}.")
    return chord, is_arc


def _magnitudes(values: np.ndarray) -> np.ndarray:
    """Returns the values without sign, which only tells the side of an arc's centre, and with NaN in place of 0."""
    return np.where(values == 0, np.nan, np.abs(values))
