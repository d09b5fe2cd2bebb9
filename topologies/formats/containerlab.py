"""containerlab's topology files. A bridge becomes a LAN, and every other node a router."""

import yaml

from topologies.attributes import meaning_with
from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats.segments import Lab, Role
from topologies.formats.yamlnodes import fields, items, scalar
from topologies.names import counted

_OUTSIDE = ("host", "mgmt-net", "macvlan")
_BRIDGES = ("bridge", "ovs-bridge")


def read_topology(section: yaml.Node, builder: Builder) -> None:
    topology, lab = fields(section, "topology", builder), Lab(builder)
    defaults = _settings(topology.get("defaults"), builder)
    groups = fields(topology.get("groups"), "groups", builder)
    for name, node in fields(topology.get("nodes"), "nodes", builder).items():
        own = _settings(node, builder)
        group = _settings(groups.get(scalar(own.get("group", defaults.get("group")))), builder)
        kind = scalar((defaults | group | own).get("kind"))
        lab.add(name, Role.SWITCH if kind in _BRIDGES else Role.DEVICE)
    outside = 0
    for link in items(topology.get("links"), "links", builder):
        values = fields(link, "a link", builder)
        endpoints = items(values.get("endpoints"), "endpoints", builder)
        if len(endpoints) > 2:
            raise TopologyError(f"a link needs two endpoints, not {len(endpoints)}")
        ends = [_node(end, builder) for end in endpoints]
        builder.line = link.start_mark.line + 1
        if "endpoint" in values or any(end in _OUTSIDE and end not in lab for end in ends):
            outside += 1
            continue
        if len(ends) != 2:
            raise TopologyError(f"a link needs two endpoints, not {len(ends)}")
        lab.require(*ends)
        for extra in ("labels", "vars"):
            values |= fields(values.get(extra), extra, builder)
        settings = {
            key: value.value
            for key, value in values.items()
            if isinstance(value, yaml.ScalarNode) and meaning_with(key, value.value)
        }
        lab.link(ends[0], ends[1], settings)
    if outside:
        builder.note(f"{counted(outside, 'link')} to the host or outside the lab dropped")
    lab.finish()


def _settings(node: yaml.Node | None, builder: Builder) -> dict[str, yaml.Node]:
    return fields(node, "a node", builder) if isinstance(node, yaml.MappingNode) else {}


def _node(endpoint: yaml.Node, builder: Builder) -> str:
    """The node in "leaf1:eth1" or in {node: leaf1, interface: eth1}."""
    if isinstance(endpoint, yaml.ScalarNode):
        return str(endpoint.value).partition(":")[0].strip()
    node = fields(endpoint, "an endpoint", builder).get("node")
    if not isinstance(node, yaml.ScalarNode):
        raise TopologyError("an endpoint needs a 'node'")
    return str(node.value)
