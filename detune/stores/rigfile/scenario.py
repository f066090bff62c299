"""The `[scenario]` table: the simulated world, which the controller never sees."""

import math
from itertools import pairwise
from typing import Annotated, Self

from pydantic import PlainValidator, model_validator

from detune.stores.rigfile.table import HUGE, MM, RPM, Conflict, Finite, NonNegative, Positive, Table, key
from mechanics.drivetrain import Side
from sim.profile import Profile
from sim.scenario import Excitation, Fault, FaultKind, Scenario

MAX_DURATION_S = 31 * 86400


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
    amplitude_nm: Points = key(3.5, "a profile")
    frequency_rad_s: Points = key(578.2, "a profile, below the Nyquist frequency; or instead `order = 4`")
    order: Positive | None = key(None, "cycles per revolution")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.order is not None and "frequency_rad_s" in self.model_fields_set:
            raise Conflict("order", "cannot stand beside frequency_rad_s: keep one of them")
        if _lowest(self.frequency_rad_s) < 0 or Profile(self.frequency_rad_s).peak == 0:
            raise Conflict("frequency_rad_s", "must be greater than 0")
        if _lowest(self.amplitude_nm) < 0:
            raise Conflict("amplitude_nm", "must not be negative")
        return self

    def build(self) -> Excitation:
        frequency = None if self.order else Profile(self.frequency_rad_s)
        return Excitation(self.side, Profile(self.amplitude_nm), frequency, self.order or 0.0)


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
    excitation: list[ExcitationTable] = key([], max_length=100)
    fault: list[FaultTable] = key([], max_length=100)

    def build(self, shortest: float) -> Scenario:
        """`shortest` is the length to start at if the table gives none, m."""
        return Scenario(
            duration=self.duration_s,
            start_length=self.start_length_mm * MM if self.start_length_mm else shortest,
            speed=Profile(self.speed_rpm, RPM),
            load=Profile(self.load_nm),
            excitations=tuple(table.build() for table in self.excitation),
            stiffness_factor=self.stiffness_factor,
            root_compliance=self.root_compliance_rad_nm,
            twist_offset=self.twist_offset_rad,
            sample_loss=self.sample_loss,
            faults=tuple(table.build() for table in self.fault),
        )
