"""Dask clusters for tests: on loopback, or on hosts that are network namespaces.

Run as a program, this is one scheduler or worker. Each binds only the address that it is given,
serves no HTTP, has no nanny, and ends when its standard input closes.
"""

import asyncio
import gc
import json
import os
import secrets
import shutil
import subprocess
import sys
import sysconfig
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from subprocess import PIPE

import psutil

MCASTLAB = str(Path(sysconfig.get_path("scripts")) / "mcastlab")


class Node:
    def __init__(self, prefix=(), env=None, cwd=None, **settings):
        self.process = subprocess.Popen(
            [*prefix, sys.executable, "-P", __file__, json.dumps(settings)],
            stdin=PIPE,
            stdout=PIPE,
            cwd=cwd,
            env=os.environ | (env or {}),
        )
        self._address = None

    @property
    def address(self):
        """Waits until it has started."""
        self._address = self._address or self.process.stdout.readline().decode().strip()
        assert self._address, "Dask did not start"
        return self._address

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def close(self):
        self.process.kill()
        self.process.communicate()


class Cluster(ExitStack):
    def __init__(self, host="127.0.0.1", prefix=(), env=None, protocol="tcp"):
        super().__init__()
        self._common = {"env": env, "protocol": protocol}
        self.scheduler = Node(prefix, host=host, **self._common)
        self.callback(self.scheduler.close)
        self.address = self.scheduler.address
        self.workers = []

    def add(self, *workers):
        """Each is a dict of `Node`'s arguments."""
        common = self._common | {"scheduler": self.address, "host": "127.0.0.1"}
        nodes = [Node(**common | settings) for settings in workers]
        for node in nodes:
            self.callback(node.close)
        self.workers += nodes
        assert all(node.address for node in nodes)
        return nodes

    def descendants(self):
        running = [worker for worker in self.workers if worker.process.poll() is None]
        return [process for worker in running for process in worker.descendants()]


def until(condition, what):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline, f"never happened: {what}"
        time.sleep(0.05)
    return result


def alive(processes):
    """A zombie has ended, whether or not the machine's first process reaps it."""
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


class Session:
    """`mcastlab run`, given one command at a time."""

    def __init__(self, process):
        self.process = process

    def __call__(self, line):
        self.process.stdin.write(line + "\n")
        self.process.stdin.flush()
        answer = self.process.stdout.readline()
        assert answer, self.process.stderr.read()
        return json.loads(answer)


@contextmanager
def session(topology, *options, prefix=(), env=None):
    command = [*prefix, MCASTLAB, "run", topology, "-", "--json", *options]
    pipes = {"stdin": PIPE, "stdout": PIPE, "stderr": PIPE}
    with subprocess.Popen(command, text=True, env=os.environ | (env or {}), **pipes) as process:
        try:
            yield Session(process)
        finally:
            process.kill()


class Lan(ExitStack):
    """Namespaces on a bridge that is in a namespace too: nothing has a way out of them."""

    def __init__(self):
        super().__init__()
        self._stem = f"mcastlab-{secrets.token_hex(4)}-"
        self.addresses = {}

    @staticmethod
    def obstacle():
        if sys.platform != "linux" or os.geteuid() != 0:
            return "network namespaces need root on Linux"
        if not all(map(shutil.which, ("ip", "nft", "unshare"))):
            return "needs the programs ip, nft and unshare"
        if subprocess.run(["unshare", "--net", "--mount", "true"]).returncode:
            return "this container may not make network namespaces"
        return None

    def add_switch(self):
        self._add_namespace("switch")
        self.run("switch", "ip link add lan up type bridge")

    def add_host(self, name, mtu=1500):
        self._add_namespace(name)
        address = self.addresses[name] = f"10.77.0.{len(self.addresses) + 1}"
        peer = f"peer name eth0 mtu {mtu} netns {self._stem}{name}"
        self.run("switch", f"ip link add {name} mtu {mtu} up master lan type veth {peer}")
        self.run(name, f"ip address add {address}/24 dev eth0")
        self.run(name, "ip link set eth0 up")
        self.run(name, "ip link set lo up")

    def inside(self, name):
        return ["ip", "netns", "exec", self._stem + name]

    def run(self, name, command):
        return subprocess.check_output([*self.inside(name), *command.split()], text=True)

    @contextmanager
    def cut_off(self, name):
        """Silently: the host keeps its carrier, and nobody is sent a reset."""
        self.run("switch", f"ip link set {name} nomaster")
        try:
            yield
        finally:
            self.run("switch", f"ip link set {name} master lan")
            for host in self.addresses:
                self.run(host, "ip neighbour flush all")

    def _add_namespace(self, name):
        subprocess.run(["ip", "netns", "add", self._stem + name], check=True)
        self.callback(subprocess.run, ["ip", "netns", "delete", self._stem + name], check=True)


async def _serve(host, protocol, scheduler=None, threads=1):
    import dask
    import distributed

    dask.config.set({f"distributed.{role}.http.routes": [] for role in ("scheduler", "worker")})
    # Dask's watch over itself would take much of the tests' CPU time.
    dask.config.set({"distributed.worker.profile.enabled": False})
    dask.config.set({"distributed.admin.tick.interval": "1s"})
    dask.config.set({"distributed.admin.system-monitor.interval": "60s"})
    place = {"host": host, "port": 0, "protocol": protocol}
    place |= {"dashboard": False, "dashboard_address": f"{host}:0"}
    if scheduler is None:
        node = await distributed.Scheduler(**place)
    else:
        node = await distributed.Worker(scheduler, nthreads=threads, memory_limit=0, **place)
    node.http_server.stop()  # Dask opens it even with no dashboard.
    print(node.address, flush=True)
    await node.finished()


if __name__ == "__main__":
    os.environ["DASK_LOGGING__DISTRIBUTED"] = "warning"
    gc.disable()
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
    asyncio.run(_serve(**json.loads(sys.argv[1])))
