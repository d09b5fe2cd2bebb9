"""Real routers in virtual time, on links that never fail, for runs of thousands of networks.

The routers learn their routes and build their trees from each other's messages, as in a Network,
and a message takes each link's delay. But nothing can be lost, so it is not numbered and
acknowledged, and a protocol's own message is not turned into bytes and back. Those steps, and a
controller that asks every router about every join, are most of a Network's time.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from controller import values
from controller.errors import NetworkError
from controller.experiments.measures import SELDOM
from controller.fabric import Fabric
from router.algorithms import ALGORITHMS
from router.config import GroupConfig, Joining
from router.events import Failed, Refused
from router.links.config import RouterConfig
from router.links.messages import Message
from router.links.wire import Packet
from router.multicast.groups import GroupSnapshot
from router.routing.route_messages import Update
from router.runtime.node import EmulatedNode
from router.runtime.operations import Operations
from router.runtime.settings import Settings
from router.runtime.virtual import VirtualRuntime
from topologies import Topology

TIMEOUT = 600.0  # Seconds of virtual time in which to settle.
_EVENTS_A_SLICE = 100_000


class Testbed:
    """Its routes have converged once it is made. `messages` counts protocols' link crossings."""

    __test__ = False  # For pytest.

    def __init__(self, topology: Topology, node_type: type[EmulatedNode] = EmulatedNode) -> None:
        self.fabric = fabric = Fabric(topology, shaped=True)
        config = RouterConfig(len(fabric.names), SELDOM, fabric.cost_scale)
        self.runtime = runtime = VirtualRuntime(Settings(config))
        runtime.node_type = node_type
        self.operations = Operations(runtime)
        self.serials = itertools.count(1)
        self.messages: defaultdict[str, int] = defaultdict(int)
        self._under_way = 0
        self._latest: tuple[bytes, Message] = b"", ()
        self._delays = [
            {neighbor: spec.delay / 1e6 for neighbor, spec in specs.items()}
            for specs in map(self._boot, range(config.routers))
        ]
        self.nodes = list(runtime.nodes.values())
        self._next_hops: dict[str, list[Callable[[int], Any]]] = {
            metric: [emulated.router.routes.by(metric).next_hop for emulated in self.nodes]
            for metric in ("cost", "delay")
        }
        self.settle()

    def _boot(self, node: int) -> dict[int, Any]:
        self.runtime.boot(node, 0, specs := self.fabric.specs(node))
        router: Any = self.runtime.nodes[node].router
        # Replaced in place: a Router makes its own links and post, and has no hook above bytes.
        router.transport.send = functools.partial(self._transport, node)
        for neighbor, link in router.links.items():
            link.send = functools.partial(self._send, node, neighbor)
        return specs

    # Time

    @property
    def now(self) -> float:
        return self.runtime.now

    def settle(self) -> None:
        runtime, deadline = self.runtime, self.now + TIMEOUT
        while self._under_way or runtime.busy:
            if runtime.now >= deadline:
                raise NetworkError(f"not settled after {TIMEOUT:g} s")
            runtime.waiting_for_idle = [self._interrupt]
            runtime.run(deadline, _EVENTS_A_SLICE)
        self._raise_failure()

    def run_until(self, when: float) -> None:
        while self.now < when:
            self.runtime.run(when, _EVENTS_A_SLICE)
        self._raise_failure()

    def _interrupt(self) -> None:
        self.runtime.interrupted = True

    def _raise_failure(self) -> None:
        events, self.runtime.events = self.runtime.events, []
        for _, node, event in events:
            match event:
                case Failed(text) | Refused(_, text):
                    raise NetworkError(f"{text} (at router {node})")

    # Links

    def _send(self, node: int, neighbor: int, encoded: bytes, background: bool = False) -> None:
        """Routing's messages, and what is flooded. Most go to every neighbour in a row."""
        emulated = self.nodes[neighbor]
        if encoded is not self._latest[0]:
            self._latest = encoded, emulated.router.parse(encoded)
        self._under_way += 1
        if type(self._latest[1]) is Update:  # Routes do not depend on when their news arrives.
            self._receive(emulated, node, *self._latest)
        else:
            when = self.runtime.now + self._delays[node][neighbor]
            self.runtime.at(when, self._receive, emulated, node, *self._latest)

    def _receive(
        self, emulated: EmulatedNode, sender: int, encoded: bytes, message: Message
    ) -> None:
        router = emulated.router
        timers = router.context.timers
        before = timers.deadline, timers.work
        if encoded not in router.flooding.known:
            router.on_message(sender, message, encoded)
        self._under_way -= 1
        if (timers.deadline, timers.work) != before:
            emulated.finish()
        if not (self._under_way or self.runtime.busy):
            self._interrupt()

    def _transport(
        self, sender: int, group: int, node: int, body: Any, to: int | None = None
    ) -> None:
        """A message for a far router goes the way that each router's own table says."""
        runtime, delays, hops = self.runtime, self._delays, 1
        when = runtime.now + delays[sender][node]
        if to is not None and node != to:
            next_hops = self._next_hops[runtime.groups[group][1].metric]
            while node != to:
                here, node = node, next_hops[node](to)
                when += delays[here][node]
                hops += 1
        self.messages[body.__kind__] += hops
        self._under_way += 1
        runtime.at(when, self._deliver, self.nodes[node], group, sender, body)

    def _deliver(self, emulated: EmulatedNode, group: int, sender: int, body: Message) -> None:
        router = emulated.router
        timers = router.context.timers
        before = timers.deadline, timers.work
        if (state := router.groups.states.get(group) or router.groups.get(group)) is not None:
            state.protocol.on_message(sender, body)
        self._under_way -= 1
        if (timers.deadline, timers.work) != before:
            emulated.finish()
        if not (self._under_way or self.runtime.busy):
            self._interrupt()


class TestbedGroup:
    """Each call returns when the routers have settled. A refused join is an error."""

    __test__ = False

    def __init__(self, testbed: Testbed, source: str, algorithm: str, **options: Any) -> None:
        known = ALGORITHMS[algorithm].options
        self._testbed, self._ids = testbed, testbed.fabric.ids
        self.options = values.defaults(known) | values.options(options, known, algorithm)
        self.number, self._source = next(testbed.serials), self._ids[source]
        config = GroupConfig(self.number, self._source, algorithm, self.options)
        testbed.operations.define_group(config)
        testbed.settle()

    def join(self, *members: str, departure: float | None = None) -> None:
        """All at once."""
        for member in members:
            joining = Joining(self.options, departure)
            self._testbed.operations.join(self._ids[member], self.number, joining)
        self._testbed.settle()

    def leave(self, member: str) -> None:
        self._testbed.operations.leave(self._ids[member], self.number)
        self._testbed.settle()

    def snapshot(self, member: str) -> GroupSnapshot:
        return self._testbed.nodes[self._ids[member]].router.groups.states[self.number].snapshot()

    def links(self) -> list[tuple[str, str]]:
        """The way of the source's packets, by the routers' own forwarding; parents first."""
        testbed, names = self._testbed, self._testbed.fabric.names
        probe = Packet(self.number, self._source, -1, 0, testbed.now, None, (b"",))
        parents: dict[int, int] = {}
        order = [self._source]
        for node in order:
            step = testbed.nodes[node].router.forwarding.trace(parents.get(node), probe, True)
            for child, _ in step.copies:
                if child in parents or child == self._source:
                    raise NetworkError(f"the tree reaches router {child} twice")
                parents[child] = node
                order.append(child)
        return [(names[parent], names[child]) for child, parent in parents.items()]

    def close(self) -> None:
        self._testbed.operations.remove_group(self.number)
