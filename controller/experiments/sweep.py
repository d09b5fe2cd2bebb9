"""A user's sweep: topologies by algorithms by group sizes by seeds, on real routers.

Each sample has a network of its own, so that it does not depend on what else is swept.
"""

from itertools import product
from statistics import fmean
from typing import NamedTuple

from controller.errors import InputError, NetworkError
from controller.experiments import placement, script, steady
from controller.experiments.compare import Entrant
from controller.experiments.measures import generate, quiet_network, seed_plugins
from controller.experiments.model import Row, Tables, stream
from controller.experiments.placement import Placement, connected_part
from controller.experiments.script import Script
from controller.network.group import Group, record_of
from controller.network.network import Network, telemetry_of
from topologies import Topology

COLUMNS = (
    *("cost", "packet_cost", "mean_delay", "max_delay", "max_fanout"),
    *("messages", "refused", "unreachable", "error"),
    *("forwarding_entries", "messages_at_rest"),
)


class SweepDesign(NamedTuple):
    """What all of a sweep's tasks share."""

    entrants: list[Entrant]
    sizes: list[int]
    seed: int
    script: Script | None = None

    @property
    def placed(self) -> list[str]:
        """The columns for `@center` and `@random`, of those that the sweep uses."""
        used = set(self.script.placements if self.script else ())
        for entrant in self.entrants:
            used.update(*placement.routers_in(entrant.algorithm, entrant.options).values())
        return [column for word, column in placement.COLUMNS.items() if word in used]


class EntrantError(InputError):
    """An algorithm's group cannot be made with its options, whatever the script may say."""


class _RandomCase:
    """The topology, source and order of members that one seed gives to every algorithm.

    A group of size n has the first n of `others`, so a larger group contains each smaller one.
    """

    def __init__(self, place: Topology | str, seed: int, number: int) -> None:
        topology = generate(place, stream(seed, number)) if isinstance(place, str) else place
        draws = stream(seed, number, "group")
        # Routers of the largest connected part come first, so the source and the members are taken
        # from it until it runs out.
        largest_part = set(connected_part(topology))
        drawn = draws.sample(topology.nodes, len(topology.nodes))
        self.source, *self.others = sorted(drawn, key=lambda name: name not in largest_part)
        self.topology, self.seed = topology, draws.getrandbits(48)
        self.placement = Placement(topology, self.source, self.seed)

    async def group(self, network: Network, entrant: Entrant) -> Group:
        try:
            return await network.group("sweep", self.source, entrant.algorithm, **entrant.options)
        except InputError as error:
            raise EntrantError(str(error)) from None


async def measure(design: SweepDesign, spec: str, place: Topology | str, number: int) -> Tables:
    draw = _RandomCase(place, design.seed, number)
    scripted = [*design.script.drawn, *script.COLUMNS] if design.script else []
    samples: list[tuple[Entrant, Row]] = []
    for entrant, size in product(design.entrants, design.sizes):
        row: Row = {"topology": spec, "seed": number, "algorithm": entrant.label}
        row |= {"group_size": size, "source": draw.source, **dict.fromkeys([*COLUMNS, *scripted])}
        entrant, routers = entrant.placed(draw.placement)
        samples.append((entrant, row | dict.fromkeys(design.placed) | routers))
    for (entrant, row), take in product(samples, (_sample, _rest)):
        if _is_unfinished(row):
            async with quiet_network(draw.topology, draw.seed) as network:
                seed_plugins(draw.seed)
                try:
                    await take(row, network, entrant, draw)
                except NetworkError as error:
                    row["error"] = str(error)
    for entrant, row in samples:
        if design.script and row["error"] is None:
            try:
                await _play(design.script, row, entrant, draw)
            except (InputError, NetworkError) as error:
                row["error"] = str(error)
    return {"samples": [row for _, row in samples]}


async def rehearse(
    design: SweepDesign, place: Topology | str, number: int, entrant: Entrant
) -> None:
    """Play the script on one sample's smallest group, only to find out whether it has errors."""
    assert design.script
    row, draw = {"group_size": design.sizes[0]}, _RandomCase(place, design.seed, number)
    await _play(design.script, row, entrant.placed(draw.placement)[0], draw)


async def _play(commands: Script, row: Row, entrant: Entrant, draw: _RandomCase) -> None:
    """Play the script on a new network, because the script may inject faults.

    Unlike the networks of the other measurements, this one has the usual hellos, to detect crashes.
    """
    members, others = draw.others[: row["group_size"]], draw.others[row["group_size"] :]
    async with Network(draw.topology, virtual=True, seed=draw.seed) as network:
        seed_plugins(draw.seed)
        group = await draw.group(network, entrant)
        _, refusals = await steady.grow(network, group, members)
        try:
            draws = stream(draw.seed, "script")
            await script.play(commands, row, network, group, members, others, draws, draw.placement)
        except InputError as error:
            # The script may be correct, and have relied on a member whose join was refused.
            if refusals:
                raise NetworkError(f"{error}; before the script, {refusals[0]}") from None
            raise


def _is_unfinished(row: Row) -> bool:
    return row["error"] is None and row["messages_at_rest"] is None


async def _rest(row: Row, replica: Network, entrant: Entrant, draw: _RandomCase) -> None:
    members = draw.others[: row["group_size"]]
    row["messages_at_rest"] = await steady.messages_at_rest(
        replica, draw.source, members, entrant.algorithm, entrant.options
    )


async def _sample(row: Row, network: Network, entrant: Entrant, draw: _RandomCase) -> None:
    group = await draw.group(network, entrant)
    messages, refusals = await steady.grow(network, group, draw.others[: row["group_size"]])
    tree = await group.tree()
    packet = await group.send()
    snapshots = await telemetry_of(network).snapshots(record_of(group).number)
    delays = list(tree.delays.values())
    row |= {
        "cost": tree.cost,
        "packet_cost": packet.cost,
        "mean_delay": fmean(delays) if delays else None,
        "max_delay": max(delays, default=None),
        "max_fanout": tree.max_fanout,
        "messages": messages,
        "refused": len(refusals),
        "unreachable": len(tree.unreachable),
        "forwarding_entries": steady.forwarding_entries(snapshots),
    }
    if steady.can_rest(network, group):
        row["messages_at_rest"] = await steady.rest(network, group)
