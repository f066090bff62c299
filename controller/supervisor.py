"""Whether the controller may move the screw. Detectors raise events, and this one table decides."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto


class FaultName(StrEnum):
    LINK = "link"  # the only one that clears by itself
    STALL = "stall"
    END_SWITCH = "end_switch"
    OVERSTRESS = "overstress"
    ENCODER = "encoder"
    TACHOMETER = "tachometer"
    NAN = "nan"
    DEVICE = "device"  # latched in the device before this run, or by a failed homing


@dataclass(frozen=True, slots=True)
class Fault:
    name: FaultName
    reason: str  # what was seen, and what to do about it


class Mode(Enum):
    """In every mode but ACTIVE the rig is in its safe state: motor off, position held."""

    STARTING = auto()
    ACTIVE = auto()
    UNHOMED = auto()
    UNZEROED = auto()
    LINK_DOWN = auto()
    RECOVERING = auto()
    LATCHED = auto()


class Event(Enum):
    HANDSHAKE = auto()
    ESTIMATE = auto()
    LINK_FAULT = auto()
    NOT_HOMED = auto()
    HOMED = auto()
    NOT_ZEROED = auto()
    FAULT = auto()
    RESET = auto()  # by an operator, at the device


_CONNECTED = {
    Event.FAULT: Mode.LATCHED,
    Event.LINK_FAULT: Mode.LINK_DOWN,
    Event.NOT_HOMED: Mode.UNHOMED,
    Event.NOT_ZEROED: Mode.UNZEROED,
    Event.HANDSHAKE: Mode.STARTING,
}
# An event that is not listed for a mode changes nothing.
TRANSITIONS: dict[Mode, dict[Event, Mode]] = {
    Mode.STARTING: _CONNECTED | {Event.ESTIMATE: Mode.ACTIVE},
    Mode.ACTIVE: _CONNECTED,
    Mode.UNHOMED: _CONNECTED | {Event.HOMED: Mode.STARTING},
    Mode.UNZEROED: _CONNECTED,
    Mode.LINK_DOWN: {Event.HANDSHAKE: Mode.RECOVERING, Event.FAULT: Mode.LATCHED},
    Mode.RECOVERING: _CONNECTED | {Event.ESTIMATE: Mode.ACTIVE, Event.HANDSHAKE: Mode.RECOVERING},
    Mode.LATCHED: {Event.RESET: Mode.STARTING},
}
_FAULTED = (Mode.LINK_DOWN, Mode.RECOVERING, Mode.LATCHED)


class Supervisor:
    def __init__(self) -> None:
        self.mode = Mode.STARTING
        self.fault: Fault | None = None  # the one that led to this mode

    def notice(self, event: Event) -> None:
        self.mode = TRANSITIONS[self.mode].get(event, self.mode)
        if self.mode not in _FAULTED:
            self.fault = None

    def report(self, fault: Fault) -> None:
        """The first cause stands: what follows from a fault does not rename it."""
        before = self.mode
        self.notice(Event.LINK_FAULT if fault.name is FaultName.LINK else Event.FAULT)
        if self.mode is not before and (self.fault is None or self.mode is Mode.LATCHED):
            self.fault = fault
