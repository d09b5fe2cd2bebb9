"""A capture that goes to a file, in the order of time.

Worker processes report their datagrams in order, but not in step with each other. So records are
sorted a batch at a time into a scratch file, and the batches are merged when the capture closes.
"""

import contextlib
import heapq
import os
import struct
import tempfile
from collections.abc import Iterator
from operator import itemgetter
from typing import IO

from controller.errors import InputError, NetworkError
from controller.traffic.pcap import Encoder, Record
from topologies import TopologyError
from topologies.files import atomic_writer

BATCH_BYTES = 8 << 20
_RECORD_OVERHEAD = 200  # The memory that Python uses for a record beyond its frame, in bytes.
_SPOOLED = struct.Struct("<qI")


class FileSink:
    def __init__(self, path: str, encoder: Encoder, *, in_order: bool) -> None:
        self._path, self._encoder, self._in_order = path, encoder, in_order
        self._batch: list[Record] = []
        self._batch_bytes = 0
        self._spool: IO[bytes] | None = None
        self._spooled: list[tuple[int, int]] = []  # Where each batch starts and ends.
        self._error: OSError | None = None
        self._files = contextlib.ExitStack()
        try:
            self._file = self._files.enter_context(atomic_writer(path))
        except TopologyError as error:
            raise InputError(str(error)) from None

    def add(self, record: Record) -> None:
        if self._error is None:
            self._batch.append(record)
            self._batch_bytes += len(record[-1]) + _RECORD_OVERHEAD
            if self._batch_bytes >= BATCH_BYTES:
                try:
                    self._set_batch_aside()
                except OSError as error:  # A full disk must not stop the network.
                    self._error = error

    async def close(self) -> None:
        try:
            with self._files:
                if self._error is not None:
                    raise self._error
                self._batch.sort(key=itemgetter(0))
                batches = [self._read_back(*extent) for extent in self._spooled]
                merged = heapq.merge(*batches, self._batch, key=itemgetter(0))
                self._file.writelines(self._encoder.encode(merged))
        except TopologyError as error:
            raise NetworkError(str(error)) from None

    def _set_batch_aside(self) -> None:
        batch, self._batch, self._batch_bytes = self._batch, [], 0
        if self._in_order:
            self._file.writelines(self._encoder.encode(batch))
            return
        if self._spool is None:
            # The scratch file goes in the capture's folder, because /tmp may be held in memory.
            folder = os.path.dirname(os.path.realpath(self._path))
            is_device = os.path.exists(self._path) and not os.path.isfile(self._path)
            scratch = tempfile.TemporaryFile(dir=None if is_device else folder)  # noqa: SIM115
            self._spool = self._files.enter_context(scratch)
        start = self._spool.tell()
        for when, frame in sorted(batch, key=itemgetter(0)):
            self._spool.write(_SPOOLED.pack(when, len(frame)) + frame)
        self._spool.flush()
        self._spooled.append((start, self._spool.tell()))

    def _read_back(self, offset: int, end: int) -> Iterator[Record]:
        assert self._spool is not None
        spool = self._spool.fileno()
        while offset < end:
            when, size = _SPOOLED.unpack(os.pread(spool, _SPOOLED.size, offset))
            yield when, os.pread(spool, size, offset + _SPOOLED.size)
            offset += _SPOOLED.size + size
