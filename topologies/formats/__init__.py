"""The file formats, and detecting which one a file is in.

A reader is a module with `read(text, builder)`. It is imported only when a file needs it. A format
is recognised by its signature, a pattern for the start of the file. If a plain table of links could
match that signature too, the reader also has `claims(text, name)`, which decides from the whole
text and the file's name.
"""

import gc
import importlib
import re
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from topologies.builder import Builder
from topologies.errors import TopologyError, located
from topologies.files import read_bytes
from topologies.formats import foreign
from topologies.model import Topology
from topologies.text import decode_with_notes


class Format(NamedTuple):
    module: str
    title: str
    suffixes: tuple[str, ...]
    signature: str = ""  # Matches the start of such a file.

    def reader(self) -> ModuleType:
        return importlib.import_module(f"{__name__}.{self.module}")


# Each of these can match a text in one way only, so a signature that fails does so in linear time.
_HASH_COMMENTS = r"(?:\s++|#[^\n]*+)*(?![\s#])"
_C_COMMENTS = r"(?:\s++|(?:#|//)[^\n]*+|/\*(?:[^*]++|\*(?!/))*\*/)*(?![\s#]|/[/*])"
_GML_PREAMBLE = rf"""(?:{_HASH_COMMENTS}\w++[ \t]++(?:"[^"]*+"|[\d.]++))*"""
_ANY_LINES = r"(?:[^\n]*+\n)*?"
_END = r"[ \t]*+(?:\n|\Z)"
_COUNTS = (
    _HASH_COMMENTS
    + r"\d{1,12}[ \t]++\d{1,12}"
    + _END
    + _HASH_COMMENTS
    + r"(?:\S++[ \t]++){2}\S++"
    + _END
)

FORMATS = (
    Format("xml", "GraphML, SNDlib XML, CORE", (".graphml", ".xml"),
           r"\s*+<(?:\?xml|!--|!doctype|(?:\w+:)?(?:graphml|network|scenario|html|gexf)[\s>])"),
    Format("nodelink", "node-link JSON, P4's topology.json", (".json",),
           _C_COMMENTS + r"""(?:\{\s*+["'}/]|\[\s*+[\[{\]])"""),
    Format("gml", "GML", (".gml",),
           _GML_PREAMBLE + _HASH_COMMENTS + r"graph\s*+\["),
    Format("dot", "DOT", (".dot", ".gv"),
           _C_COMMENTS + r"""(?:strict\s++)?(?:di)?graph\b\s*+(?:"(?:[^"\\]++|\\.)*"|[\w.]++)?"""
           + _C_COMMENTS + r"\{"),
    Format("brite", "BRITE", (".brite",), _HASH_COMMENTS + r"Topology:\s*+\("),
    Format("sndlib", "SNDlib native", (), _HASH_COMMENTS + r"(?:\?SNDlib|(?:META|NODES)\s*+\(\s)"),
    Format("steiner", "SteinLib, PACE", (".stp", ".gr"),
           _HASH_COMMENTS + r"(?:33D32945|SECTION[ \t]++(?:Graph|Comments?)[ \t]*+\n)"),
    Format("imunes", "IMUNES, CORE", (".imn",), _ANY_LINES + r"node[ \t]++n\d++[ \t]*+\{" + _END),
    Format("yaml", "containerlab, netlab", (".yml", ".yaml"),
           _ANY_LINES + r"(?:topology:[ \t]*+[\n#{]|(?-i:nodes|links):[ \t]*+(?:[#\[{&]|\n"
           + _HASH_COMMENTS + r"(?:-\s|[\w.]++:\s)))"),
    Format("rocketfuel", "Rocketfuel weights and latencies", (".intra",)),
    Format("cch", "Rocketfuel maps", (".cch",),
           _HASH_COMMENTS + r"(?:\d++[ \t]++@[^\n>]*->|-\d++[ \t]++=\S++[ \t]++r\d)"),
    Format("repetita", "REPETITA", (),
           _HASH_COMMENTS + r"NODES(?:[ \t]++\d++)?" + _END + _HASH_COMMENTS
           + r"label\s++x\s++y\s"),
    Format("ndnsim", "ndnSIM", (), _ANY_LINES + r"[ \t]*+router" + _END),
    Format("dimacs", "DIMACS", (".col", ".clq"),
           r"(?:\s++|[c#][^\n]*+)*p[ \t]++(?:edges?|col|sp|tw|td|ds|cep|max|min|asn|cnf|aux)"
           r"[ \t]++(?:\d++[ \t]++\d|sp\b)"),
    Format("caida", "CAIDA AS relationships", (),
           _HASH_COMMENTS + r"\d++[| \t]++\d++[| \t]++(?:-1|[012])(?:[ \t]*+\||" + _END + ")"),
    Format("orlib", "OR-Library Steiner problems", (), _COUNTS),
    Format("inet", "Inet", (), _COUNTS),
    Format("tgf", "TGF", (".tgf",), _HASH_COMMENTS + r"\S"),
    Format("kathara", "Kathará's lab.conf", (),
           _ANY_LINES + r"""[ \t]*+[\w.-]++\[\w++\] *+= *+["'“‘]?[\w.-]"""),
    Format("table", "edge list, CSV, TSV", (".edges", ".txt", ".csv", ".tsv")),
)  # fmt: skip
_SNIFFED = 2**16


def plain_path(path: Path) -> Path:
    """The path without a final `.gz` or `.bz2`."""
    return path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2") else path


def detect(text: str, path: Path) -> Format:
    """Choose a format by the content, or else by the suffix. The default is a table of links."""
    head, name = text[:_SNIFFED], plain_path(path).name
    for format in FORMATS:
        if format.signature and re.match(format.signature, head, re.IGNORECASE):
            claims = getattr(format.reader(), "claims", None)
            if claims is None or claims(text, name.lower()):
                return format
    foreign.refuse_text(head)
    suffix = plain_path(path).suffix.lower()
    return next((format for format in FORMATS if suffix in format.suffixes), FORMATS[-1])


def read_file(path: Path) -> Topology:
    return read_data(read_bytes(path), path)


def read_data(data: bytes, path: Path) -> Topology:
    for magic, what in foreign.BINARY.items():
        if data.startswith(magic):
            raise located(str(path), None, f"this file is {what}")
    if data.startswith(b"Topology:"):
        data = data.replace(b"\0", b"")  # BRITE can leave a C string's terminator in its heading.
    text, notes = decode_with_notes(data, str(path))
    builder = Builder(plain_path(path).stem, path)
    builder.notes += notes
    collecting = gc.isenabled()
    # The collector would scan the growing document again and again, and find no garbage.
    gc.disable()
    try:
        if not text.strip():
            raise TopologyError("the file is empty")
        detect(text, path).reader().read(text, builder)
        return builder.build()
    except TopologyError as error:
        raise located(str(path), builder.line, error) from None
    finally:
        if collecting:
            gc.enable()
