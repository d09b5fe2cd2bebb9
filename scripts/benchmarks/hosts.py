"""IP hosts: how fast UDP and TCP between two can go, a ping, and how soon a hundred are up."""

import asyncio
import re
import shutil
import sys
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from statistics import median

from benchmarks.launch import mininet
from benchmarks.networks import regular
from benchmarks.programs import NotInstalled
from benchmarks.sheet import Sheet
from controller import Network, NetworkError
from controller.hosts.helper_client import HelperClient
from controller.hosts.host import Host, HostInterface
from controller.hosts.interfaces import InterfaceSpec
from controller.hosts.namespace_helper import NamespaceHelper
from router.runtime import buffers

GROUP = "239.1.1.1"
SIZE = 1316
STEP = 1.2
SOL_PACKET, QDISC_BYPASS = 263, 20


async def measure(sheet: Sheet) -> None:
    try:
        await _launch(sheet)
    except NetworkError as reason:
        sheet.skip("hosts", reason)
        return
    if not shutil.which("iperf"):
        sheet.skip("a stream between hosts", "iperf is not installed")
        return
    async with _bare_relay() as pair:
        relay = await _lossless_rate(sheet, *pair)
    async with Network("line,nodes=6") as net:
        await net.group("g", "0", "wave", address=GROUP)
        ours = await _lossless_rate(sheet, await net.host("a", "0"), await net.host("b", "5"))
    sheet.figure("bare Python relay, no loss", relay, "datagrams/s")
    sheet.figure("mcastlab over five links, no loss", ours, "datagrams/s")
    sheet.at_least("ours over the relay", ours / max(1, relay), 0.8)
    await unicast(sheet)


async def unicast(sheet: Sheet) -> None:
    async with Network("line,nodes=6", unshaped=True) as net:
        near, far = await net.host("a", "0"), await net.host("b", "5")
        if shutil.which("ping"):
            pings = await near.run("ping", "-c", sheet.size(200, 3), "-i", 0.01, "b")
            times = map(float, re.findall(r"time=([\d.]+)", pings.stdout))
            sheet.figure("a lone ping over five links of no delay", median(times), "ms")
    async with Network("line,nodes=6") as net:
        near, far = await net.host("a", "0"), await net.host("b", "5")
        server = await far.start("iperf", "-s")
        while b"listening" not in await server.stdout.readline():
            pass
        rates: list[float] = []
        for _ in range(sheet.repeats):
            done = await near.run("iperf", "-c", "b", "-fm", "-t", sheet.size(3, 1))
            rates += map(float, re.findall(r"([\d.]+) Mbits/sec", done.stdout))
        sheet.figure("TCP over five links", median(rates) / 1000, "Gbit/s")


async def _launch(sheet: Sheet) -> None:
    count, start = sheet.size(100, 6), time.perf_counter()
    async with Network(regular(count), unshaped=True) as net:
        for node in net.topology.nodes:
            await net.host(f"h{node}", node)
        ours = time.perf_counter() - start
    sheet.figure(f"{count} routers launched, with a host each", ours, "s")
    try:
        built = mininet(count, sheet)[0]
    except NotInstalled as reason:
        sheet.skip("Mininet", reason)
    else:
        sheet.figure(f"Mininet builds {count}", built, "s")
        sheet.at_most("our time over Mininet's", ours / built, 1)


async def _lossless_rate(sheet: Sheet, sender: Host, receiver: Host) -> float:
    """Find the highest rate with no loss, raising it until three streams in a row fail."""
    best, rate, failures = 0.0, 5000.0, 0
    for _ in range(sheet.size(60, 1)):
        server = await receiver.start("iperf", "-s", "-u", "-B", GROUP, "-w", "4M")
        # Wait for iperf to join the group, since the bare relay cannot report when it has.
        await asyncio.sleep(0.3)
        await sender.run("iperf", "-c", GROUP, "-uT32", "-t1", "-l", SIZE, "-b", f"{rate:.0f}pps")
        await asyncio.sleep(0.2)
        await server.stop()
        report = re.search(rb"(\d+)/ *(\d+) \(", await server.stdout.read())
        if report and report[1] == b"0" and int(report[2]) > 0.9 * rate:
            best, rate, failures = int(report[2]), rate * STEP, 0
        elif (failures := failures + 1) == 3:
            break
    return best


@asynccontextmanager
async def _bare_relay() -> AsyncIterator[tuple[Host, Host]]:
    """Yield two hosts like ours, joined by a plain copying loop in place of the routers."""
    helper, hosts, cables = HelperClient(), [], []
    try:
        for number, name in enumerate("ab", 2):
            addresses = f"10.1.0.{number}", "10.1.0.1", f"fd00::{number}", "fd00::1"
            spec = InterfaceSpec("eth0", f"02:00:00:00:00:0{number}", *addresses, may_offload=False)
            (holder, _), (cable,) = await helper.ask(NamespaceHelper.add_host, name, [spec], False)
            buffers.enlarge(cable)
            cable.setsockopt(SOL_PACKET, QDISC_BYPASS, 1)
            hosts.append(
                Host(helper, name, (HostInterface("eth0", "", spec.address, None),), holder)
            )
            cables.append(cable.detach())
        program = Path(__file__).parent / "yardsticks/frame_relay.py"
        relay = await asyncio.create_subprocess_exec(
            sys.executable, program, *map(str, cables), pass_fds=cables
        )
        try:
            yield hosts[0], hosts[1]
        finally:
            relay.kill()
            await relay.wait()
    finally:
        helper.close()
