"""Two inertias joined by a coupling. Equation numbers are those of Kołodziej and Boryga."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from mechanics.arrays import Value

Side = Literal["motor", "machine"]

# Between 1/BAND_EDGE and BAND_EDGE times ω0 lies the band, where the coupling amplifies (eq. 12).
BAND_EDGE = math.sqrt(2)


class Response(NamedTuple):
    """Complex amplitudes of the two discs, rad."""

    motor: complex
    machine: complex

    @property
    def twist(self) -> complex:
        return self.motor - self.machine


@dataclass(frozen=True)
class Drivetrain:
    motor_inertia: float  # Js, kg·m²
    machine_inertia: float  # Jm, kg·m²
    damping: float  # c, N·m·s/rad

    @cached_property
    def total_inertia(self) -> float:
        return self.motor_inertia + self.machine_inertia

    @cached_property
    def inertia(self) -> float:
        """J = Js·Jm/(Js+Jm), the inertia that the twist feels, kg·m²."""
        return self.motor_inertia * self.machine_inertia / self.total_inertia

    @cached_property
    def decay_rate(self) -> float:
        """Free ringing dies as exp(−rate·t), whatever the stiffness, 1/s."""
        return self.damping / (2 * self.inertia)

    def natural_frequency(self, stiffness: Value) -> Value:
        """ω0 in rad/s (eq. 11)."""
        frequency: Value = (stiffness / self.inertia) ** 0.5
        return frequency

    def stiffness_bound(self, frequency: float) -> float:
        """The rule: a coupling softer than this isolates `frequency`, N·m/rad (eq. 13)."""
        return self.inertia * frequency**2 / 2

    def rigid_share(self, side: Side) -> float:
        """The share of a torque on `side` that a rigid coupling would carry."""
        return (self.machine_inertia if side == "motor" else self.motor_inertia) / self.total_inertia

    def response(self, stiffness: float, frequency: float, torque: float, side: Side = "machine") -> Response:
        """The damped steady state under torque·exp(iωt) on one side (eq. 4)."""
        link = complex(stiffness, self.damping * frequency)
        motor = link - self.motor_inertia * frequency**2
        machine = link - self.machine_inertia * frequency**2
        determinant = -self.total_inertia * frequency**2 * (link - self.inertia * frequency**2)
        scale = torque / determinant
        if side == "machine":
            return Response(link * scale, motor * scale)
        return Response(machine * scale, link * scale)


def in_band(ratio: float) -> bool:
    """Whether r = ω/ω0 lies in the band."""
    return 1 / BAND_EDGE < ratio < BAND_EDGE
