"""Comparisons, sweeps, the testbed and the optimum, on networks with LANs."""

import dataclasses
import itertools
import json
import math
from pathlib import Path
from random import Random

import networkx as nx
import pytest

from controller import InputError, Network, compare, sweep
from controller.cli import main
from controller.cli.name_lists import split_algorithms
from controller.experiments import fingerprints
from controller.experiments.measures import quiet_network
from controller.experiments.placement import Placement, center_of, connected_part
from controller.experiments.script_names import NameBindings
from controller.experiments.testbed import Testbed, TestbedGroup
from controller.network.probe import probe
from controller.optimum import optimum
from router.algorithms import ALGORITHMS, BUILT_IN, traits_of
from router.trees import Infeasible
from tests.sizes import slow
from tests.topologies.support import between, random_lans
from topologies import Lan, load

# S reaches the office through A, or more dearly through B.
OFFICE = "#@ lan office\nS A 1 1\nS B 3 1\nA office 2 1\nB office 2 1\nX office 9 1\nY office 9 1\n"


@pytest.fixture
def office(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("office.edges").write_text(OFFICE)
    return load("office.edges")


def drawn(seed):
    """A network, with a source and members that a LAN or a link joins to it."""
    rng = Random(seed)
    while len(part := connected_part(topology := random_lans(rng))) < 4:
        pass
    source, *members = rng.sample(part, 4)
    return topology, source, members


def ways(topology):
    """Each (tail, head, LAN or None), with its cost and delay."""
    found = {}
    for link in topology.links:
        if {link.a, link.b} <= set(topology.nodes):
            found[link.a, link.b, None] = link.forward.cost, link.forward.delay
            found[link.b, link.a, None] = link.backward.cost, link.backward.delay
    for lan in (each.name for each in topology.lans):
        for a, b in itertools.permutations(topology.routers_on(lan), 2):
            inward, outward = between(topology, a, lan), between(topology, lan, b)
            found[a, b, lan] = inward.cost, inward.delay + outward.delay
    return found


def least_cost(topology, source, members, bound, shared):
    """Try every way of giving the members, and whoever leads to them, one parent each."""
    metrics = ways(topology)
    usable = list(metrics)
    if not shared:  # A router sends to a neighbour only by its best way.
        best_last = sorted(metrics, key=metrics.get, reverse=True)
        usable = list({way[:2]: way for way in best_last}.values())

    def cost(tree):
        sent = {(a, lan if shared and lan else (b,)): metrics[a, b, lan][0] for a, b, lan in tree}
        return sum(sent.values())

    def delay(node, parents):
        total = 0
        for _ in topology.nodes:
            if node == source:
                return total
            total, node = total + metrics[parents[node]][1], parents[node][0]
        return math.inf

    def search(parents, waiting, best):
        if (so_far := cost(parents.values())) >= best:
            return best
        if not (waiting := waiting - {source, *parents}):
            slowest = max(delay(member, parents) for member in members)
            return so_far if slowest < math.inf and slowest <= bound else best
        node = min(waiting)
        for way in usable:
            if way[1] == node:
                best = search(parents | {node: way}, waiting | {way[0]}, best)
        return best

    return search({}, set(members), math.inf)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("seed", [*range(12), *slow(*range(12, 200))])
def test_the_optimum_is_that_of_brute_force(seed, shared):
    pytest.importorskip("highspy")
    topology, source, members = drawn(seed)
    for bound in None, 5:
        try:
            graph = topology.to_networkx()
            found = optimum(graph, source, members, max_delay=bound, shared_lans=shared).cost
        except Infeasible:
            found = math.inf
        assert found == least_cost(topology, source, members, bound or math.inf, shared)


def test_the_optimum_keeps_a_graphs_own_nodes_and_takes_no_lan_for_a_member():
    pytest.importorskip("highspy")
    graph = nx.star_graph(3)
    graph.nodes[0]["lan"] = True
    assert optimum(graph, 1, iter([2, 3])).cost == 2
    assert optimum(graph, 1, [2]).links == [(1, 2)]
    assert optimum(graph, 1, [2, 3], shared_lans=True).links == [(1, 0), (0, 2), (0, 3)]
    with pytest.raises(InputError, match="'0' is a LAN, not a router"):
        optimum(graph, 1, [0])


@pytest.mark.parametrize("seed", range(20))
def test_the_center_is_a_router_by_the_costs_across_lans(seed):
    topology, source, _ = drawn(seed)
    graph = nx.MultiDiGraph((a, b, {"cost": m[0]}) for (a, b, _), m in ways(topology).items())
    part = graph.subgraph(nx.descendants(graph, source) | {source})
    centers = nx.center(part, weight="cost")
    assert center_of(topology, source) == next(n for n in topology.nodes if n in centers)
    assert Placement(topology, source, seed).router("@random") in part


@pytest.mark.parametrize("seed", [0, 1, *slow(*range(2, 40))])
async def test_the_testbed_forwards_as_a_network_does_or_refuses(seed):
    topology, source, members = drawn(seed)
    for name in BUILT_IN:
        if traits_of(ALGORITHMS[name]).interfaces:
            with pytest.raises(InputError, match="needs a Network"):
                TestbedGroup(Testbed(topology), source, name)
            continue
        twin = TestbedGroup(Testbed(topology), source, name)
        async with quiet_network(topology) as network:
            group = await network.group("g", source, name)
            for member in members:
                twin.join(member)
                await group.join(member)
            real = await probe(network._control, group._record, topology.nodes.index(source))
        steps = [
            sorted((c.tail, c.head, c.arrival, c.way.channel.cost) for c in crossings)
            for crossings in (real, twin.crossings())
        ]
        assert steps[0] == steps[1] != [], name


def test_compare_counts_each_copy_on_a_lan_and_says_what_the_optimum_is(office, capsys):
    pytest.importorskip("highspy")
    algorithms = "spt,pim-sm:rp=A,B:spt=never,pim-sm:rp=@center,S,pim-ssm"
    line = f"compare office.edges --virtual --source S --members X,Y --algorithms {algorithms}"
    assert main([*line.split(), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    spt, anycast, placed, ssm = result["algorithms"]
    assert [spt[key] for key in ("cost", "crossings", "gap", "max_delay")] == [5, 3, 0, 3]
    assert [ssm[key] for key in ("cost", "crossings", "gap", "max_delay")] == [3, 2, -40, 3]
    assert (anycast["algorithm"], anycast["served"]) == ("pim-sm:rp=A,B:spt=never", 2)
    assert (placed["center"], placed["served"]) == ("A", 2)
    assert result["optimum"]["links"] == [["S", "A"], ["A", "X"], ["A", "Y"]]
    assert result["optimum_note"].endswith("with one copy for all, as in PIM, the least is 3")


@pytest.mark.parametrize("seed", [3, *slow(*range(4, 20))])
async def test_no_algorithm_beats_its_optimum(seed):
    pytest.importorskip("highspy")
    topology, source, members = drawn(seed)
    result = await compare(topology, source=source, members=members, virtual=True)
    for row in result.rows:
        shared = traits_of(ALGORITHMS[row["algorithm"]]).interfaces
        assert (row["status"], row["note"]) == ("ok", None)
        assert row["cost"] >= least_cost(topology, source, members, math.inf, shared)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--source office", "'office' is a LAN, not a router"),
        ("--members X,office", "'office' is a LAN, not a router"),
        ("--algorithms pim-sm:rp=A,office", "rp= of pim-sm: 'office' is a LAN, not a router"),
        ("--algorithms pim-sm:rp=A,Q", "unknown router 'Q'"),
        ("--algorithms pim-sm:rp=A,A", "'A' is named twice"),
        ("--algorithms pim-sm:spt=never,B", "unknown algorithm 'B'"),
        ("--algorithms pim-sm:rp=A --algorithms B", "unknown algorithm 'B'"),
    ],
)
def test_bad_input(office, words, complaint, capsys):
    assert main(["compare", "office.edges", "--virtual", *words.split()]) == 2
    assert complaint in capsys.readouterr().err


@pytest.mark.parametrize(
    "specs",
    [
        ["pim-sm:rp=A,B,C", "wave:wc=0", "pim-sm:rp=A", "spt"],
        ["pim-sm rp=New York,Los Angeles spt=never", "wave wc=0"],
    ],
)
def test_a_list_of_routers_runs_up_to_the_next_algorithm(specs):
    assert split_algorithms([",".join(specs)], "--algorithms") == specs
    assert split_algorithms(['"pim-sm:rp=A,wave",spt'], "") == ["pim-sm:rp=A,wave", "spt"]


def test_a_comma_in_a_routers_name_divides_nothing():
    placement = Placement(load(nx.path_graph(["1,1", "1,2", "1,3"])), "1,1", 0)
    assert placement.resolve("pim-sm", {"rp": "1,1,@center,1,2"}) == (
        {"rp": ("1,1", "1,2")},
        {"center": "1,2"},
    )


async def test_a_sweep_with_a_script_and_several_rendezvous_points(office):
    Path("c.txt").write_text(
        "group h $source pim-sm rp=@random,@center\nlink $link down\nlink $link up\n"
        "router $relay kill\nrouter $relay start\nwait\nsend $group count=5\n"
    )
    algorithms = ["spt", "pim-sm rp=A,B", "pim-sm rp=@center,@random"]
    result = await sweep(
        topologies=[office], algorithms=algorithms, group_sizes=2, seeds=3, script="c.txt"
    )
    assert (len(result.rows), result.failures) == (9, [])
    for row in result.rows:
        assert {row[key] for key in ("source", "relay", "center", "random")} <= set(office.nodes)
        assert (row["unreachable"], row["lost"], row["final_cost"]) == (0, 0, row["cost"])


async def test_a_scripts_links_are_the_trees_cables_that_it_can_go_round(office):
    async with Network(office, virtual=True) as network:
        group = await network.group("g", "S", "spt")
        await group.join("X")
        for seed in range(5):
            names = NameBindings(network, group, ["X"], [], Random(seed))
            links = {await names.meaning("link1"), await names.meaning("link2")}
            assert links == {("S", "A"), ("A", "office")}
            assert await names.meaning("relay") == ("A",)


def test_a_fingerprint_covers_lans_and_is_unchanged_without_them(office):
    *links, cable = office.links
    variants = [
        office,
        dataclasses.replace(office, lans=[Lan("office", snooping=True)]),
        dataclasses.replace(office, links=[*links, dataclasses.replace(cable, priority=2)]),
    ]
    assert len(set(map(fingerprints.of_topology, variants))) == 3
    assert fingerprints.of_topology(load("abilene")) == "e57c4e026b3b3793"
