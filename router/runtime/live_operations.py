"""What the controller can ask only of a worker process."""

from collections.abc import Callable
from dataclasses import dataclass

from router.links.wire import encode_packet
from router.runtime.operations import Operations
from router.runtime.resending import FrameLog, Window
from router.runtime.settings import NodeAddresses
lazy from router.runtime.live import LiveRuntime


@dataclass
class Later[T]:
    """An answer that is not ready yet. `start` is given the function to reply with."""

    start: Callable[[Callable[[T], None]], None]


class LiveOperations(Operations):
    runtime: LiveRuntime

    def bind(self, nodes: list[int]) -> dict[int, NodeAddresses]:
        return {node: self.runtime.bind(node) for node in nodes}

    def learn_addresses(self, addresses: dict[int, NodeAddresses]) -> None:
        self.runtime.learn_addresses(addresses)

    def overflows(self) -> int:
        return self.runtime.socket_overflows()

    # Sending again what a socket turned away

    def log_frames(self, window: Window) -> None:
        logs = self.runtime.frame_logs
        if window.flow in self.runtime.meters:  # Or else the flow has been closed since.
            logs.setdefault(window.flow, FrameLog(window)).forget_before(window.first)

    def frame_receipts(self, flow: int) -> list[bytes]:
        log = self.runtime.frame_logs.get(flow)
        return log.receipts() if log else []

    def resend_frames(self, flow: int, receipts: list[bytes]) -> int:
        log, nodes, resent = self.runtime.frame_logs.get(flow), self.runtime.devices, 0
        for tail, head, packet in log.missing(receipts) if log else ():
            if tail in nodes and (link := nodes[tail].link_to(head)).spec.usable:
                self.runtime.carry_control(link, encode_packet(packet))
                resent += 1
        return resent

    # Waiting

    def when_idle(self) -> Later[int]:
        """Once no router here is busy, how often one has become busy so far."""
        runtime = self.runtime

        def start(reply: Callable[[int], None]) -> None:
            if runtime.busy:
                runtime.waiting_for_idle.append(lambda: reply(runtime.awakenings))
            else:
                reply(runtime.awakenings)

        return Later(start)

    def when_flow_idle(self, flow: int) -> Later[tuple[int, int]]:
        """Once none of its packets is on a link here: how many went into sockets, and came out."""

        def start(reply: Callable[[tuple[int, int]], None], received: int | None = None) -> None:
            meter = self.runtime.meters.get(flow)
            if meter is None:
                reply((0, 0))
            elif meter.held:
                # Look again after the next turn, by when the last packet has gone into its socket.
                meter.waiting.append(lambda: self.runtime.when_due(lambda: start(reply)))
            elif (so_far := meter.received) != received:
                # Packets are still coming, so the controller would only have to ask again.
                self.runtime.when_due(lambda: start(reply, so_far))
            else:
                reply((meter.transmissions, meter.received))

        return Later(start)

    def when_due(self) -> Later[None]:
        """Answers once this process has run all that is due, and looked at its sockets."""
        return Later(lambda reply: self.runtime.when_due(lambda: reply(None)))
