"""What routers and switches do for IP hosts: ARP, IGMP and ICMP. Like the rest, it does no I/O.

host ── gateway.py                                       a host on a router
host ── switching.py ── segment.py ── gateway.py         a host on a LAN
        (the switch)    (each router on the LAN)
"""
