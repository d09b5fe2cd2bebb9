"""The process that imports the router's code once, and forks a worker whenever it is asked.

A request is a letter and a worker's number, with a socket attached: for FORK the worker's stream,
for KILL one that is closed when the worker is gone. One byte answers that the socket has arrived.
When the controller's end closes, for whatever reason, every worker is killed and this process ends.
"""

import gc
import os
import signal
import socket
import struct
import sys
import traceback

REQUEST = struct.Struct("<cI")
FORK, KILL = b"f", b"k"


class ForkServer:
    def __init__(self, control: socket.socket) -> None:
        self._control = control
        self._workers: dict[int, int] = {}

    def run(self) -> None:
        from router.runtime.worker import serve

        gc.freeze()  # Keeps the imported modules' pages shared between the workers.
        gc.enable()  # It was off for the imports, which leave no garbage.
        signal.signal(signal.SIGCHLD, lambda *_: self._reap())
        try:
            while request := self._next_request():
                letter, number, attached = request
                if letter == KILL:
                    self._kill([number])
                elif pid := os.fork():
                    self._workers[number] = pid
                else:
                    try:
                        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                        self._control.close()
                        # If it was imported at start-up, it would draw the same in every fork.
                        if numpy_random := sys.modules.get("numpy.random"):
                            numpy_random.seed()
                        serve(socket.socket(fileno=attached))
                    except BaseException:
                        traceback.print_exc()
                    os._exit(1)
                os.close(attached)
        finally:
            self._kill(list(self._workers))

    def _next_request(self) -> tuple[bytes, int, int] | None:
        """Workers are reaped only while waiting here, so a pid that we kill is still ours."""
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGCHLD})
        try:
            data, attached, _, _ = socket.recv_fds(self._control, REQUEST.size, 1)
            self._control.sendall(data[:1])
        except ConnectionError:
            return None
        finally:
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGCHLD})
        if not attached:
            return None
        letter, number = REQUEST.unpack(data)
        return letter, number, attached[0]

    def _kill(self, numbers: list[int]) -> None:
        pids = [self._workers.pop(number) for number in numbers if number in self._workers]
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
        for pid in pids:
            os.waitpid(pid, 0)

    def _reap(self) -> None:
        for number, pid in list(self._workers.items()):
            if number in self._workers and os.waitpid(pid, os.WNOHANG)[0]:
                del self._workers[number]


def main(descriptor: int) -> None:
    ForkServer(socket.socket(fileno=descriptor)).run()
    os._exit(0)
