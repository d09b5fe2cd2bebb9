"""A capture that another program reads as it is made. The network never waits for that reader.

What the pipe has no room for waits in a scratch file, so a slow reader loses nothing.
"""

import asyncio
import contextlib
import errno
import os
import sys
import tempfile
from collections.abc import Callable

from controller.errors import InputError, NetworkError
from controller.traffic.pcap import Encoder, Record

_CHUNK = 1 << 16
# Seconds between attempts to open a FIFO. A writer is not notified when a reader appears.
_LOOK_EVERY = 0.05
_TIMEOUT = 1.0


def take_standard_output() -> int:
    """Return a descriptor for standard output, and send all other output to standard error."""
    if os.isatty(1):
        raise InputError("a capture is not for a terminal; pipe it, as in `| wireshark -k -i -`")
    taken = os.dup(1)
    os.dup2(2, 1)
    sys.stdout.flush()
    return taken


async def open_fifo(path: str, on_waiting: Callable[[], None]) -> int:
    """Open a FIFO for writing, once some program has opened it for reading."""
    waited = False
    while True:
        try:
            return os.open(path, os.O_WRONLY | os.O_NONBLOCK)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise InputError(f"cannot write {path}: {error.strerror}") from None
        if not waited:
            on_waiting()
        waited = True
        await asyncio.sleep(_LOOK_EVERY)


class PipeSink:
    def __init__(
        self,
        pipe: int,
        encoder: Encoder,
        on_broken: Callable[[str], None],
        on_waiting: Callable[[], None],
    ) -> None:
        self._on_waiting = on_waiting
        self._pipe, self._encoder, self._on_broken = pipe, encoder, on_broken
        self._loop = asyncio.get_running_loop()
        self._records: list[Record] = []
        self._backlog = tempfile.TemporaryFile()  # noqa: SIM115
        self._sent = 0  # How many bytes of the backlog have been written to the pipe.
        self._caught_up = asyncio.Event()
        self._caught_up.set()
        self._is_broken = False
        self._error: str | None = None
        os.set_blocking(pipe, False)
        self._loop.call_soon(self._write)  # Wireshark waits for the header.

    def add(self, record: Record) -> None:
        if not self._records:
            self._loop.call_soon(self._write)
        self._records.append(record)

    async def close(self) -> None:
        """Wait for the reader to take the backlog, but only briefly if we are being stopped."""
        try:
            self._write()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._caught_up.wait(), _TIMEOUT)
            if self._is_waiting and (task := asyncio.current_task()) and task.cancelling():
                self._on_broken("its reader is behind")
            elif self._is_waiting:
                self._on_waiting()
                await self._caught_up.wait()
            if self._error is not None:
                raise NetworkError(f"the capture is incomplete: {self._error}")
        finally:
            self._wait_for_room(False)
            self._is_broken = True
            self._backlog.close()
            # Other processes may share the pipe, and expect it to block.
            os.set_blocking(self._pipe, True)
            os.close(self._pipe)

    def _write(self) -> None:
        records, self._records = self._records, []
        if self._is_broken:
            return
        try:
            self._backlog.writelines(self._encoder.encode(records))
            self._backlog.flush()
            while chunk := os.pread(self._backlog.fileno(), _CHUNK, self._sent):
                self._sent += os.write(self._pipe, chunk)
            self._sent = self._backlog.seek(0)
            self._backlog.truncate()
        except BlockingIOError:
            self._wait_for_room(True)
            return
        except OSError as error:
            self._is_broken = True
            if not isinstance(error, ConnectionError):
                self._error = str(error.strerror).lower()
            self._on_broken(self._error or "its reader has gone")
        self._wait_for_room(False)

    @property
    def _is_waiting(self) -> bool:
        return not self._caught_up.is_set()

    def _wait_for_room(self, waiting: bool) -> None:
        if waiting and not self._is_waiting:
            self._loop.add_writer(self._pipe, self._write)
        elif self._is_waiting and not waiting:
            self._loop.remove_writer(self._pipe)
        (self._caught_up.clear if waiting else self._caught_up.set)()
