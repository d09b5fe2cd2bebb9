"""The one Protocol interface: what the built-ins use, a plugin can."""

import contextlib
import re
from pathlib import Path
from typing import NamedTuple

import pytest

from controller import JoinRefused, Network, NetworkError
from controller.commands import Session
from controller.explain.recorder import record_joins
from router import Node, Option, Protocol, algorithm, message
from router.multicast.view import RouterView
from tests.graphs import random_graph

ROOT = Path(__file__).parents[3]
MEMBERS = ["New York", "Houston", "Sunnyvale"]
both_clocks = pytest.mark.parametrize("virtual", [True, False], ids=["virtual", "live"])


@both_clocks
@pytest.mark.parametrize("name", ["wave", "radius"])
async def test_a_copy_of_a_built_in_runs_as_a_plugin(name, virtual, tmp_path):
    text = (ROOT / f"router/protocols/{name}.py").read_text()
    (tmp_path / "copy.py").write_text(re.sub(rf'(@algorithm\(\s*)"{name}"', r'\1"copy"', text))
    graph = random_graph(3, 14, 10)
    async with Network(graph, virtual=virtual, processes=2, plugins=[tmp_path / "copy.py"]) as net:
        groups = [await net.group(each, "r0", each) for each in (name, "copy")]
        joins = [await group.join("r5", "r9", "r12", "r3") for group in groups]
        assert joins[0] == joins[1] or not virtual
        for _ in range(2):
            original, copy = [await group.tree() for group in groups]
            assert original == copy
            assert (await groups[1].send(count=5)).delivered == dict.fromkeys(copy.delays, 5)
            await net.link(*copy.links[0]).down()
            await net.settled()


@both_clocks
async def test_the_soft_state_example(virtual):
    async with Network(
        "abilene", virtual=virtual, plugins=[ROOT / "docs/examples/soft_state.py"]
    ) as net:
        # In virtual time a refresh is always on its way, for the links are slower than that.
        group = await net.group("g", "Seattle", "soft-state", period=0.002 if virtual else 0.1)
        await group.join(*MEMBERS)
        assert (await group.send(count=5)).delivered == dict.fromkeys(MEMBERS, 5)
        await net.link("Denver", "Kansas City").down()
        await group.leave("Houston")
        while await group.check():
            await net.wait(0.1)
        assert (await group.send()).delivered == {"New York": 1, "Sunnyvale": 1}


@both_clocks
async def test_the_header_example(virtual):
    async with Network(
        "abilene", virtual=virtual, plugins=[ROOT / "docs/examples/address_list.py"]
    ) as net:
        group, shortest = [await net.group(a, "Seattle", a) for a in ("address-list", "mospf")]
        await group.join(*MEMBERS), await shortest.join(*MEMBERS)
        report, links = await group.send(count=100), (await shortest.tree()).links
        assert (report.lost, report.transmissions) == (0, 100 * len(links))
        assert (set((await group.tree()).links), await group.check()) == (set(links), [])


def test_the_manual_shows_the_examples_and_every_name():
    manual = (ROOT / "docs/plugins.md").read_text()
    for name in ("soft_state", "address_list", "lan_flood"):
        text = (ROOT / f"docs/examples/{name}.py").read_text()
        assert text.split("\n", 2)[2] in manual
        assert text.count("\n") < 60
    names = [name for cls in (Protocol, RouterView) for name in vars(cls) if name[0] != "_"]
    reference = (ROOT / "docs/plugin-api.md").read_text()
    assert [name for name in names if not re.search(rf"`{name}[`(]", reference)] == []


async def test_a_flood_sees_each_packet_and_crosses_each_link_once():
    seen = []

    @algorithm("flood")
    class Flood(Protocol):
        def on_packet(self, packet, sender):
            if sender is None and not packet.probe:
                seen.append((packet.source, packet.size, packet.header))
            return self.neighbors

    async with Network("ring,nodes=5", virtual=True) as net:
        group = await net.group("g", "2", "flood")
        await group.join("4")
        report = await group.send(count=70, size=9)
        assert (report.transmissions, report.delivered, seen) == (
            700,
            {"4": 70},
            [(2, 9, None)] * 70,
        )
        assert len((await group.tree()).links) == 10


async def test_links_timers_and_routed_messages():
    log = []

    @algorithm("busy", hub=Option("router"))
    class Busy(Protocol):
        def on_join(self):
            self.call_later(1, lambda: log.append("cancelled")).cancel()
            self.call_later(500, lambda: log.append("background"), background=True)
            self.ticker = self.every(100, self.tick)
            self.send_to(self.options["hub"], ["hello"])

        def tick(self):
            log.append(round(self.now))
            if self.now > 200:
                self.ticker.cancel()

        def on_message(self, sender, message):
            log.append((self.me, sender, message))

        def on_link_up(self, neighbor):
            log.append((self.me, neighbor))

    async with Network("line,nodes=4", virtual=True) as net:
        await (await net.group("g", "1", "busy", hub="3")).join("0")
        assert (log, net.now < 1) == ([(3, 0, ("hello",))], True)
        await net.wait(1000)
        await net.link("1", "2").down(), await net.link("1", "2").up()
        await net.settled()
        assert (log[1:4], sorted(log[4:])) == ([100, 200, "background"], [(1, 2), (2, 1)])


async def test_typed_messages_notes_and_refusals_are_explained():
    @message("graft")  # A built-in's name, which means nothing here.
    class Ask(NamedTuple):
        who: Node
        hops: int

    @algorithm("picky", hops=Option("any", 1, on_join=True))
    class Picky(Protocol, messages=[Ask]):
        def on_join(self):
            self.router.note("think", about="it")
            self.send(self.neighbors[0], Ask(self.me, self.router.joining.options["hops"]))
            if self.me == 2:
                self.router.refuse("not today")

    async with Network("line,nodes=4", virtual=True) as net:
        await record_joins(net)
        group = await net.group("g", "0", "picky")
        await group.join("1", hops=7)
        text = (await Session(net).run("explain g 1 steps")).text
        assert "1 sends 0 graft(who=1, hops=7)" in text
        assert "think(about='it')" in text
        with pytest.raises(JoinRefused, match="not today"):
            await group.join("2")
        with pytest.raises(NetworkError, match=r"test_interface.py, line .*hops=-1.*annotations"):
            await group.join("3", hops=-1)


async def test_an_older_plugin_keeps_its_own_meaning_of_every_later_name():
    with pytest.warns(UserWarning, match="will not call"):

        @algorithm("old")
        class Old(Protocol):
            messages, on_inspect, router = 0, "mine", "mine"

            def __init__(self):
                self.now = self.every = self.send_to = self.on_link_up = None

            def on_packet(self):
                raise AssertionError

            def on_join(self):
                assert (self.router, self.now) == ("mine", None)
                self.call_later(1, lambda: self.send(0, "join"))
                self.parent = 0

            def on_message(self, sender, message):
                self.children.add(sender)

    async with Network("line,nodes=3", virtual=True) as net:
        group = await net.group("g", "0", "old")
        await group.join("1")
        await net.link("1", "2").down(), await net.link("1", "2").up()
        await net.settled()
        assert ((await group.send(count=3)).delivered, await group.check()) == ({"1": 3}, [])


@both_clocks
async def test_an_unset_option_is_none_and_still_absent(virtual):
    @algorithm("cored", core=Option("router", None, on_join=True), hops=2)
    class Cored(Protocol):
        def on_join(self):
            with contextlib.suppress(KeyError):
                raise AssertionError(self.options["undeclared"])
            seen = [
                (options["core"], options.get("core", "default"), "core" in options, list(options))
                for options in (self.options, self.options.copy(), self.router.joining.options)
            ]
            self.router.refuse(repr(seen))

    unset, given = (None, "default", False, ["hops"]), (1, 1, True, ["hops", "core"])
    async with Network("line,nodes=3", virtual=virtual, processes=1) as net:
        group = await net.group("g", "0", "cored")
        for options, last in ({}, unset), ({"core": "1"}, given):
            with pytest.raises(JoinRefused, match=re.escape(repr([unset, unset, last]))):
                await group.join("2", **options)


async def test_a_tree_function_and_its_group_give_none_for_an_unset_option():
    received = []

    @algorithm("cored")
    def cored(graph, source, members, core=Option("router")):  # noqa: B008
        received.append(core)
        return [(source, member) for member in members]

    async with Network("line,nodes=2", virtual=True) as net:
        group = await net.group("g", "0", "cored")
        await group.join("1")
    assert set(received) == {None}
    assert (group.options["core"], group.options) == (None, {})
