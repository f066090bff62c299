"""The frequency estimate against the Cramér–Rao bound and against pyestimate, on the same windows."""

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np
from pyestimate import sin_param_estimate

from controller import FRAMES_S
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import load_rig
from vibration.frame import Frame
from vibration.line_search import find_lines
from vibration.lines import sharpened
from vibration.steps import finish

RATE, NOISE, SPEED = 4000, 2e-6, 157.08
SAMPLES = round(FRAMES_S[0] * RATE)
TRIALS, PEER_TRIALS = 1000, 100


def against_the_bound() -> Iterator[Sequence[str]]:
    """One tone from 300 rad/s to 0.4 of the sample rate. Ours gets it on a turning, eccentric shaft."""
    bounds, random = data_sheet(load_rig(None)).sensors.bounds((1.0,), (1.0,)), np.random.default_rng(0)
    index = np.arange(SAMPLES)
    times = index / RATE
    yield (
        "Signal to noise, dB",
        "Rms error over the bound",
        "pyestimate's",
        "One estimate, ms",
        "pyestimate's",
        "Faster by",
    )
    for decibels in (0, 10, 20, 30, 40):
        ratio = 10 ** (decibels / 10)
        bound = RATE * math.sqrt(12 / (ratio * SAMPLES * (SAMPLES**2 - 1)))
        ours, theirs, our_cost, their_cost = [], [], [], []
        for trial in range(TRIALS):
            frequency, phases = random.uniform(300, 0.4 * math.tau * RATE), random.uniform(0, math.tau, 2)
            signal = NOISE * (
                math.sqrt(2 * ratio) * np.sin(frequency * times + phases[0]) + random.normal(size=SAMPLES)
            )
            angle = SPEED * times + 5e-5 * np.sin(SPEED * times + phases[1]) + signal
            start = time.perf_counter()
            lines = sharpened(finish(find_lines(Frame(angle[None], angle, RATE), bounds))).lines
            our_cost.append(time.perf_counter() - start)
            ours.append(max(lines, key=lambda line: abs(line.phasors[0].value)).frequency - frequency)
            if trial >= TRIALS - PEER_TRIALS:
                start = time.perf_counter()
                theirs.append(sin_param_estimate(signal / NOISE)[1] * math.tau * RATE - frequency)
                their_cost.append(time.perf_counter() - start)
        errors = (f"{math.sqrt(np.mean(np.square(found))) / bound:.2f}" for found in (ours, theirs))
        our, their = float(np.median(our_cost)), float(np.median(their_cost))
        yield str(decibels), *errors, f"{our * 1e3:.2f}", f"{their * 1e3:.0f}", f"{their / our:.0f}"
