"""Whatever a plugin calls its events, notes, messages and counters, the emulator goes on."""

import json
from typing import NamedTuple

import pytest

from controller import Network
from controller.commands import Session
from controller.explain.joins import explain
from controller.explain.recorder import record_joins
from router import Protocol, algorithm, message

OUR_EVENTS = [
    *("refused", "error", "warning", "attached", "cut_off", "neighbor_up", "neighbor_down"),
    *("message", "note", "sent", "datagram", "delivery", "link_down", "router_added"),
    *("group_opened", "hosts_joined", "hosts_left", "host_sending", "host_trouble"),
]
ODD_DETAILS = {"neighbor": "left", "attached_to": 99, "group": {"a": 1}, "text": {(1, 2): b"\xff"}}
both_clocks = pytest.mark.parametrize("virtual", [True, False], ids=["virtual", "live"])


def announcer(names, **details):
    @algorithm("announcer")
    class Announcer(Protocol):
        def on_join(self):
            for name in names:
                self.router.announce(name, **details)


@both_clocks
@pytest.mark.parametrize("details", [{"reason": "full"}, ODD_DETAILS], ids=["plain", "odd"])
async def test_an_event_may_have_any_name_and_any_details(virtual, details):
    announcer(OUR_EVENTS, **details)
    async with Network("tan-harris", virtual=virtual, processes=1) as net:
        await record_joins(net)
        group, before = await net.group("g", "S", "announcer"), len(net.events)
        await group.join("E")
        assert [(e.kind, e.node, e.details) for e in net.events[before:]] == [
            (name, "E", {"group": "g"} | details) for name in OUR_EVENTS
        ]
        assert group.members == ["E"]
        assert all(node.up for node in await net.nodes())
        assert (await net.stats()).warnings == []
        assert (await explain(net, "g", "E")).refusal is None


async def test_routers_in_an_event_are_shown_by_name():
    announcer(["moved"], neighbor=0, attached_to=1)
    async with Network("tan-harris", virtual=True) as net:
        await (await net.group("g", "S", "announcer")).join("E")
        first, second = net.topology.nodes[:2]
        assert net.events[-1].details == {"group": "g", "neighbor": first, "attached_to": second}


async def test_the_commands_show_any_event():
    announcer(["warning", 7], **ODD_DETAILS)
    async with Network("tan-harris", virtual=True) as net:
        session = Session(net)
        for line in ("group g S announcer", "join g E", "send g"):
            await session.run(line)
        events = json.loads((await session.run("events count=2")).json)["events"]
    assert [event["kind"] for event in events] == ["warning", "7"]
    assert events[0]["details"]["text"] == {"(1, 2)": "b'\\xff'"}


@pytest.mark.parametrize("name", ["refused", "attached", "custom", "install"])
async def test_a_message_or_a_note_may_have_any_name(name):
    @message(name)
    class Named(NamedTuple):
        number: int

    @algorithm("talker")
    class Talker(Protocol, messages=[Named]):
        def on_join(self):
            self.router.note(name, cause="boredom")
            self.send(self.neighbors[0], Named(1))

    async with Network("tan-harris", virtual=True) as net:
        await record_joins(net)
        await (await net.group("g", "S", "talker")).join("E")
        story = await explain(net, "g", "E")
    assert [step.label for step in story.steps] == [f"{name}(cause='boredom')", f"{name}(number=1)"]
    assert story.refusal is None


async def test_a_counter_may_have_any_name():
    @algorithm("counter")
    class Counter(Protocol):
        def on_packet(self, packet, sender):
            self.router.count("late", packet)
            self.router.count(7)

    async with Network("tan-harris", virtual=True) as net:
        group = await net.group("g", "S", "counter")
        assert (await group.send(count=3)).warnings == []
        assert (await net.stats()).counters["7"] == 3
