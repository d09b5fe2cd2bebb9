"""The labs of other emulators: netlab, Kathará, IMUNES, CORE and containerlab's bridges."""

import json
from random import Random

import networkx as nx
import pytest
import yaml

from tests.topologies.samples import CASES
from tests.topologies.support import between, lans, noted, read, refusal, rows
from topologies import Channel, limits, load

LABS = {
    "bridge.clab.yml": ("r1 r2 pc", {"sw": "r1 r2 pc"}, []),
    "topology.yml": (
        "north east south west",
        {"lan1": "north south west"},
        [("north", "east", 1, 1), ("east", "west", 7, 1)],
    ),
    "lab.conf": ("ra rb rc rd", {"CORE": "ra rb rc"}, [("rc", "rd", 1, 1)]),
    "switch.imn": ("x y z", {"sw": "x y z"}, []),
    "canvases.imn": ("west east", {"hub5": "east"}, [("west", "east", 1, 4)]),
    "core.xml": ("x y z", {"sw": "x y z"}, []),
}


def netlab(links, nodes="[a, b, c]", more=""):
    return f"nodes: {nodes}\nlinks: {links}\n{more}"


def core(networks="", links=""):
    devices = "".join(f'<device id="{i}" name="r{i}"/>' for i in (1, 2))
    return (
        f"<scenario><networks>{networks}</networks><devices>{devices}</devices>"
        f"<links>{links}</links></scenario>"
    )


@pytest.mark.parametrize("name", LABS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_lab_is_known_by_its_content(name, encoding):
    topology = read(CASES[name].replace("\n", "\r\n").encode(encoding), "net.txt")
    routers, segments, links = LABS[name]
    assert topology.nodes == tuple(routers.split())
    assert lans(topology) == {lan: members.split() for lan, members in segments.items()}
    assert [row for row in rows(topology) if row[1] not in segments] == links


@pytest.mark.parametrize("name", ["lab.conf", "topology.yml"])
def test_a_lab_may_be_named_by_its_folder(name, tmp_path):
    (tmp_path / name).write_text(CASES[name])
    assert load(tmp_path) == load(tmp_path / name)


@pytest.mark.parametrize("name", LABS)
@pytest.mark.parametrize("limit", ["ROUTERS", "LINKS", "LANS"])
def test_labs_keep_to_the_limits(name, limit, monkeypatch):
    monkeypatch.setattr(limits, f"MAX_{limit}", 0 if limit == "LANS" else 1)
    assert "too many" in refusal(CASES[name], name)


# Each of these writes a graph whose nodes are devices, r0..., and switches, s0....


def as_containerlab(graph):
    nodes = {n: {"kind": "ovs-bridge" if n[0] == "s" else "linux"} for n in graph}
    links = [{"endpoints": [f"{a}:e{i}", f"{b}:e{i}"]} for i, (a, b) in enumerate(graph.edges)]
    return yaml.safe_dump({"topology": {"nodes": nodes, "links": links}}, sort_keys=False)


def as_netlab(graph):
    nodes = {n: {"role": "bridge" if n[0] == "s" else "host"} for n in graph}
    return yaml.safe_dump({"nodes": nodes, "links": [*map("-".join, graph.edges)]}, sort_keys=False)


def as_imunes_json(graph):
    nodes = {f"id-{n}": {"type": "hub" if n[0] == "s" else "pc", "name": n} for n in graph}
    links = {f"l{i}": {"peers": f"id-{a} id-{b}"} for i, (a, b) in enumerate(graph.edges)}
    return json.dumps({"nodes": nodes, "links": links})


def as_imunes_tcl(graph):
    ids = {n: f"n{i}" for i, n in enumerate(graph)}
    node = "node %s {\n type %s\n network-config {\n\thostname %s\n }\n}\n"
    nodes = [node % (ids[n], "lanswitch" if n[0] == "s" else "host", n) for n in graph]
    links = [f"link l{a}{b} {{\n nodes {{{ids[a]} {ids[b]}}}\n}}\n" for a, b in graph.edges]
    return "".join(nodes + links)


def as_core(graph):
    networks = "".join(f'<network id="{n}" type="HUB"/>' for n in graph if n[0] == "s")
    devices = "".join(f'<device id="{n}"/>' for n in graph if n[0] == "r")
    links = "".join(f'<link node_one="{a}" node_two="{b}"/>' for a, b in graph.edges)
    sections = f"<networks>{networks}</networks><devices>{devices}</devices><links>{links}</links>"
    return f"<scenario>{sections}</scenario>"


@pytest.mark.parametrize(
    "write", [as_containerlab, as_netlab, as_imunes_json, as_imunes_tcl, as_core]
)
def test_each_component_of_the_switches_is_one_lan(write):
    for seed in range(40):
        random = Random(seed)
        shape = nx.gnm_random_graph(9, random.randint(1, 14), seed=seed)
        graph = nx.relabel_nodes(shape, {i: f"{random.choice('rrs')}{i}" for i in shape})
        routers = [n for n in graph if n[0] == "r"]
        parts = nx.connected_components(graph.subgraph(set(graph) - set(routers)))
        topology = read(write(graph))
        assert list(topology.nodes) == routers
        assert {lan: set(members) for lan, members in lans(topology).items()} == {
            min(part): nx.node_boundary(graph, part) for part in parts
        }
        direct = {frozenset((k.a, k.b)) for k in topology.links if k.b in routers}
        assert direct == set(map(frozenset, graph.subgraph(routers).edges))


def as_kathara(segments):
    return "".join(f"{n}[{i}]=D{i}\n" for i, segment in enumerate(segments) for n in segment)


def as_netlab_segments(segments):
    forms = [
        "-".join,
        list,
        dict.fromkeys,
        lambda ends: {"interfaces": [{"node": n} for n in ends]},
    ]
    links = [forms[i % 4](segment) for i, segment in enumerate(segments)]
    nodes = sorted({n for segment in segments for n in segment})
    return yaml.safe_dump({"nodes": nodes, "links": links}, sort_keys=False)


@pytest.mark.parametrize("write", [as_kathara, as_netlab_segments])
def test_three_devices_make_a_lan_and_two_a_link(write):
    for seed in range(40):
        random = Random(seed)
        segments = [random.sample("abcdefg", random.randint(1, 4)) for _ in range(8)]
        topology = read(write(segments))
        assert list(lans(topology).values()) == [s for s in segments if len(s) > 2]
        direct = {frozenset((k.a, k.b)) for k in topology.links if k.b in topology.nodes}
        assert direct == {frozenset(s) for s in segments if len(s) == 2}
        assert noted(topology, "only one device dropped") == any(len(s) == 1 for s in segments)


def test_containerlab_takes_a_kind_from_the_node_its_group_or_the_defaults():
    topology = read(
        "topology:\n  defaults: {kind: bridge}\n  groups: {hosts: {kind: linux}}\n"
        "  nodes: {one: , two: , a: {kind: linux}, b: {group: hosts}}\n"
        "  links:\n  - {endpoints: ['one:1', 'a:1'], vars: {delay: 3ms}}\n"
        "  - endpoints: ['one:2', 'two:1']\n  - endpoints: ['b:1', 'two:2']\n"
    )
    assert rows(topology) == [("a", "one", 1, 3), ("b", "one", 1, 1)]
    assert noted(topology, "'two' is part of 'one'")


def test_netlab_groups_components_and_paths():
    topology = read(CASES["groups.netlab.yml"])
    assert (topology.name, lans(topology)) == ("campus", {"sw": ["a", "h1", "h2"]})
    assert topology.nodes == ("a", "b", "far_gw", "far_pc", "h1", "h2")
    assert between(topology, "a", "b") == Channel(3, 7, loss=0.01)
    assert between(topology, "b", "a") == Channel(20, 7, loss=0.01)
    assert between(topology, "far_gw", "a") == Channel(20, 5, loss=0.01)
    assert between(topology, "far_gw", "far_pc") == between(topology, "b", "far_gw") == Channel()


def test_netlab_delays_a_packet_once_as_it_crosses_a_lan():
    link = "[{a: {isis.metric: 4}, b: , c: , name: floor, bandwidth: 2000, tc.delay: 9ms}]"
    topology = read(netlab(link))
    assert between(topology, "a", "floor") == Channel(4, 9, 2e6)
    assert between(topology, "floor", "b") == Channel(1, 0.01, 2e6)


def test_netlab_links_through_a_bridge_node_and_in_an_aggregate():
    nodes = "{a: , b: , c: , br.role: bridge}"
    topology = read(netlab("[{a: , b: , bridge: br}, {lag.members: [b-c, b-c]}]", nodes))
    assert [row[:2] for row in rows(topology)] == [("a", "br"), ("b", "br"), ("b", "c")]
    assert lans(topology) == {"br": ["a", "b"]}


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (netlab("[{a: , b: , type: tunnel}, {b: , c: , disable: true}]"), "loopback: 'a-b', 'b-c'"),
        (netlab("[a-b]", more="plugin: [mine]"), "any links they add are missing: 'mine'"),
        (netlab("[a-b]", more="vlans.red.links: [b-c]"), "VLANs are not read"),
        (netlab("[a-b]", "{a: , b: , _include: [more.yml]}"), "'_include' names were not read"),
        (netlab("[{a: , b: , cc: {mtu: 9000}, tc.reorder: 5}]"), "not used: 'cc', 'tc.reorder'"),
        ("a[0]=A\na[bridged]=true\nb[0]=tap, 10.0.0.1, 10.0.0.2", "host dropped, at 'a', 'b'"),
        ('machines="a"\na[0]=A\nb[0]=A', "whether or not 'machines' lists it"),
        ("a[0]=a\nb[0]=a\nc[0]=a", "1 LAN with a repeated label got a number: 'a-2'"),
        (CASES["switch.imn"].replace('"pc"', '"rj45"'), "outside the lab dropped: 'z'"),
        (CASES["switch.imn"].replace('"pc"', '"wlan"'), "1 wireless network dropped: 'z'"),
        (CASES["switch.imn"].replace('"sw"', '"sw", "vlan_filtering": "1"'), "one LAN on 'sw'"),
        (
            core('<network id="3" name="air" type="EMANE"/>', '<link node1="1" node2="2"/>'),
            "1 wireless network dropped: 'air'",
        ),
    ],
    ids=lambda value: value[-24:],
)
def test_what_is_left_out_is_noted(text, note):
    assert noted(read(text), note)


def test_kathara_reads_quotes_addresses_and_comments():
    topology = read("LAB_NAME='My lab'\na[0]=\"A/00:00:00:00:00:01\"\nb[0] = 'A' # Why.\nc[mem]=64")
    assert (topology.name, topology.nodes) == ("My lab", ("a", "b", "c"))
    assert rows(topology) == [("a", "b", 1, 1)]


def test_imunes_counts_in_bits_and_microseconds():
    assert between(read(CASES["switch.imn"]), "x", "sw") == Channel(1, 2.5, 2_048_000)
    drawn = json.loads(CASES["switch.imn"]) | {"gui": {"nodes": {"n3": {"iconcoords": "4 5"}}}}
    assert read(json.dumps(drawn)).positions == {"sw": (4, 5)}


def test_an_imn_file_of_core_has_two_directions_and_its_own_meaning_of_ber():
    topology = read(CASES["canvases.imn"])
    assert topology.positions == {"west": (10, 20), "hub5": (30, 40)}
    assert between(topology, "hub5", "east") == Channel(1, 2, 8e6, loss=0.02)
    assert between(topology, "east", "hub5") == Channel(1, 3, loss=0.02, jitter=0.5)
    imunes = read(CASES["canvases.imn"].replace("option global", "option show"))
    assert between(imunes, "hub5", "east").loss == 0 and noted(imunes, "not used: 'ber'")


def test_core_lists_a_link_twice_if_its_directions_differ():
    assert between(read(CASES["core.xml"]), "x", "sw").delay == 5
    link = '<link node1="%d" node2="%d"><options unidirectional="1" %s/></link>'
    there = link % (1, 2, 'delay="2000" bandwidth="0" loss="1.0" dup="0" buffer="0"')
    back = link % (2, 1, 'delay="3000" bandwidth="64000" jitter="250" dup="5" buffer="9"')
    topology = read(core(links=there + back))
    assert between(topology, "r1", "r2") == Channel(1, 2, loss=0.01)
    assert between(topology, "r2", "r1") == Channel(1, 3, 64e3, 0, 0.25, 0.05, 9)
    assert not noted(topology, "parallel")


DOUBLING = "".join(f"x{i + 1}: &x{i + 1} {{a: *x{i}, b: *x{i}}}\n" for i in range(40))
NESTING = "".join(
    f"  c{i + 1}: {{nodes: {{a.include: c{i}, b.include: c{i}}}}}\n" for i in range(40)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (netlab("[a-d]"), "line 2: unknown router 'd'"),
        (netlab("[{a: , bb: }]"), "unknown router 'bb'; did you mean 'b'?"),
        (netlab("[{source: a, target: b}]"), "this link names none of the nodes"),
        (netlab("[{a: , b: , ospf.cost: dear}]"), "line 2: cost must be a number"),
        (netlab("[a-b]", more="plugin: [fabric]"), "plugin 'fabric' generates nodes and links"),
        (netlab("[a-b]", more="plugin: node.clone"), "plugin 'node.clone' generates"),
        (netlab("[]", "{a.include: pod}"), "unknown component 'pod'"),
        ("nodes: [a, b]\nedges: [[a, b]]", "expected containerlab's 'topology:', or netlab's"),
        (netlab("&x {again: *x}"), "nested too deeply"),
        (netlab("&x [{group: g, members: *x}]"), "nested too deeply"),
        (netlab("[]", "{a.include: c}", "components.c.nodes.a.include: c"), "nested too deeply"),
        ("x0: &x0 []\n" + DOUBLING + netlab("*x40"), "too many times"),
        ("components:\n  c0: {}\n" + NESTING + netlab("[]", "{a.include: c40}"), "too many times"),
        ("".join(f"r{i}[0]=A\n" for i in range(254)), "the segment 'A' has 254 devices"),
        ("a[0]=A\na[0]=B", "line 2: 'a[0]' is in two collision domains"),
        ('a[0]=A\nb[0]="A', "line 2: expected the name of a collision domain"),
        ("a[0]=A\nb A", "line 2: expected DEVICE[0]="),
        (CASES["switch.imn"].replace("n2 n3", "n2 n7"), "unknown router 'n7'"),
        (CASES["switch.imn"].replace("n2 n3", "n2"), "the link 'l2' needs two nodes"),
        (CASES["switch.imn"].replace("2500", "soon"), "link 'l0': delay (us) must be a time"),
        (CASES["canvases.imn"].replace("mirror l2", ""), "its other half is missing"),
        (CASES["canvases.imn"].replace("node n2", "node n1"), "two nodes have the id 'n1'"),
        (CASES["canvases.imn"][:-3], "no closing '}'"),
        ("node n0 {\n" + "{\n" * 100, "nested too deeply"),
        (core('<network id="3" name="air" type="WIRELESS_LAN"/>'), "all wireless ('air')"),
        (core('<network id="3" type="RING"/>'), "unknown type of CORE network 'RING'"),
        ("<Scenario><NetworkPlan/></Scenario>", "if an early CORE wrote it"),
    ],
    ids=lambda value: value[-24:],
)
def test_refused(text, message):
    assert message in refusal(text)
