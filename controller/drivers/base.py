"""The interface through which the controller runs routers, whether live or in virtual time.

An operation is a method of `Operations`, given with its arguments, so that each call is checked:

    table = await driver.ask(node, Operations.routes, "cost")
"""

import abc
import typing
from collections.abc import Awaitable, Callable, Hashable
from typing import Any, Concatenate, NamedTuple

from router.events import TimedEvent
from router.links.wire import MAX_PAYLOAD
from router.multicast import duplicates
from router.runtime import buffers
from router.runtime.meter import FlowReading
from router.runtime.operations import Boot, Operations
from router.runtime.source import FlowPosition

type Everywhere[**P, T] = Callable[Concatenate[Operations, P], T]
type AtRouter[**P, T] = Callable[Concatenate[Operations, int, P], T]

# The most packets that a lossless send has in the network at once. They may be reordered, so they
# must fit well within the range of sequence numbers in which a router recognises duplicates.
LARGEST_WINDOW = duplicates.WINDOW // 2


class Observer(typing.Protocol):
    """The part of the controller to which a driver reports what happens."""

    def on_events(self, events: list[TimedEvent]) -> None: ...

    def on_lost(self, nodes: list[int], how: str) -> None:
        """These routers died without being told to. `how` describes the cause to the user."""

    def on_frozen(self, nodes: list[int], how: str | None) -> None:
        """These routers' process has stopped answering, or has resumed if `how` is None."""


class Place(NamedTuple):
    """Where a router runs. Every field is None in virtual time."""

    pid: int | None = None
    port: int | None = None
    host: str | None = None
    worker: str | None = None


class Driver(abc.ABC):
    largest_payload = MAX_PAYLOAD

    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        self._lasting_operations: dict[Hashable, tuple[Any, ...]] = {}

    @property
    @abc.abstractmethod
    def now(self) -> float: ...

    # Routers

    async def prepare(self, nodes: list[int]) -> None:  # noqa: B027
        """Give these routers a place to run and an address."""

    def introduce(self, node: int, peer: int) -> None:  # noqa: B027
        """Give a router the address of another that is running."""

    @abc.abstractmethod
    async def boot(self, routers: dict[int, Boot]) -> None: ...

    @abc.abstractmethod
    async def crash(self, node: int, before_kill: Callable[[], Awaitable[object]]) -> None:
        """Stop a router, and kill its process if no other router uses it.

        If the router runs in a process, `before_kill` is awaited after the router has stopped and
        before the process is killed. That is the last chance to read the process's meters.
        """

    @abc.abstractmethod
    async def close(self) -> None: ...

    def place_of(self, node: int) -> Place:
        return Place()

    # Operations

    @abc.abstractmethod
    def tell[**P](self, node: int, op: AtRouter[P, Any], /, *args: P.args, **_: P.kwargs) -> None:
        """Like `ask`, but do not wait. The operation runs before any that is requested later."""

    @abc.abstractmethod
    def tell_all[**P](self, op: Everywhere[P, Any], /, *args: P.args, **_: P.kwargs) -> None: ...

    @abc.abstractmethod
    async def ask[**P, T](
        self, node: int, op: AtRouter[P, T], /, *args: P.args, **_: P.kwargs
    ) -> T:
        """Run an operation, with `node` as its first argument, where that router is."""

    @abc.abstractmethod
    async def ask_all[**P, T](
        self, op: Everywhere[P, T], /, *args: P.args, **_: P.kwargs
    ) -> dict[int, T]:
        """Run an operation in every running process, and return the answers.

        Each answer's key is the number of its process. Numbers are never reused, so a caller can
        keep a dead process's last answer beside that of its replacement.
        """

    async def establish[**P](
        self, key: Hashable, op: Everywhere[P, Any], /, *args: P.args, **_: P.kwargs
    ) -> None:
        """Run an operation in every process, now and in the future.

        The operation is remembered under `key`. Each process that starts later runs it too, until
        `withdraw` is called with the same key.
        """
        self._lasting_operations[key] = (op, *args)
        await self.ask_all(op, *args, **_)

    def establish_nowait[**P](
        self, key: Hashable, op: Everywhere[P, Any], /, *args: P.args, **_: P.kwargs
    ) -> None:
        """Like `establish`, without waiting."""
        self._lasting_operations[key] = (op, *args)
        self.tell_all(op, *args, **_)

    def withdraw[**P](
        self, key: Hashable, op: Everywhere[P, Any], /, *args: P.args, **_: P.kwargs
    ) -> None:
        """Forget the operation established under `key`, and run `op` everywhere to undo it."""
        self._lasting_operations.pop(key, None)
        self.tell_all(op, *args, **_)

    async def barrier(self) -> None:
        """Wait until every process has caught up with the controller's requests.

        When this returns, every operation requested before the call has run, and the observer has
        been given every event that the routers raised before then. A process that had died has
        been reported to the observer. A frozen process is not waited for.

        This holds because each process answers requests in order, on the same stream as its
        events. The routers may still be busy afterwards: `quiet` waits for them to finish.
        """
        await self.ask_all(Operations.acknowledge)

    async def busy_routers(self) -> int:
        """Count the routers that have unfinished work at this moment."""
        return sum((await self.ask_all(Operations.busy_count)).values())

    # Waiting

    @abc.abstractmethod
    async def quiet(self, timeout: float) -> bool:
        """Wait until no router has work or a message outstanding. False if time runs out."""

    @abc.abstractmethod
    async def drain(self, flow: int) -> object:
        """Wait until none of a flow's packets is on its way or still to be sent."""

    @abc.abstractmethod
    async def sleep(self, seconds: float) -> None: ...

    async def keep_pace(self) -> None:  # noqa: B027
        """Make the network's clock follow the wall clock, until this is cancelled."""

    # Data packets. The defaults suit a driver that has no sockets and no processes to lose.

    def packet_capacity(self, size: int, *, in_trains: bool) -> int:
        """Return how many packets with `size` bytes of payload may reach one router at once.

        `in_trains` says that consecutive packets will share datagrams, and so take less room.
        """
        return LARGEST_WINDOW

    @property
    def ingress_burst(self) -> int:
        """How many bytes an ingress may hand to its router before it must await `catch_up`."""
        return buffers.WANTED // 8

    async def send_window(
        self, node: int, position: FlowPosition, payload: bytes, count: int
    ) -> bool:
        """Send `count` packets in one burst, and wait until none is left in the network.

        Returns False if a socket had no room for some of them, so that they had to be sent again.
        """
        self.tell(node, Operations.emit, position, [payload] * count)
        await self.drain(position.flow)
        return True

    async def catch_up(self) -> None:  # noqa: B027
        """Wait until every process has read its sockets."""

    async def overflow_advice(self) -> str | None:
        """If the kernel has dropped a datagram at a router's socket, say how to get more room."""
        return None

    async def read_meters(self, flow: int, record: Callable[[FlowReading], None]) -> None:
        """Pass to `record` what each process has measured of a flow since it was last read."""
        for reading in (await self.ask_all(Operations.read_flow, flow)).values():
            if reading is not None:
                record(reading)

    async def poll_meters(self, flow: int, record: Callable[[FlowReading], None]) -> None:  # noqa: B027
        """Until cancelled, read a flow's meters often enough that little can be lost with them."""
