"""All that the controller is told about the rig. SI units."""

import math
from dataclasses import dataclass

from mechanics.adjustable import AdjustableCoupling
from mechanics.coupling import Coupling
from mechanics.drivetrain import Drivetrain
from mechanics.twist_limit import TwistLimit, twist_limit


@dataclass(frozen=True)
class ScrewSheet:
    max_speed: float  # m/s
    time_constant: float  # s
    idle_duty: float  # the duty that just overcomes the unloaded screw's friction
    braking_time: float  # s
    integral_time: float  # s
    tolerance: float  # m


@dataclass(frozen=True)
class SensorSheet:
    noise: float  # rms per sample, each encoder, rad
    eccentricity: float  # the most that is left of an encoder's once-per-revolution error, rad
    count: float  # an encoder's step, rad
    tachometer_ripple: float  # rms, as a share of the speed
    tachometer_step: float  # rad/s


@dataclass(frozen=True)
class Calibration:
    """The encoders' measured errors. An encoder at angle θ reads Re(error·exp(iθ)) too much."""

    twist_zero: float  # what θ1 − θ2 reads with no torque, rad
    motor_error: complex = 0j
    machine_error: complex = 0j


@dataclass(frozen=True)
class DataSheet:
    drivetrain: Drivetrain
    coupling: AdjustableCoupling | Coupling
    screw: ScrewSheet
    sensors: SensorSheet
    tick: float  # s
    ratio: float  # the r = ω/ω0 to aim at
    orders: tuple[float, ...] = ()
    peak_torque: float = 0.0  # N·m
    calibration: Calibration | None = None
    grace: float = 1.0  # for which the device lets the screw be left where it is not safe to stay, s

    @property
    def twist_allowance(self) -> float:
        """The most that the encoders can add to one raw sample of the twist, rad."""
        sensors, known = self.sensors, self.calibration or Calibration(0.0)
        errors = 2 * sensors.eccentricity + abs(known.motor_error) + abs(known.machine_error)
        return errors + 5 * math.sqrt(2) * sensors.noise + sensors.count

    def twist_limit(self, zeroed: bool) -> TwistLimit:
        """For a device, which says whether it is `zeroed`. With the zero unknown, there is none."""
        if self.calibration is None and not zeroed:
            return TwistLimit(self.grace)
        zero = self.calibration.twist_zero if self.calibration else 0.0
        return twist_limit(self.coupling, self.twist_allowance, zero, self.grace)

    def springs(self, length: float) -> Coupling:
        """The coupling as it stands at `length`, which a fixed one ignores."""
        return self.coupling.at(length) if isinstance(self.coupling, AdjustableCoupling) else self.coupling
