"""XML as a tree that knows its line numbers, refusing entity definitions and deep nesting."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from topologies import limits
from topologies.builder import Builder
from topologies.errors import TopologyError


@dataclass(slots=True)
class Element:
    tag: str  # Without its namespace prefix.
    attributes: dict[str, str]
    line: int
    children: list[Element] = field(default_factory=list)
    text: str = ""

    def all(self, tag: str) -> Iterator[Element]:
        return (child for child in self.children if child.tag == tag)

    def child(self, tag: str) -> Element | None:
        return next(self.all(tag), None)

    def descendants(self) -> Iterator[Element]:
        for child in self.children:
            yield child
            yield from child.descendants()

    def text_of(self, tag: str) -> str:
        child = self.child(tag)
        return child.text if child else ""

    def required(self, name: str) -> str:
        if name not in self.attributes:
            raise TopologyError(f"<{self.tag}> has no '{name}'")
        return self.attributes[name]


def parse(text: str, builder: Builder) -> Element:
    limits.check_items(text.count("<") - text.count("</"))
    body = text.lstrip()  # XML allows nothing before its declaration, but editors put it there.
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate()
    parser.buffer_text = True
    document = Element("", {}, 0)
    stack: list[tuple[Element, list[str]]] = [(document, [])]

    def start(tag: str, attributes: dict[str, str]) -> None:
        limits.check_depth(len(stack))
        element = Element(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber + skipped)
        stack[-1][0].children.append(element)
        stack.append((element, []))

    def end(tag: str) -> None:
        element, pieces = stack.pop()
        element.text = "".join(pieces).strip()

    def refuse(*_: object) -> None:
        raise TopologyError("XML entities and other DOCTYPE definitions are not allowed")

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = lambda piece: stack[-1][1].append(piece)
    parser.EntityDeclHandler = parser.AttlistDeclHandler = parser.SkippedEntityHandler = refuse
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        builder.line = error.lineno + skipped
        raise TopologyError(f"not valid XML: {expat.ErrorString(error.code)}") from None
    except TopologyError:
        builder.line = parser.CurrentLineNumber + skipped
        raise
    return document.children[0]
