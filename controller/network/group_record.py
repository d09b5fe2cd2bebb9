"""The controller's record of a group: its settings, its senders, and the joins requested of it."""

import math
from collections import ChainMap
from typing import Any, cast

from controller import values
from controller.reports import SendReport
from controller.traffic.flow import Flow, Traffic
from controller.traffic.group_sender import GroupSender
from router.algorithms import Algorithm, protocol_of, traits_of
from router.config import GroupConfig, Joining
from router.multicast.registry import hooks_of


class GroupRecord:
    def __init__(
        self,
        traffic: Traffic,
        name: str,
        config: GroupConfig,
        algorithm: Algorithm,
    ) -> None:
        self._traffic = traffic
        self.options = config.options  # In the routers' form, with ids in place of routers' names.
        self.name = name
        self.number = config.number
        self.address = config.address
        self.source = config.source
        self.algorithm, self.algorithm_name = algorithm, config.algorithm
        self.traits = traits_of(algorithm)
        protocol = protocol_of(algorithm)
        self.hooks = frozenset(hooks_of(cast(type, protocol)))
        # Whether only the routers' use of `parent` and `children` can tell if there is a tree.
        self.may_declare_tree = (
            protocol.__traits__.tree is None
            and "on_packet" in self.hooks
            and "on_inspect" not in self.hooks
        )
        self.tree_use: set[str] = set()  # Which of those two the routers are known to have used.
        self.ends_at = traffic.driver.now + self.options.get("duration", math.inf)
        # The joins that commands asked for, by router. They are repeated when a router restarts.
        self.commanded: dict[int, Joining] = {}
        self._by_hosts: dict[int, Joining] = {}
        self.joins = ChainMap(self.commanded, self._by_hosts)
        self.senders: dict[int, GroupSender] = {}  # By the id of the sending router.
        self.last_report: SendReport | None = None

    @property
    def members(self) -> dict[int, Joining]:
        """The joins that have not expired, by router."""
        now = self._traffic.driver.now
        joins = self.commanded.items()
        return self._by_hosts | {n: j for n, j in joins if (j.departure or math.inf) > now}

    @property
    def serves_all_in_reach(self) -> bool:
        """Whether our own code serves members, so that a route to the source is proof enough."""
        return self.algorithm.built_in or self.algorithm.function is not None

    @property
    def has_used_tree(self) -> bool:
        return self.tree_use == {"parent", "children"}

    @property
    def named_routers(self) -> list[int]:
        """The routers that the options name. An option that is unset means the source."""
        return [
            router
            for name, option in self.algorithm.options.items()
            for router in values.routers_in(option, self.options.get(name, self.source))
        ]

    def root_title(self, root: int) -> str:
        """What to call the root of the tree that all senders share."""
        if "on_packet" not in self.hooks or (root == self.source and not self.named_routers):
            return "source"
        return "rendezvous point" if "rp" in self.algorithm.options else "core"

    def outline(self, root: int | None = None) -> dict[str, Any]:
        """What a map shows of a group, apart from its members and its trees.

        `rps` are the routers to mark as roots of a shared tree. By default the options name them.
        """
        root = [*self.named_routers, self.source][0] if root is None else root
        title = self.root_title(root)
        rps = [] if title == "source" else list(self.set_with(root))
        about = {"name": self.name, "algorithm": self.algorithm_name, "source": self.source}
        return about | {"rps": rps, "root": title}

    def set_with(self, router: int) -> tuple[int, ...]:
        """The routers of the option that lists this one, such as an anycast set; or it alone."""
        options = self.algorithm.options.items()
        sets = (values.routers_in(option, self.options.get(name)) for name, option in options)
        return next((each for each in sets if router in each), (router,))

    @property
    def flows(self) -> list[Flow]:
        return [flow for flow in self._traffic.flows.values() if flow.group == self.number]

    @property
    def streams(self) -> list[int]:
        return sorted(
            sender
            for sender, group_sender in self.senders.items()
            if group_sender.stream is not None
        )

    def join_of(self, node: int) -> Joining | None:
        """The router's join. A command's comes before its hosts', until its stay has ended."""
        join = self.joins.get(node)
        has_ended = join is not None and (join.departure or math.inf) <= self._traffic.driver.now
        return self._by_hosts.get(node, join) if has_ended else join

    def option(self, node: int, name: str) -> Any:
        join = self.join_of(node)
        return join and join.options.get(name)

    def forget(self, node: int) -> None:
        self.commanded.pop(node, None)
        for flow in self.flows if node not in self._by_hosts else ():
            flow.on_leave(node)

    def on_refused(self, node: int, ticket: int) -> None:
        """Forget a refused join. The ticket tells it from a later join that has replaced it."""
        if node in self.joins and self.joins[node].ticket == ticket:
            self.forget(node)
        self.note_hosts(node, None)

    def note_hosts(self, node: int, joining: Joining | None) -> None:
        """Record the membership that a router's hosts now ask for, or None if they have left."""
        before, now = self.members.get(node), self._traffic.driver.now
        if joining is None:
            self._by_hosts.pop(node, None)
        else:
            self._by_hosts[node] = joining._replace(ticket=next(self._traffic.numbers))
        after = self.members.get(node)
        for flow in self.flows:
            wanted, wants = (bool(join and join.wants(flow.source)) for join in (before, after))
            if wants and not wanted:
                flow.on_join(node, now, math.inf, heard_late=True)
            elif wanted and not wants:
                flow.on_leave(node, heard_late=True)

    def sender_at(self, sender: int) -> GroupSender:
        def departures() -> dict[int, float]:
            members = self.members.items()
            return {n: join.departure or math.inf for n, join in members if join.wants(sender)}

        if sender not in self.senders:
            place = self.name, self.number, sender
            self.senders[sender] = GroupSender(self._traffic, *place, departures, self._on_report)
        return self.senders[sender]

    def note_send(self) -> None:
        """Note that a send has ended, so earlier ingress traffic must not replace its report."""
        for group_sender in self.senders.values():
            group_sender.outdate_inflow()

    async def report_inflows(self) -> None:
        """Update `last_report` with the traffic from ingresses and hosts.

        If there were several senders, the report is that of the one that lost the most packets.
        """
        # Wait for any event that tells of a new flow from a host.
        await self._traffic.driver.barrier()
        reports: list[SendReport | None] = []
        for group_sender in list(self.senders.values()):
            reports += [await group_sender.report_inflow(), *await group_sender.report_hosts()]
        self.last_report = max(
            filter(None, reports), key=lambda r: r.lost, default=self.last_report
        )

    def _on_report(self, report: SendReport) -> None:
        self.last_report = report
