"""Passes a network's events to listeners, and keeps the most recent ones.

There are two kinds. Routers report typed records, for which parts of the controller register by
type with `listeners`. Users get an `Event`, whose kind is a string.

A protocol may announce an event of any name, even one that the emulator uses, such as "warning". So
our own code that acts on an Event's kind must register in `emulator_watchers`, which are not given
protocols' announcements. Users' callbacks are in `watchers`, and are given everything.
"""

import asyncio
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from controller.reports import Event
from router.events import Announced, RouterEvent

REMEMBERED_EVENTS = 500
_ROUTER_FIELDS = ("neighbor", "attached_to")


class Events:
    def __init__(self, names: Sequence[str], clock: Callable[[], float]) -> None:
        self._names = names
        self._clock = clock
        self.recent: deque[Event] = deque(maxlen=REMEMBERED_EVENTS)
        self.warnings: deque[str] = deque(maxlen=20)
        self.watchers: list[Callable[[Event], None]] = []
        self.emulator_watchers: list[Callable[[Event], None]] = []
        self._listeners: defaultdict[type, list[Any]] = defaultdict(list)

    # The routers' records

    def listeners[E: RouterEvent](self, kind: type[E]) -> list[Callable[[float, int, E], None]]:
        """Return the list of callbacks for one type of record, for the caller to add to.

        Each is called with the time, the router's id and the record.
        """
        return self._listeners[kind]

    def dispatch(self, time: float, node: int, record: RouterEvent) -> None:
        _call_each(self._listeners[type(record)], time, node, record)

    # The users' events

    def announce(
        self, kind: str, node: int | None = None, *, time: float | None = None, **details: Any
    ) -> None:
        """Publish one of the emulator's own events. Its time is now, unless one is given."""
        name = None if node is None else self._names[node]
        event = Event(self._clock() if time is None else time, kind, name, details)
        self.recent.append(event)
        _call_each([*self.emulator_watchers, *self.watchers], event)

    def warn(self, text: str, **details: Any) -> None:
        self.warnings.append(text)
        self.announce("warning", text=text, **details)

    def pass_on(self, event: Event) -> None:
        """Publish a protocol's announcement to users, but not to the `emulator_watchers`."""
        self.recent.append(event)
        _call_each(self.watchers, event)

    def as_event(self, time: float, node: int, announced: Announced, group: str | int) -> Event:
        """Make an Event of a protocol's announcement, with names in place of routers' ids.

        Only the details listed in `_ROUTER_FIELDS` are taken to hold ids.
        """
        details = {"group": group} | announced.details
        for field in _ROUTER_FIELDS:
            if type(value := details.get(field)) is int and 0 <= value < len(self._names):
                details[field] = self._names[value]
        return Event(time, announced.name, self._names[node], details)


def _call_each(callbacks: Iterable[Callable[..., None]], *args: Any) -> None:
    """Call every callback, and log any exception instead of raising it.

    This runs while a worker's stream is being read, and an exception would break that connection.
    """
    for callback in list(callbacks):
        try:
            callback(*args)
        except Exception as error:
            context = {"message": "a network watcher failed", "exception": error}
            asyncio.get_running_loop().call_exception_handler(context)
