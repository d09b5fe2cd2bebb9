"""A group in its steady state: how it gets there, and what it costs to keep."""

import math
from collections.abc import Sequence
from typing import Any

from controller.drivers.virtual import VirtualDriver
from controller.errors import JoinRefused
from controller.network.group import Group
from controller.network.network import Network, control_of
from controller.traffic.flow import PACKETS_TO_FORM_A_TREE
from router.multicast.groups import GroupSnapshot
from router.multicast.view import RouterView
from router.runtime.operations import Operations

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
    if not control_of(network).group_record(group.name).traits.data_driven:
        return 0
    before = await messages_so_far(network, group)
    await group.send(PACKETS_TO_FORM_A_TREE)
    return await messages_so_far(network, group) - before


async def messages_so_far(network: Network, group: Group) -> int:
    control = control_of(network)
    return (await control.totals(lambda each: each.by_group))[
        control.group_record(group.name).number
    ]


async def link_state(network: Network, group: Group) -> int:
    """The messages of the network's one flood, if this group's algorithm needs it."""
    control = control_of(network)
    if not control.group_record(group.name).traits.link_state:
        return 0
    return (await control.totals(lambda each: each.messages))["link_state"]


async def snapshots(network: Network, group: Group) -> list[GroupSnapshot]:
    control = control_of(network)
    answers = await control.driver.ask_all(
        Operations.snapshots, control.group_record(group.name).number
    )
    return [snapshot for answer in answers.values() for snapshot in answer.values()]


def forwarding_entries(routers: Sequence[GroupSnapshot]) -> int:
    return sum(e.incoming is not None or bool(e.outgoing) for at in routers for e in at.entries)


def can_rest(network: Network, group: Group) -> bool:
    """Whether `rest` can be counted here. If not, `messages_at_rest` counts it on a twin.

    The group must outlast the count, and the network must be able to skip its hellos.
    """
    control = control_of(network)
    channels = control.fabric.channels.values()
    is_random = any(each.loss or each.jitter or each.duplicate for each in channels)
    is_quiet = network.virtual and not is_random and not control.captures.running
    return is_quiet and group.options.get("duration") is None


async def messages_at_rest(
    twin: Network, source: str, members: Sequence[str], algorithm: str, options: dict[str, Any]
) -> float:
    """`rest`, for a group that is built again on a new network in virtual time."""
    lasting = {key: value for key, value in options.items() if key != "duration"}
    group = await twin.group("at rest", source, algorithm, **lasting)
    await grow(twin, group, members)
    return await rest(twin, group)


async def rest(network: Network, group: Group) -> float:
    """Control messages a minute, while the members stay and the source goes on sending.

    Messages come in bursts, whose cycle need not be a whole number of periods. A plain mean would
    depend on where in the cycle the count starts and ends. So the counts are weighted by a Hann
    window, whose error falls with the cube of the number of cycles, and is none for whole cycles.
    """
    option = control_of(network).group_record(group.name).algorithm.options.get("period")
    period = (option and option.kind == "duration" and group.options.get("period")) or 60.0
    await group.stream(PACKETS_A_PERIOD / period)
    longest = _longest_timer(network)
    await network.wait(period)  # The packets may start timers of their own.
    periods = _periods_at_rest(max(longest, _longest_timer(network)) / period or 1)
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


def _longest_timer(network: Network) -> float:
    """Seconds until the last of the protocols' timers is due, or 0 if they have none."""
    driver = control_of(network).driver
    assert isinstance(driver, VirtualDriver)
    waits = (
        when - network.now
        for emulated in driver.runtime.nodes.values()
        for timer, when in emulated.router.context.timers.armed.items()
        if isinstance(timer.owner, RouterView)
    )
    return max(waits, default=0.0)


def _periods_at_rest(timer: float) -> int:
    """How many periods to count for, given the longest timer in periods.

    That timer runs out eight times. A short one runs out more often, as a protocol may act only on
    some of its ticks. The limit is a day at the default period.
    """
    return math.ceil(min(max(5, 8 * timer, 32 * min(timer, 1)), 1440))
