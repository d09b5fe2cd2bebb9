"""The groups that a host's programs have joined, as its kernel lists them."""

import contextlib
import ipaddress
import sys
from collections import defaultdict
from pathlib import Path

# The kernel joins these by itself: all nodes, and IPv6's solicited-node groups.
_KERNELS_OWN = tuple(
    map(ipaddress.ip_network, ("224.0.0.1", "ff01::1", "ff02::1", "ff02::1:ff00:0/104"))
)


def joined_groups(pid: int) -> dict[str, list[str]]:
    """By interface, in the network namespace of that process. Empty once that has ended."""
    found: defaultdict[str, list[bytes]] = defaultdict(list)
    with contextlib.suppress(OSError):
        interface = ""
        for line in Path(f"/proc/{pid}/net/igmp").read_text().splitlines()[1:]:
            if line.startswith("\t"):
                found[interface].append(int(line.split()[0], 16).to_bytes(4, sys.byteorder))
            else:
                interface = line.split()[1].removesuffix(":")
        for line in Path(f"/proc/{pid}/net/igmp6").read_text().splitlines():
            found[line.split()[1]].append(bytes.fromhex(line.split()[2]))
    return {interface: _programs_groups(groups) for interface, groups in found.items()}


def _programs_groups(groups: list[bytes]) -> list[str]:
    parsed = map(ipaddress.ip_address, sorted(groups, key=int.from_bytes))
    return [str(group) for group in parsed if not any(group in own for own in _KERNELS_OWN)]
