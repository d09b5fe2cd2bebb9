"""What routers and switches do for IP hosts, over IPv4 and IPv6. Like the rest, it does no I/O.

    host ── own_hosts.py ─────────────────── gateway.py         a host on a router
    host ── switching.py ── segment.py ───── gateway.py         a host on a LAN
            (the switch)    (each router on the LAN)

Hosts that share a router or a LAN are joined by a bridge (bridge.py), and the gateway takes their
packets into the network and out of it. Most of the code is the same for both versions of IP. What
differs is in ipv4.py and ipv6.py, and in the formats of two kinds of message:
membership_messages.py has IGMP and MLD, and resolution.py has ARP and neighbour discovery.
"""
