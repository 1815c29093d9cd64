"""The search for named conditions, in the order in which each kind feeds the next."""

from __future__ import annotations

from collections import defaultdict

from .blocks import add_diagonals
from .condition_set import ConditionSet, Measurement
from .coordinate_closures import add_coordinate_closures
from .figure_closures import add_base_closures, add_bearing_closures, add_computed_horizons, add_poles, add_polygons
from .heights import GEOCENTRIC, LEVELLED, LOCAL, TRIGONOMETRIC, Heights
from .horizontal import HorizontalNetwork
from .loops import Pair, pair
from .paired_links import Link, find_chains
from .shots import MeanShot, find_mean_shots, grid_length, trigonometric_differences
from .triangles import solve_triangles
from .vectors import UP, Vectors, find_vectors

# The share of the search that is done when each stage starts.
_PROGRESS = {"lines": 0.1, "polygons": 0.3, "figures": 0.45, "carrying": 0.6, "coordinates": 0.8, "zeniths": 0.9}


def find_conditions(conditions: ConditionSet) -> list[list[Link]]:
    """Returns the paired-link chains, and adds all named conditions to the set."""
    log = conditions.log

    def start(stage: str) -> None:
        conditions.log = log.part(_PROGRESS[stage], 1)
        conditions.log.tick()

    vectors = find_vectors(conditions)
    shots = find_mean_shots(conditions)
    heights = _observed_heights(conditions, vectors, shots)

    start("lines")
    horizontal = HorizontalNetwork(conditions, _grid_lengths(conditions, shots, heights), vectors)
    if horizontal.ends:  # vectors alone have their conditions already
        for frame in vectors:
            for ends in frame.means:
                horizontal.line(*ends)

    start("polygons")
    polygons = horizontal.bearings.new_loops(conditions.log)  # of measured angles, before figures add computed ones

    start("figures")
    triangles = solve_triangles(horizontal)
    add_polygons(horizontal, polygons, {frozenset(triangle.corners) for triangle in triangles if all(triangle.angles)})
    other_corners = add_diagonals(horizontal)
    chains = find_chains(horizontal, triangles)

    start("carrying")
    add_computed_horizons(horizontal)
    add_poles(horizontal)
    add_bearing_closures(horizontal)
    add_base_closures(horizontal)

    start("coordinates")
    add_coordinate_closures(horizontal, other_corners)

    start("zeniths")  # last, since one without a slope distance needs its line's length

    def log_length(a: int, b: int) -> int | None:
        return horizontal.lengths.absolute(horizontal.line(a, b))

    heights.add(trigonometric_differences(conditions, shots, log_length), TRIGONOMETRIC)
    heights.close_on_control()
    return chains


def _observed_heights(conditions: ConditionSet, vectors: list[Vectors], shots: list[MeanShot]) -> Heights:
    """Returns the height network of levelling and vectors, and adds its conditions."""
    heights = Heights(conditions)
    heights.add_observed("dh", LEVELLED)
    heights.close_on_control()
    heights.add_observed("du", LOCAL)
    for frame in vectors:
        if UP in frame.axes and (heights.differences or shots):
            # A line has one mean vector, so no variance is needed to weight it.
            differences = {
                line: [Measurement(conditions.autodiff.node(frame.on_grid(line)[UP]), variance=1.0)]
                for line in frame.means
            }
            heights.add(differences, GEOCENTRIC)
    return heights


def _grid_lengths(conditions: ConditionSet, shots: list[MeanShot], heights: Heights) -> dict[Pair, list[Measurement]]:
    """Returns by line the horizontal and the slope distances, reduced to the grid."""
    lengths = defaultdict(list)
    for row in conditions.rows("distance"):
        node = conditions.autodiff.node([(row.number, float(conditions.reductions.factor[row.number]))])
        lengths[pair(row.at, row.to)].append(Measurement(node, row.variance, reverse=row.at > row.to))
    for shot in shots:
        length = grid_length(conditions, shot, heights)
        if length:
            lengths[pair(shot.row.at, shot.row.to)].append(length)
    return lengths
