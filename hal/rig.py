"""The one interface between the controller and any rig. SI units throughout."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Flag, auto
from types import TracebackType
from typing import Self

import numpy as np

from mechanics.arrays import Floats, Ints
from mechanics.twist_limit import TwistLimit


class LinkError(Exception):
    """The rig cannot be reached. The message gives the likely cause and the next step."""


class DeviceFault(Flag):
    """What the device has latched. Any of them stops the motor and drops the drive permit until a reset."""

    NONE = 0
    OVERCURRENT = auto()
    END_SWITCH = auto()
    HOMING_FAILED = auto()
    TRIPPED = auto()  # by the host, through `Command.trip`
    OVERLOAD = auto()  # the twist passed the device's own limit


@dataclass(frozen=True, slots=True)
class Device:
    """What a handshake established."""

    connection: int  # differs after every fresh handshake
    sample_rate: float  # Hz
    zeroed: bool  # whether equal encoder readings mean no twist
    protocol: int | None = None  # its version, if the device speaks detune's


@dataclass(frozen=True, slots=True)
class Samples:
    """A block of sensor samples, as arrays of one length.

    Angles are given within one revolution, so that they keep their precision however long the shaft turns.
    """

    index: Ints  # the device's sample count: it rises, never wraps, and skips lost samples
    motor_angle: Floats  # rad, 0 to 2π
    machine_angle: Floats  # rad, 0 to 2π
    speed: Floats  # the tachometer, on the motor side, rad/s, signed

    def __len__(self) -> int:
        return len(self.index)


NO_SAMPLES = Samples(np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0))


def joined(blocks: Sequence[Samples]) -> Samples:
    return Samples(
        np.concatenate([block.index for block in blocks]),
        np.concatenate([block.motor_angle for block in blocks]),
        np.concatenate([block.machine_angle for block in blocks]),
        np.concatenate([block.speed for block in blocks]),
    )


@dataclass(frozen=True, slots=True)
class Protection:
    """What a device does for the springs by itself, and what it has seen since it started or was reset."""

    limited: bool  # whether it holds a twist limit
    unsafe: bool  # whether it holds the mark of `Command.unsafe`
    peak_twist: float  # the one that was largest for its length, rad, never negative
    peak_length: float  # m


@dataclass(frozen=True, slots=True)
class Status:
    """The screw and the device's own safety logic."""

    length: float  # the springs' active length by the screw's counter, m; meaningless unless homed
    current: float = 0.0  # A, signed
    duty: float | None = None  # what the motor is really given, if the device tells
    homed: bool = True
    homing: bool = False
    at_short_end: bool = False
    at_long_end: bool = False
    permit: bool = True  # the output to the rig's interlock
    faults: DeviceFault = DeviceFault.NONE
    protection: Protection | None = None  # None if the device offers none


@dataclass(frozen=True, slots=True)
class Reading:
    """What arrived since the last read. All of it belongs to one connection."""

    device: Device | None  # None while there is no connection
    samples: Samples = NO_SAMPLES
    status: Status | None = None  # the newest, or None if none arrived


@dataclass(frozen=True, slots=True)
class Command:
    """One tick's output. The device stops the motor unless these keep coming."""

    duty: float = 0.0  # −1 to 1; positive lengthens the springs
    trip: bool = False  # latch a fault in the device
    handshake: bool = False  # give up this connection and make a fresh one; ignored while there is none
    # The device keeps these two when the link dies, and None leaves each as it is. A rig may ignore both.
    unsafe: bool | None = field(default=None, compare=False)  # the screw must not be left where it is
    limit: TwistLimit | None = field(default=None, compare=False, repr=False)
    # For a screw with a position servo of its own, in place of `duty`: the length to go to, m. None stops it.
    target: float | None = field(default=None, compare=False)


class Rig(ABC):
    """A rig, real or not. After `open`, no call raises for a lost link or waits for one: it reconnects."""

    @abstractmethod
    def open(self) -> Device:
        """Connect, or raise `LinkError`."""

    @abstractmethod
    def read(self) -> Reading:
        """Take what has arrived. A simulated rig advances by one tick."""

    @abstractmethod
    def write(self, command: Command) -> None:
        """Send one tick's command."""

    @abstractmethod
    def home(self) -> None:
        """Ask the device to find its short end switch. It needs standstill, and `write` to go on."""

    @abstractmethod
    def reset(self) -> None:
        """Clear the device's latched faults. This never starts the motor."""

    @abstractmethod
    def close(self) -> None:
        """Stop the motor, end any homing, and let go of the link. Safe to call twice."""

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()
