"""What has happened in a network, for those who watch and those who look later.

Routers report typed records, which the controller's parts listen for by type. Users get an
`Event`, which has a name for its kind. A protocol may announce an event of any name, so code that
acts on an Event's name must be among the `emulator_watchers`, who hear no announcements.
"""

import asyncio
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from controller.reports import Event
from router.events import Announced, RouterEvent

E = TypeVar("E", bound=RouterEvent)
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

    def listeners(self, kind: type[E]) -> list[Callable[[float, int, E], None]]:
        """Those who are called with the time, the router and the record, for each of that type."""
        return self._listeners[kind]

    def dispatch(self, time: float, node: int, record: RouterEvent) -> None:
        _call_each(self._listeners[type(record)], time, node, record)

    # The users' events

    def announce(
        self, kind: str, node: int | None = None, *, time: float | None = None, **details: Any
    ) -> None:
        """One of the emulator's own events. By default it has happened just now."""
        name = None if node is None else self._names[node]
        event = Event(self._clock() if time is None else time, kind, name, details)
        self.recent.append(event)
        _call_each([*self.emulator_watchers, *self.watchers], event)

    def warn(self, text: str, **details: Any) -> None:
        self.warnings.append(text)
        self.announce("warning", text=text, **details)

    def pass_on(self, event: Event) -> None:
        """A protocol's announcement, which only users hear."""
        self.recent.append(event)
        _call_each(self.watchers, event)

    def as_event(self, time: float, node: int, announced: Announced, group: str | int) -> Event:
        """In the details that usually hold a router's id, the id is replaced by the name."""
        details = {"group": group} | announced.details
        for field in _ROUTER_FIELDS:
            if type(value := details.get(field)) is int and 0 <= value < len(self._names):
                details[field] = self._names[value]
        return Event(time, announced.name, self._names[node], details)


def _call_each(callbacks: Iterable[Callable[..., None]], *args: Any) -> None:
    """An exception in one must not break the stream from a worker, which is being read."""
    for callback in list(callbacks):
        try:
            callback(*args)
        except Exception as error:
            context = {"message": "a network watcher failed", "exception": error}
            asyncio.get_running_loop().call_exception_handler(context)
