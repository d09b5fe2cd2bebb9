"""The XML scenarios of the CORE network emulator. Its older .imn files are read as IMUNES's."""

from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats.elements import Element
from topologies.formats.segments import Lab, Role, Settings
from topologies.names import unknown

_NETWORKS = {
    **dict.fromkeys(("SWITCH", "HUB"), Role.SWITCH),
    **dict.fromkeys(("WIRELESS_LAN", "WIRELESS", "EMANE", "EMANE_NET"), Role.WIRELESS),
    **dict.fromkeys(("RJ45", "TUNNEL", "KTUNNEL", "TAP_BRIDGE", "CONTROL_NET"), Role.OUTSIDE),
}
_HEADINGS = {
    "bandwidth": "bandwidth",
    "delay": "delay (us)",
    "jitter": "jitter (us)",
    "loss": "loss (%)",
    "per": "loss (%)",
    "dup": "duplicate (%)",
    "buffer": "queue",
}


def read_xml(root: Element, builder: Builder) -> None:
    if not (root.child("devices") or root.child("networks")):
        raise TopologyError(
            "this scenario has no <devices>; if an early CORE wrote it, save it there as .imn"
        )
    lab = Lab(builder)
    for node in _listed(root, "device") + _listed(root, "network"):
        builder.line, kind = node.line, node.attributes.get("type", "").upper()
        if node.tag == "network" and kind not in _NETWORKS:
            raise TopologyError(unknown("type of CORE network", kind, _NETWORKS))
        position = node.child("position")
        place = [position.attributes.get(axis) for axis in "xy"] if position else []
        role = _NETWORKS[kind] if node.tag == "network" else Role.DEVICE
        lab.add(node.required("id"), role, node.attributes.get("name", ""), place)

    # A link whose directions differ is listed twice, each time as unidirectional.
    links: list[tuple[Element, str, str, list[Settings]]] = []
    halves: dict[tuple[str, str], list[Settings]] = {}
    for link in _listed(root, "link"):
        builder.line = link.line
        ends = ("node_one", "node_two") if "node_one" in link.attributes else ("node1", "node2")
        a, b = map(link.required, ends)
        options = found.attributes if (found := link.child("options")) else {}
        settings = _settings(options)
        if options.get("unidirectional") not in ("1", "True"):
            links.append((link, a, b, [settings, settings]))
        elif directions := halves.pop((b, a), None):
            directions[1] = settings
        else:
            halves[a, b] = [settings, {}]
            links.append((link, a, b, halves[a, b]))
    for link, a, b, (forward, backward) in links:
        builder.line = link.line
        lab.link(a, b, forward, backward)
    lab.finish()


def _listed(root: Element, tag: str) -> list[Element]:
    return [element for section in root.all(tag + "s") for element in section.all(tag)]


def _settings(options: dict[str, str]) -> Settings:
    """CORE writes 0 for what is not set. Only for a delay is that a value."""
    return {
        heading: value
        for key, heading in _HEADINGS.items()
        if (value := options.get(key)) and (key == "delay" or value not in ("0", "0.0"))
    }
