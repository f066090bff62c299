"""The keys of a rig file, their defaults and their limits. The defaults are the paper's rig."""

import math
from typing import Any, Self

from pydantic import field_validator, model_validator

from detune.stores.rigfile import line
from detune.stores.rigfile.calibration import CalibrationTable
from detune.stores.rigfile.couplings import COUPLING_TABLES, AdjustableTable, CouplingTable
from detune.stores.rigfile.design import DesignTable, FatigueTable
from detune.stores.rigfile.pico import PicoTable
from detune.stores.rigfile.scenario import ScenarioTable
from detune.stores.rigfile.table import MM, RPM, Conflict, Count, NonNegative, Positive, Table, Thickness, key
from mechanics.drivetrain import BAND_EDGE, Drivetrain
from sim.profile import Profile

FORMAT = 1


class DrivetrainTable(Table):
    motor_inertia_kgm2: Positive = key(
        0.03, "Js: the rotor and the coupling's active disc, less any motor_side"
    )
    machine_inertia_kgm2: Positive = key(
        10.0, "Jm: all that turns with the passive disc, less any machine_side"
    )
    damping_nms_rad: NonNegative = key(0.2, "across the coupling; if unsure, guess low")
    peak_torque_nm: NonNegative = key(0, "a sudden torque that the springs must survive at any moment")
    motor_side: line.Discs = key([])
    machine_side: line.Discs = key([])

    @model_validator(mode="after")
    def _check(self) -> Self:
        line.check(self.motor_side, self.machine_side)
        return self

    def build(self) -> Drivetrain:
        bare = Drivetrain(self.motor_inertia_kgm2, self.machine_inertia_kgm2, self.damping_nms_rad)
        return line.extended(bare, self.motor_side, self.machine_side)


class ScrewTable(Table):
    max_speed_mm_s: float = key(10, "at full duty, with the springs unloaded", ge=0.01, le=1000)
    backlash_mm: float = key(0.02, ge=0, le=1)
    lead_mm: Thickness = key(2, "travel for one turn of the screw")
    gear_ratio: Positive = key(10, "turns of the motor for one of the screw")
    motor_counts_per_rev: Count = key(200, "of the encoder on the screw's motor")
    time_constant_s: float = key(0.03, "how long the motor's speed lags its duty", ge=1e-4, le=1)
    supply_v: Positive = key(24)
    resistance_ohm: Positive = key(4, "of the motor's winding")
    no_load_current_a: NonNegative = key(0.3)
    current_limit_a: Positive = key(4, "the device latches a fault if the current stays above it")
    friction: float = key(0.15, "between the sliding disc and the springs", ge=0, le=2)
    braking_time_s: Positive | None = key(
        None, "position loop: brake this long before the target; default: 3 x (time_constant_s + a tick)"
    )
    integral_time_s: Positive = key(0.3, "position loop: how soon it pushes harder against friction")
    tolerance_mm: float = key(
        0.02, "position loop: the motor is off within this of the target", ge=1e-4, le=1
    )

    @property
    def position_step(self) -> float:
        """Travel for one count, m."""
        return self.lead_mm * MM / (self.gear_ratio * self.motor_counts_per_rev)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.no_load_current_a >= self.supply_v / self.resistance_ohm:
            raise Conflict(
                "no_load_current_a", "must be under supply_v / resistance_ohm, or the motor never turns"
            )
        if self.current_limit_a <= self.no_load_current_a:
            raise Conflict("current_limit_a", "must be greater than no_load_current_a")
        if self.tolerance_mm * MM < self.position_step:
            raise Conflict("tolerance_mm", f"must be at least one count, {self.position_step / MM:g} mm")
        return self


class SensorsTable(Table):
    sample_rate_hz: float = key(4000, "a device's handshake overrides it", ge=100, le=100_000)
    encoder_noise_rad: float = key(2e-6, "rms per sample, each encoder", ge=0, le=0.1)
    encoder_eccentricity_rad: float = key(5e-5, "once per revolution, each encoder", ge=0, le=0.1)
    encoder_error_rad: float | None = key(
        None, "the most that each encoder errs above order 1: its data sheet's accuracy", ge=0, le=0.1
    )
    encoder_lines: int | None = key(None, "of an incremental encoder", ge=4, le=2**20)
    encoder_counts_per_rev: int = key(
        2**26, "after interpolation or timing; 4 x encoder_lines for raw counts", ge=16, le=2**32
    )
    tachometer: bool = key(True, "false if there is none: the speed then comes from the motor's encoder")
    tachometer_ripple: float = key(0.002, "rms, as a share of speed", ge=0, le=0.5)
    tachometer_step_rpm: Positive = key(0.1, "its resolution")


class ControlTable(Table):
    tick_hz: float = key(
        100, "commands a second; the device's watchdog wants one every 100 ms", ge=20, le=1000
    )
    ratio: float = key(2.0, "aim for the lowest tone at this multiple of the natural frequency", le=100)
    orders: list[Positive] = key(
        [], "shaft orders known to excite; acted on before they are seen", max_length=20
    )
    interlock_delay_s: float = key(
        0, "from the permit's fall until the load is off; a rising stress trips this much early", ge=0, le=10
    )
    unattended_grace_s: float = key(
        1.0, "left this long with no host in the band or mid-move, the device drops the permit", ge=0, le=60
    )

    @field_validator("ratio")
    @classmethod
    def _isolates(cls, ratio: float) -> float:
        if ratio <= BAND_EDGE:
            raise ValueError("must exceed sqrt(2) = 1.41421, where a coupling begins to isolate; 2 is usual")
        return ratio


class RigFile(Table):
    format: int = key(FORMAT, "the version of this file's format")
    drivetrain: DrivetrainTable = DrivetrainTable()
    coupling: CouplingTable = AdjustableTable()
    screw: ScrewTable = ScrewTable()
    sensors: SensorsTable = SensorsTable()
    control: ControlTable = ControlTable()
    fatigue: FatigueTable = FatigueTable()
    design: DesignTable = DesignTable()
    pico: PicoTable = PicoTable()
    calibration: CalibrationTable = CalibrationTable()
    scenario: ScenarioTable = ScenarioTable()

    @field_validator("format")
    @classmethod
    def _known(cls, version: int) -> int:
        if version != FORMAT:
            raise ValueError(f"is not known to this release, which reads format {FORMAT}: upgrade detune")
        return version

    @field_validator("coupling", mode="plain")
    @classmethod
    def _by_type(cls, table: Any) -> CouplingTable:
        if not isinstance(table, dict):
            raise ValueError("must be a table, headed [coupling]")
        kind = table.get("type", "adjustable")
        if not isinstance(kind, str) or kind not in COUPLING_TABLES:
            raise Conflict("type", f"must be one of {', '.join(COUPLING_TABLES)}")
        return COUPLING_TABLES[kind].model_validate(table)

    @model_validator(mode="after")
    def _check(self) -> Self:
        start, rate = self.scenario.start_length_mm, self.sensors.sample_rate_hz
        if start is not None and isinstance(self.coupling, AdjustableTable):
            low, high = self.coupling.min_length_mm, self.coupling.max_length_mm
            if not low <= start <= high:
                raise Conflict(
                    "scenario.start_length_mm", f"must lie in the coupling's range, {low:g} to {high:g}"
                )
        if self.calibration.stiffness and not isinstance(self.coupling, AdjustableTable):
            raise Conflict("calibration.stiffness", "belongs to an adjustable coupling: remove it")
        if self.scenario.encoder_line_error_rad and not self.sensors.encoder_lines:
            raise Conflict("scenario.encoder_line_error_rad", "needs encoder_lines under [sensors]")
        if self.control.tick_hz > rate:
            raise Conflict("control.tick_hz", f"must not exceed sample_rate_hz ({rate:g})")
        speed = Profile(self.scenario.speed_rpm, RPM)
        if speed.peak >= math.pi * rate:
            raise Conflict("scenario.speed_rpm", "must stay under half a revolution for each sample")
        if self.scenario.third_inertia_share and (self.drivetrain.machine_side or self.scenario.machine_side):
            raise Conflict(
                "scenario.third_inertia_share", "cannot stand beside a machine_side: add a disc to that"
            )
        true = self.scenario.true_drivetrain(self.drivetrain.build())
        if true.is_a_line and self.coupling.type == "grid" and not self.scenario.third_inertia_share:
            raise Conflict("coupling.type", 'cannot be a grid in a shaft line: state it as type = "linear"')
        for number, table in enumerate(self.scenario.excitation):
            if table.at is not None and table.at not in (named := line.named(true)):
                raise Conflict(f"scenario.excitation.{number}.at", f"must be one of {', '.join(named)}")
            if (top := table.build(true).top_frequency(speed)) >= math.pi * rate:
                raise Conflict(
                    f"scenario.excitation.{number}.{'order' if table.order else 'frequency_rad_s'}",
                    f"reaches {top:g} rad/s, at or above the Nyquist frequency of "
                    f"{math.pi * rate:.0f} rad/s ({rate / 2:g} Hz): lower it, or raise sample_rate_hz",
                )
        return self
