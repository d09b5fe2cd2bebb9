"""Unmodified programs on hosts."""

import asyncio
import os
import re
import shutil
from pathlib import Path

import pytest

from controller import Network
from controller.commands import Session

GROUP = "239.1.1.1"
MANUAL = (Path(__file__).parents[3] / "docs/hosts.md").read_text()


def needs(*programs):
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=f"needs {programs}")


@pytest.fixture(params=["wave", "pim-sm"])
async def tv(request):
    assert os.geteuid() != 0
    async with Network("abilene", processes=2) as net:
        group = await net.group("tv", "Seattle", request.param, address=GROUP)
        places = {"studio": "Seattle", "east": "New York", "south": "Houston"}
        yield net, group, *[await net.host(name, node) for name, node in places.items()]


async def line_with(process, pattern):
    async with asyncio.timeout(30):
        while line := (await process.stdout.readline()).decode():
            if found := re.search(pattern, line):
                return found
    raise AssertionError(f"it ended without saying {pattern}: {await process.stderr.read()}")


@needs("iperf")
async def test_iperf_to_two_receivers_and_again_after_a_cut(tv, until):
    net, group, studio, *viewers = tv
    for _ in range(2):
        servers = [await each.start("iperf", "-s", "-u", "-B", GROUP, "-w2M") for each in viewers]
        await until(lambda: len(group.members) == 2)
        await net.settled()
        await studio.run("iperf", "-c", GROUP, "-u", "-T", 32, "-b", "2M", "-t", 0.5)
        for server in servers:
            lost, total = (await line_with(server, r"(\d+)/ *(\d+) \(")).groups()
            assert (lost, int(total) > 50) == ("0", True)
        assert not (await Session(net).run("expect tv delivered sent>50")).failure
        await net.link("Denver", "Kansas City").down()
        await net.settled()
        for server in servers:
            server.kill()
        await until(lambda: not group.members)
    await net.settled()
    assert [entry for entry in await net.mroute("Chicago") if entry.outgoing] == []
    assert (await group.tree()).links == []


@needs("ping", "traceroute")
@pytest.mark.parametrize("virtual", [False, True], ids=["live", "virtual"])
async def test_ping_and_traceroute_follow_the_routes(virtual):
    async with Network("line,nodes=3,delay=20ms", virtual=virtual) as net:
        near, _ = await net.host("near", "0"), await net.host("far", "2")
        # In fragments. Without a deadline, ping would not wait for replies on a busy machine.
        done = await near.run("ping", "-c", 20, "-w", 60, "-i", 0.05, "-s", 4000, "far")
        assert all(f"icmp_seq={number} ttl=61" in done.stdout for number in range(1, 21))
        assert 78 < float(re.search(r"= ([\d.]+)/", done.stdout)[1]) < (95 if virtual else 85)
        hops = re.findall(r"^ \d +(\S+)", (await near.run("traceroute", "far")).stdout, re.M)
        assert hops == ["0.router", "1.router", "2.router", "far"]
        assert "Unreachable" in (await near.run("ping", "-c1", "10.1.2.77")).stdout


@needs("iperf")
async def test_tcp_fills_a_link():
    async with Network("line,nodes=3,delay=2ms") as net:
        await net.link("1", "2").set(bandwidth="10Mbit")
        client, far = await net.host("a", "0"), await net.host("b", "2")
        server = await far.start("iperf", "-s", "-f", "k")
        await line_with(server, "listening")
        await client.run("iperf", "-c", "b", "-n", "2M")
        assert 9000 < float((await line_with(server, r"([\d.]+) Kbits/sec"))[1]) <= 10_000


@needs("ddsperf")
@pytest.mark.parametrize("algorithm", ["wave", "pim-sm"])
async def test_two_dds_peers_find_each_other(algorithm, until):
    async with Network("line,nodes=3") as net:
        await net.group("dds", "1", algorithm, address="239.255.0.1", ttl="ignore")
        hosts = await net.host("left", "0"), await net.host("right", "2")
        peers = [await host.start("ddsperf", "-D", 60, "sanity") for host in hosts]
        await line_with(peers[0], r"participant right:\d+: new")
        await line_with(peers[1], r"participant left:\d+: new")


@needs("ffmpeg")
async def test_the_manuals_video_is_decoded_through_a_link_failure():
    (script,) = re.findall(r"```mcastlab\n(host studio[^`]*ffmpeg[^`]*)```", MANUAL)
    async with Network("abilene", processes=2) as net:
        session = Session(net)
        *_, watched, _ = [await session.run(line) for line in script.splitlines()]
        assert watched.data["exit"] == 0
        assert re.search(r"frame= *100 ", watched.data["output"])
        assert ("Denver", "Kansas City") not in (await net.groups["tv"].tree()).links


@needs("iperf")
async def test_mrt_carries_iperf_through_a_crash(until):
    async with Network("abilene") as net:
        group = await net.group("tv", "Seattle", "mrt", address=GROUP)
        studio, viewer = await net.host("studio", "Seattle"), await net.host("viewer", "New York")
        server = await viewer.start("iperf", "-s", "-u", "-B", GROUP, "-w2M")
        await until(lambda: group.members)
        await net.settled()
        await studio.start("iperf", "-c", GROUP, "-u", "-T", 32, "-b", "2M", "-t", 3)
        await line_with(server, "connected with")
        await net.router("Kansas City").kill()
        lost, total = (await line_with(server, r"(\d+)/ *(\d+) \(")).groups()
        assert (lost, int(total) > 400) == ("0", True)
