"""One page's WebSocket: what it is told, what it may do, and what it cannot hold up."""

import asyncio
import contextlib
import socket
from pathlib import Path

import networkx as nx
import pytest

from controller.commands.topics import TOPICS
from controller.reports import Event
from controller.web import tab, views
from controller.web.monitor import Monitor
from controller.web.server import LONGEST_REQUEST
from tests.graphs import working_graph


async def eventually(condition):
    async with asyncio.timeout(120):
        while not condition():
            await asyncio.sleep(0.005)


def tree_of(state):
    return state["groups"][0]["tree"]


@pytest.fixture
def tabs(monkeypatch):
    """The server's side of each page, in the order of opening."""
    opened, add = [], Monitor.add
    monkeypatch.setattr(Monitor, "add", lambda self, new: (opened.append(new), add(self, new)))
    return opened


async def test_every_tab_sees_a_repair_that_nobody_waits_for(net, page, connect):
    watcher = await connect()
    await watcher.ask("show", groups=["tv"])
    await page.run("group tv Seattle wave", "join tv Houston", 'link Denver "Kansas City" down')
    await page.ask("speed", speed=10)
    path = nx.dijkstra_path(await working_graph(net), "Seattle", "Houston", "delay")
    links = [list(map(net.topology.nodes.index, hop)) for hop in nx.utils.pairwise(path)]
    state = await watcher.until("state", lambda s: s["groups"] and tree_of(s)["links"] == links)
    assert len(state["cut"]) == 1
    await watcher.until("event", lambda event: event["kind"] == "attached")
    assert [text for text in watcher.events if "Houston" in text] == [
        "Houston is cut off from tv",
        "Houston is back in tv at Seattle",
    ]


def test_a_member_is_not_back_at_itself():
    back = Event(1.0, "attached", "Denver", {"group": "tv", "attached_to": "Denver"})
    assert views.event(back)["text"] == "Denver is back in tv"


async def test_a_groups_history_has_its_faults_and_those_who_left(net, page):
    def history():
        joins = page.news["state"]["groups"][0]["history"]
        return [(net.topology.nodes[j["node"]], j["faults"], j["member"]) for j in joins]

    await page.run("link Seattle Denver cost=2", "group tv Seattle wave", "join tv Houston Denver")
    assert "error" in await page.ask("run", line="join tv Atlanta max_delay=1ms")
    await page.run("router Chicago kill", "leave tv Denver", "router Chicago start")
    await page.run("join tv Denver")
    assert history() == [("Houston", 2, True), ("Denver", 1, False), ("Denver", 0, True)]
    await page.run("leave tv Houston Denver", "join tv Atlanta")
    assert history() == [("Atlanta", 0, True)]


async def test_joins_that_move_a_computed_tree_raise_no_alarm(page):
    await page.run("group tv Seattle kmb", 'join tv "New York" Houston Atlanta')
    assert page.events == []


async def test_a_stay_that_ends_leaves_the_map(page):
    await page.ask("show", groups=["tv"])
    await page.ask("speed", speed=0)
    await page.run("group tv Seattle dmg", "join tv Houston for=1s")
    assert tree_of(page.news["state"])["links"]
    await page.ask("speed", speed=10)
    await page.until("state", lambda state: not tree_of(state)["links"])


async def test_traffic_is_what_the_links_counted(page):
    await page.ask("show", groups=["tv"])
    await page.run("group tv Seattle wave", "join tv Houston", "send tv count=7")
    traffic = await page.until("traffic")
    links = tree_of(page.news["state"])["links"]
    assert page.packets == {tuple(link): 7 for link in links}
    assert traffic["groups"] == ["tv"]


async def test_a_links_load_and_counts_are_given_each_way(net, page):
    await page.ask("speed", speed=10)
    await page.run("group tv Seattle wave", "join tv Denver", "stream tv rate=100 size=50")
    arc = [net.topology.nodes.index(name) for name in ("Seattle", "Denver")]
    steady = [pytest.approx([*arc, 100, 5000, 0], rel=0.03)]
    await page.until("load", lambda load: load["rates"] == steady)
    await page.run("stream tv stop", "link Denver Seattle oneway loss=2%")
    await page.until("load", lambda load: not load["rates"])
    link, sent = await page.ask("link", a="Denver", b="Seattle"), net.groups["tv"].last_report.sent
    assert link["counts"] == [[0, 0, 0], [sent, 50 * sent, 0]]
    assert [way["loss"] for way in link["settings"]] == [0.02, 0]


async def test_a_routers_tables_are_dijkstras(net, page):
    await page.run("group tv Seattle dmg", 'join tv "Kansas City"')
    tables = await page.ask("router", node="Denver", group="tv")
    for metric in ("cost", "delay"):
        truth = nx.shortest_path_length(await working_graph(net), "Denver", weight=metric)
        assert {to: distance for to, distance, _ in tables[metric]} == pytest.approx(
            truth, abs=0.01
        )
    assert tables["place"] == {"parent": "Seattle", "children": [["Kansas City", "for ever"]]}


async def test_an_ingress_keeps_virtual_time_to_the_wall_clock(net, page):
    await (await net.group("tv", "Seattle")).ingress()
    await page.ask("speed", speed=100)
    clock = asyncio.get_running_loop().time
    began, start = clock(), net.now
    await page.until("clock", lambda news: news["now"] > start + 0.3)
    assert net.now - start < clock() - began + 1


async def test_the_console_reaches_no_file_and_no_port(net, page):
    Path("script.txt").write_text("group leaked Seattle wave")
    await page.run("group tv Seattle wave")
    refused = ["source script.txt", "tree tv save=tree.json", "tree tv save=script.txt"]
    refused += ["save script.txt", "save lab.html", "capture Seattle Denver script.txt"]
    refused += ["trace tv save=chart.svg"]
    with socket.socket(type=socket.SOCK_DGRAM) as application:
        application.bind(("127.0.0.1", 0))
        port = application.getsockname()[1]
        for line in [*refused, "ingress tv", f"egress tv Denver {port}"]:
            assert "not allowed in this console" in (await page.ask("run", line=line))["error"]
    for line in ("source ", "source scr", "tree tv save="):
        assert (await page.ask("complete", line=line))["suggestions"] == []
    assert [path.name for path in Path().iterdir()] == ["script.txt"]
    assert (list(net.groups), net.groups["tv"].gateways) == (["tv"], [])

    commands = [command for topic in TOPICS.values() for command in topic]
    with_files = {
        c.name for c in commands for p in (*c.arguments, *c.options.values()) if p.is_path
    }
    assert with_files == {line.split()[0] for line in refused}


async def test_the_console_cannot_stop_the_network(page):
    assert "Ctrl-C" in (await page.ask("run", line="quit"))["error"]
    assert (await page.run("pingall"))["lines"] == [["110 of 110 pings arrived", "green"]]


async def test_a_long_command_can_be_interrupted(net, page):
    await page.run("group tv Seattle wave", "join tv Denver")
    long = await page.post("run", line="send tv count=100000000")
    await page.until("traffic")
    await page.post("interrupt")
    assert (await page.reply_to(long))["interrupted"]
    await page.run("send tv")
    assert net.groups["tv"].last_report.delivered == {"Denver": 1}


async def test_a_wrong_request_gets_an_error_and_the_tab_goes_on(page):
    wrong = [
        ("dance", {}),
        (None, {}),
        ("run", {"line": 3}),
        ("run", {"line": 'join "'}),
        ("run", {"line": "\ud800\0"}),
        ("show", {"groups": "tv"}),
        ("router", {"node": "nowhere", "group": None}),
        ("router", {"node": "Denver", "group": []}),
        ("explain", {"group": "none", "node": "Denver"}),
        ("link", {"a": "Denver", "b": "Atlanta"}),
        ("move", {"node": "nowhere", "point": [0, 0]}),
        ("locate", {"point": [float("nan"), 0]}),
        ("download", {"what": "nothing"}),
        *(("speed", {"speed": speed}) for speed in (-1, 1e9, float("nan"), "1")),
    ]
    for op, fields in wrong:
        assert not (await page.ask(op, **fields))["error"].startswith("unexpected")
    await page.run("groups")


async def test_what_is_no_request_closes_only_that_tab(page, connect, caplog):
    texts = ["", "{", "[]", "{}", '{"id": "1"}', "[" * 100_000, " " * (LONGEST_REQUEST + 1)]
    for message in [*texts, b'{"id": 1}']:
        other = (await connect()).socket
        with contextlib.suppress(ConnectionError):
            await (other.send_str if isinstance(message, str) else other.send_bytes)(message)
        async for _ in other:
            pass
        assert other.closed
    await page.run("groups")
    assert not caplog.records


async def test_a_tab_that_never_reads_holds_up_nothing(net, connect, tabs):
    slow = await connect()
    await slow.until("topology")
    [stalled] = tabs
    # Fill the sockets' buffers with large replies, until the server's writer is stuck.
    while len(stalled._replies) < 3:
        await slow.post("quote", words=["x" * 500_000])
        await asyncio.sleep(0.01)

    page = await connect()
    await page.run("group tv Seattle wave", "join tv Houston", "link Seattle Denver down", "wait")
    await page.run("send tv count=100")
    assert net.groups["tv"].last_report.delivered == {"Houston": 100}
    for index in range(3 * tab.MOST_EVENTS):
        net._control.events.warn(f"news {index}")
    await page.until("event", lambda event: event["text"] == f"warning: news {index}")
    assert len(stalled._events) == tab.MOST_EVENTS

    # When it wakes, it skips to the present.
    await slow.until("event", lambda event: event["text"] == f"warning: news {index}")
    assert slow.news["state"]["cut"] == page.news["state"]["cut"] != []


async def test_a_tab_that_floods_is_closed(page, connect):
    flooder = await connect()
    with contextlib.suppress(ConnectionError):
        for _ in range(2 * tab.MOST_REQUESTS):
            await flooder.post("run", line="wait 1000h")
    async for _ in flooder.socket:
        pass
    await page.run("groups")


async def test_closing_a_tab_ends_its_command_and_nothing_else(net, page, connect):
    await page.run("group tv Seattle wave", "join tv Denver", "stream tv rate=10")
    await page.post("run", line="send tv count=100000000")
    await eventually(lambda: len(net._control.traffic.flows) == 2)
    await page.socket.close()
    await eventually(lambda: len(net._control.traffic.flows) == 1)
    await (await connect()).run("wait 1s", "stream tv stop")
    assert net.groups["tv"].last_report.sent >= 10
    assert net.groups["tv"].last_report.lost == 0
