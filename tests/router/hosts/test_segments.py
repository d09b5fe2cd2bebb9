"""Modelled hosts on LANs, in virtual time at full speed, under random faults and bad frames."""

import random

import networkx as nx
import pytest

from controller import Network
from controller.network.network import fabric_of
from router.hosts import resolution
from router.routing.addresses import gateway_of, ipv6_of
from tests.router.hosts import packets
from tests.router.hosts.hosts import Host
from tests.sizes import slow

ADDRESSES = {4: "239.1.1.1", 6: "ff05::1234"}


async def build(net, rng, version):
    """A ring of routers, and three LANs that each have two hosts and up to three routers."""
    routers, hosts = [f"r{n}" for n in range(5)], {}
    for name in routers:
        await net.add_router(name)
    for a, b in zip(routers, routers[1:] + routers[:1], strict=True):
        await net.add_link(a, b, cost=rng.randint(1, 5), delay=rng.choice([1, 10]))
    for lan in ("x", "y", "z"):
        await net.add_lan(lan, snooping=rng.random() < 0.5)
        for name in rng.sample(routers, rng.randint(1, 3)):
            await net.add_link(name, lan, priority=rng.randint(1, 2), delay=rng.choice([1, 20]))
        for host in (Host(net, lan, 100, version), Host(net, lan, 101, version)):
            hosts[host.address] = host
    return hosts


async def change_something(net, rng, hosts):
    fabric, host = fabric_of(net), rng.choice(list(hosts.values()))
    link = rng.choice(net.topology.links)
    router = rng.choice(net.topology.nodes[1:])  # The first is the group's root.
    match rng.randrange(8):
        case 0:
            is_down = fabric.id(router) in fabric.crashed
            await (net.router(router).start() if is_down else net.router(router).kill())
        case 1 if host.id not in fabric.crashed:
            await net.lan(host.place).kill()
        case 1 | 2 if host.id in fabric.crashed:
            await net.lan(host.place).start()
            for each in hosts.values():
                if each.place == host.place:
                    each.plug_in()
        case 2:
            await net.link(*rng.sample([link.a, link.b], 2), oneway=rng.random() < 0.5).down()
        case 3:
            for link in rng.sample(net.topology.links, 5):
                await net.link(link.a, link.b).up()
        case 4 if fabric.has_lan(link.b):
            await net.link(link.a, link.b).set(priority=rng.randint(1, 3))
        case _:
            sources = rng.sample(sorted(hosts), rng.randint(0, 3))
            host.report(host.listener.change(rng.random() < 0.4, sources))


@pytest.mark.parametrize("algorithm", ["wave", "pim-sm", "pim-dm", "mospf", "kmb"])
@pytest.mark.parametrize("seed", [*range(2), *slow(*range(2, 40))])
async def test_after_any_faults_hosts_get_what_they_want_once(algorithm, seed):
    rng, version = random.Random(f"{algorithm} {seed}"), (4, 6)[seed % 2]
    async with Network(virtual=True) as net:
        hosts, fabric = await build(net, rng, version), fabric_of(net)
        await net.group("tv", "r0", algorithm, address=ADDRESSES[version])
        for host in hosts.values():
            host.report(host.listener.change(True, ()))
        for _ in range(8):
            for _ in range(rng.randint(1, 4)):
                await change_something(net, rng, hosts)
                await net.wait(rng.choice([0, 0.01, 0.7, 3]))
            await net.settled()
            working = nx.Graph(arc for arc in fabric.arcs() if fabric.usable(*arc))
            working.add_node(0)
            served = [h for h in hosts.values() if h.id in nx.node_connected_component(working, 0)]
            for sender in served:
                for receiver in served:
                    sender.say(receiver.address, b"unicast")
            for body in (
                b"first",
                b"second",
                b"third",
                b"multicast",
            ):  # PIM's trees form meanwhile.
                for sender in served:
                    sender.say(sender.group, body)
                await net.wait(4)
            for receiver in served:
                for sender in {*served} - {receiver}:
                    assert receiver.heard[sender.address, b"unicast"] == 1
                    copies = receiver.heard[sender.address, b"multicast"]
                    assert copies == 1 or not (copies or receiver.listener.wants(sender.address))
            for host in hosts.values():
                host.heard.clear()


async def test_hosts_hear_the_copies_before_an_assert_but_never_their_own_lans_twice():
    async with Network("ring,nodes=3", virtual=True) as net:
        for lan, routers in {"near": "0", "far": "12"}.items():
            await net.add_lan(lan)
            for router in routers:
                await net.add_link(router, lan)
        await net.add_router("below")
        await net.add_link("below", "far")
        sender, beside, far = Host(net, "near", 9), Host(net, "near", 10), Host(net, "far", 9)
        hosts = {host.address: host for host in (sender, beside, far)}
        for host in hosts.values():
            host.report(host.listener.change(True, ()))
        await net.group("tv", "0", "pim-dm", address="239.1.1.1")
        await net.settled()
        for body in (b"first", b"second"):
            sender.say(sender.group, body)
            await net.wait(1)
        assert [list(host.heard.values()) for host in hosts.values()] == [[], [1, 1], [2, 1]]


@pytest.mark.parametrize("seed", [*range(4), *slow(*range(4, 30))])
async def test_no_frame_does_harm(seed):
    rng, version = random.Random(seed), (4, 6)[seed % 2]
    async with Network(virtual=True) as net:
        hosts = list((await build(net, rng, version)).values())
        await net.settled()
        for _ in range(300):
            host, other = rng.sample(hosts, 2)
            near = gateway_of(other.id) + rng.choice([-1, 0, 1, 2, 50, 254])
            near = near if version == 4 else ipv6_of(near)
            others = {
                4: [0xE8000001, 0xE0000001, 0xFFFFFFFF],
                6: [0xFF02 << 112 | 1, 0xFE80 << 112 | 1],
            }
            to = rng.choice([host.group, other.address, near, *others[version]])
            good = rng.choice(
                [
                    packets.report(host.address, host.group, [(rng.randrange(8), [other.address])]),
                    packets.echo(host.address, to, rng.choice([8, 1600])),
                    packets.packet(host.address, to, packets.UDP, bytes(8)),
                ]
            )
            asking = resolution.request(host.port, near)
            for ethernet, body in ((host.ethernet(packets.ends(good)[1]), good), asking):
                host.send_frames(ethernet, body, *(packets.damaged(rng, body) for _ in range(4)))
            await net.wait(0.01)
        await net.settled()  # It raises if any router or switch did.
        drops = (await net.stats()).drops
        assert (drops["malformed_frame"] > 500, "malformed" in drops) == (True, False)
        # A damaged ARP message may have taken over its address, as on a real LAN.
        hosts[-1].plug_in()
        hosts[0].say(hosts[-1].address, b"still")
        await net.wait(1)
        assert hosts[-1].heard[hosts[0].address, b"still"] == 1


@pytest.mark.parametrize("narrow", [("a", "lan"), ("lan", "b"), ("b", "far"), ("far", "b")])
async def test_a_narrow_cable_anywhere_on_a_lan_is_reported_and_is_no_black_hole(narrow):
    async with Network(virtual=True) as net:
        for lan in ("lan", "far"):
            await net.add_lan(lan)
        for router, lans in {"a": ["lan"], "b": ["lan", "far"]}.items():
            await net.add_router(router)
            for lan in lans:
                await net.add_link(router, lan)
        await net.link(*narrow, oneway=True).set(mtu=1300)
        sender, receiver = Host(net, "a", 1), Host(net, "far", 9)
        if narrow == ("far", "b"):
            sender, receiver = receiver, sender
        await net.wait(2)
        for host in (sender, receiver):
            host.received.clear()
        for flags in (0x4000, 0):
            sender.send_packets(
                packets.packet(sender.address, receiver.address, 17, bytes(1400), flags=flags)
            )
        await net.wait(0.1)
        assert [packet[20:22] + packet[26:28] for packet in sender.received] == [b"\3\4\5\x14"]
        assert [len(packet) for packet in receiver.received] == [1300, 140]
