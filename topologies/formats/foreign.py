"""Formats that are not read, known well enough to be refused by name."""

import re

from topologies.errors import TopologyError

_LIST = "list one link a line, as: a b cost"
_EXPORT = "load it in networkx, and save it with write_graphml"
BINARY = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document; save it as CSV",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
}
_TEXT = {  # Each pattern is tried at the start of every line, after its indent.
    r"\A\{\\rtf": "rich text; save it as plain text",
    r"\Aversion https://git-lfs": "a Git LFS pointer; fetch its content with `git lfs pull`",
    r"\*(?:vertices|network)\b": "in Pajek's format, which is not supported; export it as GraphML",
    r"%%MatrixMarket": "a Matrix Market matrix, which is not supported; list its links",
    r"\[nodes\][ \t]*+$": "a Mini-NDN topology; list its links, as: a b delay=10ms bw=100 loss=1%",
    r"GRAPH \(#nodes|VERTICES \(index|\* GraphBase graph": (
        "from GT-ITM; keep the first three columns of sgb2alt's EDGES rows, as: a b cost"
    ),
    r"(?:submodules|connections(?: allowunconnected)?):[ \t]*+(?://|$)"
    r"|network \w++(?: extends [\w.]++)?\s*+\{": (
        "in OMNeT++'s NED language; list its connections, as: a b delay=10ms bandwidth=1Gbit"
    ),
    r"DEMANDS \d++[ \t]*+\n\s*+label": "REPETITA's demands; the network is in the .graph file",
    r"dl[ ,]++n *+=": f"in UCINET's DL format; {_LIST}",
    r">>(?:di)?(?:graph|sparse)6<<|\A:[?-~]++\s*+\Z": f"in graph6 or sparse6; {_EXPORT}",
    r"\\documentclass|\\begin\{(?:tikzpicture|figure)": f"a LaTeX drawing; {_LIST}",
    r"(?:[╙╟]──|\+--) |╙$": f"a graph drawn as text; {_LIST}",
}


def refuse_text(head: str) -> None:
    for pattern, what in _TEXT.items():
        if re.search(rf"^[ \t]*+(?:{pattern})", head, re.IGNORECASE | re.MULTILINE):
            raise TopologyError(f"this file is {what}")
    word = head.strip()  # Bare graph6 can hold a |, which would make it a link.
    if re.fullmatch(r"[?-~]+", word) and "|" in word:
        routers = ord(word[0]) - 63
        if routers == 63 or len(word) == 1 + (routers * (routers - 1) + 11) // 12:
            raise TopologyError(f"this file is in graph6; {_EXPORT}")
