"""PIM's `check` and `excuse` functions, which run in the controller, and what routers tell them.

Every entry must follow the reverse path and send over working links. No LAN may be left with two
forwarders that have heard each other. Two that have not are no fault, since only a packet can start
an Assert. In sparse mode, neighbours must also agree on who has joined, and there must be no branch
that nobody needs.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from router import Entry, NetworkView, Protocol, State
from router.protocols.explanations.pim import nearest_rps, rendezvous_points
from router.trees.graph import shortest_paths

Entries = dict[tuple[int, int | None], Entry]  # By router and sender.


def details(
    pim: Protocol,
    contested: Iterable[tuple[int, int]],
    held_back: Iterable[int] = (),
    unregistered: Iterable[int] = (),
) -> dict[str, Any]:
    """What these functions need to know of a router, beyond its entries.

    `contested` has each sender and outgoing LAN where the router has heard another's copy.
    `held_back` has the senders whose packets it keeps from their own tree until an Assert, or did
    so during their latest send. `unregistered` has those that an anycast RP knows only from joins,
    which another RP's members may have sent after its own had missed a packet.
    """
    hosts = (lan for lan in pim.router.receivers if lan is not None)
    found: dict[str, Any] = {
        "hosts": sorted(hosts),
        "contested": sorted(contested),
        "held_back": sorted(held_back),
    }
    found["unregistered"] = sorted(unregistered)
    return {key: each for key, each in found.items() if each}


async def check_sparse(network: NetworkView) -> list[str]:
    return await _problems(network, sparse=True)


async def check_dense(network: NetworkView) -> list[str]:
    return await _problems(network, sparse=False)


async def _problems(network: NetworkView, *, sparse: bool) -> list[str]:
    problems, states = [], await network.states()
    entries = _entries(states)
    for (node, source), entry in entries.items():
        roots = nearest_rps(network, node) if source is None or "R" in entry.flags else [source]
        sender = "*" if source is None else network.names[source]
        faults = []
        if not any([await _leads_to(network, node, entry, entries, root) for root in roots]):
            faults.append("is not on the reverse path")
        # A router that serves a LAN's hosts cannot tell a dead switch from a silent one.
        joined = set(entry.outgoing).difference(states[node].details.get("hosts", ()))
        if not all(network.link_works(node, interface) for interface in joined):
            faults.append("sends over a link that does not work")
        if sparse:
            faults += _sparse_faults(network, node, entry, entries, states[node])
        problems += [f"({sender}, {network.group}) at {network.quoted(node)} {f}" for f in faults]
    return [*problems, *_double_forwarders(network, states)]


def _entries(states: Mapping[int, State]) -> Entries:
    return {(node, e.source): e for node, state in states.items() for e in state.entries or ()}


async def _leads_to(
    network: NetworkView, node: int, entry: Entry, entries: Entries, root: int
) -> bool:
    """Whether the entry's upstream neighbour is the next hop, or an Assert's winner on its LAN."""
    next_hop = await network.next_hop(node, root)
    if next_hop is None:
        return entry.incoming is None
    winners: dict[int | None, int] = dict(entry.asserts)
    if "R" in entry.flags and (node, None) in entries:
        winners = dict([*entries[node, None].asserts, *entry.asserts])
    interface = await network.interface_to(node, next_hop)
    winner = winners.get(interface, node)
    return (entry.incoming, entry.rpf) == (interface, next_hop if winner == node else winner)


def _double_forwarders(network: NetworkView, states: Mapping[int, State]) -> Iterator[str]:
    forwarders = defaultdict(list)
    for node, state in sorted(states.items()):
        for source, lan in state.details.get("contested", ()):
            if network.link_works(node, lan):
                forwarders[source, lan].append(network.quoted(node))
    for (source, lan), names in forwarders.items():
        if names[1:]:
            tree = f"({network.names[source]}, {network.group})"
            yield f"{tree} is put on {network.quoted(lan)} by both {names[0]} and {names[1]}"


def _sparse_faults(
    network: NetworkView, node: int, entry: Entry, entries: Entries, state: State
) -> Iterator[str]:
    source = entry.source

    def comes_by(router: int, interface: int) -> bool:
        below = entries.get((router, source)), entries.get((router, None))
        return any(each and each.incoming == interface for each in below)

    for interface in entry.outgoing:
        if interface not in network.lans:
            if not comes_by(interface, node):
                yield "sends to a neighbour that has not joined"
        elif interface not in state.details.get("hosts", ()) and not any(
            comes_by(router, interface) for router in network.lans[interface] if router != node
        ):
            yield f"sends to {network.quoted(interface)}, where nobody has joined"
    if source is not None or ("P" in entry.flags and entry.asserts):
        return  # An Assert's loser keeps its entry, though it has left the tree.
    # A router that an Assert turns to its winner leaves its earlier join to expire.
    peers = (entries.get((peer, None)) for peer in network.lans.get(entry.incoming or 0, ()))
    may_be_left = any(peer and entry.incoming in dict(peer.asserts) for peer in peers)
    if not (entry.outgoing or "C" in entry.flags or may_be_left):
        yield "ends a dangling branch"
    if entry.rpf is not None:
        above = entries.get((entry.rpf, None))
        ours = entry.incoming if entry.incoming in network.lans else node
        if above is None or ours not in (*above.outgoing, *dict(above.asserts)):
            yield "has joined a neighbour that does not agree"


async def excuse_sparse(network: NetworkView, sender: int) -> list[int]:
    """The routers that RFC 7761 itself leaves without this sender's packets for now."""
    states = await network.states()
    entries = _entries(states)
    holders = {n for n, state in states.items() if sender in state.details.get("held_back", ())}
    waiting = _below(entries, holders, sender)
    return [
        node
        for node in states
        if node in waiting
        or (
            not network.senders(node)
            and any(
                _waits_for_its_rp(network, states, entries, n, sender)
                for n in _joiners(entries, node)
            )
        )
    ]


def _joiners(entries: Entries, member: int) -> set[int]:
    """The member, and each winner of an Assert that may join the shared tree for its hosts."""
    shared = entries.get((member, None))
    return {member, *(winner for _, winner in (shared.asserts if shared else ()))}


def _below(entries: Entries, holders: set[int], sender: int) -> set[int]:
    """The routers that have joined the sender's tree at those, and all that depend on them."""
    found = {n for (n, source), e in entries.items() if source == sender and e.rpf in holders}
    while more := {
        node
        for (node, source), entry in entries.items()
        if source in (sender, None) and entry.rpf in found and node not in found
    }:
        found |= more
    return found


def _waits_for_its_rp(
    network: NetworkView, states: Mapping[int, State], entries: Entries, node: int, sender: int
) -> bool:
    """A member that names no sender learns of one only through its RP.

    The RP may be out of reach, or it may have restarted and not yet have had the sender's next null
    register.
    """

    def knows_the_sender(router: int) -> bool:
        return (router, sender) in entries and "R" not in entries[router, sender].flags

    def is_registered(rp: int) -> bool:
        return knows_the_sender(rp) and sender not in states[rp].details.get("unregistered", ())

    rp = _upstream_of(entries, node, None)[-1]
    if rp not in rendezvous_points(network.options, network.source):
        rp = nearest_rps(network, node)[0]
    has_forgotten = knows_the_sender(sender) and not is_registered(rp)
    return has_forgotten or rp not in shortest_paths(network.graph(), sender, "delay")[0]


def _upstream_of(entries: Entries, node: int, source: int | None) -> list[int]:
    """The router, and those above it in that tree for as far as they have state."""
    way = [node]
    while (entry := entries.get((way[-1], source))) and entry.rpf not in (None, *way):
        assert entry.rpf is not None
        way.append(entry.rpf)
    return way
