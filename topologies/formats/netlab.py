"""netlab's topology files.

The reader first finds the nodes, because a link that is written as a mapping mixes the names of its
nodes with its attributes. It then flattens the links, wherever they are listed and however they
are grouped, into segments. netlab lets any key be a path, so `ospf.cost: 7` is `ospf: {cost: 7}`.

Aliases and components can repeat a part of the file without end, so all reading is paid for from a
budget that is in proportion to the file's size.
"""

import re
from collections.abc import Iterator, Mapping

import yaml

from topologies import limits
from topologies.attributes import meaning_with
from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats import yamlnodes
from topologies.formats.segments import Lab, Role
from topologies.formats.yamlnodes import is_empty, scalar
from topologies.names import counted, examples, shown, unknown

Fields = dict[str, yaml.Node]
_GENERATING_PLUGINS = ("fabric", "node.clone", "kind")
# Where two paths give the same setting, the later one wins.
_SETTINGS = {
    "isis.cost": "cost",
    "isis.metric": "cost",
    "ospf.cost": "cost",
    "bandwidth": "bandwidth (kbit)",
    "tc.rate": "bandwidth (kbit)",
    "tc.delay": "delay",
    "tc.jitter": "jitter",
    "tc.loss": "loss (%)",
    "tc.duplicate": "duplicate (%)",
}
# These attributes of a link are read here, or only configure addresses and protocols.
_ATTRIBUTES = re.compile(
    "bandwidth|bridge|disable|group|interfaces|lag|members|name|tc|type|_.*"
    "|bfd|bgp|clab|dhcp|eigrp|evpn|gateway|graph|ipv[46]|isis|libvirt|link(id|index)|mpls|mtu|ospf"
    "|pool|prefix|ra|ripv2|role|routing|sr|srv6|stp|unnumbered|vlan|vlan_name|vrf|vxlan"
)
_VIRTUAL = ("loopback", "tunnel")


def is_netlab(top: Fields) -> bool:
    keys = {key.partition(".")[0] for key in top}
    if keys & {"nodes", "groups"} and "edges" not in keys:
        return bool(
            keys
            & {
                "links",
                "vlans",
                "vrfs",
                "defaults",
                "provider",
                "module",
                "plugin",
                "groups",
                "components",
            }
        )
    return "plugin" in keys or "fabric" in keys


def read_document(document: yaml.Node | None, size: int, builder: Builder) -> None:
    _Reader(size, builder).read(document)


def _is_true(node: yaml.Node | None) -> bool:
    return scalar(node).lower() in ("true", "yes", "on")


def _weight(text: str) -> int:
    return 1 + len(text) // 16


class _Reader:
    def __init__(self, size: int, builder: Builder) -> None:
        self._builder = builder
        self._budget = 100_000 + 2 * size
        self._components: Fields = {}
        self._roles: dict[str, str] = {}  # By the node's name.
        self._link_lists: list[tuple[str, yaml.Node | None]] = []  # Each with its nodes' prefix.
        self._segments: list[tuple[int | None, Fields, dict[str, dict[str, str]]]] = []
        self._skipped: list[str] = []

    def read(self, document: yaml.Node | None) -> None:
        top = self._fields(document, "the file")
        defaults = self._fields(top.get("defaults"), "defaults")
        self._check_plugins(self._names(top.get("plugin")) + self._names(defaults.get("plugin")))
        self._components = self._fields(top.get("components"), "components")
        self._read_nodes(top, prefix="", depth=1)
        default_groups = self._fields(defaults.get("groups"), "groups")
        groups = self._fields(top.get("groups"), "groups")
        known = default_groups | groups
        self._read_groups(groups, known, all_create=_is_true(known.get("_auto_create")))
        self._read_groups(default_groups, known, all_create=False)
        for section in ("vlans", "vrfs"):
            for part in self._fields(top.get(section), section).values():
                self._link_lists.append(("", self._fields(part, "a VLAN or VRF").get("links")))
        for prefix, links in self._link_lists:
            for link in self._listed_links(links, depth=1):
                self._read_link(link, prefix, {}, depth=1)
        if "vlans" in top:
            self._builder.note("VLANs are not read: only a node whose role is bridge becomes a LAN")
        if self._skipped:
            count = counted(len(self._skipped), "link")
            self._builder.note(
                f"{count} dropped as disabled, a tunnel or a loopback: {examples(self._skipped, 8)}"
            )
        self._build()

    def _check_plugins(self, plugins: list[str]) -> None:
        for plugin in plugins:
            if plugin in _GENERATING_PLUGINS:
                raise TopologyError(
                    f"netlab's plugin {shown(plugin)} generates nodes and links, and is not run"
                    " here; read the clab.yml that `netlab create -p clab` writes"
                )
        if plugins:
            self._builder.note(
                f"netlab plugins not run, so any links they add are missing: {examples(plugins, 8)}"
            )

    def _read_nodes(self, parent: Fields, prefix: str, depth: int) -> None:
        """Read the nodes of the lab, or of a component that a node includes."""
        limits.check_depth(depth)
        self._link_lists.append((prefix, parent.get("links")))
        for name, node in self._listed_nodes(parent.get("nodes")):
            if len(name := prefix + name) > limits.MAX_NAME:
                raise TopologyError(
                    f"the name {shown(name)} is over {limits.MAX_NAME:,} characters"
                )
            if component := scalar(node.get("include")):
                if component not in self._components:
                    raise TopologyError(unknown("component", component, self._components))
                included = self._fields(self._components[component], "a component")
                self._read_nodes(included, f"{name}_", depth + 1)
            else:
                self._roles[name] = scalar(node.get("role"))
                limits.check_size(routers=len(self._roles))

    def _listed_nodes(self, nodes: yaml.Node | None) -> Iterator[tuple[str, Fields]]:
        if isinstance(nodes, yaml.MappingNode):
            for name, node in self._fields(nodes, "nodes").items():
                yield name, self._fields(node, "a node")
            return
        for node in self._items(nodes, "nodes"):
            fields = {} if scalar(node) else self._fields(node, "a node")
            if not (name := scalar(fields.get("name", node))):
                raise TopologyError("a node in a list needs a 'name'")
            yield name, fields

    def _read_groups(self, groups: Fields, known: Fields, all_create: bool) -> None:
        """A group of nodes may create its members, and may give them a role."""
        for name, node in groups.items():
            if name.startswith("_"):
                continue
            listed = isinstance(node, yaml.SequenceNode)
            group = {"members": node} if listed else self._fields(node, "a group")
            if scalar(group.get("type")) not in ("", "node"):
                continue
            creates = all_create or _is_true(group.get("_auto_create"))
            for member in self._names(group.get("members")):
                if (creates and member not in known) or member in self._roles:
                    self._roles[member] = self._roles.get(member) or scalar(group.get("role"))

    def _listed_links(self, links: yaml.Node | None, depth: int) -> Iterator[yaml.Node]:
        """The links of a list, or of a mapping that sorts such lists under headings."""
        limits.check_depth(depth)
        if isinstance(links, yaml.MappingNode):
            for part in self._fields(links, "links").values():
                yield from self._listed_links(part, depth + 1)
        else:
            yield from self._items(links, "links")

    def _read_link(self, link: yaml.Node, prefix: str, shared: Fields, depth: int) -> None:
        """Read one link, or a group whose members have its attributes, which are `shared`."""
        limits.check_depth(depth)
        ports, own = self._split(link, prefix)
        self._spend(len(shared))
        attributes = shared | own
        for key in shared.keys() & own.keys():
            attributes[key] = self._overlaid(shared[key], own[key])
        lag = own.get("lag")
        members = own.get("members") or self._part(lag, "members")
        if members is not None:
            attributes.pop("members" if "members" in own else "lag")
            for member in self._items(members, "members"):
                self._read_link(member, prefix, attributes, depth + 1)
            return
        line = link.start_mark.line + 1
        if not ports:
            self._builder.line = line
            raise TopologyError("this link names none of the nodes")
        if _is_true(attributes.get("disable")) or scalar(attributes.get("type")) in _VIRTUAL:
            self._skipped.append("-".join(ports))
            return
        common = self._settings(attributes)
        settings = {name: common | self._settings(port) for name, port in ports.items()}
        self._segments.append((line, attributes, settings))

    def _split(self, link: yaml.Node, prefix: str) -> tuple[dict[str, Fields], Fields]:
        """A link's nodes, each with the attributes of its interface, and its own attributes."""
        ports: dict[str, Fields] = {}
        attributes: Fields = {}
        interfaces: yaml.Node | None = link
        if isinstance(link, yaml.MappingNode):
            for key, value in self._fields(link, "a link").items():
                if prefix + key in self._roles:
                    ports[prefix + key] = self._fields(value, "an interface")
                elif _ATTRIBUTES.fullmatch(key) or meaning_with(key, scalar(value)):
                    attributes[key] = value
                elif is_empty(value):
                    ports[
                        prefix + key
                    ] = {}  # It can only be meant as a node, and is refused below.
                else:
                    self._builder.ignore(key)
            interfaces = attributes.pop("interfaces", None)
        if interfaces is link and (text := scalar(link)):
            self._spend(len(text))
            ports = {prefix + name.strip(): {} for name in text.split("-")}
        else:
            for interface in self._items(interfaces, "interfaces"):
                fields = {} if scalar(interface) else self._fields(interface, "an interface")
                if not (name := scalar(fields.get("node", interface))):
                    raise TopologyError("an interface needs a 'node'")
                ports[prefix + name] = fields
        for name in ports:
            if name not in self._roles:
                self._builder.line = link.start_mark.line + 1
                raise TopologyError(unknown("router", name, self._roles))
        return ports, attributes

    def _settings(self, attributes: Mapping[str, yaml.Node]) -> dict[str, str]:
        """What an interface, or all those of a link, do to the packets that they send."""
        settings = {}
        for key, node in attributes.items():  # A lab may define attributes of its own.
            if key != "bandwidth" and meaning_with(key, scalar(node)):
                settings[key] = scalar(node)
        for path, heading in _SETTINGS.items():
            section, _, key = path.partition(".")
            if (value := attributes.get(section)) and (
                text := scalar(self._part(value, key) if key else value)
            ):
                settings[heading] = text
        for key in ("corrupt", "reorder"):
            if self._part(attributes.get("tc"), key):
                self._builder.ignore(f"tc.{key}")
        return settings

    def _build(self) -> None:
        builder, lab = self._builder, Lab(self._builder)
        # A bridge that only carries the links that name it is replaced by their LANs.
        carriers = {scalar(attributes.get("bridge")) for _, attributes, _ in self._segments}
        carriers -= {name for _, _, ports in self._segments for name in ports}
        builder.line = None
        for name, role in self._roles.items():
            if role != "bridge":
                lab.add(name, Role.DEVICE)
            elif name not in carriers:
                lab.add(name, Role.SWITCH)
        lans = 0
        for builder.line, attributes, ports in self._segments:
            bridge = scalar(attributes.get("bridge"))
            name = bridge or scalar(attributes.get("name")) or f"lan{lans + 1}"
            lans += lab.segment(name, ports, switched=self._roles.get(bridge) == "bridge")
        lab.finish()

    def _fields(self, node: yaml.Node | None, what: str) -> Fields:
        """A mapping's fields, with each path such as `ospf.cost` put under its first key."""
        fields = yamlnodes.fields(node, what, self._builder)
        self._spend(1 + sum(_weight(key + scalar(value)) for key, value in fields.items()))
        if fields.pop("_include", None):
            self._builder.note("the files that '_include' names were not read")
        paths: dict[str, list[tuple[yaml.Node, yaml.Node]]] = {}
        found: Fields = {}
        for key, value in fields.items():
            first, dot, rest = key.partition(".")
            found.setdefault(first, value)
            if dot:
                step = yaml.ScalarNode("", rest, value.start_mark)
                paths.setdefault(first, []).append((step, value))
        for first, pairs in paths.items():
            below = yaml.MappingNode("", pairs, found[first].start_mark)
            found[first] = self._overlaid(fields.get(first), below)
        return found

    def _overlaid(self, under: yaml.Node | None, over: yaml.Node) -> yaml.Node:
        """One mapping with the keys of both, as if the upper had merged the lower with `<<`."""
        if not isinstance(under, yaml.MappingNode) or not isinstance(over, yaml.MappingNode):
            return over
        both = yaml.SequenceNode("", [over, under], over.start_mark)
        merge = yaml.ScalarNode("", "<<", over.start_mark)
        return yaml.MappingNode("", [(merge, both)], over.start_mark)

    def _part(self, section: yaml.Node | None, key: str) -> yaml.Node | None:
        """A field of a module's section. The section may also be just true or false."""
        is_mapping = isinstance(section, yaml.MappingNode)
        return self._fields(section, "a link").get(key) if is_mapping else None

    def _items(self, node: yaml.Node | None, what: str) -> list[yaml.Node]:
        """A list's items. As in netlab, a single word stands for a list of one."""
        items = [node] if node and scalar(node) else yamlnodes.items(node, what, self._builder)
        self._spend(sum(_weight(scalar(item)) for item in items))
        return items

    def _names(self, node: yaml.Node | None) -> list[str]:
        return [name for name in map(scalar, self._items(node, "a list of names")) if name]

    def _spend(self, work: int) -> None:
        self._budget -= work
        if self._budget < 0:
            raise TopologyError("aliases or components repeat parts of this file too many times")
