"""Packets as a host would make them, written without the product's code."""

import struct

ETHERTYPES = {4: b"\x08\x00", 6: b"\x86\xdd"}
ARP = b"\x08\x06"
GROUPS = {4: 0xEF010101, 6: 0xFF05 << 112 | 0x1234}
ICMP = {4: 1, 6: 58}
UDP = 17


def version_of(address):
    return 6 if address >> 32 else 4


def packed(*addresses):
    return b"".join(each.to_bytes(16 if each >> 32 else 4) for each in addresses)


def word_sum(data):
    total = sum(struct.unpack(f"!{(len(data) + 1) // 2}H", data + bytes(len(data) % 2)))
    while total >> 16:
        total = (total >> 16) + (total & 0xFFFF)
    return total


def with_checksum(data, at, covered=b""):
    return data[:at] + (word_sum(covered + data) ^ 0xFFFF).to_bytes(2) + data[at + 2 :]


def packet(source, to, protocol, body, ttl=32, *, flags=0, options=b""):
    if version_of(to) == 6:
        return struct.pack("!IHBB", 6 << 28, len(body), protocol, ttl) + packed(source, to) + body
    length = 20 + len(options)
    start = struct.pack(
        "!BxHHHBBxx", 0x40 + length // 4, length + len(body), 7, flags, ttl, protocol
    )
    return with_checksum(start + packed(source, to) + options, 10) + body


def control(source, to, protocol, body, ttl=32):
    """An ICMP or IGMP message, whose checksum is filled in."""
    covered = packed(source, to) + struct.pack("!II", len(body), 58) if to >> 32 else b""
    return packet(source, to, protocol, with_checksum(body, 2, covered), ttl)


def echo(source, to, size=8, ttl=32):
    version = version_of(to)
    return control(
        source, to, ICMP[version], bytes([{4: 8, 6: 128}[version]]) + bytes(7 + size), ttl
    )


def report(source, group, records):
    """Of IGMP version 3 or MLD version 2. `records` has (kind, sources) for that one group."""
    parts = (struct.pack("!BxH", kind, len(each)) + packed(group, *each) for kind, each in records)
    kind, protocol, to = (143, 58, 0xFF02 << 112 | 0x16) if group >> 32 else (0x22, 2, 0xE0000016)
    return control(
        source, to, protocol, struct.pack("!B5xH", kind, len(records)) + b"".join(parts), 1
    )


def query_in(packet):
    """The version of IP, the group and the sources of one of our routers' queries, or None."""
    if packet[0] == 0x46 and packet[9] == 2:
        version, size, rest = 4, 4, packet[28:]
    elif packet[0] == 0x60 and packet[6] == 0 and packet[48] == 130:
        version, size, rest = 6, 16, packet[56:]
    else:
        return None
    sources = [int.from_bytes(rest[at : at + size]) for at in range(size + 4, len(rest), size)]
    return version, int.from_bytes(rest[:size]), sources


def ends(packet):
    start, size = (8, 16) if packet[0] >> 4 == 6 else (12, 4)
    return [int.from_bytes(packet[at : at + size]) for at in (start, start + size)]


def udp_body(packet):
    """What follows the IP header, or None if that is not UDP."""
    protocol, start = (packet[6], 40) if packet[0] >> 4 == 6 else (packet[9], 20)
    return packet[start:] if protocol == UDP else None


def damaged(rng, packet):
    """Right checksums let most of these further in."""
    changed = bytearray(packet)
    for _ in range(rng.randrange(4)):
        changed[rng.randrange(len(changed))] = rng.choice([0, 1, 255, rng.randrange(256)])
    changed = bytes(changed[: rng.choice([None, None, rng.randrange(len(changed))])])
    if len(changed) < 28 or rng.random() < 0.2:
        return changed
    if packet[0] >> 4 == 4:
        header, body = (
            changed[:10] + bytes(2) + changed[12:20],
            changed[20:22] + bytes(2) + changed[24:],
        )
        return with_checksum(header, 10) + with_checksum(body, 2)
    body, covered = changed[40:42] + bytes(2) + changed[44:], changed[8:40] + b"\0\x3a"
    return changed[:40] + with_checksum(body, 2, covered + len(body).to_bytes(2))
