"""Empties a UDP socket from a thread, so that a burst need not fit the kernel's small buffer."""

import asyncio
import contextlib
import selectors
import socket
import threading

from router.runtime import buffers

_LARGEST_DATAGRAM = 65_535
_OVERHEAD = 64  # The memory that a buffered datagram uses beyond its own size, in bytes.


class ReceivingThread:
    """Reads datagrams into a buffer of limited size, from which the event loop takes them.

    Reading pauses while that buffer is full. An application that keeps sending faster than the
    routers can forward then overflows the kernel's buffer, and cannot exhaust our memory.
    """

    def __init__(self, receiver: socket.socket) -> None:
        self._socket = receiver
        self._payloads: list[bytes] = []
        self._bytes = self._overflows = 0
        self._closed = False
        self._loop = asyncio.get_running_loop()
        self._ready = asyncio.Event()
        self._room = threading.Condition()
        self._stop_receiver, self._stop_sender = socket.socketpair()
        self._thread = threading.Thread(target=self._run, name="mcastlab-ingress", daemon=True)
        self._thread.start()

    async def wait(self) -> None:
        await self._ready.wait()

    def take(self) -> tuple[list[bytes], int]:
        """Return the datagrams received since the last call, and how many the kernel dropped."""
        with self._room:
            self._ready.clear()
            self._read()
            payloads, self._payloads, self._bytes = self._payloads, [], 0
            self._room.notify()
        before, self._overflows = self._overflows, buffers.overflows(self._socket)
        return payloads, self._overflows - before

    def close(self) -> None:
        with self._room:
            self._closed = True
            self._room.notify()
        self._stop_sender.close()
        self._thread.join()
        self._stop_receiver.close()

    def _run(self) -> None:
        with selectors.DefaultSelector() as selector:
            selector.register(self._socket, selectors.EVENT_READ)
            selector.register(self._stop_receiver, selectors.EVENT_READ)
            while selector.select():
                with self._room:
                    self._room.wait_for(lambda: self._closed or self._bytes < buffers.WANTED)
                    if self._closed:
                        return
                    if not self._payloads:
                        self._loop.call_soon_threadsafe(self._ready.set)
                    self._read()

    def _read(self) -> None:
        with contextlib.suppress(OSError):
            while self._bytes < buffers.WANTED:
                self._payloads.append(self._socket.recv(_LARGEST_DATAGRAM))
                self._bytes += len(self._payloads[-1]) + _OVERHEAD
