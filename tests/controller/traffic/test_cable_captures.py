"""Captures of the cables to a LAN, read by tshark and held against the network's own counts."""

import asyncio
from collections import Counter
from itertools import pairwise

import pytest

from controller import Network
from controller.traffic import pcap_file
from router.links import lan_frames, wire
from router.links.config import Attachment
from router.links.reliable import ReliableStream
from tests.controller.traffic.test_pcap import file_sink, needs_tshark, record, tshark
from tests.namespaces import HOSTS_WORK
from tests.packets import packet_of

pytestmark = needs_tshark
LAN = wire.FIRST_LAN


async def build(net):
    """`s` reaches the office through `a` and `b`."""
    for name in "sabcd":
        await net.add_router(name)
    await net.add_lan("office")
    for name in "ab":
        await net.add_link("s", name, cost=1 + (name == "b"))
    for name in "abcd":
        await net.add_link(name, "office", priority=7 if name == "b" else 1)
    await net.settled()


@pytest.mark.parametrize("virtual", [True, False])
async def test_tshark_agrees_with_links_and_stats(tmp_path, monkeypatch, virtual):
    monkeypatch.setattr(pcap_file, "BATCH_BYTES", 20_000)  # Live, that takes the scratch file.
    whole, one = tmp_path / "all.pcapng", tmp_path / "one.pcap"
    async with Network(virtual=virtual, processes=2, hello=0.2, pcap=whole) as net:
        await build(net)
        capture = await net.link("office", "c").capture(one)
        for algorithm in ("wave", "bier", "pim-ssm", "pim-dm"):
            group = await net.group(algorithm, "s", algorithm)
            await group.join("c", "d")
            await group.send(5, text=algorithm)
        await net.settled()
        await capture.stop()
        links, counted = await net.links(), (await net.stats()).messages

    columns = "ip.src_host ip.dst_host _ws.expert mcastlab.frame mcastlab.message"
    columns += " mcastlab.lan.sender mcastlab.lan.receiver mcastlab.control.sequence"
    columns += " mcastlab.control.epoch mcastlab.shared.sequence mcastlab.lan_hello.address"
    columns += " mcastlab.lan_hello.priority mcastlab.bier.bit"
    rows = tshark(whole, *columns.split(), options=["-N", "n"])
    assert {row[2] for row in rows} == {""}
    crossed = Counter((row[0], row[1]) for row in rows if row[3] == "data")
    assert [(crossed[k.a, k.b], crossed[k.b, k.a]) for k in links] == [k.packets for k in links]
    sent = [row for row in rows if row[0] != "office"]
    assert all(row[5] == str("sabcd".index(row[0])) for row in sent if row[1] == "office")
    assert {(row[0], row[10], row[11]) for row in sent if row[10]} == {
        (name, f"172.16.0.{n}", "7" if name == "b" else "1") for n, name in enumerate("abcd", 2)
    }
    assert {row[12] for row in sent if row[1] == "office"} == {"", "4", "5"}

    # A segment may have been resent, and a message for everybody is then in a control frame.
    segments = {(*row[:2], *row[6:10]): row[4] for row in sent if row[4]}
    first = (k for key, k in segments.items() if key[-1] or "lan_group" not in k)
    kinds = Counter(",".join(first).split(","))
    del kinds["group"], kinds["lan_group"]
    assert kinds == counted if virtual else kinds.keys() == counted.keys()

    rows = tshark(one, "ip.src", "ip.dst", "mcastlab.frame")
    assert {tuple(row[:2]) for row in rows} == {
        ("10.0.0.4", "172.16.0.0"),
        ("172.16.0.0", "10.0.0.4"),
    }
    assert len(rows) == capture.frames
    assert sum(row[2] == "data" for row in rows) == crossed["office", "c"] + crossed["c", "office"]


def segments(sender, text):
    stream = ReliableStream(100)
    stream.waiting.append(wire.pack(("custom", text)))
    frames = (wire.encode_control((1, 2, 0, s.sequence, s.pieces, s.more)) for s in stream.cut())
    return [lan_frames.encode_addressed(sender, 0, frame) for frame in frames]


def read(path, datagrams, *columns):
    sink = file_sink(path)
    for datagram in datagrams:
        sink.add(record(datagram, 0, LAN, 0))
    asyncio.run(sink.close())
    return tshark(path, *columns)


def test_long_messages_from_two_routers_are_put_together_apart(tmp_path):
    mixed = zip(segments(1, "x" * 250), segments(2, "y" * 250), strict=True)
    datagrams = [each for pair in mixed for each in pair]
    rows = read(tmp_path / "a.pcap", datagrams, "_ws.col.Info", "mcastlab.custom.value")
    assert rows[-2:] == [["1 > 0: custom", f'"{"x" * 250}"'], ["2 > 0: custom", f'"{"y" * 250}"']]


def test_each_frame_is_summarised_and_rubbish_is_marked(tmp_path):
    def to_all(datagram):
        return lan_frames.encode_addressed(2, LAN, datagram)

    def shared(*body):
        envelope = wire.pack(("lan_group", LAN, 1, None, False, body))
        return to_all(lan_frames.encode_shared(envelope, {0: (1, 2, 3, 4), 1: (1, 2, 3, 9)}))

    hello = wire.encode_hello(1, 2, False)
    lan_hello = lan_frames.encode_lan_hello(1, Attachment(0xAC100004, 5, 1000, 10**6), {0: hello})
    good = {
        "2 > all: lan_hello, priority 5": to_all(lan_hello),
        "2 > all: assert (3,G), metric 20 (group 1)": shared("assert", 3, False, 20),
        "2 > all: assert (*,G), cancelled (group 1)": shared("assert", None, True, None),
        "2 > all: dense_prune, upstream 4 (group 1)": shared("dense_prune", 3, 4),
        "2 > all: dense_prune (group 1)": shared("dense_prune", 3),
        "2 > 0: data: group 1, flow 1, packet 3": wire.encode_packet(
            lan_frames.with_addresses(packet_of(b"", flow=1, first=3), 2, 0)
        ),
    }
    rubbish = [
        lan_hello,
        to_all(to_all(hello)),
        to_all(b""),
        shared("dense_prune"),
        shared("assert", 3, False),
        wire.encode_packet(packet_of(b"")),
    ]
    columns = "_ws.col.Info", "mcastlab.lan.neighbor", "mcastlab.shared.sequence"
    rows = read(tmp_path / "a.pcap", [*good.values(), *rubbish], *columns, "mcastlab.data.header")
    assert [row[0] for row in rows] == [*good, *["malformed"] * len(rubbish)]
    assert (rows[0][1], rows[1][1:3], rows[5][3]) == ("0", ["0,1", "4,9"], "nil")


@pytest.mark.skipif(not HOSTS_WORK, reason="this system refuses user namespaces")
async def test_hosts_packets_are_ip_on_every_cable_and_their_arp_is_read(tmp_path):
    async with Network(hello=0.1, processes=1, pcap=tmp_path / "a.pcapng") as net:
        await build(net)
        near, far = await net.host("near", "office"), await net.host("far", "s")
        await net.settled()
        with await near.socket() as sender, await far.socket() as receiver:
            receiver.bind(("", 5000))
            receiver.setblocking(False)
            sender.sendto(b"hello", (far.address, 5000))
            await asyncio.wait_for(asyncio.get_running_loop().sock_recv(receiver, 99), 30)
    columns = "ip.src_host ip.dst_host udp.dstport _ws.expert arp.dst.proto_ipv4"
    columns += " mcastlab.notice.gateway mcastlab.gatewayterm.lan"
    rows = tshark(tmp_path / "a.pcapng", *columns.split(), options=["-N", "n"])
    assert [row[:2] for row in rows if row[2] == "5000"] == [
        [f"{tail},near", f"{head},far"] for tail, head in pairwise(["office", "b", "s"])
    ]
    faults, asked_for, gateways, lans = map(set, list(zip(*rows, strict=True))[3:])
    assert (faults, lans) == ({""}, {"", str(LAN)})
    assert "172.16.0.1" in asked_for and "2" in gateways
