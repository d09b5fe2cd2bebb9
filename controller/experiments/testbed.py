"""Real routers in virtual time, on links that never fail, for runs of thousands of networks.

The routers learn their routes and build their trees from each other's messages, as in a `Network`.
Two things make it quicker. The messages take a shorter way (direct_transport.py), and there is no
controller that asks every router about every join.

It has no switches: a LAN becomes a link between every two of its routers. That is the same to a
protocol that knows only neighbours. One that uses interfaces needs a `Network` to run on LANs.
"""

import itertools
from typing import Any

from controller import values
from controller.errors import InputError, NetworkError
from controller.experiments.direct_transport import DirectRuntime
from controller.experiments.measures import SELDOM
from controller.fabric import Fabric
from controller.network.probe import Crossing, ProbeWalk
from router.algorithms import ALGORITHMS, traits_of
from router.config import GroupConfig, Joining
from router.events import Failed, Refused
from router.links.config import RouterConfig
from router.multicast.groups import GroupSnapshot
from router.runtime.node import EmulatedNode
from router.runtime.operations import Operations
from router.runtime.settings import Settings
from topologies import Topology
from topologies.graphs import between_routers

TIMEOUT = 600.0  # Seconds of virtual time in which to settle.
_EVENTS_A_SLICE = 100_000


class Testbed:
    """Its routes have converged once it is made. `messages` counts protocols' link crossings."""

    __test__ = False  # For pytest.

    def __init__(self, topology: Topology, node_type: type[EmulatedNode] = EmulatedNode) -> None:
        self.has_lans = bool(topology.lans)
        self.fabric = fabric = Fabric(between_routers(topology), shaped=True)
        config = RouterConfig(len(fabric.names), SELDOM, fabric.cost_scale)
        self.runtime = runtime = DirectRuntime(Settings(config))
        runtime.node_type = node_type
        self.operations = Operations(runtime)
        self.serials = itertools.count(1)
        self.messages = runtime.messages
        for node in range(config.routers):
            runtime.boot(node, 0, fabric.specs(node))
        runtime.connect()
        self.nodes = list(runtime.nodes.values())
        self.settle()

    @property
    def now(self) -> float:
        return self.runtime.now

    def settle(self) -> None:
        runtime, deadline = self.runtime, self.now + TIMEOUT
        while runtime.under_way or runtime.busy:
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


class TestbedGroup:
    """Each call returns when the routers have settled. A refused join is an error."""

    __test__ = False

    def __init__(self, testbed: Testbed, source: str, algorithm: str, **options: Any) -> None:
        known = ALGORITHMS[algorithm].options
        self._testbed, self._ids = testbed, testbed.fabric.ids
        chosen = values.defaults(known) | values.options(options, known, algorithm)
        self.options = values.with_ids(chosen, known, testbed.fabric.id)
        self.number, self._source = next(testbed.serials), self._ids[source]
        traits = traits_of(ALGORITHMS[algorithm])
        # Reservations on a LAN share a cable, which separate links would not.
        if testbed.has_lans and (traits.interfaces or self.options.get("bandwidth")):
            raise InputError(f"{algorithm} would use the LANs themselves, so it needs a Network")
        self._senders = frozenset([self._source]) if traits.source_specific else None
        config = GroupConfig(self.number, self._source, algorithm, self.options)
        testbed.operations.define_group(config)
        testbed.operations.start_group(self.number)
        testbed.settle()

    def join(self, *members: str, departure: float | None = None) -> None:
        """All at once."""
        for member in members:
            joining = Joining(self.options, departure, senders=self._senders)
            self._testbed.operations.join(self._ids[member], self.number, joining)
        self._testbed.settle()

    def leave(self, member: str) -> None:
        self._testbed.operations.leave(self._ids[member], self.number)
        self._testbed.settle()

    def snapshot(self, member: str) -> GroupSnapshot:
        return self._testbed.nodes[self._ids[member]].router.groups.states[self.number].snapshot()

    def crossings(self) -> list[Crossing]:
        """The way of the source's packets, by the routers' own forwarding."""
        testbed = self._testbed
        flow = next(testbed.serials)
        walk = ProbeWalk(testbed.fabric, self.number, self._source, flow, testbed.now)
        for copy in walk:
            router = testbed.nodes[copy.node].router
            walk.follow(
                copy, router.trace(copy.sender, copy.probe, walk.memories.get(copy.node), None)
            )
        return walk.crossings

    def links(self) -> list[tuple[str, str]]:
        """The same as a tree, parents first."""
        names, reached, links = self._testbed.fabric.names, {self._source}, []
        for crossing in self.crossings():
            if crossing.head in reached:
                raise NetworkError(f"the tree reaches router {crossing.head} twice")
            reached.add(crossing.head)
            links.append((names[crossing.tail], names[crossing.head]))
        return links

    def close(self) -> None:
        self._testbed.operations.remove_group(self.number)
