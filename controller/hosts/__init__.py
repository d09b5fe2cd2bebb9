"""IP hosts with no root: a network namespace each, inside one user namespace.

    controller:  Hosts, Host, Process  ===  namespace helper  -  each host's holder and programs
                                                |
    a host's eth0  <- veth ->  a packet socket, which is handed to its router's process

The namespace helper is the first process of a PID namespace, so all the others end when it does.

The helper makes a user namespace, in which an ordinary user may create network namespaces. A host
is one of those, with a veth pair for each interface. A packet socket is bound to the pair's far
end. The controller keeps that socket, and passes a copy to the process of the host's router or
switch whenever that starts. Each host also has a "holder", an idle process whose pid lets
`nsenter` enter the host.
"""
