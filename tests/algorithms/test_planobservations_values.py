"""Every number of a plan against closed formulas, in gon and feet, for networks whose best plan is evident."""

import math

import pytest
from pytest import approx

from support.processing import make_layer, run

FOOT = 304.8  # mm
MILLIGON = math.pi / 200_000
UNITS = {"ANGLE_UNIT": 1, "LENGTH_UNIT": 1}


def plan(stations, candidates=None, base=None, **parameters):
    """Stations are name: (role, east, north) or with a height, in feet and without a CRS."""
    rows = [
        {"name": name, "role": role, "wkt": f"POINT ({east} {north})", **({"height": height[0]} if height else {})}
        for name, (role, east, north, *height) in stations.items()
    ]
    return run(
        "planobservations",
        STATIONS=make_layer(rows, "Point"),
        CANDIDATES=make_layer(candidates) if candidates else None,
        OBSERVATIONS=make_layer(base) if base else None,
        **UNITS,
        **parameters,
    )


def row(obs, kind, at, to, sd, **more):
    return {"obs": obs, "type": kind, "from": at, "to": to, "sd": sd, **more}


def combined(*sds):
    """The standard deviation of the weighted mean."""
    return sum(sd**-2 for sd in sds) ** -0.5


def chosen(outcome):
    return sorted(found["obs"] for found in outcome.rows("PLAN"))


# P is 1,000 feet north of A and 500 feet south of B. Distances give its northing, and azimuths its easting.
LINE = {"A": ("fixed", 0, 0), "B": ("fixed", 0, 1500), "P": ("free", 0, 1000)}
ACROSS = 1000 * FOOT * MILLIGON  # mm at P for each milligon at A: 4.79


def test_each_field_of_the_layers_and_each_value():
    """The base design's distances differ by 30 mm, so that sigma0 is about 3. A plan must not be scaled by it."""
    base = [
        row("d1", "distance", "A", "P", 6.0, value=1000.05),
        row("d2", "distance", "A", "P", 8.0, value=999.95),
        row("z1", "azimuth", "A", "P", 2.0, value=0.001),
    ]
    candidates = [
        row("d3", "distance", "A", "P", 3.0, cost=2.5, value=1000.0),
        row("z2", "azimuth", "B", "P", 1.0, cost=1.25),
        row("dear", "azimuth", "A", "P", 1.0, cost=90.0),
    ]
    outcome = plan(LINE, candidates, base, TARGET=2.6, SETUP_COST=0.5)
    along, across = combined(6, 8, 3), combined(2 * ACROSS, ACROSS / 2)
    assert across < along < 2.6
    expected = {  # step, sd, value, cost, max_major, redundancy
        "d1": (0, 6, 1000.05, None, 2 * ACROSS, 1 - (along / 6) ** 2),
        "d2": (0, 8, 999.95, None, 2 * ACROSS, 1 - (along / 8) ** 2),
        "z1": (0, 2, 0.001, None, 2 * ACROSS, 16 / 17),
        "z2": (1, 1, None, 1.25, combined(6, 8), 1 / 17),
        "d3": (2, 3, None, 2.5, along, 1 - (along / 3) ** 2),
    }
    fields = ("step", "sd", "value", "cost", "max_major", "redundancy")
    for layer, labels in (("DESIGN", list(expected)), ("PLAN", ["z2", "d3"])):
        rows = outcome.by(layer, "obs")
        assert list(rows) == labels
        for label in labels:
            assert tuple(rows[label][field] for field in fields) == approx(expected[label])
            assert rows[label]["max_sd_h"] is None
            assert rows[label]["geometry"].length() == approx(500 if label == "z2" else 1000)

    setups = outcome.rows("SETUPS")
    assert [(s["name"], s["step"], s["new"], s["count"], s["cost"]) for s in setups] == [
        ("B", 1, True, 1, 1.75),
        ("A", 2, False, 1, 2.5),
    ]
    assert [s["geometry"].asPoint().y() for s in setups] == approx([1500, 0])
    assert outcome["TARGET_MET"] and outcome["MAX_SD_HEIGHT"] is None
    assert (outcome["MAX_MAJOR"], outcome["LEAST_REDUNDANCY"]) == approx((along, 1 / 17))
    assert (outcome["COST"], outcome["OBSERVATION_COUNT"], outcome["SETUP_COUNT"]) == (4.25, 2, 1)


def repeated_distances(**parameters):
    """Each distance has 6 mm, so n of them give 6 / √n mm and the redundancy number 1 - 1 / n. Across, P has 2 mm."""
    base = [row(f"z{i}", "azimuth", "A", "P", 4 / ACROSS) for i in range(4)]
    return plan(LINE, [row(f"d{i}", "distance", "A", "P", 6.0) for i in range(10)], base, **parameters)


@pytest.mark.parametrize(
    "parameters, count",
    [
        ({"TARGET": 3.01}, 4),
        ({"TARGET": 2.99}, 5),
        ({"TARGET": 3.01, "CRITERION": 1}, 8),  # 36 / n + 2² is at most 3.01²
        ({"TARGET": 7, "MIN_REDUNDANCY": 0.49}, 2),
        ({"TARGET": 7, "MIN_REDUNDANCY": 0.51}, 3),
    ],
)
def test_the_target_and_the_minimum_redundancy_number(parameters, count):
    outcome = repeated_distances(**parameters)
    assert outcome["TARGET_MET"] and outcome["OBSERVATION_COUNT"] == count
    assert outcome["MAX_MAJOR"] == approx(6 / math.sqrt(count))
    assert outcome["LEAST_REDUNDANCY"] == approx(min(1 - 1 / count, 3 / 4))


def test_a_target_out_of_reach_is_approached_to_five_per_cent():
    """Ten distances give the best, 1.90 mm along the line. The 2 mm across cannot be improved, and 6 / √9 is 2."""
    outcome = repeated_distances(TARGET=0.8)
    assert not outcome["TARGET_MET"] and outcome["OBSERVATION_COUNT"] == 9
    assert "'P' has 2.00 mm" in outcome.log and "2.5 times as precise" in outcome.log


@pytest.mark.parametrize("setup_cost, labels, cost, setups", [(2.9, ["from B"], 3.9, 1), (3.1, ["from A"], 4, 0)])
def test_a_new_set_up_is_made_only_if_it_saves_more_than_it_costs(setup_cost, labels, cost, setups):
    candidates = [
        row("from A", "distance", "A", "P", 3.0, cost=4.0),
        row("from B", "distance", "B", "P", 3.0, cost=1.0),
    ]
    outcome = plan(LINE, candidates, [row("z", "azimuth", "A", "P", 0.5)], TARGET=4, SETUP_COST=setup_cost)
    assert (chosen(outcome), outcome["COST"], outcome["SETUP_COUNT"]) == (labels, approx(cost), setups)


@pytest.mark.parametrize("purchase, labels", [(0, ["d1"]), (1, ["d1", "z1"]), (2, ["d1", "d2", "z1"])])
def test_what_is_chosen_as_a_whole(purchase, labels):
    candidates = [row("d1", "distance", "A", "P", 3.0), row("z1", "azimuth", "A", "P", 1.0)]
    candidates.append(row("d2", "distance", "A", "P", 9.0))
    outcome = plan(LINE, candidates, [row("z", "azimuth", "B", "P", 1.0)], TARGET=4, PURCHASE=purchase)
    assert chosen(outcome) == labels
    assert [(s["name"], s["count"], s["cost"]) for s in outcome.rows("SETUPS")] == [("A", len(labels), len(labels))]


@pytest.mark.parametrize("target, count", [(2.01, 4), (1.99, 5)])
def test_the_target_in_height(target, count):
    """2 mm per √km over 4 km is 4 mm. The slope distance is level, so it says nothing of the height."""
    stations = {"A": ("fixed", 0, 0, 100.0), "P": ("free", 0, 1000, 99.0)}
    base = [row("z", "azimuth", "A", "P", 1.0), row("s", "slope", "A", "P", 7.0, hi=5.25, ht=6.25)]
    candidates = [row(f"h{i}", "dh", "A", "P", None, length=4000.0) for i in range(6)]
    outcome = plan(stations, candidates, base, TARGET=8, TARGET_HEIGHT=target, SD_LEVELLING=2)
    rows = outcome.rows("PLAN")
    assert [found["max_sd_h"] for found in rows] == approx([4 / math.sqrt(n + 1) for n in range(count)])
    assert [(found["sd"], found["length"]) for found in rows] == [approx((4, 4000))] * count
    assert (outcome["MAX_SD_HEIGHT"], outcome["MAX_MAJOR"]) == approx((4 / math.sqrt(count), 7))
    slope = outcome.by("DESIGN", "obs")["s"]
    assert (slope["hi"], slope["ht"], slope["max_sd_h"]) == (approx(5.25), approx(6.25), None)
    assert outcome.rows("SETUPS") == []


@pytest.mark.parametrize("reach, lines", [(304.7, 1), (304.9, 2), (457.3, 3)])
def test_the_range_is_in_metres_whatever_the_unit_of_the_stations(reach, lines):
    """The lines are 152.4, 304.8 and 457.2 m long. Each has a distance both ways, with the instrument's 5 mm."""
    base = [row("z", "azimuth", "A", "P", 0.1)]
    outcome = plan(LINE, None, base, RANGE=reach, TYPES=[1], TARGET=0.1, SD_DISTANCE=5, PPM=0)
    assert f"giving {2 * lines} candidates" in outcome.log
    assert outcome["MAX_MAJOR"] == approx(5 / math.sqrt(2 * min(lines, 2)))
