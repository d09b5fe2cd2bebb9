"""containerlab's topology files. Every node becomes a router."""

import yaml

from topologies import limits
from topologies.attributes import meaning_with
from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.names import counted

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_OUTSIDE = ("host", "mgmt-net", "macvlan")
# The most fields in a mapping, merged ones included. Without a limit, one huge mapping could be
# repeated for every link through a YAML alias.
_MAX_FIELDS = 200


def read(text: str, builder: Builder) -> None:
    top = _fields(_compose(text, builder), "the file", builder)
    if "topology" not in top:
        raise TopologyError("no 'topology:', which a containerlab file must have")
    if isinstance(name := top.get("name"), yaml.ScalarNode) and name.value:
        builder.name = name.value
    topology = _fields(top["topology"], "topology", builder)
    for node in _fields(topology.get("nodes"), "nodes", builder):
        builder.declare(node)
    outside = 0
    for link in _items(topology.get("links"), "links", builder):
        fields = _fields(link, "a link", builder)
        ends = [
            _node(end, builder) for end in _items(fields.get("endpoints"), "endpoints", builder)
        ]
        builder.line = link.start_mark.line + 1
        if "endpoint" in fields or any(end in _OUTSIDE and end not in builder for end in ends):
            outside += 1
            continue
        if len(ends) != 2:
            raise TopologyError(f"a link needs two endpoints, not {len(ends)}")
        builder.require(*ends)
        for extra in ("labels", "vars"):
            fields |= _fields(fields.get(extra), extra, builder)
        settings = {
            key: value.value
            for key, value in fields.items()
            if isinstance(value, yaml.ScalarNode) and meaning_with(key, value.value)
        }
        builder.link(ends[0], ends[1], settings, directed=False)
    if outside:
        builder.note(f"{counted(outside, 'link')} to the host or outside the lab dropped")


def _compose(text: str, builder: Builder) -> yaml.Node | None:
    """Parse YAML into nodes, without constructing objects or expanding aliases."""
    if len(text) > limits.MAX_YAML_BYTES:
        raise TopologyError(f"too large: the limit for YAML is {limits.MAX_YAML_BYTES >> 20} MiB")
    try:
        depth = 0
        # `yaml.compose` is recursive, so check the depth first.
        for event in yaml.parse(text, _LOADER):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            limits.check_depth(depth)
        document: yaml.Node | None = yaml.compose(text, _LOADER)
    except yaml.YAMLError as error:
        if mark := getattr(error, "problem_mark", None):
            builder.line = mark.line + 1
        problem = getattr(error, "problem", None) or getattr(error, "reason", "")
        hint = "; fill in the template first" if "{{" in text else ""
        raise TopologyError(f"not valid YAML: {problem}{hint}") from None
    return document


def _is_empty(node: yaml.Node | None) -> bool:
    return node is None or (isinstance(node, yaml.ScalarNode) and node.value in ("", "~", "null"))


def _fields(node: yaml.Node | None, what: str, builder: Builder) -> dict[str, yaml.Node]:
    if node is None or _is_empty(node):
        return {}
    builder.line = node.start_mark.line + 1
    if not isinstance(node, yaml.MappingNode):
        raise TopologyError(f"{what} must be a mapping")
    most = limits.MAX_ROUTERS if what == "nodes" else _MAX_FIELDS
    fields: dict[str, yaml.Node] = {}
    pending: list[yaml.Node] = [node]
    seen, size = set(), 0
    while pending:  # A mapping's own keys win over merged ones, and earlier merges over later.
        if (mapping := pending.pop()) in seen:
            continue
        seen.add(mapping)
        if not isinstance(mapping, yaml.MappingNode):
            raise TopologyError(f"'<<' in {what} must merge a mapping, or a list of them")
        own = _own_fields(mapping, what, builder)
        if merged := own.pop("<<", None):
            sources = merged.value if isinstance(merged, yaml.SequenceNode) else [merged]
            pending += reversed(sources)
            size += len(sources)
        if (size := size + len(own)) > most:
            kind = "routers" if what == "nodes" else f"fields in {what}"
            raise TopologyError(f"too many {kind}: the limit is {most:,}")
        for key, value in own.items():
            fields.setdefault(key, value)
    return fields


def _own_fields(mapping: yaml.MappingNode, what: str, builder: Builder) -> dict[str, yaml.Node]:
    fields = {}
    for key, value in mapping.value:
        if not isinstance(key, yaml.ScalarNode) or key.value in fields:
            builder.line = key.start_mark.line + 1
            raise TopologyError(f"each key in {what} must be a name, and appear once")
        fields[key.value] = value
    return fields


def _items(node: yaml.Node | None, what: str, builder: Builder) -> list[yaml.Node]:
    if node is None or _is_empty(node):
        return []
    builder.line = node.start_mark.line + 1
    if not isinstance(node, yaml.SequenceNode):
        raise TopologyError(f"{what} must be a list")
    if what == "endpoints" and len(node.value) > 2:
        raise TopologyError(f"a link needs two endpoints, not {len(node.value)}")
    limits.check_size(links=len(node.value))
    return list(node.value)


def _node(endpoint: yaml.Node, builder: Builder) -> str:
    """The node in "leaf1:eth1" or in {node: leaf1, interface: eth1}."""
    if isinstance(endpoint, yaml.ScalarNode):
        return str(endpoint.value).partition(":")[0].strip()
    node = _fields(endpoint, "an endpoint", builder).get("node")
    if not isinstance(node, yaml.ScalarNode):
        raise TopologyError("an endpoint needs a 'node'")
    return str(node.value)
