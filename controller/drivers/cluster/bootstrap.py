"""The only code that runs inside a Dask worker's own process.

This file is sent to the worker as text with each call, and imports nothing of mcastlab. That lets
it report that mcastlab is missing there or has another version, and it cannot import a stray
`controller.py` from the worker's folder by mistake. The real work is done in child processes, which
have their own random numbers and plugins, and cannot crash the worker.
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
# The connection counts as cut when the peer's kernel has acknowledged nothing for this many
# seconds. A kernel acknowledges data however busy its CPUs are.
CUT_OFF_AFTER = 5
FROZEN_AFTER_HEARTBEATS = 60
IDLE_PROCESS_LIFE = 2.0
UNCLAIMED_OFFER_LIFE = 60.0


# Checking that the worker has the same program as the controller


def versions() -> dict[str, str]:
    dask_version = distributed.__version__  # type: ignore[attr-defined]
    return {"Python": "{}.{}".format(*sys.version_info), "distributed": dask_version}


def digest(root: Path) -> str:
    """Hash the source, because two checkouts of one version may give different results."""
    check = hashlib.sha256()
    paths = [path for name in PACKAGES for path in (root / name).rglob("*.py")]
    for path in sorted([*paths, *root.glob("mcastlab.py")]):
        module = path.relative_to(root).with_suffix("").parts
        # Skip editors' backup copies, and pytest's entry point, which a wheel puts elsewhere.
        if all(part.isidentifier() for part in module) and path.stem != "mcastlab_pytest":
            check.update(repr((module, path.read_bytes().splitlines())).encode())
    return check.hexdigest()[:12]


def difference(theirs: dict[str, str], controller: dict[str, str]) -> str | None:
    for name, version in theirs.items():
        if version != controller[name]:
            return f"has {name} {version}, and this machine has {controller[name]}"
    return None


def locate(wanted: dict[str, str]) -> Path:
    """Return the folder that holds the controller's version of our packages.

    If there is none, or a library is missing, raise LookupError with the reason.
    """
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
    """Return the reason why this worker cannot run our code, or None if it can."""
    try:
        locate(wanted)
    except LookupError as error:
        return str(error)
    return None


class Child:
    """A process that runs a module's `serve` function.

    Its socket and its standard input close when the Dask worker ends, so it can end too.
    """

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
    """Register a handler named `operation` with the Dask worker, to be used once.

    The connection that calls it becomes the stream of a new agent. The result is None, or the
    reason why this worker cannot run an agent.
    """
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
            # Never wait for the local socket to drain. If we stopped reading, the TCP window would
            # fill, and the peer would take that for a cut connection.
            writer.write(await comm.read())
            missed_heartbeats = 0

    async def heartbeat() -> None:
        """Send empty messages, so that TCP notices a cut even on an idle connection.

        Return if the peer has been silent for too long. The silence is counted in our own
        heartbeats and not in seconds, so a pause of this process is not blamed on the peer.
        """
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
    """Run as a Dask task: pass the request to a sweep process, and return its pickled answer.

    If there is no answer, return the reason as text. The process is kept for a short while, so that
    the next task of the same run can use it.
    """
    worker: Any = distributed.get_worker()
    key = worker.get_current_task()
    idle: dict[Any, str] = vars(worker).setdefault("mcastlab_idle", {})
    # Several threads may look for an idle process. It belongs to the one that pops its entry.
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
    except EOFError, OSError:
        status = child.end(HEARTBEAT_INTERVAL)
        how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        return f"the process on {worker.address} {how}"

    # Each idle period has a key of its own, so that an earlier period's timer cannot end the
    # process.
    entry = child, object()
    idle[entry] = run
    timer = threading.Timer(IDLE_PROCESS_LIFE, lambda: idle.pop(entry, None) and child.end())
    timer.daemon = True
    timer.start()
    return answer
