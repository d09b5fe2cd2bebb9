"""The link layer: how a router finds its neighbours, and exchanges messages with them.

    link_layer.py   all of a router's interfaces, and which neighbour is reached through which
    interface.py    one attachment to a link, with its settings and the neighbours on it
    lan.py          the same on a LAN, where routers find each other and elect a designated router
    neighbor.py     one neighbour, and the cheapest of the interfaces that it is on
    adjacency.py    one neighbour on one interface: the state machine that says if it is alive
    session.py      reliable delivery to that neighbour: acknowledgements and retransmission
    reliable.py     the session's segments and window
    wire.py         the datagrams; packet.py has data packets, and messages.py control messages
    lan_frames.py   what is added to those on a LAN

context.py, config.py and output.py are what every part of a router is given to work with.
"""
