"""Kathará's lab.conf, and Netkit's: `r1[0]="A"` puts an interface in the collision domain A."""

import re

from topologies import limits
from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats.lines import records
from topologies.formats.segments import Lab, Role, Settings
from topologies.names import examples, shown

_LINE = re.compile(r"([\w.-]++)(?:\[\s*+(\w++)\s*+\])?\s*+=\s*+(.*)")
_DOMAIN = re.compile(
    r"""(["'“‘]?)\s*+([\w.-]++)(?:/[\w:]++|(,)[\d., ]++)?\s*+(["'”’]?)\s*+(?:#.*)?"""
)


def read(text: str, builder: Builder) -> None:
    lab = Lab(builder)
    domains: dict[str, dict[str, Settings]] = {}
    interfaces: dict[tuple[str, str], str] = {}
    outside: dict[str, None] = {}
    for line in records(text, builder):
        if not (match := _LINE.fullmatch(line)):
            raise TopologyError(
                f'expected DEVICE[0]="DOMAIN" or another setting, not {shown(line)}'
            )
        device, option, value = match.groups()
        plain = value.strip("\"'")
        if option is None:
            if device == "LAB_NAME" and plain.strip():
                builder.name = plain
            elif device == "machines":
                builder.note("every device is read, whether or not 'machines' lists it")
            continue
        if device not in lab:
            lab.add(device, Role.DEVICE)
        if option == "bridged" and plain.lower().startswith(("true", "yes")):
            outside[device] = None
        if not option.isdecimal():
            continue
        if not (match := _DOMAIN.fullmatch(value)) or bool(match[1]) != bool(match[4]):
            raise TopologyError(f"expected the name of a collision domain, not {shown(value)}")
        if interfaces.setdefault((device, option), domain := match[2]) != domain:
            raise TopologyError(f"{shown(f'{device}[{option}]')} is in two collision domains")
        limits.check_size(links=len(interfaces) / 2)
        if match[3]:  # Netkit's way to the host is "tap,ADDRESS,ADDRESS".
            outside[device] = None
        else:
            domains.setdefault(domain, {})[device] = {}
    for domain, ports in domains.items():
        lab.segment(domain, ports)
    if outside:
        builder.note(f"connections to the host dropped, at {examples(list(outside), 8)}")
    lab.finish()
