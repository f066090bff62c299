"""What a run comes to. These are public, and their fields are the keys of `--json`."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Tone:
    frequency_rad_s: float
    frequency_error_rad_s: float  # one standard deviation, as are all errors
    amplitude_rad_s: float  # in speed
    amplitude_error_rad_s: float
    order: float | None  # None if it does not follow the shaft
    presence: str  # "seen", "hidden" (too faint now, and remembered) or "expected" (from `control.orders`)


@dataclass(frozen=True, kw_only=True)
class Event:
    """A change of state or of target."""

    time_s: float
    state: str
    length_mm: float | None
    target_mm: float | None
    reason: str


@dataclass(frozen=True, kw_only=True)
class Fatigue:
    """Counted by rainflow. The last five fields repeat `[fatigue]`."""

    spring_damage: float  # Miner's sum: the springs fail at 1
    spring_life_h: float | None  # if the run were repeated without end; None with no damage
    equivalent_torque_range_nm: float  # one cycle of this each second would harm the shafts as much
    counted_s: float
    unseen_range_nm: float | None  # what the encoders' error takes off each range; None for the true torque
    knee_stress_mpa: float
    knee_cycles: float
    slope: float
    tensile_strength_mpa: float
    shaft_slope: float


@dataclass(frozen=True, kw_only=True)
class Result:
    """The end of a run, as the controller saw it."""

    title: str
    duration_s: float
    state: str
    reason: str
    fault: str | None
    length_mm: float | None
    target_mm: float | None
    frequency_rad_s: float | None  # of the strongest tone
    natural_frequency_rad_s: float | None
    tones: tuple[Tone, ...]
    stiffness_factor: float | None  # measured over formula; None if it could not be measured
    stiffness_factor_error: float | None
    mean_torque_nm: float | None
    mean_torque_error_nm: float | None
    moves: int
    lost_samples: int
    warnings: tuple[str, ...]
    events: tuple[Event, ...]  # the first and the last hundred
    confirmed: bool = False  # measurement, and not only the formula, supports the state
    peak_stress_mpa: float | None = None  # the worst of the whole run, by the measured twist
    sudden_torque_nm: float | None = None  # the largest step in the load that the last setting bears
    mode: str = "auto"  # or "hold" or "manual", if an operator has asked for that
    fatigue: Fatigue | None = None  # None if the torque was never known

    @property
    def ok(self) -> bool:
        """False if the run ended in a fault, or with the controller not allowed to move."""
        return self.fault is None and self.state not in ("needs_homing", "needs_calibration")


@dataclass(frozen=True, kw_only=True)
class Truth:
    """What really happened in the simulated plant. Dynamic torque is what exceeds load and acceleration."""

    length_mm: float | None  # at the end, as are the next four
    natural_frequency_rad_s: float
    modes_rad_s: tuple[float, ...]  # every natural frequency above zero, undamped and without the drive
    ratios: tuple[float, ...]  # r = ω/ω0 of each excitation
    in_band: bool
    time_in_band_s: float
    left_band_s: float | None  # the last moment in the band; None if there was none
    vibration_before_nm: float  # peak dynamic torque in the second before the first move, or the first second
    vibration_after_nm: float  # and in the last second
    rms_dynamic_torque_nm: float
    peak_dynamic_torque_nm: float
    peak_stress_mpa: float
    allowable_stress_mpa: float
    peak_windup_rad: float
    screw_travel_mm: float


@dataclass(frozen=True, kw_only=True)
class SimulationResult(Result):
    policy: str
    seed: int
    truth: Truth


@dataclass(frozen=True, kw_only=True)
class Timing:
    """Percentiles are within 3 %."""

    ticks: int
    missed_deadlines: int
    work_p50_ms: float  # read, control and write
    work_p99_ms: float
    work_max_ms: float
    late_p50_ms: float  # waking after the deadline
    late_p99_ms: float
    late_max_ms: float
    cpu_share: float  # of one core, for the whole process
    realtime_priority: bool = False  # whether the system granted it
    priority_refusal: str | None = None  # why not, if it was wanted


@dataclass(frozen=True, kw_only=True)
class RunResult(Result):
    timing: Timing


@dataclass(frozen=True, kw_only=True)
class ReplayResult(Result):
    ticks: int
    differing_commands: int  # from those in the log
    first_difference_s: float | None
