"""Simulated hops a second: 1,000-byte packets, one by one, down 20 links of 1 Gbit/s and 1 ms."""

import importlib.util
import time
from statistics import median

from benchmarks.programs import NotInstalled, compiled, python_result, result_of
from benchmarks.sheet import Sheet
from controller import Network

LINKS = 20
NS3_MODULES = ("core", "network", "internet", "point-to-point", "applications")


async def measure(sheet: Sheet) -> None:
    packets = sheet.size(20_000, 50)
    ours = median([await _mcastlab(packets) for _ in range(sheet.repeats)])
    sheet.figure("mcastlab", ours, "hops/s")
    if importlib.util.find_spec("ns") is None:
        sheet.skip("ns.py", "it is not installed")
    else:
        theirs = sheet.median_of(lambda: python_result("peers/nspy_chain.py", LINKS, packets))
        sheet.figure("ns.py", theirs, "hops/s")
        sheet.at_least("ours over ns.py", ours / theirs, 3)
    try:
        if sheet.tiny:
            raise NotInstalled("it takes a long time to build")
        theirs = _ns3(sheet, packets)
        sheet.figure("ns-3", theirs, "hops/s")
        sheet.at_least("ours over ns-3", ours / theirs, 3)
    except NotInstalled as reason:
        sheet.skip("ns-3", reason)


def _ns3(sheet: Sheet, packets: int) -> float:
    """Build and run the ns-3 chain. Older releases need C++17, and newer ones C++20."""

    def built_as(standard: str) -> float:
        flags = [f"-std={standard}", *(f"-lns3-{module}" for module in NS3_MODULES)]
        with compiled("c++", "peers/ns3_chain.cc", *flags) as program:
            return sheet.median_of(lambda: result_of(program, LINKS, packets))

    try:
        return built_as("c++17")
    except NotInstalled:
        return built_as("c++20")


async def _mcastlab(packets: int) -> float:
    async with Network(f"line,nodes={LINKS + 1},delay=1ms,bandwidth=1Gbit", virtual=True) as net:
        group = await net.group("chain", "0", "wave")
        await group.join(str(LINKS))
        start = time.perf_counter()
        report = await group.send(count=packets, rate=10_000, size=1000)
        seconds = time.perf_counter() - start
    if report.delivered != {str(LINKS): packets}:
        raise SystemExit(f"{report.lost} packets were lost on the chain")
    return report.transmissions / seconds
