"""The process that owns the namespaces. It builds hosts, and starts programs and sockets in them.

A request is a pickle of a method and its arguments, with descriptors attached; so is the answer.
When the controller's end closes in any way, this process ends, and the kernel ends the rest.
"""

import contextlib
import os
import pickle
import select
import signal
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from typing import Any, NamedTuple

from controller.hosts import linux

LARGEST_REQUEST = 1 << 20
_ALL_PROTOCOLS, _SOL_PACKET, _QDISC_BYPASS = 3, 263, 20
# The interface index of eth0. It is high, because some kernels put tunnel devices in every
# namespace.
_ETH0 = 99


class HostSpec(NamedTuple):
    name: str
    address: str
    mac: str
    gateway: str


class ProgramSpec(NamedTuple):
    argv: list[str]
    environment: dict[str, str]
    folder: str
    has_terminal: bool


class NamespaceHelper:
    def __init__(self) -> None:
        import pyroute2

        self._netlink = pyroute2.IPRoute
        self._home = _namespaces("self", "net", "uts")
        self._hosts: dict[str, list[int]] = {}  # Each one's net, uts and mnt namespaces.
        self._programs: dict[int, tuple[subprocess.Popen[bytes], int]] = {}
        linux.set_if_present("ipv6/conf/default/disable_ipv6", "1")
        self._own_links = self._netlink()
        # The netlink socket is made at first use, in whichever namespace we are in. Make it now.
        self._own_links.link("get", index=1)
        self._names = _mount_over("/etc/hosts", "127.0.0.1 localhost\n")
        _mount_over("/etc/resolv.conf", "")  # With no name server, a DNS lookup fails at once.

    # Requests from the controller. Each returns its result, and a socket to pass back or None.

    def add_names(self, lines: str) -> tuple[None, None]:
        if self._names is not None:
            os.write(self._names, lines.encode())
        return None, None

    def add_host(self, spec: HostSpec) -> tuple[int, socket.socket]:
        """Build a host. Return its holder's pid, and a packet socket on the far end of its eth0."""
        far_end = f"host{len(self._hosts)}"
        with self._visiting_host():
            linux.unshare(linux.NETWORK | linux.NAMES)
            socket.sethostname(spec.name)
            self._wire_up(spec, far_end)
            holder = linux.outside_pid(_start_holder())
        self._hosts[spec.name] = _namespaces(holder, "net", "uts", "mnt")
        cable = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        cable.bind((far_end, _ALL_PROTOCOLS))
        # Bypass the interface's queueing discipline, which may take a second to start working.
        cable.setsockopt(_SOL_PACKET, _QDISC_BYPASS, 1)
        return holder, cable

    def open_socket(self, host: str, kind: int) -> tuple[None, socket.socket]:
        with self._visiting_host():
            linux.enter(self._hosts[host][0])
            return None, socket.socket(socket.AF_INET, kind)

    def start(self, host: str, program: ProgramSpec, *streams: int) -> tuple[tuple[int, int], None]:
        """Start a program on a host, and return its pids inside and outside the PID namespace.

        `streams` are its input, output and errors, and a pipe that will get its exit status.
        """

        def move_in() -> None:
            for namespace in self._hosts[host]:
                linux.enter(namespace)
            os.chdir(program.folder if os.access(program.folder, os.X_OK) else "/")
            if program.has_terminal:
                os.login_tty(os.dup(0))
            else:
                os.setsid()
            signal.signal(signal.SIGINT, signal.SIG_DFL)  # A shell's `&` leaves it ignored.

        stdin, stdout, stderr, status = streams
        child = subprocess.Popen(
            program.argv,
            stdin=stdin,
            stdout=stdout,
            stderr=stderr,
            env=program.environment,
            preexec_fn=move_in,
        )
        self._programs[child.pid] = child, os.dup(status)
        return (child.pid, linux.outside_pid(child.pid)), None

    def send_signal(self, pid: int, number: int) -> tuple[None, None]:
        if pid in self._programs:
            os.killpg(pid, number)
        return None, None

    # Internal work

    def reap(self) -> None:
        """Collect the children that have ended, and report the exit status of each program.

        As the first process of the PID namespace, we also inherit every orphan in it.
        """
        with contextlib.suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if ended[0] in self._programs:
                    child, status = self._programs.pop(ended[0])
                    child.returncode = os.waitstatus_to_exitcode(ended[1])
                    with contextlib.suppress(OSError):
                        os.write(status, str(child.returncode).encode())
                    os.close(status)

    def _wire_up(self, spec: HostSpec, far_end: str) -> None:
        linux.set_if_present("ipv6/conf/default/disable_ipv6", "1")
        linux.set_if_present("ipv4/ping_group_range", f"{os.getegid()} {os.getegid()}")
        with self._netlink() as links:
            peer = {"ifname": far_end, "net_ns_fd": self._home[0]}
            links.link("add", ifname="eth0", index=_ETH0, address=spec.mac, kind="veth", peer=peer)
            (made,) = self._own_links.link("get", ifname=far_end)
            self._own_links.link("set", index=made["index"], state="up")
            linux.finish_checksums("eth0")
            for index in (1, _ETH0):
                links.link("set", index=index, state="up")
            links.addr("add", index=_ETH0, address=spec.address, prefixlen=24)
            links.route("add", dst="0.0.0.0/0", gateway=spec.gateway)

    @contextlib.contextmanager
    def _visiting_host(self) -> Iterator[None]:
        """Return to the helper's own namespaces after a block that enters a host's."""
        try:
            yield
        finally:
            for namespace in self._home:
                linux.enter(namespace)


def _namespaces(pid: int | str, *kinds: str) -> list[int]:
    return [os.open(f"/proc/{pid}/ns/{kind}", os.O_RDONLY) for kind in kinds]


def _mount_over(path: str, text: str) -> int | None:
    """Mount a temporary file over `path`, for our processes alone, and return its descriptor.

    The temporary file is unlinked at once, so nothing is left behind.
    """
    if not os.path.exists(path):
        return None
    with tempfile.NamedTemporaryFile("w", buffering=1) as file:
        file.write(text)
        linux.mount(file.name, path, flags=linux.BIND)
        return os.dup(file.fileno())


def _start_holder() -> int:
    """Fork the host's holder, an idle process that stays in its namespaces, and return its pid.

    The holder has its own mount namespace, where /proc and /sys show this host.
    """
    ready, tell = os.pipe()
    if pid := os.fork():
        os.close(tell)
        os.read(ready, 1)
        os.close(ready)
        return pid
    try:
        linux.unshare(linux.MOUNTS)
        for kind, place in (("proc", "/proc"), ("sysfs", "/sys")):
            # A container that hides parts of /proc or /sys forbids mounting them again.
            with contextlib.suppress(OSError):
                linux.mount(kind, place, kind)
        os.closerange(0, os.sysconf("SC_OPEN_MAX"))
        while True:
            signal.pause()
    finally:
        os._exit(1)


def serve(descriptor: int) -> None:
    connection = socket.socket(fileno=descriptor)
    try:
        linux.become_helper()
        linux.pass_on_capabilities()
    except OSError as error:
        connection.send(pickle.dumps((None, linux.refusal(error))))
        return
    if pid := os.fork():  # Only a child can be the first of the new PID namespace.
        connection.close()
        os.waitpid(pid, 0)
    else:
        _answer_requests(NamespaceHelper(), connection)
    os._exit(0)


def _answer_requests(helper: NamespaceHelper, connection: socket.socket) -> None:
    woken, waker = socket.socketpair()
    waker.setblocking(False)
    signal.set_wakeup_fd(waker.fileno(), warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    connection.send(pickle.dumps((None, None)))
    with contextlib.suppress(ConnectionError):
        while True:
            if woken in select.select([woken, connection], [], [])[0]:
                woken.recv(4096)
                helper.reap()
                continue
            request, attached, _, _ = socket.recv_fds(connection, LARGEST_REQUEST, 4)
            if not request:
                return
            method, arguments = pickle.loads(request)
            answer: tuple[Any, str | None]
            try:
                result, made = method(helper, *arguments, *attached)
                answer = result, None
            except Exception as error:
                answer, made = (None, getattr(error, "strerror", None) or str(error)), None
            with made or contextlib.nullcontext():
                socket.send_fds(connection, [pickle.dumps(answer)], [made.fileno()] if made else [])
            for descriptor in attached:
                os.close(descriptor)
