"""Hops a second round a ring of bare uvloop sockets, with msgpack decoded and encoded at each."""

import asyncio
import sys
import time
from typing import Any, cast

import msgpack
import uvloop

SOCKETS = 100
IN_FLIGHT = 100


class Relay(asyncio.DatagramProtocol):
    onward: tuple[str, int]

    def __init__(self, arrived: asyncio.Queue[None]) -> None:
        self._arrived = arrived

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.DatagramTransport, transport)

    def datagram_received(self, data: bytes, addr: Any) -> None:
        hops_left, payload = msgpack.unpackb(data)
        if hops_left:
            self.transport.sendto(msgpack.packb((hops_left - 1, payload)), self.onward)
        else:
            self._arrived.put_nowait(None)


async def main(hops: int) -> float:
    loop = asyncio.get_running_loop()
    arrived: asyncio.Queue[None] = asyncio.Queue()
    ring = []
    for _ in range(SOCKETS):
        _, relay = await loop.create_datagram_endpoint(lambda: Relay(arrived), ("127.0.0.1", 0))
        ring.append(relay)
    for relay, following in zip(ring, ring[1:] + ring[:1], strict=True):
        relay.onward = following.transport.get_extra_info("sockname")

    start = time.perf_counter()
    for _ in range(IN_FLIGHT):
        ring[0].datagram_received(msgpack.packb((hops // IN_FLIGHT, bytes(64))), None)
    for _ in range(IN_FLIGHT):
        await arrived.get()
    return hops / (time.perf_counter() - start)


if __name__ == "__main__":
    print(uvloop.run(main(int(sys.argv[1]))))
