"""Loopback UDP ports through which ordinary applications send to a group and receive from it."""

from __future__ import annotations

import abc
import asyncio
import contextlib
import socket
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeVar

from controller import values
from controller.errors import InputError, NetworkError
from controller.flow import Flow
from router.runtime.settings import RawEvent
from topologies.names import shown

if TYPE_CHECKING:
    from controller.control import Control
    from controller.group import Group

G = TypeVar("G", bound="Gateway")

HOST = "127.0.0.1"
_SOCKET_BUFFER = 4 << 20
_LARGEST_DATAGRAM = 65_535
_BATCH = 64
_AHEAD_OF_ROUTERS = 1 << 20  # Bytes handed over before we wait for the routers to take them.
_OVERHEAD = 1024  # What a datagram counts for in that, beside its bytes.
_SO_MEMINFO = 55  # Linux: a socket's counts, of which the ninth is the datagrams that it dropped.


class Gateway(abc.ABC):
    """`datagrams` and `bytes` have passed through it; `dropped` counts the rest, by cause."""

    def __init__(self, group: Group, port: int) -> None:
        self.group = group
        self.port = port
        self.datagrams = self.bytes = 0
        self.dropped: dict[str, int] = {}
        self._control = group._control
        self._clean_up = contextlib.ExitStack()
        self._socket = self._clean_up.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._socket.setblocking(False)
        for buffer in (socket.SO_RCVBUF, socket.SO_SNDBUF):
            with contextlib.suppress(OSError):  # The system's limit may be lower.
                self._socket.setsockopt(socket.SOL_SOCKET, buffer, _SOCKET_BUFFER)
        self._flow = _GatewayFlow(self)

    def close(self) -> None:
        """Closing twice does no harm. Removing the group or closing the network also closes it."""
        self._flow.close()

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

    def _drop(self, cause: str) -> None:
        self.dropped[cause] = self.dropped.get(cause, 0) + 1


class _GatewayFlow(Flow):
    """A group's flows end with it and with the network, and this one takes its gateway along."""

    def __init__(self, gateway: Gateway) -> None:
        super().__init__(gateway._control, gateway.group._number, gateway.group._source)
        self.gateway = gateway

    def close(self) -> None:
        self.gateway._clean_up.close()
        super().close()


class Ingress(Gateway):
    """Each datagram sent to `port` becomes one packet from the group's source."""

    async def _open(self) -> None:
        from controller.drivers.virtual import VirtualDriver
        from controller.pacing import keep_pace

        self.port = self._bind(self.port)
        for egress in gateways(self._control):
            if isinstance(egress, Egress) and egress.port == self.port:
                _refuse_loop(egress.group, self.group, self.port)
        await self._flow.open()
        self.group._require_open()
        self._clean_up.callback(asyncio.create_task(self._read()).cancel)
        if isinstance(driver := self._control.driver, VirtualDriver):
            self._clean_up.callback(asyncio.create_task(keep_pace(driver)).cancel)

    async def _read(self) -> None:
        """An application that outruns the routers fills the socket's buffer, not our memory."""
        loop, readable, ahead = asyncio.get_running_loop(), asyncio.Event(), 0
        descriptor = self._socket.fileno()
        self._clean_up.callback(loop.remove_reader, descriptor)
        with contextlib.suppress(NetworkError):
            while True:
                readable.clear()
                loop.add_reader(descriptor, readable.set)
                await readable.wait()
                loop.remove_reader(descriptor)
                if payloads := list(self._waiting()):
                    self._flow.inject(payloads)
                if overflow := _dropped_by_kernel(self._socket):
                    self.dropped["overflow"] = overflow
                ahead += sum(map(len, payloads)) + _OVERHEAD * len(payloads)
                if ahead > _AHEAD_OF_ROUTERS:
                    await self._control.driver.ask_all("busy_count")
                    ahead = 0

    def _waiting(self) -> Iterator[bytes]:
        control = self._control
        for _ in range(_BATCH):
            try:
                payload = self._socket.recv(_LARGEST_DATAGRAM)
            except OSError:
                return
            if len(payload) > control.largest_payload:
                if "oversized" not in self.dropped:
                    control.warn(
                        f"ingress port {self.port} drops datagrams of more than "
                        f"{control.largest_payload:,} bytes, such as one of {len(payload):,}"
                    )
                self._drop("oversized")
            elif self.group._source in control.fabric.crashed:
                self._drop("source_down")
            else:
                self._count(payload)
                yield payload


class Egress(Gateway):
    """Each packet that `node` is handed as a member is sent on to `port`, unchanged."""

    def __init__(self, group: Group, node: str, port: int) -> None:
        self._node = group._control.fabric.id(node)
        self.node = group._control.fabric.names[self._node]
        super().__init__(group, port)

    async def _open(self) -> None:
        control, tap = self._control, ("tap", self.group._number, self._node)
        for other in gateways(control):
            if isinstance(other, Ingress) and other.port == self.port:
                _refuse_loop(self.group, other.group, self.port)
        if any(other.port == self.port for other in self._on_same_tap()):
            raise InputError(f"{shown(self.node)} already has an egress to port {self.port}")
        self._bind(0)
        control.flows[self._flow.number] = self._flow
        control.listeners["delivery"].append(self._on_delivery)
        self._clean_up.callback(self._stop_listening, tap)
        await control.driver.establish(tap, *tap, True)

    def _on_same_tap(self) -> list[Egress]:
        others = (g for g in self.group.gateways if isinstance(g, Egress) and g is not self)
        return [other for other in others if other.node == self.node]

    def _stop_listening(self, tap: tuple[Any, ...]) -> None:
        self._control.listeners["delivery"].remove(self._on_delivery)
        if not self._on_same_tap():
            self._control.driver.withdraw(tap, *tap, False)

    def _on_delivery(self, event: RawEvent) -> None:
        _, _, node, details = event
        if node == self._node and details["group"] == self.group._number:
            for payload in details["payloads"]:
                try:
                    self._socket.sendto(payload, (HOST, self.port))
                except OSError:
                    self._drop("not_sent")
                else:
                    self._count(payload)


def _dropped_by_kernel(receiver: socket.socket) -> int:
    """The datagrams that found its buffer full, where the system tells."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            counts = receiver.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36)
            return int.from_bytes(counts[32:], sys.byteorder)
    return 0


def gateways(control: Control) -> list[Gateway]:
    return [flow.gateway for flow in control.flows.values() if isinstance(flow, _GatewayFlow)]


def port_number(value: object) -> int:
    return values.count(value, "a port", most=65_535)


async def start(gateway: G) -> G:
    try:
        await gateway._open()
    except BaseException:
        gateway.close()
        raise
    return gateway


def _refuse_loop(sender: Group, receiver: Group, port: int) -> None:
    """One group may feed another, but nothing may come round to where it has been."""
    everything = gateways(sender._control)
    entrances = {each.port: each.group for each in everything if isinstance(each, Ingress)}
    downstream = [receiver]
    for group in downstream:
        if group is sender:
            raise InputError(f"port {port} would send {shown(sender.name)} back into itself")
        for each in everything:
            onward = entrances.get(each.port) if isinstance(each, Egress) else None
            if each.group is group and onward is not None and onward not in downstream:
                downstream.append(onward)
