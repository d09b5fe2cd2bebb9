"""Each format's own features, and telling one format from another."""

import gzip
import json
import unicodedata

import networkx as nx
import pytest

from tests.topologies import samples
from tests.topologies.support import noted, read, refusal, rows
from topologies import load

SAVED_AS = {
    "utf-8": str.encode,
    "marked utf-8": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text).encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "  \n\n")).encode(),
}


@pytest.mark.parametrize("name", samples.SWISS)
def test_one_network_in_every_format_and_encoding(name):
    for how, encode in SAVED_AS.items():
        topology = read(encode(samples.SWISS[name]), name)
        assert rows(topology) == samples.SWISS_ROWS, how
        assert len(topology.nodes) == 4
        assert noted(topology, "Windows-1252") == (how == "windows")


@pytest.mark.parametrize("name", samples.ALL)
def test_content_tells_the_format(name, tmp_path):
    expected = read(samples.ALL[name], name).links
    for other in "download", "wrong.txt", "packed.gz":
        data = samples.ALL[name].encode()
        (tmp_path / other).write_bytes(gzip.compress(data) if "gz" in other else data)
        assert load(tmp_path / other).links == expected


def test_xml_declares_its_code_page():
    text = samples.GRAPHML.replace("UTF-8", "ISO-8859-2").replace("Genève", "Łódź")
    assert "Łódź" in read(text.encode("iso-8859-2")).nodes


def test_yed_graphml():
    def node(key, label):
        return (
            f'<node id="{key}"><data key="g"><y:ShapeNode><y:Geometry x="10" y="20"/>'
            f"<y:NodeLabel>{label}<y:LabelModel/></y:NodeLabel></y:ShapeNode></data></node>"
        )

    topology = read(
        '<graphml xmlns:y="y"><key id="g" for="node" yfiles.type="nodegraphics"/>'
        f'<graph edgedefault="directed">{node("n0", "Core&#10;1")}'
        f'<node id="n1"><graph>{node("n1::n0", "Edge")}</graph></node>'
        '<edge source="n0" target="n1::n0"/></graph></graphml>'
    )
    assert topology.nodes == ("Core 1", "Edge")
    assert rows(topology) == [("Core 1", "Edge", 1, 1)]
    assert (topology.positions["Edge"], topology.geographic) == ((10, 20), False)


@pytest.mark.parametrize(
    "document",
    [
        {"nodes": [{"name": "A"}, {"name": "B"}], "links": [{"source": 0, "target": 1, "cost": 2}]},
        {"Nodes": ["A", "B"], "Edges": [{"From": "A", "To": "B", "Weight": "2"}]},
        {"nodes": {"A": {}, "B": None}, "links": [["A", "B", 2]]},
        [["A", "B", {"weight": 2}]],
        {"elements": {"edges": [{"data": {"source": "A", "target": "B", "cost": 2}}]}},
        {
            "nodes": [{"id": 1, "label": "A"}, {"id": 2, "label": "B"}],
            "edges": [{"source": "1", "target": 2.0, "cost": 2, "delay": None}],
        },
        nx.adjacency_data(nx.Graph([("A", "B", {"weight": 2})])),
        nx.cytoscape_data(nx.Graph([("A", "B", {"weight": 2})])),
        nx.node_link_data(nx.MultiGraph([("A", "B", {"weight": 2})]), edges="links"),
    ],
)
def test_json_dialects(document):
    assert rows(read(json.dumps(document))) == [("A", "B", 2, 1)]


def test_dot_chains_groups_and_scopes():
    topology = read("digraph { {edge [cost=9]} a -> b -> {c d}; b -> a [cost=4]; e, f }")
    assert topology.nodes == tuple("abcdef")
    costs = [(k.a, k.b, k.cost, k.backward.cost) for k in topology.links]
    assert costs == [("a", "b", 1, 4), ("b", "c", 1, 1), ("b", "d", 1, 1)]


def test_brite():
    topology = read(samples.BRITE)
    assert rows(topology) == [("0", "1", 1, 0.09), ("1", "2", 1, 2)]
    assert [link.forward.bandwidth for link in topology.links] == [10e6, 2.5e6]


@pytest.mark.parametrize("text", [samples.SNDLIB, samples.SNDLIB_XML])
def test_sndlib(text):
    assert rows(read(text)) == [("A", "B", 7.5, 0.556)]  # A degree of the equator is 111.2 km.


def test_small_pixel_coordinates_are_not_degrees():
    topology = read(samples.SNDLIB.replace("0.5 ", "10.0 ").replace("1.5 ", "80.0 "))
    assert (topology.geographic, topology.links[0].delay) == (False, 1)


def test_steinlib_keeps_lone_routers_and_puts_the_root_first():
    topology = read(samples.STP)
    assert (topology.nodes, topology.terminals) == (("1", "2", "3", "4"), ("3", "1"))


def test_containerlab():
    topology = read(samples.CLAB)
    assert rows(topology) == [("no", "010", 1, 5), ("010", "spare", 1, 1)]
    assert noted(topology, "2 links to the host")


def test_rocketfuel_latencies_alone_are_delays():
    (link,) = read(samples.ROCKETFUEL, "nowhere/latencies.intra").links
    assert (link.cost, link.forward.delay, link.backward.delay) == (1, 2, 3.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (samples.GRAPHML.replace('target="Boston"', 'target="Bostn"'), "line 11: unknown router"),
        (samples.GRAPHML.replace('id="Boston"', 'id="2"'), "line 8: two routers have the id '2'"),
        (samples.GRAPHML[:-20], "line 11: not valid XML"),
        (samples.GRAPHML.replace("40.25", "-1"), "line 10: delay_ms must not be negative"),
        (samples.GML.replace("target 3", "target 9"), "line 10: unknown router '9'"),
        (samples.GML[:-2], "line 2: no closing bracket"),
        (samples.JSON.replace("1200", "NaN"), "link 2: weight must be a finite number"),
        (samples.JSON.replace("4}]", "4},]"), "line 6: not valid JSON"),
        (samples.JSON.replace('"weight": 3', '"weight": 3, "weight": 4'), "two values"),
        ('{"format": "mcastlab", "version": 3}', "needs a newer mcastlab"),
        ('{"name": "a package"}', "expected node-link JSON"),
        (samples.DOT[:-2], "line 6: expected '}'"),
        (samples.STP.replace("E 2 3 6\n", ""), "announces 2 edges but lists 1"),
        (samples.BRITE.rpartition("1 1 2")[0], "announces 2 edges but lists 1"),
        (samples.SNDLIB.replace("( A B )", "( A C )"), "line 10: unknown router 'C'"),
        (samples.CLAB.replace('"010:e1"', '"01:e1"'), "line 8: unknown router '01'; did you"),
        ("<!DOCTYPE html><html></html>", "the root is 'html'"),
        (b"PK\x03\x04...", "save the sheet as CSV"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
    ],
)
def test_refusal(text, message):
    assert message in refusal(text)
