"""Real PIM at the edge, with a scripted neighbour, so that its timers run in virtual time."""

import random

import pytest

from controller import Network
from router.hosts import families, pim_messages
from router.hosts.pim_messages import (
    PIM,
    EncodedSource,
    GroupSet,
    PimHello,
    PimJoinPrune,
    PimRegister,
    PimRegisterStop,
)
from router.links.wire import FIRST_LAN
from router.routing.addresses import gateway_of, mac_of
from router.runtime.operations import Operations
from tests.router.hosts import packets
from tests.router.hosts.hosts import Host

GROUP, CHANNEL, ALL_PIM_ROUTERS = packets.GROUPS[4], 0xE8010101, 0xE000000D
RP, OURS, BEHIND = gateway_of(0), gateway_of(2), gateway_of(FIRST_LAN) + 5
SHARED = EncodedSource(RP, wildcard=True, rpt=True)


class Neighbor(Host):
    """A real router at router 2, with the first LAN behind it."""

    def plug_in(self):
        super().plug_in()
        Operations(self.runtime).add_real_router(self.id, self.port, [FIRST_LAN])

    def tell(self, message, to=ALL_PIM_ROUTERS):
        self.send_packets(pim_messages.packet(message, self.address, to))

    def hello(self, generation=1, holdtime=pim_messages.FOREVER):
        self.tell(PimHello(holdtime, 1, generation))

    def join(self, joins=(), prunes=(), group=GROUP, holdtime=210):
        self.tell(PimJoinPrune(OURS, holdtime, (GroupSet(group, tuple(joins), tuple(prunes)),)))

    def messages(self):
        """Those that have come since the last call."""
        received, self.received = [(families.IPV4.read(p), p) for p in self.received], []
        return [
            pim_messages.decode(p[20:], h.source, h.destination)
            for h, p in received
            if h.protocol == PIM
        ]


@pytest.fixture(params=["pim-sm", "wave"])
async def lab(request):
    async with Network("line,nodes=3", virtual=True) as net:
        await net.group("tv", "0", request.param, address="239.1.1.1")
        neighbor, far = Neighbor(net, "2", 1), Host(net, "0", 1)
        net._control.fabric.names.beyond[neighbor.port] = "edge"
        neighbor.hello()
        await net.wait(4)
        yield net, neighbor, far
        await net.settled()


async def reaches(net, sender, receiver, group=GROUP):
    await net.wait(0.5)
    receiver.heard.clear()
    sender.say(group, b"tick")
    await net.wait(0.5)
    return receiver.heard[sender.address, b"tick"] == 1


def events(net):
    return [
        (e.kind, e.details.get("tree")) for e in net.events if e.details.get("neighbor") == "edge"
    ]


def joins_in(messages):
    """Each as (group, source, whether it is a join)."""
    sets = [listed for each in messages if type(each) is PimJoinPrune for listed in each.groups]
    return [(g.group, at.address, at in g.joins) for g in sets for at in g.joins + g.prunes]


async def test_hellos_are_periodic_and_a_silent_neighbour_is_given_up_with_its_joins(lab):
    net, neighbor, far = lab
    assert {each[:2] for each in neighbor.messages()} == {(105, 0xFFFF_FFFF)}
    neighbor.hello(holdtime=105)
    neighbor.join([SHARED])
    await net.wait(103)
    assert (len(neighbor.messages()), await reaches(net, far, neighbor)) == (3, True)
    await net.wait(1)
    assert not await reaches(net, far, neighbor)
    tree = "(*,239.1.1.1)"
    assert events(net) == [
        ("neighbor_up", None),
        ("pim_join", tree),
        ("neighbor_down", None),
        ("pim_prune", tree),
    ]


@pytest.mark.parametrize("hello", [{"generation": 2}, {"holdtime": 0}])
async def test_a_restart_or_a_goodbye_ends_its_joins(lab, hello):
    net, neighbor, far = lab
    neighbor.join([SHARED])
    assert await reaches(net, far, neighbor)
    neighbor.hello(**hello)
    assert (await reaches(net, far, neighbor), net.groups["tv"].members) == (False, [])


async def test_joins_and_prunes_choose_the_senders_and_expire(lab):
    net, neighbor, far = lab
    other = Host(net, "1", 1)
    own, off_the_tree = EncodedSource(far.address), EncodedSource(far.address, rpt=True)
    for joins, prunes, reached in (
        ([own], [], [True, False]),
        ([SHARED], [off_the_tree], [True, True]),
        ([], [own], [False, True]),
        ([off_the_tree], [], [True, True]),
        ([], [off_the_tree], [False, True]),
        ([SHARED], [], [True, True]),  # It leaves out the prune, which thereby ends.
        ([], [SHARED], [False, False]),
    ):
        neighbor.join(joins, prunes)
        assert [await reaches(net, each, neighbor) for each in (far, other)] == reached
    neighbor.join([SHARED], holdtime=20)
    await net.wait(18)
    assert [await reaches(net, far, neighbor) for _ in range(3)] == [True, True, False]


@pytest.mark.parametrize("size", [100, 1472], ids=["whole", "in fragments"])
async def test_a_sender_is_registered_joined_stopped_and_at_last_forgotten(lab, size):
    net, neighbor, far = lab
    far.report(far.listener.change(True, []))
    await net.wait(1)
    neighbor.messages()

    async def register(body, is_null=False):
        inner = packets.packet(BEHIND, GROUP, packets.UDP, body)
        outer = pim_messages.packet(PimRegister(inner, is_null), neighbor.address, RP, 64)
        neighbor.send_packets(*reversed(families.IPV4.fragments(outer, 1500).values()))
        await net.wait(0.1)
        return neighbor.messages()

    assert joins_in(await register(first := bytes(size))) == [(GROUP, BEHIND, True)]
    neighbor.say(GROUP, b"second", BEHIND)
    assert (
        await register(b"second") == await register(b"", True) == [PimRegisterStop(GROUP, BEHIND)]
    )
    assert far.heard == {(BEHIND, first): 1, (BEHIND, b"second"): 1}
    await net.wait(215)
    assert joins_in(neighbor.messages()) == [(GROUP, BEHIND, True)] * 3 + [(GROUP, BEHIND, False)]


async def test_a_source_specific_sender_is_joined_while_a_host_in_reach_asks_for_it(lab):
    net, neighbor, far = lab
    far.group, changes = CHANNEL, []
    far.report(far.listener.change(False, [BEHIND]))
    await net.wait(1)
    neighbor.say(CHANNEL, b"tick", BEHIND)
    for fault in (net.settled, net.link("0", "1").down, net.link("0", "1").up):
        await net.wait(0.1)
        await fault()
        await net.wait(5)
        changes += joins_in(neighbor.messages())
    far.report(far.listener.change(False, []))
    await net.wait(1)
    changes += joins_in(neighbor.messages())
    assert changes == [(CHANNEL, BEHIND, is_join) for is_join in (True, False, True, False)]
    assert far.heard == {(BEHIND, b"tick"): 1}


async def test_after_our_routers_restart_it_has_a_new_generation_and_keeps_the_senders(lab):
    net, neighbor, _ = lab
    before = neighbor.messages()[0].generation
    await net.router("2").kill()
    await net.router("2").start()
    neighbor.plug_in()
    neighbor.hello()
    neighbor.say(GROUP, b"still joined", BEHIND)
    await net.wait(2.9)
    messages = neighbor.messages()
    assert (messages[0].generation != before, joins_in(messages)) == (True, [])
    await net.wait(0.2)
    assert joins_in(neighbor.messages()) == [(GROUP, BEHIND, True)]


async def test_unicast_for_the_lans_behind_it_goes_to_it(lab):
    net, neighbor, far = lab
    far.say(BEHIND, b"hello")
    await net.wait(0.1)
    assert neighbor.heard == {(far.address, b"hello"): 1}


async def test_what_a_stub_cannot_do_is_counted_and_named(lab):
    net, neighbor, far = lab
    neighbor.send_packets(
        packets.control(neighbor.address, ALL_PIM_ROUTERS, PIM, b"\x24" + bytes(13), 1)
    )
    neighbor.join([SHARED], group=CHANNEL)
    far.send_packets(pim_messages.packet(PimHello(105), far.address, ALL_PIM_ROUTERS))
    await net.wait(0.1)
    stats = await net.stats()
    assert (stats.drops["pim_unsupported"], stats.drops["any_source"]) == (1, 1)
    assert all(
        any(words in each for each in stats.warnings)
        for words in ("a stub cannot be", "router=true")
    )


async def test_no_message_does_harm(lab):
    net, neighbor, far = lab
    rng, inner = random.Random(0), packets.packet(BEHIND, GROUP, packets.UDP, bytes(9))
    listed = GroupSet(
        GROUP, (SHARED, EncodedSource(far.address)), (EncodedSource(BEHIND, rpt=True),)
    )
    good = [
        PimHello(3, 1, 1),
        PimRegister(inner),
        PimJoinPrune(OURS, 2, (listed,)),
        PimRegisterStop(GROUP, 1),
    ]
    for _ in range(3000):
        packet = pim_messages.packet(rng.choice(good), neighbor.address, ALL_PIM_ROUTERS)
        neighbor.send_frames(
            mac_of(ALL_PIM_ROUTERS) + neighbor.ethernet(1)[6:], packets.damaged(rng, packet)
        )
        await net.wait(rng.choice([0, 0, 0, 0.05]))
    drops = (await net.stats()).drops
    assert (drops["malformed_frame"] > 500, "malformed" in drops) == (True, False)
