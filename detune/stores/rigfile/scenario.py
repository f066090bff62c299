"""The `[scenario]` table: the simulated world, which the controller never sees."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from detune.stores.rigfile import line
from detune.stores.rigfile.table import HUGE, MM, RPM, Conflict, Finite, NonNegative, Positive, Table, key
from mechanics.drivetrain import Drivetrain, Side
from mechanics.shaft_line import Disc
from sim.profile import Profile
from sim.scenario import Drive, Excitation, Fault, FaultKind, Interlock, RandomTorque, Scenario

MAX_DURATION_S = 31 * 86400
# A governor's integral term takes over this far below its bandwidth, which damps the speed critically.
GOVERNOR_CORNER = 0.25
# How long a motor's torque lags, s: a 5.5 kW induction motor's rotor, and an inverter's current loop.
DRIVE_LAGS = {"mains": 0.016, "governor": 0.003}
# The keys that mean nothing without another.
_NEEDS = {
    "third_inertia_share": "third_shaft_stiffness_nm_rad",
    "third_shaft_stiffness_nm_rad": "third_inertia_share",
}

_Orders = Annotated[list[Annotated[float, Field(ge=0, le=0.1)]], Field(max_length=1000)]


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("must be a number, or a list of points such as [[0, 60], [120, 1500]]")
    if not abs(value) <= HUGE:
        raise ValueError(f"must hold finite numbers no larger than {HUGE:g}")
    return float(value)


def _profile(value: object) -> float | list[tuple[float, float]]:
    if not isinstance(value, list):
        return _number(value)
    if not value or not all(isinstance(point, list | tuple) and len(point) == 2 for point in value):
        raise ValueError(
            "must be a number, or a list of [time_s, value] points such as [[0, 60], [120, 1500]]"
        )
    points = [(_number(time), _number(level)) for time, level in value]
    for (earlier, _), (later, _) in pairwise(points):
        if later < earlier:
            raise ValueError(
                f"has its point at {later:g} s after the one at {earlier:g} s: put them in order"
            )
    return points


Points = Annotated[float | list[tuple[float, float]], PlainValidator(_profile)]


def _lowest(points: Points) -> float:
    return min(level for _, level in points) if isinstance(points, list) else points


class ExcitationTable(Table):
    side: Side = key("machine", 'or "motor"')
    at: str | None = key(None, "instead of side: a disc's name. The torque and the order are that disc's")
    amplitude_nm: Points = key(3.5, "a profile")
    frequency_rad_s: Points = key(578.2, "a profile, below the Nyquist frequency; or instead `order = 4`")
    order: Positive | None = key(None, "cycles per revolution")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.order is not None and "frequency_rad_s" in self.model_fields_set:
            raise Conflict("order", "cannot stand beside frequency_rad_s: keep one of them")
        if self.at is not None and "side" in self.model_fields_set:
            raise Conflict("at", "cannot stand beside side: keep one of them")
        if _lowest(self.frequency_rad_s) < 0 or Profile(self.frequency_rad_s).peak == 0:
            raise Conflict("frequency_rad_s", "must be greater than 0")
        if _lowest(self.amplitude_nm) < 0:
            raise Conflict("amplitude_nm", "must not be negative")
        return self

    def build(self, drivetrain: Drivetrain) -> Excitation:
        """Referred to the coupling's speed."""
        side, depth, turns = (self.side, 0, 1.0) if self.at is None else line.named(drivetrain)[self.at]
        frequency = None if self.order else Profile(self.frequency_rad_s)
        return Excitation(
            side, Profile(self.amplitude_nm, turns), frequency, (self.order or 0.0) * turns, depth
        )


class FaultTable(Table):
    kind: FaultKind = key("jammed_screw", "or dead_encoder, frozen_encoder, tachometer, gap, nan, overstress")
    time_s: NonNegative = key(1, "when it begins")
    duration_s: Positive | None = key(None, "default: to the end of the run")
    side: Side = key("motor", "which encoder fails")

    def build(self) -> Fault:
        return Fault(self.kind, self.time_s, self.time_s + (self.duration_s or math.inf), self.side)


class ScenarioTable(Table):
    title: str = key("", "shown in summaries and reports", max_length=200)
    duration_s: float = key(10, ge=0.01, le=MAX_DURATION_S)
    start_length_mm: Positive | None = key(None, "default: min_length_mm. The screw starts homed")
    speed_rpm: Points = key(1500, "a profile: a number, or [[time_s, value], ...]")
    load_nm: Points = key(0, "a profile")
    stiffness_factor: float = key(1.0, "true stiffness over the formula's", ge=0.01, le=100)
    root_compliance_rad_nm: NonNegative = key(0, "in series with the springs, so that k strays from 1/L^3")
    twist_offset_rad: Finite = key(0, "error of the twist's zero; the device then reports itself unzeroed")
    sample_loss: float = key(0, "share of samples lost at random", ge=0, le=1)
    motor_inertia_factor: float = key(
        1.0, "true inertia over the stated one, for its whole side", ge=0.01, le=10
    )
    machine_inertia_factor: float = key(1.0, "the same for the machine", ge=0.01, le=10)
    drive: Literal["ideal", "mains", "governor"] = key(
        "ideal", 'or "mains", an induction motor that slips behind speed_rpm, or "governor"'
    )
    mains_slope_nms_rad: Positive = key(7, "the induction motor's rated torque over its slip in rad/s")
    governor_bandwidth_rad_s: float = key(10, "of the speed loop", ge=0.01, le=1000)
    drive_lag_s: float | None = key(
        None, "of the motor's torque; default: 0.016 on the mains, 0.003 with a governor", ge=1e-4, le=1
    )
    third_inertia_share: float | None = key(
        None, "this share of the machine's inertia lies behind a shaft", ge=0.001, le=0.999
    )
    third_shaft_stiffness_nm_rad: Positive | None = key(None, "of that shaft")
    third_shaft_damping_ratio: float = key(0.02, "of the machine's two parts on that shaft", ge=0, le=2)
    fan_load_nm: NonNegative = key(0, "a further load at fan_speed_rpm, which goes with the speed squared")
    fan_speed_rpm: float = key(1500, ge=1, le=HUGE)
    random_torque_nm: NonNegative = key(0, "rms")
    random_torque_bandwidth_rad_s: Positive = key(1000, "its spectrum is flat up to here")
    random_torque_side: Side = key("machine", 'or "motor"')
    encoder_harmonics_rad: float | None = key(
        None, "each encoder errs by this over n^2 at the orders n = 2 to 8", ge=0, le=0.1
    )
    motor_encoder_orders_rad: _Orders | None = key(None, "or its amplitudes at orders 1, 2, 3, ...")
    machine_encoder_orders_rad: _Orders | None = key(None, "the same for the machine's encoder")
    encoder_line_error_rad: float | None = key(
        None, "rms, from line to line; needs sensors.encoder_lines", ge=0, le=0.01
    )
    encoder_seed: int = key(0, "chooses the encoders: their errors' phases and their lines", ge=0, le=2**32)
    calibrate_first: bool = key(False, "a simulation first runs `calibrate`, unloaded, and saves nothing")
    interlock_delay_s: float | None = key(
        None,
        "the drive and the load come off this long after the permit drops; default: never",
        ge=0,
        le=3600,
    )
    coast_down_s: float = key(10, "from then until rest", ge=0.1, le=86400)
    motor_side: line.Discs | None = key(None)
    machine_side: line.Discs | None = key(None)
    excitation: list[ExcitationTable] = key([], max_length=100)
    fault: list[FaultTable] = key([], max_length=100)

    @model_validator(mode="after")
    def _check(self) -> Self:
        line.check(self.motor_side or (), self.machine_side or ())
        for name, other in _NEEDS.items():
            if getattr(self, name) is not None and getattr(self, other) is None:
                raise Conflict(name, f"needs {other} beside it")
        lag = self.drive_lag_s or DRIVE_LAGS["governor"]
        if self.drive == "governor" and GOVERNOR_CORNER * self.governor_bandwidth_rad_s * lag >= 1:
            raise Conflict(
                "governor_bandwidth_rad_s",
                f"must be under {1 / (GOVERNOR_CORNER * lag):g} for a stable speed at this drive_lag_s",
            )
        return self

    def true_drivetrain(self, stated: Drivetrain) -> Drivetrain:
        true = line.extended(stated, self.motor_side, self.machine_side)
        true = true.scaled(self.motor_inertia_factor, self.machine_inertia_factor)
        share, stiffness = self.third_inertia_share, self.third_shaft_stiffness_nm_rad
        if share is None or stiffness is None:
            return true
        inertia = share * true.machine_inertia
        critical = 2 * math.sqrt(stiffness * inertia * (1 - share))
        return replace(
            true, machine_side=(Disc(stiffness, self.third_shaft_damping_ratio * critical, inertia),)
        )

    def drive_of(self, drivetrain: Drivetrain) -> Drive | None:
        if self.drive == "ideal":
            return None
        lag, bandwidth = self.drive_lag_s or DRIVE_LAGS[self.drive], self.governor_bandwidth_rad_s
        if self.drive == "mains":
            return Drive(self.mains_slope_nms_rad * drivetrain.turns[0] ** 2, lag)
        gain = drivetrain.total_inertia * bandwidth
        return Drive(gain, lag, gain * GOVERNOR_CORNER * bandwidth)

    def build(self, shortest: float, drivetrain: Drivetrain) -> Scenario:
        """`shortest` is the length to start at if the table gives none, m, and `drivetrain` the true one."""
        random = RandomTorque(
            self.random_torque_nm, self.random_torque_bandwidth_rad_s, self.random_torque_side
        )
        delay = self.interlock_delay_s
        return Scenario(
            duration=self.duration_s,
            start_length=self.start_length_mm * MM if self.start_length_mm else shortest,
            speed=Profile(self.speed_rpm, RPM),
            load=Profile(self.load_nm),
            excitations=tuple(table.build(drivetrain) for table in self.excitation),
            stiffness_factor=self.stiffness_factor,
            root_compliance=self.root_compliance_rad_nm,
            twist_offset=self.twist_offset_rad,
            sample_loss=self.sample_loss,
            faults=tuple(table.build() for table in self.fault),
            drive=self.drive_of(drivetrain),
            random_torque=random if random.rms else None,
            fan=self.fan_load_nm / (self.fan_speed_rpm * RPM) ** 2,
            interlock=None if delay is None else Interlock(delay, self.coast_down_s),
        )
