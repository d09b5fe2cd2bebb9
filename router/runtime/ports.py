"""A host's port: the packet socket on the far end of its eth0, which its router or switch reads."""

import asyncio
import contextlib
import os
import socket
from collections.abc import Callable, Iterable

FRAMES_A_WAKE = 64  # A host that floods fills its own socket, and the others get their turns.
_SOL_PACKET, _PACKET_STATISTICS = 263, 6


class Port:
    def __init__(self, cable: socket.socket, on_frames: Callable[[list[bytes], int], None]) -> None:
        """`on_frames` also hears how many the kernel has had to drop."""
        self._socket, self._on_frames = cable, on_frames
        cable.setblocking(False)
        # What came while the router or the switch was down is lost.
        self.missed = sum(len(self._read()) for _ in range(100)) + self._overflows()
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(cable.fileno(), self._on_readable)

    def send(self, header: bytes, bodies: Iterable[bytes]) -> tuple[int, int]:
        """How many went, and how many the kernel refused."""
        send, sent, refused = self._socket.send, 0, 0
        for body in bodies:
            try:
                send(header + body)
                sent += 1
            except OSError:
                refused += 1
        return sent, refused

    def close(self) -> None:
        self._loop.remove_reader(self._socket.fileno())
        self._socket.close()

    def _on_readable(self) -> None:
        frames = self._read()
        self._on_frames(frames, self._overflows())

    def _read(self) -> list[bytes]:
        frames, receive = [], self._socket.recv
        with contextlib.suppress(OSError):
            for _ in range(FRAMES_A_WAKE):
                frames.append(receive(2048))
        return frames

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
