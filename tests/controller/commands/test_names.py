"""Awkward names survive every command and every export."""

import json
import shutil
import subprocess
from xml.etree import ElementTree

import networkx as nx
import pytest

from controller import InputError, Network
from controller.commands import Session, complete
from topologies import load
from topologies.words import quote, split_words

NAMES = [
    "New York", "St. John's", 'say "hi"', "[bold]x[/bold]", "Zürich", "東京", "cost=2", "#1",
    "<img src=x>&", "back\\slash\\", "$x^$", "down", "007",
]  # fmt: skip
GROUP = 'my "télé" [1]'
LINKS = list(nx.utils.pairwise(NAMES))


@pytest.fixture
async def session(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    async with Network(nx.path_graph(NAMES), virtual=True) as network:
        session = Session(network)
        await say(session, "group", GROUP, NAMES[0], "wave")
        await say(session, "join", GROUP, *NAMES[1:])
        yield session


async def say(session, *words):
    return await session.run(" ".join(map(quote, words)))


async def test_listings_show_every_name(session):
    for words in (["nodes"], ["links"], ["routes", "#1"], ["tree", GROUP], ["send", GROUP]):
        result = await say(session, *words)
        for name in NAMES[1:]:
            assert name in result.text
            assert json.dumps(name) in result.json


async def test_every_name_works_as_an_argument(session):
    for a, b in LINKS:
        assert (await say(session, "routes", a)).data["routes"][b]["next_hop"] == b
        assert (await say(session, "link", a, b, "cost=3")).data["b"] == b
        for words in (["router", b, "kill"], ["router", b, "start"], ["wait"]):
            await say(session, *words)
    assert (await say(session, "expect", GROUP, "valid", f"cost={3 * len(LINKS)}")).data["ok"]
    await say(session, "leave", GROUP, *NAMES[1:])
    assert (await say(session, "groups")).data["groups"][0]["members"] == []
    assert [split_words(each.text)[0] for each in complete(session, "routes ")] == NAMES


async def test_graph_exports_read_back(session, tmp_path):
    for name in ("t.graphml", "t.json", "t.dot"):
        await say(session, "tree", GROUP, f"save={name}")
        assert [(link.a, link.b) for link in load(name).links] == LINKS
    node_link = json.loads((tmp_path / "t.json").read_text())
    for graph in (nx.read_graphml("t.graphml"), nx.node_link_graph(node_link, edges="edges")):
        assert graph.is_directed()
        assert list(graph.edges(data="cost")) == [(a, b, 1) for a, b in LINKS]
        assert [name for name, member in graph.nodes(data="member") if member] == NAMES[1:]


def texts(svg):
    return {element.text for element in ElementTree.fromstring(svg).iterfind(".//{*}text")}


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
async def test_graphviz_draws_the_names(session):
    await say(session, "tree", GROUP, "save=t.dot")
    assert texts(subprocess.check_output(["dot", "-Tsvg", "t.dot"])) == set(NAMES)


async def test_pictures(session, tmp_path):
    await say(session, "tree", GROUP, "save=a tree.SVG")
    assert texts((tmp_path / "a tree.SVG").read_bytes()) > set(NAMES)
    image = pytest.importorskip("matplotlib.image")
    await say(session, "tree", GROUP, "save=t.png")
    assert image.imread("t.png").std() > 0


@pytest.mark.parametrize(
    ("typed", "completed"),
    [
        ("Salt Lake C", ['"Salt Lake City"']),
        ("St. John's W", ['"St. John\'s Wood"']),
        ("O'H", ['"O\'Hare"']),
        ("O'Hare Ch", ["O'Hare Chicago"]),
        ("Kansas C", ['"Kansas City"', "Kansas Chicago"]),
    ],
)
async def test_completion_reads_a_name_as_it_is_spelt(typed, completed):
    names = ["Salt Lake City", "St. John's Wood", "O'Hare", "Kansas", "Kansas City", "Chicago"]
    async with Network(nx.path_graph(names), virtual=True) as network:
        await network.group("tv", "Kansas")
        line = f"join tv {typed}"
        lines = [line[: each.start] + each.text for each in complete(Session(network), line)]
    assert lines == [f"join tv {each}" for each in completed]


async def test_a_long_list_of_senders_is_split_in_linear_time(do):
    await do("group tv down pim-sm")
    with pytest.raises(InputError, match="unknown router 'x'"):
        await do("join tv 00 from=" + ",".join("x" * 50_000))


@pytest.mark.parametrize(
    ("line", "completed"),
    [
        ("lan ", ['lan "front desk"']),
        ("lan front d", ['lan "front desk"']),
        ("lan front r", []),
        ("link far f", ['link far "front desk"']),
        ("capture fr", ['capture "front desk"']),
        ('capture "front desk" ', ['capture "front desk" far']),
        ("mroute f", ["mroute far"]),
        ("lan new add snooping=t", ["lan new add snooping=true"]),
    ],
)
async def test_completion_offers_a_lan_where_one_may_stand(line, completed):
    async with Network(virtual=True) as network:
        await network.add_router("far")
        await network.add_lan("front desk")
        await network.add_link("far", "front desk")
        found = complete(Session(network), line)
    assert [line[: each.start] + each.text for each in found] == completed
