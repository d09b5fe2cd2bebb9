"""The longest that a member goes without a packet, live on Abilene, when a fault cuts its path."""

from statistics import median

from benchmarks.sheet import Sheet
from controller import Network

ALGORITHMS = ("radius", "mospf", "spt", "dmg", "wave")
MEMBERS = ("New York", "Houston", "Sunnyvale", "Atlanta")
FAULTS = ("link down", "relay killed")


async def measure(sheet: Sheet) -> None:
    gaps: dict[tuple[str, str], list[float]] = {}
    for fault in FAULTS:
        for repeat in range(sheet.repeats):
            for algorithm, gap in (await _gaps(fault, repeat / sheet.repeats)).items():
                gaps.setdefault((fault, algorithm), []).append(gap)
    for (fault, algorithm), each in gaps.items():
        spread = f"{min(each):,.0f} to {max(each):,.0f}"
        sheet.figure(f"{fault}: {algorithm}", round(median(each)), "ms", spread)


async def _gaps(fault: str, phase: float) -> dict[str, float]:
    """`phase` moves the fault through the half second between two hellos."""
    async with Network("abilene") as net:
        groups = [await net.group(name, "Seattle", name) for name in ALGORITHMS]
        for group in groups:
            await group.join(*MEMBERS)
        for group in groups:
            await group.stream(rate=200)
        await net.wait(0.1 + phase / 2)
        if fault == "link down":
            await net.link("Denver", "Kansas City").down()
        else:
            await net.router("Kansas City").kill()
        await net.settled()
        await net.wait(0.1)
        return {g.name: max((await g.stop_stream()).longest_gap.values()) for g in groups}
