"""WAVE, by Biersack and Nonnenmacher (section 1.4 of the paper).

The request spreads from the source over the tree. Each tree node answers along its shortest-delay
path to the receiver, unless that path starts on a tree link (neighbour overlap). A tree node
deletes any response that passes through it (other overlap). The receiver weighs the responses' cost
against their delay, and connects to the best.

The paper does not say how the receiver knows that all responses are in. Here requests and responses
carry a share of a credit (see grafting/credit.py). When one is suppressed, a Tally takes its share
to the receiver. Tallies are not in the paper, so reports count them separately.

Nor does the paper say what happens when a tree link's delay rises. Here the source is told, and
measures the tree again. A member that is now beyond its bound gives up its branch and rejoins.
"""

from typing import Any, NamedTuple

from router import Node, Option, algorithm, message
from router.protocols.explanations.contests import explain_wave
from router.protocols.grafting import credit
from router.protocols.grafting.graft import Grafting
from router.protocols.grafting.request import Request


class Counts(NamedTuple):
    """Statistics for the join's report.

    They travel with the credit. Where the credit is split, only one share takes them along, so
    nothing is counted twice.
    """

    requested: int = 0
    neighbor_overlap: int = 0
    other_overlap: int = 0
    blocked: int = 0  # Stopped by the delay or bandwidth constraint.

    def plus(self, name: str) -> Counts:
        counts = list(self)
        counts[self._fields.index(name)] += 1
        return tuple.__new__(Counts, counts)  # Several times faster than `_replace`.


NO_COUNTS = Counts()


@message("wave")
class Spread(NamedTuple):
    """The join request, on its way down the tree. `delay` is measured from the source."""

    request: Request
    delay: int
    credit: int
    counts: Counts


@message("response")
class Response(NamedTuple):
    request: Request
    node: Node
    cost: int  # The cost from `node`, which is the tree node that responded.
    delay: int  # The delay from the source.
    hops: int
    credit: int
    counts: Counts


@message("tally")
class Tally(NamedTuple):
    """Takes the credit of a request or response that went no further to the receiver."""

    attempt: int
    credit: int
    counts: Counts


@message("slowed")
class Slowed(NamedTuple):
    """Goes up the tree, to tell the source that the delay of a tree link has risen."""


@message("remeasure")
class Remeasure(NamedTuple):
    delay: int  # From the source to the receiver of this message.


@algorithm(
    "wave",
    wc=Option("weight", 0.7, on_join=True),
    wd=Option("weight", 1.0, on_join=True),
    max_delay=Option("delay", on_join=True),
    bandwidth=Option("bandwidth", on_join=True),
)
class Wave(
    Grafting,
    messages=(Spread, Response, Tally, Slowed, Remeasure),
    counted={
        "wave": "request_messages",
        "response": "response_messages",
        "tally": "termination_messages",
    },
    explain=explain_wave,
):
    """the receiver weighs cost against delay"""

    metric = "delay"

    def start_walk(self, request: Request) -> None:
        self._on_spread(Spread(request, 0, credit.WHOLE, NO_COUNTS))

    def on_new_attempt(self) -> None:
        self._credit = credit.Credit()
        self._responses: list[Response] = []
        self.joiner.details = dict.fromkeys(("answered", *Counts._fields), 0)

    def on_message(self, sender: int, message: Any) -> None:
        match message:
            case Spread():
                self._on_spread(message)
            case Response():
                self._on_response(message)
            case Tally():
                self._collect(message, None)
            case Slowed():
                self.on_link_slowed(sender)
            case Remeasure(delay):
                if sender == self.parent:
                    self._remeasure(delay)
            case _:
                super().on_message(sender, message)

    def on_link_slowed(self, neighbor: int) -> None:
        if neighbor not in self.branches:
            return
        if self.parent is None:
            self._remeasure(0)
        else:
            self.send(self.parent, Slowed())

    def _remeasure(self, delay: int) -> None:
        bound = self.joiner.request.max_delay
        if self.joiner.demand() is not None and bound is not None and delay > bound:
            self.detach()
            self.cut_off()
        for child in sorted(self.branches):
            self.send(child, Remeasure(delay + self.router.link(child).delay))

    def _on_spread(self, spread: Spread) -> None:
        request, delay, whole, counts = spread
        counts = counts.plus("requested")
        answer_by = None

        path = self.path_to(request) if self.on_tree and request.joiner != self.me else None
        if path and (path[1] == self.parent or path[1] in self.branches):
            counts = self._suppress(counts, "neighbor_overlap", self.me)
        elif path and self._allows(path[1], request, delay):
            answer_by = path[1]
        elif path or request.detour:
            counts = self._suppress(counts, "blocked", self.me)

        onward = [] if answer_by is None else [answer_by]
        for child in sorted(self.branches):
            if self._allows(child, request, delay):
                onward.append(child)
            else:
                counts = self._suppress(counts, "blocked", child)

        if not onward:
            self.send_to(request.joiner, Tally(request.attempt, whole, counts))
            return
        for neighbor, share in zip(onward, credit.split(whole, len(onward)), strict=True):
            if neighbor == answer_by:
                self._pass_on(neighbor, Response(request, self.me, 0, delay, 0, share, counts))
            else:
                later = delay + self.router.link(neighbor).delay
                self.send(neighbor, Spread(request, later, share, counts))
            counts = NO_COUNTS

    def _on_response(self, response: Response) -> None:
        request, counts = response.request, response.counts
        if request.joiner == self.me:
            self._collect(Tally(request.attempt, response.credit, counts), response)
            return
        if self.on_tree:
            counts = self._suppress(counts, "other_overlap", response.node)
        elif response.hops < self.router.size and (path := self.path_to(request)):
            if self._allows(path[1], request, response.delay):
                self._pass_on(path[1], response)
                return
            counts = self._suppress(counts, "blocked", response.node)
        self.send_to(request.joiner, Tally(request.attempt, response.credit, counts))

    def _collect(self, tally: Tally, response: Response | None) -> None:
        if not self.joiner.awaits(tally.attempt):
            return
        details = self.joiner.details
        for name, count in zip(Counts._fields, tally.counts, strict=True):
            details[name] += count
        if response is not None and len(self._responses) < self.router.size:
            self._responses.append(response)
            details["answered"] += 1
        if not self._credit.add(tally.credit):
            return
        responses, self._responses = self._responses, []
        if responses:
            self.joiner.choose(self._weigh(responses))
        else:
            request = self.joiner.request
            limited = bool(request.bandwidth) or request.max_delay is not None
            self.joiner.found_nothing(constrained=limited and details["blocked"] > 0)

    def _weigh(self, responses: list[Response]) -> int:
        wc, wd = self.router.joining.options["wc"], self.router.joining.options["wd"]
        max_cost = max(1, *(r.cost for r in responses))
        max_delay = max(1, *(r.delay for r in responses))
        ranked = sorted(
            (wc * r.cost / max_cost + wd * r.delay / max_delay, r.cost, r.delay, r.node)
            for r in responses
        )
        if self.router.tracing:
            scale = self.router.cost_scale
            candidates = [(node, c / scale, d / 1000, score) for score, c, d, node in ranked]
            self.router.note("choose", winner=ranked[0][3], candidates=candidates, wc=wc, wd=wd)
        return ranked[0][3]

    def _allows(self, neighbor: int, request: Request, delay: int) -> bool:
        bound = request.max_delay
        in_time = bound is None or delay + self.router.link(neighbor).delay <= bound
        return in_time and self.usable(neighbor, request)

    def _pass_on(self, neighbor: int, response: Response) -> None:
        request, node, cost, delay, hops, share, counts = response
        link = self.router.link(neighbor)
        cost, delay = cost + link.cost, delay + link.delay
        self.send(neighbor, Response(request, node, cost, delay, hops + 1, share, counts))

    def _suppress(self, counts: Counts, reason: str, node: int) -> Counts:
        self.router.note("suppress", reason=reason, responder=node)
        return counts.plus(reason)
