"""A row of a comparison or a sweep is the same whatever else is measured."""

import json
from pathlib import Path

import pytest

from controller.cli import main
from controller.experiments import compare, sweep
from router.algorithms import BUILT_IN
from topologies import load

# Two copies of a packet reach a router at one moment, so the clock's rounding decides the first.
TIES = str(Path(__file__).parent / "mrt-order.graphml")
DICE = """\
import random, numpy
from router import algorithm, trees

@algorithm("dice")
def dice(graph, source, members):
    def link():
        return {"cost": 1, "delay": 1 + 100 * (random.random() + numpy.random.random())}

    return trees.spt({a: {b: link() for b in graph[a]} for a in graph}, source, members)
"""


@pytest.fixture(params=["ties", "lossy"])
def topology(request, tmp_path):
    if request.param == "ties":
        return TIES
    lossy = Path(TIES).read_text().replace("</edge>", '<data key="loss">0.1</data></edge>')
    key = '<key id="loss" for="edge" attr.name="loss" attr.type="double"/>'
    (path := tmp_path / "lossy.graphml").write_text(lossy.replace("<graph ", f"{key}<graph "))
    assert all(link.forward.loss for link in load(path).links)
    return str(path)


@pytest.fixture
def rows(capsys):
    def run(topology, algorithms, *words):
        group = ["--source", "r3", "--members", "r7,r5,r2,r6,r10", "--no-optimum", "--virtual"]
        lineup = ["--algorithms", ",".join(algorithms)]
        assert main(["compare", topology, *group, *lineup, *words, "--json"]) == 0
        return json.loads(capsys.readouterr().out)["algorithms"]

    return run


def test_mrt_makes_as_many_copies_after_dmg_as_alone(rows):
    assert rows(TIES, ["dmg", "mrt"])[1]["crossings"] == rows(TIES, ["mrt"])[0]["crossings"] == 13


@pytest.mark.ci
def test_each_algorithm_compares_alone_as_after_others(rows, topology):
    together = rows(topology, ["wave:wc=0", *BUILT_IN])[1:]
    assert together == [rows(topology, [name])[0] for name in BUILT_IN]


@pytest.mark.ci
async def test_each_algorithm_sweeps_alone_as_after_others(topology):
    async def samples(algorithms, sizes):
        design = sweep.SweepDesign(compare.entrants(algorithms, None), sizes, seed=0)
        found = (await sweep.measure(design, "net", load(topology), 0))["samples"]
        return [row for row in found if row["group_size"] == 7]

    together = await samples(BUILT_IN, [2, 7])
    assert together == [row for name in BUILT_IN for row in await samples([name], [7])]


def test_a_plugins_random_numbers_start_afresh_in_each_row(rows, tmp_path):
    (plugin := tmp_path / "dice.py").write_text(DICE)
    first, second = rows(TIES, ["dice", "dice:duration=1h"], "--plugin", str(plugin))
    assert first == second | {"algorithm": "dice"}


def test_a_warning_about_the_topology_is_given_once(capsys, tmp_path):
    (path := tmp_path / "net.edges").write_text("a b 0.0000001\nb c 1000000\n")
    assert main(["compare", str(path), "--virtual", "--no-optimum", "--algorithms=wave,kmb"]) == 0
    assert capsys.readouterr().err.count("costs are rounded") == 1


def test_a_capture_holds_every_algorithm(rows, tmp_path):
    def size(*algorithms):
        rows(TIES, algorithms, "--pcap", str(path := tmp_path / "all.pcap"))
        return path.stat().st_size

    assert size("wave", "kmb") > max(size("wave"), size("kmb"))
