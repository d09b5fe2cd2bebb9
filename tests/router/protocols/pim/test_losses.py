"""Where the RFCs' own rules lose or loop packets, as docs/pim.md says."""

from controller.network.group import unexcused
from tests.router.protocols.pim.labs import entry, hosts_listen, lab, winners


async def test_a_router_holds_the_senders_tree_back_until_an_assert():
    """Z has both trees come by the LAN, from RP and from S. M has joined only the sender's."""
    async with lab("Z-M", lan="RP S Z") as net:
        group = await net.group("g", "S", "pim-sm", rp="RP")
        await group.join("Z")
        await group.join("M", senders=["S"])
        assert await net.check() == []
        assert (await group.send(count=5)).delivered == {"Z": 5, "M": 4}
        assert (await winners(net, "S"))["Z"] == "S"
        assert (await group.send(count=5)).lost == 0


async def test_with_no_second_copy_there_is_no_assert_and_it_holds_back_for_good():
    async with lab("Z-M X-RP", lan="X S Z") as net:
        group = await net.group("g", "S", "pim-sm", rp="RP")
        await group.join("X")
        await group.stream(rate=1)
        await net.wait(10)  # X is now on the sender's tree, and so puts nothing on the LAN.
        await group.join("Z")
        await group.join("M", senders=["S"])
        await net.wait(1000)
        assert "T" not in (await entry(net, "Z", "S")).flags
        report = await group.stop_stream()
        assert (report.delivered["M"], report.loss["Z"], await net.check()) == (0, 0, [])


async def test_the_excuse_ends_with_the_send_that_was_held_back():
    async with lab("Z-M", lan="RP S Z") as net:
        group = await net.group("g", "S", "pim-sm", rp="RP")
        await group.join("Z")
        await group.join("M", senders=["S"])
        excused = []
        for _ in range(2):
            await group.send(count=5)
            excused.append(not await unexcused(group, "S", ["M"]))
        assert excused == [True, False]


async def test_a_packet_circles_through_a_lan_until_the_assert():
    """The designated router, Y, reaches S by way of Z, which reaches it by way of the LAN."""
    async with lab("S-X Z-Y", lan="X Z Y") as net:
        await net.link("Y", "lan").set(cost=50)
        await net.link("X", "lan").set(delay=10)
        await net.settled()
        group = await net.group("g", "S", "pim-ssm")
        await hosts_listen(net, group, "lan", ["S"])
        assert 10 < (await group.send()).transmissions < 64
        await net.settled()
        assert (await group.send()).transmissions == 2


async def test_a_stream_loses_packets_at_the_second_rp_until_it_has_joined_the_sender():
    async with lab("S-A A-X X-Y Y-B B-M") as net:
        group = await net.group("g", "S", "pim-sm", rp="A,B", spt="never")
        await group.join("M")
        report = await group.send(count=100, rate=1000)
        assert 0 < report.lost < 10
        assert (await group.send(count=100, rate=1000)).lost == 0
