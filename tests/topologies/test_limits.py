"""Input that is too large or too clever is refused."""

import gzip

import pytest

from tests.topologies import samples
from tests.topologies.support import refusal
from topologies import TopologyError, limits, load

DEEP = 100_000
LAUGHS = '<!DOCTYPE g [<!ENTITY a "ha"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>'
CROWD = " ".join(map(str, range(2000)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LAUGHS, "entities"),
        ('<!DOCTYPE g [<!ENTITY x SYSTEM "other.txt">]><graphml>&x;</graphml>', "entities"),
        ('<!DOCTYPE g SYSTEM "g.dtd"><graphml>&x;</graphml>', "entities"),
        ("<graphml>" + "<a>" * DEEP, "nested too deeply"),
        ("graph [" + " a [" * DEEP, "nested too deeply"),
        ("graph {" + "{" * DEEP, "nested too deeply"),
        ("[" * DEEP, "nested too deeply"),
        ("[" * 100 + "]" * 100, "nested too deeply"),
        ("topology:\n  nodes: " + "[" * DEEP, "nest"),  # libyaml may have its own limit.
        (f"graph {{ {{{CROWD}}} -- {{{CROWD}}} }}", "too many links"),
        ("SECTION Graph\nNodes 999999999\n", "too many routers"),
        ("Topology: ( )\nNodes: ( 999999999 )", "too many routers"),
        ("a b\n" * 1_100_000, "too many links"),
        ("source,target" + ",note" * 300 + "\na,b", "too many columns"),
        ("a " + "b" * 200_000, "too long"),
        ("a " + "b" * 2_000, "over 1,000 characters"),
        ('[["a", "b", ' + "9" * 5_000 + "]]", "too many digits"),
    ],
    ids=lambda value: value[:24],
)
def test_refused(text, message):
    error = refusal(text)
    assert message in error and len(error) < 200


@pytest.mark.parametrize("name", samples.SWISS)
@pytest.mark.parametrize("limit", ["ROUTERS", "LINKS"])
def test_every_format_keeps_to_the_limits(name, limit, monkeypatch):
    monkeypatch.setattr(limits, f"MAX_{limit}", 2)
    assert f"too many {limit.lower()}" in refusal(samples.SWISS[name], name)


def test_yaml_aliases_are_not_expanded(tmp_path):
    bomb = "x0: &x0 [a]\n" + "".join(f"x{i + 1}: &x{i + 1} [*x{i}, *x{i}]\n" for i in range(60))
    (path := tmp_path / "lab.yml").write_text(bomb + samples.CLAB)
    assert len(load(path).links) == 2


def test_large_file_and_gzip_bomb(tmp_path):
    with open(tmp_path / "large", "wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    (tmp_path / "bomb").write_bytes(gzip.compress(bytes(2**20)) * 4096)
    for name in "large", "bomb":
        with pytest.raises(TopologyError, match="the limit is 128 MiB"):
            load(tmp_path / name)


def test_cut_off_gzip(tmp_path):
    (tmp_path / "cut.gz").write_bytes(gzip.compress(samples.CSV.encode())[:-9])
    with pytest.raises(TopologyError, match="damaged gzip"):
        load(tmp_path / "cut.gz")
