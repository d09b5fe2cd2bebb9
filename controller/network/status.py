"""The present state of routers, links and LANs, as the records that users get."""

import math
from collections import Counter

from controller.fabric import Fabric
from controller.hosts.cables import Cable
from controller.network.control import Control
from controller.network.entries import named_entries
from controller.reports import LanStatus, LinkStatus, MulticastEntry, NodeStatus
from router.links.wire import is_lan
from router.routing.addresses import written
from router.runtime.operations import EdgeEntry, LanRoles, Operations
from router.runtime.settings import Arc
from router.runtime.shaping import LinkUse


async def nodes(control: Control) -> list[NodeStatus]:
    fabric = control.fabric
    control.require_running()
    await control.driver.barrier()  # Finds out about any process that has died.
    statuses = []
    for name in fabric.topology.nodes:
        if (node := fabric.ids[name]) in fabric.crashed:
            statuses.append(NodeStatus(name, None, None, False))
        else:
            pid, port, host, worker = control.driver.place_of(node)
            statuses.append(NodeStatus(name, pid, port, True, host, worker))
    return statuses


async def links(control: Control) -> list[LinkStatus]:
    fabric = control.fabric
    control.require_running()
    reserved = Counter[Arc]()
    for answer in (await control.driver.ask_all(Operations.reservations)).values():
        reserved.update(answer)
    uses = await control.telemetry.loads.read()

    def status(there: Arc, owner: Fabric | Cable, priority: int | None) -> LinkStatus:
        """`owner` keeps the link's settings, and which of its directions are down."""
        back = there[1], there[0]
        packets, size, dropped = zip(
            uses.get(there, LinkUse()), uses.get(back, LinkUse()), strict=True
        )
        return LinkStatus(
            a=fabric.names[there[0]],
            b=fabric.names[there[1]],
            forward=owner.channels[there],
            backward=owner.channels[back],
            reserved=(float(reserved[there]), float(reserved[back])),
            cut=(there in owner.down, back in owner.down),
            packets=packets,
            bytes=size,
            dropped=dropped,
            priority=priority,
        )

    statuses = []
    for link in fabric.topology.links:
        arc = fabric.node_id(link.a), fabric.node_id(link.b)
        router, lan = sorted(arc)
        priority = fabric.lans[lan].priorities[router] if is_lan(lan) else None
        statuses.append(status(arc, fabric, priority))
    return statuses + [status(each.arcs[0], each, None) for each in control.hosts.cables.values()]


async def lans(control: Control) -> list[LanStatus]:
    fabric, names = control.fabric, control.fabric.names
    control.require_running()
    await control.driver.barrier()
    statuses = []
    for lan in fabric.topology.lans:
        node = fabric.lan_ids[lan.name]
        # A router that is cut off elects itself, so only one that is really on the LAN is asked.
        present = [router for router in fabric.far_ends[node] if fabric.usable(router, node)]
        roles = LanRoles(None, None)
        if present:
            roles = await control.driver.ask(present[0], Operations.lan_roles, node)
        statuses.append(
            LanStatus(
                name=lan.name,
                routers=[names[router] for router in fabric.far_ends[node]],
                hosts=list(fabric.lans[node].hosts.values()),
                dr=None if roles.dr is None else names[roles.dr],
                querier=None if roles.querier is None else names[roles.querier],
                snooping=lan.snooping,
                up=node not in fabric.crashed,
            )
        )
    return statuses


async def multicast_entries(control: Control, name: str, group: str | None) -> list[MulticastEntry]:
    control.require_running(me := control.fabric.id(name))
    found = []
    for record in list(control.groups.values()) if group is None else [control.group_record(group)]:
        at = await control.driver.ask(me, Operations.snapshot, record.number)
        entries = at.entries if at else ()
        found += named_entries(control.fabric, record, me, entries, control.driver.now)
    if control.hosts.has_real_router_at(me):
        at_edge = await control.driver.ask(me, Operations.edge_entries)
        named = (_named_at_edge(control, entry) for entry in at_edge)
        found += [entry for entry in named if group in (None, entry.group)]
    return found


def _named_at_edge(control: Control, entry: EdgeEntry) -> MulticastEntry:
    host, now = control.fabric.names[entry.host], control.driver.now
    groups = (each.name for each in control.groups.values() if each.address == entry.group)
    return MulticastEntry(
        group=next(groups, written(entry.group)),
        source="*" if entry.source is None else written(entry.source),
        incoming=host if entry.is_inward else None,
        outgoing=[] if entry.is_inward or entry.is_pruned else [host],
        member=False,
        flags="E" + "PR" * entry.is_pruned,
        uptime=round(now - entry.since, 6),
        rpf=host if entry.is_inward else None,
        expires=None if math.isinf(entry.until) else round(max(0.0, entry.until - now), 6),
    )
