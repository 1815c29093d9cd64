"""Two solutions in; displacements with their tests and ellipses out."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ...engine.monitoring.epochs import Comparison, Options, compare_epochs
from ...engine.monitoring.pairing import Axes
from ...engine.outputs import epochs as sheets
from ...engine.report.epochs import comparison_report
from .. import parameters as p
from ..base import Algorithm
from ..layers.features import LINES, POINTS, POLYGONS, crs_of
from ..layers.monitoring_styles import compared_stations_style, displacements_style
from ..layers.styles import ellipses_style
from ..results import precision_parameters, read_solution
from ..run import Run


class CompareEpochs(Algorithm):
    """The congruence test of two epochs, the search for stable stations, and the test of each displacement."""

    TITLE = "Compare epochs"
    HELP = """
        Compares two surveys of the same stations, and says which of them moved, in height, in position or in 3D.

        It tests whether the network kept its shape, searches for the stable stations, and transforms both epochs to
        their datum. Each displacement is drawn as a magnified arrow, with its confidence ellipse around the station.

        A station that is fixed in both epochs is assumed stable, and is not tested. Choose the free datum to
        test the control too.
    """
    EXAMPLE = (
        "adjust the spring and the autumn survey of a dam, and keep each Solution. Give them as before and after: "
        "the stations that moved get red arrows."
    )
    TAGS = "deformation, monitoring, displacement, settlement, congruence, movement, stable points"

    def declare(self) -> list[Any]:
        scaling = p.choice(
            "VARIANCE",
            "Scale the precision",
            "A posteriori uses the sigma0 of both epochs, and tests by F. A priori trusts the given standard "
            "deviations, and tests by chi-square. Without redundancy it is always a priori.",
            ["A posteriori", "A priori"],
        )
        return [
            p.solution("BEFORE", "Solution before", "The solution file of the earlier survey."),
            p.solution(
                "AFTER", "Solution after", "The solution file of the later survey, with the same station names."
            ),
            p.choice(
                "DATUM",
                "Datum",
                "As adjusted, stations that are fixed in both epochs count as stable. Free adjusts both epochs "
                "again without control, so that only the observations are compared.",
                ["As adjusted", "Free: test the control too"],
            ),
            p.text(
                "REFERENCE",
                "Reference stations",
                "Comma-separated names, among which the stable stations are sought. * stands for any text. Empty: "
                "all. Name them if most stations may have moved together.",
            ),
            *p.advanced(
                p.choice(
                    "COMPONENTS",
                    "Compare",
                    "Position (plan) and height are tested together, unless one of them is chosen.",
                    ["All that both epochs determine", "Plan only", "Heights only"],
                ),
                p.choice(
                    "TEST_LEVEL",
                    "The confidence holds for",
                    "At 95 % for each station alone, one in twenty unmoved stations is reported as moved. For all "
                    "together, one in twenty comparisons has any such false alarm.",
                    ["All stations together", "Each station alone"],
                ),
                scaling,
            ),
            *precision_parameters(variance=False),
            p.sink("DISPLACEMENTS", "Displacements", "Magnified arrows; de, dn and dh are in mm.", p.LINE),
            p.sink("ELLIPSES", "Confidence ellipses", "Of the displacements, magnified. Axes are in mm.", p.POLYGON),
            p.sink("POINTS", "Compared stations", "The stations, with the fields of the displacements.", p.POINT),
            p.report("Comparison report"),
            p.flag_output("CONGRUENT", "Congruence test passed"),
            p.number_output("STATISTIC", "Congruence statistic"),
            p.number_output("CRITICAL", "Its critical value"),
            p.number_output("DOF", "Its degrees of freedom"),
            p.number_output("MOVED_COUNT", "Stations that moved"),
            p.number_output("STABLE_COUNT", "Stable stations"),
            p.number_output("MAX_DISPLACEMENT", "Largest displacement (mm)"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        reading, comparing = run.log.part(0, 0.1), run.log.part(0.1, 0.9)
        before = read_solution(run, "BEFORE", reading.part(0, 0.5))
        after = read_solution(run, "AFTER", reading.part(0.5, 1))
        options = Options(
            confidence=run.number("CONFIDENCE") / 100,
            a_priori=run.choice("VARIANCE") == 1,
            free=run.choice("DATUM") == 1,
            axes=Axes(run.choice("COMPONENTS")),
            reference=[name.strip() for name in run.text("REFERENCE").split(",") if name.strip()],
            each_alone=run.choice("TEST_LEVEL") == 1,
        )
        comparison = compare_epochs(before, after, options, comparing)
        run.tell(*sheets.comparison_verdict(comparison))
        scale = sheets.arrow_scale(comparison, run.number("ELLIPSE_SCALE"))
        _write_layers(run, comparison, scale)
        files = Path(run.text("BEFORE")).name, Path(run.text("AFTER")).name
        run.outputs.file("REPORT", lambda: comparison_report(comparison, scale, run.log, files))
        return sheets.comparison_values(comparison)


def _write_layers(run: Run, comparison: Comparison, scale: float) -> None:
    crs = crs_of(comparison.pair.before.solution.network.frame.crs)
    ellipses = sheets.confidence_sheet(comparison, scale)
    ellipses_title = f"Confidence ellipses {100 * comparison.options.confidence:g} % ×{scale:.10g}"
    arrows = sheets.displacements_sheet(comparison, scale)
    arrows_title = f"{'Height changes' if sheets.heights_only(comparison) else 'Displacements'} ×{scale:.10g}"
    for output, sheet, kind, style, title in (
        ("ELLIPSES", ellipses, POLYGONS, ellipses_style, ellipses_title),
        ("DISPLACEMENTS", arrows, LINES, displacements_style, arrows_title),
        ("POINTS", sheets.stations_sheet(comparison), POINTS, compared_stations_style, ""),
    ):
        run.outputs.layer(output, sheet.columns, sheet.geometry, kind, crs, style, title, sheet.types)
    if not len(ellipses.columns["name"]):  # heights have no ellipses
        run.outputs.keep_out_of_project("ELLIPSES")
