"""A probe crosses the links that a real packet does, as often, and leaves nothing behind."""

from collections import Counter

import pytest

from controller import Network
from controller.network.probe import probe
from router import Protocol, algorithm
from router.algorithms import BUILT_IN
from tests.graphs import random_graph


async def packets_by_arc(net):
    counts, ids = Counter(), net._control.fabric.ids
    for link in await net.links():
        counts[ids[link.a], ids[link.b]], counts[ids[link.b], ids[link.a]] = link.packets
    return counts


@pytest.mark.parametrize("name", [*BUILT_IN, "flood", "relabel"])
@pytest.mark.parametrize("sender", ["r0", "r4"])
async def test_a_probe_goes_where_a_packet_goes(name, sender):
    @algorithm("flood")
    class Flood(Protocol):
        def on_packet(self, packet, sender):
            return self.neighbors

    @algorithm("relabel")
    class Relabel(Protocol):
        """It sends a second copy down a link with the same header as the first."""

        def __init__(self):
            self.copies = Counter()

        def on_packet(self, packet, sender):
            self.copies[packet.flow] += 1
            return dict.fromkeys(self.neighbors, "label") if self.copies[packet.flow] < 3 else []

    async with Network(random_graph(3, 10, 6), virtual=True) as net:
        group = await net.group("g", "r0", name)
        await group.join("r2", "r5", "r7", senders=[sender])
        await group.send(count=5, sender=sender)  # PIM's trees have now formed.
        before, stats = await packets_by_arc(net), await net.stats()
        crossings = await probe(net._control, group._record, net._control.fabric.ids[sender])
        assert (await net.stats()).drops == stats.drops
        await group.send(sender=sender)
        assert Counter((c.tail, c.head) for c in crossings) == await packets_by_arc(net) - before
        for emulated in net._control.driver.runtime.nodes.values():
            assert len(emulated.router.groups.states[group._record.number].flows.by_number) <= 2
