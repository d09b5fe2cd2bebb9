"""Writing edge lists, and the declarations that let one hold a whole topology.

Declarations are comments to every other program:

    #@ name abilene
    #@ router "New York" longitude=-74.01 latitude=40.71
    #@ lan office snooping=true
    #@ terminal "New York"
"""

import re

from topologies.attributes import REVERSE
from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats.lines import check_length
from topologies.model import DEFAULTS, Link, Topology
from topologies.names import shown, unknown
from topologies.units import format_number
from topologies.words import quote, split_words

_DECLARATION = re.compile(r"#@ (name|router|lan|terminal) (.*)")
_LAN_OPTIONS = ("snooping", "x", "y", "longitude", "latitude")
_BARE = re.compile(r"\w[\w.:/+-]*")


def read_declarations(lines: list[str], builder: Builder) -> bool:
    """Apply the file's declarations; true if it has any."""
    found = False
    for number, line in enumerate(lines, 1):
        if line.startswith("#@") and (match := _DECLARATION.match(line)):
            builder.line, found = number, True
            check_length(line)
            if not (words := split_words(match[2])):
                raise TopologyError(f"a name must follow '#@ {match[1]}'")
            name, *options = words
            if stray := [option for option in options if "=" not in option]:
                raise TopologyError(f"expected option=value, not {shown(stray[0])}")
            if match[1] == "name":
                builder.name = name
            elif match[1] == "terminal":
                builder.terminals.append(name)
            else:
                attributes = dict(option.split("=", 1) for option in options)
                if match[1] == "lan":
                    for key in attributes:
                        if key not in _LAN_OPTIONS:
                            raise TopologyError(unknown("LAN option", key, _LAN_OPTIONS))
                builder.declare(name, None, attributes | {"lan": match[1] == "lan"})
    return found


def write(topology: Topology) -> str:
    lines = ["# a b cost delay(ms) [option=value ...]", f"#@ name {_word(topology.name)}"]
    lans = {lan.name for lan in topology.lans}
    ends = (end for link in topology.links for end in (link.a, link.b) if end not in lans)
    if topology.positions or tuple(dict.fromkeys(ends)) != topology.nodes:
        lines += (f"#@ router {_placed(node, topology)}" for node in topology.nodes)
    for lan in topology.lans:
        snooping = " snooping=true" if lan.snooping else ""
        lines.append(f"#@ lan {_placed(lan.name, topology)}{snooping}")
    lines += [f"#@ terminal {_word(node)}" for node in topology.terminals]
    for link in topology.links:
        # Every cable states its priority. A release that knows no LANs refuses that option, where
        # it would otherwise take `#@ lan` for a comment, and the LAN for a router.
        priority = f" priority={link.priority}" if link.a in lans or link.b in lans else ""
        lines.append(_link_line(link) + priority)
    return "\n".join(lines) + "\n"


def _word(name: str) -> str:
    return quote(name, always=not _BARE.fullmatch(name))


def _placed(name: str, topology: Topology) -> str:
    place = topology.coordinates(name).items()
    return _word(name) + "".join(f" {axis}={format_number(value)}" for axis, value in place)


def _link_line(link: Link) -> str:
    options = link.forward.stated()
    words = [_word(link.a), _word(link.b)]
    words += format_number(options.pop("cost")), format_number(options.pop("delay"))
    for name in DEFAULTS:
        if (value := getattr(link.backward, name)) != getattr(link.forward, name):
            options[REVERSE + name] = value
    words += (f"{key}={'none' if v is None else format_number(v)}" for key, v in options.items())
    return " ".join(words)
