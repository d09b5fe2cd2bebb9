"""The Ethernet address of each IP address in a subnet, for the packets that routers send there.

Hosts' first addresses are known from the start, and others are learnt from what hosts send. For an
address that is still unknown, the packets wait while the hosts are asked.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from router.links.context import RouterContext
from router.routing import addresses
from router.timers import Timer

MOST_ADDRESSES = 4096
MOST_UNANSWERED, MOST_WAITING = 256, 256  # Addresses, and packets for each.
REQUESTS, REQUEST_INTERVAL = 3, 0.25

Waiting = tuple[Sequence[bytes], int]  # Packets, and the TTL that they are to have.


@dataclass
class _Unanswered:
    timer: Timer
    requests_left: int = REQUESTS
    waiting: list[Waiting] = field(default_factory=list)


class NeighborCache:
    def __init__(
        self,
        context: RouterContext,
        ask: Callable[[int], None],
        send: Callable[[bytes, Sequence[bytes], int], None],
        on_no_host: Callable[[Sequence[bytes]], None],
    ) -> None:
        """`ask` asks the hosts for an address. `send` takes its answer, packets and a TTL."""
        self._context, self._ask, self._send, self._on_no_host = context, ask, send, on_no_host
        self.macs: dict[int, bytes] = {}
        self._first_addresses: set[int] = set()
        self._unanswered: dict[int, _Unanswered] = {}

    def add_host(self, host: int) -> None:
        for address in (host, addresses.ipv6_of(host)):
            self._first_addresses.add(address)
            self.learn(address, addresses.mac_of(host))

    def learn(self, address: int, mac: bytes) -> None:
        if not (address and mac):
            return
        if len(self.macs) >= MOST_ADDRESSES and address not in self.macs:
            del self.macs[next(each for each in self.macs if each not in self._first_addresses)]
        self.macs[address] = mac
        if (unanswered := self._unanswered.pop(address, None)) is not None:
            unanswered.timer.cancel()
            for packets, ttl in unanswered.waiting:
                self._send(mac, packets, ttl)

    def note_source(self, address: int, mac: bytes) -> None:
        """A replayed capture may have another host's address, and must not take that over."""
        if self.macs.get(address) != mac and address not in self._first_addresses:
            self.learn(address, mac)

    def send(self, to: int, packets: Sequence[bytes], ttl: int) -> None:
        if to in self.macs:
            self._send(self.macs[to], packets, ttl)
            return
        if to not in self._unanswered and len(self._unanswered) < MOST_UNANSWERED:
            retry = functools.partial(self._request, to)
            self._unanswered[to] = _Unanswered(Timer(self._context.timers, retry, work=False))
            self._request(to)
        unanswered = self._unanswered.get(to)
        if unanswered is None or sum(len(each) for each, _ in unanswered.waiting) >= MOST_WAITING:
            self._on_no_host(packets)
        else:
            unanswered.waiting.append((packets, ttl))

    def _request(self, address: int) -> None:
        unanswered = self._unanswered[address]
        if unanswered.requests_left:
            unanswered.requests_left -= 1
            unanswered.timer.set(self._context.clock.now + REQUEST_INTERVAL)
            self._ask(address)
        else:
            for packets, _ in self._unanswered.pop(address).waiting:
                self._on_no_host(packets)
