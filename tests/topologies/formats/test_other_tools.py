"""Files from the field's other tools: each one's units and quirks, and what is refused by name."""

import bz2
import gzip
import json

import networkx as nx
import pytest

from tests.topologies.samples import CASES
from tests.topologies.support import noted, read, refusal, rows
from topologies import Channel, load, save

PLAIN = Channel()
RIGHT = {
    "inet.txt": {"0 1": Channel(440), "0 2": Channel(345), "2 3": Channel(302)},
    "repetita.graph": {
        "0_Oslo 1_Bergen": Channel(10, 1.5, 1e9),
        "0_Oslo 2_Bodo": Channel(40, 4.2, 250e6),
    },
    "rocketfuel.cch": {"1 2": PLAIN, "1 3": PLAIN},
    "as-rel.txt": {"64496 64497": PLAIN, "64496 64498": PLAIN, "64497 64498": PLAIN},
    "ndnsim.txt": {"A B": Channel(1, 10, 10e6, queue=20), "B C": Channel(3, 2, 1e6, queue=50)},
    "p4-topology.json": {"h1 s1": PLAIN, "s1 s2": Channel(1, 5, 0.5e6), "h2 s2": PLAIN},
    "trivial.tgf": {"Oslo Bergen": PLAIN, "Oslo Bodo": PLAIN},
    "dimacs.col": {"1 2": PLAIN, "2 3": PLAIN, "1 3": PLAIN, "3 4": PLAIN},
    "capitals.csv": {"A B": Channel(bandwidth=100e6), "B C": Channel(bandwidth=10e6)},
    "comment-header.txt": {"A B": Channel(delay=12), "B C": Channel(delay=30)},
    "router-neighbor.csv": {"A B": PLAIN, "B C": PLAIN},
    "mininet-loss.json": {"a b": Channel(1, 5, 10e6, 0.01)},
    "nodes-by-name.json": {"a b": PLAIN, "b c": PLAIN},
    "arcs.stp": {"1 2": Channel(4), "2 3": Channel(5)},
    "html-label.dot": {"Oslo core R&D": PLAIN},
    "merge-key.clab.yml": {"a b": Channel(3, 20)},
}
ORLIB = " 4 2\n 1 2 8\n 2 3 5\n 3\n 3 1\n 2\n"


def channels(topology):
    return {f"{link.a} {link.b}": link.forward for link in topology.links}


def changed(name, old, new):
    assert old in CASES[name]
    return CASES[name].replace(old, new)


@pytest.mark.parametrize("name", RIGHT)
def test_case_under_any_name_and_packing(name, tmp_path):
    data = CASES[name].encode()
    forms = {
        name: data,
        "net.txt": data,
        "windows.txt": CASES[name].replace("\n", " \r\n\r\n").encode("utf-16"),
        f"{name}.gz": gzip.compress(data),
        f"{name}.bz2": bz2.compress(data),
    }
    for file, content in forms.items():
        (tmp_path / file).write_bytes(content)
        topology = load(tmp_path / file)
        assert channels(topology) == RIGHT[name], file
        assert set(topology.nodes) == {end for k in topology.links for end in (k.a, k.b)}


def test_writing_bzip2(tmp_path):
    save(load("abilene"), path := tmp_path / "a.json.bz2")
    assert json.loads(bz2.decompress(path.read_bytes())) and load(path) == load("abilene")


def test_a_networkx_graph_keeps_its_fractions():
    assert load(nx.Graph([(1, 2, {"bw": 10, "loss": 0.01})])).links[0].forward.loss == 0.01


def test_positions():
    assert read(CASES["inet.txt"]).coordinates("1") == {"x": 905, "y": 77}
    assert read(CASES["ndnsim.txt"]).coordinates("B") == {"x": 2, "y": 1}
    assert read(CASES["repetita.graph"]).coordinates("2_Bodo") == {
        "longitude": 14.4,
        "latitude": 67.28,
    }


def test_repetita_without_counts_or_places():
    topology = read(
        "NODES\nlabel x y\na 0 0\na 0 0\nEDGES\nlabel src dest weight bw delay\n"
        "e 0 1 2 10 16\ne 1 0 3 10 16\n"
    )
    assert rows(topology) == [("a", "a-2", 2, 0.016)]
    assert (topology.links[0].backward.cost, topology.positions) == (3, {})
    assert noted(topology, "hold milliseconds")


def test_rocketfuel_map_drops_what_leaves_the_network():
    topology = read(
        "-7 =192.0.2.1 r1\n1 @T  bb\t(9) &2 -> <2> <3> {-7} {-8} \t=a.example.net! r1\n"
        "2 @? (1) -> <1> =a.example.net r5\n4 @Oslo + (0) &1 ->   =192.0.2.9 r0\n#in 64496\n"
    )
    assert (topology.nodes, list(channels(topology))) == (("1", "2", "4", "3"), ["1 2", "1 3"])
    assert noted(topology, "2 links to other networks") and noted(topology, "no row for 1 router")


@pytest.mark.parametrize(
    ("text", "name", "costs"),
    [
        ("1|2|0|bgp\n2|3|0|mlp", "net.txt", [1, 1]),
        ("1|2|0\n2|3|0", "net.txt", [1, 1]),
        ("1|2|2\n2|3|-1", "net.txt", [1, 1]),
        ("# 0 is a peer\n1|2|2\n2|3|0", "net.txt", [1, 1]),
        ("1 2 -1\n2 1 1\n2 3 0\n3 2 0", "as-rel.20080101.txt", [1, 1]),
        ("1|2|2\n2|3|1", "net.txt", [2, 1]),
    ],
)
def test_relationships_are_not_costs(text, name, costs):
    assert [link.cost for link in read(text, name).links] == costs


@pytest.mark.parametrize(
    ("link", "channel", "note"),
    [
        ("B C 1MBps 3 0.002 50 # slow", Channel(3, 2, 8e6, queue=50), ""),
        ("B C", Channel(1, 10, queue=20), "the last one stated"),
        ("B C 1Mbps 3 2ms ns3::DropTailQueue,MaxPackets=7", Channel(3, 2, 1e6, queue=7), ""),
        ("B C 1Mbps 3 2ms ns3::RedQueue,MeanPktSize=9", Channel(3, 2, 1e6), "'ns3::RedQueue'"),
        (
            "B C 1Mbps 3 2ms 5 ns3::RateErrorModel,ErrorUnit=ERROR_UNIT_PACKET,ErrorRate=0.25",
            Channel(3, 2, 1e6, 0.25, queue=5),
            "",
        ),
        (
            "B C 1Mbps 3 2ms 5 ns3::RateErrorModel,ErrorRate=0.25",
            Channel(3, 2, 1e6, queue=5),
            "not used",
        ),
        ("B C 1Mbps 3 2ms 5\nC B 9Mbps 1 1ms 1", Channel(3, 2, 1e6, queue=5), "the first holds"),
    ],
)
def test_ndnsim_links(link, channel, note):
    topology = read(changed("ndnsim.txt", "B C 1Mbps 3 2ms 50", link))
    assert (topology.links[1].forward, topology.links[1].backward) == (channel, channel)
    assert noted(topology, note) == bool(note)


def test_ndnsims_layout_with_units_in_its_comments():
    topology = read(
        "router\n#name\tcity\tlatitude\tlongitude\nA a 0 0.5\nB b 0 1.5\n"
        "link\n#x\ty\tcapacity(kbps)\tOSPF\nA B 2000 7"
    )
    assert channels(topology) == {"A B": Channel(7, 0.556, 2e6)}  # 111.2 km apart.


def test_caida_notes_a_row_behind_a_hash():
    assert noted(read("1|2|-1\n#REF!|3|0"), "start with # were skipped")
    assert not noted(read(CASES["as-rel.txt"]), "skipped")


def test_p4_utils():
    links = [
        ["s1", "h1"],
        ["s1", "s-p1", {"loss": 0.5, "weight": 4, "queue_length": 9, "port1": 2}],
    ]
    lab = {"hosts": {"h1": {}, "h2": {}}, "switches": {"s1": {}, "s-p1": {}}, "links": links}
    topology = read(
        json.dumps({"topology": lab | {"default": {"delay": "2ms", "auto_gw_arp": True}}})
    )
    assert topology.nodes == ("s1", "h1", "s-p1", "h2")
    assert channels(topology) == {
        "s1 h1": Channel(1, 2),
        "s1 s-p1": Channel(4, 2, loss=0.005, queue=9),
    }


def test_tgf_labels():
    topology = read("a New York\nb\nc Spare\n#\na b 2.5\nb a 4\n")
    assert (topology.nodes, rows(topology)) == (
        ("New York", "b", "Spare"),
        [("New York", "b", 2.5, 1)],
    )
    assert topology.links[0].backward.cost == 4
    assert rows(read("1 A\n2 B\n#\n1 2 the backbone")) == [("A", "B", 1, 1)]
    assert rows(read("1 7\n2 8\n#\n1 2", "a.tgf")) == [("7", "8", 1, 1)]


def test_tgf_whose_divider_is_far_down():
    nodes = "".join(f"{i} {'r' * 900}{i}\n" for i in range(1, 101))
    assert len(read(nodes + "#\n1 2").nodes) == 100


@pytest.mark.parametrize(
    ("text", "costs"),
    [
        ("c roads\np sp 3 2\nc more\na 1 2 7\na 2 1 9", (7, 9)),
        ("p col 3 1\nn 1 5\ne 1 2\ne 2 1", (1, 1)),
        ("p edge 3 1\ne 1 2 4", (4, 4)),
        ("p tw 3 1\n1 2", (1, 1)),
    ],
)
def test_dimacs(text, costs):
    topology = read(text, "net.gr")
    (link,) = topology.links
    assert (topology.nodes, (link.cost, link.backward.cost)) == (("1", "2", "3"), costs)


def test_or_library():
    topology = read(ORLIB)
    assert rows(topology) == [("1", "2", 8, 1), ("2", "3", 5, 1)]
    assert (len(topology.nodes), topology.terminals) == (4, ("3", "1", "2"))


@pytest.mark.parametrize(
    ("old", "new"),
    [("T 3", "T 3 # a leaf"), ("Terminals 2", "Terminals 1"), ("elsewhere\nEND", "elsewhere")],
)
def test_steinlib_arcs_and_sections(old, new):
    topology = read(changed("arcs.stp", old, new))
    assert (topology.terminals, topology.links[0].backward.cost) == (("1", "3"), 6)


@pytest.mark.parametrize(
    ("label", "name"),
    [
        (
            '<table><tr><td>a</td><td>b</td></tr>\n<tr><td>c<BR ALIGN="left"/></td></tr></table>',
            "a b c",
        ),
        ("<b>Z&#252;</b>rich &lt;1&gt;", "Zürich <1>"),
    ],
)
def test_dot_html_labels(label, name):
    assert read(f"graph {{ 1 [label=<{label}>] }}").nodes == (name,)


def test_yaml_merges_in_order_and_at_every_level():
    topology = read(
        "a: &a {delay: 2ms}\nb: &b {delay: 3ms, cost: 4, loss: 1%}\n"
        "c: &c {vars: {<<: [*a, *b], cost: 5}}\n"
        "n: &n {x: }\ntopology:\n  nodes: {<<: *n, y: }\n"
        "  links: [{<<: *c, endpoints: [x:1, y:1]}]\n"
    )
    assert channels(topology) == {"x y": Channel(5, 2, loss=0.01)}


@pytest.mark.parametrize(
    ("nodes", "ends", "expected"),
    [
        ([{"name": 1}, {"name": 2}, {"name": 3}], (1, 2), "1 2"),
        ([{"name": "1"}, {"name": "0"}], ("0", "1"), "0 1"),
        ([{"name": "1"}, {"name": "0"}], (0, 1), "1 0"),
        ([{"id": 1, "label": "a"}, {"id": 2, "label": "b"}], ("a", "b"), "a b"),
        ([{"id": "a", "label": "b"}, {"id": "b", "label": "c"}], ("a", "b"), "b c"),
    ],
)
def test_json_links_by_name_or_by_id(nodes, ends, expected):
    assert list(channels(read(json.dumps({"nodes": nodes, "links": [ends]})))) == [expected]


@pytest.mark.parametrize(
    ("text", "losses", "note"),
    [
        (CASES["mininet-loss.json"], [0.01], "as a percentage"),
        ("src,dst,bw,loss\nA,B,10,0.5\nB,C,,2", [0.005, 0.02], "as a percentage"),
        ("A B bw=10 loss=0.5\nB C loss=2", [0.005, 0.02], "as a percentage"),
        ("A B bw=10 loss=0.01", [0.01], "as a fraction"),
        ("A B loss=1", [1], "is 100%"),
        ("A B bw=10 loss=100%", [1], ""),
        ("A B loss=1% burst=15000", [0.01], "not as a size in bytes"),
        ("A B duplicate=1", [0], "duplicate every packet"),
        ("A B 1 1262300400", [0], "check the unit of delay"),
    ],
)
def test_values_that_are_legal_but_doubtful(text, losses, note):
    topology = read(text)
    assert [link.forward.loss for link in topology.links] == losses
    assert noted(topology, note) == bool(note)


@pytest.mark.parametrize(
    ("heading", "value", "channel"),
    [
        ("BANDWIDTH", "2 GBPS", Channel(bandwidth=2e9)),
        ("BW_KBPS", "64", Channel(bandwidth=64e3)),
        ("Bandwidth (MBps)", "1", Channel(bandwidth=8e6)),
        ("bw_MBps", "1", Channel(bandwidth=8e6)),
        ("DELAY (IN US)", "500", Channel(delay=0.5)),
        ("LOSS (PCT)", "2", Channel(loss=0.02)),
        ("DISTANCE", "400KM", Channel(delay=2)),
    ],
)
def test_units_in_capitals(heading, value, channel):
    for text in f"FROM,TO,{heading}\nA,B,{value}", json.dumps([["A", "B", {heading: value}]]):
        assert read(text).links[0].forward == channel


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (changed("inet.txt", "2\t3\t302\n", ""), "announces 3 links but lists 2"),
        (changed("inet.txt", "2\t3\t302", "2\t4\t302"), "line 8: unknown router '4'"),
        (changed("repetita.graph", "EDGES 4", "EDGES 6"), "announces 6 edges but lists 4"),
        (changed("repetita.graph", "bw delay", "delay bw"), "line 8: "),
        (CASES["repetita.graph"].partition("EDGES")[0], "no EDGES section"),
        (
            changed("rocketfuel.cch", "<1>  =c.example.net r1", "<1"),
            "line 3: expected Rocketfuel's",
        ),
        (changed("as-rel.txt", "64498|0", "64498|7"), "line 4: expected CAIDA's"),
        (changed("as-rel.txt", "64496|64497", "６4496|64497"), "line 2: expected CAIDA's"),
        (changed("ndnsim.txt", "B C 1", "B D 1"), "line 12: unknown router 'D'"),
        ("link\nA B\nrouter\nA\nB", "'link' section must follow"),
        (changed("p4-topology.json", "s2-p1", "s3-p1"), "link 3: unknown router 's3'"),
        (changed("trivial.tgf", "1 3", "1 4"), "line 6: unknown router '4'"),
        ("1 7\n2 8\n#\n1 2", "could be TGF or an edge list; name it .tgf"),
        (changed("dimacs.col", "e 1 3\ne 3 4\n", ""), "announces 4 links but lists 2"),
        ("p max 2 1\nn 1 s\na 1 2 9", "line 1: the DIMACS problem 'max' is not a graph with costs"),
        (ORLIB.removesuffix(" 2\n"), "announces 3 terminals but lists 2"),
        (changed("arcs.stp", "Terminals 2", "Terminals 3"), "announces 3 terminals"),
        (changed("arcs.stp", "Graph", "Graph FROM x"), "line 2: 'SECTION Graph FROM x' refers to"),
        (changed("merge-key.clab.yml", "*slow", "5"), "must merge a mapping"),
        (changed("nodes-by-name.json", '"target": "c"', '"target": "d"'), "unknown router 'd'"),
        ("[nodes]\na: _\nb: _\n[links]\na:b delay=10ms", "Mini-NDN"),
        ("GRAPH (#nodes #edges id uu vv ww xx yy zz):\n2 2 geo(0,{2,9,3}) 9", "GT-ITM"),
        ("* GraphBase graph (util_types ZZZIIZIZIZZZZZ,9V,20A)", "GT-ITM"),
        ("package a;\nnetwork Net\n{\n  submodules:\n    a: Node;\n}", "NED"),
        (
            '{"topology": {"nodes": [{"node_id": "1"}], "links": [{"link_id": "2", "nodes": []}]}}',
            "GNS3",
        ),
        ("DEMANDS 1\nlabel src dest bw\nd 0 1 5", "REPETITA's demands"),
        ("% a graph\n*Network x\n*Vertices 2", "Pajek"),
        ("dl n=2\nformat=edgelist1", "UCINET"),
        ("D|c\n", "graph6"),
        ("╙── 0\n    └── 1", "drawn as text"),
        ("\\begin{tikzpicture}", "LaTeX"),
    ],
    ids=lambda value: value[:24],
)
def test_refusal(text, message):
    assert message in refusal(text)


@pytest.mark.parametrize(
    ("name", "words"), [("a.cch", "Rocketfuel"), ("a.col", "DIMACS"), ("a.tgf.bz2", "TGF")]
)
def test_the_name_decides_where_the_content_does_not(name, words):
    assert words in refusal("x y", name)
