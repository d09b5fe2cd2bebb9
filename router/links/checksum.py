"""The Internet checksum (RFC 1071)."""


def checksum(data: bytes) -> int:
    """Return the Internet checksum, which is zero if the data includes a correct checksum.

    A ones' complement sum of 16-bit words equals the whole number modulo 0xFFFF.
    """
    return -int.from_bytes(data + bytes(len(data) % 2)) % 0xFFFF


def summed(data: bytes, offset: int, pseudo_header: bytes = b"") -> bytes:
    """Return the data with its checksum written at `offset`, where it must have been zero."""
    check = checksum(pseudo_header + data) or 0xFFFF
    return data[:offset] + check.to_bytes(2) + data[offset + 2 :]
