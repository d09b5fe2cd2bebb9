"""Hello suppression, which lets virtual time pass quickly while nothing is wrong.

While every adjacency is as it should be and no link loses or delays at random, a hello can only
confirm what its receiver knows already. Yet in a long wait, hellos would be nearly all the work. So
the routers' hello timers are stopped, as OSPF stops them on a demand circuit (RFC 1793).

This should not change a result. So before anything happens to a link or a router, the timers are
started again, in step with where they would have been, and the latest suppressed hellos are sent
after all. One that would still be on its link is put there. One that would have arrived is handed
to its receiver, with the time of that arrival. Hellos thus reveal a crash at exactly the same
moment as without suppression.

Fast failure detection's checks are suppressed too, and start again at their usual times. The one
difference is that a check which would have been on its way at the moment of a crash is not made up
for, so that crash is noticed by the next check, a second later.
"""

import itertools

from router.links import lan_frames
from router.links.adjacency import Adjacency
from router.runtime.base import Runtime
from router.runtime.node import EmulatedNode

SUPPRESS_AFTER = 10  # Hello intervals from a change to the first attempt, and between attempts.


class HelloSuppression:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._is_active = self._is_planned = False

    def before_change(self) -> None:
        """Hellos flow again from now on, until the network has been steady for a while."""
        self._plan()
        if self._is_active:
            self._is_active = False
            for emulated in self._runtime.nodes.values():
                self._resume(emulated)

    def _plan(self) -> None:
        runtime = self._runtime
        if not self._is_planned:
            self._is_planned = True
            runtime.at(runtime.now + SUPPRESS_AFTER * runtime.settings.router.hello, self._try)

    def _try(self) -> None:
        self._is_planned, nodes = False, self._runtime.nodes.values()
        links = (link for device in self._runtime.devices.values() for link in device.links)
        self._is_active = (
            not self._runtime.capturing
            and not any(link.erratic for link in links)
            and all(map(_is_steady, nodes))
        )
        if not self._is_active:
            self._plan()
            return
        for emulated in nodes:
            emulated.router.links.suppress_hellos()
            emulated.router.failure_detector.suppress()

    def _resume(self, emulated: EmulatedNode) -> None:
        links = emulated.router.links
        next_hello = links.schedule_hellos()
        emulated.router.failure_detector.resume()
        emulated.finish()
        for neighbor in links.up():
            for adjacency in links.neighbors[neighbor].adjacencies:
                if adjacency.is_up:
                    self._send_suppressed(emulated, adjacency, next_hello)

    def _send_suppressed(self, sender: EmulatedNode, adjacency: Adjacency, next_at: float) -> None:
        """Go back through the hellos before the one due at `next_at`, to the last that arrived."""
        runtime, neighbor, far_end = self._runtime, adjacency.neighbor, adjacency.interface.id
        links, hello = [sender.link_to(far_end)], adjacency.own_hello
        if links[0].into_lan:
            links.append(runtime.switches[far_end].link_to(neighbor))
            hellos = sender.router.links.lans[far_end].encode_hellos({neighbor: hello})
            hello = lan_frames.encode_addressed(sender.node, neighbor, hellos)
        # When the hello reaches the end of each link on its way.
        _, *ends_at = itertools.accumulate((link.delay for link in links), initial=next_at)
        interval = runtime.settings.router.hello
        while (ends_at := [end - interval for end in ends_at])[-1] > runtime.now:
            link, end = next(at for at in zip(links, ends_at, strict=True) if at[1] > runtime.now)
            link.control[ticket := next(runtime.order)] = hello
            runtime.at(end, runtime.control_due, link, ticket)
        interface = runtime.nodes[neighbor].router.links.by_id[links[-1].tail]
        interface.adjacencies[sender.node].receive_expected_hello(ends_at[-1])


def _is_steady(emulated: EmulatedNode) -> bool:
    links = emulated.router.links
    adjacencies = (each for neighbor in links.neighbors.values() for each in neighbor.adjacencies)
    return links.beliefs == emulated.truths and not any(each.is_probing for each in adjacencies)
