"""Modelled hosts on LANs, in virtual time at full speed, under random faults and bad frames."""

import random
import struct
from collections import Counter

import networkx as nx
import pytest

from controller import Network
from controller.network.network import fabric_of
from router.hosts import ip
from router.hosts.addresses import lan_gateway, mac_of
from tests.router.hosts.models import Listener, report
from tests.sizes import slow

GROUP = 0xEF010101


class Host:
    """It stands where a host's cable would, and answers queries at once."""

    def __init__(self, net, lan, number):
        self.lan, self.id = lan, fabric_of(net).lan_id(lan)
        self.runtime, self.address = net._control.driver.runtime, lan_gateway(self.id) + number
        self.listener, self.heard = Listener(), Counter()

    def plug_in(self, hosts):
        def send_frames(address, ethernet, packets):
            for packet in packets if ethernet.endswith(ip.IPV4) else ():
                self.runtime.at(self.runtime.now, hosts[address].receive, packet)

        switch = self.runtime.switches[self.id]
        switch.send_frames = send_frames
        switch.run(switch.switch.serve_hosts().attach, self.address)

    def send_frames(self, *frames):
        if switch := self.runtime.switches.get(self.id):
            switch.run(switch.switch.hosts.on_frames, self.address, frames)

    def frame(self, to, protocol, body):
        is_direct = to >> 28 == 0xE or to >> 8 == self.address >> 8
        ethernet = mac_of(to if is_direct else lan_gateway(self.id)) + mac_of(self.address)
        return ethernet + ip.IPV4 + ip.build(self.address, to, protocol, body, 32)

    def send(self, to, body):
        self.send_frames(self.frame(to, ip.UDP, body))

    def report(self, records):
        if records:
            self.send_frames(self.frame(0xE0000016, ip.IGMP, ip.summed(report(GROUP, records), 2)))

    def receive(self, packet):
        header = ip.read(packet)
        body = packet[header.length :]
        if header.protocol == ip.UDP:
            self.heard[header.source, body] += 1
        elif header.protocol == ip.IGMP and header.ttl == 1 and header.length == 24:  # A query.
            self.report(self.listener.answer(struct.unpack(f"!{body[11]}I", body[12:])))


async def build(net, rng):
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
        for host in (Host(net, lan, 100), Host(net, lan, 101)):
            hosts[host.address] = host
            host.plug_in(hosts)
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
            await net.lan(host.lan).kill()
        case 1 | 2 if host.id in fabric.crashed:
            await net.lan(host.lan).start()
            for each in hosts.values():
                if each.lan == host.lan:
                    each.plug_in(hosts)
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
    rng = random.Random(f"{algorithm} {seed}")
    async with Network(virtual=True) as net:
        hosts, fabric = await build(net, rng), fabric_of(net)
        await net.group("tv", "r0", algorithm, address="239.1.1.1")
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
                    sender.send(receiver.address, b"unicast")
            for body in (
                b"first",
                b"second",
                b"third",
                b"multicast",
            ):  # PIM's trees form meanwhile.
                for sender in served:
                    sender.send(GROUP, body)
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
            host.plug_in(hosts)
            host.report(host.listener.change(True, ()))
        await net.group("tv", "0", "pim-dm", address="239.1.1.1")
        await net.settled()
        for body in (b"first", b"second"):
            sender.send(GROUP, body)
            await net.wait(1)
        assert [list(host.heard.values()) for host in hosts.values()] == [[], [1, 1], [2, 1]]


@pytest.mark.parametrize("seed", range(3))
async def test_no_frame_does_harm(seed):
    rng = random.Random(seed)
    async with Network(virtual=True) as net:
        hosts = list((await build(net, rng)).values())
        await net.settled()
        for _ in range(300):
            host, other = rng.sample(hosts, 2)
            near = lan_gateway(other.id) + rng.choice([-1, 0, 1, 2, 50, 254])
            to = rng.choice([GROUP, 0xE8000001, 0xE0000001, 0xFFFFFFFF, 1, other.address, near])
            protocol, body = rng.choice(
                [
                    (ip.IGMP, report(GROUP, [(rng.randrange(8), [other.address, 1])])),
                    (ip.IGMP, b"\x11\x01\0\0" + GROUP.to_bytes(4) + b"\2\0\0\1" + bytes(4)),
                    (ip.ICMP, b"\x08" + bytes(15)),
                    (ip.UDP, bytes(8)),
                ]
            )
            arp = ip.BROADCAST_MAC + mac_of(host.address) + ip.ARP + ip.arp_announcement(near)
            good = host.frame(to, protocol, ip.summed(body[: rng.choice([None, None, 9])], 2))
            frames = [bytearray(rng.choice([good, good, arp])) for _ in range(8)]
            for frame in frames[2:]:
                frame[rng.randrange(len(frame))] = rng.choice([0, 1, 255, rng.randrange(256)])
            host.send_frames(*(bytes(f[: rng.choice([None, rng.randrange(50)])]) for f in frames))
            await net.wait(0.01)
        await net.settled()  # It raises if any router or switch did.
        drops = (await net.stats()).drops
        assert (drops["malformed_frame"] > 500, "malformed" in drops) == (True, False)
        hosts[0].send(hosts[-1].address, b"still")
        await net.wait(1)
        assert hosts[-1].heard[hosts[0].address, b"still"] == 1
