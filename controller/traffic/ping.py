"""`pingall`: a test of the routes with real packets."""

from controller.reports import PingReport
from controller.traffic.flow import Flow, Traffic
from router.links.wire import UNICAST

SOURCES_AT_ONCE = 32
LISTED_FAILURES = 20


async def ping_all(traffic: Traffic) -> PingReport:
    fabric = traffic.fabric
    running = [node for node in range(len(fabric.names)) if not fabric.is_out(node)]
    # How many destinations fit in the header of one packet.
    share = traffic.driver.largest_payload // 4
    received, failed = 0, []
    for start in range(0, len(running), SOURCES_AT_ONCE):
        flows = {n: Flow(traffic, UNICAST, n) for n in running[start : start + SOURCES_AT_ONCE]}
        try:
            for source, flow in flows.items():
                await flow.open()
                others = [node for node in running if node != source]
                for first in range(0, len(others), share):
                    flow.emit([b""], (len(running), tuple(others[first : first + share])))
            for source, flow in flows.items():
                await flow.drain()
                reached = set(flow.statistics.delivery_runs)
                received += len(reached)
                missed = [node for node in running if node != source and node not in reached]
                failed += [(fabric.names[source], fabric.names[node]) for node in missed]
                del failed[LISTED_FAILURES:]
        finally:
            for flow in flows.values():
                flow.close()
    return PingReport(len(running) * (len(running) - 1), received, failed)
