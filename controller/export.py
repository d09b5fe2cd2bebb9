"""A group's tree as a file: a directed graph for other tools, or a picture."""

from __future__ import annotations

import io
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.errors import InputError
from topologies.files import write_atomically
from topologies.names import unknown

if TYPE_CHECKING:
    from controller.reports import Tree
    from topologies import Topology


def tree_fields(tree: Tree) -> dict[str, Any]:
    """A tree as the `tree` command gives it in JSON."""
    return {
        "source": tree.source,
        "members": list(tree.members),
        "links": [list(link) for link in tree.links],
        "cost": tree.cost,
        "delays": dict(tree.delays),
        "max_fanout": tree.max_fanout,
        "unreachable": list(tree.unreachable),
    }


def save_tree(tree: Tree, topology: Topology, path: Path, title: str) -> None:
    """The format follows the end of the file's name."""
    graphs = {".dot": _dot, ".gv": _dot, ".graphml": _graphml, ".json": _node_link}
    suffix = path.suffix.lower()
    if suffix in graphs:
        write_atomically(path, graphs[suffix](tree, title))
    elif suffix in (".svg", ".png"):
        from controller.picture import Picture

        picture = Picture(tree, topology, title)
        write_atomically(path, picture.svg() if suffix == ".svg" else picture.png())
    else:
        raise InputError(unknown("file type", suffix or path.name, [*graphs, ".svg", ".png"]))


def _dot(tree: Tree, title: str) -> str:
    graph = tree.to_networkx()
    lines = [f"digraph {_quoted(title)} {{"]
    for name, role in graph.nodes(data=True):
        shape = "diamond" if role["source"] else "ellipse"
        style = "filled" if role["member"] else "solid"
        flags = ", ".join(f"{key}={str(value).lower()}" for key, value in role.items())
        lines.append(f"  {_quoted(name)} [{flags}, shape={shape}, style={style}];")
    for parent, child, link in graph.edges(data=True):
        metrics = ", ".join(f'{key}="{value!r}"' for key, value in link.items())
        lines.append(f"  {_quoted(parent)} -> {_quoted(child)} [{metrics}];")
    return "\n".join([*lines, "}\n"])


def _quoted(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _graphml(tree: Tree, title: str) -> bytes:
    import networkx as nx

    graph = tree.to_networkx()
    graph.graph["name"] = title
    output = io.BytesIO()
    nx.write_graphml_xml(graph, output, named_key_ids=True)
    return output.getvalue()


def _node_link(tree: Tree, title: str) -> str:
    import networkx as nx

    graph = tree.to_networkx()
    graph.graph.update(tree_fields(tree), name=title)
    del graph.graph["links"]
    return json.dumps(nx.node_link_data(graph, edges="edges"), indent=1) + "\n"
