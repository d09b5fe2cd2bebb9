"""Each lab's starter fails, its answer passes, and its page shows what the commands print."""

import re
import shlex
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import pytest

from controller.cli import main
from tests.namespaces import HOSTS_WORK

LABS = Path(__file__).parents[1] / "docs/labs"
MCASTLAB = [sys.executable, "-m", "mcastlab"]


class Step(NamedTuple):
    """A command on a page, what is then typed into it, and the output that the page shows."""

    argv: list[str]
    typed: list[str]
    shown: list[str]


def steps(text):
    found = []
    for kind, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if kind == "sh":
            found += [Step(shlex.split(line), [], []) for line in block.splitlines()]
        elif kind == "mcastlab":
            found[-1].typed.append(block)
        elif kind == "text":
            found[-1].shown.append(block.rstrip("\n"))
    return found


def lab(number):
    (page,) = LABS.glob(f"{number}-*.md")
    return steps(page.read_text())


def answer(number):
    sections = (LABS / "answers/README.md").read_text().split("\n## ")
    (section,) = [each for each in sections if each.startswith(f"Lab {number}\n")]
    return steps(section)


def arguments(step):
    """A shell becomes a script of what is typed, so that any error in that shows in the status."""
    program, command, *rest = step.argv
    assert program == "scripts/run"
    if command != "shell":
        return [command, *rest]
    Path("typed.txt").write_text("".join(step.typed))
    return ["run", rest[0], "typed.txt", *rest[1:]]


def assert_shown(step, output):
    for block in step.shown:
        assert block in output
        output = output.partition(block)[2]


@pytest.fixture(autouse=True)
def _clone(tmp_path, monkeypatch):
    shutil.copytree(LABS, tmp_path / "docs/labs")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capfd):
    def run(step, status=0):
        actual = main(arguments(step))
        output = "".join(capfd.readouterr())
        assert actual == status, output
        assert_shown(step, output)
        return output

    return run


def starter(number):
    (step,) = [step for step in lab(number) if step.argv[1] == "run"]
    return step


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_the_observations_are_those_on_the_page(number, run):
    run(lab(number)[0])
    for file in re.findall(r"^(?:save |trace .* save=)(\S+)", "".join(lab(number)[0].typed), re.M):
        assert Path(file).stat().st_size


@pytest.mark.parametrize("number", [1, 2, 3, 4, 6])
def test_the_starter_fails_on_an_expect(number, run):
    assert re.search(r"line \d+: expected ", run(starter(number), status=1))


@pytest.mark.parametrize("number", [1, 2, 3, 4, 6])
def test_the_answer_passes(number, run):
    run(answer(number)[0])


@pytest.mark.parametrize("path", sorted(LABS.glob("answers/*.txt")), ids=lambda path: path.name)
def test_an_answer_keeps_the_starters_demands(path):
    def demands(script):
        return re.findall(r"^(?:expect|send|stream|on|router|wait)\b.*", script.read_text(), re.M)

    assert demands(path) == demands(LABS / path.name)


@pytest.mark.parametrize(
    ("number", "solution", "right", "wrong"),
    [
        (1, "cost=38", ["cost=36", "cost=39"], ["cost=35", "cost=40"]),
        (2, "wc=1.5", ["wc=1.41", "wc=1.59"], ["wc=1.39", "wc=1.61"]),
        (2, "for=200s", ["for=161s", "for=238s"], ["for=158s", "for=241s"]),
        (3, "rp=B", ["rp=C"], [f"rp={router}" for router in "XAMYRN"]),
        (3, "spt=never", [], [""]),
        (4, "cost=6", [], ["cost=5", "cost=7"]),
    ],
)
def test_the_values_that_work_are_those_in_the_answers(number, solution, right, wrong, run):
    step = answer(number)[0]._replace(shown=[])
    (script,) = Path("docs/labs/answers").glob(f"{number}-*.txt")
    solved = script.read_text()
    assert solved.count(solution) == 1
    for value in right + wrong:
        script.write_text(solved.replace(solution, value))
        run(step, status=int(value in wrong))


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_tshark_reads_the_three_phases(run):
    shell, *readers, _ = lab(3)
    run(shell)
    listing, registers, details = (
        subprocess.check_output(step.argv, text=True) for step in readers
    )
    assert sorted(line.split()[-1] for line in listing.splitlines()) == [
        "Hello",
        *["Join/Prune"] * 2,
        *["Register"] * 2,
        "Register-stop",
    ]
    assert listing.count("X → 239.192.0.1") == 2
    assert (
        re.findall(r"^Internet Protocol .* Dst: (\S+)", registers, re.M) == ["R", "239.192.0.1"] * 2
    )
    assert_shown(readers[2], details)
    assert re.findall(r"IP address: \S+ \((\w+)\)", details) == ["SWR", "SR"]


def test_the_lan_starter_opens_in_the_browser():
    pytest.importorskip("aiohttp")
    command = [*MCASTLAB, *arguments(lab(4)[-1])]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as web:
        try:
            assert any("http://127.0.0.1:" in line for line in web.stdout)
        finally:
            web.terminate()


@pytest.mark.ci
@pytest.mark.skipif(not HOSTS_WORK, reason="needs user namespaces")
@pytest.mark.skipif(not all(map(shutil.which, ["ffmpeg", "ffprobe"])), reason="needs ffmpeg")
def test_the_video_lab():
    """Hosts keep to the wall clock, so the three networks run at once, each in its own folder."""

    def run(step, folder):
        argv = [str(Path(each).resolve()) if "." in each else each for each in arguments(step)]
        Path(folder).mkdir()
        done = subprocess.run(
            [*MCASTLAB, *argv], cwd=folder, capture_output=True, text=True, timeout=120
        )
        assert_shown(step, done.stdout + done.stderr)
        return done

    with ThreadPoolExecutor() as pool:
        watched, unsolved, solved = pool.map(run, [*lab(5), *answer(5)], "abc")
    assert (watched.returncode, unsolved.returncode, solved.returncode) == (0, 1, 0)
    gaps = re.findall(r"^V .* ([\d.]+)$", watched.stdout.replace(",", ""), re.MULTILINE)
    cut, crash = map(float, gaps[-2:])
    assert cut < 100 and 800 < crash < 1500
    assert "nb_read_frames=125" not in unsolved.stdout


def test_check_fails_the_starter_protocol(run):
    assert "delivery" in run(lab(6)[-1], status=1)
    assert list(Path("check-flood-prune").glob("*.txt"))


@pytest.mark.ci
def test_check_passes_the_solved_protocol(run):
    step = answer(6)[1]
    run(step)
    page = (LABS / "6-protocol.md").read_text()
    assert shlex.join(step.argv).replace("answers/", "") in page and step.shown[0] in page


def remove_from_the_solved_protocol(method):
    path = Path("docs/labs/answers/flood_prune.py")
    text, count = re.subn(rf"    def {method}\(.*\n(        .*\n)+", "", path.read_text())
    assert count == 1
    path.write_text(text)


@pytest.mark.ci
def test_check_finds_a_mistake_that_the_script_misses(run):
    script, check, _ = answer(6)
    remove_from_the_solved_protocol("on_link_down")
    run(script)
    assert "Seed 115, delivery" in run(check._replace(shown=[]), status=1)


def test_a_tie_is_survived_with_on_link_up(run):
    run(answer(6)[-1])


def test_a_tie_loses_packets_without_on_link_up(run):
    remove_from_the_solved_protocol("on_link_up")
    assert "B lost 19 packets" in run(answer(6)[-1], status=1)


def test_the_lan_script_refuses_the_wrong_dr(run):
    script = Path("docs/labs/answers/4-lan.txt")
    script.write_text(script.read_text().replace(" priority=2", ""))
    output = run(answer(4)[0]._replace(shown=[]), status=1)
    assert "the designated router of office is A" in output


@pytest.mark.parametrize("path", sorted(LABS.glob("*.edges")), ids=lambda path: path.name)
def test_a_map_is_the_same_way_up_as_its_diagram(path):
    """The web view draws y downwards, so y must grow with the diagram's rows."""
    diagram = path.with_suffix(".md").read_text().split("```\n")[1]
    rows = {
        name: row
        for row, line in enumerate(diagram.splitlines())
        for name in re.findall(r"\w+", line)
    }
    places = re.findall(r"^#@ \w+ (\w+) x=\d+ y=(\d+)", path.read_text(), re.M)
    heights = [y for _, y in sorted((rows[name], int(y)) for name, y in places)]
    assert len(set(heights)) > 1 and heights == sorted(heights)


@pytest.mark.parametrize("path", sorted(LABS.rglob("*.txt")), ids=lambda p: p.parent.name + p.name)
def test_a_script_opens_with_the_command_on_its_page(path):
    command = shlex.split(path.read_text().splitlines()[1].lstrip("# "))
    number = int(path.name[0])
    assert command == (starter(number) if path.parent == LABS else answer(number)[0]).argv


@pytest.mark.parametrize("path", sorted(LABS.rglob("*.md")), ids=lambda p: p.parent.name + p.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text()):
        file = path.parent / target if target else path
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
    assert path.name == "README.md" or f"({path.name})" in (LABS / "README.md").read_text()
