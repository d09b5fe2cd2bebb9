"""Trees whose root is not the source, and what a protocol is excused while a router is away."""

import random
from pathlib import Path

import networkx as nx
import pytest

from controller import Network
from controller.commands import Session
from controller.network.group import unexcused
from controller.render.display import draw_tree
from controller.web import views
from controller.web.history import History
from mcastlab import Protocol, Tunnel, algorithm, load_plugin
from topologies import load

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
CORE_TREE = EXAMPLES / "core_tree.py"
ABILENE = load("abilene").to_networkx()
MEMBERS = ["New York", "Los Angeles", "Atlanta"]
NO_QUIT = "self.send(self.parent, Quit())", "pass"


@pytest.fixture(params=["", ", tree=True"])
def core_tree(request, tmp_path):
    """Loads the core-based tree as "cbt", with or without `tree=True`, and with these edits."""

    def load_edited(*edits):
        text = CORE_TREE.read_text()
        for old, new in [("[Join, Quit]", f"[Join, Quit]{request.param}"), *edits]:
            assert old in text
            text = text.replace(old, new)
        (path := tmp_path / "cbt.py").write_text(text)
        load_plugin(path)

    return load_edited


@pytest.mark.parametrize("virtual", [True, False])
@pytest.mark.parametrize("core", ["Houston", None])
async def test_a_shared_tree_is_drawn_from_its_core(core_tree, core, virtual, tmp_path):
    core_tree()
    root = core or "Seattle"
    async with Network("abilene", virtual=virtual) as net:
        group = await net.group("g", "Seattle", "cbt", **({"core": core} if core else {}))
        await group.join(*MEMBERS)
        shared = await group.tree("*")
        assert (shared.source, shared.unreachable) == (root, [])
        drawn = nx.DiGraph(shared.links)
        assert nx.is_arborescence(drawn)
        for member in MEMBERS:
            least = nx.shortest_path_length(ABILENE, member, root, weight="cost")
            assert nx.path_weight(ABILENE, nx.shortest_path(drawn, root, member), "cost") == least
        assert await group.check() == []

        await group.send()
        links = await net.links()
        crossed = {(each.a, each.b) for each in links if each.packets[0]}
        crossed |= {(each.b, each.a) for each in links if each.packets[1]}
        assert set((await group.tree()).links) == crossed

        result = await Session(net).run(f"tree g from=* save={tmp_path / 'g.svg'}")
        assert result.text.startswith(f"◆ {root}")
        assert "◆ core" in result.text
        assert ">core<" in (tmp_path / "g.svg").read_text()
        (page,) = (await views.state(net, ["g"], History(net)))["groups"]
        assert (net.topology.nodes[page["rps"][0]], page["root"]) == (root, "core")


async def test_a_core_that_no_option_names_is_found(core_tree):
    core_tree((', core=Option("router", None)', ""), ('self.options.get("core")', "3"))
    async with Network("line,nodes=6", virtual=True) as net:
        names = net.topology.nodes
        group = await net.group("g", names[0], "cbt")
        await group.join(names[1], names[5])
        assert (await group.tree("*")).source == names[3]
        assert (await views.state(net, ["g"], History(net)))["groups"][0]["rps"][0] == 3
        assert await group.check() == []
        await net.router(names[3]).kill()
        await net.settled()
        assert await group.check() == []


@pytest.mark.parametrize("options", [{"core": "Houston"}, {}])
async def test_a_core_tree_is_valid_through_faults(core_tree, options):
    core_tree()
    draw = random.Random(1)
    async with Network("abilene", virtual=True) as net:
        group = await net.group("g", "Seattle", "cbt", **options)
        await group.join(*MEMBERS)
        await group.send(sender="Chicago")
        for name in ABILENE:
            cut = [net.link(*ends) for ends in draw.sample(list(ABILENE.edges), 2)]
            steps = [cut[0].down, net.router(name).kill, cut[1].down]
            for step in [*steps, net.router(name).start, cut[0].up, cut[1].up]:
                await step()
                await net.settled()
                assert await group.check() == []


@pytest.mark.parametrize("options", [{"core": "Denver"}, {}])
@pytest.mark.parametrize("member", ["Sunnyvale", "New York"])  # Beside the core, and far from it.
async def test_a_branch_that_is_never_quit_is_found(core_tree, options, member):
    core_tree(NO_QUIT)
    async with Network("abilene", virtual=True) as net:
        group = await net.group("g", "Seattle", "cbt", **options)
        await group.join(member)
        await group.leave(member)
        assert any("which does not agree" in problem for problem in await group.check())


@pytest.mark.parametrize(("declared", "faults"), [(None, 1), (False, 0)])
async def test_two_roots_are_a_fault_only_in_one_connected_part(declared, faults):
    @algorithm("pairs")
    class Pairs(Protocol, tree=declared):
        def __init__(self):
            if self.me % 2:
                self.parent = self.me - 1
            else:
                self.children.add(self.me + 1)

        def on_packet(self, packet, sender):
            return self.neighbors

    async with Network("line,nodes=4", virtual=True) as net:
        names = net.topology.nodes
        group = await net.group("g", names[0], "pairs")
        await group.join(names[1], names[3])
        assert sum("children but no parent" in line for line in await group.check()) == faults
        await net.link(names[1], names[2]).down()
        await net.settled()
        assert await group.check() == []


@pytest.mark.parametrize("fault", ["kill", "partition"])
@pytest.mark.parametrize(
    "name",
    ["radius", "mospf", "bier", "pim-ssm", "pim-dm", "address-list", "wave", "spt", "pim-sm"],
)
async def test_only_a_protocol_that_needs_the_source_is_excused_without_it(name, fault):
    load_plugin(EXAMPLES / "address_list.py")
    async with Network("line,nodes=5", virtual=True) as net:
        source, near, sender, member, other = net.topology.nodes
        group = await net.group("g", source, name)
        await group.join(near)
        await group.join(member, senders=sender if name == "pim-ssm" else None)
        await group.join(other, senders=source)
        assert await unexcused(group, sender, [member, other, source]) == [member]
        await (net.router(source).kill() if fault == "kill" else net.link(near, sender).down())
        await net.settled()
        expected = [] if name in ("wave", "spt", "pim-sm") else [member]
        assert await unexcused(group, sender, [member]) == expected
        await net.router(member).kill()
        assert await unexcused(group, sender, [member]) == []


@pytest.mark.parametrize("end", [4, 99])
async def test_a_tunnel_with_no_route_is_a_drop_and_an_excuse(end):
    @algorithm("relayed")
    class Relayed(Protocol):
        def on_packet(self, packet, sender):
            return [Tunnel(end)] if sender is None and self.me != end else self.neighbors

    async with Network("line,nodes=5", virtual=True) as net:
        source, member, *_, last = net.topology.nodes
        group = await net.group("g", source, "relayed")
        await group.join(member)
        assert await unexcused(group, source, [member]) == [member]
        await net.router(last).kill()
        await net.settled()
        assert (await group.send(3)).drops == {"no_route": 3}
        assert (await net.stats()).drops == {"no_route": 3}
        # A tunnel to a router that has never existed is a mistake, and excuses nothing.
        assert await unexcused(group, source, [member]) == [member] * (end == 99)
        assert len(await group.check()) == (end == 99)


async def test_every_rendezvous_point_of_an_anycast_set_is_drawn_as_a_root():
    async with Network("abilene", virtual=True) as net:
        group = await net.group("g", "Seattle", "pim-sm", rp="Denver,Atlanta,Houston")
        await group.join("Sunnyvale", "Chicago")
        lines = [line.text for line in draw_tree(await group.tree("*"), delays=False)]
    assert [line for line in lines if "─" not in line] == ["◆ Denver", "◆ Atlanta", "◆ Houston"]
