"""One router, free of I/O. These names are all that a protocol needs, built in or a plugin."""

from router.links.interface import Interface
from router.links.messages import Node, message
from router.links.packet import Packet
from router.links.wire import Malformed
from router.multicast.explanation import Explanation, ExplanationStep, Traced
from router.multicast.inspection import JoinView, NetworkView
from router.multicast.protocol import Entry, Protocol, State, Tunnel
from router.multicast.registry import Option, algorithm

__all__ = [
    "Entry",
    "Explanation",
    "ExplanationStep",
    "Interface",
    "JoinView",
    "Malformed",
    "NetworkView",
    "Node",
    "Option",
    "Packet",
    "Protocol",
    "State",
    "Traced",
    "Tunnel",
    "algorithm",
    "message",
]
