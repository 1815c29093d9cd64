"""The project's own small XML files, a simulated survey, and the way from a Survey to an adjustment."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from pyproj import Geod, Transformer

from trigpoint.engine.adjustment.control import prepare
from trigpoint.engine.adjustment.estimator import estimate
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.approximate.start import approximate_coordinates
from trigpoint.engine.formats.gama.reader import read_gama
from trigpoint.engine.formats.survey import CorrelationRow, ObservationRow, StationRow, Survey, as_tables
from trigpoint.engine.geodesy.reduction import Mode, Reduction
from trigpoint.engine.log import Log
from trigpoint.engine.reading.network import Reading, read_network

FOLDER = Path(__file__).resolve().parents[1] / "data" / "xml"


def sample(name, *edits):
    """The file's bytes. `edits` are pairs of a text that is in it and its replacement."""
    text = (FOLDER / name).read_text(encoding="utf-8")
    for old, new in zip(edits[::2], edits[1::2]):
        assert old in text
        text = text.replace(old, new)
    return text.encode()


def said(log):
    return "\n".join(note.text for note in log.notes)


def network_of(survey):
    stations, observations, correlations = as_tables("file", survey)
    return read_network(stations, [observations], correlations, Reading(crs=survey.crs), Log())


def ground_survey(crs):
    """Five stations 1,500 m up at the edge of a UTM zone, with every kind of observation and vector, and some noise."""
    lon, lat = 17.9 + np.array([0, 0.03, 0.01, 0.04, 0.02]), 49 + np.array([0, 0.002, 0.02, 0.024, 0.01])
    height = np.array([1500.0, 1540, 1480, 1600, 1520])
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    ecef = np.array(Transformer.from_crs(4979, 4978, always_xy=True).transform(lon, lat, height)).T
    roles = ["fixed", "weighted", "free", "free", "free"]
    stations = [StationRow("ABCDE"[i], x[i], y[i], height[i], roles[i], "", 8, 9, 10) for i in range(5)]
    rng, rows, pairs = np.random.default_rng(1), [], []
    for a, b in [(a, b) for a in range(5) for b in range(5) if a != b]:
        phi, lam, chord = np.radians(lat[a]), np.radians(lon[a]), ecef[b] - ecef[a]
        up = np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
        east = np.array([-np.sin(lam), np.cos(lam), 0])
        local = np.array([east, np.cross(up, east), up]) @ chord
        azimuth, _, arc = Geod(ellps="WGS84").inv(lon[a], lat[a], lon[b], lat[b])
        angles = {"direction": azimuth - 30 * a, "true_azimuth": azimuth}
        angles["zenith"] = np.degrees(np.arccos(local[2] / np.linalg.norm(chord)))
        lengths = {"slope": np.linalg.norm(chord), "distance": arc * (1 + (height[a] + height[b]) / 2 / 6.38e6)}
        row = ObservationRow("", "ABCDE"[a], "ABCDE"[b], hi=1.5, ht=1.5)
        rows += [row._replace(type=kind, value=v % 360 + rng.normal(0, 5e-4)) for kind, v in angles.items()]
        rows += [row._replace(type=kind, value=v + rng.normal(0, 0.005)) for kind, v in lengths.items()]
        kinds, vector = (("dx", "dy", "dz"), chord) if a < b else (("de", "dn", "du"), local)
        labels = [f"{a}{b}{kind}" for kind in kinds]
        for kind, value, sd, label in zip(kinds, vector + rng.normal(0, 0.005, 3), (3, 6, 12), labels):
            rows.append(row._replace(type=kind, value=value, sd=sd, obs=label, hi=0.0, ht=0.0))
        pairs += [CorrelationRow(labels[0], labels[1], 0.4), CorrelationRow(labels[0], labels[2], -0.3)]
    return Survey(stations, rows, [*pairs, CorrelationRow("01dx", "02dx", 0.3)], crs=crs)


def with_rows(survey, change):
    return replace(survey, observations=[change(row) for row in survey.observations])


def awkward_surveys():
    """The sample network, changed in the ways that Gama's input has no plain form for."""
    survey = read_gama(sample("network.gkf"), "f", Log())

    def changed(kinds, **cells):
        return with_rows(survey, lambda row: row._replace(**cells) if row.type in kinds else row)

    def plus(*rows):
        return replace(survey, observations=[*survey.observations, *rows])

    turned = [r._replace(value=r.value + 171) if r.type == "direction" else r for r in survey.observations]
    weighted = survey.stations[1]._replace(role="weighted", role_h="weighted", sd_east=2, sd_north=3, sd_height=4)
    one_datum = [s._replace(role="free" if i else "datum", role_h="free") for i, s in enumerate(survey.stations)]
    sides = [ObservationRow("distance", at, to, value=100.001) for at in ("A", "Věž") for to in "BD"]
    pairs = [CorrelationRow("1", "4", 0.3), CorrelationRow("9", "10", 0.5)]
    return {
        "a vector without du, in 2D": changed(["du", "dh", "slope", "zenith"], enabled=False),
        "a vector without du, in space": changed(["du"], enabled=False),
        "a lone du": changed(["de", "dn"], enabled=False),
        "a vector between antennas": changed(["de", "dn", "du"], hi=1.0, ht=1.002),
        "a set whose zero points south": replace(survey, observations=turned),
        "a set with one target": plus(ObservationRow("direction", "B", "D", value=5, sd=3, set="x")),
        "a held distance": changed(["distance"], held=True),
        "a held azimuth": changed(["azimuth"], held=True),
        "an observed height": plus(ObservationRow("height", "Věž", value=52.003, sd=2)),
        "a weighted station": replace(survey, stations=[survey.stations[0], weighted, *survey.stations[2:]]),
        "correlated angles and distances": replace(survey, correlations=pairs),
        "too few datum stations": Survey(one_datum, [*survey.observations[:4], *sides]),
    }


def solve(network, settings):
    prepared = prepare(network, settings.free, Log())
    return estimate(prepared, settings, approximate_coordinates(prepared, Log(), settings.reduction), Log())


def settings_of(survey):
    wish = survey.settings.get
    reduction = Reduction(Mode(wish("REDUCTION", 0)), wish("MEAN_HEIGHT"), wish("GEOID_SEPARATION", 0.0))
    return Settings(reduction=reduction, a_priori=bool(wish("VARIANCE")))
