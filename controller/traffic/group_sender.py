"""The flows from one router to one group: sends, a stream, and packets from ingresses and hosts."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable

from controller.errors import InputError, NetworkError
from controller.reports import SendReport
from controller.traffic.flow import Flow, Traffic
from router.multicast.protocol import Traits
from router.runtime.operations import Operations
from topologies.names import shown


class GroupSender:
    def __init__(
        self,
        traffic: Traffic,
        name: str,
        number: int,
        source: int,
        departures: Callable[[], dict[int, float]],
        on_report: Callable[[SendReport], None],
    ) -> None:
        """`departures` gives each member that wants these packets, and when it will leave."""
        self._traffic = traffic
        self.name, self.number, self.source = name, number, source
        self._departures = departures
        self._on_report = on_report
        self.stream: Flow | None = None
        self.inflow: Flow | None = None  # What has come through ingresses since the last report.
        self.ingress_flushes: list[
            Callable[[], Awaitable[None]]
        ] = []  # Each open ingress adds a function that sends the datagrams that it has buffered.
        self._host_flows: list[Flow] = []
        # How many of the inflow's packets are older than the group's last report.
        self._outdated = 0
        self._one_inflow = asyncio.Lock()

    @property
    def flows(self) -> list[Flow]:
        flows = self._traffic.flows.values()
        return [flow for flow in flows if (flow.group, flow.source) == (self.number, self.source)]

    @property
    def _sender(self) -> str:
        return shown(self._traffic.fabric.names[self.source])

    @property
    def is_sending(self) -> bool:
        return any(flow is not self.inflow for flow in self.flows) or bool(self.ingress_flushes)

    def close(self) -> None:
        for flow in self.flows:
            flow.close()
        self.stream = None

    async def send(
        self, payload: bytes, count: int, rate: float | None, traits: Traits
    ) -> SendReport:
        flow = await self._open_flow()
        if rate is None:
            sending = flow.send_losslessly(payload, count, traits)
        else:
            sending = flow.send_at_rate(payload, count, rate)
        return await self._report(flow, sending)

    async def start_stream(self, payload: bytes, rate: float) -> None:
        flow = await self._open_flow()
        try:
            if self.stream is not None:
                raise InputError(f"{shown(self.name)} is already streaming from {self._sender}")
            await flow.send_at_rate(payload, None, rate)
        except BaseException:
            flow.close()
            raise
        self.stream = flow

    async def stop_stream(self) -> SendReport:
        if self.stream is None:
            raise InputError(f"{shown(self.name)} is not streaming from {self._sender}")
        flow, self.stream = self.stream, None
        flow.stop()
        return await self._report(flow)

    def adopt(self, number: int) -> None:
        self._host_flows.append(flow := self._new_flow(number))
        flow.adopt()

    async def report_hosts(self) -> list[SendReport]:
        """Report on what this router's hosts have sent. Their later packets start a new flow."""
        if self._host_flows and not self._traffic.fabric.is_out(self.source):
            await self._traffic.driver.ask(self.source, Operations.end_host_flow, self.number)
        flows, self._host_flows = self._host_flows, []
        return [await self._report(flow) for flow in flows]

    async def open_inflow(self) -> None:
        async with self._one_inflow:
            if self.inflow is None:
                await self._renew_inflow()

    async def report_inflow(self) -> SendReport | None:
        """Report on what has come through ingresses, or return None if nothing is new.

        Later packets start a new flow.
        """
        async with self._one_inflow:
            for flush in list(self.ingress_flushes):
                await flush()
            if (flow := self.inflow) is None or flow.packets == self._outdated:
                return None
            await self._renew_inflow()
        return await self._report(flow)

    def outdate_inflow(self) -> None:
        self._outdated = self.inflow.packets if self.inflow else 0

    async def _renew_inflow(self) -> None:
        self.inflow, self._outdated = await self._open_flow(), 0
        self.inflow.read_periodically()

    def _new_flow(self, number: int | None = None) -> Flow:
        flow = Flow(self._traffic, self.number, self.source, number)
        for node, departure in self._departures().items():
            flow.on_join(node, None, departure)
        return flow

    async def _open_flow(self) -> Flow:
        await (flow := self._new_flow()).open()
        return flow

    async def _report(self, flow: Flow, sending: Awaitable[None] | None = None) -> SendReport:
        try:
            if sending is not None:
                await sending
            self._on_report(report := await flow.finish())
        except asyncio.CancelledError:
            with contextlib.suppress(NetworkError):
                self._on_report(await flow.cut_short())
            raise
        finally:
            flow.close()
        return report
