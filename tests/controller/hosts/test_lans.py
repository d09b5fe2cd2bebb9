"""Real hosts on a LAN. The kernel's own ARP and IGMP are the independent side."""

import asyncio
import contextlib
import re
import shutil
import socket
from pathlib import Path

import pytest

from controller import InputError, Network
from controller.commands import Session
from tests.controller.traffic.test_pcap import tshark
from tests.sizes import slow

GROUP, PORT = "239.1.1.1", 5000
ADD_SOURCE_MEMBERSHIP = 39
needs_programs = pytest.mark.skipif(
    not (shutil.which("ping") and shutil.which("traceroute")), reason="needs ping and traceroute"
)


@contextlib.asynccontextmanager
async def office(*, virtual=False, snooping=False):
    """far is on core, which reaches the LAN of one and two through a and b. b is the DR."""
    async with Network(virtual=virtual, hello=0.1) as net:
        await net.add_lan("office", snooping=snooping)
        for name in ("core", "a", "b"):
            await net.add_router(name)
        for name in ("a", "b"):
            await net.add_link("core", name)
            await net.add_link(name, "office")
        for name, place in {"far": "core", "one": "office", "two": "office"}.items():
            await net.host(name, place)
        await net.settled()
        yield net


async def listener(host, address=GROUP, source=None):
    opened = await host.socket()
    opened.bind((address, PORT))
    opened.setblocking(False)
    request = socket.inet_aton(address) + bytes(4) + socket.inet_aton(source or "0.0.0.0")
    option = ADD_SOURCE_MEMBERSHIP if source else socket.IP_ADD_MEMBERSHIP
    opened.setsockopt(socket.IPPROTO_IP, option, request if source else request[:8])
    return opened


async def talker(host):
    opened = await host.socket()
    opened.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 32)
    return opened


@contextlib.asynccontextmanager
async def streaming(host, address=GROUP):
    """Numbered packets, a hundred a second."""

    async def send(opened):
        for number in range(10**6):
            opened.sendto(number.to_bytes(4), (address, PORT))
            await asyncio.sleep(0.01)

    with await talker(host) as opened:
        task = asyncio.create_task(send(opened))
        try:
            yield
        finally:
            task.cancel()


async def hear(opened, count=1):
    async with asyncio.timeout(20):
        loop = asyncio.get_running_loop()
        return [int.from_bytes(await loop.sock_recv(opened, 99)) for _ in range(count)]


def waiting(opened):
    numbers = []
    with contextlib.suppress(BlockingIOError):
        while True:
            numbers.append(int.from_bytes(opened.recv(99)))
    return numbers


def is_unbroken(numbers):
    return numbers == list(range(numbers[0], numbers[0] + len(numbers)))


async def cable(net, name):
    return next(link for link in await net.links() if link.a == name)


async def answers(host, address):
    """Whether a packet gets there, and the error for a closed port gets back."""
    with await host.socket() as opened:
        opened.connect((address, 9))
        opened.setblocking(False)
        opened.send(b"?")
        try:
            await hear(opened)
        except ConnectionRefusedError:
            return True


@pytest.mark.parametrize(("version", "algorithm"), [(3, "pim-sm"), (2, "wave")])
async def test_one_of_two_hosts_leaves(version, algorithm, until):
    async with office(virtual=version == 2) as net:
        group = await net.group("tv", "core", algorithm, address=GROUP)
        setting = f"echo {version} > /proc/sys/net/ipv4/conf/eth0/force_igmp_version"
        for name in ("one", "two"):
            assert (await net.hosts[name].run("sh", "-c", setting)).returncode == 0
        # The last to report is the one that sends a leave in version 2.
        with await listener(net.hosts["two"]) as stays, await listener(net.hosts["one"]) as goes:
            await until(lambda: group.members == ["b"])
            await net.settled()
            async with streaming(net.hosts["far"]):
                await hear(goes)
                goes.close()
                left_at, numbers = net.now, []
                while net.now < left_at + 2.3:
                    numbers += await hear(stays)
            assert (numbers[0], is_unbroken(numbers)) == (0, True)
            assert not (await Session(net).run("expect tv delivered wasted=0")).failure
        left_at = net.now
        await until(lambda: not group.members)
        assert net.now - left_at > 1.9
        await net.settled()
        kinds = [(e.kind, e.node) for e in net.events if e.kind.startswith("hosts_")]
        assert (kinds, (await group.tree()).links) == (
            [("hosts_joined", "b"), ("hosts_left", "b")],
            [],
        )


@pytest.mark.parametrize("snooping", [True, *slow(False)])
async def test_snooping_keeps_a_stream_off_a_port(snooping, until):
    async with office(snooping=snooping) as net:
        group = await net.group("tv", "core", "wave", address=GROUP)
        with await listener(net.hosts["one"]) as opened:
            await until(lambda: group.members)
            for sender in ("far", "one"):
                await net.settled()
                before = (await cable(net, "two")).packets[1]
                async with streaming(net.hosts[sender]):
                    assert is_unbroken(await hear(opened, 20))
                assert ((await cable(net, "two")).packets[1] - before < 10) == snooping
                # The switch must learn again who wants what.
                await net.lan("office").kill()
                await net.lan("office").start()
                await net.settled()
                await net.wait(0.3)
                waiting(opened)


@pytest.mark.parametrize("algorithm", ["pim-sm", "pim-ssm", "wave"])
async def test_the_designated_router_crashes_in_mid_stream(algorithm):
    async with office(virtual=algorithm == "pim-ssm") as net:
        far, one, two = net.hosts.values()
        inward, outward = "239.0.0.1", "239.0.0.2"
        groups = [await net.group(at, "core", algorithm, address=at) for at in (inward, outward)]
        named = algorithm == "pim-ssm"
        with (
            await listener(one, inward, named and far.address) as inside,
            await listener(far, outward, named and two.address) as outside,
            await listener(one, outward, named and two.address) as beside,
        ):
            async with streaming(far, inward), streaming(two, outward):
                for fault, dr in ((net.router("b").kill, "a"), (net.router("b").start, "b")):
                    await hear(inside, 3), await hear(outside, 3)
                    await fault()
                    await net.settled()
                    waiting(inside)
                    waiting(outside)
                    for numbers in [await hear(each, 10) for each in (inside, outside)]:
                        assert len(set(numbers)) == 10
                    assert groups[0].members == [dr]
            assert is_unbroken(waiting(beside))
            session = Session(net)
            await session.run(f"expect {outward} delivered")  # That report has the crash.
            async with streaming(two, outward):
                waiting(outside), await hear(outside, 3)
            assert not (await session.run(f"expect {outward} delivered")).failure


async def test_the_gateway_follows_the_designated_router():
    async with office() as net:
        far, one, _ = net.hosts.values()

        async def gateway():
            await net.settled()
            before = {name: (await cable(net, name)).packets[0] for name in "ab"}
            with await one.socket() as inside, await far.socket() as outside:
                for opened in (inside, outside):
                    opened.bind(("", PORT))
                    opened.setblocking(False)
                for number in range(20):
                    inside.sendto(bytes([number]), (far.address, PORT))
                    outside.sendto(bytes([number]), (one.address, PORT))
                assert await hear(inside, 20) == await hear(outside, 20) == list(range(20))
            return [n for n in "ab" if (await cable(net, n)).packets[0] - before[n] >= 20]

        assert await gateway() == ["b"]
        for address in ("172.16.0.1", "172.16.0.2", "172.16.0.3", "172.16.0.5"):
            assert await answers(one, address)
            assert await answers(far, address)
        await net.link("a", "office").set(priority=9)
        assert await gateway() == ["a"]
        # A router that is cut off, either way, goes on taking itself for the DR.
        for ends in (("a", "office"), ("office", "a")):
            await net.link(*ends, oneway=True).set(loss=1)
            assert await gateway() == ["b"]
            await net.link(*ends).set(loss=0)
            assert await gateway() == ["a"]
        await net.router("a").kill()
        assert await gateway() == ["b"]


@needs_programs
async def test_the_manuals_example():
    page = (Path(__file__).parents[3] / "docs/hosts.md").read_text()
    script = re.search(r"## Hosts on a LAN.*?```mcastlab\n(.*?)```", page, re.DOTALL)[1]
    async with Network(hello=0.1) as net:
        session = Session(net)
        results = [await session.run(line) for line in script.splitlines() if line]
    ping, before, after = (each.data["output"] for each in results if "output" in each.data)
    assert float(re.search(r"time=([\d.]+)", ping)[1]) >= 40
    assert (" 1  b.router" in before, " 1  a.router" in after) == (True, True)


@needs_programs
async def test_ping_and_traceroute():
    async with office() as net:
        far, one, _ = net.hosts.values()
        for address in ("172.16.0.1", "172.16.0.2", "two", "far"):
            assert (await one.run("ping", "-c1", address)).returncode == 0
        assert "Host Unreachable" in (await far.run("ping", "-c1", "172.16.0.99")).stdout
        for host, hops in ((one, "b.router core.router far"), (far, "core.router b.router one")):
            lines = (await host.run("traceroute", "-q1", hops.split()[-1])).stdout.splitlines()
            assert [line.split()[1] for line in lines[1:]] == hops.split()


@pytest.mark.parametrize("virtual", [False, True], ids=["live", "virtual"])
async def test_two_hosts_on_a_lossy_lan_with_no_router(virtual):
    async with Network(virtual=virtual) as net:
        session = Session(net)
        for line in ("lan home add snooping=true", "host one home", "host two home"):
            await session.run(line)
        await session.run("link two home loss=30% delay=50ms")
        one, two = net.hosts.values()
        for address in ("224.0.0.251", GROUP):  # With no querier, the switch floods.
            with await listener(two, address) as opened, await talker(one) as sender:
                before, began = await cable(net, "two"), net.now
                for number in range(200):
                    sender.sendto(number.to_bytes(4), (address, PORT))
                numbers = await hear(opened)
                assert net.now - began >= 0.05
                while True:
                    numbers = numbers + waiting(opened)  # First, so that the counts include them.
                    link = await cable(net, "two")
                    lost = link.dropped[1] - before.dropped[1]
                    if len(numbers) + lost == 200:
                        break
                    await net.wait(0.01)
                assert (35 < lost < 85, link.packets[1] - before.packets[1]) == (True, len(numbers))
        assert (await net.stats()).drops["link_loss"] == sum((await cable(net, "two")).dropped)

        await session.run("link home two loss=0 down")
        await session.run("lan home kill")
        await session.run("lan home start")
        link = await cable(net, "two")
        assert (link.up, link.forward.delay, link.backward.loss) == (False, 50, 0)
        await session.run("link two home up")
        assert await answers(one, two.address)


async def test_a_join_that_no_router_heard_is_asked_for_again(until):
    async with office() as net:
        group = await net.group("tv", "core", "wave", address=GROUP)
        quick = "echo 1 > /proc/sys/net/ipv4/conf/eth0/igmpv3_unsolicited_report_interval"
        await net.hosts["one"].run("sh", "-c", quick)
        await net.link("one", "office").down()
        with await listener(net.hosts["one"]):
            while (await cable(net, "one")).dropped[0] < 2:
                await net.wait(0.01)
            await net.link("one", "office").up()
            await until(lambda: group.members == ["b"])
            await net.link("a", "office").remove()
            await net.link("b", "office").down()
            await until(lambda: not group.members)
            await net.link("b", "office").up()
            await net.settled()
            assert group.members == ["b"]


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
async def test_a_capture_of_a_hosts_link_shows_the_last_member_query(tmp_path, until):
    async with office() as net:
        group, one = await net.group("tv", "core", "wave", address=GROUP), net.hosts["one"]
        await net.link("one", "office").capture(tmp_path / "one.pcap")
        await net.link("a", "office").capture(tmp_path / "a.pcap")
        with await listener(one, source="10.1.0.2"):
            await until(lambda: group.members)
        await until(lambda: not group.members)
    fields = "ip.src", "igmp.saddr", "igmp.max_resp", "igmp.checksum.status"
    options = "-Y", f"igmp.type == 0x11 && igmp.maddr == {GROUP}"
    asked = tshark(tmp_path / "one.pcap", *fields, options=options)
    assert asked == 2 * [["172.16.0.0,172.16.0.2", "10.1.0.2", "10", "1"]]
    assert not tshark(tmp_path / "a.pcap", "frame.number", options=("-Y", "_ws.expert"))


async def test_what_is_listed_and_what_is_refused():
    async with office(virtual=True) as net:
        session = Session(net)
        assert [lan.hosts for lan in await net.lans()] == [["one", "two"]]
        hosts = (await session.run("hosts")).data["hosts"]
        assert [(host["node"], host["address"]) for host in hosts[1:]] == [
            ("office", "172.16.0.4"),
            ("office", "172.16.0.5"),
        ]
        for line, error in {
            "lan office remove": "it has the host 'one'",
            "link one office remove": "cut it with `down`",
            "link one office add": "already joins",
            "link one office cost=3": "no cost",
            "link one office loss=200%": "loss",
            "link one a down": "linked only to 'office'",
            "host core office": "already a router",
            "host three offic": "office",
            "router one add": "already a host",
        }.items():
            with pytest.raises(InputError, match=error):
                await session.run(line)
        assert (await net.host("three", "office")).address == "172.16.0.6"
