"""A router's side of one LAN that has hosts.

It exists from the switch's first notice, until the router's cable is pulled or the notices stop.

Membership
----------
Every router follows the hosts' reports (membership.py), so any can take over at once. The querier
is elected by hellos and not by queries, so a crashed one is replaced in seconds and not minutes. A
router that may have missed reports asks for them again, whether it is the querier or not.

The gateway
-----------
The address .1 has one Ethernet address, so hosts never notice that it moves. The designated router
announces it by ARP, and a router acts as the gateway for as long as the switch's notices name it.
So the old one serves until the new one is ready. A router that is cut off in either direction also
elects itself, but the switch never names it.
"""

from collections.abc import Callable, Iterable, Sequence

from router.hosts import families, membership_messages, resolution, switch_frames
from router.hosts.drops import Drops
from router.hosts.ip import Header
from router.hosts.membership import Membership
from router.hosts.membership_messages import MembershipQuery
from router.hosts.mtu import MtuOutput
from router.hosts.neighbor_cache import MOST_ADDRESSES
from router.hosts.querier import STARTUP_RESPONSE_TIME, Querier
from router.hosts.subnet import SubnetOwner
from router.hosts.switch_frames import Notice
from router.links.context import RouterContext
from router.links.lan import LanInterface
from router.links.packet import IpPacket, Packet
from router.links.wire import HOSTS
from router.routing import addresses
from router.timers import Timer

STARTUP_QUERY_INTERVAL = 1.0
NOTICES_MISSED = 3  # After a silence of this many, reports may have been lost too.
NOTICES_TO_GIVE_UP = 10  # A router that cannot hear the LAN must not go on sending to it.
ALLOWANCE = 0.05  # Seconds that are added to a round trip, for the work at its ends.


class HostSegment:
    def __init__(
        self,
        context: RouterContext,
        interface: LanInterface,
        owner: SubnetOwner,
        output: MtuOutput,
        drops: Drops,
    ) -> None:
        self._context, self._output, self._clock = context, output, context.clock
        self._interface, self._owner, self.id = interface, owner, interface.id
        self._gateway_address = addresses.gateway_of(self.id)
        self._membership = Membership(
            context, lambda address: owner.members.update(self, address), drops.refuse_group
        )
        self._querier = Querier(context, self._send_query, STARTUP_QUERY_INTERVAL)
        self._senders: set[int] = set()  # The addresses from which its hosts have sent to groups.
        self._notice, self._noticed_at = Notice(0, 0, None), self._clock.now
        self._announce_timer = self._timer(self._announce_and_wait, work=True)
        self._silence_timer = self._timer(self._on_silence, work=False)
        # These two only keep the network from counting as settled while an answer is due.
        self._reports_due = self._timer(lambda: None, work=True)
        self._notice_due = self._timer(lambda: None, work=True)
        self._was_dr = self.is_dr
        self._follow_querier_election()

    @property
    def address(self) -> int:
        return self._interface.address

    @property
    def memberships(self) -> Iterable[Membership]:
        return (self._membership,)

    def owns(self, address: int) -> bool:
        return self._interface_with(address) is not None

    def _interface_with(self, address: int) -> int | None:
        """The IPv4 address that goes with this one, if it is ours or the gateway's that we hold."""
        held = [self.address, self._gateway_address] if self.is_gateway else [self.address]
        return next((each for each in held if address in addresses.aliases_of(each)), None)

    def close(self) -> None:
        self._context.timers.cancel_all(self)
        self._querier.stop()
        self._membership.clear()
        self._owner.host_routes.claim(self.id, None)

    def _timer(self, callback: Callable[[], None], *, work: bool) -> Timer:
        return Timer(self._context.timers, callback, work=work, owner=self)

    def _on_silence(self) -> None:
        def give_up() -> None:
            if not self._silence_timer.armed:
                self._owner.close(self)

        self._context.output.after_catching_up([self.id], give_up)

    # Roles

    @property
    def is_dr(self) -> bool:
        return self._interface.dr == self._context.id

    def _follow_querier_election(self) -> None:
        self._querier.is_elected = self._interface.querier == self._context.id
        self._membership.send_query = self._send_query if self._querier.is_elected else None

    @property
    def is_gateway(self) -> bool:
        return self._notice.gateway == self._context.id

    def on_election(self) -> None:
        """Call this when the roles may have changed, or a neighbour has come up."""
        was_querier = self._querier.is_elected
        self._follow_querier_election()
        if self._querier.is_elected and not was_querier:
            self.ask_again()
        self._plan_announcement()  # Even as the gateway: it may have missed being replaced.
        if self.is_dr != self._was_dr:
            self._was_dr = self.is_dr
            for address in sorted(self._membership.filters):
                self._owner.members.update(self, address)

    def on_notice(self, notice: Notice) -> None:
        before, now = self._notice, self._clock.now
        if notice.is_older_than(before):
            return
        silence, self._noticed_at = now - self._noticed_at, now
        self._notice = notice
        self._silence_timer.set(now + NOTICES_TO_GIVE_UP * self._context.config.hello)
        if (
            not before.generation
            or silence > NOTICES_MISSED * self._context.config.hello
            or (notice.generation != before.generation and self._querier.is_elected)
        ):
            self.ask_again()
        self._owner.host_routes.claim(self.id, notice.term if self.is_gateway else None)
        if self.is_gateway or not self.is_dr:
            self._announce_timer.cancel()
            self._notice_due.cancel()
        elif notice != before:
            self._plan_announcement()
        elif not self._announce_timer.armed:  # The announcement was lost.
            self._announce()

    def _plan_announcement(self) -> None:
        """A router that has just been plugged in is the DR only until it has met the others."""
        if self.is_dr and not self._announce_timer.armed:
            is_sure = self._interface.neighbors or self._notice.gateway is None
            pause = 0.0 if is_sure else 2 * self._interface.config.round_trip + ALLOWANCE
            self._announce_timer.set(self._clock.now + pause)

    def _announce_and_wait(self) -> None:
        if self.is_dr:
            self._announce()
            self._notice_due.set(self._clock.now + self._interface.config.round_trip + ALLOWANCE)

    def _announce(self) -> None:
        announcement = resolution.request(self._gateway_address, self._gateway_address)
        self._send(HOSTS, [announcement.body], None)

    # Queries

    def ask_again(self) -> None:
        self._querier.start()
        there_and_back = self._interface.config.round_trip + ALLOWANCE
        self._reports_due.set(self._clock.now + STARTUP_RESPONSE_TIME + there_and_back)

    def _send_query(self, query: MembershipQuery) -> None:
        for packet in membership_messages.queries(self.address, query):
            self._send(self.id, [packet], 1)

    # From the LAN

    def receive(self, packet: Packet, *, is_flooded: bool) -> None:
        """A train from a host, whose packets all have the same addresses, or a router's query."""
        if type(packet) is not IpPacket:
            for message in packet.payloads:
                self._answer(resolution.read_arp(message), None)
            return
        header = families.first_header(packet.payloads)
        if families.may_be_control(header) and self._read_if_control(packet.payloads[0], header):
            return
        to = header.destination
        if not addresses.is_routed_group(to):
            if not is_flooded or addresses.is_multicast(to) or self.owns(to):
                self._owner.route(self, header, packet.payloads)
        elif self.is_gateway:
            if len(self._senders) < MOST_ADDRESSES:
                self._senders.add(header.source)
            self._owner.route(self, header, packet.payloads)
        elif self.is_dr:
            self._output.drop("no_gateway", packet)

    def _read_if_control(self, packet: bytes, header: Header) -> bool:
        message = membership_messages.read(packet, header)
        if isinstance(message, MembershipQuery):
            self._membership.on_query(message)
        elif message is not None:
            for record in self._owner.members.heeded(message):
                self._membership.on_record(record)
        elif (found := resolution.read_discovery(packet, header)) is not None:
            self._answer(found, resolution.HOP_LIMIT)
        else:
            return False
        return True

    def _answer(self, asked: resolution.Resolution, ttl: int | None) -> None:
        interface = self._interface_with(asked.target) if asked.is_request else None
        if interface == self.address or (interface is not None and self.is_dr):
            self._send(HOSTS, [resolution.answer(asked, addresses.mac_of(interface))], ttl)

    # To the LAN

    def deliver(self, packet: IpPacket) -> None:
        """Put on the LAN those of a group's packets that its hosts want, and have not had."""
        stop, is_ours = 0, packet.source == self._context.id
        for source, to, packets in families.by_ends(packet.payloads):
            start, stop = stop, stop + len(packets)
            if self._membership.passes(to, source) and not (is_ours and source in self._senders):
                part = packet.part(start, stop, packet.spacing).changed(None, None)
                self._output.send_packet(self._interface.index, HOSTS, part)

    def send(self, packets: Sequence[bytes], ttl: int) -> None:
        self._send(HOSTS, packets, ttl)

    def _send(self, receiver: int, payloads: Sequence[bytes], ttl: int | None) -> None:
        for train in switch_frames.trains(self._context, payloads, ttl):
            self._output.send_packet(self._interface.index, receiver, train)
