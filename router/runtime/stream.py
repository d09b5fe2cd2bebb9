"""The private stream between the controller and a worker: msgpack values, one after another."""

from __future__ import annotations

import asyncio
import typing
from collections.abc import Callable
from typing import Any

import msgpack


class Stream(asyncio.Protocol):
    def __init__(self, on_value: Callable[[Any], None], on_closed: Callable[[], None]) -> None:
        self._on_value = on_value
        self._on_closed = on_closed
        self._unpacker = msgpack.Unpacker(
            use_list=False, strict_map_key=False, max_buffer_size=0, read_size=65536
        )
        self._transport: asyncio.Transport | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = typing.cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._unpacker.feed(data)
        for value in self._unpacker:
            self._on_value(value)

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        self._on_closed()

    def send(self, value: Any) -> None:
        if self._transport is not None and not self._transport.is_closing():
            self._transport.write(msgpack.packb(value))

    def close(self) -> None:
        if self._transport is not None:
            self._transport.abort()
