"""Where worker processes run, and how many there are."""

import contextlib
import os
import resource
import signal
import socket
import sys
import typing
from collections.abc import Callable, Sequence, Sized
from typing import NamedTuple

from controller.drivers.fork_server import ForkServerClient, take_fork_server
from controller.errors import InputError
from router.links.wire import MAX_DATAGRAM, MAX_PAYLOAD

OWN_PROCESS_UP_TO = 32
SPARE_DESCRIPTORS = 64
# Called with the numbers of processes that were lost together, and a description of the cause.
OnLost = Callable[[list[int], str], None]


class Spawned(NamedTuple):
    connection: socket.socket
    host: str = "127.0.0.1"  # Where its routers bind.
    cluster_worker: str | None = None
    clock_offset: float = 0.0  # How far its monotonic clock is ahead of ours.


class Launcher(typing.Protocol):
    """Starts and ends worker processes, on this machine or on a cluster.

    A slot is a place for one worker, with the routers assigned to it. A `number` identifies one
    process, and is not reused when the slot gets a new process.
    """

    # The key that authenticates datagrams, or None if they never leave this machine's loopback.
    secret: bytes | None
    datagram: int
    largest_payload: int

    async def place(self, on_lost: OnLost) -> list[list[int]]:
        """Return the routers of each slot. An empty network gets one slot, for its first router."""

    def admit(self, node: int) -> int:
        """Choose the slot for a switch, or for a router that is added later."""

    async def spawn(self, slot: int, number: int) -> Spawned: ...

    async def kill(self, number: int, pid: int) -> None: ...

    async def close(self) -> None: ...


class LocalLauncher:
    secret: bytes | None = None
    datagram = MAX_DATAGRAM
    largest_payload = MAX_PAYLOAD

    def __init__(self, routers: int, processes: int | str | None) -> None:
        self._processes, routers = processes, max(1, routers)
        slots = process_count(routers, processes, cores())
        self._slots = [list(range(slot, routers, slots)) for slot in range(slots)]
        reserve_descriptors(max(slots, len(self._slots[0])), routers)
        self._fork_server: ForkServerClient | None = None
        self._parents: dict[int, ForkServerClient] = {}

    async def place(self, on_lost: OnLost) -> list[list[int]]:
        return self._slots

    def admit(self, node: int) -> int:
        earlier = sum(map(len, self._slots))
        slot = slot_for(earlier, self._slots, self._processes, cores())
        if slot == len(self._slots):
            self._slots.append([])
        self._slots[slot].append(node)
        reserve_descriptors(max(len(self._slots), len(self._slots[slot])), earlier + 1)
        return slot

    async def spawn(self, slot: int, number: int) -> Spawned:
        if self._fork_server is None or not self._fork_server.running:
            await self.close()
            self._fork_server = take_fork_server()
        self._parents[number] = self._fork_server
        return Spawned(self._fork_server.fork(number))

    async def kill(self, number: int, pid: int) -> None:
        parent = self._parents.pop(number)
        if parent.running:
            await parent.kill(number)
        else:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    async def close(self) -> None:
        if self._fork_server is not None:
            self._fork_server.close()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def process_count(routers: int, processes: int | str | None, available_cores: int) -> int:
    if processes is None:
        return routers if routers <= OWN_PROCESS_UP_TO else min(routers, available_cores)
    return routers if isinstance(processes, str) else min(routers, processes)


def slot_for(
    earlier: int, slots: Sequence[Sized], processes: int | str | None, available_cores: int
) -> int:
    """Choose a new slot if a launch at this size would have more slots, or else the emptiest."""
    if process_count(earlier + 1, processes, available_cores) > len(slots):
        return len(slots)
    return min(range(len(slots)), key=lambda slot: len(slots[slot]))


def reserve_descriptors(sockets: int, routers: int) -> None:
    """Raise the limit on open files, which workers inherit, so that one can hold `sockets`."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = sockets + SPARE_DESCRIPTORS
    for wanted in (soft + needed, hard, needed):  # The caller's own files need room too.
        if soft == resource.RLIM_INFINITY or soft >= 2 * needed:
            return
        if wanted >= needed:
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
                return
    raise InputError(
        f"too few file descriptors: {routers} routers need {needed} in one process and the limit is"
        f" {hard}; raise it (ulimit -n), change --processes, or use --virtual"
    )
