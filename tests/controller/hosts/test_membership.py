"""What sockets on hosts ask for, and what they get."""

import asyncio
import shutil
import socket
import sys

import pytest

from controller import InputError, Network
from controller.commands import Session
from tests.controller.traffic.test_pcap import tshark

GROUP, PORT = "239.1.1.1", 5000
ADD_SOURCE_MEMBERSHIP = 39


@pytest.fixture(params=["wave", "pim-sm"])
async def net(request):
    async with Network("line,nodes=4", hello=0.1) as net:
        await net.group("tv", "0", request.param, address=GROUP)
        for name, node in {"a": "0", "b": "1", "twin": "1", "c": "3"}.items():
            await net.host(name, node)
        yield net


@pytest.fixture
def listen(closing, until):
    async def listen(net, host, address=GROUP, source=None):
        opened = closing(await net.hosts[host].socket())
        opened.bind((address, PORT))
        opened.setblocking(False)
        request = socket.inet_aton(address) + bytes(4) + socket.inet_aton(source or "0.0.0.0")
        option = ADD_SOURCE_MEMBERSHIP if source else socket.IP_ADD_MEMBERSHIP
        opened.setsockopt(socket.IPPROTO_IP, option, request if source else request[:8])
        if not address.startswith("224.0.0."):
            node = net.hosts[host].node
            await until(
                lambda: any(g.address == address and node in g.members for g in net.groups.values())
            )
            await net.settled()
        return opened

    return listen


async def say(net, host, text, address=GROUP, ttl=32):
    with await net.hosts[host].socket() as opened:
        opened.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, ttl)
        opened.sendto(text, (address, PORT))


async def hear(opened):
    async with asyncio.timeout(30):
        data, (sender, _) = await asyncio.get_running_loop().sock_recvfrom(opened, 70_000)
    return data, sender


async def test_packets_arrive_whole_from_their_senders_address(net, listen):
    far, beside = await listen(net, "c"), await listen(net, "twin")
    for sender in ("a", "b"):
        await say(net, sender, large := sender.encode() * 20_000)
        assert await hear(far) == await hear(beside) == (large, net.hosts[sender].address)


async def test_a_source_specific_join_keeps_other_senders_out(net, listen):
    opened = await listen(net, "c", source=net.hosts["b"].address)
    for sender in ("a", "twin", "b"):
        await say(net, sender, sender.encode())
    assert (await hear(opened))[0] == b"b"
    assert (
        (await net.groups["tv"].tree()).members,
        (await net.groups["tv"].tree("1")).members,
    ) == ([], ["3"])


async def test_a_host_that_speaks_version_2(net, listen, until):
    setting = "echo 2 > /proc/sys/net/ipv4/conf/eth0/force_igmp_version"
    assert (await net.hosts["c"].run("sh", "-c", setting)).returncode == 0
    opened = await listen(net, "c")
    assert "V2" in (await net.hosts["c"].run("cat", "/proc/net/igmp")).stdout
    await say(net, "a", b"hello")
    assert (await hear(opened))[0] == b"hello"
    opened.close()
    await until(lambda: not net.groups["tv"].members)


async def test_a_restarted_router_asks_and_learns_its_members_again(net, listen, until):
    opened = await listen(net, "c")
    await net.router("3").kill()
    await net.router("3").start()
    await until(lambda: net.groups["tv"].members)
    await net.settled()
    await say(net, "a", b"again")
    assert ((await hear(opened))[0], await net.check()) == (b"again", [])
    with pytest.raises(InputError, match="a host's program"):
        await net.groups["tv"].leave("3")


@pytest.mark.parametrize("virtual", [False, True], ids=["live", "virtual"])
async def test_an_address_gets_a_group_by_itself(virtual, listen):
    async with Network("line,nodes=3", virtual=virtual) as net:
        a, *_ = [await net.host(*each) for each in (("a", "1"), ("twin", "1"), ("c", "2"))]
        for address, source in (("239.9.9.9", None), ("232.1.1.1", a.address)):
            opened = await listen(net, "c", address, source)
            await say(net, "a", b"hello", address)
            assert (await hear(opened))[0] == b"hello"
        assert {n: g.algorithm for n, g in net.groups.items()} == {
            "239.9.9.9": "pim-sm",
            "232.1.1.1": "pim-ssm",
        }

        opened = await listen(net, "c", "239.8.8.8")
        await net.group("named", "0", "kmb", address="239.8.8.8")
        await net.settled()
        await say(net, "a", b"moved", "239.8.8.8")
        assert ((await hear(opened))[0], "239.8.8.8" in net.groups) == (b"moved", False)

        local = await listen(net, "twin", "224.0.0.251")
        await say(net, "c", b"far", "224.0.0.251"), await say(net, "a", b"near", "224.0.0.251")
        assert (await hear(local))[0] == b"near"


async def test_there_are_only_so_many_such_groups(until):
    async with Network("line,nodes=2") as net:
        with await (await net.host("a", "0")).socket() as opened:
            opened.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 9)
            for number in range(300):
                opened.sendto(b"", (f"239.0.{number // 200}.{number % 200}", PORT))
                await until(lambda n=number: len(net.groups) > min(n, 255))
        await until(lambda: any(event.kind == "warning" for event in net.events))
        assert (len(net.groups), "gets no group" in (await net.stats()).warnings[0]) == (256, True)


async def test_the_ttl_is_honoured_and_the_trap_is_named_once(net, listen):
    opened = await listen(net, "c")
    for ttl in (1, 1, 4, 5):  # Four routers are on the way.
        await say(net, "a", bytes([ttl]), ttl=ttl)
    assert (await hear(opened))[0] == b"\x05"
    stats = await net.stats()
    assert (stats.drops["ttl_expired"], len(stats.warnings)) == (3, 1)
    assert "ttl=ignore" in stats.warnings[0]
    assert "3 lost 3 packets" in (await Session(net).run("expect tv delivered")).failure


async def test_a_flooding_host_loses_its_own_packets_and_no_link(net, listen):
    await listen(net, "c")
    flood = (
        "import socket, time; s = socket.socket(type=socket.SOCK_DGRAM); s.setsockopt(0, 33, 9)\n"
        f"end = time.time() + 1\nwhile time.time() < end: s.sendto(bytes(99), ('{GROUP}', 9))"
    )
    await asyncio.gather(*(net.hosts["a"].run(sys.executable, "-c", flood) for _ in range(3)))
    stats = await net.stats()
    assert stats.drops["host_overflow"] > 0
    assert "neighbors_lost" not in stats.counters


async def test_a_broken_frame_is_counted(net):
    forge = (
        "import socket; s = socket.socket(socket.AF_PACKET, socket.SOCK_RAW); s.bind(('eth0', 0))\n"
    )
    forge += (
        r"s.send(bytes(12) + b'\x08\0' + bytes(30)); s.send(bytes(12) + b'\x88\xb5' + bytes(40))"
    )
    assert (await net.hosts["a"].run(sys.executable, "-c", forge)).stderr == ""
    while (await net.stats()).drops != {"malformed_frame": 1, "not_ipv4": 1}:
        pass


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
async def test_a_capture_holds_the_hosts_own_packets(tmp_path, listen):
    async with Network("line,nodes=3", pcap=tmp_path / "c.pcap") as net:
        a, _ = await net.host("a", "0"), await net.host("c", "2")
        opened = await listen(net, "c")
        await say(net, "a", b"hello")
        await hear(opened)
    options = "-Y", f"udp.dstport == {PORT}", "-o", "ip.check_checksum:TRUE"
    assert tshark(
        tmp_path / "c.pcap", "ip.src", "ip.ttl", "ip.checksum.status", options=options
    ) == [
        [f"10.0.0.1,{a.address}", "64,31", "1,1"],
        [f"10.0.0.2,{a.address}", "64,30", "1,1"],
    ]
