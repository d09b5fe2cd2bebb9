"""Real PIM towards a real router: a host that runs the user's own routing daemon (RFC 7761).

    our network ── our router ══ real PIM ══ the real router ── its LANs and their hosts

The real router is a stub. To the rest of our network, everything behind it is just more hosts of
our router, so any algorithm serves it. To the real router, ours is the next hop to all else, and
the RP.

neighbor      Hellos, and passing each message on to one of the other two
joins         what it has joined. Our router joins for that as it does for a host's report
senders       the senders behind it. Our router takes their Registers, and joins towards them
"""
