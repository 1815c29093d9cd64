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
from ...engine.outputs.observation_plan import plan_sentences, plan_sheet, plan_values, setups_sheet
from ...engine.report.observation_plan import plan_report
from .. import parameters as p
from ..base import Algorithm
from ..designs import read_design, read_unoccupied, unoccupied_parameters, warn_of_output_units
from ..layers.design_styles import plan_style, setups_style
from ..layers.features import LINES, POINTS, crs_of
from ..network import network_parameters
from ..run import Run

# The part of the progress that each stage takes. Reading the layers comes before them.
_OBSTACLES = (0.2, 0.25)
_PLANNING = (0.25, 0.9)
_LAYERS = (0.9, 0.9)
_REPORT = (0.9, 1.0)
_CRITERIA = ["The major semi-axis", "The point error"]
_POINT_ERROR = 1  # its place among them


class PlanObservations(Algorithm):
    """Chooses observations from a layer of candidates, or from all lines within a range."""

    TITLE = "Plan observations"
    HELP = """
        Chooses what to observe: the cheapest candidates it can find that bring every station to a target.

        The observations, if you give any, are the base design. It need not determine anything. The candidates come
        from a layer, or are all lines of sight within a range that avoid the obstacles. The cost of a set-up counts
        once, however many observations are made from it.

        Set a minimum redundancy number, such as 0.2, if every observation must be checked by the others. The
        results for the finished plan come from its rigorous pre-analysis. Where the target cannot be met, the report
        says why, and the plan comes as near as the candidates allow.
    """
    EXAMPLE = (
        "stations alone, two of them fixed, with a range of 800 m, a target of 5 mm and a set-up cost of 5. The plan "
        "lists the stations to occupy, and what to observe from each."
    )
    TAGS = "design, plan, optimise, second-order design, cost, redundancy, visibility, set-up"

    def declare(self) -> list[Any]:
        names = ["Direction", "Horizontal distance", "Slope distance", "Zenith angle", "Levelled height difference"]
        types = QgsProcessingParameterEnum(
            "TYPES", p.tr("Types within the range"), list(map(p.tr, names)), allowMultiple=True, defaultValue=[0, 1]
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
                "Or all lines within (m)",
                "Without a layer of candidates: the longest line of sight, in metres. Empty: any length.",
                default=None,
                least=0.001,
            ),
            p.number(
                "TARGET",
                "Target (mm)",
                "The largest acceptable major semi-axis of a standard error ellipse, in mm. In a levelling network, "
                "the largest standard deviation of a height.",
                default=10,
                least=0.001,
            ),
            p.number(
                "MIN_REDUNDANCY",
                "Minimum redundancy number",
                "For every observation, from 0 to 1. With 0, a blunder may go undetected. 0.2 to 0.3 is a good check.",
                default=0,
                least=0,
                most=0.95,
            ),
            p.number(
                "SETUP_COST",
                "Cost of a set-up",
                "For each station that the base design does not occupy, in the same unit as the costs of candidates.",
                default=0,
                least=0,
            ),
            *p.advanced(
                p.source(
                    "OBSTACLES", "Obstacles", "Polygons that no line of sight may enter.", p.POLYGON, optional=True
                ),
                *unoccupied_parameters("Stations that cannot be occupied", "They are only targets."),
                p.with_help(types, "The candidates on each line. Their standard deviations come from the instrument."),
                p.number(
                    "TARGET_HEIGHT",
                    "Target in height (mm)",
                    "The largest standard deviation of a height, in mm. Empty: heights need only be determined.",
                    default=None,
                    least=0.001,
                ),
                p.choice(
                    "CRITERION",
                    "The target is for",
                    "The point error is the root of the sum of both squared semi-axes.",
                    _CRITERIA,
                ),
                p.choice(
                    "PURCHASE",
                    "Choose as a whole",
                    "A sight is one shot: all that one pointing gives. A set-up is every candidate from one station. A "
                    "row of a wide layer, a vector and correlated rows always stay together.",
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
            p.number_output("MAX_SD_HEIGHT", "Largest std. dev. in height (mm)"),
            p.number_output("LEAST_REDUNDANCY", "Smallest redundancy number"),
            p.number_output("COST", "Cost"),
            p.number_output("OBSERVATION_COUNT", "Observations chosen"),
            p.number_output("SETUP_COUNT", "New set-ups"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        given, tables = read_design(run, "CANDIDATES")
        log, frame = run.log, given.network.frame
        candidates = not_from(_candidates(run, given.network, tables), read_unoccupied(run, given), log)
        if run.given("OBSTACLES"):
            candidates = in_the_clear(candidates, _obstacles(run, frame), log.part(*_OBSTACLES))
        height = run.optional_number("TARGET_HEIGHT")
        goal = Goal(
            target=run.number("TARGET") * MM,
            height=None if height is None else height * MM,
            redundancy=run.number("MIN_REDUNDANCY"),
            point_error=run.choice("CRITERION") == _POINT_ERROR,
        )
        purchase = Purchase(run.choice("PURCHASE"))
        plan = plan_observations(
            candidates, given.settings, goal, log.part(*_PLANNING), run.number("SETUP_COST"), purchase
        )
        run.tell(bool(plan.met), plan_sentences(plan))

        warn_of_output_units(run, "DESIGN")
        for name, sheet, kind, style in (
            ("DESIGN", plan_sheet(plan, candidates, with_base=True), LINES, plan_style),
            ("PLAN", plan_sheet(plan, candidates), LINES, plan_style),
            ("SETUPS", setups_sheet(plan), POINTS, setups_style),
        ):
            run.outputs.layer(
                name, sheet.columns, sheet.geometry, kind, crs_of(frame.crs), style, log=log.part(*_LAYERS)
            )
        solution = plan.result.solution
        run.outputs.file("SOLUTION", lambda: solution_bytes(solution))
        run.outputs.file("REPORT", lambda: plan_report(plan, find_weakest(solution, log.part(*_REPORT)), log))
        return plan_values(plan)


def _candidates(run: Run, network: Network, tables: list[Table]) -> Candidates:
    """Returns the candidates of the layer, or without one those within the range."""
    reach, join = run.optional_number("RANGE"), run.flag("JOIN_SETS")
    if not run.given("CANDIDATES"):
        options = run.algorithm.parameterAsEnums(run.parameters, "TYPES", run.context)
        types = [SIGHT_TYPES[option] for option in sorted(set(options))]
        return in_range(network, tables, reach or np.inf, types, join, run.log)
    if reach is not None:
        run.log.warn("The candidates come from their layer, so the range is not used.")
    return from_table(network, tables, join, run.log)


def _obstacles(run: Run, frame: Frame) -> list[Rings]:
    """Returns the rings of each polygon of the obstacles, in the engine's coordinates."""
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
        run.log.tick(_OBSTACLES[0])
        geometry = feature.geometry()
        if geometry.isEmpty():
            continue
        geometry.convertToStraightSegment()
        try:
            geometry.transform(transform)
            polygons = geometry.asMultiPolygon() if geometry.isMultipart() else [geometry.asPolygon()]
        except (QgsCsException, TypeError):
            raise InputError(
                f"'{source.sourceName()}', feature {feature.id()} is not a polygon, or cannot be reprojected. Check "
                "the layer's CRS. To use lines such as walls, buffer them first."
            ) from None
        for rings in filter(None, polygons):
            obstacles.append([to_engine(frame, np.array([(v.x(), v.y()) for v in ring])) for ring in rings])
    return obstacles
