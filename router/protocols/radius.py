"""Radius forwarding, by Tan and Harris (section 2 of the paper). There is no tree.

A packet carries a radius, and a router is responsible for the members within that distance. It
shares them out among its neighbours, starting with the neighbour whose average distance to them is
least. Each copy gets a radius that just reaches the farthest member given to it.

A radius also covers members that were given to another branch, so copies multiply. By default a
router therefore remembers which members it has served for each recent packet, and a second copy
serves only the rest. The option `literal` turns that off, until a router has handled `budget`
copies of the packet.

The option `listed` names members in the header. The header is (radius, listed), where `listed` is
either the ids of the most remote members or a bitmap of all the members.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, deque
from collections.abc import Iterable
from typing import Any, NamedTuple

from router import Malformed, Option, Packet, Protocol, State, algorithm
from router.protocols.explanations.radius import explain_radius

REMEMBERED_PACKETS = 8192
REMEMBERED_PLANS = 256
UNLIMITED = 1 << 31  # The radius at a packet's first router.

Header = tuple[int, tuple[int, ...] | bytes]
# What this router has done with one packet: how many copies it has handled, and a bitmap of the
# members that it has served.
Past = tuple[int, int]
UNSEEN = 0, 0


class _Plan(NamedTuple):
    copies: list[tuple[int, Header]]
    served: int  # A bitmap of the members served, including those served by earlier copies.
    # For each copy, the neighbours' averages from which it was chosen. Only `explain` reads them.
    averages: list[dict[int, float]]


class _Memory:
    """What this router has done with each recent packet.

    Packets are identified by number. Consecutive packets with the same past share one entry, so a
    batch costs no more than a single packet.
    """

    def __init__(self) -> None:
        self._starts: list[int] = []
        # The past of the packets before the first start, and then from each start on.
        self._pasts = [UNSEEN]
        self._recent: deque[tuple[int, int]] = deque()  # Batches, in order of arrival.
        self._packets = 0  # How many packets those batches hold.

    def recall(self, first: int, stop: int) -> Past | None:
        """The past of the packets from `first` up to `stop`, or None if their pasts differ."""
        run = bisect_right(self._starts, first)
        return self._pasts[run] if run == bisect_left(self._starts, stop, run) else None

    def admit(self, first: int, stop: int) -> None:
        """Count in a new batch, and forget the oldest batches if there are too many packets."""
        self._recent.append((first, stop))
        self._packets += stop - first
        while self._packets > REMEMBERED_PACKETS:
            first, stop = self._recent.popleft()
            self._packets -= stop - first
            self.note(first, stop, UNSEEN)

    def note(self, first: int, stop: int, past: Past) -> None:
        """Set the past of the packets from `first` up to `stop`, merging equal neighbours."""
        starts, pasts = self._starts, self._pasts
        before, after = bisect_left(starts, first), bisect_right(starts, stop)
        begins, ends = pasts[before] != past, pasts[after] != past
        starts[before:after] = (first,) * begins + (stop,) * ends
        pasts[before + 1 : after + 1] = (past,) * begins + (pasts[after],) * ends


@algorithm(
    "radius", literal=Option("flag", False), listed=Option("listed", 0), budget=Option("count", 256)
)
class Radius(Protocol, members=True, next_hops=True, batches=True, explain=explain_radius):
    """no tree: each packet by least average distance"""

    def __init__(self) -> None:
        self._memory = _Memory()
        self._plans: dict[tuple[int | None, Header | None, int], _Plan] = {}
        self._planned_for = -1

    def on_members_changed(self) -> None:
        self._plans.clear()

    def on_inspect(self) -> State:
        return State()

    def on_packet(self, packet: Packet, sender: int | None) -> list[tuple[int, Header]] | None:
        router = self.router
        header = None if sender is None else _checked(packet.header)
        first = (packet.flow << 40) + packet.first
        stop = first + packet.count
        if (past := self._memory.recall(first, stop)) is None:
            return None  # Each packet of the batch must be asked about by itself.
        if past is UNSEEN:
            self._memory.admit(first, stop)
        copies, served = past
        skipped = served
        if self.options["literal"]:
            if copies < self.options["budget"]:
                skipped = 0
            else:
                router.count("over_budget", packet)

        plan = self._plan(sender, header, skipped)
        self._memory.note(first, stop, (copies + 1, served | plan.served))
        # This is the paper's measure of the work of one decision.
        router.charge(len(router.members) * len(router.adjacent) * packet.count)
        if packet.probe:
            router.note("forward", flow=packet.flow, averages=plan.averages)
        return plan.copies

    def _plan(self, sender: int | None, header: Header | None, served: int) -> _Plan:
        """The forwarding decision, which is cached until a table or the membership changes."""
        if self._planned_for != self.router.tables_version or len(self._plans) > REMEMBERED_PLANS:
            self._plans.clear()
            self._planned_for = self.router.tables_version
        plan = self._plans.get((sender, header, served))
        if plan is None:
            plan = self._plans[sender, header, served] = self._decide(sender, header, served)
        return plan

    def _decide(self, sender: int | None, header: Header | None, served: int) -> _Plan:
        # Steps 1 and 2: the responsible set, with our distance to each member of it.
        radius, listed = header or (UNLIMITED, ())
        named = int.from_bytes(listed, "little") if isinstance(listed, bytes) else _bitmap(listed)
        table = self.router.table("cost")
        responsible = {
            member: distance
            for member in sorted(self.router.members)
            if (distance := table.distance(member))
            and (distance <= radius or named >> member & 1)
            and not served >> member & 1
        }
        unassigned = [neighbor for neighbor in self.neighbors if neighbor != sender]
        plan = _Plan([], served, [])
        while responsible:
            # Step 3: each neighbour's destination set and average length.
            shares = {j: share for j in unassigned if (share := self._share(j, responsible))}
            if not shares:
                break
            averages = {j: self._average(j, share) for j, share in shares.items()}
            # Steps 4 and 5.
            chosen = min(averages, key=lambda j: (averages[j], j))
            plan.copies.append((chosen, self._header(shares[chosen])))
            plan.averages.append(
                {j: length / self.router.cost_scale for j, length in averages.items()}
            )
            unassigned.remove(chosen)
            for member in shares[chosen]:
                del responsible[member]
                served |= 1 << member
        return plan._replace(served=served)

    def _share(self, neighbor: int, responsible: dict[int, int]) -> dict[int, int]:
        """Equation 1: the members that the neighbour is closer to, with its distances."""
        distance = self.router.table("cost", neighbor).distance
        theirs = ((member, distance(member), ours) for member, ours in responsible.items())
        return {member: far for member, far, ours in theirs if far is not None and far < ours}

    def _average(self, neighbor: int, share: dict[int, int]) -> float:
        """Equation 2. A first link that several members share is counted once."""
        table = self.router.table("cost", neighbor)
        hops = Counter(hop for member in share if (hop := table.next_hop(member)) is not None)
        overlap = sum((uses - 1) * (table.distance(hop) or 0) for hop, uses in hops.items())
        total = self.router.link(neighbor).cost + sum(share.values())
        return (total - overlap) / len(share)

    def _header(self, share: dict[int, int]) -> Header:
        """Equation 3, for the members that are not listed."""
        count = self.options["listed"]
        if count == "all":
            bits = _bitmap(share)
            return 0, bits.to_bytes((bits.bit_length() + 7) // 8, "little")
        remote_first = sorted(share, key=lambda member: (-share[member], member))
        radius = share[remote_first[count]] if count < len(share) else 0
        return radius, tuple(remote_first[:count])


def _bitmap(members: Iterable[int]) -> int:
    return sum(1 << member for member in set(members))


def _checked(header: Any) -> Header:
    if type(header) is tuple and len(header) == 2 and type(header[0]) is int:
        listed = header[1]
        if listed == () or type(listed) is bytes:
            return header[0], listed
        if type(listed) is tuple and all(type(m) is int and 0 <= m <= 0xFFFF for m in listed):
            return header[0], listed
    raise Malformed("bad radius header")
