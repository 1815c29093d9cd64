"""Two epochs compared: the layers, the output values, and the verdict for the log and the report."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import ties
from ..errors import counted, listing
from ..geodesy.frames import to_layer
from ..monitoring.congruence import Congruence
from ..monitoring.epochs import Comparison
from ..network.plane import as_points, bearing_of
from ..network.units import MM
from ..precision.ellipses import Ellipses, ellipses_of, round_scale
from .adjustment import figures_sheet
from .sheet import Sheet

_SHORTEST_ARROW = 1e-8  # metres of displacement: a line of no length is no valid geometry
_MOST_NAMED = 8  # stations in a sentence of the verdict


def heights_only(comparison: Comparison) -> bool:
    """Returns whether no horizontal position is compared."""
    return not comparison.pair.compared[:, 0].any()


def station_positions(comparison: Comparison) -> np.ndarray:
    """Returns east and north (n, 2) in metres, from BEFORE. Levelled stations may have a position in AFTER only."""
    before, after = comparison.pair.epochs
    first, second = before.solution.network.frame, after.solution.network.frame
    same_frame = (first.crs, first.grid) == (second.crs, second.grid)
    return np.where(np.isnan(before.xyz[:, :2]) & same_frame, after.xyz[:, :2], before.xyz[:, :2])


def arrow_vectors(comparison: Comparison) -> np.ndarray:
    """Returns the arrows (n, 2) in metres, not magnified. Where only heights are compared, a rise points north."""
    displacement = np.nan_to_num(comparison.displacement)
    return displacement[:, [0, 2] if heights_only(comparison) else [0, 1]]


def confidence_ellipses(comparison: Comparison) -> Ellipses:
    """Returns each displacement's standard ellipse times k = sqrt(critical). An arrow that leaves it is significant."""
    standard = ellipses_of(comparison.covariances)
    k = np.sqrt(comparison.critical)
    return Ellipses(standard.major * k, standard.minor * k, standard.bearing)


def movement_statuses(comparison: Comparison) -> np.ndarray:
    """Returns the field `status` of each station: fixed, moved, doubtful, stable or unmoved, in that precedence."""
    fixed = ~comparison.pair.tested.any(axis=1)
    cases = [fixed, comparison.moved, comparison.doubtful, comparison.stable]
    return np.select(cases, ["fixed", "moved", "doubtful", "stable"], "unmoved").astype(object)


def _lengths(comparison: Comparison) -> np.ndarray:
    """The length of each displacement in metres, over the coordinates that are compared."""
    return np.sqrt(np.nansum(comparison.displacement**2, axis=1))


def arrow_scale(comparison: Comparison, asked: float) -> float:
    """Returns the magnification of arrows and ellipses: the one asked for, or for 0 a round one."""
    if asked:
        return asked
    lengths = np.hypot(*arrow_vectors(comparison).T)
    semi_axes = np.fmax(lengths / 2, np.nan_to_num(confidence_ellipses(comparison).major))
    # With this extra size, the longest arrow stays within about a third of the network.
    return round_scale(station_positions(comparison), np.append(semi_axes, 0.7 * lengths.max()))


def displacement_columns(comparison: Comparison) -> dict[str, Any]:
    """Returns the fields of the arrows and the stations: lengths in mm, and the bearing in the angle unit of BEFORE."""
    units = comparison.pair.before.solution.network.units
    displacement = comparison.displacement / MM
    sd = np.sqrt(np.maximum(np.einsum("nii->ni", comparison.covariances), 0.0)) / MM
    horizontal = as_points(displacement)
    bearing = np.where(np.abs(horizontal) > ties.SAME_PLACE / MM, bearing_of(horizontal) % math.tau, np.nan)
    tested = ~np.isnan(comparison.statistic)
    return {
        "name": comparison.pair.names,
        "de": displacement[:, 0],
        "dn": displacement[:, 1],
        "dh": displacement[:, 2],
        "statistic": comparison.statistic,
        "critical": comparison.critical,
        "moved": [moved if is_tested else None for moved, is_tested in zip(comparison.moved.tolist(), tested)],
        "status": movement_statuses(comparison),
        "length": _lengths(comparison) / MM,
        "bearing": bearing / units.angle_size,
        "sd_de": sd[:, 0],
        "sd_dn": sd[:, 1],
        "sd_dh": sd[:, 2],
        "local": comparison.local,
    }


def displacements_sheet(comparison: Comparison, scale: float) -> Sheet:
    """Returns the layer DISPLACEMENTS: an arrow from each station, magnified by `scale`."""
    positions, arrows = station_positions(comparison), arrow_vectors(comparison)
    lines = np.stack([positions, positions + scale * arrows], axis=1)
    lines[np.abs(arrows).max(axis=1) < _SHORTEST_ARROW] = np.nan
    columns = {**displacement_columns(comparison), "scale": np.full(len(positions), float(scale))}
    return Sheet(columns, to_layer(comparison.pair.before.solution.network.frame, lines), {"moved": bool})


def stations_sheet(comparison: Comparison) -> Sheet:
    """Returns the layer POINTS: each common station, with the fields of its displacement."""
    frame = comparison.pair.before.solution.network.frame
    return Sheet(displacement_columns(comparison), to_layer(frame, station_positions(comparison)), {"moved": bool})


def confidence_sheet(comparison: Comparison, scale: float) -> Sheet:
    """Returns the layer ELLIPSES: confidence ellipses magnified by `scale`, with the standard semi-axes in mm and k."""
    network = comparison.pair.before.solution.network
    labels = {"name": comparison.pair.names, "moved": comparison.moved}
    # k differs with the number of coordinates that a station has, so the ellipses are drawn with it already applied.
    drawn = confidence_ellipses(comparison)
    sheet = figures_sheet(network, labels, station_positions(comparison), drawn, 1.0, scale)
    rows = np.flatnonzero(drawn.major > 0)
    standard = ellipses_of(comparison.covariances[rows])
    sizes = {"major": standard.major / MM, "minor": standard.minor / MM, "k": np.sqrt(comparison.critical[rows])}
    return Sheet({**sheet.columns, **sizes}, sheet.geometry, {"moved": bool})


def comparison_values(comparison: Comparison) -> dict[str, Any]:
    """Returns the output values of Compare epochs, with None where there is no congruence test. Lengths are in mm."""
    test = comparison.test
    return {
        "CONGRUENT": bool(test.passed) if test else None,
        "STATISTIC": float(test.statistic) if test else None,
        "CRITICAL": float(test.critical) if test else None,
        "DOF": int(test.rank) if test else 0,
        "MOVED_COUNT": int(comparison.moved.sum()),
        "STABLE_COUNT": int(comparison.stable.sum()),
        "MAX_DISPLACEMENT": float(_lengths(comparison).max() / MM),
    }


def congruence_in_words(test: Congruence) -> str:
    """Returns the statistic, the critical value and the degrees of freedom, as part of a sentence."""
    freedom = f"{counted(int(test.rank), 'degree')} of freedom"
    return f"statistic {test.statistic:,.2f}, critical value {test.critical:,.2f}, {freedom}"


def comparison_verdict(comparison: Comparison) -> tuple[bool | None, list[str]]:
    """Returns whether nothing has moved (None: it cannot be known), and the sentences; the first is the headline."""
    test, moved, doubtful = comparison.test, comparison.moved, comparison.doubtful
    names = comparison.pair.names
    changed = moved.any() or doubtful.any() or (test is not None and not test.passed)
    if comparison.adrift:
        sentences = ["The network has changed, and no group of stations kept its shape."]
    elif moved.any():
        sentences = [f"{int(moved.sum()):,} of {counted(len(names), 'station')} moved."]
    elif changed:
        sentences = ["The network has changed shape, but no single displacement is significant."]
    else:
        sentences = ["No movement is detected."]
    if moved.any():
        sentences.append(_largest_displacements(comparison))
    if test:
        subject = "The congruence test"
        if comparison.options.reference:
            subject += " of the reference stations"
        sentences.append(f"{subject} {'passed' if test.passed else 'failed'}: {congruence_in_words(test)}.")
    if doubtful.any() and not comparison.adrift:
        sentences.append(
            "Not displaced significantly, but inconsistent with the stable stations: "
            f"{listing(names[doubtful].tolist(), _MOST_NAMED)}."
        )
    both_redundant = all(epoch.solution.dof for epoch in comparison.pair.epochs)
    if not both_redundant:
        sentences.append("An epoch has no redundancy, so a blunder cannot be distinguished from a movement.")
    if changed:
        return False, sentences
    return True if both_redundant else None, [*sentences, *_sensitivity(comparison)]


def _largest_displacements(comparison: Comparison) -> str:
    names, units = comparison.pair.names, comparison.pair.before.solution.network.units
    lengths = _lengths(comparison)
    moved = np.flatnonzero(comparison.moved)
    largest_first = moved[ties.descending(lengths[moved], absolute=ties.SAME_PLACE)]
    amounts = [f"{names[i]} by {units.amount(lengths[i], False)}" for i in largest_first]
    return f"Displaced: {listing(amounts, _MOST_NAMED)}."


def _sensitivity(comparison: Comparison) -> list[str]:
    """The sentence, if there is one, on the longest semi-axis of any station's confidence region."""
    largest_variance = np.linalg.eigvalsh(np.nan_to_num(comparison.covariances))[:, 2].clip(0)
    semi_axis = np.sqrt(largest_variance * comparison.critical)
    if np.isnan(semi_axis).all():
        return []
    weakest = ties.first_largest(semi_axis)
    amount = comparison.pair.before.solution.network.units.amount(semi_axis[weakest], False)
    name = comparison.pair.names[weakest]
    return [f"At the weakest station, {name}, a displacement of up to {amount} passes the test."]
