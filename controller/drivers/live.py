"""Runs the routers in worker processes, in real time.

The launcher divides the routers among *slots*. A slot has one worker process at a time, and gets a
new one if its process has died and one of its routers is started again.

How settling is detected
------------------------

A command returns when the network has *settled*, which means that no router has work left and no
message is in transit. The controller cannot look at all processes at the same instant, and a fixed
wait would be either too long or too short. So `quiet` detects this state, as follows.

A router is *busy* while it has an unacknowledged message, a pending timer, a running computation,
or a link whose true state it has yet to learn. Hellos, and background timers and their messages, do
not count. A sender stays busy until its message is acknowledged, so every message in transit is
accounted for by a busy router. Each worker also counts its *awakenings*: the times that one of its
routers has become busy.

In a *poll*, the controller asks every worker to reply with that count as soon as all its routers
are idle. One poll proves nothing, because the workers reply at different times. Worker A may reply,
and then be woken by a message from worker B, which gets its acknowledgement and replies too. Both
have said that they are idle, yet A is busy.

Two consecutive polls with the same counts are enough. A worker whose count has not changed was idle
for the whole time between its two replies. The second poll starts only after every reply to the
first has arrived, so the instant between the polls lies within that time for every worker. At that
instant no router was busy, and therefore no message was in transit. Nothing is left that could wake
a router, except a new command, a data packet or a background timer.

If a worker dies during a poll, its reply is missing and polling continues. A worker that is known
to be frozen is left out. Virtual time needs none of this, because one process sees every router at
once.
"""

import asyncio
import contextlib
import itertools
import os
import sys
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from typing import Any

from controller.drivers.base import AtRouter, Driver, Everywhere, Observer, Place
from controller.drivers.launcher import Launcher
from controller.drivers.remote import Remote, WorkerLost
from controller.errors import NetworkError
from router.events import NeighborDown, TimedEvent
from router.links.wire import is_lan
from router.runtime import buffers
from router.runtime.live_operations import Later, LiveOperations
from router.runtime.meter import FlowReading
from router.runtime.operations import Boot, Operations
from router.runtime.resending import Window
from router.runtime.settings import NodeAddresses, Settings, WorkerConfig
from router.runtime.source import FlowPosition

HEARTBEAT_INTERVAL = 1.0
# A worker counts as frozen after this many silent intervals, provided that a neighbour of one of
# its routers has also declared that router down.
FROZEN_AFTER_HEARTBEATS = 4
HUNG_AFTER_HEARTBEATS = 60
# Missing packets count as lost after this many polls in which no count has changed.
STRAGGLER_POLLS = 5
STRAGGLER_PAUSE = 0.02
FRUITLESS_ROUNDS = 10  # Of resending, before room cannot be what is lacking.
SPAWNS_AT_ONCE = 32
KERNEL_OVERHEAD = 1024  # The bytes of a socket's buffer that a datagram uses beyond its own size.
READ_EVERY = 0.5  # Seconds between readings of a long flow's meters.


class LiveDriver(Driver):
    def __init__(self, settings: Settings, observer: Observer, launcher: Launcher) -> None:
        super().__init__(observer)
        self._settings = settings
        self._launcher = launcher
        self._epoch = time.monotonic()
        self._slot_of: dict[int, int] = {}
        self._workers: dict[int, Remote] = {}  # By slot.
        self._numbers = itertools.count()
        self._addresses: dict[int, NodeAddresses] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._resent_flows: set[int] = set()
        self._socket_buffer = sys.maxsize  # The smallest receive buffer of any router, in bytes.
        self._token = os.urandom(16)
        self._closed = False

    @property
    def now(self) -> float:
        return time.monotonic() - self._epoch

    def place_of(self, node: int) -> Place:
        worker, (host, port) = self._worker(node), self._addresses[node].address
        return Place(worker.pid, port, host, worker.spawned.cluster_worker)

    # Processes

    async def prepare(self, nodes: list[int]) -> None:
        if not self._slot_of:
            slots = await self._launcher.place(self._on_workers_lost)
            self._slot_of = {n: slot for slot, held in enumerate(slots) for n in held}
            config = self._settings.router._replace(datagram=self._launcher.datagram)
            self._settings = self._settings._replace(router=config)
            self.largest_payload = self._launcher.largest_payload
            self._in_background(self._watch_for_hangs())
        self._slot_of |= {n: self._launcher.admit(n) for n in nodes if n not in self._slot_of}
        shares = list(self._by_slot(nodes).items())
        addresses: dict[int, NodeAddresses] = {}
        for start in range(0, len(shares), SPAWNS_AT_ONCE):
            batch = [self._bind(*share) for share in shares[start : start + SPAWNS_AT_ONCE]]
            for bound in await finish_all(batch):
                addresses |= bound
        self._addresses |= addresses
        # A process that has no routers yet is skipped here. `boot` gives it just the addresses of
        # its routers' neighbours.
        told = [
            w.call(LiveOperations.learn_addresses, addresses) for w in self._running() if w.nodes
        ]
        await asyncio.gather(*told, return_exceptions=True)

    def introduce(self, node: int, peer: int) -> None:
        self._worker(node).request(LiveOperations.learn_addresses, {peer: self._addresses[peer]})

    async def _bind(self, slot: int, nodes: list[int]) -> dict[int, NodeAddresses]:
        worker = self._workers.get(slot)
        if worker is None or not worker.alive:
            worker = await self._spawn(slot)
        try:
            bound = await worker.call(LiveOperations.bind, nodes)
        except NetworkError as error:
            raise NetworkError(f"cannot open the routers' sockets: {error}") from error
        self._socket_buffer = min(self._socket_buffer, bound[nodes[0]].buffer)
        return bound

    async def _spawn(self, slot: int) -> Remote:
        number = next(self._numbers)
        spawned = await self._launcher.spawn(slot, number)
        worker = Remote(number, spawned, self._on_worker_events, self._on_worker_closed)
        await worker.connect()
        self._workers[slot] = worker
        epoch = self._epoch + spawned.clock_offset
        worker_config = WorkerConfig(epoch, spawned.host, self._launcher.secret, self._token)
        configured = worker.request(None, self._settings, worker_config)
        for lasting in self._lasting_operations.values():
            worker.request(*lasting)
        worker.pid = await configured
        return worker

    async def boot(self, routers: dict[int, Boot]) -> None:
        calls = []
        for slot, nodes in self._by_slot(list(routers)).items():
            worker = self._workers[slot]
            worker.nodes.update(nodes)
            # The process died after `prepare`. It had no routers then, so their loss has not been
            # reported yet.
            if not worker.alive:
                self._on_worker_closed(worker)
            specs = [link for n in nodes for link in routers[n].links.items()]
            peers = {far_end for far_end, spec in specs if spec.peer_running}
            if any(map(is_lan, peers)):  # Routers on a LAN wait for each other's processes too.
                peers = set(self._addresses)
            worker.call(
                LiveOperations.learn_addresses, {peer: self._addresses[peer] for peer in peers}
            )
            calls.append(worker.call(Operations.boot, {n: routers[n] for n in nodes}))
        await finish_all(calls)

    async def crash(self, node: int, before_kill: Callable[[], Awaitable[object]]) -> None:
        worker = self._worker(node)
        worker.nodes.discard(node)
        with contextlib.suppress(WorkerLost):
            await worker.call(Operations.crash, node)
        await before_kill()
        if [*self._slot_of.values()].count(self._slot_of[node]) == 1 and worker.alive:
            await self._launcher.kill(worker.number, worker.pid)
            worker.close()

    async def close(self) -> None:
        self._closed = True
        for task in self._tasks:
            task.cancel()
        for worker in self._workers.values():
            worker.close()
        await self._launcher.close()

    def _on_worker_closed(self, worker: Remote, how: str = "ended unexpectedly") -> None:
        nodes, worker.nodes = sorted(worker.nodes), set()
        if nodes and not self._closed:
            where = worker.spawned.cluster_worker
            self._observer.on_lost(
                nodes, f"process {worker.pid}{f' on {where}' if where else ''} {how}"
            )

    def _on_workers_lost(self, numbers: list[int], how: str) -> None:
        nodes: list[int] = []
        for worker in self._running():
            if worker.number in numbers:
                nodes += worker.nodes
                worker.nodes = set()
                worker.close()
        if nodes and not self._closed:
            self._observer.on_lost(sorted(nodes), how)

    async def _watch_for_hangs(self) -> None:
        """Ask silent workers for a sign of life, and kill those that stay silent for too long.

        Silence is counted in turns of this loop, not in seconds. If the controller itself is
        stalled, the count stops too, and no healthy worker is taken for hung.
        """
        while True:
            await asyncio.sleep(HEARTBEAT_INTERVAL)
            for worker in self._running():
                worker.missed_heartbeats += 1
                if worker.missed_heartbeats == 2:
                    worker.call(LiveOperations.when_due)
                elif worker.missed_heartbeats > HUNG_AFTER_HEARTBEATS:
                    self._on_worker_closed(worker, "stopped answering and was killed")
                    self._in_background(self._launcher.kill(worker.number, worker.pid))
                    worker.close()

    # Requests

    def tell[**P](self, node: int, op: AtRouter[P, Any], /, *args: P.args, **_: P.kwargs) -> None:
        self._worker(node).request(op, node, *args)

    def tell_all[**P](self, op: Everywhere[P, Any], /, *args: P.args, **_: P.kwargs) -> None:
        for worker in self._running():
            worker.request(op, *args)

    async def ask[**P, T](
        self, node: int, op: AtRouter[P, T], /, *args: P.args, **_: P.kwargs
    ) -> T:
        answer: T = await self._worker(node).request(op, node, *args)
        return answer

    async def ask_all[**P, T](
        self, op: Everywhere[P, T], /, *args: P.args, **_: P.kwargs
    ) -> dict[int, T]:
        return await self._gather(op, *args)

    async def _when_all[T](self, op: Callable[..., Later[T]], *args: Any) -> dict[int, T]:
        return await self._gather(op, *args)

    async def _gather(self, op: Callable[..., Any], *args: Any) -> dict[int, Any]:
        calls = {worker.number: worker.request(op, *args) for worker in self._running()}
        answers = {}
        for number, call in calls.items():
            try:
                answers[number] = await call
            except WorkerLost:
                continue
        if self._closed:
            raise NetworkError("the network was closed")
        return answers

    # Waiting

    async def quiet(self, timeout: float) -> bool:
        """Poll until two polls in a row agree. The module's docstring says why that suffices."""
        previous = None
        try:
            async with asyncio.timeout(timeout):
                while True:
                    asked = sum(not worker.frozen for worker in self._running())
                    current = await self._when_all(LiveOperations.when_idle)
                    if current == previous and len(current) == asked:
                        return True
                    previous = current
        except TimeoutError:
            return False

    async def drain(self, flow: int) -> int:
        """Wait until a flow's packets have left the network, and return how many went missing.

        A packet is missing if it was written to a socket and never read from one. As in `quiet`,
        the counts are trusted only when two polls in a row agree.
        """
        previous, unchanged, missing = None, 0, 0
        while unchanged < STRAGGLER_POLLS:
            current = await self._when_all(LiveOperations.when_flow_idle, flow)
            missing = sum(sent - received for sent, received in current.values())
            if current != previous:
                previous, unchanged = current, 0
            elif not missing:
                break
            else:
                # A socket overflowed, or a process died with packets or counts in it.
                unchanged += 1
                await self.catch_up()
                await asyncio.sleep(STRAGGLER_PAUSE)
        return missing

    async def send_window(
        self, node: int, position: FlowPosition, payload: bytes, count: int
    ) -> bool:
        """What a socket turns away is sent again."""
        window = Window(position.group, node, position.flow, position.first, payload)
        if position.first == 0:  # A datagram can overtake a request.
            await self._gather(LiveOperations.log_frames, window)
        for worker in self._running():
            worker.call(LiveOperations.log_frames, window)
        self.tell(node, Operations.emit, position, [payload] * count)
        arrivals: Counter[int] = Counter()  # How many rounds have found that many frames arrived.
        # A frame that was only slow comes twice, and the counts would then hide a later loss.
        while await self.drain(position.flow) or position.flow in self._resent_flows:
            answers = await self._gather(LiveOperations.frame_receipts, position.flow)
            receipts = list(itertools.chain(*answers.values()))
            resent = await self._gather(LiveOperations.resend_frames, position.flow, receipts)
            if not any(resent.values()) or arrivals[len(receipts)] == FRUITLESS_ROUNDS:
                break
            self._resent_flows.add(position.flow)
            arrivals[len(receipts)] += 1
        return not arrivals

    async def catch_up(self) -> None:
        await self._when_all(LiveOperations.when_due)

    def packet_capacity(self, size: int, *, in_trains: bool) -> int:
        # The kernel may allocate twice a datagram's size. Data gets only half of the buffer, so
        # that there is room for control messages.
        footprint = 2 * size + (KERNEL_OVERHEAD // 8 if in_trains else KERNEL_OVERHEAD)
        return self._socket_buffer // 2 // footprint

    @property
    def ingress_burst(self) -> int:
        return self._socket_buffer // 8

    async def overflow_advice(self) -> str | None:
        overflows = await self._gather(LiveOperations.overflows)
        return buffers.advice(self._socket_buffer) if any(overflows.values()) else None

    async def read_meters(self, flow: int, record: Callable[[FlowReading], None]) -> None:
        # A meter gives each reading only once. So a reply that is on its way must be recorded
        # even if the caller is cancelled.
        await asyncio.shield(super().read_meters(flow, record))

    async def poll_meters(self, flow: int, record: Callable[[FlowReading], None]) -> None:
        # A process that is killed from outside takes its unread measurements with it.
        with contextlib.suppress(NetworkError):
            while True:
                await asyncio.sleep(READ_EVERY)
                await self.read_meters(flow, record)

    async def sleep(self, seconds: float) -> None:
        end = self.now + seconds
        while self.now < end:
            await asyncio.sleep(end - self.now)

    def _on_worker_events(self, worker: Remote, events: list[TimedEvent]) -> None:
        for _, _, event in events:
            if isinstance(event, NeighborDown):
                self._notice_freeze(self._worker(event.neighbor))
        self._observer.on_events(events)

    def _notice_freeze(self, worker: Remote) -> None:
        if (
            worker.alive
            and not worker.frozen
            and worker.missed_heartbeats >= FROZEN_AFTER_HEARTBEATS
        ):
            nodes = sorted(worker.nodes)
            worker.freeze(lambda: self._observer.on_frozen(nodes, None))
            self._observer.on_frozen(nodes, f"process {worker.pid} does not answer")

    # Bookkeeping

    def _worker(self, node: int) -> Remote:
        return self._workers[self._slot_of[node]]

    def _running(self) -> list[Remote]:
        return [worker for worker in self._workers.values() if worker.alive]

    def _by_slot(self, nodes: list[int]) -> dict[int, list[int]]:
        shares: dict[int, list[int]] = {}
        for node in nodes:
            shares.setdefault(self._slot_of[node], []).append(node)
        return shares

    def _in_background(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda done: done.cancelled() or done.exception())


async def finish_all(awaitables: Sequence[Awaitable[Any]]) -> list[Any]:
    """Await them all, and only then raise the first error, if there is one.

    This ensures that none is still running while the caller cleans up after the error.
    """
    results = await asyncio.gather(*awaitables, return_exceptions=True)
    for result in results:
        if isinstance(result, BaseException):
            raise result
    return results
