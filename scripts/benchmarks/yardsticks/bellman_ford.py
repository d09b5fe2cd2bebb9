"""Seconds for bare Bellman-Ford over UDP: one process, one metric, arrays, no acks and no hellos.

The clock runs from the first socket to the last update, so imports and the graph are free.
"""

import asyncio
import json
import resource
import socket
import sys
import time
from typing import Any, cast

import msgpack
import networkx as nx
import numpy as np
import uvloop

HOLD_DOWN = 0.01
FAR = 1 << 30


class Progress:
    def __init__(self) -> None:
        self.outstanding = 0  # Updates due or on their way.
        self.done = asyncio.Event()


class Node(asyncio.DatagramProtocol):
    def __init__(self, me: int, size: int, progress: Progress) -> None:
        self.costs: dict[tuple[str, int], int] = {}
        self.table = np.full(size, FAR, np.int32)
        self.changed = np.zeros(size, np.bool_)
        self.table[me], self.changed[me] = 0, True
        self._progress = progress
        self._due = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.DatagramTransport, transport)
        self.address: tuple[str, int] = transport.get_extra_info("sockname")
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)

    def datagram_received(self, data: bytes, addr: Any) -> None:
        destinations, distances = (np.frombuffer(part, np.int32) for part in msgpack.unpackb(data))
        offers = distances + self.costs[addr]
        better = offers < self.table[destinations]
        if (improved := destinations[better]).size:
            self.table[improved] = offers[better]
            self.changed[improved] = True
            self.schedule()
        self._progress.outstanding -= 1
        if not self._progress.outstanding:
            self._progress.done.set()

    def schedule(self) -> None:
        if not self._due:
            self._due = True
            self._progress.outstanding += 1
            asyncio.get_running_loop().call_later(HOLD_DOWN, self._advertise)

    def _advertise(self) -> None:
        changed = np.flatnonzero(self.changed)
        self.changed.fill(False)
        update = msgpack.packb((changed.astype(np.int32).tobytes(), self.table[changed].tobytes()))
        for address in self.costs:
            self._transport.sendto(update, address)
        self._due = False
        self._progress.outstanding += len(self.costs) - 1


async def main(size: int, links: list[tuple[int, int, int]]) -> float:
    loop, progress = asyncio.get_running_loop(), Progress()
    start = time.perf_counter()
    nodes = [Node(me, size, progress) for me in range(size)]
    for node in nodes:
        await loop.create_datagram_endpoint(iter([node]).__next__, ("127.0.0.1", 0))
    for a, b, cost in links:
        nodes[a].costs[nodes[b].address] = nodes[b].costs[nodes[a].address] = cost
    for node in nodes:
        node.schedule()
    await progress.done.wait()
    seconds = time.perf_counter() - start

    graph: nx.Graph[int] = nx.Graph()
    graph.add_weighted_edges_from(links)
    if dict(enumerate(nodes[0].table.tolist())) != nx.single_source_dijkstra_path_length(graph, 0):
        raise SystemExit("the bare Bellman-Ford's routes are not the shortest")
    return seconds


if __name__ == "__main__":
    routers = int(sys.argv[1])
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, routers + 64), hard))
    print(uvloop.run(main(routers, json.load(sys.stdin))))
