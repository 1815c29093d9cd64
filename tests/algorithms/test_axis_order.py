"""The engine takes a layer's x and y in the order and sense that QGIS gives them, whatever the CRS's own axes are."""

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsPointXY, QgsProject

import support.processing  # noqa: F401  (starts QGIS)
from trigpoint.algorithms.layers.features import wkt_of
from trigpoint.engine.geodesy.frames import lonlat_of, make_frame, to_engine
from trigpoint.engine.log import Log
from trigpoint.engine.network.model import make_stations
from trigpoint.engine.network.units import Units


@pytest.mark.parametrize(
    "code, lon, lat",
    [
        (2065, 15.6, 50.7),
        (5513, 15.6, 50.7),
        (5514, 18.4, 49.5),
        (2053, 29.8, -26),
        (22275, 15.2, -23),
        (31468, 13.2, 47.6),
    ]
    + [(2180, 19.5, 52), (2232, -105.2, 39.3), (27572, 4, 47), (3031, 5, -78), (32761, 5, -84), (4258, 9, 50)],
)
def test_against_the_transform_of_qgis(code, lon, lat):
    crs = QgsCoordinateReferenceSystem(f"EPSG:{code}")
    there = QgsCoordinateTransform(QgsCoordinateReferenceSystem("EPSG:4326"), crs, QgsProject.instance())
    xy = np.array([tuple(there.transform(QgsPointXY(lon + e, lat + n))) for e, n in ((0, 0), (0.01, 0), (0, 0.01))])
    frame = make_frame(wkt_of(crs), make_stations(list("AEN"), xy), Units(), Log())
    here, east, north = plan = to_engine(frame, xy)
    assert np.degrees(lonlat_of(frame, plan)[0]) == pytest.approx([lon, lat], abs=0.01)  # the datums differ by less
    bearings = [np.degrees(np.arctan2(*(point - here))) for point in (north, east)]
    assert bearings == pytest.approx([0, 90], abs=10)  # the convergence is less
