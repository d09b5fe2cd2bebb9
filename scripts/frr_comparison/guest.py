"""One scenario on FRR. It runs in User-Mode Linux, with only Python's standard library.

Each router and each host is a network namespace. The routes are static, so only zebra and pimd run.
"""

import contextlib
import ctypes
import json
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PORT, PACKET_INTERVAL, WATCH = 5000, 0.5, 2.0
ALL_PROTOCOLS, ADD_SOURCE_MEMBERSHIP, NO_CHECKSUM = 3, 39, 11


@contextlib.contextmanager
def inside(namespace: str) -> Iterator[None]:
    with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{namespace}") as there:
        ctypes.CDLL(None).setns(there.fileno(), 0)
        try:
            yield
        finally:
            ctypes.CDLL(None).setns(home.fileno(), 0)


def ip(namespace: str | None, *commands: str) -> None:
    where = ["-n", namespace] if namespace else []
    subprocess.run(["ip", *where, "-batch", "-"], input="\n".join(commands), text=True, check=True)


def load_module(name: str) -> None:
    """This does what insmod does, which few containers have."""
    modules = Path("/usr/lib/uml/modules", os.uname().release)
    image = next(modules.rglob(f"{name}.ko")).read_bytes()
    if ctypes.CDLL(None, use_errno=True).init_module(image, ctypes.c_ulong(len(image)), b""):
        raise OSError(ctypes.get_errno(), f"cannot load the kernel module {name}")


class Lab:
    def __init__(self, scenario: dict[str, Any]) -> None:
        self.scenario = scenario
        self.routers: list[str] = scenario["routers"]
        self.subnets = {router: f"10.1.{number}" for number, router in enumerate(self.routers)}
        self.addresses: dict[tuple[str, str], str] = {}  # Of a router, on its link to another.
        self.members: dict[tuple[str, str], socket.socket] = {}

    def build(self) -> None:
        for router, subnet in self.subnets.items():
            ip(None, f"netns add {router}", f"netns add h{router}")
            with inside(router):
                Path("/proc/sys/net/ipv4/ip_forward").write_text("1")
            ip(router, "link set lo up", f"link add host type veth peer name eth0 netns h{router}")
            ip(router, f"address add {subnet}.1/24 dev host", "link set host up")
            ip(f"h{router}", f"address add {subnet}.2/24 dev eth0", "link set eth0 up")
            ip(f"h{router}", f"route add default via {subnet}.1")
        for number, (a, b, _) in enumerate(self.scenario["links"]):
            ip(a, f"link add {b} type veth peer name {a} netns {b}")
            for end, (near, far) in enumerate([(a, b), (b, a)], 1):
                self.addresses[near, far] = f"10.0.{number}.{end}"
                ip(
                    near,
                    f"address add {self.addresses[near, far]}/24 dev {far}",
                    f"link set {far} up",
                )

    def route(self, next_hops: dict[str, dict[str, str]]) -> None:
        for router, table in next_hops.items():
            routes = ((self.subnets[to], self.addresses[hop, router]) for to, hop in table.items())
            ip(router, *(f"route replace {subnet}.0/24 via {hop}" for subnet, hop in routes))

    def start_frr(self) -> None:
        for router in self.routers:
            folder = Path("/run/frr", router)
            folder.mkdir(parents=True)
            folder.chmod(0o777)
            links = [
                f"interface {far}\n ip pim\n" for near, far in self.addresses if near == router
            ]
            rp = f"ip pim rp {self.subnets[self.scenario['rp']]}.1 239.0.0.0/8\n"
            settings = {
                "zebra": "",
                "pimd": rp + "".join(links) + "interface host\n ip pim\n ip igmp\n",
            }
            for daemon, text in settings.items():
                (folder / f"{daemon}.conf").write_text(text)
                command = [
                    f"/usr/lib/frr/{daemon}",
                    "-d",
                    "-N",
                    router,
                    "-P0",
                    "-f",
                    f"{folder}/{daemon}.conf",
                ]
                with inside(router):
                    subprocess.run(command, check=True, capture_output=True)

    def start_senders(self) -> None:
        sockets = {}
        for group, router in self.scenario["senders"].items():
            with inside(f"h{router}"):
                sockets[group] = opened = socket.socket(type=socket.SOCK_DGRAM)
            opened.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 32)
            opened.setsockopt(socket.SOL_SOCKET, NO_CHECKSUM, 1)  # A veth leaves it unfinished.

        def send() -> None:
            while True:
                for group, opened in sockets.items():
                    opened.sendto(b"tick", (group, PORT))
                time.sleep(PACKET_INTERVAL)

        threading.Thread(target=send, daemon=True).start()

    def set_members(self, members: dict[str, list[str]]) -> None:
        wanted = {(group, router) for group, routers in members.items() for router in routers}
        for key in self.members.keys() - wanted:
            self.members.pop(key).close()
        for group, router in sorted(wanted - self.members.keys()):
            with inside(f"h{router}"):
                self.members[group, router] = opened = socket.socket(type=socket.SOCK_DGRAM)
            request = socket.inet_aton(group) + bytes(4)
            if group.startswith("232."):
                source = socket.inet_aton(f"{self.subnets[self.scenario['senders'][group]]}.2")
                opened.setsockopt(socket.IPPROTO_IP, ADD_SOURCE_MEMBERSHIP, request + source)
            else:
                opened.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)

    def watch(self) -> dict[str, list[str]]:
        """The interfaces by which each group's packets leave each router, even in Registers."""
        taps = {}
        for router in self.routers:
            with inside(router):
                taps[router] = socket.socket(
                    socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(ALL_PROTOCOLS)
                )
        time.sleep(WATCH)
        reached: dict[str, set[str]] = {group: set() for group in self.scenario["senders"]}
        for router, tap in taps.items():
            with tap, contextlib.suppress(BlockingIOError):
                while True:
                    packet, (interface, _, kind, *_) = tap.recvfrom(2048, socket.MSG_DONTWAIT)
                    if (
                        kind == socket.PACKET_OUTGOING
                        and packet.endswith(b"tick")
                        and interface != "pimreg"
                    ):
                        group = socket.inet_ntoa(packet[-16:-12])  # It comes just before UDP.
                        reached[group].add(f"{router}>{interface}")
        return {group: sorted(found) for group, found in reached.items()}


def main(scenario: dict[str, Any]) -> None:
    load_module("veth")
    lab = Lab(scenario)
    lab.build()
    lab.route(scenario["steps"][0]["next_hops"])
    lab.start_frr()
    time.sleep(35)  # One Hello period, so that every router knows its neighbours.
    lab.start_senders()
    for step in scenario["steps"]:
        if step["cut"]:
            for near, far in (step["cut"], step["cut"][::-1]):
                ip(near, f"link set {far} down")
            lab.route(step["next_hops"])
        lab.set_members(step["members"])
        time.sleep(scenario["pause"])
        print("reached", json.dumps(lab.watch()), flush=True)


if __name__ == "__main__":
    if "User Mode Linux" not in Path("/proc/cpuinfo").read_text():
        raise SystemExit("this starts routing daemons, so it runs only in a guest")
    main(json.loads(Path(sys.argv[1]).read_text()))
