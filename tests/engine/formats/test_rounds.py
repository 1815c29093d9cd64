from pytest import approx

from support.field_files import SDR, ends, read, sdr, values


def imported(folder, *shots, **options):
    return read(folder, "a.sdr", [*SDR[:3], *(sdr("09F1", "A", *shot) for shot in shots)], **options)


def test_each_face_has_half_the_weight_so_that_collimation_and_index_cancel(tmp_path):
    direct, reverse = ("B", 100.002, 80.003, 359.998), ("B", 100.000, 280.003, 180.002)
    survey, log = imported(tmp_path, direct, direct, direct, reverse)
    direction, zenith, slope = (row.value for row in survey.observations)
    assert ((direction + 1) % 360, zenith, slope) == approx((1, 80, 100.001), abs=1e-9)
    assert "4 shots were averaged into 1" in log
    assert "direction readings in a mean: median 14.4″, largest 14.4″ (A to B, 'a.sdr', line 4)" in log


def test_rounds_on_a_moved_circle_are_joined(tmp_path):
    shots = [("B", 100, 90, 0), ("C", 100, 90, 50), ("B", 100, 90, 60), ("C", 100, 90, 110.002)]
    first, second = values(imported(tmp_path, *shots)[0], "direction")
    assert (second - first) % 360 == approx(50.001)
    assert "'a.sdr', line 6: the circle was moved between rounds at 'A'" in imported(tmp_path, *shots)[1]
    assert values(imported(tmp_path, *shots, mean_faces=False)[0], "direction", "set") == ["1", "1", "1/2", "1/2"]


def test_readings_that_disagree_stay_apart(tmp_path):
    survey, log = imported(tmp_path, ("B", 100, 90, 0), ("C", 50, 90, 50), ("C", 50, 270, 245), ("B", 100, 270, 180))
    assert ends(survey, "direction") == [("A", "B"), ("A", "C"), ("A", "C")]
    assert "direction by 15.000° (A to C, 'a.sdr', lines 5, 6)" in log


def test_another_target_height_is_another_shot(tmp_path):
    survey, _ = read(tmp_path, "a.sdr", [*SDR[:4], sdr("03NM", 2.0), SDR[3]])
    assert values(survey, "zenith", "ht") == [1.3, 2.0]


def test_without_averaging_every_shot_stays_on_face_1(tmp_path):
    survey, _ = read(tmp_path, "a.sdr", SDR, mean_faces=False)
    assert values(survey, "direction") == [0, 90, 90, 0]
    assert values(survey, "zenith") == [90] * 4


def test_the_standard_deviation_of_a_mean_of_faces(tmp_path):
    """Half the mean of two readings and half of a third: 6″ · √(1/16 + 1/16 + 1/4)."""
    rows = ["from,to,direction,zenith,sd_direction", "A,B,10,80,6", "A,B,10,80,6", "A,B,190,280,6"]
    assert values(read(tmp_path, "a.csv", rows)[0], "direction", "sd") == approx([6 * 0.375**0.5])
