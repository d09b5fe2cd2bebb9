"""The codec of real PIM, against tshark and against what FRR has put on a wire.

The captures in frr/ were made with FRR 10.3 and 8.4.
"""

import ipaddress
import random
import struct
from pathlib import Path

import pytest

from router.hosts import families, pim_messages
from router.hosts.pim_messages import (
    PIM,
    EncodedSource,
    GroupSet,
    PimAssert,
    PimHello,
    PimJoinPrune,
    PimOther,
    PimRegister,
    PimRegisterStop,
    PimStateRefresh,
    PimType,
)
from router.links.wire import Malformed
from tests.controller.traffic.test_pcap import needs_tshark, tshark
from tests.router.hosts import packets
from tests.sizes import slow

CAPTURES = sorted(Path(__file__).with_name("frr").glob("*.pcap"))
FIELDS = """type holdtime dr_priority generation_id address_list address_list_ip6 upstream_neighbor
    upstream_neighbor_ip6 group group_ip6 source source_ip6 join_ip join_ip6 prune_ip prune_ip6
    source_addr.flags rpt metric_pref metric register_flag.null_register originator originator_ip6
    mask_len ttl prune_indicator interval""".split()  # noqa: SIM905


def pim_in(path):
    """Each PIM message of a capture of Ethernet, with its IP header."""
    data, offset = path.read_bytes(), 24
    while offset < len(data):
        (size,) = struct.unpack_from("<I", data, offset + 8)
        frame, offset = data[offset + 16 : offset + 16 + size], offset + 16 + size
        if family := families.BY_ETHERTYPE.get(frame[12:14]):
            header = family.read(frame[14:])
            if header.protocol == PIM:
                yield frame[14:][header.length : header.total], header


def as_tshark_says(message):
    """tshark's fields for a message. Addresses of both families go under one name."""
    match message:
        case PimHello(holdtime, priority, generation, others):
            found = {"holdtime": holdtime, "dr_priority": priority, "generation_id": generation}
            return {"type": 0, "address_list": list(others)} | found
        case PimRegister(_, is_null):
            return {"type": 1, "register_flag.null_register": is_null}
        case PimRegisterStop(group, source):
            return {"type": 2, "group": group, "source": source}
        case PimJoinPrune(upstream, holdtime, groups, kind):
            sources = [each for listed in groups for each in listed.joins + listed.prunes]
            return {
                "type": kind,
                "upstream_neighbor": upstream,
                "holdtime": holdtime,
                "group": [each.group for each in groups],
                "join_ip": [each.address for listed in groups for each in listed.joins],
                "prune_ip": [each.address for listed in groups for each in listed.prunes],
                "source_addr.flags": [
                    4 * each.sparse + 2 * each.wildcard + each.rpt for each in sources
                ],
            }
        case PimAssert(group, source, rpt, preference, metric):
            route = {"rpt": rpt, "metric_pref": preference, "metric": metric}
            return {"type": 5, "group": group, "source": source} | route
        case PimStateRefresh(
            group, source, originator, preference, metric, _, ttl, pruned, interval
        ):
            tree = {"group": group, "source": source, "originator": originator}
            rest = {"ttl": ttl, "prune_indicator": pruned, "interval": interval}
            return {"type": 9, "metric_pref": preference, "metric": metric} | tree | rest


def number(text):
    return int(ipaddress.ip_address(text)) if {".", ":"} & {*text} else int(text, 0)


def assert_agrees(message, row):
    said = {}
    for name, text in zip(FIELDS, row, strict=True):
        plain = name.removesuffix("_ip6").replace("_ip6", "_ip").removesuffix("6")
        plain += "_ip" * (plain in ("join", "prune"))
        said.setdefault(plain, []).extend(number(each) for each in text.split(",") if each)
    del said["type"][1:]  # A Null-Register for IPv6 holds a dummy PIM header.
    for name, value in as_tshark_says(message).items():
        values = value if isinstance(value, list) else [] if value is None else [value]
        if name in ("group", "source", "join_ip", "prune_ip"):  # tshark shows some of these twice.
            assert list(dict.fromkeys(said[name])) == list(dict.fromkeys(values)), name
        else:
            assert said[name] == values, name


def read_by_tshark(path):
    good = "-d", "udp.port==5000,data", "-Y", "pim && pim.cksum.status == 1 && !_ws.malformed"
    return tshark(path, *(f"pim.{name}" for name in FIELDS), options=good)


@needs_tshark
@pytest.mark.parametrize("path", CAPTURES, ids=lambda path: path.stem)
def test_frrs_messages_decode_to_what_tshark_says(path):
    messages = [pim_messages.decode(data, at.source, at.destination) for data, at in pim_in(path)]
    assert messages
    for message, row in zip(messages, read_by_tshark(path), strict=True):
        assert_agrees(message, row)


def test_frrs_joins_asserts_and_register_stops_encode_back_to_the_same_bytes():
    kinds = set()
    for data, header in (each for path in CAPTURES for each in pim_in(path)):
        message = pim_messages.decode(data, header.source, header.destination)
        if isinstance(message, PimJoinPrune | PimAssert | PimRegisterStop):
            assert pim_messages.encode(message, header.source, header.destination) == data
            kinds.add((type(message), packets.version_of(header.source)))
    assert len(kinds) == 5  # There is no Assert over IPv6 among them.


def random_message(rng, version):
    def address():
        return rng.getrandbits(28) | (1 << 28 if version == 4 else 0xFD << 120)

    def sources():
        return tuple(
            EncodedSource(address(), *(rng.random() < 0.5 for _ in range(3)))
            for _ in range(rng.randrange(3))
        )

    group, route = (
        packets.GROUPS[version] + rng.randrange(99),
        (rng.getrandbits(31), rng.getrandbits(32)),
    )
    groups = tuple(
        GroupSet(group + each, sources(), sources()) for each in range(rng.randint(1, 3))
    )
    kind = rng.choice([PimType.JOIN_PRUNE, PimType.GRAFT, PimType.GRAFT_ACK])
    inner = packets.packet(address(), group, packets.UDP, b"\xff\0\xff\0\0\x08\0\0")
    message = rng.choice(
        [
            PimHello(rng.getrandbits(16), rng.choice([None, 7]), rng.getrandbits(32), (address(),)),
            PimRegister(inner),
            PimRegisterStop(group, address()),
            PimJoinPrune(address(), rng.getrandbits(16), groups, kind),
            PimAssert(group, address(), rng.random() < 0.5, *route),
            PimStateRefresh(group, address(), address(), *route, 24, 9, rng.random() < 0.5, 60),
        ]
    )
    return message, address(), address()


@needs_tshark
def test_what_is_encoded_decodes_to_itself_and_tshark_reads_the_same(tmp_path):
    rng, messages, file = (
        random.Random(0),
        [],
        struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101),
    )
    for _ in range(300):
        message, *ends = random_message(rng, rng.choice([4, 6]))
        assert pim_messages.decode(pim_messages.encode(message, *ends), *ends) == message
        packet = pim_messages.packet(message, *ends)
        file += struct.pack("<8xII", len(packet), len(packet)) + packet
        messages.append(message)
    (tmp_path / "c.pcap").write_bytes(file)
    for message, row in zip(messages, read_by_tshark(tmp_path / "c.pcap"), strict=True):
        assert_agrees(message, row)


@pytest.mark.parametrize("seed", [0, *slow(*range(1, 50))])
def test_the_decoder_gives_a_message_or_says_malformed(seed):
    rng, outcomes = random.Random(seed), {"refused": 0, "read": 0}
    for _ in range(10_000):
        message, source, to = random_message(rng, rng.choice([4, 6]))
        data = bytearray(pim_messages.encode(message, source, to))
        for _ in range(rng.randint(1, 3)):
            data[rng.randrange(len(data))] = rng.choice([0, 1, 2, 0x23, 255, rng.randrange(256)])
        data = bytes(data[: rng.choice([None, None, rng.randrange(len(data))])]) + rng.randbytes(
            rng.choice([0, 0, 5])
        )
        if len(data) >= 4 and rng.random() < 0.9:  # A right checksum lets it further in.
            covered = (
                packets.packed(source, to) + struct.pack("!II", len(data), PIM) if to >> 32 else b""
            )
            data = packets.with_checksum(data[:2] + bytes(2) + data[4:], 2, covered)
        try:
            read = pim_messages.decode(data, source, to)
        except Malformed:
            outcomes["refused"] += 1
            continue
        outcomes["read"] += 1
        if not isinstance(read, PimOther):
            assert pim_messages.decode(pim_messages.encode(read, source, to), source, to) == read
    assert min(outcomes.values()) > 1000
