"""A tiny size of each paper, with its figures checked against networkx or arithmetic."""

import csv
import json
from contextlib import nullcontext
from itertools import pairwise
from random import Random
from statistics import fmean

import networkx as nx
import pytest

from controller.experiments.measures import graph_of
from controller.experiments.model import perform
from controller.experiments.papers import PAPERS, dmg, paper, wave
from controller.experiments.papers.radius_design import Setting
from controller.experiments.pool import LocalExecutor
from controller.experiments.results import run_experiment
from controller.experiments.testbed import Testbed
from topologies import load

TINY = {
    "wave": {"routers": 24, "degrees": (3, 4), "group_sizes": (3, 8), "changes": 50},
    "dmg": {"routers": 16, "arrivals": (3, 6)},
    "delay-bound": {"routers": 30, "group_sizes": (5, 25), "groups": 1},
    "radius": {
        "settings": (Setting(12, 3, 3, 6),),
        "loads": (0.1, 0.9),
        "warm_up": 10,
        "packets": 40,
    },
    "sbt": {"routers": 30, "degrees": (4,), "group_sizes": (5, 20)},
}


def tiny(name, seed=0, samples=2):
    return paper(name, "quick", seed, samples, **TINY[name])


def rows_of(name):
    outcomes = [perform(task) for task in tiny(name).tasks]
    assert [outcome.error for outcome in outcomes] == [None] * len(outcomes)
    return [row for outcome in outcomes for row in outcome.tables["samples"]]


@pytest.fixture(scope="module")
def workers():
    with LocalExecutor(2) as executor:
        yield nullcontext((executor, 2))


@pytest.mark.parametrize("name", PAPERS)
@pytest.mark.ci
def test_each_paper_writes_samples_plots_and_a_report(name, workers, tmp_path):
    finished = run_experiment(tiny(name), tmp_path, workers)
    report, summary = finished.report, finished.summary
    assert json.loads((tmp_path / "run.json").read_text()) == summary
    assert (summary["format"], summary["seed"], summary["samples"]) == (1, 0, 2)
    assert sorted(p.name for p in tmp_path.iterdir()) == sorted(
        [*summary["files"], "run.json", "journal.jsonl"]
    )
    text = (tmp_path / "report.md").read_text()
    assert report.claims and all(f"| {c.paper} | {c.ours} |" in text for c in report.claims)
    assert ("Smaller than the paper" in text) == (name != "sbt")
    assert "nan" not in text.split()
    assert report.plots
    for plot in report.plots:
        assert (tmp_path / f"{plot.name}.png").read_bytes().startswith(b"\x89PNG")
        assert all(curve for panel in plot.panels for curve in panel.curves.values())

    # Two other processes found what this one finds alone.
    with open(tmp_path / "samples.csv") as file:
        saved = list(csv.DictReader(file))
    for written, row in zip(saved, rows_of(name), strict=True):
        for column, value in row.items():
            if isinstance(value, float):
                assert float(written[column]) == pytest.approx(value, rel=1e-9)
            else:
                assert written[column] == ("" if value is None else str(value))


@pytest.mark.parametrize("name", PAPERS)
def test_the_seed_matters_and_one_sample_is_enough_for_a_report(name):
    one, other = tiny(name, 0, 1), tiny(name, 1, 1)
    tables = {}
    for task in one.tasks:
        for table, rows in perform(task).tables.items():
            tables.setdefault(table, []).extend(rows)
    assert perform(other.tasks[0]).tables["samples"][0] != tables["samples"][0]
    assert "±" not in " ".join(claim.ours for claim in one.report(tables).claims)


@pytest.mark.parametrize("name", PAPERS)
@pytest.mark.parametrize("scale", ["quick", "default", "full"])
def test_every_size_has_distinct_tasks(name, scale):
    keys = [task.key for task in paper(name, scale).tasks]
    assert len(set(keys)) == len(keys) > 1


def test_wave_without_a_cost_weight_is_the_shortest_path_tree():
    rows = rows_of("wave")
    quickest = [row for row in rows if row["wc"] == 0]
    assert len(quickest) == 4
    for row in quickest:
        assert row["wave_mean_delay"] == pytest.approx(row["spt_mean_delay"])
    for row in rows:
        assert row["wave_cost"] >= row["members"]
        assert row["wave_mean_delay"] >= row["spt_mean_delay"] - 1e-6
        if row["changes"] == 0:
            suppressed = row["neighbor_overlap"] + row["other_overlap"]
            assert row["answered"] + suppressed == row["requested"]
        if "steiner_cost" in row:
            assert row["steiner_cost"] <= min(row[f"{n}_cost"] for n in ("wave", "kmb", "pim-sm"))
    assert sum("steiner_cost" in row for row in rows) == 4


def test_waxmans_rule_pulls_a_group_towards_its_size():
    chances = [wave.join_probability(0.2, members, 200 - members) for members in (0, 40, 80, 200)]
    assert chances == pytest.approx([1, 0.5, 24 / 88, 0])


def test_dmg_visits_have_the_papers_properties():
    random, nodes = Random(0), [str(n) for n in range(49)]
    sessions = [dmg.draw_visits(nodes, 20, random) for _ in range(200)]
    visits = [visit for session in sessions for visit in session]
    stays = [(visit.departure - visit.arrival) / dmg.TICKS for visit in visits]
    assert min(stays) >= 0.1 and 0.55 < fmean(stays) < 0.6
    assert max(visit.departure for visit in visits) <= dmg.TICKS
    assert fmean(visit.arrival < dmg.TICKS / 2 for visit in visits) > 0.8
    for session in sessions:
        for one, other in pairwise(sorted(session, key=lambda v: (v.node, v.arrival))):
            assert one.node != other.node or one.departure < other.arrival


@pytest.mark.parametrize("algorithm", ["naive", "pim-sm"])
def test_a_session_costs_the_shortest_paths_of_those_present(algorithm):
    topology = load("waxman,nodes=20,degree=4,cost=distance,seed=3")
    graph, (source, *others) = topology.to_networkx(), topology.nodes
    visits = dmg.draw_visits(others, 8, Random(3))
    options = {"period": 1e5} if algorithm == "pim-sm" else {}
    trees = dmg.session(Testbed(topology), source, algorithm, visits, **options)
    costs = dmg.instant_costs(graph_of(topology), trees)
    paths = nx.shortest_path(graph, source, weight="cost")
    assert len(costs) == dmg.TICKS
    for tick, cost in enumerate(costs):
        present = [v.node for v in visits if v.arrival <= tick < v.departure]
        links = {link for node in present for link in pairwise(paths[node])}
        assert cost == pytest.approx(sum(graph.edges[link]["cost"] for link in links))


def test_delay_bounded_trees_meet_both_bounds():
    rows = rows_of("delay-bound")
    assert len({(row["model"], row["bound"]) for row in rows}) == 4
    for loose, tight in zip(rows[::2], rows[1::2], strict=True):
        assert tight["max_delay"] <= loose["max_delay"]
    for row in rows:
        assert row["over_bound"] == 0
        assert row["hybrid"] == min(row["spt"], row["cspt"], row["ccet"])


def test_sbt_keeps_the_depth_and_lowers_the_fan_out():
    rows = rows_of("sbt")
    assert all(row["sbt_depth"] == row["spt_depth"] for row in rows)
    assert sum(row["sbt_fanout"] for row in rows) < sum(row["spt_fanout"] for row in rows)
