"""`trace` lists what the routers really exchanged, and changes nothing by looking."""

import dataclasses
import json
import random
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import pytest

from controller import InputError, Network
from controller.commands import Session
from controller.network import notation, trace_log
from controller.network.network import trace_log_of
from mcastlab import Node, Protocol, algorithm, message
from router.algorithms import BUILT_IN, PLUGINS, families
from router.runtime.tracer import FIRST_PACKETS

THREE_PHASES = (
    "group g Seattle pim-sm rp=Houston",
    "trace g start",
    'join g "New York"',
    "send g count=3",
)
TWO_ON_A_LAN = [
    *(f"router {name} add" for name in "SABC"),
    "lan office add",
    *(f"link {a} {b} add" for a, b in ["SA", "SB", *((r, "office") for r in "ABC")]),
    "wait",
]


def hops(trace, label):
    return [(m["sender"], m["receiver"]) for m in trace["messages"] if m["label"] == label]


@pytest.mark.parametrize("settings", [{"virtual": True}, {"processes": 3}], ids=str)
async def test_sparse_modes_three_phases(settings):
    async with Network("abilene", **settings) as net:
        for line in (*THREE_PHASES, "wait"):
            await Session(net).run(line)
        trace = json.loads((await Session(net).run("trace g")).json)
    firsts = list(dict.fromkeys(m["label"] for m in trace["messages"]))
    assert firsts[:2] == ["Join(*,G)", "Register"]
    assert set(firsts[2:4]) == {"Data", "Join(Seattle,G)"}
    assert set(firsts[4:]) == {"Prune(Seattle,G,rpt)", "Register-Stop", "Prune(Seattle,G)"}
    shared, tunnel = (
        ["New York", "Washington DC", "Atlanta", "Houston"],
        ["Seattle", "Sunnyvale", "Los Angeles", "Houston"],
    )
    assert hops(trace, "Join(*,G)") == hops(trace, "Prune(Seattle,G,rpt)") == list(pairwise(shared))
    assert hops(trace, "Register")[:3] == list(pairwise(tunnel))
    assert hops(trace, "Register-Stop")[:3] == list(pairwise(tunnel[::-1]))
    times = [m["time"] for m in trace["messages"]]
    assert times == sorted(times)
    assert trace["messages"][2]["changes"] == ["Houston adds (*,G), with output Atlanta"]


async def test_an_assert_is_one_message_to_its_lan():
    async with Network(virtual=True) as net:
        for line in (*TWO_ON_A_LAN, "link S A cost=1.5", "group g S pim-dm", "join g C", "wait"):
            await Session(net).run(line)
        await net.groups["g"].start_trace()
        await net.groups["g"].send()
        await net.settled()
        asserts = [m for m in await net.groups["g"].trace() if m.kind == "assert"]
    assert {(m.label, m.receiver) for m in asserts} == {("Assert(S,G)", "office")}
    assert {m.sender: m.fields["metric"] for m in asserts} == {"A": 1.5, "B": 1}
    changes = [text for m in asserts for text in m.changes]
    assert "A notes that B has won the Assert for (S,G) on office" in changes


@pytest.mark.parametrize("name", BUILT_IN)
async def test_every_message_that_stats_counts_is_listed(do, name):
    await do(f"group g Seattle {name}", "trace g start")
    before = Counter((await do("stats"))["messages"])
    await do("join g Houston Chicago", "send g count=2", "leave g Houston", "wait 100s", "wait")
    counted = Counter((await do("stats"))["messages"]) - before
    listed = Counter(m["kind"] for m in (await do("trace g"))["messages"])
    assert listed.pop("data") > 0
    del listed["tunnel"]
    assert listed == counted


def faults(seed, names, links):
    draw, members = random.Random(seed), random.Random(seed).sample(names[1:], 4)
    for member in members:
        yield f'join g "{member}"'
        yield "send g count=2"
        link, victim = draw.choice(links), draw.choice(names[1:])
        yield f'link "{link.a}" "{link.b}" {draw.choice(["down", "cost=3", "loss=10%"])}'
        yield from (f'router "{victim}" kill', "wait 300ms", f'router "{victim}" start', "wait")


@pytest.mark.parametrize("name", ["wave", "mospf", "kmb", "pim-sm", "pim-dm", "mrt"])
async def test_the_log_ends_in_each_routers_mroute_and_tracing_changes_no_result(name, monkeypatch):
    monkeypatch.setattr(trace_log, "MOST_STEPS", 40)  # So that most of the state is in its base.
    results = []
    for is_traced in (False, True):
        async with Network("abilene", virtual=True) as net:
            names = net.topology.nodes
            group = await net.group("g", names[0], name)
            if is_traced:
                await group.start_trace()
            lines = [*faults(len(name), names, net.topology.links), "stats", "tree g"]
            results.append([(await Session(net).run(line)).json for line in lines])
            tables = [await net.mroute(router) for router in names]
            log = trace_log_of(net)
    assert results[0] == results[1]

    state = dict(log.base)
    for step in log.steps:
        state |= step.state
    logged = {int(k.split()[2]): v["entries"] for k, v in state.items() if v and "router" in k}
    untimed = {"uptime": None, "expires": None}
    assert any(tables) and log.forgotten > 0
    for node, table in enumerate(tables):
        expected = [dataclasses.asdict(entry) | untimed for entry in table]
        assert [entry | untimed for entry in logged.get(node, [])] == expected


async def test_only_a_streams_first_packets_are_listed(do):
    await do(
        "group g Seattle wave", "join g Denver", "trace g start", "stream g rate=100", "wait 5s"
    )
    listed = (await do("trace g"))["messages"]
    assert [m["fields"]["packet"] for m in listed] == list(range(FIRST_PACKETS))


async def test_stop_keeps_the_list_and_start_begins_a_new_one(do, session):
    await do("group g Seattle pim-ssm", "group other Seattle pim-ssm", "trace g start")
    await do("join g Denver", "join other Houston", "trace g stop", "leave g Denver")
    assert [m["label"] for m in (await do("trace g"))["messages"]] == ["Join(Seattle,G)"]
    nodes = session.network._control.driver.runtime.nodes.values()
    assert all(node.context.observer is None for node in nodes)
    assert (await do("trace g start", "trace g"))["messages"] == []
    await do("ungroup g")
    assert all(node.context.observer is None for node in nodes)


@pytest.mark.parametrize("limit", ["MOST_STEPS", "MOST_BYTES"])
async def test_memory_is_bounded_and_the_list_says_so(do, session, monkeypatch, limit):
    monkeypatch.setattr(trace_log, limit, {"MOST_STEPS": 10, "MOST_BYTES": 3000}[limit])
    trace = await do(*THREE_PHASES, "trace g")
    assert 0 < len(trace["messages"]) <= 10 and not trace["whole"]
    assert "forgotten" in (await session.run("trace g")).text


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("trace other", "begin with `trace other start`"),
        ("trace other stop", "has not been traced"),
        ("trace g start save=x.svg", "does not go with start"),
        ("trace g save=x.svg", "no messages"),
        ("trace g begin", "unknown action"),
    ],
)
async def test_mistakes(do, line, cause):
    await do("group g Seattle wave", "group other Seattle wave", "trace g start")
    with pytest.raises(InputError, match=cause):
        await do(line)
    assert not list(Path().iterdir())


@pytest.fixture
def plugins():
    before = dict(PLUGINS)
    yield
    PLUGINS.clear()
    PLUGINS.update(before)


async def test_a_plugins_messages_have_labels_and_routers_names(do, plugins):
    @message("hello_there")
    class Hello(NamedTuple):
        to: Node | None
        path: tuple[Node, ...]
        blob: bytes

    @algorithm("typed")
    class Typed(Protocol, messages=[Hello]):
        def on_join(self):
            self.send(self.next_hop(self.source), Hello(self.source, (self.me,) * 99, bytes(9999)))

    @algorithm("labelled")
    class Labelled(Typed, notation=lambda message, names: f"Hi({names[message.to]})"):
        pass

    @algorithm("untyped")
    class Untyped(Protocol):
        def on_join(self):
            self.send(self.next_hop(self.source), ["join", float("nan")])

    found = {}
    for name in ("typed", "labelled", "untyped"):
        await do(f"group {name} Seattle {name}", f"trace {name} start", f"join {name} Denver")
        found[name] = (await do(f"trace {name}"))["messages"]
    (typed,), (labelled,), (untyped,) = found["typed"], found["labelled"], found["untyped"]
    assert (typed["label"], labelled["label"], untyped["label"]) == (
        "hello there",
        "Hi(Seattle)",
        "join",
    )
    assert typed["fields"]["to"] == "Seattle"
    assert typed["fields"]["path"] == ["Denver"] * notation.MOST_ITEMS + ["…"]
    assert len(typed["fields"]["blob"]) <= notation.MOST_CHARACTERS + 1
    assert untyped["fields"] == {"value": ["join", "nan"]}
    assert families()["Your own"][-3:] == list(found)


async def test_a_faulty_notation_is_named_in_the_label(session, plugins):
    @algorithm("faulty")
    class Faulty(Protocol, notation=lambda message, names: 1 / 0):
        def on_join(self):
            self.send(self.next_hop(self.source), "join")

    group = await session.network.group("g", "Seattle", "faulty")
    await group.start_trace()
    await group.join("Denver")
    assert (await group.trace())[0].label.startswith("notation failed: ZeroDivisionError")


def test_the_menus_families_hold_each_built_in_once():
    names = [name for heading, some in families().items() if heading != "Your own" for name in some]
    assert sorted(names) == sorted(BUILT_IN)


async def test_a_chart_has_each_message_in_order_and_names_stay_text(do):
    name = "<b>&$x$"
    await do(f"router '{name}' add", f"link '{name}' Atlanta add", "wait", *THREE_PHASES[:2])
    await do(f"join g '{name}'", "send g count=2")
    trace = await do("trace g save=chart.svg", "trace g save=chart.pdf")
    texts = ElementTree.parse("chart.svg").findall(".//{*}text")
    labels = {m["label"] for m in trace["messages"]}
    drawn = sorted((float(t.get("y")), t.text.partition(" #")[0]) for t in texts)
    assert [text for _, text in drawn if text in labels] == [m["label"] for m in trace["messages"]]
    assert name in [t.text for t in texts]
    assert Path("chart.pdf").read_bytes().startswith(b"%PDF")


async def test_a_chart_that_is_too_long_is_refused(do):
    await do(
        "group g Seattle pim-dm", "trace g start", "send g", "wait 1h", *["send g count=5"] * 3
    )
    await do("join g Houston Chicago Atlanta", *["send g count=5 rate=10"] * 12)
    with pytest.raises(InputError, match="at most 300 messages"):
        await do("trace g save=chart.svg")
