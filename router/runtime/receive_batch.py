"""Reads many frames from a socket in one system call, with `recvmmsg`, which Python lacks."""

import contextlib
import ctypes
import errno
import functools
import mmap
import socket

FRAMES_A_WAKE = 138  # A host that floods fills its own socket, and the others get their turns.
# Room for the largest frame. The excess keeps the slots from competing for the same cache lines.
_SLOT = 65536 + 1600


class _Vector(ctypes.Structure):
    _fields_ = (("base", ctypes.c_void_p), ("length", ctypes.c_size_t))


class _MessageHeader(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_void_p),
        ("name_length", ctypes.c_uint),
        ("vectors", ctypes.POINTER(_Vector)),
        ("vector_count", ctypes.c_size_t),
        ("control", ctypes.c_void_p),
        ("control_length", ctypes.c_size_t),
        ("flags", ctypes.c_int),
    )


class _Message(ctypes.Structure):
    _fields_ = (("header", _MessageHeader), ("length", ctypes.c_uint))


class BatchReader:
    def __init__(self) -> None:
        self._receive = getattr(ctypes.CDLL(None, use_errno=True), "recvmmsg", None)
        # Memory is taken only for the pages that are written.
        memory = mmap.mmap(-1, FRAMES_A_WAKE * _SLOT, mmap.MAP_PRIVATE)
        self._slots = [memoryview(memory)[at : at + _SLOT] for at in range(0, len(memory), _SLOT)]
        self._messages = (_Message * FRAMES_A_WAKE)()
        for message, slot in zip(self._messages, self._slots, strict=True):
            vector = _Vector(ctypes.addressof(ctypes.c_char.from_buffer(slot)), _SLOT)
            message.header.vectors, message.header.vector_count = ctypes.pointer(vector), 1
        words = memoryview(self._messages).cast("B").cast("I")
        self._lengths = words[_Message.length.offset // 4 :: ctypes.sizeof(_Message) // 4]

    def read(self, opened: socket.socket) -> list[memoryview]:
        """The frames that are waiting. The next call overwrites them."""
        if self._receive is None:
            return self._read_each(opened)
        count = self._receive(opened.fileno(), self._messages, FRAMES_A_WAKE, 0, None)
        if count < 0:
            if ctypes.get_errno() in (errno.ENOSYS, errno.EPERM):
                self._receive = None
            return []
        return [slot[:size] for size, slot in zip(self._lengths[:count], self._slots, strict=False)]

    def _read_each(self, opened: socket.socket) -> list[memoryview]:
        frames = []
        with contextlib.suppress(OSError):
            for slot in self._slots:
                frames.append(slot[: opened.recv_into(slot)])
        return frames


reader = functools.cache(BatchReader)  # All the ports of a process share its buffers.
