"""Sockets and programs on hosts, for either version of IP."""

import asyncio
import contextlib
import re
import shutil
import socket
import struct

import pytest

PORT = 5000
JOIN_GROUP, BLOCK_SOURCE, JOIN_SOURCE = 42, 43, 46


def needs(*programs):
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=f"needs {programs}")


def family_of(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def address_like(host, other):
    """The host's or interface's address in the family of another."""
    return host.address6 if ":" in other else host.address


def index_of(interface):
    return 99 + int(interface.removeprefix("eth"))


def ask(opened, option, group, source=None, interface="eth0"):
    """One of the requests of RFC 3678, which are the same for both families."""
    level = socket.IPPROTO_IPV6 if ":" in group else socket.IPPROTO_IP
    request = struct.pack("I0P", index_of(interface))
    for address in filter(None, (group, source)):
        before = struct.pack("H6x" if ":" in address else "H2x", family_of(address))
        request += (before + socket.inet_pton(family_of(address), address)).ljust(128, b"\0")
    opened.setsockopt(level, option, request)


async def listener(host, group, source=None, interface="eth0"):
    opened = await host.socket(family=family_of(group))
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    opened.setblocking(False)
    opened.bind((group, PORT, 0, index_of(interface)) if ":" in group else (group, PORT))
    ask(opened, JOIN_SOURCE if source else JOIN_GROUP, group, source, interface)
    return opened


async def talker(host, group, interface="eth0", ttl=32):
    opened = await host.socket(family=family_of(group))
    if ":" in group:
        opened.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, ttl)
        opened.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, index_of(interface))
    else:
        opened.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, ttl)
        request = struct.pack("8xi", index_of(interface))
        opened.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, request)
    return opened


async def say(host, group, text, **settings):
    with await talker(host, group, **settings) as opened:
        opened.sendto(text, (group, PORT))


async def hear(opened):
    async with asyncio.timeout(30):
        return await asyncio.get_running_loop().sock_recv(opened, 70_000)


def waiting(opened):
    found = []
    with contextlib.suppress(BlockingIOError):
        while True:
            found.append(opened.recv(70_000))
    return found


async def line_with(process, pattern):
    async with asyncio.timeout(30):
        while line := (await process.stdout.readline()).decode():
            if found := re.search(pattern, line):
                return found
    raise AssertionError(f"it ended without saying {pattern}: {await process.stderr.read()}")


async def warning(net, cause):
    async with asyncio.timeout(30):
        while not (found := [e for e in net.events if e.details.get("cause") == cause]):
            await net.wait(0.01)
    (event,) = found
    return event.details["text"]
