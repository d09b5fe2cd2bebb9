"""The routers of one process, and the groups that each is told of when it starts."""

from router.config import GroupConfig
from router.multicast.protocol import Protocol
from router.multicast.transport import ControlTransport, TransportFactory
from router.runtime.emulator import Emulator
from router.runtime.node import EmulatedNode
from router.runtime.settings import Arc, Settings
from router.runtime.shaping import LinkSpec, LinkUse


class Runtime(Emulator):
    node_type: type[EmulatedNode] = EmulatedNode

    def __init__(
        self, settings: Settings, make_transport: TransportFactory = ControlTransport
    ) -> None:
        super().__init__(settings, make_transport)
        self.nodes: dict[int, EmulatedNode] = {}
        self.groups: dict[int, tuple[GroupConfig, type[Protocol]]] = {}
        self.tracing = self.narrating = False
        self.past_uses: list[tuple[Arc, LinkUse]] = []  # Of routers that have crashed.

    def boot(self, node: int, boot: int, specs: dict[int, LinkSpec]) -> None:
        emulated = self.nodes[node] = self.node_type(self, node, boot, specs)
        router = emulated.router
        router.context.tracing, router.context.narrating = self.tracing, self.narrating
        for group in self.groups.values():
            router.groups.define(*group)
        emulated.run(router.links.start)
        for number in self.groups:
            emulated.run(router.groups.get, number)

    def rewire(self, node: int, neighbor: int, spec: LinkSpec) -> None:
        if node in self.nodes:
            self.nodes[node].rewire(neighbor, spec)

    def crash(self, node: int) -> None:
        (emulated := self.nodes.pop(node)).crash()
        self.past_uses += emulated.uses()
        self.set_busy(node, False)
