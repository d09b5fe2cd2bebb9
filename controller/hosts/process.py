"""A program that runs on a host. It is used as asyncio's own processes are."""

import asyncio
import contextlib
import os
import signal

from controller.errors import NetworkError
from controller.hosts.helper_client import HelperClient
from controller.hosts.namespace_helper import NamespaceHelper

GRACE = 2.0  # Seconds between SIGINT and SIGKILL.
UNREAD_OUTPUT = 4 << 20  # A program that has written twice this waits until some is read.


class Process:
    """A running program, whose `stdout` and `stderr` are streams of bytes.

    `pid` is its process id as seen from outside the hosts.
    """

    def __init__(
        self,
        helper: HelperClient,
        pids: tuple[int, int],
        stdout: asyncio.StreamReader,
        stderr: asyncio.StreamReader,
        status: asyncio.StreamReader,
    ) -> None:
        self._helper = helper
        self._inner_pid = pids[0]
        self.pid = pids[1]
        self.stdout = stdout
        self.stderr = stderr
        self._status = asyncio.ensure_future(status.read())

    @property
    def returncode(self) -> int | None:
        """The exit status, or None while the program runs.

        If a signal ended it, this is minus the signal's number. A program that ended because the
        network closed counts as killed by SIGKILL.
        """
        if not self._status.done():
            return None
        return int((not self._status.cancelled() and self._status.result()) or -signal.SIGKILL)

    async def wait(self) -> int:
        await asyncio.wait([self._status])
        return self.returncode or 0

    async def communicate(self) -> tuple[bytes, bytes]:
        stdout, stderr, _ = await asyncio.gather(
            self.stdout.read(), self.stderr.read(), self.wait()
        )
        return stdout, stderr

    def send_signal(self, number: int) -> None:
        """Send a signal to the program's whole process group."""
        with contextlib.suppress(NetworkError):
            self._helper.ask_now(NamespaceHelper.send_signal, self._inner_pid, number)

    def terminate(self) -> None:
        self.send_signal(signal.SIGTERM)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)

    async def stop(self) -> int:
        """Send SIGINT, as Ctrl-C does, and then SIGKILL if the program does not end in time."""
        self.send_signal(signal.SIGINT)
        try:
            await asyncio.wait([self._status], timeout=GRACE)
        finally:
            self.kill()
        return await self.wait()


async def piped(cleanup: contextlib.ExitStack) -> tuple[asyncio.StreamReader, int]:
    """Make a pipe. Return a reader, and the writing end's descriptor, which `cleanup` closes."""
    ours, theirs = os.pipe()
    cleanup.callback(os.close, theirs)
    reader = asyncio.StreamReader(UNREAD_OUTPUT)
    pipe = open(ours, "rb", buffering=0)  # noqa: SIM115  (The transport closes it.)
    await asyncio.get_running_loop().connect_read_pipe(
        lambda: asyncio.StreamReaderProtocol(reader), pipe
    )
    return reader, theirs
