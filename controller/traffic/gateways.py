"""Loopback UDP ports through which ordinary applications send to a group and receive from it."""

import abc
import asyncio
import contextlib
import socket
import typing

from controller import values
from controller.errors import InputError, NetworkError
from controller.traffic.flow import Flow, Traffic
from controller.traffic.group_sender import GroupSender
from controller.traffic.receiving_thread import ReceivingThread
from router.events import Delivered
from router.runtime import buffers
from router.runtime.operations import Operations
from topologies.names import shown

HOST = "127.0.0.1"
_BATCH = 64
_OVERHEAD = 1024  # The bytes of a socket's buffer that a datagram uses beyond its own size.


class Named(typing.Protocol):
    """What a gateway needs of a `Group`, which is in a higher layer and cannot be imported."""

    name: str
    source: str


class Gateway(abc.ABC):
    """An ingress or an egress.

    `datagrams` and `bytes` count what has passed through it. `dropped` counts the rest, by cause.
    """

    def __init__(
        self,
        traffic: Traffic,
        gateways: list[Gateway],
        group: Named,
        group_sender: GroupSender,
        port: int,
    ) -> None:
        """`gateways` lists the network's open gateways. This one is in it while it is open."""
        self.group = group
        self.node = traffic.fabric.names[group_sender.source]
        self.port = port
        self.datagrams = self.bytes = 0
        self.dropped: dict[str, int] = {}
        self._traffic, self._gateways, self._sender = traffic, gateways, group_sender
        self._clean_up = contextlib.ExitStack()
        self._socket = self._clean_up.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._socket.setblocking(False)
        buffers.enlarge(self._socket)

    def close(self) -> None:
        """Closing twice does no harm. Removing the group or closing the network also closes it."""
        self._clean_up.close()

    def __await__(self) -> typing.Generator[object, None, typing.Self]:
        """Open the gateway, and return it."""
        try:
            self._check()
            self._gateways.append(self)
            self._clean_up.callback(self._gateways.remove, self)
            yield from self._open().__await__()
        except BaseException:
            self.close()
            raise
        return self

    @abc.abstractmethod
    def _check(self) -> None: ...

    @abc.abstractmethod
    async def _open(self) -> None: ...

    def _bind(self, port: int) -> int:
        try:
            self._socket.bind((HOST, port))
        except OSError as error:
            raise NetworkError(f"cannot open UDP port {port}: {error.strerror}") from None
        return int(self._socket.getsockname()[1])

    def _count(self, payload: bytes) -> None:
        self.datagrams += 1
        self.bytes += len(payload)

    def _drop(self, cause: str, count: int = 1) -> None:
        self.dropped[cause] = self.dropped.get(cause, 0) + count


class Ingress(Gateway):
    """Each datagram sent to `port` becomes one packet from the router `node`."""

    def _check(self) -> None:
        self.port = self._bind(self.port)
        for egress in self._gateways:
            if isinstance(egress, Egress) and egress.port == self.port:
                _refuse_loop(self._gateways, egress.group, self.group, self.port)

    async def _open(self) -> None:
        await self._sender.open_inflow()
        if self not in self._gateways:
            raise InputError(f"group {shown(self.group.name)} has been removed")
        self._receiving_thread = self._clean_up.enter_context(
            contextlib.closing(ReceivingThread(self._socket))
        )
        # A flush for a report must wait for any flush that `_read` has begun.
        self._in_order = asyncio.Lock()
        self._sender.ingress_flushes.append(self._flush)
        self._clean_up.callback(self._sender.ingress_flushes.remove, self._flush)
        for work in (self._read(), self._traffic.driver.keep_pace()):
            self._clean_up.callback(asyncio.create_task(work).cancel)

    @property
    def _flow(self) -> Flow:
        assert self._sender.inflow is not None
        return self._sender.inflow

    async def _read(self) -> None:
        with contextlib.suppress(NetworkError):
            while True:
                await self._receiving_thread.wait()
                await self._flush()

    async def _flush(self) -> None:
        async with self._in_order:
            await self._emit_all()

    async def _emit_all(self) -> None:
        """Send every datagram received so far, in bursts that fit in the routers' sockets."""
        driver = self._traffic.driver
        payloads, overflow = self._receiving_thread.take()
        room, ahead = driver.ingress_burst, 0
        batch: list[bytes] = []
        for payload in filter(self._admit, payloads):
            batch.append(payload)
            ahead += len(payload) + _OVERHEAD
            if len(batch) == _BATCH or ahead > room:
                self._flow.emit(batch)
                batch = []
            if ahead > room:
                await driver.catch_up()
                ahead = 0
        if batch:
            self._flow.emit(batch)
        if overflow:
            why = buffers.advice(buffers.room(self._socket))
            self._reject("overflow", overflow, f"ingress port {self.port} overflowed: {why}")

    def _admit(self, payload: bytes) -> bool:
        largest = self._traffic.driver.largest_payload
        if len(payload) > largest:
            limit = f"drops datagrams of more than {largest:,} bytes"
            warning = f"ingress port {self.port} {limit}, such as one of {len(payload):,}"
            self._reject("oversized", 1, warning)
        elif self._traffic.fabric.is_out(self._sender.source):
            self._reject("source_down", 1, None)
        else:
            self._count(payload)
            return True
        return False

    def _reject(self, cause: str, count: int, warning: str | None) -> None:
        if warning is not None and cause not in self.dropped:
            self._traffic.events.warn(warning)
        self._drop(cause, count)
        self._flow.note_ingress_drop(cause, count)


class Egress(Gateway):
    """Each packet that `node` is handed as a member is sent on to `port`, unchanged."""

    def __init__(self, node: str, traffic: Traffic, *rest: typing.Any) -> None:
        self._node = traffic.fabric.id(node)
        super().__init__(traffic, *rest)
        self.node = traffic.fabric.names[self._node]

    def _check(self) -> None:
        for other in self._gateways:
            if isinstance(other, Ingress) and other.port == self.port:
                _refuse_loop(self._gateways, self.group, other.group, self.port)
        if any(other.port == self.port for other in self._on_same_tap()):
            raise InputError(f"{shown(self.node)} already has an egress to port {self.port}")
        self._bind(0)

    async def _open(self) -> None:
        self._traffic.events.listeners(Delivered).append(self._on_delivery)
        self._clean_up.callback(self._stop_listening)
        tap = self._sender.number, self._node
        await self._traffic.driver.establish(("tap", tap), Operations.tap, *tap, True)

    def _on_same_tap(self) -> list[Egress]:
        others = (g for g in self._gateways if isinstance(g, Egress) and g is not self)
        return [other for other in others if (other.group, other.node) == (self.group, self.node)]

    def _stop_listening(self) -> None:
        self._traffic.events.listeners(Delivered).remove(self._on_delivery)
        if not self._on_same_tap():
            tap = self._sender.number, self._node
            self._traffic.driver.withdraw(("tap", tap), Operations.tap, *tap, False)

    def _on_delivery(self, time: float, node: int, event: Delivered) -> None:
        if node == self._node and event.group == self._sender.number:
            for payload in event.payloads:
                try:
                    self._socket.sendto(payload, (HOST, self.port))
                except OSError:
                    self._drop("not_sent")
                else:
                    self._count(payload)


def port_number(value: object) -> int:
    return values.count(value, "a port", most=65_535)


def _refuse_loop(everything: list[Gateway], sender: Named, receiver: Named, port: int) -> None:
    """Refuse a gateway that would make a loop. One group may feed another, but never itself."""
    entrances = {each.port: each.group for each in everything if isinstance(each, Ingress)}
    downstream = [receiver]
    for group in downstream:
        if group is sender:
            raise InputError(f"port {port} would send {shown(sender.name)} back into itself")
        for each in everything:
            onward = entrances.get(each.port) if isinstance(each, Egress) else None
            if each.group is group and onward is not None and onward not in downstream:
                downstream.append(onward)
