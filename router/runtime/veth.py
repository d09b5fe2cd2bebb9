"""The settings of a host's veth pair, and of the packet socket on its far end."""

import ctypes
import fcntl
import socket
import struct

SOL_PACKET = 263
_STATISTICS, _VNET_HDR, _IGNORE_OUTGOING = 6, 15, 23
_SIOCETHTOOL, _GET_STRINGS, _SET_FEATURES, _FEATURE_NAMES = 0x8946, 0x1B, 0x3B, 4
_NAME_SIZE, _MOST_FEATURES = 32, 256
# The offloads that a virtio header can describe. It cannot describe others, as for tunnels.
_OFFLOADS = {"tx-checksum-ip-generic", "tx-tcp-segmentation", "tx-tcp6-segmentation"}


def use_virtio_header(packet_socket: socket.socket) -> None:
    # Without this, the socket would read back the segments that are cut from its own frames.
    packet_socket.setsockopt(SOL_PACKET, _IGNORE_OUTGOING, 1)
    packet_socket.setsockopt(SOL_PACKET, _VNET_HDR, 1)


def has_virtio_header(packet_socket: socket.socket) -> bool:
    try:
        return bool(packet_socket.getsockopt(SOL_PACKET, _VNET_HDR))
    except OSError:
        return False


def overflows(packet_socket: socket.socket) -> int:
    """How many frames have found its buffer full since this was last asked."""
    return memoryview(packet_socket.getsockopt(SOL_PACKET, _STATISTICS, 8)).cast("I")[1]


def set_offload(handle: socket.socket, interface: str, *, on: bool) -> None:
    """While it is on, the interface passes on unfinished checksums and TCP's large segments.

    `handle` is any socket of the interface's network namespace.
    """
    names = _features or _read_features(handle, interface)
    changed = wanted = 0
    for bit, name in enumerate(names):
        is_offload = name.startswith(("tx-checksum-", "tx-gso-list")) or name.endswith(
            "-segmentation"
        )
        changed |= (is_offload and name != "tx-generic-segmentation") << bit
        wanted |= (on and name in _OFFLOADS) << bit
    shifts = range(0, len(names), 32)
    words = [each >> shift & 0xFFFF_FFFF for shift in shifts for each in (changed, wanted)]
    _ethtool(
        handle, interface, struct.pack(f"{2 + len(words)}I", _SET_FEATURES, len(shifts), *words)
    )


_features: list[str] = []  # In the order of their bits, which differs between kernels.


def _read_features(handle: socket.socket, interface: str) -> list[str]:
    request = struct.pack("3I", _GET_STRINGS, _FEATURE_NAMES, 0) + bytes(
        _NAME_SIZE * _MOST_FEATURES
    )
    answer = _ethtool(handle, interface, request)
    (count,) = struct.unpack_from("8xI", answer)
    names = struct.unpack_from("12x" + f"{_NAME_SIZE}s" * count, answer)
    _features[:] = [name.rstrip(b"\0").decode() for name in names]
    return _features


def _ethtool(handle: socket.socket, interface: str, request: bytes) -> bytes:
    buffer = ctypes.create_string_buffer(request)
    fcntl.ioctl(
        handle, _SIOCETHTOOL, struct.pack("16sP16x", interface.encode(), ctypes.addressof(buffer))
    )
    return buffer.raw
