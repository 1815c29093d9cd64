"""Mistakes of unit and of axis order, found by reading the same numbers the other way."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..adjustment.control import control_rows
from ..adjustment.settings import Settings
from ..adjustment.solution import Solution
from ..geodesy.frames import to_engine, to_layer
from ..log import Log
from ..network.faces import in_first_face
from ..network.kinds import ANGULAR, CODE, ENDS
from ..network.model import Network
from ..network.units import DEGREE, FOOT, GON, MM, AngleUnit, LengthUnit
from ..network.values import unpack_degrees
from .gross import attempt


def other_reading(given: Network, prepared: Network, settings: Settings, bent: Solution | None, log: Log) -> str:
    """Returns a sentence on the unit or axis order with which the data fit far better, or ''."""
    # Preparing turns second-face zenith angles, and in the wrong unit it turns the wrong ones.
    added = prepared.observations.value[len(given.observations) :]
    network = prepared.with_observations(value=np.append(given.observations.value, added))
    best, least = "", min(bent.sigma0 / 10, 30.0) if bent else 30.0
    for advice, trial in _readings(network):
        solution = attempt(in_first_face(trial, log.quiet()), settings, log)
        if solution and solution.sigma0 < least:
            best, least = f"The data fit far better (sigma0 {solution.sigma0:.2f}) if {advice}.", solution.sigma0
    return best


def _readings(network: Network) -> Iterator[tuple[str, Network]]:
    o, units, stations, frame = network.observations, network.units, network.stations, network.frame
    angular = o.angular & ~np.isnan(o.value)

    def with_angles(values: np.ndarray) -> Network:
        value = o.value.copy()
        value[angular] = values
        return network.with_observations(value=value)

    if angular.any():
        written = o.value[angular] / units.angle_size
        if units.angle == AngleUnit.PACKED:
            whole, rest = np.divmod(np.round(np.abs(written) * 3600, 6), 3600)
            written = np.sign(written) * (whole + rest // 60 / 100 + rest % 60 / 1e4)
        if units.angle != AngleUnit.DEGREES:
            yield "the angles are decimal degrees: set the angle unit to degrees", with_angles(written * DEGREE)
        if units.angle != AngleUnit.GON:
            yield "the angles are gon: set the angle unit to gon", with_angles(written * GON)
        if units.angle != AngleUnit.PACKED:
            with suppress(ValueError):
                unpacked = np.array([unpack_degrees(value) for value in written.tolist()])
                yield "the angles are packed DDD.MMSS: set the angle unit to that", with_angles(unpacked * DEGREE)
    if not np.isnan(stations.xyz[:, 0]).all():
        xyz = np.column_stack([to_engine(frame, to_layer(frame, stations.xyz[:, :2])[:, ::-1]), stations.xyz[:, 2]])
        made = control_rows(network)
        value = o.value.copy()
        value[made] = xyz[o.at[made], o.kind[made] - CODE["east"]]
        yield (
            "east and north are swapped (or the angles run anticlockwise): choose the coordinate fields the other way",
            network.with_stations(xyz=xyz).with_observations(value=value),
        )
    lengths = ~o.angular & (ENDS[o.kind] > 1)
    if lengths.any():
        metric = units.length == LengthUnit.METRES
        factor = FOOT if metric else 1 / units.length_size
        yield (
            f"the observed lengths are {'feet' if metric else 'metres'}: set the length unit",
            network.with_observations(value=np.where(lengths, o.value * factor, o.value)),
        )


def warn_of_small_sds(network: Network, solution: Solution | None, log: Log) -> None:
    """Warns of standard deviations that seem to be in metres or degrees. Only metrology reaches 0.01 mm."""
    o = network.observations
    for angular, limit, size in ((False, 0.05 * MM, MM), (True, 0.02 * DEGREE / 3600, network.units.small_angle_size)):
        sds = o.sd[o.enabled & ~o.held & (ANGULAR[o.kind] == angular) & ~np.isnan(o.sd)]
        if sds.size and np.median(sds) < limit and not (solution and solution.sigma0 < 3):
            unit, likely = (network.units.small_angle_symbol, "degrees or gon") if angular else ("mm", "metres")
            log.warn(
                f"The standard deviations of the {'angles' if angular else 'lengths'} are about "
                f"{np.median(sds) / size:.2g} {unit}, which is very small. If they are written in {likely}, convert "
                "them to millimetres, and to arc seconds or milligon."
            )
