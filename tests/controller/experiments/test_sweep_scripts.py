"""A sweep that runs a script in each sample."""

import csv
import json
import shutil
from collections import Counter
from pathlib import Path
from random import Random

import pytest

from controller import Network
from controller.cli import main
from controller.experiments import results, sweep_file
from controller.experiments.script_names import NameBindings
from tests.clusters import Cluster
from tests.messages import built_in_messages

DOCS = Path(__file__).parents[3] / "docs"
# Two ways from S to D, then a bridge to T.
KITE = "S A\nA D\nS B\nB C\nC D\nD T\n"
CUT = "stream $group rate=100\nwait 103ms\nlink $link down\nwait 300ms\n"


def write(script, algorithms=("mospf",), topology="tan-harris", seeds=1):
    Path("in").mkdir(exist_ok=True)
    Path("in/c.txt").write_text(script)
    Path("in/s.toml").write_text(
        f'topologies = "{topology}"\nalgorithms = {json.dumps(algorithms)}\n'
        f'group_sizes = 2\nseeds = {seeds}\nscript = "c.txt"\n'
    )


def samples(folder="out"):
    with open(Path(folder, "samples.csv"), newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.usefixtures("in_process")
class TestSamples:
    def test_the_manuals_example(self, experiment):
        page = (DOCS / "experiments.md").read_text()
        assert (DOCS / "examples/churn.txt").read_text() in page
        shutil.copy(DOCS / "examples/churn.txt", ".")
        text = (DOCS / "examples/churn.toml").read_text()
        assert text.partition("\n")[2] in page
        Path("s.toml").write_text(text.replace("nodes=20", "nodes=8").replace("3, 6", "3"))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sweep_file, "REHEARSAL", 0)
            assert experiment("s.toml --out out --samples 1")[0] == 0
        rows = {row["algorithm"]: row for row in samples()}
        assert rows["mrt"]["lost"] == "0" and float(rows["mospf"]["longest_gap"]) > 1000
        assert len({(r["members"], r["outsider1"]) for r in rows.values()}) == 1
        assert [name for name in rows["mrt"] if f"`{name}`" not in page.replace("$", "")] == []
        assert "| loss (%) | longest gap (ms) |" in Path("out/report.md").read_text("utf-8")

    def test_the_figures_are_those_of_the_same_commands_by_hand(self, experiment, capsys):
        write(CUT, ["wave"], "abilene")
        assert experiment("in/s.toml --out out")[0] == 0
        (row,) = samples()
        Path("hand.txt").write_text(
            f'group g "{row["source"]}" wave\njoin g {row["members"]}\nstats\n'
            + CUT.replace("$group", "g").replace("$link", row["link"])
            + "stream g stop\nwait\nstats\ntree g\n"
        )
        assert main(["run", "abilene", "hand.txt", "--virtual", "--json"]) == 0
        _, _, before, *_, sent, _, after, tree = map(
            json.loads, capsys.readouterr().out.splitlines()
        )
        assert int(row["lost"]) == sent["lost"] > 0
        assert float(row["loss_percent"]) == pytest.approx(100 * sent["lost"] / (2 * sent["sent"]))
        assert float(row["longest_gap"]) == pytest.approx(max(sent["longest_gap"].values()))
        assert float(row["final_cost"]) == tree["cost"]
        during = Counter(after["messages"]) - Counter(before["messages"])
        own = [k for k, cls in built_in_messages().items() if ".protocols." in cls.__module__]
        assert int(row["script_messages"]) == sum(during[kind] for kind in own) > 0

    def test_sends_add_up_and_the_other_columns_stay_as_they_were(self, experiment):
        write(
            "send $group count=3 text=$$5\ngroup other $source spt\njoin other $members\n"
            "send other count=50\nrouter $member1 kill\nwait\nsend $group from=$source count=4\n"
        )
        Path("plain.toml").write_text(Path("in/s.toml").read_text().replace("script", "#"))
        assert experiment("in/s.toml --out out")[0] == experiment("plain.toml --out plain")[0] == 0
        (row,), (plain,) = samples(), samples("plain")
        assert (row["sent"], row["final_unreachable"]) == ("7", "1")
        assert row.items() > plain.items()

    def test_a_failure_names_its_line_and_its_sample(self, experiment):
        write("# Only one has two trees.\nexpect $group links<5\n", ["mrt", "spt"])
        status, _, err = experiment("in/s.toml --out out")
        assert status == 1
        assert "mrt on tan-harris, seed 0, group size 2: c.txt, line 2: expected links<5" in err
        failed, fine = samples()
        assert failed["cost"] and (fine["error"], fine["script_messages"]) == ("", "0")
        assert fine["lost"] == ""

    def test_other_commands_do_not_resume(self, experiment):
        write("wait 1s\n")
        assert experiment("in/s.toml --out out")[0] == 0
        write("wait 1s  # a remark\n", seeds=2)
        assert experiment("in/s.toml --out out")[0] == 0
        write("wait 2s\n")
        status, _, err = experiment("in/s.toml --out out")
        assert status == 2 and "holds results with script" in err
        Path("in/s.toml").write_text(Path("in/s.toml").read_text().replace("script", "#"))
        assert experiment("in/s.toml --out out")[0] == 2 and len(samples()) == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("jion $group $outsider1", "line 2: unknown command 'jion'; did you mean 'join'?"),
        ("link $lnk down", "line 2: unknown name '$lnk'; did you mean '$link1'?"),
        ("leave $group $member0", "line 2: unknown name '$member0'"),
        ("leave $group $member3", "line 2: there is no $member3 in a group of 2"),
        ("join $group $outsider5", "too few for a source, 2 members and the 5 more"),
        ("join $group S from=$members", "line 2: $members is several words"),
        ("stream $group rat=1", "line 2: unknown option 'rat'"),
        ("router $relay", "line 2: missing kill"),
        ("wait 'a", "line 2: no closing quote"),
        ("tree $group save=t.svg", "line 2: a sweep's script cannot use files"),
        ("save t.txt", "line 2: a sweep's script cannot use files"),
        ("ingress $group", "line 2: a sweep's script cannot open ports"),
        ("host h $source", "line 2: a sweep's script cannot run programs"),
        ("wait soon", "line 2: "),
        ("router Nowhere kill", "line 2: unknown router 'Nowhere'"),
        ("join $group $outsider1 wc=1", "(tried with mospf on tan-harris)"),
        ("", "the script has no commands"),
    ],
)
def test_a_mistake_is_found_before_anything_is_written(experiment, monkeypatch, line, message):
    monkeypatch.setattr(sweep_file, "REHEARSAL", 200)
    write(f"# The first line.\n{line}\n", ["wave", "mospf"])
    status, out, err = experiment("in/s.toml --out out")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("mcastlab: in/s.toml, line 5: ") and message in err
    assert [path.name for path in Path().iterdir()] == ["in"]


async def chosen(network, group, name, seeds=12):
    samples = (
        NameBindings(network, group, group.members, [], Random(seed)) for seed in range(seeds)
    )
    return {"".join(await bindings.meaning(name)) for bindings in samples}


async def test_what_breaks_is_on_the_tree_of_now_and_can_be_gone_round(tmp_path):
    (tmp_path / "kite.edges").write_text(KITE)
    async with Network(tmp_path / "kite.edges", virtual=True) as network:
        group = await network.group("g", "S", "mospf")
        await group.join("T")
        assert await chosen(network, group, "link") == {"SA", "AD"}
        assert await chosen(network, group, "relay") == {"A"}
        bindings = NameBindings(network, group, ["T"], [], Random(0))
        first = await bindings.meaning("link")
        assert await bindings.meaning("link2") != first

        await network.link(*first).down()
        await network.settled()
        assert await bindings.meaning("link1") == first
        # There is one path left, so any part of it will do.
        assert await chosen(network, group, "relay") == {"B", "C", "D"}


@pytest.mark.ci
def test_workers_and_a_cluster_give_the_same_rows_and_plots(experiment):
    write((DOCS / "examples/churn.txt").read_text(), ["wave", "pim-dm"], "abilene", seeds=2)
    assert experiment("in/s.toml --out local --processes 2")[0] == 0
    assert Path("local/topology-1-script.png").is_file() == results.can_plot()
    Path("far").mkdir()
    with Cluster() as cluster:
        cluster.add({"cwd": "far"})
        assert experiment(f"in/s.toml --out out --cluster {cluster.address}")[0] == 0
    assert samples() == samples("local")
