import math

import numpy as np
import pytest

from support.designs import ACROSS, ALONG, design, profile
from trigpoint.engine.design.generator import place_on_map
from trigpoint.engine.design.schemes import TRAVERSES, EndControl, Scheme
from trigpoint.engine.errors import InputError
from trigpoint.engine.geodesy.frames import lonlat_of, to_layer
from trigpoint.engine.log import Log
from trigpoint.engine.network.kinds import is_kind
from trigpoint.engine.network.model import Role
from trigpoint.engine.network.units import US_FOOT, Units


@pytest.mark.parametrize("scheme", Scheme)
def test_every_scheme_is_determined_and_more_control_never_hurts(scheme):
    for count in (3, 4, 5):
        none, bearings, points, both, bases = (profile(scheme, count, end=end) for end in EndControl)
        extras = profile(scheme, count, azimuth_spacing=1, side_spacing=2, sd_side=1e-3)
        for weaker, stronger in ((none, bearings), (bearings, bases), (none, points), (points, both), (none, extras)):
            assert stronger.solution.defect == 0
            for quantity in (ALONG, ACROSS):
                assert (stronger.errors[quantity] <= weaker.errors[quantity] + 1e-8).all()
        assert bearings.solution.dof == none.solution.dof + 1
        assert len(set(both.design.layout.names)) == both.design.layout.place.size


@pytest.mark.parametrize("scheme", [scheme for scheme in Scheme if scheme not in TRAVERSES])
def test_independent_angles_are_the_interior_ones(scheme):
    made = design(scheme, 5, angles=True)
    o, place = made.network.observations, made.layout.place
    rows = is_kind(o.kind, "angle")
    clockwise = np.angle((place[o.back] - place[o.at]) / (place[o.to] - place[o.at]))[rows]
    assert (clockwise > 0.5).all()


def test_a_grid_has_its_rows_and_its_width():
    network = design(Scheme.GRID, 3, side=50.0, width=20.0, rows=2, end=EndControl.POINTS).network
    stations = network.stations
    assert stations.xyz[stations.index()["R2C3"], :2].tolist() == [150, 40]
    assert network.names(stations.role == Role.FIXED) == ["R0C0", "R2C0", "R0C3", "R2C3"]
    assert np.bincount(network.observations.kind).tolist() == [34, 0, 0, 0, 17]


def test_extras_skip_what_the_control_gives():
    made = design(Scheme.SQUARES, 6, end=EndControl.BEARINGS, azimuth_spacing=2, side_spacing=3)
    assert (made.azimuths, made.sides) == ([2, 4], [3, 6])


def ends_on_map(crs, start, bearing, log):
    network = place_on_map(design(Scheme.STRAIGHT, 4), start, math.radians(bearing), crs, Units(), log)
    return network.frame, network.stations.xyz[[1, 5], :2]


def test_sides_are_metres_in_a_crs_of_feet():
    frame, plan = ends_on_map("EPSG:2263", (1e6, 2e5), 30, Log())
    far = [1e6 + 2000 / US_FOOT, 2e5 + 2000 * 3**0.5 / US_FOOT]
    assert to_layer(frame, plan) == pytest.approx(np.array([[1e6, 2e5], far]), abs=1e-6)


def test_north_is_north_where_the_axes_point_south_and_west():
    frame, plan = ends_on_map("EPSG:2053", (1000.0, 2.9e6), 0, Log())
    assert to_layer(frame, plan)[1] == pytest.approx([1000, 2.9e6 - 4000])


@pytest.mark.parametrize(("crs", "start"), [("EPSG:3857", (1.1e6, 8.4e6)), ("EPSG:4326", (10.0, 60.0))])
def test_sides_are_ground_lengths_where_the_map_has_none(crs, start):
    log = Log()
    lon, lat = lonlat_of(*ends_on_map(crs, start, 90, log)).T
    assert 6394200 * math.cos(lat[0]) * (lon[1] - lon[0]) == pytest.approx(4000, rel=1e-4)
    assert any("distorts" in warning for warning in log.warnings) == (crs == "EPSG:3857")


@pytest.mark.parametrize(
    ("arguments", "choices", "words"),
    [
        ((Scheme.CENTRAL, 2), {}, "needs 3 to 1000 figures"),
        ((Scheme.GRID, 900), {}, "250,000 cells"),
        ((Scheme.SQUARES, 4), {"side": 0.0}, "side and the width"),
        ((Scheme.SQUARES, 4), {"seconds": 0.0}, "above zero"),
        ((Scheme.TRIANGULATION, 2), {"end": EndControl.POINTS}, "fixes every station"),
    ],
)
def test_impossible_choices_are_refused(arguments, choices, words):
    with pytest.raises(InputError, match=words):
        design(*arguments, **choices)
