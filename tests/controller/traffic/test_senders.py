"""Any router can send to any group, with any algorithm."""

import asyncio

import networkx as nx
import pytest

from controller import InputError, Network, load_plugin
from controller.commands import Session
from router.algorithms import ALGORITHMS, BUILT_IN
from tests.chaos import PLUGIN


@pytest.mark.parametrize("virtual", [True, False], ids=["virtual", "live"])
async def test_members_get_the_senders_that_they_ask_for(virtual):
    async def check(name):
        group = await net.group(name, "Seattle", name)
        await group.join("Atlanta", senders=["Denver", "Chicago"])
        await group.join("Houston", senders="Chicago")
        await group.join("Sunnyvale")
        for_all = [] if name == "pim-ssm" else ["Sunnyvale"]
        for sender, members in {
            "Seattle": ["Sunnyvale"],
            "Denver": ["Atlanta", *for_all],
            "Chicago": ["Atlanta", "Houston", *for_all],
        }.items():
            report = await group.send(count=20, sender=sender)
            assert (report.delivered, report.lost) == (dict.fromkeys(members, 20), 0), name
            assert set((await group.tree(sender)).delays) == set(members), name

    async with Network("abilene", virtual=virtual, processes=2, plugins=PLUGIN) as net:
        await asyncio.gather(*map(check, (*BUILT_IN, "reverse-path")))
        await net.settled()
        assert await net.check() == []


@pytest.mark.parametrize(("name", "delay"), [("wave", 5), ("kmb", 5), ("mospf", 1), ("radius", 1)])
async def test_a_tree_of_the_source_is_reached_by_unicast(name, delay):
    async with Network("line,nodes=4", virtual=True) as net:
        group = await net.group("g", "0", name)
        await group.join("2")
        assert (
            (await group.send(sender="3")).delays == (await group.tree("3")).delays == {"2": delay}
        )


async def test_streams_and_ingresses_by_sender(application):
    graph = nx.Graph([("a", "Washington, DC"), ("Washington, DC", "c")])
    async with Network(graph, virtual=True) as net:
        run = Session(net).run
        for line in ("group g a wave", 'join g c from="Washington, DC,a"', "stream g rate=10"):
            await run(line)
        await run('stream g from="Washington, DC" rate=100')
        with pytest.raises(InputError, match="already streaming from"):
            await run("stream g from=a rate=5")
        await net.wait(0.995)
        for sender, sent in (("a", 10), ("Washington, DC", 100)):
            data = (await run("stream g stop")).data
            assert (data["sender"], data["delivered"]) == (sender, {"c": sent})
        await run('ingress g from="Washington, DC"')
        application().send(net.groups["g"].gateways[0], b"hello")
        assert not (await run("expect g delivered sent=1 transmissions=3")).failure
        (entry,) = (await run('mroute "Washington, DC"')).data["entries"]
        assert (entry["source"], entry["incoming"], entry["outgoing"]) == ("a", "a", ["c"])
        assert entry["uptime"] > 0.995


@pytest.mark.parametrize("virtual", [True, False], ids=["virtual", "live"])
async def test_a_plugin_takes_the_name_of_a_later_built_in(virtual, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN.read_text().replace("reverse-path", "bier"))
    assert load_plugin(tmp_path / "mine.py") == ["bier"]
    async with Network("line,nodes=3", virtual=virtual) as net:
        await (await net.group("g", "0", "bier")).join("2")
        assert "custom" in (await net.stats()).messages
    assert not ALGORITHMS["bier"].built_in
