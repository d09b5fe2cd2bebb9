"""LANs that an edge list declares."""

import pytest

from tests.topologies.samples import CASES
from tests.topologies.support import lans, noted, read, refusal
from topologies import Lan, limits


def test_a_lan_its_cables_and_their_priorities():
    topology = read("b sw priority=0\nsw a 3\na b\n#@ lan sw snooping=yes x=1 y=2\n#@ lan idle")
    assert (topology.nodes, topology.positions) == (("b", "a"), {"sw": (1, 2)})
    assert topology.lans == (Lan("sw", snooping=True), Lan("idle"))
    assert lans(topology) == {"sw": ["b", "a"], "idle": []}
    assert [link.priority for link in topology.links] == [0, 1, 1]
    assert topology.notes == ()


def test_a_column_of_priorities_counts_only_on_cables():
    topology = read("#@ lan sw\nsource target cost priority\na sw 1 5\na b 1 9")
    assert [link.priority for link in topology.links] == [5, 1]
    assert noted(topology, "link attributes not used: 'priority'")


def test_parallel_links_are_folded_unless_they_are_lans():
    assert noted(read("a b\na b"), "to keep a parallel link, make it a LAN")
    kept = read("#@ lan x\n#@ lan y\na b\na x\nb x\na y\nb y")
    assert (len(kept.links), kept.notes) == (5, ())
    twice = read("#@ lan x\na x 4\na x 2")
    assert [link.cost for link in twice.links] == [2] and noted(twice, "1 parallel cable folded")


def test_only_routers_count_as_cut_off():
    topology = read("#@ lan x\n#@ lan y\n#@ lan z\nc x\nc y\nc z\na b")
    assert topology.notes == (
        "the network is disconnected, in 2 parts; the largest cannot reach 1 router: 'c'",
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b priority=2", "line 1: only a cable to a LAN has a priority"),
        ("#@ lan sw\na sw priority=high", "line 2: priority must be a whole number"),
        ("#@ lan sw\na sw priority=4294967296", "priority must be from 0 to 4,294,967,295"),
        ("#@ lan sw snoping=true", "unknown LAN option 'snoping'; did you mean 'snooping'"),
        ("#@ lan sw snooping=maybe", "snooping must be true or false"),
        ("#@ lan x\n#@ lan y\nx y", "cannot join the LANs 'x' and 'y'"),
        ("".join(f"#@ lan {i}\n" for i in range(limits.MAX_LANS + 1)), "too many LANs"),
        ("#@ lan x\n" + "".join(f"r{i} x\n" for i in range(254)), "'x' has 254 routers"),
    ],
    ids=lambda value: value[:24],
)
def test_refused(text, message):
    assert message in refusal(text)


def test_a_quoted_name_before_a_percentage():
    topology = read(CASES["quote-and-percent.edges"])
    assert (topology.nodes, [k.forward.loss for k in topology.links]) == (("A", "Far End"), [0.01])


def test_two_spellings_are_two_routers_and_a_note():
    topology = read(CASES["two-spellings.csv"], "two-spellings.csv")
    assert len(topology.nodes) == 4 and noted(topology, "'OSLO' and 'Oslo' differ only in case")
