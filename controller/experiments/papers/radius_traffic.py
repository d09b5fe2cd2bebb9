"""Tan and Harris's workload, drawn once so that every algorithm and load meets the same packets.

Time is counted in mean gaps between the whole network's multicast packets.
"""

from random import Random
from typing import NamedTuple

# A new group is born for every 1,024 packets: the paper's "1/1K". Counting the whole network's
# packets, and not one router's, reproduces the paper's cache hit ratios.
PACKETS_A_BIRTH = 1024
HISTORY = 4 * PACKETS_A_BIRTH


class Arrival(NamedTuple):
    time: float
    source: int
    group: int | None  # A key of `OfferedTraffic.groups`, or None for unicast.
    destination: int | None = None


class OfferedTraffic(NamedTuple):
    groups: dict[int, list[int]]  # The members of each group that is sent to.
    earlier: list[Arrival]  # Packets from before time 0, which are used to warm the caches.
    arrivals: list[Arrival]
    duration: float


def draw_traffic(
    routers: int, population: int, largest: int, packets: int, random: Random
) -> OfferedTraffic:
    """Poisson unicast and multicast from every router, to groups that are born and die."""

    def lifetime() -> float:
        return random.expovariate(1 / (population * PACKETS_A_BIRTH))

    now = -float(HISTORY)
    deaths = [now + lifetime() for _ in range(population)]
    next_birth = now + random.expovariate(1 / PACKETS_A_BIRTH)
    alive = list(range(population))
    drawn: list[Arrival] = []
    while (now := now + random.expovariate(2)) < packets:
        while next_birth < now:
            alive.append(len(deaths))
            deaths.append(next_birth + lifetime())
            next_birth += random.expovariate(1 / PACKETS_A_BIRTH)
        # The last group stays until another is born, so that the offered load is steady.
        alive = [group for group in alive if deaths[group] > now] or alive[-1:]
        source, destination = random.sample(range(routers), 2)
        if random.random() < 0.5:
            drawn.append(Arrival(now, source, random.choice(alive)))
        else:
            drawn.append(Arrival(now, source, None, destination))

    arrivals = [arrival for arrival in drawn if arrival.time >= 0]
    used = sorted({arrival.group for arrival in arrivals if arrival.group is not None})
    groups = {group: random.sample(range(routers), random.randint(2, largest)) for group in used}
    earlier = {(a.source, a.group): a for a in drawn if a.time < 0 and a.group in groups}
    return OfferedTraffic(groups, list(earlier.values()), arrivals, float(packets))
