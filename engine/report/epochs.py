"""Two epochs compared: the columns of the layers, and the report."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import ties
from ..errors import counted, listing
from ..geodesy.frames import to_layer
from ..log import Log
from ..monitoring.congruence import Congruence
from ..monitoring.epochs import Comparison
from ..monitoring.pairing import EPOCHS
from ..network.graph import observed_pairs
from ..network.units import MM
from ..outputs.adjustment import figures_sheet
from ..outputs.sheet import Sheet
from ..precision.ellipses import Ellipses, ellipses_of, outlines, round_scale
from . import html
from .html import Html, number
from .plot import AMBER, BLUE, GREEN, LINE, RED, Strokes, network_plot

_LISTED = 500
_DIAMOND = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])


def _places(comparison: Comparison) -> np.ndarray:
    """In the frame of BEFORE. Levelled stations may have a position in AFTER only."""
    before, after = comparison.pair.epochs
    first, second = before.solution.network.frame, after.solution.network.frame
    same = (first.crs, first.grid) == (second.crs, second.grid)
    return np.where(np.isnan(before.xyz[:, :2]) & same, after.xyz[:, :2], before.xyz[:, :2])


def heights_only(comparison: Comparison) -> bool:
    return not comparison.pair.compared[:, 0].any()


def _arrows(comparison: Comparison) -> np.ndarray:
    """(n, 2) in metres. Where only heights are compared, a rise points north."""
    shift = np.nan_to_num(comparison.displacement)
    return np.column_stack([shift[:, 0], shift[:, 2 if heights_only(comparison) else 1]])


def _lengths(comparison: Comparison) -> np.ndarray:
    return np.sqrt(np.nansum(comparison.displacement**2, axis=1))


def _ellipses(comparison: Comparison) -> tuple[Ellipses, np.ndarray]:
    """One sigma, and the multiplier with which an arrow that leaves its ellipse is significant."""
    return ellipses_of(comparison.covariances), np.sqrt(comparison.critical)


def _status(comparison: Comparison) -> np.ndarray:
    fixed = ~comparison.pair.tested.any(axis=1)
    cases = [fixed, comparison.moved, comparison.doubtful, comparison.stable]
    return np.select(cases, ["fixed", "moved", "doubtful", "stable"], "unmoved").astype(object)


def arrow_scale(comparison: Comparison, asked: float) -> float:
    """The magnification of arrows and ellipses: the one asked for, or for 0 a round one."""
    ellipses, k = _ellipses(comparison)
    lengths = np.hypot(*_arrows(comparison).T)
    sizes = np.fmax(lengths / 2, np.nan_to_num(ellipses.major * k))
    # The longest arrow stays within about a third of the network.
    return asked or round_scale(_places(comparison), np.append(sizes, 0.7 * lengths.max()))


def displacement_columns(comparison: Comparison) -> dict[str, Any]:
    shift, units = comparison.displacement / MM, comparison.pair.before.solution.network.units
    sd = np.sqrt(np.maximum(np.einsum("nii->ni", comparison.covariances), 0.0)) / MM
    level = np.hypot(shift[:, 0], shift[:, 1])
    bearing = np.where(level > ties.SAME_PLACE / MM, np.arctan2(shift[:, 0], shift[:, 1]) % math.tau, np.nan)
    untested = np.isnan(comparison.statistic).tolist()
    return {
        "name": comparison.pair.names,
        **dict(zip(("de", "dn", "dh"), shift.T)),
        "statistic": comparison.statistic,
        "critical": comparison.critical,
        "moved": [None if blank else moved for blank, moved in zip(untested, comparison.moved.tolist())],
        "status": _status(comparison),
        "length": _lengths(comparison) / MM,
        "bearing": bearing / units.angle_size,
        **dict(zip(("sd_de", "sd_dn", "sd_dh"), sd.T)),
        "local": comparison.local,
    }


def displacements_sheet(comparison: Comparison, scale: float) -> Sheet:
    places, arrows = _places(comparison), _arrows(comparison)
    lines = np.stack([places, places + scale * arrows], axis=1)
    lines[np.abs(arrows).max(axis=1) < 1e-8] = np.nan  # a line of no length is no valid geometry
    columns = {**displacement_columns(comparison), "scale": np.full(len(places), float(scale))}
    return Sheet(columns, to_layer(comparison.pair.before.solution.network.frame, lines))


def stations_sheet(comparison: Comparison) -> Sheet:
    frame = comparison.pair.before.solution.network.frame
    return Sheet(displacement_columns(comparison), to_layer(frame, _places(comparison)))


def confidence_sheet(comparison: Comparison, scale: float) -> Sheet:
    network, places = comparison.pair.before.solution.network, _places(comparison)
    ellipses, k = _ellipses(comparison)
    labels = {"name": comparison.pair.names, "moved": comparison.moved}
    # The multiplier differs with the number of coordinates that a station has, so it goes into the axes for drawing.
    drawn = Ellipses(ellipses.major * k, ellipses.minor * k, ellipses.bearing)
    sheet, rows = figures_sheet(network, labels, places, drawn, 1.0, scale), drawn.major > 0
    own = {"major": ellipses.major[rows] / MM, "minor": ellipses.minor[rows] / MM, "k": k[rows]}
    return Sheet({**sheet.columns, **own}, sheet.geometry)


def comparison_values(comparison: Comparison) -> dict[str, Any]:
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


def _outcome(test: Congruence) -> str:
    return f"{test.statistic:,.2f} against {test.critical:,.2f}, with {counted(int(test.rank), 'degree')} of freedom"


def comparison_verdict(comparison: Comparison) -> tuple[bool | None, list[str]]:
    """Whether all is at rest (None: it cannot be known), and the sentences; the first is the headline."""
    pair, test, moved = comparison.pair, comparison.test, comparison.moved
    names, lengths, units = pair.names, _lengths(comparison), pair.before.solution.network.units
    congruent = test is None or test.passed
    if comparison.adrift:
        headline = "The network has changed, and no group of stations kept its shape."
    elif moved.any():
        headline = f"{int(moved.sum()):,} of {counted(len(names), 'station')} moved."
    elif not congruent or comparison.doubtful.any():
        headline = "The network has changed shape, but no single displacement is significant."
    else:
        headline = "No movement is detected."
    sentences = [headline]
    if moved.any():
        order = np.flatnonzero(moved)[ties.descending(lengths[moved], absolute=ties.SAME_PLACE)]
        sentences.append(
            f"Displaced: {listing([f'{names[i]} by {units.amount(lengths[i], False)}' for i in order], 8)}."
        )
    if test:
        whose = " of the reference stations" * bool(comparison.options.reference)
        sentences.append(f"The congruence test{whose} {'passes' if test.passed else 'fails'}: {_outcome(test)}.")
    if comparison.doubtful.any() and not comparison.adrift:
        sentences.append(
            "Not displaced significantly, but at odds with the stable stations: "
            f"{listing(names[comparison.doubtful].tolist(), 8)}."
        )
    checked = all(epoch.solution.dof for epoch in pair.epochs)
    if not checked:
        sentences.append("An epoch has no redundancy, so a blunder and a movement look alike.")
    if moved.any() or not congruent or comparison.doubtful.any():
        return False, sentences
    reach = np.sqrt(np.linalg.eigvalsh(np.nan_to_num(comparison.covariances))[:, 2].clip(0) * comparison.critical)
    if not np.isnan(reach).all():
        weakest = ties.first_largest(reach)
        sentences.append(
            f"At the weakest station, {names[weakest]}, up to {units.amount(reach[weakest], False)} passes."
        )
    return True if checked else None, sentences


def comparison_report(comparison: Comparison, scale: float, log: Log, files: tuple[str, str] = ("", "")) -> str:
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
    places, status, solution = _places(comparison), _status(comparison), comparison.pair.before.solution
    if np.isnan(places).all():
        return Html("")
    start, step = places @ [1, 1j], scale * _arrows(comparison) @ [1, 1j]
    extent = float(np.ptp(places[~np.isnan(places[:, 0])], axis=0).max())
    barb = np.minimum(np.abs(step) / 2, 0.015 * extent) * np.exp(1j * np.angle(-step))
    tip = start + step
    path = np.column_stack([start, tip, tip + barb * np.exp(0.4j), tip, tip + barb * np.exp(-0.4j)])
    arrows = np.stack([path.real, path.imag], axis=-1)
    ellipses, k = _ellipses(comparison)
    rows = np.flatnonzero(ellipses.major * k > 0)
    drawn = Ellipses((ellipses.major * k)[rows], (ellipses.minor * k)[rows], ellipses.bearing[rows])
    lines = solution.xyz[np.column_stack(observed_pairs(solution.network, solution.network.observations.enabled)), :2]
    strokes = [
        Strokes(lines, LINE, "", 0.4),
        Strokes(
            outlines(places[rows], drawn, scale), BLUE, f"{100 * comparison.options.confidence:g} % ellipse", 1, True
        ),
        Strokes(arrows[np.isin(status, ("stable", "unmoved"))], GREEN, "not significant", 1.3),
        Strokes(arrows[status == "doubtful"], AMBER, "doubtful", 1.6),
        Strokes(arrows[status == "moved"], RED, "moved", 2.0),
        Strokes(places[status == "moved", None] + 0.01 * extent * _DIAMOND, RED, "", 2.0, True),
    ]
    remark = f"The figures are magnified {scale:,.10g} times. " + (
        "Arrows show the change in height: up is a rise, down is a settlement."
        if heights_only(comparison)
        else "Arrows show the movement in plan; one that leaves its ellipse is significant."
        + " A station that moved in height alone has only its red mark." * bool(comparison.pair.compared[:, 2].any())
    )
    plot = network_plot(places, comparison.pair.names, status == "fixed", strokes, (scale, MM, "mm"))
    return Html(plot and plot + html.note(remark))


def _displacements(comparison: Comparison) -> Html:
    columns = displacement_columns(comparison)
    rows = ties.descending(comparison.statistic / comparison.critical, absolute=ties.SAME_TEST)[:_LISTED]
    layout = {"de": "dE", "dn": "dN", "dh": "dH", "length": "Length", "sd_de": "sd E", "sd_dn": "sd N", "sd_dh": "sd H"}
    layout.update(statistic="Statistic", critical="Critical", local="Local")
    shown = [field for field in layout if not np.isnan(columns[field]).all()]
    fine = np.nanmax([columns[field] for field in ("sd_de", "sd_dn", "sd_dh")]) < 1
    cells = [
        [number(v, 2 if fine or field in ("statistic", "critical", "local") else 1, field[0] == "d") for v in values]
        for field, values in ((field, columns[field][rows].tolist()) for field in shown)
    ]
    part = "" if rows.size == len(columns["name"]) else f": {rows.size} of {len(columns['name']):,}"
    remark = (
        f"After minus before, in millimetres; sds are one sigma. The most significant first{part}. Statistic tests the "
        "displacement itself. Local is what the station adds to the congruence statistic of the stable stations: it "
        "also sees a small movement against close neighbours."
    )
    body = zip(columns["name"][rows], columns["status"][rows], *cells)
    table = html.table(["Station", "Status", *(layout[field] for field in shown)], body, comparison.moved[rows])
    return html.section("Displacements", html.note(remark), table)


def _tests(comparison: Comparison) -> Html:
    pair, options, variances = comparison.pair, comparison.options, comparison.variances
    test, stable = comparison.stable_test, pair.names[comparison.stable].tolist()
    fixed = listing(pair.names[(pair.compared & ~pair.tested).any(axis=1)].tolist())
    datum = [f"fixed in both epochs, taken to be stable and not tested: {fixed}"] * bool(fixed)
    if comparison.defect:
        which = "all examined" if comparison.adrift else "the stable"
        datum.append(f"a defect of {comparison.defect}, taken up by least displacements of {which} stations")
    sigma = " and ".join(dict.fromkeys(f"{factor**0.5:.3f}" for factor in variances.factors))
    scaling = "a priori; the statistics follow chi-square"
    if variances.dof:
        scaling = (
            f"a posteriori, by {'each epoch’s own' if variances.differ else 'the pooled'} sigma0, {sigma}; a statistic "
            f"over its degrees of freedom follows F, with {variances.dof} in the denominator"
        )
    ratio = f"their ratio is {variances.ratio:.2f} against {variances.critical:.2f} (F, two-sided)"
    alarms = f"{100 * comparison.limits.level:.3g} %"
    pairs = [
        ("Compared", " and ".join(w for w, axis in (("plan", 0), ("height", 2)) if pair.compared[:, axis].any())),
        (
            "Congruence",
            comparison.test and f"{counted(int(comparison.examined.sum()), 'station')}: {_outcome(comparison.test)}",
        ),
        ("Stable stations", f"{len(stable):,}: {listing(stable, 60)}" if stable else "none"),
        ("Their congruence", test and test != comparison.test and _outcome(test)),
        ("Datum", "; ".join(datum) or "each epoch's own control"),
        ("Control", pair.released and "set free in both epochs, and tested like any other station"),
        ("Variance factors", variances.ratio >= 1 and f"{'differ' if variances.differ else 'agree'}: {ratio}"),
        ("Precision", scaling),
        (
            "False alarms",
            f"each station at rest is called moved in {alarms} of comparisons"
            if options.each_alone
            else f"a network at rest has any station called moved in about {alarms} of comparisons, or fewer; each "
            f"station is tested at {100 * comparison.limits.single:.2g} %",
        ),
    ]
    return html.section("Tests", html.facts(pairs))


def _epochs(comparison: Comparison, files: tuple[str, str]) -> Html:
    rows = [
        (
            name,
            file,
            ", ".join(s.network.sources),
            f"{int(s.unknowns.involved.any(axis=1).sum()):,}",
            f"{s.rows.size:,}",
            f"{s.dof:,}",
            s.defect,
            number(s.sigma0, 3),
            s.network.frame.name or "none",
        )
        for name, file, s in zip(EPOCHS, files, (epoch.solution for epoch in comparison.pair.epochs))
    ]
    headers = ["Epoch", "File", "Layers", "Stations", "Observations", "Dof", "Defect", "Sigma0", "CRS"]
    return html.section("Epochs", html.table(headers, rows))
