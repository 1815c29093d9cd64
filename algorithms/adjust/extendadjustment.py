"""A saved solution and more observations in; the joint results and the test of each addition out."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingParameterEnum

from ...engine.adjustment.settings import Blunders, Undetermined
from ...engine.errors import InputError
from ...engine.monitoring.extension import extend
from ...engine.monitoring.merging import first_new_row, merge
from ...engine.network.units import MM, AngleUnit, LengthUnit, Units
from ...engine.network.weights import Instrument
from ...engine.outputs.extension import prediction_verdict, predictions_sheet
from ...engine.reading.network import Reading
from ...engine.report.extension import extension_sections
from .. import parameters as p
from ..base import Algorithm
from ..layers.features import LINES, crs_of
from ..layers.monitoring_styles import predictions_style
from ..layers.sources import Source, read_source
from ..network import STATION_OVERRIDES, field_parameters, more_observation_parameters, read_observation_tables
from ..results import (
    precision_parameters,
    read_solution,
    result_outputs,
    undetermined_parameter,
    with_precision,
    write_results,
)
from ..run import Run

# Parameter: its field of Instrument, its label and its unit.
_INSTRUMENT = {
    "SD_DIRECTION": ("direction", "Direction sd", "″ or mgon"),
    "SD_ZENITH": ("zenith", "Zenith angle sd", "″ or mgon"),
    "SD_DISTANCE": ("distance", "Distance sd", "mm"),
    "PPM": ("ppm", "Distance sd", "ppm"),
    "CENTRING": ("centring", "Centring sd", "mm"),
    "SD_LEVELLING": ("levelling", "Levelling sd", "mm per √km"),
}


class ExtendAdjustment(Algorithm):
    TITLE = "Extend adjustment"
    HELP = """
        Adds observations and new stations to a saved solution, and tests each against what the network predicts.

        The result equals one adjustment of the old and the new observations together. The report shows each new
        observation's misclosure, and how much the precision gained.

        The units, the instrument, the CRS and the reduction are those of the solution. Its stations keep their roles
        and given coordinates, and observations that were removed stay out.
    """
    EXAMPLE = (
        "yesterday's Solution, and a table with today's row type = distance, from = A, to = P, value = 152.304. The "
        "report says whether it fits, and P's ellipse shrinks."
    )
    TAGS = "recurrent, sequential, update, add observations, densify, least squares"

    def declare(self) -> list[Any]:
        return [
            p.solution(
                "SOLUTION_IN", "Saved solution", "The solution file of an adjustment, a design or an extension."
            ),
            p.source(
                "OBSERVATIONS",
                "New observations",
                "Lines or a table, as for Adjust network, without those that the solution has. They are tested in the "
                "order of their rows.",
            ),
            p.source(
                "STATIONS",
                "New stations",
                "For new control, or rough positions. Stations that the solution has are not changed by it.",
                optional=True,
            ),
            p.choice(
                "BLUNDERS",
                "Blunders",
                "What to do with observations, old or new, that fail their test in the joint adjustment.",
                ["Flag", "Remove one at a time", "Robust reweighting"],
            ),
            *p.advanced(
                _unit("ANGLE_UNIT", "Angle unit", ["Degrees", "Gon", "Packed DDD.MMSS"]),
                _unit("LENGTH_UNIT", "Length unit", ["Metres", "Feet", "US survey feet"]),
                *(
                    p.number(
                        name,
                        f"{label} ({unit})",
                        f"For new rows without an sd, in {unit}. Empty: as in the solution.",
                        None,
                        0,
                    )
                    for name, (_, label, unit) in _INSTRUMENT.items()
                ),
                undetermined_parameter(),
                *more_observation_parameters(),
                *field_parameters(),
            ),
            *precision_parameters(),
            p.sink("PREDICTIONS", "Added observations", "Each against its prediction, in mm and ″ or mgon.", p.LINE),
            *result_outputs(),
            p.number_output("FAILED_COUNT", "New observations that miss their prediction"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        old = read_solution(run, "SOLUTION_IN", run.log.part(0, 0.02))
        crs, own = crs_of(old.network.frame.crs), old.network.units
        units = Units(
            AngleUnit(run.choice("ANGLE_UNIT")) if run.given("ANGLE_UNIT") else own.angle,
            LengthUnit(run.choice("LENGTH_UNIT")) if run.given("LENGTH_UNIT") else own.length,
        )
        stations = read_source(run, "STATIONS", crs, STATION_OVERRIDES)
        if stations and stations.crs.isValid() and not crs.isValid():
            if stations.crs.isGeographic():
                raise InputError(
                    f"The solution has no CRS, so the longitudes and latitudes of '{stations.table.name}' cannot be "
                    "placed in it. Give the new stations in the solution's own grid."
                )
            run.log.warn(
                f"The solution has no CRS, so the coordinates of '{stations.table.name}' are taken as they are, and "
                "nothing is reduced to their grid. For that, adjust all of the observations together."
            )
        tables, correlations = read_observation_tables(run, crs)
        reading, table = Reading(units, snap=run.number("SNAP_TOLERANCE")), stations.table if stations else None
        network = merge(old, table, tables, correlations, reading, run.log.part(0.1, 0.15))
        settings = replace(
            with_precision(run, old.settings),
            instrument=_instrument(run, old.settings.instrument, units),
            blunders=Blunders(run.choice("BLUNDERS")),
            undetermined=Undetermined(run.choice("UNDETERMINED")),
        )
        extension = extend(old, network, settings, run.log.part(0.15, 0.7))
        run.tell(*prediction_verdict(extension))
        if run.outputs.wanted("PREDICTIONS"):
            sheet, types = predictions_sheet(extension), {"passed": bool}
            run.outputs.layer("PREDICTIONS", sheet.columns, sheet.geometry, LINES, crs, predictions_style, "", types)
        values = write_results(
            run,
            extension.result,
            _padded(stations, first_new_row(old)) if stations else None,
            run.log.part(0.7, 1),
            "Extended design" if old.is_design else "Extended adjustment",
            extension_sections(extension) if run.outputs.wanted("REPORT") else (),
        )
        return {**values, "FAILED_COUNT": int(extension.predictions.failed.sum())}


def _unit(name: str, label: str, options: list[str]) -> p.Parameter:
    choice = QgsProcessingParameterEnum(name, p.tr(label), [p.tr(option) for option in options], False, None, True)
    return p.with_help(choice, "Of the new layers. Empty: as in the solution, whose units the outputs always keep.")


def _instrument(run: Run, instrument: Instrument, units: Units) -> Instrument:
    sizes = {"″ or mgon": units.small_angle_size, "ppm": 1.0}
    given = {name: entry for name, entry in _INSTRUMENT.items() if run.given(name)}
    return replace(
        instrument, **{field: run.number(name) * sizes.get(unit, MM) for name, (field, _, unit) in given.items()}
    )


def _padded(stations: Source, count: int) -> Source:
    """With empty rows in front for the old station layer, whose other attributes a solution does not keep."""
    columns = {name: [*[None] * count, *cells] for name, cells in stations.table.columns.items()}
    return replace(stations, table=replace(stations.table, columns=columns))
