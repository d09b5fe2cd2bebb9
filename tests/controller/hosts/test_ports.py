"""A burst reaches a host the same, whether or not the kernel helps with many frames at a time."""

import asyncio
import errno
import random
import socket

import pytest

from controller import Network
from router.runtime import ports, receive_batch, segmentation
from tests.controller.hosts.sockets import PORT, address_like, family_of, hear
from tests.router.hosts import packets


@pytest.fixture(params=["offload", "no UDP offload", "plain calls"])
def joined_frames(request, monkeypatch):
    """The protocols of the joined frames that the kernel has taken. Virtual time runs in here."""
    taken, send = set(), socket.socket.send

    def as_an_older_kernel(self, frame):
        is_joined = self.family == socket.AF_PACKET and frame[0] == 1 and frame[1]
        protocol = "udp" if is_joined == 5 else "tcp"
        if is_joined and (request.param, protocol) == ("no UDP offload", "udp"):
            raise OSError(errno.EINVAL, "no")
        sent = send(self, frame)
        taken.update([protocol] if is_joined else [])
        return sent

    if request.param == "plain calls":
        monkeypatch.setattr(ports, "_PACKET_VNET_HDR", 999)
        monkeypatch.setattr(receive_batch.reader(ports.ETHERNET_HEADER), "_receive", None)
    else:
        monkeypatch.setattr(socket.socket, "send", as_an_older_kernel)
    yield taken
    assert not taken or request.param != "plain calls"


@pytest.mark.parametrize("like", ["0.0.0.0", "::"])
async def test_a_burst_arrives_as_single_packets_with_right_headers(like, joined_frames, closing):
    rng, family = random.Random(0), family_of(like)
    async with Network("line,nodes=2", virtual=True) as net:
        a, b = await net.host("a", "0"), await net.host("b", "1")
        sender, opened = (
            closing(await a.socket(family=family)),
            closing(await b.socket(family=family)),
        )
        wire = closing(await b.socket(socket.SOCK_DGRAM, family=socket.AF_PACKET))
        wire.bind(("eth0", 0x86DD if ":" in like else 0x0800))
        for each in (opened, wire):
            each.setblocking(False)
        opened.bind(("", PORT))
        sender.connect((address_like(b, like), PORT))
        for sizes in ([1], [1316] * 50, [101] * 70 + [100, 101, 101, 0, 0, 0] + [12] * 5):
            for body in (bodies := [rng.randbytes(size) for size in sizes]):
                sender.send(body)
            assert [await hear(opened) for _ in bodies] == bodies
            for body in bodies:
                while (udp := packets.udp_body(packet := await hear(wire))) is None:
                    pass
                covered = packets.packed(*packets.ends(packet)) + b"\0\x11" + len(udp).to_bytes(2)
                ttl = packet[7 if ":" in like else 8]
                assert (udp[8:], packets.word_sum(covered + udp), ttl) == (body, 0xFFFF, 62)
        assert (await net.stats()).drops == {}


@pytest.mark.parametrize("like", ["0.0.0.0", "::"])
async def test_tcp_arrives_whole_through_loss(like, joined_frames, closing):
    data, loop = random.Random(0).randbytes(2_000_000), asyncio.get_running_loop()
    async with Network("line,nodes=2", virtual=True) as net:
        await net.link("0", "1", oneway=True).set(loss=0.005)
        a, b = await net.host("a", "0"), await net.host("b", "1")
        client, server = [
            closing(await h.socket(socket.SOCK_STREAM, family=family_of(like))) for h in (a, b)
        ]
        server.bind(("", PORT))
        server.listen()
        for each in (client, server):
            each.setblocking(False)
        async with asyncio.timeout(60):
            await loop.sock_connect(client, (address_like(b, like), PORT))
            accepted, received = closing((await loop.sock_accept(server))[0]), b""
            sending = asyncio.create_task(loop.sock_sendall(client, data))
            while len(received) < len(data):
                received += await loop.sock_recv(accepted, 1 << 20)
            await sending
        assert (received == data, {*(await net.stats()).drops}) == (True, {"link_loss"})
        assert "tcp" in joined_frames or ports._PACKET_VNET_HDR == 999


def test_only_consecutive_tcp_segments_with_the_same_header_are_joined():
    def segment(sequence, flags=0x10, window=9):
        tcp = (
            b"\0\1\0\2"
            + sequence.to_bytes(4)
            + bytes([0, 0, 0, 1, 0x50, flags, 0, window])
            + bytes(4)
        )
        return packets.packet(1, 2, 6, tcp + bytes(100))

    def parts(*segments):
        family = ports.families.IPV4
        found = segmentation.join(family, bytes(14), list(segments), None, segmentation.PROTOCOLS)
        return [len(part) for part, joined in found if joined]

    assert parts(*map(segment, (0, 100, 200)), segment(300, window=8)) == [3]
    assert parts(*map(segment, (0, 100, 300))) == parts(*map(segment, (0, 0, 0))) == []
    assert parts(*(segment(each, flags=0x11) for each in (0, 100, 200))) == []
