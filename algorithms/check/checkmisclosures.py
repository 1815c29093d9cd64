"""Field control: each condition that the observations must meet, drawn in pass or fail colours."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsPointXY, QgsVectorLayer, QgsWkbTypes

from ...engine.conditions.check import TOLERANCE_FACTOR, check_misclosures
from ...engine.conditions.classes import CLASSES, SurveyClass
from ...engine.conditions.result import Check
from ...engine.network.units import MM, Units
from ...engine.report.misclosures import misclosures_columns, misclosures_lines, misclosures_report, verdict_of
from .. import parameters as p
from ..base import Algorithm
from ..layers import styles
from ..layers.features import cells, column_type, crs_of, make_field
from ..network import network_parameters, read_network_input
from ..run import Run

_OVERRIDE = "Empty takes the class's figure, and 0 sets none."


class CheckMisclosures(Algorithm):
    TITLE = "Check misclosures"
    HELP = """
        Checks a field book before any adjustment: finds the conditions that the observations must meet, and tests each.

        It finds triangle, polygon and horizon sums, pole, base and bearing conditions, coordinate closures with their
        1:N, shared diagonals, levelling and vector loops, and forward against back. Each misclosure is held to a
        multiple of its propagated sd, and drawn in green or red. It works where no triangle closes, and on a network
        that has gross errors or cannot be adjusted yet.

        For a small network the report also solves the adjustment by correlates, beside the parametric one.
    """
    EXAMPLE = (
        "the three angles of a triangle, each with an sd of 2″, sum to 180°00'12\". The tolerance is 2.5 × 2″ × √3 = "
        "8.7″, so the triangle is drawn in red."
    )
    TAGS = "misclosure, closure, traverse, loop, tolerance, field control, condition, correlate, blunder"

    def declare(self) -> list[Any]:
        return [
            *network_parameters(),
            p.number(
                "TOLERANCE_FACTOR",
                "Tolerance factor",
                "A misclosure may reach so many times its sd. At 2.5, one sound condition in 80 fails by chance.",
                TOLERANCE_FACTOR,
                0.001,
            ),
            p.choice(
                "CLASS",
                "Survey class",
                "A class replaces the sds of all horizontal angles and directions, and may allow for errors in the "
                "control or demand a ratio. The figures are Litnarovich's (2003), and no current regulation.",
                [grade.name for grade in CLASSES],
            ),
            *p.advanced(
                p.number(
                    "CLASS_ANGLE",
                    "Class: angle sd (″ or mgon)",
                    f"In arc seconds, or milligon with gon; a direction has this over √2. {_OVERRIDE}",
                    None,
                    0,
                ),
                p.number(
                    "CLASS_RATIO",
                    "Class: closure ratio (1:N)",
                    f"N. Carried sides and coordinates must also close to this ratio. {_OVERRIDE}",
                    None,
                    0,
                ),
                p.number(
                    "CONTROL_BEARING",
                    "Class: sd of a fixed bearing (″ or mgon)",
                    f"In arc seconds, or milligon with gon. It widens bearing conditions. {_OVERRIDE}",
                    None,
                    0,
                ),
                p.number(
                    "CONTROL_BASE",
                    "Class: sd of a fixed base (1:N)",
                    f"N. It widens base and side conditions. {_OVERRIDE}",
                    None,
                    0,
                ),
                p.number(
                    "CONTROL_POSITION",
                    "Class: sd of a fixed coordinate (mm)",
                    f"In mm, of east and of north. It widens coordinate closures. {_OVERRIDE}",
                    None,
                    0,
                ),
            ),
            p.sink("MISCLOSURES", "Misclosures", "Each condition with its sd and tolerance, in its own unit.", p.LINE),
            p.report("Misclosure report"),
            p.number_output("FAILED_COUNT", "Conditions beyond tolerance"),
            p.number_output("CONDITION_COUNT", "Conditions"),
            p.number_output("UNCHECKED_COUNT", "Observations in no condition"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        given = read_network_input(run)
        factor, grade = run.number("TOLERANCE_FACTOR"), _survey_class(run, given.network.units)
        check = check_misclosures(given.network, given.settings, run.log.part(0.15, 0.75), factor, grade)
        good, sentences = verdict_of(check)
        run.tell(bool(good), sentences)
        if run.outputs.wanted("MISCLOSURES"):
            _write_layer(run, check)
        run.outputs.file("REPORT", lambda: misclosures_report(check, run.log))
        return {
            "FAILED_COUNT": int(check.failed.size),
            "CONDITION_COUNT": len(check.conditions),
            "UNCHECKED_COUNT": int(check.unchecked.size),
        }


def _survey_class(run: Run, units: Units) -> SurveyClass:
    figures: dict[str, Any] = {
        figure: run.number(name) * size
        for name, figure, size in (
            ("CLASS_ANGLE", "angle", units.small_angle_size),
            ("CLASS_RATIO", "least_ratio", 1.0),
            ("CONTROL_BEARING", "control_bearing", units.small_angle_size),
            ("CONTROL_BASE", "control_base", 1.0),
            ("CONTROL_POSITION", "control_position", MM),
        )
        if run.given(name)
    }
    return replace(CLASSES[run.choice("CLASS")], **figures)


def _write_layer(run: Run, check: Check) -> None:
    columns, fields = misclosures_columns(check), QgsFields()
    for name, column in columns.items():
        fields.append(make_field(name, column_type(column)))

    def features() -> Iterator[QgsFeature]:
        for row, lines in zip(zip(*map(cells, columns.values())), misclosures_lines(check)):
            feature = QgsFeature(fields)
            feature.setAttributes(list(row))
            if lines:
                feature.setGeometry(
                    QgsGeometry.fromMultiPolylineXY([[QgsPointXY(*xy) for xy in line] for line in lines])
                )
            yield feature

    kind, crs, log = QgsWkbTypes.Type.MultiLineString, crs_of(check.network.frame.crs), run.log.part(0.75, 0.95)
    run.outputs.features("MISCLOSURES", fields, kind, crs, features(), len(check.conditions), _style, log=log)


def _style(layer: QgsVectorLayer) -> None:
    """Chance alone fails some sound conditions, but hardly ever by twice their tolerance."""
    styles.set_rules(
        layer,
        [
            (
                "Over twice the tolerance",
                'NOT "passed" AND abs("value") > 2 * "tolerance"',
                styles.line(styles.RED, 1.2),
            ),
            ("Beyond tolerance", 'NOT "passed" AND abs("value") <= 2 * "tolerance"', styles.line(styles.RED, 0.5)),
            ("Within tolerance", '"passed"', styles.line(styles.GREEN, 0.3)),
        ],
    )
