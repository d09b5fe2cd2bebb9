"""Live networks and sweeps on an existing Dask cluster.

    controller                                          each Dask worker
    LiveDriver - launcher - remote agent - tunnel  ===  bootstrap - agent - fork server - routers
    runner - sweeps - Dask's scheduler             ===  bootstrap - a process for each running task

`===` is one of Dask's own connections, so its TLS settings hold and no other TCP port is opened.
Routers on different hosts talk UDP directly.
"""
