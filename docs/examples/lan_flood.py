"""One copy for a whole LAN: mcastlab shell --plugin lan_flood.py"""

from mcastlab import Protocol, algorithm


@algorithm("lan-flood")
class LanFlood(Protocol, interfaces=True):
    """Floods each packet that comes by the reverse path, once on each interface"""

    def on_packet(self, packet, sender):
        came_by = None
        if sender is not None:
            if sender != self.next_hop(packet.source):
                return []
            came_by = self.router.incoming(sender)
        interfaces = self.router.interfaces.values()
        return [self.me, *(i.id for i in interfaces if i.neighbors and i is not came_by)]
