"""Runs programs on hosts for commands: collects their output, or gives them the terminal."""

import asyncio
import codecs
import contextlib
import fcntl
import os
import signal
import termios
import tty
from collections.abc import Callable

lazy from controller.hosts.host import Host
lazy from controller.hosts.process import Process

KEPT_OUTPUT = 4 << 20  # Only this many characters are kept, from the end of the output.
# Seconds to wait for more output after a program ends. The wait is limited because a child of the
# program may keep the output open.
OUTPUT_GRACE = 0.2
_ENDING_KEYS = frozenset(b"\x03\x04\x1c")  # Ctrl-C, Ctrl-D and Ctrl-\.


class Job:
    def __init__(
        self, host: str, argv: list[str], process: Process, show: Callable[[str], None]
    ) -> None:
        self.host, self.argv, self.process = host, argv, process
        self.output = ""
        self._show = show
        self._reading = asyncio.create_task(self._read())

    async def wait(self) -> int:
        status = await self.process.wait()
        await asyncio.wait([self._reading], timeout=OUTPUT_GRACE)
        return status

    async def _read(self) -> None:
        decode, unshown = codecs.getincrementaldecoder("utf-8")("replace").decode, ""
        while chunk := await self.process.stdout.read(1 << 20):
            text = decode(chunk)
            self.output = (self.output + text)[-KEPT_OUTPUT:]
            lines, _, unshown = (unshown + text).replace("\r", "\n").rpartition("\n")
            if len(unshown) > 4096:
                lines, unshown = f"{lines}\n{unshown}", ""
            if lines:
                self._show(lines)
        if unshown:
            self._show(unshown)


async def run_interactively(host: Host, argv: list[str]) -> tuple[int, bool]:
    """Run a program on a pseudo-terminal connected to ours, so that it gets every key, even Ctrl-C.

    Returns its exit status, and whether a key was pressed to end it.
    """
    loop = asyncio.get_running_loop()
    ours, theirs = os.openpty()
    interrupted = False

    def resize(*_: object) -> None:
        fcntl.ioctl(ours, termios.TIOCSWINSZ, fcntl.ioctl(1, termios.TIOCGWINSZ, bytes(8)))

    def copy(source: int, target: int) -> bool:
        nonlocal interrupted
        with contextlib.suppress(OSError):
            data = os.read(source, 1 << 16)
            interrupted |= target == ours and not _ENDING_KEYS.isdisjoint(data)
            while data:
                data = data[os.write(target, data) :]
            return True
        return False

    with contextlib.ExitStack() as undo:
        for descriptor in (ours, theirs):
            undo.callback(os.close, descriptor)
        termios.tcsetattr(theirs, termios.TCSANOW, settings := termios.tcgetattr(0))
        resize()
        undo.callback(
            signal.signal, signal.SIGWINCH, signal.signal(signal.SIGWINCH, resize) or signal.SIG_DFL
        )
        process = await host.start(*argv, terminal=theirs)
        undo.callback(process.kill)
        undo.callback(termios.tcsetattr, 0, termios.TCSADRAIN, settings)
        tty.setraw(0, termios.TCSADRAIN)
        # Open the terminal again. The event loop makes any descriptor that it watches non-blocking,
        # and standard input must stay blocking.
        keyboard = os.open("/dev/tty", os.O_RDONLY)
        undo.callback(os.close, keyboard)
        os.set_blocking(ours, False)
        for source, target in ((keyboard, ours), (ours, 1)):
            loop.add_reader(source, copy, source, target)
            undo.callback(loop.remove_reader, source)
        status = await process.wait()
        while copy(ours, 1):
            pass
        return status, interrupted
