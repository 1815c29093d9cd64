"""The adjustment against the answers of Comp3D, JAG3D and SNAP.

A network is held to 0.001 mm. Where the other program's model differs by more than that, the network has a wider
bound as it stands, and a second test that takes the difference out and holds it to 0.001 mm again.
"""

from dataclasses import replace

import numpy as np
import pytest
from pyproj import Transformer

from support.peers import (
    MICROMETRE,
    PEERS,
    PRINTED_BY_SNAP,
    adjusted,
    answer,
    assert_agrees,
    differences,
    load_peer,
    points_of,
)
from trigpoint.engine.network.kinds import KINDS
from trigpoint.engine.pipeline import adjust


@pytest.mark.parametrize("name", PEERS)
def test_network(name):
    result = adjusted(name)
    assert_agrees(name, points_of(result), result.solution.dof, result.solution.sigma0)


def assert_coordinates(points, expected, plan=MICROMETRE, height=MICROMETRE):
    found = differences(points, expected)
    assert found.plan < plan and found.height < height, found


def move(points, mapping):
    """`mapping` takes east and north, and gives them back."""
    for point in points.values():
        point["east"], point["north"] = mapping(point["east"], point["north"])


def of_type(rows, name):
    return np.array([KINDS[code].name == name for code in rows.kind])


def with_the_arcs_of_comp3d(network, xyz, centre, radius):
    """Comp3D takes the arc between two stations as their distance in the orthographic projection of its sphere. That
    is short by up to r² / 2R² at r from the centre, so each sight is lengthened here by what Comp3D leaves out."""
    rows, stereographic = network.observations, xyz[:, :2] - centre
    orthographic = stereographic / (1 + np.sum(stereographic**2, axis=1, keepdims=True) / (2 * radius) ** 2)
    on_sphere = np.column_stack([orthographic, np.sqrt(radius**2 - np.sum(orthographic**2, axis=1))])
    chord = on_sphere[rows.to] - on_sphere[rows.at]
    arc = 2 * radius * np.arcsin(np.linalg.norm(chord, axis=1) / (2 * radius))
    left_out = arc - np.linalg.norm(chord[:, :2], axis=1)
    rise = xyz[rows.to, 2] - xyz[rows.at, 2]
    slope = np.hypot(arc, rise)
    derivatives = [arc / slope, rise / slope**2 + 1 / (2 * radius)]  # of the slope distance and the zenith angle
    change = left_out * np.select([of_type(rows, "slope"), of_type(rows, "zenith")], derivatives)
    return replace(network, observations=replace(rows, value=rows.value + change))


@pytest.mark.parametrize(
    ("name", "centre", "radius", "refraction"),
    [
        # This answer has the refraction of the arc at sea level. The sights are 102 m above it.
        ("comp3d_convergence", (1000, 1000), 6381198.104, 0.12 * (1 - 102 / 6381198)),
        ("comp3d_modane", (934000, 332000), 6378351.723, 0.12),
    ],
)
def test_comp3d_shortens_arcs_far_from_its_centre(name, centre, radius, refraction):
    network, settings = load_peer(name, REFRACTION=refraction)
    network = with_the_arcs_of_comp3d(network, adjust(network, settings).solution.xyz, centre, radius)
    assert_coordinates(points_of(adjust(network, settings)), answer(name))


def test_on_the_sphere_of_comp3d_ten_kilometres_agree():
    """It projects the ellipsoid stereographically about the project's centre, then takes that as a map of a sphere."""
    centre, radius = "+lat_0=48.8386152017164 +lon_0=2.41415612887637", 6380963.918
    project = Transformer.from_crs("EPSG:2154", f"+proj=sterea {centre} +ellps=GRS80", always_xy=True).transform
    network, settings = load_peer("comp3d_big_10km", CRS=f"+proj=stere {centre} +R={radius}")
    east, north, height = network.stations.xyz.T
    xyz = np.column_stack([*project(east, north), height])
    network = replace(network, stations=replace(network.stations, xyz=xyz))
    expected = answer("comp3d_big_10km")
    move(expected["points"], project)
    assert_coordinates(points_of(adjust(with_the_arcs_of_comp3d(network, xyz, (0, 0), radius), settings)), expected)


def test_comp3d_takes_the_convergence_of_an_azimuth_from_the_ellipsoid():
    network, settings = load_peer("comp3d_topo", CRS="+proj=sterea +lat_0=44.38 +lon_0=0 +ellps=GRS80")
    assert_coordinates(points_of(adjust(network, settings)), answer("comp3d_topo"))


def test_the_datum_shift_of_comp3d_moves_every_point_alike():
    """It goes to GRS80 and back. Station A is weighted at 0.01 mm, so its shift is that of the round trip."""
    points, expected = points_of(adjusted("comp3d_geo_NTF")), answer("comp3d_geo_NTF")
    shift = [points["A"][axis] - expected["points"]["A"][axis] for axis in ("east", "north")]
    move(expected["points"], lambda east, north: (east + shift[0], north + shift[1]))
    assert_coordinates(points, expected)


def test_jag3d_keeps_the_scale_of_a_free_network_to_first_order_only():
    """With given coordinates c about their centroid and shifts d, JAG3D holds sum(c d) at 0. Trigpoint gives the
    least sum(d²), which makes the network smaller by sum(d²) / sum(c²)."""
    result, expected = adjusted("jag3d_theodolites_no_scale"), answer("jag3d_theodolites_no_scale")
    given = result.solution.network.stations.xyz
    centroid = given.mean(axis=0)
    scale = 1 - np.sum((result.solution.xyz - given) ** 2) / np.sum((given - centroid) ** 2)
    for point in expected["points"].values():
        for axis, middle in zip(("east", "north", "height"), centroid):
            point[axis] = middle + scale * (point[axis] - middle)
    assert_coordinates(points_of(result), expected)


def test_snap_allows_for_the_height_of_a_target_in_an_azimuth():
    """Trigpoint leaves out the skew-normal correction, e² h cos²(latitude) sin(2 azimuth) / 2M: 0.009″ here."""
    network, settings = load_peer("snap_testmt_geographic")
    rows = network.observations
    eccentricity_squared, meridian_radius, height, latitude = 0.006723, 6.363e6, 150.0, np.radians(-41.01)
    correction = eccentricity_squared * height * np.cos(latitude) ** 2 * np.sin(2 * rows.value) / (2 * meridian_radius)
    corrected = replace(rows, value=np.where(of_type(rows, "true_azimuth"), rows.value + correction, rows.value))
    points = points_of(adjust(replace(network, observations=corrected), settings))
    assert_coordinates(points, answer("snap_testmt_geographic"), *PRINTED_BY_SNAP)
