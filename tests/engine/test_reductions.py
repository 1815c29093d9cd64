"""Ground observations made with PROJ's geodesics and geocentric frame return the grid coordinates."""

import numpy as np
import pytest
from pyproj import CRS, Geod, Transformer

from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.errors import InputError
from trigpoint.engine.geodesy.frames import to_layer
from trigpoint.engine.geodesy.reduction import Mode, Reduction
from trigpoint.engine.log import Log
from trigpoint.engine.network.table import Table
from trigpoint.engine.pipeline import adjust
from trigpoint.engine.reading.network import Reading, read_network

PLACES = {
    "UTM zone edge": ("EPSG:32632", 11.98, 46.5),
    "Lambert in US feet": ("EPSG:2232", -105.2, 39.3),
    "Krovak, south and west": ("EPSG:2065", 15.6, 50.7),
    "Krovak, east and north": ("EPSG:5514", 18.4, 49.5),
    "geographic": ("EPSG:4326", 170.1, -43.6),
    "north first": ("EPSG:31468", 13.2, 47.6),
    "Paris meridian, grads": ("EPSG:27572", 4.0, 47.0),
    "west and south": ("EPSG:2053", 29.8, -26.0),
    "equal area": ("EPSG:3035", 24.0, 62.0),
    "Cassini": ("EPSG:3068", 13.7, 52.5),
    "polar": ("EPSG:3031", 60.0, -78.0),
    "across the antimeridian": ("EPSG:4326", 179.98, -16.8),
}
OFFSETS = [(0, 0, 1500), (45, 5000, 1530), (100, 3600, 1460), (0, 3500, 1580), (55, 2400, 1490)]  # azimuth, m, height
PAIRS = [(a, b) for a in range(5) for b in range(5) if a != b]
HI, HT = 1.55, 1.8


class Site:
    def __init__(self, crs, lon, lat):
        self.crs, self.grid = crs, CRS(crs)
        shape = {"a": self.grid.ellipsoid.semi_major_metre, "b": self.grid.ellipsoid.semi_minor_metre}
        self.geod = Geod(**shape)
        azimuth, length, self.height = np.array(OFFSETS, float).T
        self.lon, self.lat, _ = self.geod.fwd(np.full(5, lon), np.full(5, lat), azimuth, length)
        base = self.grid.geodetic_crs
        unit = np.degrees(base.axis_info[0].unit_conversion_factor)
        meridian = np.degrees(base.prime_meridian.longitude * base.prime_meridian.unit_conversion_factor)
        project = Transformer.from_crs(base, self.grid, always_xy=True).transform
        self.xy = np.column_stack(project((self.lon - meridian) / unit, self.lat / unit))
        self.cartesian = Transformer.from_pipeline("+proj=cart +a={a} +b={b}".format(**shape))

    def point(self, i, above):
        return np.array(self.cartesian.transform(self.lon[i], self.lat[i], self.height[i] + above))

    def value(self, kind, a, b):
        azimuth, _, arc = self.geod.inv(self.lon[a], self.lat[a], self.lon[b], self.lat[b])
        if kind in ("direction", "true_azimuth"):
            return (azimuth - 17 * (a + 1) * (kind == "direction")) % 360
        if kind == "distance":  # along the level at the mean height, summed from short chords
            way = self.geod.npts(self.lon[a], self.lat[a], self.lon[b], self.lat[b], 50)
            lon, lat = np.array([(self.lon[a], self.lat[a]), *way, (self.lon[b], self.lat[b])]).T
            path = np.column_stack(self.cartesian.transform(lon, lat, np.full(52, self.height[[a, b]].mean())))
            return np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
        chord = self.point(b, HT) - self.point(a, HI)
        if kind == "zenith":
            up = self.point(a, 1.0) - self.point(a, 0.0)
            return np.degrees(np.arccos(chord @ up / np.linalg.norm(chord)) - 0.13 * arc / (2 * 6_378_000))
        return np.linalg.norm(chord) if kind == "slope" else chord["xyz".index(kind[1])]

    def network(self, kinds, fixed, heights=True, separation=0.0, crs=None, log=None):
        shown = np.where((np.arange(5) < fixed)[:, None], self.xy, np.nan)
        height = self.height - separation
        columns = {
            "name": list("ABCDE"),
            "east": shown[:, 0].tolist(),
            "north": shown[:, 1].tolist(),
            "height": [h if heights or i < fixed else None for i, h in enumerate(height.tolist())],
            "role": ["fixed"] * fixed + ["free"] * (5 - fixed),
        }
        rows = [(k, "ABCDE"[a], "ABCDE"[b], float(self.value(k, a, b)), HI, HT) for a, b in PAIRS for k in kinds]
        table = Table("sights", dict(zip(("type", "from", "to", "value", "hi", "ht"), zip(*rows))), range(len(rows)))
        return read_network(Table("points", columns, range(5)), [table], None, Reading(crs=crs or self.crs), log)

    def miss(self, solution):
        unit = 111_000 if self.grid.is_geographic else self.grid.axis_info[0].unit_conversion_factor
        difference = to_layer(solution.network.frame, solution.xyz[:, :2]) - self.xy
        return np.abs((difference + 180) % 360 - 180 if self.grid.is_geographic else difference).max() * unit


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    "kinds, fixed",
    [
        (("direction", "distance"), 2),
        (("true_azimuth", "distance"), 1),
        (("direction", "slope", "zenith"), 2),
        (("dx", "dy", "dz"), 1),
    ],
    ids=["plan", "true azimuths", "3D", "geocentric"],
)
def test_errorless_ground_observations_return_the_grid(place, kinds, fixed):
    site = Site(*PLACES[place])
    network = site.network(kinds, fixed, heights=len(kinds) == 2, separation=40.0)
    solution = adjust(network, Settings(reduction=Reduction(geoid_separation=40.0))).solution
    assert site.miss(solution) < 1e-4
    assert solution.xyz[:, 2] + 40 == pytest.approx(site.height, abs=1e-3)
    assert solution.sigma0 < 0.05


def test_a_spatial_network_without_any_height_lies_at_the_mean_height():
    site = Site(*PLACES["UTM zone edge"])
    network = site.network(("direction", "slope", "zenith"), 2)
    network = network.with_stations(xyz=network.stations.xyz * (1, 1, np.nan), role_h=np.zeros(5, np.int8))
    assert site.miss(adjust(network, Settings(reduction=Reduction(mean_height=site.height.mean()))).solution) < 1e-3


def test_each_reduction_is_reported():
    site = Site(*PLACES["UTM zone edge"])
    solution = adjust(site.network(("distance",), 3)).solution
    o = solution.network.observations
    assert o.value + solution.reduction == pytest.approx(np.hypot(*(site.xy[o.to] - site.xy[o.at]).T), abs=1e-4)


def test_ground_distances_adjusted_without_reduction_are_noticed():
    log, network = Log(), Site(*PLACES["UTM zone edge"]).network(("direction", "distance"), 2)
    adjust(network, Settings(reduction=Reduction(Mode.NONE)), log)
    assert any("set the reduction to automatic" in text for text in log.warnings)


def test_grid_distances_that_are_reduced_again_are_noticed():
    site, log = Site(*PLACES["Krovak, east and north"]), Log()
    network = site.network(("direction", "distance"), 2)
    o = network.observations
    on_grid = np.where(o.angular, o.value, np.hypot(*(site.xy[o.to] - site.xy[o.at]).T))
    adjust(network.with_observations(value=on_grid), log=log)
    assert any("set the reduction to none" in text for text in log.warnings)


def test_coordinates_outside_the_area_of_the_crs():
    log = Log()
    Site(*PLACES["UTM zone edge"]).network(("distance",), 3, crs="EPSG:27700", log=log)
    assert any("outside the area of use" in text for text in log.warnings)
    with pytest.raises(InputError, match="no place on Earth"):
        Site(*PLACES["UTM zone edge"]).network(("distance",), 3, crs="EPSG:4326")


def test_curvature_and_refraction_on_a_local_plane():
    """The textbook's (1 − k)·s²/2R."""
    points = Table(
        "points", {"name": "AB", "east": [0, 2000], "north": [0, 0], "height": [0, None], "role": ["fixed"] * 2}, [1, 2]
    )
    sights = Table("sights", {"type": ["zenith"], "from": ["A"], "to": ["B"], "value": [90]}, [1])
    network = read_network(points, [sights])
    for mode, height in ((Mode.CURVATURE, 0.87 * 2000**2 / (2 * 6_371_000)), (Mode.AUTOMATIC, 0.0)):
        assert adjust(network, Settings(reduction=Reduction(mode))).solution.xyz[1, 2] == pytest.approx(
            height, abs=1e-5
        )
