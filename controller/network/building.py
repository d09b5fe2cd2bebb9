"""Adding and removing routers and links. Each function runs through `Control.run_exclusively`.

Only the routers at a link's ends are told of it, and the rest learn from their messages. Every
router is told how many ids exist, so a new router adds an empty entry to every routing table.
"""

from collections.abc import Iterator

from controller.errors import InputError
from controller.network.control import Control
from router.runtime.operations import Operations
from topologies import Channel
from topologies.model import Position
from topologies.names import case_note, shown


async def add_router(control: Control, name: str, position: Position | None) -> None:
    fabric = control.fabric
    node = fabric.add_router(name, position)
    try:
        await control.driver.establish("ids", Operations.widen, len(fabric.names))
        await control.start_router(node, "router_added")
    finally:
        if node in fabric.crashed:  # It could not be started.
            fabric.remove_router(node)
    for other in fabric.topology.nodes:
        if other != name and other.casefold() == name.casefold():
            control.events.warn(case_note(other, name))
            break


async def remove_router(control: Control, name: str) -> None:
    fabric = control.fabric
    node = fabric.id(name)
    if reason := next(_reasons_to_keep(control, node), None):
        raise InputError(f"router {shown(name)} cannot be removed, only killed: it {reason}")
    for neighbor in list(fabric.neighbors[node]):
        await remove_link(control, name, fabric.names[neighbor])
    await control.kill(node, None)
    for group_record in control.groups.values():
        group_record.forget(node)
    fabric.remove_router(node)
    control.events.announce("router_removed", node)


def _reasons_to_keep(control: Control, node: int) -> Iterator[str]:
    name = control.fabric.names[node]
    for group_record in control.groups.values():
        group, options = shown(group_record.name), group_record.algorithm.options
        if node == group_record.source:
            yield f"is the source of {group}"
        if node in group_record.streams:
            yield f"is streaming to {group}"
        for key, value in group_record.options.items():
            if value == node and options[key].kind == "router":
                yield f"is the {key} of {group}"
    for host in control.hosts.by_name.values():
        if host.node == name:
            yield f"has the host {shown(host.name)}"
    for gateway in control.gateways:
        if gateway.node == name:
            yield f"has a gateway on port {gateway.port}"


async def add_link(control: Control, one: str, other: str, channel: Channel) -> None:
    fabric = control.fabric
    a, b = fabric.id(one), fabric.id(other)
    arcs = [(a, b), (b, a)]
    fabric.add_link(a, b, channel)
    control.warn_of_rounding([channel])
    if fabric.crashed.isdisjoint((a, b)):
        for arc in arcs:
            control.driver.introduce(*arc)
    # Give both ends the link while it is still down. Otherwise the first hello could reach a router
    # that does not know the sender, and be dropped.
    control.rewire(arcs)
    await control.telemetry.loads.reset(arcs)
    fabric.down.difference_update(arcs)
    await control.change_link(a, b, "link_added")


async def remove_link(control: Control, one: str, other: str) -> None:
    """Remove a link. To the routers at its ends, this looks like a cable being unplugged."""
    a, b = control.fabric.arc(one, other)
    control.fabric.remove_link(a, b)
    await control.change_link(a, b, "link_removed")
