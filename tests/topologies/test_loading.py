"""What `load` accepts, what it costs at start-up, and the manual's examples."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.topologies.support import read
from topologies import TopologyError, catalog, load

DOCS = Path(__file__).resolve().parents[2] / "docs"


def test_light_topologies_import_nothing_heavy(tmp_path):
    (tmp_path / "a.edges").write_text("A B")
    script = (
        "import sys, topologies\n"
        "for spec in sys.argv[1:]: topologies.load(spec)\n"
        "print({'networkx', 'numpy', 'yaml'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, "abilene", "waxman", "regular", tmp_path / "a.edges"]
    assert subprocess.check_output(command, text=True) == "set()\n"


def test_abilene():
    abilene = load("Abilene")
    assert (len(abilene.nodes), len(abilene.links)) == (11, 14)
    new_york_to_chicago = 1146  # km
    assert abilene.links[0].delay == pytest.approx(new_york_to_chicago / 200, abs=0.01)


def test_a_file_wins_over_a_name_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ring").write_text("A B")
    Path("abilene").mkdir()
    assert (len(load("ring").nodes), len(load("abilene").nodes)) == (2, 11)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("abilen", "did you mean 'abilene'"),
        ("campus.edge", "did you mean 'campus.edges'"),
        (".", "is a folder"),
        ("", "no such file"),
        ("a\0b", "no such file"),
        ("x" * 5000, "no such file"),
        (5, "not int"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_refusal(spec, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("campus.edges").write_text("A B")
    with pytest.raises(TopologyError, match=message):
        load(spec)


def test_the_catalog_lists_names_that_load():
    named = [entry for entry in catalog.entries() if entry.kind in ("bundled", "generator")]
    assert len(named) == 13
    assert all(entry.summary and load(entry.name).links for entry in named)


@pytest.mark.parametrize("page", ["topologies.md", "formats.md"])
def test_the_manuals_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (DOCS / page).read_text()
    blocks = re.findall(r"```(edges|csv|python)\n(.*?)```", text, re.DOTALL)
    assert blocks
    for language, block in blocks:
        if language == "python":
            exec(block, {})
        else:
            assert not any("not used" in note for note in read(block, f"a.{language}").notes)
    for spec in re.findall(r"`([a-z-]+,\w+=[^` ]+)`", text):
        assert load(spec).links


@pytest.mark.parametrize(
    ("typed", "guess"),
    [
        ("geant", "topohub:geant"),
        ("Polska", "topohub:polska"),
        ("gaent", "topohub:geant"),
        ("cesnet", "topohub:one/Cesnet"),
        ("sndlib/polska", "topohub:sndlib/polska"),
        ("grnet", "topohub:Grnet"),
        ("abilen", "abilene"),
    ],
)
def test_a_topohub_network_is_suggested(typed, guess, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    keys = "sndlib/geant sndlib/polska sndlib/abilene one/Cesnet two/Cesnet one/Grnet one/Geant2012"
    monkeypatch.setattr("topologies.hub.networks", lambda: dict.fromkeys(keys.split()))
    with pytest.raises(TopologyError, match=f"did you mean '{guess}'"):
        load(typed)


def test_topohub_is_mentioned_where_it_is_not_installed(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("topologies.hub.networks", lambda: None)
    with pytest.raises(TopologyError, match="if TopoHub has it, say 'topohub:geant'"):
        load("geant")
