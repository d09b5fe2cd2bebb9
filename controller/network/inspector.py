"""Runs the functions that a protocol brings to judge itself, and gives them their view."""

import copy
import inspect
from collections.abc import Callable, Mapping
from types import MappingProxyType, TracebackType
from typing import Any

from controller.errors import InputError, NetworkError
from controller.network.collect import survey
from controller.network.control import Control
from controller.network.group_record import GroupRecord
from controller.network.probe import probe
from controller.reports import Tree
from controller.ways import working_way, working_ways
from router import NetworkView, State, failures
from router.multicast.groups import GroupSnapshot
from router.multicast.inspection import Crossed
from router.multicast.registry import Options
from router.runtime.operations import Operations
from topologies.names import shown


class Inspector(NetworkView):
    def __init__(
        self,
        control: Control,
        group: GroupRecord,
        snapshots: dict[int, GroupSnapshot] | None = None,
    ) -> None:
        """If the caller has the routers' `snapshots` already, they are not asked again."""
        self._control, self._fabric, self.record = control, control.fabric, group
        self._snapshots = snapshots
        options = Options(group.options)
        options.declared = frozenset(group.algorithm.options)
        self.names, self.options = copy.copy(control.fabric.names), MappingProxyType(options)
        self.group, self.source = group.name, group.source
        present = (lan for lan in control.fabric.lans if lan not in control.fabric.removed)
        self.lans = {lan: tuple(control.fabric.far_ends[lan]) for lan in present}
        self.members = tuple(sorted(group.members))

    def senders(self, member: int) -> frozenset[int] | None:
        join = self.record.join_of(member)
        return None if join is None else join.senders

    def graph(self) -> dict[int, dict[int, dict[str, float]]]:
        fabric = self._fabric
        return {
            a: {
                b: {"cost": way.channel.cost, "delay": way.channel.delay}
                for b, way in working_ways(fabric, a).items()
            }
            for a in range(len(fabric.names))
            if not fabric.is_out(a)
        }

    def link_works(self, a: int, b: int) -> bool:
        if b in self.lans:
            return a in self.lans[b] and self._fabric.usable(a, b)
        return working_way(self._fabric, a, b) is not None

    def quoted(self, router: int) -> str:
        return shown(self.names[router])

    async def states(self) -> Mapping[int, State]:
        if self._snapshots is None:
            answers = await self._control.driver.ask_all(Operations.snapshots, self.record.number)
            self._snapshots = {n: at for each in answers.values() for n, at in each.items()}
        return {node: _as_state(snapshot) for node, snapshot in self._snapshots.items()}

    async def next_hop(self, router: int, destination: int) -> int | None:
        self._require_ids(router, destination)
        if self._fabric.is_out(router):
            return None
        return await self._control.driver.ask(router, Operations.next_hop, destination)

    async def interface_to(self, router: int, neighbor: int) -> int | None:
        self._require_ids(router, neighbor)
        if self._fabric.is_out(router):
            return None
        return await self._control.driver.ask(router, Operations.interface_to, neighbor)

    async def tree(self) -> Tree:
        return (await survey(self._control, self.record, self.source)).tree()

    async def probe(self, sender: int) -> list[Crossed]:
        self._require_ids(sender)
        crossings = await probe(self._control, self.record, sender)
        return [(each.tail, each.head, each.arrival, each.header) for each in crossings]

    def _require_ids(self, *routers: int) -> None:
        for router in routers:
            if router not in range(len(self.names)):
                raise ValueError(f"no router has the id {router!r}")


def _as_state(at: GroupSnapshot) -> State:
    details, counts = MappingProxyType(at.details), MappingProxyType(at.join_counts)
    return State(
        at.parent, at.children, at.attached_to, details, counts, tuple(at.entries), at.stranded
    )


async def run_function(function: Callable[..., Any], *arguments: object) -> list[Any]:
    """Call a protocol's function, which may be async, and list what it returns or yields.

    An exception becomes a NetworkError that names the function's file and line.
    """
    try:
        result = function(*arguments)
        if inspect.isasyncgen(result):
            return [each async for each in result]
        if inspect.isawaitable(result):
            result = await result
        return [result] if isinstance(result, str) else list(result or ())
    except InputError, NetworkError:
        raise  # The view raised it, for a reason that is not the function's fault.
    except (Exception, SystemExit) as error:
        frames = _outside_the_controller(error.__traceback__)
        text = failures.explain(error.with_traceback(frames))
        if frames is None and (code := getattr(function, "__code__", None)):
            # The call itself failed, or the result was of the wrong type.
            text = f"{code.co_filename}, line {code.co_firstlineno}: {text}"
        raise NetworkError(text) from error


def _outside_the_controller(frames: TracebackType | None) -> TracebackType | None:
    """The traceback without our own frames, so that a misuse of the view is blamed on its user."""
    kept = []
    while frames is not None:
        if not str(frames.tb_frame.f_globals.get("__name__")).startswith("controller."):
            kept.append(frames)
        frames = frames.tb_next
    for each in reversed(kept):
        frames = TracebackType(frames, each.tb_frame, each.tb_lasti, each.tb_lineno)
    return frames
