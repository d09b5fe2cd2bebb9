"""Whether a sender's router tunnels its packets to the RP: RFC 7761, figure 1."""

import enum
from collections.abc import Callable

from router import Protocol
from router.protocols.pim.common import Countdown
from router.protocols.pim.messages import NullRegister

SUPPRESSION_TIME = 60
PROBE_TIME = 5


class RegisterState(enum.Enum):
    NO_INFO = enum.auto()
    JOIN = enum.auto()  # The tunnel is open.
    JOIN_PENDING = enum.auto()
    PRUNE = enum.auto()


class RegisterEvent(enum.Enum):
    TIMER = enum.auto()
    COULD_REGISTER = enum.auto()
    CANNOT_REGISTER = enum.auto()
    REGISTER_STOP = enum.auto()
    RP_CHANGED = enum.auto()


class Register:
    def __init__(self, pim: Protocol, rp: Callable[[], int]) -> None:
        self._pim, self._rp = pim, rp
        self.state = RegisterState.NO_INFO
        self._stop_timer = Countdown(pim, lambda: self.on(RegisterEvent.TIMER))

    def on(self, event: RegisterEvent) -> None:
        match self.state, event:
            case RegisterState.NO_INFO, RegisterEvent.COULD_REGISTER:
                self.state = RegisterState.JOIN
            case RegisterState.JOIN | RegisterState.JOIN_PENDING, RegisterEvent.REGISTER_STOP:
                self.state = RegisterState.PRUNE
                self._stop_timer.start(SUPPRESSION_TIME - PROBE_TIME)
            case RegisterState.JOIN_PENDING, RegisterEvent.TIMER:
                self.state = RegisterState.JOIN
            case RegisterState.PRUNE, RegisterEvent.TIMER:
                self.state = RegisterState.JOIN_PENDING
                self._stop_timer.start(PROBE_TIME)
                self._pim.send_to(self._rp(), NullRegister(self._pim.me))
            case RegisterState.JOIN_PENDING | RegisterState.PRUNE, RegisterEvent.RP_CHANGED:
                self.state = RegisterState.JOIN
                self._stop_timer.cancel()
            case _, RegisterEvent.CANNOT_REGISTER:
                self.state = RegisterState.NO_INFO
                self._stop_timer.cancel()
