"""Writing a topology, or any plain graph such as a tree, to a file."""

import importlib
from pathlib import Path
lazy import bz2
lazy import gzip

from topologies.errors import TopologyError
from topologies.files import StrPath, write_atomically
from topologies.formats import edgelist, plain_path
from topologies.formats.plain import PlainGraph, plain_graph
from topologies.model import Topology
from topologies.names import unknown

_GRAPH_WRITERS = {"graphml": "graphml", "json": "nodelink", "dot": "dot"}
SAVE_FORMATS = ("edges", *_GRAPH_WRITERS)
_ALIASES = {"txt": "edges", "edgelist": "edges", "gv": "dot", "xml": "graphml"}


def save(topology: Topology, path: StrPath, format: str | None = None) -> None:
    """Write as "edges", "graphml", "json" or "dot"; by default the suffix decides.

    A name that ends in `.gz` or `.bz2` is compressed. Loading the file gives the same network.
    """
    _write(path, render(topology, _choose(path, format, SAVE_FORMATS)))


def save_graph(graph: PlainGraph, path: StrPath) -> None:
    """Write a graph with any attributes as GraphML, JSON or DOT, as the suffix says."""
    _write(path, render(graph, _choose(path, None, tuple(_GRAPH_WRITERS))))


def render(graph: Topology | PlainGraph, format: str) -> str:
    """The text that saving would write."""
    if isinstance(graph, Topology):
        if format == "edges":
            return edgelist.write(graph)
        graph = plain_graph(graph)
    return str(importlib.import_module(f"topologies.formats.{_GRAPH_WRITERS[format]}").write(graph))


def _choose(path: StrPath, format: str | None, choices: tuple[str, ...]) -> str:
    name = (format or plain_path(Path(path)).suffix).lower().removeprefix(".")
    name = _ALIASES.get(name, name)
    if name in choices:
        return name
    if format:
        raise TopologyError(unknown("format", format, choices))
    suffixes = ", ".join(f".{choice}" for choice in choices)
    raise TopologyError(f"cannot write {path}: its name must end in one of {suffixes}")


def _write(path: StrPath, text: str) -> None:
    data = text.encode(errors="replace")
    if Path(path).suffix.lower() == ".gz":
        data = gzip.compress(data, mtime=0)
    elif Path(path).suffix.lower() == ".bz2":
        data = bz2.compress(data)
    write_atomically(path, data)
