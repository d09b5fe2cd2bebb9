"""Captures with `format=ip`, as tshark reads them with no script of ours."""

import subprocess
from collections import Counter

import pytest

from controller import InputError, Network
from controller.commands import Session
from router.algorithms import BUILT_IN
from tests.controller.hosts.sockets import hear, listener, say
from tests.controller.traffic.test_pcap import needs_tshark
from tests.namespaces import HOSTS_WORK
from tests.router.protocols.pim.labs import lab

pytestmark = needs_tshark
CHECKS = "-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE"
HELLO, REGISTER, REGISTER_STOP, JOIN_PRUNE, ASSERT, GRAFT, GRAFT_ACK, STATE_REFRESH = "01235679"


def read(path, *fields, only="frame", options=()):
    command = [
        "tshark",
        "-n",
        *options,
        "-r",
        path,
        *CHECKS,
        "-Y",
        only,
        "-Tfields",
        *(f"-e{f}" for f in fields),
    ]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [line.split("\t") for line in lines]


def counts(path):
    """The data packets, and the PIM messages by type. Every frame must be sound."""
    rows = read(
        path,
        "pim.type",
        "udp.dstport",
        "_ws.expert.severity",
        "pim.cksum.status",
        "udp.checksum.status",
        "ip.checksum.status",
    )
    worst = max(int(each or 0) for row in rows for each in row[2].split(","))
    assert worst < 0x0060_0000  # That is a warning.
    for _, _, _, pim, *others in rows:  # tshark does not check the dummy inside a Null-Register.
        assert {pim[:1], *",".join(others).split(",")} <= {"", "1"}
    assert all(kind or port for kind, port, *_ in rows)
    return sum(bool(port) for _, port, *_ in rows), Counter(kind[:1] for kind, *_ in rows if kind)


@pytest.mark.parametrize(("virtual", "address"), [(True, None), (False, None), (True, "ff05::1")])
async def test_the_three_phases_of_sparse_mode(virtual, address, tmp_path):
    path = tmp_path / "c.pcapng"
    async with Network("abilene", virtual=virtual, processes=2, pcap=path, pcap_format="ip") as net:
        group = await net.group("tv", "Seattle", "pim-sm", rp="Houston", address=address)
        await net.wait(0.6)  # For every router's next hello, which is now over IPv6 too.
        await group.join("New York")
        await group.send(count=20, rate=100)
        await net.wait(57 if virtual else 0)  # For a Null-Register, and the second Hello.
        await net.settled()
        messages, links = (await net.stats()).messages, await net.links()
    data, kinds = counts(path)
    assert data == sum(sum(link.packets) for link in links)
    assert (kinds[JOIN_PRUNE], kinds[REGISTER_STOP]) == (
        messages["join_prune"],
        messages["register_stop"],
    )
    assert (kinds[REGISTER] > 0, kinds[HELLO]) == (
        True,
        2 * len(links) * (2 if address else 1) * (2 if virtual else 1),
    )
    null_registers = read(path, "frame.number", only="pim.register_flag.null_register == 1")
    assert len(null_registers) == messages.get("null_register", 0) >= virtual
    if address is None:
        rp = f"10.1.{net.topology.nodes.index('Houston')}.1"
        first, *_ = read(
            path, "ip.src_host", "ip.dst", "pim.join_ip", only="pim.type == 3", options=("-Nn",)
        )
        assert first == ["New York", "224.0.0.13", rp]
        assert read(path, "ip.dst", only="pim.type == 1")[0] == [f"{rp},239.192.0.1"]
        assert read(path, "frame.number", only="pim.prune_ip && pim.source_addr.flags == 0x05")


@pytest.mark.parametrize("virtual", [True, False])
@pytest.mark.parametrize("algorithm", ["pim-sm", "pim-dm"])
async def test_an_assert_on_a_lan(algorithm, virtual, tmp_path):
    async with lab("RP-X:1 S-Y:20 S-RP:19.5", virtual=virtual, lan="Y Z W X") as net:
        await Session(net).run(f"capture Z lan {tmp_path}/c.pcap format=ip")
        options = {"rp": "RP"} if algorithm == "pim-sm" else {}
        group = await net.group("g", "S", algorithm, period=6, **options)
        await group.join("Z", "W")
        await group.send(count=5, rate=50)
        await net.settled()
        asserts = (await net.stats()).messages["assert"]
        cable = next(link for link in await net.links() if (link.a, link.b) == ("Z", "lan"))
    data, kinds = counts(tmp_path / "c.pcap")
    assert (data, kinds[ASSERT]) == (sum(cable.packets), asserts)
    claims = read(
        tmp_path / "c.pcap", "ip.src", "eth.src", "pim.rpt", "pim.metric", only="pim.type == 5"
    )
    assert ["172.16.0.2", "02:00:ac:10:00:02", "0", "20"] in claims


@pytest.mark.parametrize("loss", [0, 0.2])
async def test_dense_modes_messages_are_each_shown_once_even_if_they_are_resent(loss, tmp_path):
    async with Network(
        "ring,nodes=5", virtual=True, pcap=tmp_path / "c.pcap", pcap_format="ip"
    ) as net:
        await net.add_lan("lan")
        for router in "234":
            await net.add_link(router, "lan")
        group = await net.group("g", "0", "pim-dm")
        await net.settled()
        await group.send(count=3)
        for link in net.topology.links[:5]:
            await net.link(link.a, link.b).set(loss=loss, duplicate=loss)
        await group.join("2", "3")
        await net.wait(70)
        await net.settled()
        stats = await net.stats()
    _, kinds = counts(tmp_path / "c.pcap")
    sent = Counter(stats.messages)
    assert (bool(stats.counters.get("resent_segments")), sent["dense_graft"] > 0) == (
        bool(loss),
        True,
    )
    assert [kinds[each] for each in (JOIN_PRUNE, GRAFT, GRAFT_ACK, STATE_REFRESH, ASSERT)] == [
        sent["dense_prune"] + sent["dense_join"],
        *(sent[each] for each in ("dense_graft", "graft_ack", "state_refresh", "assert")),
    ]


async def test_any_algorithms_data_is_udp_to_its_group(tmp_path):
    async with Network(
        "ring,nodes=4", virtual=True, pcap=tmp_path / "c.pcap", pcap_format="ip"
    ) as net:
        for name in BUILT_IN:
            group = await net.group(name, "0", name)
            await group.join("2")
            await group.send(count=2, sender="1")
        await net.pingall()
        crossings = sum(sum(link.packets) for link in await net.links())
    assert counts(tmp_path / "c.pcap")[0] == crossings


@pytest.mark.skipif(not HOSTS_WORK, reason="this system refuses user namespaces")
@pytest.mark.parametrize("group", ["232.1.1.1", "ff3e::1"])
async def test_hosts_reports_and_packets_are_shown_as_they_are(group, tmp_path):
    ip = "ipv6" if ":" in group else "ip"
    async with lab("S-A", lan="A B") as net:
        studio, viewer = await net.host("studio", "S"), await net.host("viewer", "lan")
        for name, ends in {
            "cable": ("B", "lan"),
            "link": ("S", "A"),
            "host": ("viewer", "lan"),
        }.items():
            await net.link(*ends).capture(tmp_path / f"{name}.pcap", format="ip")
        source = studio.address6 if ":" in group else studio.address
        with await listener(viewer, group, source) as opened:
            while not any(each.members for each in net.groups.values()):
                await net.wait(0.01)
            await net.settled()
            await say(studio, group, b"tick")
            await hear(opened)
            await Session(net).run(f"expect {group} delivered")  # It waits for every copy.
    join = "pim.join_ip6" if ":" in group else "pim.join_ip"
    assert read(tmp_path / "link.pcap", join, only=join) == [[source]]
    reported = "icmpv6.mldr.mar.multicast_address" if ":" in group else "igmp.maddr"
    for name in ("cable", "host"):
        path = tmp_path / f"{name}.pcap"
        reports = read(
            path,
            "eth.src",
            only=f"{reported} == {group}",
        )
        assert reports[0] == ["02:00:ac:10:00:04"]
        assert read(path, f"{ip}.src", "udp.checksum.status", only="udp") == [[source, "1"]]


async def test_an_unknown_format_is_refused_and_no_file_is_made(tmp_path):
    with pytest.raises(InputError, match="unknown capture format 'IPv4'"):
        Network("abilene", pcap=tmp_path / "a.pcap", pcap_format="IPv4")
    async with Network("line,nodes=2", virtual=True) as net:
        with pytest.raises(InputError, match="format"):
            await Session(net).run(f"capture 0 1 {tmp_path}/b.pcap format=eth")
    assert list(tmp_path.iterdir()) == []
