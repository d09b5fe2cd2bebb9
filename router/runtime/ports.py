"""A host's port: the packet socket on the far end of one of its interfaces.

A system call costs more than all else that a router does with a packet. So frames are read many at
a time (receive_batch.py), and a stream's are read and written as one (offload.py). Where the kernel
refuses either, the port makes a plain call for each frame.
"""

import asyncio
import contextlib
import errno
import os
import socket
from collections.abc import Callable, Sequence
from itertools import groupby
from operator import itemgetter

from router.hosts import families
from router.links.segments import TCP, Segments
from router.runtime import offload, receive_batch, veth
from router.runtime.offload import ETHERNET_HEADER, Batch


class Port:
    def __init__(self, cable: socket.socket, on_frames: Callable[[list[Batch], int], None]) -> None:
        """`on_frames` also hears how many the kernel has had to drop."""
        self._socket, self._on_frames = cable, on_frames
        cable.setblocking(False)
        self._virtio = offload.NO_OFFLOAD if veth.has_virtio_header(cable) else b""
        self._refused_protocols: set[int] = set()  # Those that the kernel cannot segment.
        self._passes_whole: bool | None = None  # A router that has crashed may have left it on.
        self._reader = receive_batch.reader()
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(cable.fileno(), self._on_readable)

    def discard_waiting(self) -> int:
        """Returns how many frames have come since the socket was last read."""
        missed = veth.overflows(self._socket)
        for _ in range(100):  # A host may be sending as fast as this reads.
            if not (batches := self._batches_in(self._reader.read(self._socket))):
                break
            missed += sum(len(bodies) for _, bodies in batches)
        return missed

    def close(self) -> None:
        if self._socket.fileno() >= 0:
            self._loop.remove_reader(self._socket.fileno())
            self._socket.close()

    def send(self, ethernet: bytes, bodies: Sequence[bytes], ttl: int | None) -> int:
        """Returns how many the kernel refused."""
        if (
            type(bodies) is not Segments
            or not self._virtio
            or bodies.protocol in self._refused_protocols
        ):
            return self._send_each(ethernet, bodies, ttl)
        self._pass_whole(bodies.protocol == TCP)
        refused = 0
        for packets in offload.sendable(bodies):
            try:
                if type(packets) is Segments:
                    self._socket.sendmsg(offload.frame_of(ethernet, packets, ttl))
                    continue
            except OSError as error:
                if error.errno != errno.EINVAL:
                    refused += len(packets)
                    continue
                self._refused_protocols.add(bodies.protocol)  # UDP needs Linux 6.2.
            refused += self._send_each(ethernet, packets, ttl)
        return refused

    def _pass_whole(self, whole: bool) -> None:
        """Choose whether the host gets joined frames as they are, or as the packets that they were.

        A real network card hands up TCP in large segments too, which saves the host much work. But
        a program that captures UDP must see each datagram, with its checksum.
        """
        if whole != self._passes_whole:
            self._passes_whole = whole
            with contextlib.suppress(OSError):
                veth.set_offload(self._socket, self._socket.getsockname()[0], on=whole)

    def _send_each(self, ethernet: bytes, bodies: Sequence[bytes], ttl: int | None) -> int:
        send, start, refused = self._socket.send, self._virtio + ethernet, 0
        for body in bodies:
            try:
                send(start + (body if ttl is None else families.with_ttl(body, ttl)))
            except OSError:
                refused += 1
        return refused

    def _on_readable(self) -> None:
        frames = self._reader.read(self._socket)
        overflows = veth.overflows(self._socket) if len(frames) > 1 else 0  # One never fills it.
        self._on_frames(self._batches_in(frames), overflows)

    def _batches_in(self, frames: list[memoryview]) -> list[Batch]:
        if self._virtio:
            return offload.batches_in(frames)
        grouped = groupby(map(bytes, frames), itemgetter(slice(ETHERNET_HEADER)))
        return [
            (ethernet, [each[ETHERNET_HEADER:] for each in alike]) for ethernet, alike in grouped
        ]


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
