"""The simulated world: what the controller must find out for itself. SI units."""

from dataclasses import dataclass, field
from typing import Literal

from mechanics.arrays import Floats
from mechanics.drivetrain import Side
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

    def has_fault(self, kind: FaultKind, time: float) -> bool:
        return any(fault.kind == kind and fault.start <= time < fault.end for fault in self.faults)
