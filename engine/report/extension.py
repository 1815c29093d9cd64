"""What an extension adds to the report of an adjustment: the tests of the new rows, and the gain in precision."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import listing
from ..monitoring.extension import Extension
from ..network.units import MM
from ..outputs.extension import prediction_verdict, predictions_sheet  # released here
from ..ties import descending, first_largest
from . import html
from .html import Html, number
from .plot import Series, line_chart

_MOST_LISTED = 200
_NO_ERROR = 1e-6  # mm: a coordinate with a smaller standard deviation has nothing to gain
_LEAST_CHART_POINTS = 5


def extension_sections(extension: Extension) -> list[Html]:
    """Returns the sections on the added observations and on the gain in precision."""
    return [_predictions(extension), _improvement(extension)]


def _predictions(extension: Extension) -> Html:
    predictions, solution = extension.predictions, extension.result.solution
    good, sentences = prediction_verdict(extension)
    if solution.is_design:
        return html.section("Added observations", *sentences)
    listed = np.sort(np.argsort(~predictions.failed, kind="stable")[:_MOST_LISTED])  # failures are chosen first
    columns = {
        field: np.asarray(values)[listed].tolist() for field, values in predictions_sheet(extension).columns.items()
    }
    cells = {
        "Obs": columns["obs"],
        "Type": columns["type"],
        "From": columns["from"],
        "To": [f"{back} → {to}" if back else to for back, to in zip(columns["back"], columns["to"])],
        "Misclosure": [number(value, 2, signed=True) for value in columns["misclosure"]],
        "Std. dev.": [number(value, 2) for value in columns["sd"]],
        "Tolerance": [number(value, 2) for value in columns["tolerance"]],
        "[pvv]": [number(value, 2) for value in columns["pvv"]],
        "Test": [{True: "passed", False: "failed", None: "not predicted"}[passed] for passed in columns["passed"]],
        "Source": [solution.network.place(row) for row in predictions.rows[listed].tolist()],
    }
    if predictions.in_turn:
        basis = "the saved solution and the rows above it, except those that failed"
    else:
        basis = "all the other observations"
    remark = (
        f"Each is predicted from {basis}. The misclosure is predicted minus observed, in mm or "
        f"{solution.network.units.small_angle_symbol}. The tolerance is {predictions.critical:.2f} times its a priori "
        f"standard deviation, so that all observations pass in {100 * solution.settings.confidence:g} % of surveys "
        "without blunders. [pvv] is the weighted sum of squared residuals so far."
    )
    if listed.size < predictions.rows.size:
        remark += f" {listed.size} of {predictions.rows.size:,} are listed; those that failed were chosen first."
    table = html.table(list(cells), zip(*cells.values()), predictions.failed[listed])
    return html.section("Added observations", html.verdict(good, *sentences), html.note(remark), table)


@dataclass(frozen=True)
class _Gain:
    """The precision of the old stations' positions, or of their heights. One entry a station, a priori, in mm."""

    quantity: str
    adjusted: np.ndarray  # True for the stations that were adjusted before, and still have a result
    before: np.ndarray
    after: np.ndarray
    shift: np.ndarray

    @property
    def percent(self) -> np.ndarray:
        """100 (1 − after / before), and NaN where there was nothing to gain."""
        return 100 * (1 - self.after / np.where(self.adjusted & (self.before >= _NO_ERROR), self.before, np.nan))


def _gains(extension: Extension) -> list[_Gain]:
    old, new = extension.old, extension.result.solution
    count = len(old.xyz)
    old_variances, new_variances = (np.einsum("nii->ni", s.point_covariances()[:count]).clip(0) for s in (old, new))
    shift = np.where(old.unknowns.involved, new.xyz[:count] - old.xyz, np.nan) / MM
    gains = [
        _Gain(
            quantity=quantity,
            adjusted=old.adjusted[:, axes.start] & new.determined[:count, axes.start],
            before=np.sqrt(old_variances[:, axes].sum(axis=1)) / MM,
            after=np.sqrt(new_variances[:, axes].sum(axis=1)) / MM,
            shift=np.linalg.norm(shift[:, axes], axis=1),
        )
        for quantity, axes in (("point error", slice(0, 2)), ("height std. dev.", slice(2, 3)))
    ]
    return [gain for gain in gains if gain.adjusted.any()]


def _improvement(extension: Extension) -> Html:
    old, new, worst = extension.old, extension.result.solution, extension.predictions.worst
    gains = _gains(extension)
    parts: list[object] = [
        html.note(
            "Of the old stations, in millimetres and at one sigma. The values are a priori, so a random change of "
            "sigma0 does not affect them. The point error is the square root of the summed variances in east and north."
        )
    ]
    if not extension.same_datum:
        parts.append("The datum has changed, and that changes the standard deviations and the coordinates too.")
    parts.append(_totals_table(extension, gains))
    is_new = new.determined.any(axis=1)
    is_new[: len(old.xyz)] &= ~old.determined.any(axis=1)
    if is_new.any():
        parts.append(f"New stations: {listing(new.network.names(is_new), 60)}.")
    if worst.size >= _LEAST_CHART_POINTS:
        series = Series("weakest old station", np.arange(worst.size), worst / MM)
        parts.append(line_chart([series], "observations added", "error, mm"))
    return html.section("Gain in precision", *parts, *_stations_table(extension, gains))


def _totals_table(extension: Extension, gains: list[_Gain]) -> Html:
    old, new = extension.old, extension.result.solution
    rows: list[tuple[str, ...]] = [
        ("Observations", f"{old.rows.size:,}", f"{new.rows.size:,}"),
        ("Degrees of freedom", f"{old.dof:,}", f"{new.dof:,}"),
    ]
    if not new.is_design:
        rows.append(("Sigma0", number(old.sigma0, 3), number(new.sigma0, 3)))
    for gain in gains:
        names = old.network.stations.name[gain.adjusted]
        both = gain.before[gain.adjusted], gain.after[gain.adjusted]
        rows.append((f"Largest {gain.quantity}", *(f"{sd.max():.2f} at {names[first_largest(sd)]}" for sd in both)))
        rows.append((f"Mean {gain.quantity}", *(f"{sd.mean():.2f}" for sd in both)))
    return html.table(["", "Before", "After"], rows)


def _stations_table(extension: Extension, gains: list[_Gain]) -> list[Html]:
    """The table of the stations that gained most, and a note if it is cut short."""
    names = extension.old.network.stations.name
    largest_gain = np.full(names.size, np.nan)
    columns = []  # the heading, the values and their decimals
    for gain in gains:
        largest_gain = np.fmax(largest_gain, gain.percent)
        columns.append((f"{gain.quantity.capitalize()} before", gain.before, 2))
        columns.append(("after", gain.after, 2))
        columns.append(("Gain, %", gain.percent, 1))
        if not extension.result.solution.is_design:
            columns.append(("Shift", gain.shift, 2))
    count = min(_MOST_LISTED, int((~np.isnan(largest_gain)).sum()))
    rows = descending(largest_gain, absolute=1e-6)[:count]
    cells = [[number(value, decimals) for value in values[rows].tolist()] for _, values, decimals in columns]
    table = html.table(["Station", *(heading for heading, _, _ in columns)], zip(names[rows], *cells))
    if count < _MOST_LISTED:
        return [table]
    return [table, html.note(f"The {_MOST_LISTED} stations that gained most.")]
