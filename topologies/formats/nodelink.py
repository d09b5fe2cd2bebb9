"""Node-link JSON, as networkx, D3, Cytoscape and TopoHub write it."""

import json
import math
from collections.abc import Hashable
from typing import Any

from topologies import limits
from topologies.attributes import node_label, node_position
from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats import imunes, p4
from topologies.formats.headings import find_ends
from topologies.formats.lookalikes import refuse_matrix
from topologies.formats.plain import PlainGraph, read_graph_attributes
from topologies.geometry import look_like_degrees
from topologies.names import shown

# Version 2 adds LANs. A file without any is written as version 1, which every release reads.
FORMAT, VERSIONS = "mcastlab", (1, 2)
Record = dict[str, Any]


def read(text: str, builder: Builder) -> None:
    limits.check_size(links=text.count('"target"'))
    limits.check_items(text.count("{") + text.count("["))
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        builder.line = error.lineno
        raise TopologyError(f"not valid JSON: {error.msg} (column {error.colno})") from None
    except RecursionError:
        raise limits.too_deep() from None
    except TopologyError:
        raise
    except ValueError:
        raise TopologyError("not valid JSON: a number has too many digits") from None
    _check_depth(document)
    if isinstance(document, dict) and imunes.is_imunes(document):
        imunes.read_document(document, builder)
    else:
        read_document(document, builder)


def _without_repeats(pairs: list[tuple[str, Any]]) -> Record:
    record = dict(pairs)
    if len(record) < len(pairs):
        for key, value in pairs:
            if record[key] is not value and record[key] != value:
                raise TopologyError(f"the key {shown(key)} has two values in one object")
    return record


def _check_depth(document: object) -> None:
    level, depth = [document], 0
    while level := [item for item in level if isinstance(item, dict | list)]:
        limits.check_depth(depth := depth + 1)
        level = [v for item in level for v in (item.values() if isinstance(item, dict) else item)]


def read_document(document: object, builder: Builder) -> None:
    if isinstance(document, list) and all(
        isinstance(row, list) and len(row) == len(document) for row in document
    ):
        refuse_matrix([[str(cell) for cell in row] for row in document])
    top = _record({"links": document} if isinstance(document, list) else document, "the file")
    if top.get("format") == FORMAT and top.get("version") not in (*VERSIONS, *map(str, VERSIONS)):
        raise TopologyError(
            f"format version {shown(top.get('version'))} needs a newer mcastlab; "
            f"this one reads up to version {VERSIONS[-1]}"
        )
    for wrapper in ("elements", "graph", "topology", "network"):
        if "nodes" not in top and isinstance(top.get(wrapper), dict):
            top = top | _record(top[wrapper], wrapper)
    if "nodes" not in top and p4.is_p4(top):
        p4.read_document(top, builder)
        read_graph_attributes(top, builder)
        return
    lists = [key for key in ("links", "edges", "adjacency") if top.get(key) is not None]
    if not lists:
        raise TopologyError("expected node-link JSON, with 'nodes' and with 'links' or 'edges'")
    filled = [key for key in lists if top[key]] or lists
    if any(top[key] != top[filled[0]] for key in filled):
        raise TopologyError(f"both '{filled[0]}' and '{filled[1]}' are given; keep one")
    nodes = _nodes(top.get("nodes") or [])
    links = _links(top[filled[0]], filled[0], list(nodes))
    if links and {"link_id", "nodes"} <= links[0].keys():
        raise TopologyError("this file is a GNS3 project; list one link a line, as: a b")
    nodes = _as_links_know_them(nodes, links)
    if links and "ecmp_fwd" in links[0]:
        _interpret_topohub(nodes, links)
    for key, node in nodes.items():
        try:
            builder.declare(key, node_label(node), node)
        except TopologyError as error:
            raise TopologyError(f"node {shown(key)}: {error}") from None

    stated = top.get("directed")
    directed = None if stated is None else str(stated).strip().lower() in ("true", "1", "yes")
    if filled[0] == "adjacency":
        directed = True  # Each end lists the link.
    spellings = {str(key).strip(): key for key in nodes}  # A link may say "1" for the node 1.
    for number, link in enumerate(links, 1):
        try:
            if not (ends := _end_fields(link)):
                raise TopologyError("it needs a 'source' and a 'target'")
            a, b = (_key(link.pop(field)) for field in ends)
            if nodes:
                a, b = (k if k in nodes else spellings.get(str(k).strip(), k) for k in (a, b))
                builder.require(a, b)
            builder.link(a, b, link, directed)
        except TopologyError as error:
            raise TopologyError(f"link {number}: {error}") from None
    graph = top.get("graph")
    read_graph_attributes(top | (graph if isinstance(graph, dict) else {}), builder)


def _end_fields(link: Record) -> tuple[str, ...]:
    ends = find_ends(fields := tuple(link))
    return (fields[ends.a], fields[ends.b]) if ends else ()


def _as_links_know_them(
    nodes: dict[Hashable, Record], links: list[Record]
) -> dict[Hashable, Record]:
    """Key the nodes by name if the links refer to them by name, and not by id or index."""
    named: dict[Hashable, Record] = {node_label(node): node for node in nodes.values()}
    if None in named or len(named) < len(nodes) or named.keys() == nodes.keys():
        return nodes
    values = (link[field] for link in links for field in _end_fields(link))
    ends = {value for value in values if isinstance(value, str | int)}
    by_id = len({str(end).strip() for end in ends} & {str(key).strip() for key in nodes})
    by_name = len(ends & named.keys())
    has_ids = any("id" in node or "key" in node for node in nodes.values())
    return named if by_name > by_id or (by_name == by_id > 0 and not has_ids) else nodes


def _record(value: object, what: str) -> Record:
    """Put an object's keys in lower case, and flatten wrappers such as "data" into it."""
    if not isinstance(value, dict):
        raise TopologyError(f"{what} must be a JSON object, not {shown(json.dumps(value))}")
    record = {}
    for key, item in value.items():
        if key in ("data", "attributes", "properties", "metadata") and isinstance(item, dict):
            record.update(_record(item, what))
        else:
            name, bracket, unit = key.strip().partition("(")  # A unit's case matters: MB, Mb.
            in_bytes = name.endswith(("Bps", "B/s"))
            record[(name if in_bytes else name.lower()) + bracket + unit] = item
    return record


def _key(value: object) -> Hashable:
    # D3 replaces a link's ends with the node objects.
    if isinstance(value, dict) and "id" in value:
        return _key(value["id"])
    if isinstance(value, list):
        return tuple(map(_key, value))
    if isinstance(value, bool) or not isinstance(value, str | int | float) or value == "":
        raise TopologyError(
            f"a router's id must be a name or a number, not {json.dumps(value):.80}"
        )
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _nodes(listed: object) -> dict[Hashable, Record]:
    if isinstance(listed, dict):
        listed = [_record(node or {}, "a node") | {"id": key} for key, node in listed.items()]
    if not isinstance(listed, list):
        raise TopologyError("'nodes' must be a list")
    limits.check_size(routers=len(listed))
    nodes: dict[Hashable, Record] = {}
    for index, node in enumerate(listed):
        record = _record(node, "a node") if isinstance(node, dict) else {"id": node}
        key = _key(record.get("id", record.get("key", index)))
        if key in nodes:
            raise TopologyError(f"two routers have the id {shown(key)}")
        nodes[key] = record
    return nodes


def _links(listed: object, kind: str, nodes: list[Hashable]) -> list[Record]:
    if not isinstance(listed, list):
        raise TopologyError(f"'{kind}' must be a list")
    limits.check_size(links=len(listed))
    if kind == "adjacency":
        if len(listed) != len(nodes) or not all(isinstance(row, list) for row in listed):
            raise TopologyError("'adjacency' must hold one list for each node")
        return [
            {**(link := _record(entry, "a link")), "source": node, "target": link.get("id")}
            for node, row in zip(nodes, listed, strict=True)
            for entry in row
        ]
    links = []
    for number, link in enumerate(listed, 1):
        if isinstance(link, list) and len(link) <= 4:
            columns = (
                "source",
                "target",
                "data" if isinstance(link[-1:] and link[-1], dict) else "cost",
                "delay",
            )
            link = dict(zip(columns, link, strict=False))
        links.append(_record(link, f"link {number}"))
    return links


def _interpret_topohub(nodes: dict[Hashable, Record], links: list[Record]) -> None:
    """TopoHub's `pos` is degrees, kilometres or pixels, and its `dist` is km unless pixels."""
    points = {key: place[0] for key, node in nodes.items() if (place := node_position(node))}

    def is_straight(link: Record) -> bool:
        a, b = points.get(_key(link.get("source"))), points.get(_key(link.get("target")))
        km = link.get("dist")
        return bool(a and b and isinstance(km, float) and abs(math.dist(a, b) - km) < 0.1)

    on_plane = all(map(is_straight, links))
    degrees = not on_plane and look_like_degrees(list(points.values()))
    for key, point in points.items() if degrees else ():
        nodes[key].update(longitude=point[0], latitude=point[1])
    for link in links:
        km = link.pop("dist", None)
        link["distance (km)"] = km if on_plane or degrees else None
        link["ecmp_fwd"] = link["ecmp_bwd"] = None


def write(graph: PlainGraph) -> str:
    """One node or edge a line, so that two versions of a file compare well."""

    def dump(value: object) -> str:
        return json.dumps(value, ensure_ascii=False)

    def block(records: list[Record]) -> str:
        return "[" + ",".join(f"\n    {dump(record)}" for record in records) + "\n  ]"

    fields = {
        "format": dump(FORMAT),
        "version": dump(2 if any(node.get("lan") for node in graph.nodes.values()) else 1),
        "directed": dump(graph.directed),
        "multigraph": dump(False),
        "graph": dump({"name": graph.name, **graph.attributes}),
        "nodes": block([{"id": node, **values} for node, values in graph.nodes.items()]),
        "edges": block([{"source": a, "target": b, **values} for a, b, values in graph.edges]),
    }
    return "{\n" + ",\n".join(f'  "{key}": {text}' for key, text in fields.items()) + "\n}\n"
