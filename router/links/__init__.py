"""The link layer: how a router finds its neighbours, and exchanges messages with them.

    link_layer.py   all of a router's interfaces, and which neighbour is reached through which
    interface.py    one attachment to a link, with its settings and the neighbours on it
    adjacency.py    one neighbour on one interface: the state machine that says if it is alive
    session.py      reliable delivery to that neighbour: acknowledgements and retransmission
    reliable.py     the session's segments and window
    wire.py         the datagrams; packet.py has data packets, and messages.py control messages

context.py, config.py and output.py are what every part of a router is given to work with.
"""
