"""Small helpers that the topology tests share."""

from dataclasses import replace
from pathlib import Path

import pytest

from topologies import TopologyError
from topologies.formats import read_data

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def data_files(*patterns):
    """Parameters for the public files that match; one skipped case where there are none."""
    paths = sorted(path for pattern in patterns for path in DATA.glob(pattern))
    absent = pytest.param(None, marks=pytest.mark.skip(reason="../shared/data is absent"))
    return [pytest.param(path, id=str(path.relative_to(DATA))) for path in paths] or [absent]


def read(content, name="net.txt"):
    return read_data(content.encode() if isinstance(content, str) else content, Path(name))


def refusal(content, name="net.txt"):
    with pytest.raises(TopologyError) as caught:
        read(content, name)
    return str(caught.value)


def rows(topology):
    return [(link.a, link.b, link.cost, link.delay) for link in topology.links]


def noted(topology, words):
    return any(words in note for note in topology.notes)


def without_notes(topology):
    return replace(topology, notes=())
