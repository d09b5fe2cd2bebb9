"""The process beside a Dask worker that starts and ends the router processes there.

It takes requests from the controller over a stream, as a router process does (see
router.runtime.worker), and it too exits when that stream closes. The same stream carries the bytes
that the controller and the router processes exchange. Those come down as requests with no number,
which get no reply, and go up as events.
"""

import asyncio
import os
import socket
import time
from typing import Any

import uvloop

from controller.drivers.cluster.multiplexer import Multiplexer
from controller.drivers.cluster.paths import Prober
from controller.drivers.launcher import LocalLauncher, reserve_descriptors
from controller.fabric import physical_memory
from router.runtime.stream import Stream


class Agent:
    def __init__(self) -> None:
        self.ended = asyncio.Event()
        self.stream = Stream(self._on_request, self.ended.set)
        # It only spawns and kills processes. The controller decides which routers they hold.
        self.launcher = LocalLauncher(1, 1)
        self._multiplexer = Multiplexer(lambda *chunk: self.stream.send((None, None, chunk)))
        self._tasks: set[asyncio.Task[None]] = set()

    def _on_request(self, request: tuple[int | None, Any, tuple[Any, ...]]) -> None:
        number, operation, arguments = request
        if number is None:
            self._multiplexer.deliver(*arguments)
        else:
            task = asyncio.create_task(self._answer(number, operation, arguments))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)

    async def _answer(self, number: int, operation: Any, arguments: tuple[Any, ...]) -> None:
        try:
            self.stream.send((number, None, await operation(self, *arguments)))
        except Exception as error:
            self.stream.send((number, getattr(error, "strerror", None) or str(error), None))

    async def prepare(self, host: str, sockets: int, routers: int) -> tuple[str, int]:
        """Raise the limit on open files, and return the routers' address and the memory's size."""
        reserve_descriptors(sockets, routers)
        try:
            address = socket.gethostbyname(host)
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as trial:
                trial.bind((address, 0))
        except OSError as error:
            raise OSError(f"routers need an IPv4 address of its own, and {host} is none") from error
        return address, physical_memory()

    async def clocks(self) -> tuple[float, float]:
        return time.monotonic(), time.time()

    async def start_probing(self, host: str, token: bytes) -> tuple[str, int]:
        self._prober = Prober(host, token)
        return self._prober.address

    async def probe(self, peers: list[tuple[str, int]]) -> int:
        return await self._prober.narrowest(peers)

    async def stop_probing(self) -> None:
        self._prober.close()

    async def spawn(self, number: int) -> None:
        spawned = await self.launcher.spawn(0, number)
        await self._multiplexer.attach(number, spawned.connection)

    async def kill(self, number: int, pid: int) -> None:
        await self.launcher.kill(number, pid)

    async def end(self) -> None:
        """Tell the agent to exit. This never returns: the stream's closing is the answer."""
        self.ended.set()
        await asyncio.Event().wait()


def serve(descriptor: int) -> None:
    async def run() -> None:
        agent = Agent()
        connection = socket.socket(fileno=descriptor)
        await asyncio.get_running_loop().create_connection(lambda: agent.stream, sock=connection)
        await agent.ended.wait()
        await agent.launcher.close()
        os._exit(0)

    uvloop.run(run())
