"""Real time: routers on UDP sockets. Those in one process still talk only through their sockets.

There are two event queues: one for what is on the links, and one for the routers' timers. Each
wake-up runs a slice of the first, then a shorter slice of the second, and then lets the event loop
read the sockets. So when many routers have tables to work out, packets do not wait for them all,
and each table is worked out from the latest updates.

What a wake-up produces for one link is sent together when it ends: consecutive packets as a train
(links/packet.py), and the rest as a bundle. Nothing ever waits for more to come.
"""

import asyncio
import threading
import time
from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any

from router.events import TimedEvent
from router.links.packet import Packet
from router.links.segments import Segments
from router.links.wire import (
    FRAME_OVERHEAD,
    encode_bundle,
    encode_packet,
    encode_segments,
    train_bytes,
)
from router.runtime.alarm import Alarm
from router.runtime.base import Runtime
from router.runtime.device import EmulatedDevice
from router.runtime.emulator import EventQueue
from router.runtime.heartbeat import LONGEST_LAG, WorkerHeartbeat
from router.runtime.meter import LATE, FlowMeter
from router.runtime.settings import Address, NodeAddresses, Settings, WorkerConfig
from router.runtime.shaping import EmulatedLink, LinkSpec
from router.runtime.udp import UdpEndpoint

TIME_SLICE = 0.002  # Seconds for one queue, before the sockets get their turn.
LONGEST_SLICE = 0.01  # A slice grows up to this when its queue is behind.
# The timers' slice is this share of the time since their last one, but at least these seconds.
TIMERS_SHARE, TIMERS_LEAST = 0.25, 0.0005
# A core is slow to wake from a long sleep. So for a packet it is woken early, and then spins.
LONG_SLEEP, HEAD_START = 0.002, 0.0003
BUNDLE_BYTES = 32 * 1024
STAMP_BYTES = 12  # What a packet adds to a train, beside its payload.


class LiveRuntime(Runtime):
    queues_everything = False
    tick = 0.0005

    def __init__(
        self,
        settings: Settings,
        worker_config: WorkerConfig,
        report: Callable[[list[TimedEvent]], None],
    ) -> None:
        super().__init__(settings)
        self.slack = min(0.01, settings.router.hello / 400)
        self._worker_config = worker_config
        self._launched_at = worker_config.launched_at
        self.heartbeat = WorkerHeartbeat(
            worker_config.host, worker_config.token, self._when_caught_up
        )
        self.backlogs = 0  # How often a socket has had more than one wake-up could read.
        self._past_overflows = 0  # Of routers that have crashed.
        self._report = report
        self._loop = asyncio.get_running_loop()
        self._alarm = Alarm(self._run_due)
        self.endpoints: dict[int, UdpEndpoint] = {}
        self._addresses: dict[int, Address] = {}
        self.routers_by_address: dict[Address, int] = {}
        self._outgoing: dict[EmulatedLink, list[bytes | Packet]] = {}
        self._has_sent_at_once = False  # In this wake-up.
        self._train_bytes = train_bytes(settings.router.datagram)
        self._bundle_bytes = min(BUNDLE_BYTES, settings.router.datagram - FRAME_OVERHEAD)
        self.timers = []
        self._lateness = self._timers_ran = 0.0
        self._heartbeats: dict[int, Address] = {}  # Of each router's process.

    def read_clock(self) -> float:
        self.now = now = time.monotonic() - self._launched_at
        return now

    def bind(self, node: int) -> NodeAddresses:
        endpoint = self.endpoints[node] = UdpEndpoint(
            self, self._worker_config.host, self._worker_config.secret
        )
        return NodeAddresses(endpoint.address, self.heartbeat.address, endpoint.buffer)

    def learn_addresses(self, addresses: dict[int, NodeAddresses]) -> None:
        for node, (address, heartbeat, _) in addresses.items():
            if self._heartbeats.get(node, heartbeat) != heartbeat:
                self.heartbeat.forget(self._heartbeats[node])
            self._heartbeats[node] = heartbeat
            old = self._addresses.get(node)
            if old is not None and self.routers_by_address.get(old) == node:
                del self.routers_by_address[old]
            self._addresses[node] = address
            self.routers_by_address[address] = node

    def boot(self, node: int, boot: int, specs: dict[int, LinkSpec]) -> None:
        self.read_clock()
        super().boot(node, boot, specs)

    def _add(self, device: EmulatedDevice) -> None:
        super()._add(device)
        self.endpoints[device.node].start(device)

    def crash(self, node: int) -> None:
        super().crash(node)
        self._past_overflows += self.endpoints[node].overflows
        self.endpoints.pop(node).close()

    def socket_overflows(self) -> int:
        return self._past_overflows + sum(each.overflows for each in self.endpoints.values())

    def finish(self) -> None:
        """The end of every wake-up: send what is ready, and set the alarm for the next event."""
        self._has_sent_at_once = False
        if self._outgoing:
            self._send_outgoing()
        if self.events:
            self.report_events()
        if self.queue:
            when, _, callback, args = self.queue[0]
            if when > self.now + LONG_SLEEP and callback == self.land_packet:
                when -= HEAD_START
                if type(args[1].payloads) is not Segments:
                    encode_packet(args[1])  # Now, while there is time to spare.
            self._alarm.set(self._launched_at + when)
        # Timers are mostly due later, and a later time than the alarm's costs no system call.
        if self.timers:
            self._alarm.set(self._launched_at + self.timers[0][0])

    def from_outside(self, callback: Callable[..., None], *args: Any) -> None:
        self.read_clock()
        callback(*args)
        self.finish()

    def report_events(self) -> None:
        events, self.events = self.events, []
        self._report(events)

    def _run_due(self) -> None:
        while self.queue and 0 < self.queue[0][0] - self.read_clock() <= HEAD_START:
            pass  # Too short a time to sleep.
        self._run_slice(self.queue, LONGEST_SLICE)
        if self._outgoing:
            self._send_outgoing()
        share = TIMERS_SHARE * (self.now - self._timers_ran)
        self._run_slice(self.timers, min(max(TIMERS_LEAST, share), LONGEST_SLICE))
        self._timers_ran = self.now
        self.finish()

    def _run_slice(self, queue: EventQueue, longest: float) -> None:
        if not queue or (behind := self.read_clock() - queue[0][0]) < 0:
            return
        slice_ends = self.now + min(max(TIME_SLICE, behind), longest)
        while queue and queue[0][0] <= self.now < slice_ends:
            when, _, callback, args = heappop(queue)
            self._lateness = self.now - when
            callback(*args)
            self.read_clock()
        self._lateness = 0.0

    # Sending

    def carry_control(self, link: EmulatedLink, datagram: bytes) -> None:
        if self.settings.batch:
            self._outgoing.setdefault(link, []).append(datagram)
        else:
            self.endpoints[link.tail].send(datagram, self._addresses[link.head])

    def carry_packet(self, link: EmulatedLink, packet: Packet, meter: FlowMeter) -> None:
        if self._lateness > LATE:
            meter.note_lateness(self._lateness, packet.count)
        if packet.ttl is not None and self._send_at_once(link, packet):
            return
        datagram = packet.raw or encode_packet(packet)
        if packet.count > 1 and len(datagram) > self.settings.router.datagram:
            for single in packet.split():
                self.carry_packet(link, single, meter)
            return
        if (log := self.frame_logs.get(packet.flow)) is not None:
            log.sent(link.tail, link.head, packet)
        # A frame that is in the log must not join a train, or its receipt would not match.
        if log is not None or not self.settings.batch:
            self.carry_control(link, datagram)
        elif (waiting := self._outgoing.get(link)) is None:
            self._outgoing[link] = [packet]
        elif (
            type(last := waiting[-1]) is Packet
            and last.leads(packet)
            and last.size + STAMP_BYTES * (last.count + packet.count) + len(datagram)
            <= self._train_bytes
        ):
            # The further behind a process falls, the longer its trains, and the cheaper a packet.
            waiting[-1] = last.joined(packet)
        else:
            waiting.append(packet)

    def _send_at_once(self, link: EmulatedLink, packet: Packet) -> bool:
        """Send a host's packet now, unless it is worth bundling. Returns whether it has gone.

        A stream's train fills a datagram by itself. And the first packet of a wake-up is most
        often the only one, as with a ping or a request, whose program is waiting for it.
        """
        endpoint, address = self.endpoints[link.tail], self._addresses[link.head]
        if type(packet.payloads) is Segments:
            if link in self._outgoing:  # It must not overtake those.
                self._send_outgoing()
            endpoint.send_pieces(encode_segments(packet, packet.payloads), address)
        elif packet.count == 1 and not (self._has_sent_at_once or self._outgoing):
            self._has_sent_at_once = True
            endpoint.send(encode_packet(packet), address)
        else:
            return False
        return True

    def _send_outgoing(self) -> None:
        outgoing, self._outgoing = self._outgoing, {}
        for link, waiting in outgoing.items():
            send, address = self.endpoints[link.tail].send, self._addresses[link.head]
            if len(waiting) == 1:
                send(_encoded(waiting[0]), address)
                continue
            frames = list(map(_encoded, waiting))
            start = size = 0
            for index, frame in enumerate(frames):
                if size and size + len(frame) > self._bundle_bytes:
                    send(_one_datagram(frames[start:index]), address)
                    start, size = index, 0
                size += len(frame) + 3
            send(_one_datagram(frames[start:]), address)

    # Waiting and computing

    def after_catching_up(self, neighbor: int, callback: Callable[[], None]) -> None:
        self.heartbeat.after(self._heartbeats.get(neighbor, self.heartbeat.address), callback)

    def _when_caught_up(self, callback: Callable[[], None], by: float | None = None) -> None:
        """Call back when this process has no overdue event and no unread datagram.

        That takes two turns of `when_due`: in the first it reads what has come, and in the second
        its answers leave. If a socket had more than one turn could read, it starts again.
        """
        backlogs, deadline = self.backlogs, by or self.now + LONGEST_LAG

        def judge() -> None:
            if self.backlogs == backlogs or self.now > deadline:
                callback()
            else:
                self._when_caught_up(callback, deadline)

        self.when_due(lambda: self.when_due(judge))
        self._alarm.set(self._launched_at + self.now)  # No `finish` follows a heartbeat's request.

    def when_due(self, callback: Callable[[], None]) -> None:
        """Call back after all that is due in both queues, and another look at every socket."""
        now, soon = self.read_clock(), self._loop.call_soon
        # Three steps: to the end of what is due on the links, then to the end of the due timers,
        # and then to the event loop, which reads the sockets before it calls back.
        last = now, next(self.order), soon, (self.from_outside, callback)
        self.at(now, heappush, self.timers, last)

    def compute(self, job: Callable[[], Any], done: Callable[[Any], None]) -> None:
        """In a thread, so that hellos and packets go on meanwhile."""

        def work() -> None:
            self._loop.call_soon_threadsafe(self.from_outside, done, job())

        threading.Thread(target=work, daemon=True).start()


def _one_datagram(frames: list[bytes]) -> bytes:
    return frames[0] if len(frames) == 1 else encode_bundle(frames)


def _encoded(frame: bytes | Packet) -> bytes:
    return frame if isinstance(frame, bytes) else encode_packet(frame)
