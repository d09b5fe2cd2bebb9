"""Live networks and sweeps on an existing Dask cluster.

    controller                                          each Dask worker
    LiveDriver - launcher - remote agent - tunnel  ===  bootstrap - agent - fork server - routers
    runner - sweeps - Dask's scheduler             ===  bootstrap - a process for each running task

`===` is one of Dask's own connections, so its TLS settings hold and no other TCP port is opened.
Routers on different hosts talk UDP directly.

For a live network, the launcher asks the scheduler for its workers and decides which routers go on
which (`placement`, `partition`). It sends each worker the code in `bootstrap`, which starts an
agent process there and relays bytes between that process and the controller (`tunnel`). The agent
starts router processes as a local launcher does, and the `multiplexer` carries all their streams
through the one tunnel. So the live driver treats them just as it treats local processes.

A sweep needs no agent. Each of its calls is an ordinary Dask task, which `bootstrap` hands to a
separate process (`sweeps`).
"""
