"""Graphviz's DOT language: statements, edge chains, subgraphs, defaults and ports."""

import html
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from topologies import limits
from topologies.builder import Builder, clean_name
from topologies.errors import TopologyError
from topologies.formats.plain import Attributes, PlainGraph, read_graph_attributes, text_value
from topologies.names import shown
from topologies.words import quote

_LETTER = r"[\w.]|[^\x00-\x7f\s]|(?<=\w)\xa0(?=\w)|(?<=\d[eE])[+-](?=\d)"
# No group is repeated here: `re` would use memory for each repeat, and a token may be very long.
_TOKEN = re.compile(
    rf"""(?P<skip>\s++|(?://|\#)[^\n]*+|/\*.*?\*/)
      | (?P<quoted>")
      | (?P<mark>--|->|[{{}}\[\];,=:+])
      | (?P<word>-?(?={_LETTER}).[\w.]*+.*?(?!{_LETTER}))
      | (?P<html><)""",
    re.VERBOSE | re.DOTALL,
)
_QUOTE_OR_ESCAPE = re.compile(r'"|\\.', re.DOTALL)
_KEYWORDS = {"strict", "graph", "digraph", "subgraph", "node", "edge"}
_UNESCAPED = {'"': '"', "\\": "\\", "\n": ""}
_BREAK = re.compile(r"<(?:br|hr|vr|/td)\b[^<>]*>", re.IGNORECASE)
_SERIAL = re.compile(r"n?\d+")
# This is limited because default attributes are copied to every node or edge.
_MAX_ATTRIBUTES = 200
_NAME, _END = "a name", "the end of the file"


class _Token(NamedTuple):
    kind: str  # A keyword or a mark itself, _NAME or _END.
    text: str
    line: int


def _tokens(text: str, builder: Builder) -> Iterator[_Token]:
    position, line = 0, 1
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None or match.end() <= position:
            builder.line = line
            if text[position] == "/":
                raise TopologyError("no end to this comment")
            raise TopologyError(f"unexpected {shown(text[position])}; quote the name")
        end, word = match.end(), match[0]
        if match.lastgroup == "html":
            end = _end_of_html(text, position)
            yield _Token(_NAME, _without_markup(text[position + 1 : end - 1]), line)
        elif match.lastgroup == "quoted":
            if (closed := _end_of_quoted(text, position)) is None:
                builder.line = line
                raise TopologyError("no closing quote")
            end, quoted = closed, text[position + 1 : closed - 1]
            word = re.sub(r'\\(["\\\n])', lambda m: _UNESCAPED[m[1]], quoted)
            yield _Token(_NAME, word, line)
        elif match.lastgroup == "mark" or word.lower() in _KEYWORDS:
            yield _Token(word.lower(), word, line)
        elif match.lastgroup == "word":
            yield _Token(_NAME, word, line)
        line += text.count("\n", position, end)
        position = end
    while True:
        yield _Token(_END, "", line - text.endswith("\n"))


def _end_of_quoted(text: str, start: int) -> int | None:
    for mark in _QUOTE_OR_ESCAPE.finditer(text, start + 1):
        if mark[0] == '"':
            return mark.end()
    return None


def _end_of_html(text: str, start: int) -> int:
    depth = 0
    for bracket in re.compile("[<>]").finditer(text, start):
        depth += 1 if bracket[0] == "<" else -1
        if depth == 0:
            return bracket.end()
    raise TopologyError("no closing '>'")


def _without_markup(label: str) -> str:
    text = re.sub(r"<[^<>]*>", "", _BREAK.sub(" ", label))
    return " ".join(re.sub(r"&#?\w{1,12};", lambda m: html.unescape(m[0]), text).split())


class _Parser:
    def __init__(self, text: str, builder: Builder) -> None:
        self._builder = builder
        self._tokens = _tokens(text, builder)
        self._next = next(self._tokens)
        self._directed = False
        self._nodes: dict[str, dict[str, str]] = {}
        self._graph: dict[str, str] = {}

    def _accept(self, *kinds: str) -> _Token | None:
        if self._next.kind not in kinds:
            return None
        token, self._next = self._next, next(self._tokens)
        self._builder.line = token.line
        return token

    def _expect(self, *kinds: str) -> _Token:
        if token := self._accept(*kinds):
            return token
        self._builder.line = self._next.line
        wanted = " or ".join(kind if " " in kind else f"'{kind}'" for kind in kinds)
        found = _END if self._next.kind == _END else shown(self._next.text)
        raise TopologyError(f"expected {wanted}, not {found}")

    def _name(self) -> str:
        pieces = [self._expect(_NAME).text]
        while self._accept("+"):
            pieces.append(self._expect(_NAME).text)
        return "".join(pieces)

    def read(self) -> None:
        self._accept("strict")
        self._directed = self._expect("graph", "digraph").kind == "digraph"
        name = self._name() if self._next.kind == _NAME else ""
        self._block({"node": {}, "edge": {}}, depth=1)
        self._accept(";")
        self._expect(_END)
        self._builder.line = None
        for node, attributes in self._nodes.items():
            # A label names the router only if the node's id is just a serial number.
            label = attributes.get("label", "") if _SERIAL.fullmatch(node) else ""
            label = re.sub(r"\\[nlr]", " ", label.replace("\\N", node))
            self._builder.describe(node, label, attributes)
        read_graph_attributes({"name": name, **self._graph, "label": None}, self._builder)

    def _block(self, inherited: dict[str, dict[str, str]], depth: int) -> list[str]:
        """Read `{ statements }`, and return the nodes that it mentions."""
        limits.check_depth(depth)
        self._expect("{")
        defaults = {kind: dict(values) for kind, values in inherited.items()}
        defaults["graph"] = self._graph if depth == 1 else {}
        mentioned: dict[str, None] = {}
        while not self._accept("}"):
            if self._next.kind == _END:
                self._expect("}")
            if token := self._accept("graph", "node", "edge"):
                self._attributes(defaults[token.kind])
            elif not self._accept(";"):
                mentioned.update(dict.fromkeys(self._statement(defaults, depth)))
        return list(mentioned)

    def _statement(self, defaults: dict[str, dict[str, str]], depth: int) -> list[str]:
        first = self._name() if self._next.kind == _NAME else None
        if first is not None and self._accept("="):
            defaults["graph"][first] = self._name()
            return []
        groups = [self._operand(first, defaults, depth)]
        while self._accept("--", "->"):
            groups.append(self._operand(None, defaults, depth))
        if len(groups) == 1:
            attributes = self._attributes({})
            for node in groups[0] if attributes else ():
                self._nodes[node].update(attributes)
            return groups[0]
        attributes = self._attributes(dict(defaults["edge"]))
        directed = self._directed and attributes.pop("dir", "") not in ("both", "none")
        for tails, heads in itertools.pairwise(groups):
            limits.check_size(links=len(tails) * len(heads))
            for a, b in itertools.product(tails, heads):
                self._builder.link(a, b, attributes, directed)
        return [node for group in groups for node in group]

    def _operand(
        self, name: str | None, defaults: dict[str, dict[str, str]], depth: int
    ) -> list[str]:
        if name is None and self._next.kind in ("subgraph", "{"):
            if self._accept("subgraph") and self._next.kind == _NAME:
                self._name()
            return self._block({kind: defaults[kind] for kind in ("node", "edge")}, depth + 1)
        nodes = []
        while True:
            nodes.append(node := self._name() if name is None else name)
            if node not in self._nodes:
                self._builder.router(node)
                self._nodes[node] = dict(defaults["node"])
            while self._accept(":"):  # A port, then a compass point.
                self._name()
            if not self._accept(","):
                return nodes
            name = None

    def _attributes(self, attributes: dict[str, str]) -> dict[str, str]:
        while self._accept("["):
            while not self._accept("]"):
                key = self._name()
                attributes[key] = self._name() if self._accept("=") else "true"
                if len(attributes) > _MAX_ATTRIBUTES:
                    raise TopologyError(f"too many attributes: the limit is {_MAX_ATTRIBUTES}")
                self._accept(",", ";")
        return attributes


def read(text: str, builder: Builder) -> None:
    limits.check_size(links=text.count(" -- ") + text.count(" -> "))
    _Parser(text, builder).read()


def write(graph: PlainGraph) -> str:
    kind, arrow = ("digraph", "->") if graph.directed else ("graph", "--")
    lines = [f"{kind} {_quoted(graph.name)} {{"]
    if settings := _listed(graph.attributes):
        lines.append(f"  graph{settings};")
    lines += (f"  {_quoted(node)}{_listed(values)};" for node, values in graph.nodes.items())
    lines += (f"  {_quoted(a)} {arrow} {_quoted(b)}{_listed(v)};" for a, b, v in graph.edges)
    return "\n".join([*lines, "}", ""])


def _quoted(text: str) -> str:
    return quote(clean_name(text), always=True)


def _listed(attributes: Attributes) -> str:
    pairs = [
        f"{key if key.isidentifier() and key.lower() not in _KEYWORDS else _quoted(key)}="
        + _quoted(text_value(value))
        for key, value in attributes.items()
        if value is not None
    ]
    return f" [{', '.join(pairs)}]" if pairs else ""
