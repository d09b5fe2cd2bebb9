"""Adding and removing routers, LANs and links. Each runs through `Control.run_exclusively`.

Only the routers at a link's ends are told of it, and the rest learn from their messages. Every
router is told how many ids exist, so a new router adds an empty entry to every routing table.
"""

from collections.abc import Iterator

from controller import values
from controller.errors import InputError
from controller.network.control import Control
from router.links.wire import is_lan
from router.runtime.operations import Operations
from topologies import Channel, Lan
from topologies.model import Position
from topologies.names import case_note, shown


async def add_router(control: Control, name: str, position: Position | None) -> None:
    fabric = control.fabric
    node = fabric.add_router(name, position)
    try:
        await control.driver.establish("ids", Operations.widen, len(fabric.names))
        await control.start_node(node, "added")
    finally:
        if node in fabric.crashed:  # It could not be started.
            fabric.remove_node(node)
    for other in fabric.topology.nodes:
        if other != name and other.casefold() == name.casefold():
            control.events.warn(case_note(other, name))
            break


async def remove_router(control: Control, name: str) -> None:
    fabric = control.fabric
    node = fabric.id(name)
    if reason := next(_reasons_to_keep(control, node), None):
        raise InputError(f"router {shown(name)} cannot be removed, only killed: it {reason}")
    await _remove(control, node)


async def add_lan(control: Control, lan: Lan, position: Position | None) -> None:
    node = control.fabric.add_lan(lan, position)
    try:
        await control.start_node(node, "added")
    finally:
        if node in control.fabric.crashed:  # It could not be started.
            control.fabric.remove_node(node)


async def remove_lan(control: Control, name: str) -> None:
    node = control.fabric.lan_id(name)
    if reason := next(_reasons_to_keep(control, node), None):
        raise InputError(f"the LAN {shown(name)} cannot be removed, only killed: it {reason}")
    await _remove(control, node)


async def _remove(control: Control, node: int) -> None:
    fabric = control.fabric
    for far_end in list(fabric.far_ends[node]):
        await remove_link(control, fabric.names[node], fabric.names[far_end])
    await control.kill(node, None)
    for group_record in control.groups.values():
        group_record.forget(node)
    fabric.remove_node(node)
    control.announce_of(node, "removed")


def _reasons_to_keep(control: Control, node: int) -> Iterator[str]:
    name = control.fabric.names[node]
    for group_record in control.groups.values():
        group, options = shown(group_record.name), group_record.algorithm.options
        if node == group_record.source:
            yield f"is the source of {group}"
        if node in group_record.streams:
            yield f"is streaming to {group}"
        for key, value in group_record.options.items():
            if node in values.routers_in(options[key], value):
                yield f"is {'the' if value == node else 'in the'} {key} of {group}"
    for host in control.hosts.by_name.values():
        if any(interface.place == name for interface in host.interfaces):
            yield f"has the host {shown(host.name)}"
    for gateway in control.gateways:
        if gateway.node == name:
            yield f"has a gateway on port {gateway.port}"


async def add_link(control: Control, one: str, other: str, channel: Channel, priority: int) -> None:
    fabric = control.fabric
    are_nodes = all(name in fabric.topology.nodes or fabric.has_lan(name) for name in (one, other))
    if not are_nodes and control.hosts.cable_between(one, other):
        raise InputError(f"a link already joins {shown(one)} and {shown(other)}")
    a, b = fabric.node_id(one), fabric.node_id(other)
    arcs = [(a, b), (b, a)]
    fabric.add_link(a, b, channel, priority)
    control.warn_of_rounding([channel])
    if fabric.crashed.isdisjoint((a, b)):
        for arc in arcs:
            control.driver.introduce(*arc)
    # Routers that share a LAN never write to each other, but do wait for each other's processes.
    router, end = sorted((a, b))
    for peer in fabric.far_ends[end] if is_lan(end) else ():
        if fabric.crashed.isdisjoint((router, peer)):
            control.driver.introduce(router, peer)
            control.driver.introduce(peer, router)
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
