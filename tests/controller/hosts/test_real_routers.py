"""Real routers at the edge. FRR runs unmodified, in User-Mode Linux on a host."""

import asyncio
import contextlib
import os
import pty
import re
from pathlib import Path

import pytest

from controller import InputError, Network
from controller.commands import Session
from tests.controller.hosts.sockets import PORT, hear, listener, needs, talker, waiting
from tests.sizes import slow

DOCS = Path(__file__).parents[3] / "docs"
UML = DOCS / "examples/uml.sh"
IN_A_GUEST = "bash", UML, "bash", DOCS / "examples/frr.sh", DOCS / "examples/frr.conf"
needs_frr = needs("linux.uml", "/usr/lib/frr/pimd", "vtysh", "ip")
EDGE = "New York"


@contextlib.asynccontextmanager
async def streaming(host, group):
    async def send(opened):
        while True:
            opened.sendto(bytes(1316), (group, PORT))
            await asyncio.sleep(0.02)

    with await talker(host, group) as opened:
        task = asyncio.create_task(send(opened))
        try:
            yield
        finally:
            task.cancel()


class Frr:
    """FRR on a host, with its shell on a terminal."""

    def __init__(self, host):
        self._host = host

    async def start(self):
        self._terminal, theirs = pty.openpty()
        os.set_blocking(self._terminal, False)
        self._process = await self._host.start(*IN_A_GUEST, terminal=theirs)
        os.close(theirs)
        await self._read_until(r"(?s)FRR is running.*# $")

    async def show(self, what):
        os.write(self._terminal, f"show {what}\n".encode())
        return await self._read_until(rf"(?s){what}.*# $")

    async def kill(self):
        self._process.kill()
        await self._process.wait()
        os.close(self._terminal)

    async def _read_until(self, pattern):
        seen = ""
        try:
            async with asyncio.timeout(90):
                while not re.search(pattern, seen):
                    with contextlib.suppress(BlockingIOError):
                        seen += os.read(self._terminal, 4096).decode(errors="replace")
                    await asyncio.sleep(0.02)
        except TimeoutError, OSError:
            pytest.fail(f"FRR did not say {pattern}, but: {seen}")
        return seen


async def hears_anew(opened):
    waiting(opened)
    for _ in range(10):
        await hear(opened)


@needs_frr
@pytest.mark.ci
@pytest.mark.parametrize("algorithm", ["pim-sm", *slow("wave")])
async def test_frr_as_a_neighbour(algorithm, until):
    async with Network("abilene", processes=2) as net:
        inward = await net.group("in", "Seattle", algorithm, address="239.1.1.1")
        await net.group("out", "Denver", algorithm, address="239.2.2.2")
        await net.add_lan("office", snooping=True)
        frr = Frr(edge := await net.host("edge", EDGE, "office", router=True))
        desk, far = await net.host("desk", "office"), await net.host("far", "Seattle")
        await frr.start()
        ours = edge.address.removesuffix("2") + "1"
        await until(lambda: any(e.details.get("neighbor") == "edge" for e in net.events))
        assert re.search(rf"eth0 +{ours} ", await frr.show("ip pim neighbor"))

        async with (
            streaming(far, "239.1.1.1"),
            streaming(desk, "239.2.2.2"),
            streaming(desk, "232.3.3.3"),
        ):
            with (
                await listener(desk, "239.1.1.1") as behind,
                await listener(far, "239.2.2.2") as registered,
                await listener(far, "232.3.3.3", desk.address) as named,
            ):

                async def all_flow():
                    for each in (behind, registered, named):
                        await hears_anew(each)

                await all_flow()
                entries = {
                    (e.group, e.source, e.incoming, *e.outgoing)
                    for e in await net.mroute(EDGE)
                    if "E" in e.flags
                }
                assert entries >= {("in", "*", None, "edge"), ("out", desk.address, "edge")}
                assert "RegP" in await frr.show("ip pim upstream")  # Its Registers have stopped.
                assert "pim_unsupported" not in (await net.stats()).drops

                await net.router(EDGE).kill()
                await net.router(EDGE).start()
                await net.settled()
                await all_flow()

                await frr.kill()
                await frr.start()
                await all_flow()
            await until(lambda: not inward.members)
            await net.settled()
            assert (await inward.tree()).links == []


PROXY = "phyint eth0 upstream\naltnet 10.0.0.0/8\nphyint eth1 downstream\n"
STATIC_ROUTE = "mgroup from eth0 group 239.1.1.1\nmroute from eth0 group 239.1.1.1 to eth1\n"


@needs("linux.uml", "ip")
@pytest.mark.ci
@pytest.mark.parametrize(
    ("command", "settings"),
    [
        pytest.param([path, *options], settings, id=Path(path).name, marks=needs(path))
        for path, options, settings in (
            ("/usr/sbin/igmpproxy", ["-n"], PROXY),
            ("/usr/sbin/smcrouted", ["-n", "-f"], STATIC_ROUTE),
        )
    ],
)
async def test_a_router_that_speaks_no_pim_needs_only_the_routing(command, settings, tmp_path):
    (tmp_path / "settings").write_text(settings)
    async with Network("line,nodes=3") as net:
        await net.add_lan("office")
        edge = await net.host("edge", "2", "office", router=True)
        desk, far = await net.host("desk", "office"), await net.host("far", "0")
        guest = await edge.start("bash", UML, *command, tmp_path / "settings", merged=True)
        async with streaming(far, "239.1.1.1"):
            with await listener(desk, "239.1.1.1") as behind:
                async with asyncio.timeout(120):  # The guest must boot, and the proxy must query.
                    await asyncio.get_running_loop().sock_recv(behind, 1)
                await hears_anew(behind)
        guest.kill()
        assert b"wrong VIF" not in await guest.stdout.read()  # It did not hear its own packets.


@needs_frr
@needs("iperf")
@pytest.mark.ci
async def test_the_manuals_example(monkeypatch, until):
    page = (DOCS / "real-routers.md").read_text()
    script = re.search(r"```mcastlab\n(.*?)wait 10s", page, re.DOTALL)[1]
    in_a_guest = re.search(r"^    (on edge .*)", page, re.MULTILINE)[1]
    monkeypatch.chdir(DOCS / "examples")
    async with Network(re.search(r"mcastlab shell (\S+)`", page)[1]) as net:
        session = Session(net)
        for line in (
            re.sub(r"on edge .*", in_a_guest, script).replace("-t 30", "-t 200").splitlines()
        ):
            await session.run(line)
        async with asyncio.timeout(120):
            while "connected with" not in session.jobs[1].output:
                await asyncio.sleep(0.05)
        shown = (await session.run("events count=99")).text + (await session.run("mroute 7")).text
        assert re.search(
            r"(?s)neighbor_up +neighbor=edge.*tree=\(\*,239.1.1.1\).*real router", shown
        )


@needs("ping", "traceroute")
async def test_the_lans_behind_it_are_routed_before_any_daemon_runs():
    async with Network("line,nodes=2", virtual=True) as net:
        await net.add_lan("office")
        desk = await net.host("desk", "office")
        edge, far = await net.host("edge", "1", "office", router=True), await net.host("far", "0")
        assert [each.address for each in edge.interfaces] == ["10.1.1.2", "172.16.0.1"]
        for _ in range(2):
            await net.settled()
            assert (await desk.run("ping", "-c1", "-w20", "far.v6")).returncode == 0
            hops = re.findall(
                r"^ \d +(\S+)", (await far.run("traceroute", "-q1", "-N1", "desk")).stdout, re.M
            )
            assert hops == ["0.router", "1.router", "edge", "desk"]
            await net.router("1").kill()
            await net.router("1").start()


async def test_whatever_would_make_it_more_than_a_stub_is_refused():
    async with Network("line,nodes=2", virtual=True) as net:
        session = Session(net)
        for line in (
            "lan office add",
            "lan ours add",
            "link 0 ours add",
            "host edge 1 office router=true",
        ):
            await session.run(line)
        for line, error in {
            "host two 0 1 router=true": "second router of ours.*stub",
            "host two 1 ours router=true": "has another router.*stub",
            "host two 1 office router=true": "has another router.*stub",
            "host two ours router=true": "one of our routers, not a LAN",
            "link 0 office add": "behind 'edge', which is a stub",
            "group g 0 pim-sm rp=edge": "only a stub, and cannot be .* RP",
            "host two 0 router=perhaps": "router",
        }.items():
            with pytest.raises(InputError, match=error):
                await session.run(line)
        assert list(net.hosts) == ["edge"]
