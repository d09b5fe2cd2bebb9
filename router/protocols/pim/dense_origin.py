"""Whether a sender's router originates State Refresh messages: RFC 3973, section 4.5.2."""

import enum
from collections.abc import Callable

from router import Protocol
from router.protocols.pim.common import Countdown

REFRESH_INTERVAL = 60
SOURCE_LIFETIME = 210


class OriginatorEvent(enum.Enum):
    DATA = enum.auto()
    REFRESH_TIMER = enum.auto()
    SOURCE_SILENT = enum.auto()


class Originator:
    def __init__(self, pim: Protocol, refresh: Callable[[], None]) -> None:
        self._refresh = refresh
        self.originator = False
        self._refresh_timer = Countdown(pim, lambda: self.on(OriginatorEvent.REFRESH_TIMER))
        self._source_active = Countdown(pim, lambda: self.on(OriginatorEvent.SOURCE_SILENT))

    def on(self, event: OriginatorEvent) -> None:
        match event, self.originator:
            case OriginatorEvent.DATA, False:
                self.originator = True
                self._refresh_timer.start(REFRESH_INTERVAL)
                self._source_active.start(SOURCE_LIFETIME)
            case OriginatorEvent.DATA, True:
                self._source_active.start(SOURCE_LIFETIME)
            case OriginatorEvent.REFRESH_TIMER, True:
                self._refresh()
                self._refresh_timer.start(REFRESH_INTERVAL)
            case OriginatorEvent.SOURCE_SILENT, True:
                self.originator = False
                self._refresh_timer.cancel()
