"""Recordings that exporters, pollers and rough machines make, and tests with a slow or coarse input."""

import math

import numpy as np
from scipy.signal import butter, lsim, sosfiltfilt

from tools.campaign.recordings.judge import AMPLITUDE, RPM, Outcome, near, run
from tools.campaign.recordings.trial import Trial, off_order, sine, swinging


def engine(trial: Trial) -> Outcome:
    """Each order's size and phase change from one cycle to the next."""
    rng, speed, cycles = trial.rng, trial.rng.uniform(90, 300), int(trial.rng.integers(16, 60))
    angle = np.arange(0, 2 * math.tau * cycles, math.tau / 720)
    ripple, truth = np.zeros(len(angle)), {}
    for order in 0.5, 1.0, 1.5, 2.0:
        scatter = (0.1 if order == 2 else rng.uniform(0.2, 0.45)) * rng.normal(size=(cycles + 1, 2)) @ (1, 1j)
        sizes = rng.uniform(0.4, 1.6) * np.exp(1j * rng.uniform(0, 6)) * (1 + scatter)
        envelope = np.interp(angle / 2 / math.tau, np.arange(cycles + 1), sizes)
        ripple += (envelope * np.exp(1j * order * angle)).real
        truth[order] = float(abs(envelope.mean()))
    times = np.cumsum(math.tau / 720 / (speed + ripple))[:: 720 // (teeth := trial.pick(36, 60))]
    answer = run("estimate", trial.csv("edge [s]", times), "--edges", 1, "--teeth", teeth)
    found = {tone["order"]: tone["amplitude_rad_s"] for tone in answer.found.get("tones", ())}
    right = all(near(found.pop(order, None), size, 1.5 * AMPLITUDE) for order, size in truth.items())
    return Outcome(right and max(found.values(), default=0) < min(truth.values()) / 2, answer, str(truth))


def large(trial: Trial) -> Outcome:
    """A slow tone of much of a steady speed."""
    (_, time), speed = trial.clock((200, 1000), (8, 20)), trial.rng.uniform(6, 40)
    hertz, size = trial.rng.uniform(1, 5), speed * trial.rng.uniform(0.1, 0.7)
    signal = speed + size * sine(hertz, time + trial.rng.random()) + trial.noise(0.03, time)
    answer = run("estimate", trial.csv("time [s],speed [rpm]", time, signal / RPM))
    right = answer.has_tones(None, (hertz, size)) and answer.found["speed_range_rad_s"] is None
    return Outcome(right, answer, f"{size:.2f} at {hertz:.2f} Hz on a steady {speed:.1f} rad/s")


def held(trial: Trial) -> Outcome:
    """Or interpolated, by its exporter."""
    (_, time), own = trial.clock((500, 1000, 2000), (6, 12)), trial.pick(20, 50, 62.5, 100, 128)
    speed, updates = trial.rng.uniform(100, 200), np.arange(-trial.rng.random(), own * time[-1] + 1) / own
    hertz, how = off_order(trial.rng, speed, 0.15 * own, 0.38 * own), trial.pick("held", "interpolated")
    values = speed + 1.3 * sine(hertz, updates) + trial.noise(0.05, updates)
    signal = (
        values[updates.searchsorted(time, "right") - 1] if how == "held" else np.interp(time, updates, values)
    )
    answer = run("estimate", trial.csv("time [s],speed [rpm]", time, signal / RPM, digits="%.4f"))
    return Outcome(answer.has_tones(speed, (hertz, 1.3)), answer, f"{hertz:.1f} Hz, {how} from {own} Hz")


def limit_cycle(trial: Trial) -> Outcome:
    """Stick and slip, whose period and size wander. No harmonic may pass for a resonance."""
    (rate, time), hertz = trial.clock((250,), (30, 80)), trial.rng.uniform(1.5, 6)
    wander = sosfiltfilt(butter(2, 0.3, fs=rate, output="sos"), trial.rng.normal(size=(2, 3 * len(time))))
    pace, size = 1 + wander[:, len(time) : -len(time)] / wander.std() * [
        [trial.rng.uniform(0.005, 0.04)],
        [0.1],
    ]
    signal = np.maximum(7 + 13 * size * np.sin(math.tau * hertz * np.cumsum(pace) / rate), 0)
    answer = run("identify", trial.csv("time [s],speed [rad/s]", time, signal + trial.noise(0.02, time)))
    found = answer.found.get("resonance_rad_s", 0)
    return Outcome(found is None or near(found, math.tau * hertz, 0.1), answer, f"{hertz:.2f} Hz, or none")


def steps(trial: Trial) -> Outcome:
    """A grounded disc under two steps or a square wave, with its input or ringing down alone."""
    rng, (_, time) = trial.rng, trial.clock((100, 250, 1000), (6, 10))
    natural, damping, how = (
        rng.uniform(15, 45),
        rng.uniform(0.05, 0.2),
        trial.pick("steps", "square", "alone"),
    )
    drive = (
        np.sign(sine(rng.uniform(0.3, 0.6), time + 1e-6))
        if how == "square"
        else 1.0 * (abs(time - 1.8) < 1.6)
    )
    response = lsim(([natural**2], [1, 2 * damping * natural, natural**2]), drive, time, interp=False)[1]
    if how == "square":
        path = trial.csv("time [s],speed [rad/s],drive", time, 60 * response + trial.noise(3, time), drive)
    else:
        path = trial.csv("time [s],motor angle [counts],drive", time, np.rint(300 * response), drive)
    flags = ["--input", "drive"] * (how != "alone") + ["--counts-per-rev", "16000"] * (how != "square")
    answer = run("identify", path, *flags)
    truth = f"{how}: {natural / math.tau:.2f} Hz, damping ratio {damping:.3f}"
    return Outcome(answer.has_mode(natural / math.tau, damping), answer, truth)


def nyquist(trial: Trial) -> Outcome:
    """Two discs under a binary input, sampled at under four times their resonance."""
    rng, (rate, time) = trial.rng, trial.clock((50, 64, 125), (20, 40))
    natural, damping = math.pi * rate * rng.uniform(0.5, 0.82), rng.uniform(0.015, 0.06)
    anti, drive = natural * rng.uniform(0.45, 0.8), rng.choice((-1.0, 1.0), len(time))
    zeros = rng.uniform(3, 10) * rate * np.array([1, 2 * damping * anti**2 / natural, anti**2])
    angle = lsim(
        (zeros, np.polymul([1, 2 * damping * natural, natural**2], [1, 3, 0])), drive, time, interp=False
    )[1]
    path = trial.csv("time [s],motor angle [rad],drive", time, angle + trial.noise(1e-3, time), drive)
    answer = run("identify", path, "--input", "drive")
    truth = (
        f"{natural / math.tau:.1f} Hz, damping ratio {damping:.3f}; antiresonance {anti / math.tau:.1f} Hz"
    )
    return Outcome(answer.has_mode(natural / math.tau, damping, anti / math.tau), answer, truth)


def from_rest(trial: Trial) -> Outcome:
    """A few pulses a turn, of a shaft that starts."""
    rng, (_, time), teeth = trial.rng, trial.clock((4000,), (15, 30)), trial.pick(1, 1, 2, 4)
    top, lag, hertz, size = (
        rng.uniform(200, 400),
        rng.uniform(0.8, 2.5),
        rng.uniform(1.5, 4),
        rng.uniform(5, 14),
    )
    angle = np.cumsum(-np.expm1(-time / lag) * (top + size * sine(hertz, time))) / 4000
    edges = np.interp(np.arange(rng.random(), angle[-1] / math.tau * teeth) * math.tau / teeth, angle, time)
    answer = run(
        "estimate", trial.csv("period [us]", np.rint(np.diff(edges) * 1e6)), "--edges", 1, "--teeth", teeth
    )
    right = answer.has_tones(None, (hertz, size)) and near(
        max(answer.found["speed_range_rad_s"] or [0]), top, 0.02
    )
    return Outcome(right, answer, f"up to {top:.0f} rad/s; {size:.1f} at {hertz:.2f} Hz")


def gaps(trial: Trial) -> Outcome:
    """A speed or an angle that is polled, and now and then not for a while."""
    rng, step, longest = trial.rng, trial.pick(0.01, 0.025, 0.04), trial.pick(0.2, 0.5, 2)
    intervals = step * rng.uniform(0.8, 1.2, int(60 / step))
    intervals[rng.integers(0, len(intervals), rng.integers(5, 16))] = rng.uniform(0.12, longest)
    time, speed, hertz = np.cumsum(intervals).round(4), rng.uniform(12, 40), rng.uniform(1.2, 3)
    if trial.pick(0, 0, 1):
        path = trial.csv(
            "time [s],angle [rad]", time, swinging(speed, 0.5, hertz, time) + trial.noise(2e-4, time)
        )
    else:
        path = trial.csv(
            "time [s],speed [rad/s]", time, speed + 0.5 * sine(hertz, time) + trial.noise(0.03, time)
        )
    answer = run("estimate", path)
    return Outcome(
        answer.has_tones(speed, (hertz, 0.5)), answer, f"0.5 at {hertz:.2f} Hz, gaps up to {longest} s"
    )
