"""A small job to write to files and databases, again and again."""

from osgeo import gdal

from support.processing import Feedback, make_layer, run


def level(names, feedback=None, own=None, **outputs):
    """Levels from the benchmark A to each of the names. `own` gives the stations more fields."""
    marks = [
        {"name": name, "role": "free" if i else "fixed", "height": 10.0, "wkt": f"POINT({500_000 + 9 * i} 5700000)"}
        for i, name in enumerate(["A", *names])
    ]
    stations = make_layer([{**mark, **(own or {})} for mark in marks], "Point", "EPSG:25832")
    levels = make_layer([{"from": "A", "to": name, "dh": dh, "sd": 1.0} for name in names for dh in (1.0, 1.001)])
    return run("adjustnetwork", feedback, STATIONS=stations, OBSERVATIONS=levels, **outputs)


def table(path, name):
    """A table of a file, as Processing takes it for an output."""
    return f"ogr:dbname='{path}' table=\"{name}\" (geom)"


def tables_in(path):
    store = gdal.OpenEx(str(path), gdal.OF_VECTOR)
    return sorted(store.GetLayer(index).GetName() for index in range(store.GetLayerCount()))


def cancelling(at):
    feedback = Feedback()
    feedback.progressChanged.connect(lambda progress: progress >= at and feedback.cancel())
    return feedback
