"""One IP host, from Python."""

import asyncio
import contextlib
import os
import socket as sockets
import subprocess
from typing import NamedTuple

from controller.errors import InputError, NetworkError
from controller.hosts.helper_client import HelperClient
from controller.hosts.joined_groups import joined_groups
from controller.hosts.namespace_helper import NamespaceHelper, ProgramSpec
from controller.hosts.process import Process, piped
from topologies.names import shown


class HostInterface(NamedTuple):
    name: str
    place: str  # A router or a LAN.
    address: str
    address6: str | None  # None if the machine's kernel has no IPv6.


class Host:
    """An IP host, made by `Network.host`.

    `node`, `address` and `address6` are those of its first interface. `enter` is a command that
    opens a shell on the host from any terminal.
    """

    def __init__(
        self, helper: HelperClient, name: str, interfaces: tuple[HostInterface, ...], holder: int
    ) -> None:
        self._helper, self._holder = helper, holder
        self.name = name
        self.interfaces = interfaces
        self.node = interfaces[0].place
        self.address = interfaces[0].address
        self.address6 = interfaces[0].address6
        self.enter = f"nsenter --preserve-credentials -U -n -m -u -i -p -w -t {holder}"

    @property
    def groups(self) -> dict[str, list[str]]:
        """By the name of each interface, the groups that programs have joined on it."""
        found = joined_groups(self._holder)
        return {each.name: found.get(each.name, []) for each in self.interfaces}

    def __repr__(self) -> str:
        return f"<Host {self.name!r}: {self.address} at {self.node!r}>"

    async def run(self, *argv: object) -> subprocess.CompletedProcess[str]:
        """Run a program to its end, with no shell. Its output comes as text."""
        process = await self.start(*argv)
        try:
            output = await process.communicate()
        except asyncio.CancelledError:
            await process.stop()
            raise
        stdout, stderr = (each.decode(errors="replace") for each in output)
        return subprocess.CompletedProcess(
            list(map(str, argv)), await process.wait(), stdout, stderr
        )

    async def start(
        self, *argv: object, merged: bool = False, terminal: int | None = None
    ) -> Process:
        """Start a program, and return without waiting for it.

        With `merged`, its errors go to `stdout` too. `terminal` is the descriptor of a
        pseudo-terminal, which then serves as its input, output and errors.
        """
        if not argv:
            raise InputError("name a program to run")
        program = ProgramSpec(
            list(map(str, argv)), dict(os.environ), os.getcwd(), terminal is not None
        )
        with contextlib.ExitStack() as theirs:
            (stdout, out), (stderr, err), (status, end) = [await piped(theirs) for _ in range(3)]
            nothing = theirs.enter_context(open(os.devnull)).fileno()
            streams = [nothing, out, out if merged else err] if terminal is None else [terminal] * 3
            try:
                pids, _ = self._helper.ask_now(
                    NamespaceHelper.start, self.name, program, attach=[*streams, end]
                )
            except NetworkError as error:
                raise NetworkError(f"cannot run {shown(argv[0])} on {self.name}: {error}") from None
        return Process(self._helper, pids, stdout, stderr, status)

    async def socket(
        self, kind: int = sockets.SOCK_DGRAM, *, family: int = sockets.AF_INET
    ) -> sockets.socket:
        """An ordinary socket, by default for UDP over IPv4, that lives on this host."""
        return (await self._helper.ask(NamespaceHelper.open_socket, self.name, family, kind))[1][0]
