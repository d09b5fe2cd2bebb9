"""The controller's client for the agent on one Dask worker."""

import contextlib
import socket
import time
from collections.abc import Awaitable, Callable
from typing import Any, Concatenate, NamedTuple

from controller.drivers.cluster.agent import Agent
from controller.drivers.cluster.multiplexer import Multiplexer
from controller.drivers.cluster.placement import DaskWorker
from controller.drivers.launcher import OnLost, Spawned
from controller.drivers.remote import Remote, WorkerLost
from controller.errors import NetworkError
from topologies.names import printable

CLOCK_READINGS = 8


class RemoteAgent:
    host: str  # The IP address that its routers bind.
    memory: int

    def __init__(self, worker: DaskWorker, tunnel: socket.socket, on_lost: OnLost) -> None:
        self.worker = worker
        self._name = f"Dask worker {printable(worker.address)}"
        self._on_lost = on_lost
        self.agent = Remote(0, Spawned(tunnel), self._on_chunk, self._on_closed)
        self._multiplexer = Multiplexer(self.agent.send)

    async def prepare(self, sockets: int, routers: int) -> None:
        self.host, self.memory = await self.call(Agent.prepare, self.worker.host, sockets, routers)

    async def call[**P, T](
        self,
        operation: Callable[Concatenate[Agent, P], Awaitable[T]],
        /,
        *args: P.args,
        **_: P.kwargs,
    ) -> T:
        try:
            answer: T = await self.agent.request(operation, *args)
            return answer
        except WorkerLost:
            raise WorkerLost(f"lost {self._name}; its log may say why") from None
        except NetworkError as error:
            raise NetworkError(f"{self._name}: {printable(str(error))}") from None

    async def clock_offset(self) -> float:
        readings = []
        for _ in range(CLOCK_READINGS):
            asked = time.monotonic()
            monotonic, wall = await self.call(Agent.clocks)
            readings.append(ClockReading(asked, time.monotonic(), monotonic, wall))
        return clock_offset(readings, time.time() - time.monotonic())

    async def spawn(self, number: int) -> socket.socket:
        ours, theirs = socket.socketpair()
        try:
            await self._multiplexer.attach(number, theirs)
            await self.call(Agent.spawn, number)
        except BaseException:
            ours.close()
            raise
        return ours

    async def end(self) -> None:
        """End the agent. It sends no reply, but closes the stream once its processes are gone."""
        with contextlib.suppress(WorkerLost):
            await self.agent.request(Agent.end)

    def _on_chunk(self, agent: Remote, chunk: Any) -> None:
        self._multiplexer.deliver(*chunk)

    def _on_closed(self, agent: Remote) -> None:
        self._on_lost(self._multiplexer.numbers, f"{self._name} has ended or is cut off")
        self._multiplexer.close()


class ClockReading(NamedTuple):
    asked: float
    answered: float
    # This and `wall` are the other host's clocks, read between `asked` and `answered`.
    monotonic: float
    wall: float


def clock_offset(readings: list[ClockReading], our_wall_lead: float) -> float:
    """Return how far the other host's monotonic clock is ahead of ours.

    Each round trip gives a lower and an upper bound on the offset. If the two wall clocks are
    synchronised, they give a more exact value. That value is used if it lies within the bounds, and
    otherwise the middle of the bounds is.
    """
    least = max(reading.monotonic - reading.answered for reading in readings)
    most = min(reading.monotonic - reading.asked for reading in readings)
    by_wall_clocks = our_wall_lead - min(reading.wall - reading.monotonic for reading in readings)
    return by_wall_clocks if least <= by_wall_clocks <= most else (least + most) / 2
