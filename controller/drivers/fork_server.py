"""The client of `router.runtime.fork_server`, the process that forks the workers.

The server exits when the controller does. This module imports little, so that the command line can
start the server before its own slow imports.
"""

import contextlib
import os
import resource
import socket
import subprocess
import sys
from collections.abc import Iterator
from typing import Any
lazy import asyncio

from controller.errors import NetworkError
lazy from router.runtime.fork_server import FORK, KILL, REQUEST

_LAUNCHER = os.path.normpath(os.path.join(__file__, "../../../mcastlab.py"))


def start_server(
    title: str, function: str, connection: Any, **settings: Any
) -> subprocess.Popen[bytes]:
    """Start a process that calls `function`, given as "module.name".

    The function's argument is the descriptor of `connection`, which is closed in this process.
    """
    # The launcher is run by its path, so that another module of the same name cannot shadow it.
    serve = sys.executable, "-P", _LAUNCHER, "--serve"
    usual: dict[str, Any] = {
        "stdin": subprocess.DEVNULL,
        "stdout": 2,  # A plugin's prints must not get into JSON output.
        "start_new_session": True,  # Ctrl-C is the controller's to handle.
    }
    with connection:
        descriptor = connection.fileno()
        command = [*serve, title, *function.rsplit(".", 1), str(descriptor)]
        return subprocess.Popen(command, pass_fds=[descriptor], **usual | settings)


class ForkServerClient:
    def __init__(self) -> None:
        self.descriptors = resource.getrlimit(resource.RLIMIT_NOFILE)  # Its workers inherit this.
        # macOS can discard a socket that is closed while it is being passed to another process. So
        # each one is kept open until the server has acknowledged it.
        self._sockets_in_transit: list[socket.socket] = []
        self._reading_loop: asyncio.AbstractEventLoop | None = None
        self._control, theirs = socket.socketpair()
        env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # Threads and fork don't mix.
        self._process = start_server(
            "mcastlab-routers", "router.runtime.fork_server.main", theirs, env=env
        )

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def fork(self, number: int) -> socket.socket:
        return self._request(number, kill=False)

    async def kill(self, number: int) -> None:
        with self._request(number, kill=True) as receipt:
            receipt.setblocking(False)
            await asyncio.get_running_loop().sock_recv(receipt, 1)

    def close(self) -> None:
        """Stop the server. This blocks briefly, so that a second Ctrl-C cannot interrupt it."""
        self._expect_no_answers()
        with contextlib.suppress(OSError):
            self._control.shutdown(socket.SHUT_RDWR)
        self._control.close()
        try:
            self._process.wait(30)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def abandon(self) -> None:
        """Kill a server that has forked no workers, without waiting for it to finish starting."""
        self._process.kill()
        self.close()

    def _request(self, number: int, *, kill: bool) -> socket.socket:
        letter = KILL if kill else FORK
        ours, theirs = socket.socketpair()
        try:
            socket.send_fds(self._control, [REQUEST.pack(letter, number)], [theirs.fileno()])
        except OSError as error:
            ours.close()
            theirs.close()
            raise NetworkError(f"cannot reach the router processes: {error}") from error
        self._sockets_in_transit.append(theirs)
        if self._reading_loop is None:
            self._reading_loop = asyncio.get_running_loop()
            self._reading_loop.add_reader(self._control.fileno(), self._read_answers)
            # uvloop's `add_reader` has just made the socket non-blocking.
            self._control.setblocking(True)
        # Read now, or a burst of requests could fill the socket in both directions and deadlock.
        self._read_answers()
        return ours

    def _read_answers(self) -> None:
        with contextlib.suppress(BlockingIOError):
            with contextlib.suppress(ConnectionError):
                while self._control.recv(1, socket.MSG_DONTWAIT):
                    self._sockets_in_transit.pop(0).close()
            self._expect_no_answers()

    def _expect_no_answers(self) -> None:
        if self._reading_loop is not None:
            self._reading_loop.remove_reader(self._control.fileno())
            self._reading_loop = None
        while self._sockets_in_transit:
            self._sockets_in_transit.pop().close()


_ahead: list[ForkServerClient] = []


@contextlib.contextmanager
def started_ahead() -> Iterator[None]:
    """Start a fork server now, for the first network that is launched meanwhile."""
    with contextlib.suppress(OSError):  # The launch will say what is wrong.
        _ahead.append(ForkServerClient())
    try:
        yield
    finally:
        if _ahead:
            _ahead.pop().abandon()


def take_fork_server() -> ForkServerClient:
    if _ahead:
        fork_server = _ahead.pop()
        if fork_server.descriptors == resource.getrlimit(resource.RLIMIT_NOFILE):
            return fork_server
        fork_server.abandon()
    return ForkServerClient()
