"""A group's tree as a file: a directed graph for other tools, or a picture."""

from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.reports import Backdrop, Tree, backdrop_of
from topologies.formats.plain import PlainGraph
from topologies.names import unknown
from topologies.saving import save_graph
lazy from controller.render.canvas import PICTURES
lazy from controller.render.picture import tree_picture

_GRAPHS = (".dot", ".gv", ".graphml", ".json")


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
    if tunnels := backdrop_of(tree).tunnels:
        fields["tunnels"] = [list(path) for path in tunnels]
    if tree.across:
        fields["across"] = [[*link, lan] for link, lan in tree.across.items()]
    return fields


def save_tree(tree: Tree, path: Path) -> None:
    """The format follows the end of the file's name."""
    suffix, backdrop = path.suffix.lower(), backdrop_of(tree)
    if suffix not in (*_GRAPHS, *PICTURES):
        raise InputError(unknown("file type", suffix or path.name, (*_GRAPHS, *PICTURES)))
    if suffix in PICTURES:
        tree_picture(tree, backdrop).save(path)
        return
    graph = tree.to_networkx()
    nodes = {name: dict(role) for name, role in graph.nodes(data=True)}
    nodes |= {lan: _lan_node(lan, backdrop) for lan in tree.across.values()}
    for name, node in nodes.items():
        if suffix not in (".dot", ".gv"):
            node |= backdrop.topology.coordinates(name)
        elif "lan" in node:
            node |= {"shape": "box", "xlabel": _roles(node) or None}
        elif node["source"] or node["member"]:
            node |= {"style": "filled", "shape": "diamond" if node["source"] else "ellipse"}
    edges: dict[tuple[str, str], dict[str, float]] = {}
    for a, b, values in graph.edges(data=True):
        if (lan := tree.across.get((a, b))) is None:
            edges[a, b] = values
        else:  # The sender's cable has the whole cost, and each cable has its own delay.
            first = backdrop.cable_delays.get((a, lan), 0.0)
            edges[a, lan] = {"cost": values["cost"], "delay": first}
            edges[lan, b] = {"cost": 0.0, "delay": round(values["delay"] - first, 9)}
    listed = [(a, b, values) for (a, b), values in edges.items()]
    save_graph(PlainGraph(backdrop.title, nodes, listed, directed=True), path)


def _lan_node(lan: str, backdrop: Backdrop) -> dict[str, Any]:
    node: dict[str, Any] = {"source": False, "member": False, "lan": True}
    roles = {"dr": backdrop.designated, "assert_winner": backdrop.assert_winners}
    return node | {key: router for key in roles for router, its_lan in roles[key] if its_lan == lan}


def _roles(lan: dict[str, Any]) -> str:
    titles = {"dr": "DR", "assert_winner": "Assert winner"}
    return ", ".join(f"{title} {lan[key]}" for key, title in titles.items() if key in lan)
