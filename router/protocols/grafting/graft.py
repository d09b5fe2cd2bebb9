"""How a branch is added once a joiner has chosen where. DMG and WAVE share this.

    Request   joiner -> source, which starts the protocol's own walk of the tree
    Connect   joiner -> the tree node that it chose
    Graft     from there, hop by hop, to the joiner
    Confirm   up the tree, reserving bandwidth and adding up delay; only if there is a need
    Verdict   -> joiner

A router takes a parent only while it has none. If a graft meets the tree again, it goes on from
there, and the part behind it is pruned. So joins that overlap in time cannot make a loop.

The joiner's own side is in joiner.py. What keeps packets coming during a repair is in
repair_path.py.
"""

from typing import Any, ClassVar, NamedTuple

from router import Node, State, message
from router.protocols.grafting.detour import Seek, Sought
from router.protocols.grafting.joiner import Confirm, Connect, Joiner, Verdict, Withdraw
from router.protocols.grafting.rejoin_queue import RejoinQueue
from router.protocols.grafting.repair_path import Feed, Help, LetGo, RepairPath
from router.protocols.grafting.request import Request
from router.protocols.tree import Demand, Flush, Prune, TreeProtocol


@message("graft")
class Graft(NamedTuple):
    request: Request
    token: int
    root: Node  # The last tree node on the path.
    hops_left: int


class Grafting(
    TreeProtocol,
    messages=(Request, Connect, Graft, Confirm, Verdict, Withdraw, Seek, Sought, Help, Feed, LetGo),
    rejoins=True,
):
    uses_tags: ClassVar[bool] = False
    searches_first: ClassVar[bool] = False  # Whether a join with bandwidth starts with a detour.

    def __init__(self) -> None:
        super().__init__()
        self.joiner = Joiner(
            self, self.on_new_attempt, self.confirm, self._on_attempts_over, self.searches_first
        )
        self.detours = self.joiner.detours
        self.repair_path = RepairPath(self, self.joiner.is_rejoining)
        self.also_fed = self.repair_path.fed
        self.rejoin_queue = RejoinQueue(self, self.start_walk)

    def start_walk(self, request: Request) -> None:
        """At the source: find the places where the joiner could attach."""
        raise NotImplementedError

    def on_new_attempt(self) -> None:
        """At the joiner: forget the answers so far."""
        raise NotImplementedError

    def path_to(self, request: Request) -> tuple[int, int] | None:
        """The distance and next hop from here to the joiner."""
        if request.joiner == self.me:
            return 0, self.me
        if request.detour:
            return self.detours.path(request)
        table = self.router.table(self.metric)
        distance, next_hop = table.distance(request.joiner), table.next_hop(request.joiner)
        return None if distance is None or next_hop is None else (distance, next_hop)

    def usable(self, neighbor: int, request: Request) -> bool:
        router, wanted = self.router, request.bandwidth
        return neighbor in router.adjacent and (not wanted or router.has_room(neighbor, wanted))

    def own_demand(self) -> Demand | None:
        demand = self.joiner.demand()
        return demand if demand is None or self.uses_tags else demand._replace(tag=0)

    def on_inspect(self) -> State:
        state, joiner = super().on_inspect(), self.joiner
        return state._replace(join_counts=joiner.outcome, stranded=joiner.is_stranded())

    def on_join(self) -> None:
        self.joiner.join()

    def on_leave(self) -> None:
        self.joiner.leave()

    def cut_off(self) -> None:
        bandwidth = self.told.bandwidth
        super().cut_off()
        self.joiner.on_cut_off()
        self.repair_path.on_cut_off(bandwidth)

    def flush(self, child: int) -> None:
        self.repair_path.keep_feeding(child)
        super().flush(child)

    def on_link_down(self, neighbor: int) -> None:
        self.repair_path.on_link_down(neighbor)
        super().on_link_down(neighbor)

    def _on_attempts_over(self, *, joined: bool) -> None:
        if joined:
            self.repair_path.on_rejoined()
        elif self.distance(self.source) is None:
            self.repair_path.on_no_route()
        self.repair_path.review()

    def on_routes_changed(self) -> None:
        self.joiner.on_routes_changed()
        self.rejoin_queue.restart_hold_down()

    def on_message(self, sender: int, message: Any) -> None:
        match message:
            case Request() if self.me == self.source:
                if message.repair:
                    self.rejoin_queue.add(message)
                else:
                    self.start_walk(message)
            case Connect(request):
                self._extend(request, self.me, self.router.size)
            case Graft():
                self._on_graft(sender, message)
            case Confirm():
                self._on_confirm(sender, message)
            case Verdict():
                self.joiner.on_verdict(message)
            case Withdraw(joiner, attempt):
                self.rejoin_queue.done(joiner, attempt)
            case Seek():
                self.detours.on_seek(sender, message)
            case Sought():
                self.detours.on_sought(message)
            case Help():
                self.repair_path.on_help(sender, message)
            case Feed():
                self.repair_path.on_feed(sender, message)
            case LetGo(version):
                self.repair_path.on_let_go(sender, version)
            case _:
                super().on_message(sender, message)
                if isinstance(message, Flush):
                    self.repair_path.review()

    def _extend(self, request: Request, root: int, hops_left: int) -> None:
        """Add the next link of the branch, or tell the joiner that its path is no longer there."""
        if request.joiner == self.me:
            return
        path = self.path_to(request)
        if self.on_tree and path and hops_left and self.usable(path[1], request):
            self.send(path[1], Graft(request, self.adopt(path[1]), root, hops_left - 1))
        else:
            self.send_to(request.joiner, Verdict(request.attempt, "changed", 0))

    def _on_graft(self, sender: int, graft: Graft) -> None:
        root = self.me if self.on_tree else graft.root
        if self.on_tree and sender != self.parent:
            self.send(sender, Prune(graft.token))
        else:
            self.parent, self.token = sender, graft.token
        self._extend(graft.request, root, min(graft.hops_left, self.router.size))
        # If this router is itself waiting to join, another member's branch attaches it too.
        self.joiner.on_attached(root)
        self.trim()

    def _on_confirm(self, child: int, confirm: Confirm) -> None:
        request = confirm.request
        if child not in self.branches:
            return
        if not self.usable(child, request):
            self.send_to(request.joiner, Verdict(request.attempt, "bandwidth", 0))
            return
        self.reserve(child, max(self.branches[child].bandwidth, request.bandwidth))
        self.confirm(request, confirm.delay + self.router.link(child).delay)

    def confirm(self, request: Request, delay: int) -> None:
        """Pass a Confirm up the tree. The source answers it with a Verdict to the joiner."""
        if self.parent is not None:
            self.told = self.told._replace(bandwidth=max(self.told.bandwidth, request.bandwidth))
            self.send(self.parent, Confirm(request, delay))
        elif self.me == self.source:
            too_slow = request.max_delay is not None and delay > request.max_delay
            problem = "delay" if too_slow else None
            self.send_to(request.joiner, Verdict(request.attempt, problem, delay))
            if not problem:
                self.rejoin_queue.done(request.joiner, request.attempt)
