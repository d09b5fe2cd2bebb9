"""IPv6 on real hosts. The kernel's own MLD and neighbour discovery are the independent side."""

import random
import re
import socket

import pytest

from controller import InputError, Network
from controller.commands import Session
from router.algorithms import BUILT_IN
from tests.controller.hosts import sockets
from tests.controller.hosts.sockets import PORT, hear, listener, needs, say, talker, warning
from tests.controller.traffic.test_pcap import tshark
from tests.sizes import slow

GROUP = "ff05::1234"


async def with_lan(net, *, snooping=False):
    """Adds a LAN behind routers 1 and 2, of which 2 is the designated one."""
    await net.add_lan("office", snooping=snooping)
    for router in "12":
        await net.add_link(router, "office")
    await net.settled()


async def test_every_algorithm_carries_it(until, closing):
    async with Network("ring,nodes=4", virtual=True) as net:
        await with_lan(net)
        studio, *viewers = [await net.host(f"h{place}", place) for place in ("0", "3", "office")]
        opened = {}
        for number, name in enumerate(BUILT_IN, 1):
            group = await net.group(name, "0", name, address=f"ff3e::{number}")
            opened[group] = [closing(await listener(each, group.address)) for each in viewers]
        await until(lambda: all(len(group.members) == 2 for group in opened))
        await net.settled()
        for group, listeners in opened.items():
            await say(studio, group.address, text := group.name.encode() * 500)
            assert [await hear(each) for each in listeners] == [text, text]


@needs("ping", "traceroute")
@pytest.mark.parametrize("virtual", [False, True], ids=["live", "virtual"])
async def test_ping_and_traceroute(virtual):
    async with Network("line,nodes=3", virtual=virtual) as net:
        await with_lan(net)
        near, far, desk = [
            await net.host(*each) for each in (("near", "0"), ("far", "2"), ("desk", "office"))
        ]
        assert (far.address6, desk.address6) == ("fd00:0:0:2::2", "fd00:0:1::4")
        assert "ttl=61" in (await near.run("ping", "-6", "-c1", "-w20", "far.v6")).stdout
        for address in ("near.v6", "fd00:0:1::1", "fd00:0:1::2", "fe80::2%eth0", "ff02::2%eth0"):
            assert (await desk.run("ping", "-c1", "-w20", address)).returncode == 0, address
        hops = re.findall(
            r"^ \d +(\S+)", (await near.run("traceroute", "-6", "desk.v6")).stdout, re.M
        )
        assert hops == ["0.router.v6", "1.router.v6", "2.router.v6", "desk.v6"]
        for address, error in {
            "fd00:0:0:2::77": "Address unreachable",
            "2001:db8::1": "No route",
        }.items():
            assert error in (await near.run("ping", "-c1", address)).stdout
        await net.router("2").kill()
        await net.settled()
        assert (await desk.run("ping", "-c1", "-w20", "near.v6")).returncode == 0


async def test_the_hop_limit_and_scopes_are_honoured(until):
    async with Network("line,nodes=3", virtual=True) as net:
        a, c = await net.host("a", "0"), await net.host("c", "2")
        with await listener(c, GROUP) as opened:
            await until(lambda: GROUP in net.groups and net.groups[GROUP].members)
            await net.settled()
            with await talker(a, GROUP) as sender:
                sender.bind(("fe80::aff:fe01:2", 0, 0, sockets.index_of("eth0")))
                sender.sendto(b"from a link-local address", (GROUP, PORT))
            for hops in (3, 4):
                await say(a, GROUP, bytes([hops]), ttl=hops)
            assert await hear(opened) == b"\4"
        assert "fe80::aff:fe01:2" in await warning(net, "wrong_source")
        assert (await net.stats()).drops == {"ttl_expired": 1, "wrong_source": 1}
        for address in ("ff02::1234", "ff01::1", "fd00::1", "::e001:101"):
            with pytest.raises(InputError, match="IPv6 group of more than link scope"):
                await net.group("g", "0", address=address)


@pytest.mark.parametrize("place", ["2", "office"])
async def test_a_host_that_speaks_mld_version_1(place, until):
    async with Network("line,nodes=3", virtual=True) as net:
        await with_lan(net, snooping=True)
        a, c, other = (
            await net.host("a", "0"),
            await net.host("c", place),
            await net.host("other", place),
        )
        setting = "echo 1 > /proc/sys/net/ipv6/conf/eth0/force_mld_version"
        assert (await c.run("sh", "-c", setting)).returncode == 0
        with await listener(c, GROUP) as opened:
            await until(lambda: GROUP in net.groups and net.groups[GROUP].members)
            await net.settled()
            await say(a, GROUP, bytes(1000))
            assert (await hear(opened), c.groups, other.groups) == (
                bytes(1000),
                {"eth0": [GROUP]},
                {"eth0": []},
            )
            assert (await net.links())[-1].bytes[1] < 1000  # The other host was not sent it.
        await until(lambda: not net.groups[GROUP].members)


@pytest.mark.parametrize("group", ["239.1.1.1", GROUP])
@pytest.mark.parametrize("seed", [0, *slow(1, 2, 3, 4)])
async def test_random_changes_of_a_sockets_filter_let_exactly_those_sources_onto_its_cable(
    group, seed
):
    rng = random.Random(seed)
    async with Network("line,nodes=3", virtual=True) as net:
        await net.group("tv", "0", "wave", address=group)
        senders = [await net.host(f"s{n}", place) for n, place in enumerate("0012")]
        viewer = await net.host("viewer", "2")
        for _ in range(5):
            listed, exclude = rng.sample(senders, rng.randint(1, 3)), rng.random() < 0.5
            first, *others = (sockets.address_like(each, group) for each in listed)
            with await listener(viewer, group, None if exclude else first) as opened:
                for source in [first, *others] if exclude else others:
                    sockets.ask(
                        opened,
                        sockets.BLOCK_SOURCE if exclude else sockets.JOIN_SOURCE,
                        group,
                        source,
                    )
                wanted = {
                    each.name.encode() * 500 for each in senders if (each in listed) != exclude
                }
                await net.wait(0.1)  # The kernel takes a moment to send its reports.
                await net.settled()
                before = (await net.links())[-1].bytes[1]
                for each in senders:
                    await say(each, group, each.name.encode() * 500)
                assert {await hear(opened) for _ in wanted} == wanted
                await net.wait(0.05)
                assert ((await net.links())[-1].bytes[1] - before) // 1000 == len(wanted)
            await net.wait(0.1)


@needs("tshark")
async def test_wireshark_reads_the_routers_own_messages_without_complaint(tmp_path, until):
    async with Network("line,nodes=3") as net:
        await with_lan(net)
        far, desk = await net.host("far", "0"), await net.host("desk", "office")
        await Session(net).run(f"capture desk office {tmp_path}/desk.pcap")
        await net.link("0", "1").set(mtu=1280)
        with await listener(desk, GROUP, far.address6):
            await until(lambda: GROUP in net.groups and net.groups[GROUP].members)
        with await desk.socket(family=socket.AF_INET6) as opened:
            opened.sendto(bytes(1400), (far.address6, PORT))
        await until(lambda: not net.groups[GROUP].members)
    fields = "icmpv6.type", "icmpv6.checksum.status", "icmpv6.mld.source_address", "icmpv6.mtu"
    sent = {tuple(row) for row in tshark(tmp_path / "desk.pcap", *fields, options=("-Y", "icmpv6"))}
    assert sent >= {("130", "1", far.address6, ""), ("136", "1", "", ""), ("2", "1", "", "1280")}
    assert not tshark(
        tmp_path / "desk.pcap", "frame.number", options=("-Y", "_ws.expert.severity >= warning")
    )
