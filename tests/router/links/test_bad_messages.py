"""A neighbour in session sends damaged copies of real traffic. No handler may raise."""

import random

import pytest

from controller import Network
from router.links import wire
from router.links.link import Link
from tests.graphs import random_graph
from tests.junk import mutate
from tests.messages import built_in_messages
from tests.sizes import slow

GROUPS = [("radius", {"listed": 1}), ("mospf", {}), ("kmb", {}), ("wave", {"max_delay": 99})]
GROUPS += [("dmg", {"bandwidth": 1000}), ("naive", {}), ("bier", {"bits": 4})]
GROUPS += [("pim-sm", {"rp": "r4", "period": 1}), ("pim-ssm", {}), ("pim-dm", {"period": 1})]


async def real_traffic(net, monkeypatch):
    sent, send = [], Link.send

    def recording(link, message, background=False):
        sent.append((link._context.id, link.neighbor, wire.unpack(message)))
        send(link, message, background)

    with monkeypatch.context() as patch:
        patch.setattr(Link, "send", recording)
        for name, options in GROUPS:
            group = await net.group(name, "r0", name, **options)
            await group.join("r3", "r5", "r7", "r2")
            await group.send(3)
            await group.leave("r5")
            await group.join("r6")
        await net.wait(1)  # For the periodic messages.
        await net.router("r1").kill()
        await net.router("r1").start()
        await net.settled()
    return sent


@pytest.mark.parametrize("seed", [0, 1, *slow(2, 3)])
async def test_damaged_messages_are_dropped_or_harmless(seed, monkeypatch):
    rng = random.Random(seed)
    async with Network(random_graph(seed, 8, 4), virtual=True) as net:
        failures = []
        net.watch(lambda event: event.kind == "error" and failures.append(event.details))
        by_kind = {}
        for entry in await real_traffic(net, monkeypatch):
            message = entry[2]
            by_kind.setdefault((message[-1] if message[0] == "group" else message)[0], []).append(
                entry
            )
        assert len(by_kind) > len(built_in_messages()) * 2 // 3
        emulated_nodes = net._control.driver.runtime.nodes
        for step in range(3000):
            sender, receiver, message = rng.choice(rng.choice(list(by_kind.values())))
            link = emulated_nodes[sender].router.links[receiver]
            emulated_nodes[sender].run(link.send, wire.pack(mutate(rng, message)))
            header = mutate(rng, rng.choice([(5000, (1, 2)), (1, b"\x0f")]))
            to, number = (
                mutate(rng, None) if step % 4 == 0 else None,
                rng.randrange(len(GROUPS) + 2),
            )
            packet = wire.Packet(number, rng.randrange(-1, 9), step, 0, 0.0, header, (b"",), to)
            emulated_nodes[receiver].run(
                emulated_nodes[receiver].router.receive, sender, packet.encode()
            )
            if step % 50 == 0:
                await net.wait(0.01)
        await net.wait(1)
        assert failures == []
        assert (await net.stats()).drops["malformed"] > 2000
