import math

import numpy as np
import pytest
from scipy.signal import cont2discrete, lfilter

from detune.errors import InputError
from detune.stores.recordings.selection import Selection
from detune.stores.recordings.signals import Signals, read_signals
from detune.work.surveys.modal import find_mode

RATE = 1000
TIME = np.arange(8000) / RATE


def noise(seed):
    return np.random.default_rng(seed).normal(size=len(TIME))


def encoders(torque, resonance, damping, ratio, speed=0.0):
    """A free-free two-mass plant with a motor of 0.03 kg·m², read by noisy, eccentric encoders."""

    def through(denominator):
        b, a, _ = cont2discrete(([1], denominator), 1 / RATE, "foh")
        return lfilter(b[0], a, torque) / 0.03 / (1 + ratio)

    mean, twist = speed * TIME + through([1, 0, 0]), through([1, 2 * damping * resonance, resonance**2])
    angles = (mean + ratio * twist, mean - twist)
    return [x + 2e-6 * noise(90 + n) + (5e-5 * np.sin(x + n) if speed else 0) for n, x in enumerate(angles)]


@pytest.mark.parametrize(
    ("resonance", "damping", "ratio", "speed", "sign"),
    [(300, 0.02, 1, 0, -1), (150, 0.1, 3, 60, 1), (700, 0.01, 0.3, 157, -1), (578, 0.006, 30, 0, 1)],
)
def test_a_known_input_gives_the_whole_plant(resonance, damping, ratio, speed, sign):
    torque = 2 * noise(1)
    motor, machine = encoders(torque, resonance, damping, ratio, speed)
    mode = find_mode(Signals(RATE, 0, motor, sign * machine, input=torque))
    assert mode.resonance.value == pytest.approx(resonance, rel=1e-3)
    assert mode.damping_ratio.value == pytest.approx(damping, rel=0.02)
    assert mode.antiresonance.value == pytest.approx(resonance / math.sqrt(1 + ratio), rel=5e-3)
    assert mode.inertia_ratio.value == pytest.approx(ratio, rel=0.02)
    assert mode.opposite_sign == (sign < 0)
    for curve in mode.curves:
        fitted = np.interp(curve.frequency, curve.fit_frequency, curve.fitted, np.nan, np.nan)
        assert np.nanmedian(curve.measured / fitted) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("width", [0.05, 0.2])
def test_a_tone_that_swells_and_fades_is_no_resonance(width):
    burst = np.sin(300 * TIME) * np.exp(-(((TIME - 0.8) / width) ** 2))
    assert find_mode(Signals(RATE, 0, speed=100 + burst + 0.003 * noise(1))).resonance is None


@pytest.mark.parametrize("blows", [[5], [700, 3100, 5900]])
@pytest.mark.parametrize("sign", [1, -1])
def test_ring_downs_give_resonance_and_damping(blows, sign):
    torque = np.zeros(len(TIME))
    torque[blows] = 100
    motor, machine = encoders(torque, 300, 0.02, 2)
    mode = find_mode(Signals(RATE, 0, motor, sign * machine))
    assert mode.resonance.value == pytest.approx(300, rel=2e-3)
    assert mode.damping_ratio.value == pytest.approx(0.02, rel=0.05)
    assert (mode.antiresonance, mode.opposite_sign) == (None, sign < 0)


def test_the_uncertainty_under_unknown_excitation_matches_the_errors():
    misses = []
    for seed in range(10):
        torque = 2 * noise(seed) + 3 * np.sin(330 * TIME)
        mode = find_mode(Signals(RATE, 0, *encoders(torque, 400, 0.02, 2, speed=100)))
        misses.append(
            [
                (x.value - true) / x.uncertainty
                for x, true in ((mode.resonance, 400), (mode.damping_ratio, 0.02))
            ]
        )
    rms = np.sqrt(np.mean(np.square(misses), axis=0))
    assert np.all((rms > 0.4) & (rms < 2))


@pytest.mark.parametrize(
    "speed",
    [
        0 * TIME,
        noise(1),
        np.cumsum(noise(2)),
        30 * np.sin(400 * TIME) + noise(3),
        30 * np.sin(400 * TIME + 9 * np.sin(1.3 * TIME)) + noise(4),
        30 * np.sin(400 * TIME) * (abs(TIME - 4) < 1.5) + noise(5),
        4 * TIME * np.sin(400 * TIME) + noise(6),
    ],
    ids=["still", "noise", "drift", "tone", "wandering", "switched", "growing"],
)
def test_no_resonance_is_invented(speed):
    mode = find_mode(Signals(RATE, 0, speed=157 + speed))
    assert mode.resonance is None
    assert "No resonance" in mode.notes[-1]


def test_a_rigid_shaft_has_no_resonance_even_with_a_forced_tone():
    speed = np.cumsum(noise(1)) + 30 * np.sin(400 * TIME) + noise(2)
    assert find_mode(Signals(RATE, 0, speed=speed, input=noise(1))).resonance is None


def test_a_short_recording_is_refused():
    with pytest.raises(InputError, match="Record for longer"):
        find_mode(Signals(RATE, 0, speed=noise(1)[:100]))


@pytest.mark.parametrize("drive", ["iq_adx", None])
def test_a_measured_two_mass_bench(recordings, drive):
    selection = Selection(motor_angle="theta_mx", machine_angle="theta_my", input=drive, start=1)
    mode = find_mode(read_signals(recordings / "two_mass_multisine.mat", selection))
    assert mode.resonance.value / math.tau == pytest.approx(76.2, abs=1)
    assert mode.opposite_sign
    if drive:
        assert mode.antiresonance.value / math.tau == pytest.approx(53.7, abs=1)
        assert mode.inertia_ratio.value == pytest.approx(1.01, abs=0.05)


def test_a_measured_shaft_order_is_no_resonance(recordings):
    signals = read_signals(recordings / "pmsm_240rpm.txt", Selection(speed_scale=3000, speed_unit="rpm"))
    assert find_mode(signals).resonance is None
