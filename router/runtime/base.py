"""The routers and switches of one process, and the groups that a router is told of at its start."""

from router.config import GroupConfig
from router.multicast.protocol import Protocol
from router.multicast.transport import ControlTransport, TransportFactory
from router.runtime.device import EmulatedDevice
from router.runtime.emulator import Emulator
from router.runtime.node import EmulatedNode
from router.runtime.settings import Arc, Settings
from router.runtime.shaping import LinkSpec, LinkUse
lazy from router.runtime.switch_node import EmulatedSwitch
lazy from router.runtime.tracer import TraceFilter


class Runtime(Emulator):
    node_type: type[EmulatedNode] = EmulatedNode

    def __init__(
        self, settings: Settings, make_transport: TransportFactory = ControlTransport
    ) -> None:
        super().__init__(settings, make_transport)
        self.nodes: dict[int, EmulatedNode] = {}
        self.switches: dict[int, EmulatedSwitch] = {}
        self.devices: dict[int, EmulatedDevice] = {}  # Both of those.
        self.groups: dict[int, tuple[GroupConfig, type[Protocol]]] = {}
        self.tracing = False
        self.trace_filter: TraceFilter | None = None
        self.past_uses: list[tuple[Arc, LinkUse]] = []  # Of routers that have crashed.

    def boot(self, node: int, boot: int, specs: dict[int, LinkSpec]) -> None:
        emulated = self.nodes[node] = self.node_type(self, node, boot, specs)
        self._add(emulated)
        router = emulated.router
        router.context.tracing = self.tracing
        for group in self.groups.values():
            router.groups.define(*group)
        emulated.run(router.links.start)
        for number in self.groups:
            emulated.run(router.groups.get, number)
        if self.trace_filter is not None:
            emulated.trace(self.trace_filter)

    def boot_switch(self, lan: int, boot: int, specs: dict[int, LinkSpec], snooping: bool) -> None:
        self.switches[lan] = EmulatedSwitch(self, lan, boot, specs, snooping=snooping)
        self._add(self.switches[lan])

    def socket_overflows(self) -> int:
        """The datagrams that have found a router's socket full. Only live routers have one."""
        return 0

    def _add(self, device: EmulatedDevice) -> None:
        self.devices[device.node] = device

    def rewire(self, node: int, far_end: int, spec: LinkSpec) -> None:
        if node in self.devices:
            self.devices[node].rewire(far_end, spec)

    def crash(self, node: int) -> None:
        self.nodes.pop(node, None)
        self.switches.pop(node, None)
        (device := self.devices.pop(node)).crash()
        self.past_uses += device.uses()
        self.set_busy(node, False)
