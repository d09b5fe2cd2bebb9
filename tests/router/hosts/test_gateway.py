"""The gateway without sockets: its parsers under fuzz, IGMP's timers, and the TTL's checksum."""

import contextlib
import random
import re
import struct

import pytest

from controller import Network
from controller.hosts.linux import refusal
from router.hosts import igmp, ip
from router.hosts.addresses import gateway_of

GROUP, HOST = 0xEF010101, gateway_of(1) + 1


def report(kind, *sources):
    body = struct.pack(
        f"!BxxxxxHBBHI{len(sources)}I", 0x22, 1, kind, 0, len(sources), GROUP, *sources
    )
    return ip.build(HOST, 0xE0000016, ip.IGMP, ip.summed(body, 2), 1)


@contextlib.asynccontextmanager
async def plugged_in():
    """Gives the network, a way to send the host's frames, and the frames that it is sent."""
    async with Network("line,nodes=3", virtual=True) as net:
        emulated, frames = net._control.driver.runtime.nodes[1], []
        emulated.send_frames = lambda host, header, bodies: frames.extend(bodies)
        emulated.run(emulated.router.gateway.attach, HOST)

        async def send(*packets, kind=ip.IPV4):
            sent = [bytes(12) + kind + packet for packet in packets]
            emulated.run(emulated.router.gateway.on_frames, HOST, sent, True)
            await net.wait(0.01)

        yield net, send, frames


@pytest.mark.parametrize("seed", range(4))
async def test_no_frame_does_harm(seed):
    rng = random.Random(seed)
    echo = ip.summed(b"\x08" + bytes(15), 2)
    good = [report(kind, HOST + 256, HOST - 256) for kind in range(1, 7)]
    good += [
        ip.build(HOST, GROUP, ip.IGMP, ip.summed(bytes([k, 0, 0, 0]) + GROUP.to_bytes(4), 2), 1)
        for k in (0x16, 0x17)
    ]
    for to in (
        GROUP,
        0xE8000001,
        0xE0000001,
        HOST,
        HOST - 1,
        HOST + 255,
        HOST + 256,
        0xFFFFFFFF,
        1,
    ):
        good += [
            ip.build(HOST, to, protocol, echo, ttl) for protocol in (1, 17) for ttl in (0, 1, 2, 9)
        ]

    def damaged():
        packet = bytearray(rng.choice(good))
        for _ in range(rng.randrange(4)):
            packet[rng.randrange(len(packet))] = rng.choice([0, 1, 255, rng.randrange(256)])
        packet = bytes(packet[: rng.choice([None, None, rng.randrange(len(packet))])])
        if len(packet) > 24 and rng.random() < 0.8:  # Right checksums let it further in.
            packet = ip.summed(packet[:10] + bytes(2) + packet[12:20], 10) + ip.summed(
                packet[20:22] + bytes(2) + packet[24:], 2
            )
        return packet

    async with plugged_in() as (net, send, _):
        for _ in range(200):
            await send(*(damaged() for _ in range(20)), rng.randbytes(rng.randrange(60)))
            await send(
                b"\0\1\x08\0\6\4\0\1"[: rng.randrange(20)] + rng.randbytes(rng.randrange(30)),
                kind=ip.ARP,
            )
        await net.settled()  # It raises if any router did.
        assert (await net.stats()).drops["malformed_frame"] > 500


async def test_source_lists_follow_the_reports_and_expire_without_them():
    async with plugged_in() as (net, send, frames):

        async def senders():
            return {entry.source for entry in await net.mroute("1")}

        await send(report(igmp.Kind.ALLOW, gateway_of(0) + 1))
        await send(report(igmp.Kind.ALLOW, gateway_of(2) + 1))
        assert await senders() == {"0", "2"}
        await send(report(igmp.Kind.BLOCK, gateway_of(0) + 1))
        assert await senders() == {"2"}
        await send(report(igmp.Kind.TO_EX))
        await net.wait(259)
        assert (await senders(), len(frames)) == ({"*"}, 3)  # Queries at 0, 31 and 156 s.
        await net.wait(2)
        assert (await senders(), net.groups["239.1.1.1"].members) == (set(), [])


def test_a_new_ttl_keeps_the_checksum_right():
    rng = random.Random(0)
    for _ in range(5000):
        packet = ip.build(rng.getrandbits(32), rng.getrandbits(32), 17, b"x", rng.randrange(256))
        header = ip.with_ttl(packet, ttl := rng.randrange(256))[:20]
        total = sum(struct.unpack("!10H", header))
        assert (header[8], (total >> 16) + (total & 0xFFFF)) == (ttl, 0xFFFF)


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


async def test_a_host_may_ask_for_a_sender_whose_router_comes_later():
    async with plugged_in() as (net, send, _):
        await send(report(igmp.Kind.ALLOW, gateway_of(3) + 1))
        await net.add_router("new")
        await net.add_link("2", "new")
        await net.settled()
        assert await net.mroute("new")
