"""The networks that need no file."""

from collections.abc import Callable

from topologies.geometry import fibre_delay, great_circle
from topologies.model import Channel, Link, Topology

_CITIES = {
    "New York": (-74.01, 40.71),
    "Chicago": (-87.65, 41.85),
    "Washington DC": (-77.04, 38.90),
    "Seattle": (-122.33, 47.61),
    "Sunnyvale": (-122.04, 37.37),
    "Los Angeles": (-118.24, 34.05),
    "Denver": (-104.98, 39.74),
    "Kansas City": (-94.63, 39.11),
    "Houston": (-95.36, 29.76),
    "Atlanta": (-84.39, 33.75),
    "Indianapolis": (-86.16, 39.77),
}
_ABILENE_LINKS = (
    ("New York", "Chicago"),
    ("New York", "Washington DC"),
    ("Chicago", "Indianapolis"),
    ("Washington DC", "Atlanta"),
    ("Seattle", "Sunnyvale"),
    ("Seattle", "Denver"),
    ("Sunnyvale", "Los Angeles"),
    ("Sunnyvale", "Denver"),
    ("Los Angeles", "Houston"),
    ("Denver", "Kansas City"),
    ("Kansas City", "Houston"),
    ("Kansas City", "Indianapolis"),
    ("Houston", "Atlanta"),
    ("Atlanta", "Indianapolis"),
)
_TAN_HARRIS_COSTS = {
    "SH": 3, "SC": 3, "SB": 2, "SM": 4, "HE": 2, "CE": 4, "CF": 2, "BF": 2, "BM": 3, "MF": 2,
}  # fmt: skip


def abilene() -> Topology:
    """The Internet2 backbone: 11 cities, 14 links, cost 1, delay from distance."""
    links = []
    for a, b in _ABILENE_LINKS:
        channel = Channel(delay=fibre_delay(great_circle(_CITIES[a], _CITIES[b])))
        links.append(Link(a, b, channel, channel))
    return Topology("abilene", tuple(_CITIES), tuple(links), dict(_CITIES), geographic=True)


def tan_harris() -> Topology:
    """Tan and Harris's worked example: 7 routers, 10 links; S sends to E, F and M."""
    links = tuple(
        Link(ends[0], ends[1], Channel(cost), Channel(cost))
        for ends, cost in _TAN_HARRIS_COSTS.items()
    )
    return Topology("tan-harris", tuple("SHCBMEF"), links)


BUNDLED: dict[str, Callable[[], Topology]] = {"abilene": abilene, "tan-harris": tan_harris}
