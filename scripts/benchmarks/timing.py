"""How much longer than 10 ms a packet takes over a 10 ms link, with and without other traffic."""

from statistics import quantiles

from benchmarks.networks import flaps, joined_group, regular
from benchmarks.sheet import Sheet
from controller import Group, Network

DELAY = 10.0
LOAD = 500  # Packets a second down a 40-member tree.
OVERLOAD = 2_000_000


async def measure(sheet: Sheet) -> None:
    async with Network(regular(sheet.size(100, 10))) as net:
        link = net.topology.links[0]
        await net.link(link.a, link.b).set(delay=DELAY, cost=0.001)
        probe = await net.group("probe", link.a, "naive")
        await probe.join(link.b)
        if len((await probe.tree()).links) != 1:
            raise SystemExit("the probe does not go over the link that is measured")
        await _errors(sheet, probe, "idle")

        load = await joined_group(net, "wave", sheet.size(40, 4))
        await load.stream(rate=LOAD)
        await _errors(sheet, probe, "loaded")
        report = await load.stop_stream()
        sheet.figure("the load", report.transmissions / report.seconds, "crossings/s")

        report = await load.send(count=sheet.size(OVERLOAD // 4, 1000), rate=OVERLOAD)
        warned = any("fell behind" in warning for warning in report.warnings)
        sheet.at_least(f"warnings at {OVERLOAD:,} packets a second", int(warned), 1, "")
        sheet.at_most("link flaps", await flaps(net), 0, "")


async def _errors(sheet: Sheet, probe: Group, label: str) -> None:
    (member,) = probe.members
    errors = [(await probe.send()).delays[member] - DELAY for _ in range(sheet.size(1000, 5))]
    percentiles = quantiles(errors, n=100, method="inclusive")
    sheet.figure(f"{label}: median error", percentiles[49], "ms")
    sheet.figure(f"{label}: 99th percentile", percentiles[98], "ms")
