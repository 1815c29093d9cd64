"""What an extension adds to the report of an adjustment, and the columns of its predictions."""

from __future__ import annotations

import numpy as np

from ..errors import counted, listing
from ..monitoring.extension import Extension
from ..network.units import MM
from ..outputs.adjustment import residuals_sheet
from ..outputs.sheet import Sheet
from ..ties import descending, first_largest
from . import html
from .html import Html, number
from .plot import Series, line_chart

_LISTED = 200


def predictions_sheet(extension: Extension) -> Sheet:
    predictions, network = extension.predictions, extension.result.solution.network
    rows, residuals = predictions.rows, residuals_sheet(extension.result)
    size, small = network.value_sizes()[rows], network.units.small_size(network.observations.angular[rows])
    own = {
        field: np.asarray(residuals.columns[field])[rows] for field in ("obs", "type", "from", "to", "back", "value")
    }
    outcomes = zip(predictions.tested.tolist(), predictions.failed.tolist())
    columns = {
        "step": np.arange(1, rows.size + 1),
        **own,
        "predicted": own["value"] + predictions.misclosure / size,
        "misclosure": predictions.misclosure / small,
        "sd": predictions.sd / small,
        "tolerance": predictions.critical * predictions.sd / small,
        "passed": [not failed if tested else None for tested, failed in outcomes],
        "used": network.observations.enabled[rows],
        "pvv": predictions.pvv,
        "worst": np.append(network.stations.name, np.array([None]))[predictions.worst_station[1:]],
        "worst_err": predictions.worst[1:] / MM,
    }
    return Sheet(columns, None if residuals.geometry is None else residuals.geometry[rows])


def prediction_verdict(extension: Extension) -> tuple[bool | None, list[str]]:
    predictions, solution = extension.predictions, extension.result.solution
    added, tested, failed = predictions.rows.size, int(predictions.tested.sum()), predictions.failed
    count = f"{counted(added, 'observation')} added"
    if solution.is_design:
        return None, [f"{count} to the design."]
    if not tested:
        return None, [f"{count}, and nothing checks them.", "They are all needed for new stations or orientations."]
    rest = [f"New stations, orientations and held values take the other {added - tested:,}."] * (tested < added)
    if not failed.any():
        return True, [f"{count}. Of the {tested:,} that can be predicted, none misses its prediction.", *rest]
    kept = int((solution.network.observations.enabled & (extension.result.weight == 1))[predictions.rows[failed]].sum())
    fate = f"Still in the result at full weight: {kept:,}." if kept else "None of them keeps its weight in the result."
    return False, [f"{count}. Of the {tested:,} that can be predicted, {int(failed.sum()):,} failed.", fate, *rest]


def extension_sections(extension: Extension) -> list[Html]:
    return [_predictions(extension), _improvement(extension)]


def _predictions(extension: Extension) -> Html:
    predictions, solution = extension.predictions, extension.result.solution
    good, sentences = prediction_verdict(extension)
    if solution.is_design:
        return html.section("Added observations", *sentences)
    rows = np.sort(np.argsort(~predictions.failed, kind="stable")[:_LISTED])
    part = {field: np.asarray(values)[rows].tolist() for field, values in predictions_sheet(extension).columns.items()}
    body = zip(
        part["obs"],
        part["type"],
        part["from"],
        [f"{back} → {to}" if back else to for back, to in zip(part["back"], part["to"])],
        [number(value, 2, True) for value in part["misclosure"]],
        *([number(value, 2) for value in part[field]] for field in ("sd", "tolerance", "pvv")),
        [{True: "passes", False: "fails", None: "not predicted"}[passed] for passed in part["passed"]],
    )
    against = (
        "the saved solution and the rows above it, but for those that failed"
        if predictions.in_turn
        else "all the other observations"
    )
    remark = (
        f"Each is predicted from {against}. The misclosure is predicted minus observed, in mm or "
        f"{solution.network.units.small_angle_symbol}. The tolerance is {predictions.critical:.2f} times its a priori "
        f"sd, so that clean observations all pass in {100 * solution.settings.confidence:g} % of surveys. [pvv] is the "
        "sum of squared, standardised residuals so far."
        + f" {rows.size} of {predictions.rows.size:,} are listed, with the failures."
        * (rows.size < predictions.rows.size)
    )
    headers = ["Obs", "Type", "From", "To", "Misclosure", "sd", "Tolerance", "[pvv]", "Test"]
    table = html.table(headers, body, predictions.failed[rows])
    return html.section("Added observations", html.verdict(good, *sentences), html.note(remark), table)


def _improvement(extension: Extension) -> Html:
    old, new, worst = extension.old, extension.result.solution, extension.predictions.worst
    count, names = len(old.xyz), new.network.stations.name
    before, after = (np.einsum("nii->ni", s.point_covariances()[:count]).clip(0) for s in (old, new))
    shift = np.where(old.unknowns.involved, new.xyz[:count] - old.xyz, np.nan) / MM
    totals: list[tuple[object, ...]] = [("Observations", f"{old.rows.size:,}", f"{new.rows.size:,}")]
    totals += [("Degrees of freedom", f"{old.dof:,}", f"{new.dof:,}")]
    totals += [("Sigma0", number(old.sigma0, 3), number(new.sigma0, 3))] * (not new.is_design)
    headers, columns, best = ["Station"], [], np.full(count, np.nan)
    for what, axes in (("point error", slice(0, 2)), ("height sd", slice(2, 3))):
        first, second = (np.sqrt(variances[:, axes].sum(axis=1)) / MM for variances in (before, after))
        loose = old.adjusted[:, axes.start] & new.determined[:count, axes.start]
        if loose.any():
            gain = np.where(loose, 100 * (1 - second / np.maximum(np.nan_to_num(first), 1e-9)), np.nan)
            gain[first < 1e-6] = np.nan
            sizes = first[loose], second[loose]
            largest = (f"{size.max():.2f} at {names[:count][loose][first_largest(size)]}" for size in sizes)
            totals.append((f"Largest {what}", *largest))
            totals.append((f"Mean {what}", *(f"{s.mean():.2f}" for s in sizes)))
            headers += [f"{what.capitalize()} before", "after", "Gain, %", *["Shift"] * (not new.is_design)]
            columns += [(first, 2), (second, 2), (gain, 1)]
            columns += [(np.linalg.norm(shift[:, axes], axis=1), 2)] * (not new.is_design)
            best = np.fmax(best, gain)
    rows = descending(best, absolute=1e-6)[: min(_LISTED, int((~np.isnan(best)).sum()))]
    cells = [[number(value, decimals) for value in values[rows].tolist()] for values, decimals in columns]
    reached = new.determined.any(axis=1)
    reached[:count] &= ~old.determined.any(axis=1)
    chart = line_chart(
        [Series("weakest old station", np.arange(worst.size), worst / MM)], "observations added", "error, mm"
    )
    return html.section(
        "What the precision gained",
        html.note(
            "Of the old stations, in millimetres, one sigma and a priori, so that a chance change of sigma0 is no "
            "gain or loss. The point error is the root of the summed variances in east and north."
        ),
        not extension.same_datum and "The datum has changed, and that changes the sds and the coordinates too.",
        html.table(["", "Before", "After"], totals),
        reached.any() and f"New stations: {listing(names[reached].tolist(), 60)}.",
        worst.size > 4 and chart,
        html.table(headers, zip(names[rows], *cells)),
        rows.size == _LISTED and html.note(f"The {_LISTED} stations that gained most."),
    )
