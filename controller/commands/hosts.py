"""Commands that make IP hosts, and run programs on them."""

import asyncio
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from controller import values
from controller.commands.definition import (
    Argument,
    Option,
    Options,
    command,
    keyword,
    routers_and_lans,
)
from controller.commands.interpreter import IN_BACKGROUND, Interpreter
from controller.commands.jobs import Job, run_interactively
from controller.commands.result import Result
from controller.errors import InputError
from controller.render.display import StyledLine, table
from topologies.names import shown, unknown
from topologies.words import quote
lazy from controller.hosts.host import Host


@command(
    "host",
    Argument("NAME"),
    Argument("NODE", routers_and_lans),
    Argument("MORE", routers_and_lans, optional=True, many=True),
    Option("router", "true", values=("true", "false")),
)
async def add_host(session: Interpreter, words: list[str], options: Options) -> Result:
    """Add an IP host, on which `on` runs unmodified programs.

    The host gets an interface on each router or LAN that you name: eth0, eth1 and
    so on. Each has an IPv4 and an IPv6 address. Other hosts reach it as NAME, or
    over IPv6 as NAME.v6. `link HOST NODE` sets the delay, loss and faults of its
    cable. Hosts need Linux, but no root. See docs/hosts.md.

    With router=true, the host is for a routing daemon of your own. The router
    NODE speaks real PIM to it, and the LANs named after NODE are routed through
    it. See docs/real-routers.md.
    """
    session.require_host_access("making a host")
    is_router = values.flag(options.get("router", False), "router")
    host = await session.network.host(*words, router=is_router)
    places = ", ".join(f"{each.address} at {each.place}" for each in host.interfaces)
    return Result(_fields(host), [f"host {host.name}: {places}"])


@command("hosts")
async def list_hosts(session: Interpreter, words: list[str], options: Options) -> Result:
    """List the hosts, with their addresses and groups.

    It also gives the command that enters each host from another terminal.
    """
    hosts = list(session.network.hosts.values())
    entries = [_fields(host) | {"enter": host.enter, "groups": host.groups} for host in hosts]
    return Result({"hosts": entries}, _show_hosts(hosts))


def _fields(host: Host) -> dict[str, Any]:
    return {
        "name": host.name,
        "node": host.node,
        "address": host.address,
        "address6": host.address6,
        "interfaces": [each._asdict() for each in host.interfaces],
    }


def _show_hosts(hosts: list[Host]) -> Iterator[StyledLine | str]:
    if not hosts:
        yield "no hosts yet; make one with: host NAME NODE"
    rows = (
        [host.name, *interface, ", ".join(groups) or None]
        for host in hosts
        for interface, groups in zip(host.interfaces, host.groups.values(), strict=True)
    )
    yield from table(["Host", "Interface", "Place", "Address", "IPv6 address", "Groups"], rows)
    yield from table(["Host", "From another terminal"], ([each.name, each.enter] for each in hosts))


@command(
    "on",
    Argument("HOST", lambda network, _: network.hosts),
    Argument("PROGRAM", many=True, verbatim=True),
)
async def on(session: Interpreter, words: list[str], options: Options) -> Result:
    """Run a program on a host.

    The command waits for the program to end. With `&` at the end of the line, the
    program runs in the background as a job.

    No shell reads the line, so for pipes and variables use `sh -c '...'`.
    `on HOST bash` gives you an interactive shell.
    """
    session.require_host_access("running a program")
    name, *argv = words
    if (host := session.network.hosts.get(name)) is None:
        raise InputError(unknown("host", name, session.network.hosts))
    if argv[-1] == IN_BACKGROUND:
        number = len(session.jobs) + 1
        session.jobs.append(job := await _start(session, host, argv[:-1], f"[{number}] "))
        pid = job.process.pid
        return Result({"host": name, "job": number, "pid": pid}, [f"job {number}: process {pid}"])
    if session.at_terminal:
        status, interrupted = await run_interactively(host, argv)
        return replace(_ended(name, status, ""), interrupted=interrupted)
    job = await _start(session, host, argv, "")
    try:
        return _ended(name, await job.wait(), job.output)
    except asyncio.CancelledError:
        await job.process.stop()
        await job.wait()
        raise


async def _start(session: Interpreter, host: Host, argv: list[str], prefix: str) -> Job:
    def show(text: str) -> None:
        lines = [prefix + line.expandtabs() for line in text.split("\n")]
        session.show(Result({}, lines, partial=True))

    return Job(host.name, argv, await host.start(*argv, merged=True), show)


def _ended(host: str, status: int, output: str, what: str = "") -> Result:
    text = f"{what}ended by signal {-status}" if status < 0 else f"{what}exit status {status}"
    lines = [StyledLine(text, "red" if status else "dim")] if status or what else []
    return Result({"host": host, "exit": status, "output": output}, lines)


@command("job", Argument("NUMBER"), keyword("wait", "stop"))
async def end_job(session: Interpreter, words: list[str], options: Options) -> Result:
    """Wait for a background job to end, or stop it.

    `stop` sends SIGINT, and then SIGKILL if the job is still running 2 s later.
    """
    session.require_host_access("handling a job")
    number, action = words
    if number not in map(str, range(1, len(session.jobs) + 1)):
        raise InputError(f"there is no job {shown(number)}; `jobs` lists them")
    job = session.jobs[int(number) - 1]
    if action == "stop":
        await job.process.stop()
    result = _ended(job.host, await job.wait(), job.output, f"job {number}: ")
    result.data["job"] = int(number)
    return result


@command("jobs")
async def list_jobs(session: Interpreter, words: list[str], options: Options) -> Result:
    """List the jobs, running or ended."""
    entries, rows = [], []
    for number, job in enumerate(session.jobs, 1):
        host, argv, pid, status = job.host, job.argv, job.process.pid, job.process.returncode
        entries.append({"job": number, "host": host, "pid": pid, "argv": argv, "exit": status})
        state = "running" if status is None else f"exit {status}"
        rows.append([str(number), host, str(pid), state, " ".join(map(quote, argv))])
    return Result(
        {"jobs": entries},
        table(["Job", "Host", "Process", "State", "Command"], rows) if rows else ["no jobs"],
    )
