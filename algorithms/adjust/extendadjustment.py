"""A saved solution and more observations in; the joint results and the test of each addition out."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...engine.configuration import instrument_from, reading_from, settings_from, units_from
from ...engine.errors import InputError
from ...engine.monitoring.extension import extend
from ...engine.monitoring.merging import first_new_row, merge
from ...engine.outputs.extension import prediction_verdict, predictions_sheet
from ...engine.parameters import adjustment as declared
from ...engine.report.extension import extension_sections
from .. import parameters as p
from ..base import Algorithm
from ..layers.features import LINES, crs_of
from ..layers.monitoring_styles import predictions_style
from ..layers.sources import Source, read_source
from ..network import STATION_OVERRIDES, more_observation_parameters, read_observation_tables
from ..results import (
    precision_parameters,
    read_solution,
    result_outputs,
    write_results,
)
from ..run import Run

_BLUNDERS = replace(
    declared.BLUNDERS, help="What to do with observations, old or new, that fail their test in the joint adjustment."
)
_UNITS_HELP = "Of the new layers. Empty: as in the solution, whose units the outputs always keep."
_INSTRUMENT_HELP = "For new rows without a standard deviation. Empty: as in the solution."
_UNITS = [replace(one, default=None, advanced=True, help=_UNITS_HELP) for one in declared.UNITS]
_INSTRUMENT = [replace(one, default=None, advanced=True, help=_INSTRUMENT_HELP) for one in declared.INSTRUMENT]


class ExtendAdjustment(Algorithm):
    TITLE = "Extend adjustment"
    HELP = """
        Adds observations and new stations to a saved solution, and tests each against what the network predicts.

        The result equals one adjustment of the old and the new observations together. The report shows each new
        observation's misclosure, and how much the precision gained.

        The units, the instrument, the CRS and the reduction are those of the solution. Its stations keep their roles
        and given coordinates, and observations that were rejected stay out.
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
                "For new control, or approximate coordinates. Stations that the solution has are not changed by it.",
                optional=True,
            ),
            *p.declared(_BLUNDERS, *_UNITS, *_INSTRUMENT, declared.UNDETERMINED),
            *more_observation_parameters(),
            *p.declared(*declared.FIELDS),
            *precision_parameters(),
            p.sink("PREDICTIONS", "Added observations", "Each against its prediction, in mm and ″ or mgon.", p.LINE),
            *result_outputs(),
            p.number_output("FAILED_COUNT", "New observations that miss their prediction"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        old = read_solution(run, "SOLUTION_IN", run.log.part(0, 0.02))
        values = run.values(declared.ALL)
        crs = crs_of(old.network.frame.crs)
        units = units_from(values, otherwise=old.network.units)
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
        table = stations.table if stations else None
        network = merge(old, table, tables, correlations, reading_from(values, units), run.log.part(0.1, 0.15))
        settings = replace(
            settings_from(values, units),
            instrument=instrument_from(values, units, otherwise=old.settings.instrument),
            reduction=old.settings.reduction,
            free=old.settings.free,
            estimate_variances=old.settings.estimate_variances,
        )
        extension = extend(old, network, settings, run.log.part(0.15, 0.7))
        run.tell(*prediction_verdict(extension))
        if run.outputs.wanted("PREDICTIONS"):
            sheet = predictions_sheet(extension)
            run.outputs.layer(
                "PREDICTIONS", sheet.columns, sheet.geometry, LINES, crs, predictions_style, "", sheet.types
            )
        summary = write_results(
            run,
            extension.result,
            _padded(stations, first_new_row(old)) if stations else None,
            run.log.part(0.7, 1),
            "Extended design" if old.is_design else "Extended adjustment",
            extension_sections(extension) if run.outputs.wanted("REPORT") else (),
        )
        return {**summary, "FAILED_COUNT": int(extension.predictions.failed.sum())}


def _padded(stations: Source, count: int) -> Source:
    """With empty rows in front for the old station layer, whose other attributes a solution does not keep."""
    columns = {name: [*[None] * count, *cells] for name, cells in stations.table.columns.items()}
    return replace(stations, table=replace(stations.table, columns=columns))
