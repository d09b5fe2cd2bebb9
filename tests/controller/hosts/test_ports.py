"""A burst reaches a host the same, whether or not the kernel helps with many frames at a time."""

import asyncio
import errno
import random
import socket

import pytest

from controller import Network
from controller.hosts import interfaces, namespaces
from router.links import lan_frames, wire
from router.links.packet import IpPacket
from router.links.segments import TCP, Segments
from router.runtime import receive_batch
from tests.controller.hosts.sockets import PORT, address_like, family_of, hear, line_with, needs
from tests.controller.traffic.test_pcap import tshark
from tests.router.hosts import packets


@pytest.fixture(params=["offload", "no UDP offload", "plain calls"])
def joined_frames(request, monkeypatch):
    """Ends by checking which joined frames the kernel has taken. Virtual time runs in here."""
    taken, send, spec = set(), socket.socket.sendmsg, namespaces._spec

    def as_an_older_kernel(self, pieces, *more):
        if self.family == socket.AF_PACKET:
            protocol = "udp" if pieces[0][1] == 5 else "tcp"
            if (request.param, protocol) == ("no UDP offload", "udp"):
                raise OSError(errno.EINVAL, "no")
            taken.add(protocol)
        return send(self, pieces, *more)

    monkeypatch.setattr(socket.socket, "sendmsg", as_an_older_kernel)
    if request.param == "plain calls":
        monkeypatch.setattr(
            namespaces, "_spec", lambda *a, **k: spec(*a, **k)._replace(may_offload=False)
        )
        monkeypatch.setattr(receive_batch.reader(), "_receive", None)
    yield
    protocol = "tcp" if "tcp" in request.node.originalname else "udp"
    is_offloaded = {"offload": True, "no UDP offload": protocol == "tcp", "plain calls": False}
    assert taken == ({protocol} if is_offloaded[request.param] else set())


@pytest.mark.parametrize("like", ["0.0.0.0", "::"])
async def test_a_burst_arrives_as_single_packets_with_right_headers(like, joined_frames, closing):
    rng, family = random.Random(0), family_of(like)
    async with Network("line,nodes=2", virtual=True) as net:
        a, b = await net.host("a", "0"), await net.host("b", "1")
        sender, opened = (
            closing(await a.socket(family=family)),
            closing(await b.socket(family=family)),
        )
        tap = closing(await b.socket(socket.SOCK_DGRAM, family=socket.AF_PACKET))
        tap.bind(("eth0", 0x86DD if ":" in like else 0x0800))
        for each in (opened, tap):
            each.setblocking(False)
        opened.bind(("", PORT))
        sender.connect((address_like(b, like), PORT))
        for sizes in ([1], [1316] * 50, [101] * 70 + [100, 101, 101, 0, 0, 0] + [12] * 5):
            for body in (bodies := [rng.randbytes(size) for size in sizes]):
                sender.send(body)
            assert [await hear(opened) for _ in bodies] == bodies
            for body in bodies:
                while (udp := packets.udp_body(packet := await hear(tap))) is None:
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
        # A larger window could overflow the port's buffer, which would be a second cause of loss.
        client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 48_000)
        async with asyncio.timeout(60):
            await loop.sock_connect(client, (address_like(b, like), PORT))
            accepted, received = closing((await loop.sock_accept(server))[0]), b""
            sending = asyncio.create_task(loop.sock_sendall(client, data))
            while len(received) < len(data):
                received += await loop.sock_recv(accepted, 1 << 20)
            await sending
        assert (received == data, {*(await net.stats()).drops}) == (True, {"link_loss"})


@pytest.mark.parametrize("headers", [40, 52, 60, 72], ids=lambda size: f"{size} bytes of headers")
def test_a_hosts_largest_frame_of_tcp_is_one_train_and_one_datagram(headers):
    """Cutting even one segment off each frame would double the routers' work."""
    size = 1500 - headers
    data = memoryview(bytes(size * interfaces._SEGMENTS_A_FRAME))
    frame = Segments(bytes(headers), TCP, 20, data, size)
    (train,) = wire.in_trains(wire.MAX_DATAGRAM, frame)
    fields = {"group": wire.UNICAST, "source": 60_000, "to": 60_001, "flow": 0, "first": 0}
    packet = IpPacket(**fields, sent_at=1.5, payloads=train, ttl=255)
    on_a_lan = lan_frames.with_addresses(packet, 60_000, 60_001)
    assert len(wire.encode_packet(on_a_lan)) <= wire.MAX_DATAGRAM


@needs("tshark")
@pytest.mark.parametrize("like", ["0.0.0.0", "::"])
async def test_a_link_counts_and_captures_a_stream_as_the_packets_that_it_stands_for(
    like, tmp_path, closing
):
    loop, family = asyncio.get_running_loop(), family_of(like)
    async with Network("line,nodes=3") as net:
        a, b = await net.host("a", "0"), await net.host("b", "2")
        await net.link("0", "1").set(bandwidth="100Mbit")
        capture = await net.link("1", "2", oneway=True).capture(tmp_path / "c.pcap")
        client, server = [
            closing(await h.socket(socket.SOCK_STREAM, family=family)) for h in (a, b)
        ]
        server.bind(("", PORT))
        server.listen()
        for each in (client, server):
            each.setblocking(False)
        await loop.sock_connect(client, (address_like(b, like), PORT))
        accepted, received = closing((await loop.sock_accept(server))[0]), 0
        sending = asyncio.create_task(loop.sock_sendall(client, bytes(300_001)))
        while received < 300_001:
            received += len(await hear(accepted))
        await sending
        await net.link("1", "2").down()  # So no retransmission can cross after the capture ends.
        await capture.stop()
        link = (await net.links())[1]
    checks = (
        "-o",
        "tcp.check_checksum:TRUE",
        "-o",
        "ip.check_checksum:TRUE",
        "-Y",
        "tcp && ip.checksum.status != 0",  # The capture may also hold the routers' hellos.
    )
    rows = tshark(
        tmp_path / "c.pcap",
        "frame.len",
        "tcp.checksum.status",
        "tcp.seq",
        "tcp.len",
        options=checks,
    )
    sizes = [int(size) - 20 for size, *_ in rows]  # Without the capture's own header.
    assert (len(rows), sum(sizes), max(sizes)) == (link.packets[0], link.bytes[0], 1500)
    covered = {at for *_, first, size in rows for at in range(int(first), int(first) + int(size))}
    assert ({status for _, status, *_ in rows}, covered) == ({"1"}, {*range(1, 300_002)})


@needs("ip", "iperf")
async def test_a_tunnel_between_hosts_carries_tcp():
    """A virtio header cannot describe a tunnel's large segments, so the host must not make any."""
    async with Network("line,nodes=2") as net:
        a, b = await net.host("a", "0"), await net.host("b", "1")
        for number, (host, peer) in enumerate([(a, b), (b, a)], 1):
            steps = f"link add vx type vxlan id 7 remote {peer.address} dstport 4789 dev eth0"
            if (await host.run("ip", *steps.split())).returncode:
                pytest.skip("this kernel has no VXLAN")
            await host.run(
                "sh", "-c", f"ip addr add 192.168.9.{number}/24 dev vx; ip link set vx up"
            )
        await line_with(server := await b.start("iperf", "-s"), "listening")
        await a.run("iperf", "-c", "192.168.9.2", "-n", "1M")
        assert await line_with(server, "1.00 MBytes")
