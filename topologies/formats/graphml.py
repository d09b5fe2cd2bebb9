"""GraphML, as networkx, the Topology Zoo, Gephi and yEd write it."""

from collections.abc import Iterator, Mapping

from topologies.attributes import node_label
from topologies.builder import Builder, clean_name
from topologies.errors import TopologyError
from topologies.formats.elements import Element
from topologies.formats.plain import Attributes, PlainGraph, read_graph_attributes, text_value
from topologies.names import counted, unknown

_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"})
_TYPES = {bool: "boolean", int: "long", float: "double"}
_MAX_DEFAULTS = 100  # Each one is copied to every node or edge.


class _Keys:
    """The file's <key> declarations, which name its <data>."""

    def __init__(self, root: Element, builder: Builder) -> None:
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
        for key in root.all("key"):
            builder.line = key.line
            short = key.required("id")
            name = self._names[short] = key.attributes.get("attr.name", short)
            for domain, defaults in self._defaults.items():
                if key.attributes.get("for", "all") in (domain, "all") and key.text_of("default"):
                    defaults[name] = key.text_of("default")
                if len(defaults) > _MAX_DEFAULTS:
                    raise TopologyError(f"too many defaults: the limit is {_MAX_DEFAULTS}")

    def values(self, element: Element) -> dict[str, str]:
        values = dict(self._defaults[element.tag])
        for name, value in element.attributes.items():
            if name not in ("id", "source", "target", "directed", "sourceport", "targetport"):
                values[name] = value
        drawn: dict[str, str] = {}
        for data in element.all("data"):
            key = data.required("key")
            if data.text:
                values[self._names.get(key, key)] = data.text
            for part in data.descendants():  # yEd keeps label and place in its drawing.
                if part.tag in ("NodeLabel", "EdgeLabel", "Label.Text") and part.text:
                    drawn.setdefault("label", part.text)
                elif part.tag == "Geometry":
                    drawn |= {axis: part.attributes.get(axis, "") for axis in "xy"}
        return drawn | values


def read_xml(root: Element, builder: Builder) -> None:
    graphs = list(root.all("graph"))
    if len(graphs) != 1:
        raise TopologyError(f"expected one <graph>, found {len(graphs)}")
    keys = _Keys(root, builder)
    parts = list(_walk(graphs[0], directed=False))
    edges = [(part, directed) for part, directed in parts if part.tag == "edge"]
    linked = {edge.attributes.get(end) for edge, _ in edges for end in ("source", "target")}
    boxes = 0
    for part, _ in parts:
        builder.line = part.line
        if part.tag == "hyperedge":
            raise TopologyError("a <hyperedge> is not a link between two routers")
        if part.tag not in ("node", "edge", "data", "desc", "locator"):
            raise TopologyError(unknown("element", part.tag, ("node", "edge", "data")))
        if part.tag == "node":
            if part.child("graph") and part.required("id") not in linked:
                boxes += 1
            else:
                values = keys.values(part)
                builder.declare(part.required("id"), node_label(values), values)
    if boxes:
        builder.note(f"{counted(boxes, 'group')} of nodes opened; a group is not itself a router")
    for edge, directed in edges:
        builder.line = edge.line
        a, b = edge.required("source"), edge.required("target")
        builder.require(a, b)
        stated = edge.attributes.get("directed", str(directed))
        builder.link(a, b, keys.values(edge), stated.lower() in ("true", "1"))
    builder.line = graphs[0].line
    read_graph_attributes(keys.values(graphs[0]), builder)


def _walk(graph: Element, directed: bool) -> Iterator[tuple[Element, bool]]:
    """A graph's parts and those of the graphs nested in it, with their default direction."""
    if default := graph.attributes.get("edgedefault"):
        directed = default.strip().lower() == "directed"
    for part in graph.children:
        yield part, directed
        for nested in part.all("graph"):
            yield from _walk(nested, directed)


def write(graph: PlainGraph) -> str:
    domains: dict[str, list[Attributes]] = {
        "graph": [{"name": graph.name, **graph.attributes}],
        "node": list(graph.nodes.values()),
        "edge": [attributes for _, _, attributes in graph.edges],
    }
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
    ]
    ids: dict[tuple[str, str], str] = {}
    for domain, owners in domains.items():
        for name, kind in _types(owners).items():
            key = ids[domain, name] = f"d{len(ids)}"
            lines.append(
                f'  <key id="{key}" for="{domain}" attr.name="{_escape(name)}" attr.type="{kind}"/>'
            )

    def data(domain: str, attributes: Mapping[str, object]) -> str:
        return "".join(
            f'<data key="{ids[domain, name]}">{_escape(text_value(value))}</data>'
            for name, value in attributes.items()
            if value is not None
        )

    lines.append(f'  <graph edgedefault="{"directed" if graph.directed else "undirected"}">')
    lines.append("    " + data("graph", domains["graph"][0]))
    for node, attributes in graph.nodes.items():
        lines.append(f'    <node id="{_escape(node)}">{data("node", attributes)}</node>')
    for a, b, attributes in graph.edges:
        ends = f'source="{_escape(a)}" target="{_escape(b)}"'
        lines.append(f"    <edge {ends}>{data('edge', attributes)}</edge>")
    return "\n".join([*lines, "  </graph>", "</graphml>", ""])


def _types(owners: list[Attributes]) -> dict[str, str]:
    types: dict[str, str] = {}
    for attributes in owners:
        for name, value in attributes.items():
            if value is not None:
                kind = _TYPES.get(type(value), "double" if isinstance(value, float) else "string")
                if types.setdefault(name, kind) != kind:
                    numeric = {kind, types[name]} == {"long", "double"}
                    types[name] = "double" if numeric else "string"
    return types


def _escape(text: str) -> str:
    return clean_name(text).translate(_ESCAPES)
