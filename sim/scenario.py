"""The simulated world: what the controller must find out for itself. SI units."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mechanics.arrays import Complexes, Floats
from mechanics.drivetrain import Side
from mechanics.transmission import drive_stiffness
from sim.profile import Profile

FaultKind = Literal[
    "jammed_screw", "dead_encoder", "frozen_encoder", "tachometer", "gap", "nan", "overstress"
]


@dataclass(frozen=True)
class Excitation:
    """amplitude × sin(phase) on one side. It has either a `frequency` or a shaft `order`."""

    side: Side
    amplitude: Profile
    frequency: Profile | None = None
    order: float = 0.0
    depth: int = 0  # it acts so many discs inside that side's outermost

    def phase(self, time: Floats, speed: Profile) -> Floats:
        return self.frequency.integral(time) if self.frequency else self.order * speed.integral(time)

    def frequency_at(self, time: Floats, speed: Profile) -> Floats:
        return self.frequency(time) if self.frequency else self.order * abs(speed(time))

    def top_frequency(self, speed: Profile) -> float:
        return self.frequency.peak if self.frequency else self.order * speed.peak


@dataclass(frozen=True)
class Fault:
    kind: FaultKind
    start: float
    end: float
    side: Side = "motor"  # which encoder


@dataclass(frozen=True)
class Drive:
    """A motor whose torque follows, after a lag, how far its speed and angle are behind the speed profile.

    An induction motor has only the damping, which is the slope of its torque against slip: behind the lag,
    that acts as a spring of damping/lag on fast vibration. A governor's integral term is the stiffness.
    """

    damping: float  # N·m·s/rad
    lag: float  # s
    stiffness: float = 0.0  # N·m/rad


@dataclass(frozen=True)
class RandomTorque:
    """Gaussian, with a flat spectrum up to a first-order corner."""

    rms: float  # N·m
    bandwidth: float  # rad/s
    side: Side


@dataclass(frozen=True)
class Interlock:
    delay: float  # from the permit's fall until the drive and the load come off, s
    coast_time: float  # from then until rest, s


@dataclass(frozen=True)
class Scenario:
    duration: float
    start_length: float
    speed: Profile
    load: Profile = field(default_factory=lambda: Profile(0.0))
    excitations: tuple[Excitation, ...] = ()
    stiffness_factor: float = 1.0  # true k over the formula's
    root_compliance: float = 0.0  # in series with the springs, rad per N·m
    twist_offset: float = 0.0  # what the encoders read as twist when there is none, rad
    sample_loss: float = 0.0  # share of samples lost at random
    faults: tuple[Fault, ...] = ()
    drive: Drive | None = None  # with none, the motor supplies exactly what the speed profile needs
    random_torque: RandomTorque | None = None
    fan: float = 0.0  # a load of this times the speed squared, N·m·s²
    interlock: Interlock | None = None

    @property
    def is_prescribed(self) -> bool:
        """Whether every torque is known beforehand, and none is random."""
        return not (self.drive or self.random_torque or self.fan or self.interlock)

    def drive_stiffness(self, s: Complexes) -> Complexes | float:
        drive = self.drive
        return drive_stiffness(s, drive.damping, drive.lag, drive.stiffness) if drive else 0.0

    def running_speed(self, time: Floats, torque: Floats | float) -> Floats:
        """The speed at which the drive settles while it gives `torque` and turns the fan."""
        speed = self.speed(time)
        if self.drive is None or self.drive.stiffness:
            return speed
        # The root of damping·(speed − ω) = torque + fan·ω·|ω|.
        unloaded = speed - torque / self.drive.damping
        root: Floats = np.sqrt(1 + 4 * self.fan / self.drive.damping * np.abs(unloaded))
        return 2 * unloaded / (1 + root)

    def fan_torque(self, time: Floats, torque: Floats | float) -> Floats:
        """It follows the running speed and not the vibration, so it adds no damping."""
        speed = self.running_speed(time, torque)
        return self.fan * speed * np.abs(speed)

    def has_fault(self, kind: FaultKind, time: float) -> bool:
        return any(fault.kind == kind and fault.start <= time < fault.end for fault in self.faults)
