"""Scripts, the sandbox and completion."""

from pathlib import Path

import pytest

from controller.commands import Session, complete
from controller.errors import InputError, NetworkError


async def test_a_script_finds_others_beside_it_and_shows_each_result(session):
    Path("lab/parts").mkdir(parents=True)
    Path("lab/main.txt").write_text("source parts/a.txt\nsend tv\nquit\nnonsense\n")
    Path("lab/parts/a.txt").write_text("group tv Seattle wave\nsource b.txt")
    Path("lab/parts/b.txt").write_text("# members\n\njoin tv Denver\n")
    shown = []
    scripted = Session(session.network, show=lambda result: shown.append(result.data["command"]))
    assert (await scripted.run("source lab/main.txt")).data["commands"] == 3
    assert shown == ["group", "join", "source", "source", "send", "quit"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
async def test_a_script_as_windows_saves_it(session, do, encoding):
    Path("s.txt").write_bytes("group télé “New York” wave\r\n\r\n".encode(encoding))
    await do("source s.txt")
    assert session.network.groups["télé"].source == "New York"


async def test_an_error_names_the_innermost_line_and_keeps_its_kind(session):
    Path("outer.txt").write_text("group tv Seattle wave\nsource inner.txt\n")
    Path("inner.txt").write_text("\n\nexpect tv members=1\nungroup tv\n")
    with pytest.raises(NetworkError, match=r"^inner.txt, line 3: expected members=1"):
        await session.run("source outer.txt")
    assert "tv" in session.network.groups


async def test_a_script_that_sources_itself_is_stopped(session, do):
    Path("loop.txt").write_text("source loop.txt\n")
    with pytest.raises(InputError, match=r"^loop.txt, line 1: scripts are nested more than 16"):
        await session.run("source loop.txt")
    Path("fine.txt").write_text("nodes\n")
    assert (await do("source fine.txt"))["commands"] == 1


async def test_a_sandbox_touches_no_file(session):
    Path("s.txt").write_text("group leak Seattle wave\n")
    sandbox = Session(session.network, sandboxed=True)
    await sandbox.run("group tv Seattle wave")
    for line in ("source s.txt", "source missing.txt", "tree tv save=t.dot"):
        with pytest.raises(InputError, match="not allowed"):
            await sandbox.run(line)
    assert complete(sandbox, "source ") == complete(sandbox, "tree tv save=") == []
    assert list(Path().iterdir()) == [Path("s.txt")]
    assert list(session.network.groups) == ["tv"]


@pytest.mark.parametrize(
    ("line", "completed"),
    [
        ("joi", ["join"]),
        ("join ", ["join tv"]),
        ("join tv new", ['join tv "New York"']),
        ('join tv "New Y', ['join tv "New York"']),
        ("join tv New\\ Y", ['join tv "New York"']),
        ("join tv New Y", ['join tv "New York"']),
        ("join tv Los A", ['join tv "Los Angeles"']),
        ("join tv los  ", ['join tv "Los Angeles"']),
        ("join tv Denver Kansas C", ['join tv Denver "Kansas City"']),
        ("join tv “Los A", ['join tv "Los Angeles"']),
        ("join tv 'Los A", ['join tv "Los Angeles"']),
        ('join tv "Los Angeles" A', ['join tv "Los Angeles" Atlanta']),
        ('join tv "Los Angeles" Los A', []),
        ("join tv Los H", []),
        ("link Los A", ['link "Los Angeles"']),
        ("group g New ", ['group g "New York"']),
        ("group new Se", ["group new Seattle"]),
        ("source my s", ['source "my script.txt"']),
        ("join tv Seattle S", ["join tv Seattle Sunnyvale"]),
        ("join tv Houston wc=1 wd", ["join tv Houston wc=1 wd="]),
        ("leave tv ", ["leave tv Denver"]),
        ("group g Denver wa", ["group g Denver wave"]),
        ("group g Denver radius lit", ["group g Denver radius literal="]),
        ("link Seattle ", ["link Seattle Sunnyvale", "link Seattle Denver"]),
        ("routes Denver metric=d", ["routes Denver metric=delay"]),
        ("source my", ['source "my script.txt"']),
        ("help pin", ["help pingall"]),
        ("help pim-s", ["help pim-sm", "help pim-ssm"]),
        ("nonsense ", []),
        ("leave nobody ", []),
        ("join tv # De", []),
    ],
)
async def test_completion(session, do, line, completed):
    Path("my script.txt").touch()
    await do("group tv Seattle wave", "join tv Denver")
    assert [line[: each.start] + each.text for each in complete(session, line)] == completed


@pytest.mark.parametrize(
    ("line", "choice"),
    [("group g Denver zzz", "kmb"), ("zzz", "pingall"), ("expect tv zzz", "delivered")],
)
async def test_a_name_that_is_near_none_gets_the_choices(session, line, choice):
    await session.run("group tv Seattle wave")
    with pytest.raises(InputError, match=f"'zzz'; choose from .*{choice}"):
        await session.run(line)


@pytest.mark.parametrize("algorithm", ["wave", "dmg", "greedy", "naive"])
async def test_a_router_on_the_tree_does_not_join_at_itself(session, algorithm):
    await session.run(f"group tv Seattle {algorithm}")
    result = await session.run('join tv "Kansas City" Denver Seattle')
    assert [line.text.partition(" (")[0] for line in result.lines] == [
        "Kansas City joined tv at Seattle",
        "Denver joined tv",
        "Seattle joined tv",
    ]
