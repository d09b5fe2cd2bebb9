"""What is right for PIM: entries that follow the reverse paths, and no branch that nobody needs."""

from collections.abc import Container

from controller.network.collect import Survey
from controller.network.control import Control
from controller.network.group_record import GroupRecord
from router.algorithms import protocol_of
from router.multicast.groups import GroupSnapshot
from router.multicast.protocol import Entry
from router.protocols.pim.dense import DenseMode
from router.protocols.pim.sparse import SparseMode
from router.runtime.operations import Operations
from topologies.names import shown


def applies(group: GroupRecord) -> bool:
    return issubclass(protocol_of(group.algorithm), SparseMode | DenseMode)


async def state_problems(
    control: Control, group: GroupRecord, at: dict[int, GroupSnapshot]
) -> list[str]:
    fabric, problems = control.fabric, []
    dense = issubclass(protocol_of(group.algorithm), DenseMode)
    entries = {(node, e.source): e for node, snapshot in at.items() for e in snapshot.entries}
    for (node, source), entry in entries.items():
        root = _rp(group) if source is None or "R" in entry.flags else source
        sender = "*" if source is None else fabric.names[source]
        faults = []
        if entry.incoming != await control.driver.ask(node, Operations.next_hop, root):
            faults.append("is not on the reverse path")
        if not all(fabric.usable(node, neighbor) for neighbor in entry.outgoing):
            faults.append("sends over a link that does not work")
        if not dense:
            faults += _sparse_faults(node, entry, entries)
        problems += [f"({sender}, {group.name}) at {shown(fabric.names[node])} {f}" for f in faults]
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


def must_wait(group: GroupRecord, found: Survey, reachable: Container[int], member: int) -> bool:
    """Whether PIM-SM rightly leaves a member without this sender's packets for now.

    It learns of a sender only through the RP. That may be out of reach, or may have restarted and
    not yet have had the sender's next null register.
    """
    if not issubclass(protocol_of(group.algorithm), SparseMode) or group.joins[member].senders:
        return False

    def knows_the_sender(node: int) -> bool:
        entries = found.snapshots[node].entries if node in found.snapshots else ()
        return any(e.source == found.source and "R" not in e.flags for e in entries)

    rp = _rp(group)
    return rp not in reachable or (knows_the_sender(found.source) and not knows_the_sender(rp))


def _rp(group: GroupRecord) -> int:
    rp: int = group.options.get("rp", group.source)
    return rp
