"""Loading plugin files, and what a shipment becomes when it is installed."""

import random
import re
from pathlib import Path

import networkx as nx
import pytest

from controller import InputError, Network, NetworkError, load_plugin
from controller.shipping.loading import shipment
from router import Protocol, algorithm, plugins
from router.algorithms import ALGORITHMS
from tests.graphs import random_graph, working_graph

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
HEAD = "from router import Protocol, algorithm\n"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    return name


def rebuilt(name):
    """The definition that a router's process would have."""
    original = ALGORITHMS[name].definition
    plugins.install(*shipment(name))
    assert ALGORITHMS[name].definition is not original
    return ALGORITHMS[name].definition


# The manual's examples


@pytest.mark.parametrize("seed", range(8))
async def test_reverse_path_follows_the_routes_through_faults(seed):
    rng, graph = random.Random(seed), random_graph(seed, directed=seed % 2)
    async with Network(graph, virtual=True, plugins=[EXAMPLES / "reverse_path.py"]) as net:
        group = await net.group("g", "r0", "reverse-path")
        members = rng.sample(list(graph)[1:], 5)
        await group.join(*members)
        await group.leave(members.pop())
        for _ in range(4):
            link, router = rng.choice(list(graph.edges)), rng.choice(list(graph)[1:])
            for fault in (net.link(*link).down, net.router(router).kill, net.router(router).start):
                await fault()
                await net.wait(rng.choice([0, 0.005, 5]))
            await net.settled()
            assert await group.check() == []
            paths = nx.shortest_path(await working_graph(net), target="r0", weight="cost")
            ups = {hop for member in members for hop in nx.utils.pairwise(paths.get(member, []))}
            assert set((await group.tree()).links) == {(parent, child) for child, parent in ups}
            await net.link(*link).up()


async def test_nearest_first_installs_what_it_computes():
    graph = random_graph(3)
    assert load_plugin(EXAMPLES / "nearest_first.py") == ["nearest-first"]
    async with Network(graph, virtual=True) as net:
        group = await net.group("g", "r0", "nearest-first", metric="delay")
        await group.join("r5", "r9", "r11")
        function = ALGORITHMS["nearest-first"].definition
        expected = function(graph, "r0", group.members, metric="delay")
        assert set((await group.tree()).links) == set(expected)


# Files


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("def f(:\n", "my.py, line 2: SyntaxError"),
        ("if 1:\nx = 1\n", "my.py, line 3: IndentationError"),
        ("\nimport no_such_module\n", "my.py, line 3: ModuleNotFoundError"),
        ("import json\njson.loads('')\n", "my.py, line 3: JSONDecodeError"),
        ("open('absent')\n", "my.py, line 2: FileNotFoundError"),
        ("raise SystemExit(3)\n", "my.py, line 2: SystemExit"),
        ("@algorithm('wave')\ndef f(g, s, m): ...\n", "my.py, line 2: ValueError: 'wave' is a"),
        ("@algorithm\ndef f(g, s, m): ...\n", "my.py, line 2: ValueError: an algorithm needs"),
        ("algorithm('half')(lambda g, s, m: [])\n1 / 0\n", "my.py, line 3: ZeroDivisionError"),
        ("@algorithm('a')\ndef f(g, s): ...\n", "line 2: TypeError: f is called with (graph, s"),
        ("@algorithm('a')\ndef f(g, s, m, k): ...\n", "missing a required argument: 'k'"),
        ("@algorithm('a')\nasync def f(g, s, m): ...\n", "line 2: TypeError: f must not be async"),
        (
            "@algorithm('a')\nclass P(Protocol):\n    def on_message(self, message): ...\n",
            "my.py, line 2: TypeError: on_message is called with (self, sender, message)",
        ),
        ("import broken\n", "broken.py, line 2: SyntaxError"),
        ("import failing\n", "failing.py, line 1: KeyError"),
        ("x = 1\n", "my.py adds no algorithm"),
        ("x = '\0'\n", "my.py"),
    ],
)
def test_a_file_that_fails_names_its_line_and_adds_nothing(text, error):
    write("broken.py", "\n)\n")
    write("failing.py", "{}[1]\n")
    before = dict(ALGORITHMS)
    with pytest.raises(InputError, match=re.escape(error)):
        load_plugin(write("my.py", HEAD + text))
    assert before == ALGORITHMS


@pytest.mark.parametrize("encoding", ["cp1251", "utf-8-sig", "utf-16"])
def test_a_file_in_another_encoding(encoding):
    cookie = "# coding: cp1251\r\n" if encoding == "cp1251" else ""
    text = f"{cookie}{HEAD}algorithm('mine')(lambda *_: 'дерево')\r\n"
    Path("my.py").write_bytes(text.encode(encoding))
    load_plugin("my.py")
    assert rebuilt("mine")() == "дерево"


def test_a_missing_file():
    with pytest.raises(InputError, match=r"cannot read absent\.py"):
        load_plugin("absent.py")


def test_each_plugin_has_its_own_siblings_and_they_travel_as_text():
    for name in "ab":
        write(f"{name}/helpers.py", f"from kit.deep import tool\nNAME = {name!r} + tool.MARK\n")
        write(f"{name}/kit/deep/__init__.py", "")
        write(f"{name}/kit/deep/tool.py", "from ..marks import MARK\n")
        write(f"{name}/kit/marks.py", "MARK = '!'\n")
        write(f"{name}/router.py", "raise SystemExit('the wrong router')\n")
        body = (
            "def f(*_):\n    import helpers, kit.marks\n    return helpers.NAME + kit.marks.MARK\n"
        )
        load_plugin(write(f"{name}/my.py", f"{HEAD}@algorithm({name!r})\n{body}"))
        Path(f"{name}/helpers.py").unlink()
    assert (rebuilt("a")(), rebuilt("b")()) == ("a!!", "b!!")


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("def f(graph, source, members):\n    return graph[-1]\n", "line 4: KeyError"),
        ("def f(graph, source, members):\n    return []\n", "line 2: the result is not a tree"),
        ("class P(Protocol):\n    def on_join(self):\n        self.send(99, 0)\n", "line 5: Value"),
        (
            "class P(Protocol):\n    def on_join(self):\n        self.send(self.neighbors[0], {1})",
            "line 5: TypeError",
        ),
    ],
)
async def test_an_exception_in_a_router_names_its_line(text, error):
    load_plugin(write("my.py", f"{HEAD}@algorithm('mine')\n{text}"))
    async with Network("tan-harris", virtual=True) as net:
        group = await net.group("g", "S", "mine")
        with pytest.raises(NetworkError, match=f"my.py, {error}"):
            await group.join("E")


# A protocol's interface


@pytest.mark.parametrize("virtual", [True, False])
async def test_init_runs_everywhere_when_the_group_is_made(virtual):
    @algorithm("eager")
    class Eager(Protocol):
        def __init__(self):
            for neighbor in self.neighbors:
                self.send(neighbor, "here")

    async with Network("tan-harris", virtual=virtual) as net:
        await net.group("g", "S", "eager")
        stats = await net.stats()
        assert (stats.messages["custom"], stats.drops) == (2 * len(net.topology.links), {})


@pytest.mark.parametrize(
    ("slip", "error"),
    [
        (lambda self: self.distance(11), "no router 11: ids run from 0 to 10"),
        (lambda self: self.distance(-1), "no router -1"),
        (lambda self: self.next_hop(99), "no router 99"),
        (lambda self: self.next_hop("Denver"), "no router 'Denver'"),
        (lambda self: self.send(self.neighbors[0], bytes(5 << 20)), "the most is 4,194,304"),
    ],
)
async def test_a_request_beyond_a_limit_is_named(slip, error):
    algorithm("slip")(type("Slip", (Protocol,), {"on_join": lambda self: slip(self)}))
    async with Network("abilene", virtual=True) as net:
        group = await net.group("g", "Seattle", "slip")
        with pytest.raises(NetworkError, match=rf"test_plugins.py, line \d+: .*{error}"):
            await group.join("Denver")


def test_annotations_that_cannot_be_evaluated_are_left_alone():
    text = (
        "@algorithm('tree')\ndef f(graph: Graph, source: int.absent, members, k: Count = 1): ...\n"
        "@algorithm('flood')\nclass P(Protocol):\n"
        "    def __init__(self) -> Nothing: ...\n"
        "    def on_packet(self, packet: Packet, sender: int | None): ...\n"
    )
    assert load_plugin(write("my.py", HEAD + text)) == ["tree", "flood"]


def test_a_failure_inside_a_library_names_the_plugins_line(monkeypatch):
    write("vendor/failing_kit.py", "def fail():\n    raise KeyError\n")
    write("vendor/failing_kit-1.dist-info/RECORD", "failing_kit.py,,\n")
    monkeypatch.syspath_prepend("vendor")
    with pytest.raises(InputError, match=r"my\.py, line 2: KeyError"):
        load_plugin(write("my.py", "import failing_kit\nfailing_kit.fail()\n"))
