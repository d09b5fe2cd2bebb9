"""A router's side of one LAN that has hosts.

It exists from the switch's first notice, until the router's cable is pulled or the notices stop.

IGMP
----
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

import itertools
import typing
from collections.abc import Callable, Iterable

from router.hosts import addresses, igmp, ip, switch_frames
from router.hosts.membership import Membership
from router.hosts.subnets import Subnets
from router.hosts.switch_frames import Notice
from router.links.context import RouterContext
from router.links.lan import LanInterface
from router.links.packet import IpPacket, Packet
from router.links.wire import HOSTS, Malformed
from router.timers import Timer

STARTUP_QUERY_INTERVAL = 1.0
NOTICES_MISSED = 3  # After a silence of this many, reports may have been lost too.
NOTICES_TO_GIVE_UP = 10  # A router that cannot hear the LAN must not go on sending to it.
ALLOWANCE = 0.05  # Seconds that are added to a round trip, for the work at its ends.


class SegmentOwner(typing.Protocol):
    subnets: Subnets

    def route(self, to: int, ttl: int, packets: tuple[bytes, ...]) -> None: ...

    def update_membership(self, address: int, lan: int | None = None) -> None: ...

    def ignores_any_source(self, address: int) -> bool: ...

    def close_segment(self, segment: "HostSegment") -> None: ...


class HostSegment:
    def __init__(
        self, context: RouterContext, interface: LanInterface, owner: SegmentOwner
    ) -> None:
        self._context, self._output, self._clock = context, context.output, context.clock
        self._interface, self._owner, self.lan = interface, owner, interface.id
        self._gateway_address = addresses.lan_gateway(self.lan)
        self.membership = Membership(context, lambda at: owner.update_membership(at, self.lan))
        self.hosts: frozenset[int] = frozenset()
        self._notice, self._noticed_at = Notice(0, 0, None, ()), self._clock.now
        self._startup_queries = 0
        self._query_timer = self._timer(self._query, work=False)
        self._announce_timer = self._timer(self._announce_and_wait, work=True)
        self._silence_timer = self._timer(self._on_silence, work=False)
        # These two only keep the network from counting as settled while an answer is due.
        self._reports_due = self._timer(lambda: None, work=True)
        self._notice_due = self._timer(lambda: None, work=True)
        self._was_dr = self.is_dr
        self.membership.send_query = self._send_query if self._is_querier else None

    def close(self) -> None:
        self._context.timers.cancel_all(self)
        self.membership.clear()
        self._owner.subnets.claim(self.lan, None)

    def _timer(self, callback: Callable[[], None], *, work: bool) -> Timer:
        return Timer(self._context.timers, callback, work=work, owner=self)

    def _on_silence(self) -> None:
        def give_up() -> None:
            if not self._silence_timer.armed:
                self._owner.close_segment(self)

        self._output.after_catching_up([self.lan], give_up)

    # Roles

    @property
    def is_dr(self) -> bool:
        return self._interface.dr == self._context.id

    @property
    def _is_querier(self) -> bool:
        return self._interface.querier == self._context.id

    @property
    def is_gateway(self) -> bool:
        return self._notice.gateway == self._context.id

    def on_election(self) -> None:
        """Call this when the roles may have changed, or a neighbour has come up."""
        was_querier = self.membership.send_query is not None
        self.membership.send_query = self._send_query if self._is_querier else None
        if self._is_querier and not was_querier:
            self.ask_again()
        self._plan_announcement()  # Even as the gateway: it may have missed being replaced.
        if self.is_dr != self._was_dr:
            self._was_dr = self.is_dr
            for address in sorted(self.membership.filters):
                self._owner.update_membership(address, self.lan)

    def on_notice(self, notice: Notice) -> None:
        before, now = self._notice, self._clock.now
        if notice.is_older_than(before):
            return
        silence, self._noticed_at = now - self._noticed_at, now
        self._notice, self.hosts = notice, frozenset(notice.hosts)
        self._silence_timer.set(now + NOTICES_TO_GIVE_UP * self._context.config.hello)
        if (
            not before.generation
            or silence > NOTICES_MISSED * self._context.config.hello
            or (notice.generation != before.generation and self._is_querier)
        ):
            self.ask_again()
        self._owner.subnets.claim(self.lan, notice.term if self.is_gateway else None)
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
        self._send(HOSTS, [ip.arp_announcement(self._gateway_address)], None)

    # Queries

    def ask_again(self) -> None:
        self._startup_queries = igmp.ROBUSTNESS
        self._query()
        there_and_back = self._interface.config.round_trip + ALLOWANCE
        self._reports_due.set(self._clock.now + igmp.STARTUP_RESPONSE_TIME + there_and_back)

    def _query(self) -> None:
        if self._startup_queries:
            self._startup_queries -= 1
            self._send_query(igmp.MembershipQuery(igmp.STARTUP_RESPONSE_TIME))
        elif self._is_querier:
            self._send_query(igmp.MembershipQuery(igmp.RESPONSE_TIME))
        pause = STARTUP_QUERY_INTERVAL if self._startup_queries else igmp.QUERY_INTERVAL
        self._query_timer.set(self._clock.now + pause)

    def _send_query(self, query: igmp.MembershipQuery) -> None:
        self._send(self.lan, [igmp.query(self._interface.address, query)], 1)

    # From the LAN

    def receive(self, packet: Packet, *, is_flooded: bool) -> None:
        """A train from a host, whose packets all have the same addresses, or a router's query."""
        if type(packet) is not IpPacket:
            for message in packet.payloads:
                self._answer_arp(message)
            return
        header = ip.read(packet.payloads[0])
        to = header.destination
        if header.protocol == ip.IGMP:
            try:
                self._on_igmp(packet.payloads[0][header.length :])
            except Malformed:
                self._output.drop("malformed_frame")
        elif addresses.is_routed_group(to) and not self.is_gateway:
            if self.is_dr:
                self._output.drop("no_gateway", packet)
        elif not is_flooded or addresses.is_routed_group(to) or to == self._interface.address:
            if addresses.lan_of(header.source) == self.lan:
                self._owner.route(to, packet.ttl, packet.payloads)
            else:
                self._output.drop("wrong_source", packet)

    def _on_igmp(self, message: bytes) -> None:
        if not igmp.is_report(message):
            self.membership.on_query(igmp.read_query(message))
            return
        for record in igmp.read(message):
            # RFC 4604: an ignored request must not displace the sources that others have named.
            is_any_source = record.kind in (igmp.Kind.IS_EX, igmp.Kind.TO_EX)
            is_ignored = is_any_source and self._owner.ignores_any_source(record.group)
            if addresses.is_routed_group(record.group) and not is_ignored:
                self.membership.on_record(record)

    def _answer_arp(self, message: bytes) -> None:
        arp = ip.read_arp(message)
        is_ours = arp.target == self._gateway_address and self.is_gateway and self.is_dr
        if arp.is_request and (is_ours or arp.target == self._interface.address):
            self._send(HOSTS, [ip.arp_answer(arp, addresses.mac_of(arp.target))], None)

    # To the LAN

    def deliver(self, packet: IpPacket) -> None:
        """Put on the LAN those of a group's packets that its hosts want, and have not had."""
        stop = 0
        for key, alike in itertools.groupby(packet.payloads, lambda payload: payload[12:20]):
            source, to = int.from_bytes(key[:4]), int.from_bytes(key[4:])
            start, stop = stop, stop + len(list(alike))
            if self.membership.passes(to, source) and addresses.lan_of(source) != self.lan:
                part = packet.part(start, stop, packet.spacing).changed(None, None)
                self._output.send_packet(self._interface.index, HOSTS, part)

    def send_to_host(self, packets: Iterable[bytes], ttl: int) -> None:
        self._send(HOSTS, list(packets), ttl)

    def _send(self, receiver: int, payloads: list[bytes], ttl: int | None) -> None:
        for train in switch_frames.trains(self._context, payloads, ttl):
            self._output.send_packet(self._interface.index, receiver, train)
