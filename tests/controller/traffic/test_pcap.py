"""Captures, read back by a reader of our own and by tshark with the dissector."""

import asyncio
import itertools
import os
import random
import re
import shutil
import struct
import subprocess
import tempfile
import time
import types
import typing
from collections import Counter
from pathlib import Path

import pytest

from controller import InputError, Network, NetworkError
from controller.cli import main
from controller.names import Names
from controller.traffic import datagram_format, pcap, pcap_file
from router.events import Captured
from router.links import wire
from router.links.messages import flatten
from router.links.packet import Packet
from router.links.reliable import ReliableStream
from router.routing.flooding import GatewayRecord, SourceAndGroup
from tests.messages import built_in_messages
from tests.packets import packet_of

needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
PLUGIN = Path(__file__).parents[3] / "docs" / "examples" / "reverse_path.py"
NOBODY = 65534
FORMAT = datagram_format.DatagramFormat(Names([]), with_cables=True)


def tshark(capture, *columns, options=()):
    """Some builds run no Lua for root, so root drops its privileges, and lends copies to read."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        copies = [shutil.copy(path, folder) for path in (pcap.DISSECTOR, capture)]
        for copy in copies:
            os.chmod(copy, 0o644)
        user = {"user": NOBODY, "group": NOBODY, "extra_groups": []} if os.geteuid() == 0 else {}
        command = ["tshark", "-n", "-X", f"lua_script:{copies[0]}", "-r", copies[1], *options]
        command += ["-T", "fields", *(f"-e{column}" for column in columns)]
        env = {"PATH": os.environ["PATH"], "HOME": folder}
        done = subprocess.run(command, capture_output=True, text=True, env=env, cwd=folder, **user)
    assert done.returncode == 0 and "Lua" not in done.stderr, done.stderr
    return [line.split("\t") for line in done.stdout.splitlines()]


def records(path):
    """Microseconds, the last bytes of both addresses, and the datagram."""
    data, offset = Path(path).read_bytes(), 24
    while offset < len(data):
        seconds, microseconds, size, _ = struct.unpack_from("<IIII", data, offset)
        packet = data[offset + 16 : offset + 16 + size]
        yield seconds * 10**6 + microseconds, packet[15], packet[19], packet[28:]
        offset += 16 + size


def file_sink(path):
    return pcap_file.FileSink(str(path), pcap.Encoder(str(path), FORMAT, 0), in_order=False)


def record(datagram, microseconds=0, sender=0, receiver=1):
    return microseconds, *FORMAT.frames(0, sender, Captured(receiver, datagram))


def captured(path, datagrams):
    sink = file_sink(path)
    for datagram in datagrams:
        sink.add(record(datagram))
    asyncio.run(sink.close())
    return path


# The dissector's tables

# Users' display filters use the dissector's names, so these stay when a class is renamed.
FILTER_NAMES = {"AdvertisedLink": "Adjacency", "ControlFrame": "Control"}


def filter_name(cls):
    return FILTER_NAMES.get(cls.__name__, cls.__name__)


def spec(cls, found):
    """A message's fields as the dissector writes them. Records on the way are put in `found`."""

    def name(hint):
        origin, inner = typing.get_origin(hint), typing.get_args(hint)
        if origin in (typing.Union, types.UnionType, tuple):
            return name(inner[0]) + ("[]" if origin is tuple else "")
        if hasattr(hint, "_fields"):
            found[filter_name(hint)] = spec(hint, found)
        return "any" if hint is typing.Any else filter_name(hint)

    return " ".join(f"{key}:{name(hint)}" for key, hint in typing.get_type_hints(cls).items())


def lua_table(name):
    body = re.search(rf"local {name} = {{(.*?)\n}}", pcap.DISSECTOR.read_text(), re.DOTALL)[1]
    return dict(re.findall(r'(\w+) = "(.*?)"', re.sub(r'"\s+\.\. "', "", body)))


def test_the_dissector_knows_every_message_and_field():
    found = {}
    built_in = built_in_messages()
    assert lua_table("MESSAGES") == {kind: spec(cls, found) for kind, cls in built_in.items()}
    assert lua_table("RECORDS") == found
    for cls in (wire.Hello, wire.ControlFrame, wire.Bundle):
        assert lua_table("FRAMES")[filter_name(cls).lower()] == spec(cls, {})


def test_the_command_prints_its_path(capsys):
    assert main(["dissector"]) == 0
    assert (
        f"local PORT = {datagram_format.PORT}\n"
        in Path(capsys.readouterr().out.strip()).read_text()
    )


# With tshark


@needs_tshark
@pytest.mark.parametrize(("virtual", "name"), [(True, "v.pcapng"), (False, "live.pcap")])
async def test_tshark_agrees_with_send_and_stats(tmp_path, virtual, name):
    path, crossings, began = tmp_path / name, {}, time.time()
    settings = {"virtual": virtual, "processes": 3, "hello": 0.1, "plugins": [PLUGIN]}
    async with Network("tan-harris", pcap=path, **settings) as net:
        for algorithm in ("radius", "dmg", "wave", "kmb", "reverse-path"):
            group = await net.group(algorithm, "S", algorithm)
            await group.join("E", "F", "M")
            report = await group.send(20, text=algorithm)
            crossings[algorithm.encode().hex()] = report.transmissions
        links = (await group.tree()).links
        counted = (await net.stats()).messages
        address = {node: f"10.0.0.{n}" for n, node in enumerate(net.topology.nodes, 1)}

    columns = "frame.time_epoch ip.src ip.dst mcastlab.data.payloads mcastlab.message"
    columns += " mcastlab.control.sequence mcastlab.request.joiner mcastlab.custom.value"
    columns += " ip.checksum.status _ws.expert mcastlab.frame ip.src_host"
    options = "-o", "ip.check_checksum:TRUE", "-N", "n"
    rows = tshark(path, *columns.split(), options=options)
    times, _, _, payloads, _, _, joiners, customs, checks, faults, frames, hosts = zip(
        *rows, strict=True
    )
    assert Counter(filter(None, payloads)) == crossings
    assert sorted(times, key=float) == list(times)
    assert float(times[0]) < 1 if virtual else began < float(times[0]) < time.time()
    assert (set(checks), set(faults), set(frames)) == ({"1"}, {""}, {"hello", "control", "data"})
    assert set(hosts) == set(address if virtual else address.values())
    last = {(row[1], row[2]) for row in rows if row[3] == b"reverse-path".hex()}
    assert last == {(address[a], address[b]) for a, b in links}
    segments = {(row[1], row[2], row[5]): row[4] for row in rows if row[4]}  # Less any resent.
    kinds = Counter(",".join(segments.values()).split(","))
    del kinds["group"]
    assert kinds == counted
    assert set(",".join(joiners).split(",")) == {"", *(str(list(address).index(n)) for n in "EFM")}
    assert set(customs) == {"", '"join"'}


@needs_tshark
async def test_pim_bier_and_a_plugins_typed_message(tmp_path):
    path, plugins = tmp_path / "a.pcap", [PLUGIN.with_name("soft_state.py")]
    groups = {"pim-sm": {"rp": "4"}, "pim-dm": {}, "bier": {"bits": 9}, "soft-state": {}}
    async with Network("ring,nodes=12", virtual=True, hello=99, pcap=path, plugins=plugins) as net:
        for algorithm, options in groups.items():
            group = await net.group(algorithm, "0", algorithm, **options)
            await group.join("8", "7", "10")
            await group.send(3)
        counted = (await net.stats()).messages
    columns = "_ws.col.Info _ws.expert mcastlab.message mcastlab.data.to mcastlab.field"
    rows = tshark(path, *columns.split(), "mcastlab.bier.set", "mcastlab.bier.bit")
    infos, faults, kinds, tunnels, fields, sets, bits = zip(*rows, strict=True)
    assert set(faults) == {""}
    assert set(",".join(kinds).split(",")) == {"", "group", *counted}
    assert set(tunnels) == {"", "4"}
    assert set(",".join(fields).split(",")) == {"", "hold=3.5"}
    assert set(zip(sets, bits, strict=True)) == {("", ""), ("0", "8,9"), ("0", "8"), ("1", "2")}
    for text in ("join (*,G)", "join (0,G)", "prune (0,G,rpt)", "tunnel to router 4", "bits 8 9"):
        assert any(text in info for info in infos), text


@needs_tshark
def test_long_messages_odd_values_and_rubbish(tmp_path):
    channel = ReliableStream(100)
    value = [-1, -300, 2**40, 1.5, None, True, {"é": b"\x01"}, "x" * 300]
    channel.waiting += [wire.pack(("custom", value)), wire.pack(("prune", 2**41))]
    segments = [wire.ControlFrame(1, 2, 0, s.sequence, s.pieces, s.more) for s in channel.cut()]
    good = [*map(wire.encode_control, segments)]
    good += [wire.encode_bundle([wire.encode_hello(1, 2, True)] * 2)]
    good += [wire.encode_packet(packet_of(b"", flow=-2, first=3, sent_at=0.5))]
    rubbish = [b"\xc1", b"\x91" * 500, b"\xdd\xff\xff\xff\xff", good[0][:-3], wire.pack([1, 9, 0])]
    path = captured(tmp_path / "odd.pcap", good + rubbish)
    columns = "_ws.col.Info", "mcastlab.custom.value", "mcastlab.prune.token"
    for passes in ((), ("-2",)):
        rows = tshark(path, *columns, options=passes)
        assert [row[0] for row in rows] == [
            *["fragment"] * (len(segments) - 1),
            "custom, prune",
            "hello x2",
            "data: group 1, flow -2, packet 3",
            *["malformed"] * len(rubbish),
        ]
        spelled = f'[-1, -300, {2**40}, 1.5, nil, true, {{"é": 0x01}}, "{"x" * 300}"]'
        assert rows[len(segments) - 1][1:] == [spelled, str(2**41)]


@needs_tshark
def test_what_hosts_ask_of_a_real_router_is_shown_as_addresses(tmp_path):
    record = GatewayRecord(0, 1, (), (), (SourceAndGroup(0xAC100002, 0xE8010101),))
    frame = wire.ControlFrame(1, 2, 0, 1, (wire.pack(flatten(record)),), False)
    path = captured(tmp_path / "a.pcap", [wire.encode_control(frame)])
    columns = "mcastlab.sourceandgroup.source", "mcastlab.sourceandgroup.group"
    assert tshark(path, *columns) == [["172.16.0.2", "232.1.1.1"]]


# The file


def test_batches_are_merged_in_time_order(tmp_path, monkeypatch):
    monkeypatch.setattr(pcap_file, "BATCH_BYTES", 5000)
    rng = random.Random(1)
    events = [
        (n + rng.randrange(200), n % 7, rng.randbytes(rng.randrange(300))) for n in range(999)
    ]
    capture = file_sink(tmp_path / "a.pcap")
    for when, sender, datagram in events:
        capture.add(record(datagram, when, sender, 0))
        assert len(capture._batch) < 30
    assert not (tmp_path / "a.pcap").exists()
    asyncio.run(capture.close())
    events.sort(key=lambda event: event[0])
    found = list(records(tmp_path / "a.pcap"))
    assert [(r[1] - 1, r[3]) for r in found] == [event[1:] for event in events]
    assert [r[0] - found[0][0] for r in found] == [event[0] - events[0][0] for event in events]
    assert os.listdir(tmp_path) == ["a.pcap"]


async def test_virtual_captures_repeat_and_count_only_what_crossed(tmp_path, monkeypatch):
    for name, batch in (("a", pcap_file.BATCH_BYTES), ("b", 2000)):
        monkeypatch.setattr(pcap_file, "BATCH_BYTES", batch)
        async with Network("tan-harris", virtual=True, pcap=tmp_path / name) as net:
            group = await net.group("g", "S", "dmg")
            await group.join("E", "F")
            await net.link(*(await group.tree()).links[0]).set(loss=0.3, duplicate=0.1, jitter=1)
            report = await group.send(100)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    found = list(records(tmp_path / "a"))
    assert all(a[0] <= b[0] for a, b in itertools.pairwise(found))
    packets = sum(isinstance(wire.decode(record[3]), Packet) for record in found)
    assert report.lost and packets == report.transmissions


@pytest.mark.parametrize("name", ["absent/a.pcap", "."])
async def test_a_bad_path_fails_before_any_router_starts(tmp_path, name):
    network = Network("abilene", pcap=tmp_path / name)
    with pytest.raises(InputError, match="cannot write"):
        await network.start()
    assert not network.events


def test_a_full_disk_is_reported_and_the_old_file_kept(tmp_path, monkeypatch):
    def full(**_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(pcap_file, "BATCH_BYTES", 1)
    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    (tmp_path / "a.pcap").write_text("old")
    capture = file_sink(tmp_path / "a.pcap")
    capture.add(record(b"x"))
    with pytest.raises(NetworkError, match="no space left"):
        asyncio.run(capture.close())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@needs_tshark
def test_a_capture_of_wire_version_1_is_still_read():
    columns = "mcastlab.message", "mcastlab.data.first", "mcastlab.group.cause", "_ws.expert"
    kinds, firsts, causes, faults = zip(
        *tshark(Path(__file__).with_name("wire-1.pcap"), *columns), strict=True
    )
    assert {"routes", "wave", "graft", "membership"} <= set(",".join(kinds).split(","))
    assert (set(firsts), set(faults)) == ({"", "0", "1"}, {""})
    assert len(set(",".join(causes).split(","))) == 3
