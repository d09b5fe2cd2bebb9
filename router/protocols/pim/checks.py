"""PIM's `check` and `excuse` functions. They run only in the controller.

Every entry must follow the reverse path and send over working links. In sparse mode, neighbours
must also agree on who has joined, and there must be no branch that nobody needs.
"""

from router import Entry, NetworkView
from router.trees.graph import shortest_paths


async def check_sparse(network: NetworkView) -> list[str]:
    return await _problems(network, sparse=True)


async def check_dense(network: NetworkView) -> list[str]:
    return await _problems(network, sparse=False)


async def _problems(network: NetworkView, *, sparse: bool) -> list[str]:
    problems, states = [], await network.states()
    entries = {(node, e.source): e for node, state in states.items() for e in state.entries or ()}
    for (node, source), entry in entries.items():
        root = _rp(network) if source is None or "R" in entry.flags else source
        sender = "*" if source is None else network.names[source]
        faults = []
        if entry.incoming != await network.next_hop(node, root):
            faults.append("is not on the reverse path")
        if not all(network.link_works(node, neighbor) for neighbor in entry.outgoing):
            faults.append("sends over a link that does not work")
        if sparse:
            faults += _sparse_faults(node, entry, entries)
        problems += [f"({sender}, {network.group}) at {network.quoted(node)} {f}" for f in faults]
    return problems


def _sparse_faults(
    node: int, entry: Entry, entries: dict[tuple[int, int | None], Entry]
) -> list[str]:
    faults, source = [], entry.source
    for neighbor in entry.outgoing:
        below = entries.get((neighbor, source)), entries.get((neighbor, None))
        if not any(each and each.incoming == node for each in below):
            faults.append("sends to a neighbour that has not joined")
    if source is None and not (entry.outgoing or "C" in entry.flags):
        faults.append("ends a dangling branch")
    if source is None and entry.incoming is not None:
        above = entries.get((entry.incoming, None))
        if above is None or node not in above.outgoing:
            faults.append("has joined a neighbour that does not agree")
    return faults


async def waiting_for_the_rp(network: NetworkView, sender: int) -> list[int]:
    """The routers that PIM-SM rightly leaves without this sender's packets for now.

    A member that names no sender learns of one only through the RP. The RP may be out of reach, or
    it may have restarted and not yet have had the sender's next null register.
    """
    states, rp = await network.states(), _rp(network)

    def knows_the_sender(node: int) -> bool:
        entries = states[node].entries if node in states else ()
        return any(e.source == sender and "R" not in e.flags for e in entries or ())

    rp_has_forgotten = knows_the_sender(sender) and not knows_the_sender(rp)
    if rp_has_forgotten or rp not in shortest_paths(network.graph(), sender, "delay")[0]:
        return [node for node in states if not network.senders(node)]
    return []


def _rp(network: NetworkView) -> int:
    rp: int = network.options.get("rp", network.source)
    return rp
