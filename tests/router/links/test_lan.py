"""Routers on a LAN: finding each other, the election, one message for all, and parallel ways."""

import random
from collections import defaultdict

import pytest

from controller import Network
from router import Protocol, algorithm
from router.links import lan_frames, wire
from router.runtime import hello_suppression
from router.runtime.device import EmulatedDevice
from tests.graphs import one_lan
from tests.junk import mutate
from tests.packets import packet_of
from tests.sizes import slow

both_clocks = pytest.mark.parametrize("virtual", [True, False], ids=["virtual", "live"])
SW = wire.FIRST_LAN


async def roles(net):
    await net.settled()
    (lan,) = await net.lans()
    return lan.dr, lan.querier


def losses(net):
    return [
        (e.node, e.details["neighbor"], e.time) for e in net.events if e.kind == "neighbor_down"
    ]


@both_clocks
async def test_the_highest_address_is_elected_and_the_lowest_queries(virtual):
    async with Network(one_lan("bca"), virtual=virtual, hello=0.1) as net:
        assert await roles(net) == ("a", "b")
        await net.router("a").kill()
        await net.link("b", "sw").down()
        assert await roles(net) == ("c", "c")
        await net.router("a").start()
        await net.link("b", "sw").up()
        assert await roles(net) == ("a", "b")


async def test_priority_comes_before_address_and_every_router_agrees_despite_loss():
    async with Network(one_lan("abcd"), virtual=True) as net:
        for name in "abcd":
            await net.link(name, "sw").set(loss="15%", jitter=3)
        routers = net._control.driver.runtime.nodes.values()
        for name, priority, dr in ("b", 2, "b"), ("a", 2, "b"), ("b", 0, "a"), ("a", 1, "d"):
            await net.link(name, "sw").set(priority=priority)
            assert await roles(net) == (dr, "a")
            assert {"abcd"[each.router.links.lans[SW].dr] for each in routers} == {dr}


async def test_only_the_router_whose_cable_is_pulled_knows_at_once():
    async with Network(one_lan("abc"), virtual=True) as net:
        pulled = net.now
        await net.link("a", "sw").down()
        await net.settled()
        after = {(node, lost): time - pulled for node, lost, time in losses(net)}
        assert after["a", "b"] == after["a", "c"] == 0
        assert 0.8 < after["b", "a"] < 1.4
        assert 0.8 < after["c", "a"] < 1.4
        assert len(after) == 4


@pytest.mark.parametrize("phase", [0.0005, 0.02, 0.3, 0.4999])
async def test_suppressed_hellos_reveal_a_dead_router_at_the_same_moment(phase, monkeypatch):
    async def noticed():
        async with Network(one_lan("abc"), virtual=True) as net:
            await net.wait(60 + phase - net.now)
            await net.router("a").kill()
            await net.settled()
            return [round(time, 6) for *_, time in losses(net)]

    suppressed = await noticed()
    monkeypatch.setattr(hello_suppression, "SUPPRESS_AFTER", 1e9)
    assert suppressed == await noticed()
    assert len(suppressed) == 2


async def test_a_restarted_router_takes_no_route_until_the_lan_must_have_forgotten_it():
    async with Network(one_lan("abc"), virtual=True) as net:
        await net.router("a").kill()
        await net.router("a").start()
        await net.wait(1.3)
        assert list(await net.routes("a")) == ["a"]
        await net.wait(0.1)
        assert list(await net.routes("a")) == ["a", "b", "c"]


def chatter():
    """A protocol that keeps what it hears, and a way to make it speak."""
    instances, heard = {}, defaultdict(list)

    @algorithm("chatter")
    class Chatter(Protocol, interfaces=True):
        def __init__(self):
            instances[self.me] = self
            self.greeted_by = set()

        def on_adjacency_up(self, interface, neighbor):
            self.router.send_on(interface, "greeting")

        def on_adjacency_down(self, interface, neighbor):
            self.greeted_by.discard((interface, neighbor))

        def on_message(self, sender, message):
            interface = self.router.incoming(sender)
            if message != "greeting":
                heard[self.me].append(message)
            elif sender in interface.neighbors:
                self.greeted_by.add((interface.id, sender))

    return instances, heard


def speak(net, node, action, *args):
    net._control.driver.runtime.nodes[node].run(action, *args)


async def test_a_message_for_everybody_is_one_frame(monkeypatch):
    instances, heard = chatter()
    async with Network(one_lan("abcdefghijk"), virtual=True) as net:
        await net.group("g", "a", "chatter")
        frames, send = [], EmulatedDevice.send_control

        def recording(device, interface, neighbor, datagram, **flags):
            frames.extend([neighbor] * (device.node == 0 and b"attention" in datagram))
            send(device, interface, neighbor, datagram, **flags)

        monkeypatch.setattr(EmulatedDevice, "send_control", recording)
        speak(net, 0, instances[0].router.send_on, SW, "attention")
        await net.settled()
        assert frames == [SW]
        assert heard == {router: ["attention"] for router in range(1, 11)}
        assert (await net.stats()).messages["custom"] == 1


@pytest.mark.parametrize("seed", range(4))
async def test_messages_for_everybody_and_for_one_arrive_once_and_in_order(seed):
    rng, (instances, heard), expected = random.Random(seed), chatter(), defaultdict(list)
    async with Network(one_lan("abcd"), virtual=True, seed=seed) as net:
        await net.group("g", "a", "chatter")
        for name in "abcd":
            await net.link(name, "sw").set(loss="8%", jitter=2, duplicate="10%")
        for number in range(300):  # More than a session's window holds.
            message = (number, bytes(rng.choice([0, 0, 0, 0, 2000, 70_000])))
            to = rng.choice([SW, SW, 1, 2])
            speak(
                net, 0, instances[0].router.send_on if to == SW else instances[0].send, to, message
            )
            for router in (1, 2, 3) if to == SW else (to,):
                expected[router].append(message)
            if rng.random() < 0.02:
                await net.wait(0.05)
        await net.settled()
        assert losses(net) == []
        assert heard == expected


async def parallel_ways(net, rng):
    """A link and two LANs between two routers. Returns the cables and the link."""
    for name in "ab":
        await net.add_router(name)
    await net.group("g", "a", "chatter")
    ways = [[("a", "b")]]
    for lan in "left", "right":
        await net.add_lan(lan)
        ways.append([("a", lan), ("b", lan)])
    for way in ways:
        for ends in way:
            await net.add_link(*ends, cost=rng.randint(1, 3), delay=rng.randint(1, 9))
    await net.settled()
    return ways


@pytest.mark.parametrize("seed", [*range(25), *slow(*range(25, 300))])
async def test_while_one_parallel_way_works_no_message_is_lost_and_both_ends_agree(seed):
    rng, (instances, heard) = random.Random(seed), chatter()
    async with Network(virtual=True, seed=seed) as net:
        ways = await parallel_ways(net, rng)
        del ways[rng.randrange(3)]  # This one stays whole.
        for number in range(30):
            ends = rng.sample(rng.choice(rng.choice(ways)), 2)
            link = net.link(*ends, oneway=rng.random() < 0.5)
            match rng.randrange(4):
                case 0:
                    await link.down()
                case 1:
                    await link.up()
                case other:
                    await link.set(loss=other - 2)
            speak(net, 0, instances[0].send, 1, number)
            speak(net, 1, instances[1].send, 0, number)
            await net.wait(rng.choice([0, 0.003, 0.02, 0.7, 1.3, 3]))
        await net.settled()
        assert losses(net) == []
        assert heard[0] == heard[1] == list(range(30))
        assert await net.check() == []
        for protocol in instances.values():
            interfaces = protocol.router.interfaces.values()
            assert protocol.greeted_by == {(i.id, n) for i in interfaces for n in i.neighbors}


async def test_a_stream_moves_to_a_parallel_lan_without_a_repair():
    async with Network("line,nodes=2", virtual=True) as net:
        await net.add_lan("spare")
        for name in "01":
            await net.add_link(name, "spare", cost=5)
        group = await net.group("g", "0", "wave")
        await group.join("1")
        await net.link("0", "1").down()
        report = await group.send(count=3)
        assert (report.lost, report.cost, report.delays) == (0, 15, {"1": 2})
        assert (await group.tree()).across == {("0", "1"): "spare"}
        assert not [event for event in net.events if event.kind in ("neighbor_down", "cut_off")]


async def test_a_join_over_a_way_that_has_just_come_back_is_not_forgotten():
    async with Network(one_lan("ab"), virtual=True) as net:
        await net.add_link("a", "b")
        group = await net.group("g", "a", "pim-ssm")
        await group.join("b")
        await net.link("b", "a", oneway=True).down()
        await net.link("b", "a").up()
        await net.settled()
        assert (await group.send(count=5)).delivered == {"b": 5}


@pytest.mark.parametrize("seed", [0, *slow(1, 2, 3)])
async def test_damaged_frames_harm_neither_a_switch_nor_a_router(seed):
    rng = random.Random(seed)
    chatter()
    async with Network(one_lan("abc"), virtual=True) as net:
        await net.group("g", "a", "chatter")
        await net.group("p", "a", "pim-dm")
        devices = net._control.driver.runtime.devices
        hello = (2, lan_frames.LAN_HELLO, 1, 5, 1, 1000, None, {1: wire.encode_hello(1, 0, True)})
        shared = (2, lan_frames.SHARED, b"\x90", {1: (1, 1, 0, 0)})
        for _ in range(3000):
            inside = rng.choice([hello, shared])
            frame = (2, lan_frames.ADDRESSED, 0, SW, wire.pack(mutate(rng, inside)))
            header = mutate(rng, (0, rng.choice([1, SW]), None))
            packet = packet_of(b"", group=rng.randrange(4), source=0, flow=9, header=header)
            for datagram in (
                wire.pack(frame),
                wire.pack(mutate(rng, frame)),
                wire.encode_packet(packet),
            ):
                device, far_end = rng.choice([(devices[SW], 0), (devices[1], SW)])
                device.receive_datagram(device.interface_from[far_end], far_end, datagram)
                device.finish()
        await net.wait(1)
        assert [event.details for event in net.events if event.kind == "error"] == []
        assert (await net.stats()).drops["malformed"] > 2000
