"""Modelled hosts, which stand where a cable would. So virtual time runs at full speed."""

from collections import Counter

from controller.network.network import fabric_of
from router.routing.addresses import gateway_of, ipv6_of, mac_of
from tests.router.hosts import packets
from tests.router.hosts.models import Listener


class Host:
    """It uses one version of IP, and answers queries at once."""

    def __init__(self, net, place, number, version=4):
        self.place, self.id, self.version = place, fabric_of(net).node_id(place), version
        self.runtime, self.port = net._control.driver.runtime, gateway_of(self.id) + number
        self.address = self.port if version == 4 else ipv6_of(self.port)
        self.group, self.ethertype = packets.GROUPS[version], packets.ETHERTYPES[version]
        self.listener, self.heard, self.received, self.answers = Listener(), Counter(), [], True
        self.plug_in()

    def plug_in(self):
        device = self.runtime.devices[self.id]
        device.cables[self.port] = self
        device.run(device.bridge().attach, self.port, None)

    # What its router or switch calls

    def send(self, ethernet, bodies, ttl):
        for body in bodies if ethernet.endswith(self.ethertype) else ():
            self.runtime.at(self.runtime.now, self.receive, body)

    def crash(self):
        pass

    def uses(self):
        return []

    # What a test calls

    def send_frames(self, ethernet, *bodies):
        if device := self.runtime.devices.get(self.id):
            device.run(device.bridge().on_frames, self.port, ethernet, list(bodies))

    def ethernet(self, to):
        if to >> 28 == 0xE or to >> 120 == 0xFF:
            mac = mac_of(to)
        elif to >> 8 == self.address >> 8:
            mac = mac_of(self.port & ~0xFF | to & 0xFF)
        else:
            mac = mac_of(gateway_of(self.id))
        return mac + mac_of(self.port) + self.ethertype

    def send_packets(self, *alike):
        self.send_frames(self.ethernet(packets.ends(alike[0])[1]), *alike)

    def say(self, to, body, source=None):
        self.send_packets(packets.packet(source or self.address, to, packets.UDP, body))

    def report(self, records):
        if records:
            self.send_packets(packets.report(self.address, self.group, records))

    def receive(self, packet):
        self.received.append(packet)
        if (body := packets.udp_body(packet)) is not None:
            self.heard[packets.ends(packet)[0], body] += 1
        elif self.answers and (query := packets.query_in(packet)):
            self.report(self.listener.answer(query[2]))
