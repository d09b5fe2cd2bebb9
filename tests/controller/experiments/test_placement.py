"""`@center` and `@random`, and the sweep that sets shared trees against source trees."""

import csv
import json
import re
import shutil
from collections import Counter
from itertools import pairwise
from pathlib import Path
from random import Random
from statistics import fmean

import networkx as nx
import pytest

from controller import load_plugin
from controller.cli import main
from controller.experiments import compare, sweep
from controller.experiments.placement import Placement, center_of
from topologies import load

DOCS = Path(__file__).parents[3] / "docs"
SWEEP = 'topologies = "abilene"\nalgorithms = {}\ngroup_sizes = 2\nseeds = 2\nscript = "c.txt"\n'


def samples(folder="out"):
    return list(csv.DictReader(Path(folder, "samples.csv").read_text().splitlines()))


@pytest.mark.parametrize("seed", range(12))
def test_the_center_is_the_first_of_those_that_networkx_finds(seed):
    draws, graph = Random(seed), nx.connected_watts_strogatz_graph(25, 4, 0.3, seed=seed)
    graph = graph.to_directed() if seed % 2 else graph
    for link in graph.edges.values():
        link["cost"] = draws.randint(1, 1 + seed)
    assert center_of(load(graph)) == str(min(nx.center(graph, weight="cost")))


def test_routers_are_placed_where_the_source_reaches_and_a_real_name_wins():
    topology = load(nx.Graph([*pairwise("abcde"), *pairwise("xyz")]))
    assert center_of(topology) == "c" and Placement(topology, "x", 0).router("@center") == "y"
    drawn = Counter(Placement(topology, "x", seed).router("@random") for seed in range(300))
    assert drawn.keys() == set("xyz") and min(drawn.values()) > 70
    assert Placement(load(nx.Graph([("@center", "b")])), "b", 0).router("@center") is None


def test_compare_places_and_records(capsys):
    def run(algorithms, *words):
        group = "abilene", "--virtual", "--size=3", "--no-optimum", "--algorithms", algorithms
        return main(["compare", *group, *words]), *capsys.readouterr()

    lineup = "pim-sm:rp=@center:spt=never,pim-sm:rp=Kansas City:spt=never,pim-sm:rp=@random"
    placed, named, drawn = json.loads(run(lineup, "--json")[1])["algorithms"]
    assert placed == named | {"algorithm": placed["algorithm"], "center": "Kansas City"}
    assert drawn["center"] is None and drawn["random"] in load("abilene").nodes
    assert "@center is Kansas City" in run("pim-sm:rp=@center")[1]
    assert run("pim-sm:rp=@center", "--csv")[1].endswith(",Kansas City\n")
    status, _, error = run("pim-sm:rp=@centre")
    assert status == 2 and "did you mean '@center'" in error


@pytest.mark.usefixtures("in_process")
class TestScripts:
    def test_a_script_means_the_same_routers_as_the_options(self, experiment):
        Path("c.txt").write_text(
            "group other $source pim-sm rp=@random\nsend $group from=@random text=@center\n"
            "router @center kill\nwait\n"
        )
        Path("s.toml").write_text(SWEEP.format(["pim-sm rp=@center spt=never", "mospf"]))
        assert experiment("s.toml --out out")[0] == 0
        rows = samples()
        assert {row["center"] for row in rows} == {"Kansas City"}
        assert rows[0]["random"] == rows[1]["random"] != rows[2]["random"] == rows[3]["random"]
        assert rows[0]["final_unreachable"] == "2"  # The rendezvous point has gone.

    def test_a_mistake_in_an_option_names_its_own_line(self, experiment):
        Path("c.txt").write_text("wait 1s\n")
        Path("s.toml").write_text(SWEEP.format('[\n"spt",\n"pim-sm rp=Nowhere",\n]'))
        status, _, error = experiment("s.toml --out out")
        assert status == 2 and "s.toml, line 4: rp= of pim-sm: unknown router 'Nowhere'" in error


async def test_a_shared_tree_is_measured_along_the_way_of_the_sources_packets():
    load_plugin(DOCS / "examples/core_tree.py")
    draws, graph = Random(1), nx.connected_watts_strogatz_graph(12, 4, 0.5, seed=1)
    graph = nx.relabel_nodes(graph, str)
    for link in graph.edges.values():
        link.update(cost=draws.randint(100, 9999), delay=draws.randint(1, 20))
    lineup = compare.entrants(["pim-ssm", "cbt:core=@center", "cbt:core=@random"], None)
    topology, tunnels = load(graph), set()
    for seed in range(5):
        members = sweep._RandomCase(topology, 0, seed).others[:7]
        tables = await sweep.measure(sweep.SweepDesign(lineup, [7], 0), "net", topology, seed)
        for row in tables["samples"]:
            source = row["source"]
            root = row["center"] or row["random"] or source
            paths = nx.shortest_path(graph, root, weight="cost")
            tree = graph.edge_subgraph(link for m in members for link in pairwise(paths[m]))
            start, tunnel = (source, [source]) if source in tree else (root, paths[source])
            delays = nx.shortest_path_length(tree, start, weight="delay")
            delay = nx.path_weight(graph, tunnel, "delay") + fmean(delays[m] for m in members)
            assert row["mean_delay"] == pytest.approx(delay)
            assert row["packet_cost"] == nx.path_weight(graph, tunnel, "cost") + tree.size("cost")
            tunnels.add((root == source, start == source))
    assert tunnels == {(True, True), (False, True), (False, False)}


@pytest.mark.ci
@pytest.mark.usefixtures("in_process")
def test_the_manuals_example_gives_the_manuals_figures(experiment):
    page = (DOCS / "experiments.md").read_text()
    assert (DOCS / "examples/shared_trees.toml").read_text().partition("\n")[2] in page
    shutil.copytree(DOCS / "examples", "docs/examples")
    (line,) = re.findall(r"^mcastlab experiment (\S+shared_trees.*)", page, re.MULTILINE)
    assert experiment(line)[0] == 0
    report = Path("trees/report.md").read_text("utf-8").partition("## waxman")[2]
    stated = re.findall(r"^\| `(.*?)`.*? (\|[^|]*±[^|]*\|[^|]*±[^|]*\|)$", page, re.MULTILINE)
    assert len(stated) == 3 and all(f"| 9 | {name} {cells}" in report for name, cells in stated)
