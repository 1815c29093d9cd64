"""The cheapest observations that bring a design to its target."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeatureRequest,
    QgsProcessingFeatureSource,
    QgsProcessingParameterEnum,
)

from ...engine.adjustment.storage import solution_bytes
from ...engine.design.planning.candidates import SIGHT_TYPES, Candidates, Purchase, from_table, in_range, not_from
from ...engine.design.planning.demands import Goal
from ...engine.design.planning.obstacles import Rings, in_the_clear
from ...engine.design.planning.planner import plan_observations
from ...engine.design.weakest import find_weakest
from ...engine.errors import InputError
from ...engine.geodesy.frames import to_engine
from ...engine.network.model import Frame, Network
from ...engine.network.table import Table
from ...engine.network.units import MM
from ...engine.report.observation_plan import plan_report, plan_sentences, plan_sheet, plan_values, setups_sheet
from .. import parameters as p
from ..base import Algorithm
from ..designs import read_design, read_unoccupied, unoccupied_parameters, warn_of_output_units
from ..layers.design_styles import plan_style, setups_style
from ..layers.features import LINES, POINTS, crs_of
from ..network import network_parameters
from ..run import Run


class PlanObservations(Algorithm):
    TITLE = "Plan observations"
    HELP = """
        Chooses what to observe: the least costly candidates it can find that bring every station to a target.

        The observations, if you give any, are the base design. It need not determine anything. The candidates come
        from a layer, or are all sights within a range that avoid the obstacles. A set-up is paid for once, and is
        bought together with the sights that make it pay. What later purchases make needless is dropped again.

        Ask for a least redundancy number, such as 0.2, if every observation is to be checked by the others. The
        figures of the finished plan come from its rigorous pre-analysis. Where the target cannot be met, the report
        says why, and the plan comes as near as the candidates allow.
    """
    EXAMPLE = (
        "stations alone, two of them fixed, with a range of 800 m, a target of 5 mm and a set-up cost of 5. The plan "
        "lists the stations to occupy, and what to sight from each."
    )
    TAGS = "design, plan, optimise, second-order design, cost, redundancy, visibility, set-up"

    def declare(self) -> list[Any]:
        names = ["Direction", "Horizontal distance", "Slope distance", "Zenith angle", "Levelled height difference"]
        types = QgsProcessingParameterEnum(
            "TYPES", p.tr("Types within the range"), list(map(p.tr, names)), True, [0, 1]
        )
        stations, base, *shared = network_parameters(observations_optional=True)
        base.setDescription(p.tr("Observations of a base design"))
        return [
            stations,
            base,
            p.source(
                "CANDIDATES",
                "Candidates",
                "Observations that could be made, with an optional field cost (1 where it is empty).",
                optional=True,
            ),
            p.number(
                "RANGE",
                "Or all sights within (m)",
                "Without a layer of candidates: the longest sight, in metres. Empty: any length.",
                None,
                0.001,
            ),
            p.number(
                "TARGET",
                "Target (mm)",
                "The largest one-sigma major semi-axis that will do, in mm; in a levelling network, the height sd.",
                10,
                0.001,
            ),
            p.number(
                "MIN_REDUNDANCY",
                "Least redundancy number",
                "For every observation, from 0 to 1. With 0 a blunder may go unseen; 0.2 to 0.3 checks well.",
                0,
                0,
                0.95,
            ),
            p.number(
                "SETUP_COST",
                "Cost of a set-up",
                "Of each station that the base design does not occupy, in the unit in which an observation costs 1.",
                0,
                0,
            ),
            *p.advanced(
                p.source("OBSTACLES", "Obstacles", "Polygons that no candidate sight may enter.", p.POLYGON, True),
                *unoccupied_parameters("Stations that cannot be occupied", "They are only sighted."),
                p.with_help(types, "What each sight in range offers. The sds come from the instrument."),
                p.number(
                    "TARGET_HEIGHT",
                    "Target in height (mm)",
                    "The largest height sd, in mm. Empty: heights need only be determined.",
                    None,
                    0.001,
                ),
                p.choice(
                    "CRITERION",
                    "The target is for",
                    "The point error is the root of the sum of both squared semi-axes.",
                    ["The major semi-axis", "The point error"],
                ),
                p.choice(
                    "PURCHASE",
                    "Buy as a whole",
                    "A sight is all that one pointing gives; a set-up, every candidate from one station. A row of a "
                    "wide layer, a vector and correlated rows always stay together.",
                    ["Each observation", "Each sight", "Each set-up"],
                ),
                p.flag(
                    "JOIN_SETS",
                    "New directions may join the sets of the base design",
                    "Turn this off if the base design is observed already, so that new directions get orientations of "
                    "their own.",
                    True,
                ),
            ),
            *shared,
            p.sink("PLAN", "Plan", "The chosen rows, with their step and the largest errors after it, in mm.", p.LINE),
            p.sink("SETUPS", "Set-ups", "The stations that the plan observes from.", p.POINT),
            p.sink("DESIGN", "Whole design", "The base design and the plan as one observation layer.", p.LINE, False),
            p.report("Plan report"),
            p.solution_output(),
            p.flag_output("TARGET_MET", "Target met"),
            p.number_output("MAX_MAJOR", "Largest major semi-axis (mm)"),
            p.number_output("MAX_SD_HEIGHT", "Largest height sd (mm)"),
            p.number_output("LEAST_REDUNDANCY", "Least redundancy number"),
            p.number_output("COST", "Cost"),
            p.number_output("OBSERVATION_COUNT", "Observations chosen"),
            p.number_output("SETUP_COUNT", "New set-ups"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        given, tables = read_design(run, "CANDIDATES")
        log, frame = run.log, given.network.frame
        candidates = not_from(_candidates(run, given.network, tables), read_unoccupied(run, given), log)
        if run.given("OBSTACLES"):
            candidates = in_the_clear(candidates, _obstacles(run, frame), log.part(0.2, 0.25))
        height = run.optional_number("TARGET_HEIGHT")
        goal = Goal(
            run.number("TARGET") * MM,
            None if height is None else height * MM,
            run.number("MIN_REDUNDANCY"),
            run.choice("CRITERION") == 1,
        )
        purchase = Purchase(run.choice("PURCHASE"))
        plan = plan_observations(
            candidates, given.settings, goal, log.part(0.25, 0.9), run.number("SETUP_COST"), purchase
        )
        run.tell(bool(plan.met), plan_sentences(plan))

        warn_of_output_units(run, "DESIGN")
        for name, sheet, kind, style in (
            ("DESIGN", plan_sheet(plan, candidates, with_base=True), LINES, plan_style),
            ("PLAN", plan_sheet(plan, candidates), LINES, plan_style),
            ("SETUPS", setups_sheet(plan), POINTS, setups_style),
        ):
            run.outputs.layer(
                name, sheet.columns, sheet.geometry, kind, crs_of(frame.crs), style, log=log.part(0.9, 0.9)
            )
        solution = plan.result.solution
        run.outputs.file("SOLUTION", lambda: solution_bytes(solution))
        run.outputs.file("REPORT", lambda: plan_report(plan, find_weakest(solution, log.part(0.9, 1)), log))
        return plan_values(plan)


def _candidates(run: Run, network: Network, tables: list[Table]) -> Candidates:
    reach, join = run.optional_number("RANGE"), run.flag("JOIN_SETS")
    if not run.given("CANDIDATES"):
        types = [
            SIGHT_TYPES[i] for i in sorted(set(run.algorithm.parameterAsEnums(run.parameters, "TYPES", run.context)))
        ]
        return in_range(network, tables, reach or np.inf, types, join, run.log)
    if reach is not None:
        run.log.warn("The candidates come from their layer, so the range is not used.")
    return from_table(network, tables, join, run.log)


def _obstacles(run: Run, frame: Frame) -> list[Rings]:
    source = run.algorithm.parameterAsSource(run.parameters, "OBSTACLES", run.context)
    layer = run.algorithm.parameterAsVectorLayer(run.parameters, "OBSTACLES", run.context)
    if source is None:
        raise InputError("The layer for OBSTACLES cannot be opened. Check its path or its connection.")
    run.outputs.protect(layer.source() if layer else "", "the input OBSTACLES")
    # Without a CRS on either side, the coordinates stay as they are.
    transform = QgsCoordinateTransform(source.sourceCrs(), crs_of(frame.crs), run.context.transformContext())
    obstacles: list[Rings] = []
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    for feature in source.getFeatures(QgsFeatureRequest().setNoAttributes(), unchecked):
        run.log.tick(0.2)
        geometry = feature.geometry()
        if geometry.isEmpty():
            continue
        geometry.convertToStraightSegment()
        try:
            geometry.transform(transform)
            polygons = geometry.asMultiPolygon() if geometry.isMultipart() else [geometry.asPolygon()]
        except (QgsCsException, TypeError):
            raise InputError(
                f"'{source.sourceName()}', feature {feature.id()} is no polygon, or cannot be reprojected. Check the "
                "layer's CRS; give walls and hedges a width with a buffer."
            ) from None
        for rings in filter(None, polygons):
            obstacles.append([to_engine(frame, np.array([(v.x(), v.y()) for v in ring])) for ring in rings])
    return obstacles
