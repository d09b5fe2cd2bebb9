"""A protocol's own `check`, `excuse` and `explain` functions, as a plugin brings them."""

import re
from pathlib import Path

import pytest

from controller import InputError, Network, NetworkError
from controller.explain.joins import explain
from controller.explain.recorder import record_joins
from router import Protocol, algorithm
from router.protocols.pim.sparse import SparseMode
from router.protocols.wave import Wave

ROOT = Path(__file__).parents[3]
EXAMPLE = ROOT / "docs/examples/checked.py"
both_clocks = pytest.mark.parametrize("virtual", [True, False], ids=["virtual", "live"])


def test_the_manual_shows_the_example():
    assert f"```python\n{EXAMPLE.read_text()}```" in (ROOT / "docs/plugins.md").read_text()


@both_clocks
async def test_the_example_checks_and_explains(virtual):
    async with Network("abilene", virtual=virtual, processes=2, plugins=[EXAMPLE]) as net:
        await record_joins(net)
        group = await net.group("g", "Seattle", "checked")
        await group.join("Kansas City")
        assert await group.check() == []
        story = await explain(net, "g", "Kansas City")
    assert story.rule.startswith("A join follows the unicast route")
    assert [step.text for step in story.steps] == [
        "Kansas City asks Denver for the packets.",
        "Denver asks Seattle for the packets.",
    ]
    assert story.conclusion.endswith("Seattle → Denver → Kansas City.")


@both_clocks
async def test_the_examples_check_finds_a_tree_that_ignores_new_routes(virtual, tmp_path):
    (tmp_path / "reverse_path.py").write_text(EXAMPLE.with_name("reverse_path.py").read_text())
    (tmp_path / "my.py").write_text(f"{EXAMPLE.read_text()}    def on_routes_changed(self): pass\n")
    async with Network(
        "ring,nodes=3", virtual=virtual, processes=2, plugins=[tmp_path / "my.py"]
    ) as net:
        group = await net.group("g", "0", "checked")
        await group.join("1")
        await net.link("0", "1").set(cost=1000)
        await net.settled()
        assert await group.check() == ["'1' has a parent that is not its next hop to the source"]


@both_clocks
async def test_only_excused_members_may_go_without_packets(virtual):
    @algorithm("idle")
    class Idle(Protocol, excuse=lambda network, sender: network.members[:1]):
        pass

    async with Network("line,nodes=3", virtual=virtual, processes=1) as net:
        group = await net.group("g", "0", "idle")
        await group.join("1", "2")
        assert await group.check() == ["'2' can be reached, but gets no packets"]


async def test_the_view_shows_the_true_network_and_cannot_change_it():
    seen = []

    def check(network):
        network.graph()[0].clear()
        with pytest.raises(TypeError):
            network.options["core"] = 1
        links = {a: list(ends) for a, ends in network.graph().items()}
        seen.extend([links, network.link_works(0, 1), network.link_works(0, 2)])

    @algorithm("looking")
    class Looking(Protocol, check=check):
        pass

    async with Network("line,nodes=3", virtual=True) as net:
        group = await net.group("g", "0", "looking")
        await net.router("2").kill()
        await net.settled()
        assert await group.check() == []
    assert seen == [{0: [1], 1: [0]}, True, False]


@both_clocks
@pytest.mark.parametrize("keyword", ["check", "excuse", "explain"])
async def test_an_exception_names_the_plugins_line(virtual, keyword, tmp_path):
    (tmp_path / "my.py").write_text(
        "from mcastlab import Protocol, algorithm\n"
        "def broken(*views):\n"
        "    return {}[3]\n"
        "@algorithm('broken')\n"
        f"class Broken(Protocol, {keyword}=broken): pass\n"
    )
    async with Network(
        "line,nodes=2", virtual=virtual, processes=1, plugins=[tmp_path / "my.py"]
    ) as net:
        group = await net.group("g", "0", "broken")
        await group.join("1")
        with pytest.raises(NetworkError, match=r"my\.py, line 3: KeyError: 3$"):
            await (explain(net, "g", "1") if keyword == "explain" else group.check())


@pytest.mark.parametrize(
    ("check", "error"),
    [
        (lambda: [], "TypeError: .* takes 0 positional arguments"),
        (lambda network: 7, "TypeError: 'int' object is not iterable"),
        (lambda network: network.quoted(99), "IndexError"),
        (lambda network: network.next_hop(0, 99), "ValueError: no router has the id 99"),
    ],
)
async def test_a_misuse_is_blamed_on_the_plugin(check, error):
    @algorithm("misusing")
    class Misusing(Protocol, check=check):
        pass

    async with Network("line,nodes=2", virtual=True) as net:
        group = await net.group("g", "0", "misusing")
        with pytest.raises(NetworkError, match=rf"test_inspector\.py, line \d+: {error}"):
            await group.check()


async def test_attributes_with_the_keywords_names_are_the_plugins_own():
    @algorithm("own-names")
    class OwnNames(Protocol):
        check = excuse = explain = redundant = rejoins = "mine"

    async with Network("line,nodes=2", virtual=True) as net:
        await record_joins(net)
        group = await net.group("g", "0", "own-names")
        await group.join("0")
        assert await group.check() == []
        assert (await explain(net, "g", "0")).rule.endswith("sent 0 messages.")
        with pytest.raises(InputError, match="has not joined"):
            await explain(net, "g", "1")


@pytest.mark.parametrize("name", ["wave", "radius", "mospf", "bier", "mrt"])
async def test_a_copy_of_a_built_in_is_explained_as_the_original(name, tmp_path):
    text = (ROOT / f"router/protocols/{name}.py").read_text()
    (tmp_path / "my.py").write_text(re.sub(rf'(@algorithm\(\s*)"{name}"', r'\1"copy"', text))
    told = []
    async with Network("abilene", virtual=True, plugins=[tmp_path / "my.py"]) as net:
        await record_joins(net)
        for each in name, "copy":
            await (await net.group(each, "Seattle", each)).join("Chicago", "Houston")
            story = await explain(net, each, "Houston")
            told.append((story.rule, story.rows(), story.conclusion, len(story.steps)))
    assert told[0] == told[1]


@both_clocks
async def test_a_subclass_inherits_the_functions(virtual):
    @algorithm("my-wave", wc=0.7, wd=1.0)
    class MyWave(Wave):
        pass

    @algorithm("my-pim", spt="never", period=60.0)
    class MyPim(SparseMode):
        def on_leave(self):
            pass

    async with Network("line,nodes=3", virtual=virtual, processes=1) as net:
        await record_joins(net)
        await (await net.group("w", "0", "my-wave")).join("2")
        assert (await explain(net, "w", "2")).winner == "0"
        group = await net.group("p", "0", "my-pim")
        await group.join("2")
        await group.leave("2")
        assert await group.check() == ["(*, p) at '2' ends a dangling branch"]
