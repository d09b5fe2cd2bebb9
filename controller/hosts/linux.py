"""The system calls that Python lacks, and what to say when the system refuses them."""

import contextlib
import ctypes
import fcntl
import os
import socket
import struct
from collections.abc import Iterator
from pathlib import Path

MOUNTS, NAMES, IPC = 0x20000, 0x4000000, 0x8000000
USER, PIDS, NETWORK = 0x10000000, 0x20000000, 0x40000000
BIND, RECURSIVE = 0x1000, 0x4000
NO_DEVICES = 0x6  # nosuid and nodev.
_RECURSIVELY_PRIVATE = 0x44000
_NOTHING_SPECIAL = 0xE  # nosuid, nodev and noexec.
NETWORK_CAPABILITIES = (10, 11, 12, 13)  # Low ports, broadcast, administration and raw sockets.
ROUTER_CAPABILITIES = (*NETWORK_CAPABILITIES, 21)  # FRR will not start without CAP_SYS_ADMIN.
_GET_FLAGS, _SET_FLAGS, _UP = 0x8913, 0x8914, 1  # Of an interface.
_PIDFD_OPEN = 434  # The system call's number, which x86 and Arm have in common.

_libc = ctypes.CDLL(None, use_errno=True)


def _check(result: int) -> None:
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def unshare(kinds: int) -> None:
    os.unshare(kinds)
    if kinds & MOUNTS:
        mount("none", "/", flags=_RECURSIVELY_PRIVATE)


def enter(namespace: int) -> None:
    os.setns(namespace)


@contextlib.contextmanager
def in_network(namespace: int) -> Iterator[None]:
    """Enter a network namespace for the length of a block."""
    before = os.open("/proc/self/ns/net", os.O_RDONLY)
    try:
        enter(namespace)
        yield
    finally:
        enter(before)
        os.close(before)


def mount(source: str, target: str, kind: str = "", flags: int = _NOTHING_SPECIAL) -> None:
    _check(
        _libc.mount(source.encode(), target.encode(), kind.encode(), ctypes.c_ulong(flags), None)
    )


def become_helper() -> None:
    """Enter a new user namespace, and new mount, UTS, PID and network namespaces inside it.

    The user's ids are mapped to themselves, so files that programs make belong to the user, and no
    program runs as root.
    """
    user, group = os.geteuid(), os.getegid()
    unshare(USER)
    for name, text in (
        ("setgroups", "deny"),
        ("uid_map", f"{user} {user} 1"),
        ("gid_map", f"{group} {group} 1"),
    ):
        Path("/proc/self", name).write_text(text)
    unshare(MOUNTS | NAMES | PIDS | NETWORK)


def pass_on_capabilities(capabilities: tuple[int, ...]) -> None:
    """Let the programs that we start inherit these capabilities.

    They apply only inside our user namespace, so they give no rights on the real network.
    """
    header, sets = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
    _check(_libc.capget(header, sets))
    # This word of the structure is the inheritable set.
    sets[2] = sum(1 << capability for capability in capabilities)
    _check(_libc.capset(header, sets))
    for capability in capabilities:
        # PR_CAP_AMBIENT with PR_CAP_AMBIENT_RAISE keeps the capability across exec.
        _check(_libc.prctl(*map(ctypes.c_ulong, (47, 2, capability, 0, 0))))


def bring_up(interface: str) -> None:
    """This is many times quicker than by pyroute2."""
    request, name = struct.Struct("16sH22x"), interface.encode()
    with socket.socket(type=socket.SOCK_DGRAM) as handle:
        _, flags = request.unpack(fcntl.ioctl(handle, _GET_FLAGS, request.pack(name, 0)))
        fcntl.ioctl(handle, _SET_FLAGS, request.pack(name, flags | _UP))


def set_if_present(setting: str, value: str) -> None:
    with contextlib.suppress(OSError):
        Path("/proc/sys/net", setting).write_text(value)


def outside_pid(pid: int) -> int:
    """Translate a pid in our PID namespace to the one that the rest of the machine sees.

    This works because our /proc is still the one that was mounted outside.
    """
    # A Python that was built with old kernel headers, such as conda's, has no os.pidfd_open.
    _check(handle := _libc.syscall(*map(ctypes.c_long, (_PIDFD_OPEN, pid, 0))))
    try:
        return int(Path(f"/proc/self/fdinfo/{handle}").read_text().split("Pid:")[1].split()[0])
    finally:
        os.close(handle)


def refusal(error: OSError, root: Path = Path("/")) -> str:
    """Explain why the system refused a user namespace, and how to allow it."""

    def says(path: str, value: str) -> bool:
        return (root / path).is_file() and value in (root / path).read_text().split("\n")

    for setting, bad, good, who in (
        (
            "kernel/apparmor_restrict_unprivileged_userns",
            "1",
            0,
            "AppArmor, as on Ubuntu 24.04 and GitHub's runners,",
        ),
        ("kernel/unprivileged_userns_clone", "0", 1, "this kernel"),
        ("user/max_user_namespaces", "0", 1000, "this kernel"),
    ):
        if says(f"proc/sys/{setting}", bad):
            cure = f"sudo sysctl -w {setting.replace('/', '.')}={good}"
            return f"hosts need user namespaces, which {who} refuses; allow them with: {cure}"
    if (root / ".dockerenv").exists() or says("proc/self/status", "Seccomp:\t2"):
        return (
            "hosts need user namespaces, which this container refuses; with Docker, add"
            " --security-opt seccomp=unconfined --security-opt apparmor=unconfined"
        )
    return f"hosts need user namespaces, and this system refuses them: {error.strerror}"
