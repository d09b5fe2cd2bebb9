"""The application behind a source router: it sends a flow's packets, at once or at a rate."""

import math
from typing import Any, NamedTuple

from router.links.packet import Packet
from router.links.wire import train_length
lazy from router.runtime.node import EmulatedNode

LONGEST_BURST = 256  # Packets at a time, so that a source that is behind lets the routers run.


class FlowPosition(NamedTuple):
    group: int
    flow: int
    first: int  # The number of the next packet.
    header: Any = None


class Source:
    def __init__(self, emulated: EmulatedNode, position: FlowPosition) -> None:
        self._emulated = emulated
        self._emulator = emulated.emulator
        self._meter = emulated.emulator.meters[position.flow]
        group, flow, self._next, header = position
        self._blank = Packet(
            group=group, source=self.node, flow=flow, first=0, sent_at=0, payloads=(), header=header
        )
        self._pacing = False

    def send(self, payloads: list[bytes]) -> None:
        """Send these now, in as few trains as will hold them."""
        settings, router = self._emulator.settings, self._emulated.router
        length = 1
        if settings.batch and len(payloads) > 1:
            length = train_length(settings.router.datagram, payloads)
        now = self._emulator.now
        self._meter.send(self._next, len(payloads), now)
        self._emulated.came_from = None
        for start in range(0, len(payloads), length):
            train = tuple(payloads[start : start + length])
            packet = self._blank.with_payloads(train, self._next, now)
            self._next += len(train)
            router.forwarding.receive(None, packet)
        self._emulated.finish()

    def pace(self, payload: bytes, count: int | None, rate: float) -> None:
        self._pacing = True
        self._meter.held += 1
        self._send_due(payload, math.inf if count is None else count, rate, self._emulator.now, 0)

    def stop(self) -> None:
        if self._pacing:
            self._pacing = False
            self._meter.release()

    def _send_due(self, payload: bytes, count: float, rate: float, start: float, sent: int) -> None:
        if not self._pacing:
            return
        behind, due = self._emulator.now - (start + sent / rate), 1
        if behind > 0:
            due = int(min(1 + behind * rate, count - sent, LONGEST_BURST))
            self._meter.note_lateness(behind, due)
        self.send([payload] * due)
        sent += due
        if sent < count:
            when = max(start + sent / rate, self._emulator.now)
            self._emulator.at(when, self._send_due, payload, count, rate, start, sent)
        else:
            self.stop()

    @property
    def node(self) -> int:
        return self._emulated.node
