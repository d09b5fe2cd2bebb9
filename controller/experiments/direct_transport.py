"""A control transport for links that never fail, which hands messages straight to their receivers.

A message still takes each link's delay. But nothing can be lost, so it is not numbered and
acknowledged, and a built-in protocol's message is not turned into bytes and back. Those steps are
most of the time that a `Network` spends on a join.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from router.core import CODEC
from router.links.context import RouterContext
from router.links.link_layer import LinkLayer
from router.links.messages import Message, flatten
from router.links.wire import pack, unpack
from router.multicast.transport import ControlTransport, Custom
from router.routing.route_messages import Update
from router.runtime.node import EmulatedNode
from router.runtime.settings import Settings
from router.runtime.virtual import VirtualRuntime


class DirectRuntime(VirtualRuntime):
    """Its routers use the direct transport. `messages` counts protocols' link crossings by kind."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, lambda context, links: _DirectTransport(context, links, self))
        self.messages: defaultdict[str, int] = defaultdict(int)
        self.under_way = 0  # No router waits for an acknowledgement, so this shows what is left.
        self._delays: dict[int, dict[int, float]] = {}
        self._next_hops: dict[str, list[Callable[[int], Any]]] = {}
        self._latest: tuple[bytes, Message] = b"", ()

    def connect(self) -> None:
        """Call this when all the routers have been booted."""
        for node, emulated in self.nodes.items():
            self._delays[node] = {link.head: link.delay for link in emulated.links}
        for metric in ("cost", "delay"):
            tables = (emulated.router.routes.by(metric) for emulated in self.nodes.values())
            self._next_hops[metric] = [table.next_hop for table in tables]

    # Routing's messages, and what is flooded

    def send_encoded(self, sender: int, neighbor: int, encoded: bytes) -> None:
        emulated = self.nodes[neighbor]
        if encoded is not self._latest[0]:  # Most go to every neighbour in a row.
            self._latest = encoded, CODEC.parse(unpack(encoded), len(self.nodes))
        self.under_way += 1
        if type(self._latest[1]) is Update:  # Routes do not depend on when their updates arrive.
            self._receive(emulated, sender, *self._latest)
        else:
            when = self.now + self._delays[sender][neighbor]
            self.at(when, self._receive, emulated, sender, *self._latest)

    def _receive(
        self, emulated: EmulatedNode, sender: int, encoded: bytes, message: Message
    ) -> None:
        router = emulated.router
        timers = router.context.timers
        before = timers.deadline, timers.work
        if encoded not in router.flooding.known:
            router.on_message(sender, message, encoded)
        self._handled(emulated, (timers.deadline, timers.work) != before)

    # Protocols' messages

    def send_for_group(
        self, sender: int, group: int, node: int, body: Any, destination: int | None
    ) -> None:
        """A message for a far router goes the way that each router's own table says."""
        delays, hops = self._delays, 1
        when = self.now + delays[sender][node]
        if destination is not None and node != destination:
            next_hops = self._next_hops[self.groups[group][1].metric]
            while node != destination:
                here, node = node, next_hops[node](destination)
                when += delays[here][node]
                hops += 1
        self.messages[body.__kind__] += hops
        self.under_way += 1
        if body.__named__ or type(body) is Custom:
            # A plugin may change what it has sent, and expects its lists to arrive as tuples.
            codec = self.nodes[sender].router.groups.states[group].codec
            body = codec.parse(unpack(pack(flatten(body))), len(self.nodes))
        self.at(when, self._deliver, self.nodes[node], group, sender, body)

    def _deliver(self, emulated: EmulatedNode, group: int, sender: int, body: Message) -> None:
        groups, timers = emulated.router.groups, emulated.router.context.timers
        before = timers.deadline, timers.work
        if (state := groups.states.get(group) or groups.get(group)) is not None:
            state.receive(sender, body)
        self._handled(emulated, (timers.deadline, timers.work) != before)

    def _handled(self, receiver: EmulatedNode, timers_changed: bool) -> None:
        self.under_way -= 1
        if timers_changed:
            receiver.finish()
        if not (self.under_way or self.busy):
            self.interrupted = True


class _DirectTransport(ControlTransport):
    def __init__(self, context: RouterContext, links: LinkLayer, runtime: DirectRuntime) -> None:
        super().__init__(context, links)
        self._runtime = runtime

    def send_encoded(self, neighbors: Iterable[int], messages: Sequence[bytes]) -> None:
        for neighbor in neighbors:
            for encoded in messages:
                self._runtime.send_encoded(self._context.id, neighbor, encoded)

    def send_for_group(
        self, group: int, neighbor: int | None, body: Message, destination: int | None = None
    ) -> None:
        if neighbor in self._links.adjacent:
            self._runtime.send_for_group(self._context.id, group, neighbor, body, destination)
