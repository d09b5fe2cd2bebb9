"""The UDP socket of a live router or switch: an actor, which wakes when something arrives on it.

All of a router's interfaces share the socket. The sender's address says which neighbour a datagram
is from, and so by which interface it has come in.
"""

import asyncio
import socket
import typing

from router.runtime import buffers
from router.runtime.device import EmulatedDevice
from router.runtime.settings import SEAL_BYTES, Address
lazy from router.runtime.seal import Seal  # Only a cluster needs OpenSSL's hashes loaded.

DATAGRAMS_A_WAKE = 64


class EndpointOwner(typing.Protocol):
    routers_by_address: dict[Address, int]
    backlogs: int

    def read_clock(self) -> float: ...

    def drop(self, cause: str) -> None: ...

    def finish(self) -> None: ...


class UdpEndpoint:
    def __init__(self, emulator: EndpointOwner, host: str, secret: bytes | None) -> None:
        """With a `secret`, every datagram ends in a keyed check of its sender and its bytes."""
        self._emulator = emulator
        self._seal = None
        if secret is not None:
            self._seal = Seal(secret)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        buffers.enlarge(self._socket)
        self._socket.bind((host, 0))
        self.address: Address = self._socket.getsockname()

    @property
    def buffer(self) -> int:
        return buffers.room(self._socket)

    @property
    def overflows(self) -> int:
        return buffers.overflows(self._socket)

    def start(self, emulated: EmulatedDevice) -> None:
        asyncio.get_running_loop().add_reader(self._socket.fileno(), self._on_readable, emulated)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket.fileno())
        self._socket.close()

    def send(self, datagram: bytes, address: Address) -> None:
        if self._seal is not None:
            datagram += self._seal.of(self.address, address, datagram)
        try:
            self._socket.sendto(datagram, address)
        except OSError:
            self._emulator.drop("socket_refused")

    def send_pieces(self, pieces: tuple[bytes, memoryview], address: Address) -> None:
        """For hosts' streams. A cluster has no hosts, so there is no seal to add."""
        try:
            self._socket.sendmsg(pieces, (), 0, address)
        except OSError:
            self._emulator.drop("socket_refused")

    def _on_readable(self, emulated: EmulatedDevice) -> None:
        emulator, receive = self._emulator, self._socket.recvfrom
        emulator.read_clock()  # One datagram at least has come, so it needs no later time.
        has_work = False
        for earlier in range(DATAGRAMS_A_WAKE):
            try:
                datagram, address = receive(65536)
            except OSError:
                break
            neighbor = emulator.routers_by_address.get(address, -1)
            if (interface := emulated.interface_from.get(neighbor)) is None:
                emulator.drop("stranger")
                continue
            if self._seal is not None:
                datagram, seal = datagram[:-SEAL_BYTES], datagram[-SEAL_BYTES:]
                if not self._seal.matches(seal, address, self.address, datagram):
                    emulator.drop("bad_seal")
                    continue
            if earlier:
                emulator.read_clock()
            has_work |= emulated.receive_datagram(interface, neighbor, datagram)
        else:
            emulator.backlogs += 1
        if has_work:
            emulated.finish()
        emulator.finish()
