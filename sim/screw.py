"""The lead screw, its gear and its DC motor."""

import math
from dataclasses import dataclass

from mechanics.adjustable import AdjustableCoupling

# The end switches close this far outside the working range, and the hard stops lie twice as far out.
SWITCH_OVERTRAVEL = 0.2e-3  # m
# A self-locking screw turns under half of the motor's work into thrust.
EFFICIENCY = 0.3


@dataclass(frozen=True)
class ScrewSpec:
    max_speed: float = 10e-3  # at full duty with the springs unloaded, m/s
    backlash: float = 0.02e-3  # m
    position_step: float = 1e-6  # travel for one count of the motor's encoder, m
    time_constant: float = 0.03  # s
    supply: float = 24.0  # V
    resistance: float = 4.0  # Ω
    no_load_current: float = 0.3  # A
    current_limit: float = 4.0  # A; the device enforces it, not the screw
    friction: float = 0.15  # between the sliding disc and the springs


class Screw:
    """The motor lags its duty and fights Coulomb friction, which grows with the torque on the springs."""

    def __init__(self, spec: ScrewSpec, coupling: AdjustableCoupling, length: float) -> None:
        self._spec = spec
        self.short_switch = coupling.min_length - min(SWITCH_OVERTRAVEL, coupling.min_length / 25)
        self.long_switch = coupling.max_length + SWITCH_OVERTRAVEL
        self._stops = 2 * self.short_switch - coupling.min_length, 2 * self.long_switch - coupling.max_length
        self._stall_current = spec.supply / spec.resistance
        self._idle_friction = spec.no_load_current / self._stall_current  # as a duty
        self._free_speed = spec.max_speed / (1 - self._idle_friction)
        # Each spring presses on the disc with the force of eq. 15, and on its root with the same.
        drag_per_torque = spec.friction * 4 / coupling.pitch_diameter
        stall_thrust = EFFICIENCY * spec.supply * self._stall_current / self._free_speed
        self._friction_per_torque = drag_per_torque / stall_thrust

        self.length = length  # where the disc is, m
        self._nut = length  # where the motor has put the nut; the disc has play around it
        self._speed = 0.0
        self.current = 0.0

    @property
    def count(self) -> int:
        """What the motor's encoder reads."""
        return round(self._nut / self._spec.position_step)

    @property
    def position(self) -> float:
        """The same as a length, m."""
        return self.count * self._spec.position_step

    @property
    def at_short_end(self) -> bool:
        return self._nut <= self.short_switch

    @property
    def at_long_end(self) -> bool:
        return self._nut >= self.long_switch

    @property
    def idle(self) -> bool:
        """Standing still with its motor off."""
        return not (self._speed or self.current)

    def advance(self, duty: float, duration: float, torque: float, jammed: bool = False) -> None:
        """Hold `duty` for `duration` seconds. Zero duty shorts the motor, which brakes it."""
        friction = self._idle_friction + self._friction_per_torque * abs(torque)
        if jammed:
            self._speed = 0.0
        elif self._speed or abs(duty) > friction:
            self._slide(duty, friction, duration)
        self.current = self._stall_current * (duty - self._speed / self._free_speed)

    def _slide(self, duty: float, friction: float, duration: float) -> None:
        lag = self._spec.time_constant
        direction = math.copysign(1.0, self._speed or duty)
        final = self._free_speed * (duty - friction * direction)
        speed = final + (self._speed - final) * math.exp(-duration / lag)
        if speed * direction < 0:  # friction stops it part of the way through
            duration, speed = lag * math.log(1 - self._speed / final), 0.0
        nut = self._nut + final * duration + (self._speed - speed) * lag
        self._nut = min(max(nut, self._stops[0]), self._stops[1])
        self._speed = speed if self._nut == nut else 0.0
        play = self._spec.backlash / 2
        self.length = min(max(self.length, self._nut - play), self._nut + play)
