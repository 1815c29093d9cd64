"""A cadastral plan in LandXML, from its import to adjusted parcels with area sds."""

import numpy as np
from pytest import approx

from support.corpus import corpus
from support.processing import run
from support.xml_samples import FOLDER


def adjusted_parcels(path):
    imported = run("importsurvey", INPUT=path)
    layers = {name: imported.layer(name) for name in ("STATIONS", "OBSERVATIONS")}
    adjusted = run("adjustnetwork", **layers)
    moved = run("applyadjustment", INPUT=imported.layer("PARCELS"), SOLUTION=adjusted["SOLUTION"])
    assert moved["INVALID_COUNT"] == 0
    return imported, adjusted, run("parcelprecision", PARCELS=moved.layer("OUTPUT"), SOLUTION=adjusted["SOLUTION"])


def dense_area_sd(observations, points, corners):
    """A priori, from numerical derivatives. The last unknown is the swing of the bearings."""
    free = [name for name, row in points.items() if row["role"] != "fixed"]

    def model(shifts):
        place = {name: complex(row["north"], row["east"]) for name, row in points.items()}
        place.update({name: place[name] + complex(*shifts[2 * i : 2 * i + 2]) for i, name in enumerate(free)})
        lines = [(row, place[row["to"]] - place[row["from"]]) for row in observations]
        values = [
            (abs(line) * 1000 if row["type"] == "distance" else np.angle(line, True) * 3600 + shifts[-1]) / row["sd"]
            for row, line in lines
        ]
        ring = np.array([place[name] - place[corners[0]] for name in corners])
        return np.array([*values, (ring.conj() * np.roll(ring, 1)).imag.sum() / 2])

    derivatives = np.array([(model(step) - model(-step)) / 2e-3 for step in 1e-3 * np.eye(2 * len(free) + 1)])
    design, gradient = derivatives[:, :-1].T, derivatives[:, -1]
    return np.sqrt(gradient @ np.linalg.solve(design.T @ design, gradient))


def test_the_nsw_plan():
    imported, adjusted, precision = adjusted_parcels(corpus("field/landxml/nsw_DP1178630.xml"))
    assert (adjusted["DOF"], adjusted["TEST_PASSED"]) == (9, True)
    parcels, points = precision.by("OUTPUT"), adjusted.by("POINTS")
    assert len(parcels) == 14
    assert all(row["sd_area"] > 0 for row in parcels.values())
    lot, corners = parcels["101"], ("324", "321", "322", "323", "325")
    drawn = [(vertex.x(), vertex.y()) for vertex in lot["geometry"].vertices()][:-1]
    assert drawn == [approx((points[name]["east"], points[name]["north"]), abs=1e-6, rel=0) for name in corners]
    assert (lot["unmatched"], lot["meets"], lot["rec_agrees"]) == (0, True, True)
    expected = adjusted["SIGMA0"] * dense_area_sd(imported.rows("OBSERVATIONS"), points, corners)
    assert lot["sd_area"] == approx(expected, rel=1e-3)


def test_a_lot_with_an_arc_keeps_its_recorded_area():
    (lot,) = adjusted_parcels(FOLDER / "plan.xml")[2].rows("OUTPUT")
    assert lot["area"] == approx(lot["recorded"], abs=0.04)  # two thirds of 1 mm along the arc
