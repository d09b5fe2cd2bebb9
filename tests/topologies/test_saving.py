"""What is written reads back the same, here and in other programs."""

import json
import shutil
import subprocess
from random import Random

import networkx as nx
import pytest

from tests.topologies.samples import CASES
from tests.topologies.support import random_lans, read, without_notes
from topologies import Channel, Lan, Link, Topology, TopologyError, load, save
from topologies.files import atomic_writer
from topologies.saving import SAVE_FORMATS, PlainGraph, render, save_graph

NAMES = [
    *("New York", "a.b", 'say "hi"', "O'Hare", "[x]", "(0, 1)", "Łódź", "東京", "#1", "a#b", "x=1"),
    *("back\\", "\\N", "a,b", "a;b", "<b>&amp;", "--", "->", "%", "//", "{}", "“q”", "007", "7"),
    *("source", "target", "graph", "node", "None", "=SUM(A1)", "a\xa0b", "1,5", "{'a': 1}"),
]


def random_topology(seed):
    random = Random(seed)

    def channel():
        options = {
            "bandwidth": 1234567.891,
            "loss": 1e-7,
            "jitter": 0.1,
            "duplicate": 1,
            "queue": 5,
        }
        chosen = random.sample(sorted(options.items()), random.randint(0, 3))
        return Channel(random.choice([0, 1, 1.234, 1e22]), random.random() + 1e-9, **dict(chosen))

    nodes = random.sample(NAMES, random.randint(1, 12))
    ends = {frozenset(p): p for p in (random.choices(nodes, k=2) for _ in nodes) if p[0] != p[1]}
    links = []
    for a, b in ends.values():
        forward = channel()
        links.append(Link(a, b, forward, channel() if seed % 2 else forward))
    positions = {n: (random.uniform(-90, 90), random.random()) for n in nodes[: seed % 5]}
    return Topology(
        random.choice(NAMES),
        tuple(nodes),
        tuple(links),
        positions,
        geographic=bool(positions) and seed % 3 == 0,
        terminals=tuple(nodes[::-3]),
    )


@pytest.mark.parametrize("format", SAVE_FORMATS)
def test_round_trip(format):
    for seed in range(150):
        topology = random_topology(seed)
        assert without_notes(read(render(topology, format), f"x.{format}")) == topology, seed


@pytest.mark.parametrize("format", SAVE_FORMATS)
def test_round_trip_with_lans(format):
    for seed in range(100):
        topology = random_lans(Random(seed))
        assert without_notes(read(render(topology, format), f"x.{format}")) == topology, seed


def test_networkx_reads_our_files():
    for seed in range(20):
        topology = random_topology(seed)
        expected = topology.to_networkx()
        document = json.loads(render(topology, "json"))
        assert document["version"] == 1
        for graph in (
            nx.parse_graphml(render(topology, "graphml")),
            nx.node_link_graph(document, edges="edges"),
        ):
            assert dict(graph.nodes(data=True)) == dict(expected.nodes(data=True))
            assert nx.to_dict_of_dicts(graph) == nx.to_dict_of_dicts(expected)


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_reads_our_dot_and_we_read_its():
    star = load(nx.star_graph(NAMES))
    done = subprocess.run(
        ["dot", "-Tdot"], input=render(star, "dot").encode(), capture_output=True, check=True
    )
    laid_out = read(done.stdout)
    assert len(laid_out.nodes) == len(laid_out.positions) == len(NAMES)
    # Graphviz gives a name that starts with % a number instead.
    assert {link.b for link in laid_out.links} >= set(NAMES[1:]) - {"%"}


def test_a_tree_with_attributes(tmp_path):
    nodes = {"S": {"role": "source", "delay": 0}, "M": {"member": True, "delay": 1.5}}
    tree = PlainGraph("tv", nodes, [("S", "M", {"cost": 2.0})], directed=True)
    save_graph(tree, tmp_path / "tv.graphml")
    graph = nx.read_graphml(tmp_path / "tv.graphml")
    assert graph.is_directed() and dict(graph.nodes(data=True)) == nodes
    assert '"S" -> "M" [cost="2"];' in render(tree, "dot")


def test_gzip_and_an_explicit_format(tmp_path):
    save(load("abilene"), tmp_path / "a.json.gz")
    save(load("abilene"), tmp_path / "a", format="dot")
    assert (tmp_path / "a.json.gz").read_bytes()[:2] == b"\x1f\x8b"
    assert load(tmp_path / "a.json.gz") == load(tmp_path / "a") == load("abilene")


@pytest.mark.parametrize(("name", "message"), [("a.png", "must end in"), ("no/a.dot", "no such")])
def test_refusal_leaves_nothing(name, message, tmp_path):
    with pytest.raises(TopologyError, match=message):
        save(load("abilene"), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    (path := tmp_path / "kept").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_writer(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


PAIR = Topology("pair", "ab", [Link("a", "b", *[Channel(3, 2.5)] * 2)], {"a": (1.0, 2.0)})
OFFICE = Topology(
    "office",
    "ab",
    [Link("b", "sw", *[Channel(3, 2.5)] * 2, priority=7), Link("a", "sw", Channel(), Channel())],
    {"sw": (1.0, 2.0)},
    lans=[Lan("sw", snooping=True)],
)


@pytest.mark.parametrize(
    ("name", "topology"), [("version-1.json", PAIR), ("version-2.json", OFFICE)]
)
def test_each_version_of_json_is_read_and_written(name, topology):
    assert read(CASES[name], name) == topology
    assert render(topology, "json") == CASES[name]


def test_an_edge_list_states_every_priority_so_that_a_release_without_lans_refuses_it():
    assert render(OFFICE, "edges").splitlines()[-3:] == [
        "#@ lan sw x=1 y=2 snooping=true",
        "b sw 3 2.5 priority=7",
        "a sw 1 1 priority=1",
    ]


def test_lans_survive_a_trip_through_networkx_and_its_own_writers():
    document = json.loads(render(OFFICE, "json"))
    for graph in (
        nx.parse_graphml(render(OFFICE, "graphml")),
        nx.node_link_graph(document, edges="edges"),
    ):
        assert load(graph).lans == OFFICE.lans
        for text in "\n".join(nx.generate_gml(graph)), "\n".join(nx.generate_graphml(graph)):
            copy = read(text)
            assert (copy.lans, set(copy.links)) == (OFFICE.lans, set(OFFICE.links))
