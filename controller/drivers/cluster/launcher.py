"""Starts router processes on a Dask cluster's workers, as a `Launcher` for the live driver."""

import asyncio
import contextlib
import secrets
from collections import Counter
from typing import Any

from controller.drivers.cluster.agent import Agent
from controller.drivers.cluster.background import Background
from controller.drivers.cluster.paths import HEADERS
from controller.drivers.cluster.placement import DaskWorker, Slot, place
from controller.drivers.cluster.remote_agent import RemoteAgent
from controller.drivers.cluster.scheduler import Scheduler
from controller.drivers.cluster.tunnel import open_tunnel
from controller.drivers.launcher import OnLost, Spawned, reserve_descriptors, slot_for
from controller.drivers.live import finish_all
from controller.drivers.remote import WorkerLost
from controller.errors import InputError, NetworkError
from controller.fabric import Fabric
from router.links.wire import FRAME_OVERHEAD, MAX_DATAGRAM, MAX_PAYLOAD
from router.runtime.settings import SEAL_BYTES

HEADER_ROOM = 64  # Bytes left for a protocol's own header beside the largest payload.
END_WITHIN = 10.0


class ClusterLauncher:
    def __init__(self, cluster: Any, fabric: Fabric, processes: int | str | None) -> None:
        self.secret: bytes | None = secrets.token_bytes(32)
        self.datagram = MAX_DATAGRAM
        self.largest_payload = MAX_PAYLOAD
        self._scheduler = Scheduler(cluster)
        self._fabric = fabric
        self._processes = processes
        self._background: Background | None = None
        self._slots: list[Slot] = []
        self._remote_agents: dict[DaskWorker, RemoteAgent] = {}
        self._agent_of_process: dict[int, RemoteAgent] = {}
        self._offsets: dict[str, float] = {}  # How far each host's clock is ahead of ours.

    async def place(self, on_lost: OnLost) -> list[list[int]]:
        neighbors = [self._fabric.neighbors(n) for n in range(len(self._fabric.names))] or [[]]
        background = self._background = Background()
        workers = await asyncio.wrap_future(background.submit(self._scheduler.workers()))
        self._slots = await asyncio.to_thread(place, neighbors, workers, self._processes)
        # An empty network gets its routers later, and they may need any of the workers.
        empty = not self._fabric.names
        used = workers if empty else list(dict.fromkeys(slot.worker for slot in self._slots))
        self._reserve_descriptors(len(used), len(neighbors))
        await finish_all([self._start_agent(worker, background, on_lost) for worker in used])

        one_per_host = list(
            {self._remote_agents[w].host: self._remote_agents[w] for w in used}.values()
        )
        if not empty:
            self._check_memory(one_per_host)
        for remote_agent in one_per_host:  # One at a time, so that no measurement delays another.
            self._offsets[remote_agent.host] = await remote_agent.clock_offset()
        if len(one_per_host) > 1:
            self.datagram = min(MAX_DATAGRAM, await _path_mtu(one_per_host) - HEADERS - SEAL_BYTES)
            room = self.datagram - FRAME_OVERHEAD - HEADER_ROOM
            self.largest_payload = min(MAX_PAYLOAD, room)
        return [slot.nodes for slot in self._slots]

    def admit(self, node: int) -> int:
        """Choose the process for a new router, on a worker that the network already uses."""
        cores = sum(worker.cores for worker in self._remote_agents)
        earlier = sum(len(each.nodes) for each in self._slots)
        slot = slot_for(earlier, [each.nodes for each in self._slots], self._processes, cores)
        if slot == len(self._slots):
            self._slots.append(Slot(self._least_loaded(), []))
        self._slots[slot].nodes.append(node)
        self._reserve_descriptors(len(self._remote_agents), earlier + 1)
        return slot

    def _reserve_descriptors(self, workers: int, routers: int) -> None:
        reserve_descriptors(2 * len(self._slots) + 3 * workers, routers)

    async def spawn(self, slot: int, number: int) -> Spawned:
        worker, nodes = self._slots[slot]
        if not self._remote_agents[worker].agent.alive:
            worker = self._least_loaded()
            self._slots[slot] = Slot(worker, nodes)
        remote_agent = self._agent_of_process[number] = self._remote_agents[worker]
        connection = await remote_agent.spawn(number)
        return Spawned(
            connection, remote_agent.host, worker.address, self._offsets[remote_agent.host]
        )

    async def kill(self, number: int, pid: int) -> None:
        with contextlib.suppress(WorkerLost):
            await self._agent_of_process.pop(number).call(Agent.kill, number, pid)

    async def close(self) -> None:
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(END_WITHIN):
                    await finish_all(
                        [remote_agent.end() for remote_agent in self._remote_agents.values()]
                    )
        finally:
            for remote_agent in self._remote_agents.values():
                remote_agent.agent.close()
            background, self._background = self._background, None
            if background is not None:
                background.close()

    async def _start_agent(
        self, worker: DaskWorker, background: Background, on_lost: OnLost
    ) -> None:
        """Start an agent on a Dask worker, and connect to it."""
        tunnel = background.submit(open_tunnel(self._scheduler, worker.address))
        remote_agent = RemoteAgent(worker, await asyncio.wrap_future(tunnel), on_lost)
        await remote_agent.agent.connect()
        self._remote_agents[worker] = remote_agent
        # Reserve enough sockets for it to take over the processes of any worker that is lost.
        sockets = max(len(self._slots), *(len(slot.nodes) for slot in self._slots))
        await remote_agent.prepare(sockets, len(self._fabric.names))

    def _least_loaded(self) -> DaskWorker:
        load: Counter[DaskWorker] = Counter()
        for worker, nodes in self._slots:
            load[worker] += len(nodes)
        alive = [
            worker
            for worker, remote_agent in self._remote_agents.items()
            if remote_agent.agent.alive
        ]
        if not alive:
            raise NetworkError("none of this network's Dask workers is left")
        return min(alive, key=lambda worker: load[worker] / worker.cores)

    def _check_memory(self, one_per_host: list[RemoteAgent]) -> None:
        tables: Counter[str] = Counter()
        for worker, nodes in self._slots:
            tables[self._remote_agents[worker].host] += self._fabric.table_bytes(nodes)
        for remote_agent in one_per_host:
            if (needed := tables[remote_agent.host]) > remote_agent.memory:
                raise InputError(
                    f"the tables of the routers on {remote_agent.host} need"
                    f" {needed / 1e9:,.0f} GB of"
                    f" memory, and it has {remote_agent.memory / 1e9:,.0f} GB; add hosts"
                )


async def _path_mtu(remote_agents: list[RemoteAgent]) -> int:
    """Measure the smallest path MTU between any two hosts.

    Every pair counts, because a router may be restarted on any host.
    """
    token = secrets.token_bytes(16)
    addresses = await finish_all(
        [each.call(Agent.start_probing, each.host, token) for each in remote_agents]
    )
    # Each starts with the next host, so that they do not all probe the same one at once.
    mtus: list[int] = await finish_all(
        [
            each.call(Agent.probe, addresses[i + 1 :] + addresses[:i])
            for i, each in enumerate(remote_agents)
        ]
    )
    await finish_all([remote_agent.call(Agent.stop_probing) for remote_agent in remote_agents])
    return min(mtus)
