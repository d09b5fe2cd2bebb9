"""Starts the namespace helper, and sends it the controller's requests."""

import asyncio
import contextlib
import os
import pickle
import socket
import threading
from collections.abc import Callable, Sequence
from typing import Any

from controller.drivers.fork_server import start_server
from controller.errors import NetworkError


class HelperClient:
    def __init__(self) -> None:
        self._socket, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._one_at_a_time = threading.Lock()
        self._greeted = False
        self._process = start_server(
            "mcastlab-hosts", "controller.hosts.namespace_helper.serve", theirs
        )

    async def ask[T](
        self, method: Callable[..., tuple[T, Any]], *args: Any
    ) -> tuple[T, list[socket.socket]]:
        return await asyncio.to_thread(self.ask_now, method, *args)

    def ask_now[T](
        self, method: Callable[..., tuple[T, Any]], *args: Any, attach: Sequence[int] = ()
    ) -> tuple[T, list[socket.socket]]:
        with self._one_at_a_time:
            try:
                if not self._greeted:
                    self._answer()
                    self._greeted = True
                socket.send_fds(self._socket, [pickle.dumps((method, args))], attach)
                return self._answer()
            except (OSError, EOFError) as error:
                why = getattr(error, "strerror", None) or "it has ended"
                raise NetworkError(
                    f"cannot reach the process that keeps the hosts: {why}"
                ) from None

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._process.wait()
        with self._one_at_a_time:
            self._socket.close()

    def _answer(self) -> tuple[Any, list[socket.socket]]:
        data, attached, _, _ = socket.recv_fds(self._socket, 1 << 16, 64)
        result, error = pickle.loads(data)
        if error is not None:
            raise NetworkError(error)
        for descriptor in attached:
            os.set_inheritable(descriptor, False)
        return result, [socket.socket(fileno=descriptor) for descriptor in attached]
