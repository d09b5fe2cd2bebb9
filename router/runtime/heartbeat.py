"""Tells a worker process that is only behind from one that is gone, without the controller.

Many routers share a few cores, so a neighbour may be silent only because its process has had no CPU
time. Before a router counts a round of probes as unanswered, or resends a message, it therefore
waits until the neighbour's process, and then its own, have caught up: they have run all their due
timers and read all their sockets. The neighbour has then answered whatever had reached it. A probe
that was still on the emulated link is answered during the next round, which is one reason for
having five.

Despite the name, nothing is sent periodically. When a router waits, its process sends the other a
request, which is answered once that one has caught up. The request goes beside the emulated links,
to a UDP port that each process has for this. The answer says nothing about whether any router or
link is up, so it can only delay a verdict.

If the other process has ended, the kernel refuses the request, and the wait ends at once. If it is
frozen, the wait ends after LONGEST_LAG, and nobody waits for it again until it has answered.
"""

import asyncio
import contextlib
import functools
import socket
from collections.abc import Callable

from router.runtime.settings import Address

LONGEST_LAG = 6.0  # Seconds.
ASK_EVERY = 0.25  # Between hosts, a request can be lost.

Callback = Callable[[], None]


class WorkerHeartbeat:
    def __init__(self, host: str, token: bytes, caught_up: Callable[[Callback], None]) -> None:
        """`caught_up` calls back once this process has no due timer and no unread datagram."""
        self._host, self._token, self._caught_up = host, token, caught_up
        self._peers: dict[Address, _Peer] = {}
        self._socket = _open(host, self._on_request)
        self.address: Address = self._socket.getsockname()

    def after(self, address: Address, callback: Callback) -> None:
        """Call back once the process at `address` has caught up, and then this one."""
        if address == self.address:
            self._caught_up(callback)
            return
        if address not in self._peers:
            self._peers[address] = _Peer(self._host, address, self._token)
        self._peers[address].after(functools.partial(self._caught_up, callback))

    def forget(self, address: Address) -> None:
        if (peer := self._peers.pop(address, None)) is not None:
            peer.close()

    def _on_request(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                request, asker = self._socket.recvfrom(64)
                if request.startswith(self._token):
                    self._caught_up(functools.partial(self._answer, request, asker))

    def _answer(self, request: bytes, asker: Address) -> None:
        with contextlib.suppress(OSError):
            self._socket.sendto(request, asker)


class _Peer:
    """Another process. One request is out at a time, and later callers wait for the next."""

    def __init__(self, host: str, address: Address, token: bytes) -> None:
        self._socket = _open(host, self._on_answer)
        self._socket.connect(address)  # Only a connected socket hears of a refusal.
        self._token = token
        self._round = 0
        self._times_asked = 0
        self._is_given_up = False  # While this is set, nobody waits for its answer.
        self._served: list[Callback] = []
        self._next: list[Callback] = []
        self._timer: asyncio.TimerHandle | None = None

    def after(self, callback: Callback) -> None:
        if self._is_given_up:
            callback()
            self._send()
            return
        self._next.append(callback)
        if not self._served:
            self._begin()

    def close(self) -> None:
        self._give_up()
        asyncio.get_running_loop().remove_reader(self._socket.fileno())
        self._socket.close()

    @property
    def _request(self) -> bytes:
        return self._token + self._round.to_bytes(8)

    def _begin(self) -> None:
        self._served, self._next = self._next, []
        self._round += 1
        self._ask()

    def _ask(self) -> None:
        """It counts requests, not seconds, so that a stall of our own is not blamed on the peer."""
        self._times_asked += 1
        if self._times_asked * ASK_EVERY > LONGEST_LAG:
            self._give_up()
        else:
            self._timer = asyncio.get_running_loop().call_later(ASK_EVERY, self._ask)
            self._send()

    def _send(self) -> None:
        try:
            self._socket.send(self._request)
        except ConnectionRefusedError:
            self._on_refused()
        except OSError:
            pass

    def _on_answer(self) -> None:
        try:
            answer = self._socket.recv(64)
        except BlockingIOError:
            return
        except OSError:
            self._on_refused()
            return
        if answer == self._request:
            self._times_asked, self._is_given_up = 0, False
            self._finish()
            if self._next:
                self._begin()

    def _on_refused(self) -> None:
        """uvloop stops watching a socket after an error."""
        self._give_up()
        asyncio.get_running_loop().call_soon(self._listen_again)

    def _listen_again(self) -> None:
        if (descriptor := self._socket.fileno()) >= 0:
            asyncio.get_running_loop().remove_reader(descriptor)
            asyncio.get_running_loop().add_reader(descriptor, self._on_answer)

    def _give_up(self) -> None:
        self._is_given_up = True
        self._served, self._next = self._served + self._next, []
        self._finish()

    def _finish(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        served, self._served = self._served, []
        for callback in served:
            callback()


def _open(host: str, on_readable: Callback) -> socket.socket:
    opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    opened.setblocking(False)
    opened.bind((host, 0))
    asyncio.get_running_loop().add_reader(opened.fileno(), on_readable)
    return opened
