"""Checks that UDP gets from this host to the others, and measures the path MTU.

A probe is a token, padded to a common MTU and marked "don't fragment"; the answer is the token and
that MTU. Asking the kernel would not do: it knows only the first link, and not a firewall.
"""

import asyncio
import contextlib
import socket
import sys
from collections.abc import Sequence

from router.runtime.settings import Address

MTUS = (65_535, 9000, 8192, 4092, 2044, 1500, 1492, 1460, 1450, 1420, 1400, 1350, 1280, 1006, 576)
HEADERS = 28  # The bytes of the IPv4 and UDP headers.
ROUND = 0.05
ROUNDS = 100  # A host that has answered nothing after this many rounds is unreachable.
ROUNDS_FOR_LARGER = 3
PEERS_AT_ONCE = 4

# Python names neither: IP_MTU_DISCOVER with IP_PMTUDISC_DO on Linux, and IP_DONTFRAG on macOS.
_DONT_FRAGMENT = (10, 2) if sys.platform == "linux" else (28, 1)


class Prober:
    def __init__(self, host: str, token: bytes) -> None:
        self._token = token
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.IPPROTO_IP, *_DONT_FRAGMENT)
        self._socket.bind((host, 0))
        self.address: Address = self._socket.getsockname()
        self._passed: dict[Address, int] = {}
        asyncio.get_running_loop().add_reader(self._socket.fileno(), self._on_readable)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket.fileno())
        self._socket.close()

    async def narrowest(self, peers: Sequence[Address]) -> int:
        """Return the smallest path MTU to any of the peers."""
        mtus = []
        for start in range(0, len(peers), PEERS_AT_ONCE):
            mtus += await asyncio.gather(*map(self._mtu, peers[start : start + PEERS_AT_ONCE]))
        return min(mtus)

    async def _mtu(self, peer: Address) -> int:
        self._passed[peer] = answered_rounds = 0
        for _ in range(ROUNDS):
            larger = [mtu for mtu in MTUS if mtu > self._passed[peer]]
            sent = [mtu for mtu in larger if self._send(self._token.ljust(mtu - HEADERS), peer)]
            if self._passed[peer]:
                answered_rounds += 1
                if not sent or answered_rounds > ROUNDS_FOR_LARGER:
                    break
            await asyncio.sleep(ROUND)
        if not self._passed[peer]:
            raise OSError(
                f"UDP does not get from {self.address[0]} to {peer[0]} and back;"
                " routers need it between all hosts, on any port"
            )
        return self._passed[peer]

    def _send(self, datagram: bytes, peer: Address) -> bool:
        try:
            self._socket.sendto(datagram, peer)
        except OSError:
            return False
        return True

    def _on_readable(self) -> None:
        with contextlib.suppress(OSError):
            datagram, peer = self._socket.recvfrom(65536)
            if not datagram.startswith(self._token):
                return
            rest = datagram.removeprefix(self._token)
            if len(rest) > 2:
                self._send(self._token + (len(datagram) + HEADERS).to_bytes(2), peer)
            elif peer in self._passed:
                self._passed[peer] = max(self._passed[peer], int.from_bytes(rest))
