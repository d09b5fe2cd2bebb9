"""`mtu` in topology files."""

import pytest

from tests.topologies.support import read, without_notes
from topologies import Channel, Link, Topology, load
from topologies.saving import SAVE_FORMATS, render


@pytest.mark.parametrize("format", SAVE_FORMATS)
def test_it_survives_saving(format):
    for sizes in [(1400, 1400), (576, 9000), (None, 1280)]:
        link = Link("A", "B", *(Channel(mtu=mtu) for mtu in sizes))
        topology = Topology("net", ("A", "B"), (link,))
        assert without_notes(read(render(topology, format), f"x.{format}")) == topology
        assert without_notes(load(topology.to_networkx())) == topology


@pytest.mark.parametrize(("written", "mtu"), [("1500", 1500), ("9500", None), ("auto", None)])
def test_a_file_that_loaded_before_is_not_refused_for_its_mtu(written, mtu):
    assert read(f"source,target,mtu\nA,B,{written}", "a.csv").links[0].forward == Channel(mtu=mtu)
