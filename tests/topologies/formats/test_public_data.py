"""Every public file, against counts taken from its text by other means."""

import math
import re
from xml.etree import ElementTree

import networkx as nx
import pytest
import yaml

from tests.public_data import data_files
from tests.topologies.support import noted, without_notes
from topologies import TopologyError, load, save


def pairs(topology):
    return {frozenset((link.a, link.b)) for link in topology.links}


def distinct(ends):
    return {frozenset(pair) for pair in ends if pair[0] != pair[1]}


@pytest.mark.parametrize("path", data_files("zoo/*.gml", "zoo/*.graphml"))
def test_zoo_network_equals_what_networkx_reads_from_its_graphml(path):
    graph = nx.read_graphml(path.with_suffix(".graphml"))
    topology = load(path)
    name = dict(zip(graph, topology.nodes, strict=True))
    assert all(name[n].startswith(label.strip()) for n, label in graph.nodes(data="label"))
    assert pairs(topology) == distinct((name[a], name[b]) for a, b in graph.edges())
    assert all(link.delay > 0 and link.cost == 1 for link in topology.links)
    assert len(topology.positions) == len(nx.get_node_attributes(graph, "Latitude"))
    labels = [label for _, label in graph.nodes(data="label")]
    loops = nx.number_of_selfloops(graph)
    assert noted(topology, "repeated label") == (len(set(labels)) < len(labels))
    assert noted(topology, "self loop") == (loops > 0)
    assert noted(topology, "parallel") == (graph.number_of_edges() - loops > len(topology.links))
    assert noted(topology, "disconnected") == (not nx.is_connected(graph))


@pytest.mark.parametrize("path", data_files("zoo/Abilene.gml"))
def test_bundled_abilene_is_the_zoos(path):
    zoo, bundled = load(path), load("abilene")
    assert (zoo.nodes, pairs(zoo)) == (bundled.nodes, pairs(bundled))
    for ours, theirs in zip(bundled.links, zoo.links, strict=True):
        assert ours.delay == pytest.approx(theirs.delay, abs=0.01)


@pytest.mark.parametrize("path", data_files("tan-harris.edges"))
def test_bundled_tan_harris_is_the_file(path):
    assert load(path) == load("tan-harris")


@pytest.mark.parametrize("path", data_files("steiner/*.gr", "steiner/*.stp"))
def test_steiner_instance(path):
    text, topology = path.read_text(), load(path)
    edges = re.findall(r"^E (\d+) (\d+) (\d+)", text, re.M)
    assert len(topology.nodes) == int(re.search(r"Nodes (\d+)", text)[1])
    assert [(k.a, k.b, k.cost) for k in topology.links] == [(a, b, int(c)) for a, b, c in edges]
    assert list(topology.terminals) == re.findall(r"^T (\d+)", text, re.M)


@pytest.mark.parametrize("path", data_files("rocketfuel/*/*.intra"))
def test_rocketfuel_has_weights_and_latencies_in_each_direction(path):
    ours = load(path).to_networkx().to_directed()
    for field, name in ("cost", "weights.intra"), ("delay", "latencies.intra"):
        theirs = nx.read_weighted_edgelist(path.with_name(name), create_using=nx.DiGraph)
        assert nx.get_edge_attributes(ours, field) == nx.get_edge_attributes(theirs, "weight")
        assert set(ours) == set(theirs)


@pytest.mark.parametrize("path", data_files("brite/*.brite"))
def test_brite(path):
    records = [line.split() for line in path.read_text().splitlines()]
    edges = [r for r in records if len(r) == 10 and r[8].startswith("E_")]
    topology = load(path)
    assert len(topology.nodes) == int(records[0][2])
    assert len(edges) == int(records[0][4])
    for link, edge in zip(topology.links, edges, strict=True):
        assert (link.a, link.b, link.delay) == (edge[1], edge[2], float(edge[4]))
        assert math.isclose(link.forward.bandwidth, float(edge[5]) * 1e6)
    assert not topology.geographic


@pytest.mark.parametrize("path", data_files("sndlib/*"))
def test_sndlib(path):
    root = ElementTree.parse(path.with_suffix(".xml"))
    links = root.findall(".//{*}links/{*}link")
    topology = load(path)
    assert list(topology.nodes) == [node.get("id") for node in root.findall(".//{*}node")]
    assert pairs(topology) == distinct(
        (k.findtext("{*}source"), k.findtext("{*}target")) for k in links
    )
    assert topology.geographic == (path.stem == "polska")
    assert all(link.delay < 2 for link in topology.links)
    assert topology == load(path.with_suffix(".xml"))


@pytest.mark.parametrize("path", data_files("dot/*.dot"))
def test_dot(path):
    text, topology = path.read_text(), load(path)
    assert list(topology.nodes) == re.findall(r'"(\w+)" \[', text)
    assert pairs(topology) == distinct(re.findall(r'"(\w+)":"\w+" -- "(\w+)"', text))


@pytest.mark.parametrize("path", data_files("containerlab/*.yml"))
def test_containerlab(path):
    lab, topology = yaml.safe_load(path.read_text())["topology"], load(path)
    assert list(topology.nodes) == list(lab["nodes"])
    assert pairs(topology) == distinct(
        [end.split(":")[0] for end in link["endpoints"]] for link in lab["links"]
    )


@pytest.mark.parametrize(
    "path", data_files("zoo/Interoute.gml", "rocketfuel/1221", "steiner/b01.stp", "sndlib/*.txt")
)
@pytest.mark.parametrize("suffix", ["edges", "graphml", "json", "dot"])
def test_conversion_keeps_the_network(path, suffix, tmp_path):
    topology = load(path)
    save(topology, tmp_path / f"copy.{suffix}")
    assert without_notes(load(tmp_path / f"copy.{suffix}")) == without_notes(topology)


@pytest.mark.parametrize(
    ("key", "geographic"),
    [
        ("topozoo/Abilene", True),
        ("sndlib/polska", True),
        ("sndlib/atlanta", False),
        ("gabriel/25/0", False),
        ("backbone/africa", True),
    ],
)
def test_topohub(key, geographic):
    theirs = pytest.importorskip("topohub").get(key)
    topology = load(f"topohub:{key}")
    assert len(topology.nodes) == len(theirs["nodes"])
    assert topology.geographic == geographic
    for link, edge in zip(topology.links, theirs["edges"], strict=True):
        # Atlanta's distances were computed from pixels.
        expected = 1 if key == "sndlib/atlanta" else max(0.01, edge["dist"] / 200)
        assert link.delay == pytest.approx(expected, abs=0.001)


def test_topohub_suggests_a_key():
    pytest.importorskip("topohub")
    with pytest.raises(TopologyError, match="did you mean 'sndlib/polska'"):
        load("topohub:sndlib/polsk")
    assert load("topohub:POLSKA") == load("topohub:sndlib/polska")


def test_topohub_names_its_extra_when_missing(monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(TopologyError, match=r'pip install "\.\[networks\]"'):
        load("topohub:sndlib/polska")
