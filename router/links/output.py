"""Everything that leaves a router goes through these methods, which its driver provides."""

import typing
from collections.abc import Callable, Sequence
from typing import Any

from router.events import RouterEvent
from router.links.packet import Packet


class DataOutput(typing.Protocol):
    """The part that forwarding needs."""

    def send_packet(self, interface: int, neighbor: int, packet: Packet) -> None:
        """Send it out of the interface with that index, addressed to that neighbour.

        In place of a neighbour, a LAN's own id stands for everybody on it.
        """

    def deliver(self, packet: Packet) -> None:
        """Hand a packet to the member behind this router."""

    def drop(self, cause: str, packet: Packet | None = None) -> None:
        """Count a lost packet. With no packet, count a datagram or message that was refused."""

    def count(self, name: str, what: Packet | int = 1) -> None:
        """Add a number to one of the totals, or a packet to one of its own flow's counters."""


class Output(DataOutput, typing.Protocol):
    def send_control(
        self, interface: int, neighbor: int, datagram: bytes, *, routine: bool = False
    ) -> None:
        """A `routine` datagram, such as a periodic hello, may arrive a few milliseconds late."""

    def send_frames(
        self, host: int, ethernet: bytes, bodies: Sequence[bytes], ttl: int | None
    ) -> None:
        """Send a host frames with that Ethernet header. `ttl` is to be written in IP packets."""

    def entered(self, packet: Packet) -> None:
        """A host's packet has come into the network here."""

    def arrived(self, neighbor: int, packet: Packet) -> None:
        """A packet has come in as a datagram."""

    def count_messages(
        self, kind: str, messages: int, group: int | None = None, cause: int | None = None
    ) -> None:
        """Count control messages. `cause` is the router whose join or leave they were sent for."""

    def emit(self, event: RouterEvent) -> None:
        """Report an event."""

    def after_catching_up(self, devices: Sequence[int], callback: Callable[[], None]) -> None:
        """Call back once those, in turn, and then this router are not behind for want of CPU."""

    def compute(self, job: Callable[[], Any], done: Callable[[Any], None]) -> None:
        """Run a long, pure function aside, and call back with its result or its exception."""
