"""All that runs inside a Dask worker's own process. It is sent there as text, with each call.

So it imports nothing of mcastlab. It can say that mcastlab is missing or differs, it never picks
up a `controller.py` from the worker's folder, and the real work gets fresh processes: with their
own random numbers and plugins, and no way to crash the worker.
"""

import asyncio
import contextlib
import hashlib
import importlib.util
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Awaitable, Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import distributed

PACKAGES = ("router", "topologies", "controller")
LIBRARIES = ("msgpack", "networkx", "numpy", "uvloop")
HEARTBEAT_INTERVAL = 0.5
CUT_OFF_AFTER = 5  # Seconds in which the other kernel acknowledges nothing, however busy its CPUs.
FROZEN_AFTER_HEARTBEATS = 60
IDLE_PROCESS_LIFE = 2.0
UNCLAIMED_OFFER_LIFE = 60.0


# Is this the same program?


def versions() -> dict[str, str]:
    dask_version = distributed.__version__  # type: ignore[attr-defined]
    return {"Python": "{}.{}".format(*sys.version_info), "distributed": dask_version}


def digest(root: Path) -> str:
    """Of the code, because two checkouts with one version number may give different results."""
    check = hashlib.sha256()
    paths = [path for name in PACKAGES for path in (root / name).rglob("*.py")]
    for path in sorted([*paths, *root.glob("mcastlab.py")]):
        module = path.relative_to(root).with_suffix("").parts
        # Not an editor's copies, nor pytest's entry point, which a wheel keeps elsewhere.
        if all(part.isidentifier() for part in module) and path.stem != "mcastlab_pytest":
            check.update(repr((module, path.read_bytes().splitlines())).encode())
    return check.hexdigest()[:12]


def difference(theirs: dict[str, str], controller: dict[str, str]) -> str | None:
    for name, version in theirs.items():
        if version != controller[name]:
            return f"has {name} {version}, and this machine has {controller[name]}"
    return None


def locate(wanted: dict[str, str]) -> Path:
    """The folder that holds the controller's version of our packages."""
    if problem := difference(versions(), wanted):
        raise LookupError(problem)
    problem = "has no mcastlab; install it where that worker's Python finds it"
    for root in (Path(folder).absolute() for folder in sys.path):
        if os.path.isfile(root / "router/core.py") and os.path.isdir(root / "controller"):
            if (found := digest(root)) == wanted["code"]:
                break
            problem = (
                f"has another version of mcastlab (code {found} in {root}, not {wanted['code']});"
                " install the same one everywhere"
            )
    else:
        raise LookupError(problem)
    for library in LIBRARIES:
        if importlib.util.find_spec(library) is None:
            raise LookupError(f"has no {library}, which mcastlab needs")
    return root


def objection(wanted: dict[str, str]) -> str | None:
    try:
        locate(wanted)
    except LookupError as error:
        return str(error)
    return None


class Child:
    """A process that runs a module's `serve`. Its socket and its standard input close with us."""

    def __init__(self, root: Path, module: str) -> None:
        self.socket, theirs = socket.socketpair()
        arguments = ["mcastlab-cluster", module, "serve", str(theirs.fileno())]
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", root / "mcastlab.py", "--serve", *arguments],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.PIPE,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONHASHSEED": "0"},
                start_new_session=True,
            )

    def end(self, grace: float = 0.0) -> int:
        self.socket.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(grace)
        if self.process.returncode is None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.communicate()
        return self.process.returncode


# Live networks


def offer_agent(operation: str, wanted: dict[str, str], dask_worker: Any) -> str | None:
    """Let one connection ask for `operation`, and so become the stream of a new agent."""
    try:
        root = locate(wanted)
    except LookupError as error:
        return str(error)

    async def attach(comm: Any) -> None:
        del dask_worker.handlers[operation]
        child = Child(root, "controller.drivers.cluster.agent")
        try:
            await relay(comm, child.socket)
        finally:
            try:
                await asyncio.to_thread(child.end, 10)
            finally:
                comm.abort()

    dask_worker.handlers[operation] = attach
    loop = asyncio.get_running_loop()
    loop.call_later(UNCLAIMED_OFFER_LIFE, dask_worker.handlers.pop, operation, None)
    return None


async def relay(comm: Any, local: socket.socket) -> None:
    """Carry bytes between a Dask connection and a socket, until either ends. Both ends run this."""
    tcp = getattr(getattr(comm, "stream", None), "socket", None)
    if tcp is not None and sys.platform == "linux":
        tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, CUT_OFF_AFTER * 1000)
    reader, writer = await asyncio.open_connection(sock=local)
    missed_heartbeats = 0

    async def outwards() -> None:
        while data := await reader.read(1 << 18):
            await comm.write(data)

    async def inwards() -> None:
        nonlocal missed_heartbeats
        while True:
            # Never waits for room: a full TCP window would look like a cut.
            writer.write(await comm.read())
            missed_heartbeats = 0

    async def heartbeat() -> None:
        """Gives the kernel something to miss. Counts beats, so our own stall accuses nobody."""
        nonlocal missed_heartbeats
        while missed_heartbeats < FROZEN_AFTER_HEARTBEATS:
            missed_heartbeats += 1
            await comm.write(b"")
            await asyncio.sleep(HEARTBEAT_INTERVAL)

    async def until_closed(work: Callable[[], Awaitable[None]]) -> None:
        with contextlib.suppress(OSError):
            await work()

    tasks = [asyncio.create_task(until_closed(work)) for work in (outwards, inwards, heartbeat)]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        writer.transport.abort()
        await asyncio.sleep(0)  # The transport closes its socket on the loop's next turn.


# Sweeps


def perform(run: str, wanted: dict[str, str], request: bytes) -> bytes | str:
    """A Dask task: a sweep process's answer to the request, or why there is none."""
    worker: Any = distributed.get_worker()
    key = worker.get_current_task()
    idle: dict[Any, str] = vars(worker).setdefault("mcastlab_idle", {})
    # Whoever pops an entry owns its process.
    spare = next((e for e, owner in idle.copy().items() if owner == run and idle.pop(e, "")), None)
    try:
        child = spare[0] if spare else Child(locate(wanted), "controller.experiments.pool")
    except LookupError as error:
        return f"Dask worker {worker.address} {error}"

    try:
        with Connection(os.dup(child.socket.fileno())) as connection:
            connection.send_bytes(request)
            while not connection.poll(HEARTBEAT_INTERVAL):
                state = getattr(worker.state.tasks.get(key), "state", "cancelled")
                if state == "cancelled" or worker.status.name in ("closing", "closed"):
                    raise EOFError
            answer = connection.recv_bytes()
    except (EOFError, OSError):
        status = child.end(HEARTBEAT_INTERVAL)
        how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        return f"the process on {worker.address} {how}"

    entry = child, object()  # A timer must not end a process that has been used again since.
    idle[entry] = run
    timer = threading.Timer(IDLE_PROCESS_LIFE, lambda: idle.pop(entry, None) and child.end())
    timer.daemon = True
    timer.start()
    return answer
