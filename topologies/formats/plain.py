"""A graph as plain data: what the GraphML, JSON and DOT writers take, be it a network or a tree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from topologies.builder import Builder
from topologies.model import Topology
from topologies.units import format_number
from topologies.words import quote, split_words

Attributes = Mapping[str, object]


@dataclass(frozen=True)
class PlainGraph:
    """Attribute values are strings, numbers, booleans, lists of names, or None (left out)."""

    name: str
    nodes: Mapping[str, Attributes]
    edges: Sequence[tuple[str, str, Attributes]]
    directed: bool = False
    attributes: Attributes = field(default_factory=dict)


def plain_graph(topology: Topology) -> PlainGraph:
    """Directed, with two edges a link, only when some link's directions differ."""
    directed = any(link.forward != link.backward for link in topology.links)
    lans = {
        lan.name: {"lan": True, "snooping": lan.snooping, **topology.coordinates(lan.name)}
        for lan in topology.lans
    }
    edges = []
    for link in topology.links:
        priority = {"priority": link.priority} if link.a in lans or link.b in lans else {}
        edges.append((link.a, link.b, link.forward.stated() | priority))
        if directed:
            edges.append((link.b, link.a, link.backward.stated() | priority))
    nodes: dict[str, Attributes] = {node: topology.coordinates(node) for node in topology.nodes}
    nodes |= lans
    attributes = {"terminals": list(topology.terminals)} if topology.terminals else {}
    return PlainGraph(topology.name, nodes, edges, directed, attributes)


def text_value(value: object) -> str:
    """An attribute's value for a format that has only text."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return format_number(float(value))
    if isinstance(value, list | tuple):
        return " ".join(quote(str(item)) for item in value)
    return str(value)


def read_graph_attributes(attributes: Mapping[str, Any], builder: Builder) -> None:
    """Take the network's name and terminals, once its routers are known."""
    name = attributes.get("name") or attributes.get("label")
    if isinstance(name, str) and name.strip():
        builder.name = name
    terminals = attributes.get("terminals")
    if isinstance(terminals, str):
        terminals = split_words(terminals)
    if isinstance(terminals, list):
        builder.terminals += [node for node in terminals if isinstance(node, str | int)]
