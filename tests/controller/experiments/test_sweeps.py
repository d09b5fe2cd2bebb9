"""Sweep files and the command line, as people write them."""

import csv
import json
import re
import shlex
import shutil
from itertools import pairwise, permutations
from pathlib import Path

import networkx as nx
import pytest

from controller.experiments.sweep_file import read_sweep
from topologies import load

DOCS = Path(__file__).parents[3] / "docs"
GOOD = 'topologies = ["abilene"]\nalgorithms = ["spt"]\ngroup_sizes = [2]\nseeds = 2\n'


def samples(folder="out"):
    with open(Path(folder, "samples.csv"), newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.ci
def test_the_manuals_sweep_runs_and_its_outputs_are_all_described(experiment):
    page = (DOCS / "experiments.md").read_text()
    assert (DOCS / "examples/sweep.toml").read_text().partition("\n")[2] in page
    shutil.copytree(DOCS / "examples", "docs/examples")
    (line,) = re.findall(r"^mcastlab experiment (docs/\S+ --out results.*)", page, re.MULTILINE)
    status, out, _ = experiment(f"{line} --quick --json")
    summary, rows = json.loads(out), samples("results")
    assert status == 0 and summary["failures"] == []
    assert summary["files"] == [
        *("report.md", "samples.csv", "differences.csv", "topologies.png"),
        *(f"topology-{n}{kind}.png" for n in (1, 2) for kind in ("", "-difference")),
    ]
    assert len(rows) == 2 * 5 * 3 * 2
    assert {row["unreachable"] for row in rows} == {row["refused"] for row in rows} == {"0"}
    assert [name for name in [*summary, *rows[0]] if f"`{name}`" not in page] == []
    assert "| messages to join |" in Path("results/report.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", ["experiments.md", "papers.md"])
def test_the_manuals_commands_are_accepted_and_its_plots_exist(page):
    from controller.cli.dispatch import build_parser

    text = (DOCS / page).read_text()
    lines = re.findall(r"^mcastlab (experiment .*)", text, re.MULTILINE)
    assert lines
    for line in lines:
        assert build_parser().parse_args(shlex.split(line, comments=True)).out
    assert all((DOCS / image).is_file() for image in re.findall(r"\]\((images/.*?)\)", text))


def test_names_stay_text_in_tables_and_plots(experiment, recwarn):
    name = "=$x^$ <b>|東京.edges"
    Path(name).write_text("=1+1 @b\n@b -c\n")
    Path("s.toml").write_text(GOOD.replace("abilene", name), encoding="utf-8")
    assert experiment("s.toml --out out --processes 1")[0] == 0
    assert all(row["topology"] == f"'{name}" and row["source"][0] == "'" for row in samples())
    assert r"\<b\>\|東京" in Path("out/report.md").read_text(encoding="utf-8")
    assert not [warning for warning in recwarn if "Glyph" in str(warning.message)]


@pytest.mark.usefixtures("in_process")
class TestResults:
    def test_groups_keep_off_islands_and_options_go_either_way(self, experiment):
        Path("net.edges").write_text("a b\nb c\nc d\nx y\nv w\n")
        algorithms = '"wave wc=0 wd=2", "wave:wc=0:wd=2"'
        text = GOOD.replace("abilene", "net.edges").replace("seeds = 2", "seeds = 8")
        Path("s.toml").write_text(text.replace('"spt"', algorithms))
        assert experiment("s.toml --out out")[0] == 0
        assert len(rows := samples()) == 16
        assert all(row["source"] in "abcd" and row["unreachable"] == "0" for row in rows)

    def test_a_broadcast_costs_what_networkx_says(self, experiment):
        Path("s.toml").write_text(GOOD.replace("[2]", "[10]"))
        assert experiment("s.toml --out out")[0] == 0
        graph = load("abilene").to_networkx()
        for row in samples():
            delays, paths = nx.single_source_dijkstra(graph, row["source"], weight="delay")
            links = {link for path in paths.values() for link in pairwise(path)}
            cost = sum(graph.edges[link]["cost"] for link in links)
            assert float(row["cost"]) == float(row["packet_cost"]) == pytest.approx(cost)
            assert float(row["max_delay"]) == pytest.approx(max(delays.values()), abs=0.01)
            assert float(row["mean_delay"]) == pytest.approx(sum(delays.values()) / 10, abs=0.01)

    def test_a_sample_does_not_depend_on_what_else_is_swept(self, experiment):
        found = []
        for place, pair in enumerate(permutations(["wave", "kmb"])):
            text = GOOD.replace('["spt"]', json.dumps(pair)).replace("[2]", f"[5, {place + 1}]")
            Path("s.toml").write_text(text)
            assert experiment(f"s.toml --out {place}")[0] == 0
            rows = [row for row in samples(str(place)) if row["group_size"] == "5"]
            found.append(sorted(tuple(row.values()) for row in rows))
        assert found[0] == found[1]

    def test_refused_and_cut_off_members_are_counted(self, experiment):
        Path("islands.edges").write_text("A B\nC D\n")
        text = GOOD.replace("abilene", "islands.edges").replace("[2]", "[3]")
        Path("s.toml").write_text(text.replace('"spt"', '"mospf", "dmg", "cspt max_delay=0.5"'))
        assert experiment("s.toml --out out")[0] == 0
        missed = [int(row["refused"]) + int(row["unreachable"]) for row in samples()]
        assert missed == [2, 2, 3] * 2

    def test_a_broken_plugin_fails_only_its_own_samples(self, experiment):
        Path("bad.py").write_text(
            "from router import algorithm\nprint('loading')\n@algorithm('bad')\n"
            "def bad(graph, source, members):\n    return 1 / 0\n"
        )
        Path("s.toml").write_text(GOOD.replace('"spt"', '"bad", "spt"'))
        status, _, err = experiment("s.toml --out out --plugin bad.py")
        assert status == 1 and "2 samples failed" in err and "bad.py, line 5" in err
        assert [bool(row["error"]) for row in samples()] == [True, False] * 2
        assert "ZeroDivisionError" in Path("out/report.md").read_text()
        status, out, _ = experiment("s.toml --out out --plugin bad.py --json")
        assert status == 1 and len(json.loads(out)["failures"]) == 2

    def test_without_matplotlib_the_rest_is_written(self, experiment):
        Path("s.toml").write_text(GOOD)
        status, out, err = experiment("s.toml --out out")
        assert status == 0 and "[plot]" in err and "wrote report.md, samples.csv in out" in out


@pytest.mark.parametrize(
    "data",
    [
        b"\xef\xbb\xbf" + GOOD.encode(),
        GOOD.replace("\n", "\r\n").encode(),
        GOOD.replace("\n", "\r").encode(),
        GOOD.replace("\n", "\r\n").encode("utf-16"),
        ("# Gr\xf6\xdfe\n" + GOOD.rstrip()).encode("cp1252"),
        re.sub(r"[\[\]]", "", GOOD).encode(),
        GOOD.replace("seeds = 2", "seeds = [0, 1]").encode(),
    ],
    ids=["bom", "crlf", "cr", "utf-16", "cp1252", "no lists", "listed seeds"],
)
def test_files_as_people_save_them(data, tmp_path):
    (tmp_path / "plain.toml").write_text(GOOD)
    (tmp_path / "saved.toml").write_bytes(data)
    plain, saved = (read_sweep(tmp_path / name) for name in ("plain.toml", "saved.toml"))
    assert (saved.parameters, saved.tasks) == (plain.parameters, plain.tasks)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("topologies", "topology", "line 1: unknown key 'topology'; did you mean 'topologies'?"),
        ("topologies", "[sweep]\ntopologies", "line 1: unknown key 'sweep'"),
        ('"abilene"', '"abilen"', "line 1: no such file, bundled network or generator"),
        ('"abilene"', '"gone.edges"', "gone.edges"),
        ('"abilene"', '""', "line 1: "),
        ('"abilene"', '"waxman,nodez=5"', "did you mean 'nodes'?"),
        ('"abilene"', "abilene", "line 1"),
        ('"abilene"', "“abilene”", "line 1"),
        ('"spt"', '"wav"', "line 2: unknown algorithm 'wav'; did you mean 'wave'?"),
        ('"spt"', '"wave wx=1"', "line 2: unknown wave option 'wx'"),
        ('"spt"', '"wave wc"', "line 2: expected option=value"),
        ('"spt"', '"wave wc=0 wd=0"', "line 2: "),
        ('"spt"', '"spt", "spt"', "line 2: algorithms has 'spt' twice"),
        ('"spt"', '{name = "spt"}', "line 2: algorithms takes text in quotes"),
        ('"spt"', "", "line 2: a sweep needs algorithms"),
        ('"spt"', '"pim-sm rp=Denvr"', "line 2: rp= of pim-sm: unknown router 'Denvr'"),
        ('"spt"', '"pim-sm rp=@centre"', "did you mean '@center'?"),
        ('"spt"', '\n"spt",\n# "wav"\n"wav",\n', "line 5: unknown algorithm 'wav'"),
        ("seeds = 2", 'baseline = "sp"', "line 4: unknown baseline 'sp'; did you mean 'spt'?"),
        ("seeds = 2", "baseline = [1]", "line 4: unknown baseline"),
        ("[2]", "[0]", "line 3: a group size must be from 1"),
        ("[2]", "[2.5]", "line 3: group_sizes takes whole numbers"),
        ("[2]", "[11]", "has 11 routers: too few for a source and 11 members"),
        ("[2]", "[" * 2000, "nested too deeply"),
        ("[2]", "9" * 5000, "a number is too long"),
        ("seeds = 2", "seeds = true", "line 4: seeds takes whole numbers"),
        ("seeds = 2", "seeds = 0", "line 4: seeds must be from 1"),
        ("seeds = 2", "seeds = 99999999999", "line 4: seeds must be from 1"),
        ("[2]\nseeds = 2", "[2, 3]\nseeds = 999999", "the most is 1,000,000"),
        ("seeds = 2", 'plugins = ["gone.py"]', "line 4: cannot read gone.py"),
        (GOOD, "", "a sweep needs algorithms"),
        (GOOD, "\0\1\2\0\0\0", "not a text file"),
    ],
    ids=lambda text: repr(text[:20]),
)
def test_a_mistake_is_one_line_and_writes_nothing(experiment, old, new, message):
    Path("s.toml").write_text(GOOD.replace(old, new), encoding="utf-8")
    status, out, err = experiment("s.toml --out out")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("mcastlab: s.toml") and message in err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("wav --out out", "unknown experiment 'wav'; did you mean 'wave'?"),
        ("gone.toml --out out", "cannot read gone.toml"),
        ("wave", "--out"),
        ("wave --out ''", "--out needs the name of a folder"),
        ("wave --out s.toml", "it is a file"),
        ("wave --out out --samples 0", "--samples must be from 1"),
        ("wave --out out --processes each", "--processes"),
        ("wave --out out --quick --full", "--full"),
        ("wave --out out --plugin x.py", "--plugin goes with a sweep file"),
        ("s.toml --out out --full", "--full goes with a paper"),
    ],
)
def test_bad_command_lines(experiment, line, message):
    Path("s.toml").write_text(GOOD)
    status, out, err = experiment(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err
    assert not Path("out").exists()
