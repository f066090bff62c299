"""What a recording becomes: evenly sampled signals in SI units."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

from mechanics.arrays import Floats

_ROLES = ("motor_angle", "machine_angle", "speed", "torque", "input")


@dataclass(frozen=True)
class Signals:
    """Arrays of one length, all finite. At least one of the angles, the speed and the torque is there."""

    rate: float  # Hz
    start: float  # the file's own time of the first sample, s
    motor_angle: Floats | None = None  # rad, cumulative
    machine_angle: Floats | None = None  # rad, cumulative, times `gear_ratio`
    speed: Floats | None = None  # rad/s
    input: Floats | None = None  # the motor's torque or current, in the file's unit
    bandwidth: float | None = None  # rad/s: trust no tone above it. None: up to the Nyquist frequency
    notes: tuple[str, ...] = ()  # what was chosen, assumed or mended, for the user to read
    warnings: tuple[str, ...] = ()  # doubts about it
    torque: Floats | None = None  # in the shaft, N·m
    gear_ratio: float = 1.0  # motor turns for one of the machine
    angle_step: float = 0.0  # rad: the worth of one count or of the last digit, where that is known
    speed_step: float = 0.0  # rad/s, likewise
    edge_step: float = 0.0  # s: the same for the times of a wheel's edges
    synchronous: bool = False  # whether one clock is known to have sampled every sensor
    highest_order: float = math.inf  # that a wheel's teeth resolve

    @property
    def arrays(self) -> dict[str, Floats]:
        return {role: x for role in _ROLES if (x := getattr(self, role)) is not None}

    def __len__(self) -> int:
        return len(next(iter(self.arrays.values())))

    @property
    def duration(self) -> float:
        return len(self) / self.rate

    @property
    def mean_speed(self) -> float | None:
        """rad/s, signed. An encoder counts the turns exactly, so it comes before a tachometer."""
        return next((self.mean_of(role) for role in _ROLES[:3] if role in self.arrays), None)

    def mean_of(self, role: str) -> float:
        """The mean speed that an angle or the speed gives."""
        x = self.arrays[role]
        return float(x.mean() if role == "speed" else (x[-1] - x[0]) * self.rate / (len(x) - 1))

    def with_arrays(self, arrays: dict[str, Any]) -> Self:
        return replace(self, **arrays)

    def noted(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    def warned(self, *warnings: str) -> Self:
        return replace(self, warnings=(*self.warnings, *warnings))
