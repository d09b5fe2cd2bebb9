"""Real sockets and iperf 2 through the tree, on both clocks. All of it stays on loopback."""

import asyncio
import contextlib
import random
import re
import select
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from controller import InputError, Network, NetworkError
from controller.commands import Session

HOST = "127.0.0.1"
MANUAL = Path(__file__).parents[3] / "docs" / "real-traffic.md"
both_clocks = pytest.mark.parametrize("virtual", [True, False], ids=["virtual", "live"])


@pytest.fixture
async def tv(virtual):
    async with Network("tan-harris", virtual=virtual, hello=0.1) as net:
        group = await net.group("tv", "S", "wave")
        await group.join("E", "F")
        yield net, group


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.01)


def is_free(port):
    with socket.socket(type=socket.SOCK_DGRAM) as probe, contextlib.suppress(OSError):
        probe.bind((HOST, port))
        return True
    return False


@both_clocks
async def test_datagrams_arrive_unchanged_through_faults(tv, application):
    (net, group), sender, east, far = tv, application(), application(), application()
    ingress = await group.ingress()
    exits = await group.egress("E", east.port), await group.egress("F", far.port)
    rng = random.Random(0)

    async def passes(*sizes):
        payloads = [rng.randbytes(size) for size in sizes]
        for payload in payloads:
            sender.send(ingress, payload)
        for receiver in (east, far):
            assert [await receiver.receive() for _ in payloads] == payloads

    await passes(0, 1, 1470, 60_000, *range(50))
    sender.send(ingress, bytes(60_001))
    await net.link(*(await group.tree()).links[0]).down()
    await net.router("E").kill()
    await net.router("S").kill()
    sender.send(ingress, b"lost")
    await until(lambda: "source_down" in ingress.dropped)
    await net.router("S").start()
    await net.router("E").start()
    await net.settled()
    await passes(10, 20)
    assert ingress.dropped == {"oversized": 1, "source_down": 1}
    assert any("60,001" in text for text in (await net.stats()).warnings)
    assert {(each.datagrams, each.bytes) for each in (ingress, *exits)} == {(56, 62_726)}
    await net.close()
    assert is_free(ingress.port)


@both_clocks
async def test_expect_judges_what_came_through_an_ingress(tv, application):
    (net, group), sender, session = tv, application(), Session(tv[0])
    ingress = await group.ingress()
    assert "nothing has been sent" in (await session.run("expect tv delivered")).failure
    for number in range(500):  # More than the kernel's buffer holds, and the loop gets no turn.
        sender.send(ingress, bytes(1400))
        while number % 100 == 99 and select.select([ingress._socket], [], [], 0)[0]:
            pass
    assert not (await session.run("expect tv delivered sent=500")).failure
    await net.link(*(await group.tree()).links[0]).set(loss="99.99%")
    sender.send(ingress, b"lost")
    await until(lambda: ingress.datagrams == 501)
    ingress.close()
    assert "lost 1 packet" in (await session.run("expect tv delivered")).failure


@pytest.mark.parametrize("virtual", [True])
class TestInVirtualTime:
    async def test_the_clock_keeps_pace_only_while_an_ingress_is_open(self, tv):
        net, group = tv
        ingress, before = await group.ingress(), net.now
        await until(lambda: net.now > before + 0.05)
        began = time.monotonic()
        await net.wait(0.3)
        assert time.monotonic() - began > 0.15
        ingress.close()
        await net.wait(1000)  # At the wall clock's pace, this would outlast the test's limit.

    @pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts these")
    async def test_what_overflows_the_port_is_counted(self, tv, application):
        (_, group), sender = tv, application()
        ingress = await group.ingress()
        for _ in range(400):  # The loop gets no turn, so nothing is read meanwhile.
            sender.send(ingress, bytes(50_000))
        await until(lambda: ingress.datagrams + ingress.dropped.get("overflow", 0) == 400)
        assert 0 < ingress.datagrams < 400
        (warning,) = (await tv[0].stats()).warnings
        assert "limits it to 212,992 bytes" in warning
        assert "sysctl -w net.core.rmem_max=" in warning
        assert "lost" in (await Session(tv[0]).run("expect tv delivered")).failure
        assert group.last_report.drops == {"overflow": ingress.dropped["overflow"]}

    async def test_closing(self, tv, application):
        (_, group), first, second = tv, application(), application()
        ingress = await group.ingress()
        closed, kept = await group.egress("E", first.port), await group.egress("E", second.port)
        closed.close()
        closed.close()
        await group.send(text="hello")
        assert await second.receive() == b"hello"
        assert (closed.datagrams, group.gateways) == (0, [ingress, kept])
        await group.close()
        assert is_free(ingress.port) and not group.gateways
        with pytest.raises(InputError, match="removed"):
            await group.ingress()

    async def test_one_group_may_feed_another_but_not_itself(self, tv, application):
        (net, group), receiver = tv, application()
        relay = await net.group("relay", "E", "dmg")
        await relay.join("M")
        into_tv, into_relay = await group.ingress(), await relay.ingress()
        await group.egress("E", into_relay.port)
        await relay.egress("M", receiver.port)
        receiver.send(into_tv, b"twice over")
        assert await receiver.receive() == b"twice over"
        for sender, node in ((group, "F"), (relay, "M")):
            with pytest.raises(InputError, match="back into itself"):
                await sender.egress(node, into_tv.port)
        into_relay.close()
        with pytest.raises(InputError, match="back into itself"):
            await group.ingress(into_relay.port)
        assert is_free(into_relay.port)

    async def test_commands(self, tv, application):
        (net, group), receiver = tv, application()
        run = Session(net).run
        port = (await run("ingress tv")).data["port"]
        assert "until it joins" in next(iter((await run(f"egress tv M {receiver.port}")).warnings))
        await run("join tv M")
        receiver.socket.sendto(b"abc", (HOST, port))
        assert await receiver.receive() == b"abc"
        listing = await run("gateways")
        assert [(each["kind"], each["bytes"]) for each in listing.data["gateways"]] == [
            ("ingress", 3),
            ("egress", 3),
        ]
        assert str(port) in listing.text
        for line, error in [
            (f"egress tv M {receiver.port}", "already has"),
            ("egress tv E 65536", "from 1 to 65,535"),
            ("egress tv E http", "port"),
            (f"egress tv EE {receiver.port}", "did you mean 'E'"),
            (f"egress tv E {receiver.port} stop", "has no egress"),
            (f"ingress tv stop port={receiver.port}", "has no ingress"),
        ]:
            with pytest.raises(InputError, match=error):
                await run(line)
        with pytest.raises(NetworkError, match="in use"):
            await run(f"ingress tv port={receiver.port}")
        assert (await run("ingress tv stop")).data["closed"][0]["datagrams"] == 1
        await run(f"egress tv M {receiver.port} stop")
        for line in ("ingress tv", f"egress tv E {receiver.port}"):
            with pytest.raises(InputError, match="not allowed"):
                await Session(net, sandboxed=True).run(line)
        assert not group.gateways


def has_iperf_2():
    if not shutil.which("iperf"):
        return False
    done = subprocess.run(["iperf", "-v"], capture_output=True, text=True)
    return "version 2." in done.stdout + done.stderr


@contextlib.asynccontextmanager
async def running(*words):
    process = await asyncio.create_subprocess_exec(*map(str, words), stdout=subprocess.PIPE)
    try:
        yield process
    finally:
        if process.returncode is None:
            process.kill()
        await process.communicate()


def iperf(*arguments):
    return running("iperf", "-u", "-B", HOST, *arguments)


async def says(process, pattern):
    async with asyncio.timeout(30):
        while line := (await process.stdout.readline()).decode():
            if found := re.search(pattern, line):
                return found
    raise AssertionError(f"iperf ended without saying {pattern}")


async def lost_and_total(server):
    return tuple(map(int, (await says(server, r"(-?\d+)/ *(\d+) +\(")).groups()))


needs_iperf = pytest.mark.skipif(not has_iperf_2(), reason="iperf 2 is not installed")


@needs_iperf
@both_clocks
async def test_iperf_streams_to_two_members_and_resumes_after_a_cut(tv, application):
    net, group = tv
    ingress = await group.ingress()

    @contextlib.asynccontextmanager
    async def streaming(*extent):
        async with contextlib.AsyncExitStack() as stack:
            servers, exits = [], []
            for member in group.members:
                free = application()
                free.socket.close()
                servers.append(await stack.enter_async_context(iperf("-s", "-p", free.port)))
                await says(servers[-1], "UDP buffer size")
                exits.append(await group.egress(member, free.port))
                stack.callback(exits[-1].close)
            client = iperf("-c", HOST, "-p", ingress.port, "-b", "1M", "-l", 500, *extent)
            yield await stack.enter_async_context(client), servers, exits

    async with streaming("-n", "100000", "--no-udp-fin") as (_, servers, _):
        for server in servers:
            lost, total = await lost_and_total(server)
            assert lost == 0 and total >= 200

    async with streaming("-t", 60, "--no-udp-fin") as (client, servers, exits):
        await until(lambda: all(each.datagrams > 50 for each in exits))
        tree = await group.tree()
        cut = next(link for link in tree.links if link[1] == "E")
        await net.link(*cut).set(loss=1)  # A repair can be too quick to lose a packet.
        while not any(any(link.dropped) for link in await net.links()):
            await net.wait(0.005)
        await net.link(*cut).down()
        await net.settled()
        assert cut not in (await group.tree()).links
        marks = [each.datagrams + 100 for each in exits]
        await until(lambda: all(e.datagrams > mark for e, mark in zip(exits, marks, strict=True)))
        client.send_signal(signal.SIGINT)
        (lost, total), (others_lost, _) = [await lost_and_total(server) for server in servers]
        assert 0 < lost < total - 150 and others_lost < lost


@needs_iperf
async def test_the_manuals_recipe(application):
    free = {port: application() for port in ("5000", "5001", "5002")}
    page = re.sub(r"500[012]", lambda port: str(free[port[0]].port), MANUAL.read_text())
    receivers, (sender,) = map(str.splitlines, re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    connect, cut = map(str.splitlines, re.findall(r"```mcastlab\n(.*?)```", page, re.DOTALL))
    async with Network("abilene", processes=2) as net, contextlib.AsyncExitStack() as stack:
        for placeholder in free.values():
            placeholder.socket.close()
        servers = [await stack.enter_async_context(running(*line.split())) for line in receivers]
        for server in servers:
            await says(server, "UDP buffer size")
        session = Session(net)
        for line in connect:
            await session.run(line)
        await stack.enter_async_context(running(*sender.split()))
        for server in servers:
            lost, total = await lost_and_total(server)
            assert lost == 0 < total
        for line in cut:
            await session.run(line)
        for server in servers:
            await says(server, r" [1-9]\d*/ *\d+ +\(")
            await says(server, r" 0/ *[1-9]\d* +\(0%\)")
