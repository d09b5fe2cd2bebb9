"""Topologies as graphs: from networkx's, and with nothing but routers for nodes."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator
from typing import Any

from topologies import limits
from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.model import Channel, Link, Topology
from topologies.names import shown


def from_networkx(graph: Any) -> Topology:
    """Routers are named after the graph's nodes, so that the caller can keep using those."""
    builder = Builder(str(graph.graph.get("name") or "graph"))
    builder.defaults_are_stated = True
    where = "the graph"
    try:
        for node, attributes in graph.nodes(data=True):
            where = f"node {shown(node)}"
            builder.declare(node, None, attributes)
        directed = graph.is_directed()
        for a, b, attributes in _edges(graph, [node for node in graph if builder.is_lan(node)]):
            where = f"edge {shown(a)} to {shown(b)}"
            builder.link(a, b, attributes, directed)
        where = "the graph"
        if isinstance(terminals := graph.graph.get("terminals"), list | tuple):
            builder.terminals += [node for node in terminals if node in graph]
        return builder.build()
    except TopologyError as error:
        raise TopologyError(f"{where}: {error}") from None


def _edges(graph: Any, lans: list[Any]) -> Iterator[tuple[Any, Any, Any]]:
    """The links, and then each LAN's cables in the order they were added, which gives addresses."""
    is_lan = set(lans).__contains__
    yield from (edge for edge in graph.edges(data=True) if not any(map(is_lan, edge[:2])))
    for lan in lans:
        if graph.is_directed():
            yield from graph.in_edges([lan], data=True)
            yield from graph.out_edges([lan], data=True)
        else:
            yield from ((router, lan, data) for _, router, data in graph.edges([lan], data=True))


def between_routers(topology: Topology) -> Topology:
    """The network as its routers see it: each LAN is replaced by links between all its routers.

    Where two routers are joined in several ways, each direction takes the cheapest, and then the
    one with the least delay. Further ties go to a link, and then to the earlier LAN.
    """
    if not topology.lans:
        return topology
    # For each LAN: a router, its channel into the LAN, and its channel out of it.
    ports: dict[str, list[tuple[str, Channel, Channel]]] = {lan.name: [] for lan in topology.lans}
    best: dict[tuple[str, str], Channel] = {}
    for link in topology.links:
        if link.b in ports:
            ports[link.b].append((link.a, link.forward, link.backward))
        elif link.a in ports:
            ports[link.a].append((link.b, link.backward, link.forward))
        else:
            best[link.a, link.b], best[link.b, link.a] = link.forward, link.backward
    across = functools.cache(_across)
    for cables in ports.values():
        for (a, inward, _), (b, _, outward) in itertools.permutations(cables, 2):
            way, rival = across(inward, outward), best.get((a, b))
            if rival is None or (way.cost, way.delay) < (rival.cost, rival.delay):
                best[a, b] = way
        if len(best) > 2 * limits.MAX_LINKS:
            raise TopologyError(
                f"the LANs make too many pairs of neighbours: the limit is {limits.MAX_LINKS:,}"
            )
    links: dict[tuple[str, str], Link] = {}
    for (a, b), forward in best.items():
        if (b, a) not in links:
            links[a, b] = Link(a, b, forward, best[b, a])
    positions = {name: place for name, place in topology.positions.items() if name not in ports}
    return dataclasses.replace(topology, links=tuple(links.values()), positions=positions, lans=())


def _across(inward: Channel, outward: Channel) -> Channel:
    """The way into a LAN by one cable and out by another, as one channel."""
    lossy = [channel for channel in (inward, outward) if channel.loss]
    return Channel(
        cost=inward.cost,
        delay=inward.delay + outward.delay,
        bandwidth=min(filter(None, (inward.bandwidth, outward.bandwidth)), default=None),
        loss=_either(inward.loss, outward.loss),
        jitter=inward.jitter + outward.jitter,
        duplicate=_either(inward.duplicate, outward.duplicate),
        queue=min(inward.queue, outward.queue),
        # The runs of two lossy cables do not add up to runs of one mean length.
        burst=lossy[0].burst if len(lossy) == 1 else None,
        mtu=min(filter(None, (inward.mtu, outward.mtu)), default=None),
    )


def _either(one: float, other: float) -> float:
    """The chance that at least one of two independent things happens."""
    return min(1.0, one + other - one * other)
