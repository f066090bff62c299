"""Toothed wheels and tapes: lists of edges, and a pickup's voltage."""

import math

import numpy as np
from scipy.io import wavfile
from scipy.signal import lfilter

from tools.campaign.recordings.judge import RPM, Outcome, run
from tools.campaign.recordings.trial import Trial, off_order, swinging

_RIPPLE = 1.5  # rad/s


def zebra(trial: Trial) -> Outcome:
    """A tape with a joint and uneven stripes, logged as times or as periods."""
    rng = trial.rng
    teeth, speed = trial.pick(24, 36, 60, 100, 144), rng.uniform(80, 300)
    hertz = off_order(trial.rng, speed, 12, min(90, teeth * speed / math.tau / 6))
    joint = trial.pick(1, rng.uniform(0.2, 1.9), rng.uniform(0.2, 1.9), rng.uniform(0.85, 1.15))
    scatter, seconds = trial.pick(0, 0.003, 0.02), rng.uniform(2, 5)
    pitches = 1 + rng.normal(0, scatter, teeth)
    pitches[rng.integers(teeth)] = joint
    places = np.cumsum(np.tile(pitches, int(seconds * speed / math.tau) + 1)) * math.tau / pitches.sum()
    edges = places / speed
    for _ in range(20):  # solves for the time at which the swinging shaft reaches each place
        edges = (places + _RIPPLE / math.tau / hertz * np.cos(math.tau * hertz * edges)) / speed
    periods = np.diff(edges)
    header, columns, digits = trial.pick(
        ("edges [s]", [edges], "%.7f"),
        ("timestamp_us", [edges * 1e6], "%.0f"),
        ("tooth period [us]", [periods * 1e6], "%.1f"),
        ("dt_ms", [periods * 1e3], "%.5f"),
        ("n,period [us]", [np.arange(len(periods), dtype=float), periods * 1e6], "%.1f"),
    )
    path = trial.csv(header, *columns, digits=digits)
    answer = run("estimate", path, "--edges", len(columns), "--teeth", teeth)
    truth = f"{_RIPPLE} at {hertz:.1f} Hz; {teeth} stripes ±{scatter}, a joint of {joint:.2f}, {header}"
    return Outcome(answer.has_tones(speed, (hertz, _RIPPLE)), answer, truth)


def pickup(trial: Trial) -> Outcome:
    """A crank wheel with missing teeth, under order 2. The pickup's swing leaps at the gap."""
    rng = trial.rng
    teeth, missing = trial.pick((60, 2), (36, 1), (36, 2), (24, 1))
    rpm = trial.pick(162, 250, 800, 2000)
    speed, rate = rpm * RPM, int(teeth * rpm / 60 * rng.uniform(14, 40))
    time = np.arange(int(rate * 60 / rpm * rng.uniform(8, 30))) / rate
    ripple = speed * trial.pick(0.025, 0.1)
    angle = speed * time - ripple / 2 / speed * np.cos(2 * speed * time)
    slot, leap = (angle / math.tau * teeth + rng.uniform(0, teeth)) % teeth, rng.uniform(1.5, 4)
    gap, volts = slot < missing + 1, np.sin(math.tau * slot)
    if trial.pick(True, False):  # one long swing across the gap, or silence between two tall ones
        volts = np.where(gap, leap * np.sin(math.tau * slot / (missing + 1)), volts)
    else:
        volts *= np.where(slot < missing, 0, np.where(gap | (slot > teeth - 1), leap, 1))
    volts = trial.pick(1, -1) * volts * (1 + 0.15 * np.sin(angle)) + trial.pick(0, 2.5)
    volts += trial.noise(trial.pick(0.003, 0.03), time)
    answer = run("estimate", trial.csv("Time [s],crank", time, volts), "--edges", "crank", "--teeth", teeth)
    truth = f"{ripple:.3g} at {rpm / 30:.2f} Hz; a {teeth}-{missing} wheel"
    return Outcome(answer.has_tones(speed, (rpm / 30, ripple)), answer, truth)


def wav(trial: Trial) -> Outcome:
    """A pickup on a sound card with no anti-alias filter, down to nine samples a tooth."""
    rate, teeth = trial.pick(8000, 16000, 44100, 48000), trial.pick(8, 16, 30, 60)
    speed = trial.rng.uniform(100, 250)
    teeth = min(teeth, int(rate / (speed / math.tau) / 9))
    hertz, time = (
        off_order(trial.rng, speed, 10, min(60, teeth * speed / math.tau / 5)),
        np.arange(3 * rate) / rate,
    )
    volts = np.sin(teeth * swinging(speed, _RIPPLE, hertz, time))
    shape = trial.pick("sine", "square", "AC-coupled square")
    if shape != "sine":
        volts = np.tanh(4 * (volts - 0.3))
    if shape == "AC-coupled square":
        volts = lfilter([1, -1], [1, -0.98], volts)
    volts = 0.4 * volts + trial.noise(0.002, time)
    kind, full = trial.pick(("i2", 32767), ("f4", 1), ("i4", 2**31))
    wavfile.write(path := trial.folder / "recording.wav", rate, (volts * full).astype(kind))
    answer = run("estimate", path, "--edges", 1, "--teeth", teeth)
    truth = f"{_RIPPLE} at {hertz:.1f} Hz; a {shape}, {rate * math.tau / speed / teeth:.2f} samples a tooth"
    return Outcome(answer.has_tones(speed, (hertz, _RIPPLE)), answer, truth)
