"""Records what routers report about their hosts. The routers have already acted on it."""

from collections.abc import Callable

from controller.events import Events
from controller.names import Names
from controller.network.group_record import GroupRecord
from router.config import GroupConfig
from router.events import (
    GroupOpened,
    HostSending,
    HostsJoined,
    HostsLeft,
    HostTrouble,
    NeighborAsked,
    RealNeighborChanged,
)
from router.multicast.groups import MOST_AUTOMATIC
from router.routing.addresses import written
from router.runtime import buffers


class HostEvents:
    on_group: Callable[[GroupConfig], None]

    def __init__(self, groups: dict[int, GroupRecord], events: Events, names: Names) -> None:
        self._groups, self._events, self._names = groups, events, names
        self._warned: set[str] = set()
        events.listeners(GroupOpened).append(self._on_group_opened)
        events.listeners(HostsJoined).append(self._on_membership)
        events.listeners(HostsLeft).append(self._on_membership)
        events.listeners(HostSending).append(self._on_sending)
        events.listeners(HostTrouble).append(self._on_trouble)
        events.listeners(RealNeighborChanged).append(self._on_neighbor_changed)
        events.listeners(NeighborAsked).append(self._on_neighbor_asked)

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

    def _on_neighbor_changed(self, time: float, node: int, event: RealNeighborChanged) -> None:
        kind = "neighbor_up" if event.is_up else "neighbor_down"
        self._events.announce(kind, node, time=time, neighbor=self._names[event.host])

    def _on_neighbor_asked(self, time: float, node: int, event: NeighborAsked) -> None:
        source = "*" if event.source is None else written(event.source)
        tree = f"({source},{written(event.group)}{',rpt' * event.rpt})"
        neighbor = self._names[event.host]
        self._events.announce(f"pim_{event.action}", node, time=time, neighbor=neighbor, tree=tree)

    def _on_trouble(self, time: float, node: int, event: HostTrouble) -> None:
        cause, address, size = event
        advice = _advice(cause, written(address), self._names.beyond.get(address), size)
        if advice is not None and cause not in self._warned:
            self._warned.add(cause)
            self._events.warn(advice, cause=cause)


def _advice(cause: str, where: str, host: str | None, size: int) -> str | None:
    """`where` is the address in question, and `host` the one that has it."""
    return {
        "ttl_expired": f"packets to {where} ran out of TTL, which is 1 unless a program asks for"
        " more. Raise it (iperf -T 32, ffmpeg's ?ttl=32, IP_MULTICAST_TTL), or make a group with"
        f" address={where} ttl=ignore",
        "too_many_groups": f"{where} gets no group: hosts have opened {MOST_AUTOMATIC} already,"
        " or one has asked for more groups or sources than that. `ungroup` frees one, and"
        " `group ... address=` makes more",
        "any_source": f"a host has joined {where} for any source, and gets nothing, because that"
        " range is source-specific. Have it name the source, use 239.0.0.0/8 or ff05::/16, or"
        f" make a group with address={where}",
        "link_local": f"packets to {where} reach nobody: no router forwards them, and their sender"
        " is alone in its subnet. For link-local discovery, put the hosts on one LAN:"
        " `lan NAME add`, and `host HOST NAME`",
        "wrong_source": f"no router forwards packets from {where}. Send from the host's own"
        " address, which `hosts` shows",
        "too_big": f"packets to {where} are larger than an MTU of {size:,}, and may not be"
        " fragmented. Send smaller ones, raise it with `link A B mtu=`, or over IPv4 clear the"
        " don't-fragment bit (IP_MTU_DISCOVER)",
        "over_own_mtu": f"{host} sends frames larger than its cable's MTU of {size:,}. Set both"
        f" with `link {host} PLACE mtu=`, which allows up to 9,000",
        "not_ipv4": f"{host} sends frames that are not IP, which no router forwards. Put the"
        " hosts that need them on one LAN",
        "socket_refused": f"{host} refuses frames: its interface is down, or has a smaller MTU than"
        f" its cable. Use `link {host} PLACE down` or `mtu=`, and not `ip link`",
        "pim_from_a_host": f"{host} speaks PIM, but its router does not answer a plain host. Make"
        " it with router=true",
        "stub_as_rp": f"{host} offers itself as the RP or the bootstrap router, which a stub cannot"
        " be. Give it one of our routers' addresses as a static RP",
        "pim_over_ipv6": f"{host} speaks PIM over IPv6, which our router ignores. Use IPv4, or an"
        " MLD proxy",
        "pim_unsupported": f"{host} sends PIM messages that our router ignores, such as dense"
        " mode's, or joins for another neighbour. Use sparse or source-specific mode",
        "host_overflow": f"{where} sends faster than its router reads: {buffers.advice(size)}",
    }.get(cause)
