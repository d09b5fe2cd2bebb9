"""What passes for an edge list row by row, and edge lists that only resemble something else."""

from pathlib import Path

import pytest

from tests.topologies.samples import CASES
from tests.topologies.support import noted, read, refusal, rows
from topologies import Channel


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CASES["matrix.txt"], "line 1: this looks like an adjacency matrix"),
        ("999 2 5\n4 999 3\n7 3 999", "adjacency matrix"),
        ("inf,2,inf\n2,inf,3\ninf,3,inf", "adjacency matrix"),
        ("1 1 0\n1 0 1\n0 1 1", "adjacency matrix"),
        ("A 0 1 0\nB 1 0 1\nC 0 1 0", "adjacency matrix"),
        ("0,1,2\n0,5,0\n5,0,7\n0,7,0", "adjacency matrix"),
        (",A,B,C\nA,0,1,0\nB,1,0,1\nC,0,1,0", "adjacency matrix"),
        ("[[0, 1, 0], [1, 0, 1], [0, 1, 0]]", "adjacency matrix"),
        ("4 3\n0 1\n1 2\n2 3", "line 1: '4 3' looks like counts"),
        ("4 5\n1 2 7\n2 3 7\n3 4 7", "line 1: '4 5' looks like counts"),
        ("5 9\n1 2\n2 3\n3 4\n4 5", "looks like counts"),
        ("3 3 2\n1 2 7\n2 3 7", "looks like counts"),
        ("# a graph\ne 1 2\ne 2 3", "line 2: 'e' looks like a keyword"),
        ("node 1\nnode 2\nlink 1 2 5", "line 3: 'link' looks like a keyword"),
        ("wire 1 2\nwire 1 3\nwire 2 3", "'wire' looks like a keyword"),
        ("nodes 3\nedges 2\n1 2\n2 3", "line 2: 'edges' looks like the heading of a section"),
        ("0 10 20\n1 30 40\n2 50 60\n0 1\n1 2", "line 4: the rows above this one look like"),
        ("A 10 20\nB 30 40\nC 50 60\nA B 3\nB C 4", "a table of routers"),
        ("1 Oslo\n2 Bergen\n3 Bodo\n# links\n1 2\n1 3", "line 5: the rows above"),
        ("1 2 3\n2 1 3\n3 1 2 4\n4 3", "adjacency list"),
        ("#a.py\n# GMT Mon Jan  1 00:00:00 2024\n# \n0 1 2\n1 2\n2 0", "networkx's adjacency list"),
        ("a b c\nb c\nc", "adjacency list"),
        ("4 3\n2\n1 3\n2 4\n3", "looks like counts"),
        ("Router,Neighbor", "no routers or links"),
        ("A: B\nB: C", "line 1: 'A:' looks like another format's syntax"),
        ("(a, b)\n(c, d)", "'(a' looks like"),
        ("a -- b;\nb -- c;", "'b;' looks like"),
        ("a:b delay=10ms", "'delay=10ms' looks like"),
        ("size = 3", "'=' looks like"),
        ("A Router 2 {}", "a name seems to hold a space"),
    ],
)
def test_refused_with_its_cause(text, message):
    assert message in refusal(text)


@pytest.mark.parametrize("text", ["4 3\n0 1\n1 2\n2 3", "e 1 2\ne 2 3", "0 1 1\n1 0 1\n2 1 0"])
def test_a_header_says_that_the_rows_are_links(text):
    assert "looks like" in refusal(text)
    assert rows(read("source target cost delay\n" + text))[0][:2] == tuple(text.split()[:2])


@pytest.mark.parametrize(
    "text",
    [
        "1 2 3\n2 3 4\n3 4 5",
        "1 2 3\n2 3 1\n3 1 2",
        "1 2 1\n3 1 1\n2 3 1",
        "1 2\n2 3 5\n3 4 6",
        "10 20\n20 30 5\n30 40 6",
        "1 2\n2 3\n3 4 2\n4 1",
        "1 0\n0 2 5",
        "3 2 {}\n3 1 {}\n2 1 {}",
        "a 1 5\na 2 3\nb 1 4",
        "hub 1 5\nhub 2 5",
        "c d 1\np q 3 4",
        "edge h1 5\nedge h2 5",
        "r1 h1\nr2 h2\nr3 h3\nr1 r2 5\nr2 r3 5",
        "A B\nB C\nC A\n#\nA D",
        "#\n1 2\n1 3\n#\n2 3",
        "2001:db8:: 2001:db8::1\nOslo(N) sw[1]",
        "A B\nC D\nD E",
    ],
)
def test_edge_lists_that_come_close(text):
    expected = [tuple(line.split()[:2]) for line in text.splitlines() if line != "#"]
    assert [row[:2] for row in rows(read(text))] == expected


def test_padding_makes_no_matrix():
    assert len(read("".join(f"{i},{i + 1},5,,\n" for i in range(5))).links) == 5


def test_the_manuals_signs():
    manual = (Path(__file__).resolve().parents[3] / "docs" / "formats.md").read_text()
    signs = manual.partition("| Sign | Example |\n| --- | --- |\n")[2].partition("\n\n")[0]
    assert signs
    for sign in signs.splitlines():
        assert " like " in refusal("\n".join(sign.split("`")[1::2]))


def test_a_possible_list_of_neighbours_is_noted():
    assert noted(read("0 1 2\n1 2\n2 0"), "could be a neighbour")


@pytest.mark.parametrize(
    "header", ["Device,Peer", "Von,Nach", "Left,Right", "Alpha,Omega", "Router,Neighbour"]
)
def test_headers_in_unfamiliar_words(header):
    topology = read(f"{header}\nrouter1,router2\nrouter2,router3")
    assert len(topology.nodes) == 3 and noted(topology, "line 1 was read as a header")


@pytest.mark.parametrize(
    ("text", "channel"),
    [
        ("# Our lab\n#src\tdst\tdelay_us\n# Measured\nA\tB\t500", Channel(delay=0.5)),
        ("% columns: u v latency (ms) weight\nA B 2 3", Channel(3, 2)),
        ("// <from> <to> <delay in us>\nA B 500 loss=1%", Channel(delay=0.5, loss=0.01)),
        ("# n1 n2 cost bw\nA B 2 10", Channel(2, bandwidth=10e6)),
        ("# Our lab\n# router, neighbor, Bandwidth (Mbps)\nA,B,10", Channel(bandwidth=10e6)),
        ("# id src dst cost\n0 A B 3", Channel(3)),
        ("# u v w\nA B 2", Channel(2)),
        ("# from to length\nA B 2", Channel(2)),
        ("# Minimum total delay\nA B 2", Channel(2)),
        ("# from A to B\nA B 2 3", Channel(2, 3)),
        ("# links from source to target with low delay\nA B 2", Channel(2)),
    ],
)
def test_a_comment_may_be_the_header(text, channel):
    (link,) = read(text).links
    assert (link.a, link.b, link.forward) == ("A", "B", channel)


def test_an_unknown_heading_in_a_comment_is_noted():
    assert noted(read("# src dst cost rtt\nA B 2 3"), "calls 'rtt' was read as delay")
