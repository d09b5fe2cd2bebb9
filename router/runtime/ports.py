"""A host's port: the packet socket on the far end of one of its interfaces.

A system call costs more than all else that a router does with a packet. So frames are read many at
a time (receive_batch.py), and a stream's are written as one (segmentation.py). Where the kernel
refuses either, the port makes a plain call for each frame.
"""

import asyncio
import contextlib
import errno
import os
import socket
from collections.abc import Callable
from itertools import groupby
from operator import itemgetter

from router.hosts import families
from router.runtime import receive_batch, segmentation

Batch = tuple[bytes, list[bytes]]  # An Ethernet header, and the bodies of frames that have it.
ETHERNET_HEADER = 14
_SOL_PACKET, _PACKET_STATISTICS, _PACKET_VNET_HDR, _PACKET_IGNORE_OUTGOING = 263, 6, 15, 23


class Port:
    def __init__(self, cable: socket.socket, on_frames: Callable[[list[Batch], int], None]) -> None:
        """`on_frames` also hears how many the kernel has had to drop."""
        self._socket, self._on_frames = cable, on_frames
        cable.setblocking(False)
        self._prefix = b""  # What the kernel expects before an ordinary frame.
        self._offloads: set[int] = set()  # The protocols whose packets it may be able to segment.
        with contextlib.suppress(OSError):
            # The socket would otherwise read back the segments that are cut from its frames.
            cable.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
            cable.setsockopt(_SOL_PACKET, _PACKET_VNET_HDR, 1)
            self._prefix, self._offloads = segmentation.NO_OFFLOAD, set(segmentation.PROTOCOLS)
        self._reader = receive_batch.reader(len(self._prefix) + ETHERNET_HEADER)
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(cable.fileno(), self._on_readable)

    def discard_waiting(self) -> int:
        """Returns how many frames have come since the socket was last read."""
        missed = self._overflows()
        for _ in range(100):  # A host may be sending as fast as this reads.
            if not (bodies := self._reader.read(self._socket)[1]):
                break
            missed += len(bodies)
        return missed

    def close(self) -> None:
        if self._socket.fileno() >= 0:
            self._loop.remove_reader(self._socket.fileno())
            self._socket.close()

    def send(self, ethernet: bytes, bodies: list[bytes], ttl: int | None) -> int:
        """Returns how many the kernel refused."""
        family = families.BY_ETHERTYPE.get(ethernet[12:])
        if len(bodies) < segmentation.FEWEST or family is None or not self._offloads:
            return self._send_each(ethernet, bodies, ttl)
        refused = 0
        for packets, joined in segmentation.join(family, ethernet, bodies, ttl, self._offloads):
            if joined is None:
                refused += self._send_each(ethernet, packets, ttl)
                continue
            try:
                self._socket.send(joined)
            except OSError as error:
                if error.errno != errno.EINVAL:
                    refused += len(packets)
                    continue
                self._offloads.discard(packets[0][family.protocol_at])  # UDP needs Linux 6.2.
                refused += self._send_each(ethernet, packets, ttl)
        return refused

    def _send_each(self, ethernet: bytes, bodies: list[bytes], ttl: int | None) -> int:
        send, start, refused = self._socket.send, self._prefix + ethernet, 0
        for body in bodies:
            try:
                send(start + (body if ttl is None else families.with_ttl(body, ttl)))
            except OSError:
                refused += 1
        return refused

    def _on_readable(self) -> None:
        heads, bodies = self._reader.read(self._socket)
        skip, size = len(self._prefix), len(self._prefix) + ETHERNET_HEADER
        if bodies and heads == heads[:size] * len(bodies):
            batches = [(heads[skip:size], bodies)]
        else:
            headers = (heads[at + skip : at + size] for at in range(0, len(heads), size))
            grouped = groupby(zip(headers, bodies, strict=True), itemgetter(0))
            batches = [(ethernet, [body for _, body in alike]) for ethernet, alike in grouped]
        self._on_frames(batches, self._overflows())

    def _overflows(self) -> int:
        """Asking sets the count back to zero."""
        return memoryview(self._socket.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8)).cast("I")[1]


class DescriptorReceiver:
    """Takes one socket from the controller, whose stream cannot carry one."""

    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._socket.bind("")  # The kernel names it, with no file.
        self.name: bytes = self._socket.getsockname()
        self.token = os.urandom(16)

    def take(self) -> socket.socket:
        with self._socket:
            while True:
                token, attached, _, _ = socket.recv_fds(self._socket, len(self.token), 1)
                if token == self.token:
                    return socket.socket(fileno=attached[0])
                for descriptor in attached:
                    os.close(descriptor)
