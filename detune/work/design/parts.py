"""The screw and the encoders that a set of springs needs."""

import math
from typing import Any, NamedTuple

import numpy as np

from controller import STIFF_RATIO
from detune.stores.rigfile.couplings import AdjustableTable
from detune.stores.rigfile.pico import SUPPLY_V
from detune.stores.rigfile.schema import RigFile, ScrewTable
from detune.stores.rigfile.table import MM, RPM
from detune.work.design.duty import Duty, Stretches
from detune.work.design.settling import Settled
from detune.work.design.torques import rigid_amplitudes
from sim.screw import EFFICIENCY

_SPEEDS_MM_S = (2, 5, 10, 15, 20, 30, 40, 60, 80)
_MOVE_S = (3.0, 10.0)  # a move may take as long as the quickest change of spell, within these bounds
_MOTOR_RPM = 3000
_DRAG_SHARE = 0.1  # of the motor's stall thrust that friction may take, so that the screw keeps its speed

# Ordinary optical encoders, uncalibrated: once a turn, and above that. Nothing coarser is proposed.
ORDINARY_ECCENTRICITY, ORDINARY_ERROR = 2.5e-4, 1.5e-4
ORDINARY_NOISE = 1e-5  # rms, of timed edges
_LINES = (1024, 2048, 2500, 3600, 5000)
# The lines must come this many times a cycle of the fastest tone, and as often as the samples where they can.
_LINES_PER_CYCLE = 20
_MOST_LINE_RATE = 300_000  # a second, which the Pico can time
_MINOR_SHARE = 0.1  # a tone under this share of the strongest need not be seen
# A tone at the band's edge must twist the coupling this many times one encoder's error: there are two
# encoders, and a whole order within their errors is no evidence of anything.
_ERRORS = 4


class Screw(NamedTuple):
    table: dict[str, Any]  # the keys of `[screw]`
    thrust: float  # against the springs' friction at the peak torque, N
    pico: dict[str, Any]  # those of `[pico]`, if its current sensor would not reach the stall current


class Encoders(NamedTuple):
    table: dict[str, Any]  # the keys of `[sensors]`; empty where the file's own are kept
    eccentricity: float  # the most that the tones allow, rad
    error: float
    calibrated: bool  # they err by more than that, so `calibrate` must be run


def screw_speed(file: RigFile, duty: Duty, coupling: AdjustableTable, settled: Settled) -> float:
    """The slowest that follows the duty, mm/s, unless the screw must cross resonance between its spells.

    The energy of a crossing goes as one over the speed, so that calls for the fastest.
    """
    found, lengths = settled.torques, settled.lengths
    heard = (found.stretches.amplitude > 0) & found.stretches.steady
    above = found.ratios[..., 0] > 1
    if ((heard & above).any(axis=1) & (heard & ~above).any(axis=1)).any():
        return float(file.design.max_screw_speed_mm_s)
    gaps = [later.start - earlier.end for earlier, later in zip(duty.spells, duty.spells[1:], strict=False)]
    halves = [(spell.end - spell.start) / 2 for spell in duty.spells]
    time = min(max(min(gaps + halves, default=math.inf), _MOVE_S[0]), _MOVE_S[1])
    needed, most = (lengths.max() / MM - coupling.min_length_mm) / time, file.design.max_screw_speed_mm_s
    return float(min(next((speed for speed in _SPEEDS_MM_S if speed >= needed), most), most))


def screw(file: RigFile, coupling: AdjustableTable, speed_mm_s: float, peak_torque: float) -> Screw:
    """The default motor, or one that is as many times larger as the thrust needs."""
    usual, own = ScrewTable(), file.screw
    thrust = own.friction * 4 * peak_torque / (coupling.pitch_diameter_mm * MM)
    stall_power = thrust / _DRAG_SHARE * speed_mm_s * MM / EFFICIENCY
    size = max(math.ceil(stall_power * usual.resistance_ohm / usual.supply_v**2), 1)
    table = {
        "max_speed_mm_s": speed_mm_s,
        "lead_mm": usual.lead_mm,
        "gear_ratio": _rounded(_MOTOR_RPM / 60 * usual.lead_mm / speed_mm_s),
        "motor_counts_per_rev": usual.motor_counts_per_rev,
        "tolerance_mm": usual.tolerance_mm,
        "supply_v": usual.supply_v,
        "resistance_ohm": _rounded(usual.resistance_ohm / size),
        "no_load_current_a": _rounded(usual.no_load_current_a * size),
        "current_limit_a": _rounded(usual.current_limit_a * size),
    }
    swing = min(file.pico.current_zero_v or math.inf, SUPPLY_V - file.pico.current_zero_v)
    gain = max(_round_down(swing * table["resistance_ohm"] / usual.supply_v), 0.005)
    return Screw(table, thrust, {"current_v_per_a": gain} if gain < file.pico.current_v_per_a else {})


def encoders(
    file: RigFile, duty: Duty, points: Stretches, calibrating: bool = False, fine: bool = False
) -> Encoders:
    """Those that the file describes are kept if they will do, or if it says that the rig has them already.

    With `calibrating`, ordinary ones are calibrated rather than replaced, unless `fine` ones are asked for.
    """
    eccentricity, error = _most_errors(duty, points, fine)
    own, scenario = file.sensors, file.scenario
    fitted = file.calibration.twist_zero_rad is not None or any(
        getattr(scenario, name) is not None
        for name in type(scenario).model_fields
        if "encoder" in name and name.endswith("_rad")
    )
    ordinary, best = (ORDINARY_ECCENTRICITY, ORDINARY_ERROR), file.design.min_encoder_error_rad
    allowed = ordinary if calibrating and not fine else (eccentricity, error)
    errors = [own.encoder_eccentricity_rad, own.encoder_error_rad or 0.0]
    stated = own.encoder_lines and own.encoder_error_rad is not None
    adequate = errors[0] <= max(eccentricity, allowed[0]) and errors[1] <= max(error, allowed[1])
    table: dict[str, Any] = {}
    if not (fitted or (stated and adequate)):
        errors = [
            max(usual if most >= usual else _round_down(most), best)
            for most, usual in zip(allowed, ordinary, strict=True)
        ]
        table = {
            "encoder_lines": _lines(file, duty, points),
            "encoder_counts_per_rev": 2**26,
            "encoder_eccentricity_rad": errors[0],
            "encoder_error_rad": errors[1],
            "encoder_noise_rad": min(ORDINARY_NOISE, _rounded(errors[1] / 10)),
        }
    masked = errors[0] > eccentricity or errors[1] > error
    return Encoders(table, eccentricity, error, calibrating and masked)


def _lasting(points: Stretches) -> Stretches:
    return points.take(points.steady) if points.steady.any() else points


def _most_errors(duty: Duty, points: Stretches, fine: bool) -> tuple[float, float]:
    """At order 1, and above it. At the stiff edge of the band, a tone twists the springs by T/(J·ω²).

    `fine` ones also tell its torque from a stiff setting, where the controller must judge whether to cross.
    """
    points = _lasting(points)
    rigid = rigid_amplitudes(duty, points)
    twists = rigid / (duty.drivetrain.inertia * np.maximum(points.frequency, 1.0) ** 2)
    if fine:
        fastest = np.maximum(points.high.max(axis=0), 1.0)
        twists = 2 * rigid / (duty.drivetrain.inertia * (fastest / STIFF_RATIO) ** 2)
    twists = np.where(rigid > _MINOR_SHARE * rigid.max(), twists, math.inf).min(axis=1)
    orders = np.array([tone.order for tone in duty.scenario.excitations])
    # Between the whole orders only the error from line to line is in the way, which is a tenth as large.
    twists *= np.where((orders > 0) & (orders % 1 == 0), 1, 10) / _ERRORS
    return float(twists[orders == 1].min(initial=math.inf)), float(twists[orders != 1].min(initial=math.inf))


def _lines(file: RigFile, duty: Duty, points: Stretches) -> int:
    points = _lasting(points)
    speeds = np.maximum(points.speed, 30 * RPM)
    needed = max(
        _LINES_PER_CYCLE * (points.high / speeds).max(), file.sensors.sample_rate_hz * math.tau / speeds.min()
    )
    most = _MOST_LINE_RATE * math.tau / max(duty.speed_range[1], 1.0)
    allowed = [lines for lines in _LINES if lines <= most] or [max(2 ** int(math.log2(most)), 4)]
    return next((lines for lines in allowed if lines >= needed), allowed[-1])


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _round_down(value: float) -> float:
    """To one significant digit."""
    if not 0 < value < math.inf:
        return value
    unit = 10.0 ** math.floor(math.log10(value))
    return _rounded(math.floor(value / unit) * unit)
