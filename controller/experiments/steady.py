"""A group in its steady state: how it gets there, and what it costs to keep."""

import math
from collections.abc import Sequence
from typing import Any

from controller.errors import JoinRefused
from controller.network.group import Group, record_of
from controller.network.network import (
    Network,
    captures_of,
    fabric_of,
    telemetry_of,
)
from controller.traffic.flow import PACKETS_TO_FORM_A_TREE
from router.multicast.groups import GroupSnapshot

PACKETS_A_PERIOD = 2
STEPS_AT_REST = 256  # The messages are counted at least this many times.


async def grow(network: Network, group: Group, members: Sequence[str]) -> tuple[int, list[str]]:
    """Join the members one by one, and form the tree. Returns the messages and the refusals."""
    messages, refusals = 0, []
    for member in members:
        try:
            messages += (await group.join(member))[0].messages
        except JoinRefused as refusal:
            refusals.append(str(refusal))
    return messages + await form_tree(network, group), refusals


async def form_tree(network: Network, group: Group) -> int:
    """Send the packets that a data-driven tree needs. Returns the messages that they led to."""
    if not record_of(group).traits.data_driven:
        return 0
    before = await messages_so_far(network, group)
    await group.send(PACKETS_TO_FORM_A_TREE)
    return await messages_so_far(network, group) - before


async def messages_so_far(network: Network, group: Group) -> int:
    by_group = await telemetry_of(network).totals(lambda each: each.by_group)
    return by_group[record_of(group).number]


async def link_state(network: Network, group: Group) -> int:
    """Count the network's link-state messages, or return 0 if this group needs none."""
    if not record_of(group).traits.link_state:
        return 0
    return (await telemetry_of(network).totals(lambda each: each.messages))["link_state"]


def forwarding_entries(routers: Sequence[GroupSnapshot]) -> int:
    return sum(e.incoming is not None or bool(e.outgoing) for at in routers for e in at.entries)


def can_rest(network: Network, group: Group) -> bool:
    """Whether `rest` can run on this network. If not, use `messages_at_rest` on a replica.

    The count covers a long time. So the group must not expire, and the network must be able to skip
    its hellos, which takes virtual time, links with no randomness, and no capture.
    """
    channels = fabric_of(network).channels.values()
    is_random = any(each.loss or each.jitter or each.duplicate for each in channels)
    is_quiet = network.virtual and not is_random and not captures_of(network).running
    return is_quiet and group.options.get("duration") is None


async def messages_at_rest(
    replica: Network, source: str, members: Sequence[str], algorithm: str, options: dict[str, Any]
) -> float:
    """Build the group again on `replica`, a new network in virtual time, and run `rest` there."""
    lasting = {key: value for key, value in options.items() if key != "duration"}
    group = await replica.group("at rest", source, algorithm, **lasting)
    await grow(replica, group, members)
    return await rest(replica, group)


async def rest(network: Network, group: Group) -> float:
    """Control messages a minute, while the members stay and the source goes on sending.

    Messages come in bursts, whose cycle need not be a whole number of periods. A plain mean would
    depend on where in the cycle the count starts and ends. So the counts are weighted by a Hann
    window, whose error falls with the cube of the number of cycles, and is none for whole cycles.
    """
    option = record_of(group).algorithm.options.get("period")
    period = (option and option.kind == "duration" and group.options.get("period")) or 60.0
    await group.stream(PACKETS_A_PERIOD / period)
    longest_timer = telemetry_of(network).longest_protocol_timer
    longest = await longest_timer()
    await network.wait(period)  # The packets may start timers of their own.
    periods = _periods_at_rest(max(longest, await longest_timer()) / period or 1)
    steps = periods * math.ceil(STEPS_AT_REST / periods)
    step = periods * period / steps
    await network.wait(step / 2)  # So that no packet is sent just as a count is read.

    weighted, before = 0.0, await messages_so_far(network, group)
    for index in range(steps):
        await network.wait(step)
        so_far = await messages_so_far(network, group)
        weighted += (so_far - before) * 2 * math.sin(math.pi * (index + 0.5) / steps) ** 2
        before = so_far
    await group.stop_stream()
    return round(60 * weighted / (periods * period), 3)


def _periods_at_rest(timer: float) -> int:
    """Return how many periods to count for, given the longest timer in periods.

    The count lasts long enough for that timer to expire eight times. A short timer gets more
    expiries, because a protocol may act on only some of them. The limit of 1,440 periods is a day
    at the default period.
    """
    return math.ceil(min(max(5, 8 * timer, 32 * min(timer, 1)), 1440))
