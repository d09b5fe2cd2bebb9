"""GML, as the Topology Zoo, networkx and yEd write it."""

import html
import re
from dataclasses import dataclass, field

from topologies import limits
from topologies.attributes import node_label
from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats.plain import read_graph_attributes
from topologies.names import counted, shown

_TOKEN = re.compile(r'#[^\n]*+|"[^"]*+"|[^\s\[\]"]++|\S')
_ENTITY = re.compile(r"&#?\w{1,12};")


@dataclass(slots=True)
class _Block:
    """What stands between two square brackets. Keys are in lower case."""

    key: str
    line: int
    values: dict[str, str] = field(default_factory=dict)
    blocks: list[_Block] = field(default_factory=list)

    def all(self, key: str) -> list[_Block]:
        return [block for block in self.blocks if block.key == key]

    def take(self, key: str) -> str:
        if key not in self.values:
            raise TopologyError(f"this {self.key} has no {key}")
        return self.values.pop(key)


def read(text: str, builder: Builder) -> None:
    limits.check_size(text.count("node ["), text.count("edge ["))
    limits.check_items(text.count("["))
    graphs = _parse(text, builder).all("graph")
    if len(graphs) != 1:
        raise TopologyError(f"expected one 'graph [ ... ]', found {len(graphs)}")
    graph, edges = graphs[0], graphs[0].all("edge")
    linked = {edge.values.get(end) for edge in edges for end in ("source", "target")}
    boxes = 0
    for node in graph.all("node"):
        builder.line = node.line
        key = node.take("id")
        if node.values.get("isgroup") == "1" and key not in linked:
            boxes += 1
            continue
        drawn = {k: v for part in node.blocks for k, v in part.values.items()}
        values = {axis: drawn.get(axis, "") for axis in "xy"} | node.values
        builder.declare(key, node_label(values) or drawn.get("text"), values)
    if boxes:
        builder.note(f"{counted(boxes, 'group')} of nodes opened; a group is not itself a router")
    for edge in edges:
        builder.line = edge.line
        a, b = edge.take("source"), edge.take("target")
        builder.require(a, b)
        builder.link(a, b, edge.values, directed=graph.values.get("directed") == "1")
    graph.values.pop("terminals", None)  # GML has no lists; networkx repeats the key instead.
    read_graph_attributes(graph.values, builder)


def _parse(text: str, builder: Builder) -> _Block:
    stack = [_Block("file", 1)]
    key = None
    line, counted_to = 1, 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        line += text.count("\n", counted_to, match.start())
        builder.line, counted_to = line, match.start()
        if token[0] == "#":
            continue
        if token == '"':
            raise TopologyError("no closing quote")
        if key is None:
            if token == "]" and len(stack) > 1:
                stack.pop()
            elif token[0].isalpha() or token[0] == "_":
                key = token.lower()
            else:
                raise TopologyError(f"expected a GML key, not {shown(token)}")
            continue
        if token == "]":
            raise TopologyError(f"{shown(key)} has no value")
        if token == "[":
            limits.check_depth(len(stack))
            stack[-1].blocks.append(block := _Block(key, line))
            stack.append(block)
        elif token[0] == '"':
            stack[-1].values[key] = _ENTITY.sub(lambda m: html.unescape(m[0]), token[1:-1])
        else:
            stack[-1].values[key] = token
        key = None
    if len(stack) > 1:
        builder.line = stack[-1].line
        raise TopologyError(f"no closing bracket for {shown(stack[-1].key)}")
    builder.line = None
    return stack[0]
