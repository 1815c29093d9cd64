"""A layer and a solution in; the layer at its adjusted place out."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsGeometry

from ...engine.cadastre.fabric import Moved, move_shapes
from ...engine.errors import InputError, counted, listing
from ...engine.log import Log
from ...engine.network.units import MM
from ...engine.reading.ends import SNAP_TOLERANCE
from .. import parameters as p
from ..base import Algorithm
from ..layers.cadastre import ShapeLayer, geometries_of, invalid_rows, read_shape_layer, write_shape_layer
from ..layers.features import crs_of
from ..results import read_solution
from ..run import Run


class ApplyAdjustment(Algorithm):
    """Moves any vector layer with the shifts of an adjustment."""

    TITLE = "Apply adjustment to a layer"
    HELP = """
        Moves parcels, buildings or any other layer with an adjustment, and writes them as a new layer.

        Vertices at stations go to their adjusted positions. All others follow one continuous field of shifts, and a
        vertex on a neighbour's edge stays on it, so that no gap or overlap opens. Holes, parts, arcs, Z, M and
        attributes are kept. The log names every feature that became invalid.

        Apply a solution once, to layers that fit the map as it was before the adjustment.
    """
    EXAMPLE = "the buildings of a parcel map, with the solution that the model Adjust a parcel map wrote."
    TAGS = "cadastre, parcel fabric, rubber sheet, move, shift, transform, topology"

    def declare(self) -> list[Any]:
        return [
            p.source("INPUT", "Layer to move", "Points, lines or polygons, in any CRS.", p.GEOMETRY),
            p.solution(
                "SOLUTION", "Solution", "The solution of an adjustment whose stations were drawn on the same map."
            ),
            *p.advanced(
                p.number(
                    "SNAP_TOLERANCE",
                    "Snap tolerance (m)",
                    "A vertex within this distance of a station's position on the map is that station. In metres.",
                    SNAP_TOLERANCE,
                    0,
                )
            ),
            p.sink("OUTPUT", "Moved layer", "In the CRS of the input, with its attributes."),
            p.number_output("INVALID_COUNT", "Features that became invalid"),
            p.number_output("MAX_SHIFT", "Largest shift (mm)"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        log = run.log  # its parts below are rough shares of the time
        solution = read_solution(run, "SOLUTION", log.part(0, 0.2))
        layer = read_shape_layer(run, "INPUT", crs_of(solution.network.frame.crs), {}, log.part(0.2, 0.35))
        if layer.crs.isGeographic() and not solution.network.frame.crs:
            raise InputError(
                f"The solution has no CRS, so its shifts cannot move the longitudes and latitudes of "
                f"'{layer.table.name}'. Adjust again with the stations in a CRS. If the layer is in the same local "
                "grid, clear its CRS."
            )
        moved = move_shapes(layer.shapes, layer.labels, solution, run.number("SNAP_TOLERANCE"), log.part(0.35, 0.65))
        geometries = geometries_of(run, layer, moved.shapes)
        invalid_count = _warn_of_invalid(layer, geometries, moved, log.part(0.65, 0.8))
        log.info(
            f"{counted(len(geometries), 'feature')} moved by up to {moved.largest_shift:.3f} m. Vertices at stations: "
            f"{moved.at_stations:,}. Vertices added where a neighbour's corner lies on an edge: {moved.inserted:,}."
        )
        write_shape_layer(run, layer, geometries, log.part(0.8, 1), title=f"{layer.table.name} adjusted")
        return {"INVALID_COUNT": invalid_count, "MAX_SHIFT": moved.largest_shift / MM}


def _warn_of_invalid(layer: ShapeLayer, geometries: list[QgsGeometry], moved: Moved, log: Log) -> int:
    """Names the features that are invalid after the move, and returns how many of them were valid before."""
    invalid = invalid_rows(geometries, log)
    invalid_before = [i for i in invalid if not layer.features[i].geometry().isGeosValid()]
    became_invalid = sorted({*invalid, *moved.turned_over.tolist()} - set(invalid_before))
    if invalid_before:
        features = listing([layer.table.place(i) for i in invalid_before], 12, "; ")
        log.warn(f"Invalid before the move, and still invalid: {features}. Correct them with Fix geometries.")
    if became_invalid:
        features = "; ".join(layer.table.place(i) for i in became_invalid)
        log.warn(
            f"Became invalid or turned inside out: {features}. The stations there move across each other. Check their "
            "dimensions, or correct the geometry."
        )
    return len(became_invalid)
