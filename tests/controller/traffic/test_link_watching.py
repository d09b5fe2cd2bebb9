"""A link's counters, its capture, captures that are read as they are made, and loss in runs."""

import asyncio
import contextlib
import itertools
import json
import os
import statistics
import subprocess
import sys
from collections import Counter

import pytest

from controller import InputError, Network
from router.links import wire
from router.links.packet import Packet
from tests.controller.traffic.test_pcap import needs_tshark, records, tshark


def packets_in(path):
    frames = ((sender, wire.decode(datagram)) for _, sender, _, datagram in records(path))
    return [(sender - 1, frame) for sender, frame in frames if isinstance(frame, Packet)]


@pytest.mark.parametrize("virtual", [True, False])
async def test_a_links_counts_equal_its_captures(tmp_path, virtual):
    async with Network("line,nodes=3", virtual=virtual) as net:
        tv = await net.group("tv", "0", "mospf")
        await tv.join("0", "2")
        capture = await net.link("1", "2").capture(tmp_path / "a.pcap")
        await tv.send(300, size=100)  # In trains.
        await tv.send(7, size=10, sender="2")
        await net.link("1", "2", oneway=True).set(loss=0.2)
        lossy = await tv.send(100, size=1)
        await net.router("1").kill()  # Its counts outlive it.
        await net.router("1").start()
        await capture.stop()
        first, second = await net.links()
    found = packets_in(tmp_path / "a.pcap")
    packets, sizes = Counter(), Counter()
    for sender, packet in found:
        packets[sender] += 1
        sizes[sender] += len(packet.payloads[0])
    assert second.packets == (packets[1], packets[2]) == (400 - lossy.lost, 7)
    assert second.bytes == (sizes[1], sizes[2])
    assert lossy.lost and second.dropped == (lossy.lost, 0)
    assert (first.packets, first.dropped) == ((400, 7), (0, 0))
    assert {sender for _, sender, _, _ in records(tmp_path / "a.pcap")} == {2, 3}
    assert capture.frames == len(list(records(tmp_path / "a.pcap")))


async def test_a_full_queue_and_a_cut_count_as_drops_and_a_new_link_starts_at_zero():
    async with Network("line,nodes=2,bandwidth=8kbit,queue=5", virtual=True) as net:
        tv = await net.group("tv", "0", "spt")
        await tv.join("1")
        await tv.stream(rate=100, size=100)
        await net.wait(1)
        await net.link("0", "1").down()
        drops = (await tv.stop_stream()).drops
        (link,) = await net.links()
        assert link.dropped == (drops["queue_full"] + drops["link_down"], 0)
        await net.link("0", "1").remove()
        await net.add_link("1", "0")
        await net.settled()
        await tv.send(3, size=2)
        (link,) = await net.links()
        assert (link.packets, link.bytes, link.dropped) == ((0, 3), (0, 6), (0, 0))


async def test_a_capture_that_starts_in_a_long_silence_has_hellos(tmp_path):
    async with Network("line,nodes=2", virtual=True) as net:
        await net.wait(100)
        capture = await net.link("0", "1").capture(tmp_path / "a.pcap")
        with pytest.raises(InputError, match="already"):
            await net.link("0", "1").capture(tmp_path / "a.pcap")
        await net.wait(50)
    assert capture.frames == pytest.approx(200, abs=2)
    assert len(list(records(tmp_path / "a.pcap"))) == capture.frames


@needs_tshark
async def test_a_router_that_is_added_has_its_name_in_the_capture(tmp_path):
    async with Network(virtual=True, pcap=tmp_path / "a.pcapng") as net:
        for name in ("left", "right"):
            await net.add_router(name)
        await net.add_link("left", "right")
        await net.settled()
    rows = tshark(tmp_path / "a.pcapng", "ip.src_host", options=["-N", "n"])
    assert {name for (name,) in rows} == {"left", "right"}


@contextlib.contextmanager
def started(*command, **streams):
    with subprocess.Popen(command, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


@needs_tshark
def test_tshark_reads_a_pipe_while_the_network_runs_and_may_leave(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    run = sys.executable, "-m", "mcastlab", "run", "line,nodes=2", "-", "--json", "--pcap", "-"
    read = "tshark", "-n", "-l", "-r", "-", "-Y", 'udp contains "marker"', "-Tfields", "-eip.src"
    with started(*run, **pipes, cwd=tmp_path) as lab:

        def do(line):
            lab.stdin.write(f"{line}\n".encode())
            lab.stdin.flush()
            while (answer := lab.stderr.readline().decode()).startswith("warning"):
                warnings.append(answer)
            return json.loads(answer)

        warnings = []
        with started(*read, stdin=lab.stdout, stdout=subprocess.PIPE) as reader:
            lab.stdout.close()
            do("group tv 0 spt"), do("join tv 1"), do("send tv text=marker")
            assert reader.stdout.readline() == b"10.0.0.1\n"
        assert do("send tv count=5")["delivered"] == {"1": 5}
        do("quit")
        assert lab.wait(60) == 0
    assert warnings == ["warning: the capture to standard output has ended: its reader has gone\n"]
    assert os.listdir(tmp_path) == []


async def test_a_fifo_waits_for_its_reader_and_a_slow_one_loses_nothing(tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    async with Network("line,nodes=2", virtual=True) as net:
        tv = await net.group("tv", "0", "spt")
        await tv.join("1")
        waiting = asyncio.Event()
        net.watch(lambda event: "waiting for a program" in str(event.details) and waiting.set())
        starting = asyncio.create_task(net.link("0", "1").capture(fifo))
        await waiting.wait()
        with await asyncio.to_thread(open, fifo, "rb") as reader:
            capture = await starting
            await tv.send(500, size=2000)  # Far more than a pipe holds, and nobody reads yet.
            _, data = await asyncio.gather(capture.stop(), asyncio.to_thread(reader.read))
    (tmp_path / "read.pcap").write_bytes(data)
    assert [p.first for _, p in packets_in(tmp_path / "read.pcap")] == list(range(500))


@pytest.mark.parametrize(
    ("loss", "burst", "run"), [(0.02, 10, 10), (0.3, 4, 4), (0.2, 1, 1), (0.2, None, 1.25)]
)
async def test_loss_has_the_stated_mean_and_run_length(loss, burst, run):
    """About 1,000 runs each, which puts both means within a few percent."""
    count, arrived = round(1000 * run / loss), set()
    async with Network("line,nodes=2", virtual=True) as net:
        tv = await net.group("tv", "0", "spt")
        await tv.join("1")
        await net.link("0", "1").set(loss=loss, burst=burst)
        receivers = net._control.driver.runtime.nodes[1].packet_receivers
        receive = receivers[0]

        def note(sender, packet):
            arrived.update(range(packet.first, packet.first + packet.count))
            return receive(sender, packet)

        receivers[0] = note
        report = await tv.send(count, size=0)
        assert "neighbors_lost" not in (await net.stats()).counters
    fates = itertools.groupby(range(count), arrived.__contains__)
    runs = [len(list(numbers)) for came, numbers in fates if not came]
    assert report.lost == sum(runs) == pytest.approx(loss * count, rel=0.12)
    assert statistics.mean(runs) == pytest.approx(run, rel=0.1)


async def test_a_burst_too_short_for_its_loss_is_refused():
    async with Network("line,nodes=2,loss=1%,burst=2", virtual=True) as net:
        with pytest.raises(InputError, match="80% needs a burst of at least 4, not 2"):
            await net.link("0", "1").set(loss="80%")
        with pytest.raises(InputError, match="at least 1 packet"):
            await net.link("0", "1").set(burst=0.5)
        await net.link("0", "1").set(loss="80%", burst="none")
        assert (await net.links())[0].forward.burst is None
