"""Many numbered sockets over one stream. The controller and an agent each hold one end."""

import asyncio
import functools
import socket
from collections.abc import Callable


class Multiplexer:
    def __init__(self, send: Callable[[int, bytes], None]) -> None:
        """`send(number, data)` must result in `deliver(number, data)` at the other end.

        Empty data means that the socket with that number has closed.
        """
        self._send = send
        self._substreams: dict[int, asyncio.Transport] = {}

    @property
    def numbers(self) -> list[int]:
        return list(self._substreams)

    async def attach(self, number: int, connection: socket.socket) -> None:
        substream = _Substream(
            functools.partial(self._send, number), lambda: self._substreams.pop(number, None)
        )
        loop = asyncio.get_running_loop()
        transport, _ = await loop.create_connection(lambda: substream, sock=connection)
        if not transport.is_closing():
            self._substreams[number] = transport

    def deliver(self, number: int, data: bytes) -> None:
        transport = self._substreams.get(number)
        if transport is None or transport.is_closing():
            return
        if data:
            transport.write(data)
        else:
            transport.close()

    def close(self) -> None:
        for transport in list(self._substreams.values()):
            transport.abort()


class _Substream(asyncio.Protocol):
    def __init__(self, send: Callable[[bytes], None], forget: Callable[[], object]) -> None:
        self._send = send
        self._forget = forget

    def data_received(self, data: bytes) -> None:
        self._send(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._forget()
        self._send(b"")
