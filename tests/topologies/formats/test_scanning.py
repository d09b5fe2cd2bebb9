"""The scanners find the right boundaries, always move on, and need little memory."""

import re
import tracemalloc

import pytest

from tests.topologies.support import read, refusal, rows
from topologies import words
from topologies.formats import dot
from topologies.words import split_words


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ('A "Far End" loss=1%', ["A", "Far End", "loss=1%"]),
        ("on h iperf -s &  # a server", ["on", "h", "iperf", "-s", "&"]),
        ("O'Hare's 'a b'c \"\\\"\" % #", ["O'Hare's", "a bc", '"', "%"]),
        ('a#b ""#c #"', ["a#b", "#c"]),
    ],
)
def test_words_beside_quotes_and_comments(line, expected):
    assert split_words(line) == expected


def test_a_quote_and_a_percentage_in_an_edge_list():
    topology = read('A "Far End" loss=1%\n', "net.edges")
    assert topology.nodes == ("A", "Far End")
    assert [link.forward.loss for link in topology.links] == [0.01]


def test_a_dot_file_with_every_kind_of_token():
    text = '/* a **/ // b\n# c\nstrict graph "a \\" b" /**/ { é→x -- "y\\\\" [cost=1e+1] }'
    assert rows(read(text)) == [("é→x", "y\\", 10, 1)]


class Standstill:
    """A pattern that matches nothing wherever it is tried, as a faulty `re` can make one do."""

    def __init__(self, group):
        self._pattern = re.compile(f"(?P<{group}>)")
        self.finditer = self._pattern.finditer
        self._tried = set()

    def match(self, text, position):
        assert position not in self._tried, "the scanner stands still"
        self._tried.add(position)
        return self._pattern.match(text, position)


def test_an_empty_match_cannot_hold_a_scanner(monkeypatch):
    monkeypatch.setattr(words, "_PIECE", Standstill("plain"))
    assert split_words("'a'") == [""]
    monkeypatch.setattr(dot, "_TOKEN", Standstill("skip"))
    assert "unexpected 'g'" in refusal("graph { a -- b }")


@pytest.mark.parametrize(
    "value", ['"' + "\\a" * 200_000 + '"', "a→" * 200_000], ids=["quoted", "bare"]
)
def test_a_long_dot_token_takes_memory_only_for_its_text(value):
    text = f"graph {{ a -- b [tooltip={value}] }}".encode()
    read("graph { a -- b }")
    tracemalloc.start()
    try:
        assert len(read(text).links) == 1
        assert tracemalloc.get_traced_memory()[1] < 10 * len(text)
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("unit", [" ", "# ", "#\n", "/**/", "/* *", "c c\n", 'a "b" ', "a 1\n#\n"])
def test_a_long_preamble_is_read_in_one_way_only(unit):
    """A pattern that could divide it in several ways would try them all, and never finish."""
    assert refusal(unit * 8000 + '\n"')
