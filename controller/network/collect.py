"""Puts a group's tree together from the state that each router reports, or from a probe."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from controller.fabric import Fabric
from controller.network import status
from controller.network.control import Control
from controller.network.group_record import GroupRecord
from controller.network.probe import Crossing, walk_probe
from controller.network.roots import declares_tree, roots_of
from controller.reports import Backdrop, Tree, with_backdrop
from controller.ways import Way, any_way, uncut_way, way_by
from router import Entry
from router.links.wire import is_lan
from router.multicast.groups import GroupSnapshot
from router.runtime.operations import Operations
from router.runtime.settings import Arc
lazy from router.trees.redundant import shared_parts  # It brings in every tree function.


@dataclass
class Survey:
    """The routers' state for a group at one moment, and the way that one sender's packets take."""

    fabric: Fabric
    source: int
    members: list[int]
    snapshots: dict[int, GroupSnapshot]
    crossings: list[Crossing]  # Parents before children.
    starts_in_tunnel: bool = False
    # The two redundant trees from the group's source, if the protocol has them.
    pair: tuple[list[Arc], ...] = ()
    # The routers at the top of the tree that `parent` and `children` declare, if they do.
    roots: list[int] = field(default_factory=list)
    tunnel_ends: set[int] = field(default_factory=set)  # Of the tunnels that a probe was put into.
    # Each router that puts the packet on a LAN once for everybody there, and that LAN.
    onto_lans: set[Arc] = field(default_factory=set)
    other_roots: list[int] = field(default_factory=list)  # Of an anycast set's shared trees.
    tunnels: list[list[int]] = field(default_factory=list)  # Each as the routers along it.
    # Whether the crossings only foretell a flood, of which no router has any state yet.
    is_forecast: bool = False

    def branch_links(self) -> list[Arc]:
        """The links to draw as the tree: those that packets cross outside any tunnel."""
        plain = ((c.tail, c.head) for c in self.crossings if c.tunnel_from is None)
        return [] if self.is_forecast else list(dict.fromkeys(plain))

    def branches(self, root: int) -> list[Crossing]:
        """The links of the declared tree below that router, parents before children."""
        return _descend(self.fabric, root, {n: at.children for n, at in self.snapshots.items()})

    def arrivals(self) -> dict[int, float]:
        """When each router that gets the packet first does so, in milliseconds."""
        hears_itself = not (self.fabric.is_out(self.source) or self.starts_in_tunnel)
        delays = dict.fromkeys([self.source] * hears_itself + self.other_roots, 0.0)
        for crossing in self.crossings:
            if crossing.seen:
                delays.setdefault(crossing.head, crossing.arrival)
        return delays

    def served(self) -> set[int]:
        """The members that get the packet."""
        placed = {node for node, snapshot in self.snapshots.items() if not snapshot.stranded}
        return placed.intersection(self.members, self.arrivals())

    def tree(self) -> Tree:
        fabric, names = self.fabric, self.fabric.names
        delays, served = self.arrivals(), self.served()
        arcs = {(crossing.tail, crossing.head): crossing.way for crossing in self.crossings}
        for arc in itertools.chain(*self.pair):
            if arc not in arcs:
                arcs[arc] = any_way(fabric, *arc)
        shared = {(each.tail, each.head) for each in self.crossings if each.is_shared}
        # One channel for each transmission, with the router that makes it.
        sent = [(a, way.channel) for (a, b), way in arcs.items() if (a, b) not in shared]
        sent += [(a, fabric.channels[a, lan]) for a, lan in sorted(self.onto_lans)]
        return Tree(
            source=names[self.source],
            members=[names[node] for node in self.members],
            links=[(names[a], names[b]) for a, b in arcs],
            cost=round(sum(channel.cost for _, channel in sent), 9),
            delays={names[node]: round(delays[node], 9) for node in sorted(served)},
            max_fanout=max(Counter(a for a, _ in sent).values(), default=0),
            unreachable=[names[node] for node in self.members if node not in served],
            _channels={(names[a], names[b]): way.channel for (a, b), way in arcs.items()},
            trees=[[(names[a], names[b]) for a, b in links] for links in self.pair],
            unprotected={
                names[member]: [
                    (names[p[0]], names[p[1]]) if isinstance(p, tuple) else names[p] for p in parts
                ]
                for member, parts in self._unprotected(arcs).items()
            },
            across={
                (names[a], names[b]): names[way.lan]
                for (a, b), way in arcs.items()
                if way.lan is not None
            },
        )

    def assert_winners(self, sender: int | None) -> list[Arc]:
        """Each router that holds itself the winner for that sender's packets, with the LAN.

        An Assert for the sender's own tree overrules one for the shared tree.
        """
        won = {
            (node, lan, entry.source)
            for node, snapshot in self.snapshots.items()
            for entry in snapshot.entries
            for lan, winner in entry.asserts
            if winner == node and entry.source in (sender, None) and self.fabric.usable(node, lan)
        }
        overruled = {lan for _, lan, source in won if source is not None}
        return sorted({(n, lan) for n, lan, s in won if s is not None or lan not in overruled})

    def _unprotected(self, ways: Mapping[Arc, Way]) -> dict[int, list[Any]]:
        """What each member's two paths have in common, and any LAN that both of them cross."""
        found = self.shared()
        if not (self.pair and self.fabric.lans):
            return found
        red, blue = ({child: parent for parent, child in links} for links in self.pair)

        def lans_above(node: int, parents: dict[int, int]) -> Iterator[int | None]:
            while node in parents:
                yield ways[parents[node], node].lan
                node = parents[node]

        for member in self.members:
            on_both = {*lans_above(member, red)}.intersection(lans_above(member, blue))
            if lans := sorted(filter(None, on_both)):
                found[member] = [*found.get(member, []), *lans]
        return found

    def shared(self) -> dict[int, list[Any]]:
        """For each member that both redundant trees reach, what its two paths have in common."""
        if not (self.pair and self.pair[0]):
            return {}
        red, blue = self.pair
        on_both = {child for _, child in red} & {child for _, child in blue}
        members = [member for member in self.members if member in on_both]
        shared: dict[Any, list[Any]] = shared_parts((red, blue), red[0][0], members)
        return shared


async def group_tree(control: Control, group: GroupRecord, sender: int | None, title: str) -> Tree:
    """The survey's tree, with all that a picture of it needs."""
    found = await survey(control, group, sender)
    fabric, names = control.fabric, control.fabric.names
    costs = {
        (names[a], names[b]): channel.cost
        for (a, b), channel in fabric.channels.items()
        if not ((a, b) in fabric.down or fabric.is_out(a) or fabric.is_out(b))
    }
    root = group.root_title(found.source) if sender is None else "source"
    other_roots = tuple(names[node] for node in found.other_roots)
    tree, backdrop = found.tree(), Backdrop(fabric.topology, costs, title, root, other_roots)
    if found.tunnels or found.is_forecast:
        backdrop = backdrop._replace(
            branches=[(names[a], names[b]) for a, b in found.branch_links()],
            tunnels=[[names[node] for node in path] for path in found.tunnels],
            is_forecast=found.is_forecast,
        )
    if fabric.topology.lans:
        lans = await status.lans(control)
        onto_lans = set() if found.is_forecast else found.onto_lans
        backdrop = backdrop._replace(
            dead_lans=tuple(lan.name for lan in lans if not lan.up),
            onto_lans=tuple((names[a], names[b]) for a, b in sorted(onto_lans)),
            designated=tuple((lan.dr, lan.name) for lan in lans if lan.dr is not None),
            assert_winners=tuple((names[a], names[b]) for a, b in found.assert_winners(sender)),
            cable_delays={
                (names[a], names[b]): c.delay for (a, b), c in fabric.channels.items() if is_lan(b)
            },
        )
    return with_backdrop(tree, backdrop)


async def survey(control: Control, group: GroupRecord, sender: int | None) -> Survey:
    """Survey one sender's packets or, if `sender` is None, the tree that all senders share."""
    fabric = control.fabric
    answers = await control.driver.ask_all(Operations.snapshots, group.number)
    snapshots = {node: snapshot for each in answers.values() for node, snapshot in each.items()}
    roots = roots_of(group, snapshots) if await declares_tree(control, group) else []
    chooses = "on_packet" in group.hooks
    start = sender
    if start is None:
        start = [*roots, *(group.named_routers if chooses else ()), group.source][0]
    members = {node for node, snapshot in snapshots.items() if snapshot.member}
    members.update(filter(fabric.is_out, group.members))
    wanting = [n for n in sorted(members) if _wants(group, n, sender)]
    tunnelled = start != group.source and not chooses
    pair = _pair(fabric, group, snapshots) if group.traits.redundant else ()
    found = Survey(fabric, start, wanting, snapshots, [], tunnelled, pair, roots)
    # `on_packet` need not follow `children`, so only a probe shows where it sends packets. A tree
    # that `on_inspect` works out for the purpose is taken at its word.
    follows_tree = roots == [group.source] == [sender] and (
        not chooses or "on_inspect" in group.hooks
    )
    if follows_tree or (roots and sender is None):
        found.crossings = found.branches(start)
    elif sender is None:
        entries = {n: e for n, at in snapshots.items() for e in at.entries if e.source is None}
        if group.traits.interfaces:
            found.other_roots = [
                n for n in group.set_with(start) if n != start and not fabric.is_out(n)
            ]
            for root in (start, *found.other_roots):
                crossings, onto_lans = _descend_by_interface(fabric, root, entries)
                found.crossings += crossings
                found.onto_lans |= onto_lans
        else:
            found.crossings = _descend(fabric, start, {n: e.outgoing for n, e in entries.items()})
    else:
        walk = await walk_probe(control, group, sender)
        found.crossings, found.tunnel_ends = walk.crossings, walk.tunnel_ends
        found.onto_lans, found.tunnels = walk.onto_lans, walk.tunnels()
        entries_kept = (e.source for at in snapshots.values() for e in at.entries)
        found.is_forecast = (
            group.traits.data_driven
            and "on_inspect" in group.hooks
            and {sender, None}.isdisjoint(entries_kept)
            and bool(found.branch_links())
        )
    return found


def _pair(
    fabric: Fabric, group: GroupRecord, snapshots: dict[int, GroupSnapshot]
) -> tuple[list[Arc], ...]:
    """The links of the red tree and of the blue tree, from the entries flagged `r` and `b`."""
    trees = (
        {n: e.outgoing for n, at in snapshots.items() for e in at.entries if color in e.flags}
        for color in "rb"
    )
    return tuple([(c.tail, c.head) for c in _descend(fabric, group.source, each)] for each in trees)


def _wants(group: GroupRecord, node: int, sender: int | None) -> bool:
    if (join := group.join_of(node)) is None:
        return True
    return join.senders is None if sender is None else join.wants(sender)


def _descend(fabric: Fabric, source: int, children: Mapping[int, Iterable[int]]) -> list[Crossing]:
    """Follow children from the source, as a packet would."""

    def steps(node: int) -> Iterator[tuple[int, Way]]:
        for child in children.get(node, ()):
            if child in children and (way := uncut_way(fabric, node, child)) is not None:
                yield child, way

    return _walk(source, steps)


def _descend_by_interface(
    fabric: Fabric, source: int, entries: Mapping[int, Entry]
) -> tuple[list[Crossing], set[Arc]]:
    """The same for entries that name interfaces. A LAN leads to those that expect packets there."""
    onto_lans = set()

    def steps(node: int) -> Iterator[tuple[int, Way]]:
        for interface in entries[node].outgoing if node in entries else ():
            if (node, interface) not in fabric.channels or (node, interface) in fabric.down:
                continue
            below = [interface]
            if is_lan(interface):
                onto_lans.add((node, interface))
                on_it = (n for n in fabric.far_ends[interface] if fabric.usable(interface, n))
                below = [n for n in on_it if n in entries and entries[n].incoming == interface]
            yield from ((n, way_by(fabric, node, n, interface)) for n in below if n in entries)

    crossings = [c._replace(is_shared=c.way.lan is not None) for c in _walk(source, steps)]
    return crossings, onto_lans


def _walk(source: int, steps: Callable[[int], Iterable[tuple[int, Way]]]) -> list[Crossing]:
    crossings = []
    delays = {source: 0.0}
    order = [source]
    for node in order:
        for child, way in steps(node):
            if child not in delays:
                delays[child] = delays[node] + way.channel.delay
                crossings.append(Crossing(node, child, delays[child], None, way))
                order.append(child)
    return crossings
