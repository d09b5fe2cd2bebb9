"""The tree state that protocols share, and the rules that keep it consistent.

A branch grows downwards: a parent adopts a child, and gives it a token that has not been used
before. A branch shrinks upwards: the child sends Prune with that token. If the parent has adopted
the child again meanwhile, the token is out of date and the link stays.

A router that loses its parent sends Flush to its children, and they do the same. So every branch
that remains leads to the source.

Each child also tells its parent what its subtree needs: the latest departure of any member (DMG's
time tag) and the most bandwidth that any member asked for.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

from router import Protocol, State, message
from router.protocols.explanations.tree import explain_steps


@message("prune")
class Prune(NamedTuple):
    token: int


@message("flush")
class Flush(NamedTuple):
    pass


@message("demand")
class Demand(NamedTuple):
    """What a child's subtree needs.

    It can lower a reservation but never raise one, because more bandwidth must first be admitted on
    every link from the source.
    """

    tag: int
    bandwidth: float


NOTHING = Demand(0, 0.0)


@dataclass(slots=True)
class Branch:
    token: int
    tag: int = 0  # Microseconds of network time.
    bandwidth: float = 0.0


class TreeProtocol(Protocol, messages=(Prune, Flush, Demand), explain=explain_steps):
    def __init__(self) -> None:
        self.branches: dict[int, Branch] = {}
        # Neighbours that are not children, but get packets while the tree changes.
        self.also_fed: Collection[int] = ()
        self.token = 0  # The token under which the parent adopted this router.
        self.told = NOTHING  # The demand that the parent last heard.
        self.attached_to: int | None = None  # Where this member's branch met the tree.

    @property
    def on_tree(self) -> bool:
        return self.parent is not None or self.me == self.source

    def own_demand(self) -> Demand | None:
        """What this router needs for itself; None if it only relays."""
        return NOTHING if self.member else None

    def on_message(self, sender: int, message: Any) -> None:
        match message:
            case Prune(token):
                if sender in self.branches and self.branches[sender].token == token:
                    self.release(sender)
                    self.trim()
                else:
                    self._lower(sender, NOTHING)
            case Demand():
                self._lower(sender, message)
            case Flush():
                if sender == self.parent:
                    self.cut_off()

    def on_link_down(self, neighbor: int) -> None:
        self.release(neighbor)
        if neighbor == self.parent:
            self.cut_off()
        else:
            self.trim()

    def adopt(self, child: int) -> int:
        token = self.router.serial()
        self.branches.setdefault(child, Branch(token)).token = token
        self.children.add(child)
        return token

    def release(self, child: int) -> None:
        if child in self.branches:
            self.reserve(child, 0.0)
            del self.branches[child]
            self.update_children()

    def update_children(self) -> None:
        self.children = {*self.branches, *self.also_fed}

    def reserve(self, child: int, bandwidth: float) -> None:
        self.branches[child].bandwidth = bandwidth
        self.router.reserve(child, bandwidth)

    def trim(self) -> None:
        """Leave the tree if nothing here needs it, or else tell the parent what is needed."""
        if self.parent is None:
            return
        own = self.own_demand()
        if own is None and not self.branches:
            self.detach()
            return
        needs: list[Demand | Branch] = [own or NOTHING, *self.branches.values()]
        demand = Demand(max(n.tag for n in needs), max(n.bandwidth for n in needs))
        if demand != self.told:
            self.told = demand
            self.send(self.parent, demand)

    def detach(self) -> None:
        if self.parent is not None:
            self.send(self.parent, Prune(self.token))
        self.parent, self.told = None, NOTHING

    def flush(self, child: int) -> None:
        self.release(child)
        self.send(child, Flush())

    def _lower(self, child: int, demand: Demand) -> None:
        """Take a child's new tag, and lower its reservation if it now needs less."""
        if (branch := self.branches.get(child)) is not None:
            branch.tag = demand.tag
            self.reserve(child, min(branch.bandwidth, demand.bandwidth))
            self.trim()

    def cut_off(self) -> None:
        """This router has lost its way to the source."""
        self.parent, self.told = None, NOTHING
        for child in list(self.branches):
            self.flush(child)
        if self.member:
            self.router.announce("cut_off")

    def on_inspect(self) -> State:
        tags = {child: b.tag / 1e6 for child, b in self.branches.items() if b.tag}
        reserved = {child: b.bandwidth for child, b in self.branches.items() if b.bandwidth}
        state = super().on_inspect()._replace(details={"tags": tags, "reserved": reserved})
        return state if self.attached_to is None else state._replace(attached_to=self.attached_to)
