"""Angles in decimal degrees, as plain floats. The readers handle them one at a time, where NumPy would be slow."""

from __future__ import annotations

from ..network.faces import first_face_zenith, is_second_face, other_face_direction

CIRCLE = 360.0
DEGREES_PER_GON = CIRCLE / 400
DEGREES_PER_MIL = CIRCLE / 6400
LARGEST_READING = CIRCLE + 0.01  # a full circle that was written in radians may be rounded up


def wrapped(degrees: float) -> float:
    """Returns the angle in degrees from -180 up to 180."""
    return (degrees + 180) % CIRCLE - 180


def is_face_2(zenith: float | None) -> bool:
    """Returns whether a zenith angle in degrees was read in face 2. False where there is none."""
    return zenith is not None and is_second_face(zenith, CIRCLE)


def zenith_in_face_1(zenith: float) -> float:
    """Returns a zenith angle of either face as face 1 reads it, from 0 to 180 degrees."""
    return float(first_face_zenith(zenith, CIRCLE))


def direction_in_face_1(direction: float, face_2: bool) -> float:
    """Returns a circle reading as face 1 gives it, from 0 up to 360 degrees. `face_2` is how it was read."""
    return other_face_direction(direction, CIRCLE) if face_2 else direction % CIRCLE
