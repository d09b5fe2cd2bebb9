"""Link crossings a second, for 64-byte packets that all arrive."""

import time
from statistics import median

from benchmarks.networks import flaps, joined_group, regular
from benchmarks.programs import NotInstalled, compiled, python_result, result_of
from benchmarks.sheet import Sheet
from controller import Group, Network

RATE = "crossings/s"
HOPS = 300_000


async def measure(sheet: Sheet) -> None:
    routers, members = sheet.size(100, 10), sheet.size(40, 4)
    hops = sheet.size(HOPS, 1000)
    async with Network(regular(routers), unshaped=True) as net:
        tree = await unpaced_rate(sheet, await joined_group(net, "wave", members), 100_000)
        radius = await unpaced_rate(sheet, await joined_group(net, "radius", members), 10_000)
        flapped = await flaps(net)
    sheet.figure("mcastlab, down a tree", tree, RATE)
    sheet.figure("mcastlab, radius", radius, RATE)
    try:
        sheet.at_least("our tree over the C loop", tree / c_loop(sheet), 2)
    except NotInstalled as reason:
        sheet.skip("C loop", reason)

    net = Network(regular(routers), unshaped=True)
    # Send each packet in its own datagram. Users have no reason to, so there is no option for it.
    net._control.batch = False  # noqa: SLF001
    async with net:
        single = await unpaced_rate(sheet, await joined_group(net, "wave", members), 5000)
        flapped += await flaps(net)
    relay = sheet.median_of(lambda: python_result("yardsticks/relay.py", hops))
    sheet.figure("mcastlab, one packet a datagram", single, RATE)
    sheet.figure("bare uvloop relay", relay, RATE)
    sheet.at_least("ours over the relay", single / relay, 0.5)
    sheet.at_most("link flaps", flapped, 0, "")


def c_loop(sheet: Sheet) -> float:
    with compiled("cc", "yardsticks/udp_loop.c") as program:
        rate = sheet.median_of(lambda: result_of(program, sheet.size(HOPS, 1000)))
    sheet.figure("C loop, one datagram a hop", rate, RATE)
    return rate


async def unpaced_rate(sheet: Sheet, group: Group, packets: int, size: int = 64) -> float:
    rates = []
    for _ in range(sheet.repeats):
        start = time.perf_counter()
        report = await group.send(count=sheet.size(packets, 100), size=size)
        rates.append(report.transmissions / (time.perf_counter() - start))
        if report.lost or report.duplicates:
            raise SystemExit(f"{report.lost} packets lost and {report.duplicates} doubled")
    return median(rates)
