"""Reports are measurements, on both clocks."""

import asyncio
import json
import signal
import subprocess
import sys

import pytest

from controller import Network
from controller.commands import Session

both_clocks = pytest.mark.parametrize("virtual", [True, False], ids=["virtual", "live"])


async def last_report(script, *, virtual=True, topology="line,nodes=2"):
    async with Network(topology, virtual=virtual) as net:
        session = Session(net)
        for line in ["group g 0 wave", *script.split(";"), "stream g stop"]:
            await session.run(line)
        return net.groups["g"].last_report


async def test_a_backlog_leaves_at_the_new_rate():
    report = await last_report(
        "link 0 1 bandwidth=100kbit; join g 1; stream g rate=100 size=1000; wait 10s;"
        "link 0 1 bandwidth=100Mbit; wait 0.08s"
    )
    assert (report.lost, report.seconds) == (0, pytest.approx(10.08, abs=0.002))


async def test_a_cut_loses_the_backlog():
    report = await last_report(
        "link 0 1 bandwidth=100kbit; join g 1; stream g rate=100 size=1000; wait 5s;"
        "link 0 1 down; wait 1s; link 0 1 up"
    )
    assert (report.delivered, report.drops) == ({"1": 62}, {"link_down": 439, "no_branch": 100})


async def test_the_longest_gap_under_overload_is_one_packets_time():
    report = await last_report(
        "link 0 1 bandwidth=1Mbit; join g 1; stream g rate=1000 size=1000; wait 5s;"
        "link 0 1 bandwidth=10Mbit; wait 5s"
    )
    assert (report.longest_gap, report.drops) == ({"1": 8}, {"queue_full": report.lost})


async def test_every_loss_of_an_outage_has_a_cause():
    report = await last_report(
        "join g 1; stream g rate=100; wait 1s; link 0 1 down; wait 1s; link 0 1 up; wait; wait 1s"
    )
    assert (report.lost, report.drops) == (116, {"link_down": 1, "no_branch": 115})


async def test_a_backlog_follows_the_link_live():
    """At the old rate, the backlog would take over half an hour."""
    # Small packets, so that all of it fits the socket of a receiver that is short of CPU.
    start = "link 0 1 bandwidth=100bit; join g 1; stream g rate=1000 size=100; wait 0.3s;"
    faster = await last_report(start + "link 0 1 bandwidth=100Mbit", virtual=False)
    assert (faster.lost, faster.delivered["1"]) == (0, faster.sent)
    for fault, cause in (("link 0 1 down", "link_down"), ("router 0 kill", "router_down")):
        report = await last_report(start + fault, virtual=False)
        assert report.drops[cause] > 250
        assert sum(report.drops.values()) == report.lost == report.sent


@both_clocks
@pytest.mark.parametrize("victim", ["0", "1", "2"])
async def test_drops_add_up_through_a_crash(virtual, victim):
    report = await last_report(
        "link 0 1 delay=30ms; link 1 2 delay=30ms; join g 2; stream g rate=500; wait 0.2s;"
        f"router {victim} kill; wait 0.1s; router {victim} start; wait; wait 0.1s",
        virtual=virtual,
        topology="line,nodes=3",
    )
    assert sum(report.drops.values()) == report.lost == report.sent - report.delivered["2"] > 0
    assert "passed_by" not in report.drops


async def test_a_leave_excuses_what_is_queued_but_not_what_was_dropped():
    report = await last_report(
        "link 0 1 bandwidth=100kbit queue=10; join g 1; stream g rate=100 size=1000; wait 0.995s;"
        "leave g 1; wait 2s"
    )
    assert report.delivered == {"1": 12}  # Of 100, and 11 are on the link.
    assert (report.lost, report.drops) == (77, {"queue_full": 77})


async def test_packets_that_only_go_to_other_members_are_counted():
    report = await last_report(
        "join g 1 2; stream g rate=100; wait 1.005s; link 1 2 down; wait 1s",
        topology="line,nodes=3",
    )
    assert (report.loss, report.drops) == ({"1": 0, "2": 100}, {"passed_by": 100})
    assert report.longest_gap == {"1": 10, "2": 1000}


@both_clocks
async def test_a_cancelled_send_keeps_its_report(virtual):
    async with Network("line,nodes=2", virtual=virtual) as net:
        await net.link("0", "1").set(bandwidth="100kbit", queue=100_000)
        group = await net.group("g", "0", "wave")
        await group.join("1")
        sending = asyncio.create_task(group.send(count=10**6, rate=1000, size=1000))
        await net.wait(0.5)
        sending.cancel()
        with pytest.raises(asyncio.CancelledError):
            await sending
        report = group.last_report
        assert (report.lost, report.drops) == (0, {})
        assert 0 < report.delivered["1"] < report.sent / 10


def test_ctrl_c_prints_the_report(tmp_path, application):
    receiver = application()
    receiver.socket.settimeout(30)
    script = f"group g 0 wave\njoin g 1\negress g 1 {receiver.port}\nsend g count=99999 rate=100\n"
    (tmp_path / "script.txt").write_text(script)
    main = "import sys; from controller.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", main, "run", "line,nodes=2", tmp_path / "script.txt", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
        receiver.socket.recv(100)
        run.send_signal(signal.SIGINT)
        last = json.loads(run.stdout.readlines()[-1])
    assert (run.returncode, last["command"], last["lost"]) == (130, "send", 0)
    assert last["delivered"]["1"] > 0
