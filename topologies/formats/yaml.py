"""YAML files: the keys at the top say which tool one is for."""

from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats import containerlab, netlab, yamlnodes


def read(text: str, builder: Builder) -> None:
    document = yamlnodes.compose(text, builder)
    top = yamlnodes.fields(document, "the file", builder)
    if name := yamlnodes.scalar(top.get("name")):
        builder.name = name
    if "topology" in top:
        containerlab.read_topology(top["topology"], builder)
    elif netlab.is_netlab(top):
        netlab.read_document(document, len(text), builder)
    else:
        raise TopologyError(
            "expected containerlab's 'topology:', or netlab's 'nodes:' and 'links:'"
        )
