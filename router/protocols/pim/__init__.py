"""Protocol Independent Multicast: sparse and source-specific (RFC 7761), and dense (RFC 3973).

Each state machine has its own file, and is one `match` in the order of its RFC's table.

State is kept for each interface, which is named by the neighbour's id on a link and by the LAN's id
on a LAN. On a link there is nobody to override a prune or to contest an Assert. So a prune takes
effect at once there, and the Assert machines run only on LANs.
"""
