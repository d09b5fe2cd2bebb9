"""The files in which a host differs from the machine. This runs in the namespace helper.

Programs that find each other through shared memory or a socket in /run would go round the network.
So each host has its own of those, and its own machine id. All hosts share a few files in /etc, by
which they know each other's names and ask no name server.
"""

import contextlib
import grp
import os
import pwd
import re
import socket
import sys
import tempfile
from pathlib import Path

from controller.hosts import linux

_OWN_FOLDERS = "/dev/shm", "/run"
# What stays in reach in those: the desktop's display and sound, removable disks, and the places
# where NixOS, Flatpak and WSL keep the system's own programs.
_KEPT = (
    "/run/user",
    "/run/media",
    "/run/current-system",
    "/run/opengl-driver",
    "/run/wrappers",
    "/run/host",
    "/run/WSL",
)
_MACHINE_IDS = "/etc/machine-id", "/var/lib/dbus/machine-id"
_X_LOCAL, _X_ANY = b"\x01\x00", b"\xff\xff"  # The address families of an Xauthority file's entries.
_FIRST_PERSON = 1000  # Lower ids are the system's accounts.


class SharedFiles:
    def __init__(self) -> None:
        accounts = {"/etc/passwd": _users(), "/etc/group": _groups()}
        for path, text in {
            **accounts,
            "/etc/resolv.conf": "",
            "/etc/nsswitch.conf": _services(),
        }.items():
            with contextlib.suppress(OSError):
                os.close(_mount_over(path, text))
        _share_the_display()
        self._names: int | None = None
        with contextlib.suppress(FileNotFoundError):
            self._names = _mount_over("/etc/hosts", "127.0.0.1 localhost\n::1 ip6-localhost\n")

    def add_names(self, lines: str) -> None:
        if self._names is not None:
            os.write(self._names, lines.encode())


def make_own_folders() -> None:
    """Call this in a new host's own mount and IPC namespaces."""
    users = os.getcwd(), os.path.expanduser("~"), tempfile.gettempdir(), sys.prefix
    wanted = [*_KEPT, os.environ.get("XDG_RUNTIME_DIR", ""), *users]
    for folder in map(os.path.realpath, filter(os.path.isdir, _OWN_FOLDERS)):
        inside = (
            path for path in wanted if path.startswith(f"{folder}/") and os.access(path, os.F_OK)
        )
        kept = {path: os.open(path, os.O_PATH) for path in sorted(inside)}
        linux.mount("tmpfs", folder, "tmpfs", linux.NO_DEVICES)
        for path, descriptor in kept.items():
            os.makedirs(path, exist_ok=True)
            linux.mount(f"/proc/self/fd/{descriptor}", path, flags=linux.BIND | linux.RECURSIVE)
    with contextlib.suppress(OSError):
        os.mkdir("/run/lock")
    with contextlib.suppress(OSError):
        linux.mount("mqueue", "/dev/mqueue", "mqueue")
    machine_id = os.urandom(16).hex() + "\n"
    for path in filter(os.path.exists, _MACHINE_IDS):
        _mount_over(path, machine_id)


def _share_the_display() -> None:
    """X's cookies are filed under the machine's name, so a host with another would find none."""
    path = os.environ.get("XAUTHORITY") or os.path.expanduser("~/.Xauthority")
    with contextlib.suppress(OSError):
        entries, name = Path(path).read_bytes(), os.fsencode(socket.gethostname())
        address = len(name).to_bytes(2) + name
        os.close(
            _mount_over(path, os.fsdecode(entries.replace(_X_LOCAL + address, _X_ANY + address)))
        )


def _mount_over(path: str, text: str) -> int:
    """Mount a temporary file over `path`, for our processes alone, and return its descriptor.

    The temporary file is unlinked at once, so nothing is left behind.
    """
    with tempfile.NamedTemporaryFile() as file:
        file.write(os.fsencode(text))
        file.flush()
        linux.mount(file.name, path, flags=linux.BIND)
        return os.dup(file.fileno())


def _lines(path: str) -> list[str]:
    try:
        return os.fsdecode(Path(path).read_bytes()).splitlines(keepends=True)
    except OSError:
        return []


def _services() -> str:
    """With no DNS among the sources, an unknown name is "no such name", and not "try again"."""
    lines = _lines("/etc/nsswitch.conf")
    mdns = [
        each
        for line in lines
        if line.startswith("hosts:")
        for each in re.findall(r"mdns\w*_minimal", line)
    ]
    others = "".join(line for line in lines if not line.startswith("hosts:"))
    return f"hosts: {' '.join(['files', *mdns])}\n{others}"


# A daemon insists that its files belong to its own account, such as `avahi`. Only the user's ids
# exist in our user namespace, so the system's accounts get those, after the user's own entry.


def _users() -> str:
    own = ""
    with contextlib.suppress(KeyError):
        own = ":".join(map(str, pwd.getpwuid(os.geteuid()))) + "\n"
    return own + "".join(
        _with_ids(line, os.geteuid(), os.getegid()) for line in _lines("/etc/passwd")
    )


def _groups() -> str:
    own = ""
    with contextlib.suppress(KeyError):
        own = f"{grp.getgrgid(os.getegid()).gr_name}:x:{os.getegid()}:\n"
    return own + "".join(_with_ids(line, os.getegid()) for line in _lines("/etc/group"))


def _with_ids(line: str, *ids: int) -> str:
    fields = line.split(":")
    if len(fields) > 3 and fields[2].isdecimal() and 0 < int(fields[2]) < _FIRST_PERSON:
        fields[2 : 2 + len(ids)] = map(str, ids)
    return ":".join(fields)
