"""A router's own hosts, modelled: bad frames, source filters, ICMP and MTUs, in both families."""

import random
import re

import pytest

from controller import Network
from controller.hosts.linux import refusal
from router.hosts import resolution
from router.routing.addresses import gateway_of, ipv6_of
from tests.router.hosts import packets
from tests.router.hosts.hosts import Host
from tests.router.hosts.models import ALLOW, BLOCK, IS_IN, TO_EX, TO_IN
from tests.sizes import slow

ADDRESSES = {4: "239.1.1.1", 6: "ff05::1234"}
FOREIGN = {4: 0xC0A80707, 6: 0x20010DB8 << 96 | 7}


@pytest.fixture(params=[4, 6])
def version(request):
    return request.param


@pytest.fixture
async def net():
    async with Network("line,nodes=3", virtual=True) as net:
        yield net
        await net.settled()  # It raises if any router did.


def at(router, number, version):
    address = gateway_of(router) + number
    return address if version == 4 else ipv6_of(address)


@pytest.mark.parametrize("seed", [0, 1, *slow(*range(2, 30))])
async def test_no_frame_does_harm(net, seed, version):
    rng, host, _ = random.Random(seed), Host(net, "1", 1, version), Host(net, "1", 2, version)
    await net.link("1", "2").set(mtu=576)
    me, far = host.address, at(2, 1, version)
    good = [
        packets.report(me, host.group, [(kind, [far, at(0, 1, version)])]) for kind in range(1, 7)
    ]
    if version == 4:
        good += [
            packets.control(me, 2, 2, bytes([k, 0, 0, 0, 239, 1, 1, 1])) for k in (0x11, 0x16, 0x17)
        ]
        good += [packets.packet(me, far, 17, bytes(900), options=b"\x83\x07\4" + bytes(5))]
        targets = [0xE8000001, 0xE0000001, 0xFFFFFFFF, me + 253]
    else:
        good += [resolution.request(host.port, me - 1).body]
        good += [
            packets.packet(me, me - 1, 44, bytes([58, 0, 0, k, 0, 0, 0, 1, 128]) + bytes(15))
            for k in (1, 16)
        ]
        targets = [0xFF3E << 112 | 1, 0xFF02 << 112 | 1, 0xFE80 << 112 | 1]
    for to in (host.group, me, me - 1, me + 1, me + 9, far, far - 1, FOREIGN[version], *targets):
        good += [packets.echo(me, to, size, ttl) for size in (8, 1600) for ttl in (0, 1, 2, 9)]
    for _ in range(150):
        for packet in rng.sample(good, 10):
            ethernet = host.ethernet(packets.ends(packet)[1])
            host.send_frames(ethernet, packets.damaged(rng, packet), packets.damaged(rng, packet))
        arp = b"\0\1\x08\0\6\4\0\1"[: rng.randrange(20)] + rng.randbytes(rng.randrange(30))
        host.send_frames(rng.randbytes(12) + packets.ARP, arp)
        await net.wait(0.01)
    drops = (await net.stats()).drops
    assert (drops["malformed_frame"] > 500, "malformed" in drops) == (True, False)


async def test_source_lists_follow_the_reports_and_expire_without_them(net, version):
    async def senders():
        await net.wait(0.01)
        return {entry.source for entry in await net.mroute("1")}

    host = Host(net, "1", 1, version)
    host.answers = False
    host.report([(ALLOW, [at(0, 1, version)]), (ALLOW, [at(2, 1, version)])])
    assert await senders() == {"0", "2"}
    host.report([(BLOCK, [at(0, 1, version)])])
    assert await senders() == {"2"}
    host.report([(TO_EX, [])])
    await net.wait(259)
    assert (await senders(), len(host.received)) == ({"*"}, 3)  # Queries at 0, 31 and 156 s.
    await net.wait(2)
    assert (await senders(), net.groups[ADDRESSES[version]].members) == (set(), [])


@pytest.mark.parametrize("kind", [IS_IN, TO_IN])
async def test_a_list_that_is_split_over_two_reports_counts_whole(net, version, kind):
    senders = [Host(net, router, 1, version) for router in "02"]
    host = Host(net, "1", 1, version)
    host.listener.change(False, [each.address for each in senders])
    host.answers = False
    await net.wait(1)
    host.answers = True
    for sender in senders:
        host.report([(kind, [sender.address])])
    for round in (b"soon", b"later"):
        await net.settled()
        for sender in senders:
            sender.say(host.group, round)
        await net.wait(5)
    assert sorted(host.heard.values()) == [1] * 4


@pytest.mark.parametrize("algorithm", ["wave", "pim-sm"])
@pytest.mark.parametrize("seed", [*range(3), *slow(*range(3, 40))])
async def test_after_any_change_of_filters_hosts_get_exactly_what_they_want(
    net, version, algorithm, seed
):
    rng = random.Random(seed)
    await net.group("tv", "0", algorithm, address=ADDRESSES[version])
    hosts = [Host(net, router, number, version) for router in "012" for number in (1, 2)]
    for step in range(25):
        for host in rng.choices(hosts, k=rng.randint(1, 3)):
            sources = [each.address for each in rng.sample(hosts, rng.randint(0, 3))]
            host.report(host.listener.change(rng.random() < 0.4, sources))
        await net.wait(rng.choice([0.1, 0.1, 0.1, 140]))
        for body in (b"first", bytes([step])):  # PIM's trees form meanwhile.
            for sender in hosts:
                sender.say(sender.group, body)
            await net.wait(0.1)
        for host in hosts:
            copies = [host.heard[sender.address, body] for sender in hosts]
            assert copies == [
                each is not host and host.listener.wants(each.address) for each in hosts
            ]


async def test_a_host_may_ask_for_a_sender_whose_router_comes_later(net, version):
    Host(net, "1", 1, version).report([(ALLOW, [at(3, 1, version)])])
    await net.add_router("new")
    await net.add_link("2", "new")
    await net.settled()
    assert await net.mroute("new")


async def test_a_foreign_source_can_be_asked_for_and_answered(net, version):
    sender, viewer, source = (
        Host(net, "0", 1, version),
        Host(net, "2", 1, version),
        FOREIGN[version],
    )
    viewer.report(viewer.listener.change(False, [source]))
    for body in (b"first", b"second"):
        sender.say(sender.group, body, source)
        await net.wait(0.1)
    viewer.say(source, b"reply")
    await net.wait(0.1)
    assert (viewer.heard[source, b"second"], sender.heard[viewer.address, b"reply"]) == (1, 1)


@pytest.mark.parametrize("algorithm", ["wave", "pim-sm", "radius", "bier"])
async def test_fragments_of_a_groups_packets_all_arrive_once(net, algorithm):
    """The second link cuts the first one's fragments again."""
    await net.link("0", "1").set(mtu=1000, duplicate=0.5)
    await net.link("1", "2").set(mtu=576)
    await net.group("tv", "0", algorithm, address=ADDRESSES[4])
    sender, viewer = Host(net, "0", 1), Host(net, "2", 1)
    viewer.report(viewer.listener.change(True, []))
    await net.wait(1)
    bodies = [random.Random(size).randbytes(size) for size in (1400, 100, 1400, 700, 556, 557)]
    viewer.received.clear()
    sender.send_packets(
        *(packets.packet(sender.address, sender.group, 17, body) for body in bodies)
    )
    await net.wait(1)
    whole = []
    for fragment in viewer.received:
        flags = int.from_bytes(fragment[6:8])
        assert (len(fragment) <= 576, packets.word_sum(fragment[:20])) == (True, 0xFFFF)
        if not flags & 0x1FFF:
            whole.append(b"")
        assert 8 * (flags & 0x1FFF) == len(whole[-1])
        whole[-1] += fragment[20:]
        assert bool(flags & 0x2000) == (whole[-1] not in bodies)
    assert whole == bodies


async def test_what_may_not_be_fragmented_is_counted_and_told(net, version):
    await net.link("1", "2").set(mtu=1300)
    sender, viewer = Host(net, "0", 1, version), Host(net, "2", 1, version)
    viewer.report(viewer.listener.change(True, []))
    await net.wait(1)
    told = []
    for to in (viewer.address, sender.group):
        sender.received.clear()
        sender.send_packets(packets.packet(sender.address, to, 17, bytes(1400), flags=0x4000))
        await net.wait(0.1)
        start = {4: 20, 6: 40}[version]
        told.append(
            [
                (p[start], p[start + 1], int.from_bytes(p[start + 4 : start + 8]))
                for p in sender.received
            ]
        )
    assert told == {4: [[(3, 4, 1300)], []], 6: [[(2, 0, 1300)]] * 2}[version]
    stats = await net.stats()
    assert (stats.drops["too_big"], len(stats.warnings), viewer.heard) == (2, 1, {})
    assert "MTU of 1,300" in stats.warnings[0]


async def test_a_packet_for_nobody_is_counted_after_the_hosts_have_been_asked(net, version):
    sender, _ = Host(net, "0", 1, version), Host(net, "2", 1, version)
    await net.wait(1)
    sender.received.clear()
    sender.say(at(2, 70, version), b"anybody?")
    await net.wait(0.7)
    assert sender.received == []
    await net.wait(0.1)
    (error,) = sender.received
    assert error[{4: slice(20, 22), 6: slice(40, 42)}[version]] == {4: b"\3\1", 6: b"\1\3"}[version]
    assert (await net.stats()).drops == {"no_host": 1}


@pytest.mark.parametrize(
    ("file", "text", "cure"),
    [
        ("proc/sys/kernel/apparmor_restrict_unprivileged_userns", "1\n", "Ubuntu 24.04.*userns=0"),
        ("proc/sys/user/max_user_namespaces", "0\n", "sysctl -w user.max_user_namespaces"),
        (".dockerenv", "", "seccomp=unconfined"),
        ("other", "", "this system refuses them: no"),
    ],
)
def test_a_refusal_says_who_refuses_and_what_to_do(file, text, cure, tmp_path):
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text(text)
    assert re.search(cure, refusal(PermissionError(1, "no"), tmp_path))
