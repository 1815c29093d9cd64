"""Small solutions for the cadastre's tests in real QGIS."""

from support.processing import make_layer, run


def solution_moving(crs="", **stations):
    """Each station is (east, north) on the map, then (east, north) as observed with 10 mm."""
    points = [{"name": name, "wkt": f"POINT ({e} {n})"} for name, (e, n, _, _) in stations.items()]
    rows = [
        {"type": kind, "from": name, "value": float(value), "sd": 10}
        for name, place in stations.items()
        for kind, value in zip(("east", "north"), place[2:])
    ]
    return run("adjustnetwork", STATIONS=make_layer(points, "Point", crs), OBSERVATIONS=make_layer(rows))["SOLUTION"]
