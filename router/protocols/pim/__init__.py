"""Protocol Independent Multicast: sparse and source-specific (RFC 7761), and dense (RFC 3973).

Each state machine has its own file, and is one `match` in the order of its RFC's table.

The Prune-Pending states are left out. They give other routers on a LAN time to override a prune,
and a link with two ends has no such routers.
"""
