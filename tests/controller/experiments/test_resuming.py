"""However a run is cut short or shared out, its results are those of an unbroken one."""

import json
import os
import shutil
import signal
import subprocess
import sysconfig
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import psutil
import pytest

from controller.experiments.journal import Journal
from controller.experiments.papers import paper, sbt
from controller.experiments.results import run_experiment
from controller.experiments.sweep_file import read_sweep

SWEEP = """\
topologies = ["waxman,nodes=8", "waxman,nodes=9"]
algorithms = ["wave", "gated"]
group_sizes = [2, 4]
seeds = 3
plugins = ["gated.py"]
"""
GATED = """\
import os, random, time
import networkx, numpy
from router import algorithm

@algorithm("gated")
def gated(graph, source, members):
    if len(graph) == 9 and os.path.exists("crash"):
        os.remove("crash")
        os.kill(os.getpid(), 9)
    while len(graph) == 9 and os.path.exists("gate"):
        open(f"held.{os.getpid()}", "w").close()
        time.sleep(0.05)
    weights = networkx.DiGraph(graph)
    for a, b in sorted(weights.edges):
        weights[a][b]["weight"] = random.random() + numpy.random.random()
    paths = networkx.single_source_dijkstra_path(weights, source)
    return {link for member in members for link in networkx.utils.pairwise(paths[member])}
"""
FORMAT_1 = Path(__file__).parent / "format-1"


@pytest.fixture(autouse=True)
def _sweep(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("controller.experiments.results.can_plot", lambda: False)
    Path("s.toml").write_text(SWEEP)
    Path("gated.py").write_text(GATED)


def results(folder):
    summary = json.loads(Path(folder, "run.json").read_text())
    del summary["cpu_seconds"]
    return summary, *(Path(folder, name).read_bytes() for name in ("samples.csv", "report.md"))


def journal(folder):
    return Path(folder, "journal.jsonl").read_bytes()


def snapshot(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def unbroken(experiment):
    assert experiment("s.toml --out unbroken --processes 1")[0] == 0
    assert results("unbroken")[1].count(b"\n") == 1 + 2 * 2 * 2 * 3
    return results("unbroken")


@pytest.mark.parametrize(
    ("number", "status"),
    [(signal.SIGINT, 130), pytest.param(signal.SIGKILL, -9, marks=pytest.mark.ci)],
)
def test_interrupted_then_resumed_equals_unbroken(experiment, unbroken, number, status):
    Path("gate").touch()
    command = [Path(sysconfig.get_path("scripts"), "mcastlab"), "experiment", "s.toml"]
    with subprocess.Popen(
        [*command, "--out", "out", "--processes", "2"],
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            until(
                lambda: len(list(Path().glob("held.*"))) == 2 and journal("out").count(b"\n") == 3
            )
            workers = psutil.Process(process.pid).children()
            assert "another experiment is running in out" in experiment("s.toml --out out")[2]
            os.killpg(process.pid, number)
            errors = process.communicate()[1]
        finally:
            process.kill()
    assert process.returncode == status and "Traceback" not in errors
    assert ("the same command resumes" in errors) == (number == signal.SIGINT)
    until(lambda: all(map(is_gone, workers)))

    before = journal("out")
    Path("gate").unlink()
    assert experiment("s.toml --out out --processes 1")[0] == 0
    assert results("out") == unbroken
    assert journal("out").startswith(before) and journal("out").count(b"\n") == 1 + 6


@pytest.mark.ci
def test_more_workers_and_the_death_of_one_change_nothing(experiment, unbroken):
    Path("crash").touch()
    assert experiment("s.toml --out out --processes 3")[0] == 0
    assert not Path("crash").exists()
    assert results("out") == unbroken


@pytest.mark.usefixtures("in_process")
class TestTheJournal:
    @pytest.mark.ci
    def test_it_may_be_cut_anywhere(self, experiment, unbroken):
        whole = journal("unbroken")
        heading = whole.index(b"\n")
        for length in (0, 4, heading, heading + 1, len(whole) // 2, len(whole) - 1):
            Path(folder := f"cut{length}").mkdir()
            Path(folder, "journal.jsonl").write_bytes(whole[:length])
            assert experiment(f"s.toml --out {folder}")[0] == 0
            assert results(folder) == unbroken
            assert journal(folder).count(b"\n") == 1 + 6

    def test_a_damaged_line_is_done_again(self, experiment, unbroken):
        lines = journal("unbroken").split(b"\n")
        lines[2] = bytes(len(lines[2]))
        Path("unbroken/journal.jsonl").write_bytes(b"\n".join(lines))
        assert experiment("s.toml --out unbroken")[0] == 0
        assert results("unbroken") == unbroken

    @pytest.mark.ci
    def test_more_samples_add_to_it_and_fewer_take_nothing_away(self, experiment, unbroken):
        for size, tasks in (("--quick", 4), ("", 6), ("--samples 1", 6), ("", 6)):
            assert experiment(f"s.toml --out out {size}")[0] == 0
            assert journal("out").count(b"\n") == 1 + tasks
        assert results("out") == unbroken

    @pytest.mark.parametrize(
        ("line", "file", "old", "new", "message"),
        [
            ("s.toml --seed 1", "s.toml", "", "", "seed 0, not 1"),
            ("sbt", "s.toml", "", "", 'experiment "sweep", not "sbt"'),
            ("s.toml", "s.toml", "[2, 4]", "[2, 3]", "group_sizes [2, 4], not [2, 3]"),
            ("s.toml", "s.toml", '"wave"', '"wave wc=1"', "algorithms"),
            ("s.toml", "gated.py", "random.random() +", "1 +", "plugins"),
            ("s.toml", "helper.py", "1", "2", "plugins"),
            ("s.toml", "net.edges", "A B 1", "A B 2", "topologies"),
            ("s.toml", "out/journal.jsonl", '"format":1', '"format":2', "a newer mcastlab"),
        ],
    )
    def test_other_parameters_are_refused_without_loss(
        self, experiment, line, file, old, new, message
    ):
        Path("helper.py").write_text("LIMIT = 1\n")
        Path("gated.py").write_text("import helper\n" + GATED)
        Path("net.edges").write_text("A B 1\nB C\nC D\nD E\n")
        Path("s.toml").write_text(SWEEP.replace("waxman,nodes=9", "net.edges"))
        assert experiment("s.toml --out out --samples 1")[0] == 0
        Path(file).write_text(Path(file).read_text().replace(old, new))
        before = snapshot("out")
        status, out, err = experiment(f"{line} --out out")
        assert (status, out) == (2, "") and message in err and "another --out" in err
        assert snapshot("out") == before

    @pytest.mark.parametrize(
        ("name", "content"),
        [
            ("samples.csv", "mine\n"),
            ("report.md", "mine\n"),
            ("sbt.pdf", "mine\n"),
            ("journal.jsonl", "mine"),
            ("journal.jsonl", '{"dear": "diary"}\n'),
            ("journal.jsonl", '{"format": "A4"}\n'),
            ("journal.jsonl", '{"format": 1}\n{}\n'),
        ],
    )
    def test_a_users_files_are_not_overwritten(self, experiment, name, content):
        Path("out").mkdir()
        Path("out", name).write_text(content)
        status, _, err = experiment("s.toml --out out")
        assert status == 2 and name in err
        assert snapshot("out") == {name: content.encode()}

    def test_a_papers_default_keeps_a_larger_finished_run(self, experiment, monkeypatch):
        monkeypatch.setitem(sbt.SCALES, "default", (sbt.SbtDesign(12, (3,), (4,), 1), 2))
        for size, samples in (("", 2), ("--samples 3", 3), ("", 3), ("--samples 1", 1), ("", 2)):
            assert json.loads(experiment(f"sbt --out out --json {size}")[1])["samples"] == samples

    def test_results_saved_in_format_1_open_and_grow(self, experiment):
        shutil.copytree(FORMAT_1, "old")
        with Journal(Path("old/results"), read_sweep(Path("old/sweep.toml"))) as saved:
            assert len(saved.done) == 4
        before = snapshot("old/results")
        assert experiment("old/sweep.toml --out old/results")[0] == 0
        after = snapshot("old/results")
        assert all(after[name] == before[name] for name in ("journal.jsonl", "samples.csv"))
        assert json.loads(after["run.json"]).keys() >= json.loads(before["run.json"]).keys()
        assert experiment("old/sweep.toml --out old/results --samples 3")[0] == 0
        old, new = before["samples.csv"], Path("old/results/samples.csv").read_bytes()
        assert all(map(bytes.startswith, new.splitlines(), old.splitlines(), strict=False))
        assert new.splitlines()[1].endswith(b",,") and new.splitlines()[-1].endswith(b",0")


@pytest.mark.parametrize(
    ("name", "design"),
    [
        ("wave", {"degrees": (3, 4), "group_sizes": (4,), "weights": (0.0, 1.0), "changes": 50}),
        ("dmg", {"arrivals": (4,)}),
    ],
)
def test_a_papers_run_that_was_begun_without_yardsticks_resumes(name, design):
    shutil.copytree(FORMAT_1 / name, "old")
    experiment = paper(name, "quick", 0, 2, routers=12, **design)
    with ThreadPoolExecutor(1) as executor:
        old, new = (
            run_experiment(experiment, Path(folder), nullcontext((executor, 1))).report
            for folder in ("old", "new")
        )
    assert journal("old").startswith(journal(FORMAT_1 / name))
    assert journal("old").count(b"\n") == 1 + len(experiment.tasks)
    assert old.claims == new.claims and old.tables[:-1] == new.tables[:-1]
    assert " 1 " in old.tables[-1].title and " 2 " in new.tables[-1].title
