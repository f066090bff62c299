"""How long a rig that starts on resonance stays in the band, beside a controller that is told the tone."""

import math
from collections.abc import Iterator, Sequence

from detune.stores.rigfile.loading import parse_rig
from detune.work.runs.result import SimulationResult
from detune.work.runs.simulation import simulate_rig

SEEDS = range(100, 105)
TABLE_1 = (25000, 10000, 5000, 2500, 1250, 625, 315, 160, 80, 60)  # stiffness, N·m/rad
JS, JM, DAMPING, NOISE, SCREW_MM_S = 0.03, 10.0, 0.2, 2e-6, 10.0  # the paper's rig
J = JS * JM / (JS + JM)
ALLOWED_S, ALLOWED_PERIODS = 0.4, 5


def _run(
    stiffness: float, side: str, torque: float, policy: str, seed: int, seconds: float
) -> SimulationResult:
    text = (
        f"[scenario]\nduration_s = {seconds}\nstart_length_mm = {_length(stiffness)}\n"
        "[[scenario.excitation]]\n"
        f'side = "{side}"\namplitude_nm = {torque}\nfrequency_rad_s = {math.sqrt(stiffness / J)}\n'
    )
    return simulate_rig(parse_rig(text, "the benchmark"), policy, seed)


def _length(stiffness: float) -> float:
    """mm, by the paper's k = 35 437 500/L³."""
    return math.cbrt(35_437_500 / stiffness)


def _delay(result: SimulationResult, stiffness: float) -> float:
    """The time in the band beyond the screw's travel to the edge by which it left, s."""
    assert result.truth.left_band_s is not None
    edge = _length(stiffness / 2 if result.truth.ratios[0] > 1 else stiffness * 2)
    return result.truth.left_band_s - abs(edge - _length(stiffness)) / SCREW_MM_S


def _row(stiffness: float, side: str, torque: float, spare: float) -> tuple[float, float, float, float]:
    """The longest delay and the highest peak over the seeds, and the same when informed."""
    seconds = spare + _length(stiffness) / 3 / SCREW_MM_S
    runs = [_run(stiffness, side, torque, "adaptive", seed, seconds) for seed in SEEDS]
    told = _run(stiffness, side, torque, "informed", SEEDS[0], seconds)
    delay = (
        math.inf if any(run.truth.in_band for run in runs) else max(_delay(run, stiffness) for run in runs)
    )
    peak = max(run.truth.peak_dynamic_torque_nm for run in runs)
    return delay, peak, _delay(told, stiffness), told.truth.peak_dynamic_torque_nm


def by_row() -> Iterator[Sequence[str]]:
    yield "ω, rad/s", "Allowed, s", "3.5 N·m on the machine", "informed", "0.2 N·m on the motor", "informed"
    for stiffness in TABLE_1:
        frequency = math.sqrt(stiffness / J)
        rows = _row(stiffness, "machine", 3.5, 2), _row(stiffness, "motor", 0.2, 2)
        allowed = max(ALLOWED_S, ALLOWED_PERIODS * math.tau / frequency)
        yield (
            f"{frequency:.0f}",
            f"{allowed:.2f}",
            *(f"{row[column]:.2f}" for row in rows for column in (0, 2)),
        )


def by_signal_to_noise() -> Iterator[Sequence[str]]:
    """The ratio is of the power of the steady twist on resonance to that of the twist's noise."""
    yield "Signal to noise, dB", "Delay, s", "informed", "Peak torque, N·m", "informed"
    stiffness = 10_000
    for decibels in (60, 50, 40, 30, 20, 10, 0, -10):
        twist = 2 * NOISE * 10 ** (decibels / 20)
        torque = twist * DAMPING * math.sqrt(stiffness / J) * (JS + JM) / JM
        delay, peak, told, told_peak = _row(stiffness, "motor", torque, 3 if decibels > 0 else 14)
        yield str(decibels), f"{delay:.2f}", f"{told:.2f}", f"{peak:.2g}", f"{told_peak:.2g}"
