"""CAIDA's AS relationships: `as|as|relationship`, and in newer files where it was seen."""

import re

from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats.lines import check_links, filled_lines, records
from topologies.names import shown

_ROW = re.compile(r"([0-9.]++)[|\s]++([0-9.]++)[|\s]++(?:-1|0|1|2)(?:\s*+\|[^|]*+)?(?:\s*+#.*)?")
_NO_COST = re.compile(r"\| *+(?:-1\b|[012] *+\| *+(?:bgp|mlp))")
_LEGEND = re.compile(r"^#.*(?:as-rel|peer|clique|\|BGP\|)", re.MULTILINE)


def claims(text: str, name: str) -> bool:
    """Look for further evidence of CAIDA's format, since `1|2|1` could be a link of cost 1."""
    if "as-rel" in name or _NO_COST.search(text):
        return True
    if "|" not in text:
        return False
    ends = {row[-2:] for row in filled_lines(text)}
    return ends == {"|0"} or (ends <= {"|0", "|1", "|2"} and bool(_LEGEND.search(text[: 2**16])))


def read(text: str, builder: Builder) -> None:
    check_links(text, others=0)
    for line in records(text, builder):
        if not (match := _ROW.fullmatch(line)):
            raise TopologyError(
                f"expected CAIDA's 'as|as|relationship' (-1 to 2), not {shown(line)}"
            )
        builder.link(match[1], match[2], {}, directed=None)
    if re.search(r"^#[^\s|]*+\|\d++\|", text, re.MULTILINE):
        builder.note("rows that start with # were skipped")
    builder.note("each AS is one router; who is provider, customer or peer is not used")
