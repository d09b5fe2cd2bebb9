"""Records what routers report about their hosts. The routers have already acted on it."""

from collections.abc import Callable

from controller.events import Events
from controller.network.group_record import GroupRecord
from router.config import GroupConfig
from router.events import GroupOpened, HostSending, HostsJoined, HostsLeft, HostTrouble
from router.hosts.addresses import dotted
from router.multicast.groups import MOST_AUTOMATIC
from router.runtime import buffers


class HostEvents:
    on_group: Callable[[GroupConfig], None]

    def __init__(self, groups: dict[int, GroupRecord], events: Events) -> None:
        self._groups, self._events = groups, events
        self._warned: set[str] = set()
        events.listeners(GroupOpened).append(self._on_group_opened)
        events.listeners(HostsJoined).append(self._on_membership)
        events.listeners(HostsLeft).append(self._on_membership)
        events.listeners(HostSending).append(self._on_sending)
        events.listeners(HostTrouble).append(self._on_trouble)

    def _on_group_opened(self, time: float, node: int, event: GroupOpened) -> None:
        if event.config.number not in self._groups:
            self.on_group(event.config)

    def _on_membership(self, time: float, node: int, event: HostsJoined | HostsLeft) -> None:
        if (group_record := self._groups.get(event.group)) is not None:
            joining = event.joining if isinstance(event, HostsJoined) else None
            group_record.note_hosts(node, joining)
            kind = "hosts_left" if joining is None else "hosts_joined"
            self._events.announce(kind, node, group=group_record.name)

    def _on_sending(self, time: float, node: int, event: HostSending) -> None:
        if (group_record := self._groups.get(event.group)) is not None:
            group_record.sender_at(node).adopt(event.flow)

    def _on_trouble(self, time: float, node: int, event: HostTrouble) -> None:
        if event.cause not in self._warned:
            self._warned.add(event.cause)
            self._events.warn(_advice(*event), cause=event.cause)


def _advice(cause: str, address: int, room: int) -> str:
    where = dotted(address)
    return {
        "ttl_expired": f"packets to {where} ran out of TTL, which is 1 unless a program asks for"
        " more. Raise it (iperf -T 32, ffmpeg's ?ttl=32, IP_MULTICAST_TTL), or make a group with"
        f" address={where} ttl=ignore",
        "too_many_groups": f"{where} gets no group: hosts have opened {MOST_AUTOMATIC} already."
        " `ungroup` frees one, and `group ... address=` makes more",
        "host_overflow": f"{where} sends faster than its router reads: {buffers.advice(room)}",
    }[cause]
