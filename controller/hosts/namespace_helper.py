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
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, NoReturn

from controller.hosts import files, linux
from controller.hosts.interfaces import Interfaces, InterfaceSpec

LARGEST_REQUEST = 1 << 20

Sockets = Sequence[socket.socket]


class ProgramSpec(NamedTuple):
    argv: list[str]
    environment: dict[str, str]
    folder: str
    has_terminal: bool


class _MadeHost(NamedTuple):
    namespaces: list[int]  # The network's is the first.
    is_router: bool


class NamespaceHelper:
    def __init__(self) -> None:
        self._home = _namespaces("self", "net", "uts")
        self._hosts: dict[str, _MadeHost] = {}
        self._programs: dict[int, tuple[subprocess.Popen[bytes], int]] = {}
        self._interfaces = Interfaces(self._home[0])
        self._files = files.SharedFiles()

    # Requests from the controller. Each returns its result, and any sockets to pass back.

    def add_names(self, lines: str) -> tuple[None, Sockets]:
        self._files.add_names(lines)
        return None, ()

    def add_host(
        self, name: str, specs: list[InterfaceSpec], is_router: bool
    ) -> tuple[tuple[int, bool], Sockets]:
        """Build a host. Return its holder's pid, whether it has IPv6, and its far ends."""
        try:
            linux.unshare(linux.NETWORK | linux.NAMES)
            socket.sethostname(name)
            with _starting_holder() as pid:
                far_ends = self._interfaces.add(specs, is_router=is_router)
            holder = linux.outside_pid(pid)
        finally:
            for namespace in self._home:
                linux.enter(namespace)
        self._hosts[name] = _MadeHost(_namespaces(holder, "net", "uts", "ipc", "mnt"), is_router)
        has_ipv6 = self._interfaces.has_ipv6
        self._files.add_names(f"{specs[0].address} {name}\n")
        self._files.add_names(f"{specs[0].address6} {name}.v6\n" * has_ipv6)
        return (holder, has_ipv6), far_ends

    def set_mtu(self, name: str, spec: InterfaceSpec, mtu: int) -> tuple[None, Sockets]:
        with linux.in_network(self._hosts[name].namespaces[0]):
            self._interfaces.set_mtu(spec, mtu)
        return None, ()

    def open_socket(self, host: str, family: int, kind: int) -> tuple[None, Sockets]:
        with linux.in_network(self._hosts[host].namespaces[0]):
            return None, [socket.socket(family, kind)]

    def start(
        self, host: str, program: ProgramSpec, *streams: int
    ) -> tuple[tuple[int, int], Sockets]:
        """Start a program on a host, and return its pids inside and outside the PID namespace.

        `streams` are its input, output and errors, and a pipe that will get its exit status.
        """

        def move_in() -> None:
            for namespace in self._hosts[host].namespaces:
                linux.enter(namespace)
            if self._hosts[host].is_router:
                linux.pass_on_capabilities(linux.ROUTER_CAPABILITIES)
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
        return (child.pid, linux.outside_pid(child.pid)), ()

    def send_signal(self, pid: int, number: int) -> tuple[None, Sockets]:
        if pid in self._programs:
            os.killpg(pid, number)
        return None, ()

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


def _namespaces(pid: int | str, *kinds: str) -> list[int]:
    return [os.open(f"/proc/{pid}/ns/{kind}", os.O_RDONLY) for kind in kinds]


@contextlib.contextmanager
def _starting_holder() -> Iterator[int]:
    """Fork the host's holder, an idle process that stays in its namespaces, and give its pid.

    It gets ready while the block runs, and has done so when the block ends.
    """
    outcome, tell = os.pipe()
    if not (pid := os.fork()):
        _hold(tell)
    os.close(tell)
    with open(outcome) as pipe:
        try:
            yield pid
        except BaseException:
            os.kill(pid, signal.SIGKILL)
            raise
        if error := pipe.read():
            raise RuntimeError(error)


def _hold(tell: int) -> NoReturn:
    """The holder has its own IPC namespace, and its own mounts, where /proc and /sys show its host.

    It writes any error to the descriptor `tell`, and closes that when it is ready.
    """
    try:
        linux.unshare(linux.MOUNTS | linux.IPC)
        files.make_own_folders()
        for kind, place in (("proc", "/proc"), ("sysfs", "/sys")):
            # A container that hides parts of /proc or /sys forbids mounting them again.
            with contextlib.suppress(OSError):
                linux.mount(kind, place, kind)
        os.closerange(0, os.sysconf("SC_OPEN_MAX"))
        while True:
            signal.pause()
    except OSError as error:
        os.write(tell, f"cannot give it its own /run and /dev/shm: {error.strerror}".encode())
    finally:
        os._exit(1)


def serve(descriptor: int) -> None:
    connection = socket.socket(fileno=descriptor)
    try:
        linux.become_helper()
        linux.pass_on_capabilities(linux.NETWORK_CAPABILITIES)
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
                answer, made = (None, getattr(error, "strerror", None) or str(error)), ()
            socket.send_fds(connection, [pickle.dumps(answer)], [each.fileno() for each in made])
            for each in made:
                each.close()
            for descriptor in attached:
                os.close(descriptor)
