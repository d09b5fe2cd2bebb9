"""Unmodified programs on hosts."""

import os
import re
import shutil
import struct
import subprocess
from pathlib import Path

import pytest

from controller import Network
from controller.commands import Session
from tests.controller.hosts.sockets import hear, line_with, listener, needs
from tests.router.hosts import packets

GROUP = "239.1.1.1"
MANUAL = (Path(__file__).parents[3] / "docs/hosts.md").read_text()


@pytest.fixture(params=["wave", "pim-sm"])
async def tv(request):
    assert os.geteuid() != 0
    async with Network("abilene", processes=2) as net:
        group = await net.group("tv", "Seattle", request.param, address=GROUP)
        places = {"studio": "Seattle", "east": "New York", "south": "Houston"}
        yield net, group, *[await net.host(name, node) for name, node in places.items()]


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


@needs("iperf")
@pytest.mark.parametrize(("group", "is_specific"), [("ff05::1234", False), ("ff3e::1234", True)])
async def test_iperf_over_ipv6(group, is_specific, until):
    async with Network("line,nodes=3") as net:
        studio, viewer = await net.host("studio", "0"), await net.host("viewer", "2")
        source = ["-H", studio.address6] * is_specific
        server = await viewer.start(
            "iperf", "-s", "-u", "-V", "-B", f"{group}%eth0", *source, "-w2M"
        )
        await until(lambda: group in net.groups and net.groups[group].members)
        await net.settled()
        await studio.run(
            "iperf", "-c", f"{group}%eth0", "-V", "-u", "-T", 32, "-b", "2M", "-t", 0.5
        )
        lost, total = (await line_with(server, r"(\d+)/ *(\d+) \(")).groups()
        assert (lost, int(total) > 50) == ("0", True)


AVAHI = shutil.which("avahi-daemon") or "/usr/sbin/avahi-daemon"  # That is on few users' PATH.


@needs(AVAHI)
async def test_avahi_on_two_hosts_of_a_lossy_lan(tmp_path):
    """Both want one name. Whichever hears the other's claim must take another."""
    (tmp_path / "avahi.conf").write_text("[server]\nenable-dbus=no\nhost-name=printer\n")
    command = (
        AVAHI,
        "--no-drop-root",
        "--no-chroot",
        "--no-rlimits",
        "-f",
        tmp_path / "avahi.conf",
    )
    async with Network() as net:
        await net.add_lan("home")
        one, two = await net.host("one", "home"), await net.host("two", "home")
        await net.link("two", "home").set(loss="10%", delay="20ms")
        await line_with(await one.start(*command, merged=True), r"Host name is printer\.local")
        await line_with(await two.start(*command, merged=True), r"Host name is printer-2\.local")
        assert one.groups == two.groups == {"eth0": ["224.0.0.251", "ff02::fb"]}


@needs("udp-sender", "udp-receiver")
async def test_udpcast_copies_a_file(tmp_path):
    (tmp_path / "sent").write_bytes(os.urandom(300_000))
    async with Network("line,nodes=2") as net:
        sender, receiver = await net.host("s", "0"), await net.host("r", "0")
        copy = await receiver.start(
            "udp-receiver", "--nokbd", "--file", tmp_path / "got", merged=True
        )
        await line_with(copy, "UDP receiver for")
        await sender.start(
            "udp-sender", "--nokbd", "--min-receivers", 1, "--file", tmp_path / "sent"
        )
        await line_with(copy, "Transfer complete")
        await copy.wait()
    assert (tmp_path / "got").read_bytes() == (tmp_path / "sent").read_bytes()


SYSTEM_PYTHON = "/usr/bin/python3"
ZEROMQ = """
import sys, time, zmq
socket = zmq.Context().socket(getattr(zmq, sys.argv[1]))
socket.multicast_hops = 32
socket.connect("epgm://eth0;239.1.1.1:5555")
if sys.argv[1] == "SUB":
    socket.subscribe("")
    print(socket.recv_string())
else:
    for _ in range(600):
        socket.send_string("tick")
        time.sleep(0.05)
"""


@needs(SYSTEM_PYTHON)
async def test_zeromq_over_pgm():
    has_pgm = [SYSTEM_PYTHON, "-c", "import zmq; assert zmq.has('pgm')"]
    if subprocess.run(has_pgm, capture_output=True).returncode:
        pytest.skip("needs the system's python3-zmq")
    async with Network("line,nodes=3") as net:
        publisher, subscriber = await net.host("p", "0"), await net.host("s", "2")
        await publisher.start(SYSTEM_PYTHON, "-c", ZEROMQ, "PUB")
        assert await line_with(await subscriber.start(SYSTEM_PYTHON, "-c", ZEROMQ, "SUB"), "tick")


@needs("tcpreplay")
@pytest.mark.parametrize("group", [GROUP, "232.1.1.1"])
async def test_tcpreplay_of_a_feed_from_elsewhere(group, tmp_path):
    to = bytes(map(int, group.split(".")))
    udp = struct.pack("!HHHH", 9, 5000, 12, 0) + b"tick"
    frame = b"\1\0\x5e" + to[1:] + b"\0\x1b\x21\1\2\3\x08\0"
    frame = (frame + packets.packet(0xC0A80707, int.from_bytes(to), 17, udp)).ljust(60, b"\0")
    pcap = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + struct.pack("<8xII", 60, 60)
    (tmp_path / "feed.pcap").write_bytes(pcap + frame)
    async with Network("line,nodes=3") as net:
        player, viewer = await net.host("player", "0"), await net.host("viewer", "2")
        with await listener(viewer, group, None if group == GROUP else "192.168.7.7") as opened:
            await player.start(
                "tcpreplay", "-i", "eth0", "--pps=50", "--loop=1500", tmp_path / "feed.pcap"
            )
            assert await hear(opened) == b"tick"
