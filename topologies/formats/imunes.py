"""The .imn files of IMUNES, as Tcl lists or as JSON, and those of CORE, which grew out of it.

Both forms hold nodes and links by id, each with its fields, so the Tcl is read into the same shape
as the JSON:

    node n0 {                     link l0 {
        type router                   nodes {n0 n1}
        network-config {              delay 2500
            hostname r1           }
        }
    }
"""

import re
from typing import Any, NamedTuple

from topologies import limits
from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats.lines import split_lines
from topologies.formats.segments import Lab, Role
from topologies.names import examples, shown

_SWITCHES = (
    "lanswitch",
    "hub",
    "stpswitch",
    "lstpswitch",
    "vlanswitch",
    "OVS",
    "click_l2",
    "filter",
)
_ROLES = {
    **dict.fromkeys(_SWITCHES, Role.SWITCH),
    **dict.fromkeys(("rj45", "tunnel", "ktunnel", "ext", "extnat", "extelem"), Role.OUTSIDE),
    "wlan": Role.WIRELESS,
}
_HEADINGS = {
    "bandwidth": "bandwidth",
    "delay": "delay (us)",
    "jitter": "jitter (us)",
    "loss": "loss (%)",
    "duplicate": "duplicate (%)",
    **{key: key for key in ("ber", "jitter-upstream", "jitter-downstream")},  # Noted as not used.
    **{key: key for key in ("jitter_upstream", "jitter_downstream")},
}
_BLOCK = re.compile(r"([\w-]++)(?:\s++([^\s{}]++))?\s*+\{.*")
_ESCAPED = re.compile(r"\\.")


class _Item(NamedTuple):
    fields: dict[str, Any]
    line: int | None = None


def read(text: str, builder: Builder) -> None:
    blocks = _parse(text, builder)
    # For CORE, `ber` is the percentage of packets lost. For IMUNES it counts bits between errors.
    from_core = {"global", "session"} & blocks["option"].keys()
    headings = _HEADINGS | {"ber": "loss (%)"} if from_core else _HEADINGS
    _read(blocks["node"], blocks["link"], headings, builder)


def _parse(text: str, builder: Builder) -> dict[str, dict[str, _Item]]:
    blocks: dict[str, dict[str, _Item]] = {"node": {}, "link": {}, "option": {}}
    depth, item, section = 0, _Item({}), ""
    for builder.line, line in enumerate(map(str.strip, split_lines(text)), 1):
        if not line or (depth == 0 and line[0] == "#"):
            continue
        key, value, *_ = *line.split(None, 1), ""
        if depth == 0:
            if not (match := _BLOCK.fullmatch(line)):
                raise TopologyError(f"expected a block such as 'node n0 {{', not {shown(line)}")
            item = _Item({}, builder.line)
            if blocks.get(match[1], {}).setdefault(match[2] or "", item) is not item:
                raise TopologyError(f"two {match[1]}s have the id {shown(match[2])}")
            limits.check_size(len(blocks["node"]), len(blocks["link"]))
        elif depth == 1:
            section, item.fields[key] = key, value.removeprefix("{").removesuffix("}")
        elif depth == 2 and section == "network-config" and key == "hostname":
            item.fields.setdefault("name", value)
        if "{" in line or "}" in line:
            bare = _ESCAPED.sub("", line)
            if (depth := depth + bare.count("{") - bare.count("}")) < 0:
                raise TopologyError("this '}' closes nothing")
            limits.check_depth(depth)
    if depth:
        builder.line = item.line
        raise TopologyError("no closing '}' for this block")
    return blocks


def is_imunes(document: dict[str, Any]) -> bool:
    """Whether a JSON object is IMUNES's, which unlike node-link JSON keeps its links by id."""
    nodes, links = document.get("nodes"), document.get("links")
    if not isinstance(nodes, dict):
        return False
    if isinstance(links, dict) and links:
        return any(isinstance(link, dict) and "peers" in link for link in links.values())
    return "options" in document and not isinstance(links, list) and "edges" not in document


def read_document(document: dict[str, Any], builder: Builder) -> None:
    nodes, links = _items(document, "nodes"), _items(document, "links")
    limits.check_size(len(nodes), len(links))
    if isinstance(gui := document.get("gui"), dict):
        for key, drawn in _items(gui, "nodes").items():
            if key in nodes:
                nodes[key].fields.setdefault("iconcoords", drawn.fields.get("iconcoords"))
    _read(nodes, links, _HEADINGS, builder)


def _items(document: dict[str, Any], kind: str) -> dict[str, _Item]:
    by_id = document.get(kind) or {}
    if not isinstance(by_id, dict) or not all(isinstance(v, dict) for v in by_id.values()):
        raise TopologyError(f"IMUNES's '{kind}' must hold an object for each id")
    return {key: _Item(fields) for key, fields in by_id.items()}


def _read(
    nodes: dict[str, _Item], links: dict[str, _Item], headings: dict[str, str], builder: Builder
) -> None:
    lab = Lab(builder)
    pseudo, with_vlans = set(), []
    for key, (fields, builder.line) in nodes.items():
        kind, name = fields.get("type"), str(fields.get("name") or key)
        if not kind or not isinstance(kind, str):
            raise TopologyError(f"the node {shown(key)} has no type")
        if kind == "pseudo":
            pseudo.add(key)
            continue
        lab.add(key, _ROLES.get(kind, Role.DEVICE), name, _words(fields.get("iconcoords")))
        if kind == "vlanswitch" or _words(fields.get("vlan_filtering")) == ["1"]:
            with_vlans.append(name)
    if with_vlans:
        builder.note(f"VLANs are not read, so all ports are one LAN on {examples(with_vlans, 8)}")

    def ends(key: str) -> list[str]:
        fields = links[key].fields
        if len(peers := _words(fields.get("peers", fields.get("nodes")))) != 2:
            raise TopologyError(f"the link {shown(key)} needs two nodes, not {len(peers)}")
        return [peer for peer in peers if peer not in pseudo]

    mirrors = set()
    for key, (fields, builder.line) in links.items():
        if key in mirrors:
            continue
        # A link between two canvases is saved as two halves, each ending at a pseudo node.
        if len(peers := ends(key)) < 2 and (mirror := str(fields.get("mirror"))) in links:
            mirrors.add(mirror)
            peers += ends(mirror)
        if len(peers) != 2:
            raise TopologyError(f"the link {shown(key)} is split, and its other half is missing")
        # Where CORE gives two values, the second is for the way back.
        values = {headings[name]: _words(fields[name]) for name in headings if name in fields}
        forward, backward = ({k: v[i] for k, v in values.items() if v} for i in (0, -1))
        lab.link(peers[0], peers[1], forward, backward, name=key)
    lab.finish()


def _words(value: object) -> list[str]:
    """A Tcl list, which the JSON has either as a list or as words in a string."""
    if isinstance(value, list):
        return [str(word) for word in value]
    return [] if value is None else str(value).replace("{}", "0").split()
