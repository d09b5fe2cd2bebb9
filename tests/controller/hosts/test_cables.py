"""Hosts with several interfaces, their cables' faults, and MTUs."""

import asyncio
import re
from pathlib import Path

import pytest

from controller import InputError, Network
from controller.commands import Session
from tests.controller.hosts.sockets import (
    PORT,
    address_like,
    hear,
    listener,
    needs,
    say,
    talker,
    waiting,
    warning,
)

MANUAL = (Path(__file__).parents[3] / "docs/host-cables.md").read_text()


async def cable(net, host, place):
    return next(link for link in await net.links() if (link.a, link.b) == (host, place))


@pytest.mark.parametrize(
    "groups", [("239.1.1.1", "239.2.2.2"), ("ff05::a", "ff05::b")], ids=["ipv4", "ipv6"]
)
@pytest.mark.parametrize("virtual", [False, True], ids=["live", "virtual"])
async def test_a_receiver_on_two_feeds_misses_nothing_when_one_is_cut(
    groups, virtual, until, closing
):
    async with Network("ring,nodes=4", virtual=virtual) as net:
        await net.add_lan("floor")
        await net.add_link("3", "floor")
        exchange, trader = (
            await net.host("exchange", "0", "1"),
            await net.host("trader", "2", "floor"),
        )
        feeds = []
        for index, group in enumerate(groups):
            source = address_like(exchange.interfaces[index], group)
            opened = closing(await listener(trader, group, source, f"eth{index}"))
            feeds.append((group, closing(await talker(exchange, group, f"eth{index}")), opened, []))
        await until(
            lambda: [net.groups[g].members for g in groups if g in net.groups] == [["2"], ["3"]]
        )
        await net.settled()
        for number in range(60):
            if number in (20, 40):
                await (
                    net.link("trader", "2").down() if number == 20 else net.link("trader", "2").up()
                )
            for group, sender, _, _ in feeds:
                sender.sendto(bytes([number]), (group, PORT))
            await net.wait(0.002)
        for _, _, opened, heard in feeds:
            while 59 not in heard:
                heard += await hear(opened)
        a_feed, b_feed = (heard for *_, heard in feeds)
        assert (b_feed, 30 in a_feed) == (list(range(60)), False)
        assert (await cable(net, "trader", "2")).dropped[1] == 60 - len(a_feed)
        assert trader.groups == {"eth0": [groups[0]], "eth1": [groups[1]]}


@needs("ping")
async def test_a_reply_leaves_by_the_interface_that_was_asked():
    async with Network("line,nodes=3", virtual=True) as net:
        both, other = await net.host("both", "0", "2"), await net.host("other", "1")
        await net.link("both", "0").down()
        for address in both.interfaces[1][2:]:
            assert (await other.run("ping", "-c1", "-w20", address)).returncode == 0
            assert (
                await both.run("ping", "-c1", "-w20", "-Ieth1", address_like(other, address))
            ).returncode == 0


@pytest.mark.parametrize("virtual", [False, True], ids=["live", "virtual"])
async def test_a_cable_to_a_router_delays_queues_loses_and_counts_single_packets(virtual, until):
    async with Network("line,nodes=2", virtual=virtual) as net:
        a, b = await net.host("a", "0"), await net.host("b", "1")
        with await listener(b, "239.1.1.1") as opened, await talker(a, "239.1.1.1") as sender:
            await until(lambda: any(group.members for group in net.groups.values()))
            await net.settled()
            await net.link("0", "a", oneway=True).down()
            await net.link("a", "0", oneway=True).set(delay="50ms", bandwidth="100kbit", queue=59)
            await net.link("1", "b", oneway=True).set(loss=0.5)
            began = net.now
            for _ in range(100):
                sender.sendto(bytes(22), ("239.1.1.1", PORT))
            heard = [await hear(opened)]
            assert net.now - began >= 0.05
            async with asyncio.timeout(30):
                while (
                    len(heard := heard + waiting(opened)) + sum((await net.stats()).drops.values())
                    < 100
                ):
                    await net.wait(0.01)
        drops = (await net.stats()).drops
        assert (30 <= drops["queue_full"] <= 40, 15 < drops["link_loss"] < 50) == (True, True)
        assert (await cable(net, "a", "0")).dropped[0] == drops["queue_full"]


@pytest.mark.parametrize("place", ["0", "office"])
async def test_a_slow_cable_with_no_delay_takes_its_time_and_keeps_the_order(place, closing):
    """A burst is read as one train, and a lone packet after it must not overtake it."""
    async with Network("line,nodes=2") as net:
        await net.add_lan("office")
        a, b = await net.host("a", place), await net.host("b", place)
        await net.link("a", place).set(bandwidth="100kbit")
        sender, opened = closing(await a.socket()), closing(await b.socket())
        opened.bind(("", PORT))
        opened.setblocking(False)
        sender.connect((b.address, PORT))
        bodies = [bytes([number]) * 1222 for number in range(6)]  # Each takes 0.1 s.
        began = net.now
        sender.send(bodies[0])
        assert await hear(opened) == bodies[0]
        assert net.now - began >= 0.1
        for body in bodies[1:5]:
            sender.send(body)
        assert await hear(opened) == bodies[1]
        sender.send(bodies[5])
        assert [await hear(opened) for _ in bodies[2:]] == bodies[2:]
        assert net.now - began >= 0.6


async def test_a_join_while_the_cable_was_down_is_asked_for_when_it_is_back(until):
    async with Network("line,nodes=2", virtual=True) as net:
        group, b = await net.group("tv", "0", address="239.1.1.1"), await net.host("b", "1")
        await b.run(
            "sh", "-c", "echo 1 > /proc/sys/net/ipv4/conf/eth0/igmpv3_unsolicited_report_interval"
        )
        await net.link("b", "1").down()
        await net.router("1").kill()
        await net.router("1").start()
        await net.add_router("late")
        await net.add_link(
            "1", "late"
        )  # The router's interfaces and its cables are numbered apart.
        with await listener(b, "239.1.1.1"):
            await net.wait(0.3)
            assert group.members == []
            await net.link("b", "1").up()
            await until(lambda: group.members == ["1"])
        await net.settled()
        assert await net.check() == []


@needs("tracepath")
@pytest.mark.parametrize("name", ["b", "b.v6"])
async def test_tracepath_finds_a_narrow_link(name):
    async with Network("line,nodes=4") as net:
        a, _ = await net.host("a", "0"), await net.host("b", "3")
        await net.link("1", "2").set(mtu=1400)
        await net.link("b", "3").set(mtu=1300)
        shown = (await a.run("tracepath", name)).stdout
        assert re.search(
            r"(?s)1\.router\S* .*pmtu 1400.*3\.router\S* .*pmtu 1300.*Resume: pmtu 1300", shown
        ), shown


@needs("ping", "ip")
async def test_jumbo_frames_arrive_or_are_refused_aloud():
    async with Network("line,nodes=2", virtual=True) as net:
        a, b = await net.host("a", "0"), await net.host("b", "1")
        await a.run("ip", "link", "set", "eth0", "mtu", 9000)
        ping = "ping", "-c1", "-Mdo", "-s8000", "-W1"
        assert "Frag needed and DF set (mtu = 1500)" in (await a.run(*ping, "b")).stdout
        await net.link("b", "1").set(mtu=9000)
        await net.link("a", "0").set(mtu=9000)
        assert (await b.run(*ping, "-w20", "a.v6")).returncode == 0

        await net.link("a", "0").set(mtu=576)  # The kernel takes IPv6 off such an interface.
        await a.run("ip", "link", "set", "eth0", "mtu", 700)
        await a.run("ping", "-c1", "-s600", "-W0.1", "0.router")
        assert "link a PLACE mtu=" in await warning(net, "over_own_mtu")
        await net.link("a", "0").set(mtu="none")
        assert "mtu 1500" in (await a.run("ip", "link", "show", "eth0")).stdout
        assert (await a.run("ping", "-c1", "-w20", "b.v6")).returncode == 0


async def test_a_datagram_crosses_a_narrow_link_in_fragments(until):
    async with Network("line,nodes=3") as net:
        await net.link("0", "1").set(mtu=576)
        a, b = await net.host("a", "0"), await net.host("b", "2")
        with await listener(b, "239.1.1.1") as opened:
            await until(lambda: any(group.members for group in net.groups.values()))
            await net.settled()
            await say(a, "239.1.1.1", bytes(1000))  # Linux forbids fragmenting one that fits eth0.
            assert "MTU of 576" in await warning(net, "too_big")
            await say(a, "239.1.1.1", large := bytes(range(256)) * 20)
            assert await hear(opened) == large


async def test_what_is_listed_and_what_is_refused():
    async with Network("line,nodes=2", virtual=True) as net:
        session = Session(net)
        await session.run("lan office add")
        made = (await session.run("host h 1 office")).data
        assert (made["address"], made["address6"], made["interfaces"][1]) == (
            "10.1.1.2",
            "fd00:0:0:1::2",
            {"name": "eth1", "place": "office", "address": "172.16.0.2", "address6": "fd00:0:1::2"},
        )
        await session.run("link h office mtu=1400")
        links = (await session.run("links")).data["links"]
        assert [(link["a"], link["b"], link["mtu"]) for link in links[1:]] == [
            ("h", "1", None),
            ("h", "office", 1400),
        ]
        for line, error in {
            "host g 0 0": "none twice",
            "host g 0 nowhere": "nowhere",
            "link h 0 down": "linked only to '1'.*'office'",
            "link h 1 mtu=575": "from 576 to 9,000",
            "link 0 1 mtu=9001": "from 576 to 9,000",
            "link h 1 mtu=1400 oneway": "both directions",
            "router 1 remove": "has the host 'h'",
            "lan office remove": "has the host 'h'",
        }.items():
            with pytest.raises(InputError, match=error):
                await session.run(line)


async def test_a_host_may_have_a_routers_name():
    async with Network("abilene", virtual=True) as net:
        await net.host("Denver", "Denver")
        await net.host("Houston", "Seattle")
        for ends in (("Denver", "Denver"), ("Denver", "Seattle"), ("Houston", "Seattle")):
            await net.link(*ends).down()
        await net.add_link("Houston", "Seattle")
        cut = [{link.a, link.b} for link in await net.links() if not link.up]
        assert cut == [{"Denver", "Seattle"}, {"Denver"}, {"Houston", "Seattle"}]


@needs("iperf", "tracepath")
async def test_the_manuals_examples():
    outputs = []
    for script in re.findall(r"```mcastlab\n(.*?)```", MANUAL, re.DOTALL):
        async with Network("abilene", processes=2) as net:
            session = Session(net)
            outputs.append(
                [(await session.run(line)).data.get("output") for line in script.splitlines()]
            )
    (*_, a_feed, b_feed), (*_, path) = outputs
    lost = [int(re.search(r"(\d+)/ *\d+ \(", feed)[1]) for feed in (a_feed, b_feed)]
    assert (lost[0] > 0, lost[1], "pmtu 1400" in path) == (True, 0, True)
