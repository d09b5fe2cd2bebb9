"""What a host has to itself, what it shares with the machine, and its ordinary needs."""

import json
import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from controller import Network
from tests.controller.hosts.sockets import PORT, hear, listener, needs, say, talker, warning


@pytest.fixture
async def net():
    async with Network("line,nodes=4", virtual=True) as net:
        for name, place in {"a": "0", "twin": "0", "c": "2", "d": "3"}.items():
            await net.host(name, place)
        yield net


async def output(host, *argv):
    done = await host.run(*argv)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


async def test_shared_memory_and_run_are_each_hosts_own(net):
    a, twin, *_ = net.hosts.values()
    name = f"mcastlab-{os.getpid()}"
    for host in (a, twin):
        await output(host, "mkdir", f"/dev/shm/{name}", f"/run/{name}")
    assert not Path("/dev/shm", name).exists()
    assert await output(a, "ls", "/dev/shm") == f"{name}\n"  # A later program sees it.
    identities = {await output(host, "readlink", "/proc/self/ns/ipc") for host in (a, twin)}
    assert len(identities | {f"{Path('/proc/self/ns/ipc').readlink()}\n"}) == 3


@pytest.mark.skipif(not Path("/etc/machine-id").exists(), reason="this machine has no id")
async def test_each_host_has_a_machine_id(net):
    ids = {await output(host, "cat", "/etc/machine-id") for host in net.hosts.values()}
    assert (len(ids | {Path("/etc/machine-id").read_text()}), {*map(len, ids)}) == (5, {33})


async def test_the_users_files_and_desktop_stay_in_reach(tmp_path, monkeypatch):
    """A runtime folder has the sockets of the display and the sound. It is usually in /run."""
    with (
        tempfile.TemporaryDirectory(dir="/dev/shm") as runtime,
        socket.socket(socket.AF_UNIX) as server,
    ):
        monkeypatch.setenv("XDG_RUNTIME_DIR", runtime)
        server.bind(f"{runtime}/pulse")
        server.listen()
        async with Network("line,nodes=2", virtual=True) as net:
            host = await net.host("a", "0")
            connect = f"import socket; socket.socket(socket.AF_UNIX).connect('{runtime}/pulse')"
            await output(host, sys.executable, "-c", connect)
            await output(host, "touch", tmp_path / "made")
            assert await output(host, "id", "-un") == subprocess.check_output(
                ["id", "-un"], text=True
            )
    assert (tmp_path / "made").stat().st_uid == os.getuid()


@needs("xvfb-run", "xauth", "ffplay")
def test_ffplay_can_use_an_x_display_that_wants_a_cookie(tmp_path):
    (tmp_path / "play.txt").write_text(
        "host a 0\non a timeout 60 ffplay -v error -autoexit -f lavfi -i testsrc=duration=0.2"
    )
    mcastlab = sys.executable, Path(__file__).parents[3] / "mcastlab.py"
    command = ["xvfb-run", "-a", *mcastlab, "run", "line,nodes=2", tmp_path / "play.txt", "--json"]
    settings = os.environ | {"SDL_VIDEODRIVER": "x11", "SDL_AUDIODRIVER": "dummy"}
    played = json.loads(subprocess.check_output(command, env=settings).splitlines()[-1])
    assert (played["exit"], played["output"].strip()) == (0, "")


async def test_a_name_is_ipv4_unless_it_says_otherwise_and_an_unknown_one_is_final(net):
    program = """
import socket, sys
for name in sys.argv[1:]:
    try:
        print(*{each[4][0] for each in socket.getaddrinfo(name, 0)})
    except socket.gaierror as error:
        print(error.errno)
"""
    a, _, _, d = net.hosts.values()
    found = await output(a, sys.executable, "-c", program, "d", "d.v6", "localhost", "nosuch")
    assert found.split() == [d.address, d.address6, "127.0.0.1", str(socket.EAI_NONAME)]


async def test_a_broadcast_reaches_the_hosts_of_the_same_router(net):
    a, twin, *_ = net.hosts.values()
    with await twin.socket() as opened, await a.socket() as sender:
        opened.bind(("", PORT))
        opened.setblocking(False)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        for address in ("10.1.0.255", "255.255.255.255"):
            sender.sendto(address.encode(), (address, PORT))
            assert await hear(opened) == address.encode()


@needs("ip", "ping")
@pytest.mark.parametrize("second", ["10.1.0.200", "fd00::1:2345"])
async def test_a_second_address_is_found_from_near_and_far(net, second):
    a, twin, _, d = net.hosts.values()
    await output(a, "ip", "addr", "add", second, "dev", "eth0")
    for host in (d, twin):
        await output(host, "ping", "-c1", "-w20", second)


@needs("ip")
async def test_a_second_address_can_send_to_a_group(net, until):
    a, twin, _, d = net.hosts.values()
    await output(a, "ip", "addr", "add", "10.1.0.200/24", "dev", "eth0")
    with await listener(twin, "239.1.1.1") as near, await listener(d, "239.1.1.1") as far:
        await until(lambda: [len(group.members) for group in net.groups.values()] == [2])
        await net.settled()
        with await talker(a, "239.1.1.1") as sender:
            sender.bind(("10.1.0.200", 0))
            sender.sendto(b"tick", ("239.1.1.1", PORT))
        assert await hear(near) == await hear(far) == b"tick"


@needs("ping")
@pytest.mark.parametrize("router", ["0.router", "2.router", "2.router.v6", "fe80::1%eth0"])
async def test_a_router_answers_a_ping_in_fragments(net, router):
    await net.link("1", "2").set(delay=5, jitter=5)  # So the first fragment may come last.
    await output(net.hosts["a"], "ping", "-c5", "-i0.01", "-w20", "-s5000", router)
    assert (await net.stats()).drops == {}


@pytest.mark.parametrize("group", ["239.1.1.1", "ff05::1234"])
async def test_a_group_that_hosts_open_works_without_the_first_router(net, group, until):
    _, _, c, d = net.hosts.values()
    await net.link("0", "1").down()
    with await listener(d, group) as opened:
        await until(lambda: group in net.groups and net.groups[group].members)
        for change in (
            net.settled,
            net.router("1").kill,
            net.router("1").start,
            net.link("0", "1").up,
        ):
            await change()
            await net.settled()
            await say(c, group, b"tick")
            assert await hear(opened) == b"tick"
        await net.settled()
        assert await net.check() == []


@pytest.mark.parametrize("group", ["232.1.1.1", "ff3e::1234"])
async def test_a_join_for_any_source_is_ignored_in_the_source_specific_range(net, group, until):
    a, twin, c, _ = net.hosts.values()
    source = c.address6 if ":" in group else c.address
    with await listener(a, group) as ignored, await listener(twin, group, source) as served:
        assert f"address={group}" in await warning(net, "any_source")
        await until(lambda: group in net.groups and net.groups[group].members)
        await net.settled()
        await say(c, group, b"tick")
        assert (await hear(served), net.groups[group].algorithm) == (b"tick", "pim-ssm")
        with pytest.raises(BlockingIOError):
            ignored.recv(9)
        await net.group("mine", "2", "wave", address=group)
        await net.wait(0.5)
        await say(c, group, b"tock")
        assert await hear(ignored) == b"tock"


@pytest.mark.parametrize("group", ["224.0.0.251", "ff02::fb"])
async def test_link_local_discovery_that_reaches_nobody_is_counted_and_its_cure_named(net, group):
    a, twin, c, _ = net.hosts.values()
    with await listener(twin, group) as opened:
        await say(a, group, b"near")
        assert (await hear(opened), (await net.stats()).warnings) == (b"near", [])
    await say(c, group, b"alone")
    assert "on one LAN" in await warning(net, "link_local")
    assert (await net.stats()).drops == {"link_local": 1}


async def test_reports_that_fill_several_packets_lose_no_channel(net, closing):
    a, _, _, d = net.hosts.values()
    groups, sockets = [f"232.1.1.{number}" for number in range(1, 32)], []
    for group in groups:
        sockets.append(opened := closing(await listener(d, group, a.address)))
        for number in range(9):
            request = (
                socket.inet_aton(group) + bytes(4) + socket.inet_aton(f"10.1.0.{100 + number}")
            )
            opened.setsockopt(socket.IPPROTO_IP, 39, request)
    await net.router("3").kill()
    await net.router("3").start()  # It knows only what the host answers to its query.
    await net.wait(0.5)
    await net.settled()
    for group, opened in zip(groups, sockets, strict=True):
        await say(a, group, b"tick")
        assert await hear(opened) == b"tick"
