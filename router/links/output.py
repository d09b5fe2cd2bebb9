"""Everything that leaves a router goes through this interface, which its driver provides."""

import typing
from collections.abc import Callable, Iterable
from typing import Any

from router.events import RouterEvent
from router.links.wire import Packet


class Output(typing.Protocol):
    def send_control(self, neighbor: int, datagram: bytes, *, routine: bool = False) -> None:
        """It does not matter if one that is `routine` comes a few milliseconds late."""

    def send_packet(self, neighbor: int, packet: Packet) -> None: ...

    def send_frames(self, host: int, header: bytes, bodies: Iterable[bytes]) -> None:
        """Ethernet frames to one of this router's hosts."""

    def entered(self, packet: Packet) -> None:
        """A host's packet has come into the network here."""

    def arrived(self, neighbor: int, packet: Packet) -> None:
        """A packet has come in as a datagram."""

    def deliver(self, packet: Packet) -> None:
        """Hand a packet to the member behind this router."""

    def drop(self, cause: str, packet: Packet | None = None) -> None:
        """Count a lost packet, or with none a refused datagram or message."""

    def count(self, name: str, what: Packet | int = 1) -> None:
        """Add to a total, or to a counter of that packet's flow."""

    def count_messages(
        self, kind: str, messages: int, group: int | None = None, cause: int | None = None
    ) -> None: ...

    def emit(self, event: RouterEvent) -> None:
        """Report an event."""

    def after_catching_up(self, neighbor: int, callback: Callable[[], None]) -> None:
        """Call back once neither this router nor that one is behind for want of CPU time."""

    def compute(self, job: Callable[[], Any], done: Callable[[Any], None]) -> None:
        """Run a long, pure function aside, and call back with its result or its exception."""
