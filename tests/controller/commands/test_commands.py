"""Each command's effect and JSON fields, against networkx where it has an answer."""

import random

import networkx as nx
import pytest

from controller.commands import complete
from controller.errors import InputError, NetworkError
from topologies import load

ABILENE = load("abilene").to_networkx()


async def test_a_blank_line_or_comment_is_no_command(session):
    assert await session.run("  ") is None
    assert await session.run("# join") is None


@pytest.mark.parametrize("metric", ["cost", "delay"])
async def test_routes_are_dijkstras(do, metric):
    routes = (await do(f'routes "New York" metric={metric}'))["routes"]
    shortest = nx.single_source_dijkstra_path_length(ABILENE, "New York", weight=metric)
    assert {name: r["distance"] for name, r in routes.items()} == pytest.approx(shortest, abs=0.01)
    assert routes["Chicago"]["next_hop"] == "Chicago"


async def test_join_tree_send_and_leave(do):
    joined = await do("group tv Seattle wave wc=0", 'join tv "New York" Denver')
    assert [join["node"] for join in joined["joins"]] == ["New York", "Denver"]
    counts = {"messages", "requested", "answered", "neighbor_overlap", "other_overlap"}
    assert counts <= set(joined["joins"][0])
    assert joined["joins"][0]["attached_to"] == "Seattle"

    delay, path = nx.single_source_dijkstra(ABILENE, "Seattle", "New York", weight="delay")
    tree = await do("tree tv")
    assert sorted(map(tuple, tree["links"])) == sorted(nx.utils.pairwise(path))
    assert tree["delays"]["New York"] == pytest.approx(delay, abs=0.01)
    assert (tree["cost"], tree["max_fanout"], tree["unreachable"]) == (5, 1, [])

    sent = await do("send tv count=7 rate=100 size=200")
    assert sent["command"] == "send"
    assert sent["delivered"] == {"New York": 7, "Denver": 7}
    fields = ("sent", "duplicates", "redundant", "transmissions", "cost", "lost")
    assert [sent[name] for name in fields] == [7, 0, 0, 35, 35, 0]

    assert (await do('leave tv "New York"', "tree tv"))["links"] == [["Seattle", "Denver"]]
    assert (await do("groups"))["groups"][0]["members"] == ["Denver"]
    assert (await do("ungroup tv", "groups"))["groups"] == []


async def test_a_link_changes_one_way(do):
    await do("link Denver Seattle cost=1.5 bandwidth=1Mbit oneway", "wait")
    assert (await do("routes Denver"))["routes"]["Seattle"]["distance"] == 1.5
    assert (await do("routes Seattle"))["routes"]["Denver"]["distance"] == 1
    (link,) = (each for each in (await do("links"))["links"] if "backward" in each)
    assert (link["a"], link["bandwidth"], link["backward"]["bandwidth"]) == ("Seattle", None, 1e6)
    lifted = await do("link Denver Seattle cost=1 bandwidth=none", "links")
    assert not any("backward" in each for each in lifted["links"])


async def test_a_crash_shows_everywhere_and_heals(do):
    await do("group tv Seattle dmg", "join tv Houston", "router Houston kill", "wait")
    nodes = (await do("nodes"))["nodes"]
    assert [node for node in nodes if not node["up"]] == [
        {"name": "Houston", "pid": None, "port": None, "up": False}
    ]
    assert "Houston" not in (await do("routes Denver"))["routes"]
    assert (await do("tree tv"))["unreachable"] == ["Houston"]
    assert (await do("pingall"))["received"] == 10 * 9
    assert (await do("router Houston start", "wait", "send tv"))["delivered"] == {"Houston": 1}
    assert sum((await do("stats"))["messages"].values()) > 0


async def test_a_stream_runs_while_time_passes(do):
    await do("group tv Seattle wave", "join tv Denver", "stream tv rate=50")
    assert (await do("wait 2s"))["seconds"] == pytest.approx(2)
    report = await do("stream tv stop")
    assert report["sent"] == pytest.approx(100, abs=1)
    assert report["delivered"] == {"Denver": report["sent"]}
    assert (await do("expect tv gap>19ms gap<0.021s"))["ok"]


@pytest.mark.parametrize(
    ("conditions", "failure"),
    [
        ("delivered valid cost<=2 members=2 links==2 fanout<2 unreachable=0", None),
        ("cost <= 2 delay< 1s mean_delay >1 delivered>=3 sent=3 transmissions=6", None),
        ("cost<2", "expected cost<2 of tv, but cost is 2"),
        ("valid lost!=0", "expected lost!=0 of tv, but lost is 0"),
    ],
)
async def test_expect(session, do, conditions, failure):
    await do("group tv Seattle wave", 'join tv Denver "Kansas City"', "send tv count=3")
    result = await session.run(f"expect tv {conditions}")
    assert (result.failure, result.data["ok"]) == (failure, failure is None)


async def test_expect_delivered_never_passes_for_want_of_evidence(session, do):
    for lines, reason in [
        (["group tv Seattle wave"], "nothing has been sent"),
        (["send tv"], "no members"),
        (["join tv Denver", "link Seattle Denver down", "send tv count=2"], "Denver lost 2"),
    ]:
        await do(*lines)
        assert reason in (await session.run("expect tv delivered")).failure


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("jion tv Denver", "did you mean 'join'"),
        ("join tv Denvr", "did you mean 'Denver'"),
        ("join tb Denver", "unknown group 'tb'"),
        ("join tv", "missing NODE"),
        ("join tv New York", 'needs quotes: "New York"'),
        ("routes Kansas City", 'needs quotes: "Kansas City"'),
        ('join tv "New York', "no closing quote"),
        ("join tv Denver fro=3s", "did you mean 'for'"),
        ("join tv Denver stay=3s", "unknown option 'stay'"),
        ("group g Seattle wav wc=1", "did you mean 'wave'"),
        ("group g Seattle wave source=Denver", "unknown option 'source'"),
        ("group tv Seattle wave", "already"),
        ("send tv 10", "unexpected '10'; usage: send GROUP"),
        ("send tv count=1.5", "count must be a whole number"),
        ("send tv count=1 count=2", "given twice"),
        ("send tv rate=nan", "rate must be"),
        ("stream tv", "rate=PER_SECOND"),
        ("stream tv stop rate=1", "either"),
        ("routes Denver metric=dealy", "did you mean 'delay'"),
        ("link Seattle Denver", "say what to do"),
        ("link Seattle Denver dwon", "did you mean 'down'"),
        ("link Seattle Denver up down", "only one"),
        ("link Seattle Denver cost=-1", "negative"),
        ("link Seattle Houston down", "no link"),
        ("router Denver stop", "unknown action"),
        ("wait soon", "a time such as"),
        ("expect tv cots<3", "did you mean 'cost'"),
        ("expect tv cost", "needs a comparison"),
        ("expect tv cost=<3", "unknown comparison"),
        ("expect tv ''", "empty"),
        ("tree tv save=t.jpg", "unknown file type"),
        ("tree tv save=nowhere/t.svg", "cannot write"),
        ("help sned", "did you mean 'send'"),
    ],
)
async def test_a_mistake_names_its_cause(session, do, line, message):
    await do("group tv Seattle wave")
    with pytest.raises(InputError, match=message):
        await session.run(line)


async def test_random_lines_raise_only_our_errors(session, do):
    await do("group tv Seattle wave")
    rng = random.Random(1)
    junk = ["tv", "Denver", "=", "''", "0", "2", "-1", "1e999", "é", "\x1b[2J"]
    left_out = "ungroup", "ingress", "egress"  # A random port might be another program's.
    answered = 0
    for _ in range(1500):
        line = rng.choice([name for name in session.commands if name not in left_out])
        for _ in range(rng.randint(0, 4)):
            sensible = [each.text for each in complete(session, line + " ")]
            if not sensible and rng.random() < 0.5:
                break
            word = rng.choice(sensible if sensible and rng.random() < 0.85 else junk)
            line += f" {word}{rng.choice(junk) if word.endswith('=') else ''}"
        try:
            text = (await session.run(line)).text
            answered += 1
        except (InputError, NetworkError) as error:
            text = str(error)
            assert "\n" not in text
        assert "\x1b" not in text, line
    assert answered > 200


async def test_every_command_has_help(session, do):
    overview = (await session.run("help")).text
    for name, command in session.commands.items():
        assert command.summary.endswith(".")
        assert f"  {name} " in overview
        assert (await do(f"help {name}"))["commands"][0]["usage"].startswith(name)


async def test_help_explains_every_algorithm(session, do):
    for entry in (await do("algorithms"))["algorithms"]:
        assert (await do(f"help {entry['name']}"))["algorithms"] == [entry]
    text = (await session.run("help wave")).text
    assert text.startswith("group NAME SOURCE wave ") and "max_delay=" in text
    with pytest.raises(InputError, match="did you mean 'pim-sm'"):
        await do("help pimsm")


async def test_a_new_router_that_differs_only_in_case_gets_a_warning(session, do):
    warnings = []
    session.network.watch(lambda event: warnings.append(event.details.get("text")))
    await do("router Oslo add", "router Oslo remove", "router OSLO add", "router DENVER add")
    assert list(filter(None, warnings)) == [
        "'Denver' and 'DENVER' differ only in case, and are different routers"
    ]
