"""networkx graphs as topologies."""

from typing import Any

from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.model import Topology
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
        for a, b, attributes in graph.edges(data=True):
            where = f"edge {shown(a)} to {shown(b)}"
            builder.link(a, b, attributes, directed)
        where = "the graph"
        if isinstance(terminals := graph.graph.get("terminals"), list | tuple):
            builder.terminals += [node for node in terminals if node in graph]
        return builder.build()
    except TopologyError as error:
        raise TopologyError(f"{where}: {error}") from None
