"""DMG, by Chakraborty and others (section 4 of the paper), and its two baselines.

The joiner's request goes to the source. A table then walks down every branch. Each tree node
scores itself as the place to attach and keeps the better entry, and each leaf sends the table to
the joiner, who takes the cheapest. DMG, greedy and naive differ only in the score.
"""

from typing import Any, NamedTuple

from router import Malformed, Node, Option, algorithm, message
from router.protocols.explanations.contests import explain_dmg
from router.protocols.grafting import credit
from router.protocols.grafting.graft import Grafting
from router.protocols.grafting.request import Request

_COST_BYTES = (
    # A cost multiplied by a stay can be too large for msgpack's integers, so it is sent as this
    # many big-endian bytes.
    16
)


@message("table")
class CandidateTable(NamedTuple):
    """Travels down the tree, carrying the best place to attach that has been found so far."""

    request: Request
    best: Node | None
    best_cost: bytes
    cost_so_far: bytes  # The virtual cost from the source to the receiver of this message.
    credit: int


@message("offer")
class Offer(NamedTuple):
    """A leaf of the tree tells the joiner the best candidate on the way to that leaf."""

    attempt: int
    best: Node | None
    best_cost: bytes
    credit: int


_BANDWIDTH = Option("bandwidth", on_join=True)


@algorithm("dmg", bandwidth=_BANDWIDTH)
class Dmg(Grafting, messages=(CandidateTable, Offer), explain=explain_dmg):
    """joins where the whole stay costs least"""

    uses_tags = True
    searches_first = True

    def tree_link_cost(self, request: Request, child: int) -> int:
        """A tree link is charged only for the part of the stay after its tag (section 4.1)."""
        paid_until = max(self.branches[child].tag, request.arrival)
        return self.router.link(child).cost * max(0, request.departure - paid_until)

    def score(self, request: Request, cost_so_far: int, distance: int) -> int | None:
        return cost_so_far + distance * self.stay(request)

    def stay(self, request: Request) -> int:
        return max(1, request.departure - request.arrival)

    def start_walk(self, request: Request) -> None:
        self._visit(CandidateTable(request, None, _encode_cost(0), _encode_cost(0), credit.WHOLE))

    def on_new_attempt(self) -> None:
        self._credit = credit.Credit()
        self._best: tuple[int, int] | None = None

    def on_message(self, sender: int, message: Any) -> None:
        match message:
            case CandidateTable():
                self._visit(message)
            case Offer():
                self._on_offer(message)
            case _:
                super().on_message(sender, message)

    def _visit(self, table: CandidateTable) -> None:
        request, cost_so_far = table.request, _decode_cost(table.cost_so_far)
        path = self.path_to(request) if self.on_tree else None
        score = None if path is None else self.score(request, cost_so_far, path[0])
        if score is not None and (
            table.best is None or (score, self.me) < (_decode_cost(table.best_cost), table.best)
        ):
            table = table._replace(best=self.me, best_cost=_encode_cost(score))
        if self.router.tracing:
            self._note_visit(table, path, score)

        children = [child for child in sorted(self.branches) if self.usable(child, request)]
        if not children:
            offer = Offer(request.attempt, table.best, table.best_cost, table.credit)
            self.send_to(request.joiner, offer)
            return
        for child, share in zip(children, credit.split(table.credit, len(children)), strict=True):
            onward = _encode_cost(cost_so_far + self.tree_link_cost(request, child))
            self.send(child, table._replace(cost_so_far=onward, credit=share))

    def _on_offer(self, offer: Offer) -> None:
        if not self.joiner.awaits(offer.attempt):
            return
        if offer.best is not None:
            candidate = _decode_cost(offer.best_cost), offer.best
            self._best = min(self._best or candidate, candidate)
        if not self._credit.add(offer.credit):
            return
        if self._best is None:
            self.joiner.found_nothing(constrained=self.joiner.request.detour)
            return
        if self.router.tracing:
            score = self._readable(self.joiner.request, self._best[0])
            self.router.note("choose", winner=self._best[1], score=score)
        self.joiner.choose(self._best[1])

    def _note_visit(
        self, table: CandidateTable, path: tuple[int, int] | None, score: int | None
    ) -> None:
        request = table.request
        self.router.note(
            "candidate",
            distance=None if path is None else path[0] / self.router.cost_scale,
            tree_cost=self._readable(request, _decode_cost(table.cost_so_far)),
            score=None if score is None else self._readable(request, score),
            best=table.best,
            tags=self.on_inspect().details["tags"],
        )

    def _readable(self, request: Request, score: int) -> float:
        """Convert a score to cost for each second of the stay, to compare it with link costs."""
        return score / self.stay(request) / self.router.cost_scale


@algorithm("greedy", bandwidth=_BANDWIDTH)
class Greedy(Dmg):
    """joins at the nearest tree node"""

    uses_tags = False

    def tree_link_cost(self, request: Request, child: int) -> int:
        return 0


@algorithm("naive", bandwidth=_BANDWIDTH)
class Naive(Dmg):
    """joins along the source's cheapest path"""

    uses_tags = False

    def tree_link_cost(self, request: Request, child: int) -> int:
        return self.router.link(child).cost * self.stay(request)

    def score(self, request: Request, cost_so_far: int, distance: int) -> int | None:
        # The search for a detour stops at the tree, so the source may know no path. Any tree router
        # may then make an offer.
        if self.me == self.source or request.detour:
            return super().score(request, cost_so_far, distance)
        return None


def _encode_cost(cost: int) -> bytes:
    if cost.bit_length() > 8 * _COST_BYTES:
        raise Malformed("virtual cost out of range")
    return cost.to_bytes(_COST_BYTES)


def _decode_cost(cost: bytes) -> int:
    if len(cost) != _COST_BYTES:
        raise Malformed("virtual cost of the wrong width")
    return int.from_bytes(cost)
