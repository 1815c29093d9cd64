"""The outputs that an adjustment, an extension and a pre-analysis share: their parameters, and their writing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsField, QgsProcessingOutputString

from ..engine.adjustment.solution import Solution
from ..engine.adjustment.storage import load_solution, solution_bytes
from ..engine.errors import listing
from ..engine.log import Log
from ..engine.network.fields import STATION_FIELDS, match_fields
from ..engine.outputs import adjustment as sheets
from ..engine.outputs.verdict import precision_basis, verdict_of
from ..engine.parameters import adjustment as declared
from ..engine.pipeline import Result
from ..engine.report.adjustment import adjustment_report
from ..engine.report.html import Html
from . import parameters as p
from .layers import styles
from .layers.features import LINES, POINTS, POLYGONS, crs_of
from .layers.sources import Source
from .run import Run


def precision_parameters(variance: bool = True) -> list[p.Parameter]:
    """Returns CONFIDENCE and ELLIPSE_SCALE, and VARIANCE before them unless the precision is always a priori."""
    shared = p.declared(declared.CONFIDENCE, declared.ELLIPSE_SCALE)
    return [*p.declared(declared.VARIANCE), *shared] if variance else shared


def result_outputs(design: bool = False) -> list[Any]:
    """Returns the output layers, files and values. Those of a `design` are named as planned ones."""
    points, lines = ("Planned stations", "Planned observations") if design else ("Adjusted points", "Residuals")
    return [
        p.sink("POINTS", points, "Coordinates, with standard deviations, ellipse axes and shifts in mm.", p.POINT),
        p.sink("ELLIPSES", "Error ellipses", "Confidence ellipses, magnified. Their axes are in mm.", p.POLYGON),
        p.sink(
            "RELATIVE_ELLIPSES",
            "Relative ellipses",
            "The precision of one end of each observed line against the other, in mm.",
            p.POLYGON,
            False,
        ),
        p.sink("RESIDUALS", lines, "Each observation with its tests, in mm and ″ or mgon.", p.LINE),
        p.report("Pre-analysis report" if design else "Adjustment report"),
        p.solution_output(),
        p.number_output("SIGMA0", "Sigma0, a posteriori over a priori"),
        p.number_output("DOF", "Degrees of freedom"),
        p.number_output("DEFECT", "Datum defect"),
        p.flag_output("TEST_PASSED", "Chi-square test passed"),
        p.number_output("OUTLIER_COUNT", "Outliers"),
        p.number_output("MAX_MAJOR", "Largest major semi-axis (mm)"),
        QgsProcessingOutputString("VERDICT", p.tr("Verdict: passed, qualified, failed or untested")),
    ]


def read_solution(run: Run, name: str, log: Log) -> Solution:
    """Returns the solution in the file of the parameter `name`."""
    return load_solution(run.text(name), log)


def write_results(
    run: Run, result: Result, stations: Source | None, log: Log, title: str = "", extra: Sequence[Html] = ()
) -> dict[str, Any]:
    """Writes the wanted outputs, and returns the output values. `title` and `extra` sections are for the report."""
    solution, outputs = result.solution, run.outputs
    run.tell(*verdict_of(result))
    run.feedback.pushInfo(precision_basis(result.solution))
    crs, scale = crs_of(solution.network.frame.crs), sheets.ellipse_scale(result, run.number("ELLIPSE_SCALE"))
    size = f"{100 * solution.settings.confidence:g} % ×{scale:.10g}"
    if outputs.wanted("RESIDUALS"):
        sheet = sheets.residuals_sheet(result)
        name = "Planned observations" if solution.is_design else ""
        style = styles.planned_style if solution.is_design else styles.residuals_style
        outputs.layer(
            "RESIDUALS", sheet.columns, sheet.geometry, LINES, crs, style, name, sheet.types, log.part(0, 0.5)
        )
    for output, make, style, name, part in (
        ("RELATIVE_ELLIPSES", sheets.relative_sheet, styles.relative_style, "Relative ellipses", log.part(0.5, 0.7)),
        ("ELLIPSES", sheets.ellipses_sheet, styles.ellipses_style, "Error ellipses", log.part(0.7, 0.8)),
    ):
        if outputs.wanted(output):
            sheet = make(result, scale)
            outputs.layer(output, sheet.columns, sheet.geometry, POLYGONS, crs, style, f"{name} {size}", None, part)
            if not len(sheet.columns["major"]):  # levelling has no ellipses
                outputs.keep_out_of_project(output)
    if outputs.wanted("POINTS"):
        sheet = sheets.points_sheet(result)
        rows = solution.network.stations.row[sheets.listed_stations(result)]
        own, types = _own_attributes(stations, rows, list(sheet.columns), log) if stations else ({}, {})
        name = "Planned stations" if solution.is_design else ""
        columns, style = {**sheet.columns, **own}, styles.points_style
        outputs.layer("POINTS", columns, sheet.geometry, POINTS, crs, style, name, types, log.part(0.8, 0.9))
    outputs.file("SOLUTION", lambda: solution_bytes(solution))
    log.tick(0.95)
    outputs.file("REPORT", lambda: adjustment_report(result, scale, run.log, title, extra))
    return sheets.summary_values(result)


def _own_attributes(
    stations: Source, rows: np.ndarray, taken: Sequence[str], log: Log
) -> tuple[dict[str, list[Any]], dict[str, QgsField]]:
    """The fields that were not read. `fid` stays behind, since new stations have none."""
    read = match_fields(stations.table, STATION_FIELDS, log.quiet()).values()
    names = [name for name in stations.table.columns if name not in read and name.lower() != "fid"]
    replaced = [name for name in names if name.lower() in taken]
    if replaced and not {"major", "minor", "cov_en"} <= set(replaced):  # else they are earlier results
        log.info(f"Fields of '{stations.table.name}' that the results replace in the output: {listing(replaced)}.")
    names = [name for name in names if name not in replaced]
    columns = {
        name: [stations.table.columns[name][row] if row >= 0 else None for row in rows.tolist()] for name in names
    }
    return columns, {name: QgsField(stations.fields.field(name)) for name in names}
