"""XML files: the root element says which format one is in."""

from topologies import limits
from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats import corexml, elements, graphml, sndlib
from topologies.names import shown


def read(text: str, builder: Builder) -> None:
    limits.check_size(text.count("<node "), text.count("<edge ") + text.count("<link "))
    root = elements.parse(text, builder)
    if root.tag == "graphml":
        graphml.read_xml(root, builder)
    elif root.tag == "network":
        sndlib.read_xml(root, builder)
    elif root.tag.lower() == "scenario":
        corexml.read_xml(root, builder)
    else:
        raise TopologyError(
            f"expected GraphML, SNDlib or CORE XML, but the root is {shown(root.tag)}"
        )
