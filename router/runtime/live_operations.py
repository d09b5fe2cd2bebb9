"""What the controller can ask only of a worker process."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

from router.links.wire import Packet
from router.runtime.operations import Operations
from router.runtime.resending import FrameLog
from router.runtime.settings import NodeAddresses

if TYPE_CHECKING:  # The controller imports this, and must not wait for numpy.
    from router.runtime.live import LiveRuntime

T = TypeVar("T")


@dataclass
class Later(Generic[T]):
    """An answer that is not ready yet. `start` is given the function to reply with."""

    start: Callable[[Callable[[T], None]], None]


class LiveOperations(Operations):
    runtime: LiveRuntime

    def bind(self, nodes: list[int]) -> dict[int, NodeAddresses]:
        return {node: self.runtime.bind(node) for node in nodes}

    def learn_addresses(self, addresses: dict[int, NodeAddresses]) -> None:
        self.runtime.learn_addresses(addresses)

    def overflows(self) -> int:
        return sum(endpoint.overflows for endpoint in self.runtime.endpoints.values())

    # Sending again what a socket turned away

    def watch_frames(self, like: Packet) -> None:
        if (meter := self.runtime.meters.get(like.flow)) is not None:
            meter.frames = meter.frames or FrameLog(like)
            meter.frames.forget_before(like.first)

    def frame_receipts(self, flow: int) -> list[bytes]:
        meter = self.runtime.meters.get(flow)
        return meter.frames.receipts() if meter and meter.frames else []

    def resend_frames(self, flow: int, receipts: list[bytes]) -> int:
        meter, emulated_nodes, resent = self.runtime.meters.get(flow), self.runtime.nodes, 0
        for tail, head, packet in meter.frames.missing(receipts) if meter and meter.frames else ():
            if tail in emulated_nodes and (link := emulated_nodes[tail].links[head]).spec.usable:
                self.runtime.carry_control(link, packet.encode())
                resent += 1
        return resent

    # Waiting

    def when_idle(self) -> Later[int]:
        """How often a router has woken so far."""
        runtime = self.runtime

        def start(reply: Callable[[int], None]) -> None:
            if runtime.busy:
                runtime.waiting_for_idle.append(lambda: reply(runtime.awakenings))
            else:
                reply(runtime.awakenings)

        return Later(start)

    def when_flow_idle(self, flow: int) -> Later[tuple[int, int]]:
        """Its packets that have gone into sockets here, and those that have come out."""

        def start(reply: Callable[[tuple[int, int]], None], received: int | None = None) -> None:
            meter = self.runtime.meters.get(flow)
            if meter is None:
                reply((0, 0))
            elif meter.held:
                # Asked again from the queue, so that the last packet is on its socket by then.
                meter.waiting.append(lambda: self.runtime.when_due(lambda: start(reply)))
            elif (so_far := meter.received) != received:
                # While packets keep coming, an answer would only bring the next question.
                self.runtime.when_due(lambda: start(reply, so_far))
            else:
                reply((meter.transmissions, meter.received))

        return Later(start)

    def when_due(self) -> Later[None]:
        return Later(lambda reply: self.runtime.when_due(lambda: reply(None)))
