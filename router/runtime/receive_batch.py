"""Reads many frames from a socket in one system call, with `recvmmsg`, which Python lacks.

A packet socket's ring buffer reads no faster, pins megabytes for each host, and takes 10 ms to set
up.
"""

import contextlib
import ctypes
import errno
import functools
import mmap
import socket

FRAMES_A_WAKE = 128  # A host that floods fills its own socket, and the others get their turns.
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
    def __init__(self, head: int) -> None:
        """The first `head` bytes of each frame are set apart from its body."""
        self._head = head
        self._receive = getattr(ctypes.CDLL(None, use_errno=True), "recvmmsg", None)
        # Memory is taken only for the pages that are written.
        self._heads = mmap.mmap(-1, FRAMES_A_WAKE * head, mmap.MAP_PRIVATE)
        self._bodies = mmap.mmap(-1, FRAMES_A_WAKE * _SLOT, mmap.MAP_PRIVATE)
        heads, bodies = (
            ctypes.addressof(ctypes.c_char.from_buffer(each))
            for each in (self._heads, self._bodies)
        )
        self._messages = (_Message * FRAMES_A_WAKE)()
        for index, message in enumerate(self._messages):
            vectors = _Vector(heads + index * head, head), _Vector(bodies + index * _SLOT, _SLOT)
            message.header.vectors, message.header.vector_count = (_Vector * 2)(*vectors), 2
        words = memoryview(self._messages).cast("B").cast("I")
        self._lengths = words[_Message.length.offset // 4 :: ctypes.sizeof(_Message) // 4]
        self._starts = range(0, FRAMES_A_WAKE * _SLOT, _SLOT)

    def read(self, opened: socket.socket) -> tuple[bytes, list[bytes]]:
        """The heads of the frames that are waiting, one after another, and their bodies."""
        if self._receive is None:
            return self._read_each(opened)
        count = self._receive(opened.fileno(), self._messages, FRAMES_A_WAKE, 0, None)
        if count < 0:
            if ctypes.get_errno() in (errno.ENOSYS, errno.EPERM):
                self._receive = None
            return b"", []
        head, slots = self._head, self._bodies
        places = zip(self._starts, self._lengths[:count], strict=False)
        return self._heads[: count * head], [slots[at : at + size - head] for at, size in places]

    def _read_each(self, opened: socket.socket) -> tuple[bytes, list[bytes]]:
        frames, head = [], self._head
        with contextlib.suppress(OSError):
            for _ in range(FRAMES_A_WAKE):
                frames.append(opened.recv(_SLOT))
        return b"".join(frame[:head] for frame in frames), [frame[head:] for frame in frames]


reader = functools.cache(BatchReader)  # All the ports of a process share its buffers.
