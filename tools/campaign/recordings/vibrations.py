"""Vibration at a steady speed that is hard to describe: brief, slow, in a torque, or only ringing."""

import math

import numpy as np
from scipy.signal import butter, lfilter, sosfiltfilt
from scipy.signal.windows import tukey

from tools.campaign.recordings.judge import RPM, Outcome, run
from tools.campaign.recordings.trial import Trial, off_order, sine


def bursts(trial: Trial) -> Outcome:
    """One to four, beside a steady order 1."""
    rng, (_, time) = trial.rng, trial.clock(seconds=(8, 14))
    speed = rng.uniform(60, 350)
    hertz, count, length = (
        off_order(trial.rng, speed, 12, 110),
        int(rng.integers(1, 5)),
        rng.uniform(0.5, 1.3),
    )
    starts, size = (np.arange(count) + rng.uniform(0.1, 0.3, count)) * time[-1] / count, rng.uniform(0.6, 2)
    signal = speed + trial.noise(0.08, time) + 0.2 * np.sin(speed * time)
    taper, new_phase = trial.pick(0, 0.3), trial.pick(0, 1)
    for start in starts:
        on = (time > start) & (time < start + length)
        phase = math.tau * hertz * time[on] + new_phase * rng.uniform(0, 6)
        signal[on] += size * tukey(on.sum(), taper) * np.sin(phase)
    answer = run("estimate", trial.csv("Time [s],Speed [rad/s]", time, signal))
    right = answer.has_tones(speed, (hertz, size), (speed / math.tau, 0.2), within=0.15)
    truth = f"{count} of {length:.2f} s, {size:.2f} at {hertz:.1f} Hz; 0.2 at {speed / math.tau:.1f} Hz"
    return Outcome(right and len(answer.found["tones"][0]["spans_s"]) == count, answer, truth)


def slow(trial: Trial) -> Outcome:
    """A wind turbine's generator: a tone under 3 Hz, on a speed that the wind moves."""
    rng, (rate, time) = trial.rng, trial.clock((10, 20, 50, 100), (30, 200))
    speed, hertz, size = rng.uniform(100, 180), rng.uniform(0.4, 3), rng.uniform(0.5, 2)
    wind = trial.pick(0, 1, 8)
    gusts = sosfiltfilt(butter(2, 0.04, fs=rate, output="sos"), rng.normal(size=len(time) + 200 * rate))
    gusts = gusts[100 * rate : -100 * rate]
    signal = speed + wind * (gusts - gusts.mean()) / gusts.std() + size * sine(hertz, time)
    rpm = (signal + trial.noise(0.05, time)) / RPM
    answer = run("estimate", trial.csv("Time [s],GenSpeed [rpm]", time, rpm))
    truth = f"{size:.2f} at {hertz:.2f} Hz, with {wind} rad/s of wind"
    return Outcome(answer.has_tones(speed, (hertz, size)), answer, truth)


def torque(trial: Trial) -> Outcome:
    (_, time), hertz = trial.clock(), trial.rng.uniform(5, 150)
    heading = trial.pick(
        "Torque [Nm]", "torque_nm", "Moment (N.m)", "Shaft torque [N·m]", "M [Nm]", "Drehmoment in Nm"
    )
    load = trial.pick(0, 3, 50, -200) + trial.pick(0, 2) * time
    signal = load + 8 * sine(hertz, time) + trial.noise(0.5, time)
    answer = run("estimate", trial.csv(f"Time [s],{heading}", time, signal))
    return Outcome(answer.has_tones(None, (hertz, 8)), answer, f"8 at {hertz:.1f} Hz, in {heading}")


def ringing(trial: Trial) -> Outcome:
    """A mode under blows or random torque, for which no tone may be listed."""
    rng, (rate, time) = trial.rng, trial.clock((1000,), (8, 14))
    hertz, damping = rng.uniform(12, 120), math.exp(rng.uniform(math.log(0.005), math.log(0.08)))
    cause, drive = trial.pick("blows", "blows", "random torque", "gusts"), trial.noise(1, time)
    if cause == "blows":
        drive *= np.isin(np.arange(len(time)), rng.integers(0, len(time), rng.integers(1, 8)))
    elif cause == "gusts":
        drive *= time % 3 < 0.7
    ripple = lfilter([1], [1, -np.exp(math.tau * hertz * (1j - damping) / rate)], drive).real
    signal = 150 + ripple / abs(ripple).max() + trial.noise(trial.pick(0.003, 0.03, 0.1), time)
    answer = run("estimate", trial.csv("Time [s],Speed [rad/s]", time, signal))
    truth = f"{cause} on {hertz:.1f} Hz with a damping ratio of {damping:.3f}"
    return Outcome(answer.has_tones(None), answer, truth)
