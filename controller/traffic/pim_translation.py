"""Our PIM messages as the IP packets that a real router would send in their place."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from controller.fabric import Fabric
from controller.traffic.ip_addresses import CaptureAddresses, CapturedGroup
from router.hosts import families, pim_messages
from router.hosts.pim_messages import (
    EncodedSource,
    GroupSet,
    PimAssert,
    PimJoinPrune,
    PimRegisterStop,
    PimStateRefresh,
    PimType,
    Sendable,
)
from router.links.messages import Message, MessageCodec
from router.links.wire import unpack
from router.multicast.transport import Envelope, LanEnvelope
from router.protocols.pim import messages as ours
from router.protocols.pim.common import T_PERIODIC
from router.protocols.pim.downstream import HOLDTIME
from router.routing import addresses

PREFERENCE = 120  # Of routes. It is the one that vendors give RIP, which is also distance-vector.
UNICAST_TTL = 64

_ENVELOPES = MessageCodec(Envelope, LanEnvelope)


class Hop(NamedTuple):
    """Across a link, or across a LAN. There the sender or the receiver may be the LAN itself."""

    sender: int
    receiver: int
    lan: int | None

    def far_end(self, other: int) -> int:
        """What a router's interface leads to, given the router at the hop's other end."""
        return other if self.lan is None else self.lan


def registers(group: CapturedGroup | None) -> bool:
    """Whether the group's tunnels are PIM's Registers."""
    return group is not None and ours.NullRegister in group.traits.messages


def control_packet(
    encoded: bytes,
    hop: Hop,
    fabric: Fabric,
    groups: Mapping[int, CapturedGroup],
    plan: CaptureAddresses,
) -> bytes | None:
    """None if the message is not one of PIM's. One that is not a group's raises Malformed."""
    envelope = _ENVELOPES.parse(unpack(encoded), len(fabric.names))
    assert isinstance(envelope, Envelope | LanEnvelope)
    if (group := groups.get(envelope.group)) is None:
        return None
    message = MessageCodec(*group.traits.messages).parse(envelope.body, len(fabric.names))
    if type(message).__module__ != ours.__name__:
        return None
    translation = _Translation(hop, envelope.group, group, plan, fabric.cost_scale)
    real, address = translation.of(message), plan.group(envelope.group)
    if (
        isinstance(envelope, Envelope)
        and envelope.origin is not None
        and envelope.destination is not None
    ):
        ends = plan.router(envelope.origin, address), plan.router(envelope.destination, address)
        return pim_messages.packet(real, *ends, UNICAST_TTL)
    to = pim_messages.ALL_PIM_ROUTERS[families.of_address(address)]
    if isinstance(real, PimJoinPrune) and real.kind != PimType.JOIN_PRUNE:
        to = real.upstream  # Grafts and their acknowledgements go by unicast.
    return pim_messages.packet(real, translation.address_of(hop.sender), to)


class _Translation:
    def __init__(
        self, hop: Hop, number: int, group: CapturedGroup, plan: CaptureAddresses, cost_scale: float
    ) -> None:
        self._hop, self._number, self._plan, self._cost_scale = hop, number, plan, cost_scale
        self._group = plan.group(number)
        self._period = group.options.get("period", T_PERIODIC)

    def of(self, message: Message) -> Sendable:
        group, sender = self._group, self._sender
        match message:
            case ours.JoinPrune(joins, prunes, upstream):
                listed = GroupSet(
                    group, tuple(map(self._listed, joins)), tuple(map(self._listed, prunes))
                )
                return self._join_prune(upstream, listed)
            case ours.Assert(source, rpt, metric):
                return PimAssert(
                    group, 0 if source is None else sender(source), rpt, *self._route(metric)
                )
            case ours.NullRegister(source):
                return pim_messages.null_register(sender(source), group)
            case ours.RegisterStop(source):
                return PimRegisterStop(group, sender(source))
            case ours.StateRefresh(source, pruned, metric):
                tree = group, sender(source), self._plan.router(source, group)
                mask_length = 64 if addresses.is_ipv6(group) else 24
                interval = min(255, math.ceil(self._period))
                return PimStateRefresh(
                    *tree, *self._route(metric or 0), mask_length, UNICAST_TTL, pruned, interval
                )
            case ours.DensePrune(source, upstream):
                return self._join_prune(upstream, GroupSet(group, prunes=self._dense(source)))
            case ours.DenseJoin(source, upstream):
                return self._join_prune(upstream, GroupSet(group, self._dense(source)))
            case ours.DenseGraft(source, upstream):
                return self._join_prune(
                    upstream, GroupSet(group, self._dense(source)), PimType.GRAFT
                )
        assert isinstance(message, ours.GraftAck)
        return self._join_prune(
            None, GroupSet(group, self._dense(message.source)), PimType.GRAFT_ACK
        )

    def address_of(self, router: int) -> int:
        """Its address on this link or LAN. Over IPv6, PIM uses link-local ones."""
        hop = self._hop
        other = hop.receiver if router == hop.sender else hop.sender
        address = self._plan.interface(router, hop.far_end(other))
        return addresses.link_local_of(address) if addresses.is_ipv6(self._group) else address

    def _sender(self, router: int) -> int:
        return self._plan.sender(self._number, router)

    def _listed(self, listed: ours.Listed) -> EncodedSource:
        rp = self._plan.router(listed.address, self._group)
        return EncodedSource(rp if listed.wildcard else self._sender(listed.address), *listed[1:])

    def _dense(self, source: int) -> tuple[EncodedSource]:
        return (EncodedSource(self._sender(source), sparse=False),)

    def _join_prune(
        self, upstream: int | None, listed: GroupSet, kind: PimType = PimType.JOIN_PRUNE
    ) -> PimJoinPrune:
        holdtime = min(pim_messages.FOREVER - 1, math.ceil(HOLDTIME * self._period / T_PERIODIC))
        address = self.address_of(self._hop.receiver if upstream is None else upstream)
        return PimJoinPrune(address, holdtime if kind == PimType.JOIN_PRUNE else 0, (listed,), kind)

    def _route(self, cost: int | None) -> tuple[int, int]:
        if cost is None:
            return pim_messages.INFINITE_PREFERENCE, pim_messages.INFINITE_METRIC
        return PREFERENCE, min(round(cost / self._cost_scale), pim_messages.INFINITE_METRIC - 1)
