"""Seconds until Mininet has built the network, and until babeld has every route in every kernel.

It runs as root, in network and process namespaces of its own, on the Python that has Mininet.
"""

import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from mininet.net import Mininet

TIMEOUT = 300


def main(size: int, links: list[tuple[int, int, int]], folder: str) -> list[float]:
    # Skip Mininet's setup, which would raise kernel limits for the whole machine and leave them so.
    Mininet.inited = True
    start = time.perf_counter()
    net = Mininet(controller=None, build=False)
    hosts = [net.addHost(f"r{number}", ip=None) for number in range(size)]
    for a, b, _ in links:
        net.addLink(hosts[a], hosts[b])
    built = time.perf_counter() - start

    for number, host in enumerate(hosts):
        address = f"10.0.{number // 250}.{number % 250 + 1}/32"
        setup = [f"ip address add {address} dev {name}" for name in host.intfNames()]
        files = f"-I {folder}/{number}.pid -S {folder}/{number}.state -L {folder}/{number}.log"
        interfaces = " ".join(host.intfNames())
        host.cmd("; ".join([*setup, f"babeld -D -c /dev/null -h 1 -H 1 {files} {interfaces}"]))
    waiting = hosts
    while waiting := [host for host in waiting if _routes(host) < size - 1]:
        if time.perf_counter() - start > TIMEOUT:
            raise SystemExit(f"babeld had not converged after {TIMEOUT} s")
        time.sleep(0.1)
    return [built, time.perf_counter() - start]


def _routes(host: Any) -> int:
    rows = Path(f"/proc/{host.pid}/net/route").read_text().splitlines()[1:]
    return sum(not row.startswith("*") for row in rows)  # A star marks an unreachable route.


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
        print(main(int(sys.argv[1]), json.load(sys.stdin), temporary))
