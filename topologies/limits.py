"""How large an input may be. Each limit is far above real use and is checked before the work."""

from topologies.errors import TopologyError

MAX_BYTES = 128 * 2**20  # Also after decompression.
MAX_YAML_BYTES = 8 * 2**20
MAX_ROUTERS = 200_000
MAX_LINKS = 1_000_000  # As listed: a link given once for each direction counts twice.
MAX_LINES = 3_000_000
MAX_ITEMS = 8_000_000  # XML elements, GML blocks, JSON objects and lists.
MAX_COLUMNS = 256
MAX_DEPTH = 64
MAX_NAME = 1_000
MAX_LINE = 100_000  # In the formats that have one record a line.
# These follow from the address plan, in which each LAN is one /24 of 172.16.0.0/12.
MAX_LANS = 4096
MAX_LAN_PORTS = 253  # Routers and hosts together.
MAX_PRIORITY = 2**32 - 1  # Of a designated router, as in PIM's Hello.


def check_size(routers: float = 0, links: float = 0, lans: float = 0) -> None:
    if routers > MAX_ROUTERS:
        raise TopologyError(f"too many routers: the limit is {MAX_ROUTERS:,}")
    if links > MAX_LINKS:
        raise TopologyError(f"too many links: the limit is {MAX_LINKS:,}")
    if lans > MAX_LANS:
        raise TopologyError(f"too many LANs: the limit is {MAX_LANS:,}")


def check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise too_deep()


def too_deep() -> TopologyError:
    return TopologyError(f"nested too deeply: the limit is {MAX_DEPTH} levels")


def check_items(items: int) -> None:
    if items > MAX_ITEMS:
        raise TopologyError(f"too many elements: the limit is {MAX_ITEMS:,}")
