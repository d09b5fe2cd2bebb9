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
    """`stdout` and `stderr` are streams of bytes. `pid` is as the rest of the machine knows it."""

    def __init__(
        self,
        line: HelperClient,
        pids: tuple[int, int],
        stdout: asyncio.StreamReader,
        stderr: asyncio.StreamReader,
        status: asyncio.StreamReader,
    ) -> None:
        self._line = line
        self._inner_pid = pids[0]
        self.pid = pids[1]
        self.stdout = stdout
        self.stderr = stderr
        self._status = asyncio.ensure_future(status.read())

    @property
    def returncode(self) -> int | None:
        """None while it runs, and minus the signal that ended it. The network's end is SIGKILL."""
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
        """To it and its children."""
        with contextlib.suppress(NetworkError):
            self._line.ask_now(NamespaceHelper.send_signal, self._inner_pid, number)

    def terminate(self) -> None:
        self.send_signal(signal.SIGTERM)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)

    async def stop(self) -> int:
        """As by Ctrl-C, and by force if that does not do."""
        self.send_signal(signal.SIGINT)
        try:
            await asyncio.wait([self._status], timeout=GRACE)
        finally:
            self.kill()
        return await self.wait()


async def piped(cleanup: contextlib.ExitStack) -> tuple[asyncio.StreamReader, int]:
    """A stream, and the descriptor to write it by, which `cleanup` closes."""
    ours, theirs = os.pipe()
    cleanup.callback(os.close, theirs)
    reader = asyncio.StreamReader(UNREAD_OUTPUT)
    pipe = open(ours, "rb", buffering=0)  # noqa: SIM115  (The transport closes it.)
    await asyncio.get_running_loop().connect_read_pipe(
        lambda: asyncio.StreamReaderProtocol(reader), pipe
    )
    return reader, theirs
