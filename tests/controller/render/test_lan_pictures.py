"""LANs in pictures and in saved trees, read back from the files."""

import copy
import json
import math
import random
from itertools import combinations
from xml.etree import ElementTree

import networkx as nx
import pytest

from controller import Network
from controller.commands import Session
from controller.render.layout import place
from tests.topologies.support import random_lans
from topologies import Channel, Lan, Link, Topology

OFFICE = "<i>office</i>"
BLUE = "#1565c0"


def link(a, b, priority=1, **values):
    return Link(a, b, Channel(**values), Channel(**values), priority=priority)


# `a` and `b` tie in an Assert, which `b` wins by its address. `c` is the designated router.
CAMPUS = Topology(
    "campus",
    tuple("sabcd"),
    (
        link("s", "a"),
        link("s", "b"),
        link("a", OFFICE),
        link("b", OFFICE, cost=4, delay=2),
        link(OFFICE, "c", priority=5, delay=3),
        link("d", OFFICE),
    ),
    lans=(Lan(OFFICE),),
)


class Drawing:
    """What an SVG shows, with each mark under the name whose label is nearest to it."""

    def __init__(self, text):
        root = ElementTree.fromstring(text)
        labels = [
            (e.text, (float(e.get("x")), float(e.get("y")))) for e in root.iterfind("{*}text")
        ]
        self.texts = [text for text, _ in labels]
        names = {text: at for text, at in labels if text in (*CAMPUS.nodes, OFFICE)}
        lines = [
            (e.get("stroke"), [tuple(map(float, p.split(","))) for p in e.get("points").split()])
            for e in root.iterfind("{*}polyline")
        ]
        lines = [(colour, ends) for colour, ends in lines if math.dist(*ends) > 25]  # No legend.

        def named(ends):
            return tuple(min(names, key=lambda name: math.dist(names[name], at)) for at in ends)

        def lies_on(at, ends):
            return sum(math.dist(at, end) for end in ends) < math.dist(*ends) + 3

        self.lines = sorted(named(ends) for _, ends in lines)
        self.tree = sorted(named(ends) for colour, ends in lines if colour == BLUE)
        self.tags = {
            (text, *set(named(ends)) - {OFFICE})
            for text, at in labels
            for _, ends in lines
            if text in ("DR", "AW") and lies_on(at, ends)
        }


@pytest.fixture
async def net():
    async with Network(CAMPUS, virtual=True) as network:
        group = await network.group("tv", "s", "pim-dm")
        await group.join("c", "d")
        await group.send(5)
        await network.settled()
        yield network


async def test_a_tree_runs_along_the_cables_which_have_the_routers_roles(net):
    tree = await net.get_group("tv").tree()
    drawing = Drawing(tree._repr_svg_())
    assert drawing.tree == sorted([("s", "b"), ("b", OFFICE), (OFFICE, "c"), (OFFICE, "d")])
    assert len(drawing.lines) == len(CAMPUS.links)
    assert drawing.tags == {("DR", "c"), ("AW", "b")}
    assert {"LAN", "designated router", "Assert winner"} <= set(drawing.texts)
    assert "down" not in drawing.texts
    assert sorted(filter(str.isdigit, drawing.texts)) == ["1"] * 5 + ["4"]
    assert Drawing(copy.deepcopy(tree)._repr_svg_()).lines == drawing.tree
    assert "b on &lt;i&gt;office" in (await net.mroute("c"))._repr_html_()
    assert ">priority<" in (await net.links())._repr_html_()
    assert ">querier<" in (await net.lans())._repr_html_()


async def test_a_dead_switch_has_no_roles(net):
    await net.lan(OFFICE).kill()
    drawing = Drawing((await net.get_group("tv").tree())._repr_svg_())
    assert {"LAN that is down", "down"} <= set(drawing.texts)
    assert not {"DR", "AW"} & set(drawing.texts)


async def test_a_saved_graph_has_the_lan_and_keeps_the_cost_and_the_delays(net, tmp_path):
    for suffix in ("graphml", "json", "dot"):
        tree = (await Session(net).run(f"tree tv save={tmp_path}/t.{suffix}")).data
    graph = nx.read_graphml(tmp_path / "t.graphml")
    assert nx.is_arborescence(graph) and graph.size("cost") == tree["cost"]
    delays = nx.shortest_path_length(graph, "s", weight="delay")
    assert {name: delays[name] for name in "cd"} == tree["delays"]
    assert graph.edges["b", OFFICE] == {"cost": 4, "delay": 2}
    lan = {"source": False, "member": False, "lan": True, "dr": "c", "assert_winner": "b"}
    assert graph.nodes[OFFICE] == lan
    assert lan | {"id": OFFICE} in json.loads((tmp_path / "t.json").read_text())["nodes"]
    assert 'shape="box", xlabel="DR c, Assert winner b"' in (tmp_path / "t.dot").read_text()


def test_a_topology_shows_the_router_that_will_be_elected():
    drawing = Drawing(CAMPUS._repr_svg_())
    assert drawing.tags == {("DR", "c")}
    assert "campus: 5 routers, 1 LAN, 6 links" in drawing.texts


@pytest.mark.parametrize("seed", range(20))
def test_any_network_with_lans_is_drawn_with_one_designated_router_for_each(seed):
    topology = random_lans(random.Random(seed))
    points = place(topology)
    assert len(set(points.values())) == len(topology.nodes) + len(topology.lans)
    tags = [e.text for e in ElementTree.fromstring(topology._repr_svg_()).iterfind("{*}text")]
    with_routers = sum(bool(topology.routers_on(lan.name)) for lan in topology.lans)
    assert tags.count("DR") == with_routers + bool(with_routers)  # One is in the legend.


def test_what_has_no_coordinates_stands_near_its_neighbours_and_covers_nothing():
    lans = tuple(map(Lan, "xyz"))
    links = (link("a", "b"), link("c", "x"), *(link(a, lan.name) for a in "ab" for lan in lans))
    points = place(Topology("t", tuple("abc"), links, {"a": (0, 0), "b": (0, 10)}, lans=lans))
    assert points["b"][1] - points["a"][1] == 1
    assert 0.3 < points["x"][1] < 0.7
    assert all(abs(points[name][0] - points["a"][0]) > 0.05 for name in "xyz")
    assert min(math.dist(*pair) for pair in combinations(points.values(), 2)) > 0.15
