"""File formats."""

from pathlib import Path

from topologies.builder import Builder
from topologies.errors import TopologyError, located
from topologies.model import Topology
from topologies.text import read_text, split_words
from topologies.units import parse_channel_options


def read_file(path: Path) -> Topology:
    text = read_text(path)
    builder = Builder(path.stem)
    builder.defaults_are_stated = True
    try:
        for builder.line, line in enumerate(text.split("\n"), 1):
            if words := split_words(line):
                if len(words) < 2:
                    raise TopologyError("a link needs two routers")
                options = dict(
                    zip(("cost", "delay"), (w for w in words[2:] if "=" not in w), strict=False)
                )
                options.update(w.split("=", 1) for w in words[2:] if "=" in w)
                builder.link(words[0], words[1], parse_channel_options(options), None)
        return builder.build()
    except TopologyError as error:
        raise located(str(path), builder.line, error) from None
