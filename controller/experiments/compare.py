"""Runs one group under each algorithm in turn, and compares the results with the optimum.

In virtual time each algorithm gets a new network, so that its result does not depend on those
before it. A used network would draw different random losses. Its clock would also be later, and the
clock's rounding decides which of two simultaneous packets comes first.

Live runs never repeat exactly anyway, so they share one network. So do runs that are written to one
capture. Link state is then flooded only once, and every algorithm that needs it is charged for the
whole flood.
"""

import random
import re
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, Literal, NamedTuple

from controller import values
from controller.commands.terminal import ticking
from controller.errors import InputError, NetworkError
from controller.experiments import steady
from controller.experiments.measures import quiet_network, seed_plugins
from controller.experiments.placement import Placement, check_routers, connected_part, no_router
from controller.network.group import Group, record_of
from controller.network.network import (
    Network,
    captures_of,
    telemetry_of,
)
from controller.optimum import optimum
from router.algorithms import ALGORITHMS
from router.trees import Infeasible
from topologies import Topology
from topologies.graphs import between_routers
from topologies.names import shown, unknown

PACKETS = 10
USUAL_SIZE = 10


class Case(NamedTuple):
    topology: Topology
    source: str
    members: list[str]  # In the order of joining.
    max_delay: float | None = None


class Entrant(NamedTuple):
    """An algorithm to compare, with its options and the label of its row."""

    label: str
    algorithm: str
    options: dict[str, Any]

    def placed(self, placement: Placement) -> tuple[Entrant, dict[str, str]]:
        """Return it with routers for `@center` and `@random`, and the columns that record them."""
        options, columns = placement.resolve(self.algorithm, self.options)
        return self._replace(options=options), columns


@dataclass
class Row:
    """One algorithm's result. `note` explains any status but "ok", or a missing figure."""

    algorithm: str
    status: Literal["ok", "over_bound", "incomplete", "failed"] = "ok"
    served: int | None = None
    cost: float | None = None
    gap: float | None = None  # Percent above the optimum.
    mean_delay: float | None = None
    max_delay: float | None = None
    max_fanout: int | None = None
    crossings: float | None = None
    packet_cost: float | None = None
    messages: int | None = None
    link_state_messages: int | None = None
    state: int | None = None
    link_state_entries: int | None = None
    note: str | None = None
    forwarding_entries: int | None = None
    messages_at_rest: float | None = None  # Control messages a minute.
    links: list[tuple[str, str]] = field(default_factory=list)
    # The routers that `@center` and `@random` stood for, if an option used them.
    center: str | None = None
    random: str | None = None


@dataclass
class Best:
    """The solver's tree. No tree is cheaper than `lower_bound`, which is `cost` if `proven`."""

    cost: float
    proven: bool
    lower_bound: float
    mean_delay: float
    max_delay: float
    max_fanout: int
    links: list[tuple[str, str]]


# What to compare


def choose_group(
    topology: Topology, source: str | None, members: list[str] | None, size: int | None, seed: int
) -> tuple[str, list[str]]:
    """Return the source and the members.

    Whichever was not given is taken from the topology's terminals, or else drawn using the seed.
    """
    known = set(topology.nodes)
    for name in [*([] if source is None else [source]), *(members or ())]:
        if name not in known:
            raise InputError(no_router(name, topology))
    if twice := [name for name, times in Counter(members or ()).items() if times > 1]:
        raise InputError(f"{shown(twice[0])} is named twice")
    chance = random.Random(seed)
    terminals = [name for name in topology.terminals if name not in (members or ())]
    if source is None and terminals:
        source = terminals[0]
    if source is None:
        part = connected_part(topology, members[0] if members else None)
        source = chance.choice([name for name in part if name not in (members or ())] or part)
    if members is None and size is None:
        members = [name for name in terminals if name != source] or None
    if members is None:
        others = [name for name in connected_part(topology, source) if name != source]
        if size is not None and size > len(others):
            raise InputError(f"{shown(source)} reaches {len(others):,} routers, not {size:,}")
        members = chance.sample(others, size or min(USUAL_SIZE, (len(others) + 1) // 2))
    if not set(members) - {source}:
        raise InputError(f"there is nothing to compare: {shown(source)} has no member to send to")
    return source, members


def delay_bound(given: object) -> float | None:
    """Parse the bound on delay, which is in milliseconds unless it has a unit."""
    options = values.options({"max_delay": given}, ALGORITHMS["cspt"].options, "compare")
    return options.get("max_delay")


def entrant(label: str, words: Sequence[str], max_delay: float | None = None) -> Entrant:
    """Parse an algorithm and its options.

    The first word is NAME[:OPTION=VALUE...], and any others are further options. `max_delay` is
    passed to the algorithm if it has an option of that name.
    """
    name, *settings = *words[0].split(":"), *words[1:]
    if name not in ALGORITHMS:
        raise InputError(unknown("algorithm", name, ALGORITHMS))
    known = ALGORITHMS[name].options
    given: dict[str, object] = {"max_delay": max_delay} if "max_delay" in known else {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(
                f"expected option=value after {name}, as in {name}:OPTION=VALUE,"
                f" not {shown(setting)}"
            )
        given[key] = value
    options = values.options(given, known, name)
    values.check_weights(options)
    return Entrant(label, name, options)


def entrants(specs: Sequence[str] | None, max_delay: float | None) -> list[Entrant]:
    """Parse the algorithms named on the command line, whose quotes the shell has removed."""
    specs = list(dict.fromkeys(ALGORITHMS if specs is None else specs))
    return [entrant(spec, spec_words(spec), max_delay) for spec in specs]


def spec_words(spec: str) -> list[str]:
    """The algorithm's name, and each OPTION=VALUE. A value may hold spaces."""
    return re.split(r":|\s+(?=\w+=)", spec)


# Measuring


async def measure(
    case: Case,
    lineup: Sequence[Entrant],
    launch: Callable[[], AbstractAsyncContextManager[Network]],
    progress: Callable[[str], None] = lambda text: None,
    seed: int = 0,
) -> list[Row]:
    """Run each algorithm, and return a row for each.

    A failure may leave routers stuck or dead, so the next algorithm then gets a new network even if
    networks are being shared.
    """
    for each in lineup:
        check_routers(each.algorithm, each.options, case.topology)
    placement = Placement(case.topology, case.source, seed)
    placed = [each.placed(placement) for each in lineup]
    lineup = [each for each, _ in placed]
    rows: list[Row] = []
    need_replicas: list[tuple[Entrant, Row]] = []

    async def run(network: Network, entrant: Entrant, is_shared: bool) -> Row:
        seed_plugins(seed)
        label, algorithm, options = entrant
        group = await network.group(label, case.source, algorithm, **options)
        row = await _run(network, group, case)
        if is_shared:
            await group.close()
        if is_shared or not steady.can_rest(network, group):
            need_replicas.append((entrant, row))
        else:
            await _note_rest(row, steady.rest(network, group))
        return row

    while len(rows) < len(lineup):
        async with launch() as network:
            is_shared = not network.virtual or captures_of(network).running
            for entrant in lineup[len(rows) : None if is_shared else len(rows) + 1]:
                running = f"running {entrant.label} ({len(rows) + 1} of {len(lineup)})"
                try:
                    with ticking(progress, running):
                        rows.append(await run(network, entrant, is_shared))
                except (NetworkError, InputError) as error:
                    rows.append(Row(entrant.label, "failed", note=str(error)))
                    break
    for (label, algorithm, options), row in need_replicas:
        with ticking(progress, f"counting the messages of {label} at rest"):
            async with quiet_network(case.topology) as replica:
                seed_plugins(seed)
                count = steady.messages_at_rest(
                    replica, case.source, case.members, algorithm, options
                )
                await _note_rest(row, count)
    for row, (_, columns) in zip(rows, placed, strict=True):
        vars(row).update(columns)
    return rows


async def _note_rest(row: Row, count: Awaitable[float]) -> None:
    """Record the messages at rest. If counting them fails, the row keeps its other figures."""
    try:
        row.messages_at_rest = await count
    except (NetworkError, InputError) as error:
        row.note = "; ".join(filter(None, [row.note, f"at rest: {error}"]))


async def _run(network: Network, group: Group, case: Case) -> Row:
    _, refusals = await steady.grow(network, group, case.members)
    sent = await group.send(PACKETS)
    tree = await group.tree()
    if crashed := [node.name for node in await network.nodes() if not node.up]:
        raise NetworkError(f"the process of router {shown(crashed[0])} ended")

    delays = [delay for member, delay in tree.delays.items() if member != case.source]
    row = Row(
        group.name,
        served=len(tree.delays),
        cost=tree.cost,
        mean_delay=round(fmean(delays), 9) if delays else None,
        max_delay=max(delays, default=None),
        max_fanout=tree.max_fanout,
        crossings=sent.transmissions / PACKETS,
        packet_cost=round(sent.cost / PACKETS, 9),
        links=tree.links,
    )
    await _count_overhead(row, network, group)
    if len(tree.delays) < len(case.members):
        reason = refusals[0] if refusals else f"{shown(tree.unreachable[0])} is not reached"
        row.status = "incomplete"
        row.note = f"serves {len(tree.delays):,} of {len(case.members):,} members: {reason}"
    elif case.max_delay is not None and round(max(delays), 3) > round(case.max_delay, 3):
        row.status, row.note = "over_bound", "over the delay bound"
    return row


async def _count_overhead(row: Row, network: Network, group: Group) -> None:
    """Fill in the row's control messages and state, leaving out those of unicast routing."""
    telemetry, group_record = telemetry_of(network), record_of(group)
    flooded = await telemetry.flooded_state(group_record.number)
    row.link_state_messages = await steady.link_state(network, group)
    row.link_state_entries = (
        sum(each.links for each in flooded) if group_record.traits.link_state else 0
    )
    snapshots = await telemetry.snapshots(group_record.number)
    entries = [entry for at in snapshots for entry in at.entries]
    branches = sum((each.incoming is not None) + len([*each.outgoing]) for each in entries)
    row.forwarding_entries = steady.forwarding_entries(snapshots)
    row.messages = await steady.messages_so_far(network, group) + row.link_state_messages
    row.state = branches + sum(each.member_records for each in flooded) + row.link_state_entries


# The optimum


def solve(case: Case, time_limit: float) -> Best:
    """Find the optimal tree. This blocks, and raises InputError if there is no optimum."""
    graph = values.checked(between_routers, case.topology).to_networkx()
    try:
        found = optimum(
            graph, case.source, case.members, max_delay=case.max_delay, time_limit=time_limit
        )
    except Infeasible as error:
        raise InputError(str(error)) from None
    links = [(str(parent), str(child)) for parent, child in found.links]
    reached = {case.source: 0.0}
    for parent, child in links:
        reached[child] = round(reached[parent] + graph[parent][child]["delay"], 9)
    delays = [reached[member] for member in case.members if member != case.source]
    fanout = max(Counter(parent for parent, _ in links).values())
    mean = round(fmean(delays), 9)
    return Best(found.cost, found.proven, found.lower_bound, mean, max(delays), fanout, links)


def least_shared_cost(case: Case, time_limit: float) -> float | None:
    """The optimum's cost if a LAN carries one copy for all, or None if that is not proven."""
    graph, source, members = case.topology.to_networkx(), case.source, case.members
    try:
        found = optimum(
            graph,
            source,
            members,
            max_delay=case.max_delay,
            time_limit=time_limit,
            shared_lans=True,
        )
    except InputError:  # It is too large, or no time is left.
        return None
    return found.cost if found.proven else None


def fill_gaps(rows: Sequence[Row], best: Best) -> None:
    """Fill in how far each tree's cost is above the optimum.

    A tree that leaves out a member or breaks the delay bound is not comparable, and gets no figure.
    """
    for row in rows:
        if row.status == "ok" and row.cost is not None and best.cost:
            row.gap = round(100 * (row.cost / best.cost - 1), 3) + 0.0
