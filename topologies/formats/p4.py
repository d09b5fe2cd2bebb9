"""The `topology.json` of the P4 tutorials, and p4-utils' `p4app.json`. Every node is a router."""

import re
from typing import Any

from topologies import limits
from topologies.attributes import meaning_with
from topologies.builder import Builder
from topologies.errors import TopologyError

_PORT = re.compile(r"-p\d+$")
_MININET = {"loss": "loss (%)", "queue_length": "queue"}


def is_p4(top: dict[str, Any]) -> bool:
    links = top.get("links")
    has_nodes = all(isinstance(top.get(key), dict | list) for key in ("hosts", "switches"))
    return has_nodes and isinstance(links, list) and all(isinstance(k, list) for k in links)


def read_document(top: dict[str, Any], builder: Builder) -> None:
    groups = [top.get(key) for key in ("hosts", "switches", "routers")]
    names = [name for group in groups if isinstance(group, dict | list) for name in group]
    limits.check_size(len(names), len(top["links"]))
    if not all(isinstance(name, str) for name in names):
        raise TopologyError("'hosts' and 'switches' must hold names")
    known = set(names)
    ends = [end for link in top["links"] for end in link[:2] if isinstance(end, str)]
    # If no end names a port, number the routers in the order of the links, as for an edge list.
    for name in [*ends, *names] if known.issuperset(ends) else names:
        builder.router(name)
    defaults = top["default"] if isinstance(top.get("default"), dict) else {}
    defaults = {key: value for key, value in defaults.items() if meaning_with(key, value)}
    limits.check_items(len(defaults) * len(top["links"]))
    for number, link in enumerate(top["links"], 1):
        try:
            if not 2 <= len(link) <= 4 or not all(isinstance(end, str) for end in link[:2]):
                raise TopologyError("expected [node, node, delay, bandwidth]")
            a, b = (end if end in known else _PORT.sub("", end) for end in link[:2])
            builder.require(a, b)
            if len(link) == 3 and isinstance(link[2], dict):
                settings = defaults | link[2]
            else:
                settings = defaults | dict(zip(("delay", "bw"), link[2:], strict=False))
            mininet = {_MININET.get(key, key): value for key, value in settings.items()}
            builder.link(a, b, mininet, directed=None)
        except TopologyError as error:
            raise TopologyError(f"link {number}: {error}") from None
