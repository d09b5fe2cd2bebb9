"""The sending ends of emulated links. It plans when each packet arrives, or counts it as lost."""

from heapq import heappush
from itertools import groupby

from router.links import lan_frames
from router.links.packet import Packet
from router.runtime.emulator import Emulator
from router.runtime.meter import FlowMeter
from router.runtime.settings import Arc
from router.runtime.shaping import EmulatedLink, Landing, LinkSpec, LinkUse


class Transmitter:
    def __init__(self, emulator: Emulator, node: int, boot: int) -> None:
        """`node` is the router or switch that keeps the links, and `boot` its earlier starts."""
        self.emulator = emulator
        self.node = node
        self.came_from: int | None = None  # The device whose packet is being handled.
        self.links: list[EmulatedLink] = []  # By the index of their interface.
        self._meters = emulator.meters
        self._seed = f"{emulator.settings.seed}/{boot}"

    def new_link(self, tail: int, head: int, spec: LinkSpec, land: Landing) -> EmulatedLink:
        shaped = self.emulator.settings.shaped
        self.links.append(EmulatedLink(tail, head, spec, self._seed, land, shaped=shaped))
        return self.links[-1]

    def reshape(self, link: EmulatedLink, spec: LinkSpec) -> None:
        """Give a link new settings.

        Packets in its queue are queued again under them. Those that have left the queue arrive as
        planned, unless the link has been cut.
        """
        if not spec.up:
            self._lose_all(link, "link_down")
        waiting = link.recall_queue(self.emulator.now)
        link.configure(spec)
        for packet, meter, unsent in waiting:
            self._put_on(link, packet, meter, link.enqueue(self.emulator.now, unsent))
            meter.release()

    def uses(self) -> list[tuple[Arc, LinkUse]]:
        used = (link for link in self.links if link.packets or link.dropped)
        return [((link.tail, link.head), link.use) for link in used]

    def crash(self) -> None:
        for link in self.links:
            self._lose_all(link, "router_down")

    def _lose_all(self, link: EmulatedLink, cause: str) -> None:
        for _, packet, meter in link.clear():
            self.emulator.drop_on(link, cause, packet)
            meter.release()

    def send_packet(self, interface: int, neighbor: int, packet: Packet) -> None:
        link, emulator = self.links[interface], self.emulator
        run = link.run
        if run.end == packet.first and run.flow == packet.flow and run.came_from == self.came_from:
            run.end += packet.count
            meter = run.meter
        elif (meter := self._meters[packet.flow]) is not self._meters.unread:
            link.run = meter.put_on(link, self.came_from, packet)
        if link.into_lan:
            packet = lan_frames.with_addresses(packet, self.node, neighbor)
        if not link.open:
            emulator.drop_on_closed(link, packet)
            return
        now = emulator.now
        leaves_at: float | None = now
        if link.seconds_a_byte:
            if packet.count > 1:
                for train, when in link.enqueue_train(now, packet, emulator.tick):
                    self._put_on(link, train, meter, when)
                return
            if len(backlog := link.backlog) == 1 and backlog[0] <= now:  # The link keeps up.
                leaves_at = backlog[0] = now + packet.size * link.seconds_a_byte
            else:
                leaves_at = link.enqueue(now, packet.size)
        if leaves_at is None or link.erratic:
            self._put_on(link, packet, meter, leaves_at)
        elif link.delay or leaves_at > now or emulator.queues_everything:
            # This is the usual case of `_put_on`, inlined.
            meter.held += 1
            link.data[ticket := next(emulator.order)] = leaves_at, packet, meter
            what = link, packet, meter, ticket
            heappush(emulator.queue, (leaves_at + link.delay, ticket, link.land, what))
        else:
            link.land(link, packet, meter, None)

    def _put_on(
        self, link: EmulatedLink, packet: Packet, meter: FlowMeter, leaves_at: float | None
    ) -> None:
        """Plan the arrival of a packet that leaves the queue then. None means that it is full."""
        emulator = self.emulator
        if leaves_at is None:
            emulator.drop_on(link, "queue_full", packet)
        elif not link.erratic:
            meter.held += 1
            link.data[ticket := next(emulator.order)] = leaves_at, packet, meter
            what = link, packet, meter, ticket
            heappush(emulator.queue, (leaves_at + link.delay, ticket, link.land, what))
        elif leaves_at <= emulator.now:
            self._scatter(link, packet, meter)
        else:  # Loss is drawn as it leaves, by the settings of that moment.
            meter.held += 1
            link.data[ticket := next(emulator.order)] = leaves_at, packet, meter
            heappush(emulator.queue, (leaves_at, ticket, self._on_left, (link, ticket)))

    def _on_left(self, link: EmulatedLink, ticket: int) -> None:
        if (entry := link.data.pop(ticket, None)) is not None:
            self._scatter(link, *entry[1:])
            entry[2].release()

    def _scatter(self, link: EmulatedLink, train: Packet, meter: FlowMeter) -> None:
        """Draw each packet's loss and delay. A run with equal results stays one train."""
        emulator, stop = self.emulator, 0
        for delays, alike in groupby([link.erratic_delays(data=True) for _ in range(train.count)]):
            start, stop = stop, stop + len(list(alike))
            packet = train.part(start, stop, train.spacing)
            left_at = emulator.now - (train.count - stop) * train.spacing
            if not delays:
                emulator.drop_on(link, "link_loss", packet)
            for delay in delays:
                meter.held += 1
                link.data[ticket := next(emulator.order)] = left_at, packet, meter
                what = link, packet, meter, ticket
                heappush(emulator.queue, (left_at + delay, ticket, link.land, what))
