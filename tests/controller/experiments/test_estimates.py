import math
from random import Random

import pytest

from controller.experiments.estimates import (
    Estimate,
    Verdict,
    estimate,
    histogram,
    student,
)


@pytest.mark.parametrize(
    ("freedom", "tabled"), [(1, 12.706), (5, 2.571), (6, 2.447), (10, 2.228), (120, 1.980)]
)
def test_students_t_agrees_with_the_tables(freedom, tabled):
    assert student(freedom) == pytest.approx(tabled, abs=0.002)


def test_rows_of_one_network_count_once_and_blanks_not_at_all():
    values = [(0, 0), (0, 2), (1, 2), (2, 3), (3, None)]
    mean, margin = estimate([{"network": n, "x": x} for n, x in values], "x")
    assert (mean, margin) == pytest.approx((2, 4.303 / math.sqrt(3)))


def test_intervals_cover_the_truth_95_times_in_100():
    random, covered = Random(1), 0
    for _ in range(1000):
        mean, margin = estimate([{"network": n, "x": random.gauss(10, 2)} for n in range(8)], "x")
        covered += abs(mean - 10) <= margin
    assert 930 <= covered <= 970


@pytest.mark.parametrize(
    ("mean", "margin", "verdict"),
    [
        (1.08, 0.01, Verdict.YES),
        (1.07, 0.5, Verdict.UNCLEAR),
        (1.07, math.nan, Verdict.UNCLEAR),
        (1.11, 0.02, Verdict.UNCLEAR),
        (1.2, 0.02, Verdict.NO),
    ],
)
def test_a_wide_interval_reproduces_nothing(mean, margin, verdict):
    assert Estimate(mean, margin).near(1.07, 0.03) is verdict


def test_a_difference_is_as_unsure_as_both_its_sides():
    assert Estimate(2, 0.1).minus(Estimate(1, 5)).above(0) is Verdict.UNCLEAR
    assert Estimate(2, 0.1).minus(Estimate(1, 0.1)).above(0) is Verdict.YES


def test_a_histograms_last_bin_is_open():
    assert histogram([0, 1.9, 2, 99], 2, 3) == {1: 0.5, 3: 0.25, 5: 0.25}
