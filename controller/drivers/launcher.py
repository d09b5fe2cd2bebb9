"""Starting and ending worker processes, through a nursery that dies with the controller."""

from __future__ import annotations

import asyncio
import contextlib
import os
import resource
import signal
import socket
import subprocess
import sys
import typing
from typing import NamedTuple

import router
from controller.errors import InputError, NetworkError
from router.runtime.nursery import FORK, KILL, REQUEST
from router.wire import MAX_DATAGRAM

OWN_PROCESS_UP_TO = 32
SPARE_DESCRIPTORS = 64

# Loads our own `router` package by its path, whatever else of that name is about.
_BOOTSTRAP = """\
import importlib.util, sys
spec = importlib.util.spec_from_file_location("router", sys.argv[2])
sys.modules["router"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["router"])
from router.runtime.nursery import main
main(int(sys.argv[3]))
"""


class Spawned(NamedTuple):
    connection: socket.socket
    host: str = "127.0.0.1"  # Where its routers bind.
    cluster_worker: str | None = None


class Launcher(typing.Protocol):
    """Where workers run. A slot is a place for one; `number` names one process for good."""

    secret: bytes | None  # Seals datagrams. None means that all is on this machine's loopback.
    datagram: int

    async def place(self) -> list[list[int]]:
        """The routers of each slot."""

    async def spawn(self, slot: int, number: int) -> Spawned: ...

    async def kill(self, number: int, pid: int) -> None: ...

    async def close(self) -> None: ...


class Nursery:
    """The controller's end of router.runtime.nursery."""

    def __init__(self) -> None:
        self._control, theirs = socket.socketpair()
        arguments = ["mcastlab-routers", str(router.__file__), str(theirs.fileno())]
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOTSTRAP, *arguments],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=2,  # A plugin's prints must not get into JSON output.
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # Threads and fork don't mix.
                start_new_session=True,  # Ctrl-C is the controller's to handle.
            )

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def fork(self, number: int) -> socket.socket:
        return self._request(FORK, number)

    async def kill(self, number: int) -> None:
        with self._request(KILL, number) as receipt:
            receipt.setblocking(False)
            await asyncio.get_running_loop().sock_recv(receipt, 1)

    def close(self) -> None:
        """Blocks, briefly, so that a second Ctrl-C cannot leave it half done."""
        with contextlib.suppress(OSError):
            self._control.shutdown(socket.SHUT_RDWR)
        self._control.close()
        try:
            self._process.wait(30)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _request(self, letter: bytes, number: int) -> socket.socket:
        ours, theirs = socket.socketpair()
        with theirs:
            try:
                socket.send_fds(self._control, [REQUEST.pack(letter, number)], [theirs.fileno()])
            except OSError as error:
                ours.close()
                raise NetworkError(f"cannot reach the router processes: {error}") from error
        return ours


class LocalLauncher:
    secret: bytes | None = None
    datagram = MAX_DATAGRAM

    def __init__(self, routers: int, processes: int | str | None) -> None:
        slots = process_count(routers, processes, cores())
        self._slots = [list(range(slot, routers, slots)) for slot in range(slots)]
        reserve_descriptors(max(slots, len(self._slots[0])), routers)
        self._nursery: Nursery | None = None
        self._parents: dict[int, Nursery] = {}

    async def place(self) -> list[list[int]]:
        return self._slots

    async def spawn(self, slot: int, number: int) -> Spawned:
        if self._nursery is None or not self._nursery.running:
            await self.close()
            self._nursery = Nursery()
        self._parents[number] = self._nursery
        return Spawned(self._nursery.fork(number))

    async def kill(self, number: int, pid: int) -> None:
        parent = self._parents.pop(number)
        if parent.running:
            await parent.kill(number)
        else:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    async def close(self) -> None:
        if self._nursery is not None:
            self._nursery.close()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def process_count(routers: int, processes: int | str | None, available_cores: int) -> int:
    if processes is None:
        return routers if routers <= OWN_PROCESS_UP_TO else min(routers, available_cores)
    return routers if isinstance(processes, str) else min(routers, processes)


def reserve_descriptors(sockets: int, routers: int) -> None:
    """Raise the soft limit, which workers inherit, so that one process can hold that many."""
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
