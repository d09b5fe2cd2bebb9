"""A group's tree as a file: a directed graph for other tools, or a picture."""

from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.reports import Tree, backdrop_of
from topologies.files import write_atomically
from topologies.formats.plain import PlainGraph
from topologies.names import unknown
from topologies.saving import save_graph

_PICTURES = (".svg", ".pdf", ".png")
_SUFFIXES = (".dot", ".gv", ".graphml", ".json", *_PICTURES)


def tree_fields(tree: Tree) -> dict[str, Any]:
    """A tree as the `tree` command gives it in JSON."""
    fields: dict[str, Any] = {
        "source": tree.source,
        "members": list(tree.members),
        "links": [list(link) for link in tree.links],
        "cost": tree.cost,
        "delays": dict(tree.delays),
        "max_fanout": tree.max_fanout,
        "unreachable": list(tree.unreachable),
    }
    if tree.trees:
        fields |= {"trees": tree.trees, "unprotected": tree.unprotected}
    if tree.across:
        fields["across"] = [[*link, lan] for link, lan in tree.across.items()]
    return fields


def save_tree(tree: Tree, path: Path) -> None:
    """The format follows the end of the file's name."""
    suffix, backdrop = path.suffix.lower(), backdrop_of(tree)
    if suffix not in _SUFFIXES:
        raise InputError(unknown("file type", suffix or path.name, _SUFFIXES))
    if suffix in _PICTURES:
        from controller.render.picture import tree_picture

        canvas = tree_picture(tree, backdrop)
        write_atomically(path, canvas.svg() if suffix == ".svg" else canvas.printed(suffix[1:]))
        return
    graph = tree.to_networkx()
    nodes = {name: dict(role) for name, role in graph.nodes(data=True)}
    for name, node in nodes.items():
        if suffix not in (".dot", ".gv"):
            node |= backdrop.topology.coordinates(name)
        elif node["source"] or node["member"]:
            node |= {"style": "filled", "shape": "diamond" if node["source"] else "ellipse"}
    edges = list(graph.edges(data=True))
    save_graph(PlainGraph(backdrop.title, nodes, edges, directed=True), path)
