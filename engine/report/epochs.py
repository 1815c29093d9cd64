"""The report on two epochs."""

from __future__ import annotations

import numpy as np

from .. import ties
from ..errors import counted, listing
from ..log import Log
from ..monitoring.epochs import Comparison
from ..monitoring.pairing import EPOCHS
from ..network.graph import observed_pairs
from ..network.plane import as_points, as_xy
from ..network.units import MM
from ..outputs.epochs import arrow_scale as arrow_scale  # released here
from ..outputs.epochs import (
    arrow_vectors,
    comparison_verdict,
    confidence_ellipses,
    congruence_in_words,
    displacement_columns,
    heights_only,
    movement_statuses,
    station_positions,
)
from ..outputs.epochs import comparison_values as comparison_values  # released here
from ..outputs.epochs import confidence_sheet as confidence_sheet  # released here
from ..outputs.epochs import displacements_sheet as displacements_sheet  # released here
from ..outputs.epochs import stations_sheet as stations_sheet  # released here
from ..precision.ellipses import outlines
from . import html
from .html import Html, number
from .plot import AMBER, BLUE, GREEN, LINE, RED, Strokes, network_plot

_MOST_LISTED = 500
_HEADINGS = {
    "de": "dE",
    "dn": "dN",
    "dh": "dH",
    "length": "Length",
    "sd_de": "Std. dev. E",
    "sd_dn": "Std. dev. N",
    "sd_dh": "Std. dev. H",
    "statistic": "Statistic",
    "critical": "Critical",
    "local": "Local",
}

# Sizes in the plot are shares of the network's extent.
_MOVED_MARK = 0.01 * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
_ARROWHEAD_LENGTH = 0.015
_ARROWHEAD_ANGLE = 0.4  # radians to either side


def comparison_report(comparison: Comparison, scale: float, log: Log, files: tuple[str, str] = ("", "")) -> str:
    """Returns the report as one HTML page. `scale` magnifies the arrows, and `files` names the two solutions."""
    good, sentences = comparison_verdict(comparison)
    return html.page(
        "Comparison of two epochs",
        html.verdict(good, *sentences),
        _plot(comparison, scale),
        html.warnings_section(log),
        _displacements(comparison),
        _tests(comparison),
        _epochs(comparison, files),
        html.log_section(log),
    )


def _plot(comparison: Comparison, scale: float) -> Html:
    positions = station_positions(comparison)
    if np.isnan(positions).all():
        return Html("")
    status = movement_statuses(comparison)
    extent = float(np.ptp(positions[~np.isnan(positions[:, 0])], axis=0).max())
    arrows = _arrow_paths(positions, scale * arrow_vectors(comparison), extent)
    ellipses = confidence_ellipses(comparison)
    rows = np.flatnonzero(ellipses.major > 0)
    rings = outlines(positions[rows], ellipses.take(rows), scale)
    before = comparison.pair.before.solution
    lines = before.xyz[np.column_stack(observed_pairs(before.network, before.network.observations.enabled)), :2]
    strokes = [
        Strokes(lines, LINE, "", 0.4),
        Strokes(rings, BLUE, f"{100 * comparison.options.confidence:g} % ellipse", 1, True),
        Strokes(arrows[np.isin(status, ("stable", "unmoved"))], GREEN, "not significant", 1.3),
        Strokes(arrows[status == "doubtful"], AMBER, "doubtful", 1.6),
        Strokes(arrows[status == "moved"], RED, "moved", 2.0),
        Strokes(positions[status == "moved", None] + extent * _MOVED_MARK, RED, "", 2.0, True),
    ]
    remark = f"The figures are magnified {scale:,.10g} times."
    if heights_only(comparison):
        remark += " Arrows show the change in height: up is a rise, down is a settlement."
    else:
        remark += " Arrows show the horizontal movement; one that leaves its ellipse is significant."
        if comparison.pair.compared[:, 2].any():
            remark += " A station that moved in height alone has only its red mark."
    plot = network_plot(positions, comparison.pair.names, status == "fixed", strokes, (scale, MM, "mm"))
    return Html(plot and plot + html.note(remark))


def _arrow_paths(positions: np.ndarray, vectors: np.ndarray, extent: float) -> np.ndarray:
    """(n, 5, 2): each arrow as one line, through its start, its tip and the two sides of its head."""
    start, vector = as_points(positions), as_points(vectors)
    tip = start + vector
    backwards = np.minimum(np.abs(vector) / 2, _ARROWHEAD_LENGTH * extent) * np.exp(1j * np.angle(-vector))
    one_side = tip + backwards * np.exp(1j * _ARROWHEAD_ANGLE)
    other_side = tip + backwards * np.exp(-1j * _ARROWHEAD_ANGLE)
    return as_xy(np.column_stack([start, tip, one_side, tip, other_side]))


def _displacements(comparison: Comparison) -> Html:
    columns = displacement_columns(comparison)
    rows = ties.descending(comparison.statistic / comparison.critical, absolute=ties.SAME_TEST)[:_MOST_LISTED]
    shown = [field for field in _HEADINGS if not np.isnan(columns[field]).all()]
    below_a_millimetre = np.nanmax([columns[field] for field in ("sd_de", "sd_dn", "sd_dh")]) < 1
    cells = []
    for field in shown:
        decimals = 2 if below_a_millimetre or field in ("statistic", "critical", "local") else 1
        signed = field in ("de", "dn", "dh")
        cells.append([number(value, decimals, signed) for value in columns[field][rows].tolist()])
    part = "" if rows.size == len(columns["name"]) else f" ({rows.size} of {len(columns['name']):,} are listed)"
    remark = (
        f"After minus before, in millimetres, with the most significant first{part}. Statistic tests the displacement "
        "itself. Local is what the station adds to the congruence statistic of the stable stations: it also detects a "
        "small movement relative to close neighbours."
    )
    body = zip(columns["name"][rows], columns["status"][rows], *cells)
    table = html.table(["Station", "Status", *(_HEADINGS[field] for field in shown)], body, comparison.moved[rows])
    return html.section("Displacements", html.note(remark), table)


def _tests(comparison: Comparison) -> Html:
    pair, test, stable_test, variances = comparison.pair, comparison.test, comparison.stable_test, comparison.variances
    compared = [what for what, axis in (("position", 0), ("height", 2)) if pair.compared[:, axis].any()]
    facts = [("Compared", " and ".join(compared))]
    if test:
        examined = counted(int(comparison.examined.sum()), "station")
        facts.append(("Congruence test", f"{examined}: {congruence_in_words(test)}"))
    stable = pair.names[comparison.stable].tolist()
    facts.append(("Stable stations", f"{len(stable):,}: {listing(stable, 60)}" if stable else "none"))
    if stable_test and stable_test != test:
        facts.append(("Their congruence test", congruence_in_words(stable_test)))
    facts.append(("Datum", _datum_in_words(comparison)))
    if pair.released:
        facts.append(("Control", "not fixed or weighted in either epoch, and tested like any other station"))
    if not np.isnan(variances.ratio):
        figures = f"ratio {variances.ratio:.2f}, critical value {variances.critical:.2f} (F, two-sided)"
        facts.append(("Variance factors", f"{'differ' if variances.differ else 'agree'}: {figures}"))
    facts.append(("Precision", _scaling_in_words(comparison)))
    facts.append(("False alarms", _false_alarms_in_words(comparison)))
    return html.section("Tests", html.facts(facts))


def _datum_in_words(comparison: Comparison) -> str:
    pair = comparison.pair
    parts = []
    fixed = pair.names[(pair.compared & ~pair.tested).any(axis=1)].tolist()
    if fixed:
        parts.append(f"fixed in both epochs, assumed stable and not tested: {listing(fixed)}")
    if comparison.defect:
        which = "all examined" if comparison.adrift else "the stable"
        parts.append(f"a datum defect of {comparison.defect}, removed by inner constraints on {which} stations")
    return "; ".join(parts) or "each epoch's own control"


def _scaling_in_words(comparison: Comparison) -> str:
    variances = comparison.variances
    if not variances.dof:
        return "a priori; the statistics follow chi-square"
    sigma0 = " and ".join(dict.fromkeys(f"{factor**0.5:.3f}" for factor in variances.factors))
    return (
        f"a posteriori, by {'each epoch’s own' if variances.differ else 'the pooled'} sigma0, {sigma0}; a statistic "
        f"divided by its degrees of freedom follows F, with {variances.dof} in the denominator"
    )


def _false_alarms_in_words(comparison: Comparison) -> str:
    rate = f"{100 * comparison.limits.level:.3g} %"
    if comparison.options.each_alone:
        return f"each station that has not moved is reported as moved in {rate} of comparisons"
    return (
        f"if nothing has moved, some station is reported as moved in about {rate} of comparisons, or fewer; each "
        f"station is tested at {100 * comparison.limits.single:.2g} %"
    )


def _epochs(comparison: Comparison, files: tuple[str, str]) -> Html:
    headers = ["Epoch", "File", "Layers", "Stations", "Observations", "Degrees of freedom", "Defect", "Sigma0", "CRS"]
    rows = [
        (
            name,
            file,
            ", ".join(solution.network.sources),
            f"{int(solution.unknowns.involved.any(axis=1).sum()):,}",
            f"{solution.rows.size:,}",
            f"{solution.dof:,}",
            solution.defect,
            number(solution.sigma0, 3),
            solution.network.frame.name or "none",
        )
        for name, file, solution in zip(EPOCHS, files, (epoch.solution for epoch in comparison.pair.epochs))
    ]
    return html.section("Epochs", html.table(headers, rows))
