"""Speeds that vary: run-ups and coast-downs through a resonance, and a step from one speed to another."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.signal import cont2discrete, lfilter

from mechanics.arrays import Floats
from tools.campaign.recordings.judge import AMPLITUDE, RPM, Outcome, near, run
from tools.campaign.recordings.trial import Trial

_FINER = 4  # steps of the simulation in one sample
_TEETH, _COUNTS = 120, 16384
_PEAK_PLACE = 0.03  # share of its frequency by which a peak may be off


class Sweep(NamedTuple):
    arguments: list[object]  # the file and its flags
    natural: float  # Hz
    damping: float
    order: int
    peaks: list[tuple[float, float]]  # the ripple's frequency in Hz and height, for each pass of the mode
    truth: str


def through_a_mode(drive: NDArray[Any], natural: float, damping: float, step: float) -> NDArray[Any]:
    """The response of a mode whose gain is 1 at `natural`, rad/s. `step` is between samples, s."""
    width = 2 * damping * natural
    numerator, denominator, _ = cont2discrete(([width, 0], [1, width, natural**2]), step, "foh")
    return np.asarray(lfilter(numerator[0], denominator, drive))


def _courses(share: Floats) -> dict[str, Floats]:
    """From the lowest speed, 0, to the highest, 1, against the share of the recording's time."""
    return {
        "up": share,
        "down": 1 - share,
        "coasting": (np.exp(-2.5 * share) - np.exp(-2.5)) / (1 - np.exp(-2.5)),
        "up between holds": np.clip(1.4 * share - 0.2, 0, 1),
        "up and down": 1 - abs(2 * share - 1),
        "to rest": np.clip(1.1 - 1.25 * share, 0, 1),
        "a fan coasting": (1 / (1 + 3 * share) - 0.25) / 0.75,
    }


def _sweep(trial: Trial) -> Sweep:
    rng = trial.rng
    rate, seconds, natural = trial.pick(500, 1000, 2000), trial.pick(10, 10, 14, 25), rng.uniform(15, 80)
    damping = rng.uniform(0.01, 0.08) if rng.random() < 0.7 else trial.pick(0.01, 0.08)
    order, time = trial.pick(1, 2, 2, 3, 4, 6), np.arange(seconds * rate * _FINER) / rate / _FINER
    low, high = natural * rng.uniform(0.2, 0.7), natural * rng.uniform(1.3, 2.5)
    shape, course = trial.pick(*_courses(time / seconds).items())
    low *= shape != "to rest"
    speed = math.tau * (low + (high - low) * course) / order
    ratio, power = order * speed / (math.tau * natural), trial.pick(0, 0, 2)  # unbalance grows as the square
    size = rng.uniform(0.01, 0.05) * math.tau * natural / order
    drive = size * np.exp(1j * order * np.cumsum(speed) * time[1]) * ratio**power * np.minimum(10 * ratio, 1)
    ripple = through_a_mode(drive, math.tau * natural, damping, time[1])
    noise = size * trial.pick(0.005, 0.02, 0.04)
    form = trial.pick("speed", "speed", "angle", "counts", "wheel", "torque")
    form = "speed" if (form, shape) == ("wheel", "to rest") else form
    passes = np.array_split(np.arange(len(time)), 2 if shape == "up and down" else 1)
    tops = (rows[np.abs(ripple[rows]).argmax()] for rows in passes)
    peaks = [(float(ratio[top] * natural), float(abs(ripple[top]))) for top in tops]
    truth = (
        f"{form}, {shape} in {seconds} s, {natural:.2f} Hz with a damping ratio of {damping:.3f}; "
        f"order {order} peaks at {' and '.join(f'{size:.3g} at {hertz:.2f} Hz' for hertz, size in peaks)}"
    )
    arguments = _logged(trial, form, time, speed, ripple.real, noise)
    return Sweep(arguments, natural, damping, order, peaks, truth)


def _logged(
    trial: Trial, form: str, time: Floats, speed: Floats, ripple: Floats, noise: float
) -> list[object]:
    angle = np.cumsum(speed + ripple) * time[1]
    if form == "wheel":
        slots = np.arange(1, int(angle[-1] / math.tau * _TEETH))
        places = slots + trial.rng.normal(0, 0.003, _TEETH)[slots % _TEETH]
        edges = CubicSpline(angle, time)(places * math.tau / _TEETH)
        return [trial.csv("edges [s]", edges, digits="%.8f"), "--teeth", _TEETH]
    time, speed, ripple, angle = (x[::_FINER] for x in (time, speed, ripple, angle))
    if form == "angle":
        angle = angle + trial.noise(noise * time[1], time)
        return [trial.csv("Time [s],Angle [rad]", time, angle, digits="%.7f")]
    if form == "counts":
        counts = np.floor(angle / math.tau * _COUNTS) % 2**16
        return [trial.csv("Time [s],Enc [counts]", time, counts), "--counts-per-rev", _COUNTS]
    if form == "torque":
        rpm, torque = speed / RPM + trial.noise(0.5, time), 20 + ripple + trial.noise(noise, time)
        return [trial.csv("Time [s],Speed [rpm],Torque [Nm]", time, rpm, torque), "--torque", 3]
    return [trial.csv("Time [s],Speed [rpm]", time, (speed + ripple + trial.noise(noise, time)) / RPM)]


def sweep_identify(trial: Trial) -> Outcome:
    sweep = _sweep(trial)
    answer = run("identify", *sweep.arguments)
    return Outcome(answer.has_mode(sweep.natural, sweep.damping), answer, sweep.truth)


def sweep_estimate(trial: Trial) -> Outcome:
    sweep = _sweep(trial)
    answer = run("estimate", *sweep.arguments)
    if [tone["order"] for tone in answer.found.get("tones", ())] != [sweep.order]:
        return Outcome(False, answer, sweep.truth)
    # There and back, one peak lags above the resonance and its twin below. Either counts if it is as high.
    (hertz, size), highest = answer.tones[0], max(peak for _, peak in sweep.peaks)
    right = near(size, highest, AMPLITUDE) and any(
        near(hertz, place, _PEAK_PLACE) and near(peak, highest, AMPLITUDE) for place, peak in sweep.peaks
    )
    return Outcome(right, answer, sweep.truth)


def two_speeds(trial: Trial) -> Outcome:
    """A strong order fades when the speed changes, and another may come."""
    rate, time = trial.clock((500, 1000), (12, 20))
    order, hertz, start = trial.pick(6, 12, 24, 36, 72), trial.rng.uniform(30, 70), trial.rng.uniform(4, 8)
    first, factor = math.tau * hertz / order, trial.pick(0.8, 0.87, 1.15, 1.3)
    change = np.interp(time, [start, start + trial.pick(0.1, 0.3, 2)], [0, 1])
    speed = first * (1 + (factor - 1) * change)
    angle, size = np.cumsum(speed) / rate, first * trial.pick(0.05, 0.2, 0.7)
    left, second = trial.pick(0, 0.15), trial.pick(0, 0.5)
    speed += size * (1 + (left - 1) * change) * np.sin(order * angle)
    speed += size * second * change * np.sin(1.5 * order * angle) + trial.noise(0.04 * size, time)
    answer = run("estimate", trial.csv("Time [s],Speed [rad/s]", time, speed))
    tones = [(hertz, size), *[(1.5 * factor * hertz, second * size)] * bool(second)]
    right = answer.has_tones(None, *tones) and near(answer.found["order"], order, 0.005)
    return Outcome(right, answer, f"order {order}, {size:.3g} at {hertz:.1f} Hz, of {len(tones)} tones")
