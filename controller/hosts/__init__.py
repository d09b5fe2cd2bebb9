"""IP hosts with no root: a network namespace each, inside one user namespace.

    controller:  Hosts, Host, Process  ===  namespace helper  -  each host's holder and programs
                                                |
    a host's eth0  <- veth ->  a packet socket, which is handed to its router's process

The namespace helper is the first process of a PID namespace, so all the others end when it does.
"""
