"""Each closure that the observations must satisfy, tested and drawn in green or red."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsPointXY, QgsVectorLayer, QgsWkbTypes

from ...engine.conditions.check import TOLERANCE_FACTOR, check_misclosures
from ...engine.conditions.classes import CLASSES, SurveyClass
from ...engine.conditions.result import Check
from ...engine.network.units import MM, Units
from ...engine.outputs.misclosures import misclosures_columns, misclosures_lines, verdict_of
from ...engine.report.misclosures import misclosures_report
from .. import parameters as p
from ..base import Algorithm
from ..layers import styles
from ..layers.features import cells, column_type, crs_of, make_field
from ..network import network_parameters, read_network_input
from ..run import Run

_OVERRIDE = "Leave it empty for the value of the class, or give 0 for none."
# The share of the work at the start and the end of each stage. Reading comes before them, and the report after.
_CHECKING = 0.15, 0.75
_WRITING = 0.75, 0.95


class CheckMisclosures(Algorithm):
    """Tests the closures of a network before any adjustment."""

    TITLE = "Check misclosures"
    HELP = """
        Checks the observations before any adjustment: finds the closures that they must satisfy, and tests each.

        It finds triangle, polygon and horizon closures, pole, base and bearing closures, coordinate closures with their
        ratio 1:N, shared diagonals, levelling and vector loops, and reciprocal observations. The tolerance of each
        misclosure is a multiple of its propagated standard deviation. Each closure is drawn in green or red. The check
        also works where no triangle closes, and on a network that has gross errors or cannot be adjusted yet.

        For a small network the report also gives the adjustment by correlates, beside the parametric one.
    """
    EXAMPLE = (
        "the three angles of a triangle, each with a standard deviation of 2″, sum to 180°00'12\". The tolerance is "
        "2.5 × 2″ × √3 = 8.7″, so the triangle is drawn in red."
    )
    TAGS = "misclosure, closure, traverse, loop, tolerance, field control, condition, correlate, blunder"

    def declare(self) -> list[Any]:
        return [
            *network_parameters(),
            p.number(
                "TOLERANCE_FACTOR",
                "Tolerance factor",
                "The tolerance of a misclosure, in its standard deviations. At 2.5, one in 80 closures without a "
                "blunder fails by chance.",
                TOLERANCE_FACTOR,
                0.001,
            ),
            p.choice(
                "CLASS",
                "Survey class",
                "A class replaces the standard deviations of all horizontal angles and directions. It may also allow "
                "for errors in the control, or require a closure ratio. The values are from Litnarovich (2003), and "
                "are not a current regulation.",
                [survey_class.name for survey_class in CLASSES],
            ),
            *p.advanced(
                _class_value(
                    "CLASS_ANGLE",
                    "Class: angle std. dev. (″ or mgon)",
                    "In arc seconds, or milligon with gon. A direction has this value divided by √2.",
                ),
                _class_value(
                    "CLASS_RATIO",
                    "Class: closure ratio (1:N)",
                    "The number N. Carried sides and coordinates must also close to this ratio.",
                ),
                _class_value(
                    "CONTROL_BEARING",
                    "Class: std. dev. of a fixed bearing (″ or mgon)",
                    "In arc seconds, or milligon with gon. It increases the tolerance of bearing closures.",
                ),
                _class_value(
                    "CONTROL_BASE",
                    "Class: std. dev. of a fixed base (1:N)",
                    "The number N. It increases the tolerance of base and side closures.",
                ),
                _class_value(
                    "CONTROL_POSITION",
                    "Class: std. dev. of a fixed coordinate (mm)",
                    "In mm, of east and of north. It increases the tolerance of coordinate closures.",
                ),
            ),
            p.sink(
                "MISCLOSURES",
                "Misclosures",
                "Each closure with its misclosure, standard deviation and tolerance, in its own unit.",
                p.LINE,
            ),
            p.report("Misclosure report"),
            p.number_output("FAILED_COUNT", "Closures beyond tolerance"),
            p.number_output("CONDITION_COUNT", "Closures"),
            p.number_output("UNCHECKED_COUNT", "Observations in no closure"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        given = read_network_input(run)
        check = check_misclosures(
            given.network,
            given.settings,
            run.log.part(*_CHECKING),
            factor=run.number("TOLERANCE_FACTOR"),
            grade=_survey_class(run, given.network.units),
        )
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


def _class_value(name: str, label: str, help_text: str) -> p.Parameter:
    """Returns an optional parameter that replaces one value of the survey class."""
    return p.number(name, label, f"{help_text} {_OVERRIDE}", None, 0)


def _survey_class(run: Run, units: Units) -> SurveyClass:
    """Returns the chosen class, with the values that the user has replaced, in radians and metres."""
    replaced: dict[str, Any] = {
        attribute: run.number(name) * size
        for name, attribute, size in (
            ("CLASS_ANGLE", "angle", units.small_angle_size),
            ("CLASS_RATIO", "least_ratio", 1.0),
            ("CONTROL_BEARING", "control_bearing", units.small_angle_size),
            ("CONTROL_BASE", "control_base", 1.0),
            ("CONTROL_POSITION", "control_position", MM),
        )
        if run.given(name)
    }
    return replace(CLASSES[run.choice("CLASS")], **replaced)


def _write_layer(run: Run, check: Check) -> None:
    columns = misclosures_columns(check)
    fields = QgsFields()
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

    kind = QgsWkbTypes.Type.MultiLineString
    crs = crs_of(check.network.frame.crs)
    log = run.log.part(*_WRITING)
    run.outputs.features("MISCLOSURES", fields, kind, crs, features(), len(check.conditions), _style, log=log)


def _style(layer: QgsVectorLayer) -> None:
    """Some closures fail by chance, but hardly ever by twice their tolerance. Those that do are drawn thicker."""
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
