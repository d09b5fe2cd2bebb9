"""An unpaced send loses nothing, however little room the kernel gives a socket."""

import os
import signal

import pytest

from controller import Network


@pytest.mark.parametrize(
    ("limit", "algorithm", "count", "size"),
    [
        (212_992, "radius", 2000, 64),
        (212_992, "radius", 20, 60_000),
        pytest.param(4096, "radius", 30, 1000, marks=pytest.mark.ci),
        (4096, "wave", 100, 5000),
    ],
)
async def test_an_unpaced_send_loses_nothing(limit, algorithm, count, size, monkeypatch):
    monkeypatch.setenv("MCASTLAB_SOCKET_BUFFER", str(limit))
    async with Network("waxman,nodes=40,degree=6", unshaped=True) as net:
        group = await net.group("g", "0", algorithm)
        await group.join(*map(str, range(1, 21)))
        report = await group.send(count=count, size=size)
        assert (set(report.delivered.values()), report.duplicates) == ({count}, 0)


async def test_a_report_names_the_limit_that_cost_packets():
    async with Network("line,nodes=2", unshaped=True) as net:
        group = await net.group("g", "0", "wave")
        await group.join("1")
        receiver = (await net.nodes())[1].pid
        await group.stream(rate=500, size=20_000)
        os.kill(receiver, signal.SIGSTOP)
        await net.wait(0.3)  # The length of the stall.
        os.kill(receiver, signal.SIGCONT)
        report = await group.stop_stream()
        assert (await net.stats()).counters["socket_overflows"] > 0
    assert report.drops == {"never_received": report.lost}
    assert "sysctl -w net.core.rmem_max=" in report.warnings[-1]
