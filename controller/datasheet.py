"""All that the controller is told about the rig. SI units."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

from controller.tuning import LEAST_NOISE_SHARE, ORDINARY_ERRORS
from mechanics.adjustable import AdjustableCoupling
from mechanics.coupling import Coupling
from mechanics.drivetrain import Drivetrain
from mechanics.twist_limit import Stiffer, TwistLimit, twist_limit
from vibration.encoder_error import SMEARED_SHARE, ErrorBounds, ErrorMap, whole_count

_AVERAGING = 100  # the longest frame brings the noise down by about this factor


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
    error: float = 0.0  # the most that is left of an encoder's error above order 1, all orders together, rad
    order_errors: tuple[float, ...] = ()  # tighter bounds on orders 2, 3, ..., where calibration gave them
    lines: int | None = None  # of an incremental encoder
    tachometer: bool = True
    # What a calibration leaves: in each encoder above `order_errors`, and at orders 1, 2, ... of the twist
    # and of the mean angle.
    fine_error: float | None = None
    left: tuple[tuple[float, ...], ...] = ()
    unstated: tuple[bool, bool] = (False, False)  # `eccentricity` and `error` are only the defaults

    @cached_property
    def assumed(self) -> "SensorSheet":
        """An error that is not stated is unknown, not zero. It is taken for an ordinary encoder's."""
        figures = zip(ORDINARY_ERRORS, (self.eccentricity, self.error), self.unstated, strict=True)
        eccentricity, error = (ordinary if unknown else own for ordinary, own, unknown in figures)
        return replace(self, eccentricity=eccentricity, error=error, unstated=(False, False))

    @cached_property
    def angle_error(self) -> float:
        """The most by which one encoder's reading can be out, noise aside, rad."""
        count = max(self.count, whole_count(self.lines)) if self.lines else self.count  # as at standstill
        return self.assumed.eccentricity + self.assumed.error + count / 2

    def bounds(self, gains: tuple[float, ...], noise_gains: tuple[float, ...]) -> ErrorBounds:
        """For channels that hold these multiples of one encoder's error and of its noise."""
        second, *higher = self.order_errors or (self.error,)
        # The fit follows the measured angle, whose own eccentricity leaves its square at order 2.
        orders = (self.eccentricity, second + self.eccentricity**2, *higher)
        if max(orders[1:]) < self.noise / _AVERAGING:  # no frame could show it
            orders = orders[:1]
        count = self.count if self.noise < self.count / 3 else 0.0  # more noise spreads the rounding evenly
        dithered = noise_gains[0] * math.sqrt(self.noise**2 + SMEARED_SHARE * count**2 / 12)
        least = tuple(gain * (LEAST_NOISE_SHARE * self.noise + 1e-10) for gain in noise_gains)
        beyond = self.error if self.fine_error is None else self.fine_error
        return ErrorBounds(gains, least, orders, beyond, count, self.lines, dithered, angles=True)


@dataclass(frozen=True)
class Calibration:
    """The encoders' measured errors."""

    twist_zero: float  # what θ1 − θ2 reads with no torque, rad
    motor_error: ErrorMap = field(default_factory=ErrorMap)
    machine_error: ErrorMap = field(default_factory=ErrorMap)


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
    interlock_delay: float = 0.0  # from the permit's fall until the load is off, s

    @cached_property
    def twist_allowance(self) -> float:
        """The most that the encoders can add to one raw sample of the twist, rad."""
        sensors, known = self.sensors, self.calibration or Calibration(0.0)
        errors = 2 * sensors.angle_error + known.motor_error.peak + known.machine_error.peak
        return errors + 5 * math.sqrt(2) * sensors.noise

    def twist_limit(self, zeroed: bool, stiffer: Stiffer = ()) -> TwistLimit:
        """For a device, which says whether it is `zeroed`. With the zero unknown, there is none."""
        if self.calibration is None and not zeroed:
            return TwistLimit(self.grace)
        zero = self.calibration.twist_zero if self.calibration else 0.0
        return twist_limit(self.coupling, self.twist_allowance, zero, self.grace, stiffer)

    def without_maps(self) -> "DataSheet":
        """For encoders that have lost their zero. The maps still give the size of their error."""
        known, sensors = self.calibration or Calibration(0.0), self.sensors
        maps = known.motor_error, known.machine_error
        raw = replace(
            sensors,
            eccentricity=sensors.eccentricity
            + max(abs(x) for error in maps for x in (0, *error.harmonics[:1])),
            error=sensors.error + max(error.above(1).peak for error in maps),
            order_errors=(),
            fine_error=None,
            left=(),
        )
        return replace(self, sensors=raw, calibration=Calibration(known.twist_zero))

    def springs(self, length: float) -> Coupling:
        """The coupling as it stands at `length`, which a fixed one ignores."""
        return self.coupling.at(length) if isinstance(self.coupling, AdjustableCoupling) else self.coupling
