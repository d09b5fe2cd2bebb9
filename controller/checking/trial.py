"""Runs one schedule in virtual time, and makes its demands.

A demand is made only of a protocol that has had its chance. So first every link stops losing,
duplicating and reordering packets, the network settles, and soft state gets the time that the user
allows it. Then:

- `delivery` sends packets, and each member that is owed them must get them all. Who is owed them is
  decided as for `expect valid`.
- `valid` is `expect valid`: a declared tree is sound, and the protocol's own check passes.
- `nothing-left` sends packets when all members have left. They must cross no more links than they
  do in a second group, which nobody has joined.

Any command may also fail, by an exception in the protocol, by a storm, or by a loop without end.

The trial notes every command that it runs. When something fails, those commands, and an `expect`
that says what was demanded, are the script of the failure.
"""

import contextlib
import io
import re
from collections.abc import Coroutine
from typing import Any, NamedTuple

import uvloop

from controller.checking.schedules import Schedule
from controller.commands import Session, watchdog
from controller.errors import InputError, JoinRefused, NetworkError
from controller.experiments.measures import seed_plugins
from controller.network.group import record_of, unexcused, wasted_of
from controller.network.network import Network, fabric_of
from topologies import TopologyError
from topologies.names import counted
from topologies.words import quote
lazy from controller.commands.recording import replayed

PACKETS = 5  # For each demand. A data-driven protocol may take three to form its tree.
_UNUSED_GROUP = "unused"
_STORMS = ("not settled after", "sends packets round and round", watchdog.STORM)


class Subject(NamedTuple):
    """What is being checked."""

    algorithm: str
    options: dict[str, str]  # As typed. Those that name a router are in the schedule instead.
    within: float  # The seconds that soft state gets.


class Finding(NamedTuple):
    property: str  # "delivery", "valid", "nothing-left", "exception", "storm" or "loop".
    message: str
    kind: str  # The same for two findings that seem to have one cause.
    schedule: Schedule  # The lines that were carried out, up to the one that failed.
    script: list[str]
    has_refusal: bool  # Whether the script has a join that is refused, which would end it early.
    ran_away: bool  # Whether only the limit on CPU time stopped it.


class _Failed(Exception):
    def __init__(self, property: str, message: str, kind: str, expect: str) -> None:
        self.property, self.message, self.kind, self.expect = property, message, kind, expect


def run_trial(subject: Subject, schedule: Schedule, cpu_seconds: float) -> Finding | None:
    """`cpu_seconds` is the limit for each command. What the protocol prints is discarded."""
    return _run_silently(_Trial(subject, cpu_seconds).run(schedule))


def record_script(script: list[str], cpu_seconds: float) -> str:
    async def record() -> str:
        async with Network(virtual=True) as network:
            session = Session(network, sandboxed=True)
            session.cpu_limit = cpu_seconds
            return await replayed(session, script)

    return _run_silently(record())


def _run_silently[T](work: Coroutine[Any, Any, T]) -> T:
    seed_plugins(0)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return uvloop.run(work)


class _Trial:
    def __init__(self, subject: Subject, cpu_seconds: float) -> None:
        self._subject = subject
        self._network = Network(virtual=True)
        self._session = Session(self._network)
        # Soft state's timers take CPU time, in proportion to how long they are left to run.
        self._cpu_seconds = self._session.cpu_limit = cpu_seconds * (1 + subject.within // 60)
        self._script: list[str] = []
        self._group_words: dict[str, list[str]] = {}
        self._has_refusal = False
        self._has_changed = False  # Whether anything has happened since the last demand.

    async def run(self, schedule: Schedule) -> Finding | None:
        carried_out = []
        async with self._network:
            for line in schedule:
                carried_out.append(line)
                try:
                    await self._step(*line.split())
                except InputError, TopologyError:  # It names a router that is gone, or the like.
                    carried_out.pop()
                except _Failed as failed:
                    return self._finding(failed, carried_out)
        return None

    def _finding(self, failed: _Failed, schedule: Schedule) -> Finding:
        script, message = [*self._script, failed.expect], failed.message
        if ran_away := watchdog.STORM in message or watchdog.STUCK in message:
            script.insert(0, f"watchdog {self._cpu_seconds:g}s")
        kind = f"{failed.property}: {failed.kind}"
        return Finding(
            failed.property, message, kind, schedule, script, self._has_refusal, ran_away
        )

    async def _step(self, *words: str) -> None:
        match words:
            case "demand", what, group, *sender:
                self._network.get_group(group)
                if all(map(self._is_running, sender)):
                    await self._give_time(group)
                    demands = {"delivery": self._deliver, "nothing-left": self._leave_nothing}
                    await (demands[what](group, *sender) if sender else self._be_valid(group))
                return
            case "group", group, source, *routers:
                options = (f"{key}={quote(text)}" for key, text in self._subject.options.items())
                self._group_words[group] = [source, self._subject.algorithm, *options, *routers]
                await self._run("group", group, *self._group_words[group])
            case _:
                await self._run(*words)
        self._has_changed = True

    async def _run(self, *words: str, noted: bool = True) -> dict[str, Any]:
        """Run a command, and add it to the script unless it was refused without any effect."""
        line = " ".join(words)
        try:
            result = await self._session.run(line)
        except JoinRefused:
            self._script.append(line)
            self._has_refusal = True
            return {}
        except NetworkError as error:
            if re.fullmatch(r"router '\w+' is down", str(error)):
                raise InputError(str(error)) from None
            if not line.startswith("expect"):
                self._script.append(line)
            raise _failed_command(str(error), next(iter(self._group_words), "g")) from None
        if noted:
            self._script.append(line)
        assert result is not None
        return result.data

    def _is_running(self, router: str) -> bool:
        fabric = fabric_of(self._network)
        return not fabric.is_out(fabric.id(router))

    # What comes before a demand

    async def _give_time(self, group: str) -> None:
        fabric, within = fabric_of(self._network), self._subject.within
        for a, b in list(fabric.arcs()) if self._has_changed else ():
            await self._make_reliable(a, b)
        await self._settle()
        # A member's stay must not end during the demand, nor too shortly before it.
        for join in record_of(self._network.get_group(group)).commanded.values():
            left = (join.departure or float("inf")) - self._network.now
            if 0 <= left < 2 * within + 60:
                await self._run("wait", f"{left + 0.001:.3f}s")
                self._has_changed = True
        if self._has_changed and within:
            await self._settle()
            await self._run("wait", f"{within:g}s")
        await self._settle()
        self._has_changed = False

    async def _make_reliable(self, a: int, b: int) -> None:
        """A direction that loses everything is cut, and stays so."""
        fabric = fabric_of(self._network)
        there, back = fabric.channels[a, b], fabric.channels[b, a]
        settings = ["loss=0"] * (0 < there.loss < 1)
        settings += ["jitter=0"] * bool(there.jitter) + ["duplicate=0"] * bool(there.duplicate)
        if settings:
            oneway = ["oneway"] * (back.loss == 1)
            await self._run("link", fabric.names[a], fabric.names[b], *oneway, *settings)

    async def _settle(self) -> None:
        before = self._network.now
        await self._run("wait", noted=False)
        if self._network.now > before:
            self._script.append("wait")

    # The demands

    async def _send(self, group: str, sender: str) -> dict[str, Any]:
        is_source = sender == self._network.get_group(group).source
        return await self._run("send", group, *[f"from={sender}"] * (not is_source), _COUNT)

    async def _deliver(self, group: str, sender: str) -> None:
        report = await self._send(group, sender)
        if report["duplicates"]:
            copies = counted(report["duplicates"], "duplicate")
            message = f"Members were owed each packet once, but were handed {copies}."
            raise _Failed("delivery", message, "duplicates", f"expect {group} duplicates=0")
        losses = {member: lost for member, lost in report["loss"].items() if lost}
        owed = await self._unexcused(group, sender, list(losses)) if losses else []
        if owed:
            member = min(owed, key=lambda name: name == sender)
            who = "a member itself" if member == sender else f"a member that {sender} can reach"
            message = (
                f"{member} is {who}, so it was owed all {PACKETS} packets from {sender}, but it got"
                f" {PACKETS - losses[member] or 'none'}."
            )
            excused = sum(lost for name, lost in losses.items() if name not in owed)
            condition = f"lost<={excused}" if excused else "delivered"
            raise _Failed("delivery", message, "lost", f"expect {group} {condition}")

    async def _unexcused(self, group: str, sender: str, members: list[str]) -> list[str]:
        try:
            with watchdog.cpu_limit(self._cpu_seconds):
                return await unexcused(self._network.get_group(group), sender, members)
        except NetworkError as error:  # The protocol's `excuse` has failed, or its `on_packet`.
            raise _failed_command(str(error), group) from None

    async def _be_valid(self, group: str) -> None:
        (check,) = (await self._run("expect", group, "valid", noted=False))["checks"]
        if not check["ok"]:
            first, expect = check["problems"][0], f"expect {group} valid"
            if "gets no packets" in first:  # It is from a sender that no other demand has tried.
                message = f"Every member that can be reached is owed packets. Yet {first}."
                raise _Failed("delivery", message, "lost", expect)
            problems = "; and ".join(check["problems"][:2])
            message = f"The routers' state should be sound once it has settled. Yet {problems}."
            raise _Failed(
                "valid", message, re.sub(r"'\w+'|\b(r|lan)\d+\b|[\d.,]+", "", first), expect
            )

    async def _leave_nothing(self, group: str, sender: str) -> None:
        if self._network.get_group(group).members:
            return
        await self._send(group, sender)
        if not (wasted := await wasted_of(self._network.get_group(group))):
            return
        script = self._script[:]
        await self._run("group", _UNUSED_GROUP, *self._group_words[group])
        self._has_changed = True
        await self._give_time(_UNUSED_GROUP)
        await self._send(_UNUSED_GROUP, sender)
        usual = await wasted_of(self._network.get_group(_UNUSED_GROUP))
        await self._run("ungroup", _UNUSED_GROUP)
        if wasted > usual:
            self._script = script
            message = (
                f"All members had left, so packets from {sender} should have crossed at most"
                f" {counted(usual, 'link')}, as in a group that nobody has joined, but they crossed"
                f" {wasted}."
            )
            raise _Failed("nothing-left", message, "", f"expect {group} wasted<={usual}")


_COUNT = f"count={PACKETS}"


def _failed_command(error: str, group: str) -> _Failed:
    """The script stops at the command that fails, and reaches its `expect` once that is mended."""
    expect = f"expect {group} valid"
    if watchdog.STUCK in error:
        kind = re.sub(r"line \d+| \(stopped.*", "", error)
        return _Failed("loop", f"Every handler should return, but {error}.", kind, expect)
    if any(words in error for words in _STORMS):
        return _Failed("storm", f"The network should settle, but it did not: {error}.", "", expect)
    place = re.match(r".*?, line \d+: \w+|[^\d']*", error)
    kind = place[0] if place else ""
    return _Failed("exception", f"No handler should fail, but one did: {error}.", kind, expect)
