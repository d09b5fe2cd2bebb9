"""Paired differences, against numerical integration and against data whose truth is known."""

import csv
import math
from pathlib import Path
from random import Random

import numpy as np
import pytest

from controller.experiments.differences import as_rows, differences, paired


def t_point(freedom):
    """The 97.5% point of Student's t, by integrating its density."""
    x = np.linspace(0, 15, 300_001)
    scale = math.gamma((freedom + 1) / 2) / math.gamma(freedom / 2) / math.sqrt(freedom * math.pi)
    density = scale * (1 + x**2 / freedom) ** (-(freedom + 1) / 2)
    return x[np.searchsorted(np.cumsum(density[1:] + density[:-1]) * x[1] / 2, 0.475)]


def test_students_own_example():
    """The hours of sleep in "The probable error of a mean", which differ by 0.70 to 2.46."""
    first = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]
    second = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]
    mean, margin = paired(list(zip(second, first, strict=True))).absolute
    assert (mean - margin, mean + margin) == pytest.approx((0.70, 2.46), abs=0.001)


@pytest.mark.parametrize("seeds", [2, 5, 10, 30])
def test_the_intervals_cover_the_truth_95_times_in_100(seeds):
    draws, trials, absolute, percent = Random(seeds), 3000, 0, 0
    for _ in range(trials):
        bases = [draws.gauss(100, 15) for _ in range(seeds)]
        found = paired([(1.2 * base + draws.gauss(5, 2), base) for base in bases])
        absolute += abs(found.absolute.mean - 25) <= found.absolute.margin
        percent += abs(found.percent.mean - 25) <= found.percent.margin
    assert (absolute / trials, percent / trials) == pytest.approx((0.95, 0.95), abs=0.012)


def test_only_seeds_in_which_both_have_a_figure_count():
    figures = {"base": [0, None, 0, 0], "some": [1, 50, None, 3], "one": [4], "none": [None]}
    rows = [
        {"topology": "t", "group_size": 2, "algorithm": name, "seed": seed, "cost": cost}
        for name, costs in figures.items()
        for seed, cost in enumerate(costs)
    ]
    some, one, none = as_rows(differences(rows, "base", ["cost"]), "base")
    assert (some["pairs"], some["difference"], some["percent"]) == (2, 2, None)
    assert (one["pairs"], one["difference"], one["low"]) == (1, 4, None)
    assert (none["pairs"], none["difference"]) == (0, None)


@pytest.mark.usefixtures("in_process")
def test_the_files_agree_with_the_samples_and_another_baseline_runs_nothing(experiment):
    def read(name):
        return list(csv.DictReader(Path("out", name).read_text().splitlines()))

    text = 'topologies = "abilene"\nalgorithms = ["spt", "kmb"]\ngroup_sizes = [3, 5]\nseeds = 4\n'
    journals = set()
    for baseline, setting in (("spt", ""), ("kmb", 'baseline = "kmb"')):
        Path("s.toml").write_text(text + setting)
        assert experiment("s.toml --out out")[0] == 0
        journals.add(Path("out/journal.jsonl").read_bytes())
        report, found = Path("out/report.md").read_text("utf-8"), read("differences.csv")
        assert {row["baseline"] for row in found} == {baseline} and len(found) == 2 * 10
        assert f"## abilene: difference from {baseline}" in report
        for row in found:
            cell = [each for each in read("samples.csv") if each["group_size"] == row["group_size"]]
            ours, base = (
                np.array([float(each[row["measure"]]) for each in cell if each["algorithm"] == n])
                for n in (row["algorithm"], baseline)
            )
            mean, margin = (ours - base).mean(), t_point(3) * (ours - base).std(ddof=1) / 2
            figures = [float(row[name]) for name in ("low", "difference", "high")]
            assert figures == pytest.approx([mean - margin, mean, mean + margin], abs=0.01)
            if row["measure"] == "mean_delay":
                assert f"| {mean:+.2f} ± " in report and margin
                assert float(row["percent"]) == pytest.approx(100 * mean / base.mean())
    page = (Path(__file__).parents[3] / "docs/experiments.md").read_text()
    assert len(journals) == 1 and all(f"`{name}`" in page for name in found[0])
