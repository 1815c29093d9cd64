"""A layer and a solution in; the layer at its adjusted place out."""

from __future__ import annotations

from typing import Any

from ...engine.cadastre.fabric import move_shapes
from ...engine.errors import InputError, counted, listing
from ...engine.network.units import MM
from ...engine.reading.ends import SNAP_TOLERANCE
from .. import parameters as p
from ..base import Algorithm
from ..layers.cadastre import geometries_of, invalid_rows, read_passing, write_passing
from ..layers.features import crs_of
from ..results import read_solution
from ..run import Run


class ApplyAdjustment(Algorithm):
    TITLE = "Apply adjustment to a layer"
    HELP = """
        Moves parcels, buildings or any other layer with an adjustment, and writes them as a new layer.

        Vertices at stations go to their adjusted places. All others follow one continuous field of shifts, and a
        vertex on a neighbour's edge stays on it, so that no gap or overlap opens. Holes, parts, arcs, Z, M and
        attributes are kept. The log names every feature that became invalid.

        Apply a solution once, to layers that fit the map as it was before the adjustment.
    """
    EXAMPLE = "the buildings of a parcel map, with the solution that the model Adjust a parcel map wrote."
    TAGS = "cadastre, parcel fabric, rubber sheet, move, shift, transform, topology"

    def declare(self) -> list[Any]:
        return [
            p.source("INPUT", "Layer to move", "Points, lines or polygons, in any CRS.", p.GEOMETRY),
            p.solution("SOLUTION", "Solution", "Of an adjustment whose stations were drawn on the same map."),
            *p.advanced(
                p.number(
                    "SNAP_TOLERANCE",
                    "Snap tolerance (m)",
                    "A vertex within so many metres of a station's place on the map is that station.",
                    SNAP_TOLERANCE,
                    0,
                )
            ),
            p.sink("OUTPUT", "Moved layer", "In the CRS of the input, with its attributes."),
            p.number_output("INVALID_COUNT", "Features that became invalid"),
            p.number_output("MAX_SHIFT", "Largest shift (mm)"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        log = run.log
        solution = read_solution(run, "SOLUTION", log.part(0, 0.2))
        layer = read_passing(run, "INPUT", crs_of(solution.network.frame.crs), {}, log.part(0.2, 0.35))
        if layer.crs.isGeographic() and not solution.network.frame.crs:
            raise InputError(
                f"The solution has no CRS, so its shifts cannot move the longitudes and latitudes of "
                f"'{layer.table.name}'. Adjust again with the stations in a CRS. If the layer is in the same local "
                "grid, clear its CRS."
            )
        labels = layer.labels
        moved = move_shapes(layer.shapes, labels, solution, run.number("SNAP_TOLERANCE"), log.part(0.35, 0.65))
        geometries = geometries_of(run, layer, moved.shapes)

        invalid = invalid_rows(geometries, log.part(0.65, 0.8))
        already = [i for i in invalid if not layer.features[i].geometry().isGeosValid()]
        broken = sorted({*invalid, *moved.turned_over.tolist()} - set(already))
        if already:
            log.warn(f"Invalid before the move, and still so: {listing([labels[i] for i in already], 12, '; ')}.")
        if broken:
            log.warn(
                f"Became invalid or turned inside out: {listing([labels[i] for i in broken], len(broken), '; ')}. "
                "The stations there move across each other: check their dimensions, or mend the geometry."
            )
        log.info(
            f"{counted(len(labels), 'feature')} moved by up to {moved.largest_shift:.3f} m. Vertices at stations: "
            f"{moved.at_stations:,}. Vertices added where a neighbour's corner lies on an edge: {moved.inserted:,}."
        )
        write_passing(run, layer, geometries, {}, {}, None, f"{layer.table.name} adjusted", log.part(0.8, 1))
        return {"INVALID_COUNT": len(broken), "MAX_SHIFT": moved.largest_shift / MM}
