"""`identify` on run-ups and coast-downs, simulated by scipy at ten times the sample rate."""

import json
import math

import numpy as np
import pytest
from scipy.io import savemat

from detune.stores.recordings.signals import Signals
from detune.work.surveys.modal import find_mode
from tools.campaign.recordings.sweeps import through_a_mode


def swept(seed):
    """A random sweep of 10 s or more: its signals, its resonance in rad/s, and its damping ratio."""
    rng = np.random.default_rng(seed)
    rate, seconds = rng.choice([500, 1000, 2000]), rng.choice([10, 10, 15, 30])
    natural, damping = math.tau * rng.uniform(12, 90), math.exp(rng.uniform(math.log(0.01), math.log(0.08)))
    order = rng.choice([1, 1.5, 2, 3, 4, 6, 3.37])
    low, high = natural / order * rng.uniform(0.2, 0.7), natural / order * rng.uniform(1.35, 2.5)
    time = np.arange(seconds * rate * 10) / (rate * 10)
    share = time / seconds
    course = [
        share,
        1 - share,
        np.expm1(-2 * (1 - share)) / np.expm1(-2),
        (np.exp(-2 * share) - 0.135) / 0.865,
    ]
    speed = low + (high - low) * course[rng.integers(4)]
    angle = np.cumsum(speed) / (rate * 10)
    torque = np.sin(order * angle + rng.uniform(0, 6)) * (speed * order / natural) ** rng.choice([0, 0, 1, 2])
    torque += rng.choice([0, 0.4]) * np.sin(1.5 * order * angle)
    peak = 0.03 * natural / order
    speed = speed + peak * through_a_mode(torque, natural, damping, time[1])
    noise = rng.normal(0, peak * rng.choice([0.003, 0.02, 0.05]), seconds * rate)
    if seed % 3 == 0:
        turned = np.cumsum(speed)[::10] / (rate * 10)
        return Signals(rate, 0, turned + 1e-4 * np.sin(turned) + noise / rate), natural, damping
    return Signals(rate, 0, speed=speed[::10] * rng.choice([1, 1.004]) + noise), natural, damping


@pytest.mark.parametrize("seed", range(12))
def test_a_sweep_gives_the_resonance_and_its_damping(seed):
    signals, natural, damping = swept(seed)
    mode = find_mode(signals)
    assert mode.resonance.value == pytest.approx(natural, rel=0.02)
    assert mode.damping_ratio.value == pytest.approx(damping, rel=0.25)
    assert not mode.warnings


@pytest.mark.parametrize("power", [0, 2, -1])
def test_a_sweep_that_meets_no_resonance_gives_none(power):
    time = np.arange(12_000) / 1000
    speed = 60 + 10 * time + np.sin(2 * (60 * time + 5 * time**2)) * (0.5 + time / 12) ** power
    assert (
        find_mode(Signals(1000, 0, speed=speed + np.random.default_rng(0).normal(0, 0.02, 12_000))).resonance
        is None
    )


def test_the_command_gives_a_sweep_as_json_and_draws_it(detune, tmp_path):
    signals, natural, _ = swept(1)
    savemat(tmp_path / "run.mat", {"speed_rad_s": signals.speed, "fs": signals.rate})
    found = json.loads(
        detune("identify", tmp_path / "run.mat", "--json", "--report", tmp_path / "r.html").stdout
    )
    assert (found["resonance_rad_s"], found["warnings"]) == (pytest.approx(natural, rel=0.02), [])
    assert "amplitude of order" in (tmp_path / "r.html").read_text()
