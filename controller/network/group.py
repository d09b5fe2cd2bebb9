"""A multicast group: a source, one algorithm, and members that come and go."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from controller import values
from controller.errors import InputError, JoinRefused, NetworkError
from controller.network import checks, collect, probe
from controller.network.control import Control
from controller.network.group_record import GroupRecord
from controller.network.roots import declares_tree
from controller.reports import JoinReport, Records, SendReport, TracedMessage, Tree, wasted_links
from controller.traffic.gateways import Egress, Gateway, Ingress, port_number
from controller.traffic.group_sender import GroupSender
from router.algorithms import Option
from router.config import Joining
from router.multicast.registry import Options
from router.routing.addresses import written
from router.runtime.operations import Operations
from topologies.names import shown


class Group:
    """Made by `Network.group`."""

    def __init__(
        self,
        control: Control,
        group_record: GroupRecord,
        algorithm: str,
        options: dict[str, Any],
        remove: Callable[[], None],
    ) -> None:
        self._control = control
        self._record = group_record
        self._remove = remove
        self.name = group_record.name
        self.source = control.fabric.names[group_record.source]
        self.algorithm = algorithm
        self.options: dict[str, Any] = Options.of(algorithm, options)
        self.address = None if group_record.address is None else written(group_record.address)

    def __repr__(self) -> str:
        return f"<Group {self.name!r}: {self.algorithm} from {self.source!r}>"

    # Members

    @property
    def members(self) -> list[str]:
        """The members' names, including those of members that are down or unreachable."""
        return [self._control.fabric.names[node] for node in sorted(self._record.members)]

    async def join(
        self,
        *nodes: str,
        stay: float | str | None = None,
        senders: Iterable[str] | str | None = None,
        **options: Any,
    ) -> list[JoinReport]:
        """Join routers one after another. With `stay`, each leaves by itself after that long.

        With `senders`, it gets only their packets.
        DMG, greedy, naive and WAVE take `bandwidth`; WAVE also `wc`, `wd` and `max_delay`.
        """
        stay = options.pop("for", stay)
        seconds = math.inf if stay is None else values.positive_duration(stay, "for")
        given = {key: value for key, value in options.items() if value is not None}
        known = self._record.algorithm.join_options | {"for": Option("duration")}
        if for_group := sorted(given.keys() & self._record.algorithm.options.keys() - known.keys()):
            raise InputError(
                f"with {self.algorithm}, {for_group[0]} is set on the group, not a join"
            )
        chosen = self.options | values.options(given, known, f"{self.algorithm} join")
        values.check_weights(chosen)
        wanted = None if senders is None else self._senders(senders)
        if wanted is None and self._record.traits.source_specific:
            wanted = frozenset([self._record.source])
        joiners = self._resolve(nodes)
        for node in joiners:
            self._require_non_member(node)
        if self._control.disturbed:
            await self._control.settle()
        return Records([await self._join(node, seconds, chosen, wanted) for node in joiners])

    async def leave(self, *nodes: str) -> None:
        control = self._control
        leavers = self._resolve(nodes)
        for node in leavers:
            if node not in self._record.members:
                raise InputError(f"{self._named(node)} is not a member of {shown(self.name)}")
            if node not in self._record.commanded:
                raise InputError(f"{self._named(node)} is a member for a host's program; end that")
        for node in leavers:
            self._withdraw(node)
            await control.settle()

    async def _join(
        self, node: int, stay: float, options: dict[str, Any], senders: frozenset[int] | None
    ) -> JoinReport:
        control, driver, group_record = self._control, self._control.driver, self._record
        self._require_non_member(node)
        asked = driver.now
        if asked >= group_record.ends_at:
            raise JoinRefused(f"{self._named(node)} cannot join: {shown(self.name)} has ended")
        departure = min(asked + stay, group_record.ends_at)
        timed = None if departure == math.inf else departure
        by_id = values.with_ids(options, group_record.algorithm.options, control.fabric.id)
        request = group_record.joins[node] = Joining(
            by_id, timed, False, next(control.serials), senders
        )
        for flow in group_record.flows:
            flow.before_join(node)
        driver.tell_all(Operations.watch_join, group_record.number, node)
        driver.tell(node, Operations.join, group_record.number, request)
        try:
            await control.settle()
        except NetworkError:
            if control.running and group_record.joins.get(node) is request:
                self._withdraw(node)
            raise
        finally:
            if group_record.joins.get(node) is request:
                for flow in group_record.flows:
                    # A flow that began during the join has counted this router as a member from its
                    # start. End that interval, and begin the right one.
                    flow.on_leave(node)
                    if request.wants(flow.source):
                        flow.on_join(node, asked, departure)
        return await self._report_join(node)

    async def _report_join(self, node: int) -> JoinReport:
        driver, fabric, group_record = self._control.driver, self._control.fabric, self._record
        counts = await driver.ask_all(Operations.join_messages, group_record.number, node)
        messages: Counter[str] = sum(map(Counter, counts.values()), Counter())
        # Note the use of `parent` and `children` now, before a crash can make a router forget it.
        await declares_tree(self._control, group_record)
        details = {label: messages[kind] for kind, label in group_record.traits.counted.items()}
        attached, reachable = None, False
        if not fabric.is_out(node) and (
            at := await driver.ask(node, Operations.snapshot, group_record.number)
        ):
            if at.refusal is not None:
                raise JoinRefused(
                    f"{self._named(node)} cannot join {shown(self.name)}: {at.refusal}"
                )
            attached = None if at.attached_to is None else fabric.names[at.attached_to]
            details = at.join_counts | details
            if group_record.serves_all_in_reach:
                reachable = await driver.ask(node, Operations.reaches, group_record.source)
            else:
                reachable = await probe.gets_packets(self._control, group_record, node)
        return JoinReport(fabric.names[node], attached, messages.total(), reachable, details)

    def _withdraw(self, node: int) -> None:
        self._record.forget(node)
        if node not in self._control.fabric.crashed:
            self._control.driver.tell(node, Operations.leave, self._record.number)

    # Traffic

    async def send(
        self,
        count: int = 1,
        rate: float | None = None,
        size: int = 64,
        text: str | bytes | None = None,
        sender: str | None = None,
    ) -> SendReport:
        """Send packets and wait for the last to arrive. With no rate, as fast as is lossless.

        If it is cancelled, `last_report` tells of the packets so far.
        """
        packets = values.count(count, "count")
        pace = None if rate is None else values.rate(rate)
        payload = values.payload(size, text, self._control.driver.largest_payload)
        return self._reported(
            await self._running(sender).send(payload, packets, pace, self._record.traits)
        )

    @property
    def streaming(self) -> bool:
        return bool(self._record.streams)

    async def stream(self, rate: float, size: int = 64, sender: str | None = None) -> None:
        """Send in the background until `stop_stream`, through faults and restarts."""
        pace = values.rate(rate)
        payload = values.payload(size, None, self._control.driver.largest_payload)
        await self._running(sender).start_stream(payload, pace)

    async def stop_stream(self, sender: str | None = None) -> SendReport:
        """Stop a stream and report on it. The default is the only stream, or else the source's."""
        self._require_open()
        node, streams = self._sender(sender), self._record.streams
        if sender is None and len(streams) == 1:
            node = streams[0]
        return self._reported(await self._record.sender_at(node).stop_stream())

    def _reported(self, report: SendReport) -> SendReport:
        self._record.note_send()
        self._control.raise_failure()
        return report

    @property
    def last_report(self) -> SendReport | None:
        return self._record.last_report

    @last_report.setter
    def last_report(self, report: SendReport | None) -> None:
        self._record.last_report = report

    # Real applications

    async def ingress(self, port: int | str | None = None, sender: str | None = None) -> Ingress:
        """Open a loopback UDP port, by default a free one, whose datagrams enter the group."""
        self._require_open()
        control, number = self._control, 0 if port in (None, 0, "0") else port_number(port)
        group_sender = self._record.sender_at(self._sender(sender))
        return await Ingress(control.traffic, control.gateways, self, group_sender, number)

    async def egress(self, node: str, port: int | str) -> Egress:
        """Send what a member receives to a loopback UDP port, unchanged."""
        self._require_open()
        control, group_sender = self._control, self._record.sender_at(self._record.source)
        return await Egress(
            node, control.traffic, control.gateways, self, group_sender, port_number(port)
        )

    @property
    def gateways(self) -> list[Gateway]:
        """Each ingress and egress that is open."""
        return [gateway for gateway in self._control.gateways if gateway.group is self]

    # Inspection

    async def tree(self, sender: str | None = None) -> Tree:
        """Return the tree that a sender's packets follow now.

        The sender "*" gives a shared tree.
        """
        self._require_open()
        shared = sender == "*" and sender not in self._control.fabric.ids
        origin = None if shared else self._sender(sender)
        title = f"{self.name} ({self.algorithm})"
        return await collect.group_tree(self._control, self._record, origin, title)

    async def start_trace(self) -> None:
        """Record the group's messages from now on, in place of any that were recorded before."""
        self._require_open()
        await self._control.trace_log.start(self._record)

    async def stop_trace(self) -> None:
        """Record no more messages. `trace` still gives those so far."""
        self._require_open()
        await self._control.trace_log.stop(self._record)

    async def trace(self) -> list[TracedMessage]:
        """The messages since `start_trace`, one for each link crossed, in order of arrival."""
        self._require_open()
        return Records(await self._control.trace_log.messages(self._record))

    async def check(self) -> list[str]:
        """What is wrong with the routes or with this tree. Empty once the network has settled."""
        return (await findings_of(self)).problems

    async def close(self) -> None:
        """Remove the group, with its tree and reservations, from every router."""
        self._require_open()
        self._remove()
        await self._control.driver.barrier()
        if self.address is not None:
            await self._control.driver.ask_all(Operations.regroup_hosts)

    # Checking requests

    def _require_open(self) -> None:
        self._control.require_running()
        if self._record.number not in self._control.groups:
            raise InputError(f"group {shown(self.name)} has been removed")

    def _sender(self, name: str | None) -> int:
        return self._record.source if name is None else self._control.fabric.id(name)

    def _senders(self, names: Iterable[str] | str) -> frozenset[int]:
        found = frozenset(map(self._sender, [names] if isinstance(names, str | int) else names))
        if not found:
            raise InputError("a join needs at least one sender; leave them out to get all")
        return found

    def _running(self, sender: str | None) -> GroupSender:
        self._require_open()
        self._control.require_running(node := self._sender(sender))
        return self._record.sender_at(node)

    def _resolve(self, names: Sequence[object]) -> list[int]:
        self._require_open()
        if any(isinstance(name, list | set) for name in names):
            raise InputError("give routers one by one, or unpack a list of them: join(*names)")
        nodes = [self._control.fabric.id(name) for name in names]
        for node, times in Counter(nodes).items():
            if times > 1:
                raise InputError(f"{self._named(node)} is named twice")
        return nodes

    def _require_non_member(self, node: int) -> None:
        self._require_open()
        self._control.require_running(node)
        if node in self._record.members:
            raise InputError(f"{self._named(node)} is already a member of {shown(self.name)}")

    def _named(self, node: int) -> str:
        return shown(self._control.fabric.names[node])


def record_of(group: Group) -> GroupRecord:
    """Return what the controller knows of a group. This is for our own front ends."""
    return group._record  # noqa: SLF001


async def findings_of(group: Group) -> checks.Findings:
    """Like `Group.check`, but it also says what could not be checked."""
    group._require_open()  # noqa: SLF001
    control = group._control  # noqa: SLF001
    routes = await checks.route_problems(control)
    problems, unchecked = await checks.tree_findings(control, record_of(group))
    return checks.Findings(routes + problems, unchecked)


async def path_of(group: Group, sender: str, receiver: str) -> list[str]:
    """The routers by which that sender's packets now reach the receiver, or none if they do not."""
    control = group._control  # noqa: SLF001
    start, end = control.fabric.id(sender), control.fabric.id(receiver)
    walk = await probe.walk_probe(control, record_of(group), start, until=end)
    return [control.fabric.names[node] for node in walk.path_to(end)]


async def wasted_of(group: Group) -> int:
    """Count the links that a packet of the last report crossed on the way to no member.

    Each direction of a link counts once, however many packets crossed it. With no report, it is 0.
    """
    report = group.last_report
    return 0 if report is None else len(wasted_links(report))


async def unexcused(group: Group, sender: str, members: Iterable[str]) -> list[str]:
    """Of these members, which got nothing from that sender, return those that were owed it."""
    control, group_record = group._control, record_of(group)  # noqa: SLF001
    origin, joins = control.fabric.id(sender), group_record.members
    wanting = [n for n in map(control.fabric.id, members) if n in joins and joins[n].wants(origin)]
    if not wanting:
        return []
    found = await collect.survey(control, group_record, origin)
    return [
        control.fabric.names[n] for n in await checks.owed(control, group_record, found, wanting)
    ]


async def survey_of(group: Group, sender: int | None) -> collect.Survey:
    """Like `Group.tree`, but with the sender as an id, and without gathering a picture's data."""
    return await collect.survey(group._control, group._record, sender)  # noqa: SLF001
