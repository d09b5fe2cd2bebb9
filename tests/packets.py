"""Data packets for tests that care about only a few of their fields."""

from router.links.packet import Packet


def packet_of(*payloads, **fields):
    usual = {"group": 1, "source": 0, "flow": 1, "first": 0, "sent_at": 0.0}
    return Packet(payloads=payloads, **usual | fields)
