"""Edge lists and spreadsheets, as people type and save them."""

import networkx as nx
import pytest

from tests.topologies.samples import CSV, SWISS_ROWS
from tests.topologies.support import noted, read, refusal, rows
from topologies import Channel, load

BODY = CSV.partition("\n")[2]
SEMICOLONS = CSV.replace(",", ";").replace(".", ",")
VARIANTS = {
    "semicolons and decimal commas": SEMICOLONS,
    "thousands with spaces": SEMICOLONS.replace("1200", "1\xa0200,00"),
    "thousands with points": SEMICOLONS.replace("1200", "1.200,0"),
    "thousands with commas": CSV.replace("1200", '"1,200"'),
    "excel's hint": "sep=;\n" + SEMICOLONS,
    "pipes": CSV.replace(",", " | "),
    "synonyms": "From, To, Weight, Latency (ms)\n" + BODY,
    "numbered ends": "Node 1,Node 2,METRIC,link_delay\n" + BODY,
    "unknown ends": "here,there,cost,delay\n" + BODY,
    "header as a comment": "# " + CSV,
    "no header": BODY,
    "title": "Our backbone, 2024\n\n" + CSV,
    "padded title": "Our backbone,,,\n,,,\n" + CSV,
    "blank rows": CSV.replace("\n", "\n,,,\n\n"),
    "trailing separators": CSV.replace("\n", ",,\n"),
    "index column": "".join(f"{i or ''},{row}\n" for i, row in enumerate(CSV.splitlines())),
    "repeated header": CSV.replace("\nNew York", "\nsource,target,cost,delay\nNew York"),
    "padded quotes": CSV.replace("New York", ' "New York" '),
    "units in cells": CSV.replace("2.5", "2500 µs").replace("40.25", "0.04025s"),
    "columns reordered": "".join(",".join(r.split(",")[::-1]) + "\n" for r in CSV.splitlines()),
    "note over two lines": CSV.replace("delay", "delay,note").replace("2.5", '2.5,"x\ny, z"'),
    "tabs without a header": BODY.replace(",", "\t"),
}


@pytest.mark.parametrize("name", ["net.csv", "net.txt"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_variant_equals_the_clean_file(variant, name):
    assert rows(read(VARIANTS[variant], name)) == SWISS_ROWS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A B", [("A", "B", 1, 1)]),
        ("a b\nb c", [("a", "b", 1, 1), ("b", "c", 1, 1)]),
        ("source sink 3", [("source", "sink", 3, 1)]),
        ("source target\ntarget x", [("source", "target", 1, 1), ("target", "x", 1, 1)]),
        ("x y\nsource sink", [("x", "y", 1, 1), ("source", "sink", 1, 1)]),
        ("node1,node2\nnode3,node4", [("node1", "node2", 1, 1), ("node3", "node4", 1, 1)]),
        ("node1,node2\nA,B", [("A", "B", 1, 1)]),
        ("Backbone, 2024\nsource,target\nA,B", [("A", "B", 1, 1)]),
        ("u,v\n1,2", [("1", "2", 1, 1)]),
        ("from to delay cost\nA B 2 3", [("A", "B", 3, 2)]),
        ("My network\nfrom to cost\nA B 2", [("A", "B", 2, 1)]),
        ("# source, target, delay\nA B 2", [("A", "B", 1, 2)]),
        ("A B 1,5 2,25", [("A", "B", 1.5, 2.25)]),
        ("A B\t3\nB C\t4", [("A", "B", 3, 1), ("B", "C", 4, 1)]),
        ("A B 3 10 ms # why", [("A", "B", 3, 10)]),
        ("A B cost = 3 latency=2s", [("A", "B", 3, 2000)]),
        ("1 -> 2\n2 -- 3 4", [("1", "2", 1, 1), ("2", "3", 4, 1)]),
        ("O'Hare L'Aquila 3", [("O'Hare", "L'Aquila", 3, 1)]),
        ("“New York” C#1", [("New York", "C#1", 1, 1)]),
        ("Paris,FR London,UK 2", [("Paris,FR", "London,UK", 2, 1)]),
        ("% sym\n007 7", [("007", "7", 1, 1)]),
        ("graph node\nnode edge", [("graph", "node", 1, 1), ("node", "edge", 1, 1)]),
        ("3 2\n1 2 5\n2 3 6", [("1", "2", 5, 1), ("2", "3", 6, 1)]),
        ("from;to;cost\nA;B;1,500", [("A", "B", 1.5, 1)]),
        ("from,to,delay [s]\nA,B,0.002", [("A", "B", 1, 2)]),
        ("from,to,distance_km\nA,B,400", [("A", "B", 1, 2)]),
    ],
)
def test_reading(text, expected):
    assert rows(read(text)) == expected


def test_a_clean_edge_list_needs_no_notes():
    topology = read('A B\nC "New York" cost=2 delay=10ms bandwidth=100Mbit loss=1%\nB C 3 2.5')
    assert topology.links[1].forward == Channel(2, 10, 100e6, 0.01)
    assert topology.notes == ()


def test_units_in_headings():
    text = "src,dst,Bandwidth (Mbps),Loss %,jitter_us,capacity\nA,B,100,2,500,9"
    topology = read(text)
    assert topology.links[0].forward == Channel(bandwidth=100e6, loss=0.02, jitter=0.5)
    assert noted(topology, "not used: 'capacity'")


@pytest.mark.parametrize(
    "text",
    [
        "A B 1 reverse_cost=5",
        "A B 1\nB A 5",
        "Source,Target,Type,Weight\nA,B,Directed,1\nB,A,Directed,5",
    ],
)
def test_directions_may_differ(text):
    (link,) = read(text).links
    assert (link.forward.cost, link.backward.cost) == (1, 5)


def test_what_networkx_writes(tmp_path):
    graph = nx.Graph([(1, 2, {"weight": 2.5, "delay": 3, "note": "a, b"}), (2, 3, {})])
    nx.write_edgelist(graph, tmp_path / "g.edgelist")
    assert rows(load(tmp_path / "g.edgelist")) == [("1", "2", 2.5, 3), ("2", "3", 1, 1)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A B\nC", "line 2: a link needs two routers"),
        ("A B\n\nB C -1", "line 3: cost must not be negative"),
        ("A B nan", "line 1: cost must be a number"),
        ("A B x\nB C 2", "line 1: cost must be a number"),
        ("A B\nB C\nX Y delay\nC D", "line 3: cost must be a number"),
        ("target,cost,delay\nA,1,2", "line 1: the header needs columns for two routers"),
        ("A B\nМосква Тверь".encode("cp1251"), "line 2: not valid utf-8"),
        ("Zürich B\n".encode() + b"B \xe9", "line 2: not valid utf-8"),
        ("A B 1e999", "line 1: cost must be a finite number"),
        ("A B 1 2 3", "line 1: after cost and delay comes option=value"),
        ("A B 1 cost=2", "line 1: cost is given twice"),
        ("A B dealy=2", "did you mean 'delay'?"),
        ("A B loss=2", "loss must be from 0 to 1"),
        ("A B 1 5parsecs", "delay must be a time"),
        ('A B\nA "New York', "line 2: no closing quote"),
        ("New York Boston 3", "put a name with spaces in quotes"),
        ("A B 1,500", "line 1: '1,500' could be 1500 or a fraction"),
        ("a;b;cost\nA;B;2,5\nB;C;1.200", "line 3: '1.200' could be 1200 or a fraction"),
        ("from,to,cost\nA,B,1,5", "line 2: 4 cells under 3 headings"),
        ("from,to,cost\nA,B,1\nTotal,,1", "line 3: a link needs two routers"),
        ("from,to,cost,Cost\nA,B,1,2", "line 1: two columns are headed 'cost'"),
        ('from,to,note\nA,B,"open\nB,C,x', "line 2: no closing quote"),
        ("0 1 1\n1 0 1\n1 1 0", "adjacency matrix"),
        ("from,to,cost\n", "no routers or links"),
        (" \n", "the file is empty"),
    ],
)
def test_refusal_names_cause_and_line(text, message):
    error = refusal(text)
    assert error.startswith("net.txt")
    assert message in error
