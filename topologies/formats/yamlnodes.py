"""YAML as nodes that know their line numbers. Aliases are followed on demand, never expanded."""

import yaml

from topologies import limits
from topologies.builder import Builder
from topologies.errors import TopologyError

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
# The most fields in a mapping, merged ones included. Without a limit, one huge mapping could be
# repeated for every link through a YAML alias.
_MAX_FIELDS = 200
_BY_NAME = ("nodes", "groups", "vlans", "vrfs")  # These list things, and so may be longer.


def compose(text: str, builder: Builder) -> yaml.Node | None:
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


def is_empty(node: yaml.Node | None) -> bool:
    return node is None or (isinstance(node, yaml.ScalarNode) and node.value in ("", "~", "null"))


def scalar(node: yaml.Node | None) -> str:
    """A scalar's text. Anything else has none."""
    return str(node.value) if isinstance(node, yaml.ScalarNode) and not is_empty(node) else ""


def fields(node: yaml.Node | None, what: str, builder: Builder) -> dict[str, yaml.Node]:
    if node is None or is_empty(node):
        return {}
    builder.line = node.start_mark.line + 1
    if not isinstance(node, yaml.MappingNode):
        raise TopologyError(f"{what} must be a mapping")
    most = limits.MAX_ROUTERS if what in _BY_NAME else _MAX_FIELDS
    found: dict[str, yaml.Node] = {}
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
            found.setdefault(key, value)
    return found


def _own_fields(mapping: yaml.MappingNode, what: str, builder: Builder) -> dict[str, yaml.Node]:
    own = {}
    for key, value in mapping.value:
        if not isinstance(key, yaml.ScalarNode) or key.value in own:
            builder.line = key.start_mark.line + 1
            raise TopologyError(f"each key in {what} must be a name, and appear once")
        own[key.value] = value
    return own


def items(node: yaml.Node | None, what: str, builder: Builder) -> list[yaml.Node]:
    if node is None or is_empty(node):
        return []
    builder.line = node.start_mark.line + 1
    if not isinstance(node, yaml.SequenceNode):
        raise TopologyError(f"{what} must be a list")
    limits.check_size(links=len(node.value))
    listed: list[yaml.Node] = node.value
    return listed
