"""The $names by which a sweep's script speaks of a sample's own group, routers and links."""

from __future__ import annotations  # networkx's classes are generic only for a type checker.

import re
from collections.abc import Iterable, Mapping
from random import Random

import networkx as nx

from controller.errors import InputError, NetworkError
from controller.network.group import Group
from controller.network.network import Network
from controller.reports import Tree
from topologies.names import shown, unknown
from topologies.words import quote

_SINGLE = ("group", "source", "members")
_NUMBERED = ("member", "outsider", "relay", "link")
_SEVERAL_WORDS = ("members", "link")
_NAME = re.compile(r"\$(\$|\w*)")

Words = tuple[str, ...]


def parse(name: str) -> tuple[str, int]:
    """Split a name into its kind and its number. $link means $link1."""
    kind = name.rstrip("0123456789")
    digits = name[len(kind) :]
    if name not in _SINGLE and not (kind in _NUMBERED and re.fullmatch(r"([1-9]\d{0,5})?", digits)):
        choices = [*_SINGLE, *(f"{each}1" for each in _NUMBERED)]
        raise InputError(unknown("name", f"${name}", [f"${each}" for each in choices]))
    return kind, int(digits or 1)


def names_in(words: Iterable[str]) -> list[str]:
    found = []
    for word in words:
        for name in _NAME.findall(word):
            if name != "$":
                if parse(name)[0] in _SEVERAL_WORDS and word != f"${name}":
                    raise InputError(f"${name} is several words, so cannot be in {shown(word)}")
                found.append(name)
    return found


def filled_in(words: Iterable[str], meanings: Mapping[str, Words]) -> list[str]:
    filled: list[str] = []
    for word in words:
        if (whole := _NAME.fullmatch(word)) and word != "$$":
            filled += meanings[whole[1]]
        else:
            filled.append(_NAME.sub(lambda m: "$" if m[1] == "$" else meanings[m[1]][0], word))
    return filled


def as_line(words: Iterable[str]) -> str:
    return " ".join(map(quote, words))


class NameBindings:
    """What the $names mean in one sample. A relay or a link is chosen when it is first named.

    The seed shuffles all routers and links into one order, and the first that is on the tree is
    chosen. So every part of a tree is equally likely, and algorithms that build similar trees have
    the same part chosen. Where a tree crosses a LAN, its links are the two cables.
    """

    def __init__(
        self, network: Network, group: Group, members: list[str], others: list[str], draws: Random
    ) -> None:
        """`others` are the outsiders, who are never taken as relays."""
        self._network, self._group = network, group
        self._known: dict[tuple[str, int], Words] = {
            ("group", 1): (group.name,),
            ("source", 1): (group.source,),
            ("members", 1): tuple(members),
            **{("member", n): (name,) for n, name in enumerate(members, 1)},
            **{("outsider", n): (name,) for n, name in enumerate(others, 1)},
        }
        self._order: dict[str, list[Words]] = {
            "relay": [(name,) for name in network.topology.nodes],
            "link": [(link.a, link.b) for link in network.topology.links],
        }
        for parts in self._order.values():
            draws.shuffle(parts)

    async def meaning(self, name: str) -> Words:
        if (key := parse(name)) not in self._known:
            if (part := await self._choose(key[0])) is None:
                raise NetworkError(f"nothing is left for ${name} to name")
            self._known[key] = part
        return self._known[key]

    async def _choose(self, kind: str) -> Words | None:
        tree = await self._group.tree()
        between_nodes = (await self._network.links())[: len(self._network.topology.links)]
        graph = nx.Graph([(link.a, link.b) for link in between_nodes if link.up])
        graph.remove_nodes_from([node.name for node in await self._network.nodes() if not node.up])
        graph.remove_nodes_from([lan.name for lan in await self._network.lans() if not lan.up])
        graph.add_node(tree.source)
        links = _links_and_cables(tree)
        working = {*map(frozenset, graph.edges), *(frozenset([node]) for node in graph)}
        taken = {frozenset(words) for (k, _), words in self._known.items() if k != "members"}
        free = working - taken - {frozenset([member]) for member in tree.members}
        used = {frozenset(part) for a, b in links for part in ((a,), (b,), (a, b))}
        vital = _vital(graph, tree)
        part = min(
            (part for part in self._order[kind] if frozenset(part) in free),
            key=lambda part: (frozenset(part) in vital, frozenset(part) not in used),
            default=None,
        )
        # Put a link's upstream end first, so that `oneway` affects the direction of the packets.
        return part[::-1] if part and part[::-1] in links else part


def _links_and_cables(tree: Tree) -> list[tuple[str, str]]:
    """Each in the direction of the packets."""
    links = [link for link in tree.links if link not in tree.across]
    return links + [cable for (a, b), lan in tree.across.items() for cable in ((a, lan), (lan, b))]


def _vital(graph: nx.Graph[str], tree: Tree) -> set[frozenset[str]]:
    """Return the links and routers that no tree could route around, to be chosen last.

    If every link of the tree is such a link, there is no better choice, and the set is empty.
    """
    vital = set(map(frozenset, nx.bridges(graph)))
    if vital.issuperset(map(frozenset, _links_and_cables(tree))):
        return set()
    reached = nx.node_connected_component(graph, tree.source).intersection(tree.members)
    for node in set(nx.articulation_points(graph)) - {tree.source}:
        without = nx.restricted_view(graph, [node], [])
        if not reached <= nx.node_connected_component(without, tree.source):
            vital.add(frozenset([node]))
    return vital
