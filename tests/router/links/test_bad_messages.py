"""A neighbour in session sends damaged copies of real traffic. No handler may raise."""

import random

import pytest

from controller import Network
from router.links import wire
from router.links.session import Session
from tests.graphs import random_graph
from tests.junk import mutate
from tests.messages import built_in_messages
from tests.packets import packet_of
from tests.sizes import slow

GROUPS = [("radius", {"listed": 1}), ("mospf", {}), ("kmb", {}), ("wave", {"max_delay": 99})]
GROUPS += [("dmg", {"bandwidth": 1000}), ("naive", {}), ("bier", {"bits": 4})]
GROUPS += [("pim-sm", {"rp": "r4", "period": 1}), ("pim-ssm", {}), ("pim-dm", {"period": 1})]


async def real_traffic(net, monkeypatch):
    sent, send = [], Session.send

    def recording(session, messages, background=False):
        sent.extend((session._context.id, session.neighbor, wire.unpack(m)) for m in messages)
        send(session, messages, background)

    with monkeypatch.context() as patch:
        patch.setattr(Session, "send", recording)
        for name, options in GROUPS:
            group = await net.group(name, "r0", name, **options)
            await group.join("r3", "r5", "r7", "r2")
            await group.send(3)
            await group.leave("r5")
            await group.join("r6")
        await net.add_lan("sw")
        for name in "r0", "r3", "r6":
            await net.add_link(name, "sw", cost=1)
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
            session = emulated_nodes[sender].router.links.neighbors[receiver].session
            emulated_nodes[sender].run(session.send, [wire.pack(mutate(rng, message))])
            header = mutate(rng, rng.choice([(5000, (1, 2)), (1, b"\x0f")]))
            to, number = (
                mutate(rng, None) if step % 4 == 0 else None,
                rng.randrange(len(GROUPS) + 2),
            )
            source = rng.randrange(-1, 9)
            packet = packet_of(b"", group=number, source=source, flow=step, header=header, to=to)
            emulated = emulated_nodes[receiver]
            interface = emulated.router.links.neighbors[sender].index
            arrival = interface, sender, wire.encode_packet(packet)
            emulated.run(emulated.router.receive, *arrival)
            if step % 50 == 0:
                await net.wait(0.01)
        await net.wait(1)
        assert failures == []
        assert (await net.stats()).drops["malformed"] > 2000
