"""ndnSIM's annotated topologies: a `router` section and a `link` section, in ns-3's units."""

import re

from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats.lines import check_links, records
from topologies.names import shown

_COLUMNS = ("metric", "delay (s)", "queue", "error model")
_QUEUE = re.compile(r"(?:.*,Max(?:Packets|Size)=)?(\d+)p?(?:,.*)?")
_DEGREES = re.compile(r"^#.*\slatitude\s++longitude", re.MULTILINE | re.IGNORECASE)
_RATE_UNIT = re.compile(r"^#.*(?:capacity|bandwidth) ?\(([kmg]bps)\)", re.MULTILINE | re.IGNORECASE)
_LINKS = re.compile(r"^[ \t]*+link[ \t]*+$", re.MULTILINE | re.IGNORECASE)


def claims(text: str, name: str) -> bool:
    return _LINKS.search(text) is not None


def read(text: str, builder: Builder) -> None:
    # Abilene's traffic study uses this layout with units of its own, which its comments give.
    axes = ("latitude", "longitude") if _DEGREES.search(text) else ("y", "x")
    rate = _RATE_UNIT.search(text)
    columns = (f"bandwidth ({rate[1] if rate else 'bit'})", *_COLUMNS)
    section, routers = None, 0
    listed: set[tuple[str, str]] = set()
    carried: dict[str, str] = {}
    for line in records(text, builder):
        words = line.replace("\t#", " #").partition(" #")[0].split()
        if section != "link" and line.lower() == ("link" if section else "router"):
            if (section := line.lower()) == "link":
                check_links(text, others=routers + 2)
        elif section == "router":
            builder.declare(words[0], None, dict(zip(axes, words[2:], strict=False)))
            routers += 1
        elif section == "link":
            if not 2 <= len(words) <= 2 + len(columns):
                expected = "a b [bandwidth metric delay queue error]"
                raise TopologyError(f"expected '{expected}', not {shown(line)}")
            a, b = words[:2]
            builder.require(a, b)
            if (b, a) in listed:
                builder.note("where a link is listed both ways, the first holds, as in ndnSIM")
                continue
            listed.add((a, b))
            stated = dict(zip(columns, words[2:], strict=False))
            if carried.keys() - stated.keys():
                builder.note("a link with no delay or queue has the last one stated, as in ndnSIM")
            stated = carried | stated
            carried = {key: stated[key] for key in ("delay (s)", "queue") if key in stated}
            builder.link(a, b, _plain(stated), directed=False)
    if section != "link":
        raise TopologyError("ndnSIM's 'link' section must follow its 'router' section")


def _plain(settings: dict[str, str]) -> dict[str, str]:
    """Convert ns-3's queue and error classes to plain settings. The builder notes any others."""
    if match := _QUEUE.fullmatch(queue := settings.get("queue", "")):
        settings["queue"] = match[1]
    elif "::" in queue:
        settings[settings.pop("queue").partition(",")[0]] = queue
    model, *attributes = settings.get("error model", "").split(",")
    if model == "ns3::RateErrorModel" and "ErrorUnit=ERROR_UNIT_PACKET" in attributes:
        del settings["error model"]
        rates = (text.partition("=")[2] for text in attributes if text.startswith("ErrorRate="))
        settings["loss"] = next(rates, "0")
    return settings
