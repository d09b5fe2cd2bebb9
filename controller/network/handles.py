"""`net.link(a, b)`, `net.router(name)` and `net.lan(name)`: where faults are injected.

Each call returns once the fault is in place. `Network.settled` waits for the repair.
"""

import dataclasses
import os

from controller import values
from controller.errors import InputError
from controller.hosts.cables import Cable
from controller.network import building
from controller.network.control import Control
from controller.traffic.captures import Capture
from router.links.wire import is_lan
from router.runtime.settings import Arc


class LinkHandle:
    def __init__(self, control: Control, arc: Arc, oneway: bool) -> None:
        self._control = control
        self._ends = arc
        self._names = control.fabric.names[arc[0]], control.fabric.names[arc[1]]
        self._oneway = oneway

    async def down(self) -> None:
        """Pull the cable: the router at the sending end knows at once."""
        self._control.fabric.down.update(self._arcs())
        await self._control.change_link(*self._ends, "link_down")

    async def up(self) -> None:
        self._control.fabric.down.difference_update(self._arcs())
        await self._control.change_link(*self._ends, "link_up")

    async def set(self, **properties: object) -> None:
        """Change cost, delay, bandwidth, loss, burst, jitter, duplicate, queue or mtu.

        A cable to a LAN also has the router's priority in the election of the designated router.
        """
        fabric, arcs = self._control.fabric, self._arcs()
        changes, priority = values.link_settings(properties)
        router, lan = sorted(arcs[0])
        if priority is not None and not is_lan(lan):
            raise InputError("only a cable to a LAN has a priority")
        if "cost" in changes and arcs == [(lan, router)] and is_lan(lan):
            raise InputError("leaving a LAN costs nothing; set the cost from the router to the LAN")
        fabric.change(
            {a: values.checked(dataclasses.replace, fabric.channels[a], **changes) for a in arcs}
        )
        if priority is not None:
            fabric.lans[lan].priorities[router] = priority
        await self._control.change_link(*self._ends, "link_changed")

    async def remove(self) -> None:
        """Take the link out of the network, both ways."""
        if self._oneway:
            raise InputError("a link is removed in both directions; cut one with `down`")
        await self._control.run_exclusively(
            lambda: building.remove_link(self._control, *self._names)
        )

    async def capture(self, path: str | os.PathLike[str], *, format: str = "mcastlab") -> Capture:
        """Write what crosses this link to a file or a FIFO, until the capture's `stop()`.

        With `format="ip"` it holds Ethernet frames, as a real link would carry them.
        """
        arcs = self._arcs()
        return await self._control.captures.start(os.fspath(path), format, arcs)

    def _arcs(self) -> list[Arc]:
        self._control.require_running()
        a, b = self._control.fabric.arc(*self._names)  # It may have been removed since.
        return [(a, b)] if self._oneway else [(a, b), (b, a)]


class HostCableHandle(LinkHandle):
    """A host's cable. The host's interface stays up whatever happens to it."""

    def __init__(self, control: Control, cable: Cable, arc: Arc, oneway: bool) -> None:
        super().__init__(control, arc, oneway)
        self._cable = cable

    async def down(self) -> None:
        self._cable.down.update(self._arcs())
        await self._apply("link_down")

    async def up(self) -> None:
        self._cable.down.difference_update(self._arcs())
        await self._apply("link_up")

    async def set(self, **properties: object) -> None:
        """Change delay, bandwidth, loss, burst, jitter, duplicate, queue or mtu."""
        changes, priority = values.link_settings(properties)
        if priority is not None or "cost" in changes:
            raise InputError("a host's link has no cost and no priority, since it is on no route")
        if "mtu" in changes and self._oneway:
            raise InputError("a host's link has one MTU for both directions")
        channels = self._cable.channels
        channels |= {
            a: values.checked(dataclasses.replace, channels[a], **changes) for a in self._arcs()
        }
        await self._apply("link_changed")
        if "mtu" in changes:
            await self._control.hosts.apply_mtu(self._cable)

    async def remove(self) -> None:
        raise InputError("a host's link cannot be removed; cut it with `down`")

    async def _apply(self, event: str) -> None:
        self._control.events.announce(event, self._ends[0], neighbor=self._names[1])
        await self._cable.apply()

    def _arcs(self) -> list[Arc]:
        self._control.require_running()
        return [self._ends] if self._oneway else list(self._cable.arcs)


class RouterHandle:
    def __init__(self, control: Control, node: int) -> None:
        self._control = control
        self._name = control.fabric.names[node]

    async def kill(self) -> None:
        """Crash the router: all its state is lost. With a process of its own, that is SIGKILL."""
        control = self._control
        await control.run_exclusively(lambda: control.kill(control.fabric.id(self._name)))

    async def start(self) -> None:
        """Bring it back empty, and ask it again to join the groups that it had joined."""
        control = self._control
        await control.run_exclusively(lambda: control.start_node(control.fabric.id(self._name)))

    async def remove(self) -> None:
        """Take it out of the network, with its links and its memberships."""
        await self._control.run_exclusively(
            lambda: building.remove_router(self._control, self._name)
        )


class LanHandle:
    def __init__(self, control: Control, lan: int) -> None:
        self._control = control
        self._name = control.fabric.names[lan]

    async def kill(self) -> None:
        """Crash the switch. Its cables stay up, so its routers have to notice the silence."""
        control = self._control
        await control.run_exclusively(lambda: control.kill(control.fabric.lan_id(self._name)))

    async def start(self) -> None:
        control = self._control
        await control.run_exclusively(lambda: control.start_node(control.fabric.lan_id(self._name)))

    async def remove(self) -> None:
        """Take it out of the network, with its cables."""
        await self._control.run_exclusively(lambda: building.remove_lan(self._control, self._name))
